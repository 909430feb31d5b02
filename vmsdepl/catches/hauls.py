"""A fleet's bottom time from a log of all its hauls, with no tracks."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import ndimage

from vmsdepl.catches.log import TOO_FAST, place_tows
from vmsdepl.catches.paths import FREE_STRETCHES, has_turned, turning_point
from vmsdepl.catches.tow_speed import logged_speed
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.effort.activity import BY_HAULS, Activity
from vmsdepl.effort.bottom_time import FleetEffort, effort_of
from vmsdepl.effort.points import EffortPoints
from vmsdepl.geo.projection import Projection, position_step_m
from vmsdepl.geo.raster import Pixels
from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import Batch, Stored, select
from vmsdepl.tracks.dropped_rows import STRAY, Ledger
from vmsdepl.tracks.study_area import Bounds, inside
from vmsdepl.tracks.workspace import Workspace

_POINTS = 5  # along a haul
_TURNS = 8  # among which a haul's is drawn
_FEW_STRAIGHT = 0.1  # of the hauls: with fewer, the ends of all of them show where the fleet fished
_PIXELS_A_HAUL, _MAX_PIXELS = 10, 1000
_UNFISHED = 0.02  # of the usual haul's ground, so that a turn on fresh ground is unlikely and not impossible
_SPEED_CV = 0.01  # even hauls that look straight are a little longer than their chords
_MAX_WITHOUT_ENDS = 0.5  # of the hauls; with more, it is not known what ground was swept
_FEW_WITHOUT_ENDS = 0.02  # so few leave the hauls' lines as good as exact
_FISHED_BUT_UNUSABLE = ("missing", "unreadable", "impossible", "negative", "conflicting", TOO_FAST, STRAY)


def effort_of_hauls(
    records: Records, bounds: Bounds, projection: Projection, settings: EffortSettings, workspace: Workspace
) -> FleetEffort:
    """Each haul's minutes, spread along its path. Those that cross the boundary count in part."""
    log = place_tows(records, replace(bounds, area=None))
    hauls = log.frame.sort_values(["vessel_id", "start"])
    if (single := hauls["length_m"].isna().mean()) > _MAX_WITHOUT_ENDS:
        problem = f"{single:.0%} of the hauls have one position, which does not say what ground they swept"
        raise InputError(problem, "Give their end positions, or give tracks with the hauls as the tow log")
    vessel, ids = pd.factorize(hauls["vessel_id"])
    speed_kn, are_straight = logged_speed(hauls)
    paths, turned = _paths(hauls, settings.tow_speed or speed_kn)
    lon, lat = log.projection.inverse(paths.real.ravel(), paths.imag.ravel())
    # A turn is drawn at random, so the whole of such a haul is one sample. A straight one errs only between its points.
    sample = np.where(
        turned[:, None], np.arange(len(hauls))[:, None], np.arange(paths.size).reshape(paths.shape)
    )
    lost = sum(
        count
        for reason, count in log.ledger.dropped.items()
        if reason.startswith(_FISHED_BUT_UNUSABLE) and reason not in records.on_purpose
    )
    raised = 1 + lost / max(len(hauls), 1)
    points: Batch = {
        "time": np.repeat(
            hauls["time"].to_numpy(), _POINTS
        ),  # one time, so that they do not pass for clumping
        "minutes": np.repeat(raised * hauls["duration_min"].to_numpy(float) / _POINTS, _POINTS),
        "vessel": np.repeat(vessel, _POINTS).astype(np.int32),
        "sign": (1 - 2 * (sample.ravel() % 2)).astype(np.int8),
        "towing": np.ones(len(lon), bool),
    }
    points["x"], points["y"] = projection.forward(lon, lat)
    if bounds.area is not None:
        points = select(points, inside(bounds.area, lon, lat))
    no_speeds = pd.DataFrame(columns=["speed_kn", "share", "towing", "other"], dtype=float)
    cv = math.hypot(_SPEED_CV, math.log(raised) / 4)
    activity = Activity(
        BY_HAULS, settings.max_fishing_speed, 60, no_speeds, cv=cv, warnings=_made_up(lost, raised)
    )
    exact = (
        are_straight
        and single < _FEW_WITHOUT_ENDS
        and not position_step_m(hauls["start_lon"], hauls["start_lat"])
    )
    placed = EffortPoints([Stored.of(points, None)], workspace, on_paths=exact)
    vessels = pd.DataFrame({"vessel_id": ids, "hauls": np.bincount(vessel)})
    effort = effort_of(placed, vessels, Ledger(0), activity, projection, settings)
    return replace(effort, made_up_minutes=effort.bottom_minutes * (1 - 1 / raised))


