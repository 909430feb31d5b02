import json

import numpy as np
import pandas as pd
import pytest

import vmsdepl
from vmsdepl.simulation.under_tracks import _left_before

FEW = {"trips": 12, "observed_trips": 4, "days": 20}


def minutes(tows):
    return (tows["end_time"] - tows["start_time"]).dt.total_seconds() / 60


@pytest.fixture(scope="module")
def realistic():
    return vmsdepl.simulate_opening(fleet="realistic", missing_vessels=0.25, **FEW)


def test_a_realistic_fleet_conserves_animals_and_reports_them(realistic):
    density, catch = realistic.density, realistic.truth["catch"]
    assert (
        density["initial_per_km2"] - density["remaining_per_km2"]
    ).sum() * density.pixels.area_km2 == pytest.approx(catch)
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
    tows = vmsdepl.read_tows(vmsdepl.simulate_opening(double_back=0.6, **FEW).hauls)
    assert (tows["length_m"].fillna(0) / minutes(tows) / (5 * 1852 / 60) < 0.3).mean() == pytest.approx(
        0.6, abs=0.05
    )


def test_each_pass_over_a_cell_finds_what_the_earlier_ones_left():
    left = _left_before(np.array([1, 2, 50, 3]) + 0j, np.array([3, 1, 2, 2]), np.full(4, 0.1), 20)
    assert left == pytest.approx([0.81, 1, 1, 0.9])


def test_animals_under_given_tracks_are_found_again(cli, tmp_path):
    vmsdepl.simulate_opening(trips=40, days=25, ping_minutes=10).pings.to_parquet(tmp_path / "real.parquet")
    words = (
        "--tracks",
        tmp_path / "real.parquet",
        "--gear-width",
        "60m",
        "--efficiency",
        "30%",
        "--out",
        tmp_path / "out",
    )
    assert cli("simulate", *words).status == 0
    truth = json.loads((tmp_path / "out/truth.json").read_text())
    study = vmsdepl.analyse(tmp_path / "out/vms.csv", tmp_path / "out/tows.csv", gear_width="60m")
    assert study.efficiency.covers(0.3)
    assert pd.read_csv(tmp_path / "out/landings.csv")["catch"].sum() == pytest.approx(
        truth["catch"], rel=0.02
    )
    assert "--trips cannot apply" in cli("simulate", *words, "--trips", 50).err
