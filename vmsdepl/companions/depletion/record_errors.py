"""The errors of real catch records: rounded, growing with the catch rate, and shared by the boats of a day."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.companions.depletion.daily_records import AT_THE_LIMIT, MAX_SEASON_DAYS
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import Estimate
from vmsdepl.stats.censored_likelihood import Ranges
from vmsdepl.stats.censored_line import MIN_CLUSTERS, CensoredLine, fit_flexible_errors, fit_normal_errors
from vmsdepl.stats.constants import SIGNIFICANCE
from vmsdepl.stats.regression import Line

_DAY_EFFECT = 2.0  # a design effect above this shows that boats have good and bad days together
_TIE = 1e-6  # in steps; a rate this near halfway between two steps counts in both
_STAND_IN_DAYS = 50  # the runs into which records are grouped where their days cannot be told
_STRONG_EVIDENCE = 0.001  # the p-value below which a skewed shape is believed
_FAR_BELOW_Z = -4  # a record below this standard score is all but ruled out
_FAR_BELOW_ALLOWED, _RECORDS_PER_FAR_BELOW = 2, 1000  # so many pass as chance, and one more in each thousand
_LEFT_SKEWED = 1.5  # a shape above this has a long tail of poor days


@dataclass(frozen=True, eq=False)
class RecordFit:
    """The ``chosen`` fit, and the ``lines`` of every model of the errors that the records do not rule out.

    Intervals span those of all the lines.
    """

    chosen: CensoredLine
    lines: tuple[Line, ...]
    p_value: float  # of normal errors of one size
    days: int
    far_below: int  # records that the chosen errors all but rule out
    records: int

    def n0_limits(self, floor: float) -> tuple[float, float]:
        """The lowest and the highest of the lines' Fieller limits of N0, none below ``floor``."""
        lower, upper = np.array([line.fieller(floor) for line in self.lines]).T
        return float(np.fmin.reduce(lower)), float(np.fmax.reduce(upper))

    def n0(self) -> Estimate:
        """N0 with a symmetric interval, from the largest of the lines' standard errors."""
        chosen = self.chosen.line
        if chosen.q <= 0:
            return Estimate()
        se = max(line.root().se for line in self.lines if line.q > 0)
        return Estimate.wald(chosen.root().estimate, se, chosen.df)

    def q(self) -> Estimate:
        """Catchability, with limits that span those of the lines."""
        each = [line.rate_of_fall() for line in self.lines]
        lower, upper = min(q.lower for q in each), max(q.upper for q in each)
        return Estimate(self.chosen.line.q, max(q.se for q in each), lower, upper)

    def statistics(self) -> dict[str, Any]:
        """What was found of the errors."""
        return {
            "days": self.days,
            "design_effect": self.chosen.design_effect,
            "day_correlation": self.chosen.serial_correlation,
            "error_power": self.chosen.power,
            "error_shape": self.chosen.shape,
            "constant_error_p_value": self.p_value,
        }

    def cautions(self) -> list[Caution]:
        """Where the fit departs from Mace and Wilberg's, and what it cannot allow for."""
        fit, cautions = self.chosen, []
        if self.p_value < SIGNIFICANCE:
            cautions.append(
                Caution(
                    "errors-modelled",
                    Basis.PUBLIC,
                    "The catch rates do not scatter normally and by one amount. The fit lets their scatter go as "
                    f"the rate to the power {fit.power:.1f}, with a shape of {fit.shape:.1f} "
                    "(1 is normal, 0 lognormal).",
                )
            )
        left_skewed = self.p_value < _STRONG_EVIDENCE and fit.shape > _LEFT_SKEWED
        if left_skewed or self.far_below > _FAR_BELOW_ALLOWED + self.records / _RECORDS_PER_FAR_BELOW:
            cautions.append(
                Caution(
                    "short-days",
                    Basis.PUBLIC,
                    "Some records lie far below the rest of their day, as when trips are cut short. They pass for "
                    "scatter, and N0 may be off by more than its interval shows.",
                    "Give the time fished as the effort, or blank the effort of those trips.",
                )
            )
        if self.days < MIN_CLUSTERS:
            cautions.append(
                Caution(
                    "few-days",
                    Basis.PUBLIC,
                    f"With only {self.days} days, a good or bad day cannot be told from depletion. The interval "
                    "takes the records as independent, and is too narrow if boats share their luck.",
                )
            )
        elif fit.design_effect > _DAY_EFFECT:
            cautions.append(
                Caution(
                    "days-shared",
                    Basis.PUBLIC,
                    "Boats have good and bad days together, so the interval is "
                    f"{math.sqrt(fit.design_effect):.1f} times as wide as independent records would give.",
                )
            )
        return cautions


