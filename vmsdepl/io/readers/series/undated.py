"""Times that are written without years: dates such as ``Jun03``, or numbered weeks that pass the new year.

Such rows keep their labels, and get a column ``elapsed``: the time since their series began, by which to sort them.
``series`` is always a list with the positions of each series' rows.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import labels
from vmsdepl.io.guards.wording import file_of
from vmsdepl.io.options import DAY_FIRST, MONTH_FIRST
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.dates import MONTH_NUMBERS, order_of
from vmsdepl.io.records import Records

_DAYS, _MONTHS = 365, 12  # in a year
_STEPS_IN_A_YEAR = {"day": _DAYS, "week": 52, "month": _MONTHS}
_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP_DAY = 59.5  # between 28 February and 1 March, so that a year has 365 days with or without it
_LEAST_YEAR = 1000  # a larger number beside a month's number is a year
_DIGITS_OF_A_YEAR = 4  # a longer number is a whole date, such as 20240603
_IGNORED = re.compile(  # a time of day, a weekday, the ending of 3rd, and "of"
    r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?|\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b"
)


def lacks_years(dates: pd.Series) -> bool:
    """Whether no cell is a whole date, with its day, month and year.

    >>> [lacks_years(pd.Series([text])) for text in ("Jun03", "Tue 3rd June", "6/3", "6/3/24", "20240603")]
    [True, True, True, False, False]
    """

    def is_whole(words: list[str]) -> bool:
        return len(words) >= 3 or any(word.isdigit() and len(word) > _DIGITS_OF_A_YEAR for word in words)

    return not any(is_whole(_words(text)) for text in dates.dropna().unique())


def step_named(header: str) -> str | None:
    """``day``, ``week`` or ``month``, if the header is one of them or its number; else None."""
    stem = re.sub(r"(no|nr|num|number|ofyear)$", "", header_key(header))
    return stem if stem in _STEPS_IN_A_YEAR else None


def elapsed_steps(numbers: pd.Series, header: str, series: list[np.ndarray]) -> np.ndarray | None:
    """Numbered days, weeks or months as the number since each series began.

    None unless the header names such a step, and the numbers run on in the order given.

    >>> elapsed_steps(pd.Series([51, 52, 1, 3]), "Week no", [np.arange(4)]).tolist()
    [0.0, 1.0, 2.0, 4.0]
    """
    step = step_named(header)
    if step is None or numbers.isna().any():
        return None
    return _elapsed(numbers.to_numpy(float), series, _STEPS_IN_A_YEAR[step], may_repeat=False)


def with_undated_ordered(
    records: Records, series: list[np.ndarray], date_format: str | None, *, days_may_repeat: bool
) -> Records:
    """With ``elapsed`` and a caution that says how it was found, if the dates were left as text for want of years.

    The rows stay in the order given if that can be the calendar's, and are otherwise put in the calendar's.
    If ``days_may_repeat``, rows can share a day, and so the labels must tell the days apart.
    """
    frame = records.frame
    if "date" not in frame or frame["date"].dtype.kind == "M":
        return records
    header = records.columns["date"]
    try:
        elapsed, how = _placed_in_time(labels(frame, "date"), series, date_format, days_may_repeat)
    except _UnclearDatesError as error:
        raise InputError(*error.args, file=file_of(frame), column=header) from None
    caution = Caution("dates-without-years", Basis.PUBLIC, f"The dates in {header!r} {how}.")
    return replace(records, frame=frame.assign(elapsed=elapsed)).noting(caution)


class _UnclearDatesError(Exception):
    """The problem and the remedy, to be given the file and column."""


def _placed_in_time(
    texts: pd.Series, series: list[np.ndarray], date_format: str | None, days_may_repeat: bool
) -> tuple[np.ndarray, str]:
    """Each row's time by the first way of reading the labels that fits, and the words for that way."""
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy()
    if (numbers % 1 == 0).all():
        elapsed = _within_one_year(numbers.astype(float), series, may_repeat=False)
        return numbers if elapsed is None else elapsed, "are bare numbers, and are taken as days"
    readings = _as_days_of_year(texts, date_format)
    running_on = [_within_one_year(days, series, may_repeat=days_may_repeat) for days in readings]
    if seasons := [elapsed for elapsed in running_on if elapsed is not None]:
        return min(seasons, key=np.ptp), "have no year, so the rows are taken in the order given"
    months = None if days_may_repeat else _read_all(texts, _month_count)
    if months is not None and all((np.diff(months[rows]) > 0).all() for rows in series):
        return months, "are read as months and years"
    if len(readings) > 1:
        raise _UnclearDatesError(
            "the dates have no year and are out of order, and day and month could be either",
            "Give --date-format day-first, or --date-format month-first",
        )
    if not readings and days_may_repeat:
        raise _UnclearDatesError("the values do not tell the days apart", "Write them like 2013-10-01")
    elapsed = np.zeros(len(texts))
    for rows in series:
        elapsed[rows] = _after_longest_gap(readings[0][rows]) if readings else np.arange(len(rows))
    if readings:
        return elapsed, "have no year and are out of order, so they are sorted as one season"
    return elapsed, "are not whole dates, so the rows are taken in the order given"


