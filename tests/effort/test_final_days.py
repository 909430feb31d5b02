import pandas as pd
import pytest
from pytest import approx

from tests.report.test_effort_page import effort_of, visit
from vmsdepl import map_effort
from vmsdepl.effort.bottom_time import final_effort_ratio


@pytest.mark.parametrize(
    ("hours", "steams_on", "ratio"),
    [([10] * 6, None, 1), ([20, 20, 20, 4, 4, 4], None, 4 / 12), ([10] * 6, "2024-01-20", 0)],
)
def test_the_last_days_of_fishing_against_the_mean_day(hours, steams_on, ratio):
    days = pd.date_range("2024-01-01", periods=len(hours))
    visits = [visit(f"BOAT{day.day}", day, hours=length) for day, length in zip(days, hours, strict=True)]
    if steams_on:
        visits.append(visit("BOAT1", steams_on, speed=10.0))
    assert final_effort_ratio(effort_of(*visits)) == approx(ratio)


def test_fishing_after_the_end_of_the_study_is_not_taken_for_idle_days():
    pings = pd.concat(visit(f"BOAT{day.day}", day) for day in pd.date_range("2024-01-01", periods=20))
    assert final_effort_ratio(map_effort(pings, activity="rule", end="2024-01-05")) == approx(1)
