"""The catch, the closing date and the verdict, against hand arithmetic and a known truth."""

import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vmsdepl
from tests.monitoring import fishery
from tests.monitoring.fishery import EAST, fishing, monitor, together
from vmsdepl.core.cautions import Basis
from vmsdepl.core.formatting import amount_with_interval
from vmsdepl.core.times import date_of_day
from vmsdepl.monitoring.checks import against_the_quota
from vmsdepl.monitoring.fishing import fishing_table
from vmsdepl.monitoring.progress import ForecastBasis, QuotaProgress

RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture(scope="module")
def plan():
    return fishery.plan()


@pytest.fixture(scope="module")
def week():
    """Four vessels on the western bed and three on the eastern, for five days."""
    return together(fishing("ABCD", range(5)), fishing("EFG", range(5), EAST))


@pytest.fixture(scope="module")
def weighed_plan():
    """The same plan with a quota of 10 t, in meats of 25 g whose weight is known only to 30%."""
    return fishery.plan(meat_weight="25g", meat_cv=0.3, quota="10t")


def codes(result):
    return {caution.code for caution in result.cautions}


def outcomes(result):
    return {check.name: check.result for check in result.checks}


def test_the_catch_is_the_sum_of_every_row_and_each_area_has_its_own(plan, week):
    pings, logbook = week
    untracked = pd.DataFrame({"vessel_id": ["Z", "A"], "date": [date(2024, 5, 2), None], "catch": [700, 40]})
    result = monitor(plan, pings, pd.concat([logbook, untracked]))
    assert result.caught == pytest.approx(logbook["catch"].sum() + 740)
    assert result.quota_left == pytest.approx(400_000 - result.caught)
    in_the_west = logbook["catch"][logbook["vessel_id"] < "E"].sum()
    by_area = result.areas.set_index("name")["caught"]
    assert by_area.to_dict() == pytest.approx(
        {"west": in_the_west, "east": logbook["catch"].sum() - in_the_west}
    )
    assert (result.caught_unplaced, result.outside_share, result.data_through) == (740, 0, date(2024, 5, 5))
    # In the first week the plan stands.
    assert (result.abundance, result.allowable_catch) == (plan.abundance, plan.allowable_catch)
    assert result.exploitation.estimate == pytest.approx(result.caught / plan.abundance.estimate)


def test_late_reports_are_estimated_apart_and_fail_no_check(plan, week):
    pings, logbook = week
    late = logbook["vessel_id"].isin([*"ABE"]) & (logbook["date"] > date(2024, 5, 2))
    result = monitor(plan, pings, logbook[~late])
    assert result.caught == pytest.approx(logbook["catch"][~late].sum())
    assert result.unreported_catch.covers(logbook["catch"][late].sum())
    assert result.unreported_catch.estimate == pytest.approx(logbook["catch"][late].sum(), rel=0.1)
    assert outcomes(result)["catches-fit-towing"] == "passed"


def test_a_trip_counts_once_it_has_landed(plan, week):
    landings = pd.DataFrame(
        {
            "vessel_id": [*"ABCDEFG"],
            "departure_time": "2024-05-01 00:00",
            "landing_time": ["2024-05-03 22:00"] * 4 + ["2024-05-05 22:00"] * 3,
            "catch": [15_000, 15_100, 15_200, 15_300, 25_000, 25_100, 25_200],
        }
    )
    result = monitor(plan, week[0], landings, as_of="2024-05-03")
    assert result.caught == pytest.approx(60_600)
    assert result.unreported_catch.covers(3 * 15_000)


def test_a_passed_quota_gives_the_day_and_towing_outside_is_measured(week):
    pings, logbook = together(week, fishing("H", range(5), lon=-66.9))
    result = monitor(fishery.plan(quota=100_000), pings, logbook)
    assert set(result.closing_date.to_dict().values()) == {"2024-05-03"}  # at 40,000 a day
    assert result.quota_left == pytest.approx(100_000 - logbook["catch"].sum())
    assert result.outside_share == pytest.approx(1 / 8)
    assert "was reached on 3 May 2024" in result.answer()
    assert "over it" in result.page()
    assert "stratum-quota-reached" in codes(result)


def test_there_is_an_answer_with_no_catch_and_before_the_opening(plan, week):
    pings, logbook = week
    opens_in_june = replace(
        plan, settings=plan.settings.replace(opening_date="2024-06-01", natural_mortality=0)
    )
    nothing_yet = [
        vmsdepl.monitor(plan),
        monitor(plan, pings.iloc[:0], logbook.iloc[:0]),
        monitor(plan, pings, logbook, as_of="2024-04-20"),
        monitor(opens_in_june, pings, logbook, as_of="2024-05-20"),
    ]
    for result in nothing_yet:
        assert (result.status, result.caught, result.quota_left) == ("ok", 0, 400_000)
        assert result.allowable_catch.estimate == pytest.approx(plan.allowable_catch.estimate)
    assert "no fishing yet" in nothing_yet[2].page()
    towing_only = monitor(plan, pings, None)
    # The plan expects 0.5 × 20,000 animals from each km², and 35 days of 12 hours sweep 0.074 km² an hour.
    assert towing_only.unreported_catch.estimate == pytest.approx(10_000 * 35 * 12 * 0.074, rel=0.15)
    assert towing_only.closing_date.estimate > date(2024, 5, 5)


