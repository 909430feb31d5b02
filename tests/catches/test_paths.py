import numpy as np
import pandas as pd
import pytest

from vmsdepl.catches.tow_logs.paths import plausible_paths


def paths(end, *pings):
    """A tow of 9 km in 900 s from the origin; each ping is a time and a place."""
    tow = {"start": 0, "stop": 900, "x0": 0.0, "y0": 0.0, "x1": end.real, "y1": end.imag, "towed_m": 9000.0}
    time, place = np.array([one[0] for one in pings], int), np.array([one[1] for one in pings], complex)
    fixes = {"index": 0 * time, "time": time, "x": place.real, "y": place.imag}
    return plausible_paths(pd.DataFrame([tow | {"start_lon": 0.0, "start_lat": 0.0}]), fixes)


def test_a_straight_tow_has_one_path():
    assert paths(9000j).points == pytest.approx(1j * np.arange(500, 9000, 1000)[None])


def test_a_path_turns_at_its_own_ping():
    found = paths(4500 + 4500j, (450, 4500))
    assert found.points[0, [0, 4, 8]] == pytest.approx([500, 4500, 4500 + 4000j])


def test_a_tow_that_ends_where_it_began_may_have_gone_any_way():
    found = paths(0j)
    assert np.abs(found.points[:, 4]) == pytest.approx(4500)
    assert abs(found.probability @ found.points[:, 4]) < 1


def test_one_ping_on_the_way_out_says_which_way():
    found = paths(0j, (225, 2250))
    assert (found.probability @ found.points[:, 4]).real > 3500


def test_a_ping_that_the_tow_could_not_have_reached_is_ignored():
    assert paths(9000j, (450, 30_000)).points == pytest.approx(paths(9000j).points)
