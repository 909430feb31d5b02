"""Estimators that treat the catches as counts: maximum likelihood, and Carle and Strub's."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from vmsdepl.companions.depletion.conclusion import conclude
from vmsdepl.companions.depletion.result import Depletion
from vmsdepl.companions.depletion.series import series_points, total_removed
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NO_DEPLETION, NOT_ESTIMABLE, OK, Estimate, critical_value
from vmsdepl.stats.constants import MAX_EXPONENT, RELATIVE_TOLERANCE, ROUNDING, SIGNIFICANCE
from vmsdepl.stats.regression import Floats

# The search runs over the share removed, between "next to none" and "all".
_MIN_SHARE, _MAX_SHARE = 1e-7, 1 - 1e-12
_NO_DECLINE = 1e3 * _MIN_SHARE  # a share this small stands for an unbounded N0
# Bounds on q times effort: in the search for the best q, in the information, and in the search for q's upper limit.
_MAX_FISHING, _MAX_FISHING_IN_INFORMATION, _MAX_FISHING_AT_LIMIT = 1e3, 500, 50
_ROOT_XTOL, _ROOT_RTOL = 1e-14, 1e-13  # tight, since one search for a root runs inside another
_WHOLE_MARGIN = 1e-6  # a limit this near a whole number is not rounded outward to the next
_NEEDS_EQUAL_PASSES = Caution(
    "needs-equal-passes",
    Basis.PUBLIC,
    "Carle-Strub needs whole counts from passes of equal effort, and no other removals.",
    "Use ml.",
)


@dataclass(frozen=True, eq=False)
class _BinomialCatches:
    """Each catch C is binomial: of ``N = N0 - K`` animals, each is caught with chance ``p = 1 - exp(-q f)``.

    ``catch`` C, ``effort`` f and the removals ``before`` each period, K, are (periods,). The methods take N0 as a
    ``share``, ``removed / N0``, which stays finite when nothing declines.

    Factorials take Stirling's form. The maximum is then Gould and Pollock's conditional estimate, and a
    change in the unit of catch only rescales the log-likelihood.
    """

    catch: Floats
    effort: Floats
    before: Floats
    removed: float

    @classmethod
    def of(cls, points: pd.DataFrame) -> "_BinomialCatches":
        catch, effort, before = (points[name].to_numpy(float) for name in ("catch", "effort", "cum_catch"))
        return cls(catch, effort, before, float(before[-1] + catch[-1]))

    def present(self, share: float) -> Floats:
        """N0 - K, at the start of each period."""
        return self.removed / share - self.before

    def q_score(self, share: float, q: float) -> float:
        """The log-likelihood's derivative in q: Σ f (C / (exp(q f) - 1) - (N - C))."""
        odds = np.expm1(np.minimum(q * self.effort, MAX_EXPONENT))
        return float(self.effort @ (self.catch / odds - (self.present(share) - self.catch)))

    def balancing_q(self, share: float) -> float:
        """The q at which this abundance is the likeliest: -Σ log(1 - C / N) / Σ f."""
        return float(-np.log1p(-self.catch / self.present(share)).sum() / self.effort.sum())

    def best_q(self, share: float) -> float:
        """The likeliest q at this abundance."""
        lowest = self.catch.sum() / (self.effort @ self.present(share))
        log_bounds = math.log(lowest / 2), math.log(_MAX_FISHING / self.effort.min())
        return math.exp(_root(lambda log_q: self.q_score(share, math.exp(log_q)), *log_bounds))

    def log_likelihood(self, share: float, q: float) -> float:
        """Σ C log(N p) - (N - C) (log(1 - C / N) + q f), which leaves out a constant."""
        present = self.present(share)
        caught = special.xlogy(self.catch, -present * np.expm1(-q * self.effort))
        escaped = (present - self.catch) * (np.log1p(-self.catch / present) + q * self.effort)
        return float(np.sum(caught - escaped))

    def profile(self, share: float) -> float:
        """The log-likelihood of this abundance, at its likeliest q."""
        return self.log_likelihood(share, self.best_q(share))

    def q_profile(self, q: float) -> float:
        """The log-likelihood of this q, at its likeliest abundance."""
        best_share = _root(lambda share: q - self.balancing_q(share), _MIN_SHARE, _MAX_SHARE)
        return self.log_likelihood(best_share, q)

    def best_share(self) -> float:
        """The share at the maximum, where the derivatives in N0 and q are both zero."""
        return _root(lambda share: self.q_score(share, self.balancing_q(share)), _MIN_SHARE, _MAX_SHARE)

    def covariance(self, share: float, q: float) -> Floats:
        """The covariance of (N0, q), (2, 2): the inverse of the expected information."""
        present = self.present(share)
        odds = np.expm1(np.minimum(q * self.effort, _MAX_FISHING_IN_INFORMATION))  # p / (1 - p)
        information = [
            [np.sum(odds / present), self.effort.sum()],
            [self.effort.sum(), np.sum(present * self.effort**2 / odds)],
        ]
        return np.linalg.inv(information)


