import json
import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from vmsdepl import deplete
from vmsdepl.core.errors import InputError
from vmsdepl.simulation.limited_seasons import censoring_study, simulate_limited_season

DATA = Path(__file__).parent / "data"  # simulated inputs, and what R 4.2.2 gives for them (survival 3.5-3)


def censored(data, **settings):
    return deplete(data, method="censored", **settings)


def tickets(n0=12_000, start="2013-10-01", seed=1):
    """Sixty days of eight dredge boats, of one or two licences, and one boat with tongs."""
    rng, taken, rows = np.random.default_rng(seed), 0.0, []
    for date in pd.date_range(start, periods=60):
        licences = rng.integers(1, 3, 8)
        catch = np.minimum(rng.normal(16 * (1 - taken / n0), 1.2, 8), 12) * licences
        rows += [(date, c, n, "dredge") for c, n in zip(catch, licences, strict=True)] + [
            (date, 14.0, 1, "tongs")
        ]
        taken += catch.sum() + 14
    return pd.DataFrame(rows, columns=["date", "catch", "effort", "gear"])


def test_the_maximum_is_that_of_the_written_likelihood():
    season = simulate_limited_season(0.6, records=200)
    x, y = season["cum_catch"].to_numpy() / 1e4, season["cpue"].to_numpy()

    def cost(theta):
        errors = stats.norm(theta[0] - theta[1] * x, np.exp(theta[2]))
        return -np.where(y < 12, errors.logpdf(y), errors.logsf(12)).sum()

    best = optimize.minimize(cost, [15, 1, 0])
    result = censored(season)
    assert result.n0.estimate == approx(1e4 * best.x[0] / best.x[1], rel=1e-5)
    assert result.statistics["log_likelihood"] == approx(-best.fun)
    assert result.exploitation.estimate == approx(62_812 / result.n0.estimate)
    assert result.n0_ols.estimate > 1.3 * result.n0.estimate


@pytest.fixture(scope="module")
def plain():
    """The fit of the tickets as they are."""
    return censored(tickets(), limit=12)


def test_raw_records_use_all_gears_for_removals_and_one_for_the_rate(plain):
    data, result = tickets(), plain
    assert result.n0.covers(12_000)
    assert result.total_catch == approx(data["catch"].sum())
    assert result.statistics["records"]["other gear"] == 60
    assert sum(result.statistics["records"].values()) == len(data)
    assert result.points["cum_catch"].iloc[9] == approx(data["catch"].iloc[:9].sum())
    assert censored(data.sample(frac=1, random_state=1), limit=12).n0.estimate == approx(result.n0.estimate)


def test_over_limit_records_are_counted_and_set_aside(plain):
    data = tickets()
    wrong = pd.concat([data, data.iloc[[100]].assign(catch=300.0, effort=1)])
    aside, dropped = censored(wrong, limit=12), censored(wrong, limit=12, over_limit="drop")
    assert aside.statistics["records"]["over the limit"] == 1
    assert aside.total_catch == approx(data["catch"].sum() + 300)
    assert dropped.n0.estimate == approx(plain.n0.estimate)
    assert censored(wrong, limit=12, over_limit="censor").statistics["records"]["over the limit"] == 0


def test_a_limit_on_the_whole_record_is_recognised(plain):
    data = tickets()
    whole = censored(data.assign(limit=12 * data["effort"]))
    assert whole.n0.estimate == approx(plain.n0.estimate)
    assert any("each record" in text for text in whole.warnings)


@pytest.mark.parametrize(("limit_per", "at_limit"), [("record", 4), ("effort", 0)])
def test_a_limit_is_for_the_record_or_for_each_unit_of_effort(limit_per, at_limit):
    days = pd.DataFrame({"catch": [50, 50, 50, 50, 44, 41, 35, 33, 27, 26, 21, 20], "effort": 2})
    days["date"] = pd.date_range("2024-05-01", periods=len(days))
    fit = censored(days, limit=50, limit_per=limit_per)
    assert (fit.points["use"] == "at the limit").sum() == at_limit


def test_under_reporting_and_bushels(plain):
    raised = censored(tickets(), limit=12, unreported=0.1, numbers_per_unit=228)
    assert raised.n0.estimate == approx(plain.n0.estimate / 0.9)
    assert raised.n0_numbers.lower == approx(plain.n0.lower / 0.9 * 228)
    assert raised.exploitation.estimate == approx(plain.exploitation.estimate)


