"""The nearest neighbour of each of some positions."""

import numpy as np
from numpy.typing import ArrayLike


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
