"""From one sheet's raw columns to the values of its fields."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import Request, Sheet, SheetRows
from vmsdepl.io.options import Reading
from vmsdepl.io.parsing import companion_columns as qualifiers
from vmsdepl.io.parsing.columns import Column, Field, by_field, header_key
from vmsdepl.io.parsing.companion_columns import COUNT, HALF, MINUTES, SIDE, UNIT, ZONE, find_qualifiers
from vmsdepl.io.parsing.coordinates import parse_coordinate, to_degrees, unpack, wrap_longitudes
from vmsdepl.io.parsing.date_order import DateOrder
from vmsdepl.io.parsing.dates import DAY
from vmsdepl.io.parsing.layouts import Layout
from vmsdepl.io.parsing.numbers import COMMA, POINT, NumberReader, mark_shown, parse_quantity
from vmsdepl.io.parsing.text import as_text, each_distinct, has_no_value, read_flags, read_names
from vmsdepl.io.parsing.times import TimeReader, iso_type

ASSUMED = "(assumed)"

_NAMES = pa.dictionary(pa.int32(), pa.string())
_NUMERIC = ("number", "integer", "lon", "lat")
_STANDARD_UNITS = {"lewidth": "m"}  # of headers whose unit a standard fixes
_CODE_TOLERANCE = 1e-5  # a number this near to a layout's code for "no value" is that code
_SAMPLE_ROWS = 300  # from which a column's decimal mark is first judged
_MOST_UNITS_OFFERED = 3


class Converter:
    """Knows how each field of a sheet is written. A value that cannot be read comes out missing."""

    def __init__(
        self,
        sheet: Sheet,
        fields: Sequence[Field],
        columns: Mapping[str, Column],
        layout: Layout,
        order: DateOrder,
        reading: Reading,
    ) -> None:
        self.sheet, self.layout, self.reading, self.options = sheet, layout, reading, reading.options
        self.columns, self.dates = dict(columns), {}
        for field in fields:
            date = self.columns.pop(field.date.name, None) if field.date else None
            if date and field.name in columns:
                self.dates[field.name] = date
            elif date and not field.follows:  # the date column holds the time too
                self.columns[field.name] = date
        self.fields = [field for field in fields if field.name in self.columns]
        self._typed = by_field(self.options.units, fields, "units")
        self.units = {field.name: self._unit(field, self._typed) for field in self.fields}
        self.qualifiers = self._qualifiers({column.position for column in columns.values()})
        self.qualifying = [column for found in self.qualifiers.values() for column in found.values()]
        self.numbers = self._number_readers()
        self.times = {
            field.name: self._time_reader(field, order) for field in self.fields if field.kind == "time"
        }
        self.no_value: dict[str, np.ndarray] = {}  # where the last batch held the layout's code for none
        self._signed = False

    def request(self, others: Sequence[int]) -> Request:
        """The columns to ask the sheet for: the fields', typed where the sample allows, and ``others``."""
        marks = [reader.mark for reader in self.numbers.values()]
        decimal = (
            COMMA if marks.count(COMMA) > marks.count(POINT) and self.sheet.separator != COMMA else POINT
        )
        beside = [*self.dates.values(), *self.qualifying]
        types = dict.fromkeys([*others, *(column.position for column in beside)], pa.string())
        for field in self.fields:
            kind = _NAMES if field.kind == "text" else None
            if field.name in self.numbers and self.numbers[field.name].mark == decimal:
                kind = pa.float64()
            elif field.kind == "time" and not (
                self.times[field.name].pattern
                or field.bare_date
                or HALF in self.qualifiers[field.name]
                or self.options.missing
            ):
                kind = iso_type(pa.array(self._sample(field), pa.string()))
            position = self.columns[field.name].position
            types[position] = pa.string() if position in types else kind or pa.string()
        return Request(types, decimal)

    def convert(self, batch: SheetRows) -> dict[str, Any]:
        """Each field's values."""
        values = {field.name: self._values(field, batch) for field in self.fields}
        for lon in [field.name for field in self.fields if field.kind == "lon"]:
            lat = lon.replace("lon", "lat")
            if lat != lon and lat in values:
                crs = (self.sheet.crs if self._is_geometry(lon) else None) or self.options.crs
                values[lon], values[lat] = to_degrees(values[lon], values[lat], crs)
            values[lon] = wrap_longitudes(values[lon])
        return values

    def header(self, field: Field) -> str:
        """The header or headers that a field is read from."""
        columns = (
            self.dates.get(field.name),
            self.columns[field.name],
            *self.qualifiers[field.name].values(),
        )
        return " + ".join(column.header for column in columns if column)

    def describe(self, field: Field) -> str:
        """How a field's values were understood."""
        if field.kind == "time":
            return f"time, {self.times[field.name].describe()}".rstrip(", ")
        words = [{"flag": "yes or no"}.get(field.kind, field.kind)]
        if field.kind in ("lon", "lat"):
            words = [
                "geometry" if self._is_geometry(field.name) else self.options.crs or self.options.coordinates
            ]
            if self._unsigned(field) < 0:
                words.append("west" if field.kind == "lon" else "south")
        if field.name in self.numbers and self.numbers[field.name].mark == COMMA:
            words.append("decimal comma")
        if UNIT in self.qualifiers[field.name]:
            words.append("in each row's unit")
        elif field.units and not (field.needs_unit and not self.units[field.name]):
            usual = next((unit for unit, factor in field.units.items() if factor == 1), "")
            words.append(self.units[field.name] or f"{usual} {ASSUMED}")
        return ", ".join(words)

    def _values(self, field: Field, batch: SheetRows) -> Any:
        raw = batch.columns[self.columns[field.name].position]
        if field.kind == "text":
            return read_names(raw)
        if field.kind == "flag":
            return read_flags(raw)
        beside = {
            role: batch.columns[column.position] for role, column in self.qualifiers[field.name].items()
        }
        if field.kind == "time":
            return self._times(field, raw, beside, batch)
        if pa.types.is_duration(raw.type):
            hours = raw.to_pandas() / pd.Timedelta(hours=1)
            self.units[field.name] = "h"
            return hours.to_numpy() * (field.factor("h") or math.nan)
        if field.kind in ("lon", "lat"):
            return self._coordinates(field, raw, beside)
        values = self._quantities(field, raw, beside.get(UNIT))
        if self.columns[field.name].blank_is_zero:
            coded = batch.coded.get(self.columns[field.name].position, np.False_)
            values = np.where(has_no_value(raw) & ~coded, 0.0, values)
        if COUNT not in beside:
            return values
        width, count = self.columns[field.name].header, self.qualifiers[field.name][COUNT].header
        self.reading.note(
            Caution(
                "gear-width-multiplied",
                Basis.INPUT,
                f"Gear widths are {width!r} times {count!r}.",
                "If the first is a total, name it gear_width.",
            )
        )
        return values * qualifiers.numbers_in(beside[COUNT])

    def _times(self, field: Field, raw: pa.Array, beside: Mapping[str, pa.Array], batch: SheetRows) -> Any:
        reader, date = self.times[field.name], self.dates.get(field.name)
        if ZONE in beside and (zone := qualifiers.another_zone(beside[ZONE])):
            reader.why_not_utc = (
                f"may not be in UTC, since {self.qualifiers[field.name][ZONE].header!r} holds {zone[:40]!r}"
            )
        if pa.types.is_duration(raw.type):  # the time since midnight, as R and pandas may hold a time of day
            raw = _as_clock(raw)
        if HALF in beside and not pa.types.is_timestamp(raw.type):
            raw = qualifiers.with_half_of_day(raw, beside[HALF])
        dates = batch.columns[date.position] if date else None
        if field.bare_date:
            return reader.read_days(raw, batch.rows, dates, at_end=field.bare_date == "end")
        return reader.read(raw, batch.rows, dates, self.times.get(field.follows or ""))

    def _quantities(self, field: Field, raw: pa.Array, units: pa.Array | None) -> np.ndarray:
        unit = self.units[field.name]
        factor = field.factor(unit) or 1.0

        def plain(numbers: np.ndarray) -> np.ndarray:
            if units is not None:
                factors = each_distinct(as_text(units), lambda cell: field.factor(cell or unit) or math.nan)
                if len(unknown := np.flatnonzero(np.isnan(factors) & (numbers > 0))):
                    cell = as_text(units)[unknown[0]].as_py()
                    raise self._unit_refusal(field, f"has a value in the unknown unit {cell[:40]!r}")
                if unit and len(other := np.flatnonzero((factors != factor) & (numbers > 0))):
                    cell = as_text(units)[other[0]].as_py()
                    raise self._unit_refusal(
                        field, f"is in {unit} by its header, and {cell!r} stands beside it"
                    )
                return numbers * np.nan_to_num(factors, nan=1)
            if field.needs_unit and not unit and not np.isnan(numbers).all():
                raise self._unit_refusal(field, "does not say its unit")
            numbers = self._without_code(field, numbers)
            return numbers if factor == 1 else numbers * factor

        return self.numbers[field.name].read(raw, plain, lambda text, mark: parse_quantity(text, mark, field))

    def _coordinates(self, field: Field, raw: pa.Array, beside: Mapping[str, pa.Array]) -> np.ndarray:
        shaped = self._is_geometry(field.name)
        encoding, sign = ("degrees", 1) if shaped else (self.options.coordinates, self._unsigned(field))

        def plain(numbers: np.ndarray) -> np.ndarray:
            sided = sign < 0 or self.options.hemisphere or SIDE in beside
            if field.kind == "lon" and encoding != "degrees" and not sided:
                self._require_signs(field, numbers)
            if encoding == "degrees" and not self.options.crs:
                self._require_degrees(field, numbers)
            degrees = unpack(self._without_code(field, numbers), encoding)
            if MINUTES in beside and not (numbers % 1 > 0).any():  # else they repeat its decimals
                degrees = qualifiers.with_minutes(degrees, beside)
            return degrees if sign > 0 else -np.abs(degrees)

        def odd(text: str, mark: str) -> float:
            return parse_coordinate(text, mark, field.kind, encoding, sign)

        degrees = self.numbers[field.name].read(raw, plain, odd)
        return qualifiers.with_side(degrees, beside[SIDE], field.kind) if SIDE in beside else degrees

    def _require_degrees(self, field: Field, numbers: np.ndarray) -> None:
        header = self.columns[field.name].header
        if re.search(r"d[.,]mm|(?<![a-z])rad", header.lower()) and not np.isnan(numbers).all():
            remedy = self.reading.remedy("coordinates", "dd.mm", otherwise="Give decimal degrees")
            problem = "its header says that these are not decimal degrees"
            raise InputError(problem, remedy, file=self.sheet.name, column=header)

    def _require_signs(self, field: Field, numbers: np.ndarray) -> None:
        self._signed |= bool((numbers < 0).any()) or header_key(self.columns[field.name].label) == "e"
        if not self._signed and (numbers > 0).any():
            remedy = self.reading.remedy("hemisphere", "west", "east", "south-west", "south-east")
            problem = "longitudes have no sign, so they could be east or west"
            raise InputError(problem, remedy, file=self.sheet.name, column=self.columns[field.name].header)

    def _without_code(self, field: Field, numbers: np.ndarray) -> np.ndarray:
        if field.name not in self.layout.no_value:
            return numbers
        self.no_value[field.name] = np.abs(numbers - self.layout.no_value[field.name]) < _CODE_TOLERANCE
        return np.where(self.no_value[field.name], np.nan, numbers)

    def _unsigned(self, field: Field) -> int:
        side = "west" if field.kind == "lon" else "south"
        labelled = header_key(self.columns[field.name].label) in (
            side,
            side[0],
            f"deg{side[0]}",
            f"degrees{side}",
        )
        return -1 if labelled or side in (self.options.hemisphere or "") else 1

    def _is_geometry(self, name: str) -> bool:
        return self.columns[name].header in self.sheet.geometry.values()

    def _qualifiers(self, used: set[int]) -> dict[str, dict[str, Column]]:
        found = {}
        for field in self.fields:
            column = self.columns[field.name]
            needless = {
                UNIT: field.name in self._typed,
                ZONE: self.options.time_zone or re.search("utc|gmt", column.header.lower()),
                COUNT: "dredge" in self.columns,  # each row is one dredge
            }
            beside = (
                {}
                if self._is_geometry(field.name)
                else find_qualifiers(field, column, self.sheet.header, used)
            )
            found[field.name] = {role: other for role, other in beside.items() if not needless.get(role)}
        return found

    def _unit(self, field: Field, typed: Mapping[str, str]) -> str:
        if field.name in typed and not (field.units or field.any_unit):
            raise InputError(f"setting units: {field.name} has no unit to convert from", "Leave it out")
        column = self.columns[field.name]
        stated = column.label or _STANDARD_UNITS.get(header_key(column.header), "")
        unit = typed.get(field.name, stated) if field.units else ""
        if unit and field.factor(unit) is None:
            raise self._unit_refusal(
                field, f"{unit!r} is not one of its units ({', '.join(field.units or ())})"
            )
        return unit

    def _unit_refusal(self, field: Field, problem: str) -> InputError:
        first_spellings: dict[float, str] = {}
        for unit, factor in (field.units or {}).items():
            first_spellings.setdefault(factor, unit)
        units = list(first_spellings.values())[:_MOST_UNITS_OFFERED]
        stem = field.name.removesuffix(f"_{units[0]}")
        rename = f"Name the column {' or '.join(f'{stem}_{unit}' for unit in units)}"
        remedy = self.reading.remedy("units", *(f"{stem}={unit}" for unit in units), otherwise=rename)
        return InputError(problem, remedy, file=self.sheet.name, column=self.columns[field.name].header)

    def _number_readers(self) -> dict[str, NumberReader]:
        """A column's decimal mark is the user's, else what its first rows show, else its neighbours'."""
        fields = [field for field in self.fields if field.kind in _NUMERIC]
        thousands = {
            field.name: bool(self.options.crs)
            if field.kind in ("lon", "lat")
            else (field.maximum or math.inf) > 1000
            for field in fields
        }
        shown = {
            field.name: mark_shown(self._sample(field), has_thousands=thousands[field.name])
            for field in fields
        }
        marks = set(shown.values()) - {None}
        given = {"point": POINT, "comma": COMMA}.get(self.options.decimal or "")
        readers = {}
        for name, mark in shown.items():
            mark = given or mark or (next(iter(marks)) if len(marks) == 1 else None)
            readers[name] = NumberReader(
                mark, self.sheet.separator, self.reading, self.sheet.name, self.columns[name].header
            )
            readers[name].has_thousands = thousands[name]
        return readers

    def _time_reader(self, field: Field, order: DateOrder) -> TimeReader:
        column = self.dates.get(field.name, self.columns[field.name])
        own = self.columns[field.name]
        reader = TimeReader(order, self.reading, self.sheet.name, column.header)
        reader.from_1904 = self.sheet.from_1904
        said = f"{column.header} {own.header} {own.label}"
        if qualifiers.names_another_zone(said):
            reader.why_not_utc = "holds local times, by its header"
        elif re.search("utc|gmt", said.lower()) and reader.zone is not UTC:
            self.reading.note(
                Caution(
                    "time-zone-overridden",
                    Basis.INPUT,
                    f"{own.header!r} says UTC, but was read in {reader.zone}, as time_zone says.",
                )
            )
        return reader

    def _sample(self, field: Field) -> list[str]:
        position = self.columns[field.name].position
        return [
            row[position] for row in self.sheet.sample[:_SAMPLE_ROWS] if position < len(row) and row[position]
        ]


def _as_clock(since_midnight: pa.Array) -> pa.Array:
    microseconds = since_midnight.cast(pa.duration("us"), safe=False).cast(pa.int64())
    within_a_day = pc.and_(pc.greater_equal(microseconds, 0), pc.less(microseconds, DAY))
    return pc.if_else(within_a_day, microseconds, None).cast(pa.time64("us")).cast(pa.time32("s"), safe=False)
