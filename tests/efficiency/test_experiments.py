"""Designed depletion experiments: the count of passes, the fit, and a run from file to page."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import vmsdepl
from vmsdepl.efficiency.experiments.passes import count_passes
from vmsdepl.efficiency.experiments.position_error import PositionError, plausible_shifts
from vmsdepl.efficiency.experiments.swaths import Swath
from vmsdepl.geo.projection import Projection
from vmsdepl.workflows.run_config import RunConfig
from vmsdepl.workflows.run_experiments import designed_experiments
from vmsdepl.workflows.run_records import read_for_run


def lanes(efficiency=0.5, densities=(1, 2, 4), north_m=0, day=1, later=None):
    """Four passes along each lane of 3 m by 400 m, with catches by hand. ``later`` is the later efficiency."""
    rest = efficiency if later is None else later
    shares = [efficiency, *((1 - efficiency) * rest * (1 - rest) ** np.arange(3))]
    y = north_m + np.repeat(np.arange(len(densities)) * 10.0, 4)
    table = pd.DataFrame({"vessel_id": "RV Secret", "catch": 1200 * np.outer(densities, shares).ravel()})
    table["start_time"] = pd.date_range(f"2024-06-{day:02}", periods=len(y), freq="20min", tz="UTC")
    table["end_time"] = table["start_time"] + pd.Timedelta(minutes=5)
    for end, x in (("start", 0), ("end", 400)):
        table[f"{end}_lon"], table[f"{end}_lat"] = Projection(-70, 41).inverse(x + 0 * y, y)
    return table.assign(gear_width_m=3)


def failed(result):
    return [check.name for check in result.checks if check.result == "failed"]


def codes(result):
    return {caution.code for caution in result.cautions}


def test_passes_are_counted_as_geometry_gives_them():
    along, again = Swath(np.array([0j, 100]), 4), Swath(np.array([100 + 1j, 1j]), 4)
    across = Swath(np.array([50 - 10j, 50 + 10j]), 2)
    points = count_passes([along, again, across], np.zeros((3, 2, 1)))
    m2 = pd.Series(points["km2"] * 1e6).groupby([points["index"], points["ratio"]]).sum()
    assert list(m2[1]) == approx([100, 300], abs=1)
    assert list(m2[2]) == approx([30, 4, 6], abs=0.1)


def test_a_lane_scattered_only_by_error_is_drawn_back_together():
    recorded = np.array([-1.0, 0, 1])  # their variance is the error's
    shifts = plausible_shifts([Swath(np.array([0, 400]) + 1j * y, 3) for y in recorded], PositionError(1))
    assert np.abs(recorded[:, None] + shifts[:, 0]).max() < 1e-5


def test_tows_logged_on_one_line_wander_by_the_stated_error_but_not_by_rounding():
    swaths = [Swath(np.array([0j, 400]), 3)] * 4
    assert plausible_shifts(swaths, PositionError(2))[:, 0].std() == approx(2)
    assert plausible_shifts(swaths, PositionError(rounding=2)).std() == approx(0, abs=1e-6)


def test_catches_made_by_hand_give_their_efficiency_and_density():
    """Catching 40% and killing a sixth of the rest leaves a half. A lost catch still depletes its lane."""
    hauls = lanes(0.5)
    hauls["catch"] *= 0.4 / 0.5
    hauls.loc[5, "catch"] = np.nan
    result = vmsdepl.analyse(hauls=hauls, incidental_mortality=1 / 6)
    assert (result.efficiency.estimate, result.share_killed.estimate) == approx((0.4, 0.5), abs=0.005)
    assert result.experiments["density_per_km2"][0] == approx(7e6 / 3, rel=0.02)
    assert list(result.tow_fits["effective_km2"][:4] * 1e6) == approx([1200, 600, 300, 150], rel=0.02)
    assert {"passes-counted", "passes-without-catch"} <= codes(result)
    assert "passes-not-counted" not in codes(result)


def test_sites_are_found_from_the_data_and_pooled_by_the_jackknife():
    sites = [lanes(share, north_m=2000 * day, day=day) for day, share in enumerate((0.4, 0.5, 0.6), 1)]
    result = vmsdepl.analyse(hauls=pd.concat([*sites, lanes(densities=[1], north_m=20_000, day=9)]))
    assert list(result.experiments["efficiency"]) == approx([0.4, 0.5, 0.6, np.nan], abs=0.005, nan_ok=True)
    assert (result.efficiency.estimate, result.efficiency.se) == approx((0.5, 0.1 / 3**0.5), abs=0.003)
    assert result.status == "ok" and "experiments-left-out" in codes(result)


def test_a_column_names_the_experiments_and_shared_ground_fails_a_check():
    hauls = pd.concat([lanes().assign(Trial="spring"), lanes(day=3).assign(Trial="again")])
    result = vmsdepl.analyse(hauls=hauls, by="trial")
    assert list(result.experiments["experiment"]) == ["spring", "again"]
    assert failed(result) == ["tracks-complete"]


def test_a_first_pass_that_takes_more_fails_a_check():
    result = vmsdepl.analyse(hauls=lanes(0.7, densities=(4,) * 7, later=0.3), position_error="1cm")
    assert failed(result) == ["model-fits"]


def test_catches_that_rise_give_no_efficiency():
    hauls = lanes()
    result = vmsdepl.analyse(hauls=hauls.assign(catch=[100, 130, 120, 150] * 3))
    assert result.status == "no depletion" and np.isnan(result.efficiency.estimate)
    assert "no efficiency" in result.page(min_vessels=1)


@pytest.mark.parametrize("decimals", [3, 4])
def test_positions_rounded_to_more_than_the_gears_width_fail_a_check(decimals):
    hauls = vmsdepl.simulate_experiments(tows_each=12).hauls
    result = vmsdepl.analyse(
        hauls=hauls.round({name: decimals for name in hauls if name[-3:] in ("lon", "lat")})
    )
    assert "positions-coarse" in codes(result) and result.status != "ok"


def test_an_unstated_error_is_found_from_the_catches():
    hauls = vmsdepl.simulate_experiments(layout="lanes", tows_each=24, position_error="1m").hauls
    assert 0.5 <= vmsdepl.analyse(hauls=hauls).position_error_m <= 2


def test_a_gps_track_gives_the_bends_that_the_ends_do_not():
    simulated = vmsdepl.simulate_experiments(bend_m=4, tows_each=20, catch_noise=0, patchiness=0)
    result = vmsdepl.analyse(simulated.pings, simulated.hauls)
    assert result.efficiency.estimate == approx(0.6, abs=0.04)
    assert result.experiments["density_per_km2"][0] == approx(500_000, rel=0.1)
    assert "unlogged-towing" not in codes(result)


def test_tows_in_the_track_but_not_in_the_log_are_pointed_out():
    simulated = vmsdepl.simulate_experiments(layout="lanes", tows_each=12)
    assert "unlogged-towing" in codes(vmsdepl.analyse(simulated.pings, simulated.hauls.drop([1, 6])))


@pytest.mark.parametrize(
    ("change", "settings"),
    [
        ({"vessel_id": [*"ABCD"] * 3}, {}),
        ({"start_lat": 41 + np.arange(12) / 7001, "end_lat": 41 + np.arange(12) / 7001}, {}),
        ({}, {"experiment": "no"}),
        ({}, {"total_catch": 1e6}),
    ],
)
def test_ordinary_fishing_is_not_taken_for_an_experiment(change, settings):
    hauls = lanes().assign(**change)
    records = read_for_run(RunConfig.of(settings), {}, None, None, None, hauls)
    assert designed_experiments(records, None, print) is None
    with pytest.raises(vmsdepl.InputError, match="is for designed experiments"):
        vmsdepl.analyse(hauls=hauls, position_error="1m", **settings)


def test_from_the_command_line_to_an_expansion(cli, tmp_path):
    assert cli("simulate", "--experiments", 1, "--tows-each", 16, "--out", tmp_path / "tows").status == 0
    run = cli("run", "--hauls", tmp_path / "tows/hauls.csv", "--public-tows", "--out", tmp_path / "run")
    assert run.status == 0 and "counted exactly" in run.err
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["status"] == "ok" and summary["efficiency"]["lower"] < 0.6 < summary["efficiency"]["upper"]
    assert [row["position_error_m"] for row in summary["position_sensitivity"]] == [0, 0.5, 1, 2, 3]
    page = (tmp_path / "run/report.html").read_text()
    assert "Area effectively swept" in page and "confidential" not in page

    stored = vmsdepl.load(tmp_path / "run")
    assert len(stored.tow_fits) == 16 and len(stored.experiments) == 1
    expansion = expanded(stored)
    assert expansion.total.estimate == approx(2000 / summary["efficiency"]["estimate"])
    assert not expansion.disclosure.withheld and "fleet-efficiency-used" not in codes(expansion)
    with pytest.raises(vmsdepl.InputError, match="no map of the stock"):
        vmsdepl.plan_opening(stored, target_exploitation=0.2)


def test_one_vessels_tows_are_withheld_unless_they_are_public():
    result = vmsdepl.analyse(hauls=lanes(0.437))
    page = result.page()
    assert "withheld" in page and "--public-tows" in page
    assert not any(secret in page for secret in (f"{result.efficiency.estimate:.1%}", "RV Secret", "<svg"))
    assert expanded(result).disclosure.withheld


def expanded(efficiency):
    survey = pd.DataFrame({"stratum": "A", "density_per_km2": [100, 200, 300]})
    return vmsdepl.expand(survey, pd.DataFrame({"stratum": ["A"], "area_km2": [10]}), efficiency=efficiency)


def test_the_simulator_removes_animals_one_by_one():
    """On one line with a perfect dredge, the first tow takes all that the ground held."""
    simulated = vmsdepl.simulate_experiments(
        layout="lanes", tows_each=4, steering_m=0, efficiency=1, catch_noise=0, patchiness=0
    )
    first, *later = simulated.hauls["catch"]
    assert first == approx(0.5 * 3 * 400, rel=0.15) and sum(later) < 0.03 * first
