"""Least squares with vessel and trip effects whose variances are integrated over, not fixed.

Observed trips are few, and each falls in its own part of the season, so a weak late vessel looks like
depletion. Eight trips say little about how much vessels differ, and an interval that took the best guess
as known would be too narrow.

For each pair of SDs on a grid, Henderson's equations give the fixed coefficients β and the effects u:

    [X'V⁻¹X      X'V⁻¹U     ] [β]   [X'V⁻¹y]
    [U'V⁻¹X   U'V⁻¹U + σ²/sd²] [u] = [U'V⁻¹y]

V holds the noise and all other random effects. The pairs are weighted by prior times restricted likelihood (REML).
Where X is measured with error, and Δ is a draw of that error, Δ'PΔ is taken from X'PX: the method-of-moments
correction for errors in variables. P is V⁻¹ with X and U projected out.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from vmsdepl.core.estimate import Estimate
from vmsdepl.stats.random_effects import RandomEffects

# Unless vessels are alike, the SDs of the log catching power of vessels and of trips are exponential with these means.
VESSEL_SD_PRIOR, TRIP_SD_PRIOR = 0.08, 0.04
_SD_EDGES = np.array([0, 0.01, 0.025, 0.045, 0.07, 0.1, 0.14, 0.2, 0.3, 0.45, 0.7])
_RIDGE = 1e-9
_MAX_CORRECTED = 0.5  # of the variation in any direction of X


@dataclass(frozen=True, eq=False)
class MixedFit:
    """One row for each pair of SDs: its posterior ``weight``, the coefficients, and the fixed ones' covariance.

    ``noise_share`` is the share of the variation in the first fixed column that is measurement error.
    """

    weight: np.ndarray
    sds: np.ndarray
    coefficients: np.ndarray
    covariances: np.ndarray
    sigma: float
    df: int
    log_likelihood: float
    noise_share: float

    @property
    def mean(self) -> np.ndarray:
        """The fixed coefficients, then the vessel and trip effects."""
        return self.weight @ self.coefficients

    @property
    def covariance(self) -> np.ndarray:
        """Of the fixed coefficients."""
        spread = (self.coefficients - self.mean)[:, : self.covariances.shape[1]]
        return np.tensordot(self.weight, self.covariances, 1) + spread.T * self.weight @ spread

    def estimate(self, column: int, cv: float = 0.0) -> Estimate:
        """One fixed coefficient, with an independent relative error ``cv`` added."""
        centre = float(self.mean[column])
        means = self.coefficients[:, column]
        ses = np.sqrt(self.covariances[:, column, column] + (cv * centre) ** 2) + 1e-12

        def below(value: float, share: float) -> float:
            return float(self.weight @ special.stdtr(self.df, (value - means) / ses)) - share

        ends = (means - 20 * ses).min(), (means + 20 * ses).max()
        lower, upper = (optimize.brentq(below, *ends, args=(share,)) for share in (0.025, 0.975))
        return Estimate(centre, np.sqrt(self.covariance[column, column] + (cv * centre) ** 2), lower, upper)


@dataclass(frozen=True, eq=False)
class Regression:
    """``groups`` has a column for each of ``vessels`` and then for each trip.

    Each column of ``errors`` has the size of the measurement error in the matching leading column of ``fixed``.
    ``alike_prior`` is the prior chance that the groups do not differ.
    ``priors`` maps a fixed column to the mean and SD of its coefficient.
    """

    response: np.ndarray
    fixed: np.ndarray
    errors: np.ndarray
    groups: np.ndarray
    vessels: int = 0
    alike_prior: float = 0.5
    priors: dict[int, tuple[float, float]] = field(default_factory=dict)


class _Solutions(NamedTuple):
    """A row for each pair of SDs."""

    coefficients: np.ndarray
    covariances: np.ndarray
    variances: np.ndarray
    log_determinants: np.ndarray
    noise_shares: np.ndarray


def fit_mixed(
    effects: RandomEffects, data: Regression, *, sigma: float, sds: np.ndarray | None = None
) -> MixedFit:
    """Fit by restricted likelihood. ``sigma``, a working residual SD, scales the priors; ``sds`` fixes the two SDs."""
    p, g = data.fixed.shape[1], data.groups.shape[1]
    gram = effects.gram(np.column_stack([data.fixed, data.groups, data.response, data.errors]))
    for column, (mean, sd) in data.priors.items():  # as one more observation
        gram[np.ix_([column, p + g], [column, p + g])] += np.outer([1, mean], [1, mean]) * (sigma / sd) ** 2
    df = len(data.response) + len(data.priors) - p
    if sds is None and not g:
        sds = np.zeros(2)
    pairs, log_prior = _sd_grid(data.alike_prior) if sds is None else (sds[None, :], np.zeros(1))
    precisions = (sigma / pairs[:, (np.arange(g) >= data.vessels).astype(int)]) ** 2
    solved = _solve(gram, p, df, precisions)
    scores = log_prior - 0.5 * (
        df * np.log(solved.variances) + solved.log_determinants + effects.log_determinant
    )
    weight = special.softmax(scores)
    return MixedFit(
        weight=weight,
        sds=pairs,
        coefficients=solved.coefficients,
        covariances=solved.covariances,
        sigma=float(np.sqrt(weight @ solved.variances)),
        df=df,
        log_likelihood=float(special.logsumexp(scores)),
        noise_share=float(weight @ solved.noise_shares),
    )


def _solve(gram: np.ndarray, p: int, df: int, precisions: np.ndarray) -> _Solutions:
    """Henderson's equations for each row of ``precisions``. ``gram`` is of fixed, groups, response and errors."""
    fits, size = len(precisions), p + precisions.shape[1]
    noisy, diagonal = len(gram) - size - 1, np.arange(size)
    normal = np.tile(gram[:size, :size], (fits, 1, 1))
    normal[:, diagonal, diagonal] += np.hstack(
        [np.tile(_RIDGE * (1 + np.diag(gram)[:p]), (fits, 1)), precisions]
    )
    solved = np.linalg.solve(normal, np.column_stack([gram[:size, size:], np.eye(size, p)])[None])
    inverse = solved[..., -p:]
    plain = solved[..., :1]
    left = gram[size:, size:] - gram[size:, :size] @ solved[..., :-p]  # y'Py in the corner, and then Δ'PΔ
    variance = np.maximum(left[:, 0, 0] / df, 1e-12)
    lift = inverse[..., :noisy] @ _woodbury(inverse[:, :noisy, :noisy], left[:, 1:, 1:])
    corrected = inverse[:, :p] + lift[:, :p] @ inverse[:, :noisy]
    return _Solutions(
        coefficients=(plain + lift @ plain[:, :noisy])[..., 0],
        covariances=variance[:, None, None] * corrected,
        variances=variance,
        log_determinants=np.linalg.slogdet(normal)[1] - np.log(precisions).sum(axis=1),
        noise_shares=1 - inverse[:, 0, 0] / corrected[:, 0, 0],
    )


def _woodbury(inverse: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """The M for which (N - squares)⁻¹ = N⁻¹ + N⁻¹ M N⁻¹, with the squares cut where they are too large a share of N."""
    sizes, axes = np.linalg.eigh(inverse)
    root = np.sqrt(np.maximum(sizes, 1e-15 * sizes.max(axis=1, keepdims=True)))[:, None]
    shares, directions = np.linalg.eigh((axes * root).mT @ squares @ (axes * root))
    shares, back = np.clip(shares, 0, _MAX_CORRECTED), axes / root @ directions
    return back * (shares / (1 - shares))[:, None] @ back.mT


def _sd_grid(alike: float) -> tuple[np.ndarray, np.ndarray]:
    middles = (_SD_EDGES[1:] + _SD_EDGES[:-1]) / 2
    vessel, trip = (-np.diff(np.exp(-_SD_EDGES / mean)) for mean in (VESSEL_SD_PRIOR, TRIP_SD_PRIOR))
    prior = (1 - alike) * np.outer(vessel, trip).ravel()
    prior[0] += alike
    return np.stack(np.meshgrid(middles, middles, indexing="ij"), axis=-1).reshape(-1, 2), np.log(prior)
