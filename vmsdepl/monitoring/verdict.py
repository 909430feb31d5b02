"""Whether a quota still meets its target, given the stock as now estimated."""

import math
from dataclasses import dataclass, replace
from typing import Self

from vmsdepl.core.estimate import Estimate
from vmsdepl.planning.target import Target
from vmsdepl.stats.lognormal_error import LogError

# A quota at the allowable catch passes the target half the time, so only a far higher chance is worth an alarm.
ALARM_CHANCE = 0.95
WARNING_CHANCE = 0.8  # from which the answer says that the quota may be too high


@dataclass(frozen=True)
class Verdict:
    """Catches and the ``stock`` are in the plan's unit.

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
        error = LogError.of(stock)
        with_catch = error.combined(LogError.from_cv(caught.se / caught.estimate if caught.se else 0.0))

        def chance(catch: float, doubt: LogError) -> float:
            return float(doubt.chance_below(target.stock_needed(catch, stock.estimate)))

        return cls(
            stock=stock,
            allowable_catch=target.allowable_from(stock),
            exploitation=_at_most_all(
                target.exploitation_from(caught.estimate, with_catch.around(stock.estimate))
            ),
            quota_exploitation=_at_most_all(target.exploitation_from(quota, stock)),
            chance_over_target=chance(max(quota, caught.estimate), error),
            chance_target_passed=chance(caught.estimate, with_catch),
            quota_too_high=chance(quota, error) >= ALARM_CHANCE,
        )


def _at_most_all(share: Estimate) -> Estimate:
    limits = {name: getattr(share, name) for name in ("estimate", "lower", "upper")}
    return replace(
        share, **{name: 1.0 if value > 1 or math.isinf(value) else value for name, value in limits.items()}
    )
