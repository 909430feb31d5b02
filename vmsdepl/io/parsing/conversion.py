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
from vmsdepl.io.parsing import qualifiers
from vmsdepl.io.parsing.columns import Column, Field, by_field, header_key
from vmsdepl.io.parsing.coordinates import parse_coordinate, to_degrees, unpack, wrap_longitudes
from vmsdepl.io.parsing.dates import DAY, DateOrder
from vmsdepl.io.parsing.layouts import Layout
from vmsdepl.io.parsing.numbers import COMMA, POINT, NumberReader, mark_shown, parse_quantity
from vmsdepl.io.parsing.qualifiers import Role
from vmsdepl.io.parsing.text import as_text, each_distinct, read_flags, read_names
from vmsdepl.io.parsing.times import TimeReader, iso_type

ASSUMED = "(assumed)"  # ends the description of a column whose unit nothing states

_CATEGORIES = pa.dictionary(pa.int32(), pa.string())
_NUMERIC_KINDS = ("number", "integer", "lon", "lat")
_STANDARD_UNITS = {"lewidth": "m"}  # by header, where a standard fixes the unit
_CODE_TOLERANCE = 1e-5  # a number this near to a layout's code for "no value" is that code, as a 32-bit float
_SAMPLE_ROWS = 300  # from which a column's decimal mark, and whether its times are ISO 8601, are first judged
_MOST_UNITS_OFFERED = 3  # in a remedy
_LONGEST_QUOTED = 40  # characters of a cell in a refusal


