"""What an efficiency estimate is good for, and its second, wider interval."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import ABOVE_ONE, NO_DEPLETION, OK, WITH_FIGURES, Estimate, critical_value
from vmsdepl.core.settings import Settings

TOO_UNCERTAIN = "too uncertain"
USABLE = (*WITH_FIGURES, ABOVE_ONE)


def judge(efficiency: Estimate, method: str, basis: Basis = Basis.TOWS) -> tuple[str, tuple[str, ...]]:
    """The status, and the reason when it is not ok. ``method`` opens the sentence."""
    if efficiency.estimate <= 0:
        finding = (
            f"{method} finds that catch rates rose with effort, which no efficiency can explain. Fishing may have been "
            "too light to deplete the ground, or animals may have moved in or grown into the catch."
        )
        plain = "Catch rates rose as the ground was fished, so one method gives no efficiency."
        return NO_DEPLETION, (Caution("no-depletion", basis, finding, plain=plain),)
    if efficiency.lower <= 0:
        finding = f"{method} cannot tell the decline from no decline: {efficiency:.0%}."
        remedy = "More observed trips, early and late on the same ground, would help most."
        return TOO_UNCERTAIN, (Caution("too-uncertain", basis, finding, remedy),)
    if efficiency.estimate > 1:
        finding = (
            f"{method} gives an efficiency of {efficiency.estimate:.0%}, but gear cannot catch more than lies in its "
            "path."
        )
        remedy = "Check that the gear width covers all the dredges and that the tracks cover the whole fleet."
        plain = "One method has the gear catching more than lies in its path, so an input is probably wrong."
        return ABOVE_ONE, (Caution("efficiency-above-one", basis, finding, remedy, plain),)
    return OK, ()


def share_caught(killed: Estimate, incidental_mortality: float) -> Estimate:
    """E = (K - i) / (1 - i), where the gear catches or kills a share K, and kills a share i of what it misses.

    >>> round(share_caught(Estimate(0.5325), 0.15).estimate, 6)
    0.45
    """
    values = np.array([killed.estimate, killed.lower, killed.upper])
    estimate, lower, upper = caught_of_killed(values, incidental_mortality)
    return Estimate(estimate, killed.se / (1 - incidental_mortality), lower, upper)


def caught_of_killed(killed: Any, incidental_mortality: float) -> Any:
    """The same for a number or an array."""
    return (killed - incidental_mortality) / (1 - incidental_mortality)


def share_killed(efficiency: Any, incidental_mortality: float) -> Any:
    """K = E + i (1 - E), which :func:`share_caught` undoes. E is a number or an array.

    >>> share_killed(0.5, 0.2)
    0.6
    """
    return efficiency + incidental_mortality * (1 - efficiency)


def up_to_one(efficiency: Estimate) -> Estimate:
    """No gear catches more than lies in its path, so an interval ends at 100% unless the estimate itself is over it.

    >>> up_to_one(Estimate(0.9, 0.1, 0.7, 1.1)).upper, up_to_one(Estimate(1.2, 0.1, 1.0, 1.4)).upper
    (1.0, 1.4)
    """
    return replace(efficiency, upper=1.0) if efficiency.estimate <= 1 < efficiency.upper else efficiency


def gap_between(one: Estimate, other: Estimate) -> float:
    """The gap between two intervals, over the larger estimate. It is negative if they overlap, and NaN without both.

    >>> round(gap_between(Estimate(0.3, 0, 0.25, 0.35), Estimate(0.5, 0, 0.45, 0.55)), 6)
    0.2
    """
    larger = max(one.estimate, other.estimate)
    gap = np.max([one.lower - other.upper, other.lower - one.upper])
    return float(gap / larger) if larger > 0 else math.nan


def with_stated_uncertainty(efficiency: Estimate, settings: Settings) -> Estimate:
    """The efficiency, widened by the user's uncertainty in bottom time, tow speed and gear width.

    The share killed K is inversely proportional to each, so their CVs add in quadrature to one lognormal error. That
    error alone would put K's limits at K exp(±1.96 cv), and E moves 1 / (1 - i) times as far as K. Each side of the
    interval adds that distance to its own, again in quadrature.
    """
    cv = math.hypot(settings.bottom_time_cv, settings.tow_speed_cv, settings.gear_width_cv)
    centre, deaths = efficiency.estimate, settings.incidental_mortality
    scale = share_killed(centre, deaths) / (1 - deaths)
    below, above = sorted(scale * np.expm1(np.array([-1, 1]) * critical_value() * cv))
    wider = Estimate(
        centre,
        math.hypot(efficiency.se, cv * scale),
        centre - math.hypot(centre - efficiency.lower, below),
        centre + math.hypot(efficiency.upper - centre, above),
    )
    return up_to_one(wider)