def _elapsed(
    places: np.ndarray, series: list[np.ndarray], year: int, *, may_repeat: bool
) -> np.ndarray | None:
    """Time since each series began, from each row's place in a ``year`` of so many steps; None if it does not run on.

    A step back is taken as passing New Year, if that makes it a step forward of under half a year.
    """
    elapsed = np.zeros(len(places))
    for rows in series:
        steps = np.diff(places[rows])
        past_new_year = np.maximum(steps + year, 1)  # a year may have a week 0 and a week 53
        if places[rows].max() <= year + 1:
            steps = np.where((steps < 0) & (past_new_year < year / 2), past_new_year, steps)
        if (steps < 0 if may_repeat else steps <= 0).any():
            return None
        elapsed[rows] = np.append(0, steps.cumsum())
    return elapsed


def _within_one_year(days: np.ndarray, series: list[np.ndarray], *, may_repeat: bool) -> np.ndarray | None:
    """As :func:`_elapsed` for days of the year, but None too if a series would last a year or more."""
    elapsed = _elapsed(days, series, _DAYS, may_repeat=may_repeat)
    return elapsed if elapsed is not None and elapsed.max() < _DAYS else None


def _after_longest_gap(days: np.ndarray) -> np.ndarray:
    """Days since the season began, which is taken to be after the longest gap in the year's records."""
    known = np.unique(days)
    gap_before = np.diff(known, prepend=known[-1] - _DAYS)
    return (days - known[gap_before.argmax()]) % _DAYS


def _as_days_of_year(texts: pd.Series, date_format: str | None) -> list[np.ndarray]:
    """The distinct ways in which all the labels can be read as days of the year: none, one, or two."""
    readings: list[np.ndarray] = []
    for order in [order_of(date_format)] if date_format else [DAY_FIRST, MONTH_FIRST]:
        days = _read_all(texts, partial(_day_of_year, order=order))
        if days is not None and not any(np.array_equal(days, other) for other in readings):
            readings.append(days)
    return readings


def _read_all(texts: pd.Series, read: Callable[[str], float]) -> np.ndarray | None:
    """What ``read`` gives for each text; None if it gives NaN for any."""
    values = texts.map({text: read(text) for text in texts.unique()}).to_numpy(float)
    return None if np.isnan(values).any() else values


def _day_of_year(text: str, order: str) -> float:
    """From a month's name with or without a day, or from two numbers in the given ``order``; else NaN."""
    match _months_and_numbers(text):
        case [month], []:
            day = 1
        case [month], [day]:
            pass
        case [], [first, second]:
            day, month = (first, second) if order == DAY_FIRST else (second, first)
        case _:
            return np.nan
    if (month, day) == (2, 29):
        return _LEAP_DAY
    is_a_date = 1 <= month <= _MONTHS and 1 <= day <= _MONTH_DAYS[month - 1]
    return float(sum(_MONTH_DAYS[: month - 1]) + day) if is_a_date else np.nan


def _month_count(text: str) -> float:
    """``12 × year + month``, from a text such as ``Jun03`` or ``2013-11``; else NaN."""
    match _months_and_numbers(text):
        case [month], [year]:
            return _MONTHS * year + month
        case [], [first, second]:
            month, year = sorted([first, second])
            return _MONTHS * year + month if month <= _MONTHS and year > _LEAST_YEAR else np.nan
    return np.nan


def _months_and_numbers(text: str) -> tuple[list[int], list[int]]:
    """The months that a text names, from 1 to 12, and its numbers. Both are empty if it holds any other word."""
    words = _words(text)
    months = [MONTH_NUMBERS[word[:3]] for word in words if word[:3] in MONTH_NUMBERS]
    numbers = [int(word) for word in words if word.isascii() and word.isdigit()]
    return (months, numbers) if len(months) + len(numbers) == len(words) else ([], [])


def _words(text: str) -> list[str]:
    return re.findall(r"[0-9]+|[^\W\d_]+", _IGNORED.sub(" ", text.casefold()))
