"""Each ping's probability of towing, from its speed and from what its vessel was doing about then.

The speed mixture gives a first probability. It is then adjusted twice: for the share of that day that the vessel spent
towing, and for the pings just before and after. Pings are in order of vessel and time.
"""

from functools import partial

import numpy as np

from vmsdepl.core.times import HOUR_S
from vmsdepl.effort.speed_mixture import SpeedMixture
from vmsdepl.effort.speed_peaks import GRID, bins
from vmsdepl.tracks.batches import Batch, in_blocks
from vmsdepl.tracks.grouping import edges_of
from vmsdepl.tracks.neighbours import closely_follows

# The day's share of towing
_SLOT_S, _SLOTS_EACH_WAY = 6 * HOUR_S, 2  # a window of 30 hours
_BORROWED_PINGS = 0.5  # the weight of the usual share beside a few pings' own
_MIN_CONTRAST = 0.3  # below this, the speeds say too little to tell one day from another
_SHARE_LIMITS = (0.03, 0.97)  # no day is taken to be all towing, or none
_TINY_SHARE, _TINY_TOTAL = 1e-9, 1e-12  # avoid 0 / 0

# Close neighbours
_MIN_PAIRS = 100  # of close pings, from which to measure their correlation
_MAX_CORRELATION = 0.99  # keeps the persistence finite
_NEIGHBOURS = 8  # how many pings each way are heard
_MIN_CHANCE = 1e-3  # no single speed is taken as certain against its neighbours


def chance_by_speed(mixture: SpeedMixture, pings: Batch) -> np.ndarray:
    """The probability of towing at each ping's speed, given its vessel's day; NaN where there is no speed.

    Crews on rich ground wait for most of the day, so one prior for all pings would count their deck work as towing.
    Under the vessel's usual share u of towing, a ping has probabilities t of towing and b of being between tows. With
    the day's share s in place of u, Bayes's rule gives::

        P(towing) = t s/u / (t s/u + b (1 − s)/(1 − u) + (1 − t − b))
    """
    speed, track_edges = pings["steady_kn"], edges_of(pings["vessel"])
    columns, of_track = np.unique(mixture.column[pings["vessel"][track_edges[:-1]]], return_inverse=True)
    column, has_speed = np.repeat(of_track, np.diff(track_edges)), np.isfinite(speed)
    densities = mixture.densities(columns)
    working = (densities.towing, densities.between_tows)
    chances = np.stack([density / densities.total for density in working], axis=1)  # (columns, 2, speeds)
    confusion = chances @ np.stack(
        [density / density.sum(axis=1, keepdims=True) for density in working], axis=2
    )
    usual_share = densities.towing.sum(axis=1) / (densities.towing + densities.between_tows).sum(axis=1)

    cell = column * len(GRID) + bins(np.where(has_speed, speed, 0))
    towing, between = (chances[:, kind].astype(np.float32).ravel().take(cell) * has_speed for kind in (0, 1))
    slots = _Slots(pings, track_edges)
    usual = usual_share[column[slots.first_row]]
    share = _local_share(
        slots.window_sums(towing), slots.window_sums(between), confusion[column[slots.first_row]], usual
    )
    towing_weight = towing * slots.for_each_ping(share / usual)
    between_weight = between * slots.for_each_ping((1 - share) / np.maximum(1 - usual, _TINY_SHARE))
    total = towing_weight + between_weight + np.maximum(1 - towing - between, 0)
    return np.where(has_speed, towing_weight / np.maximum(total, _TINY_TOTAL), np.nan).astype(float)


class _Slots:
    """The six-hour slots in which a vessel has pings. ``place`` sets them on one axis, with long breaks shortened."""

    def __init__(self, pings: Batch, track_edges: np.ndarray) -> None:
        number = pings["time"] // _SLOT_S
        edges, out_of_reach = edges_of(pings["vessel"], number), _SLOTS_EACH_WAY + 1
        self.first_row, self.sizes = edges[:-1], np.diff(edges)
        steps = np.diff(number[self.first_row], prepend=0).clip(0, out_of_reach)
        self.place = np.cumsum(np.where(np.isin(self.first_row, track_edges), out_of_reach, steps))

    def window_sums(self, of_pings: np.ndarray) -> np.ndarray:
        """For each slot, the sum over its own pings and those of the slots on either side."""
        on_axis = np.bincount(self.place, np.add.reduceat(of_pings, self.first_row))
        return np.convolve(on_axis, np.ones(2 * _SLOTS_EACH_WAY + 1))[self.place + _SLOTS_EACH_WAY]

    def for_each_ping(self, of_slots: np.ndarray) -> np.ndarray:
        return np.repeat(of_slots.astype(np.float32), self.sizes)


