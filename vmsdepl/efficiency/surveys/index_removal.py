"""The index-removal estimate of Gedamke, DuPaul and Hoenig (2005). It needs two surveys and the total catch, no tracks.

A survey's total Y = Σ area × mean catch per km² is its efficiency q times the stock. The fishery removed C between the
surveys, taken to be halfway through a season in which a share S survives natural deaths. So

    q = (S Y_before - Y_after) / (√S C)        var(q) = (S² var Y_before + var Y_after) / (S C²)
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, WITH_FIGURES, Estimate, jsonable
from vmsdepl.core.formatting import listed
from vmsdepl.core.result import Result
from vmsdepl.core.settings import Settings
from vmsdepl.core.times import YEAR_S
from vmsdepl.efficiency.status import judge, up_to_one
from vmsdepl.efficiency.surveys.tows import AFTER, BEFORE, SurveyTows
from vmsdepl.stats.stratified_design import StratifiedDesign

_SAME_STATION_M = 500  # about as near as a vessel returns to a station
_REMEDY = (
    "Check that the catch is that of the surveyed strata between the surveys, and is in the survey's unit."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IndexRemoval(Result):
    """The efficiency of a survey's gear, from the fall in its catches over a known removal.

    Attributes
    ----------
    survey_efficiency : Estimate
        The share of the animals in its path that the survey's gear catches.
    before, after : Estimate
        Each survey's catch, raised to the strata that both sampled.
    removed : float
        What the fishery removed between them, in the same unit.
    """

    survey_efficiency: Estimate = field(default_factory=Estimate)
    before: Estimate = field(default_factory=Estimate)
    after: Estimate = field(default_factory=Estimate)
    removed: float = math.nan

    def in_words(self) -> str:
        """The survey gear's efficiency."""
        if self.status not in WITH_FIGURES:
            return f"These surveys give no efficiency to rely on: {self.status}."
        return f"The survey's gear caught {self.survey_efficiency:.1%} of the animals in its path, by index-removal."

    def figures(self) -> dict[str, Any]:
        """The estimate with what it rests on, as a run's summary holds it."""
        parts = {"status": self.status, "before": self.before, "after": self.after, "removed": self.removed}
        return jsonable({**self.survey_efficiency.to_dict(), **parts})

    def to_dict(self) -> dict[str, Any]:
        """The JSON form. With no tracks, the only ``efficiency`` is that of the survey's gear."""
        usable = self.survey_efficiency if self.status in WITH_FIGURES else Estimate()
        return jsonable(
            {
                "status": self.status,
                "efficiency": {**usable.to_dict(), "method": "index-removal", "status": self.status},
                "survey_efficiency": usable,
                "index_removal": self.figures(),
                "checks": self.checks,
                "warnings": self.warnings,
            }
        )


def no_index_removal(why: str, remedy: str = "") -> IndexRemoval:
    """The result when it cannot be tried."""
    caution = Caution("no-index-removal", Basis.PUBLIC, f"There is no index-removal estimate: {why}.", remedy)
    return IndexRemoval(status=NOT_ESTIMABLE, warnings=(caution,))


def index_removal(
    survey: SurveyTows,
    catches: pd.DataFrame,
    season_s: float,
    settings: Settings,
    deaths_per_catch: float = 1.0,
) -> IndexRemoval:
    """The estimate from the fleet's ``catches``, each with its ``time``, in a season of ``season_s`` seconds.

    The ``catch`` is in the survey's unit of density times km². Where the surveys counted animals, the sums are made in
    numbers, which a change in meat weight leaves alone.
    """
    if survey.strata is None:
        return no_index_removal("the survey has no area to stand for", "Give --strata.")
    before, after = (survey.frame[survey.frame["phase"] == phase] for phase in (BEFORE, AFTER))
    if one_sided := sorted(set(before["stratum"]) ^ set(after["stratum"])):
        names = listed(survey.strata["stratum"].iloc[one_sided])
        why = f"only one of the surveys sampled the strata {names}"
        return no_index_removal(why, "Merge them with their neighbours.")
    removed = float(catches["catch"].sum() * settings.removed_per_reported * deaths_per_catch)
    survival = math.exp(-settings.natural_mortality * season_s / YEAR_S)
    density_before, density_after = _at_one_weight(before, after, survey.caught_per_animal(catches))
    first = _SurveyDensities(survey.design(before), density_before)
    second = _SurveyDensities(survey.design(after), density_after)

    variance, df = _variance_of_fall(first, second, survival, _same_stations(before, after))
    fall = Estimate.wald(survival * first.total - second.total, math.sqrt(variance), df)
    efficiency = fall.scaled(1 / (math.sqrt(survival) * removed))
    status, reasons = judge(efficiency, "Index-removal", Basis.PUBLIC)
    return IndexRemoval(
        status=status,
        warnings=tuple(Caution.of(reason).changed(remedy=_REMEDY) for reason in reasons),
        survey_efficiency=up_to_one(efficiency),
        before=Estimate.wald(first.total, math.sqrt(first.variances.sum()), df),
        after=Estimate.wald(second.total, math.sqrt(second.variances.sum()), df),
        removed=removed,
    )


class _SurveyDensities(NamedTuple):
    """One survey's design, and the ``density`` at each of its tows."""

    design: StratifiedDesign
    density: np.ndarray

    @property
    def total(self) -> float:
        return self.design.totals(self.density).sum()

    @property
    def variances(self) -> np.ndarray:
        """The variance of each stratum's total."""
        return self.design.variances(self.density)


def _variance_of_fall(
    before: _SurveyDensities, after: _SurveyDensities, survival: float, partner: np.ndarray | None
) -> tuple[float, float]:
    """The variance of ``S Y_before − Y_after``, and its degrees of freedom.

    If each tow before has a ``partner`` after, at the same station, their differences give it.
    """
    if partner is not None:
        variances = before.design.variances(survival * before.density - after.density[partner])
        return variances.sum(), before.design.effective_df(variances)
    df = before.design.effective_df(before.variances) + after.design.effective_df(after.variances)
    return (survival**2 * before.variances + after.variances).sum(), df


def _at_one_weight(before: pd.DataFrame, after: pd.DataFrame, per_animal: float) -> list[np.ndarray]:
    """Each survey's densities, with every animal at the weight ``per_animal`` of those removed.

    If that is NaN, the mean of the two surveys' weights is used. Surveys without counts are left as they are.
    """
    if before["count"].isna().any() or after["count"].isna().any():
        return [tows["density"].to_numpy() for tows in (before, after)]
    if math.isnan(per_animal):
        means = [
            tows["density"].sum() / tows["count"].sum() for tows in (before, after) if tows["count"].any()
        ]
        per_animal = float(np.mean(means or [1.0]))
    return [tows["count"].to_numpy() * per_animal for tows in (before, after)]


def _same_stations(before: pd.DataFrame, after: pd.DataFrame) -> np.ndarray | None:
    """For each tow before, its row among those after, if the same stations were towed again. Their errors cancel."""
    places = [tows[["x", "y"]].to_numpy() for tows in (before, after)]
    if len(before) != len(after) or not np.isfinite(places).all():
        return None
    distance, partner = KDTree(places[1]).query(places[0])
    in_same_strata = (before["stratum"].to_numpy() == after["stratum"].to_numpy()[partner]).all()
    is_paired = distance.max() <= _SAME_STATION_M and len(set(partner)) == len(partner) and in_same_strata
    return partner if is_paired else None
