"""Catches are laid on a simulated opening's tows by the model's own equation, so each term has a known size."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from vmsdepl.efficiency.production_limit import ProductionLimit
from vmsdepl.efficiency.track_model.clumping import Clumping
from vmsdepl.efficiency.track_model.data import Catches
from vmsdepl.efficiency.track_model.design import TARGETING
from vmsdepl.efficiency.track_model.diagnostics import density_dependence, efficiency_by_group
from vmsdepl.efficiency.track_model.estimation import estimate_track
from vmsdepl.efficiency.track_model.prediction import effect_sds, log_catchable, log_initial_rate
from vmsdepl.efficiency.track_model.trend import season_trend, trend_cautions, trend_curve

TRUE = 0.4


@pytest.fixture(scope="module")
def data(study):
    return replace(study.track_fit.model.data, clumping=Clumping())


def initial(data):
    x, y = data.catches.points["x"], data.catches.points["y"]
    return 20_000 * np.exp(0.3 * data.swept.at(x, y, np.inf).value + 0.3 * np.sin(x / 4000))


def along_tows(data, per_km2, noise=0.1, seed=0):
    catch = np.bincount(data.catches.points["index"], data.catches.points["km2"] * per_km2)
    return catch * np.random.default_rng(seed).lognormal(0, noise, len(catch))


def catches(data, *, efficiency=TRUE, ratio=None):
    ratio = data.catches.points["ratio"] if ratio is None else ratio
    return along_tows(data, efficiency * initial(data) * np.exp(-efficiency * ratio))


def fit(data, catch, **changes):
    points = data.catches.points | {"noise": 0 * data.catches.points["noise"]}
    exact = replace(data.swept, pings=data.swept.pings | {"sign": 0 * data.swept.pings["sign"]})
    return estimate_track(
        replace(
            data, catches=Catches(data.catches.table.assign(catch=catch), points), swept=exact, **changes
        ),
        0,
    )


def test_it_recovers_the_efficiency_and_finds_no_density_dependence(data):
    found = fit(data, catches(data))
    assert found.efficiency.estimate == pytest.approx(TRUE, rel=0.02)
    assert effect_sds(found.model)["catch_sd"] == pytest.approx(0.1, rel=0.1)
    assert density_dependence(found.model)[0].covers(0)


def test_good_and_bad_days_are_found(data):
    day = pd.factorize(data.catches.points["time"] // 86_400)[0]
    weather = np.random.default_rng(4).lognormal(0, 0.2, day.max() + 1)[day]
    found = fit(
        data, along_tows(data, TRUE * initial(data) * np.exp(-TRUE * data.catches.points["ratio"]) * weather)
    )
    assert found.efficiency.covers(TRUE)
    assert effect_sds(found.model)["day_sd"] == pytest.approx(0.2, rel=0.25)
    assert effect_sds(found.model)["catch_sd"] == pytest.approx(0.1, rel=0.1)


def test_fine_patches_that_skippers_find_are_not_taken_for_weak_vessels(data):
    """Density follows the fleet's effort at the kernel's own scale, as if skippers saw it."""
    points = data.catches.points
    final = data.swept.at(points["x"], points["y"], np.inf).value
    found = fit(data, along_tows(data, 1e4 * np.exp(TRUE * (final - points["ratio"]))))
    assert found.efficiency.estimate == pytest.approx(TRUE, rel=0.02)
    assert effect_sds(found.model)["vessel_sd"] < 0.02


def test_zero_catches_are_data(data):
    expected = catches(data)
    counts = np.random.default_rng(1).poisson(2 * expected / expected.mean())
    assert (counts == 0).mean() > 0.15
    found = fit(data, counts).efficiency
    assert found.covers(TRUE)
    assert found.se < 0.05


def test_natural_mortality_is_not_taken_for_depletion(data):
    years = (data.catches.table["time"] - data.opened) / (365.25 * 86_400)
    dying = catches(data) * np.exp(-2.0 * years)
    told, untold = fit(data, dying, natural_mortality=2.0).efficiency, fit(data, dying).efficiency
    assert told.estimate == pytest.approx(TRUE, rel=0.02)
    # Left out, it is found as a trend.
    assert untold.estimate == pytest.approx(TRUE, rel=0.08)


def passed(data):
    first, last = data.span
    return (data.catches.points["time"] - first) / (last - first)


def with_trend(data, factor, efficiency=TRUE):
    return along_tows(data, 1e4 * initial(data) * np.exp(-efficiency * data.catches.points["ratio"]) * factor)


@pytest.mark.parametrize("change", [-0.25, 0.25])
def test_a_trend_is_told_from_depletion(data, change):
    found = fit(data, with_trend(data, 1 + change * passed(data)))
    assert found.efficiency.estimate == pytest.approx(TRUE, rel=0.05)
    assert season_trend(found.model).estimate == pytest.approx(change, abs=0.07)
    assert trend_cautions(found.models, found.share_killed) == []


def test_the_density_is_weighed_at_the_last_catch(data):
    """Meats lose 30%, so the density on the last day is 0.7 of that on the first, and 0.82 of the season's mean."""
    model = fit(data, with_trend(data, 1 - 0.3 * passed(data))).model
    points = data.catches.points
    mapped = np.exp(log_catchable(model, log_initial_rate(model, points["x"], points["y"]), points["ratio"]))
    on_the_first_day = 1e4 * initial(data) * np.exp(-TRUE * points["ratio"])
    assert mapped.sum() / on_the_first_day.sum() == pytest.approx(0.7, rel=0.05)


