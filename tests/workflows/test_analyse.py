"""The main job from a tow log, on simulated openings whose efficiency is 0.45."""

import numpy as np
import pandas as pd
import pytest
import shapely

import vmsdepl
from tests.fleets import LOOSE_SCREENING, START, track
from vmsdepl.geo.projection import Projection
from vmsdepl.io.config import config_text

TRUE = 0.45


def analyse(pings, tows, **settings):
    return vmsdepl.analyse(pings, tows, **{"gear_width": "30ft", **settings})


def analyse_small(pings, tows, **settings):
    return analyse(pings, tows, **{"gear_width": "45m", **LOOSE_SCREENING, **settings})


def test_both_methods_find_the_truth(opening, study):
    assert (study.status, study.method) == ("ok", "track")
    assert study.efficiency.estimate == pytest.approx(TRUE, rel=0.06)
    assert study.efficiency.covers(TRUE)
    assert study.cell_fit.efficiency.estimate == pytest.approx(TRUE, rel=0.12)
    assert study.effort.bottom_minutes == pytest.approx(opening.truth["bottom_minutes"], rel=0.01)
    assert "track model" in repr(study)


@pytest.mark.parametrize("band", ["initial_per_km2", "remaining_per_km2"])
def test_the_density_maps_match_the_beds(opening, study, band):
    truth, found = opening.density, study.density
    mapped = found["vessels"] >= 3
    lon, lat = study.effort.projection.inverse(*(axis[mapped] for axis in found.pixels.centres()))
    x, y = Projection(-66.95, 41.25).forward(lon, lat)
    true = truth[band].ravel()[truth.pixels.index(x, y)]
    assert found[band][mapped].mean() == pytest.approx(true.mean(), rel=0.1)
    assert np.corrcoef(found[band][mapped], true)[0, 1] > (0.85 if band == "initial_per_km2" else 0.2)
    assert np.isnan(found[band][0]).all()


def test_the_answer_holds_across_the_antimeridian_and_from_geodataframes(small_opening, small_study):
    pings, tows = small_opening.pings.copy(), small_opening.tows.copy()
    for frame, columns in ((pings, ["lon"]), (tows, ["start_lon", "end_lon"])):
        frame[columns] = (frame[columns] + 247 + 180) % 360 - 180
    moved = analyse_small(vmsdepl.read_pings(pings).to_crs(3832), vmsdepl.read_tows(tows))
    assert pings["lon"].min() < -179.9 < 179.9 < pings["lon"].max()
    assert moved.efficiency.estimate == pytest.approx(small_study.efficiency.estimate, rel=0.005)


def test_a_third_of_the_width_trebles_the_efficiency_and_over_100_percent_is_said(small_opening, small_study):
    narrow = analyse_small(small_opening.pings, small_opening.tows, gear_width="15m")
    assert narrow.cell_fit.efficiency.estimate == pytest.approx(3 * small_study.cell_fit.efficiency.estimate)
    assert narrow.efficiency.estimate == pytest.approx(3 * small_study.efficiency.estimate, rel=0.03)
    assert narrow.status == "efficiency over 100%"


def test_each_vessels_gear_width_weights_its_effort(small_opening, small_study):
    vessels = pd.DataFrame({"vessel_id": small_opening.pings["vessel_id"].unique(), "gear_width_m": 45})
    listed = analyse_small(small_opening.pings, small_opening.tows, gear_width="15ft", vessels=vessels)
    assert listed.efficiency.estimate == pytest.approx(small_study.efficiency.estimate, rel=1e-3)


