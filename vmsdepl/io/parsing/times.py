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
from vmsdepl.io.parsing.dates import DAY, FIRST_YEAR, LAST_YEAR, SECOND, DateOrder, parse_clock, split_dates
from vmsdepl.io.parsing.text import as_floats, as_text, each_distinct, has_no_value, matches, to_mask

_NAIVE, _AWARE = pa.timestamp("us"), pa.timestamp("us", "UTC")

_EXCEL_DAYS_TO_1970 = 25_569  # from 30 December 1899
_EXCEL_DAYS_TO_1904 = 1462  # to 1 January 1904, which some workbooks count from
_MILLISECOND = SECOND // 1000

# What a bare number means is told by its size.
_LAST_EXCEL_SERIAL = 60_000  # in 2064
_UNIX_SECONDS = (3e8, 1.99e9)  # 1979 to 2033; beyond lies YYYYMMDDHH
_UNIX_MILLISECONDS = (3e11, 4e12)  # 1979 to 2096
_PACKED_MINUTES = (1.7e11, 2.2e11)  # YYYYMMDDHHMM, from 1700 to 2199
_PACKED_SECONDS = (1.7e13, 2.2e13)  # YYYYMMDDHHMMSS
_LAST_PACKED_CLOCK = 240_000  # HHMMSS
_LARGEST_NUMBER = 1e18  # fits in 64 bits

_ISO_SAMPLES, _CLOCK_SAMPLES = 7, 5000  # cells from which a column's form is judged
_MOST_DATED = 0.25  # in a column of times of day, a smaller share of the cells than this hold dates
_EARLIEST, _LATEST = np.array([str(FIRST_YEAR), str(LAST_YEAR + 1)], "M8[us]").astype(np.int64).tolist()
_NUMBER = r"^[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]{1,2})?$"
_PLAIN_CLOCK = r"^(?P<h>[01]?[0-9]|2[0-3]):(?P<m>[0-5][0-9]):(?P<s>[0-5][0-9])$"
_DUMMY_DATE = r"^(1899-12-3[01]|1900-01-01)[ T]"  # the date that spreadsheets give to a bare time of day


class Stamps(NamedTuple):
    """Times as written, in microseconds, each (cells,). Floats hold them exactly, and have NaN for the unknown."""

    local: np.ndarray  # since 1970, by the clock that they were read from
    offset: np.ndarray  # of that clock from UTC; NaN where none was written


class _Count(NamedTuple):
    """A way to write a time as one number. All but ``name`` and ``limits`` are in microseconds."""

    name: str
    limits: tuple[float, float]  # of the numbers that are taken to be such counts
    unit: int
    rounded_to: int
    origin: int = 0  # since 1970
    offset: float = 0  # from UTC; NaN if it counts local time


