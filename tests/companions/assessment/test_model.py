"""The equations and their derivatives."""

from dataclasses import replace

import numpy as np
import pytest

from tests.companions.assessment.cases import true_fit
from vmsdepl.companions.assessment.model import dynamics, laplace
from vmsdepl.companions.assessment.model.likelihood import linearise, pack
from vmsdepl.companions.assessment.model.optimiser import starting_values
from vmsdepl.companions.assessment.options import AssessmentOptions
from vmsdepl.companions.assessment.region_data import History

NAN, LN2 = np.nan, np.log(2)
NO_INDEX = [NAN] * 3
THREE_YEARS = History(
    region="a",
    years=np.array([2001, 2002, 2003]),
    log_index=np.log([NO_INDEX, NO_INDEX, [400, 100, NAN], NO_INDEX, NO_INDEX]),
    gears=("tong",),
    log_cpue=np.log([[[600, NAN, NAN], [600, NAN, NAN]]]),
    log_abundance=np.log([600, NAN, NAN]),
    abundance_sd=np.full(3, 0.13),
    harvest=np.array([[40.0, 35, 0], [100, 39, 0]]),
    planted_spat=np.array([2000.0, 0, 0]),
    added_km2=np.array([0, 0.475e-6, 0]),
    habitat_km2=0.975e-6,
    habitat_year=2002,
)


def three_years(history=THREE_YEARS, **settings):
    """The model at round parameters, with the markets' catchability drawn towards 2.

    Growth is 1/4, and every yearly survival is 1/2, but 1/4 for small boxes. 2001 starts with 1,000 spat, 400 smalls,
    400 markets, and 80 and 160 boxes. In 2003, recruitment is three times the usual, and mortality twice.
    """
    inputs = pack(history, AssessmentOptions(spat_mortality=LN2, **settings), np.log([NAN, NAN, 2, NAN, NAN]))
    rates = [np.log(1000), np.log(LN2), np.log(1 / 3), LN2, np.log(2 * LN2), np.log(LN2)]
    deviations = np.zeros((2, inputs.in_use.size))
    deviations[:, 2] = np.log([3, 2])
    return linearise(np.r_[rates, np.log([400, 400, 80, 160]), deviations.ravel()], inputs)


@pytest.fixture(scope="module")
def by_hand():
    return three_years()


def test_two_years_equal_hand_arithmetic(by_hand):
    # 2001: 360 smalls and 300 markets escape and half of them die; a quarter of the markets were taken.
    second = [1000 + 300, 180 * 0.75 + 500, 150 + 45, 180 + 80 / 4 * 0.75, 150 + 160 / 2 * 0.75]
    # 2002: 600 of 635 smalls and 156 of 195 markets escape; a fifth of the markets were taken.
    third = [3000, 300 * 0.75 + 650, 78 + 75, 300 + 195 / 4 * 0.8, 78 + 210 / 2 * 0.8]
    np.testing.assert_allclose(by_hand.outputs["states"][:, 1:3].T, [second, third], rtol=1e-12)
    np.testing.assert_allclose(by_hand.outputs["habitat_km2"][:3] * 1e6, [1.95, 0.975, 0.9625], rtol=1e-12)


def test_likelihoods_and_penalties_equal_hand_arithmetic(by_hand):
    market_q = np.sqrt(400 / (400 / 1.95) * 100 / (195 / 0.975))
    gear_q = 600 / np.sqrt(400 * 300) * 1.95  # one catchability for both ends of the season
    np.testing.assert_allclose(np.exp(by_hand.outputs["log_q"][[2, 5]]), [market_q, gear_q])
    found = by_hand.residuals
    np.testing.assert_allclose(found["index"][5, :, 0], np.array([-1, 1]) * np.log(4 / 3) / 2 / 0.3)
    assert found["index"][2, 0, 2] == 0  # a missing year
    assert found["abundance"][0] == pytest.approx(np.log(600 / (660 * 0.5 ** (2 / 3))) / 0.13)
    assert found["growth"] == pytest.approx(np.log(0.25 / 0.45) / 0.3)
    assert found["recruitment"][2] == pytest.approx(np.log(3) / 2)
    assert found["initial"][0] == pytest.approx(np.log(400 / (500 / (1 - 0.9 * 0.5 * 0.75))) / 0.4)
    np.testing.assert_allclose(found["box_decay"], np.log([2 * LN2, LN2]) / 0.7)
    np.testing.assert_allclose(found["catchability"], [0, 0, np.log(market_q / 2) / 0.5, 0, 0])
    assert not found["harvest"].any()


