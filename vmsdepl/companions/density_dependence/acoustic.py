"""Trawl efficiency from catches and the backscatter recorded during the same tows."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.companions.density_dependence.acoustic_model import LOG_R, AcousticModel
from vmsdepl.companions.density_dependence.options import AcousticOptions
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE, OK, Estimate, critical_value, jsonable
from vmsdepl.core.result import Result, if_any
from vmsdepl.io.frame_checks import amounts
from vmsdepl.stats.constants import SIGNIFICANCE
from vmsdepl.stats.draws import among_draws
from vmsdepl.stats.mcmc import MAX_R_HAT, MIN_LENGTH, Posterior, sample_posterior
from vmsdepl.stats.regression import Floats

_TOWS_PER_PARAMETER = 5  # the fewest with which the model is fitted
# The catch, the backscatter from the dead zone up to the trawl's fishing height, and that just above the dead zone.
_MEASURES = ("trawl_sa", "acoustic_sa", "bottom_sa")
_LOGGED = ("r", "a", "sigma")  # the parameters that are fitted as their logarithms
_UNIFORM_PRECISION = 12  # a uniform prior of width w has the variance w² / 12
_PRIOR_WEIGHT = 1e-6  # so little of the prior's precision only keeps the information invertible
_AT_BOUND = 0.01  # a log r this near its bound has run to it
_RANK_TOLERANCE = 1e-8  # of the standardised covariates
_WIDEST_R = 4  # upper limit of r over the lower; beyond it, r is not known within a factor of two
_START_VARIANCE_FACTOR = 4  # of the walkers, over that which the likelihood suggests
# Added to the information, so that walkers start near the maximum in flat directions too.
_START_PRECISION = 16
_MIN_WALKERS, _WALKERS_PER_PARAMETER = 48, 4  # the sampler's moves need several for each parameter


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AcousticFit(Result):
    """The ``parameters`` (posterior medians and 95% intervals, if sampled) and each tow's efficiency.

    ``efficiency_draws`` and ``density_draws`` have a row for each posterior draw and a column for each of ``tows``,
    which are those with a catch. ``p_value`` is that of the test that efficiency does not change with density.
    """

    parameters: Mapping[str, Estimate] = field(default_factory=dict)
    maximum_likelihood: Mapping[str, Estimate] = field(default_factory=dict)
    log_likelihood: float = math.nan
    p_value: float = math.nan
    tows: pd.DataFrame = field(default_factory=pd.DataFrame)
    efficiency_draws: Floats | None = None
    density_draws: Floats | None = None
    density_at_empty_tows: Floats = field(default_factory=lambda: np.empty(0))
    posterior: Posterior | None = None

    def table(self) -> pd.DataFrame:
        """One row a parameter, with its convergence figures if sampled."""
        rows = [
            {"parameter": name, **asdict(value), "maximum_likelihood": self.maximum_likelihood[name].estimate}
            for name, value in self.parameters.items()
        ]
        table = pd.DataFrame(rows)
        if self.posterior:
            table = table.assign(r_hat=self.posterior.r_hat, effective_size=self.posterior.effective_size)
        return table

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        values = self._fields(without=["efficiency_draws", "density_draws", "density_at_empty_tows"])
        convergence = self.posterior and {
            name: value for name, value in vars(self.posterior).items() if name != "draws"
        }
        return jsonable({**values, "tows": len(self.tows), "posterior": convergence})

    def outputs(self) -> dict[str, Any]:
        """The parameters, and each tow's efficiency."""
        return {"acoustic_parameters.csv": if_any(self.table()), "acoustic_tows.csv": if_any(self.tows)}


