"""The columns that a reader wants, and how they are found among a file's headers."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from vmsdepl.core.cautions import Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.unit_words import LONGEST_HEADER, is_unit, unit_in, usual_spelling, words_of

Kind = Literal["number", "integer", "text", "time", "lon", "lat", "flag"]
Action = Literal["refuse", "drop", "keep"]

_USUAL_ALIASES = {
    "lon": ("longitude", "long", "lng", "londd", "longdd", "decimal_longitude"),
    "lat": ("latitude", "latdd", "decimal_latitude"),
}
# A header may be a name and then a label. Besides a field's units, these are the labels of each kind of field.
_COORDINATE_LABELS = (
    *("dd", "deg", "degrees", "decimaldegrees", "dec", "wgs84"),
    *("n", "e", "w", "s", "north", "east", "west", "south"),
)
_LABELS = {"time": ("utc", "gmt", "local"), "lon": _COORDINATE_LABELS, "lat": _COORDINATE_LABELS}
_MOST_LABEL_WORDS = 3  # at the end of a header, as in "kg per m2"
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_NO_LABEL, _KNOWN_LABEL, _UNKNOWN_LABEL = range(3)  # how well a header fits a field, from best to worst
_MOST_LISTED, _LONGEST_LISTED = 30, 40  # headers in a refusal, and characters of each
_CACHED_HEADERS = 4096  # the same few headers are compared with every field, for every file


@dataclass(frozen=True)
class Field:
    """A column to read.

    Attributes
    ----------
    aliases
        Other headers that it may have. Case, spacing and punctuation do not matter, and earlier aliases win.
    on_missing
        What a blank or NA cell leads to. By default it refuses the file if the field is required, and else the row
        is kept.
    on_bad
        What a value leads to that is unreadable, or outside ``minimum`` to ``maximum``.
    if_refused
        A sentence to add to the remedy when one of its cells refuses the file.
    units
        For each unit that a header or setting may name, the factor to the package's unit.
    needs_unit
        Refuse a column whose unit is not stated.
    any_unit
        The ``units`` setting may name any unit, and the values stay as they are.
    date_aliases
        Headers of a separate column that may hold this time's date.
    follows
        The field whose date this time shares if it has none, as a tow's end shares its start's.
    bare_date
        Whether a date with no time of day is the start or the end of that day, in the zone of the settings.
    """

    name: str
    kind: Kind = "number"
    aliases: Sequence[str] = ()
    required: bool = True
    _: KW_ONLY
    on_missing: Action | None = None
    on_bad: Action = "refuse"
    if_refused: str = ""
    minimum: float | None = None
    maximum: float | None = None
    units: Mapping[str, float] | None = None
    needs_unit: bool = False
    any_unit: bool = False
    date_aliases: Sequence[str] = ()
    follows: str | None = None
    bare_date: Literal["start", "end"] | None = None

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """The :func:`header_key` of each header that matches, best first. The first is its own name's."""
        usual = _USUAL_ALIASES.get(self.name, ())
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
        if key not in self._factors:
            key = re.sub(r"sq(?:uare)?([a-z]+)$", r"\g<1>2", key)  # "sq km" is km2
        return self._factors.get(key)

    @cached_property
    def _factors(self) -> dict[str, float]:
        return {header_key(name): factor for name, factor in (self.units or {}).items()}


class Column(NamedTuple):
    """Where a field was found, and the unit or zone that its header names."""

    position: int
    header: str
    label: str = ""
    blank_is_zero: bool = False
    note_if_blank: Caution | None = None  # for when a blank is taken as zero


class _Split(NamedTuple):
    """One way to read a header: the key of a name, and then a label such as a unit."""

    name: str
    label: str = ""
    is_bracketed: bool = False


class _HeaderFit(NamedTuple):
    """How well a header fits a field, where lower is better, and the label that it gives the column."""

    quality: int
    alias_number: int
    label: str


@lru_cache(maxsize=_CACHED_HEADERS)
def header_key(text: str) -> str:
    """The form in which headers are compared: without case, spaces and punctuation.

    >>> header_key("# Base Date_Time ")
    'basedatetime'
    """
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def with_dates(fields: Sequence[Field]) -> list[Field]:
    """The fields, and the date column of each time that may have one."""
    return [*fields, *(field.date for field in fields if field.date)]


def header_score(cells: Sequence[str], fields: Sequence[Field], named: Mapping[str, str]) -> int:
    """How many of the fields a row would supply if it were the header. ``named`` is the ``columns`` setting."""
    wanted = {header_key(header) for header in named.values()} - {""}
    named_present = wanted.intersection(map(header_key, cells)) if wanted else ()
    return len(supplied(cells, fields)) + len(named_present)


