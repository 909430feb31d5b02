"""The strip of ground that one tow swept. Places are complex: x + iy, in metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from vmsdepl.core.units import M2_PER_KM2


class Located(NamedTuple):
    """Places in the coordinates of one tow.

    ``along`` is 0 at its start and 1 at its end, and runs on beyond them. ``aside`` is metres to its left, and ``left``
    is the unit vector that way.
    """

    along: np.ndarray
    aside: np.ndarray
    left: np.ndarray


@dataclass(frozen=True, eq=False)
class Swath:
    """A strip of ``width_m``, whose middle went straight from each of the ``corners`` to the next."""

    corners: np.ndarray
    width_m: float

    @cached_property
    def _travelled(self) -> np.ndarray:
        """Metres from the start to each corner."""
        return np.append(0, np.cumsum(np.abs(np.diff(self.corners))))

    @cached_property
    def _headings(self) -> np.ndarray:
        """The unit vector of each leg."""
        return np.diff(self.corners) / np.diff(self._travelled)

    @property
    def length_m(self) -> float:
        """The length of its path."""
        return float(self._travelled[-1])

    @property
    def area_km2(self) -> float:
        """Its length times its width."""
        return self.length_m * self.width_m / M2_PER_KM2

    @cached_property
    def line(self) -> shapely.LineString:
        """Its path."""
        return shapely.LineString(np.column_stack([self.corners.real, self.corners.imag]))

    @cached_property
    def outline(self) -> shapely.Polygon:
        """The ground that it swept."""
        return self.line.buffer(self.width_m / 2, cap_style="flat")

    def at(self, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places at those shares of its length, and the unit vector to the left at each."""
        metres = along * self.length_m
        leg = np.searchsorted(self._travelled[1:-1], metres)
        return np.interp(metres, self._travelled, self.corners), 1j * self._headings[leg]

    def locate(self, places: np.ndarray) -> Located:
        """The coordinates of some places, (places,), each measured from the nearest leg.

        >>> located = Swath(np.array([0j, 100]), 3).locate(np.array([25 + 2j, 110 - 1j]))
        >>> located.along, located.aside
        (array([0.25, 1.1 ]), array([ 2., -1.]))
        """
        if len(self.corners) == 2:  # the same, and several times quicker
            from_start = (places - self.corners[0]) / self._headings[0]
            return Located(from_start.real / self.length_m, from_start.imag, 1j * self._headings)
        # Dividing by a heading turns its leg along the real axis. These arrays are (places, legs).
        from_corner = (places[:, None] - self.corners[:-1]) / self._headings
        overshoot = from_corner.real - np.clip(from_corner.real, 0, np.diff(self._travelled))
        leg = np.argmin(overshoot**2 + from_corner.imag**2, axis=1)
        nearest = from_corner[np.arange(len(places)), leg]
        along = (self._travelled[leg] + nearest.real) / self.length_m
        return Located(along, nearest.imag, 1j * self._headings[leg])

    def covers(self, places: Located) -> np.ndarray:
        """Whether the gear passed over each of the places."""
        return (np.abs(places.aside) < self.width_m / 2) & (np.abs(places.along - 0.5) < 0.5)


def general_heading(swaths: list[Swath]) -> complex:
    """The unit vector along which the tows mostly run, whichever way each was towed.

    Squaring a chord doubles its angle, which makes opposite headings alike.
    """
    chords = np.array([swath.corners[-1] - swath.corners[0] for swath in swaths])
    return complex(np.exp(0.5j * np.angle((chords**2).sum())))


def pairs_within(swaths: list[Swath], metres: float | np.ndarray) -> np.ndarray:
    """The pairs of tows whose paths come so close, (2, pairs). Each tow is paired with itself too."""
    lines = np.array([swath.line for swath in swaths])
    return shapely.STRtree(lines).query(lines, "dwithin", metres)


def ground_swept(swaths: list[Swath]) -> shapely.Geometry:
    """All the ground that any of the tows swept."""
    return shapely.union_all([swath.outline for swath in swaths])


def share_swept_again(swaths: list[Swath]) -> float:
    """The share of all the area swept that an earlier tow had swept already.

    >>> share_swept_again([Swath(np.array([0j, 100]), 2), Swath(np.array([1j, 100 + 1j]), 2)])
    0.25
    """
    return float(1 - ground_swept(swaths).area / sum(swath.outline.area for swath in swaths))
