"""A monitor's answer in sentences, which the terminal and the page share."""

import math
from dataclasses import dataclass

from vmsdepl.core.estimate import Estimate
from vmsdepl.core.formatting import amount, amount_with_interval, day_in_words
from vmsdepl.core.units import KG
from vmsdepl.monitoring.progress import QuotaProgress
from vmsdepl.monitoring.stock_update import FROM_PLAN
from vmsdepl.monitoring.verdict import WARNING_CHANCE, Verdict
from vmsdepl.planning.result import Plan

_LEAST_CHANCE, _MOST_CHANCE = 0.01, 0.99  # a chance is never known more finely than this


def chance_in_words(chance: float) -> str:
    """A chance as a percentage, which is never 0% or 100%.

    >>> [chance_in_words(chance) for chance in (0.001, 0.42, 0.999)]
    ['under 1%', '42%', 'over 99%']
    """
    if chance < _LEAST_CHANCE:
        return f"under {_LEAST_CHANCE:.0%}"
    return f"over {_MOST_CHANCE:.0%}" if chance > _MOST_CHANCE else f"{chance:.0%}"


@dataclass(frozen=True)
class Wording:
    """The sentences on an opening under this ``plan``. Amounts are written in the unit of its quota."""

    plan: Plan

    @property
    def unit(self) -> tuple[float, str]:
        """The factor from the plan's unit to that of its quota, and the name of the latter."""
        return (self.plan.kg_each, KG) if self.plan.in_weight else (1.0, self.plan.unit)

    def amount(self, value: float | Estimate) -> str:
        """A catch or a stock with its unit, and its interval if it has one."""
        factor, unit = self.unit
        if isinstance(value, Estimate):
            return amount_with_interval(value.scaled(factor), unit)
        return amount(value * factor, unit)

    def catch(self, progress: QuotaProgress) -> str:
        """What is caught and what is left."""
        quota = self.amount(self.plan.quota)
        if progress.through is None:
            return f"There is no fishing yet, so all of the quota of {quota} is left."
        left = self.plan.quota - progress.caught
        rest = f"leaving {self.amount(left)}" if left >= 0 else f"which is {self.amount(-left)} over it"
        reported = (
            f"By {day_in_words(progress.through)} the fleet had reported {self.amount(progress.caught)} of the "
            f"quota of {quota}, {rest}."
        )
        if math.isnan(progress.unreported.estimate):
            return f"{reported} The catch of towing with no report cannot be estimated yet."
        if progress.unreported.estimate > 0:
            return f"{reported} About {self.amount(progress.unreported.estimate)} more is not yet reported."
        return reported

    def closing(self, progress: QuotaProgress) -> str:
        """When the quota is or was reached; nothing before there is any fishing."""
        if progress.through is None:
            return ""
        closing = progress.closing_date
        day, earliest, latest = closing.estimate, closing.lower, closing.upper
        if math.isnan(progress.unreported.estimate) and day is None:
            return "There is no closing date until some catch is reported."
        arriving = (
            " The fleet may still be arriving, which would bring that much nearer."
            if progress.is_early
            else ""
        )
        if day is None or earliest is None:
            sooner = f", though it could be by {day_in_words(earliest)}" if earliest else ""
            return f"At recent effort the quota is not likely to be reached within a year{sooner}.{arriving}"
        until = f"to {day_in_words(latest)}" if latest else "onward"
        interval = "" if earliest == latest else f" (95% interval {day_in_words(earliest)} {until})"
        if day > progress.through:
            return f"The quota should be reached on {day_in_words(day)}{interval}.{arriving}"
        reached = "reached" if progress.caught >= self.plan.quota else "probably reached"
        return f"The quota was {reached} on {day_in_words(day)}{interval}."

    def verdict(self, verdict: Verdict, stock_from: str) -> str:
        """Whether the quota still meets the target."""
        target = f"the target of {self.plan.settings.target_exploitation * 100:.3g}%"
        allowable = self.amount(verdict.allowable_catch)
        if verdict.quota_too_high:
            is_passed = verdict.chance_target_passed >= WARNING_CHANCE
            already = " The catch has probably passed that already." if is_passed else ""
            return f"The quota is too high: {target} allows {allowable}.{already}"
        risk = f"The chance that the season passes {target} is {chance_in_words(verdict.chance_over_target)}"
        if stock_from == FROM_PLAN:
            return f"{risk}, as the plan alone shows it: the allowable catch is {allowable}."
        if verdict.chance_over_target >= WARNING_CHANCE:
            return f"The quota may be too high. {risk}: the allowable catch is now {allowable}."
        return f"{risk}: the allowable catch is now {allowable}."
