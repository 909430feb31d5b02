"""The fleet's bottom time, placed on a local projection."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import add
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import OK, jsonable
from vmsdepl.core.formatting import counted, number
from vmsdepl.core.result import Result
from vmsdepl.core.settings import EffortSettings
from vmsdepl.effort.grid import EffortGrid, pixel_size_m, tally
from vmsdepl.effort.towing import Activity
from vmsdepl.geo.projection import Projection
from vmsdepl.geo.raster import Pixels
from vmsdepl.tracks import dropped_rows as ledger
from vmsdepl.tracks.batches import Batch, Stored, Workspace, columns, join, length, select
from vmsdepl.tracks.dropped_rows import Drops, Ledger
from vmsdepl.tracks.fleet_tracks import Fleet, lottery

NO_FISHING = "no fishing"
_STRAY_M = 500_000.0
_WIDEST_M = 4_000_000.0
_NEGLIGIBLE = 1e-4  # a chance of towing that is not worth carrying
Summable = TypeVar("Summable")


@dataclass(frozen=True, eq=False)
class EffortPoints:
    """Pings that hold bottom time: ``x``, ``y``, ``time``, ``minutes`` and ``vessel``.

    ``towing`` marks those more likely towing than not. ``sign`` is 1 and -1 in turn along a track: the two
    sets are independent samples of the same towing, so their difference measures the sampling noise.
    ``gear`` is each vessel's gear width over the standard one; kernels see minutes of standard gear.
    """

    parts: list[Stored]
    workspace: Workspace
    gear: np.ndarray | None = None

    def map(self, kernel: Callable[[Batch], Summable]) -> Iterator[Summable]:
        """The kernel's outcome on each part."""
        return self.workspace.map(partial(_on_part, kernel=kernel, gear=self.gear), self.parts)

    def sum(self, kernel: Callable[[Batch], Summable]) -> Summable:
        """The sum of those outcomes."""
        return reduce(add, self.map(kernel))

    def with_gear(
        self, widths: pd.Series | None, standard_m: float, ids: pd.Index
    ) -> tuple[Self, tuple[str, ...]]:
        """Weighted by each vessel's gear width, and a warning if some vessels have none."""
        if widths is None:
            return self, ()
        gear = widths.reindex(ids).to_numpy(float) / standard_m
        unlisted = int(np.isnan(gear).sum())
        note = Caution(
            "vessels-without-gear-width",
            Basis.FLEET,
            f"{unlisted} of {len(ids)} vessels are not in the vessel table; they were given "
            f"{standard_m:.1f} m.",
            plain="Some vessels' gear widths are unknown, and the usual width was assumed.",
        )
        return replace(self, gear=np.nan_to_num(gear, nan=1.0)), (note,) if unlisted else ()

    def near(self, x: np.ndarray, y: np.ndarray, margin_m: float, most: int) -> Self:
        """The pings in a box round the points, in memory, thinned to about ``most`` and weighted to match."""
        box = (x.min() - margin_m, y.min() - margin_m, x.max() + margin_m, y.max() + margin_m)
        found = sum(part.rows for part in self.parts)
        if found > most:
            found = self.sum(partial(_count_in_box, box=box))
        thinned = join(list(self.map(partial(_thin, box=box, share=min(1, most / max(found, 1))))))
        return type(self)([Stored.of(thinned, None)], Workspace())

    def before(self, moment: float) -> Self:
        """The earlier pings, in memory."""
        batches = (part.load() for part in self.parts)
        return replace(
            self, parts=[Stored.of(select(batch, batch["time"] < moment), None) for batch in batches]
        )


def _on_part(part: Stored, kernel: Callable[[Batch], Summable], gear: np.ndarray | None) -> Summable:
    effort = part.load()
    if gear is not None:
        effort["minutes"] = effort["minutes"] * gear[effort["vessel"]]
    return kernel(effort)


def _in_box(effort: Batch, box: tuple[float, ...]) -> np.ndarray:
    return (
        (effort["x"] >= box[0]) & (effort["y"] >= box[1]) & (effort["x"] <= box[2]) & (effort["y"] <= box[3])
    )


def _count_in_box(effort: Batch, box: tuple[float, ...]) -> int:
    return int(_in_box(effort, box).sum())


