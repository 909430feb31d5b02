"""The fleet's bottom time, placed on a local projection."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
import shapely

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import OK, jsonable
from vmsdepl.core.formatting import counted, number
from vmsdepl.core.result import Result
from vmsdepl.core.settings import EffortSettings
from vmsdepl.effort.activity import Activity
from vmsdepl.effort.grid import EffortGrid, pixel_size_m, tally
from vmsdepl.effort.passing import working
from vmsdepl.effort.points import EffortPoints, Factor
from vmsdepl.geo.projection import Projection, position_step_m
from vmsdepl.geo.raster import Pixels, Raster
from vmsdepl.tracks import dropped_rows as ledger
from vmsdepl.tracks.batches import Batch, Stored, columns, join, length, select
from vmsdepl.tracks.dropped_rows import Drops, Ledger
from vmsdepl.tracks.fleet_tracks import Fleet
from vmsdepl.tracks.per_vessel import edges_of, follows
from vmsdepl.tracks.study_area import inside

NO_FISHING = "no fishing"
_STRAY_M = 500_000.0  # from the centre; a nearer position may be another ground of the same fleet
_WIDEST_M = 4_000_000.0  # from the centre, beyond which one projection distorts too much
_LONGEST_STALE_S = 3 * 3600  # after longer, the same position is a return to it, and no stale fix
_NEGLIGIBLE = 1e-4  # a chance of towing that is not worth carrying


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
            "dropped.csv": chain.from_iterable(one.batches() for one in ledgers),
            "vessels.csv": self.vessel_table,
            "effort.tif": self.grid and self.grid.raster(),
            "swept_area_ratio.tif": self.swept_area_ratio,
            "catch.tif": self.catch,
            **(self.logbook.outputs() if self.logbook else {}),
        }

    def with_swept_area_ratio(self, gear: np.ndarray | None, km2_per_minute: float) -> Self:
        """With that map, if the gear is known. ``gear`` is by vessel, as in :class:`EffortPoints`."""
        if self.grid is None or np.isnan(km2_per_minute):
            return self
        pixels = self.grid.pixels
        ratio = (
            replace(self.points, gear=gear).only("x", "y", "minutes").sum(partial(_minutes_on, pixels=pixels))
            * km2_per_minute
            / pixels.area_km2
        )
        return replace(
            self,
            swept_area_ratio=Raster(
                pixels, self.grid.crs, {"swept_area_ratio": ratio}, {"swept_area_ratio": "times swept"}
            ),
        )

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


def stray_distance_m(x: np.ndarray, y: np.ndarray) -> float:
    """Positions further than this from the centre are strays: far beyond nearly all the others."""
    bulk = np.quantile(np.minimum(np.hypot(x, y), 2 * _WIDEST_M), 0.98, method="lower") if len(x) else 0.0
    if bulk > _WIDEST_M:
        raise InputError(
            f"the positions lie more than {_WIDEST_M / 1000:,.0f} km from their centre, too wide for one map",
            "Check the signs of the coordinates, or confine the study with --boundary",
        )
    return max(_STRAY_M, 3 * float(bulk))


def place_effort(
    fleet: Fleet,
    activity: Activity,
    projection: Projection,
    settings: EffortSettings,
    area: shapely.Geometry | None = None,
) -> FleetEffort:
    """Turn cleaned tracks into bottom time. The fleet's parts are used up.

    Tracks that were not yet cut to the study's ``area`` are cut here, and their towing outside it is kept apart.
    """
    lon, lat = fleet.sample["lon"][::5], fleet.sample["lat"][::5]
    reach = stray_distance_m(*projection.forward(lon, lat))
    step_m = position_step_m(lon, lat)
    work = partial(
        _place_part,
        activity=activity,
        projection=projection,
        reach_m=reach,
        area=area,
        folder=fleet.workspace.folder,
        brief=settings.brief_dropped,
        rounded=bool(step_m),
    )
    placed = fleet.workspace.use_up(work, fleet.parts)
    points = EffortPoints([part.points for part in placed], fleet.workspace, step_m=step_m)
    entries = tuple(entry for part in placed for entry in part.drops.entries)
    pings = replace(fleet.ledger, entries=fleet.ledger.entries + entries)
    speeds = np.nan if activity.mixture is None else activity.mixture.vessel_kn.round(2)
    effort = effort_of(
        points, fleet.vessel_table.assign(towing_speed_kn=speeds), pings, activity, projection, settings
    )
    return replace(
        effort,
        warnings=(*fleet.notes, *effort.warnings),
        beyond=None if area is None else replace(points, parts=[part.beyond for part in placed]),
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
        warnings=(*activity.warnings, *(() if totals["grid"] else (_why_none(pings),))),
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
    ends, minutes, towing = zip(*points.map(partial(_part_totals, vessels=len(vessels))), strict=True)
    extremes, hours = join(ends), np.sum(minutes, axis=0) / 60
    times = pd.to_datetime(extremes["time"], unit="s", utc=True)
    table = vessels.assign(bottom_hours=hours.round(2))
    return {
        "bottom_minutes": float(np.sum(minutes)),
        "vessels": int(np.any(towing, axis=0).sum()),
        "first_time": times.min(),
        "last_time": times.max(),
        "grid": _grid(points, extremes, projection, settings) if length(extremes) else None,
        "vessel_table": table[
            sorted(table, key=lambda name: name in ("pings_dropped", "dropped_as", "faults"))
        ],
    }


def _part_totals(points: Batch, vessels: int) -> tuple[Batch, np.ndarray, np.ndarray]:
    ends, towing = columns(points, "x", "y", "time"), points["vessel"][points["towing"]]
    return (
        {name: np.array([v.min(), v.max()]) for name, v in ends.items()} if length(ends) else ends,
        np.bincount(points["vessel"], points["minutes"], vessels),
        np.bincount(towing[~follows(towing)], minlength=vessels) > 0,
    )


def _minutes_on(points: Batch, pixels: Pixels) -> np.ndarray:
    return pixels.sums(points["x"], points["y"], points["minutes"])


def _why_none(pings: Ledger) -> str:
    advice = {
        ledger.OUTSIDE_AREA: "Check --boundary, and that longitudes have their sign (--pings-hemisphere).",
        ledger.OUTSIDE_DATES: "Check --start, --end and --as-of.",
        ledger.GAP: "Pings are further apart than --max-gap-hours.",
    }.get(next(iter(pings.dropped), ""), "dropped.csv gives the reason for each row.")
    return Caution("no-fishing", Basis.FLEET, f"None of the {pings.read:,} pings shows fishing.", advice)


@dataclass(frozen=True)
class _Placed:
    points: Stored
    beyond: Stored
    drops: Drops


def _place_part(
    part: Stored,
    activity: Activity,
    projection: Projection,
    reach_m: float,
    area: shapely.Geometry | None,
    folder: Path | None,
    brief: bool,
    rounded: bool,
) -> _Placed:
    drops, pings = Drops(folder, brief), part.load()
    chance = activity.chance(pings)
    steaming = activity.steaming(pings, chance)
    pings |= {
        "chance": chance,
        "minutes": activity.bottom_minutes(pings, chance),
        "sign": _alternate(pings["vessel"]),
    }
    pings["outside"] = (
        np.zeros(length(pings), bool) if area is None else ~inside(area, pings["lon"], pings["lat"])
    )
    drops.record(pings, pings["outside"], ledger.OUTSIDE_AREA)
    drops.record(pings, steaming & ~pings["outside"], ledger.STEAMING)
    wanted = columns(
        pings, "lon", "lat", "time", "minutes", "vessel", "sign", "chance", "outside", "file", "row"
    )
    pings = select(wanted, ~steaming & (chance > _NEGLIGIBLE) & (pings["minutes"] > 0))
    pings["x"], pings["y"] = projection.forward(pings["lon"], pings["lat"])
    pings = drops.drop(
        pings, ~(pings["x"] ** 2 + pings["y"] ** 2 <= reach_m**2) & ~pings["outside"], ledger.STRAY
    )
    if not rounded:  # positions on a coarse grid repeat as a matter of course
        pings = _without_stale_fixes(pings)
    points = columns(pings, "x", "y", "time", "minutes", "vessel", "sign")
    points["towing"] = pings["chance"] > 0.5
    here, beyond = (select(points, which) for which in (~pings["outside"], pings["outside"]))
    return _Placed(
        Stored.of(here | {"working": working(here)}, folder),
        Stored.of(beyond | {"working": working(beyond)}, None if area is None else folder),
        drops,
    )


def _without_stale_fixes(pings: Batch) -> Batch:
    """A towing ping that only repeats the position before it is merged into that one, with its bottom time.

    As two pings, they would look like a vessel that tows one line again and again.
    """
    in_same_place = follows(pings["lon"]) & follows(pings["lat"]) & follows(pings["vessel"])
    soon_after = np.diff(pings["time"], prepend=pings["time"][:1]) <= _LONGEST_STALE_S
    is_stale = in_same_place & soon_after & (pings["chance"] > 0.5)
    if not is_stale.any():
        return pings
    first = np.flatnonzero(~is_stale)
    merged: Batch = {
        "minutes": np.add.reduceat(pings["minutes"], first),
        "chance": np.maximum.reduceat(pings["chance"], first),
    }
    return select(pings, first) | merged


def _alternate(vessel: np.ndarray) -> np.ndarray:
    """1 and -1 in turn from each vessel's first ping, so that it does not matter which vessels share a part."""
    edges = edges_of(vessel)
    in_turn = np.tile(np.array([1, -1], np.int8), len(vessel) // 2 + 1)[: len(vessel)]
    return in_turn * np.repeat(in_turn[edges[:-1]], np.diff(edges))


def _grid(
    points: EffortPoints, extremes: Batch, projection: Projection, settings: EffortSettings
) -> EffortGrid:
    x, y = extremes["x"], extremes["y"]
    size = settings.pixel_size or pixel_size_m(
        max(np.ptp(x), np.ptp(y)), sum(part.rows for part in points.parts)
    )
    pixels = Pixels.covering(x, y, size, margin_m=size / 2)
    blank = EffortGrid.blank(pixels, projection.crs, extremes["time"].min(), extremes["time"].max())
    return blank.filled(points.subtotals(partial(tally, pixels=pixels, period_starts=blank.period_starts)))
