"""A Matérn field (smoothness 3/2) seen through weighted averages, with noise.

Observations have covariance σ² (ratio × S C S' + diag(noise)), where C is the correlation between nodes and
the rows of the support S average them. Large data sets are split into compact patches that are taken as
independent, so time and memory grow only in proportion to the number of observations.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

PATCH_ROWS = 1300
_POINTS_AT_ONCE = 4000


def correlation(distance_m: np.ndarray, range_m: float) -> np.ndarray:
    """At a distance of ``range_m`` it has fallen to 0.14.

    >>> correlation(np.array([0.0, 500.0]), 500).round(2)
    array([1.  , 0.14])
    """
    scaled = distance_m * float(np.sqrt(12) / range_m)
    return (1 + scaled) * np.exp(-np.minimum(scaled, 25))


def split_into_patches(x: np.ndarray, y: np.ndarray, rows: np.ndarray | None = None) -> list[np.ndarray]:
    """Row numbers of compact groups of points, by cutting across the longer side."""
    rows = np.arange(len(x)) if rows is None else rows
    patches = -(-len(rows) // PATCH_ROWS)
    if patches <= 1:
        return [np.sort(rows)]
    order = rows[np.argsort(max(x[rows], y[rows], key=np.std), kind="stable")]
    cut = len(rows) * (patches // 2) // patches
    return split_into_patches(x, y, order[:cut]) + split_into_patches(x, y, order[cut:])


class Patch:
    """The nodes under some ``rows`` of the data. ``support`` may be replaced as a fit proceeds."""

    def __init__(self, rows: np.ndarray, nodes: np.ndarray, support: sparse.csr_array) -> None:
        self.rows, self.nodes, self.support = rows, nodes, support
        self._correlation: tuple[float, np.ndarray] | None = None

    def node_correlation(self, range_m: float) -> np.ndarray:
        """Between every pair of nodes; single precision halves the time and is ample beside the noise."""
        if self._correlation is None or self._correlation[0] != range_m:
            self._correlation = (
                range_m,
                correlation(cdist(self.nodes, self.nodes).astype(np.float32), range_m),
            )
        return self._correlation[1]

    def row_correlation(self, range_m: float) -> np.ndarray:
        """Between every pair of observations."""
        support = self.support.astype(np.float32)
        return support @ np.ascontiguousarray((support @ self.node_correlation(range_m)).T)


@dataclass(frozen=True, eq=False)
class Covariance:
    """The factored covariance of all the observations, over σ²."""

    patches: Sequence[Patch]
    range_m: float
    ratio: float
    factors: list[np.ndarray]

    @classmethod
    def of(
        cls,
        patches: Sequence[Patch],
        range_m: float,
        ratio: float,
        noise: np.ndarray,
        correlations: Sequence[np.ndarray] | None = None,
    ) -> "Covariance":
        """``correlations`` are the patches' row correlations, where they are already at hand."""
        factors = []
        for index, patch in enumerate(patches):
            between = patch.row_correlation(range_m) if correlations is None else correlations[index]
            matrix = np.multiply(between, ratio, dtype=float)
            matrix.flat[:: len(matrix) + 1] += noise[patch.rows]
            factors.append(linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False))
        return cls(patches, range_m, ratio, factors)

    @property
    def log_determinant(self) -> float:
        """Of the whole matrix."""
        return 2 * sum(float(np.log(np.diag(factor)).sum()) for factor in self.factors)

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """Columns transformed so that ordinary least squares on them is generalised least squares."""
        return np.concatenate(
            [
                linalg.solve_triangular(factor, columns[patch.rows], lower=True, check_finite=False)
                for patch, factor in zip(self.patches, self.factors, strict=True)
            ]
        )

    def node_loads(self, residual: np.ndarray) -> list[np.ndarray]:
        """For each patch, the weights whose product with the nodes' correlations is the field's mean."""
        return [
            self.ratio
            * (patch.support.T @ linalg.cho_solve((factor, True), residual[patch.rows], check_finite=False))
            for patch, factor in zip(self.patches, self.factors, strict=True)
        ]

    def predict(self, residual: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The field's mean at points, and its variance over σ², from the patch that knows each point best."""
        mean, variance = np.zeros(len(x)), np.full(len(x), self.ratio, float)
        points = np.column_stack([x, y])
        for patch, factor, loads in zip(self.patches, self.factors, self.node_loads(residual), strict=True):
            reach = self.range_m if len(self.patches) > 1 else np.inf
            near = (
                (points > patch.nodes.min(axis=0) - reach) & (points < patch.nodes.max(axis=0) + reach)
            ).all(axis=1)
            support, lower = patch.support.astype(np.float32), factor.astype(np.float32)
            for rows in np.array_split(np.flatnonzero(near), near.sum() // _POINTS_AT_ONCE + 1):
                with_nodes = correlation(cdist(patch.nodes, points[rows]).astype(np.float32), self.range_m)
                known = linalg.solve_triangular(lower, support @ with_nodes, lower=True, check_finite=False)
                left = self.ratio * np.maximum(1 - self.ratio * np.einsum("ij,ij->j", known, known), 0)
                better = left <= variance[rows]
                mean[rows[better]], variance[rows[better]] = (loads @ with_nodes)[better], left[better]
        return mean, variance


def tune(
    patches: Sequence[Patch], noise: np.ndarray, score: Callable[[Covariance], float], range_m: float
) -> tuple[float, float]:
    """The range and variance ratio with the highest ``score``, climbing from ``range_m`` by factors of two.

    The restricted likelihood is flat enough near its top that finer steps change no estimate noticeably.
    """
    best_ratio = {0: 0}

    @cache
    def at_range(step: int) -> float:
        correlations = [patch.row_correlation(range_m * 2.0**step) for patch in patches]

        @cache
        def at_ratio(power: int) -> float:
            return score(Covariance.of(patches, range_m * 2.0**step, 2.0**power, noise, correlations))

        best_ratio[step] = climb(
            at_ratio, best_ratio[min(best_ratio, key=lambda seen: abs(seen - step))], -8, 10
        )
        return at_ratio(best_ratio[step])

    step = climb(at_range, 0, -2, 4)
    return range_m * 2.0**step, 2.0 ** best_ratio[step]


def climb(height: Callable[[int], float], start: int, lowest: int, highest: int) -> int:
    """The whole number at which ``height`` stops rising, going up or else down from ``start``."""
    at = start
    for direction in (1, -1):
        while lowest <= at + direction <= highest and height(at) < height(at + direction):
            at += direction
        if at != start:
            break
    return at
