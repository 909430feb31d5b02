"""The Markov chain over neighbouring pings, against its definition ping by ping."""

import numpy as np
import pytest

from vmsdepl.effort.towing_chance import with_neighbours
from vmsdepl.tracks import batches


def test_messages_give_the_markov_chains_posterior_from_eight_pings_each_way(monkeypatch):
    monkeypatch.setattr(batches, "_BLOCK_ROWS", 70)
    rng, prior = np.random.default_rng(1), np.array([0.3, 0.7])
    chance, time = rng.uniform(0.05, 0.95, 150), rng.integers(30, 600, 150).cumsum()
    evidence = np.column_stack([chance, 1 - chance]) / prior
    expected = []
    for row in range(150):
        belief = prior * evidence[row]
        for far, way in ((max(row - 8, 0), 1), (min(row + 8, 149), -1)):
            state = prior
            for other in range(far, row, way):
                memory = np.exp(-abs(time[other + way] - time[other]) / 60 / 15)
                state = state * evidence[other] @ (memory * np.eye(2) + (1 - memory) * prior)
            belief = belief * state / prior
        expected.append(belief[0] / belief.sum())
    smoothed = with_neighbours(chance, {"vessel": 0 * time, "time": time}, 0.3, 15)
    assert smoothed == pytest.approx(expected)
