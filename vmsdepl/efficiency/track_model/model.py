"""The track model, which uses every catch once, whether of a tow, a day or a trip.

    catch = Σ over its points of km² × E D0(s) exp(-K F(s, t)) × trend(t) × targeting × day × vessel × trip, with error

E is the share of the animals in its path that the gear catches, and K the share that it catches or kills. The code
calls K the ``decline``, because it is the fall in the log catch rate each time that the ground is swept. F is the
fleet's swept-area ratio just before the catch, and D0 the initial density. The model is fitted by Gauss-Newton steps,
each of which fits a linear mixed model. docs/track-model.md gives the whole of it.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from vmsdepl.core.estimate import Estimate
from vmsdepl.efficiency.track_model import constants
from vmsdepl.efficiency.track_model.data import TrackData
from vmsdepl.efficiency.track_model.design import BLEND, DECLINE, FIRST_LEVEL, INTERCEPT, Design, Scales
from vmsdepl.efficiency.track_model.likelihood import Coefficients, Linearised, Noise, fitted_noise
from vmsdepl.efficiency.track_model.priors import Priors
from vmsdepl.stats.linear_mixed import MixedFit, NormalMixture, fit_mixed
from vmsdepl.stats.matern_field import climb
from vmsdepl.stats.random_effects import RandomEffects, WeightedDesign, updated_sd

# The first steps, which start from an even density and take log(catch / expected) as the residual.
_ROUGH_STEPS = 2
_LEARNING_STEPS = 4  # the steps after those, each of which also updates the variances
_MAX_STEPS = 30  # further steps, with the variances fixed, before the fit is given up as not converged
_DAMPED_FROM = 10  # after so many of those, each step is halved, so that a fit which oscillates can converge
# The fit has converged when a step moves K by less than this many standard errors, or by less than this share of K.
_SETTLED_SES, _SETTLED_SHARE = 0.05, 0.002
_FIRST_FIELD_SD = 0.25  # the starting value of the density field's SD
# The limits of the search for the field's range and SD, as powers of two times their starting values.
_RANGE_STEPS, _FIELD_STEPS = (-2, 3), (-4, 4)


@dataclass(frozen=True, eq=False)
class TrackModel:
    """The state of a fit after one Gauss-Newton step. The state after the last step is the fitted model.

    ``linear`` is the model linearised about the coefficients before the step. ``effects`` and ``fit`` are the linear
    mixed model that was fitted to it, and ``coefficients`` are the values after the step.
    """

    data: TrackData
    design: Design
    priors: Priors
    scales: Scales
    noise: dict[str, Noise]
    linear: Linearised
    effects: RandomEffects
    fit: MixedFit
    coefficients: Coefficients
    converged: bool = False

    @cached_property
    def posterior(self) -> NormalMixture:
        """The posterior of the true fixed coefficients, as against the apparent ones (see ``priors.py``)."""
        return self.priors.to_true(self.fit.posterior)

    @property
    def decline(self) -> float:
        """K: the share of the animals in its path that the gear removes, whether it catches them or kills them."""
        return float(self.posterior.mean[DECLINE])

    @property
    def contrast(self) -> float:
        """ρ, the share of the true differences between places that the catches show: its posterior harmonic mean."""
        return float(1 / (self.fit.posterior.weights @ (1 / self.priors.contrast)))

    @property
    def path_ratio(self) -> np.ndarray:
        """Each catch's mean swept-area ratio."""
        return -self.linear.terms[:, DECLINE]

    @property
    def ratio_range(self) -> float:
        """The spread of the catches' swept-area ratios: their 95th percentile less their 5th."""
        least, most = np.quantile(self.path_ratio, [0.05, 0.95])
        return float(most - least)

    @cached_property
    def fitted(self) -> Linearised:
        """The model about its final coefficients, with each catch's ``expected`` value and ``residual``."""
        return Linearised.about(self.data, self.design, self.coefficients, self.noise)

    def vessel_powers(self) -> pd.Series:
        """Each vessel's log catching power, with the mean of its trips' effects."""
        *_, vessels = self.design.split(self.coefficients.effects)
        of_catches = self.design.vessels @ vessels + self.coefficients.trips[self.design.trip]
        return pd.Series(of_catches).groupby(self.data.catches.of_fleet.table["vessel"]).mean()

    def decline_estimate(self, cv: float = 0.0) -> Estimate:
        """K, with an independent relative error ``cv`` added."""
        return self.posterior.estimate(np.eye(len(self.coefficients.fixed))[DECLINE], cv)

    def posterior_under(self, priors: Priors) -> NormalMixture:
        """The posterior of the true coefficients that the last step would have given under other priors."""
        prior = priors.apparent(len(self.coefficients.fixed), self.decline)
        return priors.to_true(fit_mixed(self.effects, self.linear.regression, prior).posterior)

    def with_terms(self, terms: np.ndarray, errors: np.ndarray | None = None) -> NormalMixture:
        """Repeat the last step with m more fixed ``terms``, (catches, m), and give the true coefficients' posterior.

        The new coefficients come last, and have a flat prior. Like the decline, they measure differences between
        places, so they are divided by ρ. ``errors`` is a draw of the new terms' measurement errors, if they have any.
        """
        old, count = self.linear.regression, len(self.coefficients.fixed)
        regression = replace(
            old,
            fixed=np.column_stack([old.fixed, terms]),
            errors=np.column_stack([old.errors, np.zeros_like(terms) if errors is None else errors]),
        )
        prior = self.priors.apparent(count + terms.shape[1], self.decline)
        posterior = self.priors.to_true(fit_mixed(self.effects, regression, prior).posterior)
        scale = np.ones_like(posterior.means)
        scale[:, count:] /= self.priors.contrast[:, None]
        return posterior.transformed(scale[:, :, None] * np.eye(scale.shape[1]), np.zeros_like(scale))


