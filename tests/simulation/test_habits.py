import json
import math

import numpy as np
import pandas as pd
import pytest

import vmsdepl
from vmsdepl.geo.projection import Projection
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import GROUND, Seabed
from vmsdepl.simulation.skippers import TOWING, FleetAtSea, plan_trips
from vmsdepl.simulation.under_tracks import _left_before

FEW = {"trips": 12, "observed_trips": 4, "days": 20}


def minutes(tows):
    return (tows["end_time"] - tows["start_time"]).dt.total_seconds() / 60


def places(hauls, end):
    """The start or the end of each haul, as x + iy in metres."""
    x, y = Projection(-66.95, 41.25).forward(hauls[f"{end}_lon"], hauls[f"{end}_lat"])
    return x + 1j * y


def chord_over_length(hauls):
    """The distance between each haul's ends, over the distance that it was towed at 5 kn."""
    return np.abs(places(hauls, "end") - places(hauls, "start")) / (minutes(hauls) * 5 * 1852 / 60)


@pytest.fixture(scope="module")
def realistic():
    return vmsdepl.simulate_opening(fleet="realistic", missing_vessels=0.25, **FEW)


def test_a_realistic_fleet_conserves_animals_and_reports_them(realistic):
    density, catch = realistic.density, realistic.truth["catch"]
    removed_per_km2 = density["initial_per_km2"] - density["remaining_per_km2"]
    assert removed_per_km2.sum() * density.pixels.area_km2 == pytest.approx(catch)
    assert realistic.landings["catch"].sum() == pytest.approx(catch, rel=0.02)
    assert realistic.logbook["catch"].sum() == pytest.approx(catch, rel=0.06)
    assert realistic.pings["vessel_id"].nunique() == round(0.75 * realistic.landings["vessel_id"].nunique())


def test_its_log_is_rough_and_its_crews_wait(realistic):
    tows = realistic.tows
    assert (tows["catch"] % 100 == 0).all()
    assert (tows["start_lat"] * 60).to_numpy() == pytest.approx((tows["start_lat"] * 60).round(), abs=0.01)
    assert len(tows) / realistic.hauls["trip_id"].isin(tows["trip_id"]).sum() == pytest.approx(0.5, abs=0.08)
    assert realistic.towing.mean() < 0.35
    assert minutes(tows).median() < 40


def test_tows_that_double_back_end_near_their_start():
    hauls = vmsdepl.simulate_opening(double_back=0.6, **FEW).hauls
    assert (chord_over_length(hauls) < 0.3).mean() == pytest.approx(0.6, abs=0.05)


def test_bend_sd_is_the_sd_of_a_tows_whole_turn():
    """An arc that turns by b has a chord of sin(b/2) / (b/2) of its length.

    Over a normal b with SD σ, the mean of that is √(2π) / σ × erf(σ / √8): 0.856 for 2, 0.913 for 1.5, 0.789 for 2.5.
    """
    hauls = vmsdepl.simulate_opening(bend_sd=2, tow_speed_sd=0, **FEW).hauls
    expected = math.sqrt(2 * math.pi) / 2 * math.erf(2 / math.sqrt(8))
    assert chord_over_length(hauls).mean() == pytest.approx(expected, abs=0.015)


def test_tow_again_is_the_chance_of_going_back_over_a_good_line():
    """A line is good if its catch rate beats the trip's running mean. Catches are so large that they have no noise."""
    hauls = vmsdepl.simulate_opening(tow_again=0.6, catch_noise=0, density_per_km2=1e12, **FEW).hauls
    trips, rate = hauls["trip_id"], hauls["catch"] / minutes(hauls)
    recent = rate.groupby(trips).transform(lambda rates: rates.ewm(alpha=0.2, adjust=False).mean().shift())
    start, end = places(hauls, "start"), places(hauls, "end")
    starts_at_last_end = np.abs(np.roll(start, -1) - end) < 70  # 50 m, and the rounding of two positions
    goes_back = np.abs(np.angle(np.roll(end - start, -1) / (start - end))) < 0.02
    is_repeated = pd.Series(starts_at_last_end & goes_back)[trips == trips.shift(-1)]
    assert is_repeated[rate > 1.01 * recent].mean() == pytest.approx(0.6, abs=0.05)
    assert not is_repeated[rate < 0.99 * recent].any()


def season_on_even_ground(**settings):
    """A million animals in each km². The fleet keeps to the middle, so that no tow runs off the ground."""
    options, rng = OpeningOptions(**settings), np.random.default_rng(1)
    seabed, in_middle = Seabed(np.full(GROUND.shape, 1e6)), np.hypot(*GROUND.centres()) < 10_000
    return FleetAtSea(rng, rng, options, plan_trips(rng, options), seabed, in_middle)


def test_weather_sd_is_the_log_sd_of_one_daily_factor_for_the_whole_fleet():
    weather = season_on_even_ground(weather_sd=0.3, days=730).weather
    # Two years give the SD with a standard error of 2.6%, and the mean with one of 1.1%.
    assert np.log(weather).std() == pytest.approx(0.3, rel=0.08)
    assert weather.mean() == pytest.approx(1, rel=0.035)

    # Gear that hardly depletes the ground catches efficiency × density × swept area × the day's weather.
    season = season_on_even_ground(weather_sd=0.3, efficiency=1e-6, gear_width="10m", days=14, trips=8)
    tows = season.play(math.inf).query(f"activity == {TOWING}")
    swept_km2, day = tows["step"].abs() * 10 / 1e6, (tows["start_h"] // 24).astype(int)
    assert (tows["catch"] / swept_km2).to_numpy() == pytest.approx(season.weather[day], rel=1e-4)


def test_each_pass_over_a_cell_finds_what_the_earlier_ones_left():
    left = _left_before(np.array([1, 2, 50, 3]) + 0j, np.array([3, 1, 2, 2]), np.full(4, 0.1), 20)
    assert left == pytest.approx([0.81, 1, 1, 0.9])


def test_animals_under_given_tracks_are_found_again(cli, tmp_path):
    vmsdepl.simulate_opening(trips=20, days=20, ping_minutes=15).pings.to_parquet(tmp_path / "real.parquet")
    out = tmp_path / "out"
    words = (
        "--tracks",
        tmp_path / "real.parquet",
        "--gear-width",
        "100m",
        "--efficiency",
        "30%",
        "--out",
        out,
    )
    assert cli("simulate", *words).status == 0
    efficiency = vmsdepl.analyse(out / "vms.csv", out / "tows.csv", gear_width="100m").efficiency
    assert efficiency.covers(0.3) and efficiency.se < 0.06
    truth = json.loads((out / "truth.json").read_text())
    assert pd.read_csv(out / "landings.csv")["catch"].sum() == pytest.approx(truth["catch"], rel=0.02)
    assert "--trips cannot apply" in cli("simulate", *words, "--trips", 50).err
