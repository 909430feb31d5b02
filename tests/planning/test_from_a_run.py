"""What a plan takes from a run: its unit, its checks, and whether its season was over.

The run has 100,000 units left on 100 km². Unless a test says otherwise, it took 25,000, a fifth of 125,000.
"""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from tests.surveys import boxes, flat_run
from vmsdepl import Estimate, InputError, plan_opening
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.results.stored_parts import StoredRun

FINISHED = {"catch_unit": "animals", "final_effort_ratio": 0.2, "checks": []}
AS_OF = {"last_time": "2024-07-01T23:10:00+00:00", "settings": {"as_of": "2024-07-01"}}


def run_with(summary=(), *, mapped=False, warnings=(), **bands):
    """Unless it is ``mapped``, all its squares are withheld, which spares the search for areas."""
    run = flat_run(**{"exploitation": 0.2, "vessels": 5 if mapped else 1} | bands)
    return replace(run, vessels=6, warnings=warnings, summary=FINISHED | dict(summary))


def planned(run, **options):
    return plan_opening(run, **{"target_exploitation": 0.25, "max_areas": 1, "max_corners": 4} | options)


def outcomes(plan):
    return {check.name: check.result for check in plan.checks}


@pytest.mark.parametrize(("unit", "kg"), [("kg", 25_000), ("t", 25e6), ("g", 25), ("lb", 11_339.809)])
def test_a_weight_is_never_multiplied_by_a_meat_weight(unit, kg):
    plan = planned(run_with({"catch_unit": unit}), meat_weight="25g")
    assert (plan.unit, plan.status) == ("kg", "ok")
    assert [plan.allowable_catch_kg.estimate, plan.quota] == approx([kg, kg])
    assert "assumed" not in plan.answer() and "was not used" in " ".join(plan.warnings)


def test_a_run_in_weight_takes_a_yield_and_grows_in_weight():
    run = run_with({"catch_unit": "kg"}, mapped=True)
    meats = planned(run, meat_yield=0.1, quota="2t")
    assert (meats.allowable_catch_kg.estimate, meats.cells.planned_catch_kg.sum()) == approx((2500, 2000))
    assert meats.weight_basis == "meat"
    assert "meat-weight-without-error" in [caution.code for caution in meats.cautions]
    growth = {
        "growth_linf": "160mm",
        "growth_k": math.log(2) / 4,
        "mean_size": "100mm",
        "natural_mortality": 0,
    }
    dates = {"survey_date": "2020-06-01", "opening_date": "2024-06-01"}
    grown = planned(run_with({"catch_unit": "kg"}), meat_intercept=-11, meat_slope=3, **growth, **dates)
    assert [grown.abundance.estimate, grown.biomass_kg.estimate] == approx([100_000 * 1.3**3] * 2)


def test_an_unknown_unit_is_said_to_be_assumed_beside_the_quota_and_can_be_given():
    run = run_with({"catch_unit": None})
    plan = planned(run, meat_weight="25g")
    sentence = "625 kg (95% interval"
    for text in (plan.answer(), plan.page()):
        assert "assumed to be numbers of animals" in text[text.index(sentence) :].split(".")[0]
    assert (plan.status, outcomes(plan)["catch-unit"]) == ("ok", "not testable")
    assert planned(run, meat_weight="25g", catch_unit="kilos").quota_kg == approx(25_000)
    with pytest.raises(InputError, match="catches are in animals"):
        planned(run_with(), catch_unit="kg")


def test_bushels_stay_bushels_and_a_weight_for_them_must_be_confirmed():
    run = run_with({"catch_unit": "bushels"})
    assert "25,000 bushels" in planned(run).answer()
    assert outcomes(planned(run, meat_weight="25g"))["catch-unit"] == "failed"
    confirmed = planned(run, meat_weight="4kg", accept="catch-unit")
    assert (confirmed.status, confirmed.quota_kg) == ("ok", approx(100_000))


def test_a_weight_in_an_unknown_unit_fails_until_the_unit_is_given():
    run = run_with({"catch_unit": "weight"})
    guessed, stated = planned(run, meat_weight="25g"), planned(run, catch_unit="t")
    assert (guessed.status, guessed.quota_kg) == ("failed checks", approx(25_000))
    assert (stated.status, stated.quota_kg) == ("ok", approx(25e6))


@pytest.mark.parametrize(
    ("outcome", "accept", "result"),
    [
        ("failed", (), "failed"),
        ("", (), "failed"),
        ("accepted", (), "accepted"),
        ("failed", "catch-balance", "accepted"),
    ],
)
def test_a_plan_inherits_the_checks_of_its_run(outcome, accept, result):
    """A run of 0.2.0 has the caution, but no outcome."""
    fault = Caution("catch-balance-fails", Basis.ONE_VESSEL, "Gloria reported sixfold.", outcome=outcome)
    passed = {"name": "rows-added", "result": "passed", "finding": ""}
    plan = planned(run_with({"checks": [passed]}, warnings=(fault,)), accept=accept)
    assert outcomes(plan) == dict.fromkeys(["catch-unit", "season-end", "rows-added"], "passed") | {
        "catch-balance": result
    }
    page, failed = plan.page(), result == "failed"
    assert plan.quota == approx(25_000) and (plan.status == "failed checks") == failed
    assert plan.answer().startswith("Do not rely") == ("Do not rely" in page) == failed
    assert ("Overruled by the analyst" in page) != failed and "Gloria" not in page


