"""Arithmetic on longitudes and latitudes that needs no projection."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

Degrees = TypeVar("Degrees", float, np.ndarray)


def nearest_pairs(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """The indices of the two positions nearest to each, (n, 2): itself and then its neighbour, unless they coincide.

    Degrees of longitude are shortened by the cosine of the mean latitude, which is close enough within a survey.

    >>> nearest_pairs([0, 1, 5], [60, 60, 60])[:, 1].tolist()
    [1, 0, 1]
    """
    from scipy.spatial import KDTree

    north = np.asarray(lat, float)
    points = np.column_stack([np.asarray(lon, float) * np.cos(np.radians(north.mean())), north])
    return KDTree(points).query(points, 2)[1]


def wrap_degrees(lon: Degrees) -> Degrees:
    """Longitudes, or differences between them, brought within ±180°.

    >>> wrap_degrees(np.array([190, -359]))
    array([-170,    1])
    """
    return (lon + 180) % 360 - 180


def longitudes_near(lon: np.ndarray, centre: float | np.ndarray) -> np.ndarray:
    """The same longitudes, within 180° of ``centre``, so that none jumps at the 180th meridian.

    >>> longitudes_near(np.array([179.0, -179.0]), 170)
    array([179., 181.])
    """
    return lon - 360 * np.round((lon - centre) / 360)