def supplied(header: Sequence[str], fields: Sequence[Field]) -> set[str]:
    """The names of the fields that some header could be."""
    worded = [cell for cell in header if re.search(r"[^\W\d]", cell)]
    names = {split.name for cell in worded for split in _splits(cell)}
    likely = [field for field in with_dates(fields) if not names.isdisjoint(field.keys)]
    return {field.name for field in likely if any(_fit(field, cell) for cell in worded)}


def find_columns(
    header: Sequence[str], fields: Sequence[Field], preset: Mapping[str, str], reading: Reading, file: str
) -> dict[str, Column]:
    """The column of each field that has one: as the user says, else as ``preset`` says, else by name."""
    fields = with_dates(fields)
    named = by_field(reading.options.columns, fields, "columns")
    columns = _named_columns(header, fields, reading, file)
    taken = {column.position for column in columns.values()}
    for field in fields:
        if field.name in preset and field.name not in named:
            column = _column_headed(preset[field.name], header, field)
            if column and column.position not in taken:
                columns[field.name] = column
    taken = {column.position for column in columns.values()}
    unsettled = [field for field in fields if field.name not in named and field.name not in columns]
    return columns | _matching_columns(header, unsettled, taken, reading, file)


def require_columns(
    found: Mapping[str, Column], header: Sequence[str], fields: Sequence[Field], reading: Reading, file: str
) -> None:
    """Refuse a table that lacks a required field. A time may be in its date's column."""
    required = [field for field in fields if field.required]
    absent = [
        field.name
        for field in required
        if field.name not in found and not (field.date and field.date.name in found)
    ]
    if not absent:
        return
    like_values = [cell for cell in header if re.match(r"\s*[-+]?\d.*\d", cell)]
    if not found and len(like_values) > len(header) / 2:
        names = ", ".join(field.name for field in required)
        remedy = f"Add a first row that names its columns, among them {names}"
        raise InputError("has no header", remedy, file=file)
    problem = f"has no column for {', '.join(absent)}; its columns are {listed(header)}"
    remedy = reading.remedy("columns", f"{absent[0]}=HEADER", otherwise=f"Name a column {absent[0]}")
    raise InputError(problem, remedy, file=file)


def by_field(setting: Mapping[str, str], fields: Sequence[Field], name: str) -> dict[str, str]:
    """The values of the setting called ``name``, each under the name of the field that its key means."""
    return {_field_meant(key, fields, name).name: value for key, value in setting.items()}


def _field_meant(key: str, fields: Sequence[Field], setting: str) -> Field:
    """The field that a key of a setting means: by its name, an alias, or either with a unit after it."""
    by_name = [field for field in fields if header_key(key) == field.keys[0]]
    by_alias = [field for field in fields if header_key(key) in field.keys]
    with_unit = [field for field in fields if field.units and _fit(field, key)]
    if not (by_alias or with_unit):
        remedy = f"Write FIELD=VALUE; the fields are {', '.join(field.name for field in fields)}"
        raise InputError(f"setting {setting}: {key!r} is not a field of this table", remedy)
    return (by_name or by_alias or with_unit)[0]


def _named_columns(
    header: Sequence[str], fields: Sequence[Field], reading: Reading, file: str
) -> dict[str, Column]:
    """The columns that the ``columns`` setting gives. Of two keys that mean one field, the later stands."""
    keys = {_field_meant(key, fields, "columns").name: key for key in reading.options.columns}
    columns = {}
    for name, key in keys.items():
        field, wanted = _field_meant(key, fields, "columns"), reading.options.columns[key]
        if column := _column_headed(wanted, header, field):
            is_quantity = field.kind in ("number", "integer")
            columns[name] = _with_unit(column, field, key, fields, reading, file) if is_quantity else column
        elif wanted:  # an empty header leaves the field unread
            problem = f"has no column {wanted!r}, which the columns setting gives for {name}"
            raise InputError(problem, f"Its columns are {listed(header)}", file=file)
    return columns


def _matching_columns(
    header: Sequence[str], fields: Sequence[Field], taken: Collection[int], reading: Reading, file: str
) -> dict[str, Column]:
    """Pair fields with the headers that fit them, best fits first, leaving out the positions ``taken``."""
    pairs = sorted(
        (fit, field_number, position)
        for field_number, field in enumerate(fields)
        for position, cell in enumerate(header)
        if (fit := _fit(field, cell))
    )
    columns: dict[str, Column] = {}
    used = set(taken)
    for fit, field_number, position in pairs:
        name = fields[field_number].name
        if name in columns or position in used:
            continue
        equals = [
            header[other_position]
            for other, other_field, other_position in pairs
            if other_field == field_number
            and (other.quality, other.alias_number) == (fit.quality, fit.alias_number)
            and other_position not in used
        ]
        if len(equals) > 1:
            remedy = "Rename one of them"
            if len(set(equals)) > 1:
                remedy = reading.remedy("columns", f"{name}={equals[0]}", otherwise=remedy)
            raise InputError(f"columns {listed(equals)} could each be {name}", remedy, file=file)
        columns[name] = Column(position, header[position], fit.label)
        used.add(position)
    return columns


