"""No page, and no difference between two pages, gives what a lone vessel did."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.monitoring import fishery
from tests.monitoring.fishery import EAST, fishing, monitor, together
from vmsdepl.monitoring.publication import period_ends


@pytest.fixture(scope="module")
def plan():
    return fishery.plan()


def between(page, start, end):
    return re.sub(r"<[^>]+>", " ", page[page.index(start) : page.index(end, page.index(start))])


def test_periods_end_on_enough_vessels_and_never_move():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"day": rng.integers(0, 40, 60), "part": 0, "vessel": rng.integers(0, 5, 60)})
    rows["amount"] = rng.lognormal(0, 1.5, 60)
    days = np.arange(40)
    ends = days[period_ends([rows], days, 3, together=True)[:, 0]]
    periods = rows.groupby([np.searchsorted(ends, rows["day"]), "vessel"])["amount"].sum()
    assert len(ends) > 5
    for period in periods.index.unique(0).intersection(range(len(ends))):
        assert len(periods[period]) >= 3
        assert periods[period].max() <= 0.8 * periods[period].sum()
    earlier = period_ends([rows[rows["day"] < 25]], days[:25], 3, together=True)[:, 0]
    assert list(days[:25][earlier]) == list(ends[ends < 25])


def test_days_that_one_vessel_fished_alone_add_nothing_to_the_page(plan):
    fleet = fishing("ABCD", range(3))
    before = monitor(plan, *fleet).page()
    after = monitor(plan, *together(fleet, fishing("A", range(3, 6), EAST, catch=9000)))
    later_page = after.page()
    for part in (
        ("<h2>Catch so far", "By area"),
        ("<h2>Does the quota", "<figure"),
        ("<h2>Where", "<footer"),
    ):
        assert between(later_page, *part) == between(before, *part)
    assert "Data through 3 May 2024" in later_page
    assert "Data through 6 May 2024" in after.page(min_vessels=1)


def test_a_lone_vessel_in_an_area_leaves_the_total_but_no_catch_by_area(plan):
    page = monitor(plan, *together(fishing("ABCD", range(3)), fishing("E", range(3), EAST))).page()
    assert "75,200 animals" in page
    assert "The catch by area is withheld" in page
    assert "of the towing to" not in page


def test_one_late_report_cannot_be_found_by_subtraction(plan):
    pings, logbook = fishing("ABCDE", range(4), catch=3130)
    page = monitor(plan, pings, logbook.drop(index=1)).page()  # 59,800 of 63,000
    assert "reported 60,000 animals" in page
    assert "as estimated" not in page


def test_two_vessels_get_only_the_quota(plan):
    result = monitor(plan, *fishing("AB", range(3)))
    page = result.page()
    assert "The fishing so far is withheld" in page and "30,100" not in page
    assert "30,100" in result.page(min_vessels=1)
