"""Efficiency as a function of the catch itself, so that tows without acoustics can be corrected."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from vmsdepl.companions.density_dependence.acoustic import AcousticFit
from vmsdepl.companions.density_dependence.acoustic_model import Floats
from vmsdepl.companions.density_dependence.catch_unit import BACKSCATTER, catch_unit, survey_column
from vmsdepl.companions.density_dependence.curve_shapes import PARAMETERS, CurveFitter, curve_values
from vmsdepl.companions.density_dependence.options import CurveOptions
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, Estimate, estimates_table, jsonable
from vmsdepl.core.result import Provenance, Result, if_any
from vmsdepl.io.frame_checks import amounts
from vmsdepl.io.readers.trawl_tables import BETAS, CURVE_DRAWS, read_curve
from vmsdepl.io.results.load import SUMMARY

MIN_PAIRS = 10


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EfficiencyCurve(Result):
    """``efficiency = beta0 + exp(-(beta1 catch + beta2))`` for a catch in ``unit``; call it to evaluate it.

    ``draws`` holds one (beta0, beta1, beta2) a row. Above ``largest_catch`` the curve is held level.

    >>> EfficiencyCurve.published()([0, 1e6], unit="m2/nmi2").round(3).tolist()
    [0.972, 0.447]
    """

    unit: str
    model: str = "7c"
    beta: Floats = field(default_factory=lambda: np.full(3, np.nan))
    draws: Floats = field(default_factory=lambda: np.empty((0, 3)))
    largest_catch: float = math.inf
    comparison: pd.DataFrame = field(default_factory=pd.DataFrame)
    points: pd.DataFrame = field(default_factory=pd.DataFrame)
    acoustic: AcousticFit | None = None  # the fit that it was made from

    @classmethod
    def published(cls, *, draws: int = 1000, seed: int = 1) -> Self:
        """Curve 7c for eastern Bering Sea pollock, from Table 1 of Kotwicki et al. (2014)."""
        mean, sd = np.array([0.447, 0.00046, 0.645]), np.array([0.035, 0.00014, 0.059])
        # Gamma draws have the printed means and standard deviations, and keep every beta positive.
        sample = np.random.default_rng(seed).gamma((mean / sd) ** 2, sd**2 / mean, (draws, 3))
        warning = Caution(
            "published-curve",
            Basis.PUBLIC,
            "The published curve is for pollock in one survey trawl. Its betas are drawn "
            "independently, since no correlations are published, so the intervals are rough.",
        )
        made_by = Provenance(command="correct", settings={"draws": draws, "seed": seed})
        return cls(unit=BACKSCATTER, beta=mean, draws=sample, warnings=(warning,), provenance=made_by)

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """The curve that ``vmsdepl correct --out`` wrote into a folder."""
        files = {"curve": [Path(folder, name).absolute() for name in (SUMMARY, CURVE_DRAWS)]}
        return cls(**read_curve(folder), provenance=Provenance(command="correct", files=files))

    def __call__(self, catch: ArrayLike, *, unit: str, draws: ArrayLike | None = None) -> Floats:
        """The efficiency at catches in ``unit``; given the numbers of some ``draws``, a row for each."""
        own, given = catch_unit(self.unit), catch_unit(unit)
        survey_column([given.column], own.name)
        level = np.minimum(np.asarray(catch, float) * (given.size / own.size), self.largest_catch)
        return curve_values(self.beta if draws is None else self.draws[np.asarray(draws)], level)

    @property
    def parameters(self) -> dict[str, Estimate]:
        """Each beta, with the spread of its draws."""
        if not len(self.draws):
            return {name: Estimate(value) for name, value in zip(BETAS, self.beta, strict=True)}
        return {name: among_draws(self.beta[i], self.draws[:, i]) for i, name in enumerate(BETAS)}

    def table(self) -> pd.DataFrame:
        """One row a beta."""
        return estimates_table(self.parameters)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        kept = ("status", "model", "unit", "largest_catch", "comparison", "warnings")
        return jsonable({**self.parameters, **{name: getattr(self, name) for name in kept}})

    def answer(self) -> str:
        """The efficiency at both ends of the curve."""
        if self.status != OK:
            return f"There is no usable curve: {self.status}."
        small, large = self([0, self.largest_catch], unit=self.unit)
        return f"Efficiency goes from {small:.0%} at the smallest catches to {large:.0%} at the largest."

    def summary(self) -> dict[str, Any]:
        """Under the keys that a correction has for its curve."""
        return jsonable(
            {"status": self.status, "curve": self, "acoustic": self.acoustic, "warnings": self.warnings}
        )

    def outputs(self) -> dict[str, Any]:
        """The draws, the curves compared, and any acoustic fit."""
        files = {
            CURVE_DRAWS: if_any(pd.DataFrame(self.draws, columns=BETAS)),
            "curves.csv": if_any(self.comparison),
        }
        return files | (self.acoustic.outputs() if self.acoustic else {})


def among_draws(value: float, draws: Floats) -> Estimate:
    """``value``, with the standard deviation and the middle 95% of its draws."""
    return Estimate(value, draws.std(ddof=1), *np.quantile(draws, [0.025, 0.975]))


def fit_curve(data: AcousticFit | pd.DataFrame, options: CurveOptions) -> EfficiencyCurve:
    """The estimator behind :func:`vmsdepl.fit_efficiency_curve`."""
    if isinstance(data, AcousticFit):
        if options.unit not in (None, BACKSCATTER):
            raise InputError(f"an acoustic fit is in {BACKSCATTER}, not {options.unit}", "Drop --unit")
        if data.status != OK:
            return EfficiencyCurve(unit=BACKSCATTER, status=data.status, warnings=data.warnings)
        unit, warnings = BACKSCATTER, list(data.cautions)
        points = pd.DataFrame({"catch": data.tows["trawl_sa"], "efficiency": data.tows["efficiency"]})
        present = data.tows["density_sa"].sum()
    elif options.unit is None:
        raise InputError("a curve must carry the unit of its catches", "Give it, as --unit kg/ha")
    else:
        unit, (points, warnings) = options.unit, _pairs(data)
        present = (points["catch"] / points["efficiency"]).sum()
    if len(points) < MIN_PAIRS or points["catch"].nunique() < 4:
        warnings.append(
            Caution(
                "too-few-pairs",
                Basis.PUBLIC,
                f"A curve takes {MIN_PAIRS} pairs with four different catches; there are {len(points)}, "
                f"with {points['catch'].nunique()}.",
            )
        )
        return EfficiencyCurve(unit=unit, status=NOT_ESTIMABLE, warnings=tuple(warnings), points=points)
    catch, efficiency = points["catch"].to_numpy(), points["efficiency"].to_numpy()
    fitter = CurveFitter(catch)
    comparison = _compare(fitter, efficiency)
    model = _best(comparison) if options.model == "best" else options.model
    beta = comparison.set_index("model").loc[model, list(BETAS)].to_numpy(float)
    draws = _draws(fitter, model, efficiency, data, options)
    if abs((restored := np.sum(catch / curve_values(beta, catch)) / present) - 1) > 0.05:
        warnings.append(
            Caution(
                "curve-biased",
                Basis.PUBLIC,
                f"Applied to the tows it was fitted to, the curve gives {restored:.0%} of their total "
                "density. Corrected totals will be off by about as much, which their intervals do not "
                "include.",
            )
        )
    return EfficiencyCurve(
        warnings=(*warnings, *_cautions(comparison, beta, draws)),
        unit=unit,
        model=model,
        beta=beta,
        draws=draws,
        largest_catch=float(catch.max()),
        comparison=comparison,
        points=points.assign(residual=efficiency - curve_values(beta, catch)),
    )


def _pairs(data: pd.DataFrame) -> tuple[pd.DataFrame, list[Caution]]:
    catch = amounts(data, "catch", default=math.nan if "catch" in data else None)
    if "efficiency" in data:
        efficiency = amounts(data, "efficiency", default=math.nan)
    elif "reference" in data:
        efficiency = catch / amounts(data, "reference", default=math.nan)
    else:
        raise InputError(
            "the pairs need a column beside catch", "Add efficiency, or the true density as reference"
        )
    usable = (catch > 0) & (efficiency > 0) & np.isfinite(efficiency)
    if efficiency[usable].median() > 5:
        raise InputError("the efficiencies are far above 1", "Give fractions, or both densities in one unit")
    left = int((~usable).sum())
    warnings = (
        [
            Caution(
                "pairs-left-out",
                Basis.PUBLIC,
                f"Pairs with a zero or a blank ({left:,}) are left out of the curve.",
            )
        ]
        if left
        else []
    )
    return pd.DataFrame({"catch": catch, "efficiency": efficiency})[usable].reset_index(drop=True), warnings


def _compare(fitter: CurveFitter, efficiency: Floats) -> pd.DataFrame:
    """Likelihood ratios, with normal errors, of each curve to the one before it and to a constant."""
    n, noise = len(efficiency), 1e-13 * float(efficiency @ efficiency)
    constant, rows, before = max(n * float(efficiency.var()), noise), [], math.nan
    for model, size in PARAMETERS.items():
        beta, rss = fitter.fit(model, efficiency)
        rss = max(rss, noise)
        statistic = float(np.maximum(n * math.log(before / rss), 0))
        flat = special.chdtrc(size - 1, max(n * math.log(constant / rss), 0)) if size > 1 else math.nan
        log_likelihood = -n / 2 * (math.log(2 * math.pi * rss / n) + 1)
        rows.append((model, *beta, log_likelihood, statistic, special.chdtrc(1, statistic), flat))
        before = rss
    return pd.DataFrame(
        rows, columns=["model", *BETAS, "log_likelihood", "statistic", "p_value", "p_value_constant"]
    )


def _best(comparison: pd.DataFrame) -> str:
    better = comparison["model"][comparison["p_value"] < 0.05]
    return str(better.iloc[-1]) if len(better) else "7a"


def _draws(
    fitter: CurveFitter,
    model: str,
    efficiency: Floats,
    data: pd.DataFrame | AcousticFit,
    options: CurveOptions,
) -> Floats:
    if isinstance(data, AcousticFit):
        sets = () if data.efficiency_draws is None else data.efficiency_draws
        return np.array([fitter.fit(model, one)[0] for one in sets]).reshape(-1, 3)
    rng, n = np.random.default_rng(options.seed), len(efficiency)
    weights = (np.bincount(rng.integers(n, size=n), minlength=n).astype(float) for _ in range(options.draws))
    return np.array([fitter.fit(model, efficiency, one)[0] for one in weights])


def _cautions(comparison: pd.DataFrame, beta: Floats, draws: Floats) -> list[Caution]:
    warnings = []
    if (p_value := comparison["p_value_constant"].min()) >= 0.05:
        warnings.append(
            Caution(
                "no-density-dependence",
                Basis.PUBLIC,
                f"The curve fits no better than one efficiency for all catches (p = {p_value:.2g}).",
            )
        )
    elif beta[1] < 0:
        warnings.append(
            Caution(
                "efficiency-rises-with-catch",
                Basis.PUBLIC,
                "Efficiency rises with catch. Error in the catch alone does that to a ratio of catch to "
                "reference, so check before correcting with this curve.",
            )
        )
    if not len(draws):
        warnings.append(
            Caution(
                "posterior-not-sampled",
                Basis.PUBLIC,
                "The posterior was not sampled, so the curve's error is left out of every interval.",
            )
        )
    return warnings
