"""The fleet's swept-area ratio: how many times over the ground was swept, along each tow and by each date.

Pings are point samples of tows, so they are smoothed. A plain Gaussian kernel would flatten the heavily
fished centres of beds, where most logged tows lie, and so overstate efficiency. The kernel used along tows
is 2 G(h) - G(√2 h), whose second moment is zero: it keeps peaks at their height.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from vmsdepl.catches.log import TowLog
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM
from vmsdepl.effort.bottom_time import EffortPoints
from vmsdepl.geo.raster import Pixels
from vmsdepl.tracks.batches import Batch, in_order, select

_REACH = 10  # pixels of half a bandwidth on each side of a point
_NOISE_SHARE = 0.005
_PATH_POINTS = 9
_FINE_PIXELS, _COARSE_PIXELS = 2500, 400  # most along a side
_TOWS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Swept:
    """``x``, ``y``, ``before`` and ``noise`` are tows by points along the tow.

    ``before`` is the ratio when the tow began. ``noise`` is the difference between what alternate pings
    give, which has the size of the sampling error in ``before``. ``history`` is the ratio on ``pixels`` at
    each of the times ``cutoffs``.
    """

    x: np.ndarray
    y: np.ndarray
    before: np.ndarray
    noise: np.ndarray
    tow_length_m: float
    bandwidth_m: float
    pixels: Pixels
    cutoffs: np.ndarray
    history: np.ndarray

    def ratio_by(self, moment: float) -> np.ndarray:
        """The raster of the ratio at a time, interpolated between cutoffs."""
        at = float(np.interp(moment, self.cutoffs, np.arange(len(self.cutoffs))))
        low = int(at)
        return self.history[low] + (at - low) * (
            self.history[min(low + 1, len(self.cutoffs) - 1)] - self.history[low]
        )


def at_points(raster: np.ndarray, pixels: Pixels, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A raster's values, interpolated."""
    return ndimage.map_coordinates(raster, np.array(pixels.position(x, y)) - 0.5, order=1, mode="nearest")


def sweep(effort: EffortPoints, log: TowLog, cutoffs: np.ndarray) -> Swept:
    """The ratio along the logged tows, which are in order of time, and everywhere near them by each cutoff."""
    tows = log.frame
    along = (np.arange(_PATH_POINTS) + 0.5) / _PATH_POINTS
    x, y = (np.outer(tows[f"{axis}0"], 1 - along) + np.outer(tows[f"{axis}1"], along) for axis in "xy")
    length = float(tows["duration_min"].median()) / 60 * log.tow_speed_kn * METRES_PER_NM
    extent = max(np.ptp(x), np.ptp(y))

    size = max(length / 10, extent / _COARSE_PIXELS)
    coarse = Pixels.covering(x, y, size, margin_m=8 * size)
    sums = effort.sum(partial(_minutes_by_period, pixels=coarse, cutoffs=cutoffs))
    history = ndimage.gaussian_filter(np.cumsum(sums[:-1], axis=0), 1, axes=(1, 2), output=np.float32)
    history *= log.fleet_km2_per_minute / coarse.area_km2

    ping_m2 = sums[-1].sum() / max(sums[:-1].sum(), 1e-9) * log.fleet_km2_per_minute * M2_PER_KM2
    final = float(at_points(history[-1], coarse, x, y).mean())
    bandwidth = max(_bandwidth_m(ping_m2, length, final), 2 * extent / _FINE_PIXELS)
    fine = Pixels.covering(x, y, bandwidth / 2, margin_m=(_REACH + 1) * bandwidth / 2)
    kernel = partial(_minutes_before, pixels=fine, x=x, y=y, times=tows["start"].to_numpy())
    ratio = effort.sum(kernel) * (log.fleet_km2_per_minute / fine.area_km2)
    return Swept(x, y, ratio.real, ratio.imag, length, bandwidth, coarse, cutoffs, history)


def _bandwidth_m(ping_m2: float, length_m: float, final_ratio: float) -> float:
    """The narrowest kernel whose sampling noise is a small share of the variation that the fit rests on.

    Averaged along a tow, a ratio F has a variance near ``ping_m2`` F / (5 L h). Rising steadily to its final
    value, F itself has a variance of a twelfth of that value squared.
    """
    wanted = 0.6 * ping_m2 / (length_m * max(final_ratio, 1e-9) * _NOISE_SHARE)
    return float(np.clip(wanted, length_m / 16, length_m / 5))


def _minutes_by_period(effort: Batch, pixels: Pixels, cutoffs: np.ndarray) -> np.ndarray:
    """A raster of minutes before each cutoff and since the one before; then one of squared minutes."""
    pixel, size = pixels.index(effort["x"], effort["y"]), pixels.rows * pixels.columns
    rows = np.flatnonzero((pixel >= 0) & (effort["time"] < cutoffs[-1]))
    period, minutes = np.searchsorted(cutoffs, effort["time"][rows], side="right"), effort["minutes"][rows]
    sums = np.bincount(period * size + pixel[rows], minutes, (len(cutoffs) + 1) * size).astype(float)
    sums[-size:] = np.bincount(pixel[rows], minutes**2, size)
    return sums.reshape(-1, *pixels.shape)


def _minutes_before(
    effort: Batch, pixels: Pixels, x: np.ndarray, y: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Smoothed minutes a pixel at each point before its tow's time; the imaginary part is the signed sum."""
    pixel = pixels.index(effort["x"], effort["y"])
    next_tow = np.where(pixel >= 0, np.searchsorted(times, effort["time"], side="right"), len(times))
    order, next_tow = in_order(next_tow)
    edges = np.searchsorted(next_tow, np.arange(len(times) + 1))
    pings = select({"pixel": pixel, "minutes": effort["minutes"], "sign": effort["sign"]}, order[: edges[-1]])
    pings["minutes"] = pings["minutes"] * (1 + 1j * pings["sign"])
    raster = np.zeros(pixels.shape, complex)
    flat, windows = raster.reshape(-1), sliding_window_view(raster, (2 * _REACH + 1,) * 2)
    row, column = pixels.position(x, y)
    top, left = row.astype(int) - _REACH, column.astype(int) - _REACH
    smoothed = np.zeros(x.shape, complex)
    for first in range(0, len(times) if edges[-1] else 0, _TOWS_AT_ONCE):
        tows = np.arange(first, min(first + _TOWS_AT_ONCE, len(times)))
        seen = np.empty((len(tows), x.shape[1], *windows.shape[2:]), complex)
        for tow in tows:
            new = slice(edges[tow], edges[tow + 1])
            np.add.at(flat, pings["pixel"][new], pings["minutes"][new])
            seen[tow - first] = windows[top[tow], left[tow]]
        for weight, variance in ((2, 4), (-1, 8)):
            down, across = _gaussian(row[tows] % 1, variance), _gaussian(column[tows] % 1, variance)
            rows = (down[..., None, :] @ seen.view(float)).view(complex)[..., 0, :]
            smoothed[tows] += weight * (rows * across).sum(axis=-1)
    return smoothed


def _gaussian(fraction: np.ndarray, variance: float) -> np.ndarray:
    """Weights on a window's pixels. Binning has already added a twelfth to the variance."""
    distance = np.arange(-_REACH, _REACH + 1) + 0.5 - fraction[..., None]
    weights = np.exp(-0.5 * distance**2 / (variance - 1 / 12))
    return weights / weights.sum(axis=-1, keepdims=True)
