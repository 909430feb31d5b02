"""Profile likelihood intervals that take in every variant that the season cannot rule out."""

from dataclasses import dataclass

import numpy as np

from vmsdepl.companions.depletion.generalised.model import (
    ABUNDANCE_POWER,
    EFFORT_POWER,
    LEVEL,
    MAX_SERIAL,
    MIN_VARIANCE,
    MORTALITY,
    PULSES,
    SERIAL,
    SHARE,
    STEADY,
    Models,
    Season,
    bounds,
)
from vmsdepl.companions.depletion.generalised.search import Search
from vmsdepl.core.estimate import critical_value
from vmsdepl.stats.least_squares import Rows, solve_many
from vmsdepl.stats.regression import Floats

# What is profiled, in order; each pulse follows. An abundance X is held as removals / (removals + X), which is
# 0 when X is unbounded. Catchability is the share of N0 that typical effort takes, relative to its typical catch.
RATES = ("q", "natural_mortality", "effort_power", "abundance_power")
QUANTITIES = (*RATES, "n0", "recruits", "n_total", "n_end")
_MAX_RIVALS = 8  # variants that are profiled, with the best
_NEARLY_ZERO = 1e-12  # added to a divisor that may be zero
_RIDGE = 1e-9  # keeps the information invertible where a parameter is held fixed

# If the residuals' serial correlation exceeds the fitted one by this margin, so many of the best variants are
# refitted with it, and profiled too.
_SERIAL_MARGIN, _REFITTED = 0.1, 30

# The search for a limit. A step is one standard error of the quantity, up to these sizes.
_MAX_RATE_STEP, _MAX_SHARE_STEP = 0.3, 0.08
_PENALTY_WEIGHT = 5.0  # missing the target by one step costs a residual of this many SDs
_MAX_TARGETS = 14  # that are tried for one limit
_FIT_TOLERANCE, _FIT_STEPS = 3e-4, 20  # of the fit at each target
_STALLED = 1e-3  # in steps; a quantity that moves less has met a bound
_CLOSE_ENOUGH = 0.02  # in the square root of the rise in deviance
_SECANT_RANGE = (0.1, 0.97)  # of the way from the point within to the point beyond, so that both keep moving
_OVERSHOOT, _MAX_GROWTH = (
    1.02,
    2,
)  # until a point lies beyond, aim just past the limit, and at most twice as far
_MIN_RISE = 1e-9  # stands for no rise in a divisor
# A point of a profile: the target's distance, the square root of the rise in deviance, and the quantity.
_DISTANCE, _RISE, _VALUE = range(3)


@dataclass(frozen=True, eq=False)
class Profiles:
    """The best variant's quantities, their standard errors by the delta method, and their 95% limits."""

    value: Floats
    se: Floats
    lower: Floats
    upper: Floats
    rivals: int


def quantities(theta: Floats, present: Floats, d_present: Floats) -> tuple[Floats, Floats]:
    """Each of ``QUANTITIES`` and each pulse, (rows, quantities), and their Jacobian, (rows, quantities, parameters).

    ``present`` and ``d_present`` come from :meth:`Season.abundance`.
    """
    rows, width = theta.shape
    eye, share, pulses = np.eye(width), theta[:, [SHARE]], theta[:, PULSES:]
    recruits, level = theta[:, STEADY:].sum(axis=1), np.exp(theta[:, [LEVEL]])

    # N0, the recruits, their sum, the survivors and each pulse, all over N0.
    sizes = np.column_stack([np.ones(rows), recruits, 1 + recruits, np.maximum(present[:, -1], 0), pulses])
    d_recruits = np.tile(eye[STEADY:].sum(axis=0), (rows, 1))
    d_pulses = [np.tile(unit, (rows, 1)) for unit in eye[PULSES:]]
    d_sizes = np.stack(
        [np.zeros((rows, width)), d_recruits, d_recruits, d_present[:, :, -1], *d_pulses], axis=1
    )
    whole = share + sizes + _NEARLY_ZERO
    d_shares = (sizes[..., None] * eye[SHARE] - share[..., None] * d_sizes) / whole[..., None] ** 2
    as_fitted = [MORTALITY, EFFORT_POWER, ABUNDANCE_POWER]
    d_rates = np.zeros((rows, len(RATES), width))
    d_rates[:, 0], d_rates[:, 1:] = level * (eye[SHARE] + share * eye[LEVEL]), eye[as_fitted]
    values = np.column_stack([level * share, theta[:, as_fitted], np.where(sizes > 0, share / whole, 1)])
    return values, np.concatenate([d_rates, d_shares], axis=1)


