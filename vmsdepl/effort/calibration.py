"""Holds the towing found in the tracks against the tows that observed vessels logged.

A cycle is a logged tow and the pause after it, when that pause cannot hide an unlogged tow. Only within cycles is it
known what a vessel did, since a log may hold only some of a trip's tows.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import optimize

from vmsdepl.core.times import HOUR_S
from vmsdepl.tracks.batches import Batch, columns, length, select
from vmsdepl.tracks.grouping import VESSEL_STRETCH_S, clock, spell_of

MIN_LABELLED_PINGS = 30  # within logged tows, from which to calibrate
_WHOLLY_WITHIN = 0.999  # of an interval, allowing for rounding
_EMPTY_CLASS_WEIGHT = 1e-3  # of a class of speed with no intervals, which then follows its neighbours

# Whether crews wait on big catches, so that even a long pause may hide no tow
_WATCH_S = 6 * HOUR_S  # a longer pause is a break in the log
_MIN_PAUSES = 30  # from which to judge
_WAITING_CORRELATION = 0.25  # of pauses with catch rates, by rank, that shows crews waiting
_POOR_CATCH = 1 / 3  # the quantile below which a crew has no cause to wait
_LONG_TOW = 0.75  # the quantile of the distances between a tow's ends; shorter ones may have turned
_SHORTEST_PAUSES = 0.05  # a quantile, since the very shortest may be errors
_NEIGHBOURS = 9  # tows, over which the usual pause is taken
_USUAL_PAUSE = 0.4  # a quantile below the median, since some of those pauses do hide a tow


@dataclass(frozen=True, eq=False)
class TowCycles:
    """The logged ``tows`` of vessels with tracks, in order of vessel and time, and the pause after each.

    ``is_known`` marks the pauses that hide no tow. ``crews_wait`` is whether they lengthen with the catch.
    """

    tows: Batch
    pause_s: np.ndarray
    is_known: np.ndarray
    crews_wait: bool

    @classmethod
    def of(cls, logged: Batch) -> Self:
        """From ``vessel`` (-1 if it has no track), ``trip``, ``start``, ``stop``, ``catch`` and the tows' ends."""
        tracked = select(logged, logged["vessel"] >= 0)
        tows = select(tracked, np.argsort(clock(tracked["vessel"], tracked["start"]), kind="stable"))
        start, stop = clock(tows["vessel"], tows["start"]), clock(tows["vessel"], tows["stop"])
        pause_s = np.append(start[1:] - stop[:-1], VESSEL_STRETCH_S)[: len(start)]
        in_watch = (pause_s >= 0) & (pause_s < _WATCH_S)
        shorter_than_a_tow = (pause_s >= 0) & (pause_s < (np.median(stop - start) if len(start) else 0))
        cycles = pd.DataFrame(
            {"pause": pause_s, "towed": stop - start, "catch": tows["catch"], "trip": tows["trip"]}
        )[in_watch]
        if len(cycles) < _MIN_PAUSES or not _crews_wait(cycles, tows):
            return cls(tows, pause_s, shorter_than_a_tow, crews_wait=False)
        # A hidden tow would add a second pause and a tow's length to the pause that is usual at that time.
        around = cycles.groupby("trip")[["pause", "towed"]].rolling(_NEIGHBOURS, center=True, min_periods=1)
        usual = around.quantile(_USUAL_PAUSE).droplevel(0).reindex(range(len(pause_s)))
        hides_none = (pause_s < 2 * usual["pause"] + usual["towed"]).to_numpy()
        return cls(tows, pause_s, in_watch & (shorter_than_a_tow | hides_none), crews_wait=True)

    def in_a_tow(self, pings: Batch) -> np.ndarray:
        """Whether each ping is inside a logged tow."""
        return spell_of(self.tows, pings) >= 0

    def spells(self) -> Batch:
        """The cycles as spans of time. That of a tow whose pause is not known is empty."""
        stop = np.where(self.is_known, self.tows["stop"] + self.pause_s, self.tows["start"])
        return columns(self.tows, "vessel", "start") | {"stop": stop}

    def label(self, pings: Batch, chance: np.ndarray) -> Batch:
        """The pings within cycles, with the ``index`` and ``trip`` of theirs.

        Of each minute that a ping stands for, ``minutes`` is the towing by its ``chance``, and ``logged_minutes`` that
        by the log.
        """
        cycle = spell_of(self.spells(), pings)
        towing: Batch = {
            "index": cycle,
            "minutes": chance,
            "logged_minutes": self.in_a_tow(pings).astype(float),
        }
        labelled = select(columns(pings, "time", "lon", "lat") | towing, cycle >= 0)
        return labelled | {"trip": self.tows["trip"][labelled["index"]]}

    def with_exact_share(self, labelled: Batch) -> Batch:
        """Pings from :meth:`label`, scaled to the cycles' own share of towing, which has no sampling error."""
        used = self.is_known & np.isin(self.tows["trip"], labelled["trip"])
        towed_s = (self.tows["stop"] - self.tows["start"])[used].sum()
        share, logged = towed_s / max(towed_s + self.pause_s[used].sum(), 1), labelled["logged_minutes"]
        return labelled | {"logged_minutes": logged * share * len(logged) / max(logged.sum(), 1)}

    def towing_by_derived_speed(self, pings: Batch, edges_kn: np.ndarray) -> np.ndarray | None:
        """The share of an interval spent towing, for each class of speed made good; None on too few intervals.

        It is made to fall with speed, so that it tells steaming from work and leaves waiting to the catch rate.
        """
        if not length(self.tows):
            return None
        usable = (_share_within(self.spells(), pings) > _WHOLLY_WITHIN) & np.isfinite(pings["derived_kn"])
        if usable.sum() < MIN_LABELLED_PINGS:
            return None
        speed_class = np.digitize(pings["derived_kn"][usable], edges_kn)
        counts = np.bincount(speed_class, minlength=len(edges_kn) + 1)
        towing = np.bincount(speed_class, _share_within(self.tows, pings)[usable], len(counts))
        shares = towing / np.maximum(counts, 1)
        return optimize.isotonic_regression(shares, weights=counts + _EMPTY_CLASS_WEIGHT, increasing=False).x


