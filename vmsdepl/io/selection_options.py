"""Settings that choose among the rows of a survey."""

from typing import Any

from pydantic import Field, field_validator

from vmsdepl.core.options import Common
from vmsdepl.core.units import Length
from vmsdepl.io.options import ReadOptions, as_list_text

ALL = "all"  # the choice that pools every species, gear or year


class SelectionOptions(ReadOptions):
    """How to read a survey, and which of its rows. Each choice may list several values, with commas."""

    species: Common[str | None] = Field(None, description="The species to keep, or all to pool them")
    gear: str | None = Field(None, description="The survey gear to keep, or all to pool them")
    year: str | None = Field(None, description="The year to keep, or all to pool them")

    @field_validator("species", "gear", "year", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return None if value is None else as_list_text(value)


class SurveyReadOptions(SelectionOptions):
    """How to read a survey's tows."""

    survey_gear_width: Length | None = Field(
        None, description="Width of the survey's gear, when the tows have a length but no swept area"
    )


class SideReadOptions(ReadOptions):
    """How to read a table that goes with a survey."""

    columns: dict[str, str] = Field(
        default_factory=dict, description="The header that holds a column, as in tow_id=HAUL"
    )


def plain_options(options: ReadOptions) -> ReadOptions:
    """Only the settings that any table has, so that ``where`` is applied as the table is read."""
    return ReadOptions(**{name: getattr(options, name) for name in ReadOptions.model_fields})


# The tables that go with a survey, in expand, correct and removals. Each name starts its table's flags.
SIDE_TABLES = ("catches", "measurements", "strata")
CORRECTION_TABLES = ("strata", "lengths", "age_length_key")
REMOVAL_TABLES = ("sizes", "paired_tows")
