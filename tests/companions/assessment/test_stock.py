"""Whole fits, against simulated truth."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from tests.companions.assessment.cases import QUICK, STAGES, example, true_fit, true_tables
from vmsdepl.companions.assessment.forecast import assessment_projection
from vmsdepl.companions.assessment.model import optimiser
from vmsdepl.companions.assessment.refits import assessment_retrospective, assessment_sensitivity
from vmsdepl.core.errors import InputError
from vmsdepl.io.readers.assessment_folder import read_assessment
from vmsdepl.workflows.assess import assess

EXACT = {"survey_sd": 0.01, "cpue_sd": 0.01}  # so that the data outweigh the penalties


@pytest.fixture(scope="module")
def example_fit():
    return assess(example().tables, reference_region=example().reference_region, restarts=1)


def mill_creek_truth():
    return example().truth.query("region == 'Mill Creek' and year >= 2004").set_index("year")


def beside_truth(result, quantity):
    return result.series.query("quantity == @quantity").merge(example().truth[["region", "year", quantity]])


def test_exact_indices_give_back_the_truth():
    result = true_fit(**EXACT)
    for quantity in ("adults", "recruitment", "exploitation", "habitat_km2"):
        rows = beside_truth(result, quantity)
        np.testing.assert_allclose(rows["estimate"], rows[quantity], rtol=0.01)
    fit = result.regions["Mill Creek"]
    found = [
        fit.parameter(name).estimate for name in ("q_market", "growth", "small_box_decay", "habitat_decay")
    ]
    assert found == pytest.approx([10, 0.38, 1.15, 0.015], rel=0.02)


def test_an_index_sd_is_that_of_its_residuals_with_the_stated_sd_as_two_more():
    """The other indices are exact, and fix the fit. The 24 rates of a second gear are each off by 0.6 in the log."""
    tables = true_tables()
    exact = tables["cpue"]
    noisy = exact.assign(gear="dive", cpue=exact["cpue"] * np.exp(np.resize([0.6, -0.6], 24)))
    fit = assess(tables | {"cpue": pd.concat([exact, noisy])}, survey_sd=0.01, cpue_sd=0.1, **QUICK)
    df = 24 - 1  # less the gear's catchability
    expected = np.sqrt((24 * 0.6**2 + 2 * 0.1**2) / (df + 2))
    assert fit.regions["Mill Creek"].parameter("sd_cpue_dive").estimate == pytest.approx(expected, rel=0.005)


def test_the_mortality_sd_is_that_of_the_years_seen_with_the_stated_sd_as_two_more():
    # No survey sees the deaths of 2015.
    log_mortality = np.log(mill_creek_truth()["natural_mortality"].loc[:2014])
    squares, df = ((log_mortality - log_mortality.mean()) ** 2).sum(), 11 - 1
    # With a loose start, the first year's numbers say nothing of the mean.
    fit = true_fit(**EXACT, initial_sd=10).regions["Mill Creek"]
    assert fit.parameter("mortality_sd").estimate == pytest.approx(
        np.sqrt((squares + 2 * 0.5**2) / (df + 2)), rel=0.01
    )


@pytest.mark.parametrize(
    ("setting", "held"),
    [("estimate_index_sd", ["sd_market", "sd_cpue_tong"]), ("estimate_mortality_sd", ["mortality_sd"])],
)
def test_an_sd_that_is_not_estimated_stays_as_stated_while_the_others_move(setting, held):
    fit = true_fit(**EXACT, **{setting: False}).regions["Mill Creek"]
    stated = {"sd_market": 0.01, "sd_cpue_tong": 0.01, "mortality_sd": 0.5}
    assert [name for name, sd in stated.items() if fit.parameter(name).estimate == sd] == held


def test_a_start_just_after_a_die_off_gets_a_caution_whose_remedy_works():
    assert "2004 are far from equilibrium" in true_fit().warnings[0]
    loose = true_fit(initial_sd=10)
    assert loose.warnings == ()
    before, after = (
        beside_truth(one, "adults").eval("estimate / adults - 1")[0] for one in (true_fit(), loose)
    )
    assert abs(after) < abs(before) / 2


def test_the_example_is_recovered(example_fit):
    result = example_fit
    assert result.status == "ok"
    # One history cannot measure coverage, since its years err together: benchmarks/assessment.py does that.
    # It can show errors that are no larger than usual there, and standard errors of the right order.
    usual_error = {"adults": 0.12, "recruitment": 0.23, "natural_mortality": 0.19, "habitat_km2": 0.05}
    for quantity, usual in usual_error.items():
        rows = beside_truth(result, quantity).query("se > 1e-9")
        error = np.log(rows["estimate"] / rows[quantity]).abs()
        assert error.median() < 2 * usual
        assert 0.25 < (error / (rows["se"] / rows["estimate"])).median() < 2  # 0.67 for a normal error
    sanctuary = result.regions["Heron Sanctuary"]
    assert not sanctuary.yearly("exploitation").loc[2011:].any(axis=None)
    assert sanctuary.yearly("natural_mortality").loc[2015].isna().all()
    assert sanctuary.convergence["max_gradient"] < 1e-4
    assert result.regions["Lower River"].yearly("adults").loc[1996, "estimate"] > 0  # a year without a survey


def test_totals_add_up_and_allow_for_the_borrowed_error(example_fit):
    adults = example_fit.series.query("quantity == 'adults' and year == 2000").set_index("region")
    parts = adults.drop("total")
    assert adults.loc["total", "estimate"] == pytest.approx(parts["estimate"].sum())
    assert 1.001 * np.hypot.reduce(parts["se"]) < adults.loc["total", "se"] < parts["se"].sum()


def test_an_unfished_region_needs_a_borrowed_scale():
    tables = true_tables("Heron Sanctuary", 2011)
    del tables["cpue"]
    data = read_assessment(tables)
    alone = assess(data, **QUICK)
    assert (alone.status, len(alone.series)) == ("not estimable", 0)
    assert "trends but not numbers" in alone.warnings[0]
    borrowed = assess(data, reference_catchability=dict.fromkeys(STAGES, 10), catchability_sd=0.05, **QUICK)
    rows = beside_truth(borrowed, "adults")
    np.testing.assert_allclose(rows["estimate"], rows["adults"], rtol=0.2)


@pytest.mark.parametrize("method", ["laplace", "penalised"])
def test_a_harvest_too_small_to_show_gives_no_number(method):
    tables = true_tables()
    tables["cpue"] = tables["cpue"].query("period == 'start'").assign(period="end")
    tables["cpue"] = pd.concat([tables["cpue"], tables["cpue"].assign(period="start")])  # no depletion
    result = assess(tables, method=method, restarts=0)
    assert result.status == "not estimable"
    assert "too faint" in result.warnings[0]
    assert result.series.empty
    assert len(result.fits)


def test_a_failed_check_is_a_status_that_reaches_those_who_borrow(monkeypatch):
    monkeypatch.setattr(optimiser, "GRADIENT_TOLERANCE", 0.0)
    first, second = true_tables(), true_tables("Lower River")
    result = assess(
        {name: pd.concat([first[name], second[name]]) for name in first},
        reference_region="Mill Creek",
        **QUICK,
    )
    assert [fit.status for fit in result.regions.values()] == ["not converged", "not estimable"]
    assert "largest gradient" in result.warnings[0]
    assert result.series.empty


def test_a_peel_equals_a_fit_to_the_shorter_data_on_any_executor():
    with ThreadPoolExecutor(1) as executor:
        retrospective = assessment_retrospective(true_fit(), peels=1, executor=executor)
    shorter = assess({name: table.query("year < 2015") for name, table in true_tables().items()}, **QUICK)
    short, full = (fit.regions["Mill Creek"].yearly("adults")["estimate"] for fit in (shorter, true_fit()))
    np.testing.assert_allclose(
        retrospective.series.query("last_year == 2014 and quantity == 'adults'")["estimate"], short
    )
    assert retrospective.mohns_rho["rho"][0] == pytest.approx(short[2014] / full[2014] - 1)


def test_spat_mortality_rescales_recruitment_and_nothing_else():
    table = assessment_sensitivity(true_fit()).table().set_index("scenario")
    assert len(table) == 5  # the harvest is in numbers, so the bushel scenarios do not apply
    assert table.loc["spat_mortality = 0.9", "recruitment_change"] == pytest.approx(np.exp(0.2) - 1, abs=2e-3)
    assert table.loc["spat_mortality = 0.9", "adults_change"] == pytest.approx(0, abs=2e-3)


def test_planted_spat_become_adults_two_years_on():
    plain, planted = (
        assessment_projection(true_fit(), exploitation=0, planted_spat=n).table() for n in (0, 1e8)
    )
    gain = (planted["estimate"] - plain["estimate"]).tolist()
    assert gain[:3] == pytest.approx([0, 0, 1e8 * 0.15 * np.exp(-0.7)])


@pytest.mark.parametrize(("recent_years", "first_year"), [(2, 2013), (None, 2004)])
def test_a_projection_repeats_only_the_deaths_of_the_recent_years(recent_years, first_year):
    """Next year's adults range from what the worst of those years would leave to what the best would."""
    truth = mill_creek_truth()
    last, mortality = truth.loc[2015], truth["natural_mortality"].loc[first_year:2014]
    escaped = last["adults"] - last["small_harvest"] - last["market_harvest"]
    adults = escaped * np.exp(-mortality) + last["spat"] * np.exp(-0.7)
    ahead = assessment_projection(true_fit(**EXACT), years=1, recent_years=recent_years).table().iloc[0]
    assert (ahead["lower"], ahead["upper"]) == pytest.approx((adults.min(), adults.max()), rel=0.03)


