"""The move from each ping's predecessor to it. Batches are in order of vessel and time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.geo.projection import chord_m, earth_centred, step_lengths_m
from vmsdepl.tracks.batches import Batch, length
from vmsdepl.tracks.per_vessel import follows, quantiles

M_PER_KNOT_MINUTE = METRES_PER_NM / 60
POSITION_SLACK_M = 500.0  # rounded or noisy positions seconds apart are not a jump
_M_PER_DEGREE = 60 * METRES_PER_NM
_ALONG_AN_AXIS = 0.05  # share of the legs


@dataclass(frozen=True)
class Legs:
    """``minutes`` and ``metres`` since the previous ping; both are 0 for the ``first`` ping of a track."""

    first: np.ndarray
    minutes: np.ndarray
    metres: np.ndarray

    @classmethod
    def of(cls, pings: Batch) -> Self:
        """A track is a vessel's, or that of one ``craft`` where two send under one id."""
        same = follows(pings["vessel"])
        if "craft" in pings:
            same &= follows(pings["craft"])
        minutes, metres = np.zeros((2, length(pings)), np.float32)
        minutes[1:] = np.diff(pings["time"])
        minutes /= 60
        metres[1:] = step_lengths_m(pings["lon"], pings["lat"])
        minutes[~same] = metres[~same] = 0
        return cls(~same, minutes, metres)

    def faster_than(self, knots: float | np.ndarray) -> np.ndarray:
        """Which legs are too long for that speed."""
        return self.metres > self.minutes * (knots * M_PER_KNOT_MINUTE) + POSITION_SLACK_M

    def made_good_kn(self) -> np.ndarray:
        """NaN for a first ping."""
        return self.metres / np.where(self.minutes > 0, self.minutes * M_PER_KNOT_MINUTE, np.nan)


def apart_m(pings: Batch, some: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Distances between two sets of rows."""
    return chord_m(*(earth_centred(pings["lon"][rows], pings["lat"][rows]) for rows in (some, others)))


def rounding_m(pings: Batch, asked: np.ndarray) -> np.ndarray:
    """The step to which the positions of each ``asked`` vessel are rounded; 0 where they are too fine to tell.

    On a coarse grid, many legs run due north or south and many due east or west.
    """
    vessels = int(asked.max(initial=0)) + 1
    rows = np.flatnonzero(np.isin(pings["vessel"], asked) & follows(pings["vessel"]))
    vessel = pings["vessel"][rows]
    east, north = (np.abs(axis[rows] - axis[rows - 1]) for axis in (pings["lon"], pings["lat"]))
    moves, due_north, due_east = (
        np.bincount(vessel[which], minlength=vessels)
        for which in (east + north > 0, (east == 0) & (north > 0), (north == 0) & (east > 0))
    )
    least = quantiles(vessel[north > 0], north[north > 0], vessels, 0)[0] * _M_PER_DEGREE
    return np.where(np.minimum(due_north, due_east) > _ALONG_AN_AXIS * moves, least, 0)[asked]
