"""A density surface from survey tows, by kriging their logarithms."""

import numpy as np
import shapely
from scipy import sparse

from vmsdepl.stats.matern_field import Covariance, Patch, split_into_patches, tune

MIN_TOWS = 10  # stations with a position; with fewer, no surface is fitted
_MIN_DF = 5  # tows beyond one for each stratum's level; with fewer, the strata's means are returned
_NO_VARIATION = 1e-9  # a range of relative densities that is only rounding
_RANGE_IN_SPACINGS = 4  # the range of the field from which the search starts
_OFFSET = 0.1  # of a stratum's mean: lets zeros in, and keeps near-empty ground from steering the fit


def tow_spacing_m(x: np.ndarray, y: np.ndarray) -> float:
    """The side of the square that each station has to itself, within the outline of them all."""
    stations = np.unique(np.column_stack([x, y]), axis=0)
    outline = shapely.multipoints(stations).convex_hull
    return max(float(np.sqrt(outline.area / len(stations))), outline.length / 2 / len(stations))


def krige(
    stations: np.ndarray,
    density: np.ndarray,
    points: np.ndarray,
    stratum: np.ndarray | None = None,
    stratum_of_points: np.ndarray | None = None,
) -> np.ndarray:
    """Expected density at ``points`` (points, 2), in the unit of the ``density`` (tows,) at ``stations`` (tows, 2).

    Places are x and y in metres. Strata are numbered from zero.

    ``log(density + c)`` is a level for each stratum, a Matérn field and noise, fitted by restricted likelihood.
    The result is the conditional mean ``exp(m + (v + σ²) / 2) - c``, so a lucky tow is shrunk to its neighbours,
    and a dense bed does not spill into a poor stratum.
    """
    if stratum is None or stratum_of_points is None:
        stratum, stratum_of_points = np.zeros(len(stations), int), np.zeros(len(points), int)
    count = max(stratum.max(), stratum_of_points.max(initial=0)) + 1
    means = np.bincount(stratum, density, count) / np.maximum(np.bincount(stratum, minlength=count), 1)
    used = means[stratum] > 0
    stations, stratum, relative = stations[used], stratum[used], density[used] / means[stratum[used]]
    present = np.unique(stratum)
    if (
        len(relative) - len(present) < _MIN_DF
        or np.ptp(relative) <= _NO_VARIATION
        or not np.ptp(stations, axis=0).any()
    ):
        return means[stratum_of_points]
    x, y = stations.T
    columns = np.column_stack([np.log(relative + _OFFSET), stratum[:, None] == present])
    patches = [
        Patch(rows, stations[rows], sparse.eye_array(len(rows), format="csr"))
        for rows in split_into_patches(x, y)
    ]
    noise, levels = np.ones(len(x)), np.zeros(count)
    range_m, ratio = tune(
        patches, noise, lambda trial: _fit(trial, columns)[0], _RANGE_IN_SPACINGS * tow_spacing_m(x, y)
    )
    covariance = Covariance.of(patches, range_m, ratio, noise)
    _, levels[present], noise_variance = _fit(covariance, columns)
    mean, variance = covariance.predict(columns[:, 0] - levels[stratum], *points.T)
    surface = np.exp(levels[stratum_of_points] + mean + noise_variance * (variance + 1) / 2) - _OFFSET
    return np.clip(surface * means[stratum_of_points], 0, density.max())


def _fit(covariance: Covariance, columns: np.ndarray) -> tuple[float, np.ndarray, float]:
    """The restricted log likelihood, the strata's levels, and σ², by generalised least squares.

    ``columns`` is (tows, 1 + strata): the log densities, and then the design X. With covariance ``σ² V``, the
    likelihood is ``−(df ln σ² + ln |V| + ln |Xᵀ V⁻¹ X|) / 2``, apart from a constant.
    """
    whitened = covariance.whiten(columns)
    values, design = whitened[:, 0], whitened[:, 1:]
    information = design.T @ design
    levels = np.linalg.solve(information, design.T @ values)
    df = len(values) - len(levels)
    noise_variance = ((values - design @ levels) ** 2).sum() / df
    score = (
        -(df * np.log(noise_variance) + covariance.log_determinant + np.linalg.slogdet(information)[1]) / 2
    )
    return float(score), levels, float(noise_variance)