def test_the_mean_over_ground_is_not_moved_by_where_the_tows_crowd(data):
    """The busiest half of the tows lie on far less than half of the ground."""
    points, table = data.catches.points, data.catches.table
    final = np.bincount(points["index"], data.swept.at(points["x"], points["y"], np.inf).value)
    final /= np.bincount(points["index"])
    is_busy = final > np.median(final)
    model = fit(data, catches(data, efficiency=np.where(is_busy, 0.5, 0.3)[points["index"]])).model
    groups = efficiency_by_group(model, pd.Series(np.where(is_busy, "busy", "quiet"), table["row"]), 0)
    busy, quiet = groups.table["estimate"]
    assert groups.over_tows.estimate == pytest.approx((busy + quiet) / 2, rel=0.01)
    assert (groups.over_ground.estimate - quiet) / (busy - quiet) < 0.4


def test_a_summer_peak_is_followed(data):
    found = fit(data, with_trend(data, 1 + 0.25 * np.sin(np.pi * passed(data))))
    assert found.efficiency.estimate == pytest.approx(TRUE, rel=0.05)
    assert trend_curve(found.model)["estimate"].iloc[[12, 24]].tolist() == pytest.approx([0.25, 0], abs=0.07)


def test_measured_meat_weights_narrow_the_interval_only_if_they_cover_the_season(data):
    catch = with_trend(data, 1 - 0.25 * passed(data))
    weights = pd.Series(np.linspace(24, 18, 6), np.linspace(*data.span, 6))
    unmeasured, measured, in_part = (
        fit(data, catch, meat_weights=one) for one in (None, weights, weights.iloc[:2])
    )
    assert measured.efficiency.estimate == pytest.approx(TRUE, rel=0.02)
    assert season_trend(measured.model).estimate == pytest.approx(-0.25, abs=0.02)
    assert measured.efficiency.se < 0.7 * unmeasured.efficiency.se
    assert in_part.efficiency.se == pytest.approx(unmeasured.efficiency.se, rel=0.1)


def test_a_fall_that_is_the_same_everywhere_is_not_depletion(data):
    found = fit(data, with_trend(data, 1 - 0.3 * passed(data), efficiency=0))
    assert found.status in ("no depletion", "too uncertain")
    assert season_trend(found.model).estimate == pytest.approx(-0.3, abs=0.05)


