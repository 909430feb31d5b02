"""What a missing or wrong value leads to: keeping its row, dropping it, or refusing the file."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import SheetRows
from vmsdepl.io.parsing.columns import Field, supplied
from vmsdepl.io.parsing.conversion import Converter
from vmsdepl.io.parsing.diagnosis import BLANK_CELL, Diagnosis, diagnose, faulty_rows
from vmsdepl.io.parsing.non_data_rows import blank_lines, empty_rows, header_rows, summary_rows
from vmsdepl.io.parsing.text import as_text, has_no_value
from vmsdepl.io.records import Records, concat_frames, dropped_from, places_of

NOT_DATA = frozenset(("empty row", "units row", "repeated header", "totals row", "remark"))
BAD_VALUES = "bad-values-as-missing"  # the code of the caution on values that were blanked

# Beyond these shares of wrong values, a column is misunderstood, and the values that did pass may be too.
_TOLERATED_SHARE = 0.5
_TOLERATED_SHARE_IF_FEW, _FEW_FAULTS = 0.8, 20  # a short table may be half wrong by bad luck
_TOLERATED_SHARE_IF_PACKED = 0.01  # of positions as DDMM: decimal degrees would pass for them 6 times in 10


class CheckedBatch:
    """A batch's converted ``values``, by field, and what has become of each of its rows so far."""

    def __init__(self, cells: SheetRows, converter: Converter) -> None:
        self.cells, self.converter = cells, converter
        self.values = converter.convert(cells)
        self.faults = {field.name: faulty_rows(field, self.values[field.name]) for field in converter.fields}
        self.keep = np.ones(len(cells.rows), bool)
        self._file = converter.sheet.name
        self._bad_cells: list[pd.DataFrame] = []
        self._dropped = [
            dropped_from(self._file, [row for row, why in cells.broken if why == reason], reason)
            for reason in dict.fromkeys(reason for _, reason in cells.broken)
        ]

    def dropped(self) -> pd.DataFrame:
        """The file, row and reason of each row that was dropped."""
        return concat_frames(self._dropped) if self._dropped else dropped_from(self._file)

    def bad_cells(self) -> pd.DataFrame | None:
        """The cells that were deferred, as ``Records.bad_cells`` lists them."""
        return pd.concat(self._bad_cells) if self._bad_cells else None

    def still_kept(self, indices: np.ndarray) -> np.ndarray:
        """Those of some rows that have not been dropped."""
        return indices[self.keep[indices]]

    def drop(self, indices: np.ndarray, reason: str) -> None:
        """Drop some rows. One that was dropped before keeps its first reason."""
        indices = self.still_kept(indices)
        if len(indices):
            self.keep[indices] = False
            self._dropped.append(dropped_from(self._file, self.cells.rows[indices], reason))

    def blank(self, field: Field, indices: np.ndarray) -> None:
        """Make some of a field's values missing."""
        values = self.values[field.name]
        if not pd.isna(values[indices]).all():
            self.values[field.name] = values.copy()  # Arrow's arrays cannot be written to
            self.values[field.name][indices] = np.nan

    def defer(self, field: Field, indices: np.ndarray, diagnoses: Sequence[Diagnosis]) -> None:
        """List some cells as bad, for :func:`settle_bad_cells` to judge later."""
        places = places_of(pd.DataFrame({"file": self._file, "row": self.cells.rows[indices]}))
        cells = pd.DataFrame(diagnoses, places, ["problem", "remedy"])
        is_blank = cells["problem"] == BLANK_CELL.problem
        is_unread = pd.isna(self.values[field.name][indices])
        fault = np.select([is_blank, is_unread], ["missing", "unreadable"], "impossible")
        header = self.converter.columns[field.name].header
        self._bad_cells.append(cells.assign(field=field.name, header=header, fault=fault))

    def is_missing(self, field: Field, indices: np.ndarray) -> np.ndarray:
        """Which of some faulty values were not given at all: a blank, NA, or the layout's code for none."""
        converter, cells = self.converter, self.cells.columns
        missing = has_no_value(cells[converter.columns[field.name].position].take(indices))
        date = converter.dates.get(field.name)
        if date and not field.follows and converter.times[field.name].clock_only:
            missing |= has_no_value(cells[date.position].take(indices))
        if field.name in converter.no_value:
            missing |= converter.no_value[field.name][indices]
        return missing

    def diagnosis(self, field: Field, index: int) -> Diagnosis:
        """What is wrong with one value."""
        return diagnose(self.converter, self.cells, self.values, field, index)

    def diagnoses(self, field: Field, indices: np.ndarray) -> list[Diagnosis]:
        """What is wrong with each of many values. Each distinct text is looked at once."""
        texts = as_text(self.cells.columns[self.converter.columns[field.name].position].take(indices))
        _, firsts, which = np.unique(texts.to_pylist(), return_index=True, return_inverse=True)
        distinct = [self.diagnosis(field, index) for index in indices[firsts]]
        return [distinct[n] for n in which]

    def refusal(self, field: Field, index: int, diagnosis: Diagnosis) -> InputError:
        """The error that names one cell."""
        header, (problem, remedy) = self.converter.columns[field.name].header, diagnosis
        if remedy and field.if_refused:
            remedy = f"{remedy}. {field.if_refused}"
        return InputError(problem, remedy, file=self._file, row=int(self.cells.rows[index]), column=header)


