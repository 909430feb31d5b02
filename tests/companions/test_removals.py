import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from vmsdepl import compare_paired_tows, expand, pool_removals
from vmsdepl.companions.removals.landings import exploitation_from_landings
from vmsdepl.companions.removals.zippin import Plots
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import Estimate
from vmsdepl.simulation.removal_plots import simulate_removal_plots


def passes(*experiments, **columns):
    rows = [(name, catch) for name, catches in enumerate(experiments) for catch in catches]
    return pd.DataFrame(rows, columns=["experiment", "catch"]).assign(**columns)


def test_the_jackknife_by_hand_keeps_a_negative_estimate():
    result = pool_removals(pd.DataFrame({"q": [0.3, 0.2, -0.1], "catch": [100, 200, 100]}))
    without = np.array([0.1, 0.1, 0.7 / 3])
    assert result.efficiency.estimate == approx(0.15)
    assert result.jackknife_mean == approx(without.mean())
    assert result.efficiency.se == approx(math.sqrt(2 / 3 * np.sum((without - without.mean()) ** 2)))


@pytest.mark.parametrize(("back_transform", "sign"), [("printed", 1), ("unbiased", -1)])
def test_the_log_linear_model_and_pooled_slopes(back_transform, sign):
    catches = [50, 30, 33, 15], [20, 25, 9, 12]
    lines = [stats.linregress(range(4), np.log(one)) for one in catches]
    result = pool_removals(passes(*catches), method="log-linear", back_transform=back_transform)
    each = [1 - math.exp(line.slope + sign * line.stderr**2 / 2) for line in lines]
    assert result.experiments["q_log_linear"].tolist() == approx(each)
    assert result.efficiency.estimate == approx(np.average(each, weights=[128, 66]))
    slope = np.average([line.slope for line in lines], weights=[128, 66])
    variance = (lines[0].slope - lines[1].slope) ** 2 / 4
    assert result.methods["pooled-slope"].estimate == approx(1 - math.exp(slope + sign * variance / 2))


def test_each_plots_estimate_solves_the_equation_of_zippin():
    catches = np.array([50, 30, 33, 15])
    ratio = catches @ np.arange(4) / catches.sum()  # his R = (1 - p) / p - k (1 - p)^k / (1 - (1 - p)^k)
    expected = optimize.brentq(
        lambda p: (1 - p) / p - 4 * (1 - p) ** 4 / (1 - (1 - p) ** 4) - ratio, 0.01, 0.9
    )
    found = pool_removals(passes(catches, [40, 10], [10, 12], [7, 7, 7], [9, 0, 0], [0, 0], [5])).experiments
    assert found["q_zippin"].tolist() == approx(
        [expected, 0.75, -0.2, 0, 1, math.nan, math.nan], abs=1e-6, nan_ok=True
    )


def test_zippin_allows_for_uneven_effort_and_other_removals():
    # Of 1,000 at q = 0.2: two coverages take 360, others take 140, half a coverage 50, and a whole one 90.
    data = passes([360, 50, 90], [360, 50, 90], effort=[2, 0.5, 1] * 2, other_removals=[140, 0, 0] * 2)
    assert pool_removals(data).efficiency.estimate == approx(0.2)


@pytest.mark.parametrize(("efficiency", "animals"), [(0.16, 170), (0.5, 30)])
def test_the_default_is_unbiased_when_plots_and_coverage_vary(efficiency, animals):
    data = simulate_removal_plots(20_000, efficiency=efficiency, animals=animals)
    catch = data["catch"].to_numpy(float).reshape(-1, 6)
    plots = Plots(catch, np.ones_like(catch), np.zeros_like(catch))
    assert plots[plots.usable].values().mean() == approx(efficiency, rel=0.025)


