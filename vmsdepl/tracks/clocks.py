"""Dates and times that a vessel's clock has got wrong."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.tracks import faults
from vmsdepl.tracks.batches import Batch, length
from vmsdepl.tracks.dropped_rows import REPEAT, Drops
from vmsdepl.tracks.faults import Fault
from vmsdepl.tracks.legs import M_PER_KNOT_MINUTE, Legs, apart_m
from vmsdepl.tracks.study_area import DAY_S, ROLLOVER_S, Bounds

_ERA_BREAK_DAYS = 120  # with no ping from any vessel
_MARGIN_DAYS = 30  # by which corrected dates may lie outside the fleet's
_MINORITY = 1 / 3  # of the vessels; if more have other dates, those are another season
_MIN_CLASHES = 0.05  # share of the pings


@dataclass(frozen=True)
class Calendar:
    """The stretches of time that hold the fleet's pings, each as its first second and the one after its last.

    ``main`` has most of the pings, and ``rolled`` are those that fall in a later one 1,024 weeks on.
    """

    main: tuple[float, float] = (-np.inf, np.inf)
    main_share: float = 1.0
    rolled: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, pings_by_day: Counter[int]) -> Self:
        """From the number of pings on each day since 1970."""
        if not pings_by_day:
            return cls()
        days, counts = np.array(sorted(pings_by_day.items())).T
        era = np.cumsum(np.diff(days, prepend=days[0]) > _ERA_BREAK_DAYS)
        sizes = np.bincount(era, counts)
        first, last = days[np.diff(era, prepend=-1) > 0], days[np.diff(era, append=len(era)) > 0]
        later = days + ROLLOVER_S // DAY_S
        lands_in = np.searchsorted(first - _MARGIN_DAYS, later, "right") - 1
        lands = (
            (later <= last[lands_in] + _MARGIN_DAYS) & (lands_in > era) & (sizes[era] <= 2 * sizes[lands_in])
        )
        rolled = np.bincount(era, counts * lands) >= 0.9 * sizes
        sizes = np.bincount(np.where(rolled[era], lands_in, era), counts, len(sizes))
        spans = [(int(a) * DAY_S, (int(b) + 1) * DAY_S) for a, b in zip(first, last, strict=True)]
        return cls(
            spans[sizes.argmax()], sizes.max() / sizes.sum(), tuple(spans[n] for n in np.flatnonzero(rolled))
        )

    def corrected(self, time: np.ndarray) -> np.ndarray:
        """Times with the lost weeks put back."""
        for first, stop in self.rolled:
            time = time + ROLLOVER_S * ((time >= first) & (time < stop))
        return time

    def misdated(self, received: pd.DataFrame, bounds: Bounds) -> list[Fault]:
        """``received`` has the ``first`` and ``last`` time of each vessel, in the order of their codes."""
        first, last = (received[end].to_numpy(np.int64) for end in ("first", "last"))
        start, end = self.corrected(first), self.corrected(last)
        margin = _ERA_BREAK_DAYS * DAY_S
        early, late = self.main[0] - margin, self.main[1] + margin
        far = ((start < early) & (start >= bounds.start)) | ((end > late) & (end < bounds.stop))
        far = (far | (end < early) | (start > late)) & (received["pings"].to_numpy() > 0)
        if far.sum() > _MINORITY * len(far) or self.main_share < 1 - _MINORITY:  # more than one season
            far[:] = False
        return [
            Fault(kind, int(v), f"dated {_day(first[v])} to {_day(last[v])}")
            for kind, which in ((faults.ROLLOVER, start != first), (faults.FAR_DATES, far))
            for v in np.flatnonzero(which)
        ]


def _day(second: int) -> str:
    return str(np.datetime64(int(second), "s").astype("datetime64[D]"))


def on_half_day_clock(pings: Batch, clashes: np.ndarray) -> np.ndarray:
    """The vessels whose pings fill twelve hours of the day and no others, and cannot all be of one track.

    ``clashes`` counts each vessel's impossible legs. A day boat keeps to twelve hours too, but has none.
    """
    rows = (clashes >= 4)[pings["vessel"]]
    codes, vessel = np.unique(pings["vessel"][rows], return_inverse=True)
    hours = np.bincount(vessel * 24 + pings["time"][rows] // 3600 % 24, minlength=24 * len(codes)).reshape(
        -1, 24
    )
    total, used = hours.sum(axis=1), hours > 0
    one_block = (used != np.roll(used, 1, axis=1)).sum(axis=1) == 2
    # Summer time, or a zone on the half hour, spreads twelve hours over thirteen.
    even = (hours >= total[:, None] / 24).sum(axis=1) >= 11
    return codes[
        one_block & even & np.isin(used.sum(axis=1), (12, 13)) & (clashes[codes] >= _MIN_CLASHES * total)
    ]


def time_folded_track(track: Batch, drops: Drops) -> Batch:
    """One such vessel's pings, each standing for the interval between every other one, as two series alternate.

    The speed made good is from the nearest of the three pings before.
    """
    legs = Legs.of(track)
    track = drops.drop(track, (legs.minutes == 0) & (legs.metres == 0) & ~legs.first, REPEAT)
    minutes = max(float(np.quantile(track["time"][2:] - track["time"][:-2], 0.4)), 1) / 60
    rows = np.arange(length(track))
    metres = np.min([apart_m(track, rows, rows - lag) for lag in (1, 2, 3)], axis=0)
    derived = (metres / (minutes * M_PER_KNOT_MINUTE)).astype(np.float32)
    return track | {"interval_min": np.full(len(rows), minutes, np.float32), "derived_kn": derived}


def refuse_half_day_clock(found: list[Fault], pings: np.ndarray, ids: pd.Index) -> None:
    """Refuse a file in which the vessels on such a clock have most of the ``pings``."""
    codes = sorted(fault.vessel for fault in found if fault.kind is faults.HALF_DAY_CLOCK)
    if pings[codes].sum() > 0.5 * pings.sum():
        raise InputError(
            "the pings' times are on a 12-hour clock with no AM or PM: they fill only twelve hours of each day, "
            f"and put vessels in two places at once ({faults.listing(ids[codes].tolist())})",
            "Export the times again on a 24-hour clock, or with AM and PM",
        )
