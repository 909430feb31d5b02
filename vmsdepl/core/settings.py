"""Settings of the main job. The screening criteria default to those of Gedamke et al. (2004)."""

import math
from datetime import date
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from vmsdepl.core.checks import Accept
from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Common, Options
from vmsdepl.core.units import Length, Speed, catch_unit_named

MAX_RADIUS_IN_GRID_STEPS = 12  # each ping then lies in about 450 cells, and the work grows with that number


class EffortSettings(Options):
    """How pings become bottom time."""

    activity: Literal["auto", "rule"] = Field(
        "auto",
        description="Find towing from the speeds (auto), or by the fixed rule of Gedamke et al. (2004)",
    )
    tow_speed: Common[Speed | None] = Field(
        None, description="The fleet's towing speed; by default found from the data"
    )
    gear_width: Common[Length | None] = Field(
        None, description="Width of all the gear towed at once: 30ft for two 15 ft dredges"
    )
    vessels: Common[Path | None] = Field(
        None, description="Table of each vessel's gear width, where they differ"
    )
    max_fishing_speed: Speed = Field(
        Speed("5.5kn"), description="With --activity rule, faster pings are steaming"
    )
    bottom_minutes_per_hour: float = Field(
        45, gt=0, le=60, description="With --activity rule, minutes on the bottom in an hour of fishing"
    )
    max_gap_hours: float = Field(12, gt=0, description="A longer silence between pings counts as no fishing")
    max_speed: Speed = Field(Speed("30kn"), description="A faster move between pings is an impossible jump")
    filtered_tracks: Literal["auto", "yes", "no"] = Field(
        "auto", description="Whether only the pings at fishing speeds were kept in the tracks"
    )
    count_pairs_once: bool = Field(
        False, description="Vessels found moving side by side tow one gear between them"
    )
    start: Common[date | None] = Field(
        None, description="First day of the study, in UTC; by default the data's"
    )
    end: Common[date | None] = Field(None, description="Last day of the study, in UTC; by default the data's")
    as_of: date | None = Field(None, description="Use only what was recorded by the end of this day")
    boundary: Common[Path | None] = Field(
        None, description="Polygons outside which pings and tows are dropped"
    )
    land: Path | None = Field(None, description="Polygons inside which pings are dropped")
    ports: Common[Path | None] = Field(None, description="Port positions, near which pings are dropped")
    port_distance: Length = Field(
        Length("1.5nm"), description="Pings within this distance of a port are dropped"
    )
    pixel_size: Common[Length | None] = Field(
        None, description="Pixel of the effort map; by default chosen from the data"
    )
    brief_dropped: bool = Field(
        False,
        description="Count steaming and distant pings without listing them, and skip distant Parquet row groups",
    )
    accept: Accept = ()

    @property
    def last_day(self) -> date | None:
        """The earlier of ``end`` and ``as_of``."""
        return min(filter(None, (self.end, self.as_of)), default=None)

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        if self.start and self.last_day and self.last_day < self.start:
            problem = f"the study would end on {self.last_day}, before it starts on {self.start}"
            raise InputError(problem, "Correct --start, --end or --as-of")
        return self


