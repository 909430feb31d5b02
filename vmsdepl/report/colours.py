"""Colours that colour-blind readers can tell apart, and the scales that turn values into them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle, pairwise
from typing import Self

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from vmsdepl.core.formatting import number

# The palette of Okabe and Ito.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PINK, YELLOW, BLACK = "#56b4e9", "#cc79a7", "#f0e442", "#222222"
GREY, PALE_BLUE = "#9aa3ab", "#c3dcee"
CATEGORIES = (BLUE, ORANGE, GREEN, RED, SKY, PINK, YELLOW, BLACK)
WITHHELD, WITHHELD_LINE = "#eceaf0", "#b3adc0"  # a class of the first colour is hatched with the second

BLANK = -1  # the class of a value that is not drawn
_MAX_CLASSES = 7
_PALETTE_RANGE = (0.2, 0.97)  # leaves out the palest colours, which would look blank
_LABEL_DIGITS = 6  # significant figures, enough for any round break

# Ratio scales break at these multiples of each power of ten. The finest that gives a usable number of breaks is taken.
_RATIO_STEPS = ((1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3))
_FEWEST_RATIO_BREAKS = 5
_POWERS_OF_TEN = 10.0 ** np.arange(-12, 16)
# Breaks span these quantiles, so that a few extreme values do not stretch a scale.
_RATIO_QUANTILES, _EVEN_QUANTILES = (0.02, 0.98), (0.01, 0.99)
# Values are skewed, or very skewed, when their upper quantile is this many times their median.
_SKEWED, _VERY_SKEWED = 5, 60
_ALL_EQUAL = 1e-4  # a relative range too small to divide into classes


@dataclass(frozen=True)
class Scale:
    """A legend: a label with its unit, and a name and a colour for each class."""

    label: str
    names: tuple[str, ...]
    colours: tuple[str, ...]
    breaks: tuple[float, ...] | None = None  # between the classes; None when they are categories

    @classmethod
    def of(cls, values: ArrayLike, label: str, *, palette: str = "YlGnBu") -> Self:
        """Classes at round numbers that suit ``values``; text has one class for each distinct value.

        >>> Scale.of([3, 14, 25, 38], "Depth (m)").names[:3]
        ('under 5', '5 to 10', '10 to 15')
        """
        array = np.asarray(values).ravel()
        if array.dtype.kind not in "iuf":
            names = pd.Series(array).dropna().astype(str).unique()
            return cls.categories(label, dict(zip(sorted(names), cycle(CATEGORIES))))
        return cls.between(_round_breaks(array[np.isfinite(array)]), label, palette=palette)

    @classmethod
    def between(cls, breaks: ArrayLike, label: str, *, palette: str = "YlGnBu") -> Self:
        """Classes split at ``breaks``, open at both ends. A value on a break belongs to the class above."""
        edges = tuple(float(edge) for edge in np.asarray(breaks))
        text = [number(edge, _LABEL_DIGITS) for edge in edges]
        names = (f"under {text[0]}", *(f"{a} to {b}" for a, b in pairwise(text)), f"{text[-1]} or more")
        colours = tuple(
            to_hex(colour) for colour in colormaps[palette](np.linspace(*_PALETTE_RANGE, len(names)))
        )
        return cls(label, names, colours, edges)

    @classmethod
    def of_ratios(cls, values: np.ndarray, label: str, *, palette: str = "YlGnBu") -> Self:
        """Classes that grow by about equal ratios, as fine as the range of the positive ``values`` allows.

        >>> Scale.of_ratios(np.array([60.0, 900.0, 60.0, 120.0]), "Density").breaks
        (70.0, 100.0, 150.0, 200.0, 300.0, 500.0, 700.0)
        """
        positive = values[values > 0]
        low, high = np.quantile(positive, _RATIO_QUANTILES) if positive.size else (1, 1)
        for steps in _RATIO_STEPS:
            breaks = _ratio_breaks(steps, low, high)
            if _FEWEST_RATIO_BREAKS <= len(breaks) <= _MAX_CLASSES + 1:
                return cls.between(breaks, label, palette=palette)
        return cls.of(positive, label, palette=palette)

    @classmethod
    def categories(cls, label: str, colours: Mapping[str, str]) -> Self:
        """One class for each key of ``colours``."""
        return cls(label, tuple(colours), tuple(colours.values()))

    def classify(self, values: ArrayLike) -> np.ndarray:
        """Each value's class, or ``BLANK``."""
        if self.breaks is None:
            return pd.Index(self.names).get_indexer(pd.Series(values).astype(str))
        array = np.asarray(values, dtype=float)
        return np.where(np.isnan(array), BLANK, np.searchsorted(self.breaks, array, side="right"))


def _ratio_breaks(steps: tuple[float, ...], low: float, high: float) -> np.ndarray:
    """Those products of a step and a power of ten that are above ``low`` and not above ``high``."""
    breaks = np.outer(_POWERS_OF_TEN, steps).ravel()
    return breaks[(breaks > low) & (breaks <= high)]


def _round_breaks(values: np.ndarray) -> np.ndarray:
    """Equal steps, or steps of 1, 2, 5 where most values would otherwise share the lowest class."""
    if not values.size:
        return np.array([1.0])
    low, high, median = np.quantile(values, [*_EVEN_QUANTILES, 0.5])
    if np.isclose(low, high, rtol=_ALL_EQUAL, atol=0):
        return np.array([float(f"{low:.2g}")])  # one break, at about the common value
    if low >= 0 and 0 < median < high / _SKEWED:
        steps = (1, 2, 5) if high < _VERY_SKEWED * median else (1, 3)
        return _ratio_breaks(steps, low, high)[-(_MAX_CLASSES - 1) :]
    ticks = np.asarray(MaxNLocator(_MAX_CLASSES + 1, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    return np.array([float(f"{tick:.10g}") for tick in ticks if low < tick <= high])  # 0.3, not 0.30…04
