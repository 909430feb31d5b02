"""Efficiency as a function of the catch itself, so that tows without acoustics can be corrected."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vmsdepl.companions.density_dependence.acoustic import AcousticFit
from vmsdepl.companions.density_dependence.catch_unit import BACKSCATTER, catch_unit, survey_column
from vmsdepl.companions.density_dependence.curve_shapes import BETAS, CONSTANT, curve_values
from vmsdepl.core.cautions import Basis, Caution, cautions_from_json
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES, Estimate, KeyedAsStored, estimates_table, jsonable
from vmsdepl.core.result import Provenance, Result, if_any
from vmsdepl.io.results.gis import AS_WRITTEN
from vmsdepl.io.results.manifest import SUMMARY
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.stats.draws import among_draws
from vmsdepl.stats.regression import Floats

LEAST_SQUARES, QUASI_POISSON = "least-squares", "quasi-poisson"
CURVE_DRAWS = "curve_draws.csv"
# The means and standard deviations of the three betas, from Table 1 of Kotwicki et al. (2014).
_PUBLISHED_MEAN, _PUBLISHED_SD = (0.447, 0.00046, 0.645), (0.035, 0.00014, 0.059)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EfficiencyCurve(Result, KeyedAsStored):
    """``efficiency = beta0 + exp(-(beta1 catch + beta2))`` for a catch in ``unit``; call it to evaluate it.

    ``draws`` holds one (beta0, beta1, beta2) a row. Above ``largest_catch`` the curve is held level.
    ``comparison`` has a row for each model that was tried, and ``points`` one for each tow that was fitted.

    >>> EfficiencyCurve.published()([0, 1e6], unit="m2/nmi2").round(3).tolist()
    [0.972, 0.447]
    """

    unit: str
    model: str = "7c"
    fitted_by: str = LEAST_SQUARES
    beta: Floats = field(default_factory=lambda: np.full(len(BETAS), np.nan))
    draws: Floats = field(default_factory=lambda: np.empty((0, len(BETAS))))
    largest_catch: float = math.inf
    comparison: pd.DataFrame = field(default_factory=pd.DataFrame)
    points: pd.DataFrame = field(default_factory=pd.DataFrame)
    trend_p_value: float = math.nan  # of efficiency against true density
    acoustic: AcousticFit | None = None  # the fit that it was made from

    @classmethod
    def published(cls, *, draws: int = 1000, seed: int = 1) -> Self:
        """Curve 7c for eastern Bering Sea pollock, from Table 1 of Kotwicki et al. (2014)."""
        mean, sd = np.array(_PUBLISHED_MEAN), np.array(_PUBLISHED_SD)
        # Gamma draws have the printed means and standard deviations, and keep every beta positive.
        sample = np.random.default_rng(seed).gamma((mean / sd) ** 2, sd**2 / mean, (draws, len(BETAS)))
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
        return cls.of_stored(StoredResult.read(folder, only=[CURVE_DRAWS]))

    @classmethod
    def of_stored(cls, stored: StoredResult) -> Self:
        """The curve in a stored result of ``correct``."""
        try:
            summary = stored.stored_summary["curve"]
            fields = {name: summary[name] for name in ("status", "unit", "model")}
            later_keys = ("fitted_by", "trend_p_value")  # which 0.1.0 did not write
            fields |= {name: summary[name] for name in later_keys if summary.get(name) is not None}
            fields["beta"] = np.array([summary[name]["estimate"] for name in BETAS], float)
            fields["largest_catch"] = float(summary["largest_catch"] or math.inf)
            fields["warnings"] = cautions_from_json(summary)
            has_draws = summary["beta1"]["se"] is not None
        except (KeyError, TypeError, ValueError):
            raise InputError(
                "holds no curve", "Give a folder that correct wrote with --out", file=stored.folder
            ) from None
        if has_draws:
            fields["draws"] = _stored_draws(stored)
        files = {"curve": [stored.folder / SUMMARY, stored.folder / CURVE_DRAWS]}
        return cls(**fields, provenance=Provenance(command="correct", files=files))

    def __call__(self, catch: ArrayLike, *, unit: str, draws: ArrayLike | None = None) -> Floats:
        """The efficiency at catches in ``unit``; given the numbers of some ``draws``, a row for each."""
        of_curve, of_catch = catch_unit(self.unit), catch_unit(unit)
        survey_column([of_catch.column], of_curve.name)  # refuses a unit that measures something else
        converted = np.asarray(catch, float) * (of_catch.size / of_curve.size)
        beta = self.beta if draws is None else self.draws[np.asarray(draws)]
        return curve_values(beta, np.minimum(converted, self.largest_catch))

    @property
    def parameters(self) -> dict[str, Estimate]:
        """Each beta, with the spread of its draws."""
        return {name: among_draws(self.beta[i], self.draws[:, i]) for i, name in enumerate(BETAS)}

    def at_smallest_catch(self) -> Estimate:
        """The efficiency as the catch goes to zero, with the spread of its draws."""
        no_catch = np.zeros(1)
        return among_draws(float(curve_values(self.beta, no_catch)[0]), curve_values(self.draws, no_catch))

    def table(self) -> pd.DataFrame:
        """One row a beta."""
        return estimates_table(self.parameters)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        kept = (
            "status",
            "model",
            "fitted_by",
            "unit",
            "largest_catch",
            "comparison",
            "trend_p_value",
            "checks",
            "warnings",
        )
        return jsonable({**self.parameters, **{name: getattr(self, name) for name in kept}})

    def in_words(self) -> str:
        """The efficiency at both ends of the curve."""
        if self.status not in WITH_FIGURES:
            return f"There is no usable curve: {self.status}."
        if self.model == CONSTANT:
            return f"Efficiency is {self.at_smallest_catch():.0%} at every catch."
        small, large = self([0, self.largest_catch], unit=self.unit)
        return f"Efficiency goes from {small:.0%} at the smallest catches to {large:.0%} at the largest."

    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds: the JSON form, under the same keys as in the summary of a correction."""
        return jsonable(
            {
                "status": self.status,
                "curve": self,
                "acoustic": self.acoustic,
                "checks": self.checks,
                "warnings": self.warnings,
            }
        )

    def outputs(self) -> dict[str, Any]:
        """The draws, the curves compared, and any acoustic fit."""
        files = {
            CURVE_DRAWS: if_any(pd.DataFrame(self.draws, columns=BETAS)),
            "curves.csv": if_any(self.comparison),
        }
        return files | (self.acoustic.outputs() if self.acoustic else {})


def _stored_draws(stored: StoredResult) -> Floats:
    """The draws of the betas in a stored result, (draws, 3)."""
    file = stored.folder / CURVE_DRAWS
    if file.stem not in stored.tables:
        raise InputError("is missing, and the curve's intervals need it", AS_WRITTEN, file=file)
    draws = (
        stored.tables[file.stem].reindex(columns=BETAS).apply(pd.to_numeric, errors="coerce").to_numpy(float)
    )
    if not (len(draws) and np.isfinite(draws).all()):
        raise InputError("is damaged", AS_WRITTEN, file=file)
    return draws
