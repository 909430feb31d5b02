"""What the pings just before and after say about a ping. Batches are in order of vessel and time."""

import numpy as np
from scipy import ndimage

from vmsdepl.spatial.batches import Batch

CLOSE_MINUTES = 20.0  # further apart, a ping says nothing about the next
_STEADY_PINGS = 9
_STEADY_SECONDS = 480
_SWEEPS = 8  # how many pings each way are heard
_DOUBT = 1e-3  # no single speed is taken as certain against its neighbours


def steady_speeds(pings: Batch) -> np.ndarray:
    """Reported speeds, as a running median where pings are a minute or less apart and so full of jitter."""
    speed, span = pings["speed_kn"], _STEADY_PINGS - 1
    if len(speed) <= span:
        return speed
    brief = (pings["time"][span:] - pings["time"][:-span] <= _STEADY_SECONDS) & (
        pings["vessel"][span:] == pings["vessel"][:-span]
    )
    dense = np.pad(brief, span // 2) & np.isfinite(speed)
    if not dense.any():
        return speed
    filled = np.where(np.isnan(speed), np.nan_to_num(pings["derived_kn"]), speed)
    return np.where(dense, ndimage.median_filter(filled, _STEADY_PINGS), speed)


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
    odds = prior / (1 - prior)
    doubted = np.clip(chance, _DOUBT, 1 - _DOUBT)
    own = doubted / (1 - doubted)
    forward, backward = np.ones((2, len(chance)))

    def passed_on(sender_odds: np.ndarray) -> np.ndarray:
        towing = prior + memory * (sender_odds / (1 + sender_odds) - prior)
        return towing / (1 - towing) / odds

    for _ in range(_SWEEPS):
        forward[1:] = passed_on((own * forward)[:-1])
        backward[:-1] = passed_on((own * backward)[1:])
    together = own * forward * backward
    return np.where(close | np.append(close[1:], False), together / (1 + together), chance)
