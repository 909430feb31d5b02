"""Each experiment's verdict, and one efficiency from several experiments."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE, Estimate
from vmsdepl.efficiency.experiments.fit import ExperimentFit
from vmsdepl.efficiency.experiments.layout import Experiment
from vmsdepl.efficiency.experiments.position_error import PositionError
from vmsdepl.efficiency.status import judge
from vmsdepl.stats.jackknife import jackknife

_LEAST_SWEPT_AGAIN = 0.02  # with less, no decline could show
# Each experiment counts once in the mean, so one that says next to nothing would swamp it. The rule is on the standard
# error, and not on the estimate, so that experiments in which the gear did badly still count.
_MOST_POOLED_SE = 0.25
_SHARES_OF_WIDTH = (0, 1 / 6, 1 / 3, 2 / 3, 1)
_CLEARLY_LIKELIER = 1.35  # in log likelihood: a test at 5% of a variance that may be zero


@dataclass(frozen=True, eq=False)
class Trial:
    """An experiment with its ``fit``. ``why_not`` is the reason if it was not tried, or did not settle."""

    experiment: Experiment
    fit: ExperimentFit
    status: str
    why_not: str = ""

    @classmethod
    def of(cls, experiment: Experiment, error: PositionError, incidental_mortality: float) -> Self:
        """Fit it if it can be fitted."""
        if not experiment.has_enough_tows:
            return cls(experiment, ExperimentFit(), NOT_ESTIMABLE, "too few of its tows have a catch")
        if experiment.share_swept_again < _LEAST_SWEPT_AGAIN:
            return cls(experiment, ExperimentFit(), NOT_ESTIMABLE, "its tows hardly overlap")
        fit = ExperimentFit.of(experiment, error, incidental_mortality)
        if fit.model is None:
            return cls(experiment, fit, NOT_CONVERGED, "the model did not settle")
        why_not = "its standard error is too large" if fit.efficiency.se > _MOST_POOLED_SE else ""
        return cls(experiment, fit, judge(fit.efficiency, "")[0], why_not)

    @property
    def is_pooled(self) -> bool:
        """Whether it counts towards the run's efficiency."""
        return not self.why_not


def pooled(estimates: Sequence[Estimate]) -> Estimate:
    """The plain mean, with the jackknife's error, as for removal plots. One experiment keeps its own interval.

    The jackknife sees how experiments differ, by site as well as by chance. A few may agree by luck, so the interval is
    never narrower than their own errors make it.

    >>> round(pooled([Estimate.wald(share, 0.01) for share in (0.5, 0.6, 0.7)]).se, 4)
    0.0577
    """
    if len(estimates) < 2:
        return estimates[0] if estimates else Estimate()
    among = jackknife(np.array([one.estimate for one in estimates]), np.ones(len(estimates)))
    se = math.hypot(*(one.se for one in estimates)) / len(estimates)
    half = math.hypot(*(one.upper - one.estimate for one in estimates)) / len(estimates)
    half = max(half, among.upper - among.estimate)
    return Estimate(among.estimate, max(se, among.se), among.estimate - half, among.estimate + half)


@dataclass(frozen=True, eq=False)
class Refits:
    """The experiments' trials under any error in the positions. Each is fitted once, when first asked for."""

    experiments: Sequence[Experiment]
    rounding_m: float
    incidental_mortality: float
    _trials: dict[float, tuple[Trial, ...]] = field(default_factory=dict)

    @property
    def gear_width_m(self) -> float:
        """That of the usual experiment."""
        return float(np.median([one.gear_width_m for one in self.experiments]))

    @property
    def usual_errors_m(self) -> list[float]:
        """Those that are tried when none is stated."""
        return [share * self.gear_width_m for share in _SHARES_OF_WIDTH]

    def trials(self, error_m: float) -> tuple[Trial, ...]:
        """With that SD of measurement."""
        if error_m not in self._trials:
            error = PositionError(error_m, self.rounding_m)
            self._trials[error_m] = tuple(
                Trial.of(one, error, self.incidental_mortality) for one in self.experiments
            )
        return self._trials[error_m]

    def likeliest_error_m(self) -> float:
        """The error that the catches show. Under error, a tow recorded on swept ground may catch as if on fresh.

        Each usual error is tried in turn, until the likelihood falls.
        """
        best, *larger = self.usual_errors_m
        fitted = [place for place, trial in enumerate(self.trials(best)) if trial.fit.model]

        def log_likelihood(error_m: float) -> float:
            return sum(self.trials(error_m)[place].fit.log_likelihood for place in fitted)

        exact = log_likelihood(best)
        for error_m in larger:
            if log_likelihood(error_m) <= log_likelihood(best):
                break
            best = error_m
        return best if log_likelihood(best) > exact + _CLEARLY_LIKELIER else 0.0