def _column_headed(wanted: str, header: Sequence[str], field: Field) -> Column | None:
    """The column with exactly the ``wanted`` header, or else the first with its key; None if there is none."""
    exact = [position for position, cell in enumerate(header) if cell == wanted]
    alike = [position for position, cell in enumerate(header) if header_key(cell) == header_key(wanted)]
    if not wanted or not alike:
        return None
    position = (exact or alike)[0]
    labels = _known_labels(field, header[position])
    return Column(position, header[position], labels[-1] if labels else "")


def _with_unit(
    column: Column, field: Field, key: str, fields: Sequence[Field], reading: Reading, file: str
) -> Column:
    """A column that the user has mapped, in the unit that its header names, or else the ``key`` of the map."""

    def refusal(problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, file=file, column=column.header)

    in_header = unit_in(column.header, field.factor)
    if not field.units:  # its name may still fix its unit, as size_mm does
        fixed = unit_in(field.name, field.factor)
        spellings = {usual_spelling(unit) or unit for unit in (fixed, in_header) if unit}
        if len(spellings) > 1:
            raise refusal(f"is in {in_header}, and {field.name} must be in {fixed}", f"Convert it to {fixed}")
        return column
    in_key = unit_in(key, field.factor)
    if not in_header:
        return column._replace(label=in_key)
    factor = field.factor(in_header)
    better_fields = [other.name for other in fields if other.factor(in_header)]
    if better_fields and not factor and not reading.options.units:
        remedy = reading.remedy("columns", f"{better_fields[0]}={column.header}", otherwise="Rename it")
        raise refusal(f"is in {in_header}, and {field.name} is not", remedy)
    # The field's own name has the unit that it is converted to, so a header may differ from that.
    key_states_unit = in_key and header_key(key) != field.keys[0]
    if key_states_unit and factor not in (None, field.factor(in_key)):
        problem = f"is in {in_header} by its header, and in {in_key} by the columns setting"
        raise refusal(problem, f"Map it as {field.name}")
    return column._replace(label=in_header)


@lru_cache(maxsize=_CACHED_HEADERS)
def _splits(header: str) -> tuple[_Split, ...]:
    """Each way to read a header: first as a name alone, and then with ever longer labels.

    >>> [split[:2] for split in _splits("speed_km_h")]
    [('speedkmh', ''), ('speedkm', 'h'), ('speed', 'km/h')]
    """
    whole = _Split(header_key(header))
    if bracketed := _BRACKETED.fullmatch(header[:LONGEST_HEADER]):
        return whole, _Split(header_key(bracketed[1]), bracketed[2], is_bracketed=True)
    words = re.findall(r"[^\W_]+", header[:LONGEST_HEADER])
    sizes = range(1, min(_MOST_LABEL_WORDS + 1, len(words)))
    return whole, *(_Split(header_key("".join(words[:-n])), "/".join(words[-n:])) for n in sizes)


def _known_labels(field: Field, header: str) -> list[str]:
    """The endings of a header that are a unit or another label of a field, the longest last."""
    return [
        split.label
        for split in _splits(header)
        if field.factor(split.label) is not None or header_key(split.label) in _LABELS.get(field.kind, ())
    ]


def _fit(field: Field, header: str) -> _HeaderFit | None:
    """How well a header fits a field; None if it does not."""
    for name, label, is_bracketed in _splits(header):
        if name not in field.keys:
            continue
        alias_number, known = field.keys.index(name), _known_labels(field, header)
        if not label and not is_bracketed:
            if field.factor(name):  # a header such as "hours" is its own unit
                return _HeaderFit(_NO_LABEL, alias_number, name)
            return _HeaderFit(_NO_LABEL, alias_number, known[-1] if known else "")
        if label in known:
            return _HeaderFit(_KNOWN_LABEL, alias_number, label)
        # A field that has units takes a column in any other unit, so as to refuse it and not miss it.
        is_other_unit = field.units is not None and is_unit("".join(words_of(label)))
        # A number that has none takes no alias with a label: "area (acres)" is not area_km2.
        takes_any_label = field.kind != "number" or alias_number == 0 or field.units is not None
        if is_other_unit or (is_bracketed and takes_any_label):
            return _HeaderFit(_UNKNOWN_LABEL, alias_number, label)
    return None


def listed(header: Sequence[str]) -> str:
    """The first few headers, in quotes and between commas, for a refusal."""
    names = [repr(cell[:_LONGEST_LISTED]) for cell in header if cell]
    return ", ".join(names[:_MOST_LISTED]) + (" ..." if len(names) > _MOST_LISTED else "")
