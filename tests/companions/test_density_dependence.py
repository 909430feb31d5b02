import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from vmsdepl import correct, expand, fit_acoustic_trawl, fit_efficiency_curve
from vmsdepl.companions.density_dependence.curve import EfficiencyCurve
from vmsdepl.core.errors import InputError
from vmsdepl.simulation.acoustic_tows import TRUTH, simulate_acoustic_tows
from vmsdepl.stats.mcmc import split_r_hat

STRATA = pd.DataFrame({"stratum": ["A", "B"], "area_km2": [10.0, 30.0]})
# 0.5 + 0.5 x 2 ** (-catch / 100): 0.75 at 100, 0.625 at 200.
HALVING = EfficiencyCurve(unit="number/km2", beta=np.array([0.5, np.log(2) / 100, np.log(2)]))


def pairs(beta0, beta1, beta2, n=150):
    rng = np.random.default_rng(2)
    catch = rng.uniform(1, 1000, n)
    return pd.DataFrame(
        {"catch": catch, "efficiency": beta0 + np.exp(-beta1 * catch - beta2) + rng.normal(0, 0.01, n)}
    )


def survey(years=1, tows=40):
    rng = np.random.default_rng(3)
    year = np.repeat(np.arange(years), tows)
    density = rng.gamma(2, 20 * (1 + year))
    return pd.DataFrame(
        {"year": 2000 + year, "stratum": np.resize(["A", "B"], len(year)), "density_per_km2": density}
    )


def test_maximum_likelihood_recovers_the_truth_from_many_tows():
    tows = simulate_acoustic_tows(4000)
    fit = fit_acoustic_trawl(tows, covariates=["depth"], sample=False)
    for name, value in TRUTH.items():
        assert abs(fit.parameters[name].estimate - value) < 3 * fit.parameters[name].se, name
    assert fit.tows["efficiency"].to_numpy() == approx(tows["efficiency"].to_numpy(), rel=0.08)
    assert fit.log_likelihood == approx(
        stats.norm.logpdf(fit.tows["residual"], 0, fit.parameters["sigma"].estimate).sum()
    )


def test_the_posterior_converges_and_passes_its_error_to_the_curve():
    tows = simulate_acoustic_tows(120, b=(0.5, 0), c=(3, 0), sigma=0.15)
    fit = fit_acoustic_trawl(tows, draws=300)
    assert fit.status == "ok"
    assert fit.posterior.effective_size.min() > 1000
    for name, value in fit.maximum_likelihood.items():
        assert fit.parameters[name].estimate == approx(value.estimate, abs=0.7 * value.se)
        assert fit.parameters[name].se == approx(value.se, rel=0.25)
    curve = fit_efficiency_curve(fit, model="best")
    assert (curve.unit, len(curve.draws)) == ("m2/nmi2", 300)
    at_zero = curve([0], unit="m2/nmi2", draws=range(300))
    assert at_zero.std() == approx(fit.parameters["r"].se, rel=0.2)
    assert fit_efficiency_curve(fit).at_smallest_catch().se > fit.parameters["r"].se  # and the tows' luck


def test_a_short_chain_is_not_converged_repeats_exactly_and_gives_no_curve():
    first, second = (fit_acoustic_trawl(simulate_acoustic_tows(60), max_steps=100) for _ in range(2))
    assert first.status == fit_efficiency_curve(first).status == "not converged"
    assert first.parameters == second.parameters


def test_r_hat_sees_walkers_that_disagree():
    chain = np.random.default_rng(1).normal(size=(400, 10, 2))
    chain[:, :5, 1] += 2
    assert split_r_hat(chain) == approx([1, np.sqrt(2)], rel=0.03)


def test_acoustic_data_that_cannot_show_density_dependence():
    flat = fit_acoustic_trawl(simulate_acoustic_tows(a=1e12), covariates=["depth"], sample=False)
    assert any("do not show" in text for text in flat.warnings)
    assert fit_acoustic_trawl(simulate_acoustic_tows(12), sample=False).status == "not estimable"
    with pytest.raises(InputError, match="constant"):
        fit_acoustic_trawl(simulate_acoustic_tows().assign(depth=5), covariates=["depth"])


@pytest.mark.parametrize(
    ("model", "beta"), [("7a", (0, 0.001, 0)), ("7b", (0, 0.001, 0.3)), ("7c", (0.4, 0.005, 0.7))]
)
def test_the_tests_choose_the_true_curve_and_least_squares_agrees_with_scipy(model, beta):
    data = pairs(*beta)
    curve = fit_efficiency_curve(data, unit="kg/ha", model="best", draws=200)
    free = np.array(beta) != 0

    def shape(catch, *values):
        full = np.zeros(3)
        full[free] = values
        return full[0] + np.exp(-full[1] * catch - full[2])

    best, covariance = optimize.curve_fit(shape, data["catch"], data["efficiency"], np.array(beta)[free])
    assert curve.model == model
    assert curve.beta[free] == approx(best, rel=1e-5)
    assert curve.draws.std(axis=0)[free] == approx(np.sqrt(np.diag(covariance)), rel=0.3)


