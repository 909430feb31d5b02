"""The stock at the opening, with the plan as the prior and the season's catches as the evidence.

The plan divides its stock P between the ground that the fleet went on to fish and the rest. The truth is

    N = θ (P_fished ε_fished + P_rest ε_rest)        N_fished = φ N

θ is the error of the survey's efficiency, one factor on the whole map. Each ε is the sampling error of its part.
φ is the first term's share, with its log odds raised by δ: skippers find rich ground that a smoothed map misses.

The fleet sees only N_fished. If it removed D, and a gear that removes K of what lies in its path takes the share u(K)
from that ground, then

    N_fished = D / u(K) × error

The fall in catch rates tells of K, and so does any earlier estimate of the fleet's efficiency. The posterior is found
by weighting draws from the prior. Arrays of draws have the shape (draws,), and stocks are in the plan's unit.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from vmsdepl.core.estimate import Estimate, critical_value
from vmsdepl.efficiency.status import share_killed
from vmsdepl.monitoring.closing import MEDIAN_AND_LIMITS
from vmsdepl.monitoring.fished_ground import FishedGround
from vmsdepl.monitoring.fleet_efficiency import FleetEfficiency
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock import FROM_RUN
from vmsdepl.stats.constants import FIXED_SEED
from vmsdepl.stats.lognormal_error import LogError

FROM_PLAN, FROM_SEASON = "plan", "plan and season"  # what a monitor's stock rests on

_DRAWS = 40_000
_SHARES_KILLED = np.geomspace(0.005, 1, 60)  # the values of K at which u(K) is tabulated
_LEAST_PART = 1e-4  # of the stock, on the fished ground and off it, so that the log odds are finite

# The log SD of θ is at least the first. It is the second if the plan's efficiency had no error, or was the fleet's own
# and was applied to a survey's gear.
_LEAST_SHARED_SD, _UNSTATED_SHARED_SD = 0.05, 0.2
_BLUNDER_CHANCE, _BLUNDER_SD = 0.05, 0.5  # a plan may be further out than its interval allows

# These were set on simulated openings, on other seeds than those of the validation.
_CHOICE_MEAN, _CHOICE_SD = 0.17, 0.1  # of δ
_MODEL_SD = 0.06  # of the log of N_fished, however much has been caught
# At first the fleet is on the best lines, and its catches overstate the ground round them. That log error has this mean
# and SD, and fades by a factor of e with each such share of the ground's stock that is removed.
_EARLY_MEAN, _EARLY_SD, _EARLY_FADES = 0.25, 0.4, 0.15
_LEAST_TARGETED = 0.3  # pings an hour apart may not show that lines are targeted
_ERROR_DF = 6  # of Student's t: the fleet's evidence has heavy tails

_NO_MAP_SD = 1.5  # of the log odds of φ about zero, if the plan has no map


@dataclass(frozen=True, eq=False)
class UpdatedStock:
    """The posterior of the ``stock``, the median of its part ``on_fished_ground``, and the fleet's ``efficiency``."""

    stock: Estimate
    on_fished_ground: float
    efficiency: Estimate
    ground: FishedGround


class _SamplingDraws(NamedTuple):
    """Draws of the stock over the plan's from sampling error alone, and of the log odds of φ.

    ``variance`` is that of the first.
    """

    factor: np.ndarray
    fished_log_odds: np.ndarray
    variance: float


def planned_stock(plan: Plan) -> Estimate:
    """The plan's stock with the error by which its quota is judged: that of its weight, if the quota is a weight."""
    if not plan.in_weight:
        return plan.abundance
    return plan.biomass_kg.scaled(plan.abundance.estimate / plan.biomass_kg.estimate)


def update_stock(
    plan: Plan, fleet: FleetEfficiency, ground: FishedGround, caught: Estimate, incidental_mortality: float
) -> UpdatedStock:
    """Weigh the plan against the season. ``caught`` is all that the gear has brought up, reported or not."""
    rng = np.random.default_rng(FIXED_SEED)
    efficiency_error = fleet.log_sd * rng.standard_normal(_DRAWS)
    sampling = _draw_sampling_error(plan, ground, rng)
    shared_error = _draw_shared_error(plan, fleet, efficiency_error, sampling.variance, rng)
    stock = planned_stock(plan).estimate * np.exp(shared_error) * sampling.factor
    on_fished_ground = stock * special.expit(sampling.fished_log_odds)

    unbounded = fleet.median * np.exp(efficiency_error)
    efficiency = np.minimum(unbounded, 1)
    log_likelihood = _log_likelihood(on_fished_ground, efficiency, ground, caught, incidental_mortality)
    weights = special.softmax(np.where(unbounded <= 1, log_likelihood, -np.inf))
    return UpdatedStock(
        stock=_weighted_estimate(stock, weights),
        on_fished_ground=_weighted_estimate(on_fished_ground, weights).estimate,
        efficiency=_weighted_estimate(efficiency, weights),
        ground=ground,
    )