def _share_within(spells: Batch, pings: Batch) -> np.ndarray:
    """The share of the interval before each ping that lies within some spells, which are in order."""
    starts_and_stops = np.column_stack(
        [clock(spells["vessel"], spells["start"]), clock(spells["vessel"], spells["stop"])]
    )
    edges = np.maximum.accumulate(starts_and_stops.ravel())  # spells that overlap are counted once
    is_stop = np.arange(len(edges)) % 2
    so_far_s = np.cumsum(np.diff(edges, prepend=edges[0]) * is_stop)
    moment, interval_s = clock(pings["vessel"], pings["time"]), 60 * pings["interval_min"].astype(float)
    within_s = np.interp(moment, edges, so_far_s) - np.interp(moment - interval_s, edges, so_far_s)
    return within_s / np.maximum(interval_s, 1)


def _crews_wait(cycles: pd.DataFrame, tows: Batch) -> bool:
    """Whether pauses lengthen with the catch, in a log that does not merely skip most tows.

    ``cycles`` has the ``pause``, the seconds ``towed`` and the ``catch`` of some rows of ``tows``.
    """
    if (cycles[["pause", "catch"]].nunique() < 2).any():
        return False
    pause, towed = cycles["pause"], cycles["towed"]
    lengthen = pause.rank().corr((cycles["catch"] / towed).rank()) > _WAITING_CORRELATION

    # Any of these three shows that tows which follow each other in the log did so at sea.
    to_next_m = np.hypot(np.roll(tows["x0"], -1) - tows["x1"], np.roll(tows["y0"], -1) - tows["y1"])
    tow_m = np.quantile(np.hypot(tows["x1"] - tows["x0"], tows["y1"] - tows["y0"]), _LONG_TOW)
    start_where_last_ended = np.median(to_next_m[cycles.index]) < tow_m / 2
    some_are_short = pause.quantile(_SHORTEST_PAUSES) < towed.median()
    is_poor = cycles["catch"] <= cycles["catch"].quantile(_POOR_CATCH)
    short_after_poor_tows = pause[is_poor].median() < towed[is_poor].median()
    return bool(lengthen and (start_where_last_ended or some_are_short or short_after_poor_tows))


class Calibration(NamedTuple):
    """Logged towing over the towing found, and the relative SE of that ratio."""

    ratio: float
    cv: float


def calibrate(labelled: Batch) -> Calibration | None:
    """The ratio R = Σ logged / Σ found of pings from :meth:`TowCycles.label`; None on too few.

    With each cycle as one sample, ``cv = √Σ (logged − R found)² / Σ logged``.
    """
    logged, by_speeds = labelled["logged_minutes"], labelled["minutes"]
    if len(logged) < MIN_LABELLED_PINGS or by_speeds.sum() == 0 or logged.sum() == 0:
        return None
    ratio = logged.sum() / by_speeds.sum()
    residuals = np.bincount(labelled["index"], logged - ratio * by_speeds)
    return Calibration(float(ratio), float(np.sqrt(residuals @ residuals) / logged.sum()))
