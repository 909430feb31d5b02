"""Profile likelihood intervals that take in every variant that the season cannot rule out."""

from dataclasses import dataclass

import numpy as np

from vmsdepl.companions.depletion.generalised.model import (
    ABUNDANCE_POWER,
    EFFORT_POWER,
    LEVEL,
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
_MAX_RIVALS = 8
_STIFFNESS = 5.0  # of the spring that holds a quantity near its target, in standard errors of a step


@dataclass(frozen=True, eq=False)
class Profiles:
    """The best variant's quantities, their standard errors by the delta method, and their 95% limits."""

    value: Floats
    se: Floats
    lower: Floats
    upper: Floats
    rivals: int


def quantities(theta: Floats, present: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Each of ``QUANTITIES`` and each pulse (row, quantity), and their slopes (row, quantity, parameter)."""
    rows, width = theta.shape
    eye, share, pulses = np.eye(width), theta[:, [SHARE]], theta[:, PULSES:]
    recruits, level = theta[:, STEADY:].sum(axis=1), np.exp(theta[:, [LEVEL]])
    sizes = np.column_stack([np.ones(rows), recruits, 1 + recruits, np.maximum(present[:, -1], 0), pulses])
    by_size = np.zeros((*sizes.shape, width))
    by_size[:, 1:3], by_size[:, 3], by_size[:, 4:] = eye[STEADY:].sum(axis=0), slopes[:, :, -1], eye[PULSES:]
    whole = share + sizes + 1e-12
    by_share = (sizes[..., None] * eye[SHARE] - share[..., None] * by_size) / whole[..., None] ** 2
    own = [MORTALITY, EFFORT_POWER, ABUNDANCE_POWER]
    by_rate = np.zeros((rows, len(RATES), width))
    by_rate[:, 0], by_rate[:, 1:] = level * (eye[SHARE] + share * eye[LEVEL]), eye[own]
    values = np.column_stack([level * share, theta[:, own], np.where(sizes > 0, share / whole, 1)])
    return values, np.concatenate([by_rate, by_share], axis=1)


def profile(search: Search, ranked: Models) -> Profiles:
    """Limits where the deviance has risen by as much as an F test at 5% allows, over all the rival variants."""
    season = search.season
    models, left = _rivals(search, ranked, _MAX_RIVALS)
    if (serial := _serial_correlation(season, ranked[[0]])) > ranked.theta[0, SERIAL] + 0.1:
        held = ranked[np.arange(min(len(ranked), 30))]
        held.theta[:, SERIAL], held.free[:, SERIAL] = serial, False
        more, their_left = _rivals(search, search.rank(season.fit(held)), _MAX_RIVALS // 2)
        models, left = Models.join([models, more]), np.append(left, their_left)
    value, se = _delta_method(season, models, np.maximum(search.spare(models), 1))
    wanted = se > 0
    wanted[(models.starts != models.starts[0]).any(axis=1), len(QUANTITIES) :] = False  # other pulses
    model, kind = (np.tile(index, 2) for index in np.nonzero(wanted))
    side = np.repeat([-1, 1], len(model) // 2)
    ends = _walk(season, models[model], kind, side, value[model, kind], se[model, kind], left[model])
    lower, upper = value[0].copy(), value[0].copy()
    lower[: len(QUANTITIES)], upper[: len(QUANTITIES)] = (
        extreme(value[:, : len(QUANTITIES)], axis=0) for extreme in (np.min, np.max)
    )
    np.minimum.at(lower, kind, ends)
    np.maximum.at(upper, kind, ends)
    return Profiles(value[0], se[0], lower, upper, len(models) - 1)


def _rivals(search: Search, ranked: Models, most: int) -> tuple[Models, Floats]:
    """The best variant and those near it, and how far each one's deviance may rise: its excess of AIC is spent."""
    spare = np.maximum(search.spare(ranked), 1)
    allowed = len(search.season.rated) * np.log1p(np.array([critical_value(df) for df in spare]) ** 2 / spare)
    criterion, aic = search.criterion(ranked), search.aic(ranked)
    # A pulse too doubtful to be chosen may yet be real, so here its date is charged as one parameter.
    left = allowed - np.maximum(np.minimum(criterion - criterion[0], aic - aic[0]), 0)
    near = np.argsort(-np.where(np.arange(len(ranked)) == 0, np.inf, left))[:most]
    near = near[left[near] > 0]
    return ranked[near], left[near]


def _serial_correlation(season: Season, best: Models) -> float:
    """That of the residuals, plus the ``(1 + r) / n`` that each slowly varying term of the fit takes from it."""
    best.theta[:, SERIAL] = 0
    raw = season.residuals(best.theta, best.errors, *season.abundance(best.theta, best.starts))[0][0, :-1]
    r = raw[1:] @ raw[:-1] / (raw @ raw + 1e-12)
    terms = best.free[0].sum() - best.free[0, [EFFORT_POWER, SERIAL]].sum()
    return float(min(r + (terms * (1 + r) + 2 * r) / len(raw), 0.9))


def _delta_method(season: Season, models: Models, spare: Rows) -> tuple[Floats, Floats]:
    stock = season.abundance(models.theta, models.starts)
    value, by = quantities(models.theta, *stock)
    slopes = season.residuals(models.theta, models.errors, *stock)[1][:, :, :-1] * models.free[..., None]
    information = slopes @ slopes.transpose(0, 2, 1) + 1e-9 * np.eye(models.theta.shape[1])
    by = by * models.free[:, None]
    variance = np.einsum("rqi,rij,rqj->rq", by, np.linalg.inv(information), by)
    return value, np.sqrt(np.abs(variance) * (models.squares / spare + 1e-8)[:, None])


def _walk(
    season: Season, models: Models, kind: Rows, side: Rows, best: Floats, se: Floats, left: Floats
) -> Floats:
    """For each row, how far its quantity can go to one ``side`` before the deviance rises by ``left``.

    A spring pulls the quantity toward a target. Wherever it settles is a point of the profile, so the target
    moves outward until the rise is passed, and then by the secant method on the root of the rise.
    """
    step = np.minimum(se, np.where(kind < len(RATES), 0.3, 0.08))
    spring = _STIFFNESS * np.sqrt(models.squares / len(season.rated) + 1e-8) / step
    goal, theta, limits = np.sqrt(left), models.theta.copy(), bounds(models)
    # Distance to the target, root of the rise, and the quantity: the last point within, and the nearest beyond.
    within = np.array([np.zeros(len(best)), np.zeros(len(best)), best])
    beyond = np.full_like(within, np.nan)
    reach, going = step * goal, np.arange(len(best))

    def residuals(at: Floats, rows: Rows) -> tuple[Floats, Floats]:
        rows = going[rows]
        stock = season.abundance(at, models.starts[rows])
        values, slopes = season.residuals(at, models.errors[rows], *stock)
        held, by = (part[np.arange(len(rows)), kind[rows]] for part in quantities(at, *stock))
        pull = spring[rows] * (held - best[rows] - side[rows] * reach[rows])
        return np.column_stack([values, pull]), np.dstack([slopes, spring[rows, None] * by])

    for _ in range(14):
        found, _ = solve_many(residuals, theta[going], models.free[going], limits, tolerance=3e-4, steps=20)
        stock = season.abundance(found, models.starts[going])
        squares = np.sum(season.residuals(found, models.errors[going], *stock)[0] ** 2, axis=1)
        rise = np.sqrt(np.maximum(season.deviance(squares) - season.deviance(models.squares[going]), 0))
        held = quantities(found, *stock)[0][np.arange(len(going)), kind[going]]
        point, inside = np.array([reach[going], rise, held]), rise <= goal[going]
        stopped = inside & (np.abs(held - within[2, going]) < 1e-3 * step[going])  # by a bound
        within[:, going[inside]], beyond[:, going[~inside]] = point[:, inside], point[:, ~inside]
        theta[going[inside]] = found[inside]
        going = going[~stopped & (np.abs(rise - goal[going]) > 0.02)]
        if not len(going):
            break
        share = np.clip((goal - within[1]) / (beyond[1] - within[1]), 0.1, 0.97)
        onward = within[0] * np.minimum(1.02 * goal / np.maximum(within[1], 1e-9), 2)
        reach = np.where(np.isnan(share), onward, within[0] + share * (beyond[0] - within[0]))
    return within[2] + np.nan_to_num((goal - within[1]) / (beyond[1] - within[1]) * (beyond[2] - within[2]))
