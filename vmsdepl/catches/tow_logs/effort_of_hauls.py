"""A fleet's bottom time from a log of all its hauls, with no tracks. Positions are complex: x + iy, in metres."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import ndimage

from vmsdepl.catches.tow_logs.paths import FREE_STRETCHES, ends_of, has_turned, rounding_of, turning_point
from vmsdepl.catches.tow_logs.tow_log import TOO_FAST, place_tows
from vmsdepl.catches.tow_logs.tow_speed import logged_speed
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.effort.activity import BY_HAULS, Activity
from vmsdepl.effort.bottom_time import FleetEffort, effort_of
from vmsdepl.effort.points import EffortPoints
from vmsdepl.geo.projection import Projection
from vmsdepl.geo.raster import Pixels
from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import Batch, Stored, select
from vmsdepl.tracks.dropped_rows import STRAY, Ledger
from vmsdepl.tracks.study_area import Bounds, inside
from vmsdepl.tracks.workspace import Workspace

_POINTS = 5  # along a haul
_SHARES = (np.arange(_POINTS) + 0.5) / _POINTS  # of the haul, at which they lie
_MAX_WITHOUT_ENDS = 0.5  # of the hauls; with more, it is not known what ground was swept
_FEW_WITHOUT_ENDS = 0.02  # so few leave the hauls' lines as good as exact
_SPEED_CV = 0.01  # even hauls that look straight are a little longer than their chords
_DOUBT_OF_LOST = 0.25  # the relative SE of the bottom time that is added for hauls which could not be used
_FISHED_BUT_UNUSABLE = ("missing", "unreadable", "impossible", "negative", "conflicting", TOO_FAST, STRAY)

# Hauls that turned
_TURNS = 8  # among which a haul's is drawn
_FEW_STRAIGHT = 0.1  # of the hauls: with fewer, the ends of all of them show where the fleet fished
_PIXELS_A_HAUL, _MAX_PIXELS = 10, 1000  # on the map of where it fished; the second is along a side
_MARGIN_PIXELS = 3  # room for that map's smoothing
_UNFISHED = 0.02  # of the usual haul's ground, so that a turn on fresh ground is unlikely and not impossible
_TINY_SHARE = 1e-6  # avoids 0 / 0 for a turn at the very start or end


def effort_of_hauls(
    records: Records, bounds: Bounds, projection: Projection, settings: EffortSettings, workspace: Workspace
) -> FleetEffort:
    """Each haul's minutes, spread along its path. Those that cross the boundary count in part.

    The minutes are raised to stand also for the hauls that were fished but could not be used.
    """
    log = place_tows(records, replace(bounds, area=None))
    hauls = log.frame.sort_values(["vessel_id", "start"])
    if (without_ends := hauls["length_m"].isna().mean()) > _MAX_WITHOUT_ENDS:
        problem = (
            f"{without_ends:.0%} of the hauls have one position, which does not say what ground they swept"
        )
        raise InputError(problem, "Give their end positions, or give tracks with the hauls as the tow log")
    lost = sum(
        count
        for reason, count in log.ledger.dropped.items()
        if reason.startswith(_FISHED_BUT_UNUSABLE) and reason not in records.on_purpose
    )
    raising = 1 + lost / max(len(hauls), 1)

    vessel, ids = pd.factorize(hauls["vessel_id"])
    speed_kn, are_straight = logged_speed(hauls)
    paths, turned = _paths(hauls, settings.tow_speed or speed_kn)
    lon, lat = log.projection.inverse(paths.real.ravel(), paths.imag.ravel())
    points: Batch = {
        # A haul's points all have one time, so that they do not pass for clumping.
        "time": np.repeat(hauls["time"].to_numpy(), _POINTS),
        "minutes": np.repeat(raising * hauls["duration_min"].to_numpy(float) / _POINTS, _POINTS),
        "vessel": np.repeat(vessel, _POINTS).astype(np.int32),
        "sign": _signs(turned),
        "towing": np.ones(len(lon), bool),
    }
    points["x"], points["y"] = projection.forward(lon, lat)
    if bounds.area is not None:
        points = select(points, inside(bounds.area, lon, lat))

    are_exact = are_straight and without_ends < _FEW_WITHOUT_ENDS and not rounding_of(hauls)
    placed = EffortPoints([Stored.of(points, None)], workspace, on_paths=are_exact)
    vessels = pd.DataFrame({"vessel_id": ids, "hauls": np.bincount(vessel)})
    effort = effort_of(placed, vessels, Ledger(0), _activity(settings, lost, raising), projection, settings)
    return replace(effort, made_up_minutes=effort.bottom_minutes * (1 - 1 / raising))


def _signs(turned: np.ndarray) -> np.ndarray:
    """For each point, 1 or -1, in turn from one independent sample of the towing to the next.

    A turn is drawn at random, so the whole of such a haul is one sample. A straight one errs only between its points.
    """
    haul, point = np.repeat(np.arange(len(turned)), _POINTS), np.arange(len(turned) * _POINTS)
    return (1 - 2 * (np.where(turned[haul], haul, point) % 2)).astype(np.int8)


def _activity(settings: EffortSettings, lost: int, raising: float) -> Activity:
    caution = Caution(
        "hauls-made-up",
        Basis.TOWS,
        f"{lost:,} hauls could not be used, so the bottom time of the rest was multiplied by {raising:.2f}.",
        "dropped.csv lists them. Correct them, or leave out with --tows-where any rows that are not hauls.",
        effect=raising - 1,
    )
    return Activity(
        method=BY_HAULS,
        max_fishing_speed_kn=settings.max_fishing_speed,
        bottom_minutes_per_hour=60,
        histogram=pd.DataFrame(columns=["speed_kn", "share", "towing", "other"], dtype=float),
        cv=math.hypot(_SPEED_CV, _DOUBT_OF_LOST * math.log(raising)),
        warnings=(caution,) if round(raising, 2) > 1 else (),
    )


def _paths(hauls: pd.DataFrame, speed_kn: float) -> tuple[np.ndarray, np.ndarray]:
    """Points along each haul, of shape (hauls, points), and whether each haul turned.

    A haul whose ends lie closer than it travelled turned somewhere on the ellipse that has them as foci. On the line
    between its ends, its effort would lie on ground that it never swept.
    """
    start, end = ends_of(hauls)
    paths = start[:, None] + np.outer(end - start, _SHARES)
    travelled_m = hauls["duration_min"].to_numpy(float) / 60 * speed_kn * METRES_PER_NM
    turned = has_turned(end - start, travelled_m, rounding_of(hauls))
    if turned.any():
        fished = paths[~turned] if (~turned).mean() > _FEW_STRAIGHT else paths
        chord, haul_m = (end - start)[turned, None], float(np.median(travelled_m))
        to_turn = _draw_turns(start[turned, None], chord, travelled_m[turned, None], fished.ravel(), haul_m)
        turn = (np.abs(to_turn) / travelled_m[turned, None]).clip(_TINY_SHARE, 1 - _TINY_SHARE)
        out, back = np.minimum(_SHARES / turn, 1), np.maximum(_SHARES - turn, 0) / (1 - turn)
        paths[turned] = start[turned, None] + to_turn * out + (chord - to_turn) * back
    return paths, turned


def _draw_turns(
    start: np.ndarray, chord: np.ndarray, travelled_m: np.ndarray, fished: np.ndarray, haul_m: float
) -> np.ndarray:
    """The step from each haul's start to its turn. It and the first three arrays are of shape (hauls, 1).

    One of a few turns is drawn, by how densely the ``fished`` points lie along its two legs: the largest of log weight
    plus Gumbel noise.
    """
    rng = np.random.default_rng(0)
    bearings = np.exp(2j * np.pi * (np.arange(_TURNS) + rng.uniform(size=chord.shape)) / _TURNS)
    to_turn = turning_point(chord, travelled_m, bearings)
    on_legs = start + np.array([to_turn / 2, to_turn, (to_turn + chord) / 2])
    log_weight = FREE_STRETCHES * _log_density(fished, on_legs, haul_m).mean(axis=0)
    drawn = np.argmax(log_weight + rng.gumbel(size=log_weight.shape), axis=1)
    return np.take_along_axis(to_turn, drawn[:, None], axis=1)


def _log_density(points: np.ndarray, places: np.ndarray, haul_m: float) -> np.ndarray:
    """The log of the smoothed density of some points, at places of any shape."""
    size_m = max(haul_m / _PIXELS_A_HAUL, max(np.ptp(points.real), np.ptp(points.imag)) / _MAX_PIXELS)
    pixels = Pixels.covering(points.real, points.imag, size_m, margin_m=_MARGIN_PIXELS * size_m)
    density = ndimage.gaussian_filter(pixels.sums(points.real, points.imag, np.ones(len(points))), sigma=1)
    at_places = np.append(density, 0)[pixels.index(places.real, places.imag)]
    return np.log(at_places + _UNFISHED * (density**2).sum() / density.sum())
