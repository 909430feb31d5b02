"""Headers and neighbouring columns that change what a column's values mean.

A latitude may have its minutes and hemisphere beside it, a time its zone or AM/PM, a quantity its unit, and
the width of one dredge the number of dredges. Reading the column alone would give a plausible wrong value.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from enum import Enum, auto

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.io.parsing.columns import Column, Field, header_key
from vmsdepl.io.parsing.numbers import parse_number
from vmsdepl.io.parsing.text import NO_VALUE, as_text, each_distinct


class Role(Enum):
    """What a neighbouring column says of a field's values."""

    MINUTES = auto()
    SECONDS = auto()
    HEMISPHERE = auto()
    ZONE = auto()
    AM_OR_PM = auto()
    UNIT = auto()
    DREDGE_COUNT = auto()


_SIGNS = {
    "lon": {"": 1, "e": 1, "east": 1, "w": -1, "west": -1},
    "lat": {"": 1, "n": 1, "north": 1, "s": -1, "south": -1},
}
_COUNTS = ("ndredges", "numdredges", "nodredges", "noofdredges", "numberofdredges", "dredgecount", "dredges")
_UTC = r"(?:utc|gmt|z|zulu)?(?:[-+]?0+(?:[:.]0+)?)?"
# In a header: the word local, an offset, a zone's name such as Europe/Oslo, or an abbreviation such as EST.
_OTHER_ZONE = re.compile(
    r"local|(?:utc|gmt) ?[-+−] ?0?[1-9]|(?:africa|america|asia|atlantic|australia|europe|pacific)/\w+"
    r"|(?<![a-z])(?:(?:ak|nz|a[ecw]|[acehlmnp])[sd]t|[cew]es?t|[bijk]st|lt|ship|eastern|pacific|atlantic)(?![a-z])"
)


def find_qualifiers(
    field: Field, column: Column, header: Sequence[str], used: Collection[int]
) -> dict[Role, Column]:
    """The columns that qualify a field's ``column``, among those whose positions are not ``used``."""
    free = {header_key(cell): Column(n, cell) for n, cell in enumerate(header) if n not in used}
    qualifiers = {}
    for role, keys in _headers_by_role(field, column, free).items():
        if present := [key for key in keys if key in free]:
            qualifiers[role] = free[present[0]]
    return qualifiers


def _headers_by_role(field: Field, column: Column, free: Collection[str]) -> dict[Role, Sequence[str]]:
    """The keys of the headers that each qualifier of a field could have, best first."""
    key = header_key(column.header)
    without_label = key.removesuffix(header_key(column.label))
    without_degrees = re.sub(r"(deg(rees?)?|d)$", "", key)

    def name_and(*endings: str) -> list[str]:
        return [name + end for name in (key, without_label, without_degrees, *field.keys) for end in endings]

    roles: dict[Role, Sequence[str]] = {}
    if field.is_coordinate:
        letters = "ew" if field.kind == "lon" else "ns"
        roles[Role.HEMISPHERE] = [
            *name_and("hem", "hemi", "hemisphere", "dir", "direction", letters),
            letters,
        ]
        if not any(name in free for name in name_and("max")):  # beside lat_max, lat_min is a minimum
            roles[Role.MINUTES] = name_and("min", "mins", "minute", "minutes", "m")
            roles[Role.SECONDS] = name_and("sec", "secs", "second", "seconds")
    elif field.kind == "time":
        zones = ("timezone", "tz", "utcoffset", "gmtoffset")
        roles[Role.ZONE] = [*name_and("zone", *zones), *zones]
        roles[Role.AM_OR_PM] = [*name_and("ampm"), "ampm"]
    elif field.units:
        roles[Role.UNIT] = name_and("unit", "units", "uom")
        if field.name == "gear_width_m" and key.startswith(("dredgewidth", "width")):
            roles[Role.DREDGE_COUNT] = _COUNTS
    return roles


def names_another_zone(header: str) -> bool:
    """Whether a header says that its times are not UTC.

    >>> [names_another_zone(text) for text in ("Time (EST)", "local_time", "Time (UTC-5)", "last_time")]
    [True, True, True, False]
    """
    return _OTHER_ZONE.search(header.lower()) is not None


def another_zone(zones: pa.Array) -> str | None:
    """The first cell of a column of time zones that is not UTC."""
    stated = [cell for cell in pc.unique(as_text(zones)).to_pylist() if cell.lower() not in NO_VALUE]
    return next((cell for cell in stated if not re.fullmatch(_UTC, cell.lower())), None)


def with_half_of_day(times: pa.Array, halves: pa.Array) -> pa.Array:
    """Times as text, followed by their AM or PM. A time on the 24-hour clock needs neither."""
    text = as_text(times)
    needs_neither = pc.match_substring_regex(text, r"(?i)(^|[ T])(1[3-9]|2\d):?\d\d(:\d\d)?$|[AP]M|^$")
    return pc.if_else(needs_neither, text, pc.binary_join_element_wise(text, as_text(halves), " "))


def with_minutes(degrees: np.ndarray, parts: Mapping[Role, pa.Array]) -> np.ndarray:
    """Whole degrees plus their minutes and seconds; NaN where those are unreadable or reach 60."""
    size = np.abs(degrees)
    for role, per_degree in ((Role.MINUTES, 60), (Role.SECONDS, 3600)):
        if role in parts:
            part = numbers_in(parts[role])
            size = size + np.where((part >= 0) & (part < 60), part, np.nan) / per_degree
    return np.copysign(size, degrees)


def with_hemisphere(degrees: np.ndarray, sides: pa.Array, axis: str) -> np.ndarray:
    """Degrees signed by a column of hemispheres; NaN where it names none of this axis."""
    sign = each_distinct(as_text(sides), lambda cell: _SIGNS[axis].get(cell.lower(), np.nan))
    return np.where(sign < 0, -np.abs(degrees), sign * degrees)


def numbers_in(values: pa.Array) -> np.ndarray:
    """Numbers too small to have a thousands separator, with either decimal mark."""
    return each_distinct(as_text(values), lambda cell: parse_number(cell.replace(",", ".")))
