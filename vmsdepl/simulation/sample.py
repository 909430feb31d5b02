"""The story that the sample files and the demo tell: a survey, a plan, a season, and a second survey."""

from dataclasses import replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from vmsdepl.simulation.opening import Opening
    from vmsdepl.simulation.survey import SimulatedSurvey

SAMPLE_OPENING: dict[str, Any] = {
    "fleet": "realistic",
    "observed_trips": 16,  # who log one watch in two, and so about 1,000 tows
    "start": date(2024, 6, 15),
    "meat_change": -0.2,  # scallops lose weight from early summer until they spawn
}
_SURVEY_TOWS = 360
_FORTNIGHT = timedelta(days=14)


def logbook_in_kg(opening: "Opening") -> "pd.DataFrame":
    """The logbook in kilograms, as a fishery would keep it. The simulator counts meats of the first day's weight."""
    from vmsdepl.simulation.meats import FIRST_DAY_GRAMS

    kilograms = (opening.logbook["catch"] * FIRST_DAY_GRAMS / 1000).round().astype(int)
    return opening.logbook.drop(columns="catch").assign(catch_kg=kilograms)


def surveys_around(opening: "Opening") -> tuple["SimulatedSurvey", "SimulatedSurvey"]:
    """Surveys a fortnight before the opening and a fortnight after it, with gear as efficient as the fleet's."""
    from vmsdepl.simulation.survey import simulate_survey

    settings = opening.truth["settings"]
    start = date.fromisoformat(settings["start"])
    days = {
        "initial_per_km2": start - _FORTNIGHT,
        "remaining_per_km2": start + timedelta(days=settings["days"]) + _FORTNIGHT,
    }
    surveys = []
    for number, (band, day) in enumerate(days.items()):
        survey = simulate_survey(
            opening.density,
            band=band,
            efficiency=settings["efficiency"],
            tows=_SURVEY_TOWS,
            date=day,
            seed=settings["seed"] + number,
        )
        tow_ids = survey.tows.index + number * _SURVEY_TOWS + 1
        surveys.append(replace(survey, tows=survey.tows.set_axis(tow_ids).reset_index(names="tow_id")))
    return surveys[0], surveys[1]
