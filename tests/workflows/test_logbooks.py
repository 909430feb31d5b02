"""The main job from logbooks, landings and hauls, on a small simulated fleet whose efficiency is 0.4."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

import vmsdepl
from vmsdepl.catches.logbooks import report_towing
from vmsdepl.cli.main import build_parser
from vmsdepl.cli.track_arguments import job_from
from vmsdepl.efficiency.track_model.design import BLEND, DECLINE
from vmsdepl.efficiency.track_model.likelihood import Linearised

TRUE = 0.4
FLEET = {"seed": 5, "efficiency": TRUE, "gear_width": "30m", "trips": 150, "days": 50}


@pytest.fixture(scope="module")
def fleet():
    return vmsdepl.simulate_opening(**FLEET)


def analyse(*inputs, **settings):
    return vmsdepl.analyse(*inputs, gear_width="30m", **settings)


def analyse_small(*inputs, **settings):
    return vmsdepl.analyse(*inputs, gear_width="45m", **settings)


def codes(result):
    return {caution.code for caution in result.cautions}


def links(effort):
    return {name: found["reports"] for name, found in effort.to_dict()["logbook"]["links"].items()}


@pytest.fixture(scope="module")
def daily(fleet):
    return analyse(fleet.pings, logbook=fleet.logbook)


@pytest.fixture(scope="module")
def without_a_fifth(fleet):
    ids = np.sort(fleet.pings["vessel_id"].unique())
    return fleet.pings[
        ~fleet.pings["vessel_id"].isin(np.setdiff1d(ids, fleet.tows["vessel_id"])[: len(ids) // 5])
    ]


def test_a_logbook_alone_gives_the_efficiency_and_the_stock(fleet, daily):
    assert (daily.status, daily.method, daily.cell_fit.status) == ("ok", "track", "not estimable")
    assert daily.efficiency.se < 0.1 * TRUE
    assert daily.efficiency.covers(TRUE)
    assert "cell-method-needs-tows" in codes(daily)
    assert daily.catch_balance.reported == fleet.logbook["catch"].sum()
    assert daily.catch_balance.predicted == approx(fleet.truth["catch"], rel=0.04)
    taken = np.nansum(daily.density["initial_per_km2"] - daily.density["remaining_per_km2"])
    assert taken * daily.density.pixels.area_km2 == approx(fleet.truth["catch"], rel=0.08)


def test_a_report_is_expected_to_catch_what_the_ground_round_its_pings_holds(daily):
    """If that ground was swept 0.2 times less than the pings' own, the catch is higher by exp(c × K × 0.2)."""
    model = daily.track_fit.model
    expected = []
    for less_swept in (0, 0.2):
        surroundings = np.zeros_like(model.design.surroundings)
        surroundings[:, 0] = less_swept
        design = replace(model.design, surroundings=surroundings)
        expected.append(Linearised.about(model.data, design, model.coefficients, model.noise).expected)
    weight, decline = model.coefficients.fixed[[BLEND, DECLINE]]
    assert expected[1] / expected[0] == approx(np.exp(weight * decline * 0.2))
    assert weight > 0.3


