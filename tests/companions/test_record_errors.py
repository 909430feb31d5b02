"""Censored Leslie on tickets as they are really kept."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from vmsdepl import deplete
from vmsdepl.simulation.catch_records import simulate_catch_records
from vmsdepl.stats.rounding import rounding_step

STOCK = 90_000


def both(records):
    return (deplete(records, method=method) for method in ("censored", "mace-wilberg"))


def codes(fit):
    return {caution.code for caution in fit.cautions}


@pytest.mark.parametrize(
    ("habits", "code"),
    [
        ({"catch_step": 1}, "catches-rounded"),
        ({"catch_step": 1, "rounding_share": 0.7}, "catches-rounded"),
        ({"error": "proportional", "cv": 0.2}, "errors-modelled"),
        ({"error": "lognormal", "cv": 0.3, "catch_step": 1}, "errors-modelled"),
    ],
)
def test_the_default_holds_the_truth_where_the_papers_method_misses_it(habits, code):
    sound, paper = both(simulate_catch_records(STOCK, **habits))
    assert sound.n0.covers(STOCK) and not paper.n0.covers(STOCK)
    assert sound.n0.estimate == approx(STOCK, rel=0.06)
    assert code in codes(sound)


def test_a_day_effect_widens_the_interval_and_copies_of_records_do_not_narrow_it():
    records = simulate_catch_records(STOCK, day_cv=0.1)
    sound, paper = both(records)
    assert sound.n0.se > 2 * paper.n0.se and "days-shared" in codes(sound)
    rates = sound.points[["cpue", "cum_catch", "limit"]]
    assert deplete(pd.concat([rates] * 4), method="censored").n0.se == approx(sound.n0.se, rel=0.1)


def test_a_rounded_record_is_a_range_in_the_written_likelihood():
    fit = deplete(simulate_catch_records(8000, boats=12, days=50, catch_step=1), method="censored")
    x, y = fit.points["cum_catch"].to_numpy() / 1000, fit.points["cpue"].to_numpy()

    def cost(theta):
        errors = stats.norm(theta[0] - theta[1] * x, np.exp(theta[2]))
        return -np.log(errors.sf(y - 0.5) - np.where(y < 12, errors.sf(y + 0.5), 0)).sum()

    best = optimize.minimize(cost, [16, 2, 0.4], method="Nelder-Mead")
    assert fit.n0.estimate == approx(1000 * best.x[0] / best.x[1], rel=1e-4)
    assert fit.statistics["log_likelihood"] == approx(-best.fun)


def test_the_step_is_found_in_any_unit_and_may_be_stated():
    exact = np.random.default_rng(1).normal(9, 2, 400)
    for step in (1, 0.5, 0.1):
        assert rounding_step(np.round(exact / step) * step) == approx(step)
    assert rounding_step(np.round(exact) * 36.3) == approx(36.3)
    assert rounding_step(np.append(np.round(exact[:150]) * 5, np.round(exact[150:] * 5))) == 5
    assert rounding_step(exact) == rounding_step(exact.round(3)) == 0
    records = simulate_catch_records(8000, boats=12, days=50, catch_step=1, two_licences=0.5)
    found = deplete(records, method="censored")
    assert found.points["step"].tolist() == (1 / records["effort"]).tolist()
    assert deplete(records, method="censored", catch_step=1).n0 == found.n0
    assert deplete(records, method="censored", catch_step=0).n0.estimate < found.n0.estimate


def test_short_days_and_too_few_days_are_pointed_out():
    assert "short-days" in codes(deplete(simulate_catch_records(STOCK, short_days=0.05), method="censored"))
    assert "few-days" in codes(deplete(simulate_catch_records(2500, days=4), method="censored"))
