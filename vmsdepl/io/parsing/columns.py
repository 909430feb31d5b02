"""The columns that a reader wants, and how they are found among a file's headers."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from vmsdepl.core.errors import InputError
from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.unit_words import LONGEST_HEADER, is_unit, unit_in, usual_spelling, words_of

Kind = Literal["number", "integer", "text", "time", "lon", "lat", "flag"]
Action = Literal["refuse", "drop", "keep"]

LON_ALIASES = ("longitude", "long", "lng", "londd", "longdd", "decimal_longitude")
LAT_ALIASES = ("latitude", "latdd", "decimal_latitude")

_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_DEGREES = (
    "dd",
    "deg",
    "degrees",
    "decimaldegrees",
    "dec",
    "wgs84",
    *"news",
    "north",
    "east",
    "west",
    "south",
)
_LABELS = {"time": ("utc", "gmt", "local"), "lon": _DEGREES, "lat": _DEGREES}
_MOST_LABEL_WORDS = 3  # at the end of a header, as in "kg per m2"
_MOST_LISTED, _LONGEST_LISTED = 30, 40  # headers in a refusal, and characters of each
_CACHED_HEADERS = 4096


@dataclass(frozen=True)
class Field:
    """A column to read. Headers match in any case, spacing and punctuation; earlier aliases win.

    ``on_missing`` is for a blank or NA cell, and is by default to refuse the file if the field is required
    and else to keep the row. ``on_bad`` is for a value that is unreadable or outside ``minimum`` to
    ``maximum``. ``units`` holds the factor to the package's unit from each that a header or setting may
    name; ``needs_unit`` refuses a column that has none. A time may have its date in a column of its own,
    named by ``date_aliases``, or share the date of the field that it ``follows``. With ``bare_date``, a date
    that has no time of day is the start or the end of that day, in the zone of the settings.
    """

    name: str
    kind: Kind = "number"
    aliases: Sequence[str] = ()
    required: bool = True
    _: KW_ONLY
    on_missing: Action | None = None
    on_bad: Action = "refuse"
    minimum: float | None = None
    maximum: float | None = None
    units: Mapping[str, float] | None = None
    needs_unit: bool = False
    any_unit: bool = False  # the units setting may name any unit, and the values stay as they are
    date_aliases: Sequence[str] = ()
    follows: str | None = None
    bare_date: Literal["start", "end"] | None = None

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """The spellings that match, best first."""
        usual = {"lon": LON_ALIASES, "lat": LAT_ALIASES}.get(self.name, ())
        return tuple(dict.fromkeys(header_key(name) for name in (self.name, *self.aliases, *usual)))

    @cached_property
    def date(self) -> "Field | None":
        """The column that may hold this time's date."""
        if not self.date_aliases:
            return None
        return Field(self.name.replace("time", "date"), "time", self.date_aliases, required=False)

    @property
    def is_coordinate(self) -> bool:
        """Whether it is a longitude or a latitude."""
        return self.kind in ("lon", "lat")

    def factor(self, unit: str) -> float | None:
        """What a value in ``unit`` is multiplied by; None for a unit that this field does not have."""
        if not self.units:
            return None
        key = header_key(unit)
        return self._factors.get(key, self._factors.get(re.sub(r"sq(?:uare)?([a-z]+)$", r"\g<1>2", key)))

    @cached_property
    def _factors(self) -> dict[str, float]:
        return {header_key(name): factor for name, factor in (self.units or {}).items()}


class Column(NamedTuple):
    """Where a field was found, and the unit or zone that its header names."""

    position: int
    header: str
    label: str = ""
    blank_is_zero: bool = False


@lru_cache(maxsize=_CACHED_HEADERS)
def header_key(text: str) -> str:
    """A header without its case, spaces and punctuation.

    >>> header_key("# Base Date_Time ")
    'basedatetime'
    """
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def with_dates(fields: Sequence[Field]) -> list[Field]:
    """The fields, and the date column of each time that may have one."""
    return [*fields, *(field.date for field in fields if field.date)]


