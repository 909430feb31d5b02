"""The track model, which uses every tow once.

    catch = area swept × mean over the path of E D0(s) exp(-E F(s, t)) × exp(-M t) × vessel × trip × error

F is the fleet's swept-area ratio before the tow. log(E D0) is a Matérn field about a trend in the ratios
that the ground went on to receive: skippers go where density is high, and without that trend the fit would
read their choice of ground as a slower decline. The mean is taken before the logarithm, as a dredge takes
it, so the model is fitted by Gauss-Newton steps, each a linear mixed model.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

from vmsdepl.efficiency.production_limit import ProductionLimit
from vmsdepl.efficiency.track_model.swept_area_ratio import Swept, at_points
from vmsdepl.stats.linear_mixed import MixedFit, fit_mixed
from vmsdepl.stats.matern_field import Covariance, Patch, split_into_patches, tune
from vmsdepl.tracks.study_area import DAY_S

YEAR_S = 365.25 * DAY_S
_NODES_PER_TOW_LENGTH = 5
_MOST_NODES = 2200
_MOST_GROUPS = 300
_TUNING_PATCHES = 3
_STEPS_BEFORE_TUNING, _MOST_STEPS = 2, 30
_TOLERANCE = 0.05  # of a standard error
_EARLY = 0.3  # the share of the season whose effort shows what skippers thought best


@dataclass(frozen=True, eq=False)
class TrackData:
    """The first tows of the log that ``swept`` was made for, as known at the time ``as_of``."""

    tows: pd.DataFrame
    swept: Swept
    as_of: float
    natural_mortality: float = 0.0
    limit: ProductionLimit | None = None
    km2_per_minute: float = np.nan

    def trend(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The terms of the trend in log density at points, along a last axis."""
        opened = self.swept.cutoffs[0]
        early, final = (
            at_points(self.swept.ratio_by(opened + share * (self.as_of - opened)), self.swept.pixels, x, y)
            for share in (_EARLY, 1)
        )
        return np.stack([np.ones(x.shape), final, np.sqrt(final), early, np.sqrt(early)], axis=-1).astype(
            float
        )

    def real_ratio(self, ratio: np.ndarray, log_initial: np.ndarray, efficiency: float) -> np.ndarray:
        """The swept-area ratio less the time that crews at their limit spent waiting."""
        if self.limit is None:
            return ratio
        return self.limit.correct(ratio, log_initial + np.log(self.km2_per_minute), efficiency)


