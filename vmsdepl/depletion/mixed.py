"""Least squares with vessel and trip effects whose variances are integrated over, not fixed.

Observed trips are few, and each falls in its own part of the season, so a weak late vessel looks like
depletion. Eight trips say little about how much vessels differ, and an interval that took the best guess
as known would be too narrow.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from vmsdepl.depletion.field import Covariance
from vmsdepl.estimate import Estimate

# Exponential priors on the SDs of log catching power; these are their means.
VESSEL_SD_PRIOR, TRIP_SD_PRIOR = 0.08, 0.04
_SD_EDGES = np.array([0, 0.01, 0.025, 0.045, 0.07, 0.1, 0.14, 0.2, 0.3, 0.45, 0.7])
_RIDGE = 1e-9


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
    p, size = fixed.shape[1], fixed.shape[1] + groups.shape[1]
    pairs, log_prior = _sd_grid() if sds is None else (sds[None, :], np.zeros(1))
    is_vessel = np.arange(groups.shape[1]) < vessels
    df, noisy = len(white) - p, np.arange(errors.shape[1])
    fits, scores, variances, shares = [], [], [], []
    for vessel_sd, trip_sd in pairs:
        precision = (sigma / np.where(is_vessel, vessel_sd, trip_sd)) ** 2
        normal = gram[:size, :size] + np.diag(np.append(_RIDGE * (1 + np.diag(gram)[:p]), precision))
        factor = linalg.cho_factor(normal, check_finite=False)
        solved = linalg.cho_solve(
            factor, np.column_stack([gram[:size, size:], np.eye(size, p)]), check_finite=False
        )
        plain, inverse = solved[:, 0], solved[:, -p:]
        left = np.diag(gram[size:, size:] - gram[size:, :size] @ solved[:, :-p])
        variance = max(left[0] / df, 1e-12)
        share = left[1:] * inverse[noisy, noisy]
        # Woodbury's identity gives the solution with the errors' squares removed, up to half the whole.
        removed = np.diag(left[1:] * np.minimum(1, 0.5 / np.maximum(share, 1e-12)))
        lift = inverse[:, noisy] @ np.linalg.solve(
            np.eye(len(noisy)) - removed @ inverse[np.ix_(noisy, noisy)], removed
        )
        fits.append((plain + lift @ plain[noisy], variance * (inverse[:p] + lift[:p] @ inverse[noisy])))
        determinant = 2 * np.log(np.diag(factor[0])).sum() - np.log(precision).sum()
        scores.append(-0.5 * (df * np.log(variance) + determinant + covariance.log_determinant))
        variances.append(variance)
        shares.append(share.max(initial=0))
    weight = special.softmax(np.array(scores) + log_prior)
    return MixedFit(
        weight=weight,
        sds=pairs,
        coefficients=np.array([fit[0] for fit in fits]),
        covariances=np.array([fit[1] for fit in fits]),
        sigma=float(np.sqrt(weight @ variances)),
        df=df,
        log_likelihood=float(special.logsumexp(np.array(scores) + log_prior)),
        noise_share=float(weight @ shares),
    )


def _sd_grid() -> tuple[np.ndarray, np.ndarray]:
    middles = (_SD_EDGES[1:] + _SD_EDGES[:-1]) / 2
    vessel, trip = (np.log(-np.diff(np.exp(-_SD_EDGES / mean))) for mean in (VESSEL_SD_PRIOR, TRIP_SD_PRIOR))
    pairs = np.stack(np.meshgrid(middles, middles, indexing="ij"), axis=-1).reshape(-1, 2)
    return pairs, np.add.outer(vessel, trip).ravel()
