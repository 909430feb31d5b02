"""What the pings just before and after say about a ping. Batches are in order of vessel and time."""

import numpy as np

from vmsdepl.tracks.batches import Batch

CLOSE_MINUTES = 20.0  # further apart, a ping says nothing about the next
_DENSE_MINUTES = 1.5
_STEADY_OFFSETS_S = np.arange(-4, 5) * 60
_SWEEPS = 8  # how many pings each way are heard
_MIN_CHANCE = 1e-3  # no single speed is taken as certain against its neighbours


def steady_speeds(pings: Batch) -> np.ndarray:
    """Reported speeds, as a running median where pings are so frequent that they show every turn and surge.

    The median is over time, not over pings, since many loggers report more often while the vessel turns.
    """
    speed = pings["speed_kn"]
    dense = np.flatnonzero(
        (pings["interval_min"] > 0) & (pings["interval_min"] <= _DENSE_MINUTES) & np.isfinite(speed)
    )
    if not dense.size:
        return speed
    clock = (pings["vessel"][dense].astype(np.int64) << 39) + pings["time"][dense]
    around = np.empty((len(dense), len(_STEADY_OFFSETS_S)), speed.dtype)
    for column, offset in enumerate(_STEADY_OFFSETS_S):
        found = np.minimum(np.searchsorted(clock, clock + offset), len(dense) - 1)
        present = np.abs(clock[found] - clock - offset) <= _DENSE_MINUTES * 60
        around[:, column] = speed[np.where(present, dense[found], dense)]
    steady = speed.copy()
    steady[dense] = np.sort(around, axis=1)[:, len(_STEADY_OFFSETS_S) // 2]
    return steady


def linked(pings: Batch) -> np.ndarray:
    """Whether each ping closely follows the one in the row before it."""
    close = np.zeros(len(pings["time"]), bool)
    close[1:] = (np.diff(pings["time"]) <= CLOSE_MINUTES * 60) & (np.diff(pings["vessel"]) == 0)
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
    memory = np.where(close[1:], np.exp(-np.maximum(np.diff(pings["time"]), 0) / 60 / persistence_min), 0)
    prior = min(max(prior, _MIN_CHANCE), 1 - _MIN_CHANCE)  # filtered tracks may hold nothing but towing
    odds = prior / (1 - prior)
    clipped = np.clip(chance, _MIN_CHANCE, 1 - _MIN_CHANCE)
    own = clipped / (1 - clipped)
    forward, backward = np.ones((2, len(chance)))

    def passed_on(sender_odds: np.ndarray) -> np.ndarray:
        towing = prior + memory * (sender_odds / (1 + sender_odds) - prior)
        return towing / (1 - towing) / odds

    for _ in range(_SWEEPS):
        forward[1:] = passed_on((own * forward)[:-1])
        backward[:-1] = passed_on((own * backward)[1:])
    together = own * forward * backward
    return np.where(close | np.append(close[1:], False), together / (1 + together), chance)
