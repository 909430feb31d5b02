"""The running median, against its definition ping by ping."""

import numpy as np
import pytest

from vmsdepl.tracks import batches, neighbours


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(batches, "_BLOCK_ROWS", 70)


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
