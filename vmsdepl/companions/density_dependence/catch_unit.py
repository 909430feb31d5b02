"""The unit of catch rate that a curve was fitted in."""

import re
from collections.abc import Container
from typing import NamedTuple

from vmsdepl.core.errors import InputError
from vmsdepl.core.units import KG_PER_POUND, Area

BACKSCATTER = "m2/nmi2"
# The columns of a survey that hold a catch rate, and the unit of each.
SURVEY_UNITS = {"density_per_km2": "number/km2", "density_kg_per_km2": "kg/km2", "trawl_sa": BACKSCATTER}
_NUMBER_WORDS = ("", "1", "n", "no", "number", "numbers", "count", "fish", "animals")
_KILOGRAMS = {"kg": 1.0, "g": 0.001, "t": 1000.0, "lb": KG_PER_POUND}


class CatchRateUnit(NamedTuple):
    """A unit, the survey ``column`` that measures the same thing, and its ``size`` in that column's unit."""

    name: str
    column: str
    size: float


def catch_unit(text: str) -> CatchRateUnit:
    """Read a unit such as kg/ha, number/km2 or m2/nmi2 (acoustic backscatter).

    >>> catch_unit("kg / ha")
    CatchRateUnit(name='kg/ha', column='density_kg_per_km2', size=100.0)
    """
    plain = re.sub(r"[\s.^]", "", str(text).casefold().replace("²", "2").replace(" per ", "/"))
    amount, _, area = plain.replace("nmi2", "nm2").partition("/")
    if (amount, area) == ("m2", "nm2"):
        return CatchRateUnit(BACKSCATTER, "trawl_sa", 1.0)
    if area in Area.factors and amount in _NUMBER_WORDS:
        return CatchRateUnit(f"number/{area}", "density_per_km2", 1 / Area.factors[area])
    if area in Area.factors and amount in _KILOGRAMS:
        return CatchRateUnit(
            f"{amount}/{area}", "density_kg_per_km2", _KILOGRAMS[amount] / Area.factors[area]
        )
    raise InputError(
        f"{text!r} is not a unit of catch rate",
        f"Write it like kg/ha, number/km2, or {BACKSCATTER} for backscatter",
    )


def survey_column(columns: Container[str], unit: str) -> str:
    """The survey's column that a curve in ``unit`` can be applied to; a refusal if it has none."""
    wanted = catch_unit(unit).column
    if wanted not in columns:
        held = (
            " and ".join(its_unit for name, its_unit in SURVEY_UNITS.items() if name in columns)
            or "no known unit"
        )
        raise InputError(
            f"this curve is for catches in {unit}, and the survey is in {held}",
            "Its beta1 is per unit of catch, and no conversion is known. Fit a curve to pairs in the "
            f"survey's unit, or give the survey a {wanted} column",
        )
    return wanted