def _paths(hauls: pd.DataFrame, speed_kn: float) -> tuple[np.ndarray, np.ndarray]:
    """Points along each haul, (hauls, points) as x + iy in metres, and which hauls turned.

    A haul whose ends lie closer than it travelled turned somewhere on the ellipse that has them as foci. One such
    turn is drawn, by how much the straight hauls fished the two legs. On the line between its ends, its effort
    would lie on ground that it never swept.
    """
    start, end = (hauls[f"x{end}"].to_numpy() + 1j * hauls[f"y{end}"].to_numpy() for end in "01")
    along = (np.arange(_POINTS) + 0.5) / _POINTS
    paths = start[:, None] + np.outer(end - start, along)
    travelled = hauls["duration_min"].to_numpy(float) / 60 * speed_kn * METRES_PER_NM
    turned = has_turned(end - start, travelled, position_step_m(hauls["start_lon"], hauls["start_lat"]))
    if not turned.any():
        return paths, turned
    rng, chord = np.random.default_rng(0), (end - start)[turned, None]
    bearings = np.exp(2j * np.pi * (np.arange(_TURNS) + rng.uniform(size=chord.shape)) / _TURNS)
    to_turn = turning_point(chord, travelled[turned, None], bearings)
    legs = start[turned, None] + np.array([to_turn / 2, to_turn, (to_turn + chord) / 2])
    known = paths[~turned] if (~turned).mean() > _FEW_STRAIGHT else paths
    log_fished = _log_fished(known.ravel(), legs, float(np.median(travelled))).mean(axis=0)
    drawn = np.argmax(FREE_STRETCHES * log_fished + rng.gumbel(size=log_fished.shape), axis=1)
    first_leg = to_turn[np.arange(len(drawn)), drawn][:, None]
    at_turn = (np.abs(first_leg) / travelled[turned, None]).clip(1e-6, 1 - 1e-6)
    out, back = np.minimum(along / at_turn, 1), np.maximum(along - at_turn, 0) / (1 - at_turn)
    paths[turned] = start[turned, None] + first_leg * out + (chord - first_leg) * back
    return paths, turned


def _log_fished(points: np.ndarray, places: np.ndarray, haul_m: float) -> np.ndarray:
    """The log density of some points at places of any shape, all as x + iy."""
    size = max(haul_m / _PIXELS_A_HAUL, max(np.ptp(points.real), np.ptp(points.imag)) / _MAX_PIXELS)
    pixels = Pixels.covering(points.real, points.imag, size, margin_m=3 * size)
    density = ndimage.gaussian_filter(pixels.sums(points.real, points.imag, np.ones(len(points))), 1)
    at_places = np.append(density, 0)[pixels.index(places.real, places.imag)]
    return np.log(at_places + _UNFISHED * (density**2).sum() / density.sum())


def _made_up(lost: int, raised: float) -> tuple[Caution, ...]:
    caution = Caution(
        "hauls-made-up",
        Basis.TOWS,
        f"{lost:,} hauls could not be used, so the bottom time of the rest was multiplied by {raised:.2f}.",
        "dropped.csv lists them. Correct them, or leave out with --tows-where any rows that are not hauls.",
        effect=raised - 1,
    )
    return (caution,) if round(raised, 2) > 1 else ()