def test_the_priors_and_rates_enter_as_the_settings_state():
    """360 smalls and 140 markets escape in 2001."""
    history = replace(
        THREE_YEARS, harvest=np.array([[40.0, 0, 0], [260, 0, 0]]), abundance_sd=np.full(3, 0.1)
    )
    model = three_years(
        history,
        planted_survival=0.4,
        mortality_before_abundance=0.25,
        growth_median=0.5,
        growth_sd=0.2,
        small_box_decay_median=3,
        market_box_decay_median=0.5,
        box_decay_sd=0.4,
        mortality_sd=0.25,
        recruitment_sd=0.5,
        max_exploitation=0.7,
        survey_sd=0.35,
        stage_sd={"market": 0.1},
    )
    residuals = model.residuals
    assert model.outputs["states"][0, 1] == pytest.approx(1000 + 0.4 * 2000)
    assert residuals["abundance"][0] == pytest.approx(np.log(600 / (500 * 0.5**0.25)) / 0.1)
    assert residuals["growth"] == pytest.approx(np.log(0.25 / 0.5) / 0.2)
    np.testing.assert_allclose(residuals["box_decay"], np.log([2 * LN2 / 3, LN2 / 0.5]) / 0.4)
    assert residuals["recruitment"][2] == pytest.approx(np.log(3) / 0.5)
    assert residuals["mortality"][2] == pytest.approx(LN2 / 0.25)
    assert model.inputs.series_sd[:5].tolist() == [0.35, 0.35, 0.1, 0.35, 0.35]
    assert not residuals["harvest"].any()  # 10% of the smalls and 65% of the markets were taken
    lower_cap = three_years(history, max_exploitation=0.6)
    assert (lower_cap.residuals["harvest"][:, 0] > 0).tolist() == [False, True]


def test_equilibrium_is_a_fixed_point():
    rates, escaped = dynamics.Rates(0.4, np.array([1.2, 0.8]), 0.7), np.array([0.95, 0.7])
    state = dynamics.equilibrium(1000.0, escaped, 0.3, rates)
    np.testing.assert_allclose(dynamics.next_year(state, escaped, 0.3, 1000.0, rates), state)


def test_habitat_built_before_the_map_is_not_counted_twice():
    np.testing.assert_allclose(dynamics.habitat(2.5, 2, np.array([1.0, 0, 0]), LN2), [8, 5, 2.5])


def test_escapement_is_positive_and_smooth():
    share = dynamics.escapement(np.linspace(0.9, 1.5, 6001), 1.0, 0.95)[0]
    assert (share > 0).all()
    assert (np.diff(share) < 0).all()
    assert np.abs(np.diff(share, 3)).max() < 3e-9  # a jump in the second derivative would give 4e-7


def slope(function, at, direction, step=1e-5):
    return (function(at + step * direction) - function(at - step * direction)) / (2 * step)


@pytest.mark.parametrize("harvest_factor", [1, 12], ids=["ordinary", "harvest above abundance"])
def test_derivatives_equal_finite_differences(harvest_factor):
    history = true_fit().regions["Mill Creek"].history
    history = replace(history, planted_spat=np.full(12, 1e7), added_km2=np.full(12, 0.01))
    history = replace(history, log_abundance=np.where(history.years == 2010, np.log(1e8), NAN))
    inputs = pack(history, AssessmentOptions(), np.log([5, 15, 11, 4, 4.5]))
    at = starting_values(inputs) + np.random.default_rng(0).normal(0, 0.05, 74)
    inputs = inputs._replace(harvest=inputs.harvest * harvest_factor)
    model = linearise(at, inputs)
    assert model.residuals["harvest"].any() == (harvest_factor > 1)

    def objective_and_gradient(vector):
        moved = linearise(vector, inputs)
        return np.r_[moved.objective, moved.gradient]

    gradient, curvature = model.gradient, model.hessian
    numeric = np.array([slope(objective_and_gradient, at, axis, 1e-6) for axis in np.eye(74)])
    np.testing.assert_allclose(gradient, numeric[:, 0], rtol=1e-5, atol=1e-7 * np.abs(gradient).max())
    np.testing.assert_allclose(curvature, numeric[:, 1:], rtol=1e-5, atol=1e-7 * np.abs(curvature).max())


def test_laplace_gradient_equals_finite_differences():
    history = true_fit().regions["Mill Creek"].history
    inputs = pack(replace(history, harvest=history.harvest / 2), AssessmentOptions())
    point = laplace.evaluate(starting_values(inputs), inputs)
    direction = np.r_[1, -1, 0.5, 0.05, -2, 1, np.zeros(68)]
    numeric = slope(lambda x: laplace.evaluate(x, inputs).value, point.vector, direction)
    assert point.gradient @ direction == pytest.approx(numeric, rel=1e-5)


def test_the_callers_jax_precision_is_left_alone(by_hand):
    import jax

    assert by_hand.outputs["states"].dtype == np.float64
    assert jax.numpy.ones(1).dtype == np.float32