def _root(falling: Callable[[float], float], low: float, high: float) -> float:
    """Where a function passes from positive to negative, or the end at which it comes closest."""
    if falling(low) <= 0:
        return low
    if falling(high) >= 0:
        return high
    return optimize.brentq(falling, low, high, xtol=_ROOT_XTOL, rtol=_ROOT_RTOL)


@dataclass(frozen=True, eq=False)
class _Profile:
    """The maximum of the likelihood, and the level above which a value is inside the 95% interval."""

    counts: _BinomialCatches
    share: float
    q: float
    fitted: Floats  # the expected catches, (periods,)
    chi_square: float  # Pearson's
    dispersion: float  # the catches' variance over the binomial one
    df: float  # of the dispersion; infinite when it is taken as 1

    @classmethod
    def of(cls, points: pd.DataFrame) -> "_Profile":
        """Catches are taken as binomial if they are whole and pass Pearson's test; else dispersion = χ² / df."""
        counts = _BinomialCatches.of(points)
        share = counts.best_share()
        q = counts.best_q(share)
        fitted = -counts.present(share) * np.expm1(-q * counts.effort)
        variance = np.maximum(fitted * np.exp(-q * counts.effort), RELATIVE_TOLERANCE * counts.removed)
        chi_square, df = float(np.sum((counts.catch - fitted) ** 2 / variance)), len(points) - 2
        is_overdispersed = df > 0 and special.chdtrc(df, chi_square) < SIGNIFICANCE
        if _are_counts(counts.catch) and not is_overdispersed:
            return cls(counts, share, q, fitted, chi_square, 1.0, math.inf)
        return cls(counts, share, q, fitted, chi_square, chi_square / df if df else math.nan, df)

    @property
    def declines(self) -> bool:
        """Whether the catch rate falls at all, so that N0 is finite."""
        return self.share > _NO_DECLINE

    @property
    def level(self) -> float:
        """The log-likelihood at the limits: the maximum less dispersion × t² / 2."""
        drop = self.dispersion * critical_value(self.df) ** 2 / 2
        return self.counts.log_likelihood(self.share, self.q) - drop

    def n0_limits(self, floor: float) -> tuple[float, float]:
        """The profile limits of N0, none below ``floor``."""
        level, counts = self.level, self.counts
        if math.isnan(level):
            return math.nan, math.nan
        largest_share = _root(lambda share: counts.profile(share) - level, self.share, _MAX_SHARE)
        smallest_share = _root(lambda share: level - counts.profile(share), _MIN_SHARE, self.share)
        lower = counts.removed / largest_share
        upper = math.inf if smallest_share <= _NO_DECLINE else counts.removed / smallest_share
        return (max(lower, floor), upper) if upper >= floor else (math.nan, math.nan)

    def q_limits(self) -> tuple[float, float]:
        """The profile limits of q. One that runs to the end of the search is zero or infinite."""
        level, counts = self.level, self.counts
        if math.isnan(level):
            return math.nan, math.nan
        lowest, most = counts.balancing_q(_MIN_SHARE), _MAX_FISHING_AT_LIMIT / counts.effort.min()
        lower = _root(lambda q: level - counts.q_profile(q), lowest, self.q)
        upper = _root(lambda q: counts.q_profile(q) - level, self.q, most)
        return 0.0 if lower == lowest else lower, math.inf if upper >= most or self.emptied else upper

    @property
    def emptied(self) -> bool:
        """Whether the first period took everything, which puts q at infinity."""
        return not self.counts.catch[1:].any()

    def statistics(self) -> dict[str, float]:
        """The figures of the fit, for the result."""
        periods = len(self.fitted)
        return {
            "periods": periods,
            "chi_square": self.chi_square,
            "df": periods - 2,
            "dispersion": self.dispersion,
        }

    def cautions(self) -> list[Caution]:
        """On a scatter that cannot be measured, or that is wider than that of counts."""
        if math.isnan(self.dispersion):
            return [
                Caution(
                    "no-interval",
                    Basis.PUBLIC,
                    "Two periods of catches that are not counts cannot show their scatter: no interval.",
                    plain="There are too few periods to say how precise the estimate is.",
                )
            ]
        if self.declines and math.isfinite(self.df) and _are_counts(self.counts.catch):
            return [
                Caution(
                    "overdispersion",
                    Basis.PUBLIC,
                    f"The catches scatter {round(self.dispersion, 1):,.5g} times as much as counts of "
                    "independent animals would; the interval is widened to match.",
                )
            ]
        return []


def _are_counts(catch: Floats) -> bool:
    return bool(np.all(catch == np.round(catch)))


