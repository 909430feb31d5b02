"""Square pixels on a local projection."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pyproj
from affine import Affine

from vmsdepl.core.errors import InputError
from vmsdepl.core.units import M2_PER_KM2

MAX_PIXELS = 16_000_000


@dataclass(frozen=True)
class Pixels:
    """Where the pixels of a raster lie. Row 0 is the northern one; ``west`` and ``north`` are edges."""

    west: float
    north: float
    size_m: float
    rows: int
    columns: int

    @classmethod
    def covering(cls, x: np.ndarray, y: np.ndarray, size_m: float, margin_m: float = 0.0) -> Self:
        """The smallest block that holds the points and a margin, with edges on multiples of the size."""
        west, east = np.floor(np.array([np.min(x) - margin_m, np.max(x) + margin_m]) / size_m)
        south, north = np.ceil(np.array([np.min(y) - margin_m, np.max(y) + margin_m]) / size_m)
        rows, columns = int(north - south) + 1, int(east - west) + 1
        if rows * columns > MAX_PIXELS:
            raise InputError(
                f"a raster of {rows:,} by {columns:,} pixels of {size_m:g} m is over the limit of {MAX_PIXELS:,}",
                "Give a larger --pixel-size, or confine the study with --boundary",
            )
        return cls(float(west * size_m), float(north * size_m), float(size_m), rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.rows, self.columns

    @property
    def area_km2(self) -> float:
        """Area of one pixel."""
        return self.size_m**2 / M2_PER_KM2

    @property
    def transform(self) -> Affine:
        """From column and row to metres, as rasterio wants it."""
        return Affine(self.size_m, 0, self.west, 0, -self.size_m, self.north)

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of every pixel's centre, each shaped like the raster."""
        x = self.west + (np.arange(self.columns) + 0.5) * self.size_m
        y = self.north - (np.arange(self.rows) + 0.5) * self.size_m
        return np.meshgrid(x, y)

    def position(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Row and column with their fractions; a pixel's centre is at a half."""
        return (self.north - y) / self.size_m, (x - self.west) / self.size_m

    def index(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Each point's place in the flattened raster, or -1 outside it."""
        row, column = (np.floor(value).astype(np.int64) for value in self.position(x, y))
        inside = (row >= 0) & (row < self.rows) & (column >= 0) & (column < self.columns)
        return np.where(inside, row * self.columns + column, -1)

    def sums(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The raster of the weights of the points in each pixel."""
        return self.sums_at(self.index(x, y), weights)

    def sums_at(self, index: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The same, of points whose :meth:`index` is known."""
        return np.bincount(index + 1, weights, self.rows * self.columns + 1)[1:].reshape(self.shape)


@dataclass(frozen=True, eq=False)
class Raster:
    """Named bands on the same pixels. NaN is no data."""

    pixels: Pixels
    crs: pyproj.CRS
    bands: dict[str, np.ndarray]
    units: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, band: str) -> np.ndarray:
        return self.bands[band]
