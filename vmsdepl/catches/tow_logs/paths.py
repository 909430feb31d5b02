"""Where each logged tow may have run, from its ends, its own vessel's pings and its length.

The path passes through every known position. Between two of them that lie closer together than the gear travelled,
it turned somewhere on the ellipse that has them as foci. Several such paths are drawn, each with its probability.
Positions are complex: x + iy, in metres. So is the ``step`` to which a log's positions are rounded.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.geo.projection import position_step_m
from vmsdepl.tracks.batches import Batch, select

# A path that has turned has this many stretches, each of which falls on ground in proportion to the fleet's fishing.
FREE_STRETCHES = 2
_POINTS, _MIN_POINTS = 9, 5  # along a path
_FEWEST_PATHS, _MAX_PATHS = 4, 12  # fewer would add more error than they take away
_MAX_POINTS = 300_000  # on all the paths of a log, which bounds the time of a fit
_STRAIGHT = 0.9  # of the distance travelled: speeds vary too much to read a turn into a smaller shortfall
# The longest way from a tow's start, past one of its pings, to its end: in tow lengths, plus metres.
_REACH, _REACH_SLACK_M = 1.3, 200
_LENGTH_CV, _LENGTH_SD_M = 0.05, 100  # the error in the distance travelled between two known positions
_STEADY_COURSE = 4.0  # concentration of the von Mises change of course at a ping
_NEGLIGIBLE = 0.01  # of the probability of a tow's likeliest path
_TINY_M, _TINY_SHARE = 1e-9, 1e-6  # avoid 0 / 0 on a leg, or a part of one, that has no length


@dataclass(frozen=True, eq=False)
class Paths:
    """A row a path: its ``tow`` (in order), its ``probability``, and its ``points`` at even steps of time."""

    tow: np.ndarray
    probability: np.ndarray
    points: np.ndarray


class _Known(NamedTuple):
    """The known positions of all the tows, in order. ``place`` is (draws, positions), since rounded ones vary.

    ``progress`` puts them on one axis: twice the row of the ``tow``, plus the share of it that has passed.
    """

    tow: np.ndarray
    progress: np.ndarray
    place: np.ndarray


class _DrawnLegs(NamedTuple):
    """From each known position to the next. The last three arrays are (draws, legs).

    A leg that is not ``within`` a tow leads to the next tow, and has no length. ``to_turn`` is the step from a leg's
    start to where it turned, or to its middle if it is straight.
    """

    within: np.ndarray
    travelled_m: np.ndarray
    chord: np.ndarray
    turned: np.ndarray
    to_turn: np.ndarray


def ends_of(tows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Where each tow started and ended."""
    return tows["x0"].to_numpy() + 1j * tows["y0"].to_numpy(), tows["x1"].to_numpy() + 1j * tows[
        "y1"
    ].to_numpy()


def rounding_of(tows: pd.DataFrame) -> complex:
    """The step to which the log's positions are rounded, or zero."""
    return position_step_m(tows["start_lon"], tows["start_lat"])


def can_be_placed(tows: pd.DataFrame) -> np.ndarray:
    """Which tows to find paths for. A log may be too long to weigh several paths for each, as a tow that turned needs.

    Then the straight tows are taken, whose one path is known; or, if they are few, an even sample of all.
    """
    most = _MAX_POINTS // (_POINTS * _FEWEST_PATHS)
    if len(tows) <= most:
        return np.ones(len(tows), bool)
    start, end = ends_of(tows)
    is_straight = ~has_turned(end - start, tows["towed_m"].to_numpy(), rounding_of(tows))
    if is_straight.sum() > most / 2:
        return is_straight
    return np.arange(len(tows)) % math.ceil(len(tows) / most) == 0