def iso_type(text: pa.Array) -> pa.DataType | None:
    """The type that Arrow reads most of these times as, if they are ISO 8601."""
    picks = [text.slice(start, 1) for start in range(0, len(text), max(1, len(text) // _ISO_SAMPLES))]
    for kind in (_AWARE, _NAIVE):
        if sum(_cast(pick, kind) is not None for pick in picks) > len(picks) / 2:
            return kind
    return None


class TimeReader:
    """Reads one time field, a batch at a time. In its methods, ``rows`` are the cells' row numbers, for a refusal.

    Attributes
    ----------
    clock_only
        Whether the column holds only times of day; None until a batch has shown it.
    why_not_utc
        If set, times that have no offset are refused for this reason, unless a setting gives their zone.
    unclear
        Which times of the last batch a clock change skips or repeats; None if none could be.
    """

    def __init__(
        self, order: DateOrder, reading: Reading, file: str, header: str, *, from_1904: bool
    ) -> None:
        self.order, self.reading, self.file, self.header = order, reading, file, header
        self.zone = zone_named(reading.options.time_zone)
        date_format = reading.options.date_format or ""
        self.pattern = date_format if "%" in date_format else ""
        self.clock_only: bool | None = None
        self.why_not_utc = ""
        self.unclear: np.ndarray | None = None
        self._counts = _counts(_EXCEL_DAYS_TO_1970 - (_EXCEL_DAYS_TO_1904 if from_1904 else 0))
        self._clock_digits = 0  # as :func:`_packed_digits` gives them
        self._forms: dict[str, None] = {}  # the ways of writing that were met, in order
        self._last_batch: Stamps | pa.Array | None = None  # for a field that follows this one

    def read(
        self, values: pa.Array, rows: np.ndarray, dates: pa.Array | None, after: "TimeReader | None"
    ) -> pd.arrays.DatetimeArray:
        """UTC times. A bare time of day is on the day in ``dates``, or else the next such time ``after`` a field's."""
        self.unclear = None
        may_be_clocks = dates is not None or after is not None
        if pa.types.is_timestamp(values.type):
            values = _in_microseconds(values)
            # Times before 1970 may be times of day on a spreadsheet's dummy date.
            if self._is_already_utc(values, earliest=0 if may_be_clocks else _EARLIEST):
                self._last_batch, self.clock_only = values, False
                self._forms["with offsets" if values.type.tz else "in UTC"] = None
                return _utc_array(values.to_numpy(zero_copy_only=False))
        if may_be_clocks and self._is_clock_column(values):
            self._last_batch = self._clocks_on_dates(as_text(values), rows, dates, after)
        else:
            self._last_batch = self._dated_cells(values, rows)
        return self._in_utc(self._last_batch)

    def read_days(
        self, values: pa.Array, rows: np.ndarray, dates: pa.Array | None, *, at_end: bool
    ) -> pd.arrays.DatetimeArray:
        """As :meth:`read`, where a date with no time of day stands for the start or the end of that day.

        Spreadsheets and R write a date as its midnight, so a column of nothing but midnights holds dates.
        """
        self.unclear, text = None, as_text(values)
        is_blank = has_no_value(text)
        if dates is not None and (is_blank.all() or self._is_clock_column(values)):
            local, offset = self._clocks_on_dates(text, rows, dates, None)
            written = local = np.where(is_blank, self._midnights(dates, rows), local)
            has_clock = ~is_blank
        else:
            local, offset = self._dated_cells(values, rows)
            written = _stamps(_in_own_zone(values)).local if _is_zoned(values) else local
            has_clock = to_mask(pc.match_substring(text, ":"))
        is_midnight = written % DAY == 0
        all_midnights = (is_midnight | np.isnan(written)).all()
        is_day = is_midnight & (~has_clock | all_midnights)
        times = self._in_utc(Stamps(np.where(is_day, np.nan, local), offset)).copy()
        is_day &= _within(written, _EARLIEST, _LATEST)
        if is_day.any():
            days = (written[is_day] + (DAY if at_end else 0)).astype(np.int64).view("M8[us]")
            times[is_day] = day_starts(pd.DatetimeIndex(days), self.zone)
            self._forms[f"days in {self.zone}"] = None
        return times

    def forms_seen(self) -> list[str]:
        """How the times so far were understood, such as day-first and in UTC."""
        order = [self.order.order or "day and month alike"] if self.order.was_needed else []
        return [*order, *self._forms]

    def _is_already_utc(self, times: pa.Array, earliest: int) -> bool:
        """Whether typed times need no work: they are all in range, and in UTC or with offsets."""
        low, high = (bound.value for bound in pc.min_max(times).values())
        if low is None or low < earliest or high >= _LATEST:
            return False
        return _is_zoned(times) or (self.zone is UTC and not self.why_not_utc)

    def _is_clock_column(self, values: pa.Array) -> bool:
        """Whether the column holds only times of day. The first batch with any value settles it."""
        if self.clock_only is None:
            text = as_text(values.drop_null()[:_CLOCK_SAMPLES])
            text = pc.replace_substring_regex(text.filter(~has_no_value(text)), _DUMMY_DATE, "")
            if len(text):
                self.clock_only = bool(_has_date(text).mean() < _MOST_DATED)
        return bool(self.clock_only)

    def _dated_cells(self, values: pa.Array, rows: np.ndarray) -> Stamps:
        """Cells that each hold a date, and perhaps a time of day."""
        if pa.types.is_timestamp(values.type):
            return _stamps(values)
        text = as_text(values)
        if self.pattern:
            stamps = self._by_pattern(text)
            rest = np.flatnonzero(np.isnan(stamps.local))
            stamps.local[rest], stamps.offset[rest] = self._by_form(text.take(rest), rows[rest])
            return stamps
        kind = iso_type(text)
        typed = _cast(pc.if_else(pc.equal(text, ""), None, text), kind) if kind else None
        return self._by_form(text, rows) if typed is None else _stamps(typed)

    def _midnights(self, dates: pa.Array, rows: np.ndarray) -> np.ndarray:
        return _midnight(self._dated_cells(_in_own_zone(dates), rows).local)

    def _by_form(self, text: pa.Array, rows: np.ndarray) -> Stamps:
        """Cells read each by its own form: a date and time, packed digits, or a count since an epoch."""
        numbers = _numbers(text)
        if (_within(numbers, *_PACKED_MINUTES) | _within(numbers, *_PACKED_SECONDS)).any():
            text = pc.replace_substring_regex(text, r"^(\d{8})(\d{4}|\d{6})$", r"\1 \2")
        dates, clocks = split_dates(text)
        clock, offset = _each_clock(clocks, lambda cell: parse_clock(cell or "00:00"))
        local = self.order.days(dates, rows, self.file, self.header) + clock
        for count in self._counts:
            is_count = _within(numbers, *count.limits)
            if is_count.any():
                steps = np.round(numbers[is_count] * count.unit / count.rounded_to)
                local[is_count], offset[is_count] = count.origin + steps * count.rounded_to, count.offset
                self._forms[count.name] = None
        return Stamps(local, offset)

    def _by_pattern(self, text: pa.Array) -> Stamps:
        """Cells read by the pattern that the user gave; NaN where one does not fit it."""
        times = pd.to_datetime(
            text.to_pandas(), format=self.pattern, errors="coerce", utc="%z" in self.pattern
        )
        if not re.search("%[yY]", self.pattern):  # a pattern for the time of day alone
            times[:] = pd.NaT
        self._forms[f"pattern {self.pattern}"] = None
        return _stamps(pa.array(times.dt.as_unit("us")))

    def _clocks_on_dates(
        self, text: pa.Array, rows: np.ndarray, dates: pa.Array | None, after: "TimeReader | None"
    ) -> Stamps:
        """Times of day, on the dates of another column, or at their next occurrence ``after`` another field."""
        if after and not self._clock_digits:
            self._clock_digits = after._clock_digits
        clock, offset = self._clocks(pc.replace_substring_regex(text, _DUMMY_DATE, ""))
        local = np.full(len(text), np.nan)
        if dates is not None:
            local = self._midnights(dates, rows) + clock
            if self.pattern:
                by_pattern = self._by_pattern(pc.binary_join_element_wise(as_text(dates), text, " ")).local
                local = np.where(np.isnan(by_pattern), local, by_pattern)
        if after is not None and (earlier := after._last_batch) is not None:
            start = (earlier if isinstance(earlier, Stamps) else _stamps(earlier)).local
            same_day = _midnight(start) + clock
            next_occurrence = np.where(same_day < start, same_day + DAY, same_day)
            local = (
                next_occurrence if dates is None else np.where(has_no_value(dates), next_occurrence, local)
            )
        return Stamps(local, offset)

    def _clocks(self, text: pa.Array) -> np.ndarray:
        """Shape (2, cells): microseconds since midnight, and offsets from UTC."""
        numbers = _numbers(text)
        self._clock_digits = self._clock_digits or _packed_digits(text, numbers)
        # Spreadsheets hold a time of day as a fraction of a day.
        are_fractions = not self._clock_digits and not (numbers >= 1).any()

        def parse(cell: str) -> tuple[float, float]:
            if not re.match(_NUMBER, cell):
                return parse_clock(cell)
            number = float(cell.replace(",", "."))
            if are_fractions and number < 1:
                return round(number * (DAY // SECOND)) * SECOND, math.nan
            return parse_clock(f"{number:0{self._clock_digits}.0f}" if number % 1 == 0 else "")

        return _each_clock(text, parse)

    def _in_utc(self, stamps: Stamps) -> pd.arrays.DatetimeArray:
        """Times less their offsets. Those that have none are in the zone of the settings."""
        is_known = _within(stamps.local, _EARLIEST, _LATEST)
        is_naive = is_known & np.isnan(stamps.offset)
        microseconds = np.where(is_known, stamps.local - np.nan_to_num(stamps.offset), 0)
        moments = microseconds.astype(np.int64).view("M8[us]")
        moments[~is_known] = np.datetime64("NaT", "us")
        if (is_known & ~is_naive).any():
            self._forms["with offsets"] = None
        if not is_naive.any():
            return _utc_array(moments)
        if self.why_not_utc and not self.reading.options.time_zone:
            remedy = self.reading.remedy(
                "time_zone", "America/New_York", "UTC-5", otherwise="Give times in UTC"
            )
            raise InputError(self.why_not_utc, remedy, file=self.file, column=self.header)
        self._forms[f"in {self.zone}"] = None
        if self.zone is not UTC:
            zoned = pd.DatetimeIndex(moments[is_naive]).tz_localize(
                self.zone, ambiguous="NaT", nonexistent="NaT"
            )
            moments[is_naive] = zoned.tz_convert(None).to_numpy()
            self.unclear = is_naive & np.isnat(moments)
        return _utc_array(moments)


def day_starts(days: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    """When each date begins in a zone, in UTC, even where the clocks change at midnight."""
    first = np.ones(len(days), bool)  # of two midnights, when the clocks go back
    return days.tz_localize(zone, ambiguous=first, nonexistent="shift_forward").tz_convert(UTC).as_unit("us")


def is_local_midnight(times: pd.Series, zone: tzinfo) -> pd.Series:
    """Which times are midnight in a zone, as those are that were read from a date alone."""
    local = times.dt.tz_convert(zone).dt.tz_localize(None)
    return local == local.dt.normalize()


def _counts(excel_days_to_1970: int) -> tuple[_Count, ...]:
    # A serial date's decimals do not hold a second exactly. Smaller serials, from before 1970, are not taken.
    serials, origin = (excel_days_to_1970, _LAST_EXCEL_SERIAL), -excel_days_to_1970 * DAY
    return (
        _Count("Excel serial dates", serials, unit=DAY, rounded_to=SECOND, origin=origin, offset=math.nan),
        _Count("seconds since 1970", _UNIX_SECONDS, unit=SECOND, rounded_to=_MILLISECOND),
        _Count("milliseconds since 1970", _UNIX_MILLISECONDS, unit=_MILLISECOND, rounded_to=_MILLISECOND),
    )


def _has_date(text: pa.Array) -> np.ndarray:
    """Which cells hold a date, readable or not, and so are more than a time of day."""
    numbers = _numbers(text)
    is_count = (numbers > _LAST_PACKED_CLOCK) | ((numbers > _EXCEL_DAYS_TO_1970) & (numbers % 1 > 0))
    has_date_and_clock = to_mask(pc.not_equal(split_dates(text)[1], ""))
    return is_count | has_date_and_clock | matches(text, r"^\d+[-/]\w+[-/]\d+$")


def _packed_digits(text: pa.Array, numbers: np.ndarray) -> int:
    """The digits of times of day that are whole numbers: 4 for HHMM, 6 for HHMMSS, or 0 if these do not tell.

    630 is 06:30 among values up to 2400, and 00:06:30 among longer ones. Alone, 6 could be an hour.
    """
    whole = numbers[numbers % 1 == 0]
    if not len(whole):
        return 0
    longest_written = pc.max(pc.utf8_length(text.filter(pc.utf8_is_digit(text)))).as_py() or 0
    longest = max(longest_written, len(f"{whole.max():.0f}"))
    if longest > len("HHMM"):
        return len("HHMMSS")
    return len("HHMM") if longest > len("HH") else 0


def _is_zoned(values: pa.Array) -> bool:
    return bool(getattr(values.type, "tz", None))


def _in_own_zone(values: pa.Array) -> pa.Array:
    """Times that have a zone as its clocks showed them, so that each keeps its date. Other cells as they are."""
    return pc.local_timestamp(values) if _is_zoned(values) else values


def _in_microseconds(times: pa.Array) -> pa.Array:
    return times.cast(_AWARE if _is_zoned(times) else _NAIVE, safe=False)


def _each_clock(text: pa.Array, parse: Callable[[str], tuple[float, float]]) -> np.ndarray:
    """Shape (2, cells): times since midnight, and offsets.

    ``parse`` sees each distinct text once, except plain HH:MM:SS, of which a batch may hold 86,400.
    """
    coded = text.dictionary_encode()
    parts = pc.extract_regex(coded.dictionary, _PLAIN_CLOCK).flatten()
    hours, minutes, seconds = map(as_floats, parts)
    clocks = np.full((2, len(hours)), np.nan)
    clocks[0] = (hours * 3600 + minutes * 60 + seconds) * SECOND
    others = np.flatnonzero(np.isnan(hours))
    clocks[:, others] = each_distinct(coded.dictionary.take(others), parse).T
    return clocks[:, coded.indices.to_numpy()]


def _utc_array(moments: np.ndarray) -> pd.arrays.DatetimeArray:
    return pd.DatetimeIndex(moments.view(np.int64), dtype="datetime64[us, UTC]", copy=False).array


def _stamps(times: pa.Array) -> Stamps:
    local = _in_microseconds(times).cast(pa.int64()).to_numpy(zero_copy_only=False).astype(np.float64)
    return Stamps(local, np.full(len(times), 0.0 if times.type.tz else np.nan))


def _within(numbers: np.ndarray, low: float, high: float) -> np.ndarray:
    return (numbers >= low) & (numbers < high)


def _midnight(local: np.ndarray) -> np.ndarray:
    return np.floor(local / DAY) * DAY


def _numbers(text: pa.Array) -> np.ndarray:
    """The cells that are bare numbers; NaN for the others."""
    bare = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)
    numbers = as_floats(pc.replace_substring(bare, ",", "."))
    return np.where(numbers < _LARGEST_NUMBER, numbers, np.nan)


def _cast(text: pa.Array, kind: pa.DataType) -> pa.Array | None:
    try:
        return text.cast(kind)
    except pa.ArrowInvalid:
        return None
