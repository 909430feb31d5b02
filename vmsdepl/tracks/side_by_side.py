"""Ids that move together: one boat in two feeds, or two boats that tow one gear.

Such vessels may be in different parts. So each part gives where its vessels were at a few moments, the marks,
and only those that are often each other's neighbours there have their whole tracks compared.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from vmsdepl.geo.projection import chord_m, earth_centred
from vmsdepl.tracks import faults
from vmsdepl.tracks.batches import Batch, length
from vmsdepl.tracks.faults import Fault
from vmsdepl.tracks.legs import M_PER_KNOT_MINUTE, rounding_m
from vmsdepl.tracks.per_vessel import runs
from vmsdepl.tracks.study_area import DAY_S

_MAX_MARKS = 200_000  # positions at which the fleet's vessels are compared
_STRIDES_H = np.array([1, 5, 7, 11, 17, 23, 35, 53])  # each comes round to every hour of the day
_LONGEST_LEG_MIN = 250.0  # over longer, a position cannot be interpolated
_WORKING_KN = (0.3, 7.5)  # vessels in port, or steaming out together, are no pair
_NEIGHBOUR_M = 5_000.0  # within which two vessels meet
_MIN_MEETINGS = 6  # fewer may be chance
_MIN_MEETING_SHARE = 0.15  # of a vessel's positions, likewise
_MAX_COMPARED = 1_000  # pairs whose whole tracks are compared
_MAX_PROBES = 300  # pings at which they are
_MIN_PROBES = 12  # fewer cannot show that two tracks make the same moves
_MAX_MISMATCH = 0.4  # boats that move independently have about 1.4
_SAME_BOAT_M = 50.0  # between two receivers on one boat, with their error
_CLOCK_SLACK_S = 120  # by which two feeds' clocks may differ
_TOGETHER_M = 2_000.0  # the widest spread of a pair


def mark_stride_s(received: pd.DataFrame) -> int:
    """The time between marks, from each vessel's number of ``pings`` and ``first`` and ``last`` time."""
    hours = np.minimum((received["last"] - received["first"]) / 3600, received["pings"]).sum()
    return 3600 * int(_STRIDES_H[np.searchsorted(_STRIDES_H[:-1], hours / _MAX_MARKS)])


def marks(pings: Batch, stride_s: int) -> Batch:
    """Where each vessel that was moving slowly enough to be at work was at each mark."""
    number = pings["time"] // stride_s
    rows = np.flatnonzero(number[1:] > number[:-1]) + 1
    minutes, derived = pings["interval_min"][rows], pings["derived_kn"][rows]
    rows = rows[(minutes <= _LONGEST_LEG_MIN) & (derived > _WORKING_KN[0]) & (derived < _WORKING_KN[1])]
    rows = rows[pings["vessel"][rows] == pings["vessel"][rows - 1]]
    time = number[rows] * stride_s
    back = (pings["time"][rows] - time) / (pings["time"][rows] - pings["time"][rows - 1])
    lon, lat = pings["lon"][rows], pings["lat"][rows]
    lon = lon + back * ((pings["lon"][rows - 1] - lon + 180) % 360 - 180)
    return {
        "vessel": pings["vessel"][rows],
        "time": time,
        "lon": lon,
        "lat": lat + back * (pings["lat"][rows - 1] - lat),
    }


@dataclass(frozen=True)
class Spell:
    """The pings of a ``vessel`` from each of ``first`` to each of ``last``, of whose time it keeps a ``share``."""

    vessel: int
    first: np.ndarray
    last: np.ndarray
    share: float


def time_shares(pings: Batch, spells: list[Spell]) -> np.ndarray:
    """The share of each ping's time that is the vessel's own: 0 under a second id, a half in a pair."""
    shares = np.ones(length(pings), np.float32)
    for spell in spells:
        own = slice(*np.searchsorted(pings["vessel"], np.array([0, 1], np.int32) + spell.vessel))
        time = pings["time"][own]
        within = np.searchsorted(spell.first, time, "right") > np.searchsorted(spell.last, time)
        shares[own] = np.minimum(shares[own], np.where(within, spell.share, 1))
    return shares


def find_together(
    marked: Batch, track_of: Callable[[int], Batch], merit: np.ndarray, max_gap_min: float, pairs_once: bool
) -> tuple[list[Spell], list[Fault]]:
    """Of one boat's ids, that with more ``merit`` keeps its pings."""
    spells: list[Spell] = []
    doubled, paired = [], []
    for codes, days in _neighbours(marked):
        kept, other = sorted(codes, key=lambda code: (-merit[code], code))
        one, two = _Track(track_of(kept)), _Track(track_of(other))
        if (apart := _abreast_m(one, two, days)) is None:
            continue
        rounding = sum(rounding_m(track.pings, track.pings["vessel"][:1])[0] for track in (one, two))
        if apart <= _SAME_BOAT_M + 0.4 * rounding:
            spells.append(two.spell_beside(one, apart, max_gap_min, 0))
            doubled.append(Fault(faults.DOUBLED_ID, other, f"{apart:,.0f} m apart", kept))
        else:
            paired.append((one, two, apart))
    second_ids = {fault.vessel for fault in doubled}
    found = []
    for one, two, apart in paired:
        if not {one.vessel, two.vessel} & second_ids:
            first, second = sorted((one.vessel, two.vessel))
            kind = faults.CONFIRMED_PAIR if pairs_once else faults.PAIR
            found.append(Fault(kind, first, f"tracks about {round(apart, -1):,.0f} m apart", second))
            if pairs_once:
                spells += [a.spell_beside(b, apart, max_gap_min, 0.5) for a, b in ((one, two), (two, one))]
    return spells, doubled + found


