"""Effort and catches brought together: what both methods, and every rerun of them, start from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
import pyproj
import shapely

from vmsdepl.catches.log import TowLog
from vmsdepl.catches.logbook import LinkedLogbook
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import Estimate
from vmsdepl.core.parallel import locked_cached_property
from vmsdepl.core.settings import Settings
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM
from vmsdepl.efficiency.cell_method.cells import Cells, build_cells
from vmsdepl.efficiency.cell_method.fit import CellFit, fit_cells, fit_whole_area
from vmsdepl.efficiency.cell_method.lattice import Lattice
from vmsdepl.efficiency.cell_reruns import CellReruns, rerun_cells
from vmsdepl.efficiency.production_limit import ProductionLimit
from vmsdepl.efficiency.track_model.data import REPORT, TOW, Catches, TrackData
from vmsdepl.effort.points import EffortPoints, Factor
from vmsdepl.effort.spells import clock
from vmsdepl.tracks.batches import Batch, columns, length
from vmsdepl.tracks.study_area import DAY_S, inside, midnight

_WEEK_S = 7 * DAY_S
_MAX_WEEKS = 30
_RERUN_PINGS = 150_000
_REPORTING_DRIFT = 0.02  # log SD of a change through a season that no record would show
_CAPPED_DRIFT = 0.5  # for each share of the reports that a cap may have cut
_TOW_PER_HOURLY_STEP = 1.6


@dataclass(frozen=True, eq=False)
class StudyInputs:
    """The opening runs from ``opened`` to ``closed``, in seconds since 1970.

    ``beyond`` is the towing outside the study's ``area``, which the ``logbook``'s reports may include.
    """

    effort: EffortPoints
    log: TowLog
    settings: Settings
    opened: float
    closed: float
    activity_method: str
    effort_cv: float
    logbook: LinkedLogbook | None = None
    beyond: EffortPoints | None = None
    area: shapely.Geometry | None = None
    effort_pixel_m: float | None = None  # of the effort raster, in which the density raster nests

    @property
    def limit(self) -> ProductionLimit | None:
        """The production limit, where it applies."""
        return ProductionLimit.of(self.settings, self.activity_method)

    @property
    def split(self) -> float:
        """When the second half begins."""
        if self.settings.split_date is None:
            return (self.opened + self.closed) / 2
        return midnight(self.settings.split_date)

    def check_split(self) -> None:
        """Refuse a split date that leaves a half empty, unless the opening is still under way."""
        if self.split <= self.opened or (self.split >= self.closed and not self.settings.as_of):
            first, last = (pd.Timestamp(moment, unit="s").date() for moment in (self.opened, self.closed - 1))
            problem = f"the split date {self.settings.split_date} is outside the opening, {first} to {last}"
            raise InputError(problem, "Correct --split-date, or leave it out for the midpoint")

    @cached_property
    def weeks(self) -> np.ndarray:
        """The opening's start, the end of each week (or of every few, in a long one), and its close."""
        step = _WEEK_S * math.ceil((self.closed - self.opened) / _WEEK_S / _MAX_WEEKS)
        return np.append(np.arange(self.opened, self.closed, step), self.closed)

    def cells(self, *, count_vessels: bool = False) -> Cells:
        """Effort and tows by cell."""
        lattice = Lattice(self.settings.grid_size, self.settings.radius)
        return build_cells(self.effort, self.log.frame, lattice, self.split, count_vessels=count_vessels)

    def fit_cells(self, cells: Cells | None = None, *, rerun: bool = False) -> CellFit:
        """The cell method, on ``cells`` if they are already built."""
        swept = self.log.fleet_km2_per_minute
        return fit_cells(
            cells or self.cells(),
            self.settings,
            swept,
            limit=self.limit,
            effort_cv=self.effort_cv,
            rerun=rerun,
        )

    @property
    def reports(self) -> pd.DataFrame:
        """Those of the logbook that can be fitted."""
        return self.logbook.linked if self.logbook else pd.DataFrame({"catch": []})

    def track_data(self) -> TrackData:
        """What the track model is fitted to: the tows and then the reports."""
        log, settings, sources = self.log, self.settings, []
        kept = ["vessel_id", "trip", "time", "stop", "catch", "swept_km2"]
        if (log.frame["catch"] > 0).any():
            sources.append(Catches(log.frame[kept].assign(source=TOW), log.points()))
        if self.logbook and (self.reports["catch"] > 0).any():
            reports, points = self.reports, self.logbook.points
            table = reports.assign(
                time=(reports["start"] + reports["stop"]) // 2,
                catch=reports["catch"] * settings.removed_per_reported,
                swept_km2=reports["minutes"] * log.fleet_km2_per_minute,
            )
            swept: Batch = {"path": points["index"], "km2": points["minutes"] * log.fleet_km2_per_minute}
            sources.append(
                Catches(table[kept].assign(source=REPORT), columns(points, "index", "x", "y", "time") | swept)
            )
        catches = Catches.joined(sources)
        tow_length = log.tow_length_m if len(log.frame) else _tow_length_m(catches.points, log.fleet_speed_kn)
        hidden = self.logbook.maybe_capped if self.logbook else 0.0
        effort = self.effort.joined(self.beyond)
        return replace(
            TrackData.of(catches, effort, log.fleet_km2_per_minute, tow_length, self.opened, self.closed),
            natural_mortality=settings.natural_mortality,
            limit=self.limit,
            # A share that is only stated cannot be known to have been steady.
            drift_sd=math.hypot(
                _REPORTING_DRIFT, math.log(settings.removed_per_reported) / 2, _CAPPED_DRIFT * hidden
            ),
        )

    def within(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Whether places are in the study's area."""
        return (
            np.ones(len(x), bool)
            if self.area is None
            else inside(self.area, *self.log.projection.inverse(x, y))
        )

    def with_more_effort(self, factor: Factor, cv: float) -> Self:
        """With fishing that the tracks lack. Reports keep their own towing."""
        beyond = self.beyond and self.beyond.scaled(factor)
        return replace(self, effort=self.effort.scaled(factor), beyond=beyond, effort_cv=cv)

    def whole_area(self, cells: pd.DataFrame) -> tuple[Estimate, float, pd.DataFrame]:
        """The whole-area fit, its area, and its points.

        With no study area, the area is the smallest that holds 99% of the effort.
        """
        if self.area is not None:
            outline = self.area.segmentize(0.05).normalize()
            area_km2 = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]) / M2_PER_KM2
        else:
            ranked = np.cumsum(np.sort(cells["effort_minutes"].to_numpy())[::-1])
            area_km2 = (
                (np.searchsorted(ranked, 0.99 * ranked.max(initial=0)) + 1)
                * self.settings.grid_size**2
                / M2_PER_KM2
            )
        tows = self.log.frame
        before = self.effort.only("time", "minutes").sum(
            partial(_minutes_before, times=tows["time"].to_numpy())
        )
        declines = tows[["vessel", "trip", "catch_per_minute"]].assign(effort_minutes=before)
        return fit_whole_area(declines, area_km2, self.log.fleet_km2_per_minute), float(area_km2), declines

    def having(self, **changes: object) -> Self:
        """The same data under other settings."""
        return replace(self, settings=self.settings.replace(**changes))

    @locked_cached_property
    def for_reruns(self) -> Self:
        """With only the pings near the tows, thinned if they are very many, so that reruns are quick."""
        x, y = (self.log.frame[axis].to_numpy() if len(self.log.frame) else np.zeros(1) for axis in "xy")
        return replace(self, effort=self.effort.near(x, y, 4 * self.settings.radius, _RERUN_PINGS))

    @locked_cached_property
    def cell_reruns(self) -> CellReruns:
        """The cell method under other assumptions."""
        return rerun_cells(self.for_reruns, self.effort.workspace.executor)

    def until(self, moment: float) -> Self:
        """What was known at an earlier time."""
        log = self.log.where(self.log.frame["time"] < moment)
        return replace(self, effort=self.effort.before(moment), log=log, closed=moment)


def _minutes_before(effort: Batch, times: np.ndarray) -> np.ndarray:
    moments, which = np.unique(times, return_inverse=True)
    next_moment = np.searchsorted(moments, effort["time"], side="right")
    return np.cumsum(np.bincount(next_moment, effort["minutes"], len(moments)))[which]


def _tow_length_m(pings: Batch, speed_kn: float) -> float:
    """With no tow log, the scale on which vessels work: from how far they move in an hour of fishing."""
    moment = clock(pings["index"], pings["time"])
    later = np.minimum(np.searchsorted(moment, moment + 3500), length(pings) - 1)
    paired = (moment[later] - moment < 3 * 3600) & (later > np.arange(length(pings)))
    steps = np.hypot(pings["x"][later] - pings["x"], pings["y"][later] - pings["y"])[paired]
    hour_m = speed_kn * METRES_PER_NM
    return (
        float(np.clip(_TOW_PER_HOURLY_STEP * np.median(steps), hour_m / 10, hour_m)) if len(steps) else hour_m
    )
