"""The limits of an expanded total, by hand."""

import math

import pandas as pd
from pytest import approx
from scipy import stats

from tests.surveys import STRATA, SURVEY
from vmsdepl import Estimate, expand


def test_few_tows_widen_the_log_interval_by_satterthwaites_t():
    """The two strata have variances of 10,000 and 360,000, each on one degree of freedom."""
    df = 370_000**2 / (10_000**2 + 360_000**2)
    cv = math.sqrt(370_000) / 2000 * stats.t.ppf(0.975, df) / 1.96
    factor = math.exp(1.96 * math.sqrt(math.log(1 + cv**2)))
    total = expand(SURVEY, STRATA, efficiency=1).total
    assert (total.lower, total.upper) == approx((2000 / factor, 2000 * factor), rel=1e-3)


def test_the_symmetric_interval_has_tows_less_strata_degrees_of_freedom():
    total = expand(SURVEY, STRATA, efficiency=1, interval="symmetric").total
    assert (total.lower, total.upper) == approx(stats.t.interval(0.95, 2, 2000, math.sqrt(370_000)))


def test_sweeping_a_fifth_of_the_ground_takes_a_fifth_off_the_variance():
    survey = pd.DataFrame({"stratum": "A", "catch": [10, 30], "swept_area_km2": 1})
    assert expand(survey, STRATA[:1], efficiency=1, finite_population=True).total.se ** 2 == approx(8000)


def test_the_bootstrap_of_an_exact_survey_gives_back_the_efficiencys_limits():
    exact, skewed = SURVEY.assign(density_per_km2=50), Estimate(0.4, 0.05, 0.2, 0.5)
    found = expand(exact, STRATA, efficiency=skewed, replicates=50_000).bootstrap
    assert (found.lower, found.upper) == approx((2000 / 0.5, 2000 / 0.2), rel=0.015)
