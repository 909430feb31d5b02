"""Single vessels whose reported speeds are dead, stuck or in another unit, as their own positions show."""

import numpy as np
import pandas as pd

from vmsdepl.core.formatting import counted
from vmsdepl.core.units import METRES_PER_NM, Speed
from vmsdepl.io.options import ReadOptions
from vmsdepl.tracks import faults
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.faults import Fault, Kind
from vmsdepl.tracks.legs import M_PER_KNOT_MINUTE, Legs, rounding_m
from vmsdepl.tracks.per_vessel import each_ping, follows, quantiles, rows_of, runs, totals

# What a knot reads as
SPEED_UNITS = {"m/s": 1 / Speed.factors["m/s"], "km/h": 1 / Speed.factors["km/h"], "tenths": 10.0}
MPH_PER_KN = METRES_PER_NM / 1609.344
TRANSIT_KN = 6.0  # a vessel that makes good this much is going somewhere, in a straight line
STRAIGHT_MINUTES = 15.0  # and so is any vessel, over so short a time

_READINGS = {f"in {unit}": factor for unit, factor in SPEED_UNITS.items()}
_READINGS |= {f"in knots, not {unit}": 1 / SPEED_UNITS[unit] for unit in ("km/h", "tenths")}
_MIN_STUCK_PINGS = 12  # fewer readings in a row may be alike by chance
_UNEXPLAINED_M = 15 * METRES_PER_NM  # a fifth of it will do where the speed never changes at all
_STEAMING_KN = 7.5  # a vessel that reports this much should make good at least half of it
_MIN_LEGS = 8  # from which to judge a vessel
_LONGEST_LEG_MIN = 180  # over longer, a reading says nothing of the distance covered
_FASTEST_KN = 20.0  # that any fishing vessel usually reports
_MIN_SOUND_SHARE = 0.2  # with fewer sound vessels the fault is the whole file's


def forget_stuck(pings: Batch, legs: Legs) -> tuple[Batch, list[Fault]]:
    """Make unknown each run of one reported speed in which the vessel went miles further, or less far."""
    first, stop = runs(follows(pings["speed_kn"]) & ~legs.first, _MIN_STUCK_PINGS)
    if not first.size:
        return pings, []
    rows, run = rows_of(first, stop)
    speed, metres, per_knot = (
        pings["speed_kn"][rows],
        legs.metres[rows],
        legs.minutes[rows] * M_PER_KNOT_MINUTE,
    )
    slack = 10 + 1.5 * rounding_m(pings, pings["vessel"][first])[run]
    further = metres - (1.2 * speed + 0.5) * per_knot
    less_far = np.where(speed >= _STEAMING_KN, 0.5 * speed * per_knot - metres, 0)
    miss = np.clip(np.maximum(further, less_far) - slack, 0, _UNEXPLAINED_M / 5)
    miss[legs.minutes[rows] > _LONGEST_LEG_MIN] = 0
    whole = legs.first[first - 1] & np.append(legs.first, True)[stop]
    starts = np.searchsorted(run, np.arange(len(first)))
    extent = sum(
        np.maximum.reduceat(axis, starts) - np.minimum.reduceat(axis, starts)
        for axis in (pings["lon"][rows], pings["lat"][rows])
    )
    stuck = (np.bincount(run, miss) > _UNEXPLAINED_M / np.where(whole, 5, 1)) & (extent > 0.01)  # no jitter
    first, stop = first[stuck] - 1, stop[stuck]
    spells = pd.DataFrame({"kn": pings["speed_kn"][first], "pings": stop - first})
    spells = spells.groupby(pings["vessel"][first]).agg({"kn": "first", "pings": "sum"})
    known = pings["speed_kn"].copy()
    known[rows_of(first, stop)[0]] = np.nan
    return pings | {"speed_kn": known}, [_stuck(*spell) for spell in spells.itertuples()]


def _stuck(vessel: int, speed_kn: float, pings: int) -> Fault:
    return Fault(faults.UNUSABLE_SPEEDS, vessel, f"stuck at {speed_kn:.3g} kn for {counted(pings, 'ping')}")


