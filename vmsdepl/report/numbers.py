"""Numbers as a reader expects to see them."""

import math
from datetime import date

import numpy as np
import pandas as pd

MISSING = "–"


def number(value: float, digits: int = 3) -> str:
    """At least ``digits`` significant figures, with thousands separated and no needless exponent.

    >>> [number(value) for value in (0.040512, 12.345, 1234567.8, 5e-7, float("nan"))]
    ['0.0405', '12.3', '1,234,568', '5e-07', '–']
    """
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "unbounded"
    if 10**digits - 0.5 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def shown(value: object, spec: str | None = None) -> str:
    """Any table entry as text. ``spec`` is a format such as ``".1%"``.

    >>> shown(0.4051, ".1%"), shown(1999), shown(25000), shown(True), shown(None), shown("007")
    ('40.5%', '1999', '25,000', 'yes', '–', '007')
    """
    if isinstance(value, str):
        return value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating) and (spec is None or math.isinf(value)):
        return number(float(value))
    if spec is not None:
        return format(value, spec)
    if isinstance(value, int | np.integer):
        return f"{value:,}" if abs(int(value)) >= 10_000 else str(value)  # a year takes no comma
    if isinstance(value, date):
        return f"{value:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    return str(value)


def counted(count: int, noun: str) -> str:
    """A count and its noun.

    >>> counted(1, "vessel"), counted(1200, "tow")
    ('1 vessel', '1,200 tows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
