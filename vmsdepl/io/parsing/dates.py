"""Dates and times of day from their text, and whether a data set puts the day or the month first.

Values are microseconds, held as floats so that NaN can stand for what is unreadable.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.core.errors import InputError
from vmsdepl.io.options import DATE_ORDERS, DAY_FIRST, MONTH_FIRST, YEAR_FIRST, Reading
from vmsdepl.io.parsing.text import as_text

SECOND = 1_000_000  # times are parsed as microseconds
HOUR = 3600 * SECOND
DAY = 24 * HOUR
FIRST_YEAR, LAST_YEAR = 1700, 2199  # anonymised tracks are dated 1800
ANY_ORDER = "any"  # of a date whose form leaves no doubt, as with a month's name
_CENTURY_PIVOT = 70  # two-digit years from this one are 19xx, and earlier ones 20xx
_LARGEST_OFFSET_HOURS = 14  # of any time zone
_LONGEST_DATE, _LONGEST_CLOCK = 40, 80  # characters; they bound the work on a cell that is neither
_LONGEST_MONTH = len("september")

# Splits a date from the time of day that follows it. Arrow's regular expressions run it.
_DATE_THEN_CLOCK = (
    r"^(?:(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>\d{1,4}[-/. ]+(?:\d{1,2}|[A-Za-z]{3,9})[-/., ]+\d{1,4}"
    r"|[A-Za-z]{3,9}[-/. ]+\d{1,2}[-/, ]+\d{2,4}|\d{1,2}[A-Za-z]{3}\d{2,4}|\d{8})"
    r"(?:[ Tt_:,]+(?P<clock>.*))?$"
)

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name[:3], name[:4], name)
}
# Only abbreviations that mean one thing in fishing nations: CST, BST, IST and AST do not.
_ZONE_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3,
    "ADT": -3, "EST": -5, "EDT": -4, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "NZST": 12, "NZDT": 13,
}  # fmt: skip
# Hours, minutes, seconds and fraction are h, m, s and f in 6:30:00, dh... when dotted (6.30.00), and ph... when packed
# (063000). Then come AM or PM, a zone's name, and the hours and minutes of an offset (oh, om).
_CLOCK = re.compile(
    r"(?:(?P<h>\d\d?)(?:[:H] ?(?P<m>\d\d?)(?:: ?(?P<s>\d\d?)(?P<f>[.,:]\d+)?)?)"
    r"|(?P<dh>\d\d?)\.(?P<dm>\d\d)\.(?P<ds>\d\d)(?P<df>[.,]\d+)?"
    r"|(?P<ph>\d\d)(?P<pm>\d\d)(?:(?P<ps>\d\d)(?P<pf>[.,]\d+)?)?)"
    r" ?(?P<half>[AP]\.?M\.?)? ?(?P<zone>[A-Z]{1,4})?"
    r" ?(?:(?P<sign>[-+])(?P<oh>\d\d?)(?::?(?P<om>[0-5]\d))?"
    # Go, JavaScript and Java name the zone after its offset, and Go may add its own clock's reading.
    r"(?: [A-Z]{3,5}| [-+]\d{2,4}| ?\([A-Z ]+\)|\[[\w/+-]+\])?(?: M=[-+][\d.]+)?)?",
    re.ASCII,
)


@lru_cache(maxsize=1 << 14)  # holds every day of forty years
def parse_date(text: str) -> dict[str, float]:
    """The day that the text means in each order that it fits; under ``ANY_ORDER`` if its form tells.

    >>> list(parse_date("01/02/2024")), list(parse_date("31.01.2024")), list(parse_date("2019 MAY 04"))
    (['day-first', 'month-first'], ['day-first'], ['any'])
    """
    packed = re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})", text)
    parts = list(packed.groups()) if packed else re.findall(r"[0-9]+|[a-z]+", text[:_LONGEST_DATE].lower())
    if len(parts) != 3:
        return {}
    first, second, third = parts
    # The year, month and day, in each order.
    if len(first) == 4 and first.isdigit():
        ways = {ANY_ORDER: (first, second, third)}
    elif first.isalpha():
        ways = {ANY_ORDER: (third, first, second)}
    elif second.isalpha():
        ways = {ANY_ORDER: (third, second, first)}
    else:
        ways = {DAY_FIRST: (third, second, first), MONTH_FIRST: (third, first, second)}
        ways[YEAR_FIRST] = (first, second, third)
    days = {order: _day(*way) for order, way in ways.items()}
    return {order: day for order, day in days.items() if not math.isnan(day)}


@lru_cache(maxsize=1 << 17)  # holds every second of the day
def parse_clock(text: str) -> tuple[float, float]:
    """The time since midnight, and the offset from UTC (NaN when there is none).

    >>> [value / HOUR for value in parse_clock("6:30 PM -05:00")]
    [18.5, -5.0]
    """
    parts = _CLOCK.fullmatch(text.upper()) if len(text) < _LONGEST_CLOCK else None
    if not parts or (parts["zone"] and parts["zone"] not in _ZONE_HOURS):
        return math.nan, math.nan
    clock = _since_midnight(parts)
    if math.isnan(clock) or int(parts["oh"] or 0) > _LARGEST_OFFSET_HOURS:
        return math.nan, math.nan
    if parts["sign"]:
        offset_hours = int(parts["oh"]) + int(parts["om"] or 0) / 60
        return clock, (-offset_hours if parts["sign"] == "-" else offset_hours) * HOUR
    return clock, _ZONE_HOURS.get(parts["zone"], math.nan) * HOUR


def _since_midnight(parts: re.Match[str]) -> float:
    """The reading of a clock that matched ``_CLOCK``; NaN if no clock could show it. 24:00 is allowed."""
    hour, minute, second, fraction = (
        parts[part] or parts[f"d{part}"] or parts[f"p{part}"] for part in "hmsf"
    )
    hours, minutes, seconds = int(hour), int(minute), int(second or 0)
    if parts["half"]:
        if hours > 12:
            return math.nan
        hours = hours % 12 + (12 if parts["half"].startswith("P") else 0)
    microseconds = int(fraction[1:7].ljust(6, "0")) if fraction else 0
    clock = (hours * 3600 + minutes * 60 + seconds) * SECOND + microseconds
    return clock if minutes < 60 and seconds <= 60 and clock <= DAY else math.nan  # 60 is a leap second


def split_dates(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The date and the time of day in each cell; both are blank where it starts with no date."""
    dates, clocks = pc.extract_regex(text, _DATE_THEN_CLOCK).flatten()
    return dates.fill_null(""), clocks.fill_null("")


