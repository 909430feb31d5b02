import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from vmsdepl import catch_rate_index, harvest_numbers, survey_index, survey_indices
from vmsdepl.core.errors import InputError
from vmsdepl.stats.negative_binomial_glmm import Counts, negative_log_likelihood
from vmsdepl.workflows.index import index_harvest

DATA = Path(__file__).parent / "data"  # simulated counts, and what glmmTMB 1.1.5 makes of them
EXPECTED = json.loads((DATA / "nbglmm_expected.json").read_text())


def spat():
    return pd.read_csv(DATA / "nbglmm_spat.csv")


@pytest.mark.parametrize("case", EXPECTED.values(), ids=list(EXPECTED))
def test_matches_glmmtmb(case):
    index, peer = survey_index(pd.read_csv(DATA / case["input"])), case["glmmTMB"]
    assert index.years["year"].tolist() == case["years"]
    np.testing.assert_allclose(index.years["log_index"], peer["year_effects"], atol=1e-4)
    np.testing.assert_allclose(index.years["log_se"], peer["year_se"], atol=1e-4)
    np.testing.assert_allclose(
        [index.site_effects[site] for site in peer["sites"]], peer["site_modes"], atol=1e-4
    )
    found = (index.dispersion, index.site_sd, index.log_likelihood)
    assert found == pytest.approx((peer["theta"], peer["site_sd"], peer["logLik"]), abs=1e-4)


def test_gradient_equals_finite_differences():
    rng = np.random.default_rng(0)
    counts = Counts(rng.poisson(6, 24) * 1.0, np.arange(24) % 3, np.arange(24) // 6, rng.normal(0, 0.3, 24))
    at = np.array([1.0, 2.0, 1.5, 0.7, 0.4])
    numeric = optimize.approx_fprime(at, lambda x: negative_log_likelihood(x, counts)[0], 1e-7)
    np.testing.assert_allclose(negative_log_likelihood(at, counts)[1], numeric, atol=1e-4)


def test_half_sized_samples_double_the_index_in_any_row_order():
    halves = spat().assign(effort=0.5).sample(frac=1, random_state=1)
    expected = np.array(EXPECTED["spat"]["glmmTMB"]["year_effects"]) + np.log(2)
    np.testing.assert_allclose(survey_index(halves).years["log_index"], expected, atol=1e-4)


def test_a_year_of_zeros_has_no_log_index_and_changes_no_other():
    index = survey_index(
        pd.concat([spat(), pd.DataFrame({"year": 1999, "site": ["s01", "s02"], "count": 0})])
    )
    assert index.to_dict()["years"][-1]["log_index"] is None
    assert "zero in 1999" in index.warnings[0]
    np.testing.assert_allclose(
        index.years["log_index"][:-1], EXPECTED["spat"]["glmmTMB"]["year_effects"], atol=1e-4
    )


def test_even_counts_reach_the_poisson_limit():
    index = survey_index(
        pd.DataFrame({"year": [1] * 6 + [2] * 6, "site": list("abcdef") * 2, "count": [9] * 6 + [4] * 6})
    )
    assert (index.status, index.dispersion, index.site_sd) == ("ok", np.inf, 0)
    np.testing.assert_allclose(index.years["index"], [9, 4], rtol=1e-5)
    np.testing.assert_allclose(index.years["log_se"], [54**-0.5, 24**-0.5], rtol=1e-3)


@pytest.mark.parametrize(("counts", "reason"), [([0, 0], "Every count is zero"), ([3, 8], "one sample")])
def test_counts_that_support_no_index(counts, reason):
    index = survey_index(pd.DataFrame({"year": [1, 2], "site": "a", "count": counts}))
    assert index.status == "not estimable"
    assert reason in index.warnings[0]
    assert index.years["log_index"].isna().all()


def test_stages_are_never_pooled():
    wide = pd.DataFrame({"year": 1, "site": "a", "spat": [1, 5, 12], "market": [10, 50, 120]})
    found = {index.label: index.years["index"][0] for index in survey_indices(wide)}
    assert found == pytest.approx({"spat": 6, "market": 60}, rel=1e-4)
    with pytest.raises(InputError, match="survey_indices"):
        survey_index(wide)


def test_catch_rates_use_each_gears_first_month_and_count_the_rest():
    tickets = pd.DataFrame(
        [
            ("2010-11-01", "Power Dredge", 16, 4, 2),  # 2 a person-hour
            ("2010-11-30", "power dredge", 32, 4, 1),  # 8
            ("2011-03-31", "power dredge", 12, 4, 1),
            ("2010-10-15", "power dredge", 99, 1, 1),
            ("2011-03-02", "power dredge", 0, 4, 1),
            ("2011-03-03", "power dredge", 5, None, 1),
        ],
        columns=["date", "gear", "bushels", "hours", "crew"],
    )
    found = catch_rate_index(tickets)
    assert found.rates[["year", "period", "tickets"]].to_numpy().tolist() == [
        [2011, "start", 2],
        [2011, "end", 1],
    ]
    assert found.rates["cpue"].tolist() == pytest.approx([4, 3])
    assert found.unused == {
        "not in the first or last month": 1,
        "no catch recorded": 1,
        "no effort recorded": 1,
    }


def test_harvest_by_hand_with_other_constants():
    harvest = pd.DataFrame({"year": [2000, 2020], "bushels": [50, 80], "unreported": [0.5, None]})
    found = harvest_numbers(
        harvest, markets_per_bushel=200, smalls_per_bushel=400, small_share=0.1, late_unreported=0.2
    )
    np.testing.assert_allclose(found[["small", "market"]], [[4000, 18000]] * 2)


def test_the_unreported_share_changes_in_the_year_given():
    harvest = pd.DataFrame({"year": [1999, 2000], "bushels": [500, 860]})
    found = harvest_numbers(harvest, early_unreported="50%", reporting_change_year=2000)
    assert found["unreported"].tolist() == [0.5, 0.14]
    assert found["market"][0] == pytest.approx(found["market"][1])  # 1,000 bushels in each


def test_the_months_of_a_season_choose_its_first_and_last_tickets():
    tickets = pd.DataFrame(
        [
            (f"{month}-{day}", gear, bushels, 1)
            for month, bushels in [("2000-09", 9), ("2000-10", 8), ("2001-01", 5), ("2001-03", 3)]
            for gear in ("tong", "dive")
            for day in (10, 20)
        ],
        columns=["date", "gear", "bushels", "hours"],
    )
    rates = catch_rate_index(tickets, start_month=9, end_month=1, gear_start_month={"dive": 10}).rates
    found = {(row.year, row.gear, row.period): row.cpue for row in rates.itertuples()}
    starts, ends = {"tong": 9, "dive": 8}, {"tong": 5, "dive": 5}
    assert found == pytest.approx(
        {(2001, gear, "start"): rate for gear, rate in starts.items()}
        | {(2001, gear, "end"): rate for gear, rate in ends.items()}
    )


def test_the_whole_harvest_is_said_in_three_figures():
    harvest = pd.DataFrame({"year": [2000, 2001], "market": [786_000_000, 369_862], "small": [5000, 0]})
    assert (
        index_harvest(harvest).answer()
        == "From 2000 to 2001, 786 million markets and 5,000 smalls were taken."
    )