def profile(search: Search, ranked: Models) -> Profiles:
    """Limits where the deviance has risen by as much as an F test at 5% allows, over all the rival variants."""
    season = search.season
    models, allowance = _rivals(search, ranked, _MAX_RIVALS)
    if (serial := _serial_correlation(season, ranked[[0]])) > ranked.theta[0, SERIAL] + _SERIAL_MARGIN:
        held = ranked[np.arange(min(len(ranked), _REFITTED))]
        held.theta[:, SERIAL], held.free[:, SERIAL] = serial, False
        more, their_allowance = _rivals(search, search.rank(season.fit(held)), _MAX_RIVALS // 2)
        models, allowance = Models.join([models, more]), np.append(allowance, their_allowance)
    value, se = _delta_method(season, models, np.maximum(search.residual_df(models), 1))
    wanted = se > 0
    wanted[(models.starts != models.starts[0]).any(axis=1), len(QUANTITIES) :] = (
        False  # pulses at other dates
    )
    model, kind = (np.tile(index, 2) for index in np.nonzero(wanted))
    side = np.repeat([-1, 1], len(model) // 2)
    ends = _profile_limits(
        season, models[model], kind, side, value[model, kind], se[model, kind], allowance[model]
    )
    lower, upper = value[0].copy(), value[0].copy()
    lower[: len(QUANTITIES)], upper[: len(QUANTITIES)] = (
        extreme(value[:, : len(QUANTITIES)], axis=0) for extreme in (np.min, np.max)
    )
    np.minimum.at(lower, kind, ends)
    np.maximum.at(upper, kind, ends)
    return Profiles(value[0], se[0], lower, upper, len(models) - 1)


def _rivals(search: Search, ranked: Models, most: int) -> tuple[Models, Floats]:
    """Up to ``most`` variants, the best first, and how far each one's deviance may rise inside the interval.

    An F test allows a rise of n log(1 + t² / df). A rival is allowed that much less the amount by which its AIC
    exceeds the best's, and is dropped if nothing remains.
    """
    dfs = np.maximum(search.residual_df(ranked), 1)
    allowed = len(search.season.rated) * np.log1p(np.array([critical_value(df) for df in dfs]) ** 2 / dfs)
    criterion, aic = search.criterion(ranked), search.aic(ranked)
    # A pulse too doubtful to be chosen may yet be real, so here its date is charged as one parameter.
    allowance = allowed - np.maximum(np.minimum(criterion - criterion[0], aic - aic[0]), 0)
    near = np.argsort(-np.where(np.arange(len(ranked)) == 0, np.inf, allowance))[:most]
    near = near[allowance[near] > 0]
    return ranked[near], allowance[near]


def _serial_correlation(season: Season, best: Models) -> float:
    """The residuals' lag-one correlation r, corrected for its bias. Sets that of ``best``, a copy, to zero.

    Each slowly varying term of the fit takes about (1 + r) / n from r, and estimating r takes 2 r / n.
    """
    best.theta[:, SERIAL] = 0
    raw = season.residuals(best.theta, best.errors, *season.abundance(best.theta, best.starts))[0][0, :-1]
    r = raw[1:] @ raw[:-1] / (raw @ raw + _NEARLY_ZERO)
    terms = best.free[0].sum() - best.free[0, [EFFORT_POWER, SERIAL]].sum()
    return float(min(r + (terms * (1 + r) + 2 * r) / len(raw), MAX_SERIAL))


def _delta_method(season: Season, models: Models, df: Rows) -> tuple[Floats, Floats]:
    """The quantities and their standard errors, (rows, quantities): variance = g'(J'J)⁻¹g × squares / df."""
    stock = season.abundance(models.theta, models.starts)
    value, gradient = quantities(models.theta, *stock)
    jacobian = season.residuals(models.theta, models.errors, *stock)[1][:, :, :-1] * models.free[..., None]
    information = jacobian @ jacobian.transpose(0, 2, 1) + _RIDGE * np.eye(models.theta.shape[1])
    gradient = gradient * models.free[:, None]
    variance = np.einsum("rqi,rij,rqj->rq", gradient, np.linalg.inv(information), gradient)
    return value, np.sqrt(np.abs(variance) * (models.squares / df + MIN_VARIANCE)[:, None])


def _profile_limits(
    season: Season, models: Models, kind: Rows, side: Rows, best: Floats, se: Floats, allowance: Floats
) -> Floats:
    """For each row, how far its quantity can go to one ``side`` before the deviance rises by ``allowance``.

    Every array is (rows,). ``kind`` is the quantity's place, ``side`` is -1 or 1, and ``best`` its fitted value.
    The model is refitted with one more residual, which penalises the quantity's distance from a target. Wherever
    that fit ends is a point of the profile. The target moves outward until the allowance is passed, and then by
    the secant method on the square root of the rise, which is nearly straight.
    """
    step = np.minimum(se, np.where(kind < len(RATES), _MAX_RATE_STEP, _MAX_SHARE_STEP))
    weight = _PENALTY_WEIGHT * np.sqrt(models.squares / len(season.rated) + MIN_VARIANCE) / step
    target_rise, theta, limits = np.sqrt(allowance), models.theta.copy(), bounds(models)
    # For each row, the last point within the interval, and the nearest beyond it.
    within = np.array([np.zeros(len(best)), np.zeros(len(best)), best])
    beyond = np.full_like(within, np.nan)
    distance, unfinished = step * target_rise, np.arange(len(best))

    def residuals(at: Floats, rows: Rows) -> tuple[Floats, Floats]:
        rows = unfinished[rows]
        stock = season.abundance(at, models.starts[rows])
        values, jacobian = season.residuals(at, models.errors[rows], *stock)
        value, gradient = (part[np.arange(len(rows)), kind[rows]] for part in quantities(at, *stock))
        penalty = weight[rows] * (value - best[rows] - side[rows] * distance[rows])
        return np.column_stack([values, penalty]), np.dstack([jacobian, weight[rows, None] * gradient])

    for _ in range(_MAX_TARGETS):
        found, _ = solve_many(
            residuals,
            theta[unfinished],
            models.free[unfinished],
            limits,
            tolerance=_FIT_TOLERANCE,
            steps=_FIT_STEPS,
        )
        stock = season.abundance(found, models.starts[unfinished])
        squares = np.sum(season.residuals(found, models.errors[unfinished], *stock)[0] ** 2, axis=1)
        rise = np.sqrt(np.maximum(season.deviance(squares) - season.deviance(models.squares[unfinished]), 0))
        value = quantities(found, *stock)[0][np.arange(len(unfinished)), kind[unfinished]]
        point, inside = np.array([distance[unfinished], rise, value]), rise <= target_rise[unfinished]
        stopped = inside & (np.abs(value - within[_VALUE, unfinished]) < _STALLED * step[unfinished])
        within[:, unfinished[inside]], beyond[:, unfinished[~inside]] = point[:, inside], point[:, ~inside]
        theta[unfinished[inside]] = found[inside]
        unfinished = unfinished[~stopped & (np.abs(rise - target_rise[unfinished]) > _CLOSE_ENOUGH)]
        if not len(unfinished):
            break
        fraction = np.clip((target_rise - within[_RISE]) / (beyond[_RISE] - within[_RISE]), *_SECANT_RANGE)
        onward = within[_DISTANCE] * np.minimum(
            _OVERSHOOT * target_rise / np.maximum(within[_RISE], _MIN_RISE), _MAX_GROWTH
        )
        distance = np.where(
            np.isnan(fraction), onward, within[_DISTANCE] + fraction * (beyond[_DISTANCE] - within[_DISTANCE])
        )
    return within[_VALUE] + np.nan_to_num(
        (target_rise - within[_RISE]) / (beyond[_RISE] - within[_RISE]) * (beyond[_VALUE] - within[_VALUE])
    )
