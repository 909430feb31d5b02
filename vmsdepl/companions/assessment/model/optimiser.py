"""Finding the minimum of the objective, and checking that it is one."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize, special

from vmsdepl.companions.assessment.model import dynamics, laplace
from vmsdepl.companions.assessment.model.likelihood import (
    CONSTANT,
    HABITAT_DECAY,
    LOG_RECRUITMENT,
    SCALARS,
    Inputs,
    Linearised,
    hessian,
    linearise,
    value_and_gradient,
)
from vmsdepl.companions.assessment.options import AssessmentOptions

GRADIENT_TOLERANCE = 1e-4  # a fit with a larger gradient has not converged
SAME_MINIMUM = 1e-3  # objective values this close are one minimum
_PRIOR_OBSERVATIONS = 2.0  # weight of the stated SD beside its residuals
_SD_TOLERANCE = 2e-3  # the SDs have settled when none changes by this share
_MAX_REWEIGHTINGS = 100
_MIN_EIGENVALUE = 1e-8  # of a Hessian that counts as positive definite
_MAX_ROUNDS = 3  # of fitting and restarting

_START_MORTALITY = 0.3  # a year
_START_STOCK_PER_HARVEST = 5  # so that the largest harvest takes a fifth of its stage
_START_SPAT_PER_KM2 = 1e7  # where no harvest, survey or planting gives a scale
# The SDs by which a restart moves each parameter, habitat decay (which compounds over the years), and the log of
# the size of the whole population.
_RESTART_SD, _RESTART_DECAY_SD, _RESTART_SIZE_SD = 0.3, 0.02, 0.7

_TOLERANCE, _REWEIGHTING_TOLERANCE = 1e-7, 1e-5  # of the relative fall in the objective
_MAX_EVALUATIONS = 300  # in one descent
_MAX_POLISHING_STEPS, _POLISHED_GRADIENT = 8, 1e-8


@dataclass(frozen=True, eq=False)
class Minimum:
    """The best point found, with the inputs (and so the SDs) under which it is best.

    ``objective`` and the restarts are those of the penalised fit, from which the Laplace fit sets out.
    """

    vector: np.ndarray
    inputs: Inputs
    objective: float
    max_gradient: float
    hessian: np.ndarray
    sd_settled: bool
    restarts: tuple[tuple[float, np.ndarray], ...]  # objective and end point of each

    @property
    def restarts_agreeing(self) -> int:
        return sum(abs(value - self.objective) < SAME_MINIMUM for value, _ in self.restarts)

    @property
    def min_eigenvalue(self) -> float:
        used = np.r_[np.ones(SCALARS), self.inputs.in_use, self.inputs.in_use] > 0
        return (
            float(np.linalg.eigvalsh(self.hessian[np.ix_(used, used)])[0])
            if np.isfinite(self.hessian).all()
            else np.nan
        )

    def better_restarts(self) -> list[np.ndarray]:
        """End points below this minimum, lowest first."""
        ranked = sorted(self.restarts, key=lambda restart: restart[0])
        return [vector for value, vector in ranked if value < self.objective - SAME_MINIMUM]

    def faults(self) -> list[str]:
        """The checks that failed, as phrases."""
        checks = {
            f"the largest gradient is {self.max_gradient:.2g}": self.max_gradient < GRADIENT_TOLERANCE,
            "the Hessian is not positive definite": self.min_eigenvalue > _MIN_EIGENVALUE,
            "the SDs did not settle": self.sd_settled,
            "restarts keep finding lower minima": not self.better_restarts(),
            "no restart found the same minimum": self.restarts_agreeing > 0 or not self.restarts,
        }
        return [phrase for phrase, passed in checks.items() if not passed]


def minimise(stated: Inputs, options: AssessmentOptions) -> Minimum:
    """The fit by the chosen method."""
    found = _penalised(stated, options)
    if options.method == "penalised" or found.faults():
        return found
    try:
        with np.errstate(all="ignore"):
            point, precision = laplace.integrate(found.vector, found.inputs)
    except np.linalg.LinAlgError:
        return replace(found, hessian=np.full_like(found.hessian, np.nan))
    return replace(
        found, vector=point.vector, max_gradient=float(np.abs(point.gradient).max()), hessian=precision
    )


def _penalised(stated: Inputs, options: AssessmentOptions) -> Minimum:
    """Fit, restart from scattered points, and begin again from any restart that does better."""
    rng = np.random.default_rng(options.seed)
    start = best = starting_values(stated)
    with np.errstate(all="ignore"):  # trial steps may overflow; the searches step back from them
        for _ in range(_MAX_ROUNDS):
            best, inputs, settled = _reweight(best, stated, options)
            best = _polish(_descend(best, inputs), inputs)
            value, gradient = value_and_gradient(best, inputs)
            ends = [_descend(_random_start(start, rng), inputs) for _ in range(options.restarts)]
            restarts = tuple((value_and_gradient(end, inputs)[0], end) for end in ends)
            found = Minimum(
                best, inputs, value, float(np.abs(gradient).max()), hessian(best, inputs), settled, restarts
            )
            if not (better := found.better_restarts()):
                break
            best = better[0]
    return found


def starting_values(inputs: Inputs) -> np.ndarray:
    """A steady population that could have borne the largest harvest with ease."""
    constants, mortality = inputs.constants, _START_MORTALITY
    box_decay = np.array([constants["small_box_decay_median"], constants["market_box_decay_median"]])
    rates = dynamics.Rates(constants["growth_median"], box_decay, constants["spat_mortality"])
    per_spat = dynamics.equilibrium(1.0, np.ones(2), mortality, rates)
    surveyed = np.exp(inputs.log_abundance[inputs.abundance_weight > 0]) / per_spat[dynamics.ADULTS].sum()
    harvested = _START_STOCK_PER_HARVEST * inputs.harvest.max(axis=1) / per_spat[dynamics.ADULTS]
    spat = max([*surveyed, *harvested, inputs.planted_spat.mean() * constants["planted_survival"]])
    spat = spat or _START_SPAT_PER_KM2 * inputs.habitat_km2
    scalars = [np.log(spat), np.log(mortality), special.logit(rates.growth), 0.0]
    return np.r_[scalars, np.log(box_decay), np.log(spat * per_spat[1:]), np.zeros(2 * inputs.in_use.size)]


def _random_start(start: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    spread = np.full(start.size, _RESTART_SD)
    spread[HABITAT_DECAY] = _RESTART_DECAY_SD
    vector = start + rng.normal(0, spread)
    vector[[LOG_RECRUITMENT, *range(CONSTANT, SCALARS)]] += rng.normal(0, _RESTART_SIZE_SD)
    return vector


def _descend(start: np.ndarray, inputs: Inputs, tolerance: float = _TOLERANCE) -> np.ndarray:
    """Gauss-Newton steps within a trust region."""

    @lru_cache(maxsize=1)
    def stacked(point: bytes) -> tuple[np.ndarray, np.ndarray]:
        residuals, jacobian = linearise(np.frombuffer(point), inputs).stacked()
        usable = np.isfinite(residuals @ residuals) and np.isfinite(np.square(jacobian).sum())
        return residuals if usable else np.full_like(residuals, np.inf), jacobian

    if not np.isfinite(stacked(start.tobytes())[0]).all():
        return start
    step = optimize.least_squares(  # in the step, so that the first trust region has a radius of one
        lambda step: stacked((start + step).tobytes())[0],
        np.zeros_like(start),
        lambda step: stacked((start + step).tobytes())[1],
        ftol=tolerance,
        max_nfev=_MAX_EVALUATIONS,
    ).x
    return start + step


def _polish(vector: np.ndarray, inputs: Inputs) -> np.ndarray:
    """Newton steps with the exact Hessian, for as long as they shrink the gradient."""
    gradient = value_and_gradient(vector, inputs)[1]
    for _ in range(_MAX_POLISHING_STEPS):
        curvature = hessian(vector, inputs)
        if np.abs(gradient).max() < _POLISHED_GRADIENT or not np.isfinite(curvature).all():
            break
        trial = vector - np.linalg.lstsq(curvature, gradient)[0]
        trial_gradient = value_and_gradient(trial, inputs)[1]
        if not np.linalg.norm(trial_gradient) < np.linalg.norm(gradient):
            break
        vector, gradient = trial, trial_gradient
    return vector


def _reweight(
    vector: np.ndarray, stated: Inputs, options: AssessmentOptions
) -> tuple[np.ndarray, Inputs, bool]:
    """Alternate fitting with new SDs for each index and for the mortality deviations, until they settle."""
    inputs = stated
    for _ in range(_MAX_REWEIGHTINGS):
        vector = _descend(vector, inputs, tolerance=_REWEIGHTING_TOLERANCE)
        linear = linearise(vector, inputs)
        jacobian = linear.stacked()[1]
        if not np.isfinite(np.square(jacobian).sum()):
            break
        covariance = np.linalg.pinv(jacobian.T @ jacobian, hermitian=True)
        before = np.r_[inputs.series_sd, inputs.constants["mortality_sd"]]
        if options.estimate_index_sd:
            count = stated.observed.sum(axis=(1, 2)) - 1  # less one for the catchability
            sd = _residual_sd(linear, "index", covariance, count, inputs.series_sd, stated.series_sd)
            inputs = inputs._replace(series_sd=sd)
        if options.estimate_mortality_sd:
            sd = _residual_sd(
                linear, "mortality", covariance, stated.in_use.size, before[-1], options.mortality_sd
            )
            inputs = inputs._replace(constants={**inputs.constants, "mortality_sd": sd[0]})
        after = np.r_[inputs.series_sd, inputs.constants["mortality_sd"]]
        if np.abs(np.log(after / before)).max() < _SD_TOLERANCE:
            return vector, inputs, True
    return vector, inputs, False


def _residual_sd(
    linear: Linearised, name: str, covariance: np.ndarray, count: Any, now: Any, stated: Any
) -> np.ndarray:
    """sd² = (RSS + k stated²) / (count - leverage + k), for each series of the named residuals.

    Dividing by the count would drive the spat SD to zero, as recruitment is nearly free to follow that index.
    """
    residuals = linear.residuals[name].reshape(np.size(now), -1)
    jacobian = linear.residual_jacobians[name].reshape(*residuals.shape, -1)
    df = np.maximum(count - (jacobian @ covariance * jacobian).sum(axis=(1, 2)), 0)
    squares = (residuals**2).sum(axis=1) * now**2
    return np.sqrt((squares + _PRIOR_OBSERVATIONS * stated**2) / (df + _PRIOR_OBSERVATIONS))
