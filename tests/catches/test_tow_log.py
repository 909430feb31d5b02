import numpy as np
import pandas as pd
import pytest

from tests.fleets import tow
from vmsdepl.catches.tow_logs.tow_log import place_tows
from vmsdepl.core.settings import Settings
from vmsdepl.effort.activity import Activity
from vmsdepl.io.readers.tows import load_tows
from vmsdepl.tracks.study_area import Bounds

RULE = Activity("rule", 5.5, 45, pd.DataFrame())
METRES_A_DEGREE = 111_054  # of latitude, at 41°


def log_of(rows, widths=None, **settings):
    return place_tows(load_tows(pd.DataFrame(rows)), Bounds()).with_gear(Settings(**settings), RULE, widths)


def test_a_kilometre_with_a_four_metre_dredge_sweeps_4000_m2():
    log = log_of([tow(end=(-67, 41 + 1000 / METRES_A_DEGREE), minutes=10)], gear_width="4m")
    assert log.frame["swept_km2"].item() == pytest.approx(0.004, rel=1e-4)
    assert log.tow_speed_kn == pytest.approx(6000 / 1852, rel=1e-4)


def test_a_tow_across_the_antimeridian_is_short():
    row = log_of([tow((179.99, 52), (-179.99, 52), minutes=10)], gear_width="4m").frame.iloc[0]
    assert np.hypot(row.x1 - row.x0, row.y1 - row.y0) == pytest.approx(1373.6, abs=0.1)


def test_a_tow_that_loops_back_sweeps_by_its_duration():
    log = log_of([tow(hour=0), tow(hour=2), tow(hour=4, end=(-67, 41.01))], gear_width="4m")
    assert log.frame["swept_km2"].tolist() == pytest.approx([0.08 * METRES_A_DEGREE * 4e-6] * 3, rel=1e-4)


def test_catch_rates_are_of_the_standard_gear():
    log = log_of([tow(catch=60), tow(catch=60, vessel="B")], pd.Series({"B": 2.0}), gear_width="4m")
    assert log.frame["catch_per_minute"].tolist() == [1, 2]


def test_trips_end_after_two_idle_days_and_impossible_tows_are_counted():
    log = log_of(
        [tow(), tow(hour=30), tow(hour=100), tow(hour=101, vessel="B"), tow(hour=120, end=(-67, 41.22))],
        gear_width="4m",
    )
    assert log.frame["trip"].tolist() == [0, 0, 1, 2]
    assert log.ledger.to_dict() == {"read": 5, "kept": 4, "dropped": {"impossible tow speed": 1}}


def test_one_dredges_width_in_the_log_against_two_in_the_settings_is_questioned():
    log = log_of([tow() | {"gear_width_m": 4.572}], gear_width="30ft")
    assert "4.6 m wide, against 9.1 m" in log.warnings[-1]
