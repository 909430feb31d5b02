"""Effort and catches brought together: what both methods, and every rerun of them, start from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
import pyproj
import shapely

from vmsdepl.catches.logbooks.logbook import LinkedLogbook
from vmsdepl.catches.tow_logs.tow_log import SweptTowLog
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import Estimate
from vmsdepl.core.settings import Settings
from vmsdepl.core.threads import locked_cached_property
from vmsdepl.core.times import HOUR_S, WEEK_S, date_at, midnight
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM
from vmsdepl.efficiency.cell_method.cells import Cells, build_cells
from vmsdepl.efficiency.cell_method.fit import CellFit, estimate_by_cells, fit_cells, fit_whole_area
from vmsdepl.efficiency.cell_method.lattice import Lattice
from vmsdepl.efficiency.cell_reruns import CellReruns, rerun_cells
from vmsdepl.efficiency.production_limit import ProductionLimit
from vmsdepl.efficiency.season_dates import Season
from vmsdepl.efficiency.status import share_caught
from vmsdepl.efficiency.surveys.gear import with_survey
from vmsdepl.efficiency.surveys.tows import SurveyTows
from vmsdepl.efficiency.track_model.data import REPORT, TOW, Catches, TrackData
from vmsdepl.effort.points import EffortPoints, Factor
from vmsdepl.tracks.batches import Batch, columns, join, length
from vmsdepl.tracks.grouping import clock
from vmsdepl.tracks.study_area import inside

_MAX_WEEKS = 30  # a longer opening is followed in steps of several weeks
_RERUN_PINGS = 150_000  # enough that thinning adds little noise to a cell's effort
# Reruns keep the pings within this many cell radii of a tow. That is more than the diameter of their widest cell.
_RERUN_REACH_RADII = 4
_CAPPED_DRIFT = 0.5  # the log SD of the drift in reporting, if every report may have been cut by a cap
_FISHED_SHARE = 0.99  # of the effort, in the ground that counts as fished when no study area is given
_OUTLINE_STEP_DEG = 0.05  # short enough that a straight side and a geodesic are alike
_TOW_PER_HOURLY_STEP = 1.6  # a tow's length over the distance between hourly pings, which turning shortens
# An hourly step runs from a ping to the first one about an hour or more later, unless that is three hours or more.
_LEAST_STEP_S, _LONGEST_STEP_S = 3500, 3 * HOUR_S


@dataclass(frozen=True, eq=False)
class StudyInputs:
    """The fleet's effort and catches on one projection, with the settings.

    ``effort`` is the towing within the study's ``area``, with relative SE ``effort_cv``. ``beyond`` is the towing
    outside it, which the ``logbook``'s reports may include. The cell method takes only the last of the ``seasons``.
    """

    effort: EffortPoints
    log: SweptTowLog
    settings: Settings
    seasons: tuple[Season, ...]
    activity_method: str
    effort_cv: float
    logbook: LinkedLogbook | None = None
    beyond: EffortPoints | None = None
    area: shapely.Geometry | None = None
    effort_pixel_m: float | None = None  # of the effort raster, in which the density raster nests
    meat_weights: pd.Series | None = None
    catch_unit: str | None = None
    survey: SurveyTows | None = None

    @property
    def opened(self) -> float:
        """The start of the last season, in seconds since 1970."""
        return self.seasons[-1].opened

    @property
    def closed(self) -> float:
        """The end of the last season."""
        return self.seasons[-1].closed

    @cached_property
    def last_season(self) -> tuple[EffortPoints, pd.DataFrame]:
        """The last season's effort and tows, whose ``catch_per_minute`` allows for any measured meat weights."""
        season, tows = self.seasons[-1], self.log.frame
        tows = tows[season.holds(tows["time"])].reset_index(drop=True)
        if self.meat_weights is not None:
            weights = self.meat_weights.index, self.meat_weights
            growth = np.interp(tows["time"], *weights) / np.interp(season.closed, *weights)
            tows = tows.assign(catch_per_minute=tows["catch_per_minute"] / growth)
        return self.effort.between(season.start, season.stop), tows

    @property
    def limit(self) -> ProductionLimit | None:
        """The production limit, where it applies."""
        return ProductionLimit.of(self.settings, self.activity_method)

    @property
    def split(self) -> float:
        """When the second half of the last season begins."""
        if self.settings.split_date is None:
            return (self.opened + self.closed) / 2
        return midnight(self.settings.split_date)

    def check_split(self) -> None:
        """Refuse a split date that leaves a half empty, unless the opening is still under way."""
        if self.split <= self.opened or (self.split >= self.closed and not self.settings.as_of):
            first, last = date_at(self.opened), date_at(self.closed - 1)
            problem = f"the split date {self.settings.split_date} is outside the opening, {first} to {last}"
            raise InputError(problem, "Correct --split-date, or leave it out for the midpoint")

    @cached_property
    def weeks(self) -> np.ndarray:
        """The opening's start, the end of each week (or of every few, in a long one), and its close."""
        step = WEEK_S * math.ceil((self.closed - self.opened) / WEEK_S / _MAX_WEEKS)
        return np.append(np.arange(self.opened, self.closed, step), self.closed)

    def cells(self, *, count_vessels: bool = False) -> Cells:
        """Effort and tows by cell."""
        lattice = Lattice(self.settings.grid_size, self.settings.radius)
        return build_cells(*self.last_season, lattice, self.split, count_vessels=count_vessels)

    def fit_cells(self) -> CellFit:
        """The cell method in full, with each cell's vessels and its own line."""
        cells, swept = self.cells(count_vessels=True), self.log.fleet_km2_per_minute
        return fit_cells(cells, self.settings, swept, limit=self.limit, effort_cv=self.effort_cv)

    def estimate_by_cells(self, cells: Cells | None = None) -> CellFit:
        """The cell method's efficiency alone, as a rerun needs it. ``cells`` saves building them again."""
        cells, swept = cells or self.cells(), self.log.fleet_km2_per_minute
        return estimate_by_cells(cells, self.settings, swept, limit=self.limit, effort_cv=self.effort_cv)

    @cached_property
    def reports(self) -> pd.DataFrame:
        """The logbook's reports that can be fitted."""
        return self.logbook.linked if self.logbook else pd.DataFrame({"catch": []})

    @cached_property
    def catch_table(self) -> pd.DataFrame:
        """The catches that the track model is fitted to: the tows and then the reports, each with their own trips."""
        kept, tables = ["vessel_id", "trip", "time", "stop", "catch", "swept_km2"], []
        if self._fits_tows:
            tables.append(self.log.frame[kept].assign(source=TOW))
        if self._fits_reports:
            reports = self.reports.assign(
                trip=self.reports["trip"] + (self.log.frame["trip"].max() + 1 if tables else 0),
                time=(self.reports["start"] + self.reports["stop"]) // 2,
                catch=self.reports["catch"] * self.settings.removed_per_reported,
                swept_km2=self.reports["minutes"] * self.log.fleet_km2_per_minute,
            )
            tables.append(reports[kept].assign(source=REPORT))
        table = pd.concat(tables, ignore_index=True)
        return table.assign(vessel=pd.factorize(table["vessel_id"])[0], row=table.index)

    def track_data(self) -> list[TrackData | None]:
        """What the track model is fitted to in each season; None for one that caught nothing."""
        catches = Catches(self.catch_table, self._catch_points())
        *earlier, last = (self._of_season(catches, season) for season in self.seasons)
        return [*earlier, with_survey(last, self.survey) if last and self.survey else last]

    @property
    def _fits_tows(self) -> bool:
        return bool((self.log.frame["catch"] > 0).any())

    @property
    def _fits_reports(self) -> bool:
        return bool((self.reports["catch"] > 0).any())

    def _catch_points(self) -> Batch:
        """The points of the rows of ``catch_table``. A report has one path, through its pings."""
        points = [self.log.points()] if self._fits_tows else []
        if self.logbook and self._fits_reports:
            pings = self.logbook.points
            # They are numbered on from the tows.
            first_row, first_path = (len(self.log.frame), points[0]["path"].max() + 1) if points else (0, 0)
            numbered: Batch = {"index": pings["index"] + first_row, "path": pings["index"] + first_path}
            km2 = pings["minutes"] * self.log.fleet_km2_per_minute
            points.append(columns(pings, "x", "y", "time") | numbered | {"km2": km2})
        return join(points)

    def _of_season(self, catches: Catches, season: Season) -> TrackData | None:
        table, log, settings = catches.table, self.log, self.settings
        has_points = np.bincount(catches.points["index"], minlength=len(table)) > 0
        in_season = season.holds(table["time"]) & has_points
        # Leave out a source (tows or reports) that caught nothing in the season, since its level would be log(0).
        caught_by_source = (table["catch"] * in_season).groupby(table["source"]).transform("sum")
        rows = in_season & (caught_by_source > 0).to_numpy()
        if not rows.any():
            return None
        own = catches if rows.all() else catches.where(rows)
        tow_length = log.tow_length_m if len(log.frame) else _tow_length_m(own.points, log.fleet_speed_kn)
        effort = self.effort.joined(self.beyond).between(season.start, season.stop)
        capped_share = self.logbook.maybe_capped if self.logbook else 0.0
        # The user's figures for unreported and discarded catch may have changed through the season, and so may the
        # effect of a cap on reports. Either would look like a trend, so this SD widens the trend's prior.
        drift_sd = math.hypot(settings.reporting_sd, _CAPPED_DRIFT * capped_share)
        return replace(
            TrackData.of(own, effort, log.fleet_km2_per_minute, tow_length, season.opened, season.closed),
            natural_mortality=settings.natural_mortality,
            incidental_mortality=settings.incidental_mortality,
            limit=self.limit,
            catch_unit=self.catch_unit,
            drift_sd=drift_sd if own.is_report.any() else 0.0,
            meat_weights=self.meat_weights,
        )

    def within(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Whether places are in the study's area."""
        if self.area is None:
            return np.ones(len(x), bool)
        return inside(self.area, *self.log.projection.inverse(x, y))

    def with_more_effort(self, factor: Factor, cv: float) -> Self:
        """With the fleet's effort multiplied by ``factor``, for fishing that the tracks lack.

        ``cv`` is the relative SE of the new effort. The area that each logbook report swept is not changed.
        """
        beyond = self.beyond and self.beyond.scaled(factor)
        return replace(self, effort=self.effort.scaled(factor), beyond=beyond, effort_cv=cv)

    def whole_area(self, cells: pd.DataFrame) -> tuple[Estimate, float, pd.DataFrame]:
        """The efficiency from one DeLury line through every tow, the area in km², and the points of that line."""
        area_km2 = self._area_km2(cells)
        effort, tows = self.last_season
        before = effort.only("time", "minutes").sum(partial(_minutes_before, times=tows["time"].to_numpy()))
        declines = tows[["vessel", "trip", "catch_per_minute"]].assign(effort_minutes=before)
        killed = fit_whole_area(declines, area_km2, self.log.fleet_km2_per_minute)
        return share_caught(killed, self.settings.incidental_mortality), area_km2, declines

    def _area_km2(self, cells: pd.DataFrame) -> float:
        """The study's area. With none, one grid square for each of the fewest cells that hold nearly all the effort.

        Cells are overlapping circles, so those squares can reach beyond the fished ground by up to a cell's radius.
        """
        if self.area is not None:
            outline = self.area.segmentize(_OUTLINE_STEP_DEG).normalize()
            return abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]) / M2_PER_KM2
        cumulative = np.cumsum(np.sort(cells["effort_minutes"].to_numpy())[::-1])
        squares = np.searchsorted(cumulative, _FISHED_SHARE * cumulative.max(initial=0)) + 1
        return float(squares * self.settings.grid_size**2 / M2_PER_KM2)

    def having(self, **changes: object) -> Self:
        """The same data under other settings."""
        return replace(self, settings=self.settings.replace(**changes))

    @locked_cached_property
    def for_reruns(self) -> Self:
        """With only the pings near the tows, thinned if they are very many, so that reruns are quick."""
        x, y = (self.log.frame[axis].to_numpy() if len(self.log.frame) else np.zeros(1) for axis in "xy")
        return replace(
            self, effort=self.effort.near(x, y, _RERUN_REACH_RADII * self.settings.radius, _RERUN_PINGS)
        )

    @locked_cached_property
    def cell_reruns(self) -> CellReruns:
        """The cell method under other assumptions."""
        return rerun_cells(self.for_reruns, self.effort.workspace.executor)

    def until(self, moment: float) -> Self:
        """What was known at an earlier time."""
        log = self.log.where(self.log.frame["time"] < moment)
        return replace(
            self,
            effort=self.effort.before(moment),
            log=log,
            seasons=(replace(self.seasons[-1], closed=moment),),
        )


def _minutes_before(effort: Batch, times: np.ndarray) -> np.ndarray:
    """The bottom time before each of the ``times``."""
    moments, which = np.unique(times, return_inverse=True)
    next_moment = np.searchsorted(moments, effort["time"], side="right")
    return np.cumsum(np.bincount(next_moment, effort["minutes"], len(moments)))[which]


def _tow_length_m(pings: Batch, speed_kn: float) -> float:
    """A tow's length, where no tow log gives it: from how far vessels move in an hour of fishing.

    It is kept between the distances towed in a tenth of an hour and in a whole one.
    """
    towed_in_hour_m = speed_kn * METRES_PER_NM
    moment = clock(pings["index"], pings["time"])
    later = np.minimum(np.searchsorted(moment, moment + _LEAST_STEP_S), length(pings) - 1)
    is_paired = (moment[later] - moment < _LONGEST_STEP_S) & (later > np.arange(length(pings)))
    steps_m = np.hypot(pings["x"][later] - pings["x"], pings["y"][later] - pings["y"])[is_paired]
    if not len(steps_m):
        return towed_in_hour_m
    return float(np.clip(_TOW_PER_HOURLY_STEP * np.median(steps_m), towed_in_hour_m / 10, towed_in_hour_m))
