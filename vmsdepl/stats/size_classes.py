"""Measurements grouped into classes of a round width."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmsdepl.stats.constants import RELATIVE_TOLERANCE

_ROUND_WIDTHS = np.array([1, 2, 5, 10])  # times a power of ten
_DECIMALS = 9  # rounding to these keeps a size that lies on an edge in the class that starts there


def size_classes(sizes: ArrayLike, most: int) -> NDArray[np.float64]:
    """The sizes as recorded if at most ``most`` differ; otherwise the lower edge of each one's class.

    >>> size_classes([12, 15, 27, 44], 4).tolist(), size_classes([12, 15, 27, 44, 45], 4).tolist()
    ([12.0, 15.0, 27.0, 44.0], [10.0, 10.0, 20.0, 40.0, 40.0])
    """
    values = np.asarray(sizes, float)
    if len(np.unique(values)) <= most:
        return values
    narrowest = np.ptp(values) / most
    widths = 10 ** np.floor(np.log10(narrowest)) * _ROUND_WIDTHS
    width = widths[widths >= narrowest * (1 - RELATIVE_TOLERANCE)][0]
    return (np.floor((values / width).round(_DECIMALS)) * width).round(_DECIMALS)
