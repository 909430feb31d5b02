"""Tables and JSON for a result folder. Text never becomes a spreadsheet formula."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import jsonable
from vmsdepl.io.results.gis import AS_WRITTEN
from vmsdepl.io.results.writing import write_text, writing

_PLAIN_NUMBER = re.compile(r"[-+]?\d+\.?\d*")
# A spreadsheet set to semicolons starts a new cell at each one, whatever the quotes.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[ \"]*[=+\-@＝＋－＠])|^(?=[\t\r])")
# The apostrophe that was put before such a start.
_APOSTROPHE = r"(^|[;\t\r\n])'(?=[ \"]*[=+\-@＝＋－＠]|[\t\r])"
_NUMBER = r"-?(?:(?:0|[1-9]\d*)(?:\.\d+)?(?:e[-+]?\d+)?|inf)"
_WHOLE_NUMBER = r"-?\d{1,18}"  # short enough for 64 bits
_UTC_TIME = r"\d{4}-\d\d-\d\dT[\d:.]+Z"
_ROWS_AT_ONCE = 1 << 16  # Arrow's default of 1,024 is slow for millions of rows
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
    columns = [
        values for _, values in frame.reset_index(drop=True).items() if values.dtype.name != "geometry"
    ]
    table = pd.DataFrame(dict(enumerate(map(_for_csv, columns))))  # by number, since two may share a name
    header = [as_plain_text(str(values.name)) for values in columns]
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
        yield partial(_append_dropped, stream)


def _append_dropped(stream: BinaryIO, dropped: pd.DataFrame) -> None:
    """There may be millions of rows but few files and reasons, so only the distinct texts pass through Python."""
    file, reason = _as_dictionary(dropped["file"]), _as_dictionary(dropped["reason"])
    all_text = "".join(file.dictionary.to_pylist() + reason.dictionary.to_pylist())
    quoting = "needed" if re.search(r'[",\r\n]', all_text) else "none"
    options = pyarrow.csv.WriteOptions(include_header=False, batch_size=_ROWS_AT_ONCE, quoting_style=quoting)
    table = pa.table({"file": file, "row": dropped["row"].to_numpy(), "reason": reason})
    pyarrow.csv.write_csv(table, stream, options)


def _as_dictionary(texts: pd.Series) -> pa.DictionaryArray:
    coded = texts.astype("category").cat
    distinct = pa.array([as_plain_text(str(text)) for text in coded.categories], pa.string())
    return pa.DictionaryArray.from_arrays(coded.codes.to_numpy(), distinct)


def _for_csv(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        fraction = ".%f" if (values.dt.microsecond > 0).any() else ""
        return values.dt.tz_convert("UTC").dt.strftime(f"%Y-%m-%dT%H:%M:%S{fraction}Z")
    if values.dtype.kind in "biufmM":
        return values
    return values.astype(object).map(as_plain_text)


def _from_csv(name: str, texts: pd.Series) -> pd.Series:
    """A column with the type that all its texts fit: numbers, booleans, times, or else text."""
    cells = pa.array(texts, pa.large_string())  # pandas' own text methods cost milliseconds for each column
    distinct, has_blanks = cells.drop_null().unique(), cells.null_count > 0
    if not _NAMES.fullmatch(name):
        if _all_match(_NUMBER, distinct):
            are_whole = not has_blanks and _all_match(_WHOLE_NUMBER, distinct)
            return pd.Series(cells.cast("int64" if are_whole else "float64").to_numpy(zero_copy_only=False))
        if _all_match("True|False", distinct):
            return texts.map({"True": True, "False": False}).astype("boolean" if has_blanks else bool)
        if _all_match(_UTC_TIME, distinct):
            return pd.to_datetime(texts, format="ISO8601", utc=True)
    escaped = distinct.filter(pc.match_substring(distinct, "'")).to_pylist()
    return texts.replace({text: re.sub(_APOSTROPHE, r"\1", text) for text in escaped}) if escaped else texts


def _all_match(pattern: str, texts: pa.Array) -> bool:
    """Whether every text matches in full; true if there are none."""
    return pc.all(pc.match_substring_regex(texts, f"^(?:{pattern})$"), min_count=0).as_py()
