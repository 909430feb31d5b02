"""Patchy beds on a fine raster, from which tows remove animals. The constants describe an invented ground."""

from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
from scipy import ndimage

from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.geo.raster import Pixels
from vmsdepl.stats.constants import TINY

PIXEL_M = 0.1 * METRES_PER_NM
GROUND = Pixels(west=-200 * PIXEL_M, north=150 * PIXEL_M, size_m=PIXEL_M, rows=300, columns=400)
_FINE = 3  # pixels a side within each of GROUND's, where 50 m matters
_YEARLY_SURVIVAL = 0.9

# Each bed is a Gaussian hill near one site. Pairs are the limits of uniform distributions.
_BED_SITES_NM = [(x, y) for x in (-8, 8) for y in (-6, 6)]
_BED_SHIFT_NM = (-4, 4)  # from its site, east and north
_BED_LONG_SD_NM, _BED_SHORT_SD_NM = (2.5, 5), (1.5, 3)
_BED_PEAK = (0.4, 1.6)
_BETWEEN_BEDS = 0.04  # the density there, as a share of an average bed's peak
_PATCH_SCALES_NM = (0.3, 0.8, 2.0)

_LANES = 900  # which cover a tenth of the ground
_LANE_LENGTH_NM, _LANE_WIDTH_NM = 1.5, 0.1
_LANE_HEADING_SD = 0.4  # radians about the direction of the tide
_POINTS_ALONG_LANE, _POINTS_ACROSS_LANE = 150, 11  # about 19 m apart, so several fall in each fine pixel
_LANE_SAMPLES = 9  # points at which a lane's density is read
_LANE_SAMPLE_REACH = 0.45  # up to this share of its length from its centre


def lay_beds(rng: np.random.Generator, mean_per_km2: float, patchiness: float) -> np.ndarray:
    """Animals a km² on ``GROUND`` (rows, columns): elliptical beds on thin ground, times lognormal patches.

    The density is proportional to ``(background + Σ peak × exp(−r² / 2)) × exp(patchiness × Z)``, where r is the
    distance from a bed's centre in its SDs, and Z is the field of :func:`patches`.
    """
    x, y = (value / METRES_PER_NM for value in GROUND.centres())
    beds = np.full(GROUND.shape, _BETWEEN_BEDS)
    for east, north in _BED_SITES_NM:
        dx, dy = x - east - rng.uniform(*_BED_SHIFT_NM), y - north - rng.uniform(*_BED_SHIFT_NM)
        angle = rng.uniform(0, np.pi)
        along = (dx * np.cos(angle) + dy * np.sin(angle)) / rng.uniform(*_BED_LONG_SD_NM)
        across = (dy * np.cos(angle) - dx * np.sin(angle)) / rng.uniform(*_BED_SHORT_SD_NM)
        beds += rng.uniform(*_BED_PEAK) * np.exp(-(along**2 + across**2) / 2)
    scales = [scale * METRES_PER_NM / PIXEL_M for scale in _PATCH_SCALES_NM]
    density = beds * np.exp(patchiness * patches(rng, GROUND.shape, scales))
    return density * mean_per_km2 / density.mean()


def patches(rng: np.random.Generator, shape: tuple[int, int], scales: list[float]) -> np.ndarray:
    """A field of SD 1 that varies equally on each of several scales, in pixels."""
    layers = [ndimage.gaussian_filter(rng.normal(size=shape), scale, mode="wrap") for scale in scales]
    field = np.sum([layer / layer.std() for layer in layers], axis=0)
    return field / field.std()


