"""Reported speeds against the distances between pings: a wrong unit, or swapped coordinates."""

import numpy as np
import pandas as pd

from vmsdepl.catches.track_offsets import to_hours
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.geo.projection import chord_m, earth_centred
from vmsdepl.io.options import Reading
from vmsdepl.tracks.speed_faults import MPH_PER_KN, SPEED_UNITS, STRAIGHT_MINUTES, TRANSIT_KN

_PINGS = Reading(prefix="pings")
_LEGS_NEEDED = 20  # from which to judge the fleet's speeds


def check_speed_unit(legs: pd.DataFrame, *, in_knots: bool) -> tuple[str, ...]:
    """Compare ``speed_kn`` with ``derived_kn`` on the fastest legs, and refuse a unit that is clearly wrong.

    If the user states that the speeds are ``in_knots``, that is only a caution.
    """
    usable = (
        legs["interval_min"].between(0.25, 180)
        & legs["derived_kn"].between(0.5, 40)
        & (legs["speed_kn"] >= 0)
    )
    legs = legs[usable]
    fast = legs[legs["derived_kn"] >= 0.75 * legs["derived_kn"].quantile(0.99)]
    if len(fast) < _LEGS_NEEDED:
        return ()
    # A vessel that has just arrived reports little after a fast leg, so the fastest reports must agree too.
    loud = legs[legs["speed_kn"] >= legs["speed_kn"].nlargest(len(fast)).min()]
    ratio, other = (float((part["speed_kn"] / part["derived_kn"]).median()) for part in (fast, loud))
    straight = fast["derived_kn"].median() >= TRANSIT_KN or fast["interval_min"].median() <= STRAIGHT_MINUTES
    spread = (fast["speed_kn"] / fast["derived_kn"]).quantile([0.25, 0.75]).diff().iloc[1]
    found = f"reported speeds are {ratio:.3g} times those that the positions give on the fastest legs"
    for unit, factor in SPEED_UNITS.items():
        if abs(ratio / factor - 1) < 0.12 and 0.85 < other / factor < 1.4:
            remedy = _PINGS.remedy("units", f"speed={unit}")
            is_clear = straight or factor < 1
            if is_clear and not in_knots:
                derive = "--pings-columns speed= leaves them unread"
                raise InputError(f"{found}, so they are in {unit} and not knots", f"{remedy}; {derive}")
            if is_clear or spread < 0.05 * ratio:
                return (_unit_caution(found, unit, remedy),)
    if straight and spread < 0.06 and all(abs(value / MPH_PER_KN - 1) < 0.03 for value in (ratio, other)):
        return (_unit_caution(found, "statute miles an hour", _PINGS.remedy("units", "speed=mph")),)
    if max(ratio, other) < 0.7 or (straight and min(ratio, other) > 1.5):
        return (
            Caution(
                "speed-mismatch",
                Basis.FLEET,
                f"The {found}.",
                "Check their unit, and that times and positions belong together.",
            ),
        )
    return ()


def ping_legs(pings: pd.DataFrame) -> pd.DataFrame:
    """From each ping to its vessel's next. ``swapped_kn`` is the speed if latitude and longitude changed places."""
    ordered = pings.iloc[
        np.lexsort((to_hours(pings["time"]), pd.factorize(pings["vessel_id"], sort=True)[0]))
    ]
    vessel = pd.factorize(ordered["vessel_id"])[0]
    minutes = pd.Series(np.diff(to_hours(ordered["time"])) * 60).where(vessel[1:] == vessel[:-1])
    legs = {"interval_min": minutes, "speed_kn": ordered["speed_kn"].to_numpy()[1:]}
    for name, axes in (("derived_kn", ["lon", "lat"]), ("swapped_kn", ["lat", "lon"])):
        position = earth_centred(*ordered[axes].to_numpy().T)
        legs[name] = chord_m(position[:, 1:], position[:, :-1]) / METRES_PER_NM / (minutes / 60)
    return pd.DataFrame(legs)


def refuse_swapped_tracks(pings: pd.DataFrame) -> None:
    """A swap stretches the map one way and shrinks it the other, so that distances no longer fit speeds."""
    if pings.empty or pings["lon"].abs().median() > 90:
        return
    legs = ping_legs(pings)
    legs = legs[legs["interval_min"].between(0.25, 130) & (legs["speed_kn"] > 1) & (legs["derived_kn"] > 0)]
    legs = legs[legs["speed_kn"] >= 0.8 * legs["speed_kn"].quantile(0.99)]
    if len(legs) < _LEGS_NEEDED:
        return
    read, swapped = (
        ((legs[name] / legs["speed_kn"] - 1).abs() < 0.07).mean() for name in ("derived_kn", "swapped_kn")
    )
    if swapped > 0.5 and read < 0.2:
        problem = (
            "latitude and longitude look swapped in the tracks: only then do the distances fit the speeds"
        )
        raise InputError(problem, "Exchange the two headers, in the tow log too if it has the same fault")


def _unit_caution(found: str, unit: str, remedy: str) -> Caution:
    return Caution("speed-unit", Basis.FLEET, f"The {found}. Are they in {unit}?", f"{remedy}.")
