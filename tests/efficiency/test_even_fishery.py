"""A simulated fishery whose answers can be worked by hand, without the package's simulator.

Ten vessels tow at random over 400 km² of even density for 60 days. Each tows for 45 minutes an hour and sweeps
0.001 km² a minute, so the fleet sweeps the ground 1.62 times over. So even a fishery cannot tell depletion from a trend
through the season, and so its meats are measured, and do not change.
"""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import vmsdepl
from tests.fleets import START
from tests.surveys import GEAR, PLACE

EFFICIENCY, DENSITY, SWEPT_RATIO = 0.4, 50_000, 1.62
HOURS, YEARS, TOW_KM2 = 60 * 24, 60 / 365.25, 0.045
BOTTOM_TIME_CV = 5 / 45 / 1.96  # Gedamke et al. (2004): 40 to 50 minutes an hour, read as a 95% interval


def analysed(*, mortality=0.0, catch_sd=0.01, **settings):
    """Each hourly ping is the middle of a tow. 300 tows well inside the ground are logged."""
    rng = np.random.default_rng(0)
    vessel, hour = np.divmod(np.arange(10 * HOURS), HOURS)
    x, y = rng.uniform(-10_000, 10_000, (2, len(hour)))
    lon, lat = PLACE.inverse(x, y)
    time = START + pd.to_timedelta(hour + 0.5, unit="h")
    speed = 6 / 1.852 + 0.01 * (-1) ** hour  # one that never changed would be a stuck log
    pings = pd.DataFrame({"vessel_id": vessel, "time": time, "lon": lon, "lat": lat, "speed": speed})

    logged = np.sort(rng.choice(np.flatnonzero(np.maximum(abs(x), abs(y)) < 5000), 300, replace=False))
    heading = rng.uniform(0, 2 * np.pi, 300)
    tows = pd.DataFrame({"vessel_id": vessel[logged], "trip_id": vessel[logged]})
    for end, way in (("start", -1), ("end", 1)):
        tows[f"{end}_time"] = time[logged] + way * pd.Timedelta(minutes=22.5)
        tows[f"{end}_lon"], tows[f"{end}_lat"] = PLACE.inverse(
            x[logged] + way * 2250 * np.sin(heading), y[logged] + way * 2250 * np.cos(heading)
        )
    left = np.exp(-(EFFICIENCY * SWEPT_RATIO + mortality * YEARS) * hour[logged] / HOURS)
    luck = rng.lognormal(0, catch_sd, 300)
    tows["catch"] = EFFICIENCY * TOW_KM2 * DENSITY * left * luck / luck.mean()
    meats = pd.DataFrame({"date": pd.date_range(START, periods=7, freq="10D").date, "meat_weight_g": 25})
    settings = {"meat_weights": meats} | settings
    return vmsdepl.analyse(pings, tows, activity="rule", natural_mortality=mortality, **GEAR, **settings)


@pytest.fixture(scope="module")
def exact():
    return analysed(bottom_time_cv=0.02, tow_speed_cv=0.03, gear_width_cv=0.06)


def test_bottom_time_by_hand(exact):
    assert exact.effort.bottom_minutes == approx(10 * HOURS * 45, rel=1e-3)


@pytest.mark.parametrize(("method", "meat_error"), [("track_fit", 0.02), ("cell_fit", 0)])
def test_with_exact_catches_the_interval_is_that_of_the_bottom_time(exact, method, meat_error):
    found = getattr(exact, method).efficiency
    assert found.estimate == approx(EFFICIENCY, rel=0.05)
    assert found.se / found.estimate == approx(
        math.hypot(BOTTOM_TIME_CV, meat_error / (EFFICIENCY * SWEPT_RATIO)), rel=0.1
    )
    assert (found.upper - found.lower) / found.se == approx(2 * 1.96, rel=0.03)


def test_without_meat_weights_an_even_fishery_is_not_ok():
    study = analysed(catch_sd=0.3, meat_weights=None)
    assert {check.name: check.result for check in study.checks}["season-trend"] == "failed"
    assert study.efficiency.covers(EFFICIENCY)


def test_all_three_stated_doubts_widen_the_headline(exact):
    plain = exact.efficiency  # 2² + 3² + 6² = 7²
    assert exact.with_stated_uncertainty.se == approx(math.hypot(plain.se, 0.07 * plain.estimate))


def test_the_sampling_noise_of_hourly_pings_is_measured(exact):
    assert 1e-4 < exact.track_fit.scales["noise_share"] < 0.4


def test_natural_deaths_come_off_the_stock_that_is_left():
    study = analysed(mortality=1.5)
    maps = study.density
    survived = maps["remaining_per_km2"] / maps["initial_per_km2"] / (1 - maps["exploitation"])
    assert survived[np.isfinite(survived)] == approx(math.exp(-1.5 * YEARS), rel=0.005)
    plan = vmsdepl.plan_opening(study, target_exploitation=0.2)
    left = DENSITY * math.exp(-EFFICIENCY * SWEPT_RATIO - 1.5 * YEARS)
    assert plan.abundance.estimate / plan.area_km2 == approx(left, rel=0.08)


def test_noisy_catches_map_their_mean_and_not_their_median():
    """With a log SD of 0.6 the median is 16% lower. Catch rates midway are known whatever the slope."""
    study = analysed(catch_sd=0.6)
    midway = np.sqrt(study.density["initial_per_km2"] * study.density["remaining_per_km2"])
    expected = EFFICIENCY * DENSITY * math.exp(-EFFICIENCY * SWEPT_RATIO / 2)
    assert study.efficiency.estimate * np.nanmean(midway) == approx(expected, rel=0.06)


def test_a_vessel_missing_from_the_vessel_table_tows_the_standard_gear(exact):
    half = pd.DataFrame({"vessel_id": range(5), "gear_width_m": 10.0})
    assert analysed(vessels=half).efficiency.estimate == approx(exact.efficiency.estimate, rel=1e-3)


def test_with_incidental_deaths_it_is_the_share_killed_that_scales_with_effort():
    """If the gear kills a fifth of what it misses, a share killed K is an efficiency of (K - 0.2) / 0.8."""
    study = analysed(incidental_mortality=0.2, gear_width_cv=0.1)
    killed, cells = study.share_killed.estimate, study.cells.query("passed")
    assert study.with_stated_uncertainty.se == approx(math.hypot(study.efficiency.se, 0.1 * killed / 0.8))
    least_effort = 40 / 45 * 4.5 / 5
    assert study.sensitivity.scaling["estimate"].max() == approx((killed / least_effort - 0.2) / 0.8)
    assert cells["efficiency"].mean() == approx((EFFICIENCY - 0.2) / 0.8, rel=0.1)
