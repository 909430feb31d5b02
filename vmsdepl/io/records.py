"""Rows that were read, with an account of those that were not kept."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import union_categoricals

from vmsdepl.core.cautions import Basis, Caution


@dataclass(frozen=True, eq=False)
class Records:
    """A table, or one batch of it. Every row that was read is in ``frame`` or in ``dropped``."""

    frame: pd.DataFrame  # the fields found, then file and row
    dropped: pd.DataFrame  # file, row, reason
    notes: tuple[str, ...] = ()  # a batch repeats the notes of those before it
    files: tuple[Path, ...] = ()  # of the whole data set
    columns: Mapping[str, str] = field(default_factory=dict)  # the header that each field came from
    readings: Mapping[str, str] = field(default_factory=dict)  # how each field's values were understood
    layout: str = ""  # the name of the standard export that it was recognised as, if any
    averaged_speeds: bool = False  # of pings: each speed is a mean since the ping before
    prefix: str | None = ""  # of the flags that say how to read this table; None if it has none
    unread_headers: tuple[str, ...] = ()
    # The next three are indexed by file and row, cover the dropped rows too, and are not kept for pings.
    unread: pd.DataFrame | None = None  # the columns that were not read, as text
    as_read: pd.DataFrame | None = None  # the fields, before the reader changed or added up any
    bad_cells: pd.DataFrame | None = None  # field, header, fault, problem and remedy of each deferred cell
    on_purpose: frozenset[str] = frozenset()  # the reasons in ``dropped`` that are choices, not losses
    amounts: Mapping[str, Any] = field(default_factory=dict)  # the ledger in catch and in effort
    catch_unit: str = ""  # as core.units.catch_unit_named spells it; blank if it is not known

    @property
    def read(self) -> int:
        """Rows read. Blank rows and those above the header are not rows."""
        return len(self.frame) + len(self.dropped)

    def counts(self) -> dict[str, Any]:
        """Rows read, kept, and dropped for each reason."""
        reasons = self.dropped["reason"].value_counts()
        dropped = {str(reason): int(count) for reason, count in reasons.items() if count}
        return {"read": self.read, "kept": len(self.frame), "dropped": dropped}

    def warnings(self) -> tuple[str, ...]:
        """The notes, and a sentence on the dropped rows if there are any."""
        if self.dropped.empty:
            return self.notes
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in self.counts()["dropped"].items())
        first = self.dropped.iloc[0]
        sentence = Caution(
            "rows-dropped",
            Basis.INPUT,
            f"{len(self.dropped):,} of {self.read:,} rows were dropped ({reasons}). The first is row "
            f"{first['row']} of {first['file']}.",
        )
        return (*self.notes, sentence)

    def drop(self, unwanted: ArrayLike, reason: str) -> Self:
        """These records with the rows where ``unwanted`` is true moved to ``dropped``."""
        unwanted = np.asarray(unwanted, dtype=bool)
        if not unwanted.any():
            return self
        dropped = concat_frames([self.dropped, _dropped_rows(self.frame[unwanted], reason)])
        return replace(self, frame=self.frame[~unwanted].reset_index(drop=True), dropped=dropped)

    def drop_each(self, faults: Mapping[str, ArrayLike]) -> Self:
        """As :meth:`drop`, with a mask of the frame's rows for each reason. A row takes the first that it has."""
        records, is_kept = self, np.ones(len(self.frame), bool)
        for reason, mask in faults.items():
            is_faulty = np.asarray(mask, dtype=bool)
            records = records.drop(is_faulty[is_kept], reason)
            is_kept &= ~is_faulty
        return records

    def leave_out(self, unwanted: ArrayLike, reason: str) -> Self:
        """As :meth:`drop`, for rows that are not wanted, so that their catch does not count as lost."""
        return replace(self.drop(unwanted, reason), on_purpose=self.on_purpose | {reason})

    def leave_out_as_read(self, places: pd.Index, reason: str) -> Self:
        """As :meth:`leave_out`, for the rows at some ``places``, which are files and rows.

        One that was already dropped for a fault takes this reason instead, and so no longer counts as lost.
        """
        if places.empty:
            return replace(self, on_purpose=self.on_purpose | {reason})
        was_lost = places_of(self.dropped).isin(places) & ~self.dropped["reason"].isin(self.on_purpose)
        dropped = concat_frames([self.dropped[~was_lost], _dropped_rows(self.dropped[was_lost], reason)])
        return replace(self, dropped=dropped).leave_out(places_of(self.frame).isin(places), reason)

    @property
    def every_row(self) -> pd.DataFrame:
        """The fields of every row, kept or not: ``as_read``, for a caller that knows the table keeps it."""
        if self.as_read is None:
            raise ValueError("pings are not kept as they were read")
        return self.as_read

    def dropped_for(self, reasons: Iterable[str]) -> np.ndarray:
        """Which rows of ``every_row`` were dropped for one of the ``reasons``."""
        dropped = self.dropped[self.dropped["reason"].isin(list(reasons))]
        if dropped.empty:
            return np.zeros(len(self.every_row), bool)
        return self.every_row.index.isin(places_of(dropped))

    def has_bad_cell(self, name: str, faults: Sequence[str] = ("unreadable", "impossible")) -> np.ndarray:
        """Which rows of the frame have a field blank because its cell had one of the ``faults``."""
        if self.bad_cells is None:
            return np.zeros(len(self.frame), bool)
        is_meant = (self.bad_cells["field"] == name) & self.bad_cells["fault"].isin(faults)
        return places_of(self.frame).isin(self.bad_cells.index[is_meant])

    def not_understanding(self, name: str) -> Self:
        """These records with a field put among the unread columns, so that the guards look at its values."""
        if self.unread is None or name not in self.columns:
            return self
        header = self.columns[name]
        return replace(self, unread=self.unread.assign(**{header: self.every_row[name].astype("str")}))

    def unread_in(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The unread columns of any ``rows`` that have a file and a row, with the index of ``rows``."""
        if self.unread is None or self.unread.columns.empty:
            return pd.DataFrame(index=rows.index)
        return self.unread.reindex(places_of(rows)).set_axis(rows.index)

    def noting(self, *notes: str) -> Self:
        """These records with more notes."""
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))


def places_of(rows: pd.DataFrame) -> pd.MultiIndex:
    """The file and row of each of ``rows``, by which a row is known however its table has been filtered."""
    files = pd.Categorical(rows["file"])
    row_codes, row_numbers = pd.factorize(rows["row"].to_numpy(), sort=True)
    levels = [files.categories.astype("str"), row_numbers]
    return pd.MultiIndex(levels, [files.codes, row_codes], names=["file", "row"], verify_integrity=False)


def with_blank_columns(frame: pd.DataFrame, **dtypes: Any) -> pd.DataFrame:
    """The frame with a column of missing values, of the given type, for each of these names that it lacks."""
    absent = {
        name: pd.Series(None, frame.index, dtype) for name, dtype in dtypes.items() if name not in frame
    }
    return frame.assign(**absent)


def repeated(text: str, count: int) -> pd.Categorical:
    """One text, many times, at a byte each."""
    return pd.Categorical.from_codes(np.zeros(count, np.int8), dtype=_one_category(text), validate=False)


@lru_cache(maxsize=256)  # a few files and reasons come again and again, and pandas is slow to check them
def _one_category(text: str) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index([text], dtype="str"))


def dropped_from(file: str, rows: ArrayLike = (), reason: str = "") -> pd.DataFrame:
    """A table like ``Records.dropped``, of numbered rows of one file."""
    numbers = np.asarray(rows, np.int64)
    return _dropped_table(repeated(file, len(numbers)), numbers, reason)


def _dropped_rows(rows: pd.DataFrame, reason: str) -> pd.DataFrame:
    return _dropped_table(pd.Categorical(rows["file"]), rows["row"].to_numpy(), reason)


def _dropped_table(files: pd.Categorical, numbers: np.ndarray, reason: str) -> pd.DataFrame:
    return pd.DataFrame({"file": files, "row": numbers, "reason": repeated(reason, len(numbers))})


def concat_frames(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Frames end to end. Categories stay categories, in sorted order; a column that one lacks is missing."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    if len(frames) == 1:
        return _with_sorted_categories(frames[0].reset_index(drop=True))
    categorical = [
        name
        for name in frames[0]
        if all(name in frame and isinstance(frame[name].dtype, pd.CategoricalDtype) for frame in frames)
    ]
    joined = pd.concat([frame.drop(columns=categorical) for frame in frames], ignore_index=True)
    for name in categorical:
        values = union_categoricals([frame[name] for frame in frames], sort_categories=True)
        joined.insert(frames[0].columns.get_loc(name), name, values)
    return joined


def _with_sorted_categories(frame: pd.DataFrame) -> pd.DataFrame:
    """Sort, in place, the categories of each column that has them out of order."""
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype) and not dtype.categories.is_monotonic_increasing:
            frame[name] = union_categoricals([frame[name]], sort_categories=True)
    return frame


def join_records(batches: Iterable[Records]) -> Records:
    """All the batches of a data set as one."""
    parts = list(batches)
    return Records(
        frame=concat_frames([part.frame for part in parts]),
        dropped=concat_frames([part.dropped for part in parts]),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        files=parts[0].files,
        columns={name: header for part in parts for name, header in part.columns.items()},
        readings={name: how for part in parts for name, how in part.readings.items()},
        layout=", ".join(dict.fromkeys(part.layout for part in parts if part.layout)),
        averaged_speeds=any(part.averaged_speeds for part in parts),
        prefix=parts[0].prefix,
        unread_headers=tuple(dict.fromkeys(header for part in parts for header in part.unread_headers)),
        unread=_each_place_once(_stacked([part.unread for part in parts])),
        as_read=_each_place_once(_stacked([part.as_read for part in parts])),
        bad_cells=_stacked([part.bad_cells for part in parts]),
        on_purpose=frozenset().union(*(part.on_purpose for part in parts)),
        amounts=parts[0].amounts,
        catch_unit=parts[0].catch_unit,
    )


def _stacked(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame | None:
    """The tables that there are, end to end; None if there is none."""
    present = [table for table in tables if table is not None]
    if len(present) > 1:
        return pd.concat(present)
    return present[0] if present else None


def _each_place_once(table: pd.DataFrame | None) -> pd.DataFrame | None:
    """Messages may share a line, and a frame that comes back from its user may repeat a row."""
    if table is None or table.index.is_unique:
        return table
    return table[~table.index.duplicated()]
