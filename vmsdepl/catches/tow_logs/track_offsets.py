"""How far the logged ends of tows lie from their own vessels' tracks, and whether the log's clock is off."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.core.times import to_hours
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.geo.projection import chord_m, earth_centred

ON_TRACK_M = 1_500.0  # from its vessel's track, within which a sound tow usually lies
OFF_TRACK_M = 10_000.0  # beyond which it cannot be that vessel's
SILENT_H = 6.0  # from every ping, for a tow to count as untracked
_STRETCH_H = 1e7  # of one time axis for each vessel: over 1,000 years
_FASTEST_TOWING_KN = 8.0  # that a vessel could make within a tow
_FASTEST_STEAMING_KN = 13.0  # and outside it

# Distances from the track
_GAP_H = 6  # across a longer silence, the nearer ping says more than a straight line
_LEAST_COMPARED = 12  # positions, if a third of them would be fewer
_POSITION_ERROR_M = 100  # added to each distance, so that a chance hit has no great weight on the log scale
_IMPOSSIBLE_LOG_M = 20  # stands for the distance of a position that is not on the globe
_TINY_H, _SAME_TIME_H = 1e-9, 1e-6  # avoid 0 / 0, and allow for rounding on the long time axis

# A wrong clock
_ZONE_SHIFTS_H = np.arange(-28, 29) / 2  # every time zone
_LEAST_FITTED = 4  # positions
_LEAST_GAIN = math.log(1.5)  # the right clock brings the tows at least this much closer to the track
_CLEAR_SES = 5  # high, because so many shifts are tried
_LEAST_VARIANCE = 0.1  # of a log distance, since a few may be alike by chance
_POSITIONS_AT_ONCE = 20_000  # times shifts; this bounds the memory
_NO_SHIFT_H = 0.75  # a smaller shift may be loose timekeeping
# A vessel's own clock is judged from so many positions and, for speed, only for so many vessels.
_LEAST_OF_A_VESSEL, _MOST_VESSELS = 30, 100

# From longitudes and latitudes as logged to those that may have been meant
Correction = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class TowEnds:
    """The logged positions of tows, and the tracks of the vessels that have both, whose ids are ``ids``.

    ``ping_hours`` and ``hours`` are on one axis, along which each vessel has a stretch to itself. ``track`` has the
    pings' earth-centred positions, (3, pings). ``hours``, ``lon``, ``lat`` and ``vessel_id`` have an entry for each
    logged position. Where most tows have only one, it may be that of any moment within ``slack_h`` of the start.
    """

    ids: pd.Index
    ping_hours: np.ndarray
    track: np.ndarray
    hours: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    vessel_id: np.ndarray
    slack_h: float

    @classmethod
    def of(cls, pings: pd.DataFrame, tows: pd.DataFrame) -> Self | None:
        """None if no vessel has both tows and a track."""
        codes, tracked_ids = pd.factorize(pings["vessel_id"])
        ids = pd.Index(sorted(set(map(str, tows["vessel_id"].unique())) & set(map(str, tracked_ids))))
        if ids.empty:
            return None
        vessel = ids.get_indexer(tracked_ids.astype(str))[codes]
        rows = np.flatnonzero(vessel >= 0)
        ping_hours = to_hours(pings["time"])[rows] + _STRETCH_H * vessel[rows]
        order = np.argsort(ping_hours, kind="stable")

        tracked = tows[tows["vessel_id"].astype(str).isin(ids)]
        has_two = ~_has_one_position(tracked)

        def both_ends(of_start: np.ndarray, of_end: np.ndarray) -> np.ndarray:
            return np.concatenate([of_start, of_end[has_two]])

        durations_h = to_hours(tracked["end_time"]) - to_hours(tracked["start_time"])
        return cls(
            ids=ids,
            ping_hours=ping_hours[order],
            track=earth_centred(pings["lon"].to_numpy()[rows[order]], pings["lat"].to_numpy()[rows[order]]),
            hours=both_ends(*_hours_on_axis(tracked, ids)),
            lon=both_ends(tracked["start_lon"].to_numpy(), tracked["end_lon"].to_numpy()),
            lat=both_ends(tracked["start_lat"].to_numpy(), tracked["end_lat"].to_numpy()),
            vessel_id=both_ends(tracked["vessel_id"].to_numpy(str), tracked["vessel_id"].to_numpy(str)),
            slack_h=0.0 if has_two.mean() > 0.5 else float(np.median(durations_h)),
        )

    def typical_m(self, shift_h: float = 0.0, correction: Correction | None = None) -> float:
        """The median distance of the logged positions from their tracks, after any shift and correction."""
        logged = earth_centred(*(correction(self.lon, self.lat) if correction else (self.lon, self.lat)))
        (log_m,) = self._log_distances(self.hours[None] + shift_h, logged)
        return math.exp(np.median(np.nan_to_num(log_m, nan=_IMPOSSIBLE_LOG_M)))

    def clock_error(
        self, which: np.ndarray | slice = slice(None), shifts_h: np.ndarray = _ZONE_SHIFTS_H
    ) -> float:
        """Hours to add to the log's times, where that clearly puts its tows on the track; else 0.

        ``which`` picks some of the positions. ``shifts_h`` are those to try, and the middle one must be zero.
        """
        hours, logged = self.hours[which], earth_centred(self.lon[which], self.lat[which])
        log_m: list[np.ndarray] = []
        at_once = max(_POSITIONS_AT_ONCE // max(len(hours), 1), 1)
        for first in range(0, len(shifts_h), at_once):
            log_m += self._log_distances(hours + shifts_h[first : first + at_once, None], logged)
        means = np.array([distances.mean() for distances in log_m])
        best, unshifted = log_m[int(means.argmin())], log_m[len(log_m) // 2]
        gain = min(unshifted.mean(), np.median(means)) - best.mean()
        se = math.sqrt(sum((fit.var() + _LEAST_VARIANCE) / len(fit) for fit in (best, unshifted)))
        is_clear = len(best) >= _LEAST_FITTED and gain > max(_LEAST_GAIN, _CLEAR_SES * se)
        shift_h = float(shifts_h[means.argmin()])
        is_slight = -_NO_SHIFT_H < shift_h < self.slack_h + _NO_SHIFT_H
        return shift_h if is_clear and best.mean() < math.log(ON_TRACK_M) and not is_slight else 0.0

    def vessel_clock_errors(self) -> dict[str, float]:
        """The :meth:`clock_error` of each vessel that has one, and enough tows to tell."""
        ids, counts = np.unique(self.vessel_id, return_counts=True)
        judged = ids[counts >= _LEAST_OF_A_VESSEL][:_MOST_VESSELS]
        shifts_h = {str(name): self.clock_error(self.vessel_id == name) for name in judged}
        return {name: shift_h for name, shift_h in shifts_h.items() if shift_h}

    def during_silence(self, tows: pd.DataFrame) -> np.ndarray:
        """Whether each tow is of a vessel that has a track, but no ping within hours of it."""
        start, end = _hours_on_axis(tows, self.ids)
        first, stop = np.searchsorted(self.ping_hours, [start - SILENT_H, end + SILENT_H])
        return self._has_track(tows) & (first == stop)

    def beyond_reach_m(self, tows: pd.DataFrame) -> np.ndarray:
        """How much further each tow's worse end is from the nearest ping than its vessel could have gone.

        It is minus infinity for a tow whose vessel has no track.
        """
        start, end = _hours_on_axis(tows, self.ids)
        beyond_m = []
        for side, hours in (("start", start), ("end", end)):
            before, after = self._pings_around(hours)
            nearest = np.where(
                hours - self.ping_hours[before] < self.ping_hours[after] - hours, before, after
            )
            within_tow = self.ping_hours[nearest].clip(start, end)
            towing_h = np.where(_has_one_position(tows), end - start, np.abs(within_tow - hours))
            steaming_h = np.abs(self.ping_hours[nearest] - within_tow)
            reach_nm = towing_h * _FASTEST_TOWING_KN + steaming_h * _FASTEST_STEAMING_KN
            logged = earth_centred(tows[f"{side}_lon"].to_numpy(), tows[f"{side}_lat"].to_numpy())
            beyond_m.append(chord_m(logged, self.track[:, nearest]) - reach_nm * METRES_PER_NM)
        return np.where(self._has_track(tows), np.fmax(*beyond_m), -np.inf)

    def _log_distances(self, hours: np.ndarray, logged: np.ndarray) -> list[np.ndarray]:
        """Log metres from the track, for the third of some ``logged`` positions that are nearest in time to a ping.

        Between hourly pings a dredger could be anywhere within a few miles; minutes from one, it could not.
        ``logged`` is (3, positions) and ``hours`` is (shifts, positions). The list has an array for each shift.
        """
        before, after = self._pings_around(hours)
        since, until = np.abs(hours - self.ping_hours[before]), np.abs(self.ping_hours[after] - hours)
        share = since / np.maximum(since + until, _TINY_H)
        share = np.where(since + until > _GAP_H, np.round(share), share)
        from_ping_h = np.minimum(since, until)
        positions = hours.shape[1]
        limit_h = np.sort(from_ping_h)[:, min(positions - 1, max(_LEAST_COMPARED, positions // 3))]
        is_compared = from_ping_h <= limit_h[:, None] + _SAME_TIME_H
        before, after, share = before[is_compared], after[is_compared], share[is_compared]
        on_track = self.track[:, before] * (1 - share) + self.track[:, after] * share
        metres = chord_m(logged[:, np.nonzero(is_compared)[1]], on_track)
        return np.split(np.log(metres + _POSITION_ERROR_M), is_compared.sum(axis=1).cumsum()[:-1])

    def _pings_around(self, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        after = np.searchsorted(self.ping_hours, hours).clip(max=len(self.ping_hours) - 1)
        return (after - 1).clip(min=0), after

    def _has_track(self, tows: pd.DataFrame) -> np.ndarray:
        return tows["vessel_id"].astype(str).isin(self.ids).to_numpy()


def _hours_on_axis(tows: pd.DataFrame, ids: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """When each tow started and ended, on its vessel's stretch of the time axis."""
    stretch = _STRETCH_H * ids.get_indexer(tows["vessel_id"].astype(str))
    return to_hours(tows["start_time"]) + stretch, to_hours(tows["end_time"]) + stretch


def _has_one_position(tows: pd.DataFrame) -> np.ndarray:
    return ((tows["start_lon"] == tows["end_lon"]) & (tows["start_lat"] == tows["end_lat"])).to_numpy()
