"""How the share of time spent towing falls as catch rates rise, learnt from the logged hauls.

    towing = towing found × exp(a + b log F) × (1 + (rate / r)^p)^(-1/p)

The last term is 1 on poor ground and r / rate on rich ground, where the crew's work sets the pace. The term in the
season's swept-area ratio F moves time from the edges of beds, where decks are cleared, to their centres.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize

from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.prediction import log_initial_rate, log_rate
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.effort.points import Factor
from vmsdepl.geo.raster import Pixels
from vmsdepl.tracks.batches import Batch

_MOMENTS = 12
_SHAPE_TERMS = 3
_SHAPE_CV = 0.1  # of the correction's own spread
_MAX_PIXELS = 100  # along a side


def with_waiting(effort: FleetEffort, model: TrackModel | None) -> FleetEffort:
    """The fleet's bottom time, corrected by the catch rates of a first fit; as it was, if there is no such fit."""
    if model is None or not effort.activity.labelled:
        return effort
    factor, cv = _learn(model, effort.activity.labelled, effort)
    corrected = effort.scaled(factor)
    # The curve is least sure on the richest ground, which the logged trips may have missed.
    shape = _SHAPE_CV * factor(model.data.swept.pings).std()
    return replace(corrected, activity=replace(effort.activity, cv=math.hypot(effort.activity.cv, cv, shape)))


def _learn(model: TrackModel, labelled: Batch, effort: FleetEffort) -> tuple[Factor, float]:
    """The correction to the fleet's bottom time, and its relative SE from the differences between trips.

    Catch rates are the model's, not each tow's own, since only those are known for the rest of the fleet.
    """
    data, pings = model.data, model.data.swept.pings
    x, y = effort.projection.forward(labelled["lon"], labelled["lat"])
    floor = 0.05 * data.catches.points["ratio"].mean()

    def fished(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(data.swept.at(x, y, data.as_of).value, 0) + floor)

    size = max(data.tow_length_m / 6, max(np.ptp(pings["x"]), np.ptp(pings["y"])) / _MAX_PIXELS)
    pixels = Pixels.covering(pings["x"], pings["y"], size)
    east, north = (axis.ravel() for axis in pixels.centres())
    times = np.unique(np.quantile(pings["time"], np.linspace(0, 1, _MOMENTS) ** 1.5))
    initial = log_initial_rate(model, east, north)
    rates = np.array(
        [log_rate(model, initial, data.swept.at(east, north, time).value, time) for time in times]
    )
    place: Batch = {"x": x, "y": y, "time": labelled["time"]}
    rate = Factor(times, rates.reshape(-1, *pixels.shape), pixels)(place)
    ground = Factor(times[:1], fished(east, north).reshape(1, *pixels.shape), pixels)(place)
    low, high = np.quantile(ground, [0.02, 0.98])
    found, logged = labelled["minutes"] * effort.activity.calibration, labelled["logged_minutes"]

    def log_share(values: np.ndarray, rate: np.ndarray, fished: np.ndarray) -> np.ndarray:
        a, b, log_r, p = values
        return a + b * (fished.clip(low, high) - ground.mean()) - np.logaddexp(0, p * (rate - log_r)) / p

    def deviance(values: np.ndarray) -> float:
        share = log_share(values, rate, ground)
        return float((found @ np.exp(share) - logged @ share) / logged.sum())

    limits = [(-3, 3), (-0.5, 0.5), (rate.min() - 2, rate.max() + 3), (1, 6)]
    best = optimize.minimize(deviance, [0, 0, np.quantile(rate, 0.7), 2], bounds=limits, tol=1e-10).x
    fitted = found * np.exp(log_share(best, rate, ground))
    # A curve that fits little better than none is mostly noise, and is shrunk by James and Stein's rule.
    gain = 2 * (np.log(found.sum() / logged.sum()) + 1 - deviance(best)) * logged.sum()
    kept = np.clip(1 - _SHAPE_TERMS * ((logged - fitted) ** 2).sum() / fitted.sum() / max(gain, 1e-9), 0, 1)
    by_trip = np.bincount(np.unique(labelled["trip"], return_inverse=True)[1], logged - fitted)
    cv = np.sqrt(by_trip @ by_trip * len(by_trip) / max(len(by_trip) - 3, 1)) / logged.sum()
    shares = np.minimum(
        1 + kept * np.expm1(log_share(best, rates, fished(east, north))), 1 / effort.activity.calibration
    )
    return Factor(times, shares.reshape(-1, *pixels.shape), pixels), float(cv)
