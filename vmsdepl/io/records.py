"""Rows that were read, with an account of those that were not kept."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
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
    layout: str = ""
    averaged_speeds: bool = False
    prefix: str | None = ""  # of the flags that say how to read this table; None if it has none
    unread_headers: tuple[str, ...] = ()
    # The next three are indexed by file and row, cover the dropped rows too, and are not kept for pings.
    unread: pd.DataFrame | None = None  # the columns that were not read, as text
    as_read: pd.DataFrame | None = None  # the fields, before the reader changed or added up any
    bad_cells: pd.DataFrame | None = (
        None  # field, header, fault, problem, remedy; see Schema.defers_bad_cells
    )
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

    def drop(self, unwanted: Any, reason: str, *, along: str | None = None) -> Self:
        """These records with the rows where ``unwanted`` is true moved to ``dropped``.

        The rows that share a value of the column ``along`` with one of them go too.
        """
        unwanted = np.asarray(unwanted, dtype=bool)
        if not unwanted.any():
            return self
        if along:
            unwanted = self.frame[along].isin(self.frame.loc[unwanted, along]).to_numpy()
        dropped = concat_frames(
            [self.dropped, dropped_rows(self.frame.loc[unwanted, ["file", "row"]], reason)]
        )
        return replace(self, frame=self.frame[~unwanted].reset_index(drop=True), dropped=dropped)

    def leave_out(self, unwanted: Any, reason: str, *, along: str | None = None) -> Self:
        """As :meth:`drop`, for rows that are not wanted, so that their catch does not count as lost."""
        return replace(self.drop(unwanted, reason, along=along), on_purpose=self.on_purpose | {reason})

    def leave_out_as_read(self, places: pd.Index, reason: str) -> Self:
        """As :meth:`leave_out`, by file and row. A row that was dropped for a fault takes this reason too."""
        was_lost = places_of(self.dropped).isin(places) & ~self.dropped["reason"].isin(self.on_purpose)
        dropped = concat_frames([self.dropped[~was_lost], dropped_rows(self.dropped[was_lost], reason)])
        return replace(self, dropped=dropped).leave_out(places_of(self.frame).isin(places), reason)

    @property
    def every_row(self) -> pd.DataFrame:
        """``as_read``, of a table that is known to keep it."""
        if self.as_read is None:
            raise ValueError("pings are not kept as they were read")
        return self.as_read

    def has_bad_cell(self, name: str, faults: Sequence[str] = ("unreadable", "impossible")) -> np.ndarray:
        """Which rows of the frame have a field blank because its cell had one of the ``faults``."""
        if self.bad_cells is None:
            return np.zeros(len(self.frame), bool)
        found = (self.bad_cells["field"] == name) & self.bad_cells["fault"].isin(faults)
        return places_of(self.frame).isin(self.bad_cells.index[found])

    def not_understanding(self, name: str) -> Self:
        """With a field among the unread columns, because its values have no known meaning."""
        if self.unread is None or name not in self.columns:
            return self
        header = self.columns[name]
        return replace(self, unread=self.unread.assign(**{header: self.every_row[name].astype("str")}))

    def unread_in(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The unread columns of any ``rows`` that have a file and a row, with the index of ``rows``."""
        if self.unread is None:
            return pd.DataFrame(index=rows.index)
        return self.unread.reindex(places_of(rows)).set_axis(rows.index)

    def noting(self, *notes: str) -> Self:
        """These records with more notes."""
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))


def places_of(rows: pd.DataFrame) -> pd.MultiIndex:
    """The file and row of each of ``rows``, by which a row is known however its table has been filtered."""
    return pd.MultiIndex.from_arrays([rows["file"].astype("str"), rows["row"]], names=["file", "row"])


def repeated(text: str, count: int) -> pd.Categorical:
    """One text, many times, at a byte each."""
    return pd.Categorical.from_codes(np.zeros(count, np.int8), pd.Index([text], dtype="str"), validate=False)


def dropped_rows(rows: pd.DataFrame, reason: str) -> pd.DataFrame:
    """The file and row of each of ``rows``, with the reason it was dropped."""
    file = rows["file"].astype("category").array
    return pd.DataFrame({"file": file, "row": rows["row"].to_numpy(), "reason": repeated(reason, len(rows))})


def dropped_from(file: str, rows: Any = (), reason: str = "") -> pd.DataFrame:
    """As :func:`dropped_rows`, for numbered rows of one file."""
    return dropped_rows(
        pd.DataFrame({"file": repeated(file, len(rows)), "row": np.asarray(rows, np.int64)}), reason
    )


def concat_frames(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Frames end to end. Categories stay categories, in sorted order; a column that one lacks is missing."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    shared = [
        name
        for name in frames[0]
        if all(name in frame and isinstance(frame[name].dtype, pd.CategoricalDtype) for frame in frames)
    ]
    joined = pd.concat([frame.drop(columns=shared) for frame in frames], ignore_index=True)
    for name in shared:
        values = union_categoricals([frame[name] for frame in frames], sort_categories=True)
        joined.insert(frames[0].columns.get_loc(name), name, values)
    return joined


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
        unread=_stacked([part.unread for part in parts]),
        as_read=_stacked([part.as_read for part in parts]),
        bad_cells=_stacked([part.bad_cells for part in parts], one_a_row=False),
        on_purpose=frozenset().union(*(part.on_purpose for part in parts)),
        amounts=parts[0].amounts,
        catch_unit=parts[0].catch_unit,
    )


def _stacked(tables: Sequence[pd.DataFrame | None], *, one_a_row: bool = True) -> pd.DataFrame | None:
    present = [table for table in tables if table is not None]
    if not present:
        return None
    stacked = pd.concat(present)
    return stacked[~stacked.index.duplicated()] if one_a_row else stacked
