"""Each ping's probability of towing, given the share of its own vessel's day that was spent towing.

Crews on rich ground wait for most of the day, so one prior for all pings would count their deck work as towing.
"""

import numpy as np

from vmsdepl.effort.speed_mixture import SpeedMixture
from vmsdepl.effort.towing_speed import GRID, bins
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.per_vessel import edges_of

_SLOT_S, _SLOTS_EACH_WAY = 6 * 3600, 2
_BORROWED_PINGS = 0.5  # the weight of the usual share beside a few pings' own
_MIN_CONTRAST = 0.3  # below this, the speeds say too little to tell one day from another


def towing_probability(mixture: SpeedMixture, pings: Batch) -> np.ndarray:
    """NaN where there is no speed. Pings are in order of vessel and time.

    Under the vessel's overall shares, each ping has a probability of towing and of being between tows. Their sums
    over 30 hours are linear in the true numbers of each, which are solved for and become the prior.
    """
    speed, tracks = pings["steady_kn"], edges_of(pings["vessel"])
    columns, which = np.unique(mixture.column[pings["vessel"][tracks[:-1]]], return_inverse=True)
    own, known = np.repeat(which, np.diff(tracks)), np.isfinite(speed)
    towing, between, steaming = mixture.classes(columns)
    total = towing + between + steaming
    chances = np.stack([towing / total, between / total], axis=1)
    overall = towing.sum(axis=1) / (towing + between).sum(axis=1)
    # Vessels by 2 by 2: the mean of each probability, when the vessel is towing and when it is between tows.
    expected = chances @ np.stack(
        [part / part.sum(axis=1, keepdims=True) for part in (towing, between)], axis=2
    )

    place = own * len(GRID) + bins(np.where(known, speed, 0))
    chance, other = (chances[:, k].astype(np.float32).ravel().take(place) * known for k in (0, 1))
    moment = pings["time"] // _SLOT_S
    edges = edges_of(pings["vessel"], moment)
    first, sizes = edges[:-1], np.diff(edges)
    steps = np.where(np.isin(first, tracks), 99, np.diff(moment[first], prepend=0))
    slot = np.cumsum(steps.clip(0, _SLOTS_EACH_WAY + 1))
    window = np.ones(2 * _SLOTS_EACH_WAY + 1)
    sums = [
        np.convolve(np.bincount(slot, part), window)[_SLOTS_EACH_WAY:-_SLOTS_EACH_WAY]
        for part in (np.add.reduceat(chance, first), np.add.reduceat(other, first))
    ]
    vessel = np.zeros(len(sums[0]), int)
    vessel[slot] = own[first]
    (a, b), (c, d) = expected[vessel].transpose(1, 2, 0)
    contrast, usual = a * d - b * c, overall[vessel]
    tows, pauses = d * sums[0] - b * sums[1], a * sums[1] - c * sums[0]
    borrowed = _BORROWED_PINGS * np.maximum(contrast, _MIN_CONTRAST)
    share = ((tows + borrowed * usual) / (np.maximum(tows + pauses, 0) + borrowed)).clip(0.03, 0.97)
    share = np.where(contrast > _MIN_CONTRAST, share, usual)

    more, less = (
        np.repeat(part.astype(np.float32)[slot], sizes)
        for part in (share / usual, (1 - share) / np.maximum(1 - usual, 1e-9))
    )
    local = (
        chance * more / np.maximum(chance * more + other * less + np.maximum(1 - chance - other, 0), 1e-12)
    )
    return np.where(known, local, np.nan).astype(float)
