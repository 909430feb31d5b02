"""Everything that a survey adds to a run, with the reasons for whatever it cannot add."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import OK, Estimate, jsonable
from vmsdepl.core.formatting import counted
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.status import USABLE, gap_between, up_to_one
from vmsdepl.efficiency.surveys.gear import MIN_SURVEY_TOWS, on_fished_ground, survey_efficiency
from vmsdepl.efficiency.surveys.index_removal import IndexRemoval, index_removal, no_index_removal
from vmsdepl.efficiency.surveys.stock import SurveyedStock, surveyed_stock
from vmsdepl.efficiency.surveys.tows import AFTER, BEFORE, DURING, SurveyTows
from vmsdepl.efficiency.track_model.data import SURVEY, YEAR_S
from vmsdepl.efficiency.track_model.estimation import outside_cv
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.efficiency.track_model.prediction import report_unit
from vmsdepl.effort.activity import BY_HAULS

_LEAST_INSIDE = 0.9  # of the fleet's towing, within the strata, for its whole catch to count as theirs
_NOTABLE_UNSAMPLED = 0.02  # of the strata's area


@dataclass(frozen=True, eq=False)
class SurveyFindings:
    """``efficiency`` is that of the survey's gear, by its ``method``; it is undefined unless it is fit to use.

    ``tows`` has each tow, with the ``mapped_per_km2`` density at its place and time if it is on the fished ground.
    """

    tows: pd.DataFrame
    efficiency: Estimate = field(default_factory=Estimate)
    method: str | None = None
    index_removal: IndexRemoval | None = None
    stock: SurveyedStock | None = None
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The keys that it adds to a run's JSON form, beside ``survey_efficiency``."""
        counts = {phase: (self.tows["phase"] == phase).sum() for phase in (BEFORE, DURING, AFTER)}
        stock = self.stock and {
            "initial_stock": self.stock.initial,
            "remaining_stock": self.stock.remaining,
            "area_km2": self.stock.area_km2,
        }
        survey = {
            "tows": counts,
            "tows_on_fished_ground": self.tows["mapped_per_km2"].count(),
            "method": self.method,
        }
        return jsonable(
            {
                "index_removal": self.index_removal and self.index_removal.figures(),
                "survey": survey | (stock or {}),
            }
        )

    def table(self) -> pd.DataFrame:
        """For ``survey_fits.csv``."""
        return self.tows[["file", "row", "date", "phase", "density", "mapped_per_km2"]].rename(
            columns={"density": "catch_per_km2"}
        )


def survey_findings(inputs: StudyInputs, track: TrackFit) -> SurveyFindings | None:
    """None if the run has no survey."""
    if (survey := inputs.survey) is None:
        return None
    by_model = _by_track_model(survey, inputs, track)
    by_removal = _by_index_removal(survey, inputs, track)
    if by_removal is None:
        return by_model
    cautions = (*by_removal.warnings, *_disagreement(by_model.efficiency, by_removal.survey_efficiency))
    found = replace(by_model, index_removal=by_removal, warnings=(*by_model.warnings, *cautions))
    if found.method or by_removal.status != OK:
        return found
    # With positions and a fit, the model has no estimate only because the survey missed the fished ground.
    missed = track.status in USABLE and survey.frame["x"].notna().any()
    return (
        found if missed else replace(found, efficiency=by_removal.survey_efficiency, method="index-removal")
    )


def _by_track_model(survey: SurveyTows, inputs: StudyInputs, track: TrackFit) -> SurveyFindings:
    nothing, model = SurveyFindings(survey.frame.assign(mapped_per_km2=np.nan)), track.model

    def refusal(why: str, remedy: str = "") -> SurveyFindings:
        finding = f"The track model gives no efficiency for the survey's gear: {why}."
        return replace(nothing, warnings=(Caution("no-survey-efficiency", Basis.TOWS, finding, remedy),))

    if model is None or track.density is None:
        return refusal("it has no map of density to compare the survey with")
    if survey.frame["x"].isna().all():
        return refusal(
            "the survey's tows have no positions", "Name their columns, as in --columns lon=HEADER."
        )
    near = on_fished_ground(survey, model.data)
    if SURVEY not in model.data.catches.rows_by_source:
        caught = counted(int((near["density"] > 0).sum()), "tow")
        why = f"the survey misses the fished ground, where {caught} caught anything and {MIN_SURVEY_TOWS} are needed"
        return refusal(why, "Check the survey's positions, and that it is of this ground.")
    gear = survey_efficiency(model, track.efficiency.estimate, outside_cv(model, inputs.effort_cv))
    if gear.estimate > 1:
        why = f"it would be {gear:.0%}, and no gear catches more than lies in its path"
        return refusal(
            why, "Check the survey's swept areas, --catch-unit, --min-size and the weight of an animal."
        )
    table, expected = model.data.catches.table, model.fitted.expected
    rows = model.data.catches.is_survey
    # The fitted level is replaced by the one that q was found from.
    per_km2 = (
        expected[rows]
        / table["swept_km2"].to_numpy()[rows]
        * table["catch"][rows].sum()
        / expected[rows].sum()
    )
    tows = survey.frame.assign(mapped_per_km2=pd.Series(per_km2 / gear.estimate, near.index))
    stock = (
        None
        if survey.strata is None
        else surveyed_stock(survey, model, track.density, track.efficiency, gear)
    )
    return SurveyFindings(tows, up_to_one(gear), "track", stock=stock, warnings=_stock_cautions(stock))


