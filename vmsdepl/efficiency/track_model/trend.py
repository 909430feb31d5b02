"""The trend in catch rates through a season, and whether the data can tell it from depletion."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import Estimate, critical_value
from vmsdepl.core.times import to_datetimes
from vmsdepl.efficiency.track_model.constants import CLEAR_CONTRAST, LARGEST_TREND
from vmsdepl.efficiency.track_model.design import DECLINE, TREND, trend_terms
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.priors import FLAT_SD, Priors
from vmsdepl.stats.linear_mixed import NormalMixture

_CURVE_POINTS = 25  # enough to draw a cubic smoothly
_NO_TREND_SD = 1e-6  # a prior that fixes the trend at zero


def season_trend(model: TrackModel) -> Estimate:
    """The change in catch rate on unfished ground, from the first catch to the last: 0.25 is a gain of a quarter."""
    return _changes(model, np.array(model.data.span[1:]))[0]


def trend_curve(model: TrackModel) -> pd.DataFrame:
    """The same change up to each of some dates, with its interval."""
    times = np.linspace(*model.data.span, _CURVE_POINTS)
    curve = pd.DataFrame(map(vars, _changes(model, times)))
    curve.insert(0, "time", to_datetimes(times.round()))
    return curve


def _changes(model: TrackModel, times: np.ndarray) -> list[Estimate]:
    """The relative change from the first catch to each time: the fitted trend and any measured meat weights."""
    start, changes = np.array(model.data.span[:1]), []
    measured = model.data.log_meat_weight(times) - model.data.log_meat_weight(start)
    combinations = np.zeros((len(times), len(model.coefficients.fixed)))
    combinations[:, TREND] = trend_terms(model.data, times) - trend_terms(model.data, start)
    for known, combination in zip(measured, combinations, strict=True):
        log = model.posterior.estimate(combination)
        estimate, lower, upper = np.expm1(known + np.array([log.estimate, log.lower, log.upper]))
        changes.append(Estimate(estimate, log.se * (1 + estimate), lower, upper))
    return changes


def trend_cautions(seasons: Sequence[TrackModel], pooled: Estimate) -> list[Caution]:
    """A caution if the data cannot tell depletion from a trend through the season.

    With a flat prior on the trend, K is estimated only by comparing lightly and heavily fished ground on the same days
    (``by_contrast``). If that estimate is too uncertain, the ``pooled`` K rests on the fall through the season alone,
    which a trend would give as well.

    The caution's effect is the larger of two shares of K: the SE that the trend's prior adds (``doubt``), and how far K
    lies above the interval of ``by_contrast`` (``contradiction``). There is no caution if, in some season, the fleet's
    reported catch rate fell further than any trend could explain.
    """
    if min(model.design.fleet_trend[0] for model in seasons) < -LARGEST_TREND:
        return []
    by_contrast = mean_by_precision([_decline(_with_trend_sds(model, FLAT_SD)) for model in seasons])
    if min(by_contrast.estimate, pooled.estimate) > CLEAR_CONTRAST * by_contrast.se or pooled.estimate <= 0:
        return []
    without_trend = mean_by_precision([_decline(_with_trend_sds(model, _NO_TREND_SD)) for model in seasons])
    with_trend = mean_by_precision([_decline(model.posterior_under(_alone(model))) for model in seasons])
    doubt = math.sqrt(max(with_trend.se**2 - without_trend.se**2, 0))
    contradiction = pooled.estimate - by_contrast.estimate - critical_value() * by_contrast.se
    finding = (
        "The fall in catch rates cannot be told from a change through the season, such as in meat weight. Comparing "
        f"lightly and heavily fished ground on the same days gives an efficiency of {by_contrast:.0%}."
    )
    is_measured = seasons[-1].data.trend_is_measured
    remedy = "Wait for more of the season" + ("." if is_measured else ", or give --meat-weights.")
    effect = max(doubt, contradiction) / pooled.estimate
    return [Caution("trend-or-depletion", Basis.TOWS, finding, remedy, effect=effect)]


def mean_by_precision(estimates: Sequence[Estimate]) -> Estimate:
    """The mean of independent estimates of one quantity, each weighted by 1 / SE².

    >>> print(f"{mean_by_precision([Estimate(0.4, 0.03), Estimate(0.5, 0.04)]):.3f}")
    0.436 (95% interval 0.389 to 0.483)
    """
    precisions = np.array([one.se for one in estimates]) ** -2
    mean = np.average([one.estimate for one in estimates], weights=precisions)
    return Estimate.wald(float(mean), float(precisions.sum() ** -0.5))


def _alone(model: TrackModel) -> Priors:
    """The model's priors with ρ = 1, and without any estimate of K from other data."""
    return replace(model.priors.at_face_value(), data=replace(model.data, known_decline=None))


def _with_trend_sds(model: TrackModel, sd: float) -> NormalMixture:
    return model.posterior_under(replace(_alone(model), trend_sds=np.full(3, sd)))


def _decline(posterior: NormalMixture) -> Estimate:
    return Estimate.wald(posterior.mean[DECLINE], math.sqrt(posterior.covariance[DECLINE, DECLINE]))