def speed_profile(pings: Batch, vessels: int) -> dict[str, np.ndarray]:
    """For each vessel, its reported speeds, and their ratio to those made good on its fastest steady legs.

    A towing vessel turns between pings, and so reports more than it makes good. Its fastest legs are straight.
    """
    vessel, speed, derived, minutes = (
        pings[name] for name in ("vessel", "speed_kn", "derived_kn", "interval_min")
    )
    known = np.isfinite(speed)
    slowest, low, middle, top = quantiles(vessel[known], speed[known], vessels, 0, 0.02, 0.5, 0.995)
    moving = (derived > 1.5) & (minutes >= 0.25) & (minutes <= _LONGEST_LEG_MIN)
    moving[1:] &= np.abs(np.diff(speed)) <= 0.15 * speed[1:] + 0.3
    fastest = quantiles(vessel[moving], derived[moving], vessels, 0.97)[0]
    rows = np.flatnonzero(moving & (derived >= each_ping(0.8 * fastest, vessel)))
    ratios = quantiles(vessel[rows], speed[rows] / derived[rows], vessels, 0.25, 0.5, 0.75)
    legs = np.bincount(vessel[rows], minlength=vessels)
    return {
        "speeds": totals(vessel, known, vessels),
        "low_kn": low,
        "middle_kn": middle,
        "top_kn": top,
        "constant": slowest == top,
        "fastest_kn": fastest,
        "ratio": np.where(legs >= _MIN_LEGS, ratios[1], np.nan),
        "spread": (ratios[2] - ratios[0]) / np.maximum(ratios[1], 1e-6),
        "off_speed": totals(vessel, moving & (np.abs(speed - derived) > 1), vessels),
    }


def stated_in_knots(options: ReadOptions) -> bool:
    """Whether the user says that the speeds are in knots. That is the default, so it is said only to insist."""
    unit = options.units.get("speed") or options.units.get("speed_kn") or ""
    return Speed.factors.get(unit.strip().lower()) == 1


def judge_speeds(profile: pd.DataFrame, *, in_knots: bool) -> tuple[np.ndarray, list[Fault]]:
    """What to multiply each vessel's speeds by, which is NaN where they are of no use.

    ``profile`` is a :func:`speed_profile`. Speeds that are stated to be ``in_knots`` are never converted.
    """
    factors, found = _judge_units(profile)
    if in_knots:
        factors = np.ones_like(factors)
        found = [_misfit(faults.SPEED_MISMATCH, fault.vessel, profile) for fault in found]
    judged = profile["speeds"] >= 2 * _MIN_STUCK_PINGS
    constant = judged & profile["constant"]
    if constant.sum() <= 0.5 * judged.sum():
        stuck = np.flatnonzero(constant & (profile["off_speed"] >= _MIN_LEGS))
        factors[stuck] = np.nan
        found = [fault for fault in found if fault.vessel not in stuck]
        found += [_stuck(int(v), profile["top_kn"][v], int(profile["speeds"][v])) for v in stuck]
    return factors, found


def _judge_units(profile: pd.DataFrame) -> tuple[np.ndarray, list[Fault]]:
    """The factors and faults of the vessels whose speeds are a multiple of what they make good, unlike the fleet's."""
    ratio, tight = profile["ratio"], profile["spread"] < 0.15
    straight = (profile["fastest_kn"] >= TRANSIT_KN) | (profile["usual_min"] <= STRAIGHT_MINUTES)
    sound = ratio.between(0.75, 1.5)
    fleet_ratio, fleet_top = ratio[sound].median(), profile["top_kn"][sound].median()
    loud = (ratio > 1.5 * fleet_ratio) & (profile["top_kn"] > 1.4 * fleet_top)
    wrong = (ratio < 0.7) | ((ratio > 1.6) & straight & tight) | loud
    wrong |= (profile["middle_kn"] > _FASTEST_KN) & ~sound
    in_mph = straight & (profile["spread"] < 0.05) & (profile["fastest_kn"] >= TRANSIT_KN)
    in_mph &= ((ratio / MPH_PER_KN - 1).abs() < 0.025) & (abs(fleet_ratio - 1) < 0.05)
    factors, found = np.ones(len(profile), np.float32), []
    if sound.sum() >= max(1, _MIN_SOUND_SHARE * (sound | wrong).sum()):
        readings = np.array(list(_READINGS.values()))
        misfit = np.abs(np.log(np.maximum(ratio.fillna(0).to_numpy(), 1e-6)[:, None] / readings))
        unit = misfit.argmin(axis=1)
        converted = (wrong & tight).to_numpy() & (misfit.min(axis=1) < 0.1)
        factors[wrong], factors[converted] = np.nan, 1 / readings[unit[converted]]
        factors[in_mph] = 1 / MPH_PER_KN
        found += [
            Fault(faults.SPEED_UNIT, int(v), list(_READINGS)[unit[v]]) for v in np.flatnonzero(converted)
        ]
        found += [
            Fault(faults.SPEED_UNIT, int(v), "in statute miles an hour") for v in np.flatnonzero(in_mph)
        ]
        found += [
            _misfit(faults.UNUSABLE_SPEEDS, int(v), profile) for v in np.flatnonzero(wrong & ~converted)
        ]
    return factors, found


def _misfit(kind: Kind, vessel: int, profile: pd.DataFrame) -> Fault:
    ratio, middle_kn = profile["ratio"][vessel], profile["middle_kn"][vessel]
    detail = f"{ratio:.2g} times those made good" if np.isfinite(ratio) else f"typically {middle_kn:.3g} kn"
    return Fault(kind, vessel, detail)
