"""Least squares with vessel and trip effects whose variances are integrated over, not fixed.

Observed trips are few, and each falls in its own part of the season, so a weak late vessel looks like
depletion. Eight trips say little about how much vessels differ, and an interval that took the best guess
as known would be too narrow.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from vmsdepl.core.estimate import Estimate
from vmsdepl.stats.matern_field import Covariance

# Before the data, it is even odds that vessels are alike. If they are not, the SDs of their log catching power
# are exponential with these means.
ALIKE_PRIOR = 0.5
VESSEL_SD_PRIOR, TRIP_SD_PRIOR = 0.08, 0.04
_SD_EDGES = np.array([0, 0.01, 0.025, 0.045, 0.07, 0.1, 0.14, 0.2, 0.3, 0.45, 0.7])
_RIDGE = 1e-9
_NUMBERS_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class MixedFit:
    """One row for each pair of SDs: its posterior ``weight``, the coefficients, and the fixed ones' covariance."""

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


def fit_mixed(
    covariance: Covariance,
    response: np.ndarray,
    fixed: np.ndarray,
    groups: np.ndarray,
    vessels: int,
    *,
    sigma: float,
    errors: np.ndarray,
    sds: np.ndarray | None = None,
) -> MixedFit:
    """Fit by restricted likelihood. ``groups`` has a column for each of ``vessels`` and then for each trip.

    ``sigma`` is a working residual SD, which sets the scale of the priors. Each column of ``errors`` has the
    size of the measurement error in the matching leading column of ``fixed``; its sum of squares is taken out
    of the normal equations, which undoes the flattening of slopes by that error. ``sds`` fixes the two SDs.
    """
    white = covariance.whiten(np.column_stack([fixed, groups, response, errors]))
    gram = white.T @ white
    p, df = fixed.shape[1], len(white) - fixed.shape[1]
    pairs, log_prior = _sd_grid() if sds is None else (sds[None, :], np.zeros(1))
    precisions = (sigma / pairs[:, (np.arange(groups.shape[1]) >= vessels).astype(int)]) ** 2
    lots = np.array_split(precisions, min(len(pairs) * gram.size // _NUMBERS_AT_ONCE + 1, len(pairs)))
    coefficients, covariances, variances, determinants, shares = (
        np.concatenate(part) for part in zip(*(_solve(gram, p, df, lot) for lot in lots), strict=True)
    )
    scores = log_prior - 0.5 * (df * np.log(variances) + determinants + covariance.log_determinant)
    weight = special.softmax(scores)
    return MixedFit(
        weight=weight,
        sds=pairs,
        coefficients=coefficients,
        covariances=covariances,
        sigma=float(np.sqrt(weight @ variances)),
        df=df,
        log_likelihood=float(special.logsumexp(scores)),
        noise_share=float(weight @ shares),
    )


def _solve(gram: np.ndarray, p: int, df: int, precisions: np.ndarray) -> tuple[np.ndarray, ...]:
    """Henderson's equations for each row of ``precisions``. ``gram`` is of fixed, groups, response and errors."""
    fits, size = len(precisions), p + precisions.shape[1]
    noisy, diagonal = len(gram) - size - 1, np.arange(size)
    normal = np.tile(gram[:size, :size], (fits, 1, 1))
    normal[:, diagonal, diagonal] += np.hstack(
        [np.tile(_RIDGE * (1 + np.diag(gram)[:p]), (fits, 1)), precisions]
    )
    solved = np.linalg.solve(normal, np.column_stack([gram[:size, size:], np.eye(size, p)])[None])
    plain, inverse = solved[..., :1], solved[..., -p:]
    left = np.diag(gram)[size:] - np.einsum("ij,fji->fi", gram[size:, :size], solved[..., :-p])
    variance = np.maximum(left[:, 0] / df, 1e-12)
    corner = inverse[:, :noisy, :noisy]
    share = left[:, 1:] * np.einsum("fii->fi", corner)
    # Woodbury's identity gives the solution with the errors' squares removed, up to half the whole.
    removed = np.eye(noisy) * (left[:, 1:] * np.minimum(1, 0.5 / np.maximum(share, 1e-12)))[:, None]
    lift = inverse[..., :noisy] @ np.linalg.solve(np.eye(noisy) - removed @ corner, removed)
    return (
        (plain + lift @ plain[:, :noisy])[..., 0],
        variance[:, None, None] * (inverse[:, :p] + lift[:, :p] @ inverse[:, :noisy]),
        variance,
        np.linalg.slogdet(normal)[1] - np.log(precisions).sum(axis=1),
        share.max(axis=1, initial=0),
    )


def _sd_grid() -> tuple[np.ndarray, np.ndarray]:
    middles = (_SD_EDGES[1:] + _SD_EDGES[:-1]) / 2
    vessel, trip = (-np.diff(np.exp(-_SD_EDGES / mean)) for mean in (VESSEL_SD_PRIOR, TRIP_SD_PRIOR))
    prior = (1 - ALIKE_PRIOR) * np.outer(vessel, trip).ravel()
    prior[0] += ALIKE_PRIOR
    return np.stack(np.meshgrid(middles, middles, indexing="ij"), axis=-1).reshape(-1, 2), np.log(prior)
