"""A column of times, with or without a column of dates beside it, in UTC."""

import math
import re
from collections.abc import Callable
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.core.errors import InputError
from vmsdepl.io.options import Reading, zone_named
from vmsdepl.io.parsing.date_order import DateOrder, split_dates
from vmsdepl.io.parsing.dates import DAY, FIRST_YEAR, LAST_YEAR, SECOND, parse_clock
from vmsdepl.io.parsing.text import as_text, each_distinct, has_no_value, to_mask

NAIVE, AWARE = pa.timestamp("us"), pa.timestamp("us", "UTC")

_EXCEL_EPOCH_DAYS = 25_569  # from 30 December 1899 to 1970
_DAYS_TO_1904 = 1462  # from that epoch to 1 January 1904, which some workbooks count from
_MILLISECOND = SECOND // 1000

# What a bare number means is told by its size.
_LAST_EXCEL_SERIAL = 60_000  # in 2064
_UNIX_SECONDS = (3e8, 1.99e9)  # 1979 to 2033; beyond lies YYYYMMDDHH
_UNIX_MILLISECONDS = (3e11, 4e12)  # 1979 to 2096
_PACKED_MINUTES, _PACKED_SECONDS = (
    (1.7e11, 2.2e11),
    (1.7e13, 2.2e13),
)  # YYYYMMDDHHMM and ...SS, from 1700 to 2199
_LAST_PACKED_CLOCK = 240_000  # HHMMSS
_LARGEST_NUMBER = 1e18  # fits in 64 bits

_ISO_SAMPLES, _CLOCK_SAMPLES = 7, 5000  # cells from which a column's form is judged
_MOST_DATED = 0.25  # in a column of times of day, a smaller share of the cells than this hold dates
_EARLIEST, _LATEST = (np.datetime64(str(year), "us").astype(np.int64) for year in (FIRST_YEAR, LAST_YEAR + 1))
_NUMBER = r"^[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]{1,2})?$"
_PLAIN_CLOCK = r"^(?P<h>[01]?[0-9]|2[0-3]):(?P<m>[0-5][0-9]):(?P<s>[0-5][0-9])$"
_DATELESS = r"^(1899-12-3[01]|1900-01-01)[ T]"  # the date that spreadsheets give to a bare time of day


class Stamps(NamedTuple):
    """Times as written, in microseconds. Floats hold them exactly, and have NaN for what is unknown."""

    local: np.ndarray
    offset: np.ndarray  # from UTC; NaN where none was written


