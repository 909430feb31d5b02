"""Finding the minimum of the objective, and checking that it is one."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from vmsdepl.companions.assessment.model import dynamics, laplace
from vmsdepl.companions.assessment.model.likelihood import (
    FIRST_DEVIATION,
    FIRST_INITIAL,
    HABITAT_DECAY,
    LOG_RECRUITMENT,
    Inputs,
    LinearisedStages,
    linearise,
)
from vmsdepl.companions.assessment.options import AssessmentOptions

GRADIENT_TOLERANCE = 1e-4  # a fit with a larger gradient has not converged
SAME_MINIMUM = 1e-3  # objective values this close are one minimum
_PRIOR_OBSERVATIONS = 2.0  # weight of the stated SD beside its residuals
_SD_TOLERANCE = 2e-3  # the SDs have settled when none changes by this share
_MAX_REWEIGHTINGS = 100  # SDs that have not settled by then never will
_MIN_EIGENVALUE = 1e-8  # of a Hessian that counts as positive definite
_MAX_ROUNDS = 3  # of fitting and restarting

_START_MORTALITY = 0.3  # per year, a usual rate for oysters
_START_STOCK_PER_HARVEST = 5  # so that the largest harvest takes a fifth of its stage
_START_SPAT_PER_KM2 = 1e7  # where no harvest, survey or planting gives a scale
# The SDs by which a restart moves each parameter, habitat decay (which compounds over the years), and the log of
# the size of the whole population.
_RESTART_SD, _RESTART_DECAY_SD, _RESTART_SIZE_SD = 0.3, 0.02, 0.7

_TOLERANCE, _REWEIGHTING_TOLERANCE = 1e-7, 1e-5  # of the relative fall in the objective
_MAX_EVALUATIONS = 300  # in one descent
_MAX_POLISHING_STEPS, _POLISHED_GRADIENT = 8, 1e-8  # Newton steps, and the gradient at which they stop


class Restart(NamedTuple):
    """Where a search from a scattered start ended, and the objective there."""

    objective: float
    vector: np.ndarray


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
    restarts: tuple[Restart, ...]

    @property
    def restarts_agreeing(self) -> int:
        """How many restarts found this same minimum."""
        return sum(abs(restart.objective - self.objective) < SAME_MINIMUM for restart in self.restarts)

    @property
    def min_eigenvalue(self) -> float:
        """The smallest eigenvalue of the Hessian, without the padded years; NaN if there is no Hessian."""
        if not np.isfinite(self.hessian).all():
            return np.nan
        used = np.r_[np.ones(FIRST_DEVIATION), self.inputs.in_use, self.inputs.in_use] > 0
        return float(np.linalg.eigvalsh(self.hessian[np.ix_(used, used)])[0])

    def better_restarts(self) -> list[np.ndarray]:
        """End points below this minimum, lowest first."""
        ranked = sorted(self.restarts, key=lambda restart: restart.objective)
        return [restart.vector for restart in ranked if restart.objective < self.objective - SAME_MINIMUM]

    def faults(self) -> list[str]:
        """Why this is no converged minimum, as phrases; empty if it is one."""
        passed_by_fault = {
            f"the largest gradient is {self.max_gradient:.2g}": self.max_gradient < GRADIENT_TOLERANCE,
            "the Hessian is not positive definite": self.min_eigenvalue > _MIN_EIGENVALUE,
            "the SDs did not settle": self.sd_settled,
            "restarts keep finding lower minima": not self.better_restarts(),
            "no restart found the same minimum": self.restarts_agreeing > 0 or not self.restarts,
        }
        return [phrase for phrase, passed in passed_by_fault.items() if not passed]


def minimise(stated: Inputs, options: AssessmentOptions) -> Minimum:
    """The fit by the chosen method. ``stated`` has the SDs of the settings, which the fit may replace."""
    minimum = _penalised(stated, options)
    if options.method == "penalised" or minimum.faults():
        return minimum
    try:
        with np.errstate(all="ignore"):
            point, precision = laplace.integrate(minimum.vector, minimum.inputs)
    except np.linalg.LinAlgError:
        return replace(minimum, hessian=np.full_like(minimum.hessian, np.nan))
    return replace(
        minimum, vector=point.vector, max_gradient=float(np.abs(point.gradient).max()), hessian=precision
    )


def _penalised(stated: Inputs, options: AssessmentOptions) -> Minimum:
    """Fit, restart from scattered points, and begin again from any restart that does better."""
    rng = np.random.default_rng(options.seed)
    start = best = starting_values(stated)
    with np.errstate(all="ignore"):  # trial steps may overflow; the searches step back from them
        for _ in range(_MAX_ROUNDS):
            reweighted, inputs, settled = _reweight(best, stated, options)
            polished = _polish(_descend(linearise(reweighted, inputs)))
            ends = [_descend(linearise(_random_start(start, rng), inputs)) for _ in range(options.restarts)]
            minimum = Minimum(
                vector=polished.vector,
                inputs=inputs,
                objective=polished.objective,
                max_gradient=float(np.abs(polished.gradient).max()),
                hessian=polished.hessian,
                sd_settled=settled,
                restarts=tuple(Restart(end.objective, end.vector) for end in ends),
            )
            if not (better := minimum.better_restarts()):
                break
            best = better[0]
    return minimum


def starting_values(inputs: Inputs) -> np.ndarray:
    """The parameters of a steady population that could have borne the largest harvest with ease."""
    constants, mortality = inputs.constants, _START_MORTALITY
    box_decay = np.array([constants["small_box_decay_median"], constants["market_box_decay_median"]])
    rates = dynamics.Rates(constants["growth_median"], box_decay, constants["spat_mortality"])
    per_spat = dynamics.equilibrium(1.0, np.ones(2), mortality, rates)
    # The recruitment that each source of scale implies. The largest is taken.
    surveyed = np.exp(inputs.log_abundance[inputs.abundance_weight > 0]) / per_spat[dynamics.ADULTS].sum()
    harvested = _START_STOCK_PER_HARVEST * inputs.harvest.max(axis=1) / per_spat[dynamics.ADULTS]
    spat = max([*surveyed, *harvested, inputs.planted_spat.mean() * constants["planted_survival"]])
    spat = spat or _START_SPAT_PER_KM2 * inputs.habitat_km2
    scalars = [np.log(spat), np.log(mortality), special.logit(rates.growth), 0.0]
    return np.r_[scalars, np.log(box_decay), np.log(spat * per_spat[1:]), np.zeros(2 * inputs.in_use.size)]


def _random_start(start: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """``start`` with every parameter moved at random, and the whole population made larger or smaller."""
    spread = np.full(start.size, _RESTART_SD)
    spread[HABITAT_DECAY] = _RESTART_DECAY_SD
    vector = start + rng.normal(0, spread)
    vector[[LOG_RECRUITMENT, *range(FIRST_INITIAL, FIRST_DEVIATION)]] += rng.normal(0, _RESTART_SIZE_SD)
    return vector


def _descend(start: LinearisedStages, tolerance: float = _TOLERANCE) -> LinearisedStages:
    """The model at the nearest minimum from ``start``, found by Gauss-Newton steps within a trust region."""
    latest = start

    def after(step: np.ndarray) -> LinearisedStages:
        """SciPy asks for the residuals and their Jacobian separately, so the latest of both is kept."""
        nonlocal latest
        if not np.array_equal(start.vector + step, latest.vector):
            latest = linearise(start.vector + step, start.inputs)
        return latest

    def residuals(step: np.ndarray) -> np.ndarray:
        model = after(step)
        return model.all_residuals if _is_finite(model) else np.full_like(model.all_residuals, np.inf)

    if not _is_finite(start):
        return start
    search = optimize.least_squares(  # over the step, so that the first trust region has a radius of one
        residuals,
        np.zeros_like(start.vector),
        lambda step: after(step).jacobian,
        ftol=tolerance,
        max_nfev=_MAX_EVALUATIONS,
    )
    return after(search.x)


def _is_finite(model: LinearisedStages) -> bool:
    """Whether the sums of squares of the residuals and of their Jacobian are both finite."""
    return bool(np.isfinite(model.objective) and np.isfinite(np.square(model.jacobian).sum()))


def _polish(start: LinearisedStages) -> LinearisedStages:
    """The model after Newton steps with the exact Hessian, for as long as they shrink the gradient."""
    current = start
    for _ in range(_MAX_POLISHING_STEPS):
        if np.abs(current.gradient).max() < _POLISHED_GRADIENT or not np.isfinite(current.hessian).all():
            break
        step = -np.linalg.lstsq(current.hessian, current.gradient)[0]
        trial = linearise(current.vector + step, current.inputs)
        if not np.linalg.norm(trial.gradient) < np.linalg.norm(current.gradient):
            break
        current = trial
    return current


def _reweight(
    start: np.ndarray, stated: Inputs, options: AssessmentOptions
) -> tuple[np.ndarray, Inputs, bool]:
    """Fit, and then estimate the SDs of the indices and of the mortality deviations, over and over until they settle.

    Returns the parameters, the inputs with the last SDs, and whether those had settled.
    """
    vector, inputs = start, stated
    for _ in range(_MAX_REWEIGHTINGS):
        linear = _descend(linearise(vector, inputs), _REWEIGHTING_TOLERANCE)
        vector = linear.vector
        if not _is_finite(linear):
            break
        covariance = np.linalg.pinv(linear.jacobian.T @ linear.jacobian, hermitian=True)
        index_sd, mortality_sd = inputs.series_sd, inputs.constants["mortality_sd"]
        before = np.r_[index_sd, mortality_sd]
        if options.estimate_index_sd:
            counts = stated.observed.sum(axis=(1, 2)) - 1  # less one for the catchability
            index_sd = _residual_sd(linear, "index", covariance, counts, index_sd, stated.series_sd)
        if options.estimate_mortality_sd:
            years = stated.in_use.size  # a padded year has a leverage of one, and so does not count
            (mortality_sd,) = _residual_sd(
                linear, "mortality", covariance, years, mortality_sd, options.mortality_sd
            )
        inputs = inputs._replace(
            series_sd=index_sd, constants={**inputs.constants, "mortality_sd": mortality_sd}
        )
        if np.abs(np.log(np.r_[index_sd, mortality_sd] / before)).max() < _SD_TOLERANCE:
            return vector, inputs, True
    return vector, inputs, False


def _residual_sd(
    linear: LinearisedStages,
    name: str,
    covariance: np.ndarray,
    count: np.ndarray | int,
    current: np.ndarray | float,
    stated: np.ndarray | float,
) -> np.ndarray:
    """A new SD for each series of the named residuals, which are standardised by the ``current`` SDs.

        sd² = (residual sum of squares + k stated²) / (count - leverage + k),

    where k is the weight of the ``stated`` SD, and the leverage is tr(J covariance J') over the series. Dividing by
    the count alone would drive the spat SD to zero, as recruitment is nearly free to follow that index.
    """
    residuals = linear.residuals[name].reshape(np.size(current), -1)
    jacobian = linear.residual_jacobians[name].reshape(*residuals.shape, -1)
    leverage = (jacobian @ covariance * jacobian).sum(axis=(1, 2))
    df = np.maximum(count - leverage, 0)
    squares = (residuals**2).sum(axis=1) * current**2
    return np.sqrt((squares + _PRIOR_OBSERVATIONS * stated**2) / (df + _PRIOR_OBSERVATIONS))
