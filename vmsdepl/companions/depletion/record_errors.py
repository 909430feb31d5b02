"""The errors of real catch records: rounded, growing with the catch rate, and shared by the boats of a day."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.companions.depletion.daily_records import AT_THE_LIMIT
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import Estimate
from vmsdepl.stats.censored_line import MIN_CLUSTERS, CensoredLine, Ranges, fit_censored_line
from vmsdepl.stats.regression import Line

_LEVEL = 0.05  # of the test of normal errors of one size
_SHARED = 2.0  # a design effect above this shows a day effect
_TIE = 1e-6
_MAX_DAYS = 366
_LEFT_SKEWED = 1.5  # a shape above this has a long tail of poor days


@dataclass(frozen=True, eq=False)
class RecordFit:
    """The ``chosen`` fit, and the ``lines`` whose intervals count, since the records may not tell them apart."""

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
        if self.p_value < _LEVEL:
            found.append(
                Caution(
                    "errors-modelled",
                    Basis.PUBLIC,
                    "The catch rates do not scatter normally and by one amount. The fit lets their scatter go as "
                    f"the rate to the power {fit.power:.1f}, with a shape of {fit.shape:.1f} "
                    "(1 is normal, 0 lognormal).",
                )
            )
        if (self.p_value < 0.001 and fit.shape > _LEFT_SKEWED) or self.far_below > 2 + self.records / 1000:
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
        elif fit.design_effect > _SHARED:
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
        if p_value < _LEVEL or constant.design_effect > _SHARED:  # a day effect leaves the test little power
            chosen, lines = flexible, [flexible.line]
    far_below = int(data.repeats[data.high < chosen.quantile(data.x, -4)].sum())
    return RecordFit(chosen, tuple(lines), p_value, int(data.cluster.max()) + 1, far_below, len(used))


def day_numbers(used: pd.DataFrame) -> np.ndarray:
    """Each record's day, in order. Without dates, records with the same catch before them share a day."""
    known = next((name for name in ("elapsed", "date") if name in used and used[name].notna().all()), None)
    values = used[known or "cum_catch"]
    day = pd.factorize(values.dt.date if values.dtype.kind == "M" else values, sort=True)[0]
    # More values than a season has days: a total that runs from ticket to ticket. Runs of them stand for days.
    return day if day.max() < _MAX_DAYS else day * 50 // (day.max() + 1)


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
    if rate.min() >= 0:  # no catch is less than nothing, so a zero is any rate too low to record
        high = np.where(high == 0, rate[rate > 0].min() / 2, high)
        low = np.where((low <= 0) & ~censored, -math.inf, low)
    x, day = (np.tile(values, len(low)) for values in (used["cum_catch"].to_numpy(), day_numbers(used)))
    return Ranges.of(x, low.ravel(), high.ravel(), day, weight=1 / len(low))
