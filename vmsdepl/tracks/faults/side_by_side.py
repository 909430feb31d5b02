"""Ids that move together: one boat in two feeds, or two boats that tow one gear.

Such vessels may be in different parts. So each part gives snapshots of where its vessels were at a few fixed moments,
and only vessels that are often each other's neighbours in those have their whole tracks compared.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.times import DAY_S, HOUR_S
from vmsdepl.geo.degrees import wrap_degrees
from vmsdepl.geo.projection import chord_m, earth_centred
from vmsdepl.tracks.batches import Batch, length
from vmsdepl.tracks.faults import kinds
from vmsdepl.tracks.faults.kinds import Fault
from vmsdepl.tracks.grouping import runs
from vmsdepl.tracks.legs import M_PER_KNOT_MINUTE, rounding_m

_LONGEST_LEG_MIN = 250.0  # over longer, a position cannot be interpolated
_SLOWEST_WORK_KN, _FASTEST_WORK_KN = 0.3, 7.5  # vessels in port, or steaming out together, are no pair
_SAME_BOAT_M = 50.0  # between two receivers on one boat, with their error

# Finding neighbours in the snapshots
_MAX_POSITIONS = 200_000  # in all the snapshots
_SNAPSHOT_INTERVALS_H = np.array([1, 5, 7, 11, 17, 23, 35, 53])  # each comes round to every hour of the day
# Time is a fourth axis, on which two snapshots lie too far apart to be neighbours.
_M_PER_SECOND_APART = 100.0
_NEIGHBOUR_M = 5_000.0  # within which two vessels meet
_CROWD_RANK = 3  # a neighbour must be under half as far as the third nearest vessel
_MIN_MEETINGS = 6  # fewer may be chance
_MIN_MEETING_SHARE = 0.15  # of a vessel's positions, likewise
_MAX_COMPARED = 1_000  # pairs whose whole tracks are compared

# Comparing two tracks
_MAX_PROBES = 300  # pings at which they are compared
_MIN_PROBES, _MIN_PROBED_S = 12, 4 * HOUR_S  # less cannot show that two tracks make the same moves
_MOVE_S, _MOVE_INTERVALS = 1800, 2.5  # a move lasts at least so long, and so many of the vessel's intervals
_MISMATCH_QUANTILE = 0.6  # a pair parts now and then, so only most of its moves need match
_MAX_MISMATCH = 0.4  # over the length of a move; boats that move independently have about 1.4
_CLOCK_SLACK_S = 120  # by which two feeds' clocks may differ
_DISTANCE_QUANTILE = 0.7  # above the median, since a pair's tracks cross at each turn
_ROUNDING_ERROR = 0.4  # of the step of rounded positions: about how far they lie from the true ones
_TOGETHER_M = 2_000.0  # the widest spread of a pair


def snapshot_interval_s(received: pd.DataFrame) -> int:
    """The time between snapshots, from each vessel's number of ``pings`` and ``first`` and ``last`` time."""
    hourly_positions = np.minimum((received["last"] - received["first"]) / HOUR_S, received["pings"]).sum()
    choice = np.searchsorted(_SNAPSHOT_INTERVALS_H[:-1], hourly_positions / _MAX_POSITIONS)
    return HOUR_S * int(_SNAPSHOT_INTERVALS_H[choice])


def snapshots(pings: Batch, interval_s: int) -> Batch:
    """At each multiple of the interval, the interpolated position of each vessel that was at a working speed."""
    snapshot = pings["time"] // interval_s
    rows = np.flatnonzero(snapshot[1:] > snapshot[:-1]) + 1
    rows = rows[(pings["interval_min"][rows] <= _LONGEST_LEG_MIN) & _is_working(pings["derived_kn"][rows])]
    rows = rows[pings["vessel"][rows] == pings["vessel"][rows - 1]]
    time = snapshot[rows] * interval_s
    share_back = (pings["time"][rows] - time) / (pings["time"][rows] - pings["time"][rows - 1])
    lon, lat = pings["lon"][rows], pings["lat"][rows]
    return {
        "vessel": pings["vessel"][rows],
        "time": time,
        "lon": lon + share_back * wrap_degrees(pings["lon"][rows - 1] - lon),
        "lat": lat + share_back * (pings["lat"][rows - 1] - lat),
    }


def _is_working(derived_kn: np.ndarray) -> np.ndarray:
    return (derived_kn > _SLOWEST_WORK_KN) & (derived_kn < _FASTEST_WORK_KN)


@dataclass(frozen=True)
class TimeTogether:
    """From each second in ``first`` to each in ``last``, a ``vessel`` keeps only a ``share`` of its pings' time."""

    vessel: int
    first: np.ndarray
    last: np.ndarray
    share: float


