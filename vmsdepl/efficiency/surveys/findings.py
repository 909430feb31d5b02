"""Everything that a survey adds to a run, with the reasons for whatever it cannot add."""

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
from vmsdepl.efficiency.surveys.gear import (
    MIN_SURVEY_TOWS,
    expected_survey_catches,
    on_fished_ground,
    survey_efficiency,
)
from vmsdepl.efficiency.surveys.index_removal import IndexRemoval, index_removal, no_index_removal
from vmsdepl.efficiency.surveys.stock import SurveyedStock, surveyed_stock
from vmsdepl.efficiency.surveys.tows import AFTER, BEFORE, DURING, SurveyTows
from vmsdepl.efficiency.track_model.data import SURVEY
from vmsdepl.efficiency.track_model.estimation import outside_cv
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.prediction import report_unit
from vmsdepl.effort.activity import BY_HAULS

_LEAST_INSIDE = 0.9  # of the fleet's towing, within the strata, for its whole catch to count as theirs
_NOTABLE_UNSAMPLED = 0.02  # of the strata's area


@dataclass(frozen=True, eq=False)
class SurveyFindings:
    """What a run learns from its survey.

    ``efficiency`` is that of the survey's gear, by its ``method``; it is undefined unless it is fit to use.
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
        survey = {
            "tows": {phase: (self.tows["phase"] == phase).sum() for phase in (BEFORE, DURING, AFTER)},
            "tows_on_fished_ground": self.tows["mapped_per_km2"].count(),
            "method": self.method,
        }
        if stock := self.stock:
            survey |= {
                "initial_stock": stock.initial,
                "remaining_stock": stock.remaining,
                "area_km2": stock.area_km2,
            }
        return jsonable(
            {"index_removal": self.index_removal and self.index_removal.figures(), "survey": survey}
        )

    def table(self) -> pd.DataFrame:
        """The tows, as ``survey_fits.csv`` has them."""
        return self.tows[["file", "row", "date", "phase", "density", "mapped_per_km2"]].rename(
            columns={"density": "catch_per_km2"}
        )


def survey_findings(inputs: StudyInputs, track: TrackFit) -> SurveyFindings | None:
    """The findings of the track model and of index-removal together; None if the run has no survey."""
    if (survey := inputs.survey) is None:
        return None
    by_model = _by_track_model(survey, inputs, track)
    by_removal = _by_index_removal(survey, inputs, track)
    if by_removal is None:
        return by_model
    cautions = (*by_removal.warnings, *_disagreement(by_model.efficiency, by_removal.survey_efficiency))
    both = replace(by_model, index_removal=by_removal, warnings=(*by_model.warnings, *cautions))
    # With positions and a fit, the model lacks an estimate only if the survey misses the fished ground or contradicts
    # the catches. Index-removal is then no more to be trusted.
    model_was_tried = track.status in USABLE and survey.frame["x"].notna().any()
    if by_model.method or model_was_tried or by_removal.status != OK:
        return both
    return replace(both, efficiency=by_removal.survey_efficiency, method="index-removal")


def _by_track_model(survey: SurveyTows, inputs: StudyInputs, track: TrackFit) -> SurveyFindings:
    model = track.model
    if model is None or track.density is None:
        return _no_efficiency(survey, "it has no map of density to compare the survey with")
    if survey.frame["x"].isna().all():
        remedy = "Name their columns, as in --columns lon=HEADER."
        return _no_efficiency(survey, "the survey's tows have no positions", remedy)
    fitted_tows = on_fished_ground(survey, model.data)
    if SURVEY not in model.data.catches.rows_by_source:
        caught = counted(int((fitted_tows["density"] > 0).sum()), "tow")
        why = f"the survey misses the fished ground, where {caught} caught anything and {MIN_SURVEY_TOWS} are needed"
        return _no_efficiency(survey, why, "Check the survey's positions, and that it is of this ground.")
    efficiency = survey_efficiency(model, track.efficiency.estimate, outside_cv(model, inputs.effort_cv))
    if efficiency.estimate > 1:
        why = f"it would be {efficiency:.0%}, and no gear catches more than lies in its path"
        remedy = "Check the survey's swept areas, --catch-unit, --min-size and the weight of an animal."
        return _no_efficiency(survey, why, remedy)

    swept_km2 = model.data.catches.table["swept_km2"].to_numpy()[model.data.catches.is_survey]
    mapped_per_km2 = expected_survey_catches(model) / swept_km2 / efficiency.estimate
    tows = survey.frame.assign(mapped_per_km2=pd.Series(mapped_per_km2, fitted_tows.index))
    if survey.strata is None:
        return SurveyFindings(tows, up_to_one(efficiency), "track")
    stock = surveyed_stock(survey, model, track.density, track.efficiency, efficiency)
    return SurveyFindings(tows, up_to_one(efficiency), "track", stock=stock, warnings=_stock_cautions(stock))


def _no_efficiency(survey: SurveyTows, why: str, remedy: str = "") -> SurveyFindings:
    finding = f"The track model gives no efficiency for the survey's gear: {why}."
    caution = Caution("no-survey-efficiency", Basis.TOWS, finding, remedy)
    return SurveyFindings(survey.frame.assign(mapped_per_km2=np.nan), warnings=(caution,))


def _stock_cautions(stock: SurveyedStock) -> tuple[Caution, ...]:
    cautions = []
    if stock.density is None:
        finding = "The strata have no polygons, so the map, and a plan from it, cover only the fished ground."
        cautions.append(Caution("strata-not-mapped", Basis.PUBLIC, finding, "Give --strata as polygons."))
    if stock.unsampled_km2 > _NOTABLE_UNSAMPLED * stock.area_km2:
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
        why = "the fleet's whole catch in the season is not known"
        return no_index_removal(why, "Give --logbook or --total-catch.")
    inside = _share_inside(survey, inputs, track)
    if inside < _LEAST_INSIDE:
        return no_index_removal(
            f"only about {round(inside, 1):.0%} of the fleet's towing was inside the strata"
        )
    deaths_per_catch = 1.0
    if inputs.settings.incidental_mortality:
        if track.status not in USABLE:
            return no_index_removal("incidental deaths depend on the fleet's efficiency, which is not known")
        deaths_per_catch = track.share_killed.estimate / track.efficiency.estimate
    return index_removal(survey, catches, inputs.closed - inputs.opened, inputs.settings, deaths_per_catch)


def _season_catches(inputs: StudyInputs, track: TrackFit) -> pd.DataFrame:
    """The ``time`` and ``catch`` of all that the fleet reported in the last season; no rows if that is not known."""
    season, total = inputs.seasons[-1], inputs.settings.total_catch
    if total and len(inputs.seasons) == 1:
        return pd.DataFrame({"time": [(season.opened + season.closed) / 2], "catch": [total]})
    if inputs.logbook and not total:
        catches = _reports_in_run_unit(
            inputs.logbook.frame, track.model, has_tow_log=not inputs.log.frame.empty
        )
    elif inputs.activity_method == BY_HAULS:
        catches = inputs.log.frame[["time", "catch"]]
    else:
        catches = None
    return pd.DataFrame() if catches is None else catches[season.holds(catches["time"])]


def _reports_in_run_unit(
    reports: pd.DataFrame, model: TrackModel | None, *, has_tow_log: bool
) -> pd.DataFrame | None:
    """Beside a tow log, the run is in the log's unit, and only a model fitted to both can convert the reports."""
    if has_tow_log and not (model and model.data.catches.is_report.any()):
        return None
    catch = reports["catch_here"] / (report_unit(model) if model else 1.0)
    return pd.DataFrame({"time": (reports["start"] + reports["stop"]) / 2, "catch": catch})


def _share_inside(survey: SurveyTows, inputs: StudyInputs, track: TrackFit) -> float:
    """The share of the fleet's towing that was within the strata. It is taken to be all, if either cannot be placed."""
    if survey.polygons is None or track.model is None:
        return 1.0
    pings = track.model.data.swept.pings
    counted_here = inputs.within(pings["x"], pings["y"])
    is_inside = shapely.contains_xy(survey.polygons.union_all(), pings["x"], pings["y"])
    return float(np.average(is_inside[counted_here], weights=pings["km2"][counted_here]))


def _disagreement(by_model: Estimate, by_removal: Estimate) -> list[Caution]:
    gap = gap_between(by_model, by_removal)
    if not gap > 0:
        return []
    finding = (
        f"The survey's gear has an efficiency of {by_model:.1%} by the track model, and {by_removal:.1%} by "
        "index-removal, which assumes nothing of the tracks."
    )
    remedy = "Check that the catch is complete, and see --natural-mortality, --min-size and --unreported."
    return [Caution("index-removal-disagrees", Basis.TOWS, finding, remedy, effect=gap)]
