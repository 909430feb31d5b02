"""What a fitted track model expects at any place and time. Rates are in the first source's unit, for each km² swept."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from vmsdepl.core.times import DAY_S
from vmsdepl.core.units import ANIMALS
from vmsdepl.efficiency.track_model.data import REPORT, SURVEY
from vmsdepl.efficiency.track_model.design import GROUND, TARGETING, TREND, trend_terms
from vmsdepl.efficiency.track_model.likelihood import cut_residual
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.stats.lattice_field import corners
from vmsdepl.tracks.batches import length, select

_PINGS_SUMMED = 20_000  # a sample of this size gives the fleet's mean catch rate to within 1%
_LEVEL_STEPS = 3  # under a production limit, which depends on the level itself
_TARGETED_CV = 0.05  # of the fleet's predicted catch, for lines finer than the model can see
_UNSEEN_CV = 0.02  # of the same, for ground on which no catch was recorded


def log_initial_rate(model: TrackModel, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """log(E D0) at points: the log of the mean catch rate on fresh ground, for an average vessel and day."""
    design = model.design
    places, interpolation = corners(x, y, design.field.spacing)
    field, beds = np.split(model.coefficients.effects[: design.ground_count], [len(design.field.nodes)])
    precision, _ = design.field.precision(model.scales.range_m)
    kriged = precision @ field @ design.field.correlations(places, model.scales.range_m)
    random = interpolation @ (kriged + design.bed_indicators(places) @ beds)
    return source_level(model) + design.ground.at(x, y) @ model.posterior.mean[GROUND] + random


def source_level(model: TrackModel, source: str | None = None) -> float:
    """The constant of the log catch rate at which a source's expected catches add up to what it caught.

    By default it is the first source's.
    """
    catches, design, fitted = model.data.catches, model.design, model.fitted
    points, rows = catches.points, catches.rows_by_source[source or next(iter(catches.rows_by_source))]
    random = design.on_ground @ model.coefficients.effects[: design.ground_count]
    shape = design.terms[:, GROUND] @ model.posterior.mean[GROUND] + random
    caught = (fitted.expected * (1 + cut_residual(fitted.residual, fitted.variance)))[rows].sum()
    log_rate_of_source = _log_survey_rate if source == SURVEY else log_rate
    level = 0.0
    for _ in range(_LEVEL_STEPS if model.data.limit else 1):
        rate = np.exp(log_rate_of_source(model, level + shape, points["ratio"], points["time"]))
        level += np.log(caught / (points["km2"] * rate)[rows[points["index"]]].sum())
    return float(level)


def log_initial_variance(model: TrackModel, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The variance of log(E D0) at points, with the fixed coefficients taken as known.

    It is the posterior variance of the field kriged from its nodes, with the bed's level, and the variance that kriging
    leaves between the nodes.
    """
    design = model.design
    places, interpolation = corners(x, y, design.field.spacing)
    with_nodes = design.field.correlations(places, model.scales.range_m)
    weights = design.field.precision(model.scales.range_m)[0] @ with_nodes
    others = sparse.csr_array((len(model.coefficients.effects) - design.ground_count, len(places)))
    known = model.effects.whitened(
        np.vstack([weights, design.bed_indicators(places).T.toarray(), others.toarray()])
    )
    between_nodes = model.scales.field**2 * np.maximum(1 - (weights * with_nodes).sum(axis=0), 0)
    return interpolation @ ((known**2).sum(axis=0) + between_nodes)


def log_trend(model: TrackModel, time: np.ndarray) -> np.ndarray:
    """The fitted trend at some times, about its mean over the season. Measured meat weights are not part of it."""
    return trend_terms(model.data, time) @ model.posterior.mean[TREND]


def log_rate(
    model: TrackModel, log_initial: np.ndarray, ratio: np.ndarray, time: np.ndarray | float
) -> np.ndarray:
    """The log catch rate that the fleet gets, after the ground has been swept ``ratio`` times."""
    ratio, times = model.data.effective_ratio(ratio, log_initial, model.decline), np.atleast_1d(time)
    targeting = model.posterior.mean[TARGETING] * model.design.targeting(ratio)
    return (
        log_initial
        - model.decline * ratio
        + targeting
        + log_trend(model, times)
        + model.data.log_known_change(times)
    )


