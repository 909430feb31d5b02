"""Each experiment's verdict, and one efficiency from several experiments."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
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
MOST_POOLED_SE = 0.25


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
        why_not = "its standard error is too large" if fit.efficiency.se > MOST_POOLED_SE else ""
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


def refitted(trials: Sequence[Trial], error: PositionError) -> Estimate:
    """The pooled efficiency under another error in the positions. It is undefined if any fit then fails."""
    fits = [
        ExperimentFit.of(trial.experiment, error, trial.fit.incidental_mortality)
        for trial in trials
        if trial.is_pooled
    ]
    return pooled([fit.efficiency for fit in fits]) if all(fit.model for fit in fits) else Estimate()