def fit_model(data: TrackData, earlier: TrackModel | None = None) -> TrackModel:
    """Take Gauss-Newton steps until K converges.

    If an ``earlier`` fit to similar data is given, its variances are reused and not estimated again.
    """
    design = Design.of(data)
    priors = Priors.of(data, design.fleet_trend)
    scales = earlier.scales if earlier else _first_scales(data)
    first_noise = Noise(counting=data.catch_step)
    noise = dict.fromkeys(data.catches.rows_by_source, first_noise) | (earlier.noise if earlier else {})
    # ρ multiplies the other coefficients, so it is held at 1 (``at_face_value``) until they are roughly known.
    start = _even_density(data, design)
    model = _step(data, design, priors.at_face_value(), scales, noise, start, decline=0, rough=True)
    for _ in range(_ROUGH_STEPS - 1):
        model = _next(model, rough=True)
    if earlier:
        return _settled(_next(model, priors))
    model = _with_best_range(_next(_with_learnt_variances(model), priors))
    for _ in range(_LEARNING_STEPS - 1):
        model = _next(_with_learnt_variances(model))
    return _settled(model)


def refit_knowing(model: TrackModel, decline: Estimate) -> TrackModel:
    """The same fit, with an estimate of the decline from other data as its prior."""
    data = replace(model.data, known_decline=decline)
    return _settled(_next(replace(model, data=data), replace(model.priors, data=data)))


def _first_scales(data: TrackData) -> Scales:
    return Scales(
        range_m=data.tow_length_m,
        field=_FIRST_FIELD_SD,
        days=constants.DAY_SD,
        vessels=constants.VESSEL_SD,
        trips=constants.TRIP_SD,
    )


def _settled(model: TrackModel) -> TrackModel:
    """Keep stepping until K hardly moves. If it still moves after ``_MAX_STEPS``, ``converged`` is not set."""
    for step in range(_MAX_STEPS):
        before, model = model, _next(model)
        moved, se = abs(model.decline - before.decline), np.sqrt(model.posterior.covariance[DECLINE, DECLINE])
        if moved < max(_SETTLED_SES * se, _SETTLED_SHARE * abs(model.decline)):
            return replace(model, converged=True)
        if step >= _DAMPED_FROM:
            model = replace(model, coefficients=before.coefficients.towards(model.coefficients, 0.5))
    return model


