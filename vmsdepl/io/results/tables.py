"""Tables and JSON for a result folder. Text never becomes a spreadsheet formula."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import jsonable
from vmsdepl.io.results.folder import result_folder
from vmsdepl.io.results.gis import AS_WRITTEN
from vmsdepl.io.results.writing import write_text, writing

__all__ = ["dropped_writer", "read_csv", "result_folder", "write_csv", "write_json"]

_PLAIN_NUMBER = re.compile(r"[-+]?\d+\.?\d*")
# A spreadsheet set to semicolons starts a new cell at each one, whatever the quotes.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[ \"]*[=+\-@＝＋－＠])|^(?=[\t\r])")
_APOSTROPHE = r"(^|[;\t\r\n])'(?=[ \"]*[=+\-@＝＋－＠]|[\t\r])"
_NUMBER = r"-?(?:(?:0|[1-9]\d*)(?:\.\d+)?(?:e[-+]?\d+)?|inf)"
_NAMES = re.compile(r".*_id|file|stratum|region|site|station")  # text, even when they look like numbers


def as_plain_text(value: Any) -> Any:
    """Text that a spreadsheet would run, behind the apostrophe that stops it.

    >>> as_plain_text("=1+1"), as_plain_text("-12"), as_plain_text(-12)
    ("'=1+1", '-12', -12)
    """
    if not isinstance(value, str) or _PLAIN_NUMBER.fullmatch(value):
        return value
    return _FORMULA_START.sub(lambda start: f"{start[0]}'", value)


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a frame as UTF-8 CSV, without its index or geometry. Times are ISO 8601 in UTC."""
    kept = [(name, values) for name, values in frame.items() if values.dtype.name != "geometry"]
    table = pd.DataFrame({n: _for_csv(values.reset_index(drop=True)) for n, (_, values) in enumerate(kept)})
    header = [as_plain_text(str(name)) for name, _ in kept]
    with writing(path):
        table.to_csv(path, header=header, index=False, lineterminator="\n", encoding="utf-8")


def read_csv(path: Path) -> pd.DataFrame:
    """A table that :func:`write_csv` wrote, with its numbers to the last digit and its text as it was."""
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""], skip_blank_lines=False)
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    except ValueError:
        raise InputError("is damaged", AS_WRITTEN, file=path) from None
    return pd.DataFrame({name: _from_csv(str(name), values) for name, values in table.items()})


def write_json(value: Any, path: str | Path) -> None:
    """Write strict JSON: what is undefined is null."""
    write_text(json.dumps(jsonable(value), indent=2, allow_nan=False) + "\n", path)


@contextmanager
def dropped_writer(path: str | Path) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Yield a function that appends a frame of file, row and reason to a CSV file, in bulk."""
    with writing(path), Path(path).open("wb") as stream:
        stream.write(b"file,row,reason\n")

        def write(dropped: pd.DataFrame) -> None:
            file, reason = (dropped[name].astype("category").cat for name in ("file", "reason"))
            texts = [[as_plain_text(str(text)) for text in column.categories] for column in (file, reason)]
            quoting = "needed" if re.search(r'[",\r\n]', "".join(texts[0] + texts[1])) else "none"
            options = pyarrow.csv.WriteOptions(
                include_header=False, batch_size=1 << 16, quoting_style=quoting
            )
            columns = {
                "file": pa.DictionaryArray.from_arrays(
                    file.codes.to_numpy(), pa.array(texts[0], pa.string())
                ),
                "row": dropped["row"].to_numpy(),
                "reason": pa.DictionaryArray.from_arrays(
                    reason.codes.to_numpy(), pa.array(texts[1], pa.string())
                ),
            }
            pyarrow.csv.write_csv(pa.table(columns), stream, options)

        yield write


def _for_csv(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        fraction = ".%f" if (values.dt.microsecond > 0).any() else ""
        return values.dt.tz_convert("UTC").dt.strftime(f"%Y-%m-%dT%H:%M:%S{fraction}Z")
    if values.dtype.kind in "biufmM":
        return values
    return values.astype(object).map(as_plain_text)


def _from_csv(name: str, texts: pd.Series) -> pd.Series:
    found, whole = pd.Series(texts.dropna().unique(), dtype=str), not texts.isna().any()
    if not _NAMES.fullmatch(name):
        if found.str.fullmatch(_NUMBER).all():
            return texts.astype("int64" if whole and found.str.fullmatch(r"-?\d{1,18}").all() else float)
        if found.isin(["True", "False"]).all():
            return texts.map({"True": True, "False": False}).astype(bool if whole else "boolean")
        if found.str.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]+Z").all():
            return pd.to_datetime(texts, format="ISO8601", utc=True)
    escaped = found[found.str.contains("'", regex=False)]
    return texts.replace({text: re.sub(_APOSTROPHE, r"\1", text) for text in escaped})
