"""One efficiency from several experiments, under any error in their positions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from vmsdepl.core.estimate import Estimate
from vmsdepl.efficiency.experiments.fit import ExperimentFit
from vmsdepl.efficiency.experiments.layout import Experiment
from vmsdepl.efficiency.experiments.position_error import PositionError
from vmsdepl.stats.jackknife import jackknife

# The errors that are tried when none is stated, as shares of the gear's width.
_ERRORS_IN_WIDTHS = (0, 1 / 6, 1 / 3, 2 / 3, 1)
_CLEARLY_LIKELIER = 1.35  # in log likelihood: a test at 5% of a variance that may be zero


def pooled(estimates: Sequence[Estimate]) -> Estimate:
    """The plain mean, with the jackknife's error, as for removal plots. One experiment keeps its own interval.

    The jackknife sees how experiments differ, by site as well as by chance. A few may agree by luck, so the interval is
    never narrower than their own errors make it.

    >>> round(pooled([Estimate.wald(share, 0.01) for share in (0.5, 0.6, 0.7)]).se, 4)
    0.0577
    """
    count = len(estimates)
    if count < 2:
        return estimates[0] if estimates else Estimate()
    mean = jackknife(np.array([each.estimate for each in estimates]), np.ones(count))
    least_se = math.hypot(*(each.se for each in estimates)) / count
    least_half_width = math.hypot(*(each.upper - each.estimate for each in estimates)) / count
    half_width = max(least_half_width, mean.upper - mean.estimate)
    return Estimate(
        mean.estimate, max(least_se, mean.se), mean.estimate - half_width, mean.estimate + half_width
    )


@dataclass(frozen=True, eq=False)
class FitsByError:
    """The experiments' fits under any error in the positions. Each is made once, when first asked for.

    ``rounding_sd_m`` is the SD of the error from rounding the positions, which every fit allows for as well.
    """

    experiments: Sequence[Experiment]
    rounding_sd_m: float
    incidental_mortality: float
    _made: dict[float, tuple[ExperimentFit, ...]] = field(default_factory=dict)

    @property
    def gear_width_m(self) -> float:
        """The median width over the experiments."""
        return float(np.median([experiment.gear_width_m for experiment in self.experiments]))

    @property
    def usual_errors_m(self) -> list[float]:
        """The errors that are tried when none is stated, from zero upwards."""
        return [share * self.gear_width_m for share in _ERRORS_IN_WIDTHS]

    def at(self, error_m: float) -> tuple[ExperimentFit, ...]:
        """Each experiment's fit, if the positions were measured with an error of that SD."""
        if error_m not in self._made:
            error = PositionError(error_m, self.rounding_sd_m)
            self._made[error_m] = tuple(
                ExperimentFit.of(experiment, error, self.incidental_mortality)
                for experiment in self.experiments
            )
        return self._made[error_m]

    def likeliest_error_m(self) -> float:
        """The error that the catches show. Under error, a tow recorded on swept ground may catch as if on fresh.

        Each usual error is tried in turn, until the likelihood falls. The answer is zero unless it clearly rose.
        """
        no_error, *errors_m = self.usual_errors_m
        compared = [index for index, fit in enumerate(self.at(no_error)) if fit.model]

        def log_likelihood(error_m: float) -> float:
            return sum(self.at(error_m)[index].log_likelihood for index in compared)

        best = no_error
        for error_m in errors_m:
            if log_likelihood(error_m) <= log_likelihood(best):
                break
            best = error_m
        return best if log_likelihood(best) > log_likelihood(no_error) + _CLEARLY_LIKELIER else no_error
