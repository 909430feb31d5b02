"""The order of a series whose rows are labelled without years: ``Jun03``, or weeks that pass the new year.

Such rows get ``elapsed``, the time since the first, and keep their labels.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import labels
from vmsdepl.io.options import DAY_FIRST, MONTH_FIRST
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.dates import order_of
from vmsdepl.io.records import Records
from vmsdepl.stats.regression import Floats

STEPS = {"day": 365, "week": 52, "month": 12}  # in a year
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_IGNORED = re.compile(
    r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?|\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b"
)
_MONTH_DAYS = (0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_BY_MONTH = "by month"
_LEAP_DAY = 59.5  # between 28 February and 1 March, so that a year has 365 days with or without it
_LEAST_YEAR = 1000  # a larger number beside a month's number is a year
_LEAST_STEP = 1e-9  # between rows that may not share a day


def lacks_years(dates: pd.Series) -> bool:
    """Whether no cell is a whole date.

    >>> [lacks_years(pd.Series([text])) for text in ("Jun03", "Tue 3rd June", "6/3", "6/3/24", "20240603")]
    [True, True, True, False, False]
    """
    cells = [_parts(text) for text in dates.dropna().unique()]
    return all(
        len(parts) < 3 and not any(part.isdigit() and len(part) > 4 for part in parts) for parts in cells
    )


def without_years(
    records: Records, series: list[np.ndarray], date_format: str | None, *, repeats: bool
) -> Records:
    """Rows in the order given if that can be the calendar's, and else in the calendar's.

    ``series`` has the rows of each. With ``repeats``, rows may share a day, so the labels must tell days apart.
    """
    frame, header = records.frame, records.columns["date"]
    text = labels(frame, "date")
    numbers = pd.to_numeric(text, errors="coerce")
    if numbers.notna().all() and (numbers % 1 == 0).all():
        days = _by_series(numbers.to_numpy(float), series, STEPS["day"])
        return _placed(records, numbers if days is None else days, "are bare numbers, and are taken as days")
    orders = [order_of(date_format)] if date_format else [DAY_FIRST, MONTH_FIRST]
    ways = [
        text.map({cell: _day(cell, way) for cell in text.unique()}).to_numpy(float)
        for way in (*orders, _BY_MONTH)
    ]
    *daily, monthly = [None if np.isnan(days).any() else days for days in ways]
    readings = list({days.tobytes(): days for days in daily if days is not None}.values())
    as_given = [
        found
        for days in readings
        if (found := _by_series(days, series, STEPS["day"], repeats=repeats)) is not None
    ]
    if as_given:
        return _placed(
            records, min(as_given, key=np.ptp), "have no year, so the rows are taken in the order given"
        )
    if monthly is not None and not repeats and all((np.diff(monthly[rows]) > 0).all() for rows in series):
        return _placed(records, monthly, "are read as months and years")
    if len(readings) > 1:
        remedy = "Give --date-format day-first, or --date-format month-first"
        raise InputError(
            "the dates have no year and are out of order, and day and month could be either",
            remedy,
            file=frame["file"].iloc[0],
            column=header,
        )
    if readings:
        elapsed = np.zeros(len(frame))
        for rows in series:
            elapsed[rows] = _after_longest_gap(readings[0][rows])
        return _placed(
            records, elapsed, "have no year and are out of order, so they are sorted as one season"
        )
    if repeats:
        raise InputError(
            "the values do not tell the days apart",
            "Write them like 2013-10-01",
            file=frame["file"].iloc[0],
            column=header,
        )
    elapsed = np.zeros(len(frame))
    for rows in series:
        elapsed[rows] = np.arange(len(rows))
    return _placed(records, elapsed, "are not whole dates, so the rows are taken in the order given")


def step_named(header: str) -> str | None:
    """``day``, ``week`` or ``month``, if the header is one of them or its number."""
    stem = re.sub(r"(no|nr|num|number|ofyear)$", "", header_key(header))
    return stem if stem in STEPS else None


def past_new_year(steps: pd.Series, step: str, series: list[np.ndarray]) -> Floats | None:
    """Numbered days, weeks or months as time since the first; None unless they run on in the order given."""
    return (
        None if steps.isna().any() else _by_series(steps.to_numpy(float), series, STEPS[step], years=np.inf)
    )


def _by_series(
    places: Floats, series: list[np.ndarray], year: int, *, repeats: bool = False, years: float = 1
) -> Floats | None:
    """Time since each series began, from each row's place in a ``year`` of so many steps; None if they do not run on.

    A step back is taken as passing New Year, if that makes it a step forward of under half a year. A series must span
    less than ``years``, and may stay on one place only with ``repeats``.
    """
    elapsed = np.zeros(len(places))
    for rows in series:
        steps = np.diff(places[rows])
        turned = np.maximum(steps + year, 1)  # a year may have a week 0 and a week 53
        steps = np.where((steps < 0) & (turned < year / 2) & (places[rows].max() <= year + 1), turned, steps)
        if (steps < (0 if repeats else _LEAST_STEP)).any() or steps.sum() >= years * year:
            return None
        elapsed[rows] = np.append(0, steps.cumsum())
    return elapsed


def _after_longest_gap(days: Floats) -> Floats:
    """Days since the season began, which is taken to be after the longest gap in the year's records."""
    known = np.unique(days)
    return (days - known[np.diff(known, prepend=known[-1] - STEPS["day"]).argmax()]) % STEPS["day"]


def _placed(records: Records, elapsed: Floats | pd.Series, finding: str) -> Records:
    note = Caution(
        "dates-without-years", Basis.PUBLIC, f"The dates in {records.columns['date']!r} {finding}."
    )
    return replace(records, frame=records.frame.assign(elapsed=elapsed)).noting(note)


def _parts(text: str) -> list[str]:
    return re.findall(r"[0-9]+|[^\W\d_]+", _IGNORED.sub(" ", text.casefold()))


def _day(text: str, order: str) -> float:
    """The day of the year, or by month the count of months; NaN if the text cannot be read that way."""
    parts = _parts(text)
    named = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    numbers = [int(part) for part in parts if part.isascii() and part.isdigit()]
    # The text must be a month's name, a name and a number, or two numbers.
    if len(named) + len(numbers) != len(parts) or (len(named), len(numbers)) not in ((1, 0), (1, 1), (0, 2)):
        return np.nan
    if order == _BY_MONTH:
        if named:
            return 12 * numbers[0] + named[0] if numbers else np.nan
        month, year = sorted(numbers)
        return 12 * year + month if month <= 12 and year > _LEAST_YEAR else np.nan
    if named:
        month, day = named[0], numbers[0] if numbers else 1
    elif order == DAY_FIRST:
        day, month = numbers
    else:
        month, day = numbers
    if (month, day) == (2, 29):
        return _LEAP_DAY
    if not (1 <= month <= 12 and 1 <= day <= _MONTH_DAYS[month]):
        return np.nan
    return float(sum(_MONTH_DAYS[:month]) + day)