def test_the_steeper_decline_on_targeted_lines_is_allowed_for(data):
    ratio = data.catches.points["ratio"]
    fading = ratio.mean() / 2
    catch = with_trend(data, np.exp(0.6 * TRUE * fading * np.exp(-ratio / fading)))
    allowed, ignored = (fit(data, catch, clumping=Clumping(targeted=chance)) for chance in (1, 0))
    assert allowed.efficiency.estimate == pytest.approx(TRUE, rel=0.04)
    assert allowed.model.posterior.mean[TARGETING] == pytest.approx(0.6 * TRUE, rel=0.35)
    assert not ignored.efficiency.covers(TRUE)


def test_stated_incidental_deaths_are_not_counted_as_catch(data):
    """The gear catches 0.4 and kills 0.25 of the other 0.6, so the ground loses 0.55."""
    found = fit(data, catches(data, efficiency=0.55), incidental_mortality=0.25)
    assert (found.efficiency.estimate, found.share_killed.estimate) == pytest.approx((0.4, 0.55), rel=0.04)


def test_unequal_vessels_are_found_and_widen_the_interval(data):
    power = np.array([0.2, -0.2, 0.25, -0.1, 0.0, 0.15, -0.3, -0.1])
    catch = catches(data)
    found, equal = fit(data, catch * np.exp(power[data.catches.table["vessel"]])), fit(data, catch)
    assert found.efficiency.covers(TRUE)
    assert found.efficiency.se > equal.efficiency.se
    assert np.corrcoef(found.model.vessel_powers(), power)[0, 1] > 0.9


def test_a_production_limit_is_allowed_for(data):
    limit = ProductionLimit(
        catch_per_minute=np.median(TRUE * initial(data)) * data.km2_per_minute / 2, share=0.5
    )
    real = limit.correct(
        data.catches.points["ratio"], np.log(TRUE * initial(data) * data.km2_per_minute), TRUE
    )
    catch = catches(data, ratio=real)
    assert fit(data, catch, limit=limit).efficiency.estimate == pytest.approx(TRUE, rel=0.05)
    assert fit(data, catch).efficiency.estimate < 0.85 * TRUE


def test_groups_get_their_own_efficiency(data):
    row = data.catches.points["index"]
    x = np.bincount(row, data.catches.points["x"]) / np.bincount(row)
    east = x > np.median(x)
    found = fit(data, catches(data, efficiency=np.where(east, 0.5, 0.3)[row]))
    labels = pd.Series(np.where(east, "sand", "gravel"))
    labels[:3] = "mud"
    groups, p, over_tows, over_ground = efficiency_by_group(found.model, labels, 0)
    assert groups["estimate"].tolist() == pytest.approx([0.3, np.nan, 0.5], rel=0.08, nan_ok=True)
    assert p < 0.001
    assert over_tows.estimate == pytest.approx(0.4, rel=0.06)
    gravel, _, sand = groups["ground_share"]
    assert over_ground.estimate == pytest.approx((0.3 * gravel + 0.5 * sand) / (gravel + sand), rel=0.06)


def test_efficiency_that_rises_with_density_is_detected(data):
    # dD/dF = -E D (D / D̄)^γ has a closed solution.
    power, start = 0.3, initial(data) / 40_000
    density = (start**-power + power * TRUE * data.catches.points["ratio"]) ** (-1 / power)
    found, p = density_dependence(fit(data, along_tows(data, 1e4 * density ** (1 + power), seed=2)).model)
    assert found.estimate == pytest.approx(power, abs=0.12)
    assert p < 0.01


def test_data_that_cannot_bear_an_estimate_say_so(data):
    assert fit(data, catches(data, ratio=-0.3 * data.catches.points["ratio"])).status == "no depletion"
    assert (
        estimate_track(
            replace(data, catches=data.catches.where(np.arange(len(data.catches.table)) < 29)), 0
        ).status
        == "not estimable"
    )
    unfished = replace(
        data,
        catches=Catches(
            data.catches.table, data.catches.points | {"ratio": 0 * data.catches.points["ratio"]}
        ),
    )
    assert "next to no fishing" in estimate_track(unfished, 0).warnings[0]
