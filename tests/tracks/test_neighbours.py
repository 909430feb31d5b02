"""The kernels over neighbouring pings, against their definitions ping by ping."""

import numpy as np
import pytest

from vmsdepl.tracks import neighbours


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(neighbours, "_BLOCK_ROWS", 70)


@pytest.mark.parametrize("steps_s", [[36], [60], [1, 2], [2, 10, 30, 61, 200, 500]])
def test_steady_speed_is_the_median_of_each_minutes_first_ping(steps_s):
    rng = np.random.default_rng(0)
    vessel, time = np.repeat([0, 1], 200), rng.choice(steps_s, (2, 200)).cumsum(axis=1).ravel()
    speed = rng.uniform(0, 9, 400).astype(np.float32)
    expected = []
    for row in range(400):
        moments = time[row] + 60 * np.arange(-4, 5)
        heard = [speed[(vessel == vessel[row]) & (time >= at) & (time <= at + 90)] for at in moments]
        expected.append(np.median([some[0] if len(some) else speed[row] for some in heard]))
    pings = {"vessel": vessel, "time": time, "speed_kn": speed, "interval_min": np.ones(400)}
    assert neighbours.steady_speeds(pings).tolist() == expected


def test_messages_give_the_markov_chains_posterior_from_eight_pings_each_way():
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
    found = neighbours.with_neighbours(chance, {"vessel": 0 * time, "time": time}, 0.3, 15)
    assert found == pytest.approx(expected)
