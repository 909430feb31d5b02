"""What an efficiency estimate is good for, and its second, wider interval."""

import math

import numpy as np

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import ABOVE_ONE, NO_DEPLETION, OK, WITH_FIGURES, Estimate, critical_value
from vmsdepl.core.settings import Settings

TOO_UNCERTAIN = "too uncertain"
USABLE = (*WITH_FIGURES, ABOVE_ONE)


def judge(efficiency: Estimate, method: str, basis: Basis = Basis.TOWS) -> tuple[str, tuple[str, ...]]:
    """The status, and the reason when it is not ok. ``method`` opens the sentence."""
    if efficiency.estimate <= 0:
        return NO_DEPLETION, (
            Caution(
                "no-depletion",
                basis,
                f"{method} finds that catch rates rose with effort, which no efficiency can explain. "
                "Fishing may have been too light to deplete the ground, or animals may have moved in or "
                "grown into the catch.",
                plain="Catch rates rose as the ground was fished, so one method gives no efficiency.",
            ),
        )
    if efficiency.lower <= 0:
        return TOO_UNCERTAIN, (
            Caution(
                "too-uncertain",
                basis,
                f"{method} cannot tell the decline from no decline: {efficiency:.0%}.",
                "More observed trips, early and late on the same ground, would help most.",
            ),
        )
    if efficiency.estimate > 1:
        return ABOVE_ONE, (
            Caution(
                "efficiency-above-one",
                basis,
                f"{method} gives an efficiency of {efficiency.estimate:.0%}, but gear cannot catch more "
                "than lies in its path.",
                "Check that the gear width covers all the dredges and that the tracks cover the whole fleet.",
                plain="One method has the gear catching more than lies in its path, so an input is probably "
                "wrong.",
            ),
        )
    return OK, ()


def with_stated_uncertainty(efficiency: Estimate, settings: Settings) -> Estimate:
    """Widened by the user's uncertainty in the three inputs that efficiency is inversely proportional to."""
    cv = math.hypot(settings.bottom_time_cv, settings.tow_speed_cv, settings.gear_width_cv)
    centre = efficiency.estimate
    below, above = centre * np.expm1(np.array([-1, 1]) * critical_value() * cv)
    if centre < 0:
        below, above = above, below
    return Estimate(
        centre,
        math.hypot(efficiency.se, cv * centre),
        centre - math.hypot(centre - efficiency.lower, below),
        centre + math.hypot(efficiency.upper - centre, above),
    )