def test_acoustic_tows_that_are_shuffled_or_in_another_unit_give_no_efficiency():
    tows = simulate_acoustic_tows(100)
    for catch, reason in (
        (tows["trawl_sa"].to_numpy()[::-1], "does not rise"),
        (1000 * tows["trawl_sa"], "limit"),
    ):
        fit = fit_acoustic_trawl(tows.assign(trawl_sa=catch), sample=False)
        assert fit.status == fit_efficiency_curve(fit).status == "not estimable"
        assert reason in fit.warnings[0]


def test_one_tow_a_stratum_gives_no_interval():
    result = correct(survey(tows=2), STRATA, curve=HALVING)
    assert result.years["total"][0] > 0
    assert result.years[["total_se", "total_lower", "cv"]].isna().all(axis=None)
    assert any("no interval" in text for text in result.warnings)


def test_every_table_may_be_a_file(tmp_path):
    tables = {
        "pairs": pairs(0.4, 0.005, 0.7),
        "tows": pd.DataFrame({"tow_id": [1, 2], "stratum": "A", "density_per_km2": [100, 200]}),
        "lengths": pd.DataFrame({"tow_id": [1, 2], "length": [12, 27]}),
        "key": pd.DataFrame({"length": [10, 20], "age": [1, 2]}),
    }

    def ages(given):
        curve = fit_efficiency_curve(given["pairs"], unit="number/km2", draws=100)
        return correct(
            given["tows"], STRATA, curve=curve, lengths=given["lengths"], age_length_key=given["key"]
        ).ages

    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    pd.testing.assert_frame_equal(ages({name: tmp_path / f"{name}.csv" for name in tables}), ages(tables))


def test_a_curve_that_cannot_restore_its_own_tows_says_so():
    forced = fit_efficiency_curve(pairs(0.4, 0.005, 0.7), unit="kg/ha", model="7a", draws=100)
    assert any("of their total density" in text for text in forced.warnings)
    assert fit_efficiency_curve(pairs(0.4, 0.005, 0.7), unit="kg/ha", model="best", draws=100).warnings == ()


def test_a_curve_carries_its_unit():
    assert HALVING([1], unit="number/ha") == approx([0.75])
    with pytest.raises(InputError, match="m2/nmi2"):
        EfficiencyCurve.published()([100], unit="kg/ha")
    with pytest.raises(InputError, match="per unit of catch"):
        correct(survey(), STRATA, curve=EfficiencyCurve.published())
    with pytest.raises(InputError, match='unit="kg/ha"'):
        fit_efficiency_curve(pairs(0, 0.001, 0))


def test_a_curve_is_held_level_beyond_its_data():
    curve = fit_efficiency_curve(pairs(0, 0.001, 0), unit="number/km2", draws=100)
    assert curve([1e6], unit="number/km2") == approx([np.exp(-1)], rel=0.03)
    result = correct(survey().assign(density_per_km2=[5000.0] + [10.0] * 39), STRATA, curve=curve)
    assert any("above the largest catch" in text for text in result.warnings)


def test_totals_by_hand_and_into_expand():
    tows = pd.DataFrame({"stratum": list("AABBZ"), "density_per_km2": [0, 100, 100, 200, 999]})
    result = correct(tows, STRATA, curve=HALVING)
    total = 10 * (0 + 100 / 0.75) / 2 + 30 * (100 / 0.75 + 200 / 0.625) / 2
    assert (result.years["raw_total"][0], result.years["total"][0]) == approx((5000, total))
    assert result.tows["left_out"].ne("").tolist() == [False] * 4 + [True]
    assert expand(tows, STRATA, efficiency=result).total.estimate == approx(total)


def test_years_are_independent_without_curve_error_and_share_it_with():
    data = survey(3)
    exact = correct(data, STRATA, curve=HALVING, replicates=4000)
    corrected = exact.tows[exact.tows["year"] == 2000].groupby("stratum")["density_per_km2"]
    sampling = (corrected.var() / 20 * [100, 900]).sum()
    assert exact.covariance.loc[2000, 2000] == approx(sampling, rel=0.08)
    assert abs(exact.replicates.corr().loc[2000, 2002]) < 0.06
    # Every tow has an efficiency of 0.5 or 1, so two years' totals covary as raw x raw x var(1 / q).
    draws = np.array([[0, 0, np.log(2)], [0, 0, 0]])
    shared = correct(data, STRATA, curve=EfficiencyCurve(unit="number/km2", beta=draws[0], draws=draws))
    raw = shared.years["raw_total"]
    assert shared.covariance.loc[2000, 2002] == approx(raw[0] * raw[2] / 4, rel=0.06)