def test_strata_get_their_own_efficiencies_which_expand_reads(tmp_path):
    mud, sand = [[80 * n, 40 * n, 20 * n] for n in (1, 2, 3)], [[16 * n, 12 * n, 9 * n] for n in (1, 2, 3)]
    data = passes(*mud, *sand, [9, 5, 1], stratum=["mud"] * 9 + ["sand"] * 9 + ["rock"] * 3)
    result = pool_removals(data)
    assert result.strata.set_index("stratum")["efficiency"].to_dict() == approx({"mud": 0.5, "sand": 0.25})
    assert any(one.code == "strata-without-efficiency" and "rock" in one for one in result.cautions)
    result.save(tmp_path / "q")
    survey = pd.DataFrame({"stratum": ["mud", "sand", "rock"] * 2, "density_per_km2": 10})
    strata = pd.DataFrame({"stratum": ["mud", "sand", "rock"], "area_km2": [1, 2, 3]})
    for table in (result.strata, tmp_path / "q/stratum_efficiencies.csv"):
        found = expand(survey[survey["stratum"] != "rock"], strata[:2], efficiency=table)
        assert found.total.estimate == approx(10 / 0.5 + 20 / 0.25)
        with pytest.raises(InputError, match="rock"):
            expand(survey, strata, efficiency=table)


def test_numbered_strata_are_listed_in_order():
    data = passes(*[[80, 40, 20]] * 6, stratum=[10] * 9 + [2] * 9)
    assert pool_removals(data).strata["stratum"].tolist() == ["2", "10"]
    assert pool_removals(data[:6]).strata.empty  # two experiments are too few for a stratum


def test_sizes_are_raised_to_each_pass_and_sites_are_mapped():
    data = passes([30, 10], [10, 5], lon=[-76.3] * 2 + [-76.1] * 2, lat=38.2)
    sizes = pd.DataFrame(
        {"experiment": [0, 0, 1, 0, 7], "pass": [1, 1, 1, 2, 1], "width_cm": [4, 6, 6, 4, 5]}
    ).assign(count=[2, 1, 4, 3, 1])
    result = pool_removals(data, sizes=sizes)
    # The first pass caught 30 x 2/3 of 40 mm, and 30 x 1/3 + 10 of 60 mm.
    assert result.size_frequencies.to_numpy().tolist() == [
        [1, 40, 2, 20, 0.5],
        [1, 60, 5, 20, 0.5],
        [2, 40, 3, 10, 1],
    ]
    assert "sizes-without-pass" in [one.code for one in result.cautions]
    page = result.page()
    assert "Where the experiments were made" in page and "Sizes in each pass" in page


def test_what_cannot_be_fitted_is_counted():
    result = pool_removals(passes([8, 4, 0, 1], [0, 0, 0], [9, 3, 1], [5, 0, 0]), method="log-linear")
    assert result.experiments["q_log_linear"].tolist()[0] == approx(0.5)
    assert "2 of 4" in result.warnings[0]
    assert "Empty passes" in result.warnings[1]


def test_a_blank_catch_is_refused_with_the_reason_and_a_remedy_that_works():
    with pytest.raises(InputError, match=r"row 2.*Do not delete the row"):
        pool_removals(passes([80, None, 20], [8, 4, 2]))
    guessed = passes([80, 40, 20], [8, 4, 2], effort=[1, 0, 1, 1, 1, 1])
    assert pool_removals(guessed).efficiency.estimate == approx(0.5)


def test_experiments_that_give_no_usable_efficiency_have_a_status():
    assert pool_removals(passes([80, 40, 20])).status == "not estimable"
    assert pool_removals(passes([10, 20, 30], [5, 6, 9])).status == "no depletion"
    assert pool_removals(passes([80, 40, 20], [8, 4, 2], effort=0.25)).status == "efficiency over 100%"


def test_groups_are_compared_by_analysis_of_variance():
    q = np.array([0.1, 0.15, 0.12, 0.3, 0.26, 0.35])
    result = pool_removals(pd.DataFrame({"q": q, "catch": 50, "gear": list("aaabbb")}), compare=["gear"])
    test = result.comparisons.iloc[0]
    assert (test.p_value, test.p_value_unweighted) == approx([stats.f_oneway(q[:3], q[3:]).pvalue] * 2)
    assert result.groups["efficiency"].tolist() == approx([q[:3].mean(), q[3:].mean()])
    assert any("differs by gear" in text for text in result.warnings)
    with pytest.raises(InputError, match="several values of year"):
        pool_removals(passes([9, 5], [7, 3], year=[1, 2, 2, 2]), compare=["year"])


