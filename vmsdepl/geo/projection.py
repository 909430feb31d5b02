"""A local map projection, and distances that hold anywhere on the globe."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import pyproj
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

_EQUATORIAL_RADIUS_M = 6_378_137.0  # this and the next define WGS84
_ECCENTRICITY_SQUARED = 0.00669437999014
# Feeds round positions to decimals of a degree or of a minute. The coarsest step is tried first.
_RECORDED_STEPS_DEGREES = (1 / 10, 1 / 60, 1 / 100, 1 / 600, 1 / 1000)
_FEW_VALUES = 8  # so few distinct coordinates could all lie on a step by chance
_ON_A_STEP = 0.04  # in steps; allows for minutes that were written out as decimal degrees
_SHARE_ON_STEPS = 0.9  # of the coordinates; by chance, 8% lie that close to one


@dataclass(frozen=True)
class Projection:
    """Lambert's azimuthal equal-area projection about a point, in metres.

    Areas are true everywhere, which is what efficiency rests on. Lengths are off by 0.3% at 1,000 km.

    >>> Projection.around([179.8, -179.6, -179.9], [52.0, 52.0, 52.0])
    Projection(lon=-179.9, lat=52.0)
    """

    lon: float
    lat: float

    @classmethod
    def around(cls, lon: ArrayLike, lat: ArrayLike) -> Self:
        """Centred on the median position, to a tenth of a degree so that a few rows do not move the grid."""
        if not np.size(lon):
            return cls(0.0, 0.0)
        x, y, z = np.median(earth_centred(lon, lat), axis=1)
        centre = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y) * (1 - _ECCENTRICITY_SQUARED))])
        return cls(*(round(float(value), 1) for value in centre))

    @property
    def crs(self) -> pyproj.CRS:
        """The coordinate reference system of projected frames and rasters, with the name that a GIS shows.

        >>> Projection(-67.1, 41.0).crs.name
        'WGS 84 / Lambert equal-area at 41N 67.1W'
        """
        north, east = "S" if self.lat < 0 else "N", "W" if self.lon < 0 else "E"
        name = f"WGS 84 / Lambert equal-area at {abs(self.lat):g}{north} {abs(self.lon):g}{east}"
        return _crs(f'{self.proj_string} +title="{name}"')

    @property
    def proj_string(self) -> str:
        """The coordinate reference system as a PROJ string, without its name."""
        return _proj(self.lon, self.lat).crs.srs

    def forward(self, lon: ArrayLike, lat: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Metres east and north of the centre."""
        return _proj(self.lon, self.lat)(np.asarray(lon, float), np.asarray(lat, float))

    def inverse(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The longitude and latitude of positions in metres."""
        return _proj(self.lon, self.lat)(np.asarray(x, float), np.asarray(y, float), inverse=True)


_crs = cache(pyproj.CRS)


@cache
def _proj(lon: float, lat: float) -> pyproj.Proj:
    return pyproj.Proj(proj="laea", lon_0=lon, lat_0=lat, datum="WGS84", units="m")


def earth_centred(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """Positions in degrees on the WGS84 ellipsoid, (n,), as x, y and z in metres from the Earth's centre, (3, n)."""
    lon, lat = np.radians(lon), np.radians(lat)
    sine = np.sin(lat)
    radius = _EQUATORIAL_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
    ring = radius * np.cos(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), radius * (1 - _ECCENTRICITY_SQUARED) * sine])


def chord_m(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Distance between earth-centred positions: within 0.01% of the geodesic up to 300 km, and far cheaper."""
    step = a - b
    return np.sqrt(np.einsum("ij,ij->j", step, step))


def tree_of_places(lon: np.ndarray, lat: np.ndarray, decimals: int) -> KDTree:
    """A search tree of earth-centred positions, with only one for each square of so many decimals of a degree.

    Thousands of pings at one spot, as in a port, would slow the search.
    """
    places = np.unique(np.round(lon, decimals) + 1j * np.round(lat, decimals))
    return KDTree(earth_centred(places.real, places.imag).T)


def step_lengths_m(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Distance from each of n positions to the next, (n - 1,), by the haversine formula with local radii.

        d² = (2 M sin(Δlat / 2))² + cos lat₁ cos lat₂ (2 N sin(Δlon / 2))²

    With w² = 1 - e² sin² lat, the ellipsoid's radii are N = a / w across the meridian and M = a (1 - e²) / w³
    along it. This is as good as :func:`chord_m`, and faster, since only differences need double precision.
    """
    east, north = np.diff(lon), np.diff(lat)
    east -= 360 * np.rint(east / 360)  # the short way round, across the date line
    east, north = (np.sin(step.astype(np.float32) * np.float32(np.pi / 360)) for step in (east, north))
    cosine = np.cos(lat.astype(np.float32) * np.float32(np.pi / 180))
    cosines = np.abs(cosine[1:] * cosine[:-1])
    w_squared = 1 - _ECCENTRICITY_SQUARED * (1 - cosines)
    north *= (1 - _ECCENTRICITY_SQUARED) / w_squared
    return 2 * _EQUATORIAL_RADIUS_M * np.sqrt((north**2 + cosines * east**2) / w_squared)


def position_step_m(
    lon: ArrayLike, lat: ArrayLike, steps_degrees: tuple[float, ...] = _RECORDED_STEPS_DEGREES
) -> complex:
    """The steps, as east + i north, to which positions were rounded; by default zero if they are finer than 100 m.

    >>> np.round(position_step_m(5 + np.arange(30) / 60, np.full(30, 60.0)))
    np.complex128(928+1855j)
    """
    degrees = np.array([lon, lat], float)
    if len(np.unique(degrees)) <= _FEW_VALUES:
        return 0j
    for step in steps_degrees:
        if np.mean(np.abs(degrees / step - np.round(degrees / step)) < _ON_A_STEP) > _SHARE_ON_STEPS:
            north_m = np.radians(step) * _EQUATORIAL_RADIUS_M
            return north_m * complex(np.cos(np.radians(np.median(degrees[1]))), 1)
    return 0j
