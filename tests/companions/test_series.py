import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

from vmsdepl import deplete
from vmsdepl.companions.depletion.fit import fit_depletion
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.core.errors import InputError

METHODS = ["leslie", "delury", "ml", "carle-strub"]
NOISY = [100, 82, 55, 49, 31, 28]


def fit(catch, columns=None, **settings):
    return deplete(pd.DataFrame({"catch": catch, **(columns or {})}), **settings)


@pytest.mark.parametrize("method", METHODS)
def test_rising_catches_are_no_depletion_with_no_limit_under_the_catch(method):
    result = fit([100, 75, 240], method=method)
    assert result.status == "no depletion"
    assert not result.estimated
    assert result.n0.lower >= 415
    assert result.n0.upper == math.inf
    assert not result.n0.estimate < 415
    assert not result.n0_symmetric.lower < 415
    assert math.isnan(result.exploitation.estimate)


@pytest.mark.parametrize("method", METHODS)
def test_level_catches_are_no_depletion(method):
    assert fit([30, 30, 30, 30], {"effort": 0.1}, method=method).status == "no depletion"


def test_an_empty_site_does_not_stop_the_others():
    result = fit([0, 0, 0, 80, 40, 20], {"site": list("AAABBB")}, by="site")
    assert result["A"].status == "not estimable"
    assert "Nothing was caught" in result["A"].warnings[0]
    assert (result["B"].q.estimate, result["B"].n0.estimate) == approx((0.5, 160))
    assert result["B"].exploitation.estimate == approx(140 / 160)
    assert result.table()["site"].tolist() == ["A", "B"]


def test_a_file_is_read_as_the_command_reads_it(tmp_path):
    (tmp_path / "passes.csv").write_text("Site;Pass 1;Pass 2;Pass 3\n007;80;40;20\n")
    assert deplete(tmp_path / "passes.csv", by="site")["007"].n0.estimate == approx(160)


def test_a_zero_catch():
    leslie = fit([4, 2, 0])
    assert (leslie.q.estimate, leslie.n0.estimate) == approx((9 / 14, 58 / 9))
    counts = fit([4, 2, 0], method="ml")
    assert counts.status == "ok"
    assert 6 <= counts.n0.lower <= counts.n0.estimate < 7
    assert fit([4, 2, 0], method="delury").status == "not estimable"


def test_delury_below_the_catch_is_flagged_and_ricker_mends_it():
    plain = fit([80, 40, 20], method="delury")
    assert plain.n0.estimate == approx(80 / math.log(2))
    assert plain.status == "below catch"
    assert math.isnan(plain.exploitation.estimate)
    half = fit([80, 40, 20], method="delury", ricker=True)
    assert (half.status, half.n0.estimate) == ("ok", approx(80 * math.sqrt(2) / math.log(2)))


def test_fieller_limits_are_where_the_t_test_starts_to_reject():
    catch = np.array(NOISY, float)
    before = np.cumsum(catch) - catch
    result = fit(catch)
    for limit in (result.n0.lower, result.n0.upper):
        shifted = stats.linregress(before - limit, catch)
        assert abs(shifted.intercept / shifted.intercept_stderr) == approx(stats.t.ppf(0.975, 4))


def test_delury_limits_are_where_the_f_test_starts_to_reject():
    logs, effort = np.log(NOISY), np.arange(6) + 0.5
    least = np.polyfit(effort, logs, 1, full=True)[1][0]
    result = fit(NOISY, method="delury", ricker=True)
    for limit in (result.n0.lower, result.n0.upper):
        held = optimize.minimize_scalar(
            lambda q, n=limit: np.sum((logs - np.log(q * n) + q * effort) ** 2), bounds=(0.01, 2)
        )
        assert (held.fun - least) / (least / 4) == approx(stats.f.ppf(0.95, 1, 4), rel=1e-4)


