"""A survey's total at a given efficiency, with its analytic and its bootstrap error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from vmsdepl.core.estimate import Estimate
from vmsdepl.expansion.efficiency_input import Efficiencies
from vmsdepl.stats.constants import INTERVAL_QUANTILES
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.stratified_design import StratifiedDesign

Among = np.ndarray | list[int] | slice  # some of the strata
_WEIGHTS_AT_ONCE = 2_000_000  # bounds the memory of the bootstrap
LONG_TAIL = 1.4  # log SD from which a sample's own variance is usually far too low
_LONGEST_TAIL = 2.5  # a larger log SD is taken as this, since its variance would swamp any sample's
_MAX_STRETCH = 3  # times the sample's own CV; real catches are only roughly lognormal


@dataclass(frozen=True, eq=False)
class Totals:
    """``total = factor × Σ area × mean density / efficiency``, over the strata.

    ``density``, (tows,), is each tow's catch for each km² swept. ``for_variance`` takes its place in variances, where
    the two differ. ``swept_km2``, (tows,), turns on the finite-population correction. ``counts`` says that the catch
    is in animals, whose capture is binomial. ``weight_error`` is that of turning some strata's animals into weight.
    """

    design: StratifiedDesign
    density: np.ndarray
    efficiency: Efficiencies
    swept_km2: np.ndarray | None = None
    counts: bool = True
    symmetric: bool = False
    for_variance: np.ndarray | None = None
    weight_error: Callable[[Among], LogError] | None = None
    factor: float = 1.0  # from the unit of the density to that of the total

    def scaled(self, factor: float, error: LogError) -> Self:
        """The same total times a factor that has its own error."""
        return replace(
            self,
            factor=self.factor * factor,
            weight_error=lambda among: self._of_weights(among).combined(error),
        )

    def _of_weights(self, among: Among) -> LogError:
        """The error of turning some strata's animals into weight."""
        return self.weight_error(among) if self.weight_error else LogError()

    @cached_property
    def tail(self) -> float:
        """The log SD of the larger catches within strata."""
        return self.design.upper_log_sd(self.density)

    @property
    def by_tow(self) -> np.ndarray:
        """Each tow's part of the total."""
        return self.design.weights * self._absolute

    @cached_property
    def by_stratum(self) -> np.ndarray:
        """Each stratum's total; zero where it has no tow."""
        return self.design.totals(self._absolute)

    @cached_property
    def survey_variances(self) -> np.ndarray:
        """The variance of each stratum's total if the efficiency were exact.

        With ``swept_km2``, it is multiplied by the share of the stratum that was not swept.
        """
        variances = self.design.variances(self._absolute_for_variance)
        if self.swept_km2 is None:
            return variances
        variances *= np.maximum(1 - self.design.sums(self.swept_km2) / self.design.area_km2, 0)
        if not self.counts:
            return variances
        # Even if all the ground were swept, binomial capture would leave a variance of N (1 - e) / e.
        return variances + self.factor * self.by_stratum * np.nan_to_num(1 / self.efficiency.values - 1)

    def errors(self, among: Among = slice(None)) -> tuple[LogError, LogError]:
        """The survey's and the efficiency's part of the error in the total of some strata.

        Each independent efficiency passes on its own error, times the share of the total that it divides.
        """
        totals, variances = np.zeros((2, len(self.by_stratum)))
        totals[among], variances[among] = self.by_stratum[among], self.survey_variances[among]
        cv = math.sqrt(variances.sum()) / totals.sum()
        survey = LogError.from_cv(cv, self.design.effective_df(variances))
        if self.tail > LONG_TAIL and not self.symmetric:
            stretched = LogError.from_cv(min(self._lognormal_cv(totals), _MAX_STRETCH * cv))
            survey = replace(survey, above=max(survey.above, stretched.above))
        passed_on = (
            error.scaled(totals[self.efficiency.group == index].sum() / totals.sum())
            for index, error in enumerate(self.efficiency.errors)
        )
        return survey, LogError().combined(*passed_on)

    def _lognormal_cv(self, totals: np.ndarray) -> float:
        """The CV of the sum of the strata's ``totals``, if catches were lognormal with the ``tail`` as log SD.

        Most samples miss the rare large catches, and then look precise, so the upper limit takes this CV. One
        tow's squared CV is ``exp(tail²) − 1``.
        """
        squared_cv = math.expm1(min(self.tail, _LONGEST_TAIL) ** 2)
        variances = squared_cv * totals**2 / np.maximum(self.design.tows, 1)
        return math.sqrt(variances.sum()) / totals.sum()

    def estimate(self, among: Among = slice(None)) -> Estimate:
        """The total of some strata. Catches of nothing give zero with no interval."""
        tows, total = self.design.tows[among], float(self.by_stratum[among].sum())
        if not tows.any():
            return Estimate()
        if total == 0:
            return Estimate(0.0, math.sqrt(self.survey_variances[among].sum()))
        survey, efficiency = self.errors(among)
        error = survey.combined(efficiency, self._of_weights(among))
        if self.symmetric:
            own_df = tows.sum() - np.count_nonzero(tows)  # zero if every stratum has to borrow its variance
            return Estimate.wald(total, total * error.cv, own_df or self.design.stratum_df[among].max())
        return error.around(total)

    def bootstrap(self, replicates: int, rng: np.random.Generator) -> Estimate:
        """The percentile interval from resampling tows within strata, and one draw of each efficiency."""
        total = self.by_stratum.sum()
        if total == 0 or np.isnan(self.survey_variances).any():
            return Estimate(total)
        factors = [error.draw(replicates, rng) for error in self.efficiency.errors]
        draws = np.zeros(replicates)
        for index in np.flatnonzero(self.design.tows):
            draws += self._resampled(int(index), replicates, rng) * factors[self.efficiency.group[index]]
        lower, upper = np.quantile(draws, INTERVAL_QUANTILES)
        _, of_efficiency = self.errors()
        return Estimate(
            total, draws.std(ddof=1), lower, math.inf if math.isinf(of_efficiency.above) else upper
        )

    @cached_property
    def _absolute(self) -> np.ndarray:
        """The density on the ground at each tow, in the unit of the total."""
        return self.factor * self.density / self.efficiency.values[self.design.stratum]

    @cached_property
    def _absolute_for_variance(self) -> np.ndarray:
        if self.for_variance is None:
            return self._absolute
        return self.factor * self.for_variance / self.efficiency.values[self.design.stratum]

    def _resampled(self, index: int, replicates: int, rng: np.random.Generator) -> np.ndarray:
        """Bootstrap totals of one stratum, (replicates,), rescaled to have its analytic variance."""
        total, variance = self.by_stratum[index], self.survey_variances[index]
        density = self._absolute_for_variance[self.design.stratum == index]
        if np.ptp(density) == 0:  # nothing to resample, so any borrowed variance is drawn from a gamma
            if total == 0 or variance == 0:
                return np.full(replicates, total)
            return rng.gamma(total**2 / variance, variance / total, replicates)
        alone = StratifiedDesign(np.zeros(len(density), np.intp), self.design.area_km2[[index]])
        batches = np.array_split(np.arange(replicates), 1 + replicates * len(density) // _WEIGHTS_AT_ONCE)
        draws = np.concatenate([alone.bootstrap_weights(len(batch), rng) @ density for batch in batches])
        return total + (draws - total) * math.sqrt(variance / alone.variances(density)[0])


def share_of(part: Totals, whole: Totals) -> float:
    """One total over another; zero if the other is zero."""
    return float(part.by_stratum.sum() / (whole.by_stratum.sum() or math.inf))
