"""Many Gaussian random effects, integrated out of a weighted regression.

    y = X β + Z u + T b + e        u ~ N(0, Q⁻¹),  b ~ N(0, τ² I),  e ~ N(0, W⁻¹)

T puts each of the n observations in one cluster, such as a trip. Clusters may be very many, so their effects b are
integrated out in closed form, which leaves errors with covariance R = W⁻¹ + τ² T T'. All that a fit then needs of the
covariance V = R + Z Q⁻¹ Z' comes from the factor of A = Z'R⁻¹Z + Q, whose size does not grow with n:

    R⁻¹ = W - W T K T'W,  with K = (T'W T + I / τ²)⁻¹ diagonal
    V⁻¹ = R⁻¹ - R⁻¹ Z A⁻¹ Z'R⁻¹
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

_DENSE_FROM = 0.04  # share of entries that are not zero, above which a dense product is the faster


class Block(NamedTuple):
    """``size`` neighbouring effects with one ``sd``. They are independent, unless they have a ``structure``.

    That is the inverse of their correlations, (size, size), with its ``log_determinant``.
    """

    size: int
    sd: float
    structure: np.ndarray | None = None
    log_determinant: float = 0.0


class SdEvidence(NamedTuple):
    """What a fit says of the SD of some effects: their sum of ``squares``, and their effective degrees of freedom."""

    squares: float
    df: float


@dataclass(frozen=True, eq=False)
class WeightedDesign:
    """The ``matrix`` Z, (n, q); each observation's ``weights``, (n,), and ``cluster``, a code from 0; and τ."""

    matrix: sparse.csr_array
    weights: np.ndarray
    cluster: np.ndarray
    cluster_sd: float

    @cached_property
    def _weighted_sums(self) -> sparse.csr_array:
        """T'W, (clusters, n)."""
        return sparse.csr_array((self.weights, (self.cluster, np.arange(len(self.cluster)))))

    @cached_property
    def cluster_variances(self) -> np.ndarray:
        """The diagonal of K: the variance of each cluster's effect, if all else were known."""
        return 1 / (np.bincount(self.cluster, self.weights) + self.cluster_sd**-2)

    @cached_property
    def cluster_loads(self) -> sparse.csr_array:
        """T'W Z, (clusters, q)."""
        return self._weighted_sums @ self.matrix

    def cluster_effects(self, residual: np.ndarray) -> np.ndarray:
        """K T'W r: each cluster's effect, given residuals r from all the other terms. r is (n,) or (n, columns)."""
        return ((self._weighted_sums @ residual).T * self.cluster_variances).T

    def solve_errors(self, values: np.ndarray) -> np.ndarray:
        """R⁻¹ times (n,) or (n, columns)."""
        return ((values - self.cluster_effects(values)[self.cluster]).T * self.weights).T

    @cached_property
    def gram(self) -> np.ndarray:
        """Z'R⁻¹Z, (q, q)."""
        return _cross_product(self.matrix, self.weights) - _cross_product(
            self.cluster_loads, self.cluster_variances
        )


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """The ``blocks`` of the prior Q, in the order of Z's columns, and the lower Cholesky ``factor`` of A."""

    design: WeightedDesign
    blocks: Sequence[Block]
    factor: np.ndarray

    @classmethod
    def of(cls, design: WeightedDesign, blocks: Sequence[Block]) -> "RandomEffects":
        """The random effects of this design under this prior, with A = Z'R⁻¹Z + Q factored."""
        matrix = design.gram.copy()
        for block, part in zip(blocks, _slices(blocks), strict=True):
            if block.structure is None:
                diagonal = np.arange(part.start, part.stop)
                matrix[diagonal, diagonal] += block.sd**-2
            else:
                matrix[part, part] += block.structure / block.sd**2
        return cls(design, blocks, np.linalg.cholesky(matrix.T))  # scipy's would keep other threads waiting

    @property
    def log_determinant(self) -> float:
        """log |V| - log |R|, which is log |A| - log |Q|."""
        of_prior = sum(block.log_determinant - 2 * block.size * np.log(block.sd) for block in self.blocks)
        return float(2 * np.log(np.diag(self.factor)).sum() - of_prior)

    def gram(self, columns: np.ndarray) -> np.ndarray:
        """C'V⁻¹C, for C of (n, columns)."""
        weighted = self.design.solve_errors(columns)
        explained = self.whitened(self.design.matrix.T @ weighted)
        return columns.T @ weighted - explained.T @ explained

    def whitened(self, combinations: np.ndarray) -> np.ndarray:
        """L⁻¹ times ``combinations`` of the effects, (q, columns), where A = L L'.

        The squares in a column of the result sum to the posterior variance of that combination.
        """
        return linalg.solve_triangular(self.factor, combinations, lower=True, check_finite=False)

    def effects(self, residual: np.ndarray) -> np.ndarray:
        """u = A⁻¹Z'R⁻¹r: the effects' posterior mean, given what the fixed terms leave. r is (n,) or (n, columns)."""
        score = self.design.matrix.T @ self.design.solve_errors(residual)
        return linalg.cho_solve((self.factor.T, False), score, check_finite=False)

    def evidence(self, residual: np.ndarray, fixed: np.ndarray, covariance: np.ndarray) -> list[SdEvidence]:
        """What the fit says of the SD of each block, and last of that of the clusters.

        ``residual``, (n,), is what the ``fixed`` terms X, (n, p), leave, and ``covariance``, (p, p), is that of β.

        A block of m effects with posterior covariance P has df = m - tr(Q P). At the SD with the highest restricted
        likelihood, squares / df = sd² (MacKay 1992).
        """
        design, effects = self.design, self.effects(residual)
        inverse = inverse_from_factor(self.factor)  # A⁻¹: the effects' covariance if β were known
        responses = self.effects(fixed)  # how far the effects fall as each fixed coefficient rises, (q, p)
        of_blocks = [
            _block_evidence(block, effects[part], inverse[part, part], responses[part], covariance)
            for block, part in zip(self.blocks, _slices(self.blocks), strict=True)
        ]

        # A cluster's variance is K, plus what the errors of the other effects and of β pass on to it.
        cluster_effects = design.cluster_effects(residual - design.matrix @ effects)
        cluster_responses = design.cluster_effects(fixed - design.matrix @ responses)
        loads = sparse.diags_array(design.cluster_variances) @ design.cluster_loads
        trace = design.cluster_variances.sum() + loads.multiply(loads @ inverse).sum()
        trace += np.vdot(cluster_responses @ covariance, cluster_responses)
        df = len(cluster_effects) - trace / design.cluster_sd**2
        return [*of_blocks, SdEvidence(float(cluster_effects @ cluster_effects), float(df))]


