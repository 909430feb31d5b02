"""Bottom time by pixel and period, with the number of vessels behind each figure."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyproj

from vmsdepl.core.errors import InputError
from vmsdepl.geo.raster import MAX_PIXELS, Pixels, Raster
from vmsdepl.tracks.batches import Batch

# A pandas frequency, the most periods that it may make, and how a period is labelled.
_PERIODS = (
    ("D", 10, "%d %b %Y"),
    ("W-SUN", 12, "week of %d %b %Y"),
    ("M", 18, "%b %Y"),
    ("Q", 16, "quarter from %b %Y"),
    ("Y", 24, "%Y"),
)


class Tally(NamedTuple):
    """One part's sums, each after the places in the flattened grid that it belongs to."""

    slot: np.ndarray
    minutes: np.ndarray
    vessel_slot: np.ndarray
    vessels: np.ndarray
    pixel: np.ndarray
    season_vessels: np.ndarray


@dataclass(frozen=True, eq=False)
class EffortGrid:
    """``minutes`` and ``vessels`` are periods by rows by columns; ``season_vessels`` is over all periods."""

    pixels: Pixels
    crs: pyproj.CRS
    periods: tuple[str, ...]
    period_starts: np.ndarray
    minutes: np.ndarray
    vessels: np.ndarray
    season_vessels: np.ndarray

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
            pixels,
            crs,
            labels,
            starts,
            np.zeros(shape),
            np.zeros(shape, np.int32),
            np.zeros(shape[1:], np.int32),
        )

    @classmethod
    def of_season(cls, raster: Raster) -> Self:
        """What :meth:`raster` gave, as one period."""
        minutes, vessels = raster["bottom_minutes"], raster["vessels"].astype(np.int32)
        return cls(raster.pixels, raster.crs, ("season",), np.zeros(1), minutes[None], vessels[None], vessels)

    def filled(self, tallies: Iterable[Tally]) -> Self:
        """With the sum of what :func:`tally` found in each part."""
        minutes, vessels, season = self.minutes.copy(), self.vessels.copy(), self.season_vessels.copy()
        for part in tallies:
            minutes.reshape(-1)[part.slot] += part.minutes
            vessels.reshape(-1)[part.vessel_slot] += part.vessels
            season.reshape(-1)[part.pixel] += part.season_vessels
        return replace(self, minutes=minutes, vessels=vessels, season_vessels=season)

    def raster(self) -> Raster:
        """The whole season, as ``effort.tif`` holds it."""
        bands = {"bottom_minutes": self.minutes.sum(axis=0), "vessels": self.season_vessels.astype(float)}
        return Raster(self.pixels, self.crs, bands, {"bottom_minutes": "minutes", "vessels": "count"})


def tally(effort: Batch, pixels: Pixels, period_starts: np.ndarray) -> Tally:
    """One part's sums. A vessel counts in a pixel only where it was more likely towing than not."""
    size = pixels.rows * pixels.columns
    period = np.searchsorted(period_starts, effort["time"], side="right") - 1
    slot = period * size + pixels.index(effort["x"], effort["y"])
    which, slots = pd.factorize(slot)
    towing = effort["towing"]
    visits, _ = _distinct(slot[towing] << 24 | effort["vessel"][towing])
    vessel_slot, vessels = _distinct(visits >> 24)
    pixel, season = _distinct(_distinct(visits % (size << 24))[0] >> 24)
    return Tally(
        slot=slots,
        minutes=np.bincount(which, effort["minutes"], len(slots)),
        vessel_slot=vessel_slot,
        vessels=vessels.astype(np.int32),
        pixel=pixel,
        season_vessels=season.astype(np.int32),
    )


def _distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Asked for counts, numpy sorts, which is faster here than the hashing that it otherwise uses."""
    return np.unique(values, return_counts=True)


def pixel_size_m(extent_m: float, pings: int) -> float:
    """A round size that puts several pings in a typical pixel."""
    rough = max(extent_m / np.clip(np.sqrt(pings) / 4, 60, 500), 20)
    sizes = np.array([1, 2, 2.5, 5, 10]) * 10 ** np.floor(np.log10(rough))
    return float(sizes[np.argmin(np.abs(np.log(sizes / rough)))])


def _periods(first: int, last: int) -> tuple[tuple[str, ...], np.ndarray]:
    start, end = (pd.Timestamp(np.datetime64(int(moment), "s")) for moment in (first, last))
    for frequency, most, label in _PERIODS:
        if (end.to_period(frequency) - start.to_period(frequency)).n < most:
            starts = pd.period_range(start, end, freq=frequency).start_time
            return tuple(starts.strftime(label)), starts.as_unit("s").asi8
    return (f"{start.year} to {end.year}",), np.array([first])
