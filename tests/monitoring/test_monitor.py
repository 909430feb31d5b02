"""The catch, the closing date and the verdict, against hand arithmetic and a known truth."""

import json
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import vmsdepl
from tests.monitoring import fishery
from tests.monitoring.fishery import EAST, fishing, monitor, together
from vmsdepl.core.cautions import Basis
from vmsdepl.monitoring.cautions import against_the_quota
from vmsdepl.monitoring.closing import date_of
from vmsdepl.monitoring.fishing import ledger_of
from vmsdepl.monitoring.progress import Outlook, Progress

RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture(scope="module")
def plan():
    return fishery.plan()


@pytest.fixture(scope="module")
def week():
    """Four vessels on the western bed and three on the eastern, for five days."""
    return together(fishing("ABCD", range(5)), fishing("EFG", range(5), EAST))


def results(found):
    return {check.name: check.result for check in found.checks}


def test_the_catch_is_the_sum_of_every_row_and_each_area_has_its_own(plan, week):
    pings, logbook = week
    untracked = pd.DataFrame({"vessel_id": ["Z", "A"], "date": [date(2024, 5, 2), None], "catch": [700, 40]})
    found = monitor(plan, pings, pd.concat([logbook, untracked]))
    assert found.caught == pytest.approx(logbook["catch"].sum() + 740)
    assert found.quota_left == pytest.approx(400_000 - found.caught)
    in_the_west = logbook["catch"][logbook["vessel_id"] < "E"].sum()
    by_area = found.areas.set_index("name")["caught"]
    assert by_area.to_dict() == pytest.approx(
        {"west": in_the_west, "east": logbook["catch"].sum() - in_the_west}
    )
    assert (found.caught_unplaced, found.outside_share, found.data_through) == (740, 0, date(2024, 5, 5))
    assert (found.abundance, found.allowable_catch) == (
        plan.abundance,
        plan.allowable_catch,
    )  # in the first week
    assert found.exploitation.estimate == pytest.approx(found.caught / plan.abundance.estimate)


def test_late_reports_are_estimated_apart_and_fail_no_check(plan, week):
    pings, logbook = week
    late = logbook["vessel_id"].isin([*"ABE"]) & (logbook["date"] > date(2024, 5, 2))
    found = monitor(plan, pings, logbook[~late])
    assert found.caught == pytest.approx(logbook["catch"][~late].sum())
    assert found.unreported_catch.covers(logbook["catch"][late].sum())
    assert found.unreported_catch.estimate == pytest.approx(logbook["catch"][late].sum(), rel=0.1)
    assert results(found)["catches-fit-towing"] == "passed"


def test_a_trip_counts_once_it_has_landed(plan, week):
    landings = pd.DataFrame(
        {
            "vessel_id": [*"ABCDEFG"],
            "departure_time": "2024-05-01 00:00",
            "landing_time": ["2024-05-03 22:00"] * 4 + ["2024-05-05 22:00"] * 3,
            "catch": [15_000, 15_100, 15_200, 15_300, 25_000, 25_100, 25_200],
        }
    )
    found = monitor(plan, week[0], landings, as_of="2024-05-03")
    assert found.caught == pytest.approx(60_600)
    assert found.unreported_catch.covers(3 * 15_000)


def test_a_passed_quota_gives_the_day_and_towing_outside_is_measured(week):
    pings, logbook = together(week, fishing("H", range(5), lon=-66.9))
    found = monitor(fishery.plan(quota=100_000), pings, logbook)
    assert found.closing_date.to_dict() == dict.fromkeys(
        ("estimate", "lower", "upper"), "2024-05-03"
    )  # 40,000 a day
    assert found.quota_left == pytest.approx(100_000 - logbook["catch"].sum())
    assert found.outside_share == pytest.approx(1 / 8)
    assert "was reached on 3 May 2024" in found.answer()
    assert "over it" in found.page()
    assert "stratum-quota-reached" in [caution.code for caution in found.cautions]