def test_a_very_long_logbook_is_fitted_on_a_sample_of_its_trips(fleet, monkeypatch):
    monkeypatch.setattr(report_towing, "_MOST_REPORTS", len(fleet.logbook) // 2)
    study = analyse(fleet.pings, logbook=fleet.logbook)
    counts = links(study.effort)
    assert sum(counts.values()) == len(fleet.logbook)
    assert counts["linked"] == approx(counts["linked, not sampled"], rel=0.3)
    assert study.efficiency.covers(TRUE)
    assert study.catch_balance.predicted == approx(fleet.truth["catch"], rel=0.05)


def test_its_maps_hold_all_the_catch_and_all_the_area_swept(fleet, daily):
    area = daily.effort.catch.pixels.area_km2
    assert daily.effort.catch["catch_per_km2"].sum() * area == approx(fleet.logbook["catch"].sum(), rel=0.005)
    swept = fleet.truth["bottom_minutes"] / 60 * 5 * 1.852 * 0.03
    assert daily.effort.swept_area_ratio["swept_area_ratio"].sum() * area == approx(swept, rel=0.025)


def test_landings_from_the_command_line_rerun_and_feed_a_plan(fleet, cli, tmp_path, no_proposal):
    fleet.pings.to_csv(tmp_path / "vms.csv", index=False)
    fleet.landings.to_csv(tmp_path / "landings.csv", index=False)
    words = (tmp_path / "vms.csv", "--logbook", tmp_path / "landings.csv", "--gear-width", "30m")
    done = cli("run", *words, "--out", tmp_path / "run")
    found = json.loads((tmp_path / "run/summary.json").read_text())
    assert (done.status, "needs a tow log" in done.out) == (0, True)
    assert found["efficiency"]["lower"] < TRUE < found["efficiency"]["upper"]
    assert pd.read_csv(tmp_path / "run/logbook_fits.csv")["expected"].sum() == approx(
        fleet.truth["catch"], rel=0.03
    )
    assert pd.read_csv(tmp_path / "run/weekly.csv")["estimate"].notna().sum() >= 3
    assert cli("plan", tmp_path / "run", "--target-exploitation", 0.2).status == 0
    again = json.loads(cli("effort", "--config", tmp_path / "run/settings.toml", "--json").out)
    assert again["logbook"] == found["logbook"]


@pytest.mark.parametrize(
    ("last", "roles"), [("tows.csv", {"pings", "tows", "logbook"}), ("vms.csv", {"pings", "logbook"})]
)
def test_beside_a_logbook_the_last_file_may_be_a_tow_log_or_more_pings(small_opening, tmp_path, last, roles):
    small_opening.pings[:50].to_csv(tmp_path / "vms.csv", index=False)
    small_opening.tows[:5].to_csv(tmp_path / "tows.csv", index=False)
    args = build_parser("run").parse_args(["run", "first.csv", str(tmp_path / last), "--logbook", "book.csv"])
    with job_from(args, tows=True) as (_, inputs):
        assert set(inputs) == roles


def test_hauls_alone_need_no_tracks(fleet):
    study = analyse(hauls=fleet.hauls)
    assert study.efficiency.estimate == approx(TRUE, rel=0.04)
    assert study.effort.bottom_minutes == approx(fleet.truth["bottom_minutes"], rel=1e-3)
    with pytest.raises(vmsdepl.InputError, match="takes no other input"):
        analyse(fleet.pings, hauls=fleet.hauls)


def test_hauls_from_the_command_line_with_lost_rows_and_their_own_widths(fleet, cli, tmp_path, blank_pages):
    """A third of the vessels tow twice the width for half the time, and a fifth of the catches are blank."""
    hauls = fleet.hauls[::2].reset_index(drop=True)
    is_wide = hauls["vessel_id"].str[-1].isin(list("147"))
    halved = hauls["start_time"] + (hauls["end_time"] - hauls["start_time"]) / 2
    hauls = hauls.assign(
        gear_width_m=np.where(is_wide, 120, 60),  # every other haul, at twice the width
        end_time=hauls["end_time"].mask(is_wide, halved).dt.floor("s"),
        catch=hauls["catch"].where(hauls.index % 5 > 0),
    )
    hauls.to_csv(tmp_path / "hauls.csv", index=False)
    done = cli(
        "run", "--hauls", tmp_path / "hauls.csv", "--tow-speed", "5kn", "--out", tmp_path / "out", "--json"
    )
    assert json.loads(done.out)["efficiency"]["estimate"] == approx(TRUE, rel=0.1)
    assert "multiplied by 1.25" in done.err
    with pytest.raises(vmsdepl.InputError, match="have one position"):
        analyse(hauls=fleet.hauls[:200].drop(columns=["end_lon", "end_lat"]), tow_speed="5kn")


def test_vessels_spelt_another_way_in_the_logbook_are_not_counted_twice(small_opening):
    ids = small_opening.landings["vessel_id"]
    study = analyse_small(
        small_opening.pings,
        logbook=small_opening.landings.assign(vessel_id=ids.mask(ids.str[-1].isin(list("14")), "x" + ids)),
    )
    assert study.catch_balance.effort_factor == approx(1, abs=0.03)
    assert (study.status, "ids-matched" in codes(study)) == ("ok", True)


def test_with_no_speeds_a_logbook_cannot_rule_out_waiting():
    waiting = vmsdepl.simulate_opening(**FLEET | {"trips": 50, "days": 30}, waiting=2, speeds=False)
    study = analyse(waiting.pings, logbook=waiting.landings, tow_speed="5kn")
    assert study.status == "failed checks"
    (swept_area,) = (check for check in study.checks if check.name == "swept-area")
    assert (swept_area.result, [cause.code for cause in swept_area.causes]) == (
        "failed",
        ["bottom-time-by-rule"],
    )


def test_landings_in_another_unit_make_up_for_missing_tracks(fleet, without_a_fifth):
    meats = fleet.landings.assign(catch=fleet.landings["catch"] * 0.025)
    study = analyse(without_a_fifth, fleet.tows, logbook=meats)
    assert study.efficiency.estimate == approx(TRUE, rel=0.07)
    missing = ~meats["vessel_id"].isin(without_a_fifth["vessel_id"])
    assert links(study.effort)["no pings"] == missing.sum()
    assert study.catch_balance.predicted == approx(meats["catch"][~missing].sum(), rel=0.04)
    assert {"catch-without-pings", "catch-balance-corrected"} <= codes(study)


def test_one_total_makes_up_for_missing_tracks(fleet, without_a_fifth):
    study = analyse(without_a_fifth, fleet.tows, total_catch=0.8 * fleet.truth["catch"], unreported=0.2)
    assert study.efficiency.estimate == approx(TRUE, rel=0.1)
    assert study.efficiency.se > 0.1 * study.efficiency.estimate  # half of log(1 / 0.8) is 0.11


def test_when_most_catch_has_no_pings_the_user_must_say_where_it_was_taken(small_opening):
    others = pd.concat(
        [small_opening.logbook.assign(vessel_id=small_opening.logbook["vessel_id"] + name) for name in "ab"]
    )
    logbook = pd.concat([small_opening.logbook, others])
    refused = analyse_small(small_opening.pings, logbook=logbook)
    assert (refused.status, refused.cautions[0].code) == ("not estimable", "most-catch-untracked")
    told = analyse_small(small_opening.pings, logbook=logbook, untracked_catch="elsewhere")
    tracked = analyse_small(small_opening.pings, logbook=small_opening.logbook)
    assert told.efficiency.estimate == approx(tracked.efficiency.estimate, rel=0.005)


def test_trips_that_cross_the_boundary_are_fitted_whole_and_mapped_inside_it(fleet):
    study = analyse(fleet.pings, logbook=fleet.landings, boundary=shapely.box(-66.95, 40, -66, 42))
    assert study.efficiency.covers(TRUE)
    inside = fleet.hauls[["start_lon", "end_lon"]].mean(axis=1) > -66.95
    assert study.catch_balance.reported == approx(fleet.hauls["catch"][inside].sum(), rel=0.06)
    lon, _ = study.effort.projection.inverse(*study.density.pixels.centres())
    assert lon[np.isfinite(study.density["remaining_per_km2"])].min() > -66.96


def test_days_on_other_gears_are_left_out_and_towing_with_no_report_is_listed(fleet):
    logbook = fleet.logbook.assign(gear=np.where(fleet.logbook["vessel_id"] == "V001", "OTB", "DRB"))
    effort = vmsdepl.map_effort(
        fleet.pings, logbook=logbook[logbook["vessel_id"] != "V002"], logbook_gear="DRB"
    )
    hours = (
        ((fleet.hauls["end_time"] - fleet.hauls["start_time"]).dt.total_seconds() / 3600)
        .groupby(fleet.hauls["vessel_id"])
        .sum()
    )
    assert effort.vessel_table.set_index("vessel_id").loc["V001", "bottom_hours"] < 2
    assert effort.pings.dropped["other gear"] > hours["V001"]
    unreported = effort.outputs()["unreported_towing.csv"].groupby("vessel_id")["bottom_hours"].sum()
    assert unreported["V002"] == approx(hours["V002"], rel=0.1)


def test_local_days_are_matched_to_their_own_pings(fleet):
    local = fleet.hauls.assign(date=fleet.hauls["end_time"].dt.tz_convert("Pacific/Auckland").dt.date)
    logbook = local.groupby(["vessel_id", "date"], as_index=False)["catch"].sum()
    told, untold = (
        vmsdepl.map_effort(fleet.pings, logbook=logbook, logbook_time_zone=zone)
        for zone in ("Pacific/Auckland", "UTC")
    )
    hours = [effort.to_dict()["logbook"]["unreported_bottom_hours"] for effort in (told, untold)]
    assert hours[0] < 10 < 100 < hours[1]


def test_a_trip_that_lost_half_its_pings_counts_as_half_untracked(fleet):
    trip = fleet.landings.iloc[40]
    middle = trip["departure_time"] + (trip["landing_time"] - trip["departure_time"]) / 2
    lost = (fleet.pings["vessel_id"] == trip["vessel_id"]) & fleet.pings["time"].between(
        middle, trip["landing_time"]
    )
    effort = vmsdepl.map_effort(fleet.pings[~lost], logbook=fleet.landings)
    assert links(effort) == {"linked": 149, "partly tracked": 1}
    assert effort.to_dict()["logbook"]["untracked_catch"] == approx(trip["catch"] / 2, rel=0.05)


def test_a_trip_limit_is_read_from_the_time_taken(fleet):
    limit = fleet.landings["catch"].quantile(0.2)
    limited = vmsdepl.simulate_opening(**FLEET, trip_limit=limit)
    study = analyse(
        limited.pings, logbook=limited.landings.assign(catch=limited.landings["catch"].clip(upper=limit))
    )
    assert (study.efficiency.covers(TRUE), "trip-limit" in codes(study)) == (True, True)


def test_a_cap_on_landings_is_refused(small_opening):
    catch = small_opening.landings["catch"]
    landings = small_opening.landings.assign(catch=catch.clip(upper=catch.quantile(0.2)))
    capped = analyse_small(small_opening.pings, logbook=landings)
    assert (capped.status, "catch-capped" in codes(capped)) == ("not estimable", True)


@pytest.mark.parametrize("days", [-365, 365])
def test_a_report_with_a_mistyped_year_makes_no_season_of_its_own(small_opening, days):
    logbook = small_opening.logbook.assign(date=pd.to_datetime(small_opening.logbook["date"]))
    logbook.loc[100, "date"] += pd.Timedelta(days=days)
    study = analyse_small(small_opening.pings, logbook=logbook)
    assert [(season.start.year, season.end.year) for season in study.seasons] == [(1999, 1999)]
    assert study.efficiency.covers(small_opening.truth["efficiency"])


def test_ids_that_match_nothing_are_refused(small_opening):
    with pytest.raises(vmsdepl.InputError, match="no vessel of the logbook"):
        analyse_small(
            small_opening.pings[:2000],
            logbook=small_opening.logbook.assign(vessel_id="x" + small_opening.logbook["vessel_id"]),
        )


def test_a_fall_in_the_fleets_rates_that_no_trend_could_give_is_depletion():
    """Skippers keep to good lines, so places differ little, but catch rates fall by over three quarters."""
    fleet = vmsdepl.simulate_opening(fleet="realistic", seed=1, trips=90, days=60, gear_width="50m")
    study = vmsdepl.analyse(fleet.pings, logbook=fleet.landings, gear_width="50m")
    assert study.status == "ok" and study.efficiency.covers(0.45)