class RowChecker:
    """Checks the batches of one sheet, in order. ``whole_rows`` and ``defers_bad_cells`` are the ``Schema``'s."""

    def __init__(
        self, converter: Converter, *, whole_rows: bool, defers_bad_cells: bool, has_units_row: bool
    ) -> None:
        self.converter, self.sheet, self.reading = converter, converter.sheet, converter.reading
        self.whole_rows, self.defers_bad_cells = whole_rows, defers_bad_cells
        self._units_row_is_next = has_units_row
        # Of each field, in all batches so far: the values that are not missing, and those that are wrong.
        self._present: Counter[str] = Counter()
        self._wrong: Counter[str] = Counter()

    def convert(self, cells: SheetRows) -> CheckedBatch:
        """The values of a batch, with the rows that are not data dropped."""
        if cells.broken and self.whole_rows:
            row, reason = cells.broken[0]
            remedy = "Put quotes around a value that holds the separator, and close every quote"
            raise InputError(reason, remedy, file=self.sheet.name, row=row)
        batch = CheckedBatch(cells, self.converter)
        self._drop_non_data(batch)
        return batch

    def judge(self, batch: CheckedBatch, unwanted: Mapping[str, np.ndarray]) -> None:
        """Drop the ``unwanted`` rows, which are masks by reason, and then act on each fault in the others."""
        for reason, mask in unwanted.items():
            batch.drop(np.flatnonzero(mask), reason)
        for field in self.converter.fields:
            self._present[field.name] += int(np.count_nonzero(batch.keep))
            if self.converter.columns[field.name].blank_is_zero:
                self._take_blanks_as_zero(batch, field)
            faults = batch.still_kept(batch.faults[field.name])
            if len(faults):
                is_missing = batch.is_missing(field, faults)
                self._present[field.name] -= int(is_missing.sum())
                self._judge_missing(batch, field, faults[is_missing])
                self._judge_wrong(batch, field, faults[~is_missing])

    def _drop_non_data(self, batch: CheckedBatch) -> None:
        cells = batch.cells
        maybe_empty, maybe_header = self._suspects(batch)
        empty = empty_rows(cells, maybe_empty)
        batch.keep[blank_lines(cells, empty, self.sheet.separator)] = False  # not rows, so not counted
        batch.drop(empty, "empty row")
        if self._units_row_is_next and batch.keep.any():
            batch.drop(np.flatnonzero(batch.keep)[:1], "units row")
            self._units_row_is_next = False
        # Files that were joined end to end repeat their header.
        headers, reordered = header_rows(cells, batch.still_kept(maybe_header), self.sheet.header)
        batch.drop(headers, "repeated header")
        if self.whole_rows and len(cells.rows) and cells.columns:
            for reason, indices in summary_rows(cells, headers).items():
                batch.drop(indices, reason)
        if len(reordered := batch.still_kept(reordered)):  # every row below it would be misread
            problem = "a second header starts here, with its columns in another order"
            row = int(cells.rows[reordered[0]])
            raise InputError(problem, "Give the two tables as two files", file=self.sheet.name, row=row)

    def _suspects(self, batch: CheckedBatch) -> tuple[np.ndarray, np.ndarray]:
        """The rows that could be empty, and those that could be a header.

        Either is faulty in every column of numbers or times, so only the faults of the best one need a look.
        """
        no_rows = np.arange(0)
        numeric = [
            batch.faults[field.name] for field in self.converter.fields if field.kind not in ("text", "flag")
        ]
        if numeric:
            fewest = min(numeric, key=len)
            return fewest, fewest
        maybe_empty = min(batch.faults.values(), key=len, default=no_rows)
        return maybe_empty, np.arange(len(batch.keep)) if self.whole_rows else no_rows

    def _take_blanks_as_zero(self, batch: CheckedBatch, field: Field) -> None:
        """A code that the ``missing`` setting names still means that the value is unknown."""
        column = self.converter.columns[field.name]
        is_blank = has_no_value(batch.cells.columns[column.position])
        if column.position in batch.cells.coded:
            is_blank = is_blank & ~batch.cells.coded[column.position]
        batch.values[field.name] = np.where(is_blank, 0.0, batch.values[field.name])
        batch.faults[field.name] = faulty_rows(field, batch.values[field.name])
        if column.note_if_blank and (is_blank & batch.keep).any():
            self.reading.note(column.note_if_blank)

    def _judge_missing(self, batch: CheckedBatch, field: Field, missing: np.ndarray) -> None:
        action = field.on_missing or ("refuse" if field.required else "keep")
        if not len(missing) or action == "keep":
            return
        if action == "drop":
            batch.drop(missing, f"missing {_subject(field)}")
            if field.kind == "text":
                self._mention_other_column(field)
        elif self.defers_bad_cells:
            batch.defer(field, missing, [BLANK_CELL] * len(missing))
        else:
            raise batch.refusal(field, missing[0], BLANK_CELL)

    def _judge_wrong(self, batch: CheckedBatch, field: Field, wrong: np.ndarray) -> None:
        unclear = self.converter.times[field.name].unclear if field.kind == "time" else None
        if unclear is not None and field.on_bad == "drop":
            batch.drop(wrong[unclear[wrong]], "local time unclear at a clock change")
            wrong = batch.still_kept(wrong)
        if not len(wrong):
            return
        is_first_fault = not self._wrong[field.name]
        self._wrong[field.name] += len(wrong)
        if field.on_bad == "drop" and not self._is_misunderstood(field):
            is_unread = pd.isna(batch.values[field.name][wrong])
            batch.drop(wrong[is_unread], f"unreadable {_subject(field)}")
            batch.drop(wrong[~is_unread], f"impossible {_subject(field)}")
        elif field.on_bad != "drop" and self.defers_bad_cells:
            batch.defer(field, wrong, batch.diagnoses(field, wrong))
            batch.blank(field, wrong)
        elif field.on_bad == "keep":
            if is_first_fault:
                example = batch.refusal(field, wrong[0], batch.diagnosis(field, wrong[0])._replace(remedy=""))
                self.reading.note(_taken_as_missing(example))
            batch.blank(field, wrong)
        else:
            raise batch.refusal(field, wrong[0], batch.diagnosis(field, wrong[0]))

    def _is_misunderstood(self, field: Field) -> bool:
        """Whether so many of a field's values are wrong that the file must be refused."""
        wrong = self._wrong[field.name]
        if field.is_coordinate and self.reading.options.coordinates != "degrees":
            tolerated = _TOLERATED_SHARE_IF_PACKED
        else:
            tolerated = _TOLERATED_SHARE_IF_FEW if wrong < _FEW_FAULTS else _TOLERATED_SHARE
        return wrong > tolerated * self._present[field.name]

    def _mention_other_column(self, field: Field) -> None:
        """Where an id is blank, another column of ids may be complete."""
        header = self.converter.columns[field.name].header
        other = next(
            (cell for cell in self.sheet.header if cell != header and supplied([cell], [field])), None
        )
        if other:
            finding = (
                f"Rows where {header!r} is blank were dropped, and {other!r} could also be {field.name}."
            )
            use_other = self.reading.remedy("columns", f"{field.name}={other}")
            self.reading.note(
                Caution("id-partly-blank", Basis.INPUT, finding, f"{use_other} if that is complete.")
            )


