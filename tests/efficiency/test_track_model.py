"""Catches are laid on a simulated opening's tows by the model's own equation, so each term has a known size."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from vmsdepl.efficiency.production_limit import ProductionLimit
from vmsdepl.efficiency.track_model.diagnostics import density_dependence, efficiency_by_group
from vmsdepl.efficiency.track_model.fit import estimate_track
from vmsdepl.efficiency.track_model.swept_area_ratio import at_points
from vmsdepl.stats import matern_field as field

TRUE = 0.4


@pytest.fixture(scope="module")
def data(study):
    return study.track_fit.model.data


def initial(data):
    swept = data.swept
    return 20_000 * np.exp(
        0.3 * at_points(swept.history[-1], swept.pixels, swept.x, swept.y) + 0.3 * np.sin(swept.x / 4000)
    )


def catches(data, *, efficiency=TRUE, ratio=None, noise=0.1):
    rate = efficiency * initial(data) * np.exp(-efficiency * (data.swept.before if ratio is None else ratio))
    return (
        data.tows["swept_km2"] * rate.mean(axis=1) * np.random.default_rng(0).lognormal(0, noise, len(rate))
    )


def fit(data, catch, **changes):
    exact = replace(data.swept, noise=0 * data.swept.noise)
    return estimate_track(replace(data, tows=data.tows.assign(catch=catch), swept=exact, **changes), 0)


def test_it_recovers_the_efficiency_and_finds_no_density_dependence(data):
    found = fit(data, catches(data))
    assert found.efficiency.estimate == pytest.approx(TRUE, rel=0.02)
    assert found.model.sigma == pytest.approx(0.1, rel=0.1)
    assert density_dependence(found.model)[0].covers(0)


def test_patches_give_the_same_answer(data, monkeypatch):
    monkeypatch.setattr(field, "PATCH_ROWS", 300)
    found = fit(data, catches(data))
    assert len(found.model.patches) == 4
    assert found.efficiency.estimate == pytest.approx(TRUE, rel=0.02)


def test_zero_catches_are_data(data):
    expected = catches(data)
    counts = np.random.default_rng(1).poisson(2 * expected / expected.mean())
    assert (counts == 0).mean() > 0.15
    found = fit(data, counts).efficiency
    assert found.covers(TRUE)
    assert found.se < 0.05


def test_natural_mortality_is_not_taken_for_depletion(data):
    years = (data.tows["time"] - data.swept.cutoffs[0]) / (365.25 * 86_400)
    dying = catches(data) * np.exp(-2.0 * years)
    told, untold = fit(data, dying, natural_mortality=2.0).efficiency, fit(data, dying).efficiency
    assert told.estimate == pytest.approx(TRUE, rel=0.02)
    # Left out, it passes partly for depletion and partly for differences between trips.
    assert (untold.estimate > told.estimate, untold.se > 2 * told.se) == (True, True)


def test_unequal_vessels_are_found_and_widen_the_interval(data):
    power = np.exp(np.array([0.2, -0.2, 0.25, -0.1, 0.0, 0.15, -0.3, -0.1]))[data.tows["vessel"]]
    found, equal = fit(data, catches(data) * power), fit(data, catches(data))
    assert found.efficiency.covers(TRUE)
    assert found.efficiency.se > 1.3 * equal.efficiency.se
    assert np.corrcoef(found.model.power, np.log(power))[0, 1] > 0.95


def test_a_production_limit_is_allowed_for(data):
    limit = ProductionLimit(
        catch_per_minute=np.median(TRUE * initial(data)) * data.km2_per_minute / 2, share=0.5
    )
    real = limit.correct(data.swept.before, np.log(TRUE * initial(data) * data.km2_per_minute), TRUE)
    catch = catches(data, ratio=real)
    assert fit(data, catch, limit=limit).efficiency.estimate == pytest.approx(TRUE, rel=0.05)
    assert fit(data, catch).efficiency.estimate < 0.85 * TRUE


def test_groups_get_their_own_efficiency(data):
    east = (data.tows["x"] > data.tows["x"].median()).to_numpy()
    found = fit(data, catches(data, efficiency=np.where(east, 0.5, 0.3)[:, None]))
    labels = pd.Series(np.where(east, "sand", "gravel"))
    labels[:3] = "mud"
    groups, p = efficiency_by_group(found.model, labels, 0)
    assert groups["estimate"].tolist() == pytest.approx([0.3, np.nan, 0.5], rel=0.08, nan_ok=True)
    assert p < 0.001


def test_efficiency_that_rises_with_density_is_detected(data):
    # dD/dF = -E D (D / D̄)^γ has a closed solution.
    power, start = 0.3, initial(data) / 40_000
    density = (start**-power + power * TRUE * data.swept.before) ** (-1 / power)
    catch = 1e4 * data.tows["swept_km2"] * (density ** (1 + power)).mean(axis=1)
    found, p = density_dependence(
        fit(data, catch * np.random.default_rng(2).lognormal(0, 0.1, len(catch))).model
    )
    assert found.estimate == pytest.approx(power, abs=0.12)
    assert p < 0.01


def test_data_that_cannot_bear_an_estimate_say_so(data):
    assert fit(data, catches(data, ratio=-0.3 * data.swept.before)).status == "no depletion"
    assert estimate_track(replace(data, tows=data.tows[:29]), 0).status == "not estimable"
    unfished = replace(data, swept=replace(data.swept, before=0 * data.swept.before))
    assert "next to no fishing" in estimate_track(unfished, 0).warnings[0]


def test_the_field_predicts_as_dense_kriging_does():
    rng = np.random.default_rng(0)
    nodes, new, values = rng.uniform(0, 1000, (40, 2)), rng.uniform(0, 1000, (5, 2)), rng.normal(size=40)

    def matern(a, b):
        distance = np.sqrt(12) * np.linalg.norm(a[:, None] - b, axis=2) / 400
        return 2 * (1 + distance) * np.exp(-distance)

    weights = np.linalg.solve(matern(nodes, nodes) + np.eye(40), matern(nodes, new))
    patch = field.Patch(np.arange(40), nodes, sparse.eye_array(40, format="csr"))
    mean, variance = field.Covariance.of([patch], 400, 2, np.ones(40)).predict(values, *new.T)
    assert mean == pytest.approx(values @ weights, abs=1e-4)
    assert variance == pytest.approx(2 - (matern(nodes, new) * weights).sum(axis=0), abs=1e-4)