def test_there_is_an_answer_with_no_catch_and_before_the_opening(plan, week):
    pings, logbook = week
    nothing_yet = [
        vmsdepl.monitor(plan),
        monitor(plan, pings.iloc[:0], logbook.iloc[:0]),
        monitor(plan, pings, logbook, as_of="2024-04-20"),
        monitor(fishery.plan(opening_date="2024-06-01", survey_date="2024-04-01", natural_mortality=0), pings, logbook,
                as_of="2024-05-20"),
    ]  # fmt: skip
    for found in nothing_yet:
        assert (found.status, found.caught, found.quota_left) == ("ok", 0, 400_000)
        assert found.allowable_catch.estimate == pytest.approx(plan.allowable_catch.estimate)
    assert "no fishing yet" in nothing_yet[2].page()
    towing_only = monitor(plan, pings, None)
    # The plan expects 0.5 × 20,000 animals from each km², and 35 days of 12 hours sweep 0.074 km² an hour.
    assert towing_only.unreported_catch.estimate == pytest.approx(10_000 * 35 * 12 * 0.074, rel=0.15)
    assert towing_only.closing_date.estimate > date(2024, 5, 5)


def test_units_are_reconciled_with_the_plans(plan, week):
    pings, logbook = week
    animals, weighed = logbook["catch"].sum(), fishery.plan(meat_weight="25g", quota="10t")
    in_pounds = logbook.assign(catch=logbook["catch"] * 0.025 / 0.45359237).rename(
        columns={"catch": "catch_lb"}
    )
    found = monitor(weighed, pings, in_pounds, catch_unit=None)
    assert (found.caught, found.caught_kg) == pytest.approx((animals, animals * 0.025))
    assert found.quota_left_kg == pytest.approx(10_000 - animals * 0.025)
    with pytest.raises(vmsdepl.InputError, match="meat_weight"):
        monitor(plan, None, in_pounds, catch_unit=None)

    kilograms_taken_for_animals = monitor(
        weighed, pings, logbook.assign(catch=logbook["catch"] / 40), catch_unit=None
    )
    assert "assumed to be in animals" in kilograms_taken_for_animals.answer()
    assert results(kilograms_taken_for_animals)["plan-agrees"] == "failed"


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
    ledger = ledger_of([pd.DataFrame(rows).assign(km2=1.0, rated_km2=1.0, catch=catch, rated_catch=catch)])
    closing = Progress.of(ledger, 20 * 86_400, Outlook(250_000, np.nan, 500_000)).closing_date
    assert closing.lower <= date_of(34) <= closing.upper
    assert date_of(33) <= closing.estimate <= date_of(35)  # last week's catch would give day 31


def test_the_fleet_shows_that_a_stock_was_overstated(opening):
    survey = vmsdepl.simulate_survey(opening.density, efficiency=0.45, tows=300)
    given = {"efficiency": 0.25, "efficiency_se": 0.075, "target_exploitation": 0.25, "gear_width": "30ft"}
    plan = vmsdepl.plan_opening(survey.tows, survey.strata, **given, tow_speed="5kn", quota_by="stratum")
    found = vmsdepl.monitor(
        plan,
        opening.pings,
        logbook=opening.logbook,
        as_of="1999-07-05",
        fleet_efficiency=0.45,
        fleet_efficiency_se=0.03,
    )
    assert plan.abundance.estimate > 1.5 * survey.abundance
    assert found.abundance.covers(survey.abundance)
    assert found.abundance.estimate == pytest.approx(survey.abundance, rel=0.2)
    assert (found.status, found.quota_too_high) == ("ok", True)


def test_a_plans_failed_check_is_inherited_and_can_be_accepted(plan):
    fault = vmsdepl.Caution("catch-balance-fails", Basis.PUBLIC, "It fails.", outcome="failed")
    failed = type(plan)(**vars(plan) | {"warnings": (fault,)})
    assert vmsdepl.monitor(failed).status == "failed checks"
    assert results(vmsdepl.monitor(failed, accept="catch-balance"))["catch-balance"] == "accepted"


def test_the_command_writes_a_folder_that_loads_and_reruns(cli, tmp_path, plan, week):
    plan.save(tmp_path / "plan")
    for table, name in zip(week, ("vms.csv", "logbook.csv"), strict=True):
        table.to_csv(tmp_path / name, index=False)
    files = (tmp_path / "plan", tmp_path / "vms.csv", "--logbook", tmp_path / "logbook.csv")
    flags = (
        "--activity",
        "rule",
        "--tow-speed",
        "4kn",
        "--fleet-efficiency",
        "40%",
        "--out",
        tmp_path / "week",
    )
    assert cli("monitor", *files, *flags).status == 0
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
    (weighed,) = against_the_quota([fault], SimpleNamespace(caught=caught, quota=100))
    assert (weighed.effect, weighed.outcome) == (pytest.approx(effect), "")
