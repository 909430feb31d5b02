"""A plan's squares and its risk, by hand and against a simulated truth."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.surveys import GEAR, PLACE, STRATA, SURVEY, boxes, flat_run, one_bed, tows_at
from vmsdepl import Estimate, InputError, expand, plan_opening, simulate_opening
from vmsdepl.planning.allocation import FishableGround
from vmsdepl.simulation.survey import simulate_survey

pytestmark = pytest.mark.usefixtures("no_proposal")

SQUARE = boxes(all=(0, 0, 20, 20))


def two_beds(**options):
    """Two cells of 1 km², holding 80,000 and 20,000 animals, that give 40 and 10 a minute."""
    survey = pd.DataFrame({"stratum": [*"AABB"], "density_per_km2": [40_000, 40_000, 10_000, 10_000]})
    strata = boxes(A=(0, 0, 1, 1), B=(1, 0, 2, 1))
    usual = {"efficiency": 0.5, "target_exploitation": 0.4, "cell_size": "2km", **GEAR}
    return plan_opening(survey, strata, **usual | options)


def warned(plan, text):
    return any(text in warning for warning in plan.warnings)


def test_cells_by_hand():
    plan = two_beds(min_catch_rate="300/h", meat_weight="20g")
    assert (plan.allowable_catch.estimate, plan.allowable_catch_kg.estimate) == approx(
        (40_000, 800), rel=1e-3
    )
    expected = {
        "catch_per_minute": [40, 10],
        "worthwhile_catch": [70_000, 10_000],
        "worthwhile_bottom_minutes": [2000 * math.log(8), 2000 * math.log(2)],
        "planned_catch": [40_000, 0],
        "planned_bottom_minutes": [2000 * math.log(2), 0],
    }
    for column, values in expected.items():
        assert plan.cells[column].tolist() == approx(values, rel=1e-3), column
    assert plan.stopping_catch_per_minute == approx(20, rel=1e-3)
    assert plan.even_bottom_minutes == approx(-4000 * math.log(0.6), rel=1e-3)


def test_a_quota_out_of_reach_is_not_pretended():
    plan = two_beds(quota="1.8t", meat_weight="20g", min_catch_rate="6kg/h")
    assert (plan.quota, plan.planned_catch) == approx((90_000, 80_000), rel=1e-3)
    assert warned(plan, "only 89% of the quota")
    endless = two_beds(quota=200_000)
    assert endless.planned_catch == approx(90_000, rel=1e-3) and warned(endless, "only 45% of the quota")


def test_a_catch_rate_that_no_cell_reaches_is_said_with_the_best_there_is():
    plan = plan_opening(flat_run(), target_exploitation=0.2, min_catch_rate="2/min", **GEAR)
    assert plan.planned_catch == 0
    assert "the best gives 0.4 animals per minute" in plan.warnings[-1]  # 0.4 × 1,000 × 0.001


def test_the_fleets_gear_changes_catch_rates_but_not_the_stock():
    plan = two_beds(fleet_efficiency=0.25)
    assert [plan.abundance.estimate, *plan.cells.catch_per_minute] == approx([100_000, 20, 5], rel=1e-3)


def test_the_chance_over_target_agrees_with_the_interval():
    efficiency = Estimate(0.5, 0.05, 0.4, 0.8)
    chances = [
        two_beds(efficiency=efficiency, quota=quota).chance_over_target for quota in (25_000, 40_000, 50_000)
    ]
    assert chances == approx([0.025, 0.5, 0.975], abs=1e-3)
    cautious = two_beds(efficiency=efficiency).by_risk.iloc[1]
    assert two_beds(efficiency=efficiency, quota=cautious.quota).chance_over_target == approx(0.1)


def test_the_question_of_1999():
    """Gedamke et al.: 9.4 million lb at 25% efficiency, and 6 to 15 million lb between 40% and 16%."""
    survey = pd.DataFrame({"stratum": "A", "density_lb_per_km2": [0.93e6, 0.95e6]})
    plan = plan_opening(survey, STRATA[:1], efficiency=0.45, efficiency_se=0.04, target_exploitation=0.25)
    table = plan.by_efficiency.set_index("assumed_efficiency")
    million_lb = table.allowable_catch_kg / 0.45359237e6
    assert [round(million_lb[0.25], 1), *million_lb[[0.4, 0.16, 0.45]].round()] == [9.4, 6, 15, 5]
    assert table.exploitation[0.25] == approx(0.45)
    assert plan.cells is None and warned(plan, "strata are a table")


@given(st.integers(0, 1000), st.floats(0.01, 0.95))
def test_no_other_split_of_the_same_time_catches_more(seed, share):
    rng = np.random.default_rng(seed)
    ground = FishableGround(rng.lognormal(8, 1, 6), rng.uniform(0.1, 3, 6), rng.uniform(1e-4, 1e-3, 6))
    quota = share * ground.abundance.sum()
    minutes = ground.minutes_for(ground.catches(ground.stopping_rate(quota)))
    assert ground.abundance @ -np.expm1(-ground.catchability * minutes) == approx(quota)
    others = 0.9 * minutes + 0.1 * minutes.sum() * rng.dirichlet(np.ones(6), 50)
    assert (-np.expm1(-ground.catchability * others) @ ground.abundance).max() <= quota
    assert ground.even_minutes(quota) >= minutes.sum()


def test_cells_tile_the_ground_once_and_the_best_is_on_the_bed():
    closed = boxes(coral=(4.5, 10.5, 7.5, 13.5))
    plan = plan_opening(one_bed(), SQUARE, efficiency=0.5, target_exploitation=0.3, exclude=closed, **GEAR)
    cells = plan.cells.to_crs(PLACE.crs)
    assert (cells.area_km2.sum(), plan.cells.union_all().area / 1e6) == approx((400, 400), rel=1e-3)
    assert cells.abundance.sum() == approx(400 * one_bed().density_per_km2.mean() / 0.5, rel=1e-3)
    assert cells.catch_per_minute.is_monotonic_decreasing
    assert cells.geometry[0].distance(shapely.Point(5000, 15_000)) < 500
    assert cells.area_km2[cells.excluded].sum() == approx(9, rel=1e-3)
    assert cells[cells.planned].intersection(closed.geometry[0]).area.sum() < 1000
    assert plan.planned_catch == approx(plan.allowable_catch.estimate)


def test_ground_beyond_the_data_is_marked_and_not_planned():
    strata = boxes(surveyed=(0, 0, 35, 20), unsampled=(0, 20, 35, 25))
    given = {"efficiency": 0.5, "target_exploitation": 0.9, **GEAR}
    plan = plan_opening(one_bed(), strata, **given)
    centres = plan.cells.to_crs(PLACE.crs).centroid
    assert plan.cells.beyond_data[(centres.x > 23_000) | (centres.y > 20_001)].all()
    assert not plan.cells.beyond_data[(centres.x < 20_000) & (centres.y < 20_000)].any()
    assert not plan.planned_cells.beyond_data.any()
    bold = plan_opening(one_bed(), strata, open_beyond_data=True, **given).planned_cells
    assert bold.beyond_data.any() and bold.abundance.notna().all()


def test_a_lucky_tow_in_pure_noise_makes_no_bed():
    rng = np.random.default_rng(0)
    survey = tows_at(*rng.uniform(0, 20, (2, 200)), rng.lognormal(8, 1, 200))
    rates = plan_opening(survey, SQUARE, efficiency=1, target_exploitation=0.2, **GEAR).cells.catch_per_minute
    assert rates.max() < 2 * rates.mean()


def test_a_planned_fleet_needs_less_bottom_time_than_an_even_one():
    small = {"seed": 3, "trips": 60, "observed_trips": 1, "days": 30, "preference": 0}
    survey = simulate_survey(simulate_opening(**small | {"trips": 1}).density, efficiency=0.45)
    expansion = expand(survey.tows, survey.strata, efficiency=0.45)
    plan = plan_opening(expansion, target_exploitation=0.03, gear_width="30ft", tow_speed="5kn")
    planned, even = (
        simulate_opening(**small, boundary=area, quota=plan.quota).truth
        for area in (plan.planned_cells, None)
    )
    assert min(planned["catch"], even["catch"]) >= plan.quota
    assert planned["bottom_minutes"] < even["bottom_minutes"]


@pytest.mark.parametrize(("range_m", "se"), [(1, 1000), (1e8, 10_000)])
def test_pixel_errors_add_as_their_correlation_says(range_m, se):
    abundance = plan_opening(flat_run(range_m=range_m), target_exploitation=0.2).abundance
    assert (abundance.estimate, abundance.se) == approx((100_000, se), rel=1e-4)


def test_a_runs_efficiency_is_one_error_that_depletion_magnifies():
    """Half was taken, so the catch is 100,000; at twice the efficiency that would have been three quarters."""
    run = flat_run(efficiency=Estimate(0.4, 0.04), remaining_se_per_km2=0)
    plan = plan_opening(run, target_exploitation=0.2, assumed_efficiencies=[0.8])
    assert plan.by_efficiency.abundance.tolist() == approx([100_000, 100_000 / 3])
    assert plan.abundance.se == approx(100_000 * 0.1 * 2 * math.log(2))


def test_a_boundary_clips_a_run_and_marks_what_it_did_not_see():
    plan = plan_opening(flat_run(), boundary=boxes(area=(7.5, 0, 12.5, 10)), target_exploitation=0.2)
    assert plan.abundance.estimate == approx(25_000, rel=1e-3)
    assert plan.cells.area_km2[plan.cells.beyond_data].sum() == approx(25, rel=1e-2)
    assert warned(plan, "50% of the area inside the boundary")


def test_a_study_gives_the_stock_that_is_left(opening, study):
    plan = plan_opening(study, target_exploitation=0.2, min_vessels=1)
    ground = plan.cells.to_crs(opening.density.crs).union_all()
    on_ground = shapely.contains_xy(ground, *opening.density.pixels.centres())
    truth = opening.density["remaining_per_km2"][on_ground].mean() * plan.area_km2
    assert abs(plan.abundance.estimate - truth) < 3 * plan.abundance.se < truth / 2
    assert plan.settings.gear_width == approx(9.144)


def test_data_that_cannot_support_a_plan_gives_none():
    empty = plan_opening(SURVEY.assign(density_per_km2=0), STRATA, efficiency=0.5, target_exploitation=0.2)
    failed = plan_opening(replace(flat_run(), status="no depletion"), target_exploitation=0.2)
    assert empty.status == failed.status == "not estimable"
    assert warned(failed, "no depletion")


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"quota": "5t"}, "meat_weight"),
        ({"quota": -5}, "above zero"),
        ({"min_catch_rate": 20}, "20/min"),
        ({"target_exploitation": 25}, "target_exploitation"),
        ({"efficiency": None}, "efficiency"),
        ({"cell_size": "1m"}, "cell_size"),
    ],
)
def test_doubtful_settings_are_refused(options, text):
    with pytest.raises(InputError, match=text):
        two_beds(**options)


def test_a_run_refuses_an_efficiency_that_it_would_ignore():
    with pytest.raises(InputError, match="efficiency has no use"):
        plan_opening(flat_run(), efficiency=0.3, target_exploitation=0.2)


def test_cells_far_from_every_tow_keep_the_mean_and_leave_the_rest_alone():
    transect = tows_at([1] * 20, np.arange(20) + 0.5, [0] * 19 + [2000])
    cells = plan_opening(transect, SQUARE, efficiency=1, target_exploitation=0.2, **GEAR).cells
    assert cells.density_per_km2[cells.beyond_data].to_numpy() == approx(100, rel=1e-3)
    assert cells.density_per_km2.max() > 500