def iso_type(text: pa.Array) -> pa.DataType | None:
    """The type that Arrow reads most of these times as, if they are ISO 8601."""
    picks = [text.slice(start, 1) for start in range(0, len(text), max(1, len(text) // _ISO_SAMPLES))]
    for kind in (AWARE, NAIVE):
        if 2 * sum(_cast(pick, kind) is not None for pick in picks) > len(picks):
            return kind
    return None


class TimeReader:
    """Reads one time field. ``unclear`` marks the last batch's times that a clock change spoils."""

    def __init__(self, order: DateOrder, reading: Reading, file: str, header: str) -> None:
        self.order, self.reading, self.file, self.header = order, reading, file, header
        self.zone = zone_named(reading.options.time_zone)
        self.pattern = reading.options.date_format if "%" in (reading.options.date_format or "") else None
        self.clock_only: bool | None = None
        self.clock_digits = 0
        self.from_1904 = False
        self.why_not_utc = ""  # of times without an offset
        self.forms: dict[str, None] = {}
        self.unclear: np.ndarray | None = None
        self.stamps: Stamps | pa.Array | None = None  # of the last batch, for a field that follows this one

    def read(
        self, values: pa.Array, rows: np.ndarray, dates: pa.Array | None, after: "TimeReader | None"
    ) -> pd.arrays.DatetimeArray:
        """UTC times. A bare time of day is on the day in ``dates``, or the next one ``after`` a field."""
        self.unclear, dated = None, dates is not None or after is not None
        if pa.types.is_timestamp(values.type):
            values = values.cast(AWARE if values.type.tz else NAIVE, safe=False)
            low, high = (bound.value for bound in pc.min_max(values).values())
            usual = low is not None and low >= (0 if dated else _EARLIEST) and high < _LATEST
            if usual and (values.type.tz or (self.zone is UTC and not self.why_not_utc)):
                self.stamps, self.clock_only = values, False
                self.forms["with offsets" if values.type.tz else "in UTC"] = None
                return _utc_array(values.to_numpy(zero_copy_only=False))
        if dated and self._is_clock_column(values):
            self.stamps = self._clocks_on_dates(as_text(values), rows, dates, after)
        else:
            self.stamps = self._dated_cells(values, rows)
        return self._in_utc(self.stamps)

    def read_days(
        self, values: pa.Array, rows: np.ndarray, dates: pa.Array | None, *, at_end: bool
    ) -> pd.arrays.DatetimeArray:
        """As :meth:`read`, where a date with no time of day stands for the start or the end of that day.

        Spreadsheets and R write a date as its midnight, so a column of nothing but midnights holds dates.
        """
        self.unclear, text = None, as_text(values)
        blank = has_no_value(text)
        if dates is not None and (blank.all() or self._is_clock_column(values)):
            local, offset = self._clocks_on_dates(text, rows, dates, None)
            local = np.where(blank, _midnight(self._dated_cells(_as_written(dates), rows).local), local)
            written, clocked = local, ~blank
        else:
            local, offset = self._dated_cells(values, rows)
            written = (
                _stamps(_as_written(values).cast(NAIVE, safe=False)).local if _is_zoned(values) else local
            )
            clocked = to_mask(pc.match_substring(text, ":"))
        midnight = written % DAY == 0
        bare = midnight & (~clocked | (midnight | np.isnan(written)).all())
        times = self._in_utc(Stamps(np.where(bare, np.nan, local), offset)).copy()
        bare &= (written >= _EARLIEST) & (written < _LATEST)
        if bare.any():
            days = (written[bare] + (DAY if at_end else 0)).astype(np.int64).view("M8[us]")
            times[bare] = day_starts(pd.DatetimeIndex(days), self.zone)
            self.forms[f"days in {self.zone}"] = None
        return times

    def describe(self) -> str:
        """How the times were understood."""
        order = [str(self.order.order or "day and month alike")] if self.order.used else []
        return ", ".join([*order, *self.forms])

    def _is_clock_column(self, values: pa.Array) -> bool:
        """Whether the column holds only times of day. The first batch with any value settles it."""
        if self.clock_only is None:
            text = as_text(values.drop_null()[:_CLOCK_SAMPLES])
            text = pc.replace_substring_regex(text.filter(~has_no_value(text)), _DATELESS, "")
            numbers = _numbers(text)
            dated = to_mask(pc.not_equal(split_dates(text)[1], "")) | (numbers > _LAST_PACKED_CLOCK)
            dated |= (numbers > _EXCEL_EPOCH_DAYS) & (numbers % 1 > 0)
            dated |= to_mask(pc.match_substring_regex(text, r"^\d+[-/]\w+[-/]\d+$"))
            self.clock_only = dated.sum() < _MOST_DATED * len(text) if len(text) else None
        return bool(self.clock_only)

    def _dated_cells(self, values: pa.Array, rows: np.ndarray) -> Stamps:
        """Cells that each hold a date, and perhaps a time of day."""
        if pa.types.is_timestamp(values.type):
            return _stamps(values.cast(AWARE if values.type.tz else NAIVE, safe=False))
        text = as_text(values)
        if self.pattern:
            fitted = self._by_pattern(text)
            rest = np.flatnonzero(np.isnan(fitted.local))
            fitted.local[rest], fitted.offset[rest] = self._by_form(text.take(rest), rows[rest])
            return fitted
        kind = iso_type(text)
        typed = _cast(pc.if_else(pc.equal(text, ""), None, text), kind) if kind else None
        return self._by_form(text, rows) if typed is None else _stamps(typed)

    def _by_form(self, text: pa.Array, rows: np.ndarray) -> Stamps:
        """Cells read each by its own form: a date and time, packed digits, or a count since an epoch."""
        numbers = _numbers(text)
        if (_within(numbers, *_PACKED_MINUTES) | _within(numbers, *_PACKED_SECONDS)).any():
            text = pc.replace_substring_regex(text, r"^(\d{8})(\d{4}|\d{6})$", r"\1 \2")
        dates, clocks = split_dates(text)
        clock, offset = _each_clock(clocks, lambda cell: parse_clock(cell or "00:00"))
        local = self.order.days(dates, rows, self.file, self.header) + clock
        epoch = _EXCEL_EPOCH_DAYS - _DAYS_TO_1904 if self.from_1904 else _EXCEL_EPOCH_DAYS
        counts = {  # the range of the numbers, their unit, the time of their zero, and their offset from UTC
            "Excel serial dates": ((epoch, _LAST_EXCEL_SERIAL), DAY, -epoch * DAY, math.nan),
            "seconds since 1970": (_UNIX_SECONDS, SECOND, 0, 0),
            "milliseconds since 1970": (_UNIX_MILLISECONDS, _MILLISECOND, 0, 0),
        }
        for form, (limits, unit, origin, zone) in counts.items():
            counted = _within(numbers, *limits)
            if counted.any():
                step = (
                    SECOND if unit == DAY else _MILLISECOND
                )  # a serial's decimals do not hold a second exactly
                local[counted] = np.round(numbers[counted] * unit / step) * step + origin
                offset[counted], self.forms[form] = zone, None
        return Stamps(local, offset)

    def _by_pattern(self, text: pa.Array) -> Stamps:
        aware = "%z" in str(self.pattern)
        times = pd.to_datetime(text.to_pandas(), format=self.pattern, errors="coerce", utc=aware)
        if not re.search("%[yY]", str(self.pattern)):  # a pattern for the time of day alone
            times[:] = pd.NaT
        self.forms[f"pattern {self.pattern}"] = None
        return _stamps(pa.array(times.dt.as_unit("us")))

    def _clocks_on_dates(
        self, text: pa.Array, rows: np.ndarray, dates: pa.Array | None, after: "TimeReader | None"
    ) -> Stamps:
        """Times of day, on the dates of another column."""
        self.clock_digits = self.clock_digits or (after.clock_digits if after else 0)
        clock, offset = self._clocks(pc.replace_substring_regex(text, _DATELESS, ""))
        local = np.full(len(text), np.nan)
        if dates is not None:
            local = _midnight(self._dated_cells(_as_written(dates), rows).local) + clock
            if self.pattern:
                fitted = self._by_pattern(pc.binary_join_element_wise(as_text(dates), text, " ")).local
                local = np.where(np.isnan(fitted), local, fitted)
        if after is not None and after.stamps is not None:
            start = after.stamps if isinstance(after.stamps, Stamps) else _stamps(after.stamps)
            undated = has_no_value(dates) if dates is not None else np.ones(len(text), bool)
            same_day = _midnight(start.local) + clock
            next_occurrence = np.where(same_day < start.local, same_day + DAY, same_day)
            local = np.where(undated, next_occurrence, local)
        return Stamps(local, offset)

    def _clocks(self, text: pa.Array) -> np.ndarray:
        """Shape (2, cells): microseconds since midnight, and offsets from UTC."""
        numbers = _numbers(text)
        whole = numbers[numbers % 1 == 0]
        if not self.clock_digits and len(whole):
            # 630 is 06:30 among values up to 2400, and 00:06:30 among longer ones. Alone, 6 could be an hour.
            digits = text.filter(pc.utf8_is_digit(text))
            longest = max(pc.max(pc.utf8_length(digits)).as_py() or 0, len(f"{whole.max():.0f}"))
            if longest > len("HHMM"):
                self.clock_digits = len("HHMMSS")
            elif longest > len("HH"):
                self.clock_digits = len("HHMM")

        def parse(cell: str) -> tuple[float, float]:
            if not re.match(_NUMBER, cell):
                return parse_clock(cell)
            number = float(cell.replace(",", "."))
            if number < 1 and not self.clock_digits and numbers[numbers >= 1].size == 0:
                return round(number * 86_400) * SECOND, math.nan  # a spreadsheet's fraction of a day
            return parse_clock(f"{number:0{self.clock_digits}.0f}" if number % 1 == 0 else "")

        return _each_clock(text, parse)

    def _in_utc(self, stamps: Stamps) -> pd.arrays.DatetimeArray:
        known = (stamps.local >= _EARLIEST) & (stamps.local < _LATEST)
        naive = known & np.isnan(stamps.offset)
        moments = (
            np.where(known, stamps.local - np.nan_to_num(stamps.offset), 0).astype(np.int64).view("M8[us]")
        )
        moments[~known] = np.datetime64("NaT", "us")
        if (known & ~naive).any():
            self.forms["with offsets"] = None
        if naive.any() and self.why_not_utc and not self.reading.options.time_zone:
            remedy = self.reading.remedy(
                "time_zone", "America/New_York", "UTC-5", otherwise="Give times in UTC"
            )
            raise InputError(self.why_not_utc, remedy, file=self.file, column=self.header)
        if naive.any():
            self.forms[f"in {self.zone}"] = None
        if naive.any() and self.zone is not UTC:
            zoned = pd.DatetimeIndex(moments[naive]).tz_localize(
                self.zone, ambiguous="NaT", nonexistent="NaT"
            )
            moments[naive] = zoned.tz_convert(None).to_numpy()
            self.unclear = naive & np.isnat(moments)
        return _utc_array(moments)


def day_starts(days: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    """When each date begins in a zone, in UTC, even where the clocks change at midnight."""
    first = np.ones(len(days), bool)
    return days.tz_localize(zone, ambiguous=first, nonexistent="shift_forward").tz_convert(UTC).as_unit("us")


def _is_zoned(values: pa.Array) -> bool:
    return bool(getattr(values.type, "tz", None))


def _as_written(values: pa.Array) -> pa.Array:
    return pc.local_timestamp(values) if _is_zoned(values) else values


def _each_clock(text: pa.Array, parse: Callable[[str], tuple[float, float]]) -> np.ndarray:
    """Times since midnight, and offsets. Plain ones, of which a batch may hold 86,400, skip ``parse``."""
    coded = text.dictionary_encode()
    parts = pc.extract_regex(coded.dictionary, _PLAIN_CLOCK).flatten()
    hours, minutes, seconds = (part.cast(pa.float64()).to_numpy(zero_copy_only=False) for part in parts)
    clocks = np.full((2, len(hours)), np.nan)
    clocks[0] = (hours * 3600 + minutes * 60 + seconds) * SECOND
    others = np.flatnonzero(np.isnan(hours))
    clocks[:, others] = each_distinct(coded.dictionary.take(others), parse).T
    return clocks[:, coded.indices.to_numpy()]


def _utc_array(moments: np.ndarray) -> pd.arrays.DatetimeArray:
    return pd.DatetimeIndex(moments.view(np.int64), dtype="datetime64[us, UTC]", copy=False).array


def _stamps(times: pa.Array) -> Stamps:
    local = times.cast(pa.int64()).to_numpy(zero_copy_only=False).astype(np.float64)
    return Stamps(local, np.full(len(times), 0.0 if times.type.tz else np.nan))


def _within(numbers: np.ndarray, low: float, high: float) -> np.ndarray:
    return (numbers >= low) & (numbers < high)


def _midnight(local: np.ndarray) -> np.ndarray:
    return np.floor(local / DAY) * DAY


def _numbers(text: pa.Array) -> np.ndarray:
    """The cells that are bare numbers; NaN for the others."""
    bare = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)
    numbers = pc.replace_substring(bare, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(numbers < _LARGEST_NUMBER, numbers, np.nan)


def _cast(text: pa.Array, kind: pa.DataType) -> pa.Array | None:
    try:
        return text.cast(kind)
    except pa.ArrowInvalid:
        return None