def fit_acoustic_model(tows: pd.DataFrame, options: AcousticOptions) -> AcousticFit:
    """The estimator behind :func:`vmsdepl.fit_acoustic_trawl`, which gives the model."""
    columns = {name: amounts(tows, name) for name in _MEASURES}
    columns |= {name: amounts(tows, name, signed=True) for name in options.covariates}
    all_tows, caught = pd.DataFrame(columns), (columns["trawl_sa"] > 0).to_numpy()
    used = all_tows[caught].reset_index(drop=True)
    terms = ["intercept", *dict.fromkeys(options.covariates)]
    names = ["r", "a", *(f"{side}_{term}" for side in "bc" for term in terms), "sigma"]
    warnings = _about_empty_tows(len(tows) - len(used))
    if len(used) < _TOWS_PER_PARAMETER * len(names):
        too_few = Caution(
            "too-few-tows",
            Basis.PUBLIC,
            f"{len(used)} tows cannot fix {len(names)} parameters; each takes {_TOWS_PER_PARAMETER} tows.",
            plain="There are too few tows to measure the trawl's efficiency.",
        )
        return AcousticFit(status=NOT_ESTIMABLE, warnings=(*warnings, too_few), tows=used)
    catch, above, near_bottom = all_tows[list(_MEASURES)].to_numpy().T
    design = _design(all_tows[terms[1:]], caught)
    model, at_empty_tows = (
        AcousticModel(catch[rows], above[rows], near_bottom[rows], design[rows]) for rows in (caught, ~caught)
    )
    best, information = model.maximise()
    if reason := _why_not_estimable(model, best):
        return AcousticFit(status=NOT_ESTIMABLE, warnings=(*warnings, reason), tows=used)

    p_value = _density_dependence_p_value(model, best)
    likeliest = _likeliest(names, model, best, information)
    posterior = _sample(model, best, information, options) if options.sample else None
    efficiency_draws = model.efficiency(posterior.draws) if posterior else None
    parameters = _posterior_medians(names, posterior.draws) if posterior else likeliest
    return AcousticFit(
        status=NOT_CONVERGED if posterior and not posterior.converged else OK,
        warnings=(*warnings, *_cautions(names, parameters, p_value, posterior)),
        parameters=parameters,
        maximum_likelihood=likeliest,
        log_likelihood=float(model.log_likelihood(best)),
        p_value=p_value,
        tows=used.assign(
            dead_zone_sa=model.dead_zone(best),
            density_sa=model.density(best),
            residual=model.residuals(best),
            efficiency=model.efficiency(best) if efficiency_draws is None else efficiency_draws.mean(axis=0),
        ),
        efficiency_draws=efficiency_draws,
        density_draws=model.density(posterior.draws) if posterior else None,
        density_at_empty_tows=at_empty_tows.density(best),
        posterior=posterior,
    )


def _about_empty_tows(count: int) -> list[Caution]:
    caution = Caution(
        "zero-catches-left-out",
        Basis.PUBLIC,
        f"Tows with no catch ({count}) have no logarithm and are left out of the acoustic model.",
        plain="Tows that caught nothing were not compared with the echo sounder.",
    )
    return [caution] if count else []


def _density_dependence_p_value(model: AcousticModel, best: Floats) -> float:
    """The likelihood ratio test against a trawl that never saturates, halved since that model is on a boundary."""
    never_saturating, _ = model.maximise(saturating=False)
    gain = float(model.log_likelihood(best) - model.log_likelihood(never_saturating))
    return float(special.chdtrc(1, max(2 * gain, 0))) / 2


def _why_not_estimable(model: AcousticModel, best: Floats) -> Caution | None:
    """Why the likeliest parameters say nothing of efficiency, or None."""
    measures = pd.DataFrame({"catch": model.catch, "backscatter": model.above + model.near_bottom})
    spearman_z = measures.corr("spearman").iloc[0, 1] * math.sqrt(len(measures) - 1)
    if not spearman_z > critical_value():
        return Caution(
            "catch-unrelated-to-backscatter",
            Basis.PUBLIC,
            "The catch does not rise with the backscatter, so the one cannot measure the other.",
            "Check that each row holds the figures of one tow.",
        )
    low, high = model.bounds
    if min(best[LOG_R] - low[LOG_R], high[LOG_R] - best[LOG_R]) < _AT_BOUND:
        return Caution(
            "ratio-at-limit",
            Basis.PUBLIC,
            f"The ratio of catch to backscatter (r) runs to its limit of {math.exp(best[LOG_R]):.2g}.",
            "Check that all three columns are in m²/nmi²; if so, these tows cannot fix the level of "
            "efficiency.",
        )
    return None


