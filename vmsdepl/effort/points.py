"""Bottom time as weighted points. They are held in parts, and a kernel is a function that works on one part."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from pathlib import Path
from typing import Self, TypeVar

import numpy as np
from scipy import ndimage

from vmsdepl.geo.raster import Pixels
from vmsdepl.tracks.batches import Batch, ColumnName, Stored, join, select, uniform_hash
from vmsdepl.tracks.grouping import for_each_ping
from vmsdepl.tracks.workspace import Workspace, in_groups

Summable = TypeVar("Summable")


@dataclass(frozen=True, eq=False)
class Factor:
    """A multiplier of bottom time, interpolated among ``values`` of shape (times,) or (times, rows, columns)."""

    times: np.ndarray
    values: np.ndarray
    pixels: Pixels | None = None

    def __call__(self, pings: Batch) -> np.ndarray:
        if self.pixels is None:
            return np.interp(pings["time"], self.times, self.values)
        moment = np.interp(pings["time"], self.times, np.arange(len(self.times)))
        place = np.array(self.pixels.position(pings["x"], pings["y"])) - 0.5  # from the pixels' centres
        return ndimage.map_coordinates(self.values, [moment, *place], order=1, mode="nearest")


@dataclass(frozen=True, eq=False)
class EffortPoints:
    """Pings that hold bottom time: ``x``, ``y``, ``time``, ``minutes`` and ``vessel``.

    ``towing`` marks those more likely towing than not. ``sign`` is 1 and -1 in turn along a track: the two
    sets are independent samples of the same towing, so their difference measures the sampling noise.
    ``gear`` is each vessel's gear width and towing speed over the standard ones; kernels see minutes of standard gear.
    ``step_m`` is the rounding of the positions, as east + i north. Points that are not ``on_paths`` lie only
    roughly where the gear was.
    """

    parts: list[Stored]
    workspace: Workspace
    gear: np.ndarray | None = None
    step_m: complex = 0j
    on_paths: bool = True

    @property
    def rows(self) -> int:
        """The number of points."""
        return sum(part.rows for part in self.parts)

    def map(self, kernel: Callable[[Batch], Summable]) -> Iterator[Summable]:
        """The kernel's outcome on each part."""
        return self.workspace.map(partial(_on_part, kernel=kernel, gear=self.gear), self.parts)

    def sum(self, kernel: Callable[[Batch], Summable]) -> Summable:
        """The sum of the kernel's outcomes on all the parts."""
        return reduce(add, self.subtotals(kernel))

    def subtotals(self, kernel: Callable[[Batch], Summable]) -> Iterator[Summable]:
        """Sums over a few parts each, made where the work is done."""
        return self.workspace.map(partial(_on_parts, kernel=kernel, gear=self.gear), in_groups(self.parts))

    def only(self, *names: ColumnName) -> Self:
        """With only these columns, so that a kernel which needs no others reads less."""
        gear = self.gear if "minutes" in names else None
        needed: tuple[ColumnName, ...] = names if gear is None else (*names, "vessel")
        return replace(self, parts=[part.only(*needed) for part in self.parts], gear=gear)

    def gathered(self) -> Batch:
        """All the points as one batch, in memory."""
        return join(list(self.map(dict)))

    def joined(self, other: Self | None) -> Self:
        """With the parts of more points of the same fleet."""
        return self if other is None else replace(self, parts=[*self.parts, *other.parts])

    def scaled(self, factor: Callable[[Batch], np.ndarray | float]) -> Self:
        """With each ping's minutes multiplied."""
        work = partial(_scaled, factor=factor, folder=self.workspace.folder)
        return replace(self, parts=list(self.workspace.map(work, self.parts)))

    def near(self, x: np.ndarray, y: np.ndarray, margin_m: float, most: int) -> Self:
        """The pings in a box round ``x`` and ``y``, in memory, thinned to about ``most`` and weighted to match."""
        box = (x.min() - margin_m, y.min() - margin_m, x.max() + margin_m, y.max() + margin_m)
        in_box = self.only("x", "y").sum(partial(_count_in_box, box=box)) if self.rows > most else self.rows
        share = min(1, most / max(in_box, 1))
        thinned = join(list(self.map(partial(_thin, box=box, share=share))))
        return type(self)([Stored.of(thinned, None)], Workspace(), step_m=self.step_m, on_paths=self.on_paths)

    def between(self, start: float, stop: float) -> Self:
        """The pings from one time up to another."""
        if (start, stop) == (-np.inf, np.inf):
            return self
        work = partial(_between, start=start, stop=stop, folder=self.workspace.folder)
        return replace(self, parts=list(self.workspace.map(work, self.parts)))

    def before(self, moment: float) -> Self:
        """The earlier pings, in memory."""
        batches = (part.load() for part in self.parts)
        return replace(
            self, parts=[Stored.of(select(batch, batch["time"] < moment), None) for batch in batches]
        )


def _on_part(part: Stored, kernel: Callable[[Batch], Summable], gear: np.ndarray | None) -> Summable:
    effort = part.load()
    if gear is not None:
        effort["minutes"] = effort["minutes"] * for_each_ping(gear, effort["vessel"])
    return kernel(effort)


def _on_parts(parts: list[Stored], kernel: Callable[[Batch], Summable], gear: np.ndarray | None) -> Summable:
    return reduce(add, (_on_part(part, kernel, gear) for part in parts))


def _in_box(effort: Batch, box: tuple[float, ...]) -> np.ndarray:
    west, south, east, north = box
    return (effort["x"] >= west) & (effort["y"] >= south) & (effort["x"] <= east) & (effort["y"] <= north)


def _count_in_box(effort: Batch, box: tuple[float, ...]) -> int:
    return int(_in_box(effort, box).sum())


def _thin(effort: Batch, box: tuple[float, ...], share: float) -> Batch:
    kept = select(effort, _in_box(effort, box) & (uniform_hash(effort) < share))
    return kept | {"minutes": kept["minutes"] / share}


def _between(part: Stored, start: float, stop: float, folder: Path | None) -> Stored:
    effort = part.load()
    return Stored.of(select(effort, (effort["time"] >= start) & (effort["time"] < stop)), folder)


def _scaled(part: Stored, factor: Callable[[Batch], np.ndarray | float], folder: Path | None) -> Stored:
    effort = part.load()
    return Stored.of(effort | {"minutes": effort["minutes"] * factor(effort)}, folder)