def fit_records(used: pd.DataFrame, start: Line) -> RecordFit | None:
    """The fit of the ``used`` records; None when there is no maximum.

    It has normal errors of one size, unless a test rejects them or the boats of a day err together.
    """
    data = _ranges(used)
    constant = fit_normal_errors(data, start)
    if constant is None:
        return None
    flexible = None if (used["cpue"] < 0).any() else fit_flexible_errors(data, constant.line)
    chosen, lines, p_value = constant, [constant.line], math.nan
    if flexible:
        likelihood_ratio = 2 * max(flexible.log_likelihood - constant.log_likelihood, 0)
        # Power and shape are two more parameters. The division is Rao and Scott's allowance for clusters.
        p_value = float(special.chdtrc(2, likelihood_ratio / flexible.form_effect))
        lines.append(flexible.line)
        # A day effect leaves the test little power, so the flexible errors are then used whatever it says.
        if p_value < SIGNIFICANCE or constant.design_effect > _DAY_EFFECT:
            chosen, lines = flexible, [flexible.line]
    far_below = int(data.repeats[data.high < chosen.quantile(data.x, _FAR_BELOW_Z)].sum())
    days = int(data.cluster.max()) + 1
    return RecordFit(chosen, tuple(lines), p_value, days, far_below, records=len(used))


def day_numbers(used: pd.DataFrame) -> np.ndarray:
    """Each record's day, in order. Without dates, records with the same catch before them share a day."""
    known = next((name for name in ("elapsed", "date") if name in used and used[name].notna().all()), None)
    values = used[known or "cum_catch"]
    day = pd.factorize(values.dt.date if values.dtype.kind == "M" else values, sort=True)[0]
    # With more values than a season has days, the total was updated ticket by ticket. Runs of tickets stand for days.
    return day if day.max() < MAX_SEASON_DAYS else day * _STAND_IN_DAYS // (day.max() + 1)


def _ranges(used: pd.DataFrame) -> Ranges:
    """The range of true catch rates that each record stands for.

    That is all the rates that round as it does, and for a record at the limit all higher rates too.
    Records kept more finely than the step are rounded like the rest, so a fleet's habits may differ.
    One that lies halfway between two steps counts half in each.
    """
    rate, limit, step = (used[name].to_numpy() for name in ("cpue", "limit", "step"))
    censored = (used["use"] == AT_THE_LIMIT).to_numpy()
    if step.any():
        # Each record is entered twice, (2, records): with a tie rounded down, and with it rounded up. All in steps.
        nearest = np.round(rate / step + np.array([[-_TIE], [_TIE]]))
        rounded_limit = np.floor(limit / step + 0.5 + _TIE)
        censored = censored | (nearest >= rounded_limit)
        low, high = (np.where(censored, rounded_limit, nearest) - 0.5) * step, (nearest + 0.5) * step
    else:
        low = high = np.where(censored, limit, rate)[None]
    high = np.where(censored, math.inf, high)
    if rate.min() >= 0:  # a catch cannot be negative, so a zero stands for any rate too low to record
        high = np.where(high == 0, rate[rate > 0].min() / 2, high)
        low = np.where((low <= 0) & ~censored, -math.inf, low)
    x, day = (np.tile(values, len(low)) for values in (used["cum_catch"].to_numpy(), day_numbers(used)))
    return Ranges.of(x, low.ravel(), high.ravel(), day, weight=1 / len(low))