def _neighbours(marked: Batch) -> list[tuple[tuple[int, int], np.ndarray]]:
    """Vessels that are often much nearer each other than the crowd is, with the days on which they are."""
    order = np.lexsort((marked["vessel"], marked["time"]))
    vessel, time = marked["vessel"][order].astype(np.int64), marked["time"][order]
    if len(vessel) < 2 * _MIN_MEETINGS:
        return []
    points = np.column_stack([*earth_centred(marked["lon"][order], marked["lat"][order]), time * 100.0])
    metres, rows = KDTree(points, balanced_tree=False).query(points, 4, distance_upper_bound=2 * _NEIGHBOUR_M)
    mark, rank = np.nonzero(
        (metres[:, :3] < _NEIGHBOUR_M) & (2 * metres[:, :3] + _SAME_BOAT_M < metres[:, 3:])
    )
    one, other, counts = vessel[mark], vessel[rows[mark, rank]], np.bincount(vessel)
    met = pd.DataFrame({"one": one, "other": other, "day": time[mark] // DAY_S})[one < other]
    met["n"] = met.groupby(["one", "other"])["day"].transform("size")
    met["share"] = met["n"] / np.minimum(counts[met["one"]], counts[met["other"]])
    met = met[(met["n"] >= _MIN_MEETINGS) & (met["share"] >= _MIN_MEETING_SHARE)]
    pairs = met.sort_values(["share", "one", "other"], ascending=False).groupby(["one", "other"], sort=False)
    return [(codes, days.to_numpy()) for codes, days in islice(pairs["day"], _MAX_COMPARED)]


class _Track:
    """One vessel's pings, with its position at any time."""

    def __init__(self, pings: Batch) -> None:
        self.pings, self.vessel, self.time = pings, int(pings["vessel"][0]), pings["time"]
        self.place = earth_centred(pings["lon"], pings["lat"])
        self.interval_s = float(np.median(np.diff(self.time)))

    def at(self, time: np.ndarray) -> np.ndarray:
        return np.stack([np.interp(time, self.time, axis) for axis in self.place])

    def after(self, time: np.ndarray) -> np.ndarray:
        """The row that ends the leg which holds each time."""
        return np.searchsorted(self.time, time).clip(1, len(self.time) - 1)

    def from_a_ping_s(self, time: np.ndarray) -> np.ndarray:
        after = self.after(time)
        return np.minimum(np.abs(self.time[after] - time), np.abs(time - self.time[after - 1]))

    def covers(self, time: np.ndarray, longest_min: float) -> np.ndarray:
        after = self.after(time)
        within = (time >= self.time[after - 1]) & (time <= self.time[after])
        short = self.time[after] - self.time[after - 1] <= 60 * longest_min
        return (within & short) | (self.from_a_ping_s(time) <= self.interval_s / 2)

    def off_line_m(self, time: np.ndarray, place: np.ndarray) -> float:
        """How far most places lie from the line that the vessel drew about then, as two clocks never agree."""
        legs = self.time.take(self.after(time)[:, None] + np.arange(-2, 2), mode="clip")
        moments = np.sort(np.column_stack([legs, time - _CLOCK_SLACK_S, time + _CLOCK_SLACK_S]))
        offsets = self.at(moments) - place[:, :, None]
        level = np.linalg.svd(place.T[:, None, :])[2][:, 1:]  # two axes at right angles to the vertical
        lines = shapely.linestrings(np.einsum("paj,jpm->pma", level, offsets))
        return float(np.quantile(shapely.distance(lines, shapely.Point(0, 0)), 0.7))

    def spell_beside(self, other: "_Track", apart_m: float, max_gap_min: float, share: float) -> Spell:
        unseen_m = other.from_a_ping_s(self.time) / 60 * _WORKING_KN[1] * M_PER_KNOT_MINUTE
        near = chord_m(self.place, other.at(self.time)) <= _TOGETHER_M + 2 * apart_m + unseen_m
        first, stop = runs(near & other.covers(self.time, max_gap_min))
        return Spell(self.vessel, self.time[first], self.time[stop - 1], share)


def _abreast_m(one: _Track, two: _Track, days: np.ndarray) -> float | None:
    """The distance between two tracks on those days; None unless they make the same moves at the same times."""
    sparse, dense = sorted((one, two), key=lambda track: -track.interval_s)

    def probes(track: _Track, other: _Track) -> np.ndarray:
        derived = track.pings["derived_kn"]
        working = (derived > _WORKING_KN[0]) & (derived < _WORKING_KN[1]) & np.isin(track.time // DAY_S, days)
        rows = np.flatnonzero(working & other.covers(track.time, _LONGEST_LEG_MIN))
        return rows[:: len(rows) // _MAX_PROBES + 1]

    rows = probes(sparse, dense)
    earlier = sparse.after(sparse.time[rows] - max(1800, 2.5 * sparse.interval_s)) - 1
    usable = dense.covers(sparse.time[earlier], _LONGEST_LEG_MIN)
    rows, earlier = rows[usable], earlier[usable]
    if len(rows) < _MIN_PROBES or np.ptp(sparse.time[rows]) < 4 * 3600:
        return None
    now, before = (sparse.place[:, some] - dense.at(sparse.time[some]) for some in (rows, earlier))
    moved = np.median(chord_m(sparse.place[:, rows], sparse.place[:, earlier]))
    if (
        np.quantile(chord_m(now, before), 0.6) >= _MAX_MISMATCH * moved
        or np.median(np.linalg.norm(now, axis=0)) > moved
    ):
        return None
    both_ways = ((sparse, dense, rows), (dense, sparse, probes(dense, sparse)))
    return min(b.off_line_m(a.time[some], a.place[:, some]) for a, b, some in both_ways if some.size)