def own_share_of_time(pings: Batch, together: list[TimeTogether]) -> np.ndarray:
    """The share of each ping's time that is the vessel's own: 0 under a second id, a half in a pair, and else 1."""
    shares = np.ones(length(pings), np.float32)
    for times in together:
        rows = slice(*np.searchsorted(pings["vessel"], np.array([0, 1], np.int32) + times.vessel))
        time = pings["time"][rows]
        within = np.searchsorted(times.first, time, "right") > np.searchsorted(times.last, time)
        shares[rows] = np.minimum(shares[rows], np.where(within, times.share, 1))
    return shares


def find_together(
    positions: Batch, track_of: Callable[[int], Batch], precedence: np.ndarray, settings: EffortSettings
) -> tuple[list[TimeTogether], list[Fault]]:
    """Which ids move together, and when. ``positions`` are the whole fleet's :func:`snapshots`.

    Of one boat's ids, that with the higher ``precedence`` keeps its pings.
    """
    max_gap_min = settings.max_gap_hours * 60
    together, faults, pairs = [], [], []
    for codes, days in _frequent_neighbours(positions):
        kept, other = (
            _Track(track_of(code)) for code in sorted(codes, key=lambda code: (-precedence[code], code))
        )
        if (apart_m := _abreast_m(kept, other, days)) is None:
            continue
        if apart_m <= _SAME_BOAT_M + _ROUNDING_ERROR * (kept.rounding_m() + other.rounding_m()):
            together.append(other.time_beside(kept, apart_m, max_gap_min, share=0))
            faults.append(Fault(kinds.DOUBLED_ID, other.vessel, f"{apart_m:,.0f} m apart", kept.vessel))
        else:
            pairs.append((kept, other, apart_m))

    second_ids = {fault.vessel for fault in faults}
    kind = kinds.CONFIRMED_PAIR if settings.count_pairs_once else kinds.PAIR
    for boat, partner, apart_m in pairs:
        if {boat.vessel, partner.vessel} & second_ids:
            continue
        first, second = sorted((boat.vessel, partner.vessel))
        faults.append(Fault(kind, first, f"tracks about {round(apart_m, -1):,.0f} m apart", second))
        if settings.count_pairs_once:
            together.append(boat.time_beside(partner, apart_m, max_gap_min, share=0.5))
            together.append(partner.time_beside(boat, apart_m, max_gap_min, share=0.5))
    return together, faults


class _Neighbours(NamedTuple):
    """Two vessels, and the days since 1970 on which they met."""

    codes: tuple[int, int]
    days: np.ndarray


