"""Simulated tows with backscatter, from a trawl whose efficiency falls with density."""

import numpy as np
import pandas as pd

from vmsdepl.simulation.noise import lognormal_noise

# The defaults, under the names that a fit gives them.
TRUTH = {
    "r": 0.95,
    "a": 4000,
    "b_intercept": 0,
    "b_depth": 0.4,
    "c_intercept": 2.5,
    "c_depth": -0.5,
    "sigma": 0.35,
}
_DEPTHS_M = (40, 160)
_MEDIAN_SA, _LOG_SD_SA = 250, 1.6  # of the backscatter above the dead zone
_NEAR_BOTTOM_SHARE = (1.2, 2.5)  # of that: the parameters of a beta distribution
_LOG_SD_ANIMALS = 1.0  # among the paths of paired tows


def simulate_acoustic_tows(
    tows: int = 355,
    *,
    r: float = TRUTH["r"],
    a: float = TRUTH["a"],
    b: tuple[float, float] = (TRUTH["b_intercept"], TRUTH["b_depth"]),
    c: tuple[float, float] = (TRUTH["c_intercept"], TRUTH["c_depth"]),
    sigma: float = TRUTH["sigma"],
    abundance: float = 1.0,
    seed: int = 1,
) -> pd.DataFrame:
    """Tows for :func:`vmsdepl.fit_acoustic_trawl`, with their true ``density_sa`` and ``efficiency``.

    Parameters
    ----------
    tows : int
        How many.
    r, a : float
        The ratio of catch to density where fish are few, and the catch at which the trawl saturates (m²/nmi²).
    b, c : tuple of float
        The dead zone's terms. Each holds an intercept and the effect of one standard deviation of ``depth``.
    sigma : float
        The log SD of a catch.
    abundance : float
        Multiplies the fish in the water, to make a poor or a rich year.
    seed : int
        Of the random numbers.

    Returns
    -------
    DataFrame
        ``trawl_sa, acoustic_sa, bottom_sa, depth, density_sa, efficiency``, a row a tow.

    Notes
    -----
    The density is ``acoustic_sa + exp(b₀ + b₁ z) bottom_sa + exp(c₀ + c₁ z)``, where z is the standardised depth. The
    median catch is ``1 / (1 / (r × density) + 1 / a)``.

    References
    ----------
    Kotwicki, Ianelli and Punt (2014). Correcting density-dependent effects in abundance estimates from
    bottom-trawl surveys.

    Examples
    --------
    >>> simulate_acoustic_tows(50).shape
    (50, 6)
    """
    rng = np.random.default_rng(seed)
    depth = rng.uniform(*_DEPTHS_M, tows)
    standard = (depth - depth.mean()) / depth.std(ddof=1)
    above = abundance * rng.lognormal(np.log(_MEDIAN_SA), _LOG_SD_SA, tows)
    near_bottom = above * rng.beta(*_NEAR_BOTTOM_SHARE, tows)
    density = above + np.exp(b[0] + b[1] * standard) * near_bottom + np.exp(c[0] + c[1] * standard)
    expected = 1 / (1 / (r * density) + 1 / a)
    return pd.DataFrame(
        {
            "trawl_sa": expected * rng.lognormal(0, sigma, tows),
            "acoustic_sa": above,
            "bottom_sa": near_bottom,
            "depth": depth,
            "density_sa": density,
            "efficiency": expected / density,
        }
    )


def simulate_paired_catches(
    pairs: int = 200,
    *,
    efficiency: float = 0.4,
    animals: float = 50,
    sigma: float = 0.4,
    reference_sd: float = 0.0,
    seed: int = 1,
) -> pd.DataFrame:
    """Whole animals caught by a gear of constant efficiency, beside a ``reference`` and the true ``density``.

    ``animals`` is the median number in a tow's path. ``sigma`` is the log SD of the gear's luck from tow to
    tow, and ``reference_sd`` that of the reference's error; both average out.

    >>> list(simulate_paired_catches())
    ['catch', 'reference', 'density']
    """
    rng = np.random.default_rng(seed)
    density = rng.lognormal(np.log(animals), _LOG_SD_ANIMALS, pairs)
    luck, error = (lognormal_noise(rng, sd, pairs) for sd in (sigma, reference_sd))
    catch = rng.poisson(efficiency * density * luck)
    return pd.DataFrame({"catch": catch, "reference": density * error, "density": density})
