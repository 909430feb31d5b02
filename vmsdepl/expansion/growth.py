"""What depends on an animal's size: how it grows, and whether a gear keeps it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special


def retention(size_mm: np.ndarray, l50_mm: float | None, range_mm: float | None) -> np.ndarray:
    """Logistic selectivity: half are kept at ``l50_mm``, and from a quarter to three quarters over ``range_mm``.

    >>> retention(np.array([90.0, 100.0, 110.0]), 100, 20).round(3)
    array([0.25, 0.5 , 0.75])
    """
    if l50_mm is None or range_mm is None:
        return np.ones(len(size_mm))
    return special.expit(math.log(9) * (size_mm - l50_mm) / range_mm)


@dataclass(frozen=True, eq=False)
class Ageing:
    """Von Bertalanffy growth and natural mortality over ``years``, which may differ by tow.

    >>> ageing = Ageing(np.array([2.0]), mortality=0.1, linf_mm=150, k=math.log(2) / 2)
    >>> ageing.grown(np.array([100.0, 160.0]), np.array([0, 0])), ageing.survival.round(3)
    (array([125., 160.]), array([0.819]))
    """

    years: np.ndarray
    mortality: float
    linf_mm: float | None = None
    k: float | None = None

    @property
    def survival(self) -> np.ndarray:
        """``exp(−M t)``, for each tow."""
        return np.exp(-self.mortality * self.years)

    def grown(self, size_mm: np.ndarray, tow: np.ndarray) -> np.ndarray:
        """``L + (L∞ − L)(1 − exp(−K t))``. An animal beyond L∞ does not shrink."""
        if self.linf_mm is None or self.k is None:
            return size_mm
        return size_mm - np.maximum(self.linf_mm - size_mm, 0) * np.expm1(-self.k * self.years[tow])
