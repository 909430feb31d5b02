"""The weight of a quota, and the risk in it, by hand."""

import math

import pytest
from pytest import approx

from tests.surveys import GEAR, STRATA, SURVEY, boxes, flat_run
from vmsdepl import Estimate, plan_opening

pytestmark = pytest.mark.usefixtures("no_proposal")

SKEWED = Estimate(0.5, 0.05, 0.4, 0.8)
EXACT = SURVEY.assign(density_per_km2=50)  # 2,000 at an efficiency of 1, with no sampling error


def test_a_quota_takes_most_of_the_stock_when_the_efficiency_is_highest():
    share = plan_opening(
        EXACT, STRATA, efficiency=SKEWED, target_exploitation=0.2, quota=1000
    ).quota_exploitation
    assert (share.lower, share.estimate, share.upper) == approx((1000 / 5000, 1000 / 4000, 1000 / 2500))


def test_assuming_the_lowest_efficiency_nearly_always_overfishes():
    plan = plan_opening(
        EXACT, STRATA, efficiency=SKEWED, target_exploitation=0.2, assumed_efficiencies=[0.4, 0.8]
    )
    assert plan.by_efficiency.allowable_catch.tolist() == approx([1000, 800, 500])
    assert plan.by_efficiency.chance_over_target.tolist() == approx([0.975, 0.5, 0.025])


def test_a_weighed_survey_turns_a_quota_in_weight_into_animals():
    weighed = EXACT.assign(density_kg_per_km2=1.25)  # 25 g each
    plan = plan_opening(weighed, STRATA, efficiency=0.5, target_exploitation=0.2, quota="10kg")
    assert (plan.quota, plan.allowable_catch_kg.estimate) == approx((400, 20))


def test_halving_an_even_bed_at_half_efficiency_sweeps_it_2_ln_2_times():
    bed = boxes(A=(0, 0, 3, 1))
    plan = plan_opening(EXACT[:2], bed, efficiency=0.5, target_exploitation=0.5, **GEAR)
    assert plan.planned_swept_km2 == approx(3 * 2 * math.log(2), rel=1e-3)


def test_depletion_magnifies_each_limit_of_a_runs_efficiency():
    """With half taken, the stock left falls 2 ln 2 percent for each percent of efficiency."""
    run = flat_run(efficiency=SKEWED, remaining_se_per_km2=0)
    stock, power = plan_opening(run, target_exploitation=0.2).abundance, 2 * math.log(2)
    assert (stock.lower, stock.upper) == approx((1e5 * (0.5 / 0.8) ** power, 1e5 * (0.5 / 0.4) ** power))
