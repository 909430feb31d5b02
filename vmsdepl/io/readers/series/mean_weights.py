"""The weight of one animal in the unit of the catch, which turns a catch by weight into numbers."""

import re
from collections.abc import Mapping
from dataclasses import replace

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import Weight, catch_unit_named
from vmsdepl.io.guards.wording import file_of
from vmsdepl.io.parsing.unit_words import unit_in, words_of
from vmsdepl.io.records import Records

_KG = Weight.factors
_COUNTED = ("n", "no", "number", "numbers", "count", "animals")


def with_unit_weight(records: Records, units: Mapping[str, str]) -> Records:
    """With ``unit_weight``, the ``mean_weight`` in the unit of the catch, unless the catch is in numbers.

    The two units are those of the ``units`` setting, or else of the headers. If only one is known, it must be kg,
    which the other is then taken to be in too.
    """
    frame = records.frame
    if "mean_weight" not in frame or frame["mean_weight"].isna().all():
        return records
    catch_unit = _unit_of("catch", records, units, [*_KG, *_COUNTED])
    weight_unit = _unit_of("mean_weight", records, units, [*_KG])
    if catch_unit in _COUNTED:
        return records
    if catch_unit and weight_unit:
        factor = _KG[weight_unit] / _KG[catch_unit]
        return replace(records, frame=frame.assign(unit_weight=frame["mean_weight"] * factor))
    if catch_unit not in ("", "kg"):
        raise _unit_needed(records, "mean_weight", f"the catch is in {catch_unit}", "mean_weight=kg")
    if weight_unit not in ("", "kg"):
        examples = "catch=kg, or --units catch=numbers"
        raise _unit_needed(records, "catch", f"the mean weight is in {weight_unit}", examples)
    caution = Caution(
        "catch-taken-as-weight",
        Basis.PUBLIC,
        "The catch is taken as a weight, in the unit of the mean weights, and abundance is given in animals.",
        "If it is a count, give --units catch=numbers.",
    )
    return replace(records, frame=frame.assign(unit_weight=frame["mean_weight"])).noting(caution)


def _unit_of(field: str, records: Records, units: Mapping[str, str], known: list[str]) -> str:
    """The ``known`` unit of a field; blank if nothing names one. Any other unit is refused."""
    header = records.columns.get(field, "")
    bracketed = re.search(r"[(\[](.+)[)\]]", header)
    in_header = bracketed[1] if bracketed else unit_in(header, lambda word: word in _KG)
    stated = (units.get(field) or in_header).strip().lower()
    unit = stated if stated in known else catch_unit_named(stated)
    if unit and unit not in known:
        problem = f"{unit!r} is not a unit that mean weights can be used with"
        raise InputError(
            problem, f"Give one of {', '.join(known)}, as in --units {field}=kg", column=header or field
        )
    return unit or next((word for word in words_of(header)[-1:] if word in known), "")  # as in catch_n


def _unit_needed(records: Records, field: str, other_unit: str, examples: str) -> InputError:
    problem, remedy = f"{other_unit}, but this column names no unit", f"Give it, as in --units {examples}"
    return InputError(problem, remedy, file=file_of(records.frame), column=records.columns.get(field, field))
