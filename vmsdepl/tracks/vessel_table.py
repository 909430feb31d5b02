"""What each vessel sent, and what cleaning made of it."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd


def vessel_table(
    vessels: pd.Index,
    received: pd.DataFrame,
    interval_min: np.ndarray,
    dropped: Iterable[Mapping[tuple[int, str], int]],
) -> pd.DataFrame:
    """A row for each of ``vessels``, in that order.

    ``received`` has ``pings`` and the ``first`` and ``last`` second by vessel id, and ``dropped`` are
    counts by vessel code and reason. Rows that could not be read belong to no vessel.
    """
    received = received.reindex(vessels)
    counts = pd.DataFrame(
        [(*key, count) for some in dropped for key, count in some.items()], columns=["vessel", "reason", "n"]
    )
    counts = counts.groupby(["vessel", "reason"], as_index=False)["n"].sum()
    counts = counts.sort_values(["n", "reason"], ascending=[False, True])
    reasons = (counts["reason"].astype(str) + ": " + counts["n"].astype(str)).groupby(counts["vessel"])
    codes = pd.RangeIndex(len(vessels))
    return pd.DataFrame(
        {
            "vessel_id": vessels,
            "pings": received["pings"].to_numpy(np.int64),
            "first_time": pd.to_datetime(received["first"].to_numpy(np.int64), unit="s", utc=True),
            "last_time": pd.to_datetime(received["last"].to_numpy(np.int64), unit="s", utc=True),
            "ping_interval_minutes": interval_min.astype(float).round(2),
            "pings_dropped": counts.groupby("vessel")["n"].sum().reindex(codes, fill_value=0).astype(int),
            "dropped_as": reasons.agg("; ".join).reindex(codes, fill_value="").astype(str),
            "faults": "",
        },
        index=codes,
    )
