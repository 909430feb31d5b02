"""``run`` with surveys and a catch but no tracks, which gives the index-removal estimate alone."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from vmsdepl.core.cautions import Basis, resting_on
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.core.errors import InputError
from vmsdepl.core.times import DAY_S, midnight, seconds
from vmsdepl.efficiency.season_dates import Season
from vmsdepl.efficiency.surveys.index_removal import IndexRemoval, index_removal
from vmsdepl.efficiency.surveys.tows import AFTER, BEFORE
from vmsdepl.geo.projection import Projection
from vmsdepl.workflows.run_config import RunConfig
from vmsdepl.workflows.run_records import RunRecords, read_without_tracks
from vmsdepl.workflows.run_survey import FleetTerms, SurveyRecords, place_survey

_NEEDS_TWO = "with no tracks, an estimate needs one survey before the fishing and another after it"


def index_removal_alone(
    config: RunConfig, frames: Mapping[str, Any], logbook: Any, survey_tables: Mapping[str, Any]
) -> IndexRemoval:
    """The catch is the logbook's, unless a total catch is among the settings."""
    records = read_without_tracks(config, frames, logbook, survey_tables)
    settings, survey = records.settings, records.survey
    assert survey is not None
    if settings.incidental_mortality:
        problem = "incidental deaths depend on the fleet's efficiency, which needs its tracks"
        raise InputError(problem, "Give the tracks, or count those deaths in --discards")
    season, catches = _season_and_catches(records, survey)
    places = survey.cruises[0].tows.filter(["lon", "lat"]).dropna()
    projection = Projection.around(places["lon"], places["lat"]) if places.size else None
    fleet = FleetTerms(settings, records.catch_unit, records.meat_weights, (season,), projection)
    tows, cautions = place_survey(survey, fleet)
    if not {BEFORE, AFTER} <= set(tows.frame["phase"]):
        raise InputError(_NEEDS_TWO, "Give both surveys, and check their dates against --start and --end")
    result = index_removal(tows, catches, season.closed - season.opened, settings)
    from_logbook = resting_on(Basis.FLEET, records.reports.warnings()) if records.reports else ()
    provenance = replace(records.provenance("run", ()), dropped=survey.dropped)
    recorded = replace(result, warnings=(*result.warnings, *cautions, *from_logbook), provenance=provenance)
    return recorded.checked(READING_CHECKS, settings.accept, headline=result.survey_efficiency)


def _season_and_catches(records: RunRecords, survey: SurveyRecords) -> tuple[Season, pd.DataFrame]:
    """The season, and the ``time`` and ``catch`` of what was taken in it.

    It lies between ``--start`` and ``--end``, or else between the two surveys. A logbook narrows it to its own span.
    """
    settings = records.settings
    if not survey.pauses:
        raise InputError(_NEEDS_TWO, "Give both surveys, or the fleet's tracks")
    if len(survey.pauses) > 1 and not (settings.start and settings.end):
        problem = (
            f"there are {len(survey.cruises)} surveys, and it is not known which two the catch lies between"
        )
        raise InputError(problem, "Give the season's --start and --end")
    opened = midnight(settings.start) if settings.start else survey.pauses[0][0]
    closed = midnight(settings.end) + DAY_S if settings.end else survey.pauses[-1][1]
    if settings.total_catch:
        middle = (opened + closed) / 2
        return Season(opened, closed), pd.DataFrame({"time": [middle], "catch": [settings.total_catch]})
    if records.reports is None:
        raise InputError(
            "index-removal needs the catch between the surveys", "Give --total-catch or --logbook"
        )
    reports = records.reports.frame
    time = (seconds(reports["start_time"]) + seconds(reports["end_time"])) / 2
    is_in_season = (time >= opened) & (time < closed)
    catches = pd.DataFrame({"time": time, "catch": reports["catch"].to_numpy()})[is_in_season]
    if not catches["catch"].sum() > 0:
        file = reports["file"].iloc[0]
        raise InputError("has no catch between the surveys", "Check the dates of both", file=file)
    return Season(catches["time"].min(), catches["time"].max()), catches