def _log_variance_of_plan(plan: Plan) -> float:
    """The variance of the log of the plan's stock, from the mean of the bounded sides of its interval."""
    error = LogError.of(planned_stock(plan))
    sds = [side / critical_value() for side in (error.below, error.above) if side < math.inf]
    return float(np.mean(sds)) ** 2


def _draw_sampling_error(plan: Plan, ground: FishedGround, rng: np.random.Generator) -> _SamplingDraws:
    """Draws of ``(P_fished ε_fished + P_rest ε_rest) / P``, and of the log odds of φ."""
    if plan.cells is None:
        return _SamplingDraws(np.ones(_DRAWS), _NO_MAP_SD * rng.standard_normal(_DRAWS), 0.0)
    # Variances here are relative to the square of the whole stock.
    variance = min(float(np.nansum(plan.cells.get("relative_variance", 0))), _log_variance_of_plan(plan))
    fished_variance = min(ground.variance[ground.compared].sum(), variance)
    planned_there = ground.planned[ground.compared].sum()
    fished_share = float(np.clip(planned_there / plan.abundance.estimate, _LEAST_PART, 1 - _LEAST_PART))

    def draw_part(share: float, own_variance: float) -> np.ndarray:
        """Both parts have the mean error of the whole, so that the median of their sum stays near 1."""
        log_variance = math.log1p(own_variance / share**2)
        log_error = math.sqrt(log_variance) * rng.standard_normal(_DRAWS)
        return share * np.exp(log_error + (variance - log_variance) / 2)

    fished = draw_part(fished_share, fished_variance)
    rest = draw_part(1 - fished_share, variance - fished_variance)
    skippers_choice = _CHOICE_MEAN + _CHOICE_SD * rng.standard_normal(_DRAWS)
    return _SamplingDraws(fished + rest, np.log(fished / rest) + skippers_choice, variance)


def _draw_shared_error(
    plan: Plan,
    fleet: FleetEfficiency,
    efficiency_error: np.ndarray,
    sampling_variance: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draws of log θ, which has all of the plan's variance that is not from sampling.

    ``efficiency_error`` is each draw's log of the fleet's efficiency over its median.
    """
    unexplained = _log_variance_of_plan(plan) - sampling_variance
    from_efficiency = np.zeros(_DRAWS)
    if fleet.is_the_plans:
        # The stock was found by dividing by this efficiency, and so is too large just when that is too small.
        from_efficiency = -efficiency_error
        unexplained -= fleet.log_sd**2
    is_unstated = not plan.efficiency.se > 0 or (fleet.is_the_plans and plan.source != FROM_RUN)
    least_sd = _UNSTATED_SHARED_SD if is_unstated else _LEAST_SHARED_SD
    is_blunder = rng.uniform(size=_DRAWS) < _BLUNDER_CHANCE
    blunder = np.where(is_blunder, _BLUNDER_SD * rng.standard_normal(_DRAWS), 0)
    return from_efficiency + math.sqrt(max(unexplained, least_sd**2)) * rng.standard_normal(_DRAWS) + blunder


def _log_likelihood(
    on_fished_ground: np.ndarray,
    efficiency: np.ndarray,
    ground: FishedGround,
    caught: Estimate,
    incidental_mortality: float,
) -> np.ndarray:
    """For each draw of N_fished and of the efficiency: how well it fits the catch, and the fall in catch rates."""
    killed = share_killed(efficiency, incidental_mortality)
    log_tabulated = np.log(ground.share_removed(_SHARES_KILLED))
    share_removed = np.exp(np.interp(np.log(killed), np.log(_SHARES_KILLED), log_tabulated))
    implied_stock = caught.estimate * killed / efficiency / share_removed

    earliness = np.exp(-share_removed / _EARLY_FADES)
    early_sd = _EARLY_SD * earliness * max(ground.targeted, _LEAST_TARGETED)
    sd = np.sqrt(_MODEL_SD**2 + ground.towing_cv**2 + (caught.se / caught.estimate) ** 2 + early_sd**2)
    log_error = np.log(implied_stock / on_fished_ground) - _EARLY_MEAN * earliness * ground.targeted
    of_catch = stats.t.logpdf(log_error, _ERROR_DF, scale=sd)
    of_decline = stats.t.logpdf(killed, _ERROR_DF, ground.share_killed.estimate, ground.share_killed.se)
    return of_catch + of_decline


def _weighted_estimate(draws: np.ndarray, weights: np.ndarray) -> Estimate:
    """The median, the SD and the 95% interval of draws whose weights sum to 1."""
    median, lower, upper = np.quantile(draws, MEDIAN_AND_LIMITS, weights=weights, method="inverted_cdf")
    return Estimate(median, math.sqrt(weights @ (draws - weights @ draws) ** 2), lower, upper)
