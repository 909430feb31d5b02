"""Fishing squares down.

A square of area A holds N animals. Gear of efficiency E sweeps a km² per minute, so the catch rate starts at
``r = E a N / A`` and after t minutes is ``r exp(-E a t / A)``.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

# With no cap and no lowest catch rate, a plan still takes only this share of a stock. Catch rates have then
# fallen at least tenfold on average, and taking the last animal would need endless time.
MOST_TAKEN = 0.9
_ROUNDING = 1e-9  # a quota within this share of the whole stock would take endless time


@dataclass(frozen=True, eq=False)
class FishableGround:
    """Squares that do not overlap. Each array has one entry for each square. ``cleared_km2_per_minute`` is ``E a``.

    >>> ground = FishableGround(np.array([400.0, 100.0]), np.array([1.0, 1.0]), np.array([0.1, 0.1]))
    >>> ground.catch_rates, ground.stopping_rate(200), ground.catches(20.0)
    (array([40., 10.]), 20.0, array([200.,   0.]))
    """

    abundance: np.ndarray
    area_km2: np.ndarray
    cleared_km2_per_minute: np.ndarray

    def only(self, chosen: np.ndarray) -> "FishableGround":
        """Some of the squares."""
        return FishableGround(*(values[chosen] for values in vars(self).values()))

    def part(self, shares: np.ndarray) -> "FishableGround":
        """A share of each square. One with no share is left its area, but no animals."""
        area_km2 = self.area_km2 * np.where(shares > 0, shares, 1)
        return FishableGround(self.abundance * shares, area_km2, self.cleared_km2_per_minute)

    @property
    def catchability(self) -> np.ndarray:
        """The share of a square's animals that one minute takes."""
        return self.cleared_km2_per_minute / self.area_km2

    @property
    def catch_rates(self) -> np.ndarray:
        """Catch per minute before any fishing."""
        return self.catchability * self.abundance

    def catches(self, rate: float | np.ndarray) -> np.ndarray:
        """What each square yields until its catch per minute falls to ``rate``: ``N − rate / q``, at catchability q."""
        return np.maximum(self.abundance - rate / self.catchability, 0)

    def stopping_rate(self, quota: float) -> float:
        """The catch rate to which every better square is fished to take ``quota`` in the least time.

        Any other split leaves one square with a higher rate than another that was fished, and moving a
        minute between them would gain catch. The rate is zero when the squares hold less than the quota.
        """
        order = np.argsort(-self.catch_rates)
        if_best_only = (self.abundance[order].cumsum() - quota) / (1 / self.catchability[order]).cumsum()
        return float(if_best_only.max(initial=0.0))

    def minutes_for(self, catches: np.ndarray) -> np.ndarray:
        """The bottom time that takes these catches C: ``−ln(1 − C / N) / q`` minutes, at catchability q."""
        share = np.divide(catches, self.abundance, out=np.zeros(len(catches)), where=catches > 0)
        return -np.log1p(-share) / self.catchability

    def take(self, quota: float, limits: np.ndarray) -> np.ndarray:
        """The catches that make up ``quota`` in the least time with none over its limit; or else the limits.

        >>> ground = FishableGround(np.array([400.0, 100.0]), np.array([1.0, 1.0]), np.array([0.1, 0.1]))
        >>> ground.take(200, np.array([160.0, 100.0])).round(6)
        array([160.,  40.])
        """
        if limits.sum() <= quota:
            return limits
        free = self.catches(self.stopping_rate(quota))
        if (free <= limits).all():
            return free

        def capped(share: float) -> np.ndarray:
            return np.minimum(self.catches(share * self.catch_rates.max()), limits)

        return capped(
            optimize.brentq(lambda share: capped(share).sum() - quota, 0, 1, xtol=1e-18, maxiter=300)
        )

    def quota_at(self, rates: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """The quota that :meth:`take` would take by fishing down to each of the ``rates``.

        It is linear in the rate, between the rates at which a square is first fished or reaches its limit.

        >>> ground = FishableGround(np.array([400.0, 100.0]), np.array([1.0, 1.0]), np.array([0.1, 0.1]))
        >>> ground.quota_at(np.array([30.0, 10.0, 6.0]), np.array([160.0, 100.0]))
        array([100., 160., 200.])
        """
        knots = self._knots(limits)
        order = np.argsort(-knots, kind="stable")
        slopes = np.concatenate([1 / self.catchability, -1 / self.catchability])[order].cumsum()
        quotas = np.append(0, (slopes[:-1] * -np.diff(knots[order])).cumsum())
        return np.interp(-rates, -knots[order], quotas)

    def least_minutes(self, quotas: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """The bottom time in which :meth:`take` would take each of the ``quotas``.

        The stopping rates are found by inverting :meth:`quota_at` between its knots, where it is linear.
        """
        knots = np.sort(self._knots(limits))[::-1]
        rates = np.interp(quotas, self.quota_at(knots, limits), knots)
        return np.array([self.minutes_for(np.minimum(self.catches(rate), limits)).sum() for rate in rates])

    def _knots(self, limits: np.ndarray) -> np.ndarray:
        """The catch rates at which each square is first fished, and then those at which each reaches its limit."""
        return np.concatenate([self.catch_rates, self.catchability * (self.abundance - limits)])

    def even_minutes(self, quota: float) -> float:
        """The bottom time that takes ``quota`` when every km² gets the same; NaN when none can.

        It is the t that solves ``Σ N (1 − exp(−E a t / Σ A)) = quota``.
        """
        if not 0 < quota < self.abundance.sum() * (1 - _ROUNDING):
            return math.nan
        decay = self.cleared_km2_per_minute / self.area_km2.sum()
        enough = -math.log1p(-quota / self.abundance.sum()) / decay.min()
        return optimize.brentq(lambda time: quota + self.abundance @ np.expm1(-decay * time), 0, 2 * enough)
