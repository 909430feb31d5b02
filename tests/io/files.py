"""Small files written for the purpose, and the values that they hold."""

import pandas as pd

from vmsdepl.io.options import PingReadOptions
from vmsdepl.io.readers.pings import load_pings

HEADER = ["vessel_id", "time", "lon", "lat", "speed", "heading"]
ROWS = [
    ["Ægir", "2024-05-01 06:30:00", "-67.1234", "41.2345", "4.5", "270"],
    ["Ægir", "2024-05-01 07:30:00", "-67.1334", "41.2445", "", "275"],
    ["007", "2024-05-14 18:05:00", "-67.2234", "41.3345", "3.25", "10"],
]
CLEAN = [
    ("Ægir", "2024-05-01 06:30:00", -67.1234, 41.2345, 4.5, 270.0),
    ("Ægir", "2024-05-01 07:30:00", -67.1334, 41.2445, None, 275.0),
    ("007", "2024-05-14 18:05:00", -67.2234, 41.3345, 3.25, 10.0),
]
TOW_HEADER = "vessel_id,start_time,end_time,start_lon,start_lat,end_lon,end_lat,catch"
TOW_PLACE = "-67,41,-67,41.01"


def as_text(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


TEXT = as_text([HEADER, *ROWS])


def write(folder, content, name="data.csv"):
    """Write text or bytes to a file, and return its path."""
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def values(frame):
    """Pings as plain tuples, to compare with those typed in a test."""
    columns = frame[["vessel_id", "time", "lon", "lat", "speed_kn", "heading"]].round(
        dict.fromkeys(("lon", "lat", "speed_kn"), 6)
    )
    columns["time"] = columns["time"].dt.strftime("%Y-%m-%d %H:%M:%S")
    return [tuple(None if pd.isna(cell) else cell for cell in row) for row in columns.itertuples(index=False)]


def pings_in(source, **options):
    return load_pings(source, PingReadOptions(**options))


def reasons(records):
    """Why each row was dropped, by its number."""
    return dict(zip(records.dropped["row"], records.dropped["reason"], strict=True))
