import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vmsdepl
from vmsdepl.core.units import Length, swept_km2_per_minute
from vmsdepl.efficiency.cell_method.fit import efficiency_per_q

DATA = Path(__file__).parent / "data"  # simulated inputs, and what R 4.2.2 gives for them (lm, anova)

# Gedamke et al. (2004), Table 2: q × 1e5 and efficiency in percent; the last five are production-corrected.
SLOPES = [1, 1.1, 0.97, 1.09, 1.03, 1.14, 2.3, 1.6, 1.54, 1.51, 1.67, 2.04, 1.68, 1.63, 1.61, 1.74, 2.09]
PRINTED = [27.7, 30.2, 26.9, 29.9, 28.3, 31.5, 63.5, 44.2, 42.5, 41.7, 46, 56.3, 46.2, 44.9, 44.2, 47.9, 57.5]


def test_the_papers_seventeen_efficiencies_follow_from_its_slopes():
    scale = efficiency_per_q(np.pi * (Length("1.9nm") / 1000) ** 2, swept_km2_per_minute(Length("30ft"), 5))
    assert np.array(SLOPES) * 1e-5 * scale * 100 == pytest.approx(PRINTED, abs=0.2)


@pytest.mark.parametrize("name", ["small3", "hetero6", "common12"])
def test_it_matches_r(name):
    r = json.loads((DATA / "multicell_expected.json").read_text())[name]
    fit = vmsdepl.fit_multicell(pd.read_csv(DATA / r["input"]))
    ols, test = fit.q_least_squares, r["homogeneity"]
    ours = [fit.q.estimate, fit.q.se, ols.se, ols.lower, ols.upper, fit.sigma, fit.log_likelihood]
    theirs = [r["q"], r["q_se_ml"], r["q_se_ols"], *r["q_ci95_t"], r["sigma_ml"], r["logLik"]]
    assert ours == pytest.approx(theirs, rel=1e-9, abs=0)
    for column, key in {
        "intercept": "intercepts",
        "n0": "N0",
        "n0_se": "N0_se_delta_ols",
        "own_q": "separate_q",
    }.items():
        assert fit.cells[column].tolist() == pytest.approx(r[key], rel=1e-9, abs=0)
    assert fit.equal_slopes == pytest.approx(
        {"f": test["F"], **{k: test[k] for k in ("df1", "df2", "p")}}, rel=1e-9, abs=0
    )


def noisy():
    rng = np.random.default_rng(0)
    effort, cell = rng.uniform(0, 100, 30), np.arange(30) % 2
    return pd.DataFrame(
        {"cell": cell, "effort": effort, "cpue": np.exp(3 + cell - 0.01 * effort + rng.normal(0, 0.2, 30))}
    )


def test_the_likelihood_falls_by_1_92_at_its_limits():
    data = noisy()
    fit = vmsdepl.fit_multicell(data)
    for q in (fit.q_likelihood_ratio.lower, fit.q_likelihood_ratio.upper):
        level = np.log(data["cpue"]) + q * data["effort"]
        residual = level - level.groupby(data["cell"]).transform("mean")
        profile = stats.norm.logpdf(residual, scale=residual.std(ddof=0)).sum()
        assert fit.log_likelihood - profile == pytest.approx(1.9207, abs=1e-4)


def test_each_cells_own_line_is_ordinary_regression():
    one = noisy().query("cell == 1")
    line, own = (
        stats.linregress(one["effort"], np.log(one["cpue"])),
        vmsdepl.fit_multicell(noisy()).cells.iloc[1],
    )
    assert [own.own_intercept, -own.own_q, own.own_q_se, own.own_r2] == pytest.approx(
        [line.intercept, line.slope, line.stderr, line.rvalue**2]
    )


def test_zeros_a_rise_and_no_contrast_are_reported():
    rising = vmsdepl.fit_multicell(pd.DataFrame({"cell": 1, "effort": [0, 1, 2, 3], "cpue": [1, 2, 4, 0]}))
    assert (rising.status, rising.q.estimate) == ("no depletion", pytest.approx(-np.log(2)))
    assert rising.cells["n0"].isna().all()
    assert "1 zero catch" in rising.warnings[0]
    assert (
        vmsdepl.fit_multicell(pd.DataFrame({"cell": 1, "effort": 0.1, "cpue": [1, 2, 4]})).status
        == "not estimable"
    )
    with pytest.raises(vmsdepl.InputError, match="row 2, column 'cpue'"):
        vmsdepl.fit_multicell(pd.DataFrame({"cell": 1, "effort": 0, "cpue": [1, -2]}))


def test_slopes_that_differ_are_reported():
    data = noisy()
    assert vmsdepl.fit_multicell(data).warnings == ()
    steeper = data.assign(cpue=data["cpue"] * np.exp(-0.02 * data["effort"] * data["cell"]))
    exact = pd.DataFrame({"cell": [*"aaabbb"], "effort": [0, 1, 2] * 2, "cpue": [80, 40, 20, 16, 12, 9]})
    for differing in (steeper, exact):
        assert [one.code for one in vmsdepl.fit_multicell(differing).cautions] == ["slopes-differ"]
    assert vmsdepl.fit_multicell(exact.assign(cpue=[80, 40, 20, 8, 4, 2])).warnings == ()
