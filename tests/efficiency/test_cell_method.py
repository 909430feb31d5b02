import numpy as np
import pandas as pd
import pytest
from scipy import stats

from vmsdepl.core.estimate import Estimate
from vmsdepl.core.settings import Settings
from vmsdepl.core.units import swept_km2_per_minute
from vmsdepl.efficiency.cell_method.cells import SHARE_COLUMNS, Cells
from vmsdepl.efficiency.cell_method.fit import fit_cells
from vmsdepl.efficiency.cell_method.lattice import Lattice
from vmsdepl.efficiency.production_limit import ProductionLimit
from vmsdepl.efficiency.sensitivity import effort_error
from vmsdepl.efficiency.status import with_stated_uncertainty

SWEPT = swept_km2_per_minute(9.144, 5)
PER_Q = 27_564.05  # eq. 6 at 1.9 nm, 5 kn and 30 ft


def one_cell(intercept, q, total, *, noise=0.0, trips=6):
    effort = np.linspace(0, total, 60)
    rate = np.exp(intercept - q * effort + np.random.default_rng(0).normal(0, noise, 60))
    trip = np.arange(60) * trips // 60
    visits = {
        "cell": 1,
        "tow": np.arange(60),
        "trip": trip,
        "vessel": trip,
        "catch_per_minute": rate,
        "effort_minutes": effort,
    }
    halves = {"first_half_minutes": total / 2, "second_half_minutes": total / 2, "effort_minutes": total}
    table = {"cell": 1, **halves, **dict.fromkeys(SHARE_COLUMNS, 0.25), "tows": 60, "span_minutes": total}
    return Cells(pd.DataFrame([table]), pd.DataFrame(visits), Lattice(1852, 1.9 * 1852))


def test_a_cell_like_the_papers_eighth():
    cell = fit_cells(one_cell(4.94, 1.6e-5, 162_731), Settings(), SWEPT).cells.iloc[0]
    assert (cell.efficiency, cell.exploitation) == pytest.approx((0.442, 0.926), abs=0.002)
    assert cell.n0 == pytest.approx(np.exp(4.94) / 1.6e-5)


@pytest.mark.parametrize(
    ("intercept", "q", "total", "limited", "printed"),
    [
        (4.94, 1.6e-5, 162_731, True, 0.462),
        (4.56, 2.04e-5, 113_862, True, 0.575),
        (3.66, 2.3e-5, 70_193, False, 0.635),
    ],
)
def test_the_production_correction_moves_cells_as_in_table_2(intercept, q, total, limited, printed):
    settings = Settings(daily_limit=50_000)
    cell = fit_cells(
        one_cell(intercept, q, total), settings, SWEPT, limit=ProductionLimit.of(settings, "rule")
    ).cells.iloc[0]
    assert cell.production_limited == limited
    assert cell.efficiency == pytest.approx(printed, abs=0.01)
    assert (cell.efficiency > q * PER_Q + 0.005) == limited


def test_the_correction_is_off_without_a_limit_or_with_measured_towing():
    assert ProductionLimit.of(Settings(), "rule") is None
    assert ProductionLimit.of(Settings(daily_limit=50_000), "auto") is None


def test_the_interval_is_the_jackknife_over_trips():
    cells = one_cell(4, 1.5e-5, 100_000, noise=0.3)
    rest = [cells.visits[cells.visits["trip"] != trip] for trip in range(6)]
    slopes = np.array(
        [np.polyfit(part["effort_minutes"], np.log(part["catch_per_minute"]), 1)[0] for part in rest]
    )
    se = np.sqrt(5 / 6 * ((slopes - slopes.mean()) ** 2).sum()) * PER_Q
    found = fit_cells(cells, Settings(), SWEPT).efficiency
    assert (found.se, found.upper - found.estimate) == pytest.approx(
        (se, stats.t.ppf(0.975, 5) * se), rel=1e-5
    )


def test_doubt_in_bottom_time_adds_variance_and_degrees_of_freedom():
    """A known variance as large as the sampling one gives four times its 5 degrees of freedom (Satterthwaite)."""
    cells = one_cell(4, 1.5e-5, 100_000, noise=0.3)
    plain = fit_cells(cells, Settings(), SWEPT).efficiency
    found = fit_cells(cells, Settings(), SWEPT, effort_cv=plain.se / plain.estimate).efficiency
    assert found.se == pytest.approx(np.sqrt(2) * plain.se)
    assert found.upper - found.estimate == pytest.approx(stats.t.ppf(0.975, 20) * found.se)


def test_one_trip_gives_no_interval():
    fit = fit_cells(one_cell(4, 1.5e-5, 100_000, noise=0.3, trips=1), Settings(), SWEPT)
    assert np.isnan(fit.efficiency.lower)
    assert "single trip" in fit.warnings[0]


@pytest.mark.parametrize(("q", "status"), [(-1e-5, "no depletion"), (5e-5, "efficiency over 100%")])
def test_impossible_slopes_are_reported_unclipped(q, status):
    fit = fit_cells(one_cell(4, q, 100_000), Settings(), SWEPT)
    assert (fit.status, fit.efficiency.estimate) == (status, pytest.approx(q * PER_Q))


def test_stated_uncertainties_add_in_quadrature():
    base = Estimate.wald(0.4, 0.012)
    assert with_stated_uncertainty(base, Settings()).to_dict() == pytest.approx(base.to_dict())
    wider = with_stated_uncertainty(base, Settings(bottom_time_cv=0.024, tow_speed_cv=0.032))
    assert wider.se == pytest.approx(0.02)
    assert wider.upper - wider.lower == pytest.approx(2 * 1.96 * 0.02, rel=0.01)


def test_effort_error_is_that_of_a_random_walk():
    fit = fit_cells(one_cell(4, 1.5e-5, 100_000), Settings(), SWEPT)
    minutes = pd.Series([45.0, 60, 75])
    # The slope of a walk over N steps has a variance of 1.2 / N times a step's.
    expected = np.sqrt(1.2 / (100_000 / 60)) * 15 / 60
    error = effort_error(fit, minutes)
    assert error.se / error.estimate == pytest.approx(expected, rel=0.06)


def test_a_crew_at_its_limit_tows_for_the_minutes_given():
    """4,800 animals a day, in 20 minutes of each hour, are 10 a minute; the rule would have counted 40 minutes."""
    settings = Settings(daily_limit=4800, limited_minutes_per_hour=20, bottom_minutes_per_hour=40)
    assert ProductionLimit.of(settings, "rule") == ProductionLimit(catch_per_minute=10, share=0.5)
