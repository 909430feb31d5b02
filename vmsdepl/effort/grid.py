"""Bottom time by pixel and period, with the vessels behind each figure and the largest one's share.

Each part of the fleet is summed by :func:`tally`, and :meth:`EffortGrid.filled` adds those up. The counts and shares
decide which pixels a published map must withhold.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyproj
from scipy import sparse

from vmsdepl.core.errors import InputError
from vmsdepl.core.times import DAY_S
from vmsdepl.effort.passing import working
from vmsdepl.geo.raster import MAX_PIXELS, Pixels, Raster
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.grouping import edges_of

# A pandas frequency, the most periods that it may make, and how a period is labelled.
_PERIODS = (
    ("D", 10, "%d %b %Y"),
    ("W-SUN", 12, "week of %d %b %Y"),
    ("M", 18, "%b %Y"),
    ("Q", 16, "quarter from %b %Y"),
    ("Y", 24, "%Y"),
)
_DOUBLINGS = 5  # of the pixels' side, in the coarser grids
# The default size of a pixel
_PINGS_IN_A_PIXEL = 16  # if they were spread evenly over a square
_PIXELS_ACROSS = (60, 500)  # fewer make a crude map, and more a large page
_SMALLEST_PIXEL_M = 20  # about the error of a position
_ROUND_SIZES = np.array([1, 2, 2.5, 5, 10])  # times a power of ten


class Sums(NamedTuple):
    """One part's sums at places in a flattened grid.

    ``towed`` is the minutes of towing, ``worked`` those of the ``vessels`` that were not just passing, and
    ``largest`` those of the one that worked most.
    """

    place: np.ndarray
    minutes: np.ndarray
    towed: np.ndarray
    worked: np.ndarray
    largest: np.ndarray
    vessels: np.ndarray


@dataclass(frozen=True, eq=False)
class Tally:
    """One part's sums by period and pixel, for the season at each size of pixel, and by vessel and day."""

    periods: Sums
    seasons: list[Sums]
    days: pd.DataFrame

    def __add__(self, other: "Tally") -> "Tally":
        seasons = list(map(_added, self.seasons, other.seasons))
        return Tally(_added(self.periods, other.periods), seasons, pd.concat([self.days, other.days]))


@dataclass(frozen=True, eq=False)
class EffortGrid:
    """``minutes``, ``vessels`` and ``largest_share`` are periods by rows by columns; the season's are over all.

    Boats that only passed add to no count or share, but a pixel with any towing has at least one vessel.
    ``coarser`` has the season on pixels of twice the side, four times, and so on. ``days`` has the ``minutes``
    that each ``vessel`` worked on each ``day`` since 1970. A grid from a raster has only what that held.
    """

    pixels: Pixels
    crs: pyproj.CRS
    periods: tuple[str, ...]
    period_starts: np.ndarray
    minutes: np.ndarray
    vessels: np.ndarray
    season_vessels: np.ndarray
    largest_share: np.ndarray | None = None
    season_largest_share: np.ndarray | None = None
    coarser: tuple[Raster, ...] = ()
    days: pd.DataFrame | None = None

    @classmethod
    def blank(cls, pixels: Pixels, crs: pyproj.CRS, first: int, last: int) -> Self:
        """With calendar periods that suit the times from ``first`` to ``last``."""
        labels, starts = _periods(first, last)
        shape = (len(labels), *pixels.shape)
        if np.prod(shape) > MAX_PIXELS:
            raise InputError(
                f"{len(labels)} effort maps of {pixels.rows:,} by {pixels.columns:,} pixels are over the limit "
                f"of {MAX_PIXELS:,} pixels in all",
                "Give a larger --pixel-size, or confine the study with --boundary",
            )
        return cls(
            pixels=pixels,
            crs=crs,
            periods=labels,
            period_starts=starts,
            minutes=np.zeros(shape),
            vessels=np.zeros(shape, np.int32),
            season_vessels=np.zeros(pixels.shape, np.int32),
        )

    @classmethod
    def of_season(cls, raster: Raster) -> Self:
        """A grid of one period, from what :meth:`raster` gave."""
        minutes, vessels = raster["bottom_minutes"], raster["vessels"].astype(np.int32)
        share = raster.bands.get("largest_share")
        return cls(
            pixels=raster.pixels,
            crs=raster.crs,
            periods=("season",),
            period_starts=np.zeros(1),
            minutes=minutes[None],
            vessels=vessels[None],
            season_vessels=vessels,
            largest_share=None if share is None else share[None],
            season_largest_share=share,
        )

    def filled(self, tallies: Iterable[Tally]) -> Self:
        """With the sum of what :func:`tally` found in each part."""
        sizes = _sizes(self.pixels)
        periods, seasons, days = (
            _FleetSums(self.minutes.shape),
            [_FleetSums(size.shape) for size in sizes],
            [],
        )
        for part in tallies:
            periods.add(part.periods)
            for season, sums in zip(seasons, part.seasons, strict=True):
                season.add(sums)
            days.append(part.days)
        minutes, vessels, share = periods.bands()
        _, season_vessels, season_share = seasons[0].bands()
        return replace(
            self,
            minutes=minutes,
            vessels=vessels,
            largest_share=share,
            season_vessels=season_vessels,
            season_largest_share=season_share,
            coarser=tuple(
                _raster(size, self.crs, *season.bands())
                for size, season in zip(sizes[1:], seasons[1:], strict=True)
            ),
            days=pd.concat(days).sort_values(["day", "vessel"], ignore_index=True),
        )

    def raster(self) -> Raster:
        """The whole season, as ``effort.tif`` holds it."""
        bands = (self.minutes.sum(axis=0), self.season_vessels, self.season_largest_share)
        return _raster(self.pixels, self.crs, *bands)


