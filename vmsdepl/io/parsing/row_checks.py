"""What a missing or wrong value leads to: keeping its row, dropping it, or refusing the file."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import SheetRows
from vmsdepl.io.parsing.columns import Field, supplied
from vmsdepl.io.parsing.conversion import Converter
from vmsdepl.io.parsing.dates import parse_clock
from vmsdepl.io.parsing.non_data_rows import empty_rows, header_rows, summary_rows
from vmsdepl.io.parsing.text import as_text, has_no_value
from vmsdepl.io.records import Records, concat_frames, dropped_from, places_of, repeated

_LIMITS = {"lon": (-180.0, 180.0), "lat": (-90.0, 90.0)}
_LARGEST = 1e100  # products of larger numbers overflow
_KINDS = {
    "number": "a number",
    "integer": "a whole number",
    "time": "a date and time",
    "lon": "a longitude",
    "lat": "a latitude",
    "flag": "true or false",
}
NOT_DATA = frozenset(("empty row", "units row", "repeated header", "totals row", "remark"))
_BLANK = "has no value"

# From the fields of some rows, and their cells as written: the rows that are not wanted, by reason.
Unwanted = Callable[[Mapping[str, Any], SheetRows], Mapping[str, np.ndarray]]
# Beyond these shares of faulty values, the column is misunderstood, and the values that did pass may be too.
_TOLERATED_PACKED = 0.01  # of positions in degrees and minutes
_TOLERATED, _TOLERATED_IF_FEW, _FEW_FAULTS = 0.5, 0.8, 20
_LARGEST_INTEGER = 2.0**53  # that a float holds exactly


class Vetted(NamedTuple):
    """What became of one batch."""

    columns: dict[str, Any]  # of every row, with file and row
    keep: np.ndarray
    dropped: pd.DataFrame
    on_purpose: frozenset[str]
    bad_cells: pd.DataFrame | None


class Vetter:
    """Turns the batches of one sheet into kept rows and dropped rows."""

    def __init__(
        self, converter: Converter, unwanted: Unwanted, *, whole_rows: bool, has_units_row: bool, defers: bool
    ) -> None:
        self.unwanted, self.defers = unwanted, defers
        self.converter, self.sheet, self.reading = converter, converter.sheet, converter.reading
        self.whole_rows, self.units_row_ahead = whole_rows, has_units_row
        self.present: Counter[str] = Counter()
        self.wrong: Counter[str] = Counter()

    def vet(self, batch: SheetRows) -> Vetted:
        """Rows that are not wanted go first, so that nothing in them can be a fault."""
        if batch.broken and self.whole_rows:
            row, reason = batch.broken[0]
            remedy = "Put quotes around a value that holds the separator, and close every quote"
            raise InputError(reason, remedy, file=self.sheet.name, row=row)
        self._batch, self._keep = batch, np.ones(len(batch.rows), bool)
        self._dropped = [dropped_from(self.sheet.name)]
        for reason in dict.fromkeys(reason for _, reason in batch.broken):
            self._dropped.append(
                dropped_from(self.sheet.name, [row for row, why in batch.broken if why == reason], reason)
            )
        self._values = self.converter.convert(batch)
        faults = {field.name: _faults(field, self._values[field.name]) for field in self.converter.fields}
        not_text = [faults[field.name] for field in self.converter.fields if field.kind != "text"]
        self._set_aside(min(not_text or faults.values(), key=len, default=np.arange(0)))
        self._drop_headers(not_text)
        unwanted = self.unwanted(self._values, batch)
        for reason, mask in unwanted.items():
            self._drop(np.flatnonzero(mask), reason)
        self._bad_cells: list[pd.DataFrame] = []
        for field in self.converter.fields:
            self._judge(field, faults[field.name][self._keep[faults[field.name]]])
        columns = {**self._values, "file": repeated(self.sheet.name, len(batch.rows)), "row": batch.rows}
        dropped = concat_frames(self._dropped) if self._dropped[1:] else self._dropped[0]
        bad_cells = pd.concat(self._bad_cells) if self._bad_cells else None
        return Vetted(columns, self._keep, dropped, NOT_DATA.union(unwanted), bad_cells)

    def _set_aside(self, suspects: np.ndarray) -> None:
        """Rows that are not data."""
        empty, blank = empty_rows(self._batch, suspects, self.sheet.separator)
        self._keep[blank] = False
        self._drop(empty, "empty row")
        if self.units_row_ahead and self._keep.any():
            self._drop(np.flatnonzero(self._keep)[:1], "units row")
            self.units_row_ahead = False
        if self.whole_rows and len(self._keep) and self._batch.columns:
            for reason, mask in summary_rows(self._batch, self.sheet.header).items():
                self._drop(np.flatnonzero(mask), reason)

    def _drop_headers(self, faults: list[np.ndarray]) -> None:
        """Files joined end to end. If their columns are in different orders, all below would be misread."""
        suspects = min(faults, key=len, default=np.arange(0))
        same, reordered = header_rows(self._batch, suspects[self._keep[suspects]], self.sheet.header)
        if len(reordered):
            problem, row = (
                "a second header starts here, with its columns in another order",
                self._batch.rows[reordered[0]],
            )
            raise InputError(problem, "Give the two tables as two files", file=self.sheet.name, row=int(row))
        self._drop(same, "repeated header")

    def _drop(self, indices: np.ndarray, reason: str) -> None:
        indices = indices[self._keep[indices]]
        if len(indices):
            self._keep[indices] = False
            self._dropped.append(dropped_from(self.sheet.name, self._batch.rows[indices], reason))

    def _judge(self, field: Field, faults: np.ndarray) -> None:
        self.present[field.name] += int(np.count_nonzero(self._keep))
        if not len(faults):
            return
        missing = self._missing(field, faults)
        self.present[field.name] -= int(missing.sum())
        subject = "position" if field.kind in _LIMITS else field.name.removesuffix("_kn").replace("_", " ")
        action = field.on_missing or ("refuse" if field.required else "keep")
        if missing.any() and action == "refuse":
            if not self.defers:
                raise self._refusal(field, faults[missing][0], _BLANK, "Fill it in, or remove the row")
            self._defer(field, faults[missing], [(_BLANK, "Fill it in, or remove the row")] * missing.sum())
        if action == "drop":
            self._drop(faults[missing], f"missing {subject}")
            if missing.any() and field.kind == "text":
                self._mention_other_columns(field)
        wrong = faults[~missing]
        unclear = self.converter.times[field.name].unclear if field.kind == "time" else None
        if unclear is not None and field.on_bad == "drop":
            self._drop(wrong[unclear[wrong]], "local time unclear at a clock change")
            wrong = wrong[~unclear[wrong]]
        if len(wrong):
            self._judge_wrong(field, wrong, subject)

    def _mention_other_columns(self, field: Field) -> None:
        """Where an id is blank, another column of ids may be whole."""
        own = self.converter.columns[field.name].header
        others = [cell for cell in self.sheet.header if cell != own and supplied([cell], [field])]
        if others:
            self.reading.note(
                Caution(
                    "id-partly-blank",
                    Basis.INPUT,
                    f"Rows where {own!r} is blank were dropped, and {others[0]!r} could also be {field.name}.",
                    f"{self.reading.remedy('columns', f'{field.name}={others[0]}')} if that is complete.",
                )
            )

    def _judge_wrong(self, field: Field, wrong: np.ndarray, subject: str) -> None:
        self.wrong[field.name] += len(wrong)
        values, count = self._values[field.name], self.wrong[field.name]
        unread = pd.isna(values[wrong])
        packed = field.kind in _LIMITS and self.reading.options.coordinates != "degrees"
        if packed:
            tolerated = _TOLERATED_PACKED
        elif count < _FEW_FAULTS:
            tolerated = _TOLERATED_IF_FEW
        else:
            tolerated = _TOLERATED
        if self.defers and field.on_bad != "drop":
            raw = as_text(self._batch.columns[self.converter.columns[field.name].position].take(wrong))
            _, firsts, kinds = np.unique(raw.to_pylist(), return_index=True, return_inverse=True)
            diagnoses = [self._diagnose(field, index) for index in wrong[firsts]]
            self._defer(field, wrong, [diagnoses[kind] for kind in kinds])
            self._blank(field, wrong)
            return
        if field.on_bad == "refuse" or (
            field.on_bad == "drop" and count > tolerated * self.present[field.name]
        ):
            raise self._refusal(field, wrong[0], *self._diagnose(field, wrong[0]))
        if field.on_bad == "drop":
            self._drop(wrong[unread], f"unreadable {subject}")
            self._drop(wrong[~unread], f"impossible {subject}")
            return
        if count == len(wrong):
            example = self._refusal(field, wrong[0], self._diagnose(field, wrong[0])[0], "")
            self.reading.note(_taken_as_missing(example))
        self._blank(field, wrong)

    def _blank(self, field: Field, indices: np.ndarray) -> None:
        values = self._values[field.name]
        if not pd.isna(values[indices]).all():
            self._values[field.name] = values.copy()
            self._values[field.name][indices] = np.nan

    def _defer(self, field: Field, indices: np.ndarray, diagnoses: Sequence[tuple[str, str]]) -> None:
        places = places_of(pd.DataFrame({"file": self.sheet.name, "row": self._batch.rows[indices]}))
        cells = pd.DataFrame(diagnoses, places, ["problem", "remedy"])
        unread = pd.isna(self._values[field.name][indices])
        fault = np.select([cells["problem"] == _BLANK, unread], ["missing", "unreadable"], "impossible")
        header = self.converter.columns[field.name].header
        self._bad_cells.append(cells.assign(field=field.name, header=header, fault=fault))

    def _missing(self, field: Field, faults: np.ndarray) -> np.ndarray:
        raw = self._batch.columns[self.converter.columns[field.name].position]
        missing = has_no_value(raw.take(faults))
        date = self.converter.dates.get(field.name)
        if date and not field.follows and self.converter.times[field.name].clock_only:
            missing |= has_no_value(self._batch.columns[date.position].take(faults))
        coded = self.converter.no_value.get(field.name)
        return missing if coded is None else missing | coded[faults]

    def _diagnose(self, field: Field, index: int) -> tuple[str, str]:
        """What is wrong with a value, and what the user can do."""
        value, remedy, options = self._values[field.name][index], self.reading.remedy, self.reading.options
        text = self._text(field, index)
        if field.kind == "time":
            unclear = self.converter.times[field.name].unclear
            if unclear is not None and unclear[index]:
                return (
                    f"{text} is skipped or repeated at a clock change",
                    "Write its offset from UTC after it",
                )
            if field.date and field.name not in self.converter.dates and parse_clock(text.strip("'"))[0] >= 0:
                return f"{text} has no date", remedy(
                    "columns", f"{field.date.name}=HEADER", otherwise="Add it"
                )
            return f"{text} is not a date and time", remedy(
                "date_format", "%d/%m/%Y %H:%M", otherwise="Write it like 2024-05-31 06:30"
            )
        if field.kind in _LIMITS:
            problem = f"{text} is not {_KINDS[field.kind]}"
            if options.coordinates != "degrees":
                problem += f" in {options.coordinates}, whose minutes and seconds are under 60"
                return problem, remedy("coordinates", "ddmm", "ddmmss", otherwise="Correct it")
            if 360 < abs(value) < np.inf:
                packed = remedy("coordinates", "ddmm", "ddmmss", otherwise="Give decimal degrees")
                projected = remedy("crs", "EPSG:32619", otherwise="Save it as a GeoPackage")
                return (
                    f"{problem} in degrees",
                    f"Are these degrees and minutes? {packed}. Projected? {projected}",
                )
            longitudes = self._values.get(field.name.replace("lat", "lon"))
            other = np.nan if longitudes is None else longitudes[index]
            swapped = field.kind == "lat" and abs(value) > 90 >= abs(other)
            return (
                problem,
                "Latitude and longitude look swapped: exchange their headers" if swapped else "Correct it",
            )
        if np.isfinite(value) and (field.kind != "integer" or value % 1 == 0):
            low, high = _bounds(field)
            as_code = remedy("missing", text.strip("'").replace(",", "."), otherwise="Correct it")
            is_like_a_code = self.reading.prefix is not None and re.fullmatch(
                r"'(-1|-?9+)([.,][09]+)?'", text
            )
            return (
                f"{text} is {f'below {low:g}' if value < low else f'above {high:g}'}",
                f"Does it mean no value? {as_code}" if is_like_a_code else "Correct it",
            )
        return f"{text} is not {_KINDS[field.kind]}", "Correct it"

    def _text(self, field: Field, index: int) -> str:
        columns = [self.converter.dates.get(field.name), self.converter.columns[field.name]]
        cells = [
            as_text(self._batch.columns[column.position].slice(index, 1))[0].as_py()
            for column in columns
            if column
        ]
        return repr(" ".join(cells)[:60])

    def _refusal(self, field: Field, index: int, problem: str, remedy: str) -> InputError:
        header = self.converter.columns[field.name].header
        return InputError(
            problem, remedy, file=self.sheet.name, row=int(self._batch.rows[index]), column=header
        )


def settle_bad_cells(records: Records, refuse: Sequence[str] = (), optional: Sequence[str] = ()) -> Records:
    """Deal with the deferred bad cells of the rows that are left, once a reader has chosen its rows.

    Each costs only its own value, with a caution. The file is refused for one in a field to ``refuse``, and
    for a column that is mostly bad, since that column has been misunderstood, unless its field is ``optional``.
    """
    if records.bad_cells is None:
        return records
    left = records.bad_cells[records.bad_cells.index.isin(places_of(records.frame))]
    notes = []
    for name, cells in left.reset_index().groupby("field", sort=False):
        first = cells.iloc[0]
        place = {"file": first["file"], "row": int(first["row"]), "column": first["header"]}
        if name in refuse or (len(cells) > len(records.frame) / 2 and name not in optional):
            raise InputError(first["problem"], first["remedy"], **place)
        notes.append(_taken_as_missing(InputError(first["problem"], "", **place)))
    return replace(records, bad_cells=None).noting(*notes)


def _taken_as_missing(example: InputError) -> Caution:
    return Caution("bad-values-as-missing", Basis.INPUT, f"{example} Such values were taken as missing.")


def _bounds(field: Field) -> Sequence[float]:
    largest = _LARGEST_INTEGER if field.kind == "integer" else _LARGEST
    low, high = _LIMITS.get(field.kind, (-largest, largest))
    return low if field.minimum is None else field.minimum, high if field.maximum is None else field.maximum


def _faults(field: Field, values: Any) -> np.ndarray:
    """Indices of the values that are missing, unreadable or out of range."""
    if field.kind in ("text", "time"):
        return np.flatnonzero(values.isna())
    low, high = _bounds(field)
    good = (values >= low) & (values <= high)
    return np.flatnonzero(~(good & (values == np.floor(values)) if field.kind == "integer" else good))