def _local_share(
    towing_sum: np.ndarray, between_sum: np.ndarray, confusion: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """For each slot, the share of towing in its window, leaving steaming aside.

    ``confusion`` is (slots, 2, 2): the mean of each probability when the vessel is truly towing, and when it is truly
    between tows. So the true numbers T and B of such pings solve::

        towing_sum = a T + b B,   between_sum = c T + d B,   where confusion = [[a, b], [c, d]]

    The share T / (T + B) is drawn a little towards the ``usual`` one.
    """
    (a, b), (c, d) = confusion.transpose(1, 2, 0)
    contrast = a * d - b * c  # the determinant, by which the next three are all too large
    towing, between = d * towing_sum - b * between_sum, a * between_sum - c * towing_sum
    borrowed = _BORROWED_PINGS * np.maximum(contrast, _MIN_CONTRAST)
    share = (towing + borrowed * usual) / (np.maximum(towing + between, 0) + borrowed)
    return np.where(contrast > _MIN_CONTRAST, share.clip(*_SHARE_LIMITS), usual)


def persistence_minutes(chance: np.ndarray, previous: np.ndarray, minutes: np.ndarray) -> float:
    """The time τ over which a vessel's activity persists, from the chances of towing at pairs of close pings.

    Their correlation is taken to be ``exp(−minutes / τ)``, at the median of the ``minutes`` between them.
    """
    if len(chance) < _MIN_PAIRS or min(chance.std(), previous.std()) == 0:
        return 0.0
    correlation = np.clip(np.corrcoef(chance, previous)[0, 1], 0, _MAX_CORRELATION)
    return float(-np.median(minutes) / np.log(correlation)) if correlation > 0 else 0.0


def with_neighbours(chance: np.ndarray, pings: Batch, prior: float, persistence_min: float) -> np.ndarray:
    """Chances of towing given the close pings on either side, under a Markov chain of towing and not towing.

    From one ping to the next, the state is remembered with probability ``exp(−minutes / persistence_min)``. Otherwise
    it is drawn afresh, and is towing with probability ``prior``.
    """
    is_close = closely_follows(pings)
    if persistence_min <= 0 or not is_close.any():
        return chance
    bounded = min(max(prior, _MIN_CHANCE), 1 - _MIN_CHANCE)  # filtered tracks may hold nothing but towing
    smooth = partial(_forward_backward, prior=float(bounded), persistence_min=float(persistence_min))
    return in_blocks(smooth, _NEIGHBOURS, chance, pings["time"], is_close)


def _forward_backward(
    chance: np.ndarray, time: np.ndarray, is_close: np.ndarray, *, prior: float, persistence_min: float
) -> np.ndarray:
    """The forward-backward algorithm, for all pings at once and over only a few steps each way.

    A ping's message m is the odds of towing that the pings on one side imply, over the prior odds. From a sender whose
    own odds are o, with p and q the probabilities that towing starts and that it stops, the next ping's message is::

        ((1 − q) o m + p) / (q o m + 1 − p) / prior odds
    """
    step_s = np.maximum(np.diff(time), 0).astype(np.float32)
    memory = is_close[1:] * np.exp(step_s / (-60 * persistence_min))
    starts, stops, odds_against = prior * (1 - memory), (1 - prior) * (1 - memory), 1 / prior - 1
    bounded = np.clip(chance, _MIN_CHANCE, 1 - _MIN_CHANCE).astype(np.float32)
    own_odds = bounded / (1 - bounded)
    odds = own_odds.copy()
    for sender, receiver in ((slice(-1), slice(1, None)), (slice(1, None), slice(-1))):
        goes_on, begins = (1 - stops) * own_odds[sender] * odds_against, starts * odds_against
        ends, idles = stops * own_odds[sender], 1 - starts
        message = np.ones_like(own_odds)
        for _ in range(_NEIGHBOURS):
            heard = message[sender]
            np.divide(goes_on * heard + begins, ends * heard + idles, out=message[receiver])
        odds *= message
    return np.where(is_close | np.append(is_close[1:], False), odds / (1 + odds), chance)
