"""An estimate whose error is known from draws, as of a bootstrap or a posterior."""

import numpy as np

from vmsdepl.core.estimate import Estimate
from vmsdepl.stats.constants import INTERVAL_QUANTILES
from vmsdepl.stats.regression import Floats


def among_draws(value: float, draws: Floats) -> Estimate:
    """``value``, with the standard deviation and the middle 95% of its ``draws``; with no error if they are under two.

    >>> print(among_draws(50, np.arange(101.0)))
    50 (95% interval 2.5 to 97.5)
    """
    if draws.size < 2:
        return Estimate(value)
    return Estimate(value, draws.std(ddof=1), *np.quantile(draws, INTERVAL_QUANTILES))
