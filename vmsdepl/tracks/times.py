"""Times as plain numbers. Pings, tows and reports all hold theirs as whole seconds since 1970, in UTC."""

from datetime import UTC, date, datetime, time

import numpy as np
import pandas as pd

HOUR_S = 3_600
DAY_S = 86_400
ROLLOVER_S = 1024 * 7 * DAY_S  # after which the week number of GPS starts again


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
