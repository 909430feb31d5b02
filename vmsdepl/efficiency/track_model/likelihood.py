"""The track model's expected catches and their errors, and one Gauss-Newton linearisation of them.

Catch i is taken at points j, each of which stands for a swept area a in km²:

    μ[i] = vessel × trip × Σ a[j] exp(η[j])
    η    = x'β + c δx'β + field + bed + day + known changes

x holds the fixed terms of ``design.py``, and δx how they differ in a ping's surroundings. A dredge adds up animals and
not their logarithms, so the sum is taken after the exponential, and log μ is not linear in the coefficients. Its
gradient is the mean of the points' gradients, each weighted by its share of μ.

Every catch, zero or not, has one quasi-likelihood: a mean μ, and a relative variance of

    σ² / size + b / μ + the variance of log μ among its plausible paths

A tow has a size of 1, and a report's is in proportion to the area that it swept. b / μ is the noise of counting.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, sparse

from vmsdepl.efficiency.track_model import constants
from vmsdepl.efficiency.track_model.data import TrackData
from vmsdepl.efficiency.track_model.design import (
    BLEND,
    BLENDED,
    DECLINE,
    FINAL_RATIO,
    FLATTENED,
    GROUND,
    INTERCEPT,
    SHARPEN,
    TARGETING,
    TREND,
    Design,
)
from vmsdepl.stats.linear_mixed import Regression
from vmsdepl.tracks.batches import Batch

_LARGEST_LOG = 80  # keeps a wild step from overflowing
# Large residuals are capped at a multiple of the catch's SD, or of this if the SD is smaller.
_LEAST_CUT_SD = 0.25
# The first steps take logarithms, so they raise each catch to at least this share of its expected value (or of the mean
# catch, if that is less).
_ZERO_AS_SHARE = 0.1
_LEAST_DF_SHARE = 0.1  # the residual degrees of freedom are taken to be at least this share of the catches
_MOST_COUNTING = 100  # 1 / μ is capped at this many times its median, so that no catch loses all its weight


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The apparent ``fixed`` coefficients; the ``effects`` of nodes, beds, days and vessels; those of ``trips``."""

    fixed: np.ndarray
    effects: np.ndarray
    trips: np.ndarray

    def towards(self, other: "Coefficients", share: float) -> "Coefficients":
        """Part of the way to others."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Coefficients(*(own + share * (theirs - own) for own, theirs in pairs))


class Noise(NamedTuple):
    """For one source of catches, σ² and b of the relative variance σ² / size + b / μ."""

    relative: float = 0.3**2  # where the learning starts: a usual CV between tows
    counting: float = 0.0


@dataclass(frozen=True, eq=False)
class Linearised:
    """The model about some coefficients. Arrays have a row for each catch.

    ``residual`` is catch / ``expected`` - 1, and ``variance`` is its variance, of which ``path_variance`` is part.
    ``random`` is the gradient of log μ in the random effects. ``terms`` are each catch's mean fixed terms.
    """

    regression: Regression
    random: sparse.csr_array
    expected: np.ndarray
    residual: np.ndarray
    variance: np.ndarray
    path_variance: np.ndarray
    terms: np.ndarray

    @classmethod
    def about(
        cls,
        data: TrackData,
        design: Design,
        now: Coefficients,
        noise: dict[str, Noise],
        *,
        rough: bool = False,
    ) -> Self:
        """The model linearised about the coefficients ``now``, as a regression of

            z = residual + gradient of log μ × coefficients

        on that gradient. If ``rough``, the residual is log(catch / μ) in place of catch / μ - 1, because the latter
        makes the step overshoot while μ is still far from the catch.
        """
        points, catch = data.catches.points, data.catches.table["catch"].to_numpy(float)
        ground, days, vessels = design.split(now.effects)
        plain = _Terms.at_points(data, design, now.fixed, design.on_ground @ ground)
        on_path = ~data.catches.is_report[points["index"]]
        has_both_kinds = on_path.any() and not on_path.all()
        terms = plain.sharpened(design, now.fixed, on_path) if has_both_kinds else plain
        log_rate = terms.value + design.on_days @ days
        # What each point adds to its catch's μ, before the effects of vessel and trip.
        parts = points["km2"] * np.exp(np.clip(log_rate, -_LARGEST_LOG, _LARGEST_LOG))
        sums = np.bincount(points["index"], parts)
        # Each point's share of its catch's μ, (catches, points). Multiplying by it averages the points' gradients.
        starts = np.searchsorted(points["index"], np.arange(len(catch) + 1))
        share = sparse.csr_array((parts / sums[points["index"]], np.arange(len(parts)), starts))
        expected = sums * np.exp(design.vessels @ vessels + now.trips[design.trip])

        path_variance = _path_variance(points, parts)
        variance = _catch_variance(data, expected, noise) + path_variance
        residual = catch / expected - 1
        if rough:
            least_catch = _ZERO_AS_SHARE * np.minimum(expected, catch.mean())
            working = np.log(np.maximum(catch, least_catch) / expected)
        else:
            working = cut_residual(residual, variance)
        fixed = share @ terms.gradient
        random = sparse.hstack(
            [share @ design.on_ground, share @ design.on_days, design.vessels], format="csr"
        )
        response = working + fixed @ now.fixed + random @ now.effects + now.trips[design.trip]
        regression = Regression(response, fixed, share @ terms.errors)
        return cls(regression, random, expected, residual, variance, path_variance, share @ plain.gradient)


class _Terms(NamedTuple):
    """η without the day's effect at each point: its ``value``, and its ``gradient`` in the fixed coefficients.

    The gradient is measured with error, because the swept-area ratio is. ``errors`` is one random draw of that error,
    from which the regression learns how large it is.
    """

    value: np.ndarray
    gradient: np.ndarray
    errors: np.ndarray

    @classmethod
    def at_points(cls, data: TrackData, design: Design, fixed: np.ndarray, field: np.ndarray) -> Self:
        """At the ``fixed`` coefficients, with the ``field`` and bed at each point. ``gradient`` is (points, terms)."""
        points = data.catches.points
        on_path = ~data.catches.is_report[points["index"]]
        log_initial = fixed[INTERCEPT] + design.terms[:, GROUND] @ fixed[GROUND] + field
        ratio = data.effective_ratio(points["ratio"], log_initial, fixed[DECLINE])
        # A survey's tows do not seek out the best lines, so they get only the part of targeting that is in the density.
        of_survey = data.catches.is_survey[points["index"]]
        targeting_share = np.where(of_survey, design.share_in_lines(fixed[DECLINE]), 1)
        targeting, noise = design.targeting(ratio) * targeting_share, points["noise"] * on_path

        gradient, errors = design.terms.copy(), design.term_errors.copy()
        gradient[:, DECLINE], errors[:, DECLINE] = -ratio, -noise
        gradient[:, TARGETING], errors[:, TARGETING] = targeting, -targeting / design.fading * noise
        gradient[:, BLENDED] += fixed[BLEND] * design.surroundings
        value = gradient @ fixed + field + data.log_known_change(points["time"])
        value -= _noise_inflation(ratio * on_path, noise, fixed[DECLINE])
        # This column is filled last, because ``value`` already holds c δx'β and must not count it twice.
        gradient[:, BLEND] = design.surroundings @ fixed[BLENDED]
        return cls(value, gradient, errors)

    def sharpened(self, design: Design, fixed: np.ndarray, on_path: np.ndarray) -> Self:
        """These terms, with the true differences between places restored at the points of tows (``on_path``).

        The coefficients are the apparent ones of reports, which show only a share ρ of those differences, whereas tows
        show them in full (see ``priors.py``). So with ``SHARPEN`` = 1 / ρ - 1, η at a tow's point gains

            SHARPEN × (K' (F_final - F) + targeting + g' - R)
        """
        change, change_errors = (
            terms[:, FLATTENED] * on_path[:, None] for terms in (self.gradient, self.errors)
        )
        change[:, DECLINE] += self.gradient[:, FINAL_RATIO] * on_path
        change_errors[:, DECLINE] += self.errors[:, FINAL_RATIO] * on_path
        gradient, errors = self.gradient.copy(), self.errors.copy()
        gradient[:, FLATTENED] += fixed[SHARPEN] * change
        errors[:, FLATTENED] += fixed[SHARPEN] * change_errors
        gradient[:, SHARPEN] = change @ fixed[FLATTENED] - change[:, TREND] @ design.fleet_trend
        return type(self)(self.value + fixed[SHARPEN] * gradient[:, SHARPEN], gradient, errors)


def _noise_inflation(ratio: np.ndarray, noise: np.ndarray, decline: float) -> np.ndarray:
    """K² var / 2, by which noise in the ratio F raises the log of the mean of exp(-K F).

    The variance of that noise is taken to be in proportion to F, with a constant estimated from all the points.
    """
    positive = np.maximum(ratio, 0)
    return np.clip(decline, 0, 1) ** 2 * positive * (noise @ noise) / max(positive.sum(), 1e-9) / 2


def fitted_noise(data: TrackData, linear: Linearised, residual: np.ndarray, df: float) -> dict[str, Noise]:
    """Each source's σ² and b, by non-negative least squares on the ``residual`` of a fit that used up ``df``:

    residual² × n / (n - df) = σ² / size + b / μ + the variance among paths
    """
    count, terms, noise = len(residual), _variance_terms(data, linear.expected), {}
    squares = residual**2 * count / max(count - df, _LEAST_DF_SHARE * count) - linear.path_variance
    squares -= data.catch_step * terms[:, 1]  # b is at least this, so only the excess is fitted
    for source, rows in data.catches.rows_by_source.items():
        weight = 1 / linear.variance[rows]
        scale = terms[rows].mean(axis=0)
        relative, counting = (
            optimize.nnls(terms[rows] / scale * weight[:, None], squares[rows] * weight)[0] / scale
        )
        noise[source] = Noise(max(relative, constants.LEAST_CATCH_SD**2), counting + data.catch_step)
    return noise


def _catch_variance(data: TrackData, expected: np.ndarray, noise: dict[str, Noise]) -> np.ndarray:
    terms, variance = _variance_terms(data, expected), np.empty(len(expected))
    for source, rows in data.catches.rows_by_source.items():
        variance[rows] = terms[rows] @ noise[source]
    return variance


def _variance_terms(data: TrackData, expected: np.ndarray) -> np.ndarray:
    """1 / size and 1 / μ, (catches, 2).

    A report's size is its swept area over the mean of all reports, so its weight in the fit is in proportion to its
    area. That area is known only roughly, but with these weights its error does not bias the fit.
    """
    km2, is_report = data.catches.table["swept_km2"].to_numpy(), data.catches.is_report
    terms = np.ones((len(expected), 2))
    if is_report.any():
        terms[is_report, 0] = km2[is_report].mean() / km2[is_report]
    for rows in data.catches.rows_by_source.values():
        terms[rows, 1] = 1 / np.maximum(expected[rows], np.median(expected[rows]) / _MOST_COUNTING)
    return terms


def cut_residual(residual: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The residuals, capped from above so that one mistyped catch cannot steer the fit.

    They need no cap from below, because catch / μ - 1 is never less than -1.
    """
    return np.minimum(residual, constants.WILDEST_RESIDUAL * np.maximum(np.sqrt(variance), _LEAST_CUT_SD))


def _path_variance(points: Batch, parts: np.ndarray) -> np.ndarray:
    """The variance of each catch's log rate among its plausible paths, (catches,).

    ``parts`` is each point's expected catch. A path's probability is its share of the catch's swept area.
    """
    starts_path = np.diff(points["path"], prepend=-1) != 0
    path, row = np.cumsum(starts_path) - 1, points["index"][starts_path]
    km2 = np.bincount(path, points["km2"])
    log_rate, probability = np.log(np.bincount(path, parts) / km2), km2 / np.bincount(row, km2)[row]
    mean = np.bincount(row, probability * log_rate)
    return np.bincount(row, probability * (log_rate - mean[row]) ** 2)