def test_projected_bushels_are_taken_while_the_stock_lasts():
    modest = assessment_projection(true_fit(), bushels=860).series.query("quantity == 'harvest'")
    np.testing.assert_allclose(modest["estimate"], 1000 * (0.95 * 258 + 0.05 * 360))
    greedy = assessment_projection(true_fit(), bushels={"Mill Creek": 1e8})
    assert "cannot supply" in greedy.warnings[0]
    assert (greedy.series["lower"] >= 0).all()
    with pytest.raises(InputError, match="Did you mean 'Mill Creek'"):
        assessment_projection(true_fit(), bushels={"Mill Crek": 1})


def test_projected_habitat_decays_and_recruitment_follows_it():
    fit = true_fit().regions["Mill Creek"]
    kept, now = np.exp(-fit.parameter("habitat_decay").estimate), fit.yearly("habitat_km2")["estimate"][2015]
    built, idle, unlinked = (
        assessment_projection(true_fit(), exploitation=0, **plan).series.pivot_table(
            "estimate", "year", "quantity"
        )
        for plan in ({"added_km2": 5}, {}, {"added_km2": 5, "recruitment_follows_habitat": False})
    )
    assert built["habitat_km2"][:2].tolist() == pytest.approx([now * kept, now * kept**2 + 5], rel=0.01)
    assert built["adults"][2017] == idle["adults"][2017]  # new reef bears spat in 2017, and smalls in 2018
    assert built["adults"][2020] > 1.3 * unlinked["adults"][2020] > 1.3 * idle["adults"][2020]


