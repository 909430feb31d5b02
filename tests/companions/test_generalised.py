"""The generalised depletion model."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import vmsdepl
from vmsdepl import InputError, simulate_open_season

SIMPLE = {"effort_power": 1, "errors": "lognormal"}


def fit(data, **settings):
    return vmsdepl.deplete(data, method="generalised", **settings)


def codes(result):
    return {caution.code for caution in result.cautions}


def exact(alpha=1.0, beta=1.0, mortality=0.02):
    """10,000 animals and 4,000 more at period 9, stepped through the published recursion."""
    present, catch, effort = 10_000.0, [], np.resize([10.0, 25, 6, 14, 19], 20)
    for period, days in enumerate(effort, 1):
        present += 4000 * (period == 9)
        catch.append(40 * days**alpha * (present / 10_000) ** beta * math.exp(-mortality / 2))
        present = present * math.exp(-mortality) - catch[-1] * math.exp(-mortality / 2)
    return pd.DataFrame({"period": range(1, 21), "catch": catch, "effort": effort}), present


def test_every_parameter_and_the_date_come_back_from_exact_catches():
    season, left = exact(0.9, 0.7)
    result = fit(season, abundance_power="auto")
    assert result.pulses["period"].tolist() == ["9"]
    names = ("n0", "recruits", "n_end", "natural_mortality", "effort_power", "abundance_power")
    assert [getattr(result, name).estimate for name in names] == approx(
        [1e4, 4000, left, 0.02, 0.9, 0.7], rel=1e-3
    )
    assert result.statistics["k"] == approx(40 / 1e4**0.7, rel=1e-2)
    assert result.exploitation.estimate == approx(season["catch"].sum() / 14_000, rel=1e-3)


def test_the_limits_are_where_the_f_test_starts_to_reject():
    season = simulate_open_season(pulses={12: 50_000}, correlation=-0.6)
    result = fit(season, pulses=12, natural_mortality=0.01, **SIMPLE)

    def squares(n0, pulse):
        present, logs = n0, []
        for week in season.itertuples():
            present += pulse * (week.period == 12)
            logs.append(math.log(week.catch / week.effort / present))
            present = present * math.exp(-0.01) - week.catch * math.exp(-0.005)
        return 30 * np.var(logs)

    least = squares(result.n0.estimate, result.recruits.estimate)
    for limit in (result.n0.lower, result.n0.upper):
        held = optimize.minimize_scalar(lambda pulse, n0=limit: squares(n0, pulse), bounds=(35_000, 90_000))
        assert (held.fun / least - 1) * 27 == approx(stats.f.ppf(0.95, 1, 27), rel=0.03)


def test_simulated_pulses_are_found_and_a_missed_one_is_reported():
    season = simulate_open_season(pulses={10: 40_000, 20: 40_000})
    result = fit(season, natural_mortality=0.01)
    assert result.pulses["period"].tolist() == ["10", "20"]
    assert (
        result.n0.covers(100_000)
        and result.recruits.covers(80_000)
        and result.n_end.covers(season.attrs["n_end"])
    )
    assert "pulse-missed" in codes(fit(season, natural_mortality=0.01, pulses=10, **SIMPLE))


def test_steady_effort_cannot_tell_fishing_from_natural_deaths():
    season = simulate_open_season(effort_cv=0)
    result = fit(season)
    assert (result.status, result.estimated) == ("not identified", False)
    assert math.isnan(result.n0.estimate) and result.n0.covers(100_000)
    assert "natural_mortality" in result.warnings[0]
    assert fit(season, natural_mortality=0.01, max_pulses=0).n0.estimate == approx(100_000, rel=0.1)


def test_weights_turn_the_catch_into_animals_in_any_units():
    season, _ = exact()
    grams = np.linspace(500, 900, 20)
    weighed = pd.DataFrame(
        {"Catch (t)": season["catch"] * grams / 1e6, "effort": season["effort"], "Mbw.g": grams}
    )
    weighed.loc[5, "Mbw.g"] = None
    result = fit(weighed, pulses=9)
    assert (result.n0.estimate, result.n0_weight.estimate) == approx((10_000, 5), rel=1e-3)
    assert "weights-interpolated" in codes(result)
    counted = season.assign(mean_weight_g=grams)
    with pytest.raises(InputError, match="names no unit"):
        fit(counted)
    assert fit(counted, pulses=9, units={"catch": "numbers"}).n0.estimate == approx(10_000, rel=1e-3)


def test_animals_die_through_a_gap_whether_rows_have_numbers_dates_or_weeks():
    # Three closed weeks before the pulse: the same as rows with no effort.
    season = simulate_open_season(pulses={12: 50_000}).assign(
        period=lambda rows: rows.period + 3 * (rows.period > 5)
    )
    filled = season.set_index("period").reindex(range(1, 34), fill_value=0).reset_index()
    known = {"natural_mortality": 0.01, **SIMPLE}
    expected = fit(filled, pulses=15, **known).n0.estimate
    rows = season.drop(columns="period")
    dates = pd.Timestamp("2020-11-02") + pd.to_timedelta(7 * (season["period"] - 1), "D")
    for data, pulse in (
        (season, 15),
        (rows.assign(date=dates), "2021-02-10"),
        (rows.assign(date=dates.dt.strftime("%d %b")), "08 Feb"),
        (rows.assign(Week=(season["period"] + 43) % 52 + 1), 7),
    ):
        assert fit(data, pulses=[pulse], **known).n0.estimate == approx(expected, rel=1e-4)


def test_seasons_that_cannot_be_fitted_say_why():
    season, _ = exact()
    assert "too-few-periods" in codes(fit(season.head(5)))
    assert "mortality-too-high" in codes(fit(season, natural_mortality=0.9))
    assert "mortality-differs" in codes(fit(season, natural_mortality=0.05, pulses=9, **SIMPLE))
    rising = pd.DataFrame({"catch": np.arange(50.0, 70) + np.resize([2, -1, -1], 20)})
    assert fit(rising, max_pulses=0).status == "no depletion"
    sparse = simulate_open_season(150, weeks=40)
    assert fit(sparse, errors="lognormal").status == "not estimable"
    assert fit(sparse, natural_mortality=0.01, max_pulses=0).n0.covers(150)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pulses": 1}, "after 1, up to 20"),
        ({"pulses": "June"}, "after 1, up to 20"),
        ({"pulses": "9,9"}, "two pulses"),
        ({"total_catch": 1e6}, "other_removals"),
        ({"effort_power": -1}, "effort_power"),
        ({"method": "leslie", "pulses": 9}, "generalised"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        vmsdepl.deplete(exact()[0], **{"method": "generalised"} | settings)


def test_the_command_writes_a_folder_that_loads_and_reruns(cli, tmp_path):
    seasons = [
        simulate_open_season(pulses={12: 50_000}, weeks=weeks).assign(year=weeks) for weeks in (30, 20)
    ]
    pd.concat([*seasons, seasons[0].head(8).assign(year=8)]).to_csv(
        file := tmp_path / "seasons.csv", index=False
    )
    flags = ("--method", "generalised", "--by", "year", "--pulses", 12, "--natural-mortality", 0.01)
    assert cli("deplete", file, *flags, "--effort-power", 1, "--out", tmp_path / "out").status == 0
    stored = vmsdepl.load(tmp_path / "out")
    assert stored.table()["status"].tolist() == ["ok", "ok", "not estimable"]
    assert stored[30].n0.covers(100_000) and len(stored[30].pulses) == 1
    again = cli("deplete", file, "--config", tmp_path / "out/settings.toml", "--json")
    assert json.loads(again.out) == stored.to_dict()["series"]


def test_the_courses_fit_of_the_lobsters_is_one_of_many(shared):
    first = pd.read_csv(shared / "data/seasons/crusoe_lobster.csv").query("Season == 1")
    result = fit(first, pulses=43, effort_power="fit", abundance_power="fit", errors="normal")
    assert result.status == "not identified"
    assert result.total_catch == approx(21_984.68, abs=0.01)  # as CatDyn counts them
    assert result.n0.covers(41_600) and result.recruits.covers(33_400)
    assert result.models["effort_power"][0] == approx(0.83, abs=0.05)