@dataclass(eq=False)
class TrackModel:
    """The state of a fit. ``log_initial`` is log(E D0) at each point of each tow."""

    data: TrackData
    scales: tuple[float, float] | None = None  # the field's range and variance ratio; tuned when None
    efficiency: float = 0.0
    log_initial: np.ndarray = field(default_factory=lambda: np.zeros(0))
    converged: bool = False

    def __post_init__(self) -> None:
        tows, swept = self.data.tows, self.data.swept
        n = len(tows)
        self.x, self.y, self.ratio, self.ratio_noise = (
            swept.x[:n],
            swept.y[:n],
            swept.before[:n],
            swept.noise[:n],
        )
        self.catch = tows["catch"].to_numpy(float)
        years = (tows["time"].to_numpy() - swept.cutoffs[0]) / YEAR_S
        self.offset = np.log(tows["swept_km2"].to_numpy()) - self.data.natural_mortality * years
        self.trend = self.data.trend(self.x, self.y)
        vessel, trip = (_indicators(tows[name]) for name in ("vessel", "trip"))
        self.groups, self.vessels = np.hstack([vessel, trip]), vessel.shape[1]
        self.admits_zeros = bool((self.catch == 0).any())
        self.patches, self._at_points = _lay_nodes(self.x, self.y, swept.tow_length_m / _NODES_PER_TOW_LENGTH)
        self.noise, self.power, self.sigma = np.ones(n), np.zeros(n), 0.3
        self._warm = self.log_initial.shape == self.x.shape
        if not self._warm:
            self.log_initial = np.zeros(self.x.shape)

    def run(self) -> "TrackModel":
        """Step until the efficiency settles."""
        scales = self.scales or (self.data.swept.tow_length_m, 1.0)
        settled_from = 0 if self._warm else _STEPS_BEFORE_TUNING
        for step in range(_MOST_STEPS):
            self._linearise(rough=step < settled_from)
            if self.scales is None and step == _STEPS_BEFORE_TUNING:
                scales = self.scales = self._tune(scales[0])
            self.covariance = Covariance.of(self.patches, *scales, self.noise)
            self.fit = self.refit(self.fixed, self.errors)
            moved = abs(self.fit.mean[0] - self.efficiency)
            self._update(0.5 if step > 8 else 1.0)
            if step > settled_from and moved < _TOLERANCE * np.sqrt(self.fit.covariance[0, 0]) + 1e-6:
                self.converged = True
                break
        return self

    def refit(self, fixed: np.ndarray, errors: np.ndarray) -> MixedFit:
        """The current linear step, with other fixed effects."""
        return fit_mixed(
            self.covariance, self.response, fixed, self.groups, self.vessels, sigma=self.sigma, errors=errors
        )

    def expected(self) -> np.ndarray:
        """Each tow's fitted catch."""
        return np.exp(
            self.offset + self.power + special.logsumexp(self._log_rates()[0], axis=1, b=1 / self.x.shape[1])
        )

    def _log_rates(self) -> tuple[np.ndarray, np.ndarray]:
        """Log catch a km² at each point, and the ratio behind it."""
        ratio = self.data.real_ratio(self.ratio, self.log_initial, self.efficiency)
        # Noise in the ratio would raise the mean of its exponential; its variance is in proportion to it.
        variance = ratio * (self.ratio_noise**2).sum() / max(self.ratio.sum(), 1e-9)
        bounded = np.clip(self.efficiency, 0, 1)
        return self.log_initial - self.efficiency * ratio - bounded**2 * variance / 2, ratio

    def _linearise(self, *, rough: bool) -> None:
        log_rates, ratio = self._log_rates()
        weights = special.softmax(log_rates, axis=1)
        expected = self.expected()
        if not self.admits_zeros:
            residual = np.log(self.catch / expected)
        elif rough:
            residual = np.log((self.catch + 0.1 * self.catch.mean()) / expected)
        else:
            residual = self.catch / expected - 1
            self.noise = _relative_variance(residual, expected)
        self.path_ratio = (weights * ratio).sum(axis=1)
        self.fixed = np.column_stack([-self.path_ratio, np.einsum("ik,ikj->ij", weights, self.trend)])
        self.errors = (weights * self.ratio_noise).sum(axis=1, keepdims=True)
        self.response = (
            residual
            + self.power
            + (weights * self.log_initial).sum(axis=1)
            - self.efficiency * self.path_ratio
        )
        for patch, at_points_ in zip(self.patches, self._at_points, strict=True):
            patch.support = _row_averages(weights[patch.rows]) @ at_points_

    def _tune(self, range_m: float) -> tuple[float, float]:
        sds = self.fit.weight @ self.fit.sds

        def score(covariance: Covariance) -> float:
            fit = fit_mixed(
                covariance,
                self.response,
                self.fixed,
                self.groups,
                self.vessels,
                sigma=self.sigma,
                errors=self.errors,
                sds=sds,
            )
            return fit.log_likelihood

        return tune(self.patches[:: -(-len(self.patches) // _TUNING_PATCHES)], self.noise, score, range_m)

    def _update(self, damping: float) -> None:
        fixed, effects = np.split(self.fit.mean, [self.fixed.shape[1]])
        self.power = self.groups @ effects
        self.field_residual = self.response - self.fixed @ fixed - self.power
        log_initial = self.trend @ fixed[1:]
        loads = self.covariance.node_loads(self.field_residual)
        for patch, at_points_, load in zip(self.patches, self._at_points, loads, strict=True):
            nodes = patch.node_correlation(self.covariance.range_m) @ load.astype(np.float32)
            log_initial[patch.rows] += (at_points_ @ nodes).reshape(len(patch.rows), -1)
        self.log_initial = self.log_initial + damping * (np.clip(log_initial, -50, 50) - self.log_initial)
        self.efficiency += damping * (float(fixed[0]) - self.efficiency)
        self.sigma = max(self.fit.sigma, 0.01)


def _indicators(labels: pd.Series) -> np.ndarray:
    """A column a group. Hundreds of groups average out as noise does, and get none."""
    return (
        pd.get_dummies(labels).to_numpy(float)
        if labels.nunique() <= _MOST_GROUPS
        else np.zeros((len(labels), 0))
    )


def _relative_variance(residual: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """a + b / expected catch, with a median of 1: counting noise matters where catches are small."""
    terms = np.column_stack([np.ones(len(expected)), np.minimum(np.median(expected) / expected, 100)])
    scale = terms.sum(axis=1)
    variance = terms @ (optimize.nnls(terms / scale[:, None], residual**2 / scale)[0] + [1e-3, 0])
    return variance / np.median(variance)


def _row_averages(weights: np.ndarray) -> sparse.csr_array:
    rows, points = weights.shape
    return sparse.csr_array((weights.ravel(), np.arange(weights.size), np.arange(rows + 1) * points))


def _lay_nodes(x: np.ndarray, y: np.ndarray, spacing_m: float) -> tuple[list[Patch], list[sparse.csr_array]]:
    """For each patch of tows, the lattice nodes round their paths, and the interpolation to the points."""
    patches, interpolations = [], []
    for rows in split_into_patches(x.mean(axis=1), y.mean(axis=1)):
        spacing = spacing_m
        while True:
            east, north = x[rows].ravel() / spacing, y[rows].ravel() / spacing
            corners = (np.floor(east) + 1j * np.floor(north))[:, None] + np.array([0, 1, 1j, 1 + 1j])
            node, nodes = pd.factorize(corners.ravel())
            if len(nodes) <= _MOST_NODES:
                break
            spacing *= 1.2
        weights = (1 - np.abs(east[:, None] - corners.real)) * (1 - np.abs(north[:, None] - corners.imag))
        interpolation = sparse.csr_array((weights.ravel(), node, np.arange(len(east) + 1) * 4))
        support = _row_averages(np.full(x[rows].shape, 1 / x.shape[1])) @ interpolation
        patches.append(Patch(rows, spacing * np.column_stack([nodes.real, nodes.imag]), support))
        interpolations.append(interpolation)
    return patches, interpolations
