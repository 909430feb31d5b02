"""How the share of time spent towing falls as catch rates rise, learnt from the logged hauls.

    towing = towing found × exp(a + b log F) × (1 + (rate / r)^p)^(-1/p)

The last term is 1 on poor ground and r / rate on rich ground, where the crew's work sets the pace. The term in the
season's swept-area ratio F moves time from the edges of beds, where decks are cleared, to their centres.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize

from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.prediction import log_initial_rate, log_rate
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.effort.points import Factor
from vmsdepl.geo.raster import Pixels
from vmsdepl.tracks.batches import Batch

_MOMENTS = 12  # through each season, at which the catch rate is mapped
_EARLY_BUNCHING = 1.5  # power of the quantiles of those moments, since catch rates fall fastest at first
_PIXELS_PER_TOW, _MAX_PIXELS = 6, 100  # along a tow, and along a side of the map
_THIN_GROUND = 0.05  # of the mean ratio, added before its logarithm is taken
_SEEN_GROUND = (0.02, 0.98)  # quantiles of the logged trips' log F, beyond which its term stays level
_SHAPE_TERMS = 3  # b, r and p
_SHAPE_CV = 0.1  # of the correction's own spread


def with_waiting(effort: FleetEffort, seasons: Sequence[TrackModel]) -> FleetEffort:
    """The fleet's bottom time, corrected by the catch rates of a first fit; as it was, if there is no such fit."""
    if not seasons or not effort.activity.labelled:
        return effort
    factor, cv = _learn(_Maps.of(seasons), effort.activity.labelled, effort)
    corrected = effort.scaled(factor)
    # The curve is least sure on the richest ground, which the logged trips may have missed.
    shape = _SHAPE_CV * factor(seasons[-1].data.swept.pings).std()
    return replace(corrected, activity=replace(effort.activity, cv=math.hypot(effort.activity.cv, cv, shape)))


class _Maps(NamedTuple):
    """At each of some ``times``, the log catch ``rates`` and the log of the season's whole swept-area ratio.

    Both are (times, rows, columns) on the ``pixels``.
    """

    times: np.ndarray
    pixels: Pixels
    rates: np.ndarray
    fished: np.ndarray

    @classmethod
    def of(cls, seasons: Sequence[TrackModel]) -> Self:
        x, y = (np.concatenate([model.data.swept.pings[axis] for model in seasons]) for axis in ("x", "y"))
        size = max(seasons[-1].data.tow_length_m / _PIXELS_PER_TOW, max(np.ptp(x), np.ptp(y)) / _MAX_PIXELS)
        pixels = Pixels.covering(x, y, size)
        east, north = (axis.ravel() for axis in pixels.centres())
        times, rates, fished = [], [], []
        for model in seasons:
            data, initial = model.data, log_initial_rate(model, east, north)
            final = np.maximum(data.swept.at(east, north, data.as_of).value, 0)
            quantiles = np.linspace(0, 1, _MOMENTS) ** _EARLY_BUNCHING
            for time in np.unique(np.quantile(data.swept.pings["time"], quantiles)):
                times.append(time)
                rates.append(log_rate(model, initial, data.swept.at(east, north, time).value, time))
                fished.append(np.log(final + _THIN_GROUND * data.catches.points["ratio"].mean()))
        shape = len(times), *pixels.shape
        return cls(np.array(times), pixels, np.reshape(rates, shape), np.reshape(fished, shape))


def _learn(maps: _Maps, labelled: Batch, effort: FleetEffort) -> tuple[Factor, float]:
    """The correction to the fleet's bottom time, and its relative SE from the differences between trips.

    The module's curve is fitted to the ``labelled`` pings, those of the logged trips, by the Poisson deviance of their
    logged minutes. Catch rates are the model's and not each tow's own, since only those are known for the whole fleet.
    """
    x, y = effort.projection.forward(labelled["lon"], labelled["lat"])
    place: Batch = {"x": x, "y": y, "time": labelled["time"]}
    rate, ground = (Factor(maps.times, values, maps.pixels)(place) for values in (maps.rates, maps.fished))
    low, high = np.quantile(ground, _SEEN_GROUND)
    found, logged = labelled["minutes"] * effort.activity.calibration, labelled["logged_minutes"]

    def log_share(values: np.ndarray, rate: np.ndarray, fished: np.ndarray) -> np.ndarray:
        a, b, log_r, p = values
        return a + b * (fished.clip(low, high) - ground.mean()) - np.logaddexp(0, p * (rate - log_r)) / p

    def deviance(values: np.ndarray) -> float:
        share = log_share(values, rate, ground)
        return float((found @ np.exp(share) - logged @ share) / logged.sum())

    # The parameters are a, b, log r and p. r may lie above every catch rate seen, which means that no crew ever waits.
    start = [0, 0, np.quantile(rate, 0.7), 2]
    bounds = [(-3, 3), (-0.5, 0.5), (rate.min() - 2, rate.max() + 3), (1, 6)]
    best = optimize.minimize(deviance, start, bounds=bounds, tol=1e-10).x
    fitted = found * np.exp(log_share(best, rate, ground))

    # A curve that fits little better than one constant is mostly noise, and is shrunk by James and Stein's rule.
    gain = 2 * (np.log(found.sum() / logged.sum()) + 1 - deviance(best)) * logged.sum()
    dispersion = ((logged - fitted) ** 2).sum() / fitted.sum()
    kept = np.clip(1 - _SHAPE_TERMS * dispersion / max(gain, 1e-9), 0, 1)
    factors = 1 + kept * np.expm1(log_share(best, maps.rates, maps.fished))
    # The largest factor allowed, since no vessel can tow for more than all the time.
    all_the_time = 1 / effort.activity.calibration

    by_trip = np.bincount(np.unique(labelled["trip"], return_inverse=True)[1], logged - fitted)
    cv = np.sqrt(by_trip @ by_trip * len(by_trip) / max(len(by_trip) - _SHAPE_TERMS, 1)) / logged.sum()
    return Factor(maps.times, np.minimum(factors, all_the_time), maps.pixels), float(cv)