def _stock_cautions(stock: SurveyedStock | None) -> tuple[Caution, ...]:
    cautions = []
    if stock and stock.density is None:
        finding = "The strata have no polygons, so the map, and a plan from it, cover only the fished ground."
        cautions.append(Caution("strata-not-mapped", Basis.PUBLIC, finding, "Give --strata as polygons."))
    if stock and stock.unsampled_km2 > _NOTABLE_UNSAMPLED * stock.area_km2:
        finding = (
            f"{stock.unsampled_km2:,.0f} km² of the strata is off the fleet's map and has no survey tow."
        )
        cautions.append(Caution("unsampled-strata", Basis.TOWS, f"{finding} It is left out of the stock."))
    return tuple(cautions)


def _by_index_removal(survey: SurveyTows, inputs: StudyInputs, track: TrackFit) -> IndexRemoval | None:
    """None unless there are surveys both before and after the season."""
    if not {BEFORE, AFTER} <= set(survey.frame["phase"]):
        return None
    catches = _season_catches(inputs, track)
    if catches.empty:
        return no_index_removal(
            "the fleet's whole catch in the season is not known", "Give --logbook or --total-catch."
        )
    if (inside := _share_inside(survey, inputs, track)) < _LEAST_INSIDE:
        return no_index_removal(
            f"only about {round(inside, 1):.0%} of the fleet's towing was inside the strata"
        )
    removed = catches["catch"].sum() * inputs.settings.removed_per_reported
    if inputs.settings.incidental_mortality:
        if track.status not in USABLE:
            return no_index_removal("incidental deaths depend on the fleet's efficiency, which is not known")
        removed *= track.share_killed.estimate / track.efficiency.estimate
    years = (inputs.closed - inputs.opened) / YEAR_S
    survival = math.exp(-inputs.settings.natural_mortality * years)
    return index_removal(survey, removed, survival, survey.caught_per_animal(catches))


def _season_catches(inputs: StudyInputs, track: TrackFit) -> pd.DataFrame:
    """The ``time`` and ``catch`` of all that the fleet reported in the last season; no rows if that is not known."""
    season, total = inputs.seasons[-1], inputs.settings.total_catch
    if inputs.logbook and not total:
        reports = inputs.logbook.frame
        unit = report_unit(track.model) if track.model else 1.0
        is_comparable = inputs.log.frame.empty or (track.model and track.model.data.catches.is_report.any())
        catches = pd.DataFrame(
            {"time": (reports["start"] + reports["stop"]) / 2, "catch": reports["catch_here"] / unit}
        )
        return catches[season.holds(catches["time"]) & bool(is_comparable)]
    if total and len(inputs.seasons) == 1:
        return pd.DataFrame({"time": [(season.opened + season.closed) / 2], "catch": [total]})
    hauls = inputs.log.frame[["time", "catch"]]
    return hauls[season.holds(hauls["time"]) & (inputs.activity_method == BY_HAULS)]


def _share_inside(survey: SurveyTows, inputs: StudyInputs, track: TrackFit) -> float:
    """Of the fleet's towing, within the strata. It is taken to be all, if either cannot be placed."""
    if survey.polygons is None or track.model is None:
        return 1.0
    pings = track.model.data.swept.pings
    counted_here = inputs.within(pings["x"], pings["y"])
    is_inside = shapely.contains_xy(survey.polygons.union_all(), pings["x"], pings["y"])
    return float(np.average(is_inside[counted_here], weights=pings["km2"][counted_here]))


def _disagreement(by_model: Estimate, by_removal: Estimate) -> list[Caution]:
    if not (gap := gap_between(by_model, by_removal)) > 0:
        return []
    finding = (
        f"The survey's gear has an efficiency of {by_model:.1%} by the track model, and {by_removal:.1%} by "
        "index-removal, which assumes nothing of the tracks."
    )
    remedy = "Check that the catch is complete, and see --natural-mortality, --min-size and --unreported."
    return [Caution("index-removal-disagrees", Basis.TOWS, finding, remedy, effect=gap)]
