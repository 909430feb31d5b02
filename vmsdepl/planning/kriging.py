"""A density surface from survey tows, by kriging their logarithms."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from vmsdepl.stats.matern_field import Covariance, Patch, split_into_patches, tune

MIN_TOWS = 10  # stations with a position; with fewer, no surface is fitted
_MIN_DF = 5  # tows beyond one for each stratum's level; with fewer, the strata's means are returned
_NO_VARIATION = 1e-9  # a range of relative densities that is only rounding
_RANGE_IN_SPACINGS = 4  # the range of the field from which the search starts
_OFFSET = 0.1  # of a stratum's mean: lets zeros in, and keeps near-empty ground from steering the fit


class _KrigingFit(NamedTuple):
    log_likelihood: float
    levels: np.ndarray
    noise_variance: float


def tow_spacing_m(x: np.ndarray, y: np.ndarray) -> float:
    """The side of the square that each station has to itself, within the outline of them all.

    For stations along one line, it is the mean distance between them.
    """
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

    ``log(density / stratum's mean + c)`` is a level for each stratum, a Matérn field and noise, fitted by restricted
    likelihood. The result is the conditional mean of the density, so a lucky tow is shrunk to its neighbours, and a
    dense bed does not spill into a poor stratum.
    """
    if stratum is None or stratum_of_points is None:
        stratum, stratum_of_points = np.zeros(len(stations), int), np.zeros(len(points), int)
    strata = max(stratum.max(), stratum_of_points.max(initial=0)) + 1
    means = np.bincount(stratum, density, strata) / np.maximum(np.bincount(stratum, minlength=strata), 1)
    used = means[stratum] > 0  # a stratum that caught nothing says nothing of the field
    relative = density[used] / means[stratum[used]]
    if not _can_be_fitted(stations[used], relative, stratum[used]):
        return means[stratum_of_points]
    log_surface = _log_mean_surface(
        stations[used], np.log(relative + _OFFSET), stratum[used], points, stratum_of_points
    )
    return np.clip((np.exp(log_surface) - _OFFSET) * means[stratum_of_points], 0, density.max())


def _can_be_fitted(stations: np.ndarray, relative: np.ndarray, stratum: np.ndarray) -> bool:
    """Whether there are enough tows, which differ in catch and in place."""
    has_enough_tows = len(relative) - len(np.unique(stratum)) >= _MIN_DF
    return bool(has_enough_tows and np.ptp(relative) > _NO_VARIATION and np.ptp(stations, axis=0).any())


def _log_mean_surface(
    stations: np.ndarray,
    logs: np.ndarray,
    stratum: np.ndarray,
    points: np.ndarray,
    stratum_of_points: np.ndarray,
) -> np.ndarray:
    """``m + (v + σ²) / 2`` at each point: the log of the mean, where m and v are the kriged mean and variance."""
    x, y = stations.T
    sampled_strata = np.unique(stratum)
    columns = np.column_stack([logs, stratum[:, None] == sampled_strata])
    patches = [
        Patch(rows, stations[rows], sparse.eye_array(len(rows), format="csr"))
        for rows in split_into_patches(x, y)
    ]
    noise, first_range_m = np.ones(len(x)), _RANGE_IN_SPACINGS * tow_spacing_m(x, y)
    range_m, ratio = tune(patches, noise, lambda trial: _fit(trial, columns).log_likelihood, first_range_m)
    covariance = Covariance.of(patches, range_m, ratio, noise)
    fit = _fit(covariance, columns)
    levels = np.zeros(max(stratum.max(), stratum_of_points.max(initial=0)) + 1)
    levels[sampled_strata] = fit.levels
    mean, variance_over_noise = covariance.predict(logs - levels[stratum], *points.T)
    return levels[stratum_of_points] + mean + fit.noise_variance * (variance_over_noise + 1) / 2


def _fit(covariance: Covariance, columns: np.ndarray) -> _KrigingFit:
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
    log_determinants = covariance.log_determinant + np.linalg.slogdet(information)[1]
    return _KrigingFit(
        float(-(df * np.log(noise_variance) + log_determinants) / 2), levels, float(noise_variance)
    )
