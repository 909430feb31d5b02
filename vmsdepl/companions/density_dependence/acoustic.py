"""Trawl efficiency from catches and the backscatter recorded during the same tows."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.companions.density_dependence.acoustic_model import AcousticModel
from vmsdepl.companions.density_dependence.options import AcousticOptions
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE, OK, Estimate, critical_value, jsonable
from vmsdepl.core.result import Result, if_any
from vmsdepl.io.frame_checks import amounts
from vmsdepl.stats.constants import INTERVAL_QUANTILES, SIGNIFICANCE
from vmsdepl.stats.mcmc import MAX_R_HAT, MIN_LENGTH, Posterior, sample_posterior
from vmsdepl.stats.regression import Floats

TOWS_PER_PARAMETER = 5  # the fewest with which the model is fitted
_MEASURES = (
    "trawl_sa",
    "acoustic_sa",
    "bottom_sa",
)  # the catch, and the backscatter above and near the bottom
_UNIFORM_PRECISION = 12  # a uniform prior of width w has the variance w² / 12
_PRIOR_WEIGHT = 1e-6  # so little of the prior's precision only keeps the information invertible
_AT_BOUND = 0.01  # a log r this near its bound has run to it
_RANK_TOLERANCE = 1e-8  # of the standardised covariates
_WIDEST_R = 4  # upper limit over lower: a factor of two to each side
_START_VARIANCE_FACTOR = 4  # of the walkers, over that which the likelihood suggests
_START_PRECISION = (
    16  # added to the information, so that walkers start near the maximum in flat directions too
)
_MIN_WALKERS, _WALKERS_PER_PARAMETER = 48, 4


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AcousticFit(Result):
    """The ``parameters`` (posterior medians and 95% intervals, if sampled) and each tow's efficiency.

    ``efficiency_draws`` and ``density_draws`` have a row for each posterior draw.
    ``p_value`` tests for no density dependence.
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
        checks = self.posterior and {name: x for name, x in vars(self.posterior).items() if name != "draws"}
        return jsonable({**values, "tows": len(self.tows), "posterior": checks})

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
    warnings = []
    if empty := len(tows) - len(used):
        warnings.append(
            Caution(
                "zero-catches-left-out",
                Basis.PUBLIC,
                f"Tows with no catch ({empty}) have no logarithm and are left out of the acoustic model.",
                plain="Tows that caught nothing were not compared with the echo sounder.",
            )
        )
    if len(used) < TOWS_PER_PARAMETER * len(names):
        warnings.append(
            Caution(
                "too-few-tows",
                Basis.PUBLIC,
                f"{len(used)} tows cannot fix {len(names)} parameters; each takes {TOWS_PER_PARAMETER} tows.",
                plain="There are too few tows to measure the trawl's efficiency.",
            )
        )
        return AcousticFit(status=NOT_ESTIMABLE, warnings=tuple(warnings), tows=used)
    catch, above, near_bottom = all_tows[list(_MEASURES)].to_numpy().T
    design = _design(all_tows[terms[1:]], caught)
    model, at_empty_tows = (
        AcousticModel(catch[rows], above[rows], near_bottom[rows], design[rows]) for rows in (caught, ~caught)
    )
    best, information = model.maximise()
    if reason := _why_not_estimable(model, best):
        return AcousticFit(status=NOT_ESTIMABLE, warnings=(*warnings, reason), tows=used)
    low, high = model.bounds
    covariance = np.linalg.inv(information + np.diag(_UNIFORM_PRECISION / (high - low) ** 2 * _PRIOR_WEIGHT))
    log_likelihood = float(model.log_likelihood(best))
    gain = log_likelihood - float(model.log_likelihood(model.maximise(saturating=False)[0]))
    p_value = float(special.chdtrc(1, max(2 * gain, 0))) / 2  # halved, since the null is on a boundary
    likeliest = _wald(names, best, np.sqrt(np.diag(covariance)))
    posterior = _sample(model, best, information, options) if options.sample else None
    draws = model.efficiency(posterior.draws) if posterior else None
    used = used.assign(
        dead_zone_sa=model.dead_zone(best),
        density_sa=model.density(best),
        residual=model.residuals(best),
        efficiency=model.efficiency(best) if draws is None else draws.mean(axis=0),
    )
    parameters = _summaries(names, posterior.draws) if posterior else likeliest
    return AcousticFit(
        status=NOT_CONVERGED if posterior and not posterior.converged else OK,
        warnings=(*warnings, *_cautions(names, parameters, p_value, posterior)),
        parameters=parameters,
        maximum_likelihood=likeliest,
        log_likelihood=log_likelihood,
        p_value=p_value,
        tows=used,
        efficiency_draws=draws,
        density_draws=model.density(posterior.draws) if posterior else None,
        density_at_empty_tows=at_empty_tows.density(best),
        posterior=posterior,
    )


