"""Which of a plotter's tracks are one boat's. One boat taken for several would get its track published."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from vmsdepl.core.times import HOUR_S
from vmsdepl.core.units import METRES_PER_DEGREE

# A saved copy of a track is thinned and rounded, and so strays a little. Boats that tow as a pair keep further apart.
_SAME_BOAT_M = 100
_LONGEST_PAUSE_S = 4 * HOUR_S  # a track's name may be used again days later

Point = Sequence[str]  # time, longitude and latitude, as they are written


def boats_of(tracks: Mapping[str, Iterable[Point]]) -> dict[str, str]:
    """For each track, the name of the one that stands for its boat.

    Tracks are all one boat's unless two of them are in different places at the same time. Then each is a boat,
    except that a copy of part of a track goes with that track.
    """
    paths = {name: _path(points) for name, points in tracks.items()}
    longest_first = sorted(paths, key=lambda name: -len(paths[name]))
    boats, are_several = {name: name for name in paths}, False
    for longer, shorter in combinations(longest_first, 2):
        apart = _metres_apart(paths[longer], paths[shorter])
        are_several |= apart > _SAME_BOAT_M
        if apart <= _SAME_BOAT_M and boats[shorter] == shorter:
            boats[shorter] = boats[longer]
    return boats if are_several else dict.fromkeys(paths, next(iter(paths), ""))


def _path(points: Iterable[Point]) -> np.ndarray:
    """Shape (n, 3): seconds since 1970, longitude and latitude, in order of time."""
    table = pd.DataFrame(list(points), columns=["time", "lon", "lat"])
    times = pd.to_datetime(table["time"], utc=True, format="ISO8601", errors="coerce")
    seconds = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    degrees = table[["lon", "lat"]].apply(pd.to_numeric, errors="coerce")
    return pd.concat([seconds, degrees], axis=1).dropna().sort_values("time").to_numpy(float)


def _metres_apart(one: np.ndarray, other: np.ndarray) -> float:
    """The median distance between two paths, each from :func:`_path`, while both run; NaN if they never do.

    It is measured at the points of each in turn, and the smaller stands, since a thinned copy cuts corners.
    """
    medians = []
    for points, line in ((one, other), (other, one)):
        during = points[_is_running(line[:, 0], points[:, 0])]
        if len(during):
            east, north = (
                during[:, axis] - np.interp(during[:, 0], line[:, 0], line[:, axis]) for axis in (1, 2)
            )
            medians.append(np.median(np.hypot(east * np.cos(np.radians(during[:, 2])), north)))
    return min(medians, default=np.nan) * METRES_PER_DEGREE


def _is_running(logged: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Whether each of the ``times`` is one of those ``logged``, or lies between two with no long pause."""
    bounded = np.concatenate([[-np.inf], logged, [np.inf]])
    after = bounded[np.searchsorted(bounded, times)]
    before = bounded[np.searchsorted(bounded, times, "right") - 1]
    return after - before <= _LONGEST_PAUSE_S
