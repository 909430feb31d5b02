"""Single vessels whose reported speeds are dead, stuck or in another unit, as their own positions show.

A towing vessel turns between pings, and so reports more than it makes good. Its fastest legs are straight, so only on
those should the two agree. ``fleet_speeds`` deals with a unit that is wrong for the whole file.
"""

import numpy as np
import pandas as pd

from vmsdepl.core.formatting import counted
from vmsdepl.core.units import METRES_PER_NM, Speed
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.faults import kinds
from vmsdepl.tracks.faults.kinds import Fault, FaultKind
from vmsdepl.tracks.grouping import (
    for_each_ping,
    rows_of,
    runs,
    same_as_previous,
    vessel_quantiles,
    vessel_totals,
)
from vmsdepl.tracks.legs import M_PER_KNOT_MINUTE, Legs, rounding_m

# What one knot reads as in each unit
SPEED_UNITS = {"m/s": 1 / Speed.factors["m/s"], "km/h": 1 / Speed.factors["km/h"], "tenths": 10.0}
MPH_PER_KN = METRES_PER_NM / 1609.344
# A vessel may also be the only one in knots, in a file that was converted as a whole.
_READINGS = {f"in {unit}": factor for unit, factor in SPEED_UNITS.items()} | {
    f"in knots, not {unit}": 1 / SPEED_UNITS[unit] for unit in ("km/h", "tenths")
}

# Legs on which a reading can be compared with the speed made good
TRANSIT_KN = 6.0  # a vessel that makes good this much is going somewhere, in a straight line
STRAIGHT_MINUTES = 15.0  # and so is any vessel, over so short a time
SHORTEST_LEG_MIN = 0.25  # over less, the error of the positions swamps the distance
LONGEST_LEG_MIN = 180  # over longer, a reading says nothing of the distance covered
_MOVING_KN = 1.5  # made good; slower may be drift
_STEADY_SHARE, _STEADY_KN = 0.15, 0.3  # by which the readings at the two ends of a steady leg may differ
_FASTEST_QUANTILE = 0.97  # of a vessel's steady legs; the very fastest may be errors
_NEARLY_FASTEST = 0.8  # of that speed
_LOW_QUANTILE, _TOP_QUANTILE = 0.02, 0.995  # of its readings, likewise
_MIN_LEGS = 8  # from which to judge a vessel

# Stuck readings
_MIN_STUCK_PINGS = 12  # fewer readings in a row may be alike by chance
_OVER_RATIO, _OVER_KN = 1.2, 0.5  # by which a vessel may make good more than it reports, as with the tide
_STEAMING_KN = 7.5  # a vessel that reports this much should make good at least half of it
# The error in a leg's length, from the receiver and from rounded positions.
_SLACK_M, _SLACK_ROUNDINGS = 10, 1.5
_UNEXPLAINED_M = 15 * METRES_PER_NM  # in all, for a run of one reading to be stuck
# The most that one leg adds to that. It is enough by itself if the reading never changes.
_UNEXPLAINED_LEG_M = _UNEXPLAINED_M / 5
_JITTER_DEGREES = 0.01  # positions that keep within this extent are those of a moored boat
_OFF_KN = 1  # between a reading and the speed made good, for a leg to contradict it

# Ratios of reported speed to that made good
# Even a fast leg may curve, but no vessel makes good much more than its speed.
SOUND_UP_TO, TOO_LOW = 1.5, 0.7
_SOUND_FROM, _TOO_HIGH = 0.75, 1.6  # a vessel between these and the two above is not judged
# A vessel is too fast even for curved legs if it has these multiples of the fleet's ratio and top speed.
_OVER_FLEET_RATIO, _OVER_FLEET_TOP = 1.5, 1.4
_FASTEST_KN = 20.0  # that any fishing vessel usually reports
_TIGHT_SPREAD = 0.15  # a wrong unit gives much the same ratio on every leg
_UNIT_TOLERANCE = 0.1  # on the log scale, between a ratio and that of a unit
# The limits are tighter for statute miles an hour, which are only 15% from knots.
_MPH_SPREAD, _MPH_TOLERANCE, _MPH_FLEET_TOLERANCE = 0.05, 0.025, 0.05
_MIN_SOUND_SHARE = 0.2  # with fewer sound vessels the fault is the whole file's
_TINY_RATIO = 1e-6  # stands for zero in a quotient or a logarithm


