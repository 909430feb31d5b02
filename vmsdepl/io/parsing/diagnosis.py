"""Which values of a field are faulty, and the words that say what is wrong with one and what to do."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from vmsdepl.io.formats.sheet import SheetRows
from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.parsing.conversion import Converter
from vmsdepl.io.parsing.dates import parse_clock
from vmsdepl.io.parsing.text import as_text

_LARGEST_NUMBER = 1e100  # products of larger numbers overflow
_LARGEST_INTEGER = 2.0**53  # that a float holds exactly
_LARGEST = {"lon": 180.0, "lat": 90.0, "integer": _LARGEST_INTEGER}
_LONGEST_QUOTED = 60  # characters of a cell in a message
_LIKE_A_CODE = re.compile(r"(-1|-?9+)([.,][09]+)?")  # for no value, as -9 and 99.9 are
_KIND_IN_WORDS = {
    "number": "a number",
    "integer": "a whole number",
    "lon": "a longitude",
    "lat": "a latitude",
    "flag": "true or false",
}


class Diagnosis(NamedTuple):
    """What is wrong with a cell, and what the user can do."""

    problem: str
    remedy: str = "Correct it"


BLANK_CELL = Diagnosis("has no value", "Fill it in, or remove the row")


def faulty_rows(field: Field, values: Any) -> np.ndarray:
    """Indices of the values that are missing, unreadable or out of range."""
    if field.kind in ("text", "time"):
        return np.flatnonzero(values.isna())
    low, high = _bounds(field)
    is_good = (values >= low) & (values <= high)
    if field.kind == "integer":
        is_good &= values == np.floor(values)
    return np.flatnonzero(~is_good)


def diagnose(
    converter: Converter, batch: SheetRows, values: Mapping[str, Any], field: Field, index: int
) -> Diagnosis:
    """Why a field's value in the row ``index`` is unreadable or impossible. ``values`` are the converted batch."""
    columns = filter(None, (converter.dates.get(field.name), converter.columns[field.name]))
    cells = [as_text(batch.columns[column.position].slice(index, 1))[0].as_py() for column in columns]
    text, value = " ".join(cells)[:_LONGEST_QUOTED], values[field.name][index]
    if field.kind == "time":
        return _of_time(text, field, converter, index)
    if field.is_coordinate:
        longitudes = values.get(field.name.replace("lat", "lon"))
        longitude = np.nan if longitudes is None else longitudes[index]
        return _of_coordinate(text, value, longitude, field, converter.reading)
    return _of_number(text, value, field, converter.reading)


def _of_time(text: str, field: Field, converter: Converter, index: int) -> Diagnosis:
    remedy, unclear = converter.reading.remedy, converter.times[field.name].unclear
    if unclear is not None and unclear[index]:
        problem = f"{text!r} is skipped or repeated at a clock change"
        return Diagnosis(problem, "Write its offset from UTC after it")
    is_time_of_day = not np.isnan(parse_clock(text)[0])
    if is_time_of_day and field.date and field.name not in converter.dates:
        name_it = remedy("columns", f"{field.date.name}=HEADER", otherwise="Add it")
        return Diagnosis(f"{text!r} has no date", name_it)
    give_format = remedy("date_format", "%d/%m/%Y %H:%M", otherwise="Write it like 2024-05-31 06:30")
    return Diagnosis(f"{text!r} is not a date and time", give_format)


def _of_coordinate(text: str, value: float, longitude: float, field: Field, reading: Reading) -> Diagnosis:
    problem, encoding = f"{text!r} is not {_KIND_IN_WORDS[field.kind]}", reading.options.coordinates
    if encoding != "degrees":
        remedy = reading.remedy("coordinates", "ddmm", "ddmmss", otherwise="Correct it")
        return Diagnosis(f"{problem} in {encoding}, whose minutes and seconds are under 60", remedy)
    if 360 < abs(value) < np.inf:
        if_packed = reading.remedy("coordinates", "ddmm", "ddmmss", otherwise="Give decimal degrees")
        if_projected = reading.remedy("crs", "EPSG:32619", otherwise="Save it as a GeoPackage")
        remedy = f"Are these degrees and minutes? {if_packed}. Projected? {if_projected}"
        return Diagnosis(f"{problem} in degrees", remedy)
    if field.kind == "lat" and abs(value) > 90 >= abs(longitude):
        return Diagnosis(problem, "Latitude and longitude look swapped: exchange their headers")
    return Diagnosis(problem)


def _of_number(text: str, value: float, field: Field, reading: Reading) -> Diagnosis:
    if not np.isfinite(value) or (field.kind == "integer" and value % 1):
        return Diagnosis(f"{text!r} is not {_KIND_IN_WORDS[field.kind]}")
    low, high = _bounds(field)
    problem = f"{text!r} is below {low:g}" if value < low else f"{text!r} is above {high:g}"
    if reading.prefix is not None and _LIKE_A_CODE.fullmatch(text):
        name_code = reading.remedy("missing", text.replace(",", "."), otherwise="Correct it")
        return Diagnosis(problem, f"Does it mean no value? {name_code}")
    return Diagnosis(problem)


def _bounds(field: Field) -> tuple[float, float]:
    largest = _LARGEST.get(field.kind, _LARGEST_NUMBER)
    low = -largest if field.minimum is None else field.minimum
    high = largest if field.maximum is None else field.maximum
    return low, high
