"""Tiny tracks and tow logs for tests."""

import numpy as np
import pandas as pd

from vmsdepl.core.settings import EffortSettings
from vmsdepl.effort.points import EffortPoints
from vmsdepl.io.readers.pings import iter_pings
from vmsdepl.tracks.batches import Stored
from vmsdepl.tracks.fleet_tracks import clean_fleet
from vmsdepl.tracks.study_area import Bounds
from vmsdepl.tracks.workspace import Workspace

START = pd.Timestamp("2024-05-01", tz="UTC")
# Settings under which some cells of a small opening pass the cell method's screening
LOOSE_SCREENING = {
    "min_half_minutes": 1000,
    "min_tows": 8,
    "min_span_minutes": 2000,
    "min_span_share": 0.3,
    "min_quadrant_share": 0.05,
    "max_quadrant_share": 0.5,
}


def track(hours, *, vessel="A", lon=-67.0, lat=41.0, speed=3.0):
    """Pings at the given hours, creeping north unless the latitudes are given."""
    hours = np.asarray(hours, float)
    lat = lat + 0.001 * np.arange(len(hours)) if np.ndim(lat) == 0 else lat
    times = START + pd.to_timedelta(hours, unit="h")
    return pd.DataFrame({"vessel_id": vessel, "time": times, "lon": lon, "lat": lat, "speed": speed})


def cleaned(pings, **settings):
    """The fleet as cleaning leaves it."""
    settings = EffortSettings(**settings)
    stream = iter_pings(pings)
    return clean_fleet(stream, settings, Bounds.of(settings), Workspace(), None, lambda step: None)


def tow(start=(-67.0, 41.0), end=(-67.0, 41.08), *, hour=0.0, minutes=60, catch=100, vessel="A"):
    """One row of a tow log."""
    began = START + pd.Timedelta(hours=hour)
    ends = dict(zip(("start_lon", "start_lat", "end_lon", "end_lat"), (*start, *end), strict=True))
    times = {"start_time": began, "end_time": began + pd.Timedelta(minutes=minutes)}
    return {"vessel_id": vessel, **times, **ends, "catch": catch}


def effort_points(*batches):
    """Bottom time already on a projection, one part a batch."""
    parts = []
    for batch in batches:
        n = len(batch["x"])
        defaults = {
            "vessel": np.zeros(n, np.int32),
            "towing": np.ones(n, bool),
            "sign": np.resize([1, -1], n),
        }
        parts.append(Stored.of(defaults | {name: np.asarray(values) for name, values in batch.items()}, None))
    return EffortPoints(parts, Workspace())