def _why_not_estimable(model: AcousticModel, best: Floats) -> str:
    """Why the likeliest parameters say nothing of efficiency, if they do not."""
    both = pd.DataFrame({"catch": model.catch, "seen": model.above + model.near_bottom})
    if not both.corr("spearman").iloc[0, 1] * math.sqrt(len(both) - 1) > critical_value():
        return Caution(
            "catch-unrelated-to-backscatter",
            Basis.PUBLIC,
            "The catch does not rise with the backscatter, so the one cannot measure the other.",
            "Check that each row holds the figures of one tow.",
        )
    low, high = model.bounds
    if min(best[0] - low[0], high[0] - best[0]) < _AT_BOUND:
        return Caution(
            "ratio-at-limit",
            Basis.PUBLIC,
            f"The ratio of catch to backscatter (r) runs to its limit of {math.exp(best[0]):.2g}.",
            "Check that all three columns are in m²/nmi²; if so, these tows cannot fix the level of "
            "efficiency.",
        )
    return ""


def _design(covariates: pd.DataFrame, fitted: np.ndarray) -> Floats:
    """X, (tows, 1 + covariates): ones, and each covariate standardised over the ``fitted`` tows."""
    centre, spread = covariates[fitted].mean(), covariates[fitted].std().replace(0, 1)
    design = np.column_stack([np.ones(len(covariates)), (covariates - centre) / spread])
    if np.linalg.matrix_rank(design[fitted], tol=_RANK_TOLERANCE) < design.shape[1]:
        problem = f"of the covariates {', '.join(covariates.columns)}, one is constant or repeats the others"
        raise InputError(problem, "Leave it out")
    return design


def _sample(model: AcousticModel, best: Floats, information: Floats, options: AcousticOptions) -> Posterior:
    """Start the walkers twice as widely as the likelihood suggests, so that R-hat has something to test."""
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


def _is_logged(name: str) -> bool:
    return name in ("r", "a", "sigma")


def _wald(names: list[str], best: Floats, se: Floats) -> dict[str, Estimate]:
    """Symmetric intervals on the scale of the fit, taken back from logarithms where need be."""
    estimates = {}
    for name, value, error in zip(names, best, se, strict=True):
        one = Estimate.wald(value, error)
        if _is_logged(name):
            with np.errstate(over="ignore"):
                one = Estimate(math.exp(value), math.exp(value) * error, *np.exp([one.lower, one.upper]))
        estimates[name] = one
    return estimates


def _summaries(names: list[str], draws: Floats) -> dict[str, Estimate]:
    values = {name: np.exp(x) if _is_logged(name) else x for name, x in zip(names, draws.T, strict=True)}
    return {
        name: Estimate(np.median(x), x.std(ddof=1), *np.quantile(x, INTERVAL_QUANTILES))
        for name, x in values.items()
    }


def _cautions(
    names: list[str], parameters: Mapping[str, Estimate], p_value: float, posterior: Posterior | None
) -> list[Caution]:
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