def settle_bad_cells(records: Records, refuse: Sequence[str] = (), optional: Sequence[str] = ()) -> Records:
    """Deal with the deferred bad cells of the rows that are left, once a reader has chosen its rows.

    A bad cell costs only its own value, with a caution. The file is refused if the cell's field is among
    ``refuse``. It is also refused if most of a column is bad, since that column has been misunderstood, unless its
    field is among ``optional``.
    """
    if records.bad_cells is None:
        return records
    in_kept_rows = records.bad_cells[records.bad_cells.index.isin(places_of(records.frame))]
    notes = []
    for name, cells in in_kept_rows.reset_index().groupby("field", sort=False):
        first = cells.iloc[0]
        place = {"file": first["file"], "row": int(first["row"]), "column": first["header"]}
        if name in refuse or (len(cells) > _TOLERATED_SHARE * len(records.frame) and name not in optional):
            raise InputError(first["problem"], first["remedy"], **place)
        notes.append(_taken_as_missing(InputError(first["problem"], "", **place)))
    return replace(records, bad_cells=None).noting(*notes)


def _taken_as_missing(example: InputError) -> Caution:
    return Caution(BAD_VALUES, Basis.INPUT, f"{example} Such values were taken as missing.")


def _subject(field: Field) -> str:
    """A field as the reason for dropping a row names it, as in "missing vessel id"."""
    return "position" if field.is_coordinate else field.name.removesuffix("_kn").replace("_", " ")
