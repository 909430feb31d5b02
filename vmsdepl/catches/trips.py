"""The trips and the vessels that some tows or reports belong to."""

import numpy as np
import pandas as pd

from vmsdepl.core.times import DAY_S

LONGEST_PAUSE_S = 2 * DAY_S  # within a trip, as in a gale


def number_trips(records: pd.DataFrame, longest_pause_s: np.ndarray | float = LONGEST_PAUSE_S) -> np.ndarray:
    """A code from 0 for each record's trip. ``records`` are in order of ``start``, which like ``stop`` is in seconds.

    A trip ends when its ``trip_id`` changes, and also after a longer pause, because ids may be missing or may start
    again each month.

    >>> days = pd.Series([0, 1, 30, 31]) * DAY_S
    >>> number_trips(pd.DataFrame({"vessel_id": "A", "trip_id": ["1", "1", "1", "2"], "start": days, "stop": days}))
    array([0, 0, 1, 2])
    """
    ids = [records["vessel_id"], records["trip_id"]]
    named = records.groupby(ids, sort=False, dropna=False, observed=True).ngroup()
    pause = records["start"] - records["stop"].groupby(named).shift()
    nth_use = (pause > longest_pause_s).groupby(named).cumsum()
    return records.groupby([named, nth_use], sort=False).ngroup().to_numpy()


def vessels_of(records: pd.DataFrame) -> list[str]:
    """The ids of the records' vessels, starting from the one that has most of them."""
    return list(records["vessel_id"].value_counts().index)
