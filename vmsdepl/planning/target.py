"""What a target exploitation rate allows, and what a quota does to a stock."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from vmsdepl.core.estimate import Estimate


def incidental_deaths(efficiency: Any, incidental_mortality: float) -> Any:
    """``i (1 − E) / E``: the animals killed on the bottom for each one caught.

    The gear catches the share E, which may be an array, and kills the share i of the animals that it misses.
    """
    return incidental_mortality * (1 - efficiency) / efficiency


@dataclass(frozen=True)
class Target:
    """Fishing may kill the share u (``exploitation``) of the stock that the season began with.

    Each animal landed stands for k deaths (``deaths_per_catch``). If C were ``caught`` already this season and N
    are left, the season began with ``N + k C``, and a further catch Q meets the target when
    ``k (Q + C) = u (N + k C)``. Catches and stocks are in any one unit, and may be arrays.

    >>> Target(0.25).allowable(1000), Target(0.25, caught=200).allowable(800)
    (np.float64(250.0), np.float64(50.0))
    """

    exploitation: float
    deaths_per_catch: float = 1.0
    caught: float = 0.0

    @property
    def landed_share(self) -> float:
        """``u / k``: the share of a stock that may be landed."""
        return self.exploitation / self.deaths_per_catch

    @property
    def deduction(self) -> float:
        """``(1 − u) C``: how much the catch so far takes off the allowable catch of the stock that is left."""
        return (1 - self.exploitation) * self.caught

    def with_caught(self, caught: float) -> Self:
        """The same target for part of the stock, or in another unit."""
        return replace(self, caught=caught)

    def allowable(self, stock: Any) -> Any:
        """``Q = u N / k − (1 − u) C``, or zero once the target is passed."""
        return np.maximum(self.landed_share * stock - self.deduction, 0)

    def allowable_from(self, stock: Estimate) -> Estimate:
        """The same with its interval. The catch so far is taken as exact."""
        catch, lower, upper = self.allowable(np.array([stock.estimate, stock.lower, stock.upper]))
        return Estimate(catch, self.landed_share * stock.se, lower, upper)

    def stock_needed(self, quota: Any, stock: float) -> Any:
        """The least stock at which a quota meets the target, as a multiple of the estimated ``stock``."""
        return (quota + self.deduction) / (self.landed_share * stock)

    def exploitation_by(self, quota: Any, stock: Any) -> Any:
        """``k (Q + C) / (N + k C)``: the share that the season kills in all."""
        return (quota + self.caught) / (stock / self.deaths_per_catch + self.caught)

    def exploitation_from(self, quota: float, stock: Estimate) -> Estimate:
        """The same with its interval, whose lower limit goes with the stock's upper one."""
        stocks = np.array([stock.estimate, stock.upper, stock.lower])
        with np.errstate(divide="ignore", invalid="ignore"):
            share, lower, upper = self.exploitation_by(quota, stocks)
        at_opening = stock.estimate + self.deaths_per_catch * self.caught
        return Estimate(share, share * stock.se / at_opening, lower, upper)