def log_catchable(model: TrackModel, log_initial: np.ndarray, ratio: np.ndarray | float) -> np.ndarray:
    """log(E D) after the ground has been swept ``ratio`` times, before natural deaths.

    D includes the animals in the lines that skippers target.

    If the catch is a weight, the trend stands for the animals' weight, and D is as weighed at the time of the last
    catch. If the catch is a count, the trend can only be a change in catchability, so it is left out of D.
    """
    real = model.data.effective_ratio(np.maximum(ratio, 0), log_initial, model.decline)
    targeting = (
        model.posterior.mean[TARGETING]
        * model.design.targeting(real)
        * model.design.share_in_lines(model.decline)
    )
    weight = 0 if model.data.catch_unit == ANIMALS else log_trend(model, np.array([model.data.span[1]]))
    return log_initial - model.decline * real + targeting + weight


def log_weight_change(model: TrackModel, time: np.ndarray) -> np.ndarray:
    """The log of an animal's weight at some times over its weight at the last catch, from meat weights and trend."""
    if model.data.catch_unit == ANIMALS:
        return np.zeros(len(time))
    last = np.array(model.data.span[1:])
    return model.data.log_meat_weight(time) + log_trend(model, time) - log_trend(model, last)


def _log_survey_rate(
    model: TrackModel, log_initial: np.ndarray, ratio: np.ndarray, time: np.ndarray
) -> np.ndarray:
    """The log catch rate that the fleet's gear would get on a survey's tows, which do not seek out the best lines."""
    return (
        log_catchable(model, log_initial, ratio)
        + log_weight_change(model, time)
        + model.data.log_survival(time)
    )


def fleet_catch_rate(
    seasons: Sequence[TrackModel], within: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> tuple[float, float]:
    """The mean catch per km² that the whole fleet swept at places ``within`` the study, and its relative SE."""
    km2, rates = np.transpose([_swept_and_rate(model, within) for model in seasons])
    return float(np.average(rates, weights=km2)), math.hypot(fleet_level_cv(seasons[-1]), _UNSEEN_CV)


def _swept_and_rate(
    model: TrackModel, within: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> tuple[float, float]:
    """The km² swept in one season at places ``within`` the study, and the mean catch for each."""
    swept = model.data.swept
    stride = length(swept.pings) // _PINGS_SUMMED + 1
    pings = select(swept.pings, slice(None, None, stride))
    pings = select(pings, within(pings["x"], pings["y"]))
    x, y, time = pings["x"], pings["y"], pings["time"]
    rate = np.exp(log_rate(model, log_initial_rate(model, x, y), swept.before(x, y, time).value, time))
    return float(stride * pings["km2"].sum()), float(np.average(rate, weights=pings["km2"]))


def fleet_level_cv(model: TrackModel) -> float:
    """The relative SE of the fleet's mean catch rate: from each random term, and from lines too fine to see."""
    table, sds = model.data.catches.table, effect_sds(model)
    table = table[table["source"] == table["source"].iloc[0]]
    counts = {"catch": len(table), "vessel": table["vessel"].nunique(), "trip": table["trip"].nunique()}
    counts["day"] = (table["time"] // DAY_S).nunique()
    variance = sum(sds[f"{name}_sd"] ** 2 / count for name, count in counts.items())
    return float(np.sqrt(variance + model.data.clumping.targeted * _TARGETED_CV**2))


def report_unit(model: TrackModel) -> float:
    """Logbook units in one unit of the tow log; 1 when there is only one of them."""
    if REPORT not in model.design.levels:
        return 1.0
    return float(np.exp(source_level(model, REPORT) - source_level(model)))


def effect_sds(model: TrackModel) -> dict[str, float]:
    """The log SDs of the model's random terms. That of a catch is the median for the first source."""
    rows = next(iter(model.data.catches.rows_by_source.values()))
    return {
        "field_sd": model.scales.field,
        "catch_sd": float(np.sqrt(np.median((model.linear.variance - model.linear.path_variance)[rows]))),
        "vessel_sd": model.scales.vessels,
        "trip_sd": model.scales.trips,
        "day_sd": model.scales.days,
    }
