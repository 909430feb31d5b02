"""The simulator's seldom-changed settings, each moved from its default and checked by arithmetic."""

import numpy as np
import pandas as pd
import pytest

import vmsdepl
from vmsdepl.simulation import records
from vmsdepl.simulation.meats import meat_factor
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import lay_beds
from vmsdepl.simulation.skippers import plan_trips


def hourly_tows(count, catch):
    start = pd.date_range("2024-05-01", periods=count, freq="h", tz="UTC")
    places = {"start_lon": -67.004, "start_lat": 41.012, "end_lon": -67.1, "end_lat": 41.1}
    return pd.DataFrame(
        {"vessel_id": "V", "trip_id": "T", "start_time": start, "end_time": start, **places, "catch": catch}
    )


def test_a_simulated_observer_keeps_watches_and_rounds():
    options = OpeningOptions(watch_hours=6, position_step_minutes=1, basket=250)
    log = records.tow_log(np.random.default_rng(0), options, hourly_tows(24, 1000))
    assert log["start_time"].dt.hour.tolist() == [*range(6), *range(12, 18)]
    assert (log["start_lon"][0], log["start_lat"][0]) == (-67.0, 41.0167)
    assert (log["catch"] % 250 == 0).all() and log["catch"].mean() == pytest.approx(1000, rel=0.3)


def test_simulated_catches_have_the_stated_noise_and_no_bias():
    rng, options = np.random.default_rng(0), OpeningOptions(catch_noise=0.5, logbook_error=0.25)
    tows = hourly_tows(24 * 2000, 1e6)
    for table, sd, truth in [(records.tow_log, 0.5, 1e6), (records.logbook, 0.25, 24e6)]:
        catch = table(rng, options, tows)["catch"]
        assert np.log(catch).std() == pytest.approx(sd, rel=0.05)
        assert catch.mean() == pytest.approx(truth, rel=0.02)


def test_patchiness_is_the_log_sd_within_beds():
    smooth, patchy = (lay_beds(np.random.default_rng(1), 1000, patchiness) for patchiness in (0, 0.7))
    assert np.log(patchy / smooth).std() == pytest.approx(0.7)


def test_vessels_tow_at_speeds_with_the_stated_spread():
    trips = plan_trips(
        np.random.default_rng(0), OpeningOptions(trips=3000, tow_speed="5kn", tow_speed_sd=0.1)
    )
    assert trips.tow_kn.std() == pytest.approx(0.5, rel=0.15)


def test_simulated_speeds_have_the_stated_noise_and_deck_speed():
    small = {"days": 14, "trips": 8, "observed_trips": 3, "tow_speed": "5kn", "tow_speed_sd": 0}
    noisy = vmsdepl.simulate_opening(speed_noise_kn=0.4, **small)
    assert noisy.pings["speed"][noisy.towing].std() == pytest.approx(0.4, rel=0.1)
    jogging = vmsdepl.simulate_opening(speed_noise_kn=0, deck_speed="3kn", **small)
    on_deck = jogging.pings["speed"][~jogging.towing & (jogging.pings["speed"] < 4)]
    assert (on_deck.min(), on_deck.max()) == pytest.approx((0.5, 3), abs=0.11)


def test_the_fleet_has_the_size_given():
    trips = plan_trips(np.random.default_rng(0), OpeningOptions(trips=60, fleet_size=20))
    assert len(np.unique(trips.vessel)) == 20


def test_meats_peak_by_the_share_given_a_little_before_mid_season():
    options = OpeningOptions(days=100, meat_peak=0.3)
    days = pd.Timestamp(options.start, tz="UTC") + pd.to_timedelta([0, 45], unit="D")
    assert meat_factor(options, days) == pytest.approx([1, 1.3])


def test_gravel_has_its_own_efficiency():
    """The season's first tow is on unfished gravel, in the same place whatever the efficiency."""
    few = {"days": 14, "trips": 2, "observed_trips": 2, "efficiency": 0.4, "catch_noise": 0}
    same, halved = (vmsdepl.simulate_opening(gravel_efficiency=one, **few).tows.iloc[0] for one in (0.4, 0.2))
    assert (same["bottom"], same["start_lon"]) == ("gravel", halved["start_lon"])
    assert halved["catch"] / same["catch"] == pytest.approx(0.5, rel=0.05)
