"""Settings of an opening plan."""

import math
import re
from datetime import date
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from vmsdepl.core.checks import Accept
from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Common, flag
from vmsdepl.core.units import Length, Size, Speed, Weight, swept_km2_per_minute
from vmsdepl.expansion.options import GrowthOptions

BY_STRATUM = "stratum"
_MINUTES_IN = {"min": 1.0, "minute": 1.0, "h": 60.0, "hr": 60.0, "hour": 60.0}
Fraction = Annotated[float, Field(gt=0, le=1)]


class Catch(NamedTuple):
    """A number of animals, or of kilograms when ``weighed``."""

    value: float
    weighed: bool


def parse_catch(text: str) -> Catch:
    """A weight with its unit, or else a bare number of animals.

    >>> parse_catch("2.5t"), parse_catch("3e6")
    (Catch(value=2500.0, weighed=True), Catch(value=3000000.0, weighed=False))
    """
    try:
        count = float(text)
    except ValueError:
        return Catch(float(Weight(text)), True)
    if not 0 < count < math.inf:
        raise InputError(f"a catch of {text} must be above zero", "Correct it")
    return Catch(count, False)


def parse_catch_rate(text: str) -> Catch:
    """The catch in one minute of bottom time.

    >>> parse_catch_rate("90kg/h"), parse_catch_rate("20/min")
    (Catch(value=1.5, weighed=True), Catch(value=20.0, weighed=False))
    """
    parts = re.fullmatch(r"(.+?)\s*/\s*(\w+)", text.strip().lower())
    if not parts or parts[2] not in _MINUTES_IN:
        remedy = "Write animals or weight for each minute or hour on the bottom, like 20/min or 45kg/h"
        raise InputError(f"{text!r} is not a catch rate with its unit", remedy)
    catch = parse_catch(parts[1])
    return catch._replace(value=catch.value / _MINUTES_IN[parts[2]])


class PlanOptions(GrowthOptions):
    """Settings of :func:`vmsdepl.plan_opening`."""

    target_exploitation: Common[float] = Field(
        gt=0, lt=1, description="Share of the stock that may be caught, such as 25%"
    )
    quota: Common[str | None] = Field(
        None,
        description="The quota to propose, as a weight (2700t) or a number of animals; by default the allowable catch",
    )
    quota_by: Literal["stock", "stratum"] = Field(
        "stock",
        description="One quota for the whole stock, taken from its best ground; or a quota for each stratum",
    )
    season: Common[str | None] = Field(None, description="The season that the plan is for, such as 2025/26")
    author: Common[str | None] = Field(None, description="Who prepared the plan, for its page")
    issued: date | None = Field(None, description="The plan's date of issue; by default today")
    accept: Accept = ()
    catch_unit: str | None = Field(
        None, description="The unit of a run's catches, such as kg or animals, if the run does not know it"
    )
    season_finished: bool | None = Field(
        None,
        description="Whether a run's season was over; if not, its catch counts against the target. "
        "By default, judged from the run",
    )
    min_catch_rate: Common[str | None] = Field(
        None,
        description="Lowest catch rate worth fishing, for time on the bottom: 20/min (animals) or 45kg/h",
    )
    trip_limit: str | None = Field(
        None,
        description="Most that one trip may land, as a weight (18000lb) or in animals; "
        "the plan then gives the number of trips",
    )
    max_corners: int = Field(8, ge=3, le=40, description="Most corners of each proposed area")
    max_areas: int = Field(3, ge=1, le=12, description="Most areas to propose")
    area_column: str | None = Field(None, description="The column that names the polygons of --areas")
    gear_width: Common[Length | None] = Field(
        None, description="Width of all the gear a vessel tows; not needed if the source is a run"
    )
    tow_speed: Common[Speed | None] = Field(
        None, description="The fleet's towing speed; not needed if the source is a run"
    )
    fleet_efficiency: Fraction | None = Field(
        None, description="Efficiency of the fleet's gear, when it is not that of the survey's"
    )
    cell_size: Length | None = Field(
        None, description="Side of a square; by default about 1nm, or what suits the area"
    )
    max_tow_distance: Length | None = Field(
        None,
        description="A square further from any survey tow is beyond the data; by default "
        "1.25 times the tows' spacing",
    )
    open_beyond_data: bool = Field(False, description="Let the plan use squares that lie beyond the data")
    assumed_efficiencies: tuple[Fraction, ...] = Field(
        (), description="An efficiency for the table of quota against efficiency; repeat it for more"
    )
    opening_date: Common[date | None] = Field(
        None, description="Carry the stock forward to this day, as 2025-06-01"
    )
    survey_date: date | None = Field(None, description="The day of the survey, if its tows have no dates")
    natural_mortality: float | None = Field(
        None, ge=0, lt=10, description="Instantaneous natural mortality M, per year"
    )
    mean_size: Size | None = Field(
        None,
        description="Size of the animals, for their meat weight and growth, when a run or survey has no sizes",
    )
    discard_mortality: float | None = Field(
        None, ge=0, le=1, description="Share of the undersized animals brought on deck that die"
    )
    incidental_mortality: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Share of the exploitable animals that the gear passes over and misses that die; "
        "not needed if the source is a run",
    )
    max_cell_exploitation: float | None = Field(
        None, gt=0, lt=1, description="Largest share of any square's stock that may be taken"
    )
    max_stratum_exploitation: float | None = Field(
        None, gt=0, lt=1, description="Largest share of any stratum's stock that may be taken"
    )
    max_small_share: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Keep a square closed if more than this share of its animals are too small",
    )
    max_small_per_m2: float | None = Field(
        None, gt=0, description="Keep a square closed if it has more small animals than this on each m2"
    )

    @property
    def swept_km2_per_minute(self) -> float:
        """The area that a vessel sweeps in a minute on the bottom; NaN unless its gear and speed are both known."""
        if not (self.gear_width and self.tow_speed):
            return math.nan
        return swept_km2_per_minute(self.gear_width, self.tow_speed)

    def is_in_weight(self, kg_each: float) -> bool:
        """Whether the plan is in weight: ``kg_each`` is known, and the quota is not a number of animals."""
        return not math.isnan(kg_each) and (self.quota is None or parse_catch(self.quota).weighed)

    def for_single_tows(self) -> Self:
        """The settings for weighing each tow. With a mean size, the meat equation is left for the whole stock."""
        return self.replace(meat_intercept=None, meat_slope=None, mean_size=None) if self.mean_size else self

    @model_validator(mode="after")
    def _nothing_missing_or_unused(self) -> Self:
        self.require_together("opening_date", "natural_mortality")
        for name in ("growth_linf", "survey_date"):
            if getattr(self, name) and not self.opening_date:
                raise InputError(
                    f"{flag(name)} has no use without --opening-date", "Give one, or leave it out"
                )
        if self.mean_size:
            self.require_together("mean_size", "meat_slope")
        return self

    @field_validator("quota", "trip_limit", "min_catch_rate", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> str | None:
        return None if value is None else str(value)

    @field_validator("quota", "trip_limit")
    @classmethod
    def _readable_quota(cls, text: str | None) -> str | None:
        if text is not None:
            parse_catch(text)
        return text

    @field_validator("min_catch_rate")
    @classmethod
    def _readable_rate(cls, text: str | None) -> str | None:
        if text is not None:
            parse_catch_rate(text)
        return text
