"""The ledger that a frame of pings, tows or reports carries of the files it was read from.

It is one JSON string in ``frame.attrs``, which pandas keeps through filtering, sorting and Parquet. When
the frame comes back, its rows keep their file and row, and those that are gone are counted as removed.
"""

import base64
import json
import warnings
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import cautions_from_json, cautions_to_json
from vmsdepl.core.errors import VmsdeplWarning
from vmsdepl.io.records import Records, concat_frames, dropped_from, places_of
from vmsdepl.io.sources import Source

_KEY = "vmsdepl"
_REMOVED = "removed from the frame after reading"

Frame = TypeVar("Frame", bound=pd.DataFrame)


def hand_over(frame: Frame, records: Records) -> Frame:
    """Attach the ledger of ``records`` to the frame that a user gets, and warn of drops and notes."""
    kept = records.frame.groupby("file", observed=True)["row"]
    dropped = records.dropped.groupby(["file", "reason"], observed=True)["row"]
    ledger = {
        **records.counts(),
        "notes": records.notes,
        "cautions": cautions_to_json(records.notes),
        "files": [str(file.absolute()) for file in records.files],
        "layout": records.layout,
        "averaged_speeds": records.averaged_speeds,
        "catch_unit": records.catch_unit,
        "amounts": records.amounts,
        "on_purpose": sorted(records.on_purpose),
        "kept_rows": {file: _pack(rows) for file, rows in kept},
        "dropped_rows": [[file, reason, _pack(rows)] for (file, reason), rows in dropped],
    }
    frame.attrs[_KEY] = json.dumps(ledger)
    for text in records.warnings():
        warnings.warn(text, VmsdeplWarning, stacklevel=3)
    return frame


def ledger_of(source: Source) -> dict[str, Any] | None:
    """The ledger that a source carries, if it is a frame from one of the readers."""
    text = source.attrs.get(_KEY) if isinstance(source, pd.DataFrame) else None
    return json.loads(text) if isinstance(text, str) else None


def notes_in(ledger: dict[str, Any]) -> tuple[str, ...]:
    """The notes of the first reading. A frame saved by 0.1.0 has only their text."""
    return cautions_from_json(ledger.get("cautions", {"warnings": ledger["notes"]}))


def resume(frame: pd.DataFrame, ledger: dict[str, Any], batches: Iterable[Records]) -> Iterator[Records]:
    """Batches read from ``frame``, as if they came from the files that it came from."""
    origins = _Origins(frame)
    dropped_before = origins.dropped_before(ledger)
    for batch in batches:
        yield replace(
            batch,
            frame=origins.in_columns(batch.frame),
            dropped=concat_frames([*dropped_before, origins.in_columns(batch.dropped)]),
            notes=tuple(dict.fromkeys((*notes_in(ledger), *batch.notes))),
            files=tuple(map(Path, ledger["files"])),
            layout=ledger["layout"],
            unread=origins.in_index(batch.unread),
            as_read=origins.in_index(batch.as_read),
            on_purpose=batch.on_purpose | {_REMOVED, *ledger.get("on_purpose", ())},
            amounts=ledger.get("amounts", {}),
            catch_unit=ledger.get("catch_unit", ""),
        )
        dropped_before = []  # only the first batch lists them


class _Origins:
    """The file and row that each row of a frame came from. They are not known if its user spoilt those columns."""

    def __init__(self, frame: pd.DataFrame) -> None:
        has_columns = "file" in frame and "row" in frame
        self.are_known = has_columns and frame["row"].dtype.kind in "iu" and frame["file"].notna().all()
        if self.are_known:
            self.files, self.rows = frame["file"].astype("category").array, frame["row"].to_numpy(np.int64)

    def dropped_before(self, ledger: dict[str, Any]) -> list[pd.DataFrame]:
        """Tables of the rows that the first reading dropped, and of those that the user has removed since."""
        if not self.are_known:
            return []
        tables = [dropped_from(file, _unpack(rows), reason) for file, reason, rows in ledger["dropped_rows"]]
        for file, packed in ledger["kept_rows"].items():
            kept = _unpack(packed)
            tables.append(dropped_from(file, kept[~np.isin(kept, self.rows[self.files == file])], _REMOVED))
        return tables

    def in_columns(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table whose ``row`` counts the frame's rows from 1, with the original file and row instead."""
        if not self.are_known:
            return table
        positions = table["row"].to_numpy() - 1
        return table.assign(file=self.files[positions], row=self.rows[positions])

    def in_index(self, table: pd.DataFrame | None) -> pd.DataFrame | None:
        """As :meth:`in_columns`, for a table that is indexed by file and row."""
        if table is None:
            return None
        return table.set_axis(places_of(self.in_columns(table.index.to_frame(index=False))))


def _pack(rows: pd.Series) -> str:
    """Row numbers in a few bytes: the steps between them are nearly all 1."""
    steps = np.diff(np.sort(rows.to_numpy(np.int64)), prepend=0)
    return base64.b64encode(zlib.compress(steps.astype("<u4").tobytes(), 3)).decode()


def _unpack(text: str) -> np.ndarray:
    return np.cumsum(np.frombuffer(zlib.decompress(base64.b64decode(text)), "<u4"), dtype=np.int64)
