"""Silences and filtered tracks neither gain nor lose time."""

import numpy as np
import pandas as pd
import pytest

import vmsdepl
from tests.fleets import cleaned, track
from tests.tracks import openings


def intervals(pings, **settings):
    (part,) = cleaned(pings, **settings).parts
    return part.load()["interval_min"]


def is_filtered(pings, **settings):
    return "filtered-tracks" in [caution.code for caution in cleaned(pings, **settings).notes]


def with_silence(hours, miles):
    """Pings 10 minutes apart at 3 kn, with a silence after the twelfth."""
    steps = np.where(np.arange(24) == 12, [[hours], [miles]], [[1 / 6], [0.5]])
    return track(steps[0].cumsum(), lat=41 + steps[1].cumsum() / 60)


@pytest.fixture(scope="module")
def small():
    return openings.tidy().pings


@pytest.mark.parametrize(
    ("hours", "miles", "stands_for"),
    [(1, 2.5, 60), (6, 4, 360), (1 / 3, 0, 20), (6, 0.1, 10), (3, 25, 10)],
    ids=["dropout", "outage", "turned back", "motionless", "steaming"],
)
def test_what_a_silence_stands_for(hours, miles, stands_for):
    assert intervals(with_silence(hours, miles))[12] == pytest.approx(stands_for, abs=0.1)
    assert intervals(with_silence(hours, miles), activity="rule")[12] == pytest.approx(60 * hours, abs=0.1)


def test_a_unit_that_reports_less_often_for_a_while_is_not_silent():
    pings = track([*np.arange(60) / 6, *range(11, 17)])  # creeping, and so all but motionless
    assert intervals(pings)[-4:].tolist() == [60] * 4


def test_random_dropouts_keep_their_time(small):
    kept = small[np.random.default_rng(0).uniform(size=len(small)) > 0.3]
    assert not is_filtered(kept)
    whole, thinned = (vmsdepl.map_effort(pings).bottom_minutes for pings in (small, kept))
    assert thinned == pytest.approx(whole, rel=0.02)


@pytest.mark.parametrize("speeds", [(0, 5.5), (4, 6), (1, 7)])
def test_in_filtered_tracks_every_ping_stands_for_an_hour(small, speeds):
    kept = small[small["speed"].between(*speeds)]
    assert intervals(kept) == pytest.approx(np.full(len(kept), 60), abs=0.1)
    assert intervals(kept, activity="rule").sum() == pytest.approx(60 * len(kept))


def test_dense_tracks_of_nothing_but_towing_keep_their_time():
    opening = openings.dense()
    effort = vmsdepl.map_effort(opening.pings[opening.pings["speed"].between(4, 6)])
    assert effort.bottom_minutes == pytest.approx(opening.truth["bottom_minutes"], rel=0.02)


def test_the_user_may_say_whether_tracks_are_filtered(small):
    assert not is_filtered(small[small["speed"] < 6], filtered_tracks="no")
    assert intervals(track([0, 1, 2, 32, 33]), filtered_tracks="yes").tolist() == [60] * 5


def test_cadiz_holds_the_same_time_at_three_minutes_and_hourly(shared):
    pings = pd.read_csv(shared / "data/tracks/cadiz_clam_fleet.csv.gz", parse_dates=["time"])
    pings = pings.drop_duplicates(["vessel_id", "time"])
    first_of_hour = ~pings.assign(time=pings["time"].dt.floor("h")).duplicated(["vessel_id", "time"])
    for some in (pings, pings[pings["time"].dt.minute < 3]):
        assert intervals(some).sum() == pytest.approx(3 * len(pings), rel=0.02)
    # This thinning keeps a ping of every hour with any fishing in it, which hides short runs between grounds.
    assert 3 * len(pings) < intervals(pings[first_of_hour]).sum() < 0.92 * 60 * first_of_hour.sum()
