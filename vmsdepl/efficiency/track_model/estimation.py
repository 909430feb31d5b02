"""Fits the track model to one season or several, and judges whether the data can bear an efficiency."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE, Estimate
from vmsdepl.efficiency.status import judge, share_caught, up_to_one
from vmsdepl.efficiency.track_model.constants import LINES_EXHAUSTED, TARGETING_SD
from vmsdepl.efficiency.track_model.data import TrackData
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.efficiency.track_model.model import TrackModel, fit_model, refit_knowing
from vmsdepl.efficiency.track_model.trend import mean_by_precision

MIN_CATCHES = 30  # above zero, to learn a density field and a decline
MIN_CATCHES_FOR_DENSITY = 10  # when the decline is known from other data
_MIN_SWEPT = 0.01  # the least range of the catches' swept-area ratios in which a decline could show
_MAX_NOISE = 0.4  # of the variation in swept area; the correction for it is then larger than can be trusted


def not_estimable(why: str) -> TrackFit:
    """The result when the model cannot be tried."""
    caution = Caution("track-model-not-estimable", Basis.TOWS, f"The track model has no estimate: {why}.")
    return TrackFit(status=NOT_ESTIMABLE, warnings=(caution,))


def too_few(catches: pd.Series, needed: int = MIN_CATCHES) -> TrackFit | None:
    """The refusal, if the records are too few to learn a density field from."""
    caught = int((catches > 0).sum())
    why = f"it needs {needed} tows or reports with a catch, and there are {caught}"
    return not_estimable(why) if caught < needed else None


def estimate_track(data: TrackData, effort_cv: float, earlier: TrackModel | None = None) -> TrackFit:
    """The efficiency in one season, without diagnostics or maps. ``earlier`` is a fit whose variances are reused."""
    if refusal := _cannot_be_fitted(data):
        return refusal
    model = if_converged(partial(fit_model, data, earlier))
    if model is None:
        return _not_converged()
    if model.fit.noise_share > _MAX_NOISE:
        return not_estimable("there are too few pings to measure how hard the catches' ground was fished")
    return _judged([model], effort_cv)


def estimate_seasons(
    seasons: Sequence[TrackData | None], effort_cv: float, earlier: TrackModel | None = None
) -> TrackFit:
    """One efficiency for all the seasons, each of which has its own density and trend. One with no catches is None.

    Each season is fitted alone, and then again with the other seasons' estimate of K as its prior. That approximates
    one joint fit, in which each season has its own variances.
    """
    lender = earlier if len(seasons) == 1 else None
    alone = [estimate_track(data, effort_cv, lender) if data else None for data in seasons]
    own = {place: fit.model.decline_estimate() for place, fit in enumerate(alone) if fit and fit.model}
    if len(seasons) == 1 or not own:
        return next(fit for fit in reversed(alone) if fit)
    models = []
    for place, (data, fit) in enumerate(zip(seasons, alone, strict=True)):
        others = [decline for other, decline in own.items() if other != place]
        if fit and fit.model:
            model = (
                if_converged(partial(refit_knowing, fit.model, mean_by_precision(others)))
                if others
                else fit.model
            )
            if model is None:
                return _not_converged()
            models.append(model)
        elif data:  # too few catches for a decline of its own may still give a density
            borrowing = estimate_track(replace(data, known_decline=mean_by_precision(others)), 0)
            models += borrowing.models
    efficiencies = tuple(fit.efficiency if fit else Estimate() for fit in alone)
    pooled = _judged(models, effort_cv)
    return replace(pooled, season_efficiencies=efficiencies, seasons_equal_p=_equal_p(list(own.values())))


def outside_cv(model: TrackModel, effort_cv: float) -> float:
    """The relative SE of K from three errors that more catches would not reduce.

    Errors in bottom time and in the clumping factor each scale the whole swept-area ratio. The third error matters
    early in a season. Until the best lines are fished out, the extra decline on them cannot be told from K, so the
    prior SD of that extra decline is also an error of K.
    """
    clumping, mean_ratio = model.data.clumping, max(float(model.path_ratio.mean()), 0)
    on_lines = TARGETING_SD * math.sqrt(clumping.targeted) * math.exp(-mean_ratio / LINES_EXHAUSTED)
    return math.hypot(effort_cv, clumping.cv, on_lines)


def _judged(models: Sequence[TrackModel], effort_cv: float) -> TrackFit:
    """The fit with its efficiency and status.

    Each season's model had the other seasons' K as its prior, so the last one's K is the pooled estimate.
    """
    last = models[-1]
    killed = last.decline_estimate(outside_cv(last, effort_cv))
    efficiency = share_caught(killed, last.data.incidental_mortality)
    status, warnings = judge(efficiency, "The track model")
    return TrackFit(
        status=status,
        warnings=warnings,
        efficiency=up_to_one(efficiency),
        share_killed=up_to_one(killed),
        models=tuple(models),
    )


def _cannot_be_fitted(data: TrackData) -> TrackFit | None:
    table, points = data.catches.of_fleet.table, data.catches.of_fleet.points
    if data.known_decline:
        return too_few(table["catch"], MIN_CATCHES_FOR_DENSITY)
    if refusal := too_few(table["catch"]):
        return refusal
    mean_ratio = np.bincount(points["index"], points["ratio"]) / np.bincount(points["index"])
    if np.ptp(mean_ratio) < _MIN_SWEPT:
        return not_estimable(
            "the fleet's tracks show next to no fishing on the catches' ground between those catches"
        )
    return None


def if_converged(fit: Callable[[], TrackModel]) -> TrackModel | None:
    """The fitted model, or None if its steps did not settle or its arithmetic broke down."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            model = fit()
    except (np.linalg.LinAlgError, FloatingPointError):
        return None
    return model if model.converged else None


def _not_converged() -> TrackFit:
    why = Caution(
        "not-converged",
        Basis.TOWS,
        "The track model did not settle on an estimate.",
        "Look for catches or tow times far from the rest.",
        plain="The track model did not settle on a value.",
    )
    return TrackFit(status=NOT_CONVERGED, warnings=(why,))


def _equal_p(declines: Sequence[Estimate]) -> float:
    """Cochran's test that independent estimates are of one quantity: Σ ((K - mean) / SE)² is χ² on one df fewer.

    Two estimates that differ by two standard errors of their difference:

    >>> round(_equal_p([Estimate(0.4, 0.03), Estimate(0.5, 0.04)]), 4)
    0.0455
    """
    if len(declines) < 2:
        return math.nan
    mean = mean_by_precision(declines).estimate
    statistic = sum(((decline.estimate - mean) / decline.se) ** 2 for decline in declines)
    return float(special.chdtrc(len(declines) - 1, statistic))