class _FleetSums:
    """The parts' sums, added up. Each vessel is in one part, so counts add and the largest is the parts' largest."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.minutes, self.worked, self.largest = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self.vessels, self.towed = np.zeros(shape, np.int32), np.zeros(shape, bool)

    def add(self, part: Sums) -> None:
        self.minutes.reshape(-1)[part.place] += part.minutes
        self.worked.reshape(-1)[part.place] += part.worked
        self.vessels.reshape(-1)[part.place] += part.vessels
        self.towed.reshape(-1)[part.place] |= part.towed > 0
        largest = self.largest.reshape(-1)
        largest[part.place] = np.maximum(largest[part.place], part.largest)

    def bands(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Minutes, vessels and the largest share, which is 1 where boats only passed and 0 where none towed."""
        share = np.divide(self.largest, self.worked, out=self.towed.astype(float), where=self.worked > 0)
        return self.minutes, np.maximum(self.vessels, self.towed), share


def _raster(
    pixels: Pixels, crs: pyproj.CRS, minutes: np.ndarray, vessels: np.ndarray, share: np.ndarray | None
) -> Raster:
    bands = {"bottom_minutes": minutes, "vessels": vessels.astype(float)}
    bands |= {} if share is None else {"largest_share": share}
    units = {"bottom_minutes": "minutes", "vessels": "count", "largest_share": "fraction"}
    return Raster(pixels, crs, bands, {name: units[name] for name in bands})


def tally(effort: Batch, pixels: Pixels, period_starts: np.ndarray) -> Tally:
    """One part's sums. A vessel counts in a pixel only where it was likely towing, and not just passing."""
    pixel_count = pixels.rows * pixels.columns
    period = np.searchsorted(period_starts, effort["time"], side="right") - 1
    minutes, vessel = effort["minutes"], effort["vessel"]
    rows, worked = np.arange(len(minutes) + 1, dtype=np.int32), minutes * working(effort)
    by_vessel = sparse.csc_array((worked, vessel, rows), shape=(vessel.max(initial=0) + 1, len(minutes)))
    # Each ping starts as a place of its own. They are merged into pixels by period, by season, and ever coarser.
    pings = _Places(rows[:-1], minutes, minutes * effort["towing"], by_vessel.tocsr())
    periods = pings.merged(period * pixel_count + pixels.index(effort["x"], effort["y"]))
    seasons = [periods.merged(periods.place % pixel_count)]
    for fine, coarse in pairwise(_sizes(pixels)):
        coarse_pixel = coarse.index(*fine.centres()).ravel()
        seasons.append(seasons[-1].merged(coarse_pixel[seasons[-1].place]))
    return Tally(periods.sums(), [season.sums() for season in seasons], _by_day(effort, worked))


