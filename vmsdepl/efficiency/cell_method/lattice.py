"""Sums of effort in overlapping circular cells on a square lattice.

A *square* is one square of the lattice, and a *cell* is a circle centred on one of its corners. A *pass* is a run of
one vessel's pings within one square.

The squares that a cell touches lie at fixed offsets from its centre, and each lies in one quadrant of the cell. The
passes are sorted once, by square and then time. For each offset, one cumulative sum is taken of their minutes within
the cell at that offset. What a square adds to that cell before any time is then the difference of two entries of the
sum. The results for batches that hold different vessels can be added together.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.tracks.batches import Batch, in_order, select
from vmsdepl.tracks.grouping import edges_of

MAX_CELLS = 2_000_000  # their table then takes about a gigabyte
_MOST_SUMS = 8_000_000  # by cell and vessel, held at once
QUADRANTS = ("ne", "nw", "se", "sw")
_ROW = 1 << 26  # a cell's key is column × _ROW + row, both counted from -_ROW / 2


@dataclass(frozen=True)
class Lattice:
    """Cells of one radius, centred on every multiple of the spacing. A point on a cell's edge is inside it,
    and a point on an axis is north or east of it."""

    spacing_m: float
    radius_m: float

    @cached_property
    def offsets(self) -> list[tuple[int, int]]:
        """Steps from a square's south-west corner to the centre of each cell that can touch the square."""
        reach = self.radius_m / self.spacing_m
        steps = range(-int(reach), int(reach) + 2)
        return [(i, j) for i in steps for j in steps if max(-i, i - 1) ** 2 + max(-j, j - 1) ** 2 <= reach**2]

    def locate(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The key of each point's square, and the point's place in it as fractions of the spacing."""
        east, north = x / self.spacing_m, y / self.spacing_m
        column, row = np.floor(east), np.floor(north)
        key = (column.astype(np.int64) + _ROW // 2) * _ROW + row.astype(np.int64) + _ROW // 2
        return key, east - column, north - row

    def centres(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of cells."""
        column, row = np.divmod(keys, _ROW)
        return (column - _ROW // 2) * float(self.spacing_m), (row - _ROW // 2) * float(self.spacing_m)

    def members(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every pair of a point and a cell that holds it: the point's index and the cell's key."""
        key, east, north = self.locate(x, y)
        i, j = np.array(self.offsets).T
        point, offset = np.nonzero(
            (east[:, None] - i) ** 2 + (north[:, None] - j) ** 2 <= self._reach_squared
        )
        return point, key[point] + (i * _ROW + j)[offset]

    def edge_crosses(self, i: int, j: int) -> bool:
        """Whether the cell at an offset holds only part of the square."""
        return max(i, 1 - i) ** 2 + max(j, 1 - j) ** 2 > self._reach_squared

    @property
    def _reach_squared(self) -> float:
        return (self.radius_m / self.spacing_m) ** 2


@dataclass(frozen=True)
class CellEffort:
    """Bottom time in the cells with these ``keys``. Those of different vessels add up.

    ``minutes`` is (cells, halves, quadrants). ``vessels`` counts those that worked each cell, ``worked`` is their
    minutes, and ``largest`` the most by one. ``before``, (queries,), is the minutes in a cell before a time.
    """

    keys: np.ndarray
    minutes: np.ndarray
    vessels: np.ndarray
    worked: np.ndarray
    largest: np.ndarray
    before: np.ndarray

    @classmethod
    def blank(cls, keys: np.ndarray, before: np.ndarray) -> "CellEffort":
        """Cells with no effort."""
        size = len(keys)
        return cls(
            keys, np.zeros((size, 2, 4)), np.zeros(size, np.int64), np.zeros(size), np.zeros(size), before
        )

    def __add__(self, other: "CellEffort") -> "CellEffort":
        keys = np.union1d(self.keys, other.keys)
        _check_size(len(keys))
        total = CellEffort.blank(keys, self.before + other.before)
        for part in (self, other):
            rows = np.searchsorted(keys, part.keys)
            total.minutes[rows] += part.minutes
            total.vessels[rows] += part.vessels
            total.worked[rows] += part.worked
            total.largest[rows] = np.maximum(total.largest[rows], part.largest)
        return total


def cell_effort(
    effort: Batch, lattice: Lattice, split: float, query_cells: np.ndarray, query_times: np.ndarray
) -> CellEffort:
    """Effort by cell, half and quadrant, and the effort in each queried cell before the queried time.

    ``effort`` holds ``x``, ``y``, ``time`` and ``minutes``. Vessels are counted when it also holds
    ``vessel``, in which -1 marks a ping that shows no vessel's fishing.
    """
    passes = _Passes(effort, lattice, np.unique(np.append(query_times, split)))
    square, squares = pd.factorize(passes.square)
    shifts = np.array([i * _ROW + j for i, j in lattice.offsets])
    keys, cells_by_offset = _cells_touching(squares, shifts)
    sums = CellEffort.blank(keys, np.zeros(len(query_cells)))
    if not len(square):
        return sums
    working = np.flatnonzero(passes.vessel >= 0)
    vessel, vessels = pd.factorize(passes.vessel[working])
    if len(vessels) > max(_MOST_SUMS // len(keys), 1):  # too many for memory, so each half of them in turn
        half = np.isin(effort["vessel"], vessels[::2])
        rest = lattice, split, query_cells, query_times
        return cell_effort(select(effort, half), *rest) + cell_effort(select(effort, ~half), *rest)

    timeline, queries = _Timeline(square, passes.time), _Queries(query_cells, query_times, squares)
    first, middle, stop = (
        timeline.find(np.arange(len(squares)), moment) for moment in (-np.inf, split, np.inf)
    )
    minutes, before, by_vessel = sums.minutes, sums.before, np.zeros((len(vessels), len(keys)))
    running = np.zeros(len(square) + 1)  # the minutes of all the passes before each in the timeline
    vessel_start, working_square = vessel * len(keys), square[working]
    for (i, j), shift, cells, within in zip(
        lattice.offsets, shifts, cells_by_offset, passes.minutes(), strict=True
    ):
        np.cumsum(within.take(timeline.order), out=running[1:])
        # The place in QUADRANTS. If i > 0 the square is west of the cell's centre, and if j > 0 it is south of it.
        quadrant = (i > 0) + 2 * (j > 0)
        minutes[cells, 0, quadrant] += running[middle] - running[first]
        minutes[cells, 1, quadrant] += running[stop] - running[middle]
        asked, their_squares, their_times = queries.on_squares_at(shift)
        before[asked] += running[timeline.find(their_squares, their_times)] - running[first[their_squares]]
        np.add.at(by_vessel.reshape(-1), vessel_start + cells.take(working_square), within.take(working))
    used = minutes.any(axis=(1, 2))
    count, worked = np.count_nonzero(by_vessel, axis=0), by_vessel.sum(axis=0)
    largest = by_vessel.max(axis=0, initial=0)
    return CellEffort(keys[used], minutes[used], count[used], worked[used], largest[used], before)


def _cells_touching(squares: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted keys of the cells that touch any square, and an array, (offsets, squares), of positions among them.

    The array gives the cell that lies at each offset from each square.
    """
    # With very many squares, try a sample first: it may already show that there are too many cells.
    if skip := len(squares) * len(shifts) // (2 * MAX_CELLS):
        _check_size(len(pd.unique((squares[:: skip + 1] + shifts[:, None]).ravel())))
    keys, cells_by_offset = np.unique(squares + shifts[:, None], return_inverse=True)
    _check_size(len(keys))
    return keys, cells_by_offset


class _Queries:
    """Pairs of a cell and a time. They are kept in order, since searches in order stay in the processor's cache."""

    def __init__(self, cells: np.ndarray, times: np.ndarray, fished_squares: np.ndarray) -> None:
        self._order = np.lexsort((times, cells))
        self._cells, self._cell_of = np.unique(cells[self._order], return_inverse=True)
        self._times, self._fished_squares = times[self._order], pd.Index(fished_squares)

    def on_squares_at(self, shift: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The queries whose cell is at that shift from a fished square; and for each, that square and its time."""
        square = self._fished_squares.get_indexer(self._cells - shift)[self._cell_of]
        is_fished = np.flatnonzero(square >= 0)
        return self._order[is_fished], square[is_fished], self._times[is_fished]


class _Passes:
    """Runs of pings that one vessel sent from one square, with none of the ``moments`` between them.

    Frequent pings make few such passes. Each has the ``square``, ``vessel`` and ``time`` of its first ping.
    """

    def __init__(self, effort: Batch, lattice: Lattice, moments: np.ndarray) -> None:
        self._lattice, self._minutes = lattice, effort["minutes"]
        square, self._east, self._north = lattice.locate(effort["x"], effort["y"])
        vessel = effort.get("vessel", np.broadcast_to(-1, len(square)))
        period = np.searchsorted(moments, effort["time"], side="right")
        edges = edges_of(square, vessel, period)
        first = edges[:-1]
        self._pass = np.repeat(np.arange(len(first)), np.diff(edges))
        self.square, self.vessel, self.time = (one[first] for one in (square, vessel, effort["time"]))

    def minutes(self) -> Iterator[np.ndarray]:
        """For each of the lattice's offsets, every pass's minutes within the cell there."""
        lattice, whole = self._lattice, np.bincount(self._pass, self._minutes)
        north_squared = {j: (self._north - j) ** 2 for j in {j for _, j in lattice.offsets}}
        room: dict[int, np.ndarray] = {}  # for the current i only: how great north² may be within the cell
        for i, j in lattice.offsets:
            if not lattice.edge_crosses(i, j):
                yield whole
                continue
            if i not in room:
                room = {i: lattice._reach_squared - (self._east - i) ** 2}
            yield np.bincount(self._pass, self._minutes * (north_squared[j] <= room[i]))


class _Timeline:
    """Passes in order of square and then time."""

    origin: int  # the first time
    span: int  # of the times, and so the step between squares in ``stamps``
    order: np.ndarray
    stamps: np.ndarray

    def __init__(self, square: np.ndarray, time: np.ndarray) -> None:
        self.origin = int(time.min())
        self.span = int(time.max()) - self.origin + 2
        self.order, self.stamps = in_order(square * self.span + (time - self.origin))

    def find(self, square: np.ndarray, moment: np.ndarray | float) -> np.ndarray:
        """Where, in that order, each square's passes before ``moment`` end."""
        elapsed = np.clip(np.ceil(moment - self.origin), 0, self.span - 1).astype(np.int64)
        return np.searchsorted(self.stamps, square * self.span + elapsed)


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"the grid would have more than {MAX_CELLS:,} cells",
            "Raise --grid-size, or confine the study with --boundary",
        )