def test_a_last_survey_ahead_of_its_season_leaves_that_harvest_to_the_projection():
    tables = true_tables()
    tables["harvest"] = tables["harvest"].query("year < 2015")
    with pytest.raises(InputError, match="no harvest for 2015"):  # its closing catch rate says it was fished
        assess(tables, **QUICK)
    tables["cpue"] = tables["cpue"].query("year < 2015")
    result = assess(tables, **QUICK)
    assert "still to come" in result.warnings[0]
    exploitation = result.regions["Mill Creek"].yearly("exploitation")
    assert exploitation.isna().all(axis=1).tolist() == [False] * 11 + [True]
    closed, fished = (
        assessment_projection(result, years=1, exploitation=share).table()["estimate"][0]
        for share in (0, 0.5)
    )
    assert fished < 0.9 * closed


def test_a_column_for_each_stage_may_have_other_headings():
    tables = {name: true_tables()[name].drop(columns="region") for name in ("harvest", "habitat")}
    wide = pd.DataFrame({"year": 2015, "site": "a", "seed": [1, 9], "Smalls": [2, 8], "legal": [3, 7]})
    with pytest.raises(InputError, match=r'columns={"market": "legal"}'):
        assess({**tables, "survey": wide}, stage_label={"market": "legal"})
    data = read_assessment({**tables, "survey": wide}, columns={"spat": "seed", "market": "legal"})
    survey = data.tables["survey"]
    assert survey[["spat", "small", "market"]].to_numpy().tolist() == [[1, 2, 3], [9, 8, 7]]


def test_gaps_and_contradictions_in_the_data_get_cautions():
    tables = true_tables()
    tables["index"] = tables["index"].query("year % 2 == 0")
    tables["harvest"].loc[2, ["small", "market"]] = 0
    said = " ".join(assess(tables, late_unreported=0.5, **QUICK).warnings)
    assert "not changed by late_unreported" in said
    assert "Only 6 of 12 years have a survey" in said
    assert "catch rates but no harvest in 2006" in said
    assert "not of its calendar year" in said


def test_a_misspelt_quantity_is_refused():
    with pytest.raises(InputError, match="They are adults"):
        true_fit().regions["Mill Creek"].yearly("abundance")


def test_simulated_books_balance():
    truth = example().truth
    assert (truth["market_harvest"] < truth["market"]).all()
    worst = truth.groupby("year")["natural_mortality"].mean().nlargest(5).index
    assert sorted(worst) == [1991, 1992, 2001, 2002, 2003]
    landed = example().tables["harvest"].query("year >= 2010")["bushels"].sum() / 0.86 * 0.95 * 258
    assert landed == pytest.approx(truth.query("year >= 2010")["market_harvest"].sum(), rel=1e-4)