class Converter:
    """Knows how each field of a sheet is written. A value that cannot be read comes out missing.

    Attributes
    ----------
    fields
        Those that the sheet has. Each of the attributes below is by a field's name.
    columns, dates, qualifiers
        A field's column; the separate column of a time's date; and the neighbours that qualify it, by role.
    units
        The unit that a setting or the header states; blank if none does.
    numbers, times
        The reader of each field of numbers, and of times.
    no_value
        Which rows of the last batch held the layout's code for no value.
    """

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
        self.columns, self.dates = _with_dates_apart(fields, columns)
        self.fields = [field for field in fields if field.name in self.columns]
        self._units_by_setting = by_field(self.options.units, fields, "units")
        self.units = {field.name: self._stated_unit(field) for field in self.fields}
        used = {column.position for column in columns.values()}
        self.qualifiers = {field.name: self._qualifiers_of(field, used) for field in self.fields}
        self.numbers = self._number_readers()
        self.times = {
            field.name: self._time_reader(field, order) for field in self.fields if field.kind == "time"
        }
        self.no_value: dict[str, np.ndarray] = {}
        self._longitudes_have_signs = False

    @property
    def qualifying(self) -> list[Column]:
        """Every column that qualifies a field."""
        return [column for by_role in self.qualifiers.values() for column in by_role.values()]

    def request(self, others: Sequence[int]) -> Request:
        """The columns to ask the sheet for: the fields', typed where the sample allows, and ``others`` as text."""
        marks = [reader.mark for reader in self.numbers.values()]
        mostly_commas = marks.count(COMMA) > marks.count(POINT)
        decimal = COMMA if mostly_commas and self.sheet.separator != COMMA else POINT
        neighbours = [column.position for column in (*self.dates.values(), *self.qualifying)]
        types = dict.fromkeys([*others, *neighbours], pa.string())
        for field in self.fields:
            position = self.columns[field.name].position
            # A column with two uses is read as text, which serves both.
            types[position] = pa.string() if position in types else self._likely_type(field, decimal)
        return Request(types, decimal)

    def convert(self, batch: SheetRows) -> dict[str, Any]:
        """Each field's values: categories, times in UTC, or floats. Positions are in WGS84."""
        values = {field.name: self._values(field, batch) for field in self.fields}
        for lon in [field.name for field in self.fields if field.kind == "lon"]:
            lat = lon.replace("lon", "lat")
            if lat != lon and lat in values:
                geometry_crs = self.sheet.crs if self._is_geometry(lon) else None
                values[lon], values[lat] = to_degrees(
                    values[lon], values[lat], geometry_crs or self.options.crs
                )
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
        """How a field's values were understood, such as "number, decimal comma, ft"."""
        if field.kind == "time":
            return ", ".join(["time", *self.times[field.name].forms_seen()])
        if field.is_coordinate:
            encoding = self.options.crs or self.options.coordinates
            words = ["geometry" if self._is_geometry(field.name) else encoding]
            if self._sign_of_unsigned(field) < 0:
                words.append(_negative_side(field))
        else:
            words = ["yes or no" if field.kind == "flag" else field.kind]
        if field.name in self.numbers and self.numbers[field.name].mark == COMMA:
            words.append("decimal comma")
        if Role.UNIT in self.qualifiers[field.name]:
            words.append("in each row's unit")
        elif field.units and self.units[field.name]:
            words.append(self.units[field.name])
        elif field.units and not field.needs_unit:
            package_unit = next((unit for unit, factor in field.units.items() if factor == 1), "")
            words.append(f"{package_unit} {ASSUMED}")
        return ", ".join(words)

    # Judging a sheet from its header and first rows

    def _stated_unit(self, field: Field) -> str:
        if not field.units:
            if field.name in self._units_by_setting and not field.any_unit:
                raise InputError(f"setting units: {field.name} has no unit to convert from", "Leave it out")
            return ""
        column = self.columns[field.name]
        in_header = column.label or _STANDARD_UNITS.get(header_key(column.header), "")
        unit = self._units_by_setting.get(field.name, in_header)
        if unit and field.factor(unit) is None:
            raise self._unit_refusal(field, f"{unit!r} is not one of its units ({', '.join(field.units)})")
        return unit

    def _qualifiers_of(self, field: Field, used: set[int]) -> dict[Role, Column]:
        """The neighbours that qualify a field, less those whose question is already settled."""
        if self._is_geometry(field.name):
            return {}
        column = self.columns[field.name]
        is_settled = {
            Role.UNIT: field.name in self._units_by_setting,
            Role.ZONE: bool(self.options.time_zone) or _says_utc(column.header),
            Role.DREDGE_COUNT: "dredge" in self.columns,  # each row is one dredge
        }
        neighbours = qualifiers.find_qualifiers(field, column, self.sheet.header, used)
        return {role: neighbour for role, neighbour in neighbours.items() if not is_settled.get(role)}

    def _number_readers(self) -> dict[str, NumberReader]:
        """A column's decimal mark is the user's, else what its first rows show, else the one that the others show."""
        by_setting = {"point": POINT, "comma": COMMA}.get(self.options.decimal or "")
        readers = {}
        for field in self.fields:
            if field.kind in _NUMERIC_KINDS:
                is_large = self._may_reach_thousands(field)
                mark = by_setting or mark_shown(self._sample(field), has_thousands=is_large)
                header = self.columns[field.name].header
                readers[field.name] = NumberReader(
                    mark, is_large, self.sheet.separator, self.reading, self.sheet.name, header
                )
        marks = {reader.mark for reader in readers.values() if reader.mark}
        if len(marks) == 1:
            for reader in readers.values():
                (reader.mark,) = marks
        return readers

    def _may_reach_thousands(self, field: Field) -> bool:
        """Whether a field's values could have a thousands separator. Positions could only if they are projected."""
        return bool(self.options.crs) if field.is_coordinate else (field.maximum or math.inf) > 1000

    def _time_reader(self, field: Field, order: DateOrder) -> TimeReader:
        column = self.columns[field.name]
        date_header = self.dates.get(field.name, column).header
        reader = TimeReader(order, self.reading, self.sheet.name, date_header, from_1904=self.sheet.from_1904)
        headers = f"{date_header} {column.header} {column.label}"
        if qualifiers.names_another_zone(headers):
            reader.why_not_utc = "holds local times, by its header"
        elif _says_utc(headers) and reader.zone is not UTC:
            finding = f"{column.header!r} says UTC, but was read in {reader.zone}, as time_zone says."
            self.reading.note(Caution("time-zone-overridden", Basis.INPUT, finding))
        return reader

    def _likely_type(self, field: Field, decimal: str) -> pa.DataType:
        """The type that Arrow can probably parse a column to, which is far quicker than converting its text."""
        if field.kind == "text":
            return _CATEGORIES
        if field.name in self.numbers and self.numbers[field.name].mark == decimal:
            return pa.float64()
        if field.kind == "time":
            has_am_or_pm = Role.AM_OR_PM in self.qualifiers[field.name]
            if not (
                self.times[field.name].pattern or field.bare_date or has_am_or_pm or self.options.missing
            ):
                return iso_type(pa.array(self._sample(field), pa.string())) or pa.string()
        return pa.string()

    def _sample(self, field: Field) -> list[str]:
        position, rows = self.columns[field.name].position, self.sheet.sample[:_SAMPLE_ROWS]
        return [row[position] for row in rows if position < len(row) and row[position]]

    def _is_geometry(self, name: str) -> bool:
        return self.columns[name].header in self.sheet.geometry.values()

    # Converting a batch. ``cells`` are a field's, and ``beside`` are those of its qualifiers.

    def _values(self, field: Field, batch: SheetRows) -> Any:
        cells = batch.columns[self.columns[field.name].position]
        if field.kind == "text":
            return read_names(cells)
        if field.kind == "flag":
            return read_flags(cells)
        beside = {
            role: batch.columns[column.position] for role, column in self.qualifiers[field.name].items()
        }
        if field.kind == "time":
            return self._times(field, cells, beside, batch)
        if pa.types.is_duration(cells.type):
            self.units[field.name] = "h"
            hours = cells.to_pandas() / pd.Timedelta(hours=1)
            return hours.to_numpy() * (field.factor("h") or math.nan)
        if field.is_coordinate:
            return self._coordinates(field, cells, beside)
        return self._quantities(field, cells, beside)

    def _times(
        self, field: Field, cells: pa.Array, beside: Mapping[Role, pa.Array], batch: SheetRows
    ) -> pd.arrays.DatetimeArray:
        reader, date = self.times[field.name], self.dates.get(field.name)
        if Role.ZONE in beside and (zone := qualifiers.another_zone(beside[Role.ZONE])):
            header = self.qualifiers[field.name][Role.ZONE].header
            reader.why_not_utc = f"may not be in UTC, since {header!r} holds {zone[:_LONGEST_QUOTED]!r}"
        times = _as_time_of_day(cells) if pa.types.is_duration(cells.type) else cells
        if Role.AM_OR_PM in beside and not pa.types.is_timestamp(times.type):
            times = qualifiers.with_half_of_day(times, beside[Role.AM_OR_PM])
        dates = batch.columns[date.position] if date else None
        if field.bare_date:
            return reader.read_days(times, batch.rows, dates, at_end=field.bare_date == "end")
        return reader.read(times, batch.rows, dates, self.times.get(field.follows or ""))

    def _quantities(self, field: Field, cells: pa.Array, beside: Mapping[Role, pa.Array]) -> np.ndarray:
        """Numbers in the package's unit."""
        read = self.numbers[field.name].read(cells)
        if Role.UNIT in beside:
            values = read.numbers * self._factors_by_row(field, read.numbers, as_text(beside[Role.UNIT]))
        else:
            values = self._in_package_unit(field, read.numbers)
        values = read.completed(values, lambda text, mark: parse_quantity(text, mark, field))
        if Role.DREDGE_COUNT not in beside:
            return values
        width, count = self.columns[field.name], self.qualifiers[field.name][Role.DREDGE_COUNT]
        finding = f"Gear widths are {width.header!r} times {count.header!r}."
        remedy = "If the first is a total, name it gear_width."
        self.reading.note(Caution("gear-width-multiplied", Basis.INPUT, finding, remedy))
        return values * qualifiers.numbers_in(beside[Role.DREDGE_COUNT])

    def _in_package_unit(self, field: Field, numbers: np.ndarray) -> np.ndarray:
        unit = self.units[field.name]
        if field.needs_unit and not unit and not np.isnan(numbers).all():
            raise self._unit_refusal(field, "does not say its unit")
        known, factor = self._without_code(field, numbers), field.factor(unit) or 1.0
        return known if factor == 1 else known * factor

    def _factors_by_row(self, field: Field, numbers: np.ndarray, units: pa.Array) -> np.ndarray:
        """The factor to the package's unit from each row's own. The unit of a zero or a blank does not matter."""
        stated = self.units[field.name]
        factors = each_distinct(units, lambda unit: field.factor(unit or stated) or math.nan)
        if len(unknown := np.flatnonzero(np.isnan(factors) & (numbers > 0))):
            unit = units[unknown[0]].as_py()[:_LONGEST_QUOTED]
            raise self._unit_refusal(field, f"has a value in the unknown unit {unit!r}")
        if stated and len(contrary := np.flatnonzero((factors != field.factor(stated)) & (numbers > 0))):
            unit = units[contrary[0]].as_py()
            raise self._unit_refusal(field, f"is in {stated} by its header, and {unit!r} stands beside it")
        return np.nan_to_num(factors, nan=1)

    def _unit_refusal(self, field: Field, problem: str) -> InputError:
        first_spellings: dict[float, str] = {}
        for unit, factor in (field.units or {}).items():
            first_spellings.setdefault(factor, unit)
        units = list(first_spellings.values())[:_MOST_UNITS_OFFERED]
        stem = field.name.removesuffix(f"_{units[0]}")
        rename = f"Name the column {' or '.join(f'{stem}_{unit}' for unit in units)}"
        remedy = self.reading.remedy("units", *(f"{stem}={unit}" for unit in units), otherwise=rename)
        return self._refusal(field, problem, remedy)

    def _coordinates(self, field: Field, cells: pa.Array, beside: Mapping[Role, pa.Array]) -> np.ndarray:
        """Signed decimal degrees; or, where the positions are projected, the numbers as they are."""
        if self._is_geometry(field.name):
            encoding, sign = "degrees", 1
        else:
            encoding, sign = self.options.coordinates, self._sign_of_unsigned(field)
        read = self.numbers[field.name].read(cells)
        is_side_stated = sign < 0 or self.options.hemisphere or Role.HEMISPHERE in beside
        if field.kind == "lon" and encoding != "degrees" and not is_side_stated:
            self._require_signs(field, read.numbers)
        if encoding == "degrees" and not self.options.crs:
            self._require_decimal_degrees(field, read.numbers)
        degrees = unpack(self._without_code(field, read.numbers), encoding)
        if Role.MINUTES in beside and not (read.numbers % 1 > 0).any():  # else they repeat its decimals
            degrees = qualifiers.with_minutes(degrees, beside)
        if sign < 0:
            degrees = -np.abs(degrees)
        degrees = read.completed(
            degrees, lambda text, mark: parse_coordinate(text, mark, field.kind, encoding, sign)
        )
        if Role.HEMISPHERE in beside:
            return qualifiers.with_hemisphere(degrees, beside[Role.HEMISPHERE], field.kind)
        return degrees

    def _sign_of_unsigned(self, field: Field) -> int:
        """−1 if the header or a setting puts positions with no sign in the west, or the south; else 1."""
        side, label = _negative_side(field), header_key(self.columns[field.name].label)
        is_labelled = label in (side, side[0], f"deg{side[0]}", f"degrees{side}")
        return -1 if is_labelled or side in (self.options.hemisphere or "") else 1

    def _require_decimal_degrees(self, field: Field, numbers: np.ndarray) -> None:
        """Degrees and minutes written as 44.30, and radians, would pass for decimal degrees."""
        header = self.columns[field.name].header.lower()
        if re.search(r"d[.,]mm|(?<![a-z])rad", header) and not np.isnan(numbers).all():
            remedy = self.reading.remedy("coordinates", "dd.mm", otherwise="Give decimal degrees")
            raise self._refusal(field, "its header says that these are not decimal degrees", remedy)

    def _require_signs(self, field: Field, longitudes: np.ndarray) -> None:
        """Logs in degrees and minutes often leave out the sign of western longitudes."""
        is_labelled_east = header_key(self.columns[field.name].label) == "e"
        self._longitudes_have_signs |= is_labelled_east or bool((longitudes < 0).any())
        if not self._longitudes_have_signs and (longitudes > 0).any():
            remedy = self.reading.remedy("hemisphere", "west", "east", "south-west", "south-east")
            raise self._refusal(field, "longitudes have no sign, so they could be east or west", remedy)

    def _without_code(self, field: Field, numbers: np.ndarray) -> np.ndarray:
        """The numbers, with NaN for the layout's code for no value."""
        if field.name not in self.layout.no_value:
            return numbers
        self.no_value[field.name] = np.abs(numbers - self.layout.no_value[field.name]) < _CODE_TOLERANCE
        return np.where(self.no_value[field.name], np.nan, numbers)

    def _refusal(self, field: Field, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, file=self.sheet.name, column=self.columns[field.name].header)


def _with_dates_apart(
    fields: Sequence[Field], found: Mapping[str, Column]
) -> tuple[dict[str, Column], dict[str, Column]]:
    """The column of each field, and the date column of each time that has both."""
    columns, dates = dict(found), {}
    for field in fields:
        date = columns.pop(field.date.name, None) if field.date else None
        if date and field.name in found:
            dates[field.name] = date
        elif date and not field.follows:  # the date column holds the time too
            columns[field.name] = date
    return columns, dates


def _negative_side(field: Field) -> str:
    return "west" if field.kind == "lon" else "south"


def _says_utc(header: str) -> bool:
    return re.search("utc|gmt", header.lower()) is not None


def _as_time_of_day(since_midnight: pa.Array) -> pa.Array:
    """R and pandas may hold a time of day as a duration. One of a day or more becomes missing."""
    microseconds = since_midnight.cast(pa.duration("us"), safe=False).cast(pa.int64())
    within_a_day = pc.and_(pc.greater_equal(microseconds, 0), pc.less(microseconds, DAY))
    return pc.if_else(within_a_day, microseconds, None).cast(pa.time64("us")).cast(pa.time32("s"), safe=False)
