"""Settings that are seldom changed, each moved from its default and checked against arithmetic or a known truth."""

import numpy as np
import pandas as pd
import pytest

import vmsdepl
from tests.surveys import GEAR, PLACE, boxes, tows_at
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.production_limit import ProductionLimit
from vmsdepl.simulation import records
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import lay_beds
from vmsdepl.simulation.skippers import plan_trips


@pytest.mark.parametrize(("max_speed", "kept"), [("30kn", 9), ("15kn", 8)])
def test_a_ping_that_takes_more_than_the_top_speed_to_reach_is_dropped(max_speed, kept):
    north_nm = np.array([0, 0, 0, 0, 20, 0, 0, 0, 0])  # there and back at about 20 kn
    lon, lat = PLACE.inverse(3 * 1852 * np.arange(9), 1852 * north_nm)
    times = pd.date_range("2024-05-01", periods=9, freq="h", tz="UTC")
    pings = pd.DataFrame({"vessel_id": "A", "time": times, "lon": lon, "lat": lat, "speed": 3})
    assert vmsdepl.map_effort(pings, activity="rule", max_speed=max_speed).pings.kept == kept


def test_cells_are_the_grid_size_apart():
    opening = vmsdepl.simulate_opening(days=14, trips=8, observed_trips=3)
    study = vmsdepl.analyse(opening.pings, opening.tows, gear_width="30ft", grid_size="3km", method="cells")
    assert np.diff(np.unique(study.cells["x_m"])).min() == pytest.approx(3000)


def test_a_crew_at_its_limit_tows_for_the_minutes_given():
    """4,800 animals a day, in 20 minutes of each hour, are 10 a minute; the rule would have counted 40 minutes."""
    settings = Settings(daily_limit=4800, limited_minutes_per_hour=20, bottom_minutes_per_hour=40)
    assert ProductionLimit.of(settings, "rule") == ProductionLimit(catch_per_minute=10, share=0.5)


def test_a_surveys_weights_may_be_of_meats():
    survey = pd.DataFrame({"stratum": "A", "density_kg_per_km2": [90, 110]})
    strata = pd.DataFrame({"stratum": ["A"], "area_km2": [10]})
    stock = vmsdepl.expand(survey, strata, efficiency=0.5, catch_weights="meat")
    assert (stock.weight_basis, stock.meat_kg.estimate) == ("meat", pytest.approx(2000))
    assert np.isnan(stock.whole_kg.estimate)


def test_squares_too_far_from_a_tow_are_beyond_the_data_and_areas_take_the_column_named():
    x, y = (axis.ravel() for axis in np.mgrid[1:10:2, 1:10:2])  # tows in the western half only
    areas = boxes(a=(0, 0, 4, 10), b=(4, 0, 8, 10)).assign(name=["x", "y"], zone=["West", "East"])
    plan = vmsdepl.plan_opening(
        tows_at(x, y, 1000 + 10 * x + y),
        boxes(all=(0, 0, 20, 10)),
        efficiency=0.5,
        target_exploitation=0.2,
        cell_size="2km",
        max_tow_distance="5km",
        areas=areas,
        area_column="zone",
        **GEAR,
    )
    centres = plan.cells.to_crs(PLACE.crs).centroid
    km_to_a_tow = np.hypot(
        *(np.subtract.outer(c.to_numpy() / 1000, t) for c, t in [(centres.x, x), (centres.y, y)])
    )
    nearest = km_to_a_tow.min(axis=1)
    assert plan.cells["beyond_data"][nearest > 5.1].all() and (nearest > 5.1).any()
    assert not plan.cells["beyond_data"][nearest < 4.9].any()
    assert sorted(plan.areas["name"]) == ["East", "West"]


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
