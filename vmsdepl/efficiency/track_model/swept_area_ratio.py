"""The fleet's swept-area ratio: how many times over the ground was swept, at any place and by any time.

Pings are point samples of tows, so they are smoothed. A plain Gaussian kernel would flatten the heavily
fished centres of beds, where most catches are taken, and so overstate efficiency. The kernel here
is 2 G(h) - G(√2 h), whose second moment is zero: it keeps peaks at their height.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from vmsdepl.efficiency.track_model.constants import KERNEL_NOISE, NARROWEST_KERNEL, WIDEST_KERNEL
from vmsdepl.geo.raster import Pixels
from vmsdepl.tracks.batches import Batch, in_order
from vmsdepl.tracks.per_vessel import edges_of

_PIXELS_PER_BANDWIDTH = 1.5
_REACH = 7  # pixels on each side of a point
# Weight and variance, in pixels.
_KERNEL = (
    (2, _PIXELS_PER_BANDWIDTH**2),
    (-1, 2 * _PIXELS_PER_BANDWIDTH**2),
)
_MAX_PIXELS = 2000  # along a side
_MAX_MOMENTS = 3000
_POINTS_AT_ONCE = 20_000


class Ratio(NamedTuple):
    """``noise`` is the difference between what alternate pings give, and has the size of the error in ``value``."""

    value: np.ndarray
    noise: np.ndarray


@dataclass(frozen=True, eq=False)
class SweptArea:
    """``pings`` have ``x``, ``y``, ``time``, ``vessel``, ``sign`` and the ``km2`` that each stands for.

    Every ratio is multiplied by ``clumping``, the excess of sweeping that tows meet below the kernel's width.
    """

    pings: Batch
    pixels: Pixels
    clumping: float = 1.0

    @classmethod
    def around(cls, pings: Batch, x: np.ndarray, y: np.ndarray, tow_length_m: float) -> "SweptArea":
        """Over the pings and some points, with the narrowest kernel that the pings at those points can bear.

        Averaged along a tow of length L, a ratio F has a variance near a F / (5 L h), where a is a ping's area.
        Rising steadily to its final value, F itself has a variance of a twelfth of that value squared.
        """
        east, north = np.append(pings["x"], x), np.append(pings["y"], y)
        finest = _PIXELS_PER_BANDWIDTH * max(np.ptp(east), np.ptp(north)) / _MAX_PIXELS

        def with_bandwidth(metres: float) -> "SweptArea":
            size = max(metres, finest) / _PIXELS_PER_BANDWIDTH
            return cls(pings, Pixels.covering(east, north, size, margin_m=(_REACH + 1) * size))

        final = with_bandwidth(WIDEST_KERNEL * tow_length_m).at(x, y, np.inf).value.mean()
        ping_m2 = 1e6 * (pings["km2"] ** 2).sum() / max(pings["km2"].sum(), 1e-12)
        wanted = 0.6 * ping_m2 / (tow_length_m * max(final, 1e-9) * KERNEL_NOISE)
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
        # Binning and interpolation add a quarter to the variance.
        parts = [
            weight * self.blurred(maps, np.sqrt(variance - 1 / 4) * self.pixels.size_m)
            for weight, variance in _KERNEL
        ]
        return np.asarray(np.sum(parts, axis=0), dtype=np.float32)

    def blurred(self, maps: np.ndarray, sd_m: float) -> np.ndarray:
        """Maps, (..., rows, columns), smoothed with a Gaussian kernel."""
        return ndimage.gaussian_filter(maps, sd_m / self.pixels.size_m, truncate=3.5, axes=(-2, -1))

    def read(self, values: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """A map's values at points. Beyond the map they are those of its edge, where nobody fished."""
        place = np.array(self.pixels.position(x, y)) - 0.5
        return ndimage.map_coordinates(values, place, float, order=1, mode="nearest")

    def before(self, x: np.ndarray, y: np.ndarray, time: np.ndarray) -> Ratio:
        """The ratio at points, each from the fishing before its own time."""
        moments = np.unique(time)
        if len(moments) > _MAX_MOMENTS:
            moments = np.unique(np.sort(time)[:: -(-len(time) // _MAX_MOMENTS)])
        order, turn = in_order(np.searchsorted(moments, self.pings["time"], side="right"))
        added = np.searchsorted(turn, np.arange(len(moments) + 1))
        pixel = self._pixel[order]
        km2 = np.column_stack([self.pings["km2"], self.pings["km2"] * self.pings["sign"]])[order].astype(
            np.float32
        )
        raster = np.zeros((*self.pixels.shape, 2), np.float32)
        # Each pair of sums is moved as one eight-byte item, which is several times faster.
        pairs, km2 = raster.view(np.complex64)[..., 0], km2.view(np.complex64)[:, 0]
        windows = sliding_window_view(pairs, (2 * _REACH + 1,) * 2)

        points, moment = in_order(np.searchsorted(moments, time, side="right") - 1)
        found, done = np.empty((len(x), 2)), 0
        for lot in np.array_split(np.arange(len(x)), len(x) // _POINTS_AT_ONCE + 1):
            row, column = self.pixels.position(x[points[lot]], y[points[lot]])
            top, left = row.astype(int) - _REACH, column.astype(int) - _REACH
            seen = np.empty((len(lot), *windows.shape[2:]), np.complex64)
            for first, stop in pairwise(edges_of(moment[lot])):
                new = slice(done, done := added[moment[lot[first]] + 1])
                np.add.at(pairs.reshape(-1), pixel[new], km2[new])
                seen[first:stop] = windows[top[first:stop], left[first:stop]]
            found[points[lot]] = _smoothed(seen.view(np.float32), row % 1, column % 1)
        return Ratio(*(found.T * self.clumping / self.pixels.area_km2))


def _smoothed(windows: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The kernel's two sums over each window, for points at those fractions of its central pixel."""
    total = np.zeros((len(windows), 2))
    for weight, variance in _KERNEL:
        rows = (_gaussian(down, variance)[:, None] @ windows).reshape(len(windows), -1, 2)
        total += weight * (_gaussian(across, variance)[:, None] @ rows)[:, 0]
    return total


def _gaussian(fraction: np.ndarray, variance: float) -> np.ndarray:
    """Weights on a window's pixels. Binning has already added a twelfth to the variance."""
    distance = (np.arange(-_REACH, _REACH + 1) + 0.5 - fraction[:, None]).astype(np.float32)
    weights = np.exp(distance**2 * np.float32(-0.5 / (variance - 1 / 12)))
    return weights / weights.sum(axis=1, keepdims=True)