class Settings(EffortSettings):
    """How bottom time and a tow log become an efficiency."""

    method: Common[Literal["auto", "track", "cells"]] = Field(
        "auto", description="Which method gives the answer; auto takes the track model if it could be fitted"
    )
    grid_size: Length = Field(Length("1nm"), description="Distance between the centres of cells")
    radius: Length = Field(Length("1.9nm"), description="Radius of a cell")
    split_date: date | None = Field(None, description="First day of the second half; by default the midpoint")
    min_quadrant_share: float = Field(
        0.15, ge=0, le=0.25, description="Least share of a half's effort in each quadrant of a cell"
    )
    max_quadrant_share: float = Field(
        0.35, ge=0.25, le=1, description="Greatest share of a half's effort in any quadrant of a cell"
    )
    min_half_minutes: float = Field(10_000, ge=0, description="Least bottom time in a cell in each half")
    min_tows: int = Field(40, ge=3, description="Least number of logged tows in a cell")
    min_span_minutes: float = Field(
        30_000, ge=0, description="Least bottom time between a cell's first and last logged tows"
    )
    min_span_share: float = Field(
        0.7, ge=0, le=1, description="Least share of a cell's bottom time in that span"
    )
    daily_limit: float | None = Field(
        None, gt=0, description="Catch that a crew can process in a day; turns on the production correction"
    )
    limited_minutes_per_hour: float = Field(
        30, gt=0, le=60, description="Minutes on the bottom in an hour while the crew is at that limit"
    )
    natural_mortality: float = Field(
        0, ge=0, le=5, description="Instantaneous natural mortality per year, for the track model"
    )
    incidental_mortality: float = Field(
        0, ge=0, lt=1, description="Share of the animals that the gear misses which it kills"
    )
    meat_weights: Common[Path | None] = Field(
        None, description="Table of date and meat_weight_g through the season, for a catch in weight"
    )
    bottom_time_cv: float = Field(
        0, ge=0, le=1, description="Your uncertainty in bottom time, as a coefficient of variation"
    )
    tow_speed_cv: float = Field(
        0, ge=0, le=1, description="Your uncertainty in tow speed, as a coefficient of variation"
    )
    gear_width_cv: float = Field(
        0, ge=0, le=1, description="Your uncertainty in gear width, as a coefficient of variation"
    )
    total_catch: Common[float | None] = Field(
        None, gt=0, description="The fleet's whole catch, in the tow log's unit or else the logbook's"
    )
    untracked_catch: Literal["auto", "here", "elsewhere"] = Field(
        "auto",
        description="Where reported catch with no pings was taken; auto is here, unless it is most of the catch",
    )
    unreported: float = Field(
        0, ge=0, lt=1, description="Share of the kept catch that logbooks and landings leave out"
    )
    discards: float = Field(
        0, ge=0, lt=1, description="Share of the animals killed by capture that were discarded"
    )
    regions: Common[Path | None] = Field(
        None, description="Named polygons, each of which gets its own efficiency"
    )
    by: Common[str | None] = Field(
        None, description="Column of the tow log (or of the regions), such as bottom type, to group tows by"
    )
    catch_unit: Common[str | None] = Field(
        None,
        description="What the catch is counted in, such as kg, lb, t or animals; by default from its header",
    )
    experiment: Literal["auto", "yes", "no"] = Field(
        "auto",
        description="Whether the tows are designed depletion experiments, whose passes are counted exactly",
    )
    position_error: Length | None = Field(
        None, description="In a designed experiment, the SD of the error in the gear's position, such as 1m"
    )
    public_tows: bool = Field(
        False, description="The tows of a designed experiment are research tows, which any page may show"
    )

    @property
    def removed_per_reported(self) -> float:
        """How many animals the fleet removed for each one that it reported."""
        return 1 / (1 - self.unreported) / (1 - self.discards)

    @property
    def reporting_sd(self) -> float:
        """The SD of log ``removed_per_reported``. That factor is stated and not measured, so the SD is half its log."""
        return math.log(self.removed_per_reported) / 2

    @field_validator("catch_unit")
    @classmethod
    def _one_spelling(cls, unit: str | None) -> str | None:
        return catch_unit_named(unit) if unit else None

    @model_validator(mode="after")
    def _check_cells(self) -> Self:
        if self.radius > MAX_RADIUS_IN_GRID_STEPS * self.grid_size:
            raise InputError(
                f"a radius of {self.radius} is over the limit of {MAX_RADIUS_IN_GRID_STEPS} times the grid size",
                "Raise --grid-size or lower --radius",
            )
        if self.daily_limit and self.limited_minutes_per_hour > self.bottom_minutes_per_hour:
            raise InputError("limited_minutes_per_hour is above bottom_minutes_per_hour", "Lower it")
        return self
