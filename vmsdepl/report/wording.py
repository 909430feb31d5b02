"""Phrases and table headings that several pages share."""

import math
from collections.abc import Callable
from datetime import date

import pandas as pd

from vmsdepl.core.estimate import Estimate
from vmsdepl.core.formatting import MISSING, day_in_words, number, rounded

PRINTED_AS_ZERO = 0.005  # a smaller share would read as 0%
LOWER, UPPER = "Lower 95%", "Upper 95%"
# Headings for the columns of a table whose rows are estimates.
ESTIMATE_HEADINGS = {"estimate": "Estimate", "se": "Standard error", "lower": LOWER, "upper": UPPER}
EFFICIENCY_HEADINGS = {"estimate": "Efficiency", "lower": LOWER, "upper": UPPER}
EFFICIENCY_FORMATS = dict.fromkeys(EFFICIENCY_HEADINGS, ".1%")


def sentences(*parts: str | None) -> str:
    """One paragraph from the parts that are not empty."""
    return " ".join(filter(None, parts))


def dotted(*parts: str | None) -> str:
    """A subtitle from the parts that are not empty.

    >>> dotted("Georges Bank", "", "2024")
    'Georges Bank · 2024'
    """
    return " · ".join(filter(None, parts))


def with_interval(value: Estimate, write: Callable[[float], str] = rounded) -> str:
    """An estimate for a sentence.

    >>> with_interval(Estimate(1234, 100, 1051, 1449))
    '1,230 (95% interval 1,050 to 1,450)'
    """
    if math.isnan(value.lower):
        return f"{write(value.estimate)} (no interval)"
    return f"{write(value.estimate)} (95% interval {write(value.lower)} to {write(value.upper)})"


def with_limits(estimate: float, lower: float, upper: float) -> str:
    """An estimate for a table whose heading says what the limits are. An exact figure has none.

    >>> with_limits(120.4, 80, 190), with_limits(0, 0, 0)
    ('120 (80 to 190)', '0')
    """
    if math.isnan(estimate):
        return MISSING
    limits = f" ({rounded(lower)} to {rounded(upper)})" if upper > lower else ""
    return rounded(estimate) + limits


def column_with_limits(rows: pd.DataFrame, column: str, size: float) -> list[str]:
    """:func:`with_limits` for a column that has ``_lower`` and ``_upper`` beside it, in multiples of ``size``."""
    figures = rows[[column, f"{column}_lower", f"{column}_upper"]].to_numpy(float) / size
    return [with_limits(*row) for row in figures]


def p_value(p: float) -> str:
    """The outcome of a statistical test.

    >>> p_value(0.0321), p_value(1e-9)
    ('p = 0.032', 'p < 0.001')
    """
    return "p < 0.001" if p < 0.001 else f"p = {number(p, 2)}"


def date_range(first: date, last: date) -> str:
    """A shared year is written once.

    >>> date_range(date(2024, 5, 1), date(2024, 6, 30))
    '1 May to 30 Jun 2024'
    """
    if first == last:
        return day_in_words(last)
    start = f"{first.day} {first:%b}" if first.year == last.year else day_in_words(first)
    return f"{start} to {day_in_words(last)}"


def unbroken(text: str) -> str:
    """The text with spaces at which a line may not break."""
    return text.replace(" ", "\N{NO-BREAK SPACE}")