def inverse_from_factor(factor: np.ndarray) -> np.ndarray:
    """(L L')⁻¹, from the lower Cholesky ``factor`` L. LAPACK fills in only one triangle."""
    lower = linalg.lapack.dpotri(factor.T)[0].T
    return lower + np.tril(lower, -1).T


def updated_sd(sd: float, evidence: SdEvidence, prior_mode: float) -> float:
    """One step towards the SD with the highest restricted likelihood times a gamma prior of shape 2.

    At that maximum, squares / sd² - df + 1 - sd / mode = 0. The prior keeps the SD off zero, so that a few clusters
    which happen to agree do not narrow an interval (Chung et al. 2013).

    >>> updated_sd(0.08, SdEvidence(squares=0, df=0), prior_mode=0.08)
    0.08
    """
    return float(np.sqrt((evidence.squares + sd**2) / (max(evidence.df, 0) + sd / prior_mode)))


def _block_evidence(
    block: Block, effects: np.ndarray, inverse: np.ndarray, responses: np.ndarray, covariance: np.ndarray
) -> SdEvidence:
    """The evidence of one block of m ``effects``, whose posterior covariance is P = ``inverse`` + D C D'.

    D is their ``responses`` to the fixed coefficients, (m, p), and C the ``covariance`` of those.
    """
    if block.structure is None:
        squares = effects @ effects
        trace = np.trace(inverse) + np.vdot(responses @ covariance, responses)
    else:
        squares = effects @ block.structure @ effects
        trace = np.einsum("ij,ij", block.structure, inverse)
        trace += np.vdot(block.structure @ responses, responses @ covariance)
    return SdEvidence(float(squares), float(block.size - trace / block.sd**2))


def _slices(blocks: Sequence[Block]) -> list[slice]:
    """The columns of Z that belong to each block."""
    stops = accumulate(block.size for block in blocks)
    return [slice(stop - block.size, stop) for block, stop in zip(blocks, stops, strict=True)]


def _cross_product(matrix: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    """M' diag(weights) M."""
    scaled = sparse.diags_array(np.sqrt(weights)) @ matrix
    if scaled.nnz > _DENSE_FROM * np.prod(scaled.shape):
        dense = scaled.toarray()
        return dense.T @ dense
    return (scaled.T @ scaled).toarray()
