"""Totals and their errors, against hand arithmetic, a paper, R's survey package and an agency's own."""

import json
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import vmsdepl
from tests.surveys import STRATA, SURVEY
from vmsdepl import Estimate, InputError, expand
from vmsdepl.io.options import ReadOptions


def warned(result, text):
    return any(text in warning for warning in result.warnings)


def test_total_strata_and_biomass_by_hand():
    result = expand(SURVEY, STRATA, efficiency=0.5, meat_weight="20g")
    assert (result.total.estimate, result.total.se) == approx((4000, 2 * math.sqrt(370_000)))
    assert result.strata.total.tolist() == approx([400, 3600])
    assert result.strata.density_per_km2_se.tolist() == approx([20, 40])
    assert (result.density_per_km2.estimate, result.biomass_kg.estimate) == approx((100, 80))
    assert 0 < result.total.lower < 4000 < result.total.upper
    assert warned(result, "its error is left out")


@pytest.mark.parametrize(
    ("per_1000m2", "cv", "efficiency", "se", "total", "k"),
    [
        (8.53, 0.07, 0.16, 0.01, 5.86e8, 0.09),
        (3.75, 0.08, 0.16, 0.01, 2.58e8, 0.10),
        (8.53, 0.07, 0.15, 0.02, 6.26e8, 0.15),
        (3.75, 0.08, 0.15, 0.02, 2.75e8, 0.16),
    ],
)
def test_blue_crab_totals_of_volstad(per_1000m2, cv, efficiency, se, total, k):
    survey = pd.DataFrame({"stratum": "bay", "density_per_1000m2": per_1000m2 * np.array([1 - cv, 1 + cv])})
    bay = pd.DataFrame({"stratum": ["bay"], "area_km2": [11_000]})
    result = expand(survey, bay, efficiency=efficiency, efficiency_se=se).total
    assert result.estimate == approx(total, abs=0.005e8)
    assert round(result.se / result.estimate, 2) == k


@pytest.mark.parametrize(
    ("name", "case"), [("cod_north", "no_fpc"), ("apistrat", "no_fpc"), ("apistrat", "with_fpc")]
)
def test_matches_the_r_survey_package(shared, name, case):
    expected = json.loads((shared / "reference/stratified_expected.json").read_text())[name]
    rows = pd.read_csv(shared / "reference" / expected["input"])
    survey = pd.DataFrame({"stratum": rows.stratum, "catch": rows.y, "swept_area_km2": 1})
    strata = rows.groupby("stratum", as_index=False).agg(area_km2=("stratum_size", "first"))
    result = expand(survey, strata, efficiency=1, interval="symmetric", finite_population=case == "with_fpc")
    peer, mean = expected[case], result.density_per_km2
    assert (result.total.estimate, result.total.se) == approx((peer["total"], peer["total_se"]), rel=1e-10)
    assert [mean.lower, mean.upper] == approx(peer["mean_ci95_t"], rel=1e-10)
    assert result.strata.density_per_km2.tolist() == approx(expected["strata"]["mean"], rel=1e-10)


def test_matches_the_agencys_pollock_totals(shared):
    folder = shared / "data/pollock"
    hauls = pd.read_csv(folder / "station_cpue_ddc_1982_2024.csv")
    northern_years = hauls.year.isin([2010, 2017, 2019, 2021, 2022, 2023])
    result = expand(
        hauls[northern_years | ~hauls.stratum.isin([70, 71, 81])],
        folder / "strata_areas.csv",
        efficiency=1,
        by="year",
        replicates=100,
        read_options=ReadOptions(columns={"density_kg_per_km2": "ddc_cpue_kg_ha"}),
    )
    agency = pd.read_csv(folder / "agency_totals_kt.csv", thousands=",", na_values="--", index_col="Year").DDC
    missed = [year for year in result if abs(result[year].total.estimate / 1e6 - agency[str(year)]) > 1]
    assert (len(result), missed) == (42, [1982])


def test_a_shared_efficiency_is_one_error_however_many_strata():
    survey = pd.DataFrame({"stratum": np.repeat(range(25), 2), "density_per_km2": 10.0})
    strata = pd.DataFrame({"stratum": range(25), "area_km2": 1.0})
    table = pd.DataFrame({"stratum": range(25), "efficiency": 0.5, "efficiency_se": 0.05})
    for efficiency, se in ((Estimate(0.5, 0.05), 50), (table, 50), (table.assign(group=range(25)), 10)):
        result = expand(survey, strata, efficiency=efficiency)
        assert (result.total.estimate, result.total.se) == approx((500, se))
        assert result.bootstrap.se == approx(se, rel=0.06)
        assert result.variance_share == {"survey": 0, "efficiency": 1}


def test_an_efficiency_for_each_stratum():
    table = pd.DataFrame({"stratum": [*"BA"], "efficiency": [0.5, 0.25], "efficiency_se": [0.05, 0.05]})
    total = expand(SURVEY, STRATA, efficiency=table).total
    variance = 10_000 * 16 + 360_000 * 4 + (800 * 0.2) ** 2 + (3600 * 0.1) ** 2
    assert (total.estimate, total.se) == approx((4400, math.sqrt(variance)))
    assert expand(SURVEY, STRATA, efficiency={"A": 0.25, "B": 0.5}).total.estimate == approx(4400)
    with pytest.raises(InputError, match="none for these strata: A"):
        expand(SURVEY, STRATA, efficiency=table[:1])


def test_the_efficiencys_own_interval_carries_through():
    exact = SURVEY.assign(density_per_km2=50)
    total = expand(exact, STRATA, efficiency=Estimate(0.4, 0.05, 0.2, 0.5)).total
    assert (total.lower, total.upper) == approx((2000 / 0.5, 2000 / 0.2))
    vague = expand(exact, STRATA, efficiency=Estimate.wald(0.4, 0.3))
    assert vague.total.upper == vague.bootstrap.upper == math.inf
    assert warned(vague, "no upper limit")


