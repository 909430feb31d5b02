"""What each vessel sent, and what cleaning made of it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd


def vessel_table(
    vessels: pd.Index,
    received: pd.DataFrame,
    interval_min: np.ndarray,
    dropped: Iterable[Mapping[tuple[int, str], int]],
    faults: list[str],
) -> pd.DataFrame:
    """A row for each of ``vessels``, in that order.

    ``received`` has ``pings`` and the ``first`` and ``last`` second of each, and ``dropped`` are
    counts by vessel code and reason. Rows that could not be read belong to no vessel.
    """
    counts: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for some in dropped:
        for (vessel, reason), count in some.items():
            counts[vessel][reason] += count
    by_vessel = [
        sorted(counts[code].items(), key=lambda item: (-item[1], item[0])) for code in range(len(vessels))
    ]
    seen = received["pings"].to_numpy() > 0  # a frame may keep the ids of rows that were taken out of it
    return pd.DataFrame(
        {
            "vessel_id": vessels,
            "pings": received["pings"].to_numpy(np.int64),
            "first_time": pd.to_datetime(received["first"].to_numpy(np.int64), unit="s", utc=True).where(
                seen
            ),
            "last_time": pd.to_datetime(received["last"].to_numpy(np.int64), unit="s", utc=True).where(seen),
            "ping_interval_minutes": interval_min.astype(float).round(2),
            "pings_dropped": np.array([sum(n for _, n in own) for own in by_vessel], np.int64),
            "dropped_as": pd.array(
                ["; ".join(f"{why}: {n}" for why, n in own) for own in by_vessel], dtype=str
            ),
            "faults": pd.array(faults, dtype=str),
        }
    )
