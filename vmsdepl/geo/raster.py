"""Square pixels on a local projection."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pyproj
from affine import Affine

from vmsdepl.core.errors import InputError
from vmsdepl.core.units import M2_PER_KM2

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_PIXELS = 16_000_000  # 128 MB for each band


def nested_size_m(wanted_m: float, other_m: float | None) -> float:
    """The pixel size nearest to the one wanted that is a whole multiple, or a whole fraction, of another raster's.

    :meth:`Pixels.covering` puts edges on multiples of the size, so each pixel of the coarser raster is then a block
    of whole pixels of the finer one. With no other raster, the size is the one wanted.

    >>> nested_size_m(240, 1000), nested_size_m(240, 100), nested_size_m(240, None)
    (250.0, 200.0, 240.0)
    """
    if other_m is None:
        return float(wanted_m)
    ratio = max(wanted_m / other_m, other_m / wanted_m)
    times = min(math.floor(ratio), math.ceil(ratio), key=lambda whole: abs(math.log(whole / ratio)))
    return float(other_m * times if wanted_m > other_m else other_m / times)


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
    def bounds(self) -> tuple[float, float, float, float]:
        """The western, southern, eastern and northern edges."""
        south, east = self.north - self.rows * self.size_m, self.west + self.columns * self.size_m
        return self.west, south, east, self.north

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
        row, column = self.position(x, y)
        row, column = np.floor(row).astype(np.int64), np.floor(column).astype(np.int64)
        # Read as unsigned, a negative number is very large, so one comparison tests both edges.
        inside = (row.view(np.uint64) < self.rows) & (column.view(np.uint64) < self.columns)
        return np.where(inside, row * self.columns + column, -1)

    def sums(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The raster of the weights of the points in each pixel."""
        return self.sums_at(self.index(x, y), weights)

    def sums_at(self, index: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """As :meth:`sums`, for points whose :meth:`index` is already known."""
        return np.bincount(index + 1, weights, self.rows * self.columns + 1)[1:].reshape(self.shape)


@dataclass(frozen=True, eq=False, repr=False)
class Raster:
    """Named bands on the same pixels. NaN is no data."""

    pixels: Pixels
    crs: pyproj.CRS
    bands: dict[str, np.ndarray]
    units: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, band: str) -> np.ndarray:
        return self.bands[band]

    def __repr__(self) -> str:
        rows, columns = self.pixels.shape
        return (
            f"<Raster: {rows} by {columns} pixels of {self.pixels.size_m:.4g} m; "
            f"bands {', '.join(map(str, self.bands))}>"
        )

    def plot(self, band: str | None = None, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw one band with its colour bar. Nothing is withheld, so the picture is for the analyst.

        Parameters
        ----------
        band : str, optional
            By default, the first.
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure.
        **style
            For ``imshow``, such as ``cmap`` and ``vmax``.

        Returns
        -------
        matplotlib.axes.Axes
            In the metres of ``crs``, so that ``frame.to_crs(raster.crs).plot(ax=ax)`` draws over it.
        """
        from matplotlib import pyplot

        name = next(iter(self.bands)) if band is None else band
        if name not in self.bands:
            raise InputError(f"the raster has no band {name!r}", f"Its bands are {', '.join(self.bands)}")
        axes = pyplot.subplots(layout="constrained")[1] if ax is None else ax
        west, south, east, north = self.pixels.bounds
        placed: dict[str, Any] = {
            "extent": (west, east, south, north),
            "origin": "upper",
            "interpolation": "nearest",
        }
        image = axes.imshow(self.bands[name], **(placed | style))
        axes.figure.colorbar(image, ax=axes, label=self.units.get(name, ""))
        axes.set(title=name, xlabel="Metres east", ylabel="Metres north")
        axes.locator_params(axis="x", nbins=5)  # more labels of five or six figures would overlap
        return axes