def test_units_are_reconciled_with_the_plans(plan, weighed_plan, week):
    pings, logbook = week
    animals = logbook["catch"].sum()
    in_pounds = logbook.assign(catch=logbook["catch"] * 0.025 / 0.45359237).rename(
        columns={"catch": "catch_lb"}
    )
    result = monitor(weighed_plan, None, in_pounds, catch_unit=None)
    assert (result.caught, result.caught_kg) == pytest.approx((animals, animals * 0.025))
    assert result.quota_left_kg == pytest.approx(10_000 - animals * 0.025)
    with pytest.raises(vmsdepl.InputError, match="meat_weight"):
        monitor(plan, None, in_pounds, catch_unit=None)

    kilograms_taken_for_animals = monitor(
        weighed_plan, pings, logbook.assign(catch=logbook["catch"] / 40), catch_unit=None
    )
    assert "assumed to be in animals" in kilograms_taken_for_animals.answer()
    assert outcomes(kilograms_taken_for_animals)["plan-agrees"] == "failed"


def test_weights_in_an_unknown_unit_are_said_to_be_taken_as_kilograms(weighed_plan, week):
    result = monitor(weighed_plan, None, week[1].rename(columns={"catch": "catch_weight"}), catch_unit=None)
    assert result.caught_kg == pytest.approx(week[1]["catch"].sum())
    assert result.answer().endswith("assumed to be in kg.")


def test_catches_with_no_unit_count_as_meats_against_a_quota_of_meats(week):
    """The survey weighed whole animals, of which a tenth is meat."""
    survey = pd.DataFrame({"stratum": "A", "density_kg_per_km2": [900, 1100]})
    strata = pd.DataFrame({"stratum": ["A"], "area_km2": [10_000]})
    plan = vmsdepl.plan_opening(survey, strata, efficiency=0.5, target_exploitation=0.25, meat_yield=0.1)
    assert monitor(plan, None, week[1], catch_unit=None).caught_kg == pytest.approx(week[1]["catch"].sum())


def test_the_answer_gives_the_plans_own_interval_for_a_quota_in_weight(weighed_plan):
    allowable = amount_with_interval(weighed_plan.allowable_catch_kg, "kg")
    assert f"the allowable catch is {allowable}" in vmsdepl.monitor(weighed_plan).answer()


def test_a_total_catch_is_converted_and_shared_among_the_towing(weighed_plan, week):
    """Four of the seven vessels tow in the west, and 3,500 kg are 140,000 meats."""
    result = monitor(weighed_plan, week[0], None, total_catch=3500, catch_unit="kg")
    assert (result.caught, result.unreported_catch.estimate) == pytest.approx((140_000, 0))
    assert result.areas["caught"].tolist() == pytest.approx([80_000, 60_000])


def test_a_total_catch_counts_even_where_the_plan_gives_no_catch_rate(week):
    unmapped = fishery.plan(tow_speed=None)
    assert monitor(unmapped, week[0], None, total_catch=140_000).caught == pytest.approx(140_000)


def test_a_total_catch_that_would_be_ignored_is_refused(plan, week):
    for records in (week, (None, None)):
        with pytest.raises(vmsdepl.InputError, match="for tracks that have no logbook"):
            monitor(plan, *records, total_catch=200_000)


def test_a_haul_with_a_stray_position_still_counts(plan):
    start = pd.date_range("2024-05-01", periods=30, freq="2h", tz="UTC")
    hauls = pd.DataFrame({"vessel_id": [*"ABC"] * 10, "start_time": start, "duration_min": 30})
    lon = np.where(np.arange(30) == 7, 67.15, -67.15) + np.arange(30) / 1000
    hauls = hauls.assign(
        start_lon=lon, end_lon=lon, start_lat=41.02, end_lat=41.05, catch=100 + np.arange(30)
    )
    result = vmsdepl.monitor(plan, hauls=hauls, catch_unit="animals")
    assert (result.caught, result.caught_unplaced) == pytest.approx((hauls["catch"].sum(), 107))


@pytest.mark.parametrize("mistyped", [date(2021, 5, 4), date(2024, 6, 4)])
def test_a_report_dated_far_from_the_rest_fails_a_check(plan, week, mistyped):
    logbook = week[1].assign(date=week[1]["date"].mask(week[1].index == 3, mistyped))
    result = monitor(plan, None, logbook)
    assert outcomes(result)["plan-agrees"] == "failed"
    assert f"a report of A on {mistyped}" in result.answer()


def test_a_fleet_efficiency_without_its_error_is_taken_as_known_to_a_fifth(plan):
    result = vmsdepl.monitor(plan, fleet_efficiency=0.4)
    assert result.fleet_efficiency.se == pytest.approx(0.08)
    assert "fleet-efficiency-without-error" in codes(result)