def forget_stuck_speeds(pings: Batch, legs: Legs) -> tuple[Batch, list[Fault]]:
    """Make unknown each run of one reported speed in which the vessel went miles further, or less far."""
    first, stop = runs(same_as_previous(pings["speed_kn"]) & ~legs.first, _MIN_STUCK_PINGS)
    if not first.size:
        return pings, []
    is_stuck = _are_stuck(pings, legs, first, stop)
    first, stop = first[is_stuck] - 1, stop[is_stuck]  # with the ping that the run repeats
    stuck = pd.DataFrame({"kn": pings["speed_kn"][first], "pings": stop - first})
    by_vessel = stuck.groupby(pings["vessel"][first]).agg({"kn": "first", "pings": "sum"})
    speed_kn = pings["speed_kn"].copy()
    speed_kn[rows_of(first, stop)[0]] = np.nan
    return pings | {"speed_kn": speed_kn}, [_stuck_fault(*row) for row in by_vessel.itertuples()]


def _are_stuck(pings: Batch, legs: Legs, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """For runs of one reading, whether the distance that the reading does not explain adds up to too much."""
    rows, run = rows_of(first, stop)
    speed, metres, m_per_knot = (
        pings["speed_kn"][rows],
        legs.metres[rows],
        legs.minutes[rows] * M_PER_KNOT_MINUTE,
    )
    too_far_m = metres - (_OVER_RATIO * speed + _OVER_KN) * m_per_knot
    too_short_m = np.where(speed >= _STEAMING_KN, speed / 2 * m_per_knot - metres, 0)
    slack_m = _SLACK_M + _SLACK_ROUNDINGS * rounding_m(pings, pings["vessel"][first])[run]
    unexplained_m = np.clip(np.maximum(too_far_m, too_short_m) - slack_m, 0, _UNEXPLAINED_LEG_M)
    unexplained_m[legs.minutes[rows] > LONGEST_LEG_MIN] = 0

    is_whole_track = legs.first[first - 1] & legs.track_ends_at(stop)
    limit_m = np.where(is_whole_track, _UNEXPLAINED_LEG_M, _UNEXPLAINED_M)
    starts = np.searchsorted(run, np.arange(len(first)))
    extent_degrees = sum(
        np.maximum.reduceat(axis, starts) - np.minimum.reduceat(axis, starts)
        for axis in (pings["lon"][rows], pings["lat"][rows])
    )
    return (np.bincount(run, unexplained_m) > limit_m) & (extent_degrees > _JITTER_DEGREES)


def speed_profile(pings: Batch, vessels: int) -> dict[str, np.ndarray]:
    """For each vessel, its reported speeds, and how they compare with those that it made good.

    ``speeds`` counts its readings, and ``low_kn``, ``middle_kn`` and ``top_kn`` are their quantiles. ``fastest_kn`` is
    made good on its fastest steady legs. On those, ``ratio`` is the median of reported over made good, and ``spread``
    the interquartile range over the median. ``off_speed`` counts the steady legs that contradict their reading.
    """
    vessel, speed, derived = pings["vessel"], pings["speed_kn"], pings["derived_kn"]
    known = np.isfinite(speed)
    slowest, low, middle, top = vessel_quantiles(
        vessel[known], speed[known], vessels, 0, _LOW_QUANTILE, 0.5, _TOP_QUANTILE
    )
    minutes = pings["interval_min"]
    steady = (derived > _MOVING_KN) & (minutes >= SHORTEST_LEG_MIN) & (minutes <= LONGEST_LEG_MIN)
    steady[1:] &= np.abs(np.diff(speed)) <= _STEADY_SHARE * speed[1:] + _STEADY_KN
    fastest = vessel_quantiles(vessel[steady], derived[steady], vessels, _FASTEST_QUANTILE)[0]
    rows = np.flatnonzero(steady & (derived >= for_each_ping(_NEARLY_FASTEST * fastest, vessel)))
    lower, ratio, upper = vessel_quantiles(
        vessel[rows], speed[rows] / derived[rows], vessels, 0.25, 0.5, 0.75
    )
    return {
        "speeds": vessel_totals(vessel, known, vessels),
        "low_kn": low,
        "middle_kn": middle,
        "top_kn": top,
        "constant": slowest == top,
        "fastest_kn": fastest,
        "ratio": np.where(np.bincount(vessel[rows], minlength=vessels) >= _MIN_LEGS, ratio, np.nan),
        "spread": (upper - lower) / np.maximum(ratio, _TINY_RATIO),
        "off_speed": vessel_totals(vessel, steady & (np.abs(speed - derived) > _OFF_KN), vessels),
    }


def judge_speeds(profile: pd.DataFrame, *, in_knots: bool) -> tuple[np.ndarray, list[Fault]]:
    """What to multiply each vessel's speeds by, which is NaN where they are of no use, and the faults behind that.

    ``profile`` is the fleet's :func:`speed_profile`. Speeds that are stated to be ``in_knots`` are never converted.
    """
    factors, faults = _judge_units(profile)
    if in_knots:
        factors = np.ones_like(factors)
        faults = [_misfit_fault(kinds.SPEED_MISMATCH, fault.vessel, profile) for fault in faults]
    stuck = _with_one_reading(profile)
    factors[stuck] = np.nan
    return factors, [
        *(fault for fault in faults if fault.vessel not in stuck),
        *(
            _stuck_fault(vessel, profile["top_kn"][vessel], int(profile["speeds"][vessel]))
            for vessel in stuck
        ),
    ]


def _with_one_reading(profile: pd.DataFrame) -> list[int]:
    """The vessels whose speed never changes though their legs contradict it; none if most vessels' never changes."""
    has_enough = profile["speeds"] >= 2 * _MIN_STUCK_PINGS
    is_constant = has_enough & profile["constant"]
    if is_constant.sum() > has_enough.sum() / 2:
        return []
    return np.flatnonzero(is_constant & (profile["off_speed"] >= _MIN_LEGS)).tolist()


def _judge_units(profile: pd.DataFrame) -> tuple[np.ndarray, list[Fault]]:
    """The factors and faults of the vessels whose speeds are a multiple of what they make good, unlike the fleet's."""
    ratio, is_tight = profile["ratio"], profile["spread"] < _TIGHT_SPREAD
    transits = profile["fastest_kn"] >= TRANSIT_KN
    is_straight = transits | (profile["usual_min"] <= STRAIGHT_MINUTES)
    is_sound = ratio.between(_SOUND_FROM, SOUND_UP_TO)
    fleet_ratio, fleet_top_kn = ratio[is_sound].median(), profile["top_kn"][is_sound].median()
    is_wrong = (
        (ratio < TOO_LOW)
        | ((ratio > _TOO_HIGH) & is_straight & is_tight)
        | ((ratio > _OVER_FLEET_RATIO * fleet_ratio) & (profile["top_kn"] > _OVER_FLEET_TOP * fleet_top_kn))
        | ((profile["middle_kn"] > _FASTEST_KN) & ~is_sound)
    )
    factors = np.ones(len(profile), np.float32)
    if is_sound.sum() < max(1, _MIN_SOUND_SHARE * (is_sound | is_wrong).sum()):
        return factors, []

    names, readings = list(_READINGS), np.array(list(_READINGS.values()))
    misfit = np.abs(np.log(np.maximum(ratio.fillna(0).to_numpy(), _TINY_RATIO)[:, None] / readings))
    unit = misfit.argmin(axis=1)
    in_known_unit = (is_wrong & is_tight).to_numpy() & (misfit.min(axis=1) < _UNIT_TOLERANCE)
    in_mph = transits & (profile["spread"] < _MPH_SPREAD) & ((ratio / MPH_PER_KN - 1).abs() < _MPH_TOLERANCE)
    in_mph &= abs(fleet_ratio - 1) < _MPH_FLEET_TOLERANCE
    factors[is_wrong] = np.nan
    factors[in_known_unit] = 1 / readings[unit[in_known_unit]]
    factors[in_mph] = 1 / MPH_PER_KN
    converted, from_mph, unusable = (
        np.flatnonzero(which).tolist() for which in (in_known_unit, in_mph, is_wrong & ~in_known_unit)
    )
    return factors, [
        *(Fault(kinds.SPEED_UNIT, vessel, names[unit[vessel]]) for vessel in converted),
        *(Fault(kinds.SPEED_UNIT, vessel, "in statute miles an hour") for vessel in from_mph),
        *(_misfit_fault(kinds.UNUSABLE_SPEEDS, vessel, profile) for vessel in unusable),
    ]


def _stuck_fault(vessel: int, speed_kn: float, pings: int) -> Fault:
    return Fault(kinds.UNUSABLE_SPEEDS, vessel, f"stuck at {speed_kn:.3g} kn for {counted(pings, 'ping')}")


def _misfit_fault(kind: FaultKind, vessel: int, profile: pd.DataFrame) -> Fault:
    ratio, middle_kn = profile["ratio"][vessel], profile["middle_kn"][vessel]
    detail = f"{ratio:.2g} times those made good" if np.isfinite(ratio) else f"typically {middle_kn:.3g} kn"
    return Fault(kind, vessel, detail)
