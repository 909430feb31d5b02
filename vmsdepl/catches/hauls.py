"""A fleet's bottom time from a log of all its hauls, with no tracks."""

import numpy as np
import pandas as pd

from vmsdepl.catches.log import TowLog
from vmsdepl.core.settings import EffortSettings
from vmsdepl.effort.activity import BY_HAULS, Activity
from vmsdepl.effort.bottom_time import FleetEffort, effort_of
from vmsdepl.effort.points import EffortPoints
from vmsdepl.geo.projection import position_step_m
from vmsdepl.tracks.batches import Batch, Stored, Workspace
from vmsdepl.tracks.dropped_rows import Ledger

_POINTS = 5  # along a haul
_SPEED_CV = 0.01  # even hauls that look straight are a little longer than their chords


def effort_of_hauls(log: TowLog, settings: EffortSettings, workspace: Workspace) -> FleetEffort:
    """Each haul's minutes, spread along the line between its ends."""
    hauls = log.frame.sort_values(["vessel_id", "start"])
    vessel, ids = pd.factorize(hauls["vessel_id"])
    along = (np.arange(_POINTS) + 0.5) / _POINTS

    def between(first: str, last: str) -> np.ndarray:
        return (np.outer(hauls[first], 1 - along) + np.outer(hauls[last], along)).ravel()

    points: Batch = {
        "x": between("x0", "x1"),
        "y": between("y0", "y1"),
        "time": np.ceil(between("start", "stop")).astype(np.int64),
        "minutes": np.repeat(hauls["duration_min"].to_numpy(float) / _POINTS, _POINTS),
        "vessel": np.repeat(vessel, _POINTS).astype(np.int32),
        "sign": (1 - 2 * (np.arange(len(hauls) * _POINTS) % 2)).astype(np.int8),
        "towing": np.ones(len(hauls) * _POINTS, bool),
    }
    no_speeds = pd.DataFrame(columns=["speed_kn", "share", "towing", "other"], dtype=float)
    activity = Activity(BY_HAULS, settings.max_fishing_speed, 60, no_speeds, cv=_SPEED_CV)
    step = position_step_m(hauls["start_lon"], hauls["start_lat"])
    vessels = pd.DataFrame({"vessel_id": ids, "hauls": np.bincount(vessel)})
    placed = EffortPoints([Stored.of(points, None)], workspace, step_m=step)
    return effort_of(placed, vessels, Ledger(0), activity, log.projection, settings)