def _even_density(data: TrackData, design: Design) -> Coefficients:
    """Each source's mean catch rate everywhere, and no decline."""
    sums = data.catches.table.groupby("source", sort=False)[["catch", "swept_km2"]].sum()
    levels = np.log(sums["catch"] / sums["swept_km2"]).to_numpy()
    fixed = np.zeros(design.terms.shape[1])
    fixed[INTERCEPT], fixed[FIRST_LEVEL:], fixed[BLEND] = levels[0], levels[1:] - levels[0], 1
    effects = np.zeros(design.ground_count + design.on_days.shape[1] + design.vessels.shape[1])
    return Coefficients(fixed, effects, np.zeros(design.trip.max() + 1))


def _next(model: TrackModel, priors: Priors | None = None, *, rough: bool = False) -> TrackModel:
    """The next step, under the same priors unless others are given."""
    return _step(
        model.data,
        model.design,
        priors or model.priors,
        model.scales,
        model.noise,
        model.coefficients,
        decline=model.decline,
        rough=rough,
    )


def _step(
    data: TrackData,
    design: Design,
    priors: Priors,
    scales: Scales,
    noise: dict[str, Noise],
    now: Coefficients,
    *,
    decline: float,
    rough: bool,
) -> TrackModel:
    """One Gauss-Newton step from the coefficients ``now``. The prior of targeting is scaled by the ``decline`` so far.

    The working response z of the linearised model is fitted as z = X β + Z u + trip + error, weighted by 1 / variance.
    """
    linear = Linearised.about(data, design, now, noise, rough=rough)
    weighted = WeightedDesign(linear.random, 1 / linear.variance, design.trip, scales.trips)
    effects = RandomEffects.of(weighted, design.blocks(scales))
    fit = fit_mixed(effects, linear.regression, priors.apparent(len(now.fixed), decline))
    fixed = fit.posterior.mean
    unexplained = linear.regression.response - linear.regression.fixed @ fixed
    random = effects.effects(unexplained)
    coefficients = Coefficients(fixed, random, weighted.cluster_effects(unexplained - linear.random @ random))
    return TrackModel(data, design, priors, scales, noise, linear, effects, fit, coefficients)


def _with_learnt_variances(model: TrackModel) -> TrackModel:
    """With each variance moved a step towards its highest restricted likelihood."""
    regression, now, scales = model.linear.regression, model.coefficients, model.scales
    unexplained = regression.response - regression.fixed @ now.fixed
    evidence = model.effects.evidence(unexplained, regression.fixed, model.fit.posterior.covariance)
    field, _beds, days, vessels, trips = evidence
    learnt = Scales(
        range_m=scales.range_m,
        field=updated_sd(scales.field, field, constants.FIELD_SD),
        days=updated_sd(scales.days, days, constants.DAY_SD),
        vessels=updated_sd(scales.vessels, vessels, constants.VESSEL_SD),
        trips=updated_sd(scales.trips, trips, constants.TRIP_SD),
    )
    residual = unexplained - model.linear.random @ now.effects - now.trips[model.design.trip]
    df_used = len(now.fixed) + sum(one.df for one in evidence)
    return replace(model, scales=learnt, noise=fitted_noise(model.data, model.linear, residual, df_used))


def _with_best_range(model: TrackModel) -> TrackModel:
    """With the field's range and SD at their highest likelihood, climbing each in turn by factors of two.

    The likelihood is flat enough near its top that finer steps of the range change no estimate noticeably.
    """
    start, prior = model.scales, model.priors.apparent(len(model.coefficients.fixed), model.decline)

    def scales_at(range_step: int, sd_step: int) -> Scales:
        # A field with a longer range needs a larger SD to be as rough, so the SD rises with the range.
        return start._replace(
            range_m=start.range_m * 2.0**range_step, field=start.field * 2 ** (sd_step + range_step / 2)
        )

    @cache
    def likelihood(range_step: int, sd_step: int) -> float:
        effects = RandomEffects.of(model.effects.design, model.design.blocks(scales_at(range_step, sd_step)))
        return fit_mixed(effects, model.linear.regression, prior).log_likelihood

    sd_step = climb(lambda step: likelihood(0, step), 0, *_FIELD_STEPS)
    range_step = climb(lambda step: likelihood(step, sd_step), 0, *_RANGE_STEPS)
    return _next(replace(model, scales=scales_at(range_step, sd_step)))
