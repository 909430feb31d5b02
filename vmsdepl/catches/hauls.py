"""A fleet's bottom time from a log of all its hauls, with no tracks."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.catches.log import TOO_FAST, place_tows
from vmsdepl.catches.tow_speed import logged_speed
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.settings import EffortSettings
from vmsdepl.effort.activity import BY_HAULS, Activity
from vmsdepl.effort.bottom_time import FleetEffort, effort_of
from vmsdepl.effort.points import EffortPoints
from vmsdepl.geo.projection import Projection, position_step_m
from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import Batch, Stored, select
from vmsdepl.tracks.dropped_rows import STRAY, Ledger
from vmsdepl.tracks.study_area import Bounds, inside
from vmsdepl.tracks.workspace import Workspace

_POINTS = 5  # along a haul
_SPEED_CV = 0.01  # even hauls that look straight are a little longer than their chords
_MAX_WITHOUT_ENDS = 0.5  # of the hauls; with more, it is not known what ground was swept
_FEW_WITHOUT_ENDS = 0.02  # so few leave the hauls' lines as good as exact
_FISHED_BUT_UNUSABLE = ("missing", "unreadable", "impossible", "negative", "conflicting", TOO_FAST, STRAY)


def effort_of_hauls(
    records: Records, bounds: Bounds, projection: Projection, settings: EffortSettings, workspace: Workspace
) -> FleetEffort:
    """Each haul's minutes, spread along the line between its ends. Those that cross the boundary count in part."""
    log = place_tows(records, replace(bounds, area=None))
    hauls = log.frame.sort_values(["vessel_id", "start"])
    if (single := hauls["length_m"].isna().mean()) > _MAX_WITHOUT_ENDS:
        problem = f"{single:.0%} of the hauls have one position, which does not say what ground they swept"
        raise InputError(problem, "Give their end positions, or give tracks with the hauls as the tow log")
    vessel, ids = pd.factorize(hauls["vessel_id"])
    along = (np.arange(_POINTS) + 0.5) / _POINTS
    x, y = (np.outer(hauls[f"{axis}0"], 1 - along) + np.outer(hauls[f"{axis}1"], along) for axis in "xy")
    lon, lat = log.projection.inverse(x.ravel(), y.ravel())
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
        "sign": (1 - 2 * (np.arange(len(lon)) % 2)).astype(np.int8),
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
        logged_speed(hauls)[1]
        and single < _FEW_WITHOUT_ENDS
        and not position_step_m(hauls["start_lon"], hauls["start_lat"])
    )
    placed = EffortPoints([Stored.of(points, None)], workspace, on_paths=exact)
    vessels = pd.DataFrame({"vessel_id": ids, "hauls": np.bincount(vessel)})
    effort = effort_of(placed, vessels, Ledger(0), activity, projection, settings)
    return replace(effort, made_up_minutes=effort.bottom_minutes * (1 - 1 / raised))


def _made_up(lost: int, raised: float) -> tuple[Caution, ...]:
    caution = Caution(
        "hauls-made-up",
        Basis.TOWS,
        f"{lost:,} hauls could not be used, so the bottom time of the rest was multiplied by {raised:.2f}.",
        "dropped.csv lists them. Correct them, or leave out with --tows-where any rows that are not hauls.",
        effect=raised - 1,
    )
    return (caution,) if round(raised, 2) > 1 else ()