def header_score(cells: Sequence[str], fields: Sequence[Field], named: Mapping[str, str]) -> int:
    """How many of the fields a row would supply if it were the header."""
    wanted = {header_key(header) for header in named.values()} - {""}
    return len(supplied(cells, fields)) + (len(wanted.intersection(map(header_key, cells))) if wanted else 0)


def supplied(header: Sequence[str], fields: Sequence[Field]) -> set[str]:
    """The names of the fields that some header could be."""
    spellings = [_spellings(cell) for cell in header if re.search(r"[^\W\d]", cell)]
    stems = {stem for ways in spellings for stem, _ in ways}
    likely = [field for field in with_dates(fields) if stems.intersection(field.keys)]
    return {field.name for field in likely if any(_rank(field, ways) for ways in spellings)}


def find_columns(
    header: Sequence[str], fields: Sequence[Field], preset: Mapping[str, str], reading: Reading, file: str
) -> dict[str, Column]:
    """The column of each field that has one: as the user says, else as ``preset`` says, else by name."""
    fields = with_dates(fields)
    named = by_field(reading.options.columns, fields, "columns")
    found: dict[str, Column] = {}
    for name, wanted in {**preset, **named}.items():
        field = next(field for field in fields if field.name == name)
        column = _column_headed(wanted, header, field)
        if column and name in named:
            key = next(
                key for key in reversed(reading.options.columns) if name in by_field({key: ""}, fields, "")
            )
            found[name] = _with_unit(column, field, key, fields, reading, file)
        elif column:
            found[name] = column
        elif wanted and name in named:
            problem = f"has no column {wanted!r}, which the columns setting gives for {name}"
            raise InputError(problem, f"Its columns are {listed(header)}", file=file)
    taken = {found[name].position for name in named if name in found}
    found = {name: column for name, column in found.items() if name in named or column.position not in taken}
    spellings = [_spellings(cell) for cell in header]
    matches = sorted(
        (rank, order, position)
        for order, field in enumerate(fields)
        for position, options in enumerate(spellings)
        if field.name not in {*named, *found} and (rank := _rank(field, options))
    )
    for rank, order, position in matches:
        name, used = fields[order].name, {column.position for column in found.values()}
        if name in found or position in used:
            continue
        twins = [header[p] for r, o, p in matches if (r[:2], o) == (rank[:2], order) and p not in used]
        if len(twins) > 1:
            choose = reading.remedy("columns", f"{name}={twins[0]}", otherwise="Rename one of them")
            remedy = choose if len(set(twins)) > 1 else "Rename one of them"
            raise InputError(f"columns {listed(twins)} could each be {name}", remedy, file=file)
        found[name] = Column(position, header[position], rank[2])
    return found


def require_columns(
    found: Mapping[str, Column], header: Sequence[str], fields: Sequence[Field], reading: Reading, file: str
) -> None:
    """Refuse a table that lacks a required field."""
    absent = [
        field.name
        for field in fields
        if field.required and field.name not in found and not (field.date and field.date.name in found)
    ]
    if (
        absent
        and not found
        and sum(bool(re.match(r"\s*[-+]?\d.*[\d]", cell)) for cell in header) > len(header) / 2
    ):
        names = ", ".join(field.name for field in fields if field.required)
        raise InputError(
            "has no header", f"Add a first row that names its columns, among them {names}", file=file
        )
    if absent:
        problem = f"has no column for {', '.join(absent)}; its columns are {listed(header)}"
        remedy = reading.remedy("columns", f"{absent[0]}=HEADER", otherwise=f"Name a column {absent[0]}")
        raise InputError(problem, remedy, file=file)


def by_field(setting: Mapping[str, str], fields: Sequence[Field], name: str) -> dict[str, str]:
    """A setting's values under the names of their fields, for which the user may have typed an alias."""
    known = {key: field.name for field in reversed(fields) for key in field.keys}
    known |= {field.keys[0]: field.name for field in fields}
    for key in setting:
        with_unit = [field for field in fields if field.units and _rank(field, _spellings(key))]
        if header_key(key) not in known and with_unit:
            known[header_key(key)] = with_unit[0].name
        if header_key(key) not in known:
            remedy = f"Write FIELD=VALUE; the fields are {', '.join(field.name for field in fields)}"
            raise InputError(f"setting {name}: {key!r} is not a field of this table", remedy)
    return {known[header_key(key)]: value for key, value in setting.items()}


