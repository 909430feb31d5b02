"""Quantities that users type with their unit.

Inside the package lengths are metres, animals' sizes millimetres, areas km², speeds knots, weights kilograms
and effort minutes.
"""

import math
import re
from typing import Any, ClassVar, Self

from vmsdepl.core.errors import InputError

METRES_PER_NM = 1852.0
MINUTES_PER_DEGREE = 60
METRES_PER_DEGREE = MINUTES_PER_DEGREE * METRES_PER_NM  # of latitude
METRES_PER_FOOT = 0.3048
M2_PER_KM2 = 1e6
GRAMS_PER_KG = 1000
KG_PER_POUND = 0.45359237
ANIMALS = "animals"  # the unit of a catch that was counted
KG = "kg"

# The spellings of each unit of catch. "Tons" is not among them, since a ton may be 907, 1,000 or 1,016 kg.
_CATCH_UNITS = {
    "kg": "kgs?|kgm|kilos?|kilogram(me)?s?",
    "g": "gr?|gms?|gram(me)?s?",
    "t": "m?t|tne|tonnes?|metric ton(ne)?s?|1000 ?kg",
    "lb": "lbs?|pounds?",
    "oz": "oz|ounces?",
    ANIMALS: "animals?|n|nos?|nr|num|numbers?|counts?|ind|individuals?|pcs|pieces?",
    "bushels": "bu|bushels?",
    "baskets": "baskets?",
    "bags": "bags?",
}
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")


class Quantity(float):
    """A positive number in the package's unit that remembers how it was typed."""

    factors: ClassVar[dict[str, float]]
    example: ClassVar[str]
    text: str

    def __new__(cls, typed: object) -> Self:
        text = str(typed).strip()
        kind = cls.__name__.lower()
        match = _NUMBER_AND_UNIT.fullmatch(text)
        unit = match[2].lower().replace("²", "2").replace("^", "") if match else ""
        if not match or unit not in cls.factors:
            raise InputError(
                f"{text!r} is not a number with a unit of {kind}",
                f"Write it like {cls.example}; the units are {', '.join(cls.factors)}",
            )
        value = float(match[1]) * cls.factors[unit]
        if not (math.isfinite(value) and value > 0):
            raise InputError(f"the {kind} {text!r} must be above zero", f"Write it like {cls.example}")
        quantity = super().__new__(cls, value)
        quantity.text = text
        return quantity

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return repr(self.text)

    def __reduce__(self) -> tuple[type[Self], tuple[str]]:
        return type(self), (self.text,)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: object, handler: object) -> Any:
        from pydantic_core import core_schema

        as_text = core_schema.plain_serializer_function_ser_schema(str)
        return core_schema.no_info_plain_validator_function(cls, serialization=as_text)


class Length(Quantity):
    """Metres. ``nm`` is the nautical mile.

    >>> round(Length("30ft"), 3), float(Length("2 nm"))
    (9.144, 3704.0)
    """

    factors: ClassVar = {
        "m": 1.0,
        "cm": 0.01,
        "km": 1000.0,
        "ft": METRES_PER_FOOT,
        "in": METRES_PER_FOOT / 12,
        "nm": METRES_PER_NM,
        "nmi": METRES_PER_NM,
    }
    example = "30ft, 9.1m or 1.9nm"


class Size(Quantity):
    """Millimetres of shell height, or of whatever length an animal is measured by.

    >>> float(Size("10cm")), float(Size("4in"))
    (100.0, 101.6)
    """

    factors: ClassVar = {"mm": 1.0, "cm": 10.0, "in": 25.4}
    example = "100mm or 4in"


class Area(Quantity):
    """Square kilometres."""

    factors: ClassVar = {
        "km2": 1.0,
        "m2": 1 / M2_PER_KM2,
        "ha": 0.01,
        "acre": 43_560 * METRES_PER_FOOT**2 / M2_PER_KM2,
        "nm2": METRES_PER_NM**2 / M2_PER_KM2,
    }
    example = "4000m2 or 11km2"


class Speed(Quantity):
    """Knots."""

    factors: ClassVar = {
        **dict.fromkeys(("kn", "kt", "kts", "knots"), 1.0),
        "m/s": 3600 / METRES_PER_NM,
        "km/h": 1000 / METRES_PER_NM,
    }
    example = "5kn or 2.5m/s"


class Weight(Quantity):
    """Kilograms."""

    factors: ClassVar = {"kg": 1.0, "g": 0.001, "t": 1000.0, "lb": KG_PER_POUND, "oz": KG_PER_POUND / 16}
    example = "45g, 2700t or 6e6lb"


def catch_unit_named(typed: str) -> str:
    """One spelling for a unit of catch: kg, g, t, lb, oz or animals, or else the word in lower case.

    >>> [catch_unit_named(unit) for unit in ("GRAMS", "Kgs.", "pounds", "tonnes", "N", "bu", "Totes")]
    ['g', 'kg', 'lb', 't', 'animals', 'bushels', 'totes']
    """
    word = " ".join(typed.casefold().replace("_", " ").split()).rstrip(".")
    return next((unit for unit, spellings in _CATCH_UNITS.items() if re.fullmatch(spellings, word)), word)


def kg_per_unit(unit: str) -> float | None:
    """Kilograms in one unit of catch; None unless it is a known unit of weight.

    >>> kg_per_unit("tonnes"), kg_per_unit("animals"), kg_per_unit("bushels")
    (1000.0, None, None)
    """
    return Weight.factors.get(catch_unit_named(unit))


def swept_km2_per_minute(gear_width_m: float, speed_kn: float) -> float:
    """Area that the gear covers in one minute on the bottom.

    >>> round(swept_km2_per_minute(10, 6), 6)
    0.001852
    """
    return gear_width_m * speed_kn * METRES_PER_NM / 60 / M2_PER_KM2


def as_fraction(typed: str) -> float:
    """A share that was typed as a fraction or a percentage. Any other text raises ``ValueError``.

    >>> as_fraction("0.4"), as_fraction(" 40% ")
    (0.4, 0.4)
    """
    text = typed.strip()
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
