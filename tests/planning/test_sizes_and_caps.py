"""Plans that rest on the animals' sizes, on growth and deaths before the opening, and on caps."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.surveys import GEAR, boxes, flat_run, tows_at
from vmsdepl import InputError, expand, plan_opening

CUBIC = {"meat_intercept": math.log(20e-6), "meat_slope": 3}  # 20 g at 100 mm
# In these four years animals grow half way to 160 mm, and a fifth die.
LATER = {"opening_date": "2024-06-01", "natural_mortality": -math.log(0.8) / 4}
GROWTH = {"growth_linf": "160mm", "growth_k": math.log(2) / 4}
BEDS = boxes(A=(0, 0, 1, 1), B=(1, 0, 2, 1))
# At an efficiency of 0.5, A holds 240,000 animals of 60 mm and 80,000 of 120 mm, and B 20,000 of 100 mm.
ROWS = pd.DataFrame(
    {
        "tow_id": [1, 1, 2, 2, 3, 4],
        "stratum": [*"AAAABB"],
        "size_mm": [60, 120, 60, 120, 100, 100],
        "date": "2020-06-01",
    }
).assign(density_per_km2=[120e3, 40e3, 120e3, 40e3, 10e3, 10e3])
USUAL = {"target_exploitation": 0.4, "cell_size": "2km", **GEAR}


def planned(survey=ROWS, **options):
    return plan_opening(survey, BEDS, **{"efficiency": 0.5, "min_size": "100mm"} | USUAL | options)


def codes(plan):
    return {caution.code for caution in plan.cautions}


@pytest.mark.usefixtures("no_proposal")
def test_growth_and_mortality_by_hand():
    plan = planned(**CUBIC, **LATER, **GROWTH)
    kg = 0.8 * 0.02 * (240e3 * 1.1**3 + 80e3 * 1.4**3 + 20e3 * 1.3**3)
    assert (plan.abundance.estimate, plan.biomass_kg.estimate) == approx((0.8 * 340e3, kg), rel=1e-4)
    assert plan.planned_catch_kg == approx(0.4 * kg, rel=1e-4)
    dates = plan.by_opening_date.set_index(plan.by_opening_date.opening_date.astype(str))
    assert dates.biomass_kg["2020-06-01"] == approx(0.02 * (80e3 * 1.2**3 + 20e3), rel=1e-4)
    assert dates.change["2024-06-01"] == 0 and "Waiting a year would raise" in plan.page()


@pytest.mark.usefixtures("no_proposal", "blank_pages")
def test_a_stored_expansion_plans_as_the_survey_does(tmp_path):
    animals = ROWS[["tow_id", "size_mm"]].assign(meat_weight_g=20e-6 * ROWS.size_mm**3)
    expand(ROWS, BEDS, measurements=animals, efficiency=0.5, min_size="100mm").save(tmp_path / "stock")
    stored = plan_opening(tmp_path / "stock", **USUAL, **LATER, **GROWTH)
    assert stored.biomass_kg.estimate == approx(planned(**CUBIC, **LATER, **GROWTH).biomass_kg.estimate)


@pytest.mark.usefixtures("no_proposal")
def test_a_run_dies_off_and_grows_only_from_a_stated_size():
    given = {"target_exploitation": 0.2, "survey_date": "2020-06-01", **LATER, **GROWTH}
    plan = plan_opening(flat_run(), meat_weight="20g", **given)
    assert (plan.cells.abundance.sum(), plan.biomass_kg.estimate) == approx((80_000, 1600))
    assert "carried-without-growth" in codes(plan)
    grown = plan_opening(flat_run(), mean_size="100mm", **CUBIC, **given)
    assert (grown.biomass_kg.estimate, grown.cells.biomass_kg.sum()) == approx([1600 * 1.3**3] * 2)


@pytest.mark.usefixtures("no_proposal")
def test_a_stored_run_is_carried_from_its_last_day():
    run = Path(__file__).parents[1] / "released/format-1/run"  # it closed on 1999-07-23
    now, later = (
        plan_opening(run, target_exploitation=0.2, **more)
        for more in ({}, LATER | {"opening_date": "2003-07-23"})
    )
    assert later.abundance.estimate == approx(0.8 * now.abundance.estimate)


@pytest.mark.usefixtures("no_proposal")
def test_discard_and_incidental_deaths_count_against_the_target():
    """Each animal landed leaves one in the path, of which a tenth die, and 2.4 discards, of which a quarter."""
    plan = planned(discard_mortality=0.25, incidental_mortality=0.1)
    assert (plan.deaths_per_catch, plan.allowable_catch.estimate) == approx((1.7, 40_000 / 1.7), rel=1e-4)
    assert plan.quota_exploitation.estimate == approx(0.4)
    assert plan.strata.exploitation[0] == approx(1.1 * plan.quota / 80_000, rel=1e-4)


@pytest.mark.parametrize("cap", ["max_cell_exploitation", "max_stratum_exploitation"])
@pytest.mark.usefixtures("no_proposal")
def test_a_cap_moves_catch_to_poorer_ground_or_holds_it_back(cap):
    assert planned(**{cap: 0.45}).strata.planned_catch.tolist() == approx([36_000, 4000], rel=1e-3)
    tight = planned(**{cap: "30%"})
    assert tight.planned_share_of_quota == approx(0.75) and "caps-hold-quota-back" in codes(tight)


@pytest.mark.parametrize("rule", [{"max_small_share": 0.7}, {"max_small_per_m2": 0.2}])
@pytest.mark.usefixtures("no_proposal")
def test_ground_rich_in_small_animals_stays_closed(rule):
    plan = planned(quota=5000, **rule)
    assert plan.strata.planned_catch.tolist() == approx([0, 5000])
    assert plan.cells.rich_in_small.tolist() == [True, False]


@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_cells_add_up_to_their_strata_and_keep_within_the_caps(seed):
    rng = np.random.default_rng(seed)
    edge = rng.uniform(2, 8)
    strata = boxes(
        bed=(0, 0, edge, 10), poor=(edge, 0, 20, 10), empty=(0, 10, 20, 12), unseen=(0, 12, 20, 13)
    )
    x, y = (
        np.r_[1, 1.5, 15, 16, 5, 6, rng.uniform(0, 20, 30)],
        np.r_[5, 5, 5, 5, 11, 11, rng.uniform(0, 12, 30)],
    )
    density = np.where(y > 10, 0, np.where(x < edge, 5e4, 1e3)) * rng.lognormal(0, 1, len(x))
    survey = tows_at(x, y, density, density_kg_per_km2=density * np.where(x < edge, 0.1, 0.2))
    stock = expand(survey, strata, efficiency=0.5, efficiency_se=0.05, replicates=100)
    caps = {"max_cell_exploitation": 0.5, "max_stratum_exploitation": 0.3}
    park = boxes(park=(1.3, 1.3, 9.1, 3.3))
    plan = plan_opening(stock, exclude=park, max_corners=5, **USUAL | caps | {"target_exploitation": 0.25})
    cells, expected = plan.cells, stock.strata.set_index("stratum")
    sums = cells.groupby("stratum")[["abundance", "biomass_kg"]].sum(min_count=1).loc[expected.index]
    assert sums.to_numpy() == approx(expected[["total", "biomass_kg"]].to_numpy(), rel=1e-6, nan_ok=True)
    assert cells.planned_exploitation.max() <= 0.5 + 1e-9 and plan.strata.exploitation.max() <= 0.3 + 1e-9
    assert cells.relative_variance.sum() + plan.shared_cv**2 == approx(
        (stock.biomass_kg.se / stock.biomass_kg.estimate) ** 2
    )
    assert plan.shared_cv == approx(0.1)
    assert plan.areas.segmentize(0.01).to_crs(strata.crs).intersection(park.geometry[0]).area.sum() < 1000


def test_a_quota_says_whether_it_is_whole_or_meat():
    folder = Path(__file__).parents[1] / "expansion/data/cases/whole-weight-quota"
    given = {"strata": folder / "strata.csv", "efficiency": 0.5, "target_exploitation": 0.2, "quota": "5t"}
    whole = plan_opening(folder / "survey.csv", **given)
    assert whole.quota_exploitation.estimate == approx(0.04) and "whole-weights" in codes(whole)
    assert "in whole weight. The proposed quota of 5 t would take 4.0% (95% interval" in whole.answer()
    for file, meats in (("survey.csv", {"meat_weight": "20g"}), ("weights_only.csv", {"meat_yield": 0.08})):
        plan = plan_opening(folder / file, **given, **meats)
        assert (plan.quota_exploitation.estimate, plan.weight_basis) == (approx(0.5), "meat")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"opening_date": "2024-06-01"}, "natural_mortality"),
        (LATER, "growth_linf"),
        (GROWTH, "opening_date"),
        (LATER | GROWTH | {"opening_date": "2019-01-01"}, "comes before"),
        (LATER | GROWTH | {"survey": ROWS.drop(columns="date")}, "survey_date"),
        ({"min_size": None, "max_small_share": 0.5}, "min_size"),
    ],
)
def test_no_biological_constant_has_a_default(options, message):
    with pytest.raises(InputError, match=message):
        planned(**options)
