"""The quasi-Poisson curve, the totals' intervals and numbers at length."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize

from vmsdepl import (
    EfficiencyCurve,
    InputError,
    correct,
    expand,
    fit_acoustic_trawl,
    fit_efficiency_curve,
    load,
)
from vmsdepl.simulation.acoustic_tows import simulate_acoustic_tows, simulate_paired_catches

STRATA = pd.DataFrame({"stratum": ["A"], "area_km2": [10.0]})
HALVING = EfficiencyCurve(unit="number/km2", beta=np.array([0.5, np.log(2) / 100, np.log(2)]))


def fit(pairs, **settings):
    return fit_efficiency_curve(pairs, unit="number/km2", draws=100, **settings)


def codes(result):
    return [caution.code for caution in result.cautions]


def test_the_fit_is_the_least_poisson_deviance():
    rng = np.random.default_rng(1)
    catch = rng.uniform(1, 1000, 200)
    density = catch / (0.4 + 0.5 * np.exp(-0.004 * catch)) * rng.gamma(400, 1 / 400, 200)

    def loss(beta):
        mean = catch / (beta[0] + np.exp(-beta[1] / 1000 * catch - beta[2]))
        return np.sum(mean - density * np.log(mean))

    best = optimize.minimize(loss, [0.4, 4, 0.7], method="Nelder-Mead", options={"xatol": 1e-7}).x
    curve = fit(pd.DataFrame({"catch": catch, "reference": density}))
    assert (curve.model, curve.fitted_by) == ("7c", "quasi-poisson")
    assert curve.beta * [1, 1000, 1] == approx(best, rel=1e-3)


@pytest.mark.parametrize("sigma", [0.05, 0.7])
def test_corrected_catches_add_up_to_the_true_density_at_any_noise(sigma):
    tows = simulate_acoustic_tows(4000, sigma=sigma)
    curve = fit_efficiency_curve(fit_acoustic_trawl(tows, covariates=["depth"], sample=False), draws=100)
    corrected = tows["trawl_sa"] / curve(tows["trawl_sa"], unit="m2/nmi2")
    assert corrected.sum() == approx(tows["density_sa"].sum(), rel=0.05)
    assert sigma < 0.7 or "poor-and-rich-years-biased" in codes(curve)


@pytest.mark.parametrize("noise", [{"animals": 2}, {"animals": 200}, {"reference_sd": 0.3}])
def test_noise_is_not_taken_for_density_dependence(noise):
    curve = fit(simulate_paired_catches(3000, **noise))
    assert curve.model == "constant"
    assert curve([1, 1e4], unit="number/km2") == approx([0.4, 0.4], rel=0.04)


def test_a_constant_keeps_the_zeros_and_survives_its_folder(tmp_path):
    pairs = pd.DataFrame({"catch": [0, 1, 2] * 6 + [3], "reference": [4, 4, 4] * 6 + [0]})
    fit(pairs, model="constant").save(tmp_path / "curve")
    curve = EfficiencyCurve.load(tmp_path / "curve")
    assert curve.at_smallest_catch().estimate == approx(21 / 72)
    assert curve.fitted_by == "quasi-poisson" and curve.answer().startswith("Efficiency is 29%")
    ratios = pd.DataFrame({"catch": [0, 1, 2] * 6, "efficiency": [0, 0.25, 0.5] * 6})
    assert fit(ratios).at_smallest_catch().estimate == approx(0.25)
    assert fit(pairs.assign(catch=0)).status == "not estimable"


def test_a_stored_curve_needs_its_draws_whole_but_once_loaded_not_its_folder(tmp_path):
    curve = fit(pd.DataFrame({"catch": [1, 2, 3] * 4, "reference": 4}), model="constant")
    curve.save(tmp_path)
    loaded, draws = load(tmp_path), tmp_path / "curve_draws.csv"
    draws.write_text("beta0,beta1,beta2\n0,0,x\n")
    with pytest.raises(InputError, match=r"curve_draws\.csv: is damaged"):
        EfficiencyCurve.load(tmp_path)
    draws.unlink()
    with pytest.raises(InputError, match=r"curve_draws\.csv: is missing"):
        EfficiencyCurve.load(tmp_path)
    result = correct(
        pd.DataFrame({"stratum": "A", "density_per_km2": [1, 3]}), STRATA, curve=loaded, replicates=100
    )
    assert result.years["total"][0] == approx(10 * 2 / 0.5)
    assert result.curve.draws.tolist() == curve.draws.tolist()


def test_with_an_exact_curve_the_interval_is_that_of_expand():
    tows = pd.DataFrame({"stratum": "A", "density_per_km2": np.random.default_rng(1).lognormal(4, 1, 60)})
    result = correct(tows, STRATA, curve=HALVING)
    same = expand(result.tows[["stratum", "density_per_km2"]], STRATA, efficiency=1).total
    assert result.years[["total_lower", "total_upper"]].iloc[0].tolist() == approx([same.lower, same.upper])


def test_species_need_a_choice_and_repeats_are_dropped():
    rows = {
        "tow_id": [1, 1, 2, 2],
        "species": ["cod", "dab", "dab", "dab"],
        "density_per_km2": [100, 7, 9, 9],
    }
    tows = pd.DataFrame(rows).assign(stratum="A")
    with pytest.raises(InputError, match="2 species"):
        correct(tows, STRATA, curve=HALVING)
    lengths = pd.DataFrame({"tow_id": 1, "species": ["cod", "dab"], "length": [60, 20]})
    result = correct(tows, STRATA, curve=HALVING, species="cod", lengths=lengths)
    assert result.lengths["length"].tolist() == [60]
    with pytest.raises(InputError, match="2 species"):
        fit(simulate_paired_catches().assign(species=["cod", "dab"] * 100))
    assert result.years["total"].tolist() == approx([10 * (100 / 0.75 + 0) / 2])
    assert result.provenance.rows["survey"]["dropped"]["exact repeat"] == 1


def test_years_in_a_date_column_are_kept_apart():
    tows = pd.DataFrame({"date": ["2020-06-01", "2021-06-01"] * 2, "density_per_km2": [100, 200] * 2})
    years = correct(tows.assign(stratum="A"), STRATA, curve=HALVING).years
    assert dict(zip(years["year"], years["raw_total"], strict=True)) == approx({2020: 1000, 2021: 2000})


def test_numbers_at_length_by_hand():
    tows = pd.DataFrame({"tow_id": [1, 2], "stratum": "A", "density_per_km2": [100, 200]})
    lengths = pd.DataFrame({"tow_id": [1, 2, 2], "length": [12, 12, 27], "count": [7, 10, 30]})
    result = correct(tows, STRATA, curve=HALVING, lengths=lengths)
    # Each tow stands for 5 km², and their efficiencies are 0.75 and 0.625.
    assert result.lengths["raw_number"].tolist() == approx([500 + 250, 750])
    assert result.lengths["number"].tolist() == approx([500 / 0.75 + 250 / 0.625, 750 / 0.625])
    assert result.ages.empty


def test_settings_of_the_first_release_give_their_numbers(cli, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1] / "released/commands-1")
    inputs = "data/trawl.csv --strata data/areas.csv --acoustic data/acoustic.csv"
    for command, words, key in (("correct", inputs, "years"), ("removals", "data/passes.csv", "groups")):
        found = json.loads(cli(command, *words.split(), "--config", f"{command}/settings.toml", "--json").out)
        stored = json.loads(Path(command, "summary.json").read_text())
        # That curve misses its own tows' total by 13%, which now fails a check.
        status = "failed checks" if command == "correct" else "ok"
        assert found["efficiency"] == approx(stored["efficiency"] | {"status": status})
        pd.testing.assert_frame_equal(pd.json_normalize(found[key]), pd.json_normalize(stored[key]))
