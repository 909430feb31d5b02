"""The stock at the opening, with the plan as the prior and the season's catches as the evidence.

The plan divides its stock P between the ground that the fleet went on to fish and the rest. The truth is

    N = θ (P_fished ε_fished + P_rest ε_rest)        N_fished = φ N

θ is the error of the survey's efficiency, one factor on the whole map. Each ε is the sampling error of its part.
φ is the first term's share, with its log odds raised by δ: skippers find rich ground that a smoothed map misses.

The fleet sees only N_fished. If it removed D, and a gear that removes K of what lies in its path takes the share u(K)
from that ground, then

    N_fished = D / u(K) × error

The fall in catch rates tells of K, and so does any earlier estimate of the fleet's efficiency. The posterior is found
by weighting draws from the prior.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special, stats

from vmsdepl.core.estimate import Estimate, critical_value
from vmsdepl.monitoring.fished_ground import FishedGround
from vmsdepl.monitoring.fleet_efficiency import FleetEfficiency
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import FROM_RUN
from vmsdepl.stats.lognormal_error import LogError

_DRAWS = 40_000
_DECLINES = np.geomspace(0.005, 1, 60)  # at which u(K) is tabulated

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
_ERROR_DF = 6  # the fleet's evidence has heavy tails

_NO_MAP_SD = 1.5  # of the log odds of φ about zero, if the plan has no map


@dataclass(frozen=True, eq=False)
class StockPosterior:
    """Draws of the ``stock``, of its part on the ``fished`` ground and of the fleet's ``efficiency``, with ``weights``.

    Each has the shape (draws,), and the weights sum to 1. Stocks are in the plan's unit.
    """

    stock: np.ndarray
    fished: np.ndarray
    efficiency: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(
        cls,
        plan: Plan,
        fleet: FleetEfficiency,
        ground: FishedGround,
        caught: Estimate,
        incidental_mortality: float,
    ) -> Self:
        """``caught`` is all that the gear has brought up, whether it was reported or not."""
        rng = np.random.default_rng(1999)
        log_error = fleet.log_sd * rng.standard_normal(_DRAWS)
        efficiency = np.minimum(fleet.median * np.exp(log_error), 1)
        is_possible = fleet.median * np.exp(log_error) <= 1
        stock, fished = _prior(plan, fleet, ground, log_error, rng)

        decline = efficiency + incidental_mortality * (1 - efficiency)
        removed = np.exp(np.interp(np.log(decline), np.log(_DECLINES), np.log(ground.removed(_DECLINES))))
        seen = caught.estimate * decline / efficiency / removed
        early = np.exp(-removed / _EARLY_FADES)
        steady_variance = _MODEL_SD**2 + ground.towing_cv**2 + (caught.se / caught.estimate) ** 2
        sd = np.sqrt(steady_variance + (_EARLY_SD * early * max(ground.targeted, _LEAST_TARGETED)) ** 2)
        miss = np.log(seen / fished) - _EARLY_MEAN * early * ground.targeted
        log_weights = stats.t.logpdf(miss, _ERROR_DF, scale=sd) + stats.t.logpdf(
            decline, _ERROR_DF, ground.decline.estimate, ground.decline.se
        )
        return cls(stock, fished, efficiency, special.softmax(np.where(is_possible, log_weights, -np.inf)))

    def estimate(self, draws: np.ndarray) -> Estimate:
        """The median of some quantity, its SD and its 95% interval."""
        median, lower, upper = np.quantile(
            draws, [0.5, 0.025, 0.975], weights=self.weights, method="inverted_cdf"
        )
        return Estimate(median, math.sqrt(self.weights @ (draws - self.weights @ draws) ** 2), lower, upper)


def planned_stock(plan: Plan) -> Estimate:
    """The plan's stock with the error by which its quota is judged: that of its weight, if the quota is a weight."""
    if not plan.in_weight:
        return plan.abundance
    return plan.biomass_kg.scaled(plan.abundance.estimate / plan.biomass_kg.estimate)


def _prior(
    plan: Plan,
    fleet: FleetEfficiency,
    ground: FishedGround,
    efficiency_error: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of N and N_fished. ``efficiency_error`` is each draw's log of the fleet's efficiency over its median."""
    whole = planned_stock(plan)
    error = LogError.of(whole)
    sides = [side / critical_value() for side in (error.below, error.above) if side < math.inf]
    total_variance = float(np.mean(sides)) ** 2

    def normal(variance: float) -> np.ndarray:
        return math.sqrt(variance) * rng.standard_normal(_DRAWS)

    if plan.cells is None:
        sampling, total, log_odds = 0.0, np.ones(_DRAWS), normal(_NO_MAP_SD**2)
    else:
        sampling = min(float(np.nansum(plan.cells.get("relative_variance", 0))), total_variance)
        share = float(np.clip(ground.planned[ground.compared].sum() / whole.estimate, 1e-4, 1 - 1e-4))
        own = min(ground.variance[ground.compared].sum(), sampling)
        parts = []
        for part, variance in ((share, own), (1 - share, sampling - own)):
            log_variance = math.log1p(variance / part**2)
            parts.append(part * np.exp(normal(log_variance) + (sampling - log_variance) / 2))
        total, log_odds = (
            parts[0] + parts[1],
            np.log(parts[0] / parts[1]) + _CHOICE_MEAN + normal(_CHOICE_SD**2),
        )

    # A stock that was found by dividing by the fleet's own efficiency is too large just when that is too small.
    in_common = -efficiency_error if fleet.is_the_plans else 0.0
    explained = sampling + (fleet.log_sd**2 if fleet.is_the_plans else 0.0)
    is_unstated = not plan.efficiency.se > 0 or (fleet.is_the_plans and plan.source != FROM_RUN)
    least_sd = _UNSTATED_SHARED_SD if is_unstated else _LEAST_SHARED_SD
    blunder = np.where(rng.uniform(size=_DRAWS) < _BLUNDER_CHANCE, normal(_BLUNDER_SD**2), 0)
    shared = in_common + normal(max(total_variance - explained, least_sd**2)) + blunder
    stock = whole.estimate * np.exp(shared) * total
    return stock, stock * special.expit(log_odds)
