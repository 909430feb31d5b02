"""A density surface from survey tows, by kriging their logarithms."""

import numpy as np
import shapely
from scipy import sparse

from vmsdepl.stats.matern_field import Covariance, Patch, split_into_patches, tune

MIN_TOWS = 10
_OFFSET = 0.1  # of the mean density: lets zeros in, and keeps near-empty ground from steering the fit


def tow_spacing_m(x: np.ndarray, y: np.ndarray) -> float:
    """The side of the square that each station has to itself, within the outline of them all."""
    stations = np.unique(np.column_stack([x, y]), axis=0)
    outline = shapely.multipoints(stations).convex_hull
    return max(float(np.sqrt(outline.area / len(stations))), outline.length / 2 / len(stations))


def krige(stations: np.ndarray, density: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Expected density at points. Both sets of places are rows of x and y in metres.

    ``log(density + c)`` is a constant, a Matérn field and noise, fitted by restricted likelihood. The
    result is the conditional mean ``exp(m + (v + σ²) / 2) - c``, so a lucky tow is shrunk to its neighbours.
    """
    if np.ptp(density) <= 1e-9 * density.mean():
        return np.full(len(points), density.mean())
    x, y = stations.T
    offset = _OFFSET * density.mean()
    columns = np.column_stack([np.log(density + offset), np.ones(len(x))])
    patches = [
        Patch(rows, stations[rows], sparse.eye_array(len(rows), format="csr"))
        for rows in split_into_patches(x, y)
    ]
    noise = np.ones(len(x))
    range_m, ratio = tune(patches, noise, lambda trial: _fit(trial, columns)[0], 4 * tow_spacing_m(x, y))
    covariance = Covariance.of(patches, range_m, ratio, noise)
    _, level, noise_variance = _fit(covariance, columns)
    mean, variance = covariance.predict(columns[:, 0] - level, *points.T)
    return np.clip(np.exp(level + mean + noise_variance * (variance + 1) / 2) - offset, 0, density.max())


def _fit(covariance: Covariance, columns: np.ndarray) -> tuple[float, float, float]:
    """The restricted log likelihood, the constant, and σ²."""
    values, ones = covariance.whiten(columns).T
    level = values @ ones / (ones @ ones)
    df = len(values) - 1
    noise_variance = ((values - level * ones) ** 2).sum() / df
    score = -(df * np.log(noise_variance) + covariance.log_determinant + np.log(ones @ ones)) / 2
    return float(score), float(level), float(noise_variance)