def order_of(date_format: str) -> str:
    """The date order that a setting gives: itself, or that of the codes in a pattern."""
    if "%" not in date_format:
        return date_format
    first = re.search("%([dmbByY])", date_format)
    if not first or first[1] in "yY":
        return YEAR_FIRST
    return DAY_FIRST if first[1] == "d" else MONTH_FIRST


def _day(year: str, month: str, day: str) -> float:
    """Microseconds from 1970 to the date's midnight; NaN if there is no such date. ``month`` may be a name."""
    if not (re.fullmatch(r"\d\d|\d{4}", year) and re.fullmatch(r"\d\d?", day)) or len(month) > _LONGEST_MONTH:
        return math.nan
    full_year = int(year)
    if len(year) == 2:
        full_year += 1900 if full_year >= _CENTURY_PIVOT else 2000
    try:
        days = date(full_year, MONTH_NUMBERS.get(month) or int(month), int(day)) - date(1970, 1, 1)
    except ValueError:
        return math.nan
    return days.days * DAY if FIRST_YEAR <= full_year <= LAST_YEAR else math.nan


class DateOrder:
    """Day first or month first: one decision for all the sheets that share a header.

    The order is the user's, else the ``usual`` one of the layout, else the only one that fits every date.
    ``all_dates`` gives every batch of every date column, and is read only as far as that needs.
    """

    def __init__(
        self,
        reading: Reading,
        usual: str | None,
        all_dates: Callable[[], Iterator[pa.Array]],
        separator: str = "",
    ) -> None:
        self.reading, self.all_dates, self.separator = reading, all_dates, separator
        self.order = order_of(reading.options.date_format) if reading.options.date_format else usual
        self.was_needed = False  # whether any date so far was all numbers, with no year of four digits first
        self._support = 0  # rows that fit only this order, less those that do not fit it

    def days(self, dates: pa.Array, rows: np.ndarray, file: str, header: str) -> np.ndarray:
        """The midnight of each date, in microseconds. ``rows``, ``file`` and ``header`` are for a refusal."""
        coded = dates.dictionary_encode()
        texts, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        if fault := self._first_fault(texts, codes):
            code, problem = fault
            fits = parse_date(texts[code])
            orders = list(fits) if len(fits) > 1 else [DAY_FIRST, MONTH_FIRST]
            remedy = self.reading.remedy("date_format", *orders, otherwise="Write dates like 2024-05-31")
            row = int(rows[np.argmax(codes == code)])
            raise InputError(f"{texts[code]!r} {problem}", remedy, file=file, row=row, column=header)
        return np.array([self._day(parse_date(text)) for text in texts], np.float64)[codes]

    def _day(self, fits: Mapping[str, float]) -> float:
        if self.order and ANY_ORDER not in fits:
            return fits.get(self.order, math.nan)
        return next(iter(fits.values()), math.nan)  # every order that fits gives the same day

    def _first_fault(self, texts: Sequence[str], codes: np.ndarray) -> tuple[int, str] | None:
        """Settle the order if need be. Returns the index of a text that refuses the file, and why, if one does.

        ``texts`` are the distinct dates of a batch, and ``codes`` is the index of each row's.
        """
        every_fit = enumerate(map(parse_date, texts))
        fits = {code: fit for code, fit in every_fit if fit and ANY_ORDER not in fit}
        if not fits:
            return None
        self.was_needed = True
        self.order = self.order or self._infer(texts[next(iter(fits))])
        if not self.order:
            for code, fit in fits.items():
                if len(set(fit.values())) > 1:
                    return code, f"could be {' or '.join(fit)}, and no date here tells which"
            return None
        agreeing = [code for code, fit in fits.items() if list(fit) == [self.order]]
        contrary = [code for code, fit in fits.items() if self.order not in fit]
        counts = np.bincount(codes, minlength=len(texts))
        self._support += int(counts[agreeing].sum() - counts[contrary].sum())
        if not contrary:
            return None
        if not self.reading.options.date_format:
            return contrary[0], f"is not {self.order}, as the other dates or the layout are"
        # Where the other dates bear the setting out, a contrary one is a slip, and costs only its own row.
        return (contrary[0], f"is not {self.order}, as the setting says") if self._support < 0 else None

    def _infer(self, example: str) -> str | None:
        """The only order that fits the dates of the whole data set; None if several do."""
        if self.separator == ";" and example.count(".") == 2 and example[-4:].isdigit():
            return DAY_FIRST  # no country that writes 01.02.2024 between semicolons puts the month first
        possible = set(DATE_ORDERS)
        for column in self.all_dates():
            for text in pc.unique(split_dates(as_text(column))[0]).to_pylist():
                possible = possible.intersection(parse_date(text)) or possible
                if len(possible) == 1:
                    return possible.pop()
        return None
