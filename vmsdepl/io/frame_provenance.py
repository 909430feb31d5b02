"""The account that a frame of pings or tows carries of the files it was read from.

It is one JSON string in ``frame.attrs``, which pandas keeps through filtering, sorting and Parquet. When
the frame comes back, its rows keep their file and row, and those that are gone are counted as removed.
"""

import base64
import json
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import cautions_from_json, cautions_to_json
from vmsdepl.core.errors import VmsdeplWarning
from vmsdepl.io.records import Records, concat_frames, dropped_from, places_of
from vmsdepl.io.sources import Source

KEY = "vmsdepl"
REMOVED = "removed from the frame after reading"


def hand_over(frame: Any, records: Records) -> Any:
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
    frame.attrs[KEY] = json.dumps(ledger)
    for text in records.warnings():
        warnings.warn(text, VmsdeplWarning, stacklevel=3)
    return frame


def ledger_of(source: Source) -> dict[str, Any] | None:
    """The ledger that a source carries, if it is a frame from one of the readers."""
    text = source.attrs.get(KEY) if isinstance(source, pd.DataFrame) else None
    return json.loads(text) if isinstance(text, str) else None


def resume(frame: pd.DataFrame, ledger: dict[str, Any], batches: Iterable[Records]) -> Iterator[Records]:
    """Batches read from ``frame``, as if they came from the files that it came from."""
    traced = (
        {"file", "row"} <= set(frame.columns)
        and frame["row"].dtype.kind in "iu"
        and frame["file"].notna().all()
    )
    trace: Callable[[pd.DataFrame], pd.DataFrame] = lambda rows: rows  # noqa: E731
    earlier = []
    if traced:
        files, numbers = frame["file"].astype("category").array, frame["row"].to_numpy(np.int64)

        def trace(rows: pd.DataFrame) -> pd.DataFrame:
            positions = rows["row"].to_numpy() - 1
            return rows.assign(file=files[positions], row=numbers[positions])

        earlier = [dropped_from(file, _unpack(rows), reason) for file, reason, rows in ledger["dropped_rows"]]
        for file, packed in ledger["kept_rows"].items():
            rows = _unpack(packed)
            earlier.append(dropped_from(file, rows[~np.isin(rows, numbers[files == file])], REMOVED))
    notes = cautions_from_json(ledger.get("cautions", {"warnings": ledger["notes"]}))
    for batch in batches:
        yield replace(
            batch,
            frame=trace(batch.frame),
            dropped=concat_frames([*earlier, trace(batch.dropped)]),
            notes=tuple(dict.fromkeys((*notes, *batch.notes))),
            files=tuple(map(Path, ledger["files"])),
            layout=ledger["layout"],
            unread=_traced(batch.unread, trace),
            as_read=_traced(batch.as_read, trace),
            on_purpose=batch.on_purpose | {REMOVED, *ledger.get("on_purpose", ())},
            amounts=ledger.get("amounts", {}),
            catch_unit=ledger.get("catch_unit", ""),
        )
        earlier = []


def _traced(table: pd.DataFrame | None, trace: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame | None:
    return None if table is None else table.set_axis(places_of(trace(table.index.to_frame(index=False))))


def _pack(rows: pd.Series) -> str:
    """Row numbers in a few bytes: the steps between them are nearly all 1."""
    steps = np.diff(np.sort(rows.to_numpy(np.int64)), prepend=0)
    return base64.b64encode(zlib.compress(steps.astype("<u4").tobytes(), 3)).decode()


def _unpack(text: str) -> np.ndarray:
    return np.cumsum(np.frombuffer(zlib.decompress(base64.b64decode(text)), "<u4"), dtype=np.int64)
