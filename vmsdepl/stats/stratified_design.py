"""The stratified random design: totals, their variance, and bootstrap weights."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vmsdepl.stats.regression import Floats

_MIN_FOR_A_TAIL = 12  # catches above zero; fewer do not show the shape of the upper tail
_BLOM_OFFSET = 0.375  # Blom's normal scores are the quantiles at (rank - 3/8) / (n + 1/4)


@dataclass(frozen=True, eq=False)
class StratifiedDesign:
    """Tows in strata. ``stratum[i]`` is the position in ``area_km2`` of the stratum that holds tow i.

    ``total = Σ A_h ȳ_h`` and ``var(total) = Σ A_h² s_h² / n_h``. A stratum without a tow adds nothing.

    >>> design = StratifiedDesign(np.array([0, 0, 1, 1]), np.array([10.0, 30.0]))
    >>> density = np.array([1.0, 3.0, 4.0, 8.0])
    >>> float(design.weights @ density), float(design.variances(density).sum())
    (200.0, 3700.0)
    """

    stratum: NDArray[np.intp]
    area_km2: Floats

    @cached_property
    def tows(self) -> NDArray[np.intp]:
        """The number of tows in each stratum."""
        return np.bincount(self.stratum, minlength=len(self.area_km2))

    @cached_property
    def weights(self) -> Floats:
        """The area that each tow stands for, so that the total is ``weights @ density``."""
        return self.area_km2[self.stratum] / self.tows[self.stratum]

    @property
    def df(self) -> int:
        """The design's degrees of freedom: tows less sampled strata."""
        return len(self.stratum) - int(np.count_nonzero(self.tows))

    def sums(self, values: Floats) -> Floats:
        """The sum within each stratum, (strata,), of ``values``, (tows,)."""
        return np.bincount(self.stratum, values, minlength=len(self.area_km2)).astype(float)

    def totals(self, density: Floats) -> Floats:
        """Each stratum's area times its mean density."""
        return self.sums(self.weights * density)

    def variances(self, density: Floats) -> Floats:
        """The variance of each stratum's total; NaN where a survey of one tow leaves it unknown.

        A stratum with one tow borrows the other strata's squared coefficient of variation, applied to
        the larger of its own density and the survey's mean. When no other stratum has two tows and a catch,
        it takes the variance among all tows.
        """
        means = self.sums(density) / np.maximum(self.tows, 1)
        tow_variance = self.sums((density - means[self.stratum]) ** 2) / np.maximum(self.tows - 1, 1)
        single, estimable = self.tows == 1, (self.tows > 1) & (means > 0)
        if single.any() and estimable.any():
            cv2 = np.average(
                tow_variance[estimable] / means[estimable] ** 2, weights=self.tows[estimable] - 1
            )
            tow_variance[single] = (
                cv2 * np.maximum(means[single], np.average(density, weights=self.weights)) ** 2
            )
        elif single.any():
            tow_variance[single] = density.var(ddof=1) if len(density) > 1 else math.nan
        return self.area_km2**2 * tow_variance / np.maximum(self.tows, 1)

    @property
    def stratum_df(self) -> Floats:
        """Degrees of freedom behind each stratum's variance; a borrowed variance has the design's."""
        borrowed = self.df or max(len(self.stratum) - 1, 1)
        return np.where(self.tows > 1, self.tows - 1, borrowed).astype(float)

    def effective_df(self, variances: Floats) -> float:
        """Satterthwaite's (Σ v)² / Σ (v² / df) for these stratum variances v, and at most the design's own."""
        if not variances.sum() > 0:
            return math.inf
        shares = variances / variances.sum()
        return min(float(1 / (shares**2 / self.stratum_df).sum()), float(self.df or self.stratum_df.max()))

    def upper_log_sd(self, density: Floats) -> float:
        """The SD of a lognormal with the upper tail of these densities, within strata; 0 if too few show it.

        It is the slope of the upper half of a normal quantile plot of the logs, less their strata's means.
        Small catches are left out because they spread the logs without making a total any less sure.
        """
        stratum, logs = self.stratum[density > 0], np.log(density[density > 0])
        counts = np.bincount(stratum)[stratum]  # of the catches in each one's stratum
        residuals = (logs - np.bincount(stratum, logs)[stratum] / counts)[counts > 1]
        if len(residuals) < _MIN_FOR_A_TAIL:
            return 0.0
        n = counts[counts > 1]
        ordered = np.sort(residuals * np.sqrt(n / (n - 1)))  # taking out a mean of n shrinks the residuals
        ranks = np.arange(1, len(ordered) + 1)
        scores = special.ndtri((ranks - _BLOM_OFFSET) / (len(ordered) + 1 - 2 * _BLOM_OFFSET))
        return float(np.polyfit(scores[scores >= 0], ordered[scores >= 0], 1)[0])

    def bootstrap_weights(self, replicates: int, rng: np.random.Generator) -> Floats:
        """One row of weights a replicate, so that the replicate totals are ``weights @ density``.

        Each stratum draws ``n_h - 1`` of its tows with replacement: drawing all ``n_h`` would halve the
        variance of a stratum with two. The tow of a one-tow stratum keeps its weight.
        """
        weights = np.tile(self.weights, (replicates, 1))
        for index in np.flatnonzero(self.tows > 1):
            n = int(self.tows[index])
            drawn = rng.multinomial(n - 1, np.full(n, 1 / n), size=replicates)
            weights[:, self.stratum == index] *= drawn * n / (n - 1)
        return weights