def test_as_of_sees_nothing_later_and_agrees_with_the_weekly_history(small_opening, small_study):
    week = small_study.weekly.iloc[len(small_study.weekly) // 2]
    stop = pd.Timestamp(week.as_of, tz="UTC") + pd.Timedelta(days=1)
    midpoint = (
        small_opening.tows["start_time"]
        + (small_opening.tows["end_time"] - small_opening.tows["start_time"]) / 2
    )
    early = analyse_small(small_opening.pings, small_opening.tows, as_of=week.as_of)
    cut = analyse_small(
        small_opening.pings[small_opening.pings["time"] < stop], small_opening.tows[midpoint < stop]
    )
    assert early.efficiency.estimate == pytest.approx(cut.efficiency.estimate, rel=1e-6)
    assert early.efficiency.estimate == pytest.approx(week.estimate, abs=week.se / 2)
    assert small_study.weekly["estimate"].iloc[-1] == small_study.efficiency.estimate
    assert week.se > small_study.efficiency.se


def test_sensitivity_has_the_papers_extremes(study):
    found = study.sensitivity
    # Bottom time of 40 to 50 minutes an hour, and 4.5 to 5.5 kn.
    extremes = found.scaling["estimate"].agg(["min", "max"]) / study.efficiency.estimate
    assert extremes.tolist() == pytest.approx([45 / 50 * 5 / 5.5, 45 / 40 * 5 / 4.5])
    assert found.radius.set_index("radius_nm").loc[1.9, "estimate"] == pytest.approx(
        study.cell_fit.efficiency.estimate
    )
    by_tows = found.criteria.query("setting == 'min_tows'")["cells"].tolist()
    assert by_tows[0] > study.cells["passed"].sum() > by_tows[1]
    assert set(found.table()["analysis"]) == {
        "radius",
        "criteria",
        "bottom time",
        "scaling",
        "effort error",
        "unseen",
    }


def test_the_production_correction_raises_both_estimates(small_opening):
    limited = analyse_small(small_opening.pings, small_opening.tows, activity="rule", daily_limit=25_000)
    estimates = limited.sensitivity.production.pivot(index="method", columns="corrected", values="estimate")
    assert (estimates[True] > estimates[False]).tolist() == [True, True]


def test_without_speeds_the_interval_widens(opening, study):
    blind = analyse(opening.pings.drop(columns="speed"), opening.tows)
    assert blind.efficiency.se**2 - study.efficiency.se**2 > (0.02 * 0.45) ** 2
    assert blind.effort.activity.method == "tow log"
    assert blind.effort.bottom_minutes == pytest.approx(opening.truth["bottom_minutes"], rel=0.03)


def test_curved_tows_take_their_speed_from_the_pings(opening, study):
    tows = opening.tows.copy()
    for axis in ("lon", "lat"):
        shortening = 0.1 * (tows[f"end_{axis}"] - tows[f"start_{axis}"])
        tows[f"start_{axis}"] += shortening
        tows[f"end_{axis}"] -= shortening
    curved = analyse(opening.pings, tows)
    assert curved.tow_log.fleet_speed_kn == pytest.approx(5, rel=0.01)
    assert curved.tow_log.frame["swept_km2"].sum() == pytest.approx(study.tow_log.frame["swept_km2"].sum())


def test_shuffled_catches_give_no_estimate(small_opening):
    minutes = (small_opening.tows["end_time"] - small_opening.tows["start_time"]).dt.total_seconds() / 60
    flat = analyse_small(
        small_opening.pings,
        small_opening.tows.assign(catch=minutes * np.random.default_rng(0).lognormal(3, 0.3, len(minutes))),
    )
    assert flat.status in ("no depletion", "too uncertain")
    assert flat.to_dict()["efficiency"]["estimate"] is None
    assert flat.density is None


def test_reading_settings_are_keywords_named_as_their_flags(tmp_path):
    pings = track(range(3)).rename(columns={"lon": "X_POS"})
    pings.assign(time=pings["time"].dt.tz_localize(None)).to_csv(tmp_path / "vms.csv", index=False)
    effort = vmsdepl.map_effort(tmp_path / "vms.csv", pings_columns={"lon": "X_POS"}, pings_time_zone="UTC-5")
    assert effort.last_time == START + pd.Timedelta(hours=2 + 5)


def test_tracks_of_the_observed_vessels_alone_are_questioned(small_opening):
    pings = small_opening.pings[small_opening.pings["vessel_id"].isin(small_opening.tows["vessel_id"])]
    assert any(
        "only the vessels of the tow log" in text
        for text in analyse_small(pings, small_opening.tows).warnings
    )


def test_the_rule_says_when_its_cut_loses_real_towing():
    fast = vmsdepl.simulate_opening(days=20, trips=12, observed_trips=3, tow_speed="5.5kn")
    study = analyse(fast.pings, fast.tows, activity="rule")
    assert any("lost as steaming" in text for text in study.warnings)


def test_a_boundary_keeps_only_whole_tows_and_a_rerun_asks_for_it(small_opening, small_files, tmp_path, cli):
    tows = small_opening.tows
    study = analyse_small(small_opening.pings, tows, boundary=shapely.box(-67.1, 40, -66, 42))
    inside = tows[["start_lon", "end_lon"]].min(axis=1) >= -67.1
    assert len(study.tow_log.frame) == inside.sum() < len(tows)
    (tmp_path / "settings.toml").write_text(config_text(study.provenance.rerun))
    rerun = cli(
        "run", small_files / "vms.csv", "--config", tmp_path / "settings.toml", small_files / "tows.csv"
    )
    assert (rerun.status, "given as a frame" in rerun.err) == (2, True)


@pytest.mark.parametrize("dates", [{"as_of": "1999-12-31"}, {"start": "0001-01-01", "end": "9999-12-31"}])
def test_distant_dates_and_a_mistyped_tow_do_not_stretch_the_opening(small_opening, dates):
    """The simulated opening runs for 30 days from 15 June."""
    tows = small_opening.tows.copy()
    tows.loc[200, ["start_time", "end_time"]] -= pd.Timedelta(days=365)
    opening = analyse_small(small_opening.pings, tows, **dates).to_dict()["opening"]
    assert "1999-06-15" < opening["opened"] < opening["closed"] < "1999-07-16"


def test_with_every_tow_dropped_that_is_the_first_thing_said(small_opening):
    study = analyse_small(small_opening.pings, small_opening.tows.assign(valid=0))
    assert (study.status, "marked invalid" in study.warnings[0]) == ("not estimable", True)


def test_cells_are_the_grid_size_apart():
    opening = vmsdepl.simulate_opening(days=14, trips=8, observed_trips=3)
    study = vmsdepl.analyse(opening.pings, opening.tows, gear_width="30ft", grid_size="3km", method="cells")
    assert np.diff(np.unique(study.cells["x_m"])).min() == pytest.approx(3000)