def plausible_paths(tows: pd.DataFrame, pings: Batch) -> Paths:
    """``tows`` have ``towed_m``. ``pings`` are those sent during them: the tow's ``index``, ``time``, ``x``, ``y``."""
    points_a_path = int(np.clip(_MAX_POINTS // len(tows), _MIN_POINTS, _POINTS))
    affordable = min(_MAX_POINTS // (points_a_path * len(tows)), _MAX_PATHS)
    draws, step = (affordable, rounding_of(tows)) if affordable >= _FEWEST_PATHS else (1, 0j)
    rng = np.random.default_rng(0)
    known = _known_positions(tows, pings, step, draws, rng)
    legs = _draw_legs(known, tows["towed_m"].to_numpy(), step, rng)

    log_weight = np.add.reduceat(_log_weights(legs), np.searchsorted(known.tow, np.arange(len(tows))), axis=1)
    weight = np.exp(log_weight - log_weight.max(axis=0))  # (draws, tows)
    if not step:  # all the draws of a straight tow are then the same, so one will do
        weight[1:] *= np.bincount(known.tow[:-1], legs.turned[0], len(tows)) > 0
    tow, draw = np.nonzero((weight > _NEGLIGIBLE).T)
    kept = weight[draw, tow]
    points = _points_along(known, legs, points_a_path).reshape(draws, len(tows), points_a_path)
    return Paths(tow, kept / np.bincount(tow, kept)[tow], points[draw, tow])


def _known_positions(
    tows: pd.DataFrame, pings: Batch, step: complex, draws: int, rng: np.random.Generator
) -> _Known:
    """The tows' ends and pings. Each draw puts a rounded end somewhere else in its square, as in a Latin hypercube."""
    start_s, stop_s = tows["start"].to_numpy(), tows["stop"].to_numpy()
    ends = ends_of(tows)
    # A ping out of reach of its tow's ends tells of a wrong clock or position, not of the path.
    by_ping_m = sum(np.abs(pings["x"] + 1j * pings["y"] - end[pings["index"]]) for end in ends)
    reach_m = _REACH * tows["towed_m"].to_numpy()[pings["index"]] + 2 * abs(step) + _REACH_SLACK_M
    used = select(pings, (by_ping_m < reach_m) & (pings["time"] > start_s[pings["index"]]))
    passed = (used["time"] - start_s[used["index"]]) / (stop_s - start_s)[used["index"]]

    starts = 2 * np.arange(len(tows))
    progress = np.concatenate([starts, starts + 1, 2 * used["index"] + passed])
    order = np.argsort(progress, kind="stable")
    place, is_logged = np.concatenate([*ends, used["x"] + 1j * used["y"]])[order], order < 2 * len(tows)
    ranks = np.tile(np.arange(draws), (len(order), 1))
    east, north = ((rng.permuted(ranks, axis=1).T + 0.5) / draws - 0.5 for _ in range(2))
    unrounded = place + is_logged * (east * step.real + 1j * north * step.imag)
    return _Known((progress[order] // 2).astype(int), progress[order], unrounded)


def _draw_legs(known: _Known, towed_m: np.ndarray, step: complex, rng: np.random.Generator) -> _DrawnLegs:
    """The draws of a leg turn at evenly spaced points of its ellipse, from a random first one. One draw never turns."""
    draws, within = len(known.place), known.tow[1:] == known.tow[:-1]
    travelled_m = np.diff(known.progress) * towed_m[known.tow[:-1]] * within
    chord = np.diff(known.place, axis=1) * within
    turned = has_turned(chord, travelled_m, step) & (draws > 1)
    twice_round = np.exp(2j * np.pi * np.arange(2 * draws) / draws)
    bearing = twice_round[np.arange(draws)[:, None] + rng.integers(draws, size=len(within))]
    to_turn = np.where(turned, turning_point(chord, travelled_m, bearing), chord / 2)
    return _DrawnLegs(within, travelled_m, chord, turned, to_turn)


def _log_weights(legs: _DrawnLegs) -> np.ndarray:
    """Of shape (draws, legs): ``−2 log(1 + z²) + κ cos(change of course at the leg's start)``.

    z is the distance by which the chord is longer than the gear travelled, in SDs. Its heavy tail forgives a wrong
    time or position. The change of course counts only beside a leg that turned.
    """
    z = np.maximum(np.abs(legs.chord) - legs.travelled_m, 0) / (_LENGTH_CV * legs.travelled_m + _LENGTH_SD_M)
    log_weights = -2 * np.log1p(z**2)
    course_in, course_out = _direction((legs.chord - legs.to_turn)[:, :-1]), _direction(legs.to_turn[:, 1:])
    counts = legs.within[1:] & legs.within[:-1] & (legs.turned[:, 1:] | legs.turned[:, :-1])
    log_weights[:, 1:] += _STEADY_COURSE * (course_out / course_in).real * counts
    return log_weights


def _points_along(known: _Known, legs: _DrawnLegs, points_a_path: int) -> np.ndarray:
    """Of shape (draws, tows × points): where the gear was at even steps of each tow's time."""
    starts = 2 * np.arange(known.tow[-1] + 1)
    wanted = (starts[:, None] + (np.arange(points_a_path) + 0.5) / points_a_path).ravel()
    leg = np.searchsorted(known.progress, wanted, side="right") - 1
    share = (wanted - known.progress[leg]) / np.diff(known.progress)[leg]
    turn_share = np.where(legs.turned, np.abs(legs.to_turn) / np.maximum(legs.travelled_m, _TINY_M), 0.5)
    turn, to_turn = turn_share.clip(_TINY_SHARE, 1 - _TINY_SHARE)[:, leg], legs.to_turn[:, leg]
    outward = known.place[:, leg] + to_turn * np.minimum(share / turn, 1)
    return outward + (legs.chord[:, leg] - to_turn) * np.maximum(share - turn, 0) / (1 - turn)


def has_turned(chord: np.ndarray, travelled: np.ndarray, step: complex) -> np.ndarray:
    """Whether the gear travelled further than the ``chord`` between two positions, which are rounded to a ``step``."""
    return np.abs(chord) < _STRAIGHT * travelled - abs(step) / 4


def turning_point(chord: np.ndarray, travelled: np.ndarray, bearing: np.ndarray) -> np.ndarray:
    """From a chord's start, the point of the ellipse on which its two legs add up to the distance ``travelled``.

    ``bearing`` is a unit complex number that picks the point.

    >>> turning_point(np.array([6 + 0j]), np.array([10.0]), np.array([1j]))
    array([3.+4.j])
    """
    across = np.sqrt(np.maximum(travelled**2 - np.abs(chord) ** 2, 0))
    return chord / 2 + _direction(chord) * (travelled * bearing.real + 1j * across * bearing.imag) / 2


def _direction(move: np.ndarray) -> np.ndarray:
    """The unit complex number along each move, and east for none."""
    nonzero = np.where(move == 0, 1, move)
    return nonzero * (nonzero.real**2 + nonzero.imag**2) ** -0.5
