"""One of a survey's tables as it stands, before it is linked to the others."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import Sheet
from vmsdepl.io.options import Reading, ReadOptions
from vmsdepl.io.parsing.columns import Column, Field, header_key
from vmsdepl.io.parsing.table import Schema, iter_table, read_table, with_plain_types
from vmsdepl.io.readers.selection import without_repeats
from vmsdepl.io.readers.survey.fields import NUMBERS, SWEPT, VAGUE_SIZE_NAMES, WEIGHTS
from vmsdepl.io.readers.survey.tow_keys import id_columns
from vmsdepl.io.records import Records, join_records
from vmsdepl.io.sources import Source

_LONGEST_SURVEY = pd.Timedelta(days=270)  # a winter's survey is one survey, though it runs into a new year
_YEAR = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:\d{4})?(?!\d)")  # alone, or at the start of YYYYMMDD
_LEAST_PLACES = 3  # fewer cannot show that each place is sampled only once
_LENGTH_AND_WIDTH = ("tow_length_m", "gear_width_m")


def read_raw_table(
    source: Source,
    fields: Sequence[Field],
    options: ReadOptions | None,
    prefix: str = "",
    *,
    defers_bad_cells: bool = False,
) -> Records:
    """Every row and column of a table. ``prefix`` is ``catches``, ``measurements``, or blank for the tows.

    The tows get a ``year`` from their ``date``, or a date from their year, month and day.
    """
    reading = Reading(options, prefix)
    adapt = None if prefix == "measurements" else _skip_needless_columns
    schema = Schema(fields, others=True, adapt=adapt, defers_bad_cells=defers_bad_cells)
    joined = join_records(iter_table(source, schema, reading))
    records = replace(joined, frame=with_plain_types(joined.frame, fields))
    return records if prefix else _dated(records, reading.options.date_format)


def without_repeated_catches(records: Records) -> Records:
    """A table of tows or catches less its exact repeats, where those can be told from rows that agree by chance."""
    frame = records.frame
    if "catch" in frame and "size_mm" in frame and (frame["catch"].dropna() <= 1).all():
        return records  # each row is one animal, so equal rows are to be expected
    if id_columns(frame) or not {"lon", "lat"} <= set(frame):
        return without_repeats(records, id_columns(frame))
    # With no id, a position names a tow, unless stations are sampled repeatedly.
    distinct = without_repeats(records, ["lon"])
    visits = distinct.frame.filter(["lon", "lat", "year", "date"]).dropna(subset="lon")
    return records if visits.duplicated().any() or len(distinct.frame) < _LEAST_PLACES else distinct


def _skip_needless_columns(sheet: Sheet, columns: dict[str, Column], reading: Reading) -> None:
    """Remove from ``columns`` those that the result does not need, so that none is refused for lacking a unit."""
    lengths_have_units = all(name in columns and columns[name].label for name in _LENGTH_AND_WIDTH)
    lengths_check_area = SWEPT in columns and lengths_have_units
    if columns.keys() & {SWEPT, NUMBERS, WEIGHTS} and not lengths_check_area:
        for name in _LENGTH_AND_WIDTH:
            columns.pop(name, None)
    size = columns.get("size_mm")
    if size and not size.label and not _asks_for_sizes(reading.options):
        del columns["size_mm"]
        if header_key(size.header) in VAGUE_SIZE_NAMES:
            columns.setdefault("size_class", size)


def _asks_for_sizes(options: ReadOptions) -> bool:
    """Whether the user has mapped the sizes, or given their unit."""
    keys = map(header_key, (*options.columns, *options.units))
    return any(key.startswith(("size", "shell", "length")) and key != "sizeclass" for key in keys)


def _dated(tows: Records, date_format: str | None) -> Records:
    """With ``date`` and ``year`` as far as they can be told, and a caution if dates hide their years.

    A date that cannot be read is left missing: only a plan for a later date needs it, and will ask.
    """
    frame = tows.frame.copy()
    if "date" in frame:
        frame["date"] = _days(tows.frame["date"], date_format)
        years = _survey_years(frame["date"], tows.frame["date"])
        if "year" not in frame and years.notna().any():
            frame["year"] = years
    headers = {header_key(str(name)): name for name in tows.frame}
    if {"year", "month", "day"} <= headers.keys() and ("date" not in frame or frame["date"].isna().all()):
        pieces = {
            name: pd.to_numeric(frame[headers[name]], errors="coerce") for name in ("year", "month", "day")
        }
        frame["date"] = pd.to_datetime(pd.DataFrame(pieces), errors="coerce")
    dated = replace(tows, frame=frame)
    has_whole_dates = "date" in tows.frame and tows.frame["date"].str.count(r"[-/.]").max() == 2
    if "year" in frame or not has_whole_dates:
        return dated
    return dated.noting(
        Caution(
            "years-unknown",
            Basis.PUBLIC,
            f"The dates in {tows.columns['date']!r} are unclear, so tows of several years may be pooled.",
            "Give --date-format day-first, or whichever order they are in.",
        )
    )


def _days(texts: pd.Series, date_format: str | None) -> pd.Series:
    """Each text as a day with no zone; all missing if the column cannot be read as dates."""
    unknown = pd.Series(pd.NaT, texts.index, "datetime64[us]")
    distinct = texts.dropna().unique()
    field = Field("date", "time", required=False, on_bad="keep")
    options = ReadOptions(date_format=date_format)
    try:
        read = read_table(pd.DataFrame({"date": distinct}), [field], options).frame
    except InputError:
        return unknown
    days = pd.to_datetime(read["date"], utc=True).dt.tz_localize(None).dt.normalize()
    if days.isna().all():
        return unknown
    return texts.map(pd.Series(days.to_numpy(), distinct[read["row"].to_numpy() - 1]))


def _survey_years(days: pd.Series, texts: pd.Series) -> pd.Series:
    """Each tow's year as text: from its day or, if no day could be read, from four digits in its text."""
    if days.isna().all():
        return texts.str.extract(_YEAR)[0]
    years = days.dt.year.astype("Int64").astype("str")
    is_one_survey = days.max() - days.min() < _LONGEST_SURVEY
    return years.where(years.isna(), str(days.min().year)) if is_one_survey else years