def test_unreported_catch_from_before_a_mid_season_plan_is_not_raised_twice(plan):
    """The plan's 100,000 are all that was removed, and 80,000 more reported stand for another 100,000."""
    logbook = pd.DataFrame({"vessel_id": [*"AB"], "date": date(2024, 5, 1), "catch": [30_000, 50_000]})
    result = monitor(replace(plan, caught=100_000.0), None, logbook, unreported=0.2)
    assert result.exploitation.estimate == pytest.approx(200_000 / (plan.abundance.estimate + 100_000))


def test_the_closing_date_follows_a_falling_catch_rate():
    """Ten vessels take 2% of what is left each day, so half of the stock is gone on day 35."""
    day = np.repeat(np.arange(20), 10)
    catch = 1000 * 0.98**day
    rows = {
        "vessel": np.tile([*"ABCDEFGHIJ"], 20),
        "day": day,
        "reported_day": day,
        "hours": 20.0,
        "reports": 1.0,
    }
    table = fishing_table([pd.DataFrame(rows).assign(km2=1.0, rated_km2=1.0, catch=catch, rated_catch=catch)])
    basis = ForecastBasis(quota=250_000, records_end=20 * 86_400, plan_rate=np.nan, stock=500_000)
    closing = QuotaProgress.of(table, basis).closing_date
    assert closing.lower <= date_of_day(34) <= closing.upper
    assert date_of_day(33) <= closing.estimate <= date_of_day(35)  # last week's catch would give day 31


def test_the_fleet_shows_that_a_stock_was_overstated(opening):
    survey = vmsdepl.simulate_survey(opening.density, efficiency=0.45, tows=300)
    given = {"efficiency": 0.25, "efficiency_se": 0.075, "target_exploitation": 0.25, "gear_width": "30ft"}
    plan = vmsdepl.plan_opening(survey.tows, survey.strata, **given, tow_speed="5kn", quota_by="stratum")
    result = vmsdepl.monitor(
        plan,
        opening.pings,
        logbook=opening.logbook,
        as_of="1999-07-05",
        fleet_efficiency=0.45,
        fleet_efficiency_se=0.03,
    )
    assert plan.abundance.estimate > 1.5 * survey.abundance
    assert result.abundance.covers(survey.abundance)
    assert result.abundance.estimate == pytest.approx(survey.abundance, rel=0.2)
    assert (result.status, result.quota_too_high) == ("ok", True)


def test_a_plans_failed_check_is_inherited_and_can_be_accepted(plan):
    fault = vmsdepl.Caution("catch-balance-fails", Basis.PUBLIC, "It fails.", outcome="failed")
    failed = replace(plan, warnings=(fault,))
    assert vmsdepl.monitor(failed).status == "failed checks"
    assert outcomes(vmsdepl.monitor(failed, accept="catch-balance"))["catch-balance"] == "accepted"


@pytest.mark.usefixtures("blank_pages")
def test_the_command_writes_a_folder_that_loads_and_reruns(cli, tmp_path, plan, week):
    plan.save(tmp_path / "plan")
    for table, name in zip(week, ("vms.csv", "logbook.csv"), strict=True):
        table.to_csv(tmp_path / name, index=False)
    files = (tmp_path / "plan", tmp_path / "vms.csv", "--logbook", tmp_path / "logbook.csv")
    flags = ("--activity", "rule", "--tow-speed", "4kn", "--fleet-efficiency", "40%")
    assert cli("monitor", *files, *flags, "--out", tmp_path / "week").status == 0
    stored = vmsdepl.load(tmp_path / "week")
    assert stored.caught == pytest.approx(week[1]["catch"].sum())
    assert stored.closing_date.estimate > stored.data_through == date(2024, 5, 5)
    again = json.loads(cli("monitor", "--config", tmp_path / "week" / "settings.toml", "--json").out)
    assert (again["caught"], again["fleet_efficiency"]["estimate"]) == (stored.caught, 0.4)
    assert "not the folder of a plan" in cli("monitor", *files[1:]).err


@pytest.mark.parametrize("folder", ["commands-1/plan", "commands-1/plan-from-run", "commands-2/plan-areas"])
def test_the_plans_of_earlier_releases_can_be_followed(folder):
    pings, logbook = fishing("ABC", range(3))
    quota = json.loads((RELEASED / folder / "summary.json").read_text())["quota"]
    assert monitor(RELEASED / folder, pings, logbook).quota_left == pytest.approx(
        quota - logbook["catch"].sum()
    )


@pytest.mark.parametrize(("caught", "effect"), [(10, 0.05), (50, 0.1), (120, 0.2)])
def test_reports_that_do_not_fit_their_towing_are_weighed_against_the_quota(caught, effect):
    fault = vmsdepl.Caution(
        "catches-out-of-line", Basis.ONE_VESSEL, "A trip is high.", effect=0.2, outcome="failed"
    )
    (weighed,) = against_the_quota([fault], caught / 100)
    assert (weighed.effect, weighed.outcome) == (pytest.approx(effect), "")
