"""What the pings just before and after say about a ping. Batches are in order of vessel and time."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from vmsdepl.tracks.batches import Batch

CLOSE_MINUTES = 20.0  # further apart, a ping says nothing about the next
_DENSE_MINUTES = 1.5  # pings this frequent show every turn and surge
_STEADY_OFFSETS_S = np.arange(-4, 5, dtype=np.int32) * 60
_LATE_S = int(_DENSE_MINUTES * 60) + 1  # too long after a whole minute to stand for it
_OUT_OF_REACH_S = 400  # longer than the running median looks either way
_MAX_IN_REACH = 1_000  # pings
_MAX_COUNTED = 60  # pings in reach, beyond which searching is quicker than counting
_BLOCK_ROWS = 1 << 15  # few enough to stay in the processor's cache
_SWEEPS = 8  # how many pings each way are heard
_MIN_CHANCE = 1e-3  # no single speed is taken as certain against its neighbours


def steady_speeds(pings: Batch) -> np.ndarray:
    """Reported speeds, as a running median where pings are so frequent that they show every turn and surge.

    The median is over time, not over pings, since many loggers report more often while the vessel turns.
    """
    speed = pings["speed_kn"]
    dense = (pings["interval_min"] > 0) & (pings["interval_min"] <= _DENSE_MINUTES) & np.isfinite(speed)
    if not dense.any():
        return speed
    clock = (pings["vessel"][dense].astype(np.int64) << 39) + pings["time"][dense]
    steady = speed.copy()
    steady[dense] = _in_blocks(_running_median, _MAX_IN_REACH, clock, speed[dense])
    return steady


def _running_median(clock: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Of the first speed from each whole minute, up to four each way. The ping's own stands in for a missing one."""
    step = np.minimum(np.diff(clock, prepend=clock[0]), _OUT_OF_REACH_S)
    elapsed, rows = np.cumsum(step, dtype=np.int32), np.arange(len(speed))
    first, too_late = np.split(
        _rows_ahead(elapsed, np.append(_STEADY_OFFSETS_S, _STEADY_OFFSETS_S + _LATE_S)), 2
    )
    around = [speed.take(rows + shift) for shift in first * (first < too_late)]
    # In three sorted threes, the median of nine is that of the greatest low, the middle middle and the least high.
    lows, middles, highs = zip(*(_sorted_three(*around[n : n + 3]) for n in (0, 3, 6)), strict=True)
    return _sorted_three(reduce(np.maximum, lows), _sorted_three(*middles)[1], reduce(np.minimum, highs))[1]


def _rows_ahead(elapsed: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Offsets by pings: how many rows on, or back, is the first from that long after the ping.

    If few are in reach, counting beats searching.
    """
    reach_s = np.abs(offsets).max()
    if (elapsed[_MAX_COUNTED:] - elapsed[:-_MAX_COUNTED] <= reach_s).any():
        return np.searchsorted(elapsed, elapsed + offsets[:, None]) - np.arange(len(elapsed))
    order = np.argsort(offsets)
    ordered = offsets[order].astype(np.int16)
    shifts = np.repeat((ordered > 0).astype(np.int8)[:, None], len(elapsed), axis=1)
    for lag in range(1, min(_MAX_COUNTED, len(elapsed))):
        gap = (elapsed[lag:] - elapsed[:-lag]).astype(np.int16)
        if (least := gap.min()) > reach_s:
            break
        back, on = np.searchsorted(ordered, [-least, least], side="right")  # no offset between is in reach
        shifts[:back, lag:] -= (gap <= -ordered[:back, None]).view(np.int8)
        shifts[on:, :-lag] += (gap < ordered[on:, None]).view(np.int8)
    return shifts[np.argsort(order)]


def _sorted_three(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    low, high = np.minimum(a, b), np.maximum(a, b)
    return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)


def _in_blocks(kernel: Callable[..., np.ndarray], reach: int, *arrays: np.ndarray) -> np.ndarray:
    """A kernel that looks no more than ``reach`` rows each way, on blocks that stay in the processor's cache."""
    blocks = []
    for first in range(0, len(arrays[0]), _BLOCK_ROWS):
        start = max(first - reach, 0)
        found = kernel(*(array[start : first + _BLOCK_ROWS + reach] for array in arrays))
        blocks.append(found[first - start :][:_BLOCK_ROWS])
    return np.concatenate(blocks)


def linked(pings: Batch) -> np.ndarray:
    """Whether each ping closely follows the one in the row before it."""
    close = np.zeros(len(pings["time"]), bool)
    close[1:] = (np.diff(pings["time"]) <= CLOSE_MINUTES * 60) & (pings["vessel"][1:] == pings["vessel"][:-1])
    return close


def persistence_minutes(chance: np.ndarray, previous: np.ndarray, minutes: np.ndarray) -> float:
    """How long a vessel's activity is remembered, from the chances of towing at pairs of close pings."""
    if len(chance) < 100 or min(chance.std(), previous.std()) == 0:
        return 0.0
    memory = np.clip(np.corrcoef(chance, previous)[0, 1], 0, 0.99)
    return float(-np.median(minutes) / np.log(memory)) if memory > 0 else 0.0


def with_neighbours(chance: np.ndarray, pings: Batch, prior: float, persistence_min: float) -> np.ndarray:
    """Chances of towing under a two-state Markov chain, by passing messages a few pings each way."""
    close = linked(pings)
    if persistence_min <= 0 or not close.any():
        return chance
    prior = min(max(prior, _MIN_CHANCE), 1 - _MIN_CHANCE)  # filtered tracks may hold nothing but towing
    sweep = partial(_sweep, prior=float(prior), persistence_min=float(persistence_min))
    return _in_blocks(sweep, _SWEEPS, chance, pings["time"], close)


def _sweep(
    chance: np.ndarray, time: np.ndarray, close: np.ndarray, *, prior: float, persistence_min: float
) -> np.ndarray:
    memory = close[1:] * np.exp(np.maximum(np.diff(time), 0).astype(np.float32) / (-60 * persistence_min))
    starts, stops = prior * (1 - memory), (1 - prior) * (1 - memory)
    clipped = np.clip(chance, _MIN_CHANCE, 1 - _MIN_CHANCE).astype(np.float32)
    own = clipped / (1 - clipped)
    together = own.copy()
    for sender, receiver in ((slice(-1), slice(1, None)), (slice(1, None), slice(-1))):
        # A message is the odds of towing that the sender's side implies, over the prior odds.
        goes_on, ends, idles = (1 - stops) * own[sender], stops * own[sender], 1 - starts
        goes_on, begins = goes_on * (1 / prior - 1), starts * (1 / prior - 1)
        message = np.ones_like(own)
        for _ in range(_SWEEPS):
            heard = message[sender]
            np.divide(goes_on * heard + begins, ends * heard + idles, out=message[receiver])
        together *= message
    return np.where(close | np.append(close[1:], False), together / (1 + together), chance)
