"""What a plan would have a regulation say: its quotas by stratum and by year, and its areas."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.planning.test_areas import two_strata
from tests.planning.test_sizes_and_caps import BEDS, CUBIC, ROWS
from tests.surveys import PLACE, STRATA, SURVEY, boxes, flat_run, tows_at
from vmsdepl import InputError, expand, plan_opening

SIMPLE = {"target_exploitation": 0.2, "max_areas": 2, "max_corners": 4}


def test_each_stratum_can_have_its_own_quota():
    """The strata hold 80,000 and 20,000. A quarter of either takes 2,000 ln(4/3) minutes."""
    plan = two_strata(quota_by="stratum")
    assert plan.strata.planned_catch.tolist() == approx([20_000, 5000], rel=1e-3)
    assert plan.strata.allowable_catch_se.tolist() == approx([5000, 0], rel=0.01)
    assert plan.planned_bottom_minutes == approx(4000 * math.log(4 / 3), rel=1e-3)
    at_quota = np.interp(plan.quota, plan.by_quota.quota, plan.by_quota.bottom_minutes)
    assert at_quota == approx(plan.planned_bottom_minutes, rel=1e-3)
    opened = [(area["name"], round(area["quota"], -1)) for area in plan.to_dict()["open_areas"]]
    assert opened == [("W", 20_000), ("E", 5000)] and "own quota governs" in plan.page()
    assert two_strata(quota_by="stratum", quota=10_000).strata.quota.tolist() == approx(
        [8000, 2000], rel=1e-3
    )


@pytest.mark.usefixtures("no_proposal")
def test_the_share_within_reach_falls_smoothly_as_the_quota_passes_an_areas_stock():
    """The area holds 80,000, of which nine tenths can be taken."""
    shares = [
        two_strata(areas=boxes(west=(0, 0, 1, 1)), quota=quota, max_areas=1).areas.planned_share_of_quota[0]
        for quota in (70_000, 79_000, 81_000)
    ]
    assert shares == approx([1, 72 / 79, 72 / 81], rel=1e-3)


def test_the_fleets_efficiency_sets_incidental_deaths_in_the_quota_and_in_each_area():
    """At the fleet's 0.2, each animal caught leaves four in the path. At the survey's 0.5 it would leave one."""
    given = {"incidental_mortality": 0.1, "meat_weight": "20g", "gear_width": None}
    plan = two_strata(fleet_efficiency=0.2, areas=boxes(west=(0, 0, 1, 1)), **given)
    assert (plan.deaths_per_catch, plan.quota) == approx((1.4, 25_000 / 1.4), rel=1e-3)
    assert plan.areas.allowable_catch_kg[0] == approx(0.25 * 80_000 * 0.02 / 1.4, rel=1e-3)
    assert plan.strata.allowable_catch_kg[1] == approx(0.25 * 20_000 * 0.02 / 1.4, rel=1e-3)


def test_each_area_has_an_allowable_catch_for_each_year_of_opening():
    """Animals grow half way to 160 mm in a year, so those of 60 mm in A become legal, and a fifth die."""
    rates = {"natural_mortality": -math.log(0.8), "growth_linf": "160mm", "growth_k": math.log(2)}
    given = {"efficiency": 0.5, "min_size": "100mm", "target_exploitation": 0.4, "cell_size": "2km"}
    plan = plan_opening(
        ROWS,
        BEDS,
        areas=BEDS.rename(columns={"stratum": "name"}),
        opening_date="2020-06-01",
        **given,
        **rates,
        **CUBIC,
    )
    kg = plan.areas_by_year.pivot(index="opening_date", columns="name", values="allowable_catch_kg")
    assert [day.year for day in kg.index] == [2020, 2021, 2022, 2023]
    assert kg.iloc[0].tolist() == approx([0.4 * 0.02 * 80e3 * 1.2**3, 0.4 * 0.02 * 20e3], rel=1e-3)
    grown = [240e3 * 1.1**3 + 80e3 * 1.4**3, 20e3 * 1.3**3]
    assert kg.iloc[1].tolist() == approx([0.4 * 0.02 * 0.8 * one for one in grown], rel=3e-3)
    assert "By year of opening" in plan.page()


@pytest.mark.usefixtures("no_proposal", "blank_pages")
def test_a_boundary_clips_a_stored_expansion_to_the_tows_inside(tmp_path):
    """Inside are 2 km² of the east stratum, where two tows caught 30 and 50 legal animals for each km²."""
    tows = tows_at([0.5, 1.5, 2.5, 3.5, 4.5, 5.5], [0.5] * 6, [900, 900, 700, 700, 30, 50], size_mm=120)
    survey = pd.concat([tows, tows.assign(size_mm=60)]).reset_index(names="tow_id")
    strata, inside = boxes(west=(0, 0, 2, 1), east=(2, 0, 6, 1)), boxes(part=(4, 0, 6, 1))
    given = {"efficiency": 0.5, "efficiency_se": 0.05, "min_size": "100mm"}
    expand(survey, strata, replicates=100, **given).save(tmp_path / "stock")
    stored = plan_opening(tmp_path / "stock", boundary=inside, **SIMPLE)
    assert (stored.abundance.estimate, stored.abundance.se) == approx((160, math.hypot(40, 16)), rel=1e-3)
    direct = plan_opening(survey, strata, boundary=inside, **given, **SIMPLE)
    assert stored.abundance.upper == approx(direct.abundance.upper, rel=1e-3)
    with pytest.raises(InputError, match="table of areas"):
        plan_opening(expand(SURVEY, STRATA, efficiency=1, replicates=100), boundary=inside, **SIMPLE)


def test_withholding_moves_neither_the_corners_nor_the_quotas():
    column = np.arange(10)
    run = flat_run(vessels=np.where(column == 2, 2, 5), remaining_per_km2=np.where(column < 5, 4000, 500))
    public, analysts = (plan_opening(run, min_vessels=threshold, **SIMPLE) for threshold in (3, 1))
    assert public.cells.withheld.any() and public.boundary.equals(analysts.boundary)
    assert public.open_areas.quota.tolist() == approx(analysts.open_areas.quota.tolist())
    assert public.open_areas.quota.sum() == approx(0.2 * 225_000)


def test_no_area_points_to_a_bed_that_only_a_few_vessels_know():
    bed = np.zeros((10, 10), bool)
    bed[:4, :4] = True
    run = flat_run(vessels=np.where(bed, 2, 5), remaining_per_km2=np.where(bed, 20_000, 1000))
    plan = plan_opening(run, quota=20_000, **SIMPLE)
    assert "areas-from-shown-ground" in [caution.code for caution in plan.cautions]
    assert plan.areas.to_crs(PLACE.crs).intersection(boxes(bed=(0, 6, 4, 10)).geometry[0]).area.sum() < 8e6


def test_an_efficiency_from_a_run_brings_its_gear():
    run = Path(__file__).parents[1] / "released/format-1/run"
    plan = plan_opening(SURVEY, STRATA, efficiency=run, tow_speed="4kn", **SIMPLE).to_dict()
    assert (plan["gear_width_m"], plan["tow_speed_kn"]) == (90, 4)