@dataclass(frozen=True, eq=False)
class Seabed:
    """Animals a km² on ``pixels``. Each lane is its centre and the unit vector along it, as x + iy."""

    density: np.ndarray
    pixels: Pixels = GROUND
    lane_centres: np.ndarray = field(default_factory=lambda: np.zeros(0, complex))
    lane_axes: np.ndarray = field(default_factory=lambda: np.zeros(0, complex))

    @property
    def fineness(self) -> int:
        """Pixels along each side of one of :data:`GROUND`."""
        return self.pixels.rows // GROUND.rows

    def on_ground(self) -> np.ndarray:
        """A copy of the density, averaged to the pixels of :data:`GROUND`."""
        side = self.fineness
        # Adding strided slices is far quicker than a mean over two axes.
        across = reduce(np.add, (self.density[:, first::side] for first in range(side)))
        return reduce(np.add, (across[first::side] for first in range(side))) / side**2

    def refined(self) -> "Seabed":
        """The same animals on pixels of about 60 m."""
        pixels = Pixels(
            GROUND.west, GROUND.north, PIXEL_M / _FINE, GROUND.rows * _FINE, GROUND.columns * _FINE
        )
        return Seabed(np.kron(self.density, np.ones((_FINE, _FINE))), pixels)

    def a_year_on(self, recruits: np.ndarray) -> "Seabed":
        """With a year's natural deaths, and the ``recruits`` a km² on the pixels of :data:`GROUND`."""
        settled = np.kron(recruits, np.ones((self.fineness, self.fineness)))
        return replace(self, density=self.density * _YEARLY_SURVIVAL + settled)

    def with_lanes(self, rng: np.random.Generator, share: float) -> "Seabed":
        """With a ``share`` of the animals gathered into ribbons, which lie roughly along the tide."""
        flat, (east, south) = self.density.ravel(), rng.uniform(size=(2, _LANES))
        corner = self.pixels.west + 1j * self.pixels.north
        centres = corner + self.pixels.size_m * (east * self.pixels.columns - 1j * south * self.pixels.rows)
        axes = np.exp(1j * (rng.uniform(0, np.pi) + _LANE_HEADING_SD * rng.normal(size=_LANES)))
        along_nm = _LANE_LENGTH_NM * np.linspace(-0.5, 0.5, _POINTS_ALONG_LANE)
        across_nm = _LANE_WIDTH_NM * np.linspace(-0.5, 0.5, _POINTS_ACROSS_LANE)
        ribbon = along_nm[:, None] + 1j * across_nm
        points = centres[:, None] + axes[:, None] * METRES_PER_NM * ribbon.ravel()
        pixel = self.pixels.index(points.real, points.imag)
        gathered = flat * np.bincount(pixel[pixel >= 0], minlength=flat.size)
        density = (1 - share) * flat + share * flat.sum() * gathered / gathered.sum()
        return replace(self, density=density.reshape(self.pixels.shape), lane_centres=centres, lane_axes=axes)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The density at points given as x + iy; none off the ground."""
        pixel = self.pixels.index(points.real, points.imag)
        return np.where(pixel >= 0, self.density.reshape(-1)[pixel], 0.0)

    def lane_density(self) -> np.ndarray:
        """The present density along the middle of each lane."""
        along = _LANE_SAMPLE_REACH * _LANE_LENGTH_NM * METRES_PER_NM * np.linspace(-1, 1, _LANE_SAMPLES)
        return self.at(self.lane_centres[:, None] + self.lane_axes[:, None] * along).mean(axis=1)


def is_gravel(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Whether tows with these ends, as x + iy, lie mostly on the eastern half of the ground."""
    return (start + end).real > 0


def dredge(
    density: np.ndarray, paths: np.ndarray, taken_km2: np.ndarray, pixels: Pixels = GROUND
) -> np.ndarray:
    """Tow along ``paths`` (tows by points, as x + iy), lower ``density`` in place, and return the catches.

    ``taken_km2`` (tows,) is efficiency times the area that each tow sweeps. Each point takes the share
    ``s = taken_km2 / points / pixel area`` of its pixel, which keeps ``Π (1 − s)`` of its animals. What the pixel
    loses is divided among its points in proportion to s. So a tow finds only what earlier tows have left.
    """
    pixel = pixels.index(paths.real, paths.imag)
    share = np.where(pixel >= 0, taken_km2[:, None] / paths.shape[1] / pixels.area_km2, 0.0).ravel()
    flat, pixel = density.reshape(-1), pixel.ravel()
    # The points in one pixel are grouped under the number of one of them, which takes no sorting.
    point_in_pixel = np.empty(flat.size, np.int32)
    point_in_pixel[pixel] = np.arange(len(pixel))
    group = point_in_pixel[pixel].astype(np.intp)
    left = np.ones(len(pixel))
    np.multiply.at(left, group, 1 - share)
    before, left = flat[pixel], left[group]
    flat[pixel] = before * left
    per_share = before * (1 - left) * pixels.area_km2 / np.maximum(np.bincount(group, share)[group], TINY)
    return (per_share * share).reshape(paths.shape).sum(axis=1)
