"""The track model, which uses every catch once, whether of a tow, a day or a trip.

    catch = Σ over its points of km² × E D0(s) exp(-E F(s, t) - M t) × targeting × day × vessel × trip, with error

F is the fleet's swept-area ratio just before. log(E D0) is a Matérn field about a trend in the ratios that the ground
went on to receive. The sum is taken before the logarithm, as a dredge takes it, so the model is fitted by
Gauss-Newton steps, each a linear mixed model. docs/track-model.md gives the likelihood, priors and algorithm.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import optimize, sparse

from vmsdepl.efficiency.track_model.data import TrackData
from vmsdepl.efficiency.track_model.design import REPORT_UNIT, SLOPE, TARGETING, TREND, Design, Scales
from vmsdepl.stats.linear_mixed import MixedFit, Regression, fit_mixed
from vmsdepl.stats.matern_field import climb
from vmsdepl.stats.random_effects import RandomEffects, WeightedDesign
from vmsdepl.tracks.batches import Batch

# Where skippers work known lines, the decline on fresh ground is steeper than E by this share: its mean and SD.
TARGETING_PRIOR = (0.2, 0.45)
_CLEAR_CLUMPING = 0.05  # with less, vessels do not seek out the same lines, and that mean falls to zero
ALIKE_PRIOR = 0.5  # that vessels do not differ at all; skippers who hunt for lines surely do
_ROUGH_STEPS, _MAX_STEPS = 2, 30
_TOLERANCE = 0.05  # of a standard error
_WORKING_SDS = np.array([0.05, 0.03])  # of vessels and trips, until the other scales are chosen
_WILDEST_SDS = 6  # a report's residual is cut here, so that one mistyped catch cannot steer the fit


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The fixed effects, the random effects, and those of the design's ``groups``."""

    fixed: np.ndarray
    effects: np.ndarray
    groups: np.ndarray

    def towards(self, other: "Coefficients", share: float) -> "Coefficients":
        """Part of the way to others."""
        return Coefficients(
            *(a + share * (b - a) for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True, eq=False)
class Linearised:
    """The model about some coefficients. ``share`` is rows by points: each point's part of its row's expected catch.

    ``terms`` are the fixed terms at the points.
    """

    regression: Regression
    weighted: WeightedDesign
    expected: np.ndarray
    residual: np.ndarray
    share: sparse.csr_array
    terms: np.ndarray


@dataclass(frozen=True, eq=False)
class TrackModel:
    """A fit. ``linear``, ``effects`` and ``fit`` are those of its last step; ``sigma`` is the SD of a catch's error."""

    data: TrackData
    design: Design
    scales: Scales
    report_weight: float
    coefficients: Coefficients
    linear: Linearised
    effects: RandomEffects
    fit: MixedFit
    converged: bool

    @property
    def efficiency(self) -> float:
        """E."""
        return float(self.coefficients.fixed[SLOPE])

    @property
    def sigma(self) -> float:
        """For a catch of weight 1."""
        return self.fit.sigma

    @property
    def path_ratio(self) -> np.ndarray:
        """Each catch's mean swept-area ratio."""
        return -self.linear.regression.fixed[:, SLOPE]

    def refit(
        self, terms: np.ndarray, errors: np.ndarray | None = None, *, without_slope: bool = False
    ) -> MixedFit:
        """The last step with more fixed ``terms``, which come last."""
        old, first = self.linear.regression, int(without_slope)
        regression = replace(
            old,
            fixed=np.column_stack([old.fixed[:, first:], terms]),
            errors=np.column_stack([old.errors[:, first:], 0 * terms if errors is None else errors]),
            priors={column - first: prior for column, prior in old.priors.items()},
        )
        return fit_mixed(self.effects, regression, sigma=self.sigma)


def fit_model(data: TrackData, like: TrackModel | None = None) -> TrackModel:
    """Step until the efficiency settles. A fit ``like`` this one lends its scales."""
    design, is_report = Design.of(data), data.catches.is_report
    both = 0 < is_report.sum() < len(is_report)
    now, sigma, report_weight = _start(data, design), 0.3, like.report_weight if like else 1 + 3 * both
    scales = like.scales if like else Scales(data.tow_length_m, 1, 2**-4, 2**-4, 2**-6)
    for step in range(_MAX_STEPS):
        rough = step < _ROUGH_STEPS
        linear = _linearise(data, design, now, sigma, report_weight, rough=rough)
        if step == _ROUGH_STEPS and like is None:
            if both:
                report_weight *= _variance_ratio(linear, is_report)
                linear = _linearise(data, design, now, sigma, report_weight, rough=False)
            scales = _tune(design, linear, scales, sigma)
        effects = design.random_effects(linear.weighted, scales, sigma)
        fit = fit_mixed(effects, linear.regression, sigma=sigma, sds=_WORKING_SDS if rough else None)
        fixed, groups = np.split(fit.mean, [len(now.fixed)])
        left = linear.regression.response - linear.regression.fixed @ fixed - design.groups @ groups
        moved = abs(fixed[SLOPE] - now.fixed[SLOPE])
        now = now.towards(Coefficients(fixed, effects.effects(left), groups), 0.5 if step > 8 else 1.0)
        sigma = max(fit.sigma, 0.01)
        tolerance = max(_TOLERANCE * np.sqrt(fit.covariance[SLOPE, SLOPE]), 0.002 * abs(fixed[SLOPE]), 1e-6)
        if converged := bool(step > _ROUGH_STEPS and moved < tolerance):
            break
    linear = replace(
        _linearise(data, design, now, sigma, report_weight, rough=False), regression=linear.regression
    )
    return TrackModel(data, design, scales, report_weight, now, linear, effects, fit, converged)


def _start(data: TrackData, design: Design) -> Coefficients:
    """Even density, and no decline."""
    sums = data.catches.table.groupby("source", sort=False)[["catch", "swept_km2"]].sum()
    levels = np.log(sums["catch"] / sums["swept_km2"]).to_numpy()
    fixed = np.concatenate([[0, levels[0]], np.zeros(TARGETING - 1), levels[1:] - levels[0]])
    return Coefficients(fixed, np.zeros(design.effects.shape[1]), np.zeros(design.groups.shape[1]))


def _linearise(
    data: TrackData, design: Design, now: Coefficients, sigma: float, report_weight: float, *, rough: bool
) -> Linearised:
    table, points, is_report = data.catches.table, data.catches.points, data.catches.is_report
    row, efficiency, catch = points["index"], now.fixed[SLOPE], table["catch"].to_numpy(float)
    ground = design.effects @ (now.effects * (np.arange(len(now.effects)) < design.of_ground))
    ratio = data.real_ratio(points["ratio"], design.trend @ now.fixed[TREND] + ground, efficiency)
    targeting = design.targeting(ratio) * data.clumping.targeted
    unit = [is_report[row]] * (len(now.fixed) > REPORT_UNIT)
    terms = np.column_stack([-ratio, design.trend, targeting, *unit])
    errors = np.column_stack(
        [
            -points["noise"],
            design.trend_errors,
            -targeting / design.fading * points["noise"],
            *(0 * one for one in unit),
        ]
    )
    log_rate = np.clip(terms @ now.fixed + design.effects @ now.effects, -80, 80)
    # Noise in the ratio would raise the mean of its exponential; its variance is in proportion to it.
    spread = (
        np.clip(efficiency, 0, 1) ** 2
        * ratio
        * (points["noise"] ** 2).sum()
        / max(points["ratio"].sum(), 1e-9)
    )
    parts = points["km2"] * np.exp(log_rate - spread / 2 + data.log_survival(points["time"]))
    power, sums = design.groups @ now.groups, np.bincount(row, parts)
    expected = sums * np.exp(power)
    starts = np.searchsorted(row, np.arange(len(table) + 1))
    share = sparse.csr_array((parts / sums[row], np.arange(len(row)), starts))

    residual, weights = _residuals(catch, expected, is_report, rough=rough)
    km2 = table["swept_km2"].to_numpy()
    if is_report.any():  # in proportion to the area, so that error in that area does not bias the fit
        weights[is_report] = report_weight * km2[is_report] / km2[is_report].mean()
    weights = 1 / (1 / weights + _path_variance(points, parts) / sigma**2)
    wildest = np.where(
        is_report & (not rough), _WILDEST_SDS * np.maximum(sigma / np.sqrt(weights), 0.25), np.inf
    )
    mean, sd = np.array(TARGETING_PRIOR) * max(efficiency, 0.02)
    regression = Regression(
        response=np.minimum(residual, wildest) + power + share @ log_rate,
        fixed=share @ terms,
        errors=share @ errors,
        groups=design.groups,
        vessels=design.vessels,
        alike_prior=0 if data.clumping.targeted else ALIKE_PRIOR,
        priors={
            TARGETING: (
                mean * min((data.clumping.factor - 1) / _CLEAR_CLUMPING, 1) * data.clumping.targeted,
                sd,
            )
        },
    )
    return Linearised(
        regression, WeightedDesign(share @ design.effects, weights), expected, residual, share, terms
    )


def _residuals(
    catch: np.ndarray, expected: np.ndarray, is_report: np.ndarray, *, rough: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Working residuals, and the tows' weights.

    Tows are lognormal unless some caught nothing. They are then fitted as reports are, by quasi-likelihood.
    """
    logs = ~is_report & (catch[~is_report] > 0).all()
    weights = np.ones(len(catch))
    if rough:  # far from the answer, a ratio would overshoot
        usual = np.where(
            is_report,
            catch[is_report].sum() / max(is_report.sum(), 1),
            catch[~is_report].sum() / max((~is_report).sum(), 1),
        )
        return np.log(
            np.where(logs, catch, np.maximum(catch, 0.1 * np.minimum(usual, expected))) / expected
        ), weights
    residual = np.where(logs, np.log(np.where(logs, catch, 1) / expected), catch / expected - 1)
    if (counts := ~is_report & ~logs).any():
        weights[counts] = 1 / _relative_variance(residual[counts], expected[counts])
    return residual, weights


def _relative_variance(residual: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """a + b / expected catch, with a median of 1: counting noise matters where catches are small."""
    terms = np.column_stack([np.ones(len(expected)), np.minimum(np.median(expected) / expected, 100)])
    scale = terms.sum(axis=1)
    variance = terms @ (optimize.nnls(terms / scale[:, None], residual**2 / scale)[0] + [1e-3, 0])
    return variance / np.median(variance)


def _path_variance(points: Batch, parts: np.ndarray) -> np.ndarray:
    """Of each tow's log expected catch, among its plausible paths."""
    first = np.diff(points["path"], prepend=-1) != 0
    path, row = np.cumsum(first) - 1, points["index"][first]
    km2 = np.bincount(path, points["km2"])
    log_rate, probability = np.log(np.bincount(path, parts) / km2), km2 / np.bincount(row, km2)[row]
    return np.bincount(row, probability * (log_rate - np.bincount(row, probability * log_rate)[row]) ** 2)


def _variance_ratio(linear: Linearised, is_report: np.ndarray) -> float:
    """Of the tows' weighted residuals over the reports'."""
    squares = linear.weighted.weights * np.minimum(linear.residual**2, 4)
    return float(np.clip(squares[~is_report].mean() / squares[is_report].mean(), 1e-2, 1e2))


def _tune(design: Design, linear: Linearised, start: Scales, sigma: float) -> Scales:
    """The scales with the highest restricted likelihood, climbing one at a time by factors of two.

    The likelihood is flat enough near its top that finer steps change no estimate noticeably.
    """
    variance = 2.0 ** np.round(np.log2((0.3 / sigma) ** 2))
    start = Scales(start.range_m, *(variance * np.array(start[1:])))

    def scaled(steps: tuple[int, ...]) -> Scales:
        return Scales(*(np.array(start) * np.array([2, 2, 4, 4, 4]) ** np.array(steps, float)))

    @cache
    def likelihood(steps: tuple[int, ...]) -> float:
        effects = design.random_effects(linear.weighted, scaled(steps), sigma)
        return fit_mixed(effects, linear.regression, sigma=sigma, sds=_WORKING_SDS).log_likelihood

    best: tuple[int, ...] = (0, 0, 0, 0, 0)
    present = [place for place, name in enumerate(Scales._fields) if design.sizes.get(name)]
    for place in (*present, 1, 0, 1):

        def along(step: int, at: tuple[int, ...] = best, place: int = place) -> float:
            return likelihood((*at[:place], step, *at[place + 1 :]))

        limits = {0: (-2, 3), 1: (-8, 8)}.get(place, (-3, 4))
        best = (*best[:place], climb(along, best[place], *limits), *best[place + 1 :])
    return scaled(best)
