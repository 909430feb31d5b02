"""Holds the towing found in the tracks against the tows that observed vessels logged.

A haul is a logged tow and the pause after it, when that pause cannot hide an unlogged tow. Only within hauls is it
known what a vessel did, since a log may hold only some of a trip's tows.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from vmsdepl.effort.spells import spell_of
from vmsdepl.tracks.batches import Batch, columns, length, select
from vmsdepl.tracks.per_vessel import VESSEL_STRETCH_S, clock

MIN_LABELLED_PINGS = 30  # within logged tows, from which to calibrate
_WATCH_S = 6 * 3600  # a longer pause is a break in the log
_WAITING_CORRELATION = 0.25  # of pauses with catch rates, by rank, that shows crews waiting
_NEIGHBOURS = 9  # tows, over which the usual pause is taken


@dataclass(frozen=True, eq=False)
class Hauls:
    """The logged ``tows`` of vessels with tracks, in order of vessel and time, and the seconds of ``pause`` after each.

    ``known`` marks the pauses that hide no tow. ``waiting`` is whether they lengthen with the catch.
    """

    tows: Batch
    pause: np.ndarray
    known: np.ndarray
    waiting: bool

    @classmethod
    def of(cls, tows: Batch) -> "Hauls":
        """From ``vessel`` (-1 if it has no track), ``trip``, ``start``, ``stop``, ``catch`` and the tows' ends."""
        tows = select(tows, tows["vessel"] >= 0)
        tows = select(tows, np.argsort(clock(tows["vessel"], tows["start"]), kind="stable"))
        start, stop = clock(tows["vessel"], tows["start"]), clock(tows["vessel"], tows["stop"])
        pause = np.append(start[1:] - stop[:-1], VESSEL_STRETCH_S)[: len(start)]
        watched = (pause >= 0) & (pause < _WATCH_S)
        short = (pause >= 0) & (pause < (np.median(stop - start) if len(start) else 0))
        table = pd.DataFrame(
            {"pause": pause, "towed": stop - start, "catch": tows["catch"], "trip": tows["trip"]}
        )[watched]
        if len(table) < MIN_LABELLED_PINGS or not _crews_wait(table, _gaps_m(tows)[watched], tows):
            return cls(tows, pause, short, False)
        # A hidden tow would add a second pause and a tow's length to the pause that is usual at that time.
        around = table.groupby("trip")[["pause", "towed"]].rolling(_NEIGHBOURS, center=True, min_periods=1)
        usual = around.quantile(0.4).droplevel(0).reindex(range(len(pause)))
        return cls(
            tows, pause, watched & (short | (pause < 2 * usual["pause"] + usual["towed"]).to_numpy()), True
        )

    def towing(self, pings: Batch) -> np.ndarray:
        """Whether each ping is inside a logged tow."""
        return spell_of(self.tows, pings) >= 0

    def spells(self) -> Batch:
        """The hauls; a tow whose pause is not known takes no time."""
        stop = np.where(self.known, self.tows["stop"] + self.pause, self.tows["start"])
        return columns(self.tows, "vessel", "start") | {"stop": stop}

    def at_pings(self, pings: Batch, chance: np.ndarray) -> Batch:
        """The pings within hauls, with the ``minutes`` that ``chance`` and that the log give to each of theirs."""
        haul = spell_of(self.spells(), pings)
        found: Batch = columns(pings, "time", "lon", "lat") | {"index": haul, "minutes": chance}
        found = select(found | {"logged_minutes": self.towing(pings).astype(float)}, haul >= 0)
        return found | {"trip": self.tows["trip"][found["index"]]}

    def with_exact_share(self, labelled: Batch) -> Batch:
        """Pings from :meth:`at_pings`, scaled to the hauls' own share of towing, which has no sampling error."""
        hauls = self.known & np.isin(self.tows["trip"], labelled["trip"])
        towed = (self.tows["stop"] - self.tows["start"])[hauls].sum()
        logged = labelled["logged_minutes"]
        share = towed / max(towed + self.pause[hauls].sum(), 1)
        return labelled | {"logged_minutes": logged * share * len(logged) / max(logged.sum(), 1)}

    def towing_by_derived_speed(self, pings: Batch, edges_kn: np.ndarray) -> np.ndarray | None:
        """The share of an interval spent towing, for each class of speed made good; None on too few intervals.

        It is made to fall with speed, so that it tells steaming from work and leaves waiting to the catch rate.
        """
        until, seconds = clock(pings["vessel"], pings["time"]), 60 * pings["interval_min"].astype(float)

        def share_within(spells: Batch) -> np.ndarray:
            ends = np.column_stack(
                [clock(spells["vessel"], spells["start"]), clock(spells["vessel"], spells["stop"])]
            )
            ends = np.maximum.accumulate(ends.ravel())
            passed = np.cumsum(np.diff(ends, prepend=ends[0]) * (np.arange(len(ends)) % 2))
            return (np.interp(until, ends, passed) - np.interp(until - seconds, ends, passed)) / np.maximum(
                seconds, 1
            )

        whole = (
            (share_within(self.spells()) > 0.999) & np.isfinite(pings["derived_kn"])
            if length(self.tows)
            else until < 0
        )
        if whole.sum() < MIN_LABELLED_PINGS:
            return None
        group = np.digitize(pings["derived_kn"][whole], edges_kn)
        counts = np.bincount(group, None, len(edges_kn) + 1)
        shares = np.bincount(group, share_within(self.tows)[whole], len(counts)) / np.maximum(counts, 1)
        return optimize.isotonic_regression(shares, weights=counts + 1e-3, increasing=False).x


def _gaps_m(tows: Batch) -> np.ndarray:
    """From each tow's end to the next one's start."""
    return np.hypot(np.roll(tows["x0"], -1) - tows["x1"], np.roll(tows["y0"], -1) - tows["y1"])


def _crews_wait(pauses: pd.DataFrame, gaps_m: np.ndarray, tows: Batch) -> bool:
    """Whether pauses lengthen with the catch, in a log that does not merely skip most tows."""
    if (pauses[["pause", "catch"]].nunique() < 2).any():
        return False
    poor = pauses[pauses["catch"] <= pauses["catch"].quantile(1 / 3)]
    stays = np.median(gaps_m) < 0.5 * np.quantile(
        np.hypot(tows["x1"] - tows["x0"], tows["y1"] - tows["y0"]), 0.75
    )
    lengthens = pauses["pause"].rank().corr((pauses["catch"] / pauses["towed"]).rank()) > _WAITING_CORRELATION
    some_short = pauses["pause"].quantile(0.05) < pauses["towed"].median()  # too short to hide a tow
    return bool(lengthens and (stays or some_short or poor["pause"].median() < poor["towed"].median()))


def calibrate(labelled: Batch) -> tuple[float, float] | None:
    """Logged towing over towing found, and the relative SE of that ratio; None on too few pings."""
    logged, found = labelled["logged_minutes"], labelled["minutes"]
    if len(found) < MIN_LABELLED_PINGS or found.sum() == 0 or logged.sum() == 0:
        return None
    ratio = logged.sum() / found.sum()
    by_haul = np.bincount(labelled["index"], logged - ratio * found)
    return float(ratio), float(np.sqrt(by_haul @ by_haul) / logged.sum())
