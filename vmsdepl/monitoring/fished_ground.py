"""What the track model says of the ground that the fleet has fished: the share of its stock that was caught."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from vmsdepl.core.estimate import Estimate
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.track_model.estimation import outside_cv
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.prediction import log_catchable, log_initial_rate
from vmsdepl.monitoring.plan_map import PlanMap
from vmsdepl.monitoring.season_fit import WIDE_PRIOR

# Of the usual swept-area ratio. On thinner ground the model has next to no catches, and only extrapolates.
_FISHED = 0.1
_TOUCHED = 0.001  # of the same; ground with less gave no catch worth counting
_SMOOTHING = 1.5  # bandwidths, as for the model's own terms of the ground
_MOST_PIXELS = 10_000  # bounds the work; a sample of so many gives the sums over the ground closely
_LEAST_INFORMATION = 1.0  # 1 / SE² of a decline on which the catches are silent


@dataclass(frozen=True, eq=False)
class FishedGround:
    """The ground that the gear touched. Each array has one entry for each pixel.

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
    share_killed : Estimate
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
    share_killed: Estimate
    targeted: float
    towing_cv: float

    @classmethod
    def of(cls, study: Study, plan_map: PlanMap) -> Self | None:
        """None if the track model has no fit, or the fleet fished only ground on which the plan counts no stock."""
        model, inputs = study.track_fit.model, study.inputs
        if model is None:
            return None
        x, y, is_fished, pixel_km2 = _touched_pixels(model, inputs)
        square = plan_map.square_of(x, y)
        compared = is_fished if plan_map.squares is None else is_fished & (plan_map.density[square] > 0)
        if not compared.any():
            return None
        log_initial = log_initial_rate(model, x, y)
        swept_area_ratio = np.maximum(model.data.swept.at(x, y, model.data.as_of).value, 0)
        initial = np.exp(log_catchable(model, log_initial, 0))
        return cls(
            stock=initial / initial[compared].sum(),
            swept=_effective_ratio(model, log_initial, swept_area_ratio),
            compared=compared,
            planned=plan_map.density[square] * pixel_km2,
            variance=plan_map.variance[square] * pixel_km2 / plan_map.area_km2[square],
            area=plan_map.area_of(x, y),
            share_killed=_without_prior(model.decline_estimate(), outside_cv(model, inputs.effort_cv)),
            targeted=model.data.clumping.targeted,
            towing_cv=inputs.effort_cv,
        )

    def share_removed(self, shares_killed: np.ndarray) -> np.ndarray:
        """For each K, all that the gear removed over the compared ground's stock: ``Σ stock (1 − exp(−K swept))``."""
        return -np.expm1(-np.outer(shares_killed, self.swept)) @ self.stock


class _TouchedPixels(NamedTuple):
    """The centres of some pixels in metres, whether each ``is_fished``, and the ``km2`` that one stands for."""

    x: np.ndarray
    y: np.ndarray
    is_fished: np.ndarray
    km2: float


def _touched_pixels(model: TrackModel, inputs: StudyInputs) -> _TouchedPixels:
    """The pixels of the study's area that the gear touched. If they are very many, an even sample of them."""
    swept, catches = model.data.swept, model.data.catches.points
    ratio = swept.smoothed(np.ones(len(swept.pings["x"])), plain_width=_SMOOTHING)[0].ravel()
    usual_ratio = swept.at(catches["x"], catches["y"], np.inf).value.mean()
    touched = np.flatnonzero(ratio > _TOUCHED * usual_ratio)
    stride = len(touched) // _MOST_PIXELS + 1
    sample = touched[::stride]
    x, y = (axis.ravel()[sample] for axis in swept.pixels.centres())
    inside = inputs.within(x, y)
    is_fished = ratio[sample][inside] > _FISHED * usual_ratio
    return _TouchedPixels(x[inside], y[inside], is_fished, stride * swept.pixels.area_km2)


def _effective_ratio(model: TrackModel, log_initial: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """The fitted fall in log density for each unit of K, which includes the steeper fall on targeted lines."""
    if model.decline <= 0:
        return model.data.effective_ratio(ratio, log_initial, model.decline)
    fall = log_catchable(model, log_initial, 0) - log_catchable(model, log_initial, ratio)
    return np.maximum(fall / model.decline, 0)


def _without_prior(posterior: Estimate, cv: float) -> Estimate:
    """The normal likelihood that turned the wide prior into this posterior, with a relative error ``cv`` added.

    Precisions (1 / SE²) add, and so do means weighted by precision, so the prior's are subtracted.
    """
    information = posterior.se**-2 - WIDE_PRIOR.se**-2
    if information < _LEAST_INFORMATION:
        return Estimate.wald(posterior.estimate, _LEAST_INFORMATION**-0.5)
    centre = (posterior.estimate / posterior.se**2 - WIDE_PRIOR.estimate / WIDE_PRIOR.se**2) / information
    return Estimate.wald(centre, float(np.hypot(information**-0.5, cv * posterior.estimate)))
