"""What the track model says of the ground that the fleet has fished: the share of its stock that was caught."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vmsdepl.core.estimate import Estimate
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.track_model.estimation import outside_cv
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.prediction import log_catchable, log_initial_rate
from vmsdepl.monitoring.plan_map import PlanMap
from vmsdepl.monitoring.season_fit import WIDE_PRIOR

# Of the usual swept-area ratio. On thinner ground the model has next to no catches, and only extrapolates.
_FISHED = 0.1
_TOUCHED = 0.001  # of the same; ground with less gave no catch worth counting
_SMOOTHING = 1.5  # bandwidths, as for the model's own terms of the ground
_MOST_PIXELS = 10_000
_LEAST_INFORMATION = 1.0  # 1 / SE² of a decline on which the catches are silent


@dataclass(frozen=True, eq=False)
class FishedGround:
    """Arrays are by pixel, of all the ground that the gear touched.

    Attributes
    ----------
    stock : array
        The share of the compared ground's initial stock that each held. It sums to 1 where ``compared``.
    swept : array
        The swept-area ratio that its depletion follows: a gear that removes K leaves exp(−K × swept).
    compared : array
        Whether it was fished enough for its density to be known, and lies on the plan's map.
    planned, variance : array
        The plan's stock in it, and the variance of that over the square of the whole stock.
    area : array
        The open area that it lies in.
    decline : Estimate
        What the season's catches alone say of K.
    targeted : float
        The chance that skippers keep to narrow, rich lines.
    towing_cv : float
        The relative SE of the fleet's bottom time.
    """

    stock: np.ndarray
    swept: np.ndarray
    compared: np.ndarray
    planned: np.ndarray
    variance: np.ndarray
    area: np.ndarray
    decline: Estimate
    targeted: float
    towing_cv: float

    @classmethod
    def of(cls, model: TrackModel, inputs: StudyInputs, ground: PlanMap) -> Self | None:
        """None if the fleet fished only ground on which the plan counts no stock."""
        data, swept = model.data, model.data.swept
        smooth = swept.smoothed(np.ones(len(swept.pings["x"])), plain_width=_SMOOTHING)[0]
        usual = swept.at(data.catches.points["x"], data.catches.points["y"], np.inf).value.mean()
        touched = np.flatnonzero(smooth > _TOUCHED * usual)
        stride = len(touched) // _MOST_PIXELS + 1
        x, y = (axis.ravel()[touched[::stride]] for axis in swept.pixels.centres())
        within = inputs.within(x, y)
        x, y, is_fished = x[within], y[within], smooth.ravel()[touched[::stride]][within] > _FISHED * usual

        square = ground.square_of(x, y)
        compared = is_fished if ground.squares is None else is_fished & (ground.density[square] > 0)
        if not compared.any():
            return None
        log_initial = log_initial_rate(model, x, y)
        ratio = np.maximum(swept.at(x, y, data.as_of).value, 0)
        initial = np.exp(log_catchable(model, log_initial, 0))
        pixel_km2 = stride * swept.pixels.area_km2
        return cls(
            stock=initial / initial[compared].sum(),
            swept=_effective_ratio(model, log_initial, ratio),
            compared=compared,
            planned=ground.density[square] * pixel_km2,
            variance=ground.variance[square] * pixel_km2 / ground.area_km2[square],
            area=ground.area_of(x, y),
            decline=_without_prior(model.decline_estimate(), outside_cv(model, inputs.effort_cv)),
            targeted=data.clumping.targeted,
            towing_cv=inputs.effort_cv,
        )

    def removed(self, decline: np.ndarray) -> np.ndarray:
        """For each K, all that the gear removed over the compared ground's stock: ``Σ stock (1 − exp(−K swept))``."""
        return -np.expm1(-np.outer(decline, self.swept)) @ self.stock


def _effective_ratio(model: TrackModel, log_initial: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """The fitted fall in log density for each unit of K, which includes the steeper fall on targeted lines."""
    real = model.data.real_ratio(ratio, log_initial, model.decline)
    if model.decline <= 0:
        return real
    fall = log_catchable(model, log_initial, 0) - log_catchable(model, log_initial, ratio)
    return np.maximum(fall / model.decline, 0)


def _without_prior(posterior: Estimate, cv: float) -> Estimate:
    """The normal likelihood that turned the wide prior into this posterior, with a relative error ``cv`` added."""
    information = posterior.se**-2 - WIDE_PRIOR.se**-2
    if information < _LEAST_INFORMATION:
        return Estimate.wald(posterior.estimate, _LEAST_INFORMATION**-0.5)
    centre = (posterior.estimate / posterior.se**2 - WIDE_PRIOR.estimate / WIDE_PRIOR.se**2) / information
    return Estimate.wald(centre, float(np.hypot(information**-0.5, cv * posterior.estimate)))