def test_ml_limits_agree_with_the_exact_multinomial_profile():
    catch = np.array(NOISY)

    def profile(n):
        present = n - (np.cumsum(catch) - catch)
        return stats.binom.logpmf(catch, present, catch.sum() / present.sum()).sum()

    sizes = np.arange(345, 600)
    levels = np.array([profile(n) for n in sizes])
    inside = sizes[levels > levels.max() - 1.92]
    n0 = fit(catch, method="ml").n0
    assert (n0.lower, n0.upper) == approx((inside[0], inside[-1]), rel=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_a_doubtful_fall_has_no_upper_limit(method):
    result = fit([20, 22, 17, 18], method=method)
    assert result.n0.upper == math.inf
    assert result.exploitation.lower == 0
    assert result.to_dict()["n0"]["upper"] is None


def test_two_passes_give_the_seber_le_cren_estimate():
    assert fit([60, 20], method="ml").n0.estimate == approx(60**2 / 40)
    assert fit([60, 20]).n0.estimate == approx(90)
    assert math.isnan(fit([60, 20]).n0.lower)


def test_all_caught_in_the_first_pass():
    result = fit([9, 0, 0], method="ml")
    assert (result.n0.estimate, result.n0.lower) == approx((9, 9))
    assert math.isnan(result.q.estimate)
    assert result.q.lower > 1


@pytest.mark.parametrize("method", ["leslie", "ml"])
def test_other_removals_deplete_too(method):
    present, catch, other = 1000.0, [], [50, 0, 120, 30, 0]
    for extra in other:
        catch.append(0.2 * present)
        present -= catch[-1] + extra
    result = fit(catch, {"other_removals": other}, method=method)
    assert result.n0.estimate == approx(1000)
    assert result.exploitation.estimate == approx(1 - present / 1000)


@pytest.mark.parametrize("method", ["leslie", "delury", "ml"])
def test_the_unit_of_catch_only_rescales_the_answer(method):
    catch = np.array(NOISY) + 0.37
    one, other = fit(catch, method=method), fit(catch / 1000, {"effort": 60}, method=method)
    assert vars(other.n0.scaled(1000)) == approx(vars(one.n0), rel=1e-5)
    assert other.q.estimate * 60 == approx(one.q.estimate)


def test_overdispersed_counts_widen_the_interval():
    clumped = fit(np.array(NOISY) * 100, method="ml")
    assert clumped.n0.se / clumped.n0.estimate > 0.5 * fit(NOISY, method="ml").n0.se / 430
    assert any("widened" in text for text in clumped.warnings)


def test_catch_without_effort_is_a_removal():
    result = fit([80, 40, 20, 10], {"effort": [1, None, 1, 1]})
    assert result.n0.estimate == approx(160)
    assert any("no effort" in text for text in result.warnings)


def test_periods_give_the_order_and_may_not_repeat():
    assert fit([20, 80, 40], {"period": [3, 1, 2]}).n0.estimate == approx(160)
    with pytest.raises(InputError, match=r"row 3.*twice"):
        fit([20, 80, 40], {"period": [1, 2, 1]})


def test_unreported_catch_numbers_and_efficiency():
    result = fit([80, 40, 20], unreported=0.2, numbers_per_unit=228)
    assert (result.n0.estimate, result.n0_numbers.estimate) == approx((200, 200 * 228))
    assert result.exploitation.estimate == approx(140 / 160)
    swept = {"effort": 10}
    assert fit([80, 40, 20], swept, area="1ha", swept_area="2000m2").efficiency.estimate == approx(0.25)
    assert fit([80, 40, 20], swept, area="9ha", swept_area="2000m2").status == "efficiency over 100%"


def test_carle_strub_efficiency_allows_for_the_effort_of_a_pass():
    # Ten tows of 1,000 m² sweep the hectare once, so the efficiency is the chance of capture in a pass.
    result = fit([80, 40, 20], {"effort": 10}, method="carle-strub", area="1ha", swept_area="1000m2")
    assert result.efficiency.estimate == approx(result.q.estimate) == approx(0.5, abs=0.02)


def test_carle_strub_needs_equal_passes_of_counts():
    assert fit([8.5, 4, 2], method="carle-strub").status == "not estimable"
    assert fit([8, 4, 2], {"effort": [1, 2, 1]}, method="carle-strub").status == "not estimable"


@pytest.mark.parametrize(
    ("catch", "settings", "message"),
    [
        ([5, -1, 2], {}, "row 2, column 'catch': '-1' is below 0"),
        ([5, None, 2], {}, "missing"),
        ([5, "x", 2], {}, "not a number"),
        ([], {}, "no rows"),
        ([5, 3, 2], {"total_catch": 9}, "less than the 10"),
        ([5, 3, 2], {"limit": 9}, "method=.censored"),
        ([5, 3, 2], {"method": "ml", "ricker": True}, "Drop ricker"),
        ([5, 3, 2], {"area": "1ha"}, "swept_area"),
        ([5, 3, 2], {"by": "site"}, "no column for site"),
    ],
)
def test_refusals(catch, settings, message):
    with pytest.raises(InputError, match=message):
        fit(catch, **settings)


@pytest.mark.parametrize("cell", [None, "x", -1])
def test_a_bad_catch_is_refused_with_the_reason_and_a_remedy_that_works(cell):
    with pytest.raises(InputError, match=r"row 2.*Do not delete the row.*best guess and an effort of 0"):
        fit([80, cell, 20, 10], {"effort": 1})
    assert fit([80, 40, 20, 10], {"effort": [1, 0, 1, 1]}).n0.estimate == approx(160)


def test_diagnostics_find_an_arrival_and_leave_a_closed_season_alone():
    def season(arrivals):
        rng, present, catch = np.random.default_rng(1), 20_000, []
        for week in range(1, 31):
            present += arrivals * (week == 16)
            catch.append(rng.binomial(present, 0.05))
            present -= catch[-1]
        return fit(catch)

    assert season(0).warnings == ()
    assert any("steps up" in text and "period 16" in text for text in season(4000).warnings)


@pytest.mark.filterwarnings("error")
@given(st.lists(st.integers(0, 40), min_size=1, max_size=8), st.sampled_from([1, 0.37, 1e6]))
def test_no_series_gives_a_limit_under_the_catch_or_an_unflagged_impossibility(counts, unit):
    catch = np.array(counts) * unit
    for method in METHODS:
        result = fit_depletion(pd.DataFrame({"catch": catch}), DepleteOptions(method=method))
        assert not result.n0.lower < catch.sum() * (1 - 1e-9)
        assert not result.n0.lower > result.n0.upper
        if result.status == "ok":
            assert result.n0.estimate >= catch.sum() * (1 - 1e-9)
            assert not result.n0.lower > result.n0.estimate * (1 + 1e-9)
            assert not result.n0.upper < result.n0.estimate * (1 - 1e-9)
        else:
            assert result.warnings


def test_real_series_match_fsa_and_fishmethods(shared):
    for case in json.loads((shared / "reference/depletion_expected.json").read_text()).values():
        data = pd.read_csv(shared / "reference" / case["input"])
        for name, expected in (case.get("FSA") or case["lm"]).items():
            result = deplete(data, method=name.removesuffix("_ricker"), ricker=name.endswith("ricker"))
            found = {
                "N0": result.n0.estimate,
                "N0_se": result.n0.se,
                "q": result.q.estimate,
                "q_se": result.q.se,
            }
            found |= {"N0_ci95": [result.n0_symmetric.lower, result.n0_symmetric.upper]}
            found |= {"q_ci95": [result.q.lower, result.q.upper], "slope_p": result.statistics["p_value"]}
            for key, value in {**result.statistics, **found}.items():
                assert key not in expected or value == approx(expected[key], rel=1e-9), (
                    case["input"],
                    name,
                    key,
                )
        if "fishmethods" in case:
            result, expected = deplete(data, method="ml"), case["fishmethods"]["ml"]
            assert (result.n0.estimate, result.q.estimate) == approx(
                (expected["N0"], expected["q"]), rel=1e-5
            )


def test_carle_strub_matches_fsa_on_every_real_row(shared, cli):
    expected = json.loads((shared / "reference/removal_expected.json").read_text())
    run = cli(
        "deplete", shared / "reference/removal_passes.csv", "--method", "carle-strub", "--by", "id", "--json"
    )
    rows = json.loads(run.out)
    assert len(rows) == len(expected)
    for row in rows:
        peer = expected[row["id"]]["carle_strub"]
        if peer["N0"] == 0:
            assert row["status"] == "not estimable"
            continue
        assert row["n0"]["estimate"] == peer["N0"]
        found = row["n0"]["se"], row["q"]["estimate"], row["q"]["se"]
        expected_row = np.array([peer["N0_se"], peer["p"], peer["p_se"]], float)
        np.testing.assert_allclose(np.array(found, float), expected_row, rtol=1e-9)
        assert row["total_catch"] <= row["n0"]["lower"] <= peer["N0"] <= (row["n0"]["upper"] or math.inf)


def test_the_squid_season_fails_the_closed_population_checks(shared, cli):
    result = json.loads(cli("deplete", shared / "data/seasons/falkland_squid_1990.csv", "--json").out)
    failed = {row["check"] for row in result["diagnostics"] if row["finding"]}
    assert failed >= {"autocorrelation", "step up", "mean weight"}
