"""Whether a quota still meets its target, given the stock as now estimated."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vmsdepl.core.estimate import Estimate
from vmsdepl.planning.target import Target
from vmsdepl.stats.lognormal_error import LogError

# A quota at the allowable catch passes the target half the time, so only a far higher chance is worth an alarm.
ALARM_CHANCE = 0.95
WARNING_CHANCE = 0.8  # from which the answer says that the quota may be too high


@dataclass(frozen=True)
class Verdict:
    """What a ``stock`` allows, and what the catch and the quota do to it. Amounts are in the plan's unit.

    ``exploitation`` is that so far, and ``quota_exploitation`` what the whole quota would make it.
    ``chance_over_target`` is the chance that the quota passes the target, or the catch if that is larger, and
    ``chance_target_passed`` the chance that the catch so far has.
    """

    stock: Estimate
    allowable_catch: Estimate
    exploitation: Estimate
    quota_exploitation: Estimate
    chance_over_target: float
    chance_target_passed: float
    quota_too_high: bool

    @classmethod
    def of(cls, stock: Estimate, target: Target, quota: float, caught: Estimate) -> Self:
        """``caught`` includes the catch that is only estimated, and its error counts."""
        stock_error = LogError.of(stock)
        both_errors = stock_error.combined(
            LogError.from_cv(caught.se / caught.estimate if caught.se else 0.0)
        )

        def chance_of_passing(catch: float, error: LogError) -> float:
            return float(error.chance_below(target.stock_needed(catch, stock.estimate)))

        return cls(
            stock=stock,
            allowable_catch=target.allowable_from(stock),
            exploitation=_at_most_all(
                target.exploitation_from(caught.estimate, both_errors.around(stock.estimate))
            ),
            quota_exploitation=_at_most_all(target.exploitation_from(quota, stock)),
            chance_over_target=chance_of_passing(max(quota, caught.estimate), stock_error),
            chance_target_passed=chance_of_passing(caught.estimate, both_errors),
            quota_too_high=chance_of_passing(quota, stock_error) >= ALARM_CHANCE,
        )


def _at_most_all(share: Estimate) -> Estimate:
    """An exploitation rate, cut off at the whole stock."""
    estimate, lower, upper = np.minimum([share.estimate, share.lower, share.upper], 1)
    return Estimate(estimate, share.se, lower, upper)
