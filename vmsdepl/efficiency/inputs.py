"""Effort and tows brought together: what both methods, and every rerun of them, start from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.catches.log import TowLog
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import Estimate
from vmsdepl.core.settings import Settings
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.efficiency.cell_method.cells import Cells, build_cells
from vmsdepl.efficiency.cell_method.fit import CellFit, fit_cells, fit_whole_area
from vmsdepl.efficiency.cell_method.lattice import Lattice
from vmsdepl.efficiency.production_limit import ProductionLimit
from vmsdepl.efficiency.track_model.model import TrackData
from vmsdepl.efficiency.track_model.swept_area_ratio import sweep
from vmsdepl.effort.bottom_time import EffortPoints
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.study_area import DAY_S, midnight

_WEEK_S = 7 * DAY_S
_MOST_WEEKS = 30
_RERUN_PINGS = 150_000


@dataclass(frozen=True, eq=False)
class StudyInputs:
    """The opening runs from ``opened`` to ``closed``, in seconds since 1970."""

    effort: EffortPoints
    log: TowLog
    settings: Settings
    opened: float
    closed: float
    activity_method: str
    effort_cv: float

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
        step = _WEEK_S * math.ceil((self.closed - self.opened) / _WEEK_S / _MOST_WEEKS)
        return np.append(np.arange(self.opened, self.closed, step), self.closed)

    def cells(self, *, count_vessels: bool = False) -> Cells:
        """Effort and tows by cell."""
        lattice = Lattice(self.settings.grid_size, self.settings.radius)
        return build_cells(self.effort, self.log.frame, lattice, self.split, count_vessels=count_vessels)

    def fit_cells(self, cells: Cells | None = None) -> CellFit:
        """The cell method, on ``cells`` if they are already built."""
        swept = self.log.fleet_km2_per_minute
        return fit_cells(
            cells or self.cells(), self.settings, swept, limit=self.limit, effort_cv=self.effort_cv
        )

    def track_data(self) -> TrackData:
        """What the track model is fitted to."""
        swept = sweep(self.effort, self.log, self.weeks)
        mortality = self.settings.natural_mortality
        return TrackData(
            self.log.frame, swept, self.closed, mortality, self.limit, self.log.fleet_km2_per_minute
        )

    def whole_area(self, cells: pd.DataFrame, area_km2: float | None) -> tuple[Estimate, float, pd.DataFrame]:
        """The whole-area fit, its area, and its points.

        With no study area, the area is the smallest that holds 99% of the effort.
        """
        if area_km2 is None:
            ranked = np.cumsum(np.sort(cells["effort_minutes"].to_numpy())[::-1])
            area_km2 = (
                (np.searchsorted(ranked, 0.99 * ranked.max(initial=0)) + 1)
                * self.settings.grid_size**2
                / M2_PER_KM2
            )
        tows = self.log.frame
        before = self.effort.sum(partial(_minutes_before, times=tows["time"].to_numpy()))
        declines = tows[["vessel", "trip", "catch_per_minute"]].assign(effort_minutes=before)
        return fit_whole_area(declines, area_km2, self.log.fleet_km2_per_minute), float(area_km2), declines

    def having(self, **changes: object) -> Self:
        """The same data under other settings."""
        return replace(self, settings=self.settings.replace(**changes))

    def for_reruns(self) -> Self:
        """With only the pings near the tows, thinned if they are very many, so that reruns are quick."""
        if self.log.frame.empty:
            return self
        x, y = (self.log.frame[axis].to_numpy() for axis in "xy")
        return replace(self, effort=self.effort.near(x, y, 4 * self.settings.radius, _RERUN_PINGS))

    def until(self, moment: float) -> Self:
        """What was known at an earlier time."""
        log = self.log.where(self.log.frame["time"] < moment)
        return replace(self, effort=self.effort.before(moment), log=log, closed=moment)


def _minutes_before(effort: Batch, times: np.ndarray) -> np.ndarray:
    moments, which = np.unique(times, return_inverse=True)
    next_moment = np.searchsorted(moments, effort["time"], side="right")
    return np.cumsum(np.bincount(next_moment, effort["minutes"], len(moments)))[which]
