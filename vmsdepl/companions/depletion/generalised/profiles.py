"""Profile likelihood intervals that take in every variant that the season cannot rule out."""

from dataclasses import dataclass
from typing import NamedTuple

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
    ScaledSeason,
    bounds,
)
from vmsdepl.companions.depletion.generalised.search import VariantSearch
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
# Until a point lies beyond the limit, the next target is just past where it seems to be, and at most twice as far.
_OVERSHOOT, _MAX_GROWTH = 1.02, 2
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
    rivals: int  # how many other variants the limits take in


class _Targets(NamedTuple):
    """The limits that are sought, one in each row. Every array is (rows,)."""

    quantity: Rows  # its place among the quantities
    side: Rows  # -1 for the lower limit, and 1 for the upper
    best: Floats  # the quantity's fitted value
    se: Floats
    allowance: Floats  # how far the deviance may rise


def quantities(theta: Floats, present: Floats, d_present: Floats) -> tuple[Floats, Floats]:
    """Each of ``QUANTITIES`` and each pulse, (rows, quantities), and their Jacobian, (rows, quantities, parameters).

    ``present`` and ``d_present`` come from :meth:`ScaledSeason.abundance`.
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
    shares = np.where(sizes > 0, share / whole, 1)
    d_shares = (sizes[..., None] * eye[SHARE] - share[..., None] * d_sizes) / whole[..., None] ** 2

    # The rates: catchability is level × share, and the others are parameters themselves.
    as_fitted = [MORTALITY, EFFORT_POWER, ABUNDANCE_POWER]
    d_rates = np.zeros((rows, len(RATES), width))
    d_rates[:, 0], d_rates[:, 1:] = level * (eye[SHARE] + share * eye[LEVEL]), eye[as_fitted]
    values = np.column_stack([level * share, theta[:, as_fitted], shares])
    return values, np.concatenate([d_rates, d_shares], axis=1)


def profile(search: VariantSearch, ranked: Models) -> Profiles:
    """Limits where the deviance has risen by as much as an F test at 5% allows, over all the rival variants."""
    season = search.season
    models, allowance = _all_rivals(search, ranked)
    value, se = _delta_method(season, models, np.maximum(search.residual_df(models), 1))
    varies = se > 0  # (variants, quantities)
    has_other_dates = (models.starts != models.starts[0]).any(axis=1)
    varies[has_other_dates, len(QUANTITIES) :] = False  # their pulses are not those of the best variant

    # One search for each variant, quantity and side.
    variant, quantity = (np.tile(index, 2) for index in np.nonzero(varies))
    side = np.repeat([-1, 1], len(variant) // 2)
    targets = _Targets(quantity, side, value[variant, quantity], se[variant, quantity], allowance[variant])
    ends = _profile_limits(season, models[variant], targets)

    # The limits span those ends, and the rivals' own values of all but the pulses.
    lower, upper, shared = value[0].copy(), value[0].copy(), slice(len(QUANTITIES))
    lower[shared], upper[shared] = value[:, shared].min(axis=0), value[:, shared].max(axis=0)
    np.minimum.at(lower, quantity, ends)
    np.maximum.at(upper, quantity, ends)
    return Profiles(value[0], se[0], lower, upper, rivals=len(models) - 1)


def _all_rivals(search: VariantSearch, ranked: Models) -> tuple[Models, Floats]:
    """As :func:`_rivals`, with more variants if the residuals are more correlated than the best variant allows."""
    models, allowance = _rivals(search, ranked, _MAX_RIVALS)
    serial = _serial_correlation(search.season, ranked.first())
    if not serial > ranked.theta[0, SERIAL] + _SERIAL_MARGIN:
        return models, allowance
    held = ranked[range(min(len(ranked), _REFITTED))]
    held.theta[:, SERIAL], held.free[:, SERIAL] = serial, False
    more, their_allowance = _rivals(search, search.rank(search.season.fit(held)), _MAX_RIVALS // 2)
    return Models.join([models, more]), np.append(allowance, their_allowance)


def _rivals(search: VariantSearch, ranked: Models, most: int) -> tuple[Models, Floats]:
    """Up to ``most`` variants, the best first, and how far each one's deviance may rise inside the interval.

    An F test allows a rise of n log(1 + t² / df). A rival is allowed that much less the amount by which its AIC
    exceeds the best's, and is dropped if nothing remains.
    """
    dfs = np.maximum(search.residual_df(ranked), 1)
    allowed = len(search.season.rated) * np.log1p(np.array([critical_value(df) for df in dfs]) ** 2 / dfs)
    criterion, aic = search.criterion(ranked), search.aic(ranked)
    # A pulse too doubtful to be chosen may yet be real, so here its date is charged as one parameter.
    allowance = allowed - np.maximum(np.minimum(criterion - criterion[0], aic - aic[0]), 0)
    near = np.argsort(-np.append(np.inf, allowance[1:]))[:most]  # the best variant always comes first
    near = near[allowance[near] > 0]
    return ranked[near], allowance[near]


def _serial_correlation(season: ScaledSeason, best: Models) -> float:
    """The residuals' lag-one correlation r, corrected for its bias.

    Each slowly varying term of the fit takes about (1 + r) / n from r, and estimating r takes 2 r / n.
    """
    theta = best.theta.copy()
    theta[:, SERIAL] = 0
    residuals, _ = season.residuals(theta, best.errors, *season.abundance(theta, best.starts))
    raw = residuals[0, :-1]  # without the penalty
    r = raw[1:] @ raw[:-1] / (raw @ raw + _NEARLY_ZERO)  # zero for an exact fit
    terms = best.free[0].sum() - best.free[0, [EFFORT_POWER, SERIAL]].sum()
    return float(min(r + (terms * (1 + r) + 2 * r) / len(raw), MAX_SERIAL))


def _delta_method(season: ScaledSeason, models: Models, df: Rows) -> tuple[Floats, Floats]:
    """The quantities and their standard errors, (rows, quantities): variance = g'(J'J)⁻¹g × squares / df."""
    stock = season.abundance(models.theta, models.starts)
    value, gradient = quantities(models.theta, *stock)
    _, with_penalty = season.residuals(models.theta, models.errors, *stock)
    jacobian = with_penalty[:, :, :-1] * models.free[..., None]
    information = jacobian @ jacobian.transpose(0, 2, 1) + _RIDGE * np.eye(models.theta.shape[1])
    gradient = gradient * models.free[:, None]
    variance = np.einsum("rqi,rij,rqj->rq", gradient, np.linalg.inv(information), gradient)
    return value, np.sqrt(np.abs(variance) * (models.squares / df + MIN_VARIANCE)[:, None])


def _profile_limits(season: ScaledSeason, models: Models, targets: _Targets) -> Floats:
    """For each row, how far its quantity can go to one side before the deviance rises by its allowance.

    The model is refitted with one more residual, which penalises the quantity's distance from a target. Wherever
    that fit ends is a point of the profile. The target moves outward until the allowance is passed, and then by
    the secant method on the square root of the rise, which is nearly straight.
    """
    quantity, side, best, se, allowance = targets
    step = np.minimum(se, np.where(quantity < len(RATES), _MAX_RATE_STEP, _MAX_SHARE_STEP))
    weight = _PENALTY_WEIGHT * np.sqrt(models.squares / len(season.rated) + MIN_VARIANCE) / step
    target_rise, theta, limits = np.sqrt(allowance), models.theta.copy(), bounds(models)
    # For each row, the last point within the interval, and the nearest beyond it.
    within = np.array([np.zeros(len(best)), np.zeros(len(best)), best])
    beyond = np.full_like(within, np.nan)
    distance, unfinished = step * target_rise, np.arange(len(best))

    def residuals(at: Floats, among_unfinished: Rows) -> tuple[Floats, Floats]:
        """The model's residuals and the penalty for missing the current target, with their Jacobian."""
        rows = unfinished[among_unfinished]
        stock = season.abundance(at, models.starts[rows])
        values, jacobian = season.residuals(at, models.errors[rows], *stock)
        value, gradient = (part[np.arange(len(rows)), quantity[rows]] for part in quantities(at, *stock))
        penalty = weight[rows] * (value - best[rows] - side[rows] * distance[rows])
        return np.column_stack([values, penalty]), np.dstack([jacobian, weight[rows, None] * gradient])

    for _ in range(_MAX_TARGETS):
        refitted, _ = solve_many(
            residuals,
            theta[unfinished],
            models.free[unfinished],
            limits,
            tolerance=_FIT_TOLERANCE,
            steps=_FIT_STEPS,
        )
        stock = season.abundance(refitted, models.starts[unfinished])
        squares = np.sum(season.residuals(refitted, models.errors[unfinished], *stock)[0] ** 2, axis=1)
        rise = np.sqrt(np.maximum(season.deviance(squares) - season.deviance(models.squares[unfinished]), 0))
        value = quantities(refitted, *stock)[0][np.arange(len(unfinished)), quantity[unfinished]]
        point, inside = np.array([distance[unfinished], rise, value]), rise <= target_rise[unfinished]
        stopped = inside & (np.abs(value - within[_VALUE, unfinished]) < _STALLED * step[unfinished])
        within[:, unfinished[inside]], beyond[:, unfinished[~inside]] = point[:, inside], point[:, ~inside]
        theta[unfinished[inside]] = refitted[inside]
        unfinished = unfinished[~stopped & (np.abs(rise - target_rise[unfinished]) > _CLOSE_ENOUGH)]
        if not len(unfinished):
            break
        distance = _next_distance(within, beyond, target_rise)
    # Interpolate between the two points. A quantity that met a bound has no point beyond, and stays at the bound.
    past_within = _secant_share(within, beyond, target_rise) * (beyond[_VALUE] - within[_VALUE])
    return within[_VALUE] + np.nan_to_num(past_within)


def _secant_share(within: Floats, beyond: Floats, target_rise: Floats) -> Floats:
    """How far from the point ``within`` towards the point ``beyond`` the rise meets its target, as a share."""
    return (target_rise - within[_RISE]) / (beyond[_RISE] - within[_RISE])


def _next_distance(within: Floats, beyond: Floats, target_rise: Floats) -> Floats:
    """The distance of each row's next target: between its two points, or further out if none lies beyond yet."""
    share = np.clip(_secant_share(within, beyond, target_rise), *_SECANT_RANGE)
    between = within[_DISTANCE] + share * (beyond[_DISTANCE] - within[_DISTANCE])
    growth = np.minimum(_OVERSHOOT * target_rise / np.maximum(within[_RISE], _MIN_RISE), _MAX_GROWTH)
    return np.where(np.isnan(share), within[_DISTANCE] * growth, between)
