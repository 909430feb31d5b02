"""Random effects that the simulators share."""

import math

import numpy as np


def lognormal_noise(rng: np.random.Generator, sd: float, size: int) -> np.ndarray:
    """Factors with a mean of 1, whose logarithms have this SD."""
    return rng.lognormal(-(sd**2) / 2, sd, size)


def lingering(rng: np.random.Generator, previous: float, correlation: float) -> float:
    """The next of a series of standard normal values, each of which has this correlation with the one before."""
    return correlation * previous + math.sqrt(1 - correlation**2) * rng.normal()
