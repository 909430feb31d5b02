"""The fleet's bottom time as a result: its points, their totals and their map."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import OK, jsonable
from vmsdepl.core.formatting import counted, number
from vmsdepl.core.result import Result
from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.times import to_datetimes
from vmsdepl.effort.activity import Activity
from vmsdepl.effort.grid import EffortGrid, pixel_size_m, tally
from vmsdepl.effort.points import EffortPoints, Factor
from vmsdepl.geo.projection import Projection
from vmsdepl.geo.raster import Pixels, Raster
from vmsdepl.tracks.batches import Batch, columns, join, length
from vmsdepl.tracks.dropped_rows import GAP, OUTSIDE_AREA, OUTSIDE_DATES, Ledger
from vmsdepl.tracks.grouping import same_as_previous

NO_FISHING = "no fishing"
_FINAL_DAYS = 3  # the very last is usually only part of a day, and one more may be lost to weather
_IDLE_DAYS = 7  # records that go on this long without any towing show that the fishing had stopped
_LAST_IN_VESSEL_TABLE = ("pings_dropped", "dropped_as", "faults")
# What to check when no fishing is found, by the commonest reason for which pings were dropped
_REMEDIES = {
    OUTSIDE_AREA: "Check --boundary, and that longitudes have their sign (--pings-hemisphere).",
    OUTSIDE_DATES: "Check --start, --end and --as-of.",
    GAP: "Pings are further apart than --max-gap-hours.",
}


class Reports(Protocol):
    """A logbook that was linked to the effort."""

    @property
    def ledger(self) -> Ledger:
        """What became of its rows."""

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""

    def outputs(self) -> dict[str, Any]:
        """Its tables."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FleetEffort(Result):
    """Where and when the fleet fished. ``grid`` is None, and the times are NaT, when it did not.

    ``vessels`` counts those seen fishing, and ``vessel_ids`` names the ``vessel`` codes of ``points``.
    ``vessel_table`` has a row for each of those. ``beyond`` is the towing outside the boundary, where a logbook needs
    it. ``swept_area_ratio`` is on the grid's pixels if the gear width is known, and ``catch`` if there is a
    ``logbook``. ``made_up_minutes`` of the bottom time stand for hauls that could not be used. ``accounts`` is the
    ledger in catch and hours, once the result is checked.
    """

    settings: EffortSettings
    pings: Ledger
    activity: Activity
    bottom_minutes: float
    vessels: int
    first_time: pd.Timestamp
    last_time: pd.Timestamp
    projection: Projection
    grid: EffortGrid | None
    points: EffortPoints = field(repr=False)
    vessel_ids: pd.Index = field(repr=False)
    vessel_table: pd.DataFrame = field(repr=False)
    beyond: EffortPoints | None = field(default=None, repr=False)
    logbook: Reports | None = field(default=None, repr=False)
    swept_area_ratio: Raster | None = None
    catch: Raster | None = None
    made_up_minutes: float = 0.0
    accounts: dict[str, Any] = field(default_factory=dict, repr=False)

    from_vessels = True

    def in_words(self) -> str:
        """How much the fleet fished."""
        if self.grid is None:
            return "No fishing was found in these tracks."
        hours = number(self.bottom_minutes / 60)
        return f"{counted(self.vessels, 'vessel')} had gear on the bottom for about {hours} hours."

    def outputs(self) -> dict[str, Any]:
        """The rasters, the vessels, the logbook's links, and the rows that were dropped."""
        ledgers = [self.pings, *([self.logbook.ledger] if self.logbook else [])]
        return {
            "dropped.csv": chain.from_iterable(ledger.batches() for ledger in ledgers),
            "vessels.csv": self.vessel_table,
            "effort.tif": self.grid and self.grid.raster(),
            "swept_area_ratio.tif": self.swept_area_ratio,
            "catch.tif": self.catch,
            **(self.logbook.outputs() if self.logbook else {}),
        }

    def with_swept_area_ratio(self, gear: np.ndarray | None, km2_per_minute: float) -> Self:
        """With the map of how many times the ground was swept, if the gear is known.

        ``km2_per_minute`` is what the standard gear sweeps, and ``gear`` is by vessel, as in :class:`EffortPoints`.
        """
        if self.grid is None or np.isnan(km2_per_minute):
            return self
        pixels, points = self.grid.pixels, replace(self.points, gear=gear).only("x", "y", "minutes")
        ratio = points.sum(partial(_minutes_on, pixels=pixels)) * km2_per_minute / pixels.area_km2
        raster = Raster(
            pixels, self.grid.crs, {"swept_area_ratio": ratio}, {"swept_area_ratio": "times swept"}
        )
        return replace(self, swept_area_ratio=raster)

    def scaled(self, factor: Factor) -> Self:
        """With each ping's bottom time corrected."""
        points = self.points.scaled(factor)
        totals = _totals(points, self.vessel_table, self.projection, self.settings)
        return replace(self, points=points, beyond=self.beyond and self.beyond.scaled(factor), **totals)

    def table(self) -> pd.DataFrame:
        """Bottom time in each period."""
        if self.grid is None:
            return pd.DataFrame(columns=["period", "bottom_minutes"])
        return pd.DataFrame(
            {
                "period": self.grid.periods,
                "bottom_minutes": self.grid.minutes.sum(axis=(1, 2)).round().astype(int),
            }
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable(
            {
                "status": self.status,
                "pings": self.pings.to_dict(),
                "bottom_minutes": self.bottom_minutes,
                "vessels": self.vessels,
                "first_time": self.first_time,
                "last_time": self.last_time,
                "activity": self.activity.to_dict(),
                **({"logbook": self.logbook.to_dict()} if self.logbook else {}),
                "ledger": self.accounts,
                "crs": self.projection.proj_string,
                "checks": self.checks,
                "warnings": self.warnings,
            }
        )


def effort_of(
    points: EffortPoints,
    vessels: pd.DataFrame,
    pings: Ledger,
    activity: Activity,
    projection: Projection,
    settings: EffortSettings,
) -> FleetEffort:
    """The totals and the map of some points. ``vessels`` has a ``vessel_id`` for each of their codes."""
    totals = _totals(points, vessels, projection, settings)
    return FleetEffort(
        status=OK if totals["grid"] else NO_FISHING,
        warnings=activity.warnings if totals["grid"] else (*activity.warnings, _no_fishing(pings)),
        settings=settings,
        pings=pings,
        activity=activity,
        projection=projection,
        points=points,
        vessel_ids=pd.Index(vessels["vessel_id"], dtype=str).rename(None),
        **totals,
    )


def _totals(
    points: EffortPoints, vessels: pd.DataFrame, projection: Projection, settings: EffortSettings
) -> dict[str, Any]:
    """Those fields of :class:`FleetEffort` that follow from its points."""
    extents, minutes, has_towed = zip(*points.map(partial(_part_totals, vessels=len(vessels))), strict=True)
    extent = join(extents)
    times = to_datetimes(extent["time"])
    table = vessels.assign(bottom_hours=(np.sum(minutes, axis=0) / 60).round(2))
    return {
        "bottom_minutes": float(np.sum(minutes)),
        "vessels": int(np.any(has_towed, axis=0).sum()),
        "first_time": times.min(),
        "last_time": times.max(),
        "grid": _grid(points, extent, projection, settings) if length(extent) else None,
        "vessel_table": table[sorted(table, key=lambda name: name in _LAST_IN_VESSEL_TABLE)],
    }


def _part_totals(points: Batch, vessels: int) -> tuple[Batch, np.ndarray, np.ndarray]:
    """The least and greatest ``x``, ``y`` and ``time``; and for each vessel, its minutes and whether it towed."""
    extent = columns(points, "x", "y", "time")
    if length(extent):
        extent = {name: np.array([values.min(), values.max()]) for name, values in extent.items()}
    towing = points["vessel"][points["towing"]]
    has_towed = np.bincount(towing[~same_as_previous(towing)], minlength=vessels) > 0
    return extent, np.bincount(points["vessel"], points["minutes"], vessels), has_towed


def _grid(
    points: EffortPoints, extent: Batch, projection: Projection, settings: EffortSettings
) -> EffortGrid:
    x, y = extent["x"], extent["y"]
    size_m = settings.pixel_size or pixel_size_m(max(np.ptp(x), np.ptp(y)), points.rows)
    pixels = Pixels.covering(x, y, size_m, margin_m=size_m / 2)
    blank = EffortGrid.blank(pixels, projection.crs, extent["time"].min(), extent["time"].max())
    return blank.filled(points.subtotals(partial(tally, pixels=pixels, period_starts=blank.period_starts)))


def _minutes_on(points: Batch, pixels: Pixels) -> np.ndarray:
    return pixels.sums(points["x"], points["y"], points["minutes"])


def _no_fishing(pings: Ledger) -> Caution:
    remedy = _REMEDIES.get(next(iter(pings.dropped), ""), "dropped.csv gives the reason for each row.")
    return Caution("no-fishing", Basis.FLEET, f"None of the {pings.read:,} pings shows fishing.", remedy)


def final_effort_ratio(effort: FleetEffort) -> float:
    """The bottom time of the busiest of the last three days of fishing, over that of the mean fishing day.

    It is near 1 when the records stop in mid-season, and near 0 when the fleet had gone home. NaN without fishing.
    """
    days = None if effort.grid is None else effort.grid.days
    if days is None or not (days.minutes > 0).any():
        return math.nan
    minutes = days[days.minutes > 0].groupby("day").minutes.sum()
    last_day = minutes.index.max()
    # Of any ping, even one that was left out. Hauls have no record but their own.
    last_record = (
        effort.vessel_table["last_time"].max() if "last_time" in effort.vessel_table else effort.last_time
    )
    if effort.settings.last_day:
        last_record = min(last_record, pd.Timestamp(effort.settings.last_day, tz="UTC"))
    if (last_record - pd.Timestamp(last_day, unit="D", tz="UTC")).days > _IDLE_DAYS:
        return 0.0
    return float(minutes[minutes.index > last_day - _FINAL_DAYS].max() / minutes.mean())