def test_a_falling_curve_makes_the_index_hyperstable():
    falling = correct(survey(6), STRATA, curve=HALVING, replicates=100).hyperstability
    assert falling.hyperstable
    assert falling.exponent.upper < 1
    assert correct(survey(2), STRATA, curve=HALVING, replicates=100).hyperstability.status == "not estimable"


def test_numbers_at_age_by_hand():
    tows = pd.DataFrame({"tow_id": [1, 2], "stratum": "A", "density_per_km2": [100, 200]})
    lengths = pd.DataFrame({"tow_id": [1, 2, 2], "length": [12, 15, 27], "count": [7, 10, 30]})
    key = pd.DataFrame({"length": [10, 20, 20], "age": [1, 1, 2], "count": [4, 1, 4]})
    ages = correct(tows, STRATA, curve=HALVING, lengths=lengths, age_length_key=key).ages
    # Each tow stands for 5 km². The first is all age 1; the second is 0.75 x 0.8 age 2.
    assert ages["raw_number"].tolist() == approx([900, 600])
    assert ages["number"].tolist() == approx([500 / 0.75 + 400 / 0.625, 600 / 0.625])
    assert ages["proportion"].sum() == approx(1)
    assert ages["efficiency"][1] == approx(0.625)
    partial = correct(tows, STRATA, curve=HALVING, lengths=lengths[1:], age_length_key=key)
    assert partial.ages["number"].sum() == approx(partial.years["total"][0])
    assert any("no lengths" in text for text in partial.warnings)
    with pytest.raises(InputError, match="one unit"):
        correct(tows, STRATA, curve=HALVING, lengths=lengths.assign(length=270), age_length_key=key)


def test_each_year_uses_its_own_key():
    tows = pd.DataFrame({"year": [1, 2], "tow_id": 1, "stratum": "A", "density_per_km2": 100})
    lengths = pd.DataFrame({"year": [1, 2], "tow_id": 1, "length": 10})
    key = pd.DataFrame({"year": [1, 2], "length": 10, "age": [3, 4]})
    result = correct(tows, STRATA, curve=HALVING, lengths=lengths, age_length_key=key)
    assert result.ages["proportion"].tolist() == [1, 0, 0, 1]
    with pytest.raises(InputError, match="no rows for 2"):
        correct(tows, STRATA, curve=HALVING, lengths=lengths, age_length_key=key[:1])


@pytest.mark.parametrize("model", ["auto", "best"])
def test_real_pollock_hauls(shared, cli, model):
    folder = shared / "data/pollock"
    hauls = folder / "station_cpue_raw_and_ddc_joined.csv"
    run = cli(
        *("correct", hauls, "--strata", folder / "strata_areas.csv", "--json", "--draws", 100),
        *("--columns", "density_kg_per_km2=raw_cpue_kg_ha", "--pairs", hauls, "--unit", "kg/ha"),
        *("--pairs-columns", "catch=raw_cpue_kg_ha", "--pairs-columns", "reference=ddc_cpue_kg_ha"),
        *("--model", model),
    )
    result = json.loads(run.out)
    betas = [result["curve"][name]["estimate"] for name in ("beta0", "beta1", "beta2")]
    assert model == "auto" or betas == approx([0.452, 0.00157, 0.652], rel=0.003)
    agency = pd.read_csv(folder / "agency_totals_kt.csv", index_col="Year")["DDC"].str.replace(",", "")
    assert len(result["years"]) == 33
    areas = pd.read_csv(folder / "strata_areas.csv", index_col="stratum")["area_km2"]
    means = pd.read_csv(hauls).groupby(["year", "stratum"])["ddc_cpue_kg_ha"].mean().unstack()
    totals = [row["total"]["estimate"] for row in result["years"]]
    assert totals == approx(means.mul(100 * areas).sum(axis=1).tolist(), rel=0.05)
    # The published total of 1982 is not that of the agency's own corrected hauls.
    assert totals[1:] == approx([1e6 * float(agency[str(year)]) for year in range(1983, 2015)], rel=0.05)
    assert result["years"][-1]["raw_total"] / 1e6 == approx(7426, abs=1)
    assert result["hyperstability"]["hyperstable"]
