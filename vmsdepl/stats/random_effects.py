"""Many Gaussian random effects, integrated out of a weighted regression.

With design Z, weights W and prior precision Q, the observations' covariance over σ² is V = W⁻¹ + Z Q⁻¹ Z'. All
that a fit needs of V comes from the factor of A = Z'WZ + Q, whose size does not grow with the observations:

    V⁻¹ = W - W Z A⁻¹ Z' W        log |V| = log |A| - log |Q| - log |W|
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

_DENSE_FROM = 0.04  # share of entries that are not zero


@dataclass(frozen=True, eq=False)
class WeightedDesign:
    """The design Z of the effects, and each observation's weight."""

    matrix: sparse.csr_array
    weights: np.ndarray

    @cached_property
    def gram(self) -> np.ndarray:
        """Z'WZ."""
        scaled = sparse.diags_array(np.sqrt(self.weights)) @ self.matrix
        if scaled.nnz > _DENSE_FROM * np.prod(scaled.shape):
            dense = scaled.toarray()
            return dense.T @ dense
        return (scaled.T @ scaled).toarray()


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """The ``factor`` of A, and log |V| apart from the weights' share."""

    design: WeightedDesign
    factor: np.ndarray
    log_determinant: float

    @classmethod
    def of(
        cls, design: WeightedDesign, precision: np.ndarray, log_determinant: float, variances: np.ndarray
    ) -> "RandomEffects":
        """The first effects have a dense ``precision`` with that log determinant; the rest are independent."""
        matrix, size = design.gram.copy(), len(precision)
        matrix[:size, :size] += precision
        rest = np.arange(size, len(matrix))
        matrix[rest, rest] += 1 / variances
        factor = np.linalg.cholesky(matrix.T)  # scipy's would keep other threads waiting
        return cls(
            design, factor, 2 * np.log(np.diag(factor)).sum() - log_determinant + np.log(variances).sum()
        )

    def gram(self, columns: np.ndarray) -> np.ndarray:
        """C'V⁻¹C."""
        weighted = columns * self.design.weights[:, None]
        explained = self.whitened(self.design.matrix.T @ weighted)
        return columns.T @ weighted - explained.T @ explained

    def whitened(self, combinations: np.ndarray) -> np.ndarray:
        """For combinations of the effects, columns whose squares sum to their posterior variances over σ²."""
        return linalg.solve_triangular(self.factor, combinations, lower=True, check_finite=False)

    def solve(self, score: np.ndarray) -> np.ndarray:
        """A⁻¹ times a vector."""
        return linalg.cho_solve((self.factor.T, False), score, check_finite=False)

    def effects(self, residual: np.ndarray) -> np.ndarray:
        """Their posterior mean, given what the fixed effects leave."""
        return self.solve(self.design.matrix.T @ (self.design.weights * residual))

    def unexplained(self, residual: np.ndarray) -> np.ndarray:
        """V⁻¹ times a vector."""
        return self.design.weights * (residual - self.design.matrix @ self.effects(residual))
