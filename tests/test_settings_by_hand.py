"""Settings that are seldom changed, each moved from its default and checked against arithmetic or a known truth."""

import numpy as np
import pandas as pd
import pytest

import vmsdepl
from tests.surveys import GEAR, PLACE, boxes, tows_at
from vmsdepl.companions.assessment.model.likelihood import linearise, pack
from vmsdepl.companions.assessment.model.optimiser import starting_values
from vmsdepl.companions.assessment.options import AssessmentOptions
from vmsdepl.companions.assessment.region_data import History
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.production_limit import ProductionLimit
from vmsdepl.simulation import records
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import lay_beds
from vmsdepl.simulation.skippers import plan_trips

NAN, LN2 = np.nan, np.log(2)


def test_the_unreported_share_changes_in_the_year_given():
    harvest = pd.DataFrame({"year": [1999, 2000], "bushels": [500, 860]})
    found = vmsdepl.harvest_numbers(harvest, early_unreported="50%", reporting_change_year=2000)
    assert found["unreported"].tolist() == [0.5, 0.14]
    assert found["market"][0] == pytest.approx(found["market"][1])  # 1,000 bushels in each


def test_the_months_of_a_season_choose_its_first_and_last_tickets():
    tickets = pd.DataFrame(
        [
            (f"{month}-{day}", gear, bushels, 1)
            for month, bushels in [("2000-09", 9), ("2000-10", 8), ("2001-01", 5), ("2001-03", 3)]
            for gear in ("tong", "dive")
            for day in (10, 20)
        ],
        columns=["date", "gear", "bushels", "hours"],
    )
    rates = vmsdepl.catch_rate_index(tickets, start_month=9, end_month=1, gear_start_month={"dive": 10}).rates
    found = {(row.year, row.gear, row.period): row.cpue for row in rates.itertuples()}
    starts, ends = {"tong": 9, "dive": 8}, {"tong": 5, "dive": 5}
    assert found == pytest.approx(
        {(2001, gear, "start"): rate for gear, rate in starts.items()}
        | {(2001, gear, "end"): rate for gear, rate in ends.items()}
    )


def test_the_assessments_priors_and_rates_enter_as_stated():
    """Growth is 1/4, yearly survival is 1/2, 1,000 spat settle, and 360 smalls and 140 markets escape in 2001."""
    log_index = np.full((5, 3), NAN)
    log_index[2] = np.log([400, 100, NAN])
    history = History(
        region="a",
        years=np.array([2001, 2002, 2003]),
        log_index=log_index,
        gears=("tong",),
        log_cpue=np.log([[[600, NAN, NAN], [600, NAN, NAN]]]),
        log_abundance=np.log([600, NAN, NAN]),
        abundance_sd=np.full(3, 0.1),
        harvest=np.array([[40.0, 0, 0], [260, 0, 0]]),
        planted_spat=np.array([2000.0, 0, 0]),
        added_km2=np.zeros(3),
        habitat_km2=1e-6,
        habitat_year=2002,
    )
    options = AssessmentOptions(
        planted_survival=0.4,
        mortality_before_abundance=0.25,
        growth_median=0.5,
        growth_sd=0.2,
        small_box_decay_median=3,
        market_box_decay_median=0.5,
        box_decay_sd=0.4,
        mortality_sd=0.25,
        recruitment_sd=0.5,
        max_exploitation=0.7,
        survey_sd=0.3,
        stage_sd={"market": 0.1},
    )
    inputs = pack(history, options)
    vector = np.zeros(starting_values(inputs).size)
    vector[:10] = [np.log(1000), np.log(LN2), np.log(1 / 3), 0, *np.log([2, 1, 400, 400, 80, 160])]
    vector[12] = 1  # the deviation of recruitment in 2003
    vector[-inputs.in_use.size + 2] = 0.5  # and of mortality
    found = linearise(vector, inputs)
    assert found.outputs["states"][0, 1] == pytest.approx(1000 + 0.4 * 2000)
    assert found.residuals["abundance"][0] == pytest.approx(np.log(600 / (500 * 0.5**0.25)) / 0.1)
    assert found.residuals["growth"] == pytest.approx(np.log(0.25 / 0.5) / 0.2)
    np.testing.assert_allclose(found.residuals["box_decay"], np.log([2 / 3, 1 / 0.5]) / 0.4)
    assert found.residuals["recruitment"][2] == pytest.approx(1 / 0.5)
    assert found.residuals["mortality"][2] == pytest.approx(0.5 / 0.25)
    assert inputs.series_sd[:5].tolist() == [0.3, 0.3, 0.1, 0.3, 0.3]
    assert not found.residuals["harvest"].any()  # 10% of the smalls and 65% of the markets were taken
    lower_cap = linearise(vector, pack(history, options.replace(max_exploitation=0.6)))
    assert (lower_cap.residuals["harvest"][:, 0] > 0).tolist() == [False, True]


@pytest.mark.parametrize(("limit_per", "at_limit"), [("record", 4), ("effort", 0)])
def test_a_limit_is_for_the_record_or_for_each_unit_of_effort(limit_per, at_limit):
    days = pd.DataFrame({"catch": [50, 50, 50, 50, 44, 41, 35, 33, 27, 26, 21, 20], "effort": 2})
    days["date"] = pd.date_range("2024-05-01", periods=len(days))
    fit = vmsdepl.deplete(days, method="censored", limit=50, limit_per=limit_per, replicates=100)
    assert (fit.points["use"] == "at the limit").sum() == at_limit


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