def test_a_result_gives_its_efficiency_only_if_usable():
    result = SimpleNamespace(efficiency=Estimate(0.5, 0.05), status="ok", warnings=("Vessel AB12 is odd.",))
    expansion = expand(SURVEY, STRATA, efficiency=result)
    assert expansion.efficiency_cv == approx(0.1)
    assert warned(expansion, "Vessel AB12 is odd.") and "AB12" not in expansion.page()
    result.status = "no depletion"
    with pytest.raises(InputError, match="no depletion"):
        expand(SURVEY, STRATA, efficiency=result)


@pytest.mark.parametrize("efficiency", [0, -0.2, 40, math.nan, "forty", None, Estimate(), Estimate(0.4, -1)])
def test_impossible_efficiencies_are_refused(efficiency):
    with pytest.raises(InputError):
        expand(SURVEY, STRATA, efficiency=efficiency)


def test_the_bootstrap_is_unbiased_with_two_tows_a_stratum():
    assert expand(SURVEY, STRATA, efficiency=1).bootstrap.se == approx(math.sqrt(370_000), rel=0.03)


def test_sweeping_everything_leaves_only_binomial_capture():
    survey = pd.DataFrame({"stratum": "A", "catch": [30, 70], "swept_area_km2": 5})
    total = expand(survey, STRATA[:1], efficiency=0.25, finite_population=True).total
    assert total.se**2 == approx(400 * 0.25 * 0.75 / 0.25**2)


def test_gaps_in_the_design_are_reported():
    strata = pd.DataFrame({"stratum": [*"ABCD"], "area_km2": [10, 30, 5, 55]})
    extra = pd.DataFrame({"stratum": ["C", "Z", None, "A"], "density_per_km2": [100, 1, 1, None]})
    result = expand(pd.concat([SURVEY, extra]), strata, efficiency=1)
    assert (result.total.estimate, result.area_km2, result.unsampled_area_km2) == approx((2500, 45, 55))
    assert result.strata.status.tolist() == ["ok", "ok", "single tow", "unsampled"]
    assert result.strata.total_se[2] == approx(500 * math.sqrt((200 / 400 + 800 / 3600) / 2))
    assert math.isnan(result.strata.total[3])
    counts = result.to_dict()["tows"]
    assert (counts["read"], counts["kept"], list(counts["dropped"].values())) == (8, 5, [1, 1, 1])
    assert all(warned(result, text) for text in ("no tow: D", "single tow", "'Z'", "55%"))


def test_surveys_that_give_no_interval_say_so():
    for survey, text in ((SURVEY[:1], "One tow"), (SURVEY.assign(density_per_km2=0), "caught nothing")):
        result = expand(survey, STRATA, efficiency=1)
        assert math.isnan(result.total.upper) and math.isnan(result.bootstrap.upper)
        assert warned(result, text)


def test_one_tow_in_every_stratum_takes_the_variance_among_them():
    assert expand(SURVEY[1:3], STRATA, efficiency=1).total.se == approx(math.sqrt(50 * (100 + 900)))


def test_a_tow_that_dominates_is_named():
    survey = pd.DataFrame({"stratum": "A", "density_per_km2": [1] * 19 + [81]})
    assert warned(expand(survey, STRATA, efficiency=1), "81% of the total")


def test_groups_are_separate_and_pooling_years_is_flagged():
    survey = pd.concat(
        [SURVEY.assign(year=2001), SURVEY[:2].assign(year=2002), SURVEY.assign(year=2003, stratum="Z")]
    )
    result = expand(survey, STRATA, efficiency=1, by="year")
    assert [result[year].total.estimate for year in (2001, 2002)] == approx([2000, 200])
    assert [result[year].status for year in result] == ["ok", "ok", "not estimable"]
    assert result.status == "failed checks" and "year 2003" in result.answer()
    assert warned(result, "cover different areas")
    assert warned(expand(survey, STRATA, efficiency=1), "3 different years are pooled")


def test_weights_give_biomass():
    both = expand(SURVEY.assign(density_kg_per_ha=0.02), STRATA, efficiency=0.5)
    assert (both.unit, both.total.estimate, both.biomass_kg.estimate) == ("animals", 4000, approx(160))
    weighed = SURVEY.rename(columns={"density_per_km2": "density_kg_per_km2"})
    assert expand(weighed, STRATA, efficiency=0.5).unit == "kg"
    with pytest.raises(InputError, match="in weight already"):
        expand(weighed, STRATA, efficiency=0.5, meat_weight="20g")


def test_a_surveys_weights_may_be_of_meats():
    survey = pd.DataFrame({"stratum": "A", "density_kg_per_km2": [90, 110]})
    strata = pd.DataFrame({"stratum": ["A"], "area_km2": [10]})
    stock = vmsdepl.expand(survey, strata, efficiency=0.5, catch_weights="meat")
    assert (stock.weight_basis, stock.meat_kg.estimate) == ("meat", pytest.approx(2000))
    assert np.isnan(stock.whole_kg.estimate)


def test_a_stated_whole_weight_gives_the_whole_biomass():
    """100 animals a km² over 10 km², at an efficiency of a half, are 2,000 animals of 200 g."""
    survey = pd.DataFrame({"stratum": "A", "density_per_km2": [90, 110]})
    strata = pd.DataFrame({"stratum": ["A"], "area_km2": [10]})
    assert expand(survey, strata, efficiency=0.5, whole_weight="200g").whole_kg.estimate == pytest.approx(400)
