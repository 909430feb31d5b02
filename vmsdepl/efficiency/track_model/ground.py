"""What the fleet's effort says of the ground: how rich it was, and what lay round each ping.

Skippers go where density is high, so the fishing that a place went on to receive predicts its initial density. Without
such terms their choice of ground would read as a slower decline (Mundlak 1978). They are

    the swept-area ratio, averaged over the season     which is what the ratio before a catch is compared with
    the final ratio
    the logarithm of the final ratio                   since on thin ground effort follows a power of density
    the logarithm of the early ratio                   which shows what skippers thought best

The first two must be smoothed with the same kernel as the ratio before a catch. If theirs were wider, only that ratio
would show the small rich patches that skippers chose, and their high catches would be credited to being fished more.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from vmsdepl.efficiency.track_model.constants import SURROUNDINGS, THIN_GROUND
from vmsdepl.efficiency.track_model.data import TrackData
from vmsdepl.efficiency.track_model.swept_area_ratio import SweptArea
from vmsdepl.geo.raster import Pixels
from vmsdepl.tracks.batches import Batch

GROUND_TERMS = 4  # those listed above
# The two logarithms use a kernel this many bandwidths wide, since they magnify noise where pings are few.
_WIDER = 1.5
_PERIODS = 12  # of equal effort, for each of which the surroundings are mapped
_MAX_PIXELS = 400  # along a side of those maps
# The early ratio weights each ping by the share of the season still to come, raised to this power. Most of the weight
# then falls in the season's first quarter.
_EARLY_POWER = 3
_TINY_RATIO = 1e-6  # stands for none, as a divisor


@dataclass(frozen=True, eq=False)
class Ground:
    """``maps`` holds the four terms on the pixels of ``swept``, and ``errors`` a draw of their sampling errors.

    Both are (4, rows, columns), and have no unit.
    """

    swept: SweptArea
    maps: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, data: TrackData, swept: SweptArea | None = None) -> Self:
        """From the fishing up to ``data.as_of``. A coarser ``swept`` may stand in for the data's own."""
        swept = swept or data.swept
        time, points = swept.pings["time"], data.catches.points
        known = (time < data.as_of).astype(float)
        # Weighting each ping by the share of the season still to come gives the ratio averaged over the season.
        to_come = known * np.clip((data.as_of - time) / (data.as_of - data.opened), 0, 1)
        terms = [swept.smoothed(to_come), swept.smoothed(known)]
        for weights in (known, to_come**_EARLY_POWER):
            ratio, noise = swept.smoothed(weights, plain_width=_WIDER)
            typical = max(swept.read(ratio, points["x"], points["y"]).mean(), _TINY_RATIO)
            floored = ratio + THIN_GROUND * typical
            terms.append((np.log(floored / typical), noise / floored))
        maps, errors = map(np.array, zip(*terms, strict=True))
        return cls(swept, maps, errors)

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The terms at points, (points, 4)."""
        return np.column_stack([self.swept.read(term, x, y) for term in self.maps])

    def errors_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Their errors there, (points, 4)."""
        return np.column_stack([self.swept.read(term, x, y) for term in self.errors])


@dataclass(frozen=True, eq=False)
class Surroundings:
    """How the ground round a ping differs from the ping's own place.

    A day's catch is taken along whole tows, of which the pings are a sample. A regression on the pings alone would
    understate every difference between places, and more reports would not reduce that bias. So each term z is moved
    towards its mean over the ground that the fleet was then fishing nearby (regression calibration). The difference is

        δz(s, t) = G * (λ z) / G * λ - z

    where λ is the fleet's effort about time t, and G is a Gaussian kernel of the spread of a tow.
    """

    data: TrackData
    ground: Ground

    @classmethod
    def of(cls, data: TrackData, ground: Ground) -> Self:
        """On coarser pixels, if the ground is very wide."""
        pixels = data.swept.pixels
        coarser = max(pixels.shape) / _MAX_PIXELS
        if coarser <= 1:
            return cls(data, ground)
        west, south, east, north = pixels.bounds
        wide = Pixels.covering(np.array([west, east]), np.array([south, north]), pixels.size_m * coarser)
        return cls(data, Ground.of(data, replace(data.swept, pixels=wide)))

    def differences(self, points: Batch) -> np.ndarray:
        """δz at points, (points, 5): of the swept-area ratio at their time, and then of the ground's four terms."""
        swept, edges = self.ground.swept, self._period_edges
        period = np.searchsorted(edges, swept.pings["time"], side="right") - 1
        added = np.array([swept.sums(period == one) for one in range(_PERIODS)])
        sharp = swept.peak_keeping(added)
        ratio = np.cumsum(sharp, axis=0) - sharp / 2  # at the middle of each period
        effort = ndimage.uniform_filter1d(swept.blurred(added, swept.bandwidth_m), 3, axis=0)
        effort += _TINY_RATIO
        spread_m = SURROUNDINGS * self.data.tow_length_m
        nearby_effort = swept.blurred(effort, spread_m)

        moment = np.interp(points["time"], (edges[1:] + edges[:-1]) / 2, np.arange(_PERIODS))
        row, column = swept.pixels.position(points["x"], points["y"])
        place = [moment, row - 0.5, column - 0.5]  # a pixel's value is that of its centre
        differences = []
        for term in (ratio, *self.ground.maps):
            difference = swept.blurred(effort * term, spread_m) / nearby_effort - term
            differences.append(ndimage.map_coordinates(difference, place, float, order=1, mode="nearest"))
        return np.column_stack(differences)

    @cached_property
    def _period_edges(self) -> np.ndarray:
        time = self.data.swept.pings["time"]
        known = time[time < self.data.as_of]
        edges = np.quantile(known if len(known) else [self.data.opened], np.linspace(0, 1, _PERIODS + 1))
        # Adding 0, 1, 2 ... seconds keeps the edges distinct, and puts the last one after every ping before ``as_of``.
        return edges + np.arange(_PERIODS + 1)