def _design(covariates: pd.DataFrame, fitted: np.ndarray) -> Floats:
    """X, (tows, 1 + covariates): ones, and each covariate standardised over the ``fitted`` tows."""
    centre, spread = covariates[fitted].mean(), covariates[fitted].std().replace(0, 1)
    design = np.column_stack([np.ones(len(covariates)), (covariates - centre) / spread])
    if np.linalg.matrix_rank(design[fitted], tol=_RANK_TOLERANCE) < design.shape[1]:
        problem = f"of the covariates {', '.join(covariates.columns)}, one is constant or repeats the others"
        raise InputError(problem, "Leave it out")
    return design


def _sample(model: AcousticModel, best: Floats, information: Floats, options: AcousticOptions) -> Posterior:
    """The posterior. Walkers start twice as widely as the likelihood suggests, so that R-hat has something to test."""
    low, high = model.bounds
    spread = _START_VARIANCE_FACTOR * np.linalg.inv(information + np.eye(len(best)) * _START_PRECISION)
    count = max(_MIN_WALKERS, _WALKERS_PER_PARAMETER * len(best))
    walkers = np.random.default_rng(options.seed).multivariate_normal(best, spread, count)
    # Those that fall outside the prior are reflected back into it.
    walkers = np.where(
        walkers < low, 2 * low - walkers, np.where(walkers > high, 2 * high - walkers, walkers)
    )
    return sample_posterior(
        model.log_posterior,
        walkers.clip(low, high),
        draws=options.draws,
        max_steps=options.max_steps,
        seed=options.seed,
    )


def _likeliest(
    names: list[str], model: AcousticModel, best: Floats, information: Floats
) -> dict[str, Estimate]:
    """The maximum-likelihood estimates, with intervals that are symmetric on the scale of the fit."""
    low, high = model.bounds
    covariance = np.linalg.inv(information + np.diag(_UNIFORM_PRECISION / (high - low) ** 2 * _PRIOR_WEIGHT))
    estimates = {}
    for name, value, se in zip(names, best, np.sqrt(np.diag(covariance)), strict=True):
        estimate = Estimate.wald(value, se)
        if name in _LOGGED:
            with np.errstate(over="ignore"):
                estimate = Estimate(
                    math.exp(value), math.exp(value) * se, *np.exp([estimate.lower, estimate.upper])
                )
        estimates[name] = estimate
    return estimates


def _posterior_medians(names: list[str], draws: Floats) -> dict[str, Estimate]:
    """Each parameter's median and middle 95% on its own scale, from ``draws``, (draws, parameters)."""
    estimates = {}
    for name, fitted in zip(names, draws.T, strict=True):
        values = np.exp(fitted) if name in _LOGGED else fitted
        estimates[name] = among_draws(float(np.median(values)), values)
    return estimates


def _cautions(
    names: list[str], parameters: Mapping[str, Estimate], p_value: float, posterior: Posterior | None
) -> list[Caution]:
    """On parameters that the tows hardly fix, and on a sampler that did not converge."""
    warnings = []
    if p_value >= SIGNIFICANCE:
        warnings.append(
            Caution(
                "no-density-dependence",
                Basis.PUBLIC,
                f"These tows do not show that efficiency falls with density (p = {p_value:.2g}). They "
                "give only a lower limit for a; the rest of its interval comes from the prior.",
            )
        )
    if parameters["r"].upper > _WIDEST_R * parameters["r"].lower:
        warnings.append(
            Caution(
                "level-not-identified",
                Basis.PUBLIC,
                "The level of efficiency (r) is not fixed within a factor of two: these tows cannot tell "
                "it from the dead zone.",
                "Use the corrected totals as an index only.",
            )
        )
    if posterior and not posterior.converged:
        worst = names[int(np.argmin(posterior.effective_size))]
        warnings.append(
            Caution(
                "sampler-not-converged",
                Basis.PUBLIC,
                f"The sampler had not converged after {posterior.steps:,} steps: it needs R-hat at most "
                f"{MAX_R_HAT} (it is {posterior.r_hat.max():.3f}) and {MIN_LENGTH} autocorrelation times. "
                f"The slowest parameter is {worst}.",
                "Raise --max-steps, or use fewer covariates.",
            )
        )
    return warnings
