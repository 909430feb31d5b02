"""The speed at which the gear was towed, to which efficiency is inversely proportional."""

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.effort.activity import Activity

# A tow has curved if it makes good less than this share of that quantile of all the tows' speeds.
_FAST_QUANTILE, _CLEARLY_CURVED = 0.8, 0.75
_STRAIGHT = 0.15  # a tow within this share of the usual speed made good is taken to be straight
_NEARLY_ALL = 0.9  # of the tows
_SPEEDS_AGREE = 0.05  # two measures of one towing speed differ by less than this share
_STATED_AGREES = 0.1  # a speed that the user gives is a round figure, and may differ by more


def made_good_kn(tows: pd.DataFrame) -> pd.Series:
    """The speed along the straight line from each tow's start to its end."""
    return tows["length_m"] / tows["duration_min"] * 60 / METRES_PER_NM


def logged_speed(tows: pd.DataFrame) -> tuple[float, bool]:
    """The mean speed of the straight tows, and whether nearly all are straight."""
    made_good = made_good_kn(tows).dropna()
    if made_good.empty:
        return np.nan, False
    uncurved = made_good[made_good >= _CLEARLY_CURVED * made_good.quantile(_FAST_QUANTILE)]
    usual_kn = uncurved.quantile(0.5, interpolation="nearest")
    is_straight = (made_good - usual_kn).abs() <= _STRAIGHT * usual_kn
    mean_kn = np.average(made_good[is_straight], weights=tows["duration_min"][made_good.index[is_straight]])
    return float(mean_kn), bool(is_straight.mean() > _NEARLY_ALL)


def tow_speed(
    tows: pd.DataFrame, settings: EffortSettings, activity: Activity
) -> tuple[float, tuple[str, ...]]:
    """The observed vessels' towing speed, and any caution about it.

    It is the user's, or else the pings', since tows that curve make good less than their speed. The log's is used
    if the pings give none, or if its tows are straight and faster than the pings.
    """
    logged_kn, are_straight = logged_speed(tows)
    pinged_kn = activity.towing_speed_kn / activity.speed_ratio
    if settings.tow_speed:
        seen_kn = pinged_kn if np.isfinite(pinged_kn) else logged_kn
        is_far = abs(seen_kn / settings.tow_speed - 1) > _STATED_AGREES
        return float(settings.tow_speed), (_far_from_stated(settings.tow_speed, seen_kn),) if is_far else ()
    if np.isnan(logged_kn) and np.isnan(pinged_kn):
        lacking = "the tow log has no end positions" if len(tows) else "the tracks have no usable speeds"
        raise InputError(f"{lacking} to give a tow speed", "Give --tow-speed, such as 5kn")
    if np.isnan(pinged_kn):
        return logged_kn, () if are_straight else (_curved(logged_kn),)
    if np.isnan(logged_kn) and len(tows):
        finding = f"The tow log gives no tow speed, so the pings' towing speed of {pinged_kn:.2f} kn is used."
        return pinged_kn, (Caution("tow-speed-from-pings", Basis.FLEET, finding),)
    if are_straight and pinged_kn < logged_kn * (1 - _SPEEDS_AGREE):
        return logged_kn, (_faster_than_pings(logged_kn, pinged_kn),)
    return pinged_kn, ()


def _far_from_stated(stated_kn: float, seen_kn: float) -> Caution:
    return Caution(
        "tow-speed-mismatch",
        Basis.TOWS,
        f"The tow speed given, {stated_kn}, is far from the {seen_kn:.1f} kn that the data show.",
        "Correct --tow-speed, or leave it out.",
        effect=seen_kn / stated_kn - 1,
    )


def _faster_than_pings(logged_kn: float, pinged_kn: float) -> Caution:
    return Caution(
        "tow-speed-mismatch",
        Basis.TOWS,
        f"The tow log's speed of {logged_kn:.2f} kn is used, but the pings show towing at {pinged_kn:.2f} kn. "
        "Efficiency is inversely proportional to it.",
        "Check the log's times, or give --tow-speed.",
        plain="The tow log and the tracks disagree on the towing speed. A wrong speed gives a wrong efficiency.",
        effect=logged_kn / pinged_kn - 1,
    )


def _curved(logged_kn: float) -> Caution:
    return Caution(
        "curved-tows",
        Basis.TOWS,
        "Many tows make good much less than the rest from start to end, so they probably curve. The speed of "
        f"the straightest, {logged_kn:.2f} kn, is used, and efficiency is inversely proportional to it.",
        "Give --tow-speed if it is known.",
    )