def _column_headed(wanted: str, header: Sequence[str], field: Field) -> Column | None:
    exact = [position for position, cell in enumerate(header) if cell == wanted]
    alike = [position for position, cell in enumerate(header) if header_key(cell) == header_key(wanted)]
    if not wanted or not alike:
        return None
    position = (exact or alike)[0]
    labels = [label.strip("()") for _, label in _spellings(header[position]) if _is_label(field, label)]
    return Column(position, header[position], labels[-1] if labels else "")


def _with_unit(
    column: Column, field: Field, key: str, fields: Sequence[Field], reading: Reading, file: str
) -> Column:
    """A column that the user has mapped, in the unit that its header names, or else the ``key`` of the map."""
    if field.kind not in ("number", "integer"):
        return column
    own = unit_in(column.header, field.factor)
    if not field.units:
        fixed = unit_in(field.name, field.factor)
        if fixed and own and (usual_spelling(own) or own) != (usual_spelling(fixed) or fixed):
            problem = f"is in {own}, and {field.name} must be in {fixed}"
            raise InputError(problem, f"Convert it to {fixed}", file=file, column=column.header)
        return column
    fitting = [other.name for other in fields if own and other.factor(own)]
    if fitting and not field.factor(own) and not reading.options.units:
        remedy = reading.remedy("columns", f"{fitting[0]}={column.header}", otherwise="Rename it")
        raise InputError(f"is in {own}, and {field.name} is not", remedy, file=file, column=column.header)
    said = unit_in(key, field.factor)
    # The field's own name has the unit that it is converted to, so a header may differ from that.
    if (
        own
        and said
        and header_key(key) != field.keys[0]
        and field.factor(own) not in (None, field.factor(said))
    ):
        problem = f"is in {own} by its header, and in {said} by the columns setting"
        raise InputError(problem, f"Map it as {field.name}", file=file, column=column.header)
    return column._replace(label=own or said)


@lru_cache(maxsize=_CACHED_HEADERS)
def _spellings(header: str) -> list[tuple[str, str]]:
    """Each way to read a header as a name and then a label, such as a unit."""
    bracketed = _BRACKETED.fullmatch(header[:LONGEST_HEADER])
    words = re.findall(r"[^\W_]+", header[:LONGEST_HEADER])
    if bracketed:
        ways = [(header_key(bracketed[1]), f"({bracketed[2]})")]
    else:
        ways = [
            (header_key("".join(words[:-n])), "/".join(words[-n:]))
            for n in range(1, _MOST_LABEL_WORDS + 1)
            if len(words) > n
        ]
    return [(header_key(header), ""), *ways]


def _is_label(field: Field, label: str) -> bool:
    return field.factor(label) is not None or header_key(label) in _LABELS.get(field.kind, ())


def _rank(field: Field, spellings: list[tuple[str, str]]) -> tuple[int, int, str] | None:
    """How well a header fits a field (lower is better), and its label."""
    labels = [label for _, label in spellings if _is_label(field, label)]
    if field.factor(spellings[0][0]):  # a header such as "hours" is its own unit
        labels.append(spellings[0][0])
    for stem, label in spellings:
        if stem not in field.keys:
            continue
        if not label:
            return 0, field.keys.index(stem), labels[-1].strip("()") if labels else ""
        # An alias in some unknown unit, such as "area (acres)" for area_km2, is not that field.
        harmless = field.kind != "number" or stem == field.keys[0] or field.units is not None
        foreign = field.units is not None and is_unit("".join(words_of(label)))  # to be refused, not missed
        if label in labels or foreign or (label.startswith("(") and harmless):
            return 1 if label in labels else 2, field.keys.index(stem), label.strip("()")
    return None


def listed(header: Sequence[str]) -> str:
    """Headers, for a refusal."""
    names = [repr(cell[:_LONGEST_LISTED]) for cell in header if cell]
    return ", ".join(names[:_MOST_LISTED]) + (" ..." if len(names) > _MOST_LISTED else "")
