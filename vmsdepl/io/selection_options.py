"""Settings that choose among the rows of a survey."""

from typing import Any

from pydantic import Field, field_validator

from vmsdepl.core.options import Common
from vmsdepl.core.units import Length
from vmsdepl.io.options import ReadOptions

ALL = "all"


class SelectionOptions(ReadOptions):
    """How to read a survey, and which of its rows. Each choice may list several values, with commas."""

    species: Common[str | None] = Field(None, description="The species to keep, or all to pool them")
    gear: str | None = Field(None, description="The survey gear to keep, or all to pool them")
    year: str | None = Field(None, description="The year to keep, or all to pool them")
    where: dict[str, str] = Field(
        default_factory=dict, description="Keep rows with a value in a column, as in haul_type=10 or sex=1,2"
    )

    @field_validator("species", "gear", "year", "where", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: cls._as_text(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return ",".join(map(str, value))
        return None if value is None else str(value)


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


SIDE_TABLES = ("catches", "measurements", "strata")