def _frequent_neighbours(positions: Batch) -> list[_Neighbours]:
    """Vessels that are often much nearer each other than the crowd is, from those that are so most often."""
    order = np.lexsort((positions["vessel"], positions["time"]))
    vessel, time = positions["vessel"][order].astype(np.int64), positions["time"][order]
    if len(vessel) < 2 * _MIN_MEETINGS:
        return []
    place = earth_centred(positions["lon"][order], positions["lat"][order])
    points = np.column_stack([*place, time * _M_PER_SECOND_APART])
    tree = KDTree(points, balanced_tree=False)
    # Each point's nearest is itself.
    metres, nearest = tree.query(points, _CROWD_RANK + 1, distance_upper_bound=2 * _NEIGHBOUR_M)
    near_m, crowd_m = metres[:, :_CROWD_RANK], metres[:, _CROWD_RANK:]
    row, rank = np.nonzero((near_m < _NEIGHBOUR_M) & (2 * near_m + _SAME_BOAT_M < crowd_m))

    met = pd.DataFrame(
        {"first": vessel[row], "second": vessel[nearest[row, rank]], "day": time[row] // DAY_S}
    )
    met = met[met["first"] < met["second"]]
    meetings, chances = met.groupby(["first", "second"])["day"].transform("size"), np.bincount(vessel)
    met["share"] = meetings / np.minimum(chances[met["first"]], chances[met["second"]])
    often = met[(meetings >= _MIN_MEETINGS) & (met["share"] >= _MIN_MEETING_SHARE)]
    ranked = often.sort_values(["share", "first", "second"], ascending=False)
    days_by_pair = ranked.groupby(["first", "second"], sort=False)["day"]
    return [_Neighbours(codes, days.to_numpy()) for codes, days in islice(days_by_pair, _MAX_COMPARED)]


class _Track:
    """One vessel's pings. Times are seconds since 1970, and places are earth-centred, of shape (3, times)."""

    def __init__(self, pings: Batch) -> None:
        self.pings, self.vessel, self.time = pings, int(pings["vessel"][0]), pings["time"]
        self.place = earth_centred(pings["lon"], pings["lat"])
        self.interval_s = float(np.median(np.diff(self.time)))

    def rounding_m(self) -> float:
        return rounding_m(self.pings, np.array([self.vessel]))[0]

    def place_at(self, time: np.ndarray) -> np.ndarray:
        return np.stack([np.interp(time, self.time, axis) for axis in self.place])

    def row_after(self, time: np.ndarray) -> np.ndarray:
        """The row that ends the leg which holds each time."""
        return np.searchsorted(self.time, time).clip(1, len(self.time) - 1)

    def from_nearest_ping_s(self, time: np.ndarray) -> np.ndarray:
        after = self.row_after(time)
        return np.minimum(np.abs(self.time[after] - time), np.abs(time - self.time[after - 1]))

    def covers(self, time: np.ndarray, longest_min: float) -> np.ndarray:
        """Whether each time is close to a ping, or within a leg of no more than ``longest_min``."""
        after = self.row_after(time)
        within = (time >= self.time[after - 1]) & (time <= self.time[after])
        is_short = self.time[after] - self.time[after - 1] <= 60 * longest_min
        return (within & is_short) | (self.from_nearest_ping_s(time) <= self.interval_s / 2)

    def probes(self, other: "_Track", days: np.ndarray) -> np.ndarray:
        """Some rows of those ``days`` at which this vessel was working, and the other's position is known."""
        working = _is_working(self.pings["derived_kn"]) & np.isin(self.time // DAY_S, days)
        rows = np.flatnonzero(working & other.covers(self.time, _LONGEST_LEG_MIN))
        return rows[:: len(rows) // _MAX_PROBES + 1]

    def off_line_m(self, other: "_Track", rows: np.ndarray) -> float:
        """How far most of these ``rows`` of the other track lie from the line that this vessel drew about then.

        The distance is to a stretch of line, and not to one point of it, because two clocks never quite agree.
        """
        time, place = other.time[rows], other.place[:, rows]
        two_pings_each_way = self.time.take(self.row_after(time)[:, None] + np.arange(-2, 2), mode="clip")
        moments = np.sort(np.column_stack([two_pings_each_way, time - _CLOCK_SLACK_S, time + _CLOCK_SLACK_S]))
        offsets = self.place_at(moments) - place[:, :, None]  # (3, rows, moments)
        # Of shape (rows, 2, 3): two axes at right angles to the vertical.
        level_axes = np.linalg.svd(place.T[:, None, :])[2][:, 1:]
        lines = shapely.linestrings(np.einsum("paj,jpm->pma", level_axes, offsets))
        return float(np.quantile(shapely.distance(lines, shapely.Point(0, 0)), _DISTANCE_QUANTILE))

    def time_beside(self, other: "_Track", apart_m: float, max_gap_min: float, share: float) -> TimeTogether:
        """When this vessel was close to the other, allowing for how far that could have gone since its nearest ping."""
        unseen_m = other.from_nearest_ping_s(self.time) / 60 * _FASTEST_WORK_KN * M_PER_KNOT_MINUTE
        is_near = chord_m(self.place, other.place_at(self.time)) <= _TOGETHER_M + 2 * apart_m + unseen_m
        first, stop = runs(is_near & other.covers(self.time, max_gap_min))
        return TimeTogether(self.vessel, self.time[first], self.time[stop - 1], share)


def _abreast_m(track: _Track, other: _Track, days: np.ndarray) -> float | None:
    """The distance between two tracks on those days; None unless they make the same moves at the same times.

    They do if the offset from one vessel to the other is smaller than a move, and changes little during it.
    """
    sparse, dense = sorted((track, other), key=lambda either: -either.interval_s)
    ends = sparse.probes(dense, days)
    starts = sparse.row_after(sparse.time[ends] - max(_MOVE_S, _MOVE_INTERVALS * sparse.interval_s)) - 1
    is_usable = dense.covers(sparse.time[starts], _LONGEST_LEG_MIN)
    starts, ends = starts[is_usable], ends[is_usable]
    if len(ends) < _MIN_PROBES or np.ptp(sparse.time[ends]) < _MIN_PROBED_S:
        return None
    offset_at_start, offset_at_end = (
        sparse.place[:, rows] - dense.place_at(sparse.time[rows]) for rows in (starts, ends)
    )
    move_m = np.median(chord_m(sparse.place[:, ends], sparse.place[:, starts]))
    mismatch_m = np.quantile(chord_m(offset_at_end, offset_at_start), _MISMATCH_QUANTILE)
    if mismatch_m >= _MAX_MISMATCH * move_m or np.median(np.linalg.norm(offset_at_end, axis=0)) > move_m:
        return None
    distances_m = [dense.off_line_m(sparse, ends)]
    if (rows := dense.probes(sparse, days)).size:
        distances_m.append(sparse.off_line_m(dense, rows))
    return min(distances_m)
