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
from vmsdepl.stats.censored_line import MIN_CLUSTERS, CensoredLine, Ranges, fit_censored_line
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
        """From the lowest to the highest of Fieller's limits."""
        lower, upper = np.array([line.fieller(floor) for line in self.lines]).T
        return float(np.fmin.reduce(lower)), float(np.fmax.reduce(upper))

    def n0(self) -> Estimate:
        """The symmetric estimate, with the larger standard error."""
        line = self.chosen.line
        if line.q <= 0:
            return Estimate()
        errors = [one.root().se for one in self.lines if one.q > 0]
        return Estimate.wald(line.root().estimate, max(errors), line.df)

    def q(self) -> Estimate:
        """Catchability, with limits that span those of the lines."""
        each = [line.catchability() for line in self.lines]
        lower, upper = min(one.lower for one in each), max(one.upper for one in each)
        return Estimate(self.chosen.line.q, max(one.se for one in each), lower, upper)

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
        fit, found = self.chosen, []
        if self.p_value < SIGNIFICANCE:
            found.append(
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
            found.append(
                Caution(
                    "short-days",
                    Basis.PUBLIC,
                    "Some records lie far below the rest of their day, as when trips are cut short. They pass for "
                    "scatter, and N0 may be off by more than its interval shows.",
                    "Give the time fished as the effort, or blank the effort of those trips.",
                )
            )
        if self.days < MIN_CLUSTERS:
            found.append(
                Caution(
                    "few-days",
                    Basis.PUBLIC,
                    f"With only {self.days} days, a good or bad day cannot be told from depletion. The interval "
                    "takes the records as independent, and is too narrow if boats share their luck.",
                )
            )
        elif fit.design_effect > _DAY_EFFECT:
            found.append(
                Caution(
                    "days-shared",
                    Basis.PUBLIC,
                    "Boats have good and bad days together, so the interval is "
                    f"{math.sqrt(fit.design_effect):.1f} times as wide as independent records would give.",
                )
            )
        return found


def fit_records(used: pd.DataFrame, start: Line) -> RecordFit | None:
    """Normal errors of one size unless a test rejects them or days are shared; None when there is no maximum."""
    data = _ranges(used)
    constant = fit_censored_line(data, start, flexible=False)
    if constant is None:
        return None
    flexible = None if (used["cpue"] < 0).any() else fit_censored_line(data, constant.line, flexible=True)
    chosen, lines, p_value = constant, [constant.line], math.nan
    if flexible:
        gain = 2 * max(flexible.log_likelihood - constant.log_likelihood, 0)
        # Rao and Scott's allowance for clusters.
        p_value = float(special.chdtrc(2, gain / flexible.form_effect))
        lines.append(flexible.line)
        # A day effect leaves the test little power, so the flexible errors are then used whatever it says.
        if p_value < SIGNIFICANCE or constant.design_effect > _DAY_EFFECT:
            chosen, lines = flexible, [flexible.line]
    far_below = int(data.repeats[data.high < chosen.quantile(data.x, _FAR_BELOW_Z)].sum())
    return RecordFit(chosen, tuple(lines), p_value, int(data.cluster.max()) + 1, far_below, len(used))


def day_numbers(used: pd.DataFrame) -> np.ndarray:
    """Each record's day, in order. Without dates, records with the same catch before them share a day."""
    known = next((name for name in ("elapsed", "date") if name in used and used[name].notna().all()), None)
    values = used[known or "cum_catch"]
    day = pd.factorize(values.dt.date if values.dtype.kind == "M" else values, sort=True)[0]
    # With more values than a season has days, the total was updated ticket by ticket. Runs of tickets stand for days.
    return day if day.max() < MAX_SEASON_DAYS else day * _STAND_IN_DAYS // (day.max() + 1)


def _ranges(used: pd.DataFrame) -> Ranges:
    """A record stands for all the rates that round as it does, and one at the limit for all higher rates too.

    Records kept more finely than the step are rounded like the rest, so a fleet's habits may differ.
    One that lies halfway between two steps counts half in each.
    """
    rate, limit, step = (used[name].to_numpy() for name in ("cpue", "limit", "step"))
    censored = (used["use"] == AT_THE_LIMIT).to_numpy()
    if step.any():
        nearest = np.round(rate / step + np.array([[-_TIE], [_TIE]]))
        top = np.floor(limit / step + 0.5 + _TIE)
        censored = censored | (nearest >= top)
        low, high = (np.where(censored, top, nearest) - 0.5) * step, (nearest + 0.5) * step
    else:
        low = high = np.where(censored, limit, rate)[None]
    high = np.where(censored, math.inf, high)
    if rate.min() >= 0:  # a catch cannot be negative, so a zero stands for any rate too low to record
        high = np.where(high == 0, rate[rate > 0].min() / 2, high)
        low = np.where((low <= 0) & ~censored, -math.inf, low)
    x, day = (np.tile(values, len(low)) for values in (used["cum_catch"].to_numpy(), day_numbers(used)))
    return Ranges.of(x, low.ravel(), high.ravel(), day, weight=1 / len(low))
