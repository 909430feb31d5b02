"""Dates and times that a vessel's clock has got wrong: a GPS week rollover, a wrong year, or a 12-hour clock."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.core.times import DAY_S, HOUR_S, ROLLOVER_S, date_at
from vmsdepl.tracks.batches import Batch, length
from vmsdepl.tracks.dropped_rows import REPEAT, Drops
from vmsdepl.tracks.faults import kinds
from vmsdepl.tracks.faults.kinds import Fault
from vmsdepl.tracks.legs import M_PER_KNOT_MINUTE, Legs, apart_m
from vmsdepl.tracks.study_area import Bounds

# Dates
_ERA_BREAK_DAYS = 120  # with no ping from any vessel
_MARGIN_DAYS = 30  # by which corrected dates may lie outside the fleet's
_ROLLED_SHARE = 0.9  # of an era's pings that must fit a later era, so that the fit is no chance
_MAX_ROLLED_RATIO = 2  # an era with more pings than this, over those of the later era, is taken to be real
_MINORITY = 1 / 3  # of the vessels; if more have other dates, those are another season

# 12-hour clocks
_MIN_LEAPS, _MIN_LEAP_SHARE = 4, 0.05  # of a vessel's pings; fewer may be wild fixes
_HOURS_USED = (12, 13)  # summer time, or a zone on the half hour, spreads twelve hours over thirteen
_MIN_BUSY_HOURS = 11  # of those thirteen, the first and the last are only partly filled
_USUAL_INTERVAL_QUANTILE = 0.4  # below the median, since missed pings lengthen many intervals
_NEAREST_OF = (1, 2, 3)  # pings back: one of these is from the same half of the day


@dataclass(frozen=True)
class Calendar:
    """When the fleet sent its pings.

    An era is a stretch of time with no long break in them, and is held as its first second and the one after its last.
    The ``main`` era has the most pings, a ``main_share`` of all. The ``rolled`` eras are dated 1,024 weeks too early.
    """

    main: tuple[float, float] = (-np.inf, np.inf)
    main_share: float = 1.0
    rolled: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, pings_by_day: Counter[int]) -> Self:
        """From the number of pings on each day since 1970. An era has rolled if, 1,024 weeks on, it lies in another."""
        if not pings_by_day:
            return cls()
        days, counts = np.array(sorted(pings_by_day.items())).T
        era = np.cumsum(np.diff(days, prepend=days[0]) > _ERA_BREAK_DAYS)
        era_pings = np.bincount(era, counts)
        first_day, last_day = days[np.diff(era, prepend=-1) > 0], days[np.diff(era, append=len(era)) > 0]

        later_day = days + ROLLOVER_S // DAY_S
        later_era = np.searchsorted(first_day - _MARGIN_DAYS, later_day, "right") - 1
        fits_later_era = (later_era > era) & (later_day <= last_day[later_era] + _MARGIN_DAYS)
        fits_later_era &= era_pings[era] <= _MAX_ROLLED_RATIO * era_pings[later_era]
        has_rolled = np.bincount(era, counts * fits_later_era) >= _ROLLED_SHARE * era_pings

        true_pings = np.bincount(np.where(has_rolled[era], later_era, era), counts, len(era_pings))
        spans = [
            (int(first) * DAY_S, (int(last) + 1) * DAY_S)
            for first, last in zip(first_day, last_day, strict=True)
        ]
        return cls(
            main=spans[true_pings.argmax()],
            main_share=true_pings.max() / true_pings.sum(),
            rolled=tuple(spans[number] for number in np.flatnonzero(has_rolled)),
        )

    def corrected(self, time: np.ndarray) -> np.ndarray:
        """Times with the lost weeks put back."""
        for first, stop in self.rolled:
            time = time + ROLLOVER_S * ((time >= first) & (time < stop))
        return time

    def misdated(self, received: pd.DataFrame, bounds: Bounds) -> list[Fault]:
        """The vessels whose dates have rolled, or lie far from the fleet's.

        ``received`` has the ``pings`` and the ``first`` and ``last`` time of each vessel, in the order of their codes.
        """
        first, last = (received[end].to_numpy(np.int64) for end in ("first", "last"))
        start, end = self.corrected(first), self.corrected(last)
        margin_s = _ERA_BREAK_DAYS * DAY_S
        early, late = self.main[0] - margin_s, self.main[1] + margin_s
        far_within_study = ((start < early) & (start >= bounds.start)) | ((end > late) & (end < bounds.stop))
        wholly_far = (end < early) | (start > late)
        is_far = (far_within_study | wholly_far) & (received["pings"].to_numpy() > 0)
        several_seasons = is_far.sum() > _MINORITY * len(is_far) or self.main_share < 1 - _MINORITY
        return [
            Fault(kind, int(vessel), f"dated {date_at(first[vessel])} to {date_at(last[vessel])}")
            for kind, has_fault in (
                (kinds.ROLLOVER, start != first),
                (kinds.FAR_DATES, is_far & (not several_seasons)),
            )
            for vessel in np.flatnonzero(has_fault)
        ]


def on_half_day_clock(pings: Batch, leaps: np.ndarray) -> np.ndarray:
    """The codes of the vessels whose pings fill twelve hours of the day and no others, and cannot be of one track.

    ``leaps`` counts each vessel's impossible legs. A day boat keeps to twelve hours too, but has none.
    """
    rows = (leaps >= _MIN_LEAPS)[pings["vessel"]]
    codes, vessel = np.unique(pings["vessel"][rows], return_inverse=True)
    hour_of_day = pings["time"][rows] // HOUR_S % 24
    by_hour = np.bincount(vessel * 24 + hour_of_day, minlength=24 * len(codes)).reshape(-1, 24)
    total, is_used = by_hour.sum(axis=1), by_hour > 0
    in_one_block = (is_used != np.roll(is_used, 1, axis=1)).sum(axis=1) == 2
    fills_twelve_hours = in_one_block & np.isin(is_used.sum(axis=1), _HOURS_USED)
    is_even = (by_hour >= total[:, None] / 24).sum(axis=1) >= _MIN_BUSY_HOURS
    return codes[fills_twelve_hours & is_even & (leaps[codes] >= _MIN_LEAP_SHARE * total)]


def with_half_day_intervals(track: Batch, drops: Drops) -> Batch:
    """One such vessel's pings, with ``interval_min`` and ``derived_kn``.

    Its morning and afternoon pings alternate, so each stands for the usual time between every other one. The speed
    made good is from the nearest of the three pings before.
    """
    legs = Legs.of(track)
    pings = drops.drop(track, (legs.minutes == 0) & (legs.metres == 0) & ~legs.first, REPEAT)
    every_other_s = pings["time"][2:] - pings["time"][:-2]
    minutes = max(float(np.quantile(every_other_s, _USUAL_INTERVAL_QUANTILE)), 1) / 60
    rows = np.arange(length(pings))
    metres = np.min([apart_m(pings, rows, rows - lag) for lag in _NEAREST_OF], axis=0)
    derived_kn = (metres / (minutes * M_PER_KNOT_MINUTE)).astype(np.float32)
    return pings | {"interval_min": np.full(len(rows), minutes, np.float32), "derived_kn": derived_kn}


def refuse_half_day_clock(faults: list[Fault], pings: np.ndarray, ids: pd.Index) -> None:
    """Refuse a file in which the vessels on such a clock have most of the ``pings``, which are counts by vessel."""
    codes = sorted(fault.vessel for fault in faults if fault.kind is kinds.HALF_DAY_CLOCK)
    if pings[codes].sum() > pings.sum() / 2:
        raise InputError(
            "the pings' times are on a 12-hour clock with no AM or PM: they fill only twelve hours of each day, "
            f"and put vessels in two places at once ({kinds.list_vessels(ids[codes])})",
            "Export the times again on a 24-hour clock, or with AM and PM",
        )
