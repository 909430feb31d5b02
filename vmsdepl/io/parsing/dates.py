"""One date, or one time of day, from its text. Values are microseconds, and NaN for what is unreadable."""

import math
import re
from datetime import date
from functools import lru_cache

from vmsdepl.io.options import DAY_FIRST, MONTH_FIRST, YEAR_FIRST

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
FIRST_YEAR, LAST_YEAR = 1700, 2199  # anonymised tracks are dated 1800
ANY_ORDER = "any"
_CENTURY_PIVOT = 70  # two-digit years from this one are 19xx, and earlier ones 20xx
_LARGEST_OFFSET_HOURS = 14  # of any time zone
_LONGEST_DATE, _LONGEST_CLOCK = 40, 80  # characters; they bound the work on a cell that is neither
_LONGEST_MONTH = len("september")

# Splits a date from the time of day that follows it. Arrow's regular expressions run it.
DATE_THEN_CLOCK = (
    r"^(?:(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>\d{1,4}[-/. ]+(?:\d{1,2}|[A-Za-z]{3,9})[-/., ]+\d{1,4}"
    r"|[A-Za-z]{3,9}[-/. ]+\d{1,2}[-/, ]+\d{2,4}|\d{1,2}[A-Za-z]{3}\d{2,4}|\d{8})"
    r"(?:[ Tt_:,]+(?P<clock>.*))?$"
)

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:n]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 4, _LONGEST_MONTH)
}
# Only abbreviations that mean one thing in fishing nations: CST, BST, IST and AST do not.
_ZONE_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    "ADT": -3,
    **{"EST": -5, "EDT": -4, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "NZST": 12, "NZDT": 13},
}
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


@lru_cache(maxsize=1 << 14)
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
    if len(first) == 4 and first.isdigit():
        ways = {ANY_ORDER: (first, second, third)}
    elif first.isalpha():
        ways = {ANY_ORDER: (third, first, second)}
    elif second.isalpha():
        ways = {ANY_ORDER: (third, second, first)}
    else:
        ways = {DAY_FIRST: (third, second, first), MONTH_FIRST: (third, first, second)}
        ways |= {YEAR_FIRST: (first, second, third)} if len(third) <= 2 else {}
    days = {order: _day(*way) for order, way in ways.items()}
    return {order: day for order, day in days.items() if not math.isnan(day)}


@lru_cache(maxsize=1 << 17)  # holds every second of the day
def parse_clock(text: str) -> tuple[float, float]:
    """The time since midnight, and the offset from UTC (NaN when there is none).

    >>> [value / HOUR for value in parse_clock("6:30 PM -05:00")]
    [18.5, -5.0]
    """
    found = _CLOCK.fullmatch(text.upper()) if len(text) < _LONGEST_CLOCK else None
    if not found or (found["zone"] and found["zone"] not in _ZONE_HOURS):
        return math.nan, math.nan
    hour, minute, second, fraction = (
        found[part] or found[f"d{part}"] or found[f"p{part}"] for part in "hmsf"
    )
    hours, minutes, seconds = int(hour), int(minute), int(second or 0)
    if found["half"]:
        if hours > 12:
            return math.nan, math.nan
        hours = hours % 12 + (12 if found["half"].startswith("P") else 0)
    microseconds = int(fraction[1:7].ljust(6, "0")) if fraction else 0
    clock = (hours * 3600 + minutes * 60 + seconds) * SECOND + microseconds
    if minutes > 59 or seconds > 60 or clock > DAY or int(found["oh"] or 0) > _LARGEST_OFFSET_HOURS:
        return math.nan, math.nan
    if found["sign"]:
        sign = -1 if found["sign"] == "-" else 1
        return clock, sign * (int(found["oh"]) + int(found["om"] or 0) / 60) * HOUR
    return clock, _ZONE_HOURS.get(found["zone"], math.nan) * HOUR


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
    if not (
        year.isdigit()
        and len(year) in (2, 4)
        and day.isdigit()
        and len(day) <= 2
        and len(month) <= _LONGEST_MONTH
    ):
        return math.nan
    full_year = int(year)
    if len(year) == 2:
        full_year += 1900 if full_year >= _CENTURY_PIVOT else 2000
    try:
        days = date(full_year, _MONTHS.get(month) or int(month), int(day)) - date(1970, 1, 1)
    except ValueError:
        return math.nan
    return days.days * DAY if FIRST_YEAR <= full_year <= LAST_YEAR else math.nan