def test_seasons_that_cross_the_new_year_are_fitted_apart():
    first, second = tickets(start="2013-12-01"), tickets(15_000, start="2014-12-01")
    both = pd.concat([second, first])
    result = censored(both, limit=12, season_start="10-01")
    assert list(result) == [2013, 2014]
    assert result[2014].n0 == censored(second, limit=12).n0
    with pytest.raises(InputError, match="season_start"):
        censored(both, limit=12)


def test_statuses_when_there_is_nothing_to_fit():
    removed = np.arange(40) * 100.0
    full = censored(pd.DataFrame({"cpue": 12, "cum_catch": removed}), limit=12)
    assert (full.status, full.estimated) == ("all censored", False)
    rising = np.minimum(8 + removed / 700 + np.resize([-1, 0.5, 0.7], 40), 12)
    result = censored(pd.DataFrame({"cpue": rising, "cum_catch": removed}), limit=12)
    assert result.status == "no depletion"
    assert math.isnan(result.n0.estimate)
    assert result.n0.lower >= 3900
    one_below_the_limit = np.append(np.full(39, 12), 9)
    without_scatter = np.minimum(np.arange(47, 7, -1), 12)
    for cpue in (one_below_the_limit, without_scatter):
        result = censored(pd.DataFrame({"cpue": cpue, "cum_catch": removed}), limit=12, catch_step=0)
        assert (result.status, result.cautions[0].code) == ("not estimable", "too-few-uncensored")
    three_below = np.append(np.full(37, 12), [10, 9, 8])
    assert censored(pd.DataFrame({"cpue": three_below, "cum_catch": removed}), limit=12).n0.estimate > 3900


def test_a_doubtful_fall_has_no_upper_limit():
    cpue = 11 - np.arange(40) / 200 + np.resize([-1, 1, 0.5, -0.5], 40)
    result = censored(
        pd.DataFrame({"cpue": np.minimum(cpue, 11.5), "cum_catch": np.arange(40.0)}), limit=11.5
    )
    assert result.n0.lower > 39
    assert result.n0.upper == math.inf


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "no catch limit"),
        ({"limit": 12, "gear": "rake"}, "dredge, tongs"),
        ({"limit": 12, "season_start": "13-01"}, "month and day"),
        ({"limit": 12, "total_catch": 5}, "less than"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        censored(tickets(), **settings)


def test_the_study_shows_the_bias_of_ignoring_the_limit():
    bias = censoring_study([0.3, 0.7], seasons=40).set_index("estimator")["n0_bias_pct"]
    assert (bias["censored"].abs() < 1.5).all()
    assert (bias["ols"] > 20).all()


def test_the_study_does_not_depend_on_the_executor():
    with ThreadPoolExecutor(2) as pool:
        shared_out = censoring_study([0.3, 0.7], seasons=3, executor=pool)
    pd.testing.assert_frame_equal(shared_out, censoring_study([0.3, 0.7], seasons=3))


def test_matches_survreg():
    for case in json.loads((DATA / "tobit_expected.json").read_text()).values():
        result, peer = deplete(DATA / case["input"], method="mace-wilberg"), case["survreg"]
        sound = censored(DATA / case["input"])  # these seasons are as the paper assumes
        assert sound.n0.estimate == approx(peer["N0"], rel=1e-6)
        known = result.statistics
        found = known["intercept"], result.q.estimate, known["sigma"], known["log_likelihood"]
        assert found == approx([peer[key] for key in ("intercept", "q", "sigma", "logLik")], rel=1e-6)
        found = result.n0.estimate, result.exploitation.estimate, result.n0_ols.estimate
        assert found == approx((peer["N0"], peer["exploitation"], case["ols"]["N0"]), rel=1e-6)
        signs = np.outer([1, -1, 1], [1, -1, 1])  # q is minus the slope
        np.testing.assert_allclose(
            known["covariance"] * signs, peer["vcov_intercept_slope_logsigma"], rtol=1e-4
        )
        assert [result.n0.lower, result.n0.upper] == approx(peer["N0_ci95_montecarlo"], rel=0.01)
        assert known["records"]["at the limit"] == case["n_censored"]
