"""A leg is the move from the previous ping to this one. Pings are in order of vessel and time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vmsdepl.core.units import METRES_PER_DEGREE, METRES_PER_NM
from vmsdepl.geo.projection import chord_m, earth_centred, step_lengths_m
from vmsdepl.tracks.batches import Batch, length
from vmsdepl.tracks.grouping import same_as_previous, vessel_quantiles

M_PER_KNOT_MINUTE = METRES_PER_NM / 60
POSITION_SLACK_M = 500.0  # rounded or noisy positions seconds apart are not a jump
_ALONG_AN_AXIS = 0.05  # of a vessel's legs; with fine positions, far fewer run exactly north or exactly east


@dataclass(frozen=True)
class Legs:
    """For each ping, the ``minutes`` and ``metres`` since the previous one. Both are 0 for a track's ``first``."""

    first: np.ndarray
    minutes: np.ndarray
    metres: np.ndarray

    @classmethod
    def of(cls, pings: Batch) -> Self:
        """A track is a vessel's, or that of one ``craft`` where two send under one id."""
        same_track = same_as_previous(pings["vessel"])
        if "craft" in pings:
            same_track &= same_as_previous(pings["craft"])
        minutes, metres = np.zeros((2, length(pings)), np.float32)
        minutes[1:] = np.diff(pings["time"])
        minutes /= 60
        metres[1:] = step_lengths_m(pings["lon"], pings["lat"])
        minutes[~same_track] = metres[~same_track] = 0
        return cls(~same_track, minutes, metres)

    def faster_than(self, knots: float | np.ndarray) -> np.ndarray:
        """Whether each leg is too long for that speed."""
        return self.metres > self.minutes * (knots * M_PER_KNOT_MINUTE) + POSITION_SLACK_M

    def made_good_kn(self) -> np.ndarray:
        """The speed along each straight leg, and NaN for a first ping."""
        return self.metres / np.where(self.minutes > 0, self.minutes * M_PER_KNOT_MINUTE, np.nan)

    def track_ends_at(self, stop: np.ndarray) -> np.ndarray:
        """For runs that end just before the rows ``stop``, whether each takes in the last ping of its track."""
        return np.append(self.first, True)[stop]


def apart_m(pings: Batch, rows: np.ndarray, other_rows: np.ndarray) -> np.ndarray:
    """The distance from the ping in each of ``rows`` to that in each of ``other_rows``."""
    return chord_m(*(earth_centred(pings["lon"][which], pings["lat"][which]) for which in (rows, other_rows)))


def rounding_m(pings: Batch, codes: np.ndarray) -> np.ndarray:
    """For each of some vessel ``codes``, the step to which its positions are rounded; 0 if too fine to tell.

    On a coarse grid, many legs run due north or south and many due east or west. The step is then the least change
    of latitude.
    """
    vessels = int(codes.max(initial=0)) + 1
    rows = np.flatnonzero(np.isin(pings["vessel"], codes) & same_as_previous(pings["vessel"]))
    vessel = pings["vessel"][rows]
    east, north = (np.abs(axis[rows] - axis[rows - 1]) for axis in (pings["lon"], pings["lat"]))
    moves = np.bincount(vessel[east + north > 0], minlength=vessels)
    due_north = np.bincount(vessel[(east == 0) & (north > 0)], minlength=vessels)
    due_east = np.bincount(vessel[(north == 0) & (east > 0)], minlength=vessels)
    least_m = vessel_quantiles(vessel[north > 0], north[north > 0], vessels, 0)[0] * METRES_PER_DEGREE
    return np.where(np.minimum(due_north, due_east) > _ALONG_AN_AXIS * moves, least_m, 0)[codes]
