"""A whole file whose speeds do not fit its positions: they are in another unit, or the coordinates are swapped.

As in ``vessel_speeds``, only the fastest legs are compared, because those are straight.
"""

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.times import to_hours
from vmsdepl.core.units import Speed
from vmsdepl.geo.projection import chord_m, earth_centred
from vmsdepl.io.options import Reading, ReadOptions
from vmsdepl.tracks.faults.vessel_speeds import (
    LONGEST_LEG_MIN,
    MPH_PER_KN,
    SHORTEST_LEG_MIN,
    SOUND_UP_TO,
    SPEED_UNITS,
    STRAIGHT_MINUTES,
    TOO_LOW,
    TRANSIT_KN,
)
from vmsdepl.tracks.legs import M_PER_KNOT_MINUTE

_PINGS = Reading(prefix="pings")
_LEGS_NEEDED = 20  # from which to judge the fleet's speeds
_TOP_QUANTILE = 0.99  # stands for the fleet's top speed, since the very fastest legs may be errors

# The unit
_MADE_GOOD_KN = (0.5, 40)  # a slower leg is drift, and a faster one an error
_FAST_LEG = 0.75  # of the top speed made good
_UNIT_TOLERANCE = 0.12  # the share by which the ratio on the fastest legs may differ from that of a unit
# The legs with the highest readings may curve, so their ratio need only be within these multiples of a unit's.
_AT_TOP_READINGS = (0.85, 1.4)
_TIGHT_SPREAD = 0.05  # of the ratio: curved legs would vary more
_MPH_SPREAD, _MPH_TOLERANCE = 0.06, 0.03  # tighter, since mph are only 15% from knots

# Swapped coordinates
_LONGEST_STEADY_MIN = 130  # takes in pings that are two hours apart
_UNDER_WAY_KN = 1  # a moored vessel's receiver reports less
_FAST_READING = 0.8  # of the top reported speed
_FITS = 0.07  # the share within which the speed made good fits the reading
_FEW_FIT = 0.2  # of the legs; those at some courses fit either way


def stated_in_knots(options: ReadOptions) -> bool:
    """Whether the user says that the speeds are in knots. That is the default, so it is said only to insist."""
    unit = options.units.get("speed") or options.units.get("speed_kn") or ""
    return Speed.factors.get(unit.strip().lower()) == 1


def check_speeds(pings: pd.DataFrame, *, in_knots: bool = False) -> tuple[str, ...]:
    """Refuse speeds that are clearly in another unit than knots, and warn of those that may be or that fit no unit.

    ``pings`` is a sample of the cleaned pings, as ``Fleet.frame`` gives it. Speeds that the user states to be
    ``in_knots`` are warned of, and never refused.
    """
    if len(pings) < _LEGS_NEEDED:
        return ()
    caution = _check_unit(pings[["interval_min", "derived_kn", "speed_kn"]], in_knots=in_knots)
    _refuse_swapped_coordinates(pings)
    return (caution,) if caution else ()


def _check_unit(pings: pd.DataFrame, *, in_knots: bool) -> Caution | None:
    is_timed = pings["interval_min"].between(SHORTEST_LEG_MIN, LONGEST_LEG_MIN)
    legs = pings[is_timed & pings["derived_kn"].between(*_MADE_GOOD_KN) & (pings["speed_kn"] >= 0)]
    fast = legs[legs["derived_kn"] >= _FAST_LEG * legs["derived_kn"].quantile(_TOP_QUANTILE)]
    if len(fast) < _LEGS_NEEDED:
        return None
    ratios = fast["speed_kn"] / fast["derived_kn"]
    ratio, spread = float(ratios.median()), ratios.quantile(0.75) - ratios.quantile(0.25)
    # A vessel that has just arrived reports little after a fast leg, so the highest readings must agree too.
    top = legs[legs["speed_kn"] >= legs["speed_kn"].nlargest(len(fast)).min()]
    top_ratio = float((top["speed_kn"] / top["derived_kn"]).median())
    are_straight = (
        fast["derived_kn"].median() >= TRANSIT_KN or fast["interval_min"].median() <= STRAIGHT_MINUTES
    )
    finding = f"reported speeds are {ratio:.3g} times those that the positions give on the fastest legs"

    for unit, factor in SPEED_UNITS.items():
        lowest, highest = _AT_TOP_READINGS
        if abs(ratio / factor - 1) < _UNIT_TOLERANCE and lowest < top_ratio / factor < highest:
            remedy = _PINGS.remedy("units", f"speed={unit}")
            is_clear = are_straight or factor < 1  # curved legs can only raise the ratio
            if is_clear and not in_knots:
                raise InputError(
                    f"{finding}, so they are in {unit} and not knots",
                    f"{remedy}; --pings-columns speed= leaves them unread",
                )
            if is_clear or spread < _TIGHT_SPREAD * ratio:
                return _unit_caution(finding, unit, remedy)
    fits_mph = all(abs(value / MPH_PER_KN - 1) < _MPH_TOLERANCE for value in (ratio, top_ratio))
    if are_straight and spread < _MPH_SPREAD and fits_mph:
        return _unit_caution(finding, "statute miles an hour", _PINGS.remedy("units", "speed=mph"))
    if max(ratio, top_ratio) < TOO_LOW or (are_straight and min(ratio, top_ratio) > SOUND_UP_TO):
        remedy = "Check their unit, and that times and positions belong together."
        return Caution("speed-mismatch", Basis.FLEET, f"The {finding}.", remedy)
    return None


def _unit_caution(finding: str, unit: str, remedy: str) -> Caution:
    return Caution("speed-unit", Basis.FLEET, f"The {finding}. Are they in {unit}?", f"{remedy}.")


def _refuse_swapped_coordinates(pings: pd.DataFrame) -> None:
    """A swap stretches the map one way and shrinks it the other, so that distances no longer fit speeds."""
    if pings["lon"].abs().median() > 90:  # which cannot be a latitude
        return
    vessel, minutes = pd.factorize(pings["vessel_id"])[0], np.diff(to_hours(pings["time"])) * 60
    lon, lat, speed_kn = pings["lon"].to_numpy(), pings["lat"].to_numpy(), pings["speed_kn"].to_numpy()[1:]
    is_timed = (vessel[1:] == vessel[:-1]) & (minutes >= SHORTEST_LEG_MIN) & (minutes <= _LONGEST_STEADY_MIN)
    has_moved = (np.diff(lon) != 0) | (np.diff(lat) != 0)
    moving = np.flatnonzero(is_timed & has_moved & (speed_kn > _UNDER_WAY_KN))
    if len(moving) < _LEGS_NEEDED:
        return
    fast = moving[speed_kn[moving] >= _FAST_READING * np.quantile(speed_kn[moving], _TOP_QUANTILE)]
    if len(fast) < _LEGS_NEEDED:
        return

    def share_that_fit(east: np.ndarray, north: np.ndarray) -> float:
        metres = chord_m(
            earth_centred(east[fast], north[fast]), earth_centred(east[fast + 1], north[fast + 1])
        )
        made_good_kn = metres / (minutes[fast] * M_PER_KNOT_MINUTE)
        return float(np.mean(np.abs(made_good_kn / speed_kn[fast] - 1) < _FITS))

    if share_that_fit(lat, lon) > 0.5 and share_that_fit(lon, lat) < _FEW_FIT:
        raise InputError(
            "latitude and longitude look swapped in the tracks: only then do the distances fit the speeds",
            "Exchange the two headers, in the tow log too if it has the same fault",
        )
