"""Numbers of animals and weights, rounded for a sentence."""

import math

from vmsdepl.estimate import Estimate
from vmsdepl.report.numbers import number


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
    name = name.removesuffix(unit).strip() if unit != "kg" else name
    limits = (
        f"{low} to {high} {name}" if math.isfinite(value.upper) else f"from {low} {name} up, without limit"
    )
    return f"{amount(value.estimate, unit)} (95% interval {' '.join(limits.split())})"


def readable_unit(value: float, unit: str) -> tuple[float, str]:
    """The size and name of the multiple of ``unit`` that suits ``value``."""
    if unit == "kg":
        return next(
            ((size, name) for size, name in ((1e9, "million t"), (1e3, "t")) if value >= size), (1, unit)
        )
    words = ((1e9, "billion"), (1e6, "million"))
    return next(((size, f"{word} {unit}") for size, word in words if value >= size), (1, unit))


def rounded(value: float) -> str:
    """Three significant figures."""
    return number(float(f"{value:.3g}"))