def test_sizes_that_fall_in_every_pass_are_a_trend():
    catches = [50, 40, 30, 25, 20, 15]
    falling = pool_removals(passes(catches, catches, mean_size=[60, 58, 57, 55, 52, 51] * 2)).size_trend
    assert (falling.tau, falling.p_value) == approx((-1, 2 / math.factorial(6)))
    assert falling.passes["mean_size"].tolist() == approx([60, 58, 57, 55, 52, 51])
    assert [caution.code for caution in falling.cautions] == ["size-trend"]


def test_longer_experiments_on_larger_animals_are_no_size_trend():
    catches = [50, 40, 30, 25, 20, 15]
    data = passes(*(catches[:n] for n in range(2, 7)))
    trend = pool_removals(data.assign(mean_size=40.0 + 10 * data["experiment"])).size_trend
    assert np.ptp(trend.passes["mean_size"]) == approx(0, abs=1e-9)
    assert not trend.warnings


def test_saturation_is_a_paired_t_test_on_catch_a_minute():
    short, long = np.array([3, 5, 2, 8, 4]), np.array([4, 6, 3, 11, 4])
    tows = pd.DataFrame(
        {"station": [*range(5)] * 2, "duration_minutes": [1] * 5 + [0.5] * 5, "catch": [*long, *short]}
    )
    result = compare_paired_tows(tows)
    assert result.p_value == approx(stats.ttest_rel(2 * short, long).pvalue)
    assert (result.short_per_minute.estimate, result.long_per_minute.se) == approx((8.8, stats.sem(long)))
    assert "36% less" in result.warnings[0]
    with pytest.raises(InputError, match="one short and one long"):
        compare_paired_tows(tows.iloc[1:])


def test_exploitation_in_chesapeake_bay():
    bay = {"landings": "17820t", "mean_weight": "150g", "survey_total": 3.75 * 1.1e7, "survey_cv": 0.08}
    found = exploitation_from_landings(Estimate.wald(0.16, 0.01), **bay)
    assert (found.catch.estimate, found.abundance.estimate) == approx((1.19e8, 2.58e8), rel=0.002)
    assert found.abundance.se / found.abundance.estimate == approx(0.10, abs=0.005)
    assert exploitation_from_landings(0.26, **bay).exploitation.estimate == approx(0.75, abs=0.005)
    anglers = exploitation_from_landings(0.16, **bay, unreported=0.26 / 1.26)
    assert anglers.exploitation.estimate == approx(0.4608 * 1.26)
    assert exploitation_from_landings(0.5, **bay).status == "below catch"


@pytest.mark.parametrize("model", ["model1", "model2"])
def test_the_papers_88_experiments(shared, model):
    expected = json.loads((shared / "reference/paper003_expected.json").read_text())
    data = pd.read_csv(shared / "reference/paper003_tables1to3.csv")
    data = data.rename(columns={f"q_{model}": "q", "crabs": "catch"})
    trial = data[(data["winter"] == "1994-1995") & (data["institution"] == "CBL")]
    whole, liners = pool_removals(data, compare=["winter", "liner"]), pool_removals(trial, compare=["liner"])
    names = [*(f"winter_{year}-{year + 1}" for year in (1992, 1993, 1994)), "chicken_wire_all", "nylon_all"]
    names += ["chicken_wire_CBL_1994-1995", "nylon_CBL_1994-1995"]
    for name, row in zip(names, pd.concat([whole.groups, liners.groups]).itertuples(), strict=True):
        peer = expected["groups"][name][model]
        assert (row.efficiency, row.efficiency_se) == approx(
            (peer["weighted_mean"], peer["jackknife_se"]), rel=1e-9
        )
    peer = expected["groups"]["overall"][model]
    assert (whole.jackknife_mean, whole.efficiency.se) == approx(
        (peer["jackknife_mean"], peer["jackknife_se"])
    )
    tests = pd.concat([whole.comparisons, liners.comparisons])
    for column, kind in (("p_value", "catch_weighted"), ("p_value_unweighted", "unweighted")):
        peer = expected["anova"][f"{model}_{kind}"]
        assert tests[column].tolist() == approx(
            [peer[f"{key}_p"] for key in ("winter", "liner_all", "liner_CBL_1994")]
        )
