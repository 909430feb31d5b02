"""The weight of one animal in the unit of the catch, which turns a catch by weight into numbers."""

import re
from collections.abc import Mapping
from dataclasses import replace

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import Weight, catch_unit_named
from vmsdepl.io.parsing.unit_words import unit_in, words_of
from vmsdepl.io.records import Records

_KG = Weight.factors
_COUNTED = ("n", "no", "number", "numbers", "count", "animals")


def with_unit_weight(records: Records, units: Mapping[str, str]) -> Records:
    """With ``unit_weight``, unless the catch is in numbers. Units are those of the setting, or else the headers."""
    frame = records.frame
    if "mean_weight" not in frame or frame["mean_weight"].isna().all():
        return records
    catch, weight = (_unit(name, records, units) for name in ("catch", "mean_weight"))
    if catch in _COUNTED:
        return records
    if bool(catch) != bool(weight) and (catch or weight) != "kg":
        lacking = "mean_weight" if catch else "catch"
        problem = f"the {'catch' if catch else 'mean weight'} is in {catch or weight}, but this column names no unit"
        remedy = f"Give it, as in --units {lacking}=kg{'' if catch else ', or --units catch=numbers'}"
        raise InputError(
            problem, remedy, file=frame["file"].iloc[0], column=records.columns.get(lacking, lacking)
        )
    factor = _KG[weight] / _KG[catch] if catch and weight else 1.0
    records = replace(records, frame=frame.assign(unit_weight=frame["mean_weight"] * factor))
    if catch and weight:
        return records
    note = Caution(
        "catch-taken-as-weight",
        Basis.PUBLIC,
        "The catch is taken as a weight, in the unit of the mean weights, and abundance is given in animals.",
        "If it is a count, give --units catch=numbers.",
    )
    return records.noting(note)


def _unit(name: str, records: Records, units: Mapping[str, str]) -> str:
    known = [*_KG, *(_COUNTED if name == "catch" else ())]
    header = records.columns.get(name, "")
    bracketed = re.search(r"[(\[](.+)[)\]]", header)
    unit = units.get(name) or (bracketed[1] if bracketed else unit_in(header, _KG.__contains__))
    unit = unit.strip().lower()
    unit = unit if unit in known else catch_unit_named(unit)
    if unit and unit not in known:
        remedy = f"Give one of {', '.join(known)}, as in --units {name}=kg"
        raise InputError(
            f"{unit!r} is not a unit that mean weights can be used with", remedy, column=header or name
        )
    return unit or next((word for word in words_of(header)[-1:] if word in known), "")
