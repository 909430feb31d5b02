"""Whether the uncorrected index changes less than abundance does."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, Estimate, KeyedAsStored
from vmsdepl.core.result import Result
from vmsdepl.stats.regression import Floats, fit_line

MIN_YEARS = 4  # for a regression over the years
_NO_SLOPE = 1e-9  # rounding error gives even a constant efficiency some slope


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Hyperstability(Result, KeyedAsStored):
    """How the uncorrected index follows abundance over the years.

    ``slope`` is that of mean efficiency on the uncorrected index, scaled to a mean of 1, and ``p_value`` tests it.
    ``exponent`` is that in ``uncorrected ∝ corrected ** exponent``, and is below 1 if the index is hyperstable.
    """

    slope: Estimate = field(default_factory=Estimate)
    exponent: Estimate = field(default_factory=Estimate)
    p_value: float = math.nan

    @property
    def hyperstable(self) -> bool:
        """Whether efficiency is significantly lower in the years of high abundance."""
        return self.slope.upper < -_NO_SLOPE

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        p_value = None if math.isnan(self.p_value) else self.p_value
        return {**super().to_dict(), "p_value": p_value, "hyperstable": self.hyperstable}


def hyperstability(raw: Floats, corrected: Floats) -> Hyperstability:
    """Regress ``raw / corrected`` on ``raw``, and ``log raw`` on ``log corrected``, over the years.

    >>> corrected = np.array([1.0, 2, 4, 8, 16])
    >>> round(hyperstability(corrected**0.8, corrected).exponent.estimate, 6)
    0.8
    """
    raw, corrected = raw[raw > 0], corrected[raw > 0]
    if len(raw) < MIN_YEARS or np.ptp(raw) == 0 or np.ptp(corrected) == 0:
        return Hyperstability(
            status=NOT_ESTIMABLE,
            warnings=(Caution("too-few-years", Basis.PUBLIC, f"It takes {MIN_YEARS} years that differ."),),
        )
    # A Line's q is its rate of fall, so each response is negated to give the slope.
    trend = fit_line(raw / raw.mean(), -raw / corrected)
    power = fit_line(np.log(corrected), -np.log(raw))
    return Hyperstability(slope=trend.rate_of_fall(), exponent=power.rate_of_fall(), p_value=trend.p_value())
