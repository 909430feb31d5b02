"""Turns cleaned pings into points of bottom time on a local projection."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from vmsdepl.core.errors import InputError
from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.times import HOUR_S
from vmsdepl.effort.activity import Activity
from vmsdepl.effort.bottom_time import FleetEffort, effort_of
from vmsdepl.effort.passing import working
from vmsdepl.effort.points import EffortPoints
from vmsdepl.geo.projection import Projection, position_step_m
from vmsdepl.tracks.batches import Batch, Stored, columns, length, select
from vmsdepl.tracks.dropped_rows import OUTSIDE_AREA, STEAMING, STRAY, Drops
from vmsdepl.tracks.fleet_tracks import Fleet
from vmsdepl.tracks.grouping import edges_of, same_as_previous
from vmsdepl.tracks.study_area import inside

_THINNING = 5  # one in so many of the sample's pings shows how widely they lie, and how they are rounded
_BULK = 0.98  # the share of the positions that are taken to be sound
_STRAY_RATIO = 3  # times the distance from the centre that holds those
_STRAY_M = 500_000.0  # and at least this; a nearer position may be another ground of the same fleet
_WIDEST_M = 4_000_000.0  # from the centre, beyond which one projection distorts too much
_LONGEST_STALE_S = 3 * HOUR_S  # after longer, the same position is a return to it, and no stale fix
_NEGLIGIBLE = 1e-4  # a chance of towing that is not worth carrying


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
    lon, lat = fleet.sample["lon"][::_THINNING], fleet.sample["lat"][::_THINNING]
    stray_m, step_m = stray_distance_m(*projection.forward(lon, lat)), position_step_m(lon, lat)
    place_part = partial(
        _place_part,
        activity=activity,
        projection=projection,
        stray_m=stray_m,
        area=area,
        folder=fleet.workspace.folder,
        brief=settings.brief_dropped,
        rounded=bool(step_m),
    )
    placed = fleet.workspace.use_up(place_part, fleet.parts)
    points = EffortPoints([part.points for part in placed], fleet.workspace, step_m=step_m)
    speeds = np.nan if activity.mixture is None else activity.mixture.vessel_kn.round(2)
    vessels = fleet.vessel_table.assign(towing_speed_kn=speeds)
    ledger = fleet.ledger.adding(part.drops for part in placed)
    effort = effort_of(points, vessels, ledger, activity, projection, settings)
    return replace(
        effort,
        warnings=(*fleet.notes, *effort.warnings),
        beyond=None if area is None else replace(points, parts=[part.beyond for part in placed]),
    )


def stray_distance_m(x: np.ndarray, y: np.ndarray) -> float:
    """The distance from the centre at which a position is a stray: far beyond nearly all of these."""
    # The far side of the globe projects to infinity.
    from_centre_m = np.minimum(np.hypot(x, y), 2 * _WIDEST_M)
    bulk_m = np.quantile(from_centre_m, _BULK, method="lower") if len(x) else 0.0
    if bulk_m > _WIDEST_M:
        raise InputError(
            f"the positions lie more than {_WIDEST_M / 1000:,.0f} km from their centre, too wide for one map",
            "Check the signs of the coordinates, or confine the study with --boundary",
        )
    return max(_STRAY_M, _STRAY_RATIO * float(bulk_m))


@dataclass(frozen=True)
class _PlacedPart:
    points: Stored
    beyond: Stored  # the study's area
    drops: Drops


def _place_part(
    part: Stored,
    *,
    activity: Activity,
    projection: Projection,
    stray_m: float,
    area: shapely.Geometry | None,
    folder: Path | None,
    brief: bool,
    rounded: bool,
) -> _PlacedPart:
    drops = Drops(folder, brief)
    pings = _with_bottom_time(part.load(), activity, area, drops)
    pings["x"], pings["y"] = projection.forward(pings["lon"], pings["lat"])
    is_near = pings["x"] ** 2 + pings["y"] ** 2 <= stray_m**2
    pings = drops.drop(pings, ~is_near & ~pings["outside"], STRAY)
    if not rounded:  # positions on a coarse grid repeat as a matter of course
        pings = _without_stale_fixes(pings)
    points = columns(pings, "x", "y", "time", "minutes", "vessel", "sign")
    points["towing"] = pings["chance"] > 0.5
    within, beyond = select(points, ~pings["outside"]), select(points, pings["outside"])
    return _PlacedPart(
        Stored.of(within | {"working": working(within)}, folder),
        Stored.of(beyond | {"working": working(beyond)}, None if area is None else folder),
        drops,
    )


def _with_bottom_time(pings: Batch, activity: Activity, area: shapely.Geometry | None, drops: Drops) -> Batch:
    """The pings that hold any bottom time. Those outside the ``area`` are recorded as dropped, but are returned too."""
    chance = activity.chance(pings)
    is_steaming, minutes = activity.steaming(pings, chance), activity.bottom_minutes(pings, chance)
    outside = np.zeros(length(pings), bool) if area is None else ~inside(area, pings["lon"], pings["lat"])
    drops.record(pings, outside, OUTSIDE_AREA)
    drops.record(pings, is_steaming & ~outside, STEAMING)
    added: Batch = {
        "chance": chance,
        "minutes": minutes,
        "sign": _alternate(pings["vessel"]),
        "outside": outside,
    }
    wanted = columns(pings, "lon", "lat", "time", "vessel", "file", "row") | added
    return select(wanted, ~is_steaming & (chance > _NEGLIGIBLE) & (minutes > 0))


def _without_stale_fixes(pings: Batch) -> Batch:
    """A towing ping that only repeats the position before it is merged into that one, with its bottom time.

    As two pings, they would look like a vessel that tows one line again and again.
    """
    in_same_place = same_as_previous(pings["lon"]) & same_as_previous(pings["lat"])
    soon_after = np.diff(pings["time"], prepend=pings["time"][:1]) <= _LONGEST_STALE_S
    is_stale = same_as_previous(pings["vessel"]) & in_same_place & soon_after & (pings["chance"] > 0.5)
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
