"""A Matérn field (smoothness 3/2) seen through weighted averages, with noise.

Observations have covariance σ² (ratio × S C S' + diag(noise)), where C is the correlation between nodes and
the rows of the support S average them. Large data sets are split into compact patches that are taken as
independent, so time and memory grow only in proportion to the number of observations.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

PATCH_ROWS = 1300  # the most observations whose covariance is factored as one matrix
_POINTS_AT_ONCE = 4000  # bounds the memory of a prediction
_KAPPA_TIMES_RANGE = np.sqrt(12)  # √(8 × smoothness)
_MAX_EXPONENT = 25  # beyond it the correlation is negligible, and single precision would soon underflow
_RATIO_POWERS = (-8, 10)  # the search for the variance ratio stays within these powers of two
_RANGE_POWERS = (-2, 4)  # and that for the range, within these powers of two times its start


def correlation(distance_m: np.ndarray, range_m: float) -> np.ndarray:
    """(1 + κ d) exp(-κ d), with κ = √12 / range. At a distance of ``range_m`` it has fallen to 0.14.

    >>> correlation(np.array([0.0, 500.0]), 500).round(2)
    array([1.  , 0.14])
    """
    scaled = distance_m * float(_KAPPA_TIMES_RANGE / range_m)
    return (1 + scaled) * np.exp(-np.minimum(scaled, _MAX_EXPONENT))


def split_into_patches(x: np.ndarray, y: np.ndarray, rows: np.ndarray | None = None) -> list[np.ndarray]:
    """The row numbers of each patch, found by cutting the points in two across their longer side until they are few."""
    rows = np.arange(len(x)) if rows is None else rows
    patches = math.ceil(len(rows) / PATCH_ROWS)
    if patches <= 1:
        return [np.sort(rows)]
    along_longer_side = max(x[rows], y[rows], key=np.std)
    order = rows[np.argsort(along_longer_side, kind="stable")]
    cut = len(rows) * (patches // 2) // patches
    return split_into_patches(x, y, order[:cut]) + split_into_patches(x, y, order[cut:])


class Patch:
    """A compact group of n ``rows`` of the data, the ``nodes`` under them, (m, 2) in metres, and their ``support`` S.

    S is (n, m). It may be replaced as a fit proceeds.
    """

    def __init__(self, rows: np.ndarray, nodes: np.ndarray, support: sparse.csr_array) -> None:
        self.rows, self.nodes, self.support = rows, nodes, support
        self._correlation: tuple[float, np.ndarray] | None = None

    def node_correlation(self, range_m: float) -> np.ndarray:
        """C, (m, m). Single precision halves the time, and its error is small beside the noise."""
        if self._correlation is None or self._correlation[0] != range_m:
            self._correlation = (
                range_m,
                correlation(cdist(self.nodes, self.nodes).astype(np.float32), range_m),
            )
        return self._correlation[1]

    def row_correlation(self, range_m: float) -> np.ndarray:
        """S C S', (n, n): the correlation between every pair of observations."""
        support = self.support.astype(np.float32)
        return support @ np.ascontiguousarray((support @ self.node_correlation(range_m)).T)


@dataclass(frozen=True, eq=False)
class Covariance:
    """V = ratio × S C S' + diag(noise), the covariance over σ², as a lower Cholesky factor L for each patch."""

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
        """V, factored. ``noise`` is (n,), and ``correlations`` are the patches' S C S' if they are at hand."""
        factors = []
        for index, patch in enumerate(patches):
            between = patch.row_correlation(range_m) if correlations is None else correlations[index]
            matrix = np.multiply(between, ratio, dtype=float)
            matrix.flat[:: len(matrix) + 1] += noise[patch.rows]
            factors.append(linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False))
        return cls(patches, range_m, ratio, factors)

    @property
    def log_determinant(self) -> float:
        """log |V| = 2 Σ log diag L."""
        return 2 * sum(float(np.log(np.diag(factor)).sum()) for factor in self.factors)

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """L⁻¹ times ``columns``, (n, k), in the patches' order: ordinary least squares on these is generalised."""
        return np.concatenate(
            [
                linalg.solve_triangular(factor, columns[patch.rows], lower=True, check_finite=False)
                for patch, factor in zip(self.patches, self.factors, strict=True)
            ]
        )

    def node_loads(self, residual: np.ndarray) -> list[np.ndarray]:
        """ratio × S'V⁻¹r for each patch, (m,). The field's mean at a point is this times c, its nodes' correlations."""
        return [
            self.ratio
            * (patch.support.T @ linalg.cho_solve((factor, True), residual[patch.rows], check_finite=False))
            for patch, factor in zip(self.patches, self.factors, strict=True)
        ]

    def predict(self, residual: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kriging mean at points in metres, and its variance over σ², from the patch where that is least.

        With c the correlations of the nodes with a point, variance = ratio × (1 - ratio × |L⁻¹ S c|²).
        """
        mean, variance = np.zeros(len(x)), np.full(len(x), self.ratio, float)
        points = np.column_stack([x, y])
        for patch, factor, loads in zip(self.patches, self.factors, self.node_loads(residual), strict=True):
            # With several patches, each predicts only within one range of its own nodes.
            reach = self.range_m if len(self.patches) > 1 else np.inf
            near = (
                (points > patch.nodes.min(axis=0) - reach) & (points < patch.nodes.max(axis=0) + reach)
            ).all(axis=1)
            support, lower = patch.support.astype(np.float32), factor.astype(np.float32)
            for rows in np.array_split(np.flatnonzero(near), near.sum() // _POINTS_AT_ONCE + 1):
                with_nodes = correlation(cdist(patch.nodes, points[rows]).astype(np.float32), self.range_m)
                whitened = linalg.solve_triangular(
                    lower, support @ with_nodes, lower=True, check_finite=False
                )
                unexplained = self.ratio * np.maximum(
                    1 - self.ratio * np.einsum("ij,ij->j", whitened, whitened), 0
                )
                better = unexplained <= variance[rows]
                mean[rows[better]], variance[rows[better]] = (loads @ with_nodes)[better], unexplained[better]
        return mean, variance


def tune(
    patches: Sequence[Patch], noise: np.ndarray, score: Callable[[Covariance], float], range_m: float
) -> tuple[float, float]:
    """The range and variance ratio with the highest ``score``, climbing from ``range_m`` by factors of two.

    The restricted likelihood is flat enough near its top that finer steps change no estimate noticeably.
    """
    best_ratio = {
        0: 0
    }  # for each power of two of the range that was tried, the best power of two of the ratio

    @cache
    def at_range(step: int) -> float:
        """The best score at the range ``range_m`` × 2^step, over all ratios."""
        correlations = [patch.row_correlation(range_m * 2.0**step) for patch in patches]

        @cache
        def at_ratio(power: int) -> float:
            return score(Covariance.of(patches, range_m * 2.0**step, 2.0**power, noise, correlations))

        nearest_tried = min(best_ratio, key=lambda tried: abs(tried - step))
        best_ratio[step] = climb(at_ratio, best_ratio[nearest_tried], *_RATIO_POWERS)
        return at_ratio(best_ratio[step])

    step = climb(at_range, 0, *_RANGE_POWERS)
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
