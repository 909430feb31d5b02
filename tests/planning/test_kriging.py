"""A surface fitted to logarithms must give mean densities. With a log SD of 1, the median is 39% lower."""

import numpy as np
from pytest import approx
from scipy import stats

from vmsdepl.planning.kriging import krige

MEAN = 1000 * np.exp(0.5)
_rng = np.random.default_rng(0)
STATIONS = 2000.0 * np.mgrid[:10, :10].reshape(2, -1).T
DENSITIES = _rng.permutation(stats.lognorm.ppf((np.arange(100) + 0.5) / 100, 1, scale=1000))


def test_noisy_tows_give_the_mean_density():
    assert krige(STATIONS, DENSITIES, STATIONS + 1000).mean() == approx(MEAN, rel=0.1)


def test_unseen_ground_takes_the_mean_of_the_beds():
    """Repeated tows agree, so the variation is the ground's and not the tows'."""
    stations = np.vstack([STATIONS, STATIONS + 10])
    assert krige(stations, np.tile(DENSITIES, 2), np.array([[1e6, 1e6]]))[0] == approx(MEAN, rel=0.15)
