"""The step to which values were rounded."""

import math

import numpy as np

from vmsdepl.stats.regression import Floats

_MIN_VALUES = 8  # fewer could lie on a step by chance
_DECIMALS = 9  # values that agree this far are equal
_ROUND_STEPS = (1000, 500, 100, 50, 10, 5, 1, 0.5, 0.25, 0.1)
_COMMONEST = 30  # the gaps between this many of the commonest values are also tried as steps
_NEGLIGIBLE = 0.02  # a step below this share of the values' standard deviation does not matter
_BINS = 100  # into which the way from one multiple of a step to the next is cut
_NEARLY_ALL = 0.95  # the share of values on multiples of a step that shows that all were rounded
# Values heap on a step if its multiples outnumber any other bin by this share of them, and by this many SDs.
_HEAP_SHARE, _HEAP_SDS = 0.1, 3
_MAX_HEAP_STEP = 2  # in standard deviations of the values


def rounding_step(values: Floats) -> float:
    """The coarsest step that nearly all the values keep, or that some heap on; 0 if it is too fine to matter.

    >>> rounding_step(np.array([35.0, 40, 55, 20, 45, 40, 50, 30])), rounding_step(np.log(np.arange(2, 99.0)))
    (5.0, 0.0)
    """
    values = values[values > 0]
    distinct, counts = np.unique(values.round(_DECIMALS), return_counts=True)
    if len(values) < _MIN_VALUES or len(distinct) < 2:
        return 0.0
    spread = values.std()
    commonest = distinct[np.argsort(-counts, kind="stable")[:_COMMONEST]]
    gaps = np.diff(np.sort(commonest)).round(_DECIMALS)
    for step in sorted({*gaps, *_ROUND_STEPS}, reverse=True):
        if step <= _NEGLIGIBLE * spread:
            break
        # How many values lie at each place between one multiple of the step and the next.
        bins = np.bincount(np.round(_BINS * values / step).astype(np.int64) % _BINS, minlength=2)
        on_step, next_most = bins[0], bins[1:].max()
        all_rounded = on_step >= _NEARLY_ALL * len(values)
        heap_needed = max(_HEAP_SHARE * len(values), _HEAP_SDS * math.sqrt(on_step + next_most))
        heaped = on_step - next_most > heap_needed and step in _ROUND_STEPS and step < _MAX_HEAP_STEP * spread
        if step <= distinct[-1] and (all_rounded or heaped):
            return float(step)
    return 0.0
