"""The fleet's swept-area ratio: how many times over the ground was swept, at any place and by any time.

Pings are point samples of tows, so they are smoothed. A plain Gaussian kernel would flatten the heavily
fished centres of beds, where most catches are taken, and so overstate efficiency. The kernel here
is 2 G(h) - G(√2 h), whose second moment is zero: it keeps peaks at their height.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.efficiency.track_model.constants import KERNEL_NOISE, NARROWEST_KERNEL, WIDEST_KERNEL
from vmsdepl.geo.raster import Pixels
from vmsdepl.tracks.batches import Batch, in_order
from vmsdepl.tracks.grouping import edges_of

_PIXELS_PER_BANDWIDTH = 1.5  # fine enough that binning can be allowed for as a little more variance
_REACH = 7  # pixels on each side of a point: over three SDs of the wider Gaussian
# The weight, and the variance in pixels², of each of the kernel's two Gaussians.
_KERNEL = (
    (2, _PIXELS_PER_BANDWIDTH**2),
    (-1, 2 * _PIXELS_PER_BANDWIDTH**2),
)
# What binning adds to the variance, in pixels², and what binning and interpolation add together.
_BINNING_VARIANCE, _MAPPING_VARIANCE = 1 / 12, 1 / 4
_GAUSSIAN_SDS = 3.5  # at which it is cut off
_NOISE_FACTOR = 0.6  # in the rule for the bandwidth
# These bound time and memory.
_MAX_PIXELS = 2000  # along a side
_MAX_MOMENTS = 3000
_POINTS_AT_ONCE = 20_000


class Ratio(NamedTuple):
    """The swept-area ratio at some points, and a random draw of its sampling error.

    ``value`` adds what the odd and the even pings contribute, and ``noise`` subtracts one from the other. So ``noise``
    has a mean of zero, and about the same variance as the error in ``value``.
    """

    value: np.ndarray
    noise: np.ndarray


@dataclass(frozen=True, eq=False)
class SweptArea:
    """The fleet's pings and a grid of pixels, from which the swept-area ratio is found at any place and time.

    ``pings`` have ``x``, ``y``, ``time``, ``vessel`` and the ``km2`` that each stands for. Their ``sign`` is +1 or -1,
    and divides them into the two halves that give ``Ratio.noise``.

    Every ratio is multiplied by ``clumping``, the factor κ for effort that keeps to lines narrower than the kernel.
    """

    pings: Batch
    pixels: Pixels
    clumping: float = 1.0

    @classmethod
    def around(cls, pings: Batch, x: np.ndarray, y: np.ndarray, tow_length_m: float) -> "SweptArea":
        """Cover the pings and the points ``x``, ``y``, with the narrowest kernel that is not too noisy at those points.

        Averaged along a tow of length L, a ratio F has a sampling variance near a F / (5 L h), where a is a ping's
        area. If F rises steadily through the season, its real variance is (final F)² / 12. This bandwidth holds the
        sampling variance to at most 4 ε times the real one, where ε is ``KERNEL_NOISE``:

            h = 0.6 a / (L × final F × ε)
        """
        east, north = np.append(pings["x"], x), np.append(pings["y"], y)
        finest = _PIXELS_PER_BANDWIDTH * max(np.ptp(east), np.ptp(north)) / _MAX_PIXELS

        def with_bandwidth(metres: float) -> "SweptArea":
            size = max(metres, finest) / _PIXELS_PER_BANDWIDTH
            return cls(pings, Pixels.covering(east, north, size, margin_m=(_REACH + 1) * size))

        final = with_bandwidth(WIDEST_KERNEL * tow_length_m).at(x, y, np.inf).value.mean()
        ping_m2 = M2_PER_KM2 * (pings["km2"] ** 2).sum() / max(pings["km2"].sum(), 1e-12)
        wanted = _NOISE_FACTOR * ping_m2 / (tow_length_m * max(final, 1e-9) * KERNEL_NOISE)
        return with_bandwidth(
            float(np.clip(wanted, NARROWEST_KERNEL * tow_length_m, WIDEST_KERNEL * tow_length_m))
        )

    @property
    def bandwidth_m(self) -> float:
        """The kernel's h."""
        return self.pixels.size_m * _PIXELS_PER_BANDWIDTH

    @cached_property
    def _pixel(self) -> np.ndarray:
        return self.pixels.index(self.pings["x"], self.pings["y"])

    def at(self, x: np.ndarray, y: np.ndarray, moment: float) -> Ratio:
        """The ratio at points, from all the fishing before one moment."""
        return Ratio(*(self.read(one, x, y) for one in self.smoothed(self.pings["time"] < moment)))

    def smoothed(self, weights: np.ndarray, *, plain_width: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """Maps of the ratio and of its noise, with each ping counted by its weight.

        With a ``plain_width``, the kernel is a Gaussian of so many bandwidths, and the ratio is never negative.
        """
        sums = np.array([self.sums(weights), self.sums(weights * self.pings["sign"])])
        ratio, noise = (
            self.blurred(sums, plain_width * self.bandwidth_m) if plain_width else self.peak_keeping(sums)
        )
        return ratio, noise

    def sums(self, weights: np.ndarray) -> np.ndarray:
        """A map of the ratio before any smoothing, with each ping counted by its weight."""
        km2 = self.pixels.sums_at(self._pixel, self.pings["km2"] * weights)
        return (km2 * self.clumping / self.pixels.area_km2).astype(np.float32)

    def peak_keeping(self, maps: np.ndarray) -> np.ndarray:
        """Maps, (..., rows, columns), smoothed with the kernel 2 G(h) - G(√2 h)."""
        parts = [
            weight * self.blurred(maps, np.sqrt(variance - _MAPPING_VARIANCE) * self.pixels.size_m)
            for weight, variance in _KERNEL
        ]
        return np.asarray(np.sum(parts, axis=0), dtype=np.float32)

    def blurred(self, maps: np.ndarray, sd_m: float) -> np.ndarray:
        """Maps, (..., rows, columns), smoothed with a Gaussian kernel."""
        return ndimage.gaussian_filter(maps, sd_m / self.pixels.size_m, truncate=_GAUSSIAN_SDS, axes=(-2, -1))

    def read(self, values: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """A map's values at points. Beyond the map they are those of its edge, where nobody fished."""
        place = np.array(self.pixels.position(x, y)) - 0.5
        return ndimage.map_coordinates(values, place, float, order=1, mode="nearest")

    def before(self, x: np.ndarray, y: np.ndarray, time: np.ndarray) -> Ratio:
        """The ratio at points, each from the fishing before its own time.

        The season is played through once. Pings are added to an unsmoothed map in order of time, and when a point's
        time comes, the window of pixels round it is copied out. The kernel is then applied to those windows.
        """
        moments = np.unique(time)
        if len(moments) > _MAX_MOMENTS:
            moments = np.unique(np.sort(time)[:: math.ceil(len(time) / _MAX_MOMENTS)])
        ping_order, next_moment = in_order(np.searchsorted(moments, self.pings["time"], side="right"))
        # How many of the pings, in that order, come before each moment.
        pings_before = np.searchsorted(next_moment, np.arange(len(moments)) + 1)
        pixel = self._pixel[ping_order]
        # The sums for the value and for the noise travel as one complex number, which is several times faster.
        km2 = (self.pings["km2"] * (1 + 1j * self.pings["sign"]))[ping_order].astype(np.complex64)
        sums = np.zeros(self.pixels.shape, np.complex64)
        windows = sliding_window_view(sums, (2 * _REACH + 1,) * 2)

        point_order, moment = in_order(np.searchsorted(moments, time, side="right") - 1)
        smoothed, added = np.empty((len(x), 2)), 0
        for chunk in np.array_split(np.arange(len(x)), len(x) // _POINTS_AT_ONCE + 1):
            points = point_order[chunk]
            row, column = self.pixels.position(x[points], y[points])
            top, left = row.astype(int) - _REACH, column.astype(int) - _REACH
            copies = np.empty((len(chunk), *windows.shape[2:]), np.complex64)
            for first, stop in pairwise(edges_of(moment[chunk])):
                due = pings_before[moment[chunk[first]]]
                np.add.at(sums.reshape(-1), pixel[added:due], km2[added:due])
                added = due
                copies[first:stop] = windows[top[first:stop], left[first:stop]]
            smoothed[points] = _smoothed(copies.view(np.float32), row % 1, column % 1)
        return Ratio(*(smoothed.T * self.clumping / self.pixels.area_km2))


def _smoothed(windows: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The value and the noise, (points, 2), for points that lie those fractions ``down`` and ``across`` their pixel.

    ``windows`` is (points, rows, columns × 2). Each Gaussian is applied down the rows, and then across the columns.
    """
    total = np.zeros((len(windows), 2))
    for weight, variance in _KERNEL:
        rows = (_gaussian(down, variance)[:, None] @ windows).reshape(len(windows), -1, 2)
        total += weight * (_gaussian(across, variance)[:, None] @ rows)[:, 0]
    return total


def _gaussian(fraction: np.ndarray, variance: float) -> np.ndarray:
    """Weights along one side of each point's window, (points, pixels), which add up to 1."""
    distance = (np.arange(-_REACH, _REACH + 1) + 0.5 - fraction[:, None]).astype(np.float32)
    weights = np.exp(distance**2 * np.float32(-0.5 / (variance - _BINNING_VARIANCE)))
    return weights / weights.sum(axis=1, keepdims=True)
