"""Times as plain numbers. Pings, tows and reports all hold theirs as whole seconds since 1970, in UTC."""

from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pandas as pd

HOUR_S = 3_600
DAY_S = 86_400
WEEK_S = 7 * DAY_S
YEAR_DAYS = 365.25
YEAR_S = YEAR_DAYS * DAY_S
ROLLOVER_S = 1024 * WEEK_S  # after which the week number of GPS starts again
_DAY_ZERO = date(1970, 1, 1)


def seconds(times: pd.Series) -> np.ndarray:
    """Whole seconds since 1970."""
    return times.array.asi8 // (np.timedelta64(1, "s") // np.timedelta64(1, times.dt.unit))


def to_hours(times: pd.Series) -> np.ndarray:
    """Hours since 1970, to the second."""
    return seconds(times) / HOUR_S


def to_datetimes(since_1970_s: np.ndarray) -> pd.DatetimeIndex:
    """The inverse of :func:`seconds`."""
    return pd.to_datetime(since_1970_s, unit="s", utc=True)


def midnight(day: date) -> int:
    """Seconds since 1970 at the start of a UTC day."""
    return int(datetime.combine(day, time(), UTC).timestamp())


def date_at(since_1970_s: float) -> date:
    """The UTC date of a moment."""
    return pd.Timestamp(since_1970_s, unit="s").date()


def day_number(day: date) -> int:
    """Days since 1970."""
    return (day - _DAY_ZERO).days


def date_of_day(number: float) -> date:
    """The inverse of :func:`day_number`."""
    return _DAY_ZERO + timedelta(days=int(number))
