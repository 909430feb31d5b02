"""Tows logged at one position get their lines from the track."""

import numpy as np
import pandas as pd
import pytest

from vmsdepl.catches.tow_logs.single_positions import trace_tows
from vmsdepl.io.readers.tows import load_tows

START = pd.Timestamp("2024-05-01", tz="UTC")
# Due east across 180°, a tenth of a degree an hour.
PINGS = pd.DataFrame(
    {
        "vessel_id": "A",
        "time": START + pd.to_timedelta(np.arange(4), unit="h"),
        "lon": [179.85, 179.95, -179.95, -179.85],
        "lat": 52.0,
    }
)


def tow(lon, vessel="A"):
    """From 01:12 to 02:12, and so from 179.97 E to 179.93 W."""
    start = START + pd.Timedelta(minutes=72)
    row = {"vessel_id": vessel, "time": start, "duration_min": 60, "lon": lon, "lat": 52, "catch": 1}
    return load_tows(pd.DataFrame([row]))


@pytest.mark.parametrize(("lon", "part"), [(179.97, "start"), (-179.98, "middle"), (-179.93, "end")])
def test_any_part_of_the_tow_may_be_the_one_logged(lon, part):
    traced = trace_tows(tow(lon), PINGS)
    ends = traced.frame.loc[0, ["start_lon", "start_lat", "end_lon", "end_lat"]].tolist()
    assert ends == pytest.approx([179.97, 52, -179.93, 52], abs=1e-6)
    assert f"as the tow's {part}." in traced.notes[0]
    assert traced.frame["length_m"].isna().all()


@pytest.mark.parametrize(
    ("log", "pings"), [(tow(179.97, "B"), PINGS), (tow(179.0), PINGS), (tow(179.97), PINGS.iloc[[0, 3]])]
)
def test_without_a_fitting_track_they_stay_points(log, pings):
    traced = trace_tows(log, pings)
    assert traced.frame.equals(log.frame)
    assert "efficiency may be far too low" in traced.notes[0]
