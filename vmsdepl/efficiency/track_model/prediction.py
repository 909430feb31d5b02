"""What a fitted track model expects away from the catches that it was fitted to."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from vmsdepl.efficiency.track_model.design import REPORT_UNIT, TARGETING, TREND, trend_terms
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.stats.lattice_field import corners
from vmsdepl.tracks.batches import length, select

_PINGS_SUMMED = 20_000
_TARGETED_CV = 0.05  # of a total, for lines finer than the model can see
_UNSEEN_CV = 0.02  # of a total, for ground on which no catch was recorded


def log_initial_rate(model: TrackModel, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """log(E D0) at points: the log of the mean catch per km² on fresh ground, for an average vessel and day."""
    design, now = model.design, model.coefficients
    places, interpolation = corners(x, y, design.field.spacing)
    field, beds = np.split(now.effects[: design.of_ground], [len(design.field.nodes)])
    loads = design.field.precision(model.scales.range_m)[0] @ field
    ground = (
        loads @ design.field.correlations(places, model.scales.range_m) + design.bed_indicators(places) @ beds
    )
    # The mean catch is above the median that a fit on logarithms gives.
    first = model.data.catches.is_report == model.data.catches.is_report[0]
    ratio = (model.data.catches.table["catch"].to_numpy() / model.linear.expected)[first]
    smear = np.log(np.average(ratio, weights=model.data.catches.table["swept_km2"][first]))
    return trend_terms(model.data, x, y)[0] @ now.fixed[TREND] + interpolation @ ground + smear


def log_initial_variance(model: TrackModel, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The variance of that, with the fixed effects taken as known."""
    design = model.design
    places, interpolation = corners(x, y, design.field.spacing)
    with_nodes = design.field.correlations(places, model.scales.range_m)
    weights = design.field.precision(model.scales.range_m)[0] @ with_nodes
    others = sparse.csr_array((len(model.coefficients.effects) - design.of_ground, len(places)))
    known = model.effects.whitened(
        np.vstack([weights, design.bed_indicators(places).T.toarray(), others.toarray()])
    )
    between_nodes = model.scales.field * np.maximum(1 - (weights * with_nodes).sum(axis=0), 0)
    return model.sigma**2 * (interpolation @ ((known**2).sum(axis=0) + between_nodes))


def log_rate(
    model: TrackModel, log_initial: np.ndarray, ratio: np.ndarray, time: np.ndarray | float
) -> np.ndarray:
    """The log catch per km² that the fleet gets, after the ground has been swept ``ratio`` times."""
    ratio = model.data.real_ratio(ratio, log_initial, model.efficiency)
    targeting = model.coefficients.fixed[TARGETING] * model.design.targeting(ratio)
    return log_initial - model.efficiency * ratio + targeting + model.data.log_survival(time)


def fleet_catch_rate(
    model: TrackModel, within: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> tuple[float, float]:
    """The mean catch per km² that the whole fleet swept at places ``within`` the study, and its relative SE."""
    swept = model.data.swept
    pings = select(swept.pings, slice(None, None, length(swept.pings) // _PINGS_SUMMED + 1))
    pings = select(pings, within(pings["x"], pings["y"]))
    x, y, time = pings["x"], pings["y"], pings["time"]
    rate = np.exp(log_rate(model, log_initial_rate(model, x, y), swept.before(x, y, time).value, time))
    table, sds = model.data.catches.table, effect_sds(model)
    table = table[table["source"] == table["source"].iloc[0]]
    counts = {"catch": len(table), "vessel": table["vessel"].nunique(), "trip": table["trip"].nunique()}
    counts["day"] = (table["time"] // 86_400).nunique()
    variance = sum(sds[f"{name}_sd"] ** 2 / count for name, count in counts.items())
    return float(np.average(rate, weights=pings["km2"])), float(
        np.sqrt(variance + _UNSEEN_CV**2 + model.data.clumping.targeted * _TARGETED_CV**2)
    )


def report_unit(model: TrackModel) -> float:
    """Logbook units in one unit of the tow log; 1 when there is only one of them."""
    if len(model.coefficients.fixed) <= REPORT_UNIT:
        return 1.0
    ratio, is_report = (
        model.data.catches.table["catch"].to_numpy() / model.linear.expected,
        model.data.catches.is_report,
    )
    return float(np.exp(model.coefficients.fixed[REPORT_UNIT]) / ratio[~is_report].mean())


def effect_sds(model: TrackModel) -> dict[str, float]:
    """The log SDs of the model's random terms."""
    tuned = {name: model.sigma * np.sqrt(value) for name, value in model.scales._asdict().items()}
    sizes, integrated = model.design.sizes, model.fit.weight @ model.fit.sds
    return {
        "field_sd": tuned["field"],
        "catch_sd": model.sigma,
        "vessel_sd": tuned["vessels"] if sizes["vessels"] else integrated[0],
        "trip_sd": tuned["trips"] if sizes["trips"] else integrated[1],
        "day_sd": tuned["days"],
    }
