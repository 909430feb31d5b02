"""Errors of positive quantities, which multiply and so are combined on the log scale."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from vmsdepl.core.estimate import Estimate, critical_value


@dataclass(frozen=True)
class LogError:
    """A relative standard error, and how far a 95% interval reaches on each side on the log scale.

    Keeping the two sides apart carries a skewed or small-sample interval through a product.

    >>> print(f"{LogError.from_cv(0.3).combined(LogError.from_cv(0.4)).around(100):.0f}")
    100 (95% interval 39 to 258)
    """

    cv: float = 0.0
    below: float = 0.0
    above: float = 0.0

    @classmethod
    def from_cv(cls, cv: float, df: float = math.inf) -> Self:
        """A lognormal error, whose interval reaches z √log(1 + cv²) to each side.

        ``cv`` is first widened by t / z, which matters when it rests on few degrees of freedom.
        """
        reach = critical_value() * math.sqrt(math.log1p((cv * critical_value(df) / critical_value()) ** 2))
        return cls(cv, reach, reach)

    @classmethod
    def of(cls, value: Estimate) -> Self:
        """The error of a positive estimate: its interval where it has one, else its standard error."""
        cv = value.se / value.estimate
        below = above = cls.from_cv(cv).above if math.isfinite(cv) else 0.0
        if value.lower <= value.estimate <= value.upper:
            below = math.log(value.estimate / value.lower) if value.lower > 0 else math.inf
            above = math.log(value.upper / value.estimate)
        if not math.isfinite(cv):
            bounded_sides = [side for side in (below, above) if side < math.inf]
            cv = float(np.mean(bounded_sides)) / critical_value() if bounded_sides else math.nan
        return cls(cv, below, above)

    def inverse(self) -> Self:
        """The error of the reciprocal."""
        return type(self)(self.cv, self.above, self.below)

    def scaled(self, factor: float) -> Self:
        """The error passed on to a quantity that moves ``factor`` percent for each percent of this one."""
        return type(self)(*(part * factor if factor else 0.0 for part in vars(self).values()))

    def combined(self, *others: "LogError") -> Self:
        """The error of a product of independent quantities: ``cv``, ``below`` and ``above`` each add in squares."""
        parts = zip(*(vars(error).values() for error in (self, *others)), strict=True)
        return type(self)(*(math.hypot(*part) for part in parts))

    def around(self, value: float) -> Estimate:
        """``value`` with this error."""
        with np.errstate(over="ignore"):
            return Estimate(value, value * self.cv, value * np.exp(-self.below), value * np.exp(self.above))

    def chance_below(self, ratio: ArrayLike) -> NDArray[np.float64]:
        """The chance that the truth is under ``ratio`` times the estimate: 2.5% at the lower limit."""
        with np.errstate(divide="ignore", invalid="ignore"):
            log_ratio = np.log(np.asarray(ratio, float))
            return special.ndtr(
                critical_value() * log_ratio / np.where(log_ratio < 0, self.below, self.above)
            )

    def draw(self, size: int, rng: np.random.Generator) -> NDArray[np.float64]:
        """Factors whose middle 95% is the interval. An unbounded side falls back on the standard error."""
        below, above = (
            side / critical_value() if side < math.inf else self.cv for side in (self.below, self.above)
        )
        normal = rng.standard_normal(size)
        return np.exp(normal * np.where(normal < 0, below, above))
