"""Statistical tests of what a closed population with constant catchability implies."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.stats.censored_line import MAX_SERIAL
from vmsdepl.stats.constants import RELATIVE_TOLERANCE, TINY
from vmsdepl.stats.regression import Floats, fit_line, lag_one_correlation

_STRICT_LEVEL = 0.01  # several tests run on every series, so each is strict
MIN_PERIODS = 6  # fewer leave too little scatter to test a model with
_TERMS = 3  # of the regression that tests one more term: the level, the trend and that term
_NO_NEW_PART = 1e-12  # a term's sum of squares about the trend, below which it only repeats the trend
_VARIANCE_FLOOR_DIVISOR = 5  # a fitted rate near zero gets the variance of one a fifth of the mean rate
_MAX_STEPS_TRIED = 200  # dates at which a step up is sought


class Diagnostic(NamedTuple):
    """One test, and the caution that its failure would draw."""

    check: str  # its name
    statistic: float
    p_value: float
    finding: str


@dataclass(frozen=True, eq=False)
class _Residuals:
    """Residuals of the catch rate, each scaled to the same error, with any straight trend taken out.

    Each array is (periods,): ``x`` is the catch so far over its largest, ``scale`` is in proportion to 1 / SD, and
    ``raw`` is the rate less its fitted value.
    """

    x: Floats
    scale: Floats
    raw: Floats

    @cached_property
    def _basis(self) -> Floats:
        """Orthonormal columns, (periods, 2), that span the scaled level and trend."""
        return np.linalg.qr(np.column_stack([self.scale, self.scale * self.x]))[0]

    def _detrended(self, values: Floats) -> Floats:
        """The scaled values, less their least-squares level and trend."""
        scaled = self.scale * values
        return scaled - self._basis @ (self._basis.T @ scaled)

    @cached_property
    def residual(self) -> Floats:
        """What is tested: the scaled residuals without their trend."""
        return self._detrended(self.raw)

    def test_term(self, term: Floats) -> tuple[float, float]:
        """Coefficient and t statistic of one more term in the regression."""
        detrended = self._detrended(term)
        squares = float(detrended @ detrended)
        if squares < _NO_NEW_PART:
            return 0.0, 0.0
        coefficient = float(detrended @ self.residual) / squares
        variance = np.sum((self.residual - coefficient * detrended) ** 2) / (len(detrended) - _TERMS)
        return coefficient, coefficient * math.sqrt(squares / max(variance, TINY))


def diagnose(points: pd.DataFrame, *, allows_for_runs: bool = False) -> pd.DataFrame:
    """A row for each test; ``finding`` is empty unless the test fails at the 1% level.

    ``points`` has ``period``, ``cum_catch``, ``cpue`` and ``fitted``, and may have ``mean_weight``. A rate's
    variance is its ``variance``, up to a factor, or else as for counts: the fitted rate over the ``effort``.
    With ``allows_for_runs``, the fit's interval already takes account of all but the longest runs.
    """
    tests: list[Diagnostic] = []
    if len(points) >= MIN_PERIODS and "fitted" in points and np.ptp(points["cum_catch"]) > 0:
        typical = points["cpue"].abs().mean()
        variance = points.get("variance")
        if variance is None:
            variance = points["fitted"].clip(lower=typical / _VARIANCE_FLOOR_DIVISOR) / points["effort"]
        residuals = _Residuals(
            (points["cum_catch"] / points["cum_catch"].max()).to_numpy(),
            np.sqrt(variance.median() / variance).to_numpy(),
            (points["cpue"] - points["fitted"]).to_numpy(),
        )
        if residuals.residual.std() > RELATIVE_TOLERANCE * typical:
            tests.append(_curvature(residuals))
            runs = _autocorrelation(residuals.residual)
            if not allows_for_runs or runs.statistic >= MAX_SERIAL:
                tests.append(runs)
            tests.append(_step_up(residuals, points))
    if "mean_weight" in points and points["mean_weight"].count() >= MIN_PERIODS:
        tests.append(_weight_trend(points["mean_weight"].dropna().to_numpy()))
    return diagnostics_table(tests)


def diagnostics_table(tests: list[Diagnostic]) -> pd.DataFrame:
    """A row for each test, whose ``finding`` is kept only if it fails."""
    rows = [test if test.p_value < _STRICT_LEVEL else test._replace(finding="") for test in tests]
    findings = pd.Series([row.finding for row in rows], dtype=object)  # a text column would not keep cautions
    return pd.DataFrame(rows, columns=Diagnostic._fields).assign(finding=findings)


def _curvature(residuals: _Residuals) -> Diagnostic:
    """The t test of a term in the square of the catch so far."""
    _, t = residuals.test_term(residuals.x**2)
    finding = (
        Caution(
            "cpue-levels-off",
            Basis.PUBLIC,
            "The catch rate falls fast and then levels off, as when the easiest animals go first or "
            "others arrive. N0 is then too low for the whole stock.",
        )
        if t > 0
        else Caution(
            "cpue-holds-then-drops",
            Basis.PUBLIC,
            "The catch rate holds up and then drops, as when the fleet moves between patches, the "
            "gear saturates, or animals die or leave late in the season. N0 depends on when the "
            "series stops.",
        )
    )
    return Diagnostic("curvature", t, float(2 * special.stdtr(len(residuals.x) - _TERMS, -abs(t))), finding)


def _autocorrelation(residual: Floats) -> Diagnostic:
    """The one-sided test of the lag-one correlation r, whose SD is about 1 / √n if errors are independent."""
    n = len(residual)
    r = lag_one_correlation(residual)
    # Fitting a line takes about 2/n from the correlation of independent errors.
    p_value = float(special.ndtr(-(r + 2 / n) * math.sqrt(n)))
    finding = Caution(
        "autocorrelated-residuals",
        Basis.PUBLIC,
        f"Departures from the fit come in runs (correlation {r:.2f} between successive periods): "
        "something other than removals drives the catch rate, and the interval should be about "
        f"{math.sqrt((1 + r) / (1 - r)):.1f} times as wide.",
    )
    return Diagnostic("autocorrelation", r, p_value, finding)


def _step_up(residuals: _Residuals, points: pd.DataFrame) -> Diagnostic:
    """The clearest lasting step up, with Bonferroni's allowance for having searched."""
    n = len(points)
    starts = np.unique(np.linspace(2, n - 2, _MAX_STEPS_TRIED).astype(int))
    steps = [residuals.test_term((np.arange(n) >= start).astype(float)) for start in starts]
    best = int(np.argmax([t for _, t in steps]))
    rise, t = steps[best]
    finding = Caution(
        "cpue-steps-up",
        Basis.PUBLIC,
        f"The catch rate steps up by {rise / points['cpue'].mean():.0%} of its mean at period "
        f"{points['period'].iloc[starts[best]]}. Removals cannot do that: animals arrived or "
        "became easier to catch.",
        "Fit the parts before and after it separately, or a series with --method generalised.",
    )
    return Diagnostic("step up", t, min(1.0, len(starts) * float(special.stdtr(n - _TERMS, -t))), finding)


def _weight_trend(weight: Floats) -> Diagnostic:
    """The t test of a straight trend in log mean weight over the series."""
    time = np.linspace(0, 1, len(weight))
    line = fit_line(time, np.log(weight))
    change = math.expm1(-line.q)
    cause = "growth adds weight that" if change > 0 else "small animals arrive or large ones go, which"
    finding = Caution(
        "mean-weight-trend",
        Basis.PUBLIC,
        f"Mean weight {'rises' if change > 0 else 'falls'} by {abs(change):.0%} over the series: "
        f"{cause} a closed population of like animals does not allow for.",
    )
    return Diagnostic("mean weight", change, line.p_value(), finding)
