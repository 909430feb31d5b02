"""The speed at which the gear was towed, to which efficiency is inversely proportional."""

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.effort.activity import Activity

_STRAIGHT = 0.15  # a tow within this share of the usual speed made good is taken to be straight
_SPEEDS_AGREE = 0.05  # two measures of one towing speed differ by less than this share


def made_good_kn(tows: pd.DataFrame) -> pd.Series:
    """From each tow's start to its end."""
    return tows["length_m"] / tows["duration_min"] * 60 / METRES_PER_NM


def tow_speed(
    tows: pd.DataFrame, settings: EffortSettings, activity: Activity
) -> tuple[float, tuple[str, ...]]:
    """The observed vessels' speed: the user's, else the pings', since tows that curve make good less than theirs.

    A log of straight tows that are faster than the pings is believed instead.
    """
    logged, straight = logged_speed(tows)
    pinged = activity.towing_speed_kn / activity.speed_ratio
    if settings.tow_speed:
        seen = pinged if np.isfinite(pinged) else logged
        if abs(seen / settings.tow_speed - 1) > 2 * _SPEEDS_AGREE:
            note = Caution(
                "tow-speed-mismatch",
                Basis.TOWS,
                f"The tow speed given, {settings.tow_speed}, is far from the {seen:.1f} kn that the data "
                "show.",
                "Correct --tow-speed, or leave it out.",
                effect=seen / settings.tow_speed - 1,
            )
            return float(settings.tow_speed), (note,)
        return float(settings.tow_speed), ()
    if np.isnan(logged) and np.isnan(pinged):
        lacking = "the tow log has no end positions" if len(tows) else "the tracks have no usable speeds"
        raise InputError(f"{lacking} to give a tow speed", "Give --tow-speed, such as 5kn")
    if tows.empty:
        return pinged, ()
    if np.isnan(logged):
        return pinged, (
            Caution(
                "tow-speed-from-pings",
                Basis.FLEET,
                f"The tow log gives no tow speed, so the pings' towing speed of {pinged:.2f} kn is used.",
            ),
        )
    if straight and pinged < logged * (1 - _SPEEDS_AGREE):
        return logged, (
            Caution(
                "tow-speed-mismatch",
                Basis.TOWS,
                f"The tow log's speed of {logged:.2f} kn is used, but the pings show towing at "
                f"{pinged:.2f} kn. Efficiency is inversely proportional to it.",
                "Check the log's times, or give --tow-speed.",
                plain="The tow log and the tracks disagree on the towing speed. A wrong speed gives a wrong "
                "efficiency.",
                effect=logged / pinged - 1,
            ),
        )
    if np.isnan(pinged) and not straight:
        return logged, (
            Caution(
                "curved-tows",
                Basis.TOWS,
                f"Many tows make good much less than the rest from start to end, so they probably curve. The speed of "
                f"the straightest, {logged:.2f} kn, is used, and efficiency is inversely proportional to it.",
                "Give --tow-speed if it is known.",
            ),
        )
    return logged if np.isnan(pinged) else pinged, ()


def logged_speed(tows: pd.DataFrame) -> tuple[float, bool]:
    """The mean speed of the straight tows, and whether nearly all are straight."""
    made_good = made_good_kn(tows).dropna()
    if made_good.empty:
        return np.nan, False
    usual = made_good[made_good >= 0.75 * made_good.quantile(0.8)].quantile(0.5, interpolation="nearest")
    straight = (made_good - usual).abs() <= _STRAIGHT * usual
    mean = np.average(made_good[straight], weights=tows["duration_min"][made_good.index[straight]])
    return float(mean), bool(straight.mean() > 0.9)
