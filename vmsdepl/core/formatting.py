"""Numbers, dates and places as a reader expects to see them."""

import math
from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from vmsdepl.core.estimate import Estimate
from vmsdepl.core.units import MINUTES_PER_DEGREE

MISSING = "–"
_LARGEST_IN_FULL = 1e15  # a larger number has more digits than a float holds
_LEAST_WITH_COMMA = 10_000  # so that a year takes no comma


def number(value: float, digits: int = 3) -> str:
    """At least ``digits`` significant figures, with thousands separated and no needless exponent.

    >>> [number(value) for value in (0.040512, 12.345, 1234567.8, 5e-7, float("nan"))]
    ['0.0405', '12.3', '1,234,568', '5e-07', '–']
    """
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "unbounded"
    if 10**digits - 0.5 <= abs(value) < _LARGEST_IN_FULL:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"  # adding zero turns -0.0 into 0.0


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
        return f"{value:,}" if abs(int(value)) >= _LEAST_WITH_COMMA else str(value)
    if isinstance(value, date):
        return f"{value:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    return str(value)


def counted(count: int, noun: str) -> str:
    """A count and its noun.

    >>> counted(1, "vessel"), counted(1200, "tow")
    ('1 vessel', '1,200 tows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short when they are many.

    >>> listed("ABCD", 2)
    'A, B and 2 more'
    """
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def amount(value: float, unit: str) -> str:
    """Three significant figures and a unit, which is ``"kg"`` or the name of what is counted.

    >>> amount(586_437_500, "animals"), amount(2_712_345, "kg"), amount(12.34, "kg")
    ('586 million animals', '2,710 t', '12.3 kg')
    """
    size, name = readable_unit(value, unit)
    return f"{rounded(value / size)} {name}"


def amount_with_interval(value: Estimate, unit: str) -> str:
    """As :func:`amount`, with the interval in the same unit.

    >>> amount_with_interval(Estimate(2e6, 3e5, 1.5e6, 2.7e6), "kg")
    '2,000 t (95% interval 1,500 to 2,700 t)'
    """
    size, name = readable_unit(value.estimate, unit)
    if math.isnan(value.lower):
        return f"{amount(value.estimate, unit)} (no interval)"
    low, high = rounded(value.lower / size), rounded(value.upper / size)
    multiple = name if unit == "kg" else name.removesuffix(unit)  # "animals" need not be said twice
    is_bounded = math.isfinite(value.upper)
    limits = f"{low} to {high} {multiple}" if is_bounded else f"from {low} {multiple} up, without limit"
    return f"{amount(value.estimate, unit)} (95% interval {' '.join(limits.split())})"


def readable_unit(value: float, unit: str) -> tuple[float, str]:
    """The size and name of the multiple of ``unit`` that suits ``value``.

    >>> readable_unit(2500, "kg"), readable_unit(3e6, "animals"), readable_unit(40, "bags")
    ((1000.0, 't'), (1000000.0, 'million animals'), (1, 'bags'))
    """
    if unit == "kg":
        multiples = {1e9: "million t", 1e3: "t"}
    else:
        multiples = {1e9: f"billion {unit}", 1e6: f"million {unit}"}
    for size, name in multiples.items():
        if value >= size:
            return size, name
    return 1, unit


def rounded(value: float) -> str:
    """Three significant figures."""
    return number(float(f"{value:.3g}"))


def day_in_words(day: date) -> str:
    """A day written as 5 Jul 1999."""
    return f"{day.day} {day:%b %Y}"


def position(lon: float, lat: float, decimals: int) -> str:
    """A place in decimal degrees.

    >>> position(-67.04, 41.26, 1)
    '41.3°N 67.0°W'
    """
    north_south, east_west = "S" if lat < 0 else "N", "W" if lon < 0 else "E"
    return f"{abs(lat):.{decimals}f}°{north_south} {abs(lon):.{decimals}f}°{east_west}"


def latitude(degrees: float) -> str:
    """In degrees and whole minutes, as regulations give it.

    >>> latitude(41 + 5 / 60), latitude(-0.5)
    ('41°05′N', '0°30′S')
    """
    return _in_whole_minutes(degrees, "N", "S")


def longitude(degrees: float) -> str:
    """In degrees and whole minutes, as regulations give it.

    >>> longitude(-66.99999)
    '67°00′W'
    """
    return _in_whole_minutes(degrees, "E", "W")


def _in_whole_minutes(value: float, positive: str, negative: str) -> str:
    degrees, minutes = divmod(round(abs(value) * MINUTES_PER_DEGREE), MINUTES_PER_DEGREE)
    return f"{degrees}°{minutes:02d}′{negative if value < 0 else positive}"
