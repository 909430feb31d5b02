"""How far the logged ends of tows lie from their own vessels' tracks, and whether the log's clock is off."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.geo.projection import chord_m, earth_centred

ON_TRACK_M = 1_500.0  # from its vessel's track, within which a sound tow usually lies
OFF_TRACK_M = 10_000.0  # beyond which it cannot be that vessel's
SILENT_H = 6.0  # from every ping, for a tow to count as untracked
_STRETCH_H = 1e7  # of one time axis for each vessel: over 1,000 years
_FASTEST_TOWING_KN = 8.0  # that a vessel could make within a tow
_FASTEST_STEAMING_KN = 13.0  # and outside it
_SHIFTS_H = np.arange(-28, 29) / 2

Move = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def to_hours(times: pd.Series) -> np.ndarray:
    """Hours since 1970."""
    return times.to_numpy("datetime64[s]").astype(np.int64) / 3600


@dataclass(frozen=True)
class TowEnds:
    """The logged positions of tows, and their own vessels' tracks. ``times`` and ``hours`` are on one axis,
    along which each vessel has a stretch to itself."""

    times: np.ndarray
    track: np.ndarray
    hours: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    vessel: np.ndarray
    names: pd.Index  # of the vessels that have both tows and a track
    slack_h: float  # a tow's only position may be that of its middle or its end

    @classmethod
    def of(cls, pings: pd.DataFrame, tows: pd.DataFrame) -> Self | None:
        names = pd.Index(
            sorted(set(map(str, tows["vessel_id"])) & set(map(str, pings["vessel_id"].unique())))
        )
        if names.empty:
            return None
        codes, distinct = pd.factorize(pings["vessel_id"])
        owner = names.get_indexer(distinct.astype(str))[codes]
        pings, tows = pings[owner >= 0], tows[tows["vessel_id"].astype(str).isin(names)]
        times = to_hours(pings["time"]) + _STRETCH_H * owner[owner >= 0]
        order = np.argsort(times, kind="stable")
        track = earth_centred(pings["lon"].to_numpy()[order], pings["lat"].to_numpy()[order])
        lined = (tows["start_lon"] != tows["end_lon"]) | (tows["start_lat"] != tows["end_lat"])
        start, end = (
            {name: tows[f"{side}_{name}"] for name in ("time", "lon", "lat")} for side in ("start", "end")
        )
        both = pd.concat(
            [
                pd.DataFrame(start).assign(id=tows["vessel_id"]),
                pd.DataFrame(end).assign(id=tows["vessel_id"])[lined],
            ]
        )
        vessel = both["id"].to_numpy(str)
        hours = to_hours(both["time"]) + _STRETCH_H * names.get_indexer(vessel)
        slack = (
            0.0
            if lined.mean() > 0.5
            else float(np.median(to_hours(tows["end_time"]) - to_hours(tows["start_time"])))
        )
        return cls(
            times[order], track, hours, both["lon"].to_numpy(), both["lat"].to_numpy(), vessel, names, slack
        )

    def misfits(
        self, shift_h: float = 0.0, which: np.ndarray | slice = slice(None), move: Move | None = None
    ) -> np.ndarray:
        """Log distances from the track, for the third of the positions that are nearest in time to a ping.

        Between hourly pings a dredger could be anywhere within a few miles; minutes from one, it could not.
        """
        hours = self.hours[which] + shift_h
        after = np.searchsorted(self.times, hours).clip(max=len(self.times) - 1)
        before = (after - 1).clip(min=0)
        since, until = np.abs(hours - self.times[before]), np.abs(self.times[after] - hours)
        share = since / np.maximum(since + until, 1e-9)
        share = np.where(since + until > 6, np.round(share), share)  # across a gap, the nearer ping
        logged = earth_centred(*(move or (lambda *place: place))(self.lon[which], self.lat[which]))
        metres = chord_m(logged, self.track[:, before] * (1 - share) + self.track[:, after] * share)
        nearest = np.minimum(since, until)
        limit = np.sort(nearest)[min(len(hours) - 1, max(12, len(hours) // 3))]
        return np.log(metres[nearest <= limit + 1e-6] + 100)

    def silent(self, tows: pd.DataFrame) -> np.ndarray:
        """Which tows are of a vessel that has a track, but no ping within hours of them."""
        owner = self.names.get_indexer(tows["vessel_id"].astype(str))
        start, end = (to_hours(tows[f"{side}_time"]) + _STRETCH_H * owner for side in ("start", "end"))
        return (owner >= 0) & (
            np.searchsorted(self.times, start - SILENT_H) == np.searchsorted(self.times, end + SILENT_H)
        )

    def beyond_reach_m(self, tows: pd.DataFrame) -> np.ndarray:
        """How much further each tow's worse end is from the nearest ping than its vessel could have gone.

        It is minus infinity for a tow whose vessel has no track.
        """
        owner = self.names.get_indexer(tows["vessel_id"].astype(str))
        start, end = (to_hours(tows[f"{side}_time"]) + _STRETCH_H * owner for side in ("start", "end"))
        point = ((tows["start_lon"] == tows["end_lon"]) & (tows["start_lat"] == tows["end_lat"])).to_numpy()
        beyond = []
        for side, hours in (("start", start), ("end", end)):
            after = np.searchsorted(self.times, hours).clip(max=len(self.times) - 1)
            before = (after - 1).clip(min=0)
            nearest = np.where(hours - self.times[before] < self.times[after] - hours, before, after)
            in_tow = self.times[nearest].clip(start, end)
            towing_h = np.where(point, end - start, np.abs(in_tow - hours))
            reach_nm = (
                towing_h * _FASTEST_TOWING_KN + np.abs(self.times[nearest] - in_tow) * _FASTEST_STEAMING_KN
            )
            logged = earth_centred(tows[f"{side}_lon"].to_numpy(), tows[f"{side}_lat"].to_numpy())
            beyond.append(chord_m(logged, self.track[:, nearest]) - reach_nm * METRES_PER_NM)
        return np.where(owner >= 0, np.fmax(*beyond), -np.inf)

    def typical_m(self, shift_h: float = 0.0, move: Move | None = None) -> float:
        """The median distance of the logged positions from their tracks."""
        return math.exp(np.median(np.nan_to_num(self.misfits(shift_h, move=move), nan=20)))

    def clock_error(self, which: np.ndarray | slice = slice(None), shifts_h: np.ndarray = _SHIFTS_H) -> float:
        """Hours to add to the log's times, where that clearly puts its tows on the track; else 0."""
        fits = [self.misfits(shift, which) for shift in shifts_h]
        means = np.array([fit.mean() for fit in fits])
        best, now = fits[int(means.argmin())], fits[len(fits) // 2]
        shift, gain = float(shifts_h[means.argmin()]), min(now.mean(), np.median(means)) - best.mean()
        noise = math.sqrt((best.var() + 0.1) / len(best) + (now.var() + 0.1) / len(now))
        clear = len(best) >= 4 and gain > max(math.log(1.5), 5 * noise) and best.mean() < math.log(ON_TRACK_M)
        return shift if clear and not -0.75 < shift < self.slack_h + 0.75 else 0.0

    def vessel_clock_errors(self) -> dict[str, float]:
        """The same for each vessel that has one, and enough tows to tell."""
        vessels, counts = np.unique(self.vessel, return_counts=True)
        shifts = {str(name): self.clock_error(self.vessel == name) for name in vessels[counts >= 30][:100]}
        return {name: shift for name, shift in shifts.items() if shift}