class _Places(NamedTuple):
    """The minutes at some places, as in :class:`Sums`, but with ``worked`` of shape (vessels, places)."""

    place: np.ndarray
    minutes: np.ndarray
    towed: np.ndarray
    worked: sparse.csr_array

    def merged(self, into: np.ndarray) -> "_Places":
        """With each place added ``into`` a larger one, by a product with a sparse matrix of ones."""
        is_used = np.zeros(into.max(initial=0) + 1, bool)
        is_used[into] = True
        place, rank = np.flatnonzero(is_used), np.empty(len(is_used), np.int32)
        rank[place] = np.arange(len(place))
        one_in_each_row = (np.ones(len(into)), rank.take(into), np.arange(len(into) + 1, dtype=np.int32))
        adding = sparse.csr_array(one_in_each_row, shape=(len(into), len(place)))
        return _Places(place, self.minutes @ adding, self.towed @ adding, self.worked @ adding)

    def sums(self) -> Sums:
        """Totals over the vessels. A sparse product stores no zeros, so its entries count those that worked."""
        at, minutes = self.worked.indices.astype(np.intp), self.worked.data
        largest = np.zeros(len(self.place))
        np.maximum.at(largest, at, minutes)
        worked, vessels = np.bincount(at, minutes, len(largest)), np.bincount(at, minlength=len(largest))
        return Sums(self.place, self.minutes, self.towed, worked, largest, vessels)


def _by_day(effort: Batch, minutes: np.ndarray) -> pd.DataFrame:
    day = effort["time"].astype(np.int64) // DAY_S
    first = edges_of(day, effort["vessel"])[:-1]
    columns = {"day": day[first], "vessel": effort["vessel"][first].astype(np.int64)}
    table = pd.DataFrame(columns | {"minutes": np.add.reduceat(minutes, first, dtype=float)})
    return table.groupby(list(columns), as_index=False, sort=False).sum()


def _added(first: Sums, second: Sums) -> Sums:
    """The sums of two parts, which share no vessel."""
    both = Sums(*map(np.append, first, second))
    row, places = pd.factorize(both.place)
    minutes, towed, worked, vessels = (
        np.bincount(row, amount, len(places))
        for amount in (both.minutes, both.towed, both.worked, both.vessels)
    )
    largest = np.zeros(len(places))
    np.maximum.at(largest, row, both.largest)
    return Sums(places, minutes, towed, worked, largest, vessels.astype(int))


def _sizes(pixels: Pixels) -> list[Pixels]:
    """The pixels and the coarser ones, whose edges are multiples of their size and so follow no vessel."""
    across = pixels.west + pixels.size_m * np.array([0.5, pixels.columns - 0.5])
    down = pixels.north - pixels.size_m * np.array([0.5, pixels.rows - 0.5])
    return [pixels, *(Pixels.covering(across, down, pixels.size_m * 2**n) for n in range(1, _DOUBLINGS + 1))]


def pixel_size_m(extent_m: float, pings: int) -> float:
    """A round size that puts several pings in a typical pixel."""
    across = np.clip(np.sqrt(pings / _PINGS_IN_A_PIXEL), *_PIXELS_ACROSS)
    rough_m = max(extent_m / across, _SMALLEST_PIXEL_M)
    sizes_m = _ROUND_SIZES * 10 ** np.floor(np.log10(rough_m))
    return float(sizes_m[np.argmin(np.abs(np.log(sizes_m / rough_m)))])


def _periods(first: int, last: int) -> tuple[tuple[str, ...], np.ndarray]:
    """The labels and first seconds of the shortest calendar periods that are not too many for those times."""
    start, end = (pd.Timestamp(np.datetime64(int(moment), "s")) for moment in (first, last))
    for frequency, most, label in _PERIODS:
        if (end.to_period(frequency) - start.to_period(frequency)).n < most:
            starts = pd.period_range(start, end, freq=frequency).start_time
            return tuple(starts.strftime(label)), starts.as_unit("s").asi8
    return (f"{start.year} to {end.year}",), np.array([first])