def test_an_unfinished_season_counts_its_catch_against_the_target():
    """A quarter of 125,000 is 31,250, of which 25,000 are taken."""
    plan = planned(run_with(AS_OF, efficiency=Estimate(0.4, 0.04)))
    assert (plan.status, plan.season_finished) == ("ok", False)
    assert (plan.caught, plan.quota, plan.quota_exploitation.estimate) == approx((25_000, 6250, 0.25))
    assert plan.allowable_catch.upper == approx(0.25 * (plan.abundance.upper + 25_000) - 25_000)
    assert plan.answer().startswith("The season is not over, and 25,000 animals have been caught.")
    at_upper_limit = planned(
        run_with(AS_OF, efficiency=Estimate(0.4, 0.04)), quota=plan.allowable_catch.upper
    )
    assert at_upper_limit.chance_over_target == approx(0.975)


def test_the_catch_so_far_is_the_reported_one_and_is_shared_among_areas():
    run = run_with(AS_OF | {"catch_balance": {"reported": 28_000, "predicted": 26_000}}, mapped=True)
    plan = planned(run, areas=boxes(west=(0, 0, 5, 10)))
    assert [plan.caught, plan.quota, plan.areas.allowable_catch[0]] == approx([28_000, 4000, 2000], rel=1e-3)
    assert planned(run, boundary=boxes(west=(0, 0, 5, 10))).caught == approx(14_000, rel=1e-3)
    in_another_unit = run_with(AS_OF | {"catch_balance": {"reported": 700, "predicted": 650}})
    assert planned(in_another_unit).caught == approx(25_000)


def test_a_season_past_its_target_gets_no_further_catch():
    plan = planned(run_with(AS_OF, mapped=True, exploitation=0.5), meat_weight="20g")
    assert (plan.quota, plan.proposed_areas) == (0, None)
    assert "That is 50%, so a target of 25% of the stock allows no further catch" in plan.answer()
    assert "no further catch" in plan.page()


@pytest.mark.parametrize(
    ("summary", "finished", "quota", "check"),
    [
        ({"final_effort_ratio": 1.1}, None, 6250, "failed"),
        ({"final_effort_ratio": 1.1}, False, 6250, "passed"),
        ({"final_effort_ratio": 1.1}, True, 25_000, "passed"),
        (AS_OF | {"settings": {"as_of": "2024-09-01"}}, None, 25_000, "passed"),
        (AS_OF | {"final_effort_ratio": None, "settings": {"end": "2024-07-01"}}, None, 6250, "failed"),
        ({"final_effort_ratio": None}, None, 25_000, "not testable"),
    ],
)
def test_records_that_stop_at_full_rate_are_taken_for_mid_season_until_the_user_says(
    summary, finished, quota, check
):
    plan = planned(run_with(summary), season_finished=finished)
    assert (plan.quota, outcomes(plan)["season-end"]) == (approx(quota), check)


def test_a_runs_incidental_mortality_and_stock_date_carry_over():
    """At an efficiency of 0.4, each animal caught leaves 1.5 in the path, and a fifth of those die."""
    run = run_with({"settings": {"incidental_mortality": 0.2}, "stock_date": "2024-11-01"})
    plan = planned(run)
    assert plan.quota == approx(25_000 / 1.3) and "stock on 2024-11-01" in plan.answer()
    assert plan.to_dict()["incidental_mortality"] == 0.2
    assert planned(run, incidental_mortality=0).quota == approx(25_000)


def test_incidental_deaths_so_far_count_against_the_target_too():
    """A fifth was caught, so 26% died, and the season began with 100,000 / 0.74."""
    run = run_with(AS_OF | {"settings": {"as_of": "2024-07-01", "incidental_mortality": 0.2}})
    plan, initial = planned(run, target_exploitation=0.39), 100_000 / 0.74
    assert (plan.caught, plan.quota) == approx((0.2 * initial, 0.1 * initial))


def test_surveyed_ground_that_nobody_fished_is_shown_and_hides_no_vessels_sum():
    column = np.arange(10)
    vessels = np.select([column < 4, column == 9], [0, 2], 5)
    plan = planned(run_with(vessels=vessels, surveyed=1, exploitation=np.where(column < 4, 0, 0.2)))
    shown = plan.cells[~plan.cells.withheld]
    assert shown.area_km2[shown.earlier_exploitation < 1e-9].sum() == approx(40)
    assert plan.cells.area_km2[plan.cells.withheld].sum() == approx(11)  # ten of two vessels, and one of five


@pytest.mark.parametrize("key", ["experiments", "index_removal"])
def test_a_result_with_an_efficiency_but_no_map_is_refused_with_a_remedy(key):
    stored = SimpleNamespace(stored_summary={key: {}}, folder="earlier")
    with pytest.raises(InputError, match=r"no map of the stock.*Plan from a survey"):
        StoredRun.of(stored)
