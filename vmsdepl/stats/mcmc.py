"""Posterior draws by emcee's ensemble sampler, run until its convergence checks pass."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vmsdepl.core.errors import import_extra
from vmsdepl.stats.regression import Floats

MAX_R_HAT = 1.05  # above this, the walkers have not yet mixed
MIN_LENGTH = 50  # autocorrelation times in the kept half of each walker, as emcee advises
_BLOCK = 2000  # the fewest steps between two tests of convergence
_BLOCK_DIVISOR = 3  # a long run grows by a third between tests
_THIN = 5  # steps for each one that is stored
# Each differential-evolution move: the size of its jump (None for emcee's own), and how often it is made.
# These moves cope with curved ridges, and the occasional full-size jump crosses between modes.
_MOVES = ((None, 0.6), (0.2, 0.3), (1, 0.1))


@dataclass(frozen=True, eq=False)
class Posterior:
    """Thinned ``draws``, (draws, parameters), and for each parameter its split R-hat and effective sample size."""

    draws: Floats
    r_hat: Floats
    effective_size: Floats
    steps: int
    acceptance: float
    converged: bool


def sample_posterior(
    log_posterior: Callable[[Floats], Floats], walkers: Floats, *, draws: int, max_steps: int, seed: int
) -> Posterior:
    """Advance ``walkers`` (a row each) until converged or out of steps; the first half is discarded."""
    emcee = import_extra("emcee", "mcmc")
    moves = [(emcee.moves.DEMove(gamma0=jump), share) for jump, share in _MOVES]
    sampler = emcee.EnsembleSampler(*walkers.shape, log_posterior, vectorize=True, moves=moves)
    state = emcee.State(walkers, random_state=np.random.RandomState(seed).get_state())
    steps, converged = 0, False
    while steps < max_steps and not converged:
        block = min(max(_BLOCK, steps // _BLOCK_DIVISOR), max_steps - steps)
        state = sampler.run_mcmc(
            state, math.ceil(block / _THIN), thin_by=_THIN, skip_initial_state_check=True
        )
        steps += block
        chain = sampler.get_chain(discard=sampler.iteration // 2)
        with np.errstate(invalid="ignore", divide="ignore"):
            autocorrelation_times = np.maximum(emcee.autocorr.integrated_time(chain, tol=0), 1)
            r_hat = split_r_hat(chain)
        converged = bool(len(chain) >= MIN_LENGTH * autocorrelation_times.max() and r_hat.max() <= MAX_R_HAT)
    flat = chain.reshape(-1, chain.shape[-1])
    kept = np.random.default_rng(seed).choice(len(flat), draws, replace=draws > len(flat))
    acceptance = float(sampler.acceptance_fraction.mean())
    return Posterior(flat[kept], r_hat, len(flat) / autocorrelation_times, steps, acceptance, converged)


def split_r_hat(chain: Floats) -> Floats:
    """Gelman and Rubin's R-hat for each parameter, from a ``chain`` of (steps, walkers, parameters).

    Each walker is cut into halves of n steps, and R-hat² = (n - 1) / n + var(their means) / mean(their variances).
    """
    n = len(chain) // 2
    halves = np.concatenate([chain[:n], chain[n : 2 * n]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    return np.sqrt((n - 1) / n + halves.mean(axis=0).var(axis=0, ddof=1) / within)
