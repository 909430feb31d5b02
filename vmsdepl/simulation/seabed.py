"""Patchy beds on a fine raster, from which tows remove animals."""

import numpy as np
from scipy import ndimage

from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.geo.raster import Pixels

PIXEL_M = 0.1 * METRES_PER_NM
GROUND = Pixels(west=-200 * PIXEL_M, north=150 * PIXEL_M, size_m=PIXEL_M, rows=300, columns=400)
_BED_SITES_NM = [(x, y) for x in (-8, 8) for y in (-6, 6)]
_PATCH_SCALES_NM = (0.3, 0.8, 2.0)


def lay_beds(rng: np.random.Generator, mean_per_km2: float, patchiness: float) -> np.ndarray:
    """Animals a km²: elliptical beds on thin ground, times lognormal patches of several sizes."""
    x, y = (value / METRES_PER_NM for value in GROUND.centres())
    beds = np.full(GROUND.shape, 0.04)
    for east, north in _BED_SITES_NM:
        dx, dy = x - east - rng.uniform(-4, 4), y - north - rng.uniform(-4, 4)
        angle = rng.uniform(0, np.pi)
        along = (dx * np.cos(angle) + dy * np.sin(angle)) / rng.uniform(2.5, 5)
        across = (dy * np.cos(angle) - dx * np.sin(angle)) / rng.uniform(1.5, 3)
        beds += rng.uniform(0.4, 1.6) * np.exp(-(along**2 + across**2) / 2)
    patches = np.zeros(GROUND.shape)
    for scale in _PATCH_SCALES_NM:
        layer = ndimage.gaussian_filter(
            rng.normal(size=GROUND.shape), scale * METRES_PER_NM / PIXEL_M, mode="wrap"
        )
        patches += layer / layer.std()
    density = beds * np.exp(patchiness * patches / patches.std())
    return density * mean_per_km2 / density.mean()


def dredge(density: np.ndarray, paths: np.ndarray, taken_km2: np.ndarray) -> np.ndarray:
    """Tow along ``paths`` (tows by points, as x + iy), lower ``density`` in place, and return the catches.

    ``taken_km2`` is efficiency times the area that each tow sweeps. Each point takes its share of the
    animals then in its pixel, so a tow finds only what earlier tows have left.
    """
    pixel = GROUND.index(paths.real, paths.imag)
    on_ground = pixel >= 0
    share = np.where(on_ground, taken_km2[:, None] / paths.shape[1] / GROUND.area_km2, 0.0).ravel()
    flat = density.reshape(-1)
    touched, which = np.unique(pixel, return_inverse=True)
    which = which.ravel()
    left = np.ones(len(touched))
    np.multiply.at(left, which, 1 - share)
    removed = flat[touched] * (1 - left) * GROUND.area_km2
    flat[touched] *= left
    per_share = removed / np.maximum(np.bincount(which, share), 1e-300)
    return (per_share[which] * share).reshape(paths.shape).sum(axis=1)
