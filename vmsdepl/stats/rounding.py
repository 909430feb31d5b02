"""The step to which values were rounded."""

import math

import numpy as np

from vmsdepl.stats.regression import Floats

_NEARLY_ALL, _SOME = 0.95, 0.1
_MIN_VALUES = 8
_NEGLIGIBLE = 0.02  # of the values' standard deviation
_ROUND = (1000, 500, 100, 50, 10, 5, 1, 0.5, 0.25, 0.1)


def rounding_step(values: Floats) -> float:
    """The coarsest step that nearly all the values keep, or that some heap on; 0 if it is too fine to matter.

    >>> rounding_step(np.array([35.0, 40, 55, 20, 45, 40, 50, 30])), rounding_step(np.log(np.arange(2, 99.0)))
    (5.0, 0.0)
    """
    values = values[values > 0]
    distinct, counts = np.unique(values.round(9), return_counts=True)
    if len(values) < _MIN_VALUES or len(distinct) < 2:
        return 0.0
    spread = values.std()
    gaps = np.diff(np.sort(distinct[np.argsort(-counts, kind="stable")[:30]])).round(9)
    for step in sorted({*gaps, *_ROUND}, reverse=True):
        if step <= _NEGLIGIBLE * spread:
            break
        # How many lie at each hundredth of the way from one multiple to the next.
        places = np.bincount(np.round(100 * values / step).astype(np.int64) % 100, minlength=2)
        on, rival = places[0], places[1:].max()
        heaped = on - rival > max(_SOME * len(values), 3 * math.sqrt(on + rival))
        if step <= distinct[-1] and (
            on >= _NEARLY_ALL * len(values) or (heaped and step in _ROUND and step < 2 * spread)
        ):
            return float(step)
    return 0.0