def _thin(effort: Batch, box: tuple[float, ...], share: float) -> Batch:
    kept = select(effort, _in_box(effort, box) & (lottery(effort) < share))
    return kept | {"minutes": kept["minutes"] / share}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FleetEffort(Result):
    """Where and when the fleet fished. ``grid`` is None, and the times are NaT, when it did not.

    ``vessels`` counts those seen fishing, and ``vessel_ids`` names the ``vessel`` codes of ``points``.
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

    from_vessels = True

    def answer(self) -> str:
        """How much the fleet fished."""
        if self.grid is None:
            return "No fishing was found in these tracks."
        hours = number(self.bottom_minutes / 60)
        return f"{counted(self.vessels, 'vessel')} had gear on the bottom for about {hours} hours."

    def outputs(self) -> dict[str, Any]:
        """The effort raster, and the pings that were dropped."""
        return {"dropped.csv": iter(self.pings.batches()), "effort.tif": self.grid and self.grid.raster()}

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
                "crs": self.projection.crs.srs,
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
    fleet: Fleet, activity: Activity, projection: Projection, settings: EffortSettings
) -> FleetEffort:
    """Turn cleaned tracks into bottom time. The fleet's parts are used up."""
    reach = stray_distance_m(*projection.forward(fleet.sample["lon"][::5], fleet.sample["lat"][::5]))
    work = partial(
        _place_part, activity=activity, projection=projection, reach_m=reach, folder=fleet.workspace.folder
    )
    placed = list(fleet.workspace.map(work, fleet.parts))
    for part in fleet.parts:
        part.discard()
    points = EffortPoints([part.points for part in placed], fleet.workspace)
    entries = tuple(entry for part in placed for entry in part.drops.entries)
    extremes = join([part.extremes for part in placed])
    pings = replace(fleet.ledger, entries=fleet.ledger.entries + entries)
    fished = length(extremes) > 0
    times = pd.to_datetime(extremes["time"], unit="s", utc=True)
    return FleetEffort(
        status=OK if fished else NO_FISHING,
        warnings=(*fleet.notes, *activity.warnings, *(() if fished else (_why_none(pings),))),
        settings=settings,
        pings=pings,
        activity=activity,
        bottom_minutes=sum(part.minutes for part in placed),
        vessels=sum(part.vessels for part in placed),
        first_time=times.min(),
        last_time=times.max(),
        projection=projection,
        grid=_grid(points, extremes, projection, settings) if fished else None,
        points=points,
        vessel_ids=fleet.vessels,
    )


def _why_none(pings: Ledger) -> str:
    advice = {
        ledger.OUTSIDE_AREA: "Check --boundary, and that longitudes have their sign (--pings-hemisphere).",
        ledger.OUTSIDE_DATES: "Check --start, --end and --as-of.",
        ledger.GAP: "Pings are further apart than --max-gap-hours.",
    }.get(next(iter(pings.dropped), ""), "dropped.csv gives the reason for each row.")
    return Caution(
        "no-fishing",
        Basis.FLEET,
        f"None of the {pings.read:,} pings shows fishing.",
        advice,
        plain="The tracks show no fishing.",
    )


@dataclass(frozen=True)
class _Placed:
    points: Stored
    drops: Drops
    extremes: Batch
    minutes: float
    vessels: int


def _place_part(
    part: Stored, activity: Activity, projection: Projection, reach_m: float, folder: Path | None
) -> _Placed:
    drops, pings = Drops(folder), part.load()
    chance = activity.chance(pings)
    steaming = activity.steaming(pings, chance)
    pings |= {
        "chance": chance,
        "minutes": activity.bottom_minutes(pings, chance),
        "sign": _alternate(pings["vessel"]),
    }
    drops.record(pings, steaming, ledger.STEAMING)
    wanted = columns(pings, "lon", "lat", "time", "minutes", "vessel", "sign", "chance", "file", "row")
    pings = select(wanted, ~steaming & (chance > _NEGLIGIBLE) & (pings["minutes"] > 0))
    pings["x"], pings["y"] = projection.forward(pings["lon"], pings["lat"])
    pings = drops.drop(pings, ~(pings["x"] ** 2 + pings["y"] ** 2 <= reach_m**2), ledger.STRAY)
    points = columns(pings, "x", "y", "time", "minutes", "vessel", "sign")
    points["towing"] = pings["chance"] > 0.5
    ends = columns(points, "x", "y", "time")
    return _Placed(
        points=Stored.of(points, folder),
        drops=drops,
        extremes={name: np.array([v.min(), v.max()]) for name, v in ends.items()} if length(ends) else ends,
        minutes=float(points["minutes"].sum()),
        vessels=len(pd.unique(points["vessel"][points["towing"]])),
    )


def _alternate(vessel: np.ndarray) -> np.ndarray:
    """1 and -1 in turn from each vessel's first ping, so that it does not matter which vessels share a part."""
    starts = np.flatnonzero(np.diff(vessel, prepend=-1))
    place = np.arange(len(vessel)) - np.repeat(starts, np.diff(starts, append=len(vessel)))
    return (1 - 2 * (place & 1)).astype(np.int8)


def _grid(
    points: EffortPoints, extremes: Batch, projection: Projection, settings: EffortSettings
) -> EffortGrid:
    x, y = extremes["x"], extremes["y"]
    size = settings.pixel_size or pixel_size_m(
        max(np.ptp(x), np.ptp(y)), sum(part.rows for part in points.parts)
    )
    pixels = Pixels.covering(x, y, size, margin_m=size / 2)
    blank = EffortGrid.blank(pixels, projection.crs, extremes["time"].min(), extremes["time"].max())
    return blank.filled(points.map(partial(tally, pixels=pixels, period_starts=blank.period_starts)))