def maximum_likelihood(series: pd.DataFrame, total_catch: float) -> Depletion:
    """The catch-effort estimate: ``C_i ~ Binomial(N0 - K_i, 1 - exp(-q f_i))``, with profile intervals."""
    points = series_points(series)
    fit = _Profile.of(points)
    n0, q, warnings = Estimate(), Estimate(), fit.cautions()
    if fit.emptied:
        n0, q = Estimate(fit.counts.removed), Estimate(lower=fit.q_limits()[0], upper=math.inf)
        warnings.append(
            Caution(
                "emptied-in-first-period",
                Basis.PUBLIC,
                "Nothing was caught after the first period, so q has only a lower limit.",
            )
        )
    elif fit.declines:
        se = np.sqrt(np.abs(fit.dispersion * np.diag(fit.counts.covariance(fit.share, fit.q))))
        n0 = Estimate.wald(fit.counts.removed / fit.share, se[0], fit.df)
        q = Estimate(fit.q, se[1], *fit.q_limits())
    points = points.assign(fitted=fit.fitted / points["effort"])
    limits = fit.n0_limits(total_catch)
    return conclude(
        "ml", total_catch, n0, limits, warnings=warnings, q=q, points=points, statistics=fit.statistics()
    )


def carle_strub(series: pd.DataFrame, total_catch: float) -> Depletion:
    """The whole N0 that is likeliest once a uniform prior on the chance of capture is integrated out.

    Here ``q`` is that chance for one pass. Errors are Zippin's; the interval of N0 is the profile one.
    """
    points = series_points(series)
    catch, effort = points["catch"].to_numpy(), points["effort"].to_numpy()
    has_equal_passes = np.allclose(effort, effort[0], atol=0)
    if not (_are_counts(catch) and has_equal_passes and catch.sum() == total_removed(series)):
        return Depletion(
            method="carle-strub",
            status=NOT_ESTIMABLE,
            warnings=(_NEEDS_EQUAL_PASSES,),
            total_catch=total_catch,
            points=points,
        )
    passes, caught = len(catch), int(catch.sum())
    sum_before = float(points["cum_catch"].sum())
    size = _carle_strub_size(passes, caught, sum_before)
    chance = caught / (passes * size - sum_before)
    n0_se, chance_se = _zippin_errors(size, chance, passes)
    fit = _Profile.of(points)
    lower, upper = _whole_limits(fit, size, total_catch)
    least_chance, most_chance = (-math.expm1(-limit * effort[0]) for limit in fit.q_limits())
    warnings = fit.cautions()
    if not fit.declines:
        upper = math.inf
        warnings.append(_from_prior(total_catch))
    return conclude(
        "carle-strub",
        total_catch,
        Estimate.wald(size, n0_se),
        (lower, upper),
        status=OK if fit.declines else NO_DEPLETION,
        q=Estimate(chance, chance_se, min(least_chance, chance), max(most_chance, chance)),
        points=points.assign(fitted=chance * (size - points["cum_catch"]) / effort),
        statistics=fit.statistics(),
        warnings=warnings,
    )


def _whole_limits(fit: _Profile, size: float, total_catch: float) -> tuple[float, float]:
    """The limits of N0 in whole animals, widened to hold the estimated ``size``, which the prior pulls down."""
    lower, upper = fit.n0_limits(total_catch)
    whole_lower, whole_upper = np.floor(lower + _WHOLE_MARGIN), np.ceil(upper - _WHOLE_MARGIN)
    return float(np.maximum(np.minimum(whole_lower, size), total_catch)), float(np.maximum(whole_upper, size))


def _from_prior(total_catch: float) -> Caution:
    finding = (
        "The catches do not fall from pass to pass. Carle-Strub still gives a figure, but it comes from the prior "
        f"and not from the data: rely only on there having been at least {total_catch:,.6g}."
    )
    return Caution("estimate-from-prior", Basis.PUBLIC, finding)


def _carle_strub_size(passes: int, caught: int, sum_before: float) -> int:
    """The first N at which one more animal no longer raises the integrated likelihood, by bisection.

    With k ``passes``, T ``caught`` in all, and X the sum over passes of the catch before each,

        L(N + 1) / L(N) = (N + 1) / (N - T + 1) × Π (k N - X - T + i) / (k N - X + 1 + i),    i = 1 ... k.
    """

    def rises(size: int) -> bool:
        exposed = passes * size - sum_before + 2 + np.arange(passes)
        gain = math.log1p(caught / (size - caught + 1)) + np.log1p(-(caught + 1) / exposed).sum()
        return bool(gain * size > ROUNDING)

    low, high = caught - 1, caught
    while rises(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rises(middle) else (low, middle)
    return high


def _zippin_errors(size: int, chance: float, passes: int) -> tuple[float, float]:
    """The standard errors of N and of the chance p of capture, in k passes.

    With m = (1 - p)^k and D = (1 - m)² - (k p)² (1 - p)^(k - 1),

        var N = N m (1 - m) / D,    var p = p² (1 - p) (1 - m) / (N D).
    """
    miss = 1 - chance
    if miss == 0:
        return 0.0, math.nan
    never_caught = miss**passes
    scale = (1 - never_caught) ** 2 - (chance * passes) ** 2 * miss ** (passes - 1)
    if scale <= 0:
        return math.nan, math.nan
    return (
        math.sqrt(size * (1 - never_caught) * never_caught / scale),
        math.sqrt(miss * chance**2 * (1 - never_caught) / (size * scale)),
    )
