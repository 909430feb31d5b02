"""Where each logged tow may have run, from its ends, its own vessel's pings and its length.

The path passes through every known position. Between two of them that lie closer together than the gear travelled,
it turned somewhere on the ellipse that has them as foci. Several such paths are kept, each with its probability.
Positions are complex: x + iy, in metres.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vmsdepl.geo.projection import position_step_m
from vmsdepl.tracks.batches import Batch, select

_POINTS, _MIN_POINTS = 9, 5  # along a path
_FEWEST_PATHS, _MAX_PATHS = 4, 12  # fewer would add more error than they take away
_MAX_POINTS = 300_000
_STRAIGHT = 0.9  # of the distance travelled: speeds vary too much to read a turn into a smaller shortfall
_STEADY_COURSE = 4.0  # concentration of the von Mises change of course at a ping
FREE_STRETCHES = (
    2  # of a path that has turned, each of which falls on ground in proportion to the fleet's fishing
)
_NEGLIGIBLE = 0.01


@dataclass(frozen=True, eq=False)
class Paths:
    """A row a path: its ``tow`` (in order), its ``probability``, and its ``points`` at even steps of time."""

    tow: np.ndarray
    probability: np.ndarray
    points: np.ndarray


def can_be_placed(tows: pd.DataFrame) -> np.ndarray:
    """Which tows to find paths for. A log may be too long to weigh several paths for each, as a tow that turned needs.

    Then the straight tows are taken, whose one path is known; or, if they are few, an even sample of all.
    """
    most = _MAX_POINTS // (_POINTS * _FEWEST_PATHS)
    if len(tows) <= most:
        return np.ones(len(tows), bool)
    chord = (tows["x1"] - tows["x0"] + 1j * (tows["y1"] - tows["y0"])).to_numpy()
    straight = ~has_turned(
        chord, tows["towed_m"].to_numpy(), position_step_m(tows["start_lon"], tows["start_lat"])
    )
    return straight if straight.sum() > most / 2 else np.arange(len(tows)) % -(-len(tows) // most) == 0


def plausible_paths(tows: pd.DataFrame, fixes: Batch) -> Paths:
    """``tows`` have ``towed_m``. ``fixes`` are own pings: their tow's ``index``, and ``time``, ``x`` and ``y``."""
    n, rng = len(tows), np.random.default_rng(0)
    along = int(np.clip(_MAX_POINTS // n, _MIN_POINTS, _POINTS))
    draws = int(np.clip(_MAX_POINTS // (along * n), 1, _MAX_PATHS))
    draws = draws if draws >= _FEWEST_PATHS else 1
    start, stop = (tows[end].to_numpy() for end in ("start", "stop"))
    step = position_step_m(tows["start_lon"], tows["start_lat"]) * (draws > 1)
    ends = [tows[f"x{end}"].to_numpy() + 1j * tows[f"y{end}"].to_numpy() for end in "01"]
    # A ping out of reach of its tow's ends tells of a wrong clock or position, not of the path.
    way = sum(np.abs(fixes["x"] + 1j * fixes["y"] - end[fixes["index"]]) for end in ends)
    reach = 1.3 * tows["towed_m"].to_numpy()[fixes["index"]] + 2 * abs(step) + 200
    fixes = select(fixes, (way < reach) & (fixes["time"] > start[fixes["index"]]))
    elapsed = (fixes["time"] - start[fixes["index"]]) / (stop - start)[fixes["index"]]
    # One axis for all tows: twice the tow's row, plus the share of it that has passed.
    clock = np.concatenate([2 * np.arange(n), 2 * np.arange(n) + 1, 2 * fixes["index"] + elapsed])
    known = np.concatenate([*ends, fixes["x"] + 1j * fixes["y"]])
    order = np.argsort(clock, kind="stable")
    clock, known, logged = clock[order], known[order], order < 2 * n
    tow = (clock // 2).astype(int)
    east, north = (rng.permuted(np.tile(np.arange(draws), (len(clock), 1)), axis=1).T for _ in "xy")
    known = known + logged * (
        ((east + 0.5) / draws - 0.5) * step.real + 1j * ((north + 0.5) / draws - 0.5) * step.imag
    )

    within = tow[1:] == tow[:-1]
    travelled = np.diff(clock) * tows["towed_m"].to_numpy()[tow[:-1]] * within
    chord = np.diff(known, axis=1) * within
    turned = has_turned(chord, travelled, step) & (draws > 1)
    bearings = np.exp(2j * np.pi * np.arange(2 * draws) / draws)
    bearing = bearings[np.arange(draws)[:, None] + rng.integers(draws, size=len(within))]
    to_turn = np.where(turned, turning_point(chord, travelled, bearing), chord / 2)
    at_turn = np.where(turned, np.abs(to_turn) / np.maximum(travelled, 1e-9), 0.5).clip(1e-6, 1 - 1e-6)

    too_far = np.maximum(np.abs(chord) - travelled, 0) / (0.05 * travelled + 100)
    score = -np.log1p(too_far**2) * 2
    course = (_unit(to_turn[:, 1:]) / _unit((chord - to_turn)[:, :-1])).real
    score[:, 1:] += _STEADY_COURSE * course * (within[1:] & within[:-1] & (turned[:, 1:] | turned[:, :-1]))
    by_tow = np.add.reduceat(score, np.searchsorted(tow, np.arange(n)), axis=1)
    probability = np.exp(by_tow - by_tow.max(axis=0))
    if not step:
        probability[1:] *= np.bincount(tow[:-1], turned[0], n) > 0

    wanted = (2 * np.arange(n)[:, None] + (np.arange(along) + 0.5) / along).ravel()
    leg = np.searchsorted(clock, wanted, side="right") - 1
    share = (wanted - clock[leg]) / np.diff(clock)[leg]
    first, turn = to_turn[:, leg], at_turn[:, leg]
    points = known[:, leg] + first * np.minimum(share / turn, 1)
    points += (chord[:, leg] - first) * np.maximum(share - turn, 0) / (1 - turn)
    tow, draw = np.nonzero((probability > _NEGLIGIBLE).T)
    kept = probability[draw, tow]
    return Paths(tow, kept / np.bincount(tow, kept)[tow], points.reshape(draws, n, along)[draw, tow])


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
    return chord / 2 + _unit(chord) * (travelled * bearing.real + 1j * across * bearing.imag) / 2


def _unit(step: np.ndarray) -> np.ndarray:
    step = np.where(step == 0, 1, step)
    return step * (step.real**2 + step.imag**2) ** -0.5
