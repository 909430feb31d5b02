"""Headers and neighbouring columns that change what a column's values mean.

A latitude may have its minutes and hemisphere beside it, a time its zone or AM/PM, a quantity its unit, and
the width of one dredge the number of dredges. Reading the column alone would give a plausible wrong value.
"""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.io.parsing.columns import Column, Field, header_key
from vmsdepl.io.parsing.numbers import parse_number
from vmsdepl.io.parsing.text import NO_VALUE, as_text, each_distinct

MINUTES, SECONDS, SIDE, ZONE, HALF, UNIT, COUNT = (
    "minutes",
    "seconds",
    "side",
    "zone",
    "half",
    "unit",
    "count",
)

_SIDES = {"lon": ("e", "east", "w", "west"), "lat": ("n", "north", "s", "south")}
_COUNTS = ("ndredges", "numdredges", "nodredges", "noofdredges", "numberofdredges", "dredgecount", "dredges")
_UTC = r"(?:utc|gmt|z|zulu)?(?:[-+]?0+(?:[:.]0+)?)?"
_OTHER_ZONE = re.compile(
    r"local|(?:utc|gmt) ?[-+−] ?0?[1-9]|(?:africa|america|asia|atlantic|australia|europe|pacific)/\w+"
    r"|(?<![a-z])(?:(?:ak|nz|a[ecw]|[acehlmnp])[sd]t|[cew]es?t|[bijk]st|lt|ship|eastern|pacific|atlantic)(?![a-z])"
)


def find_qualifiers(
    field: Field, column: Column, header: Sequence[str], used: Collection[int]
) -> dict[str, Column]:
    """The columns, among those that no field has, that qualify a field's."""
    free = {header_key(cell): Column(n, cell) for n, cell in enumerate(header) if n not in used}
    own, label = header_key(column.header), header_key(column.label)
    stems = [own, own.removesuffix(label), re.sub(r"(deg(rees?)?|d)$", "", own), *field.keys]

    def after(*endings: str) -> list[str]:
        return [stem + ending for stem in stems for ending in endings]

    names: dict[str, Sequence[str]] = {}
    if field.kind in _SIDES:
        letters = "ew" if field.kind == "lon" else "ns"
        names[SIDE] = [*after("hem", "hemi", "hemisphere", "dir", "direction", letters), letters]
        if not free.keys() & after("max"):  # beside lat_max, lat_min is a minimum
            names[MINUTES] = after("min", "mins", "minute", "minutes", "m")
            names[SECONDS] = after("sec", "secs", "second", "seconds")
    elif field.kind == "time":
        zones = ("timezone", "tz", "utcoffset", "gmtoffset")
        names = {ZONE: [*after("zone", *zones), *zones], HALF: [*after("ampm"), "ampm"]}
    elif field.units:
        names[UNIT] = after("unit", "units", "uom")
        if field.name == "gear_width_m" and own.startswith(("dredgewidth", "width")):
            names[COUNT] = _COUNTS
    found = {role: next((free[key] for key in keys if key in free), None) for role, keys in names.items()}
    return {role: column for role, column in found.items() if column}


def names_another_zone(header: str) -> bool:
    """Whether a header says that its times are not UTC.

    >>> [names_another_zone(text) for text in ("Time (EST)", "local_time", "Time (UTC-5)", "last_time")]
    [True, True, True, False]
    """
    return _OTHER_ZONE.search(header.lower()) is not None


def another_zone(zones: pa.Array) -> str | None:
    """The first cell of a column of time zones that is not UTC."""
    cells = pc.unique(as_text(zones)).to_pylist()
    return next((c for c in cells if c.lower() not in NO_VALUE and not re.fullmatch(_UTC, c.lower())), None)


def with_half_of_day(times: pa.Array, halves: pa.Array) -> pa.Array:
    """Times as text, followed by their AM or PM. A time on the 24-hour clock needs neither."""
    text = as_text(times)
    settled = pc.match_substring_regex(text, r"(?i)(^|[ T])(1[3-9]|2\d):?\d\d(:\d\d)?$|[AP]M|^$")
    return pc.if_else(settled, text, pc.binary_join_element_wise(text, as_text(halves), " "))


def with_minutes(degrees: np.ndarray, parts: Mapping[str, pa.Array]) -> np.ndarray:
    """Whole degrees plus their minutes and seconds; NaN where those are unreadable or reach 60."""
    size = np.abs(degrees)
    for role, per_degree in ((MINUTES, 60), (SECONDS, 3600)):
        if role in parts:
            part = numbers_in(parts[role])
            size = size + np.where((part >= 0) & (part < 60), part, np.nan) / per_degree
    return np.copysign(size, degrees)


def with_side(degrees: np.ndarray, sides: pa.Array, axis: str) -> np.ndarray:
    """Degrees signed by a column of hemispheres; NaN where it names none of this axis."""
    signs = {"": 1.0, **dict(zip(_SIDES[axis], (1.0, 1.0, -1.0, -1.0), strict=True))}
    sign = each_distinct(as_text(sides), lambda cell: signs.get(cell.lower(), np.nan))
    return np.where(sign < 0, -np.abs(degrees), sign * degrees)


def numbers_in(values: pa.Array) -> np.ndarray:
    """Numbers too small to have a thousands separator, with either decimal mark."""
    return each_distinct(as_text(values), lambda cell: parse_number(cell.replace(",", ".")))
