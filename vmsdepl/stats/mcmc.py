"""Posterior draws by emcee's ensemble sampler, run until its convergence checks pass."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vmsdepl.core.errors import import_extra
from vmsdepl.stats.regression import Floats

MAX_R_HAT = 1.05
MIN_LENGTH = 50  # autocorrelation times in the kept half of each walker, as emcee advises
_BLOCK, _THIN = 2000, 5


@dataclass(frozen=True, eq=False)
class Posterior:
    """Thinned draws, and for each parameter its split R-hat and effective sample size."""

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
    # Differential evolution copes with curved ridges; its occasional full-size jump crosses between modes.
    moves = [
        (emcee.moves.DEMove(), 0.6),
        (emcee.moves.DEMove(gamma0=0.2), 0.3),
        (emcee.moves.DEMove(gamma0=1), 0.1),
    ]
    sampler = emcee.EnsembleSampler(*walkers.shape, log_posterior, vectorize=True, moves=moves)
    state = emcee.State(walkers, random_state=np.random.RandomState(seed).get_state())
    steps, converged = 0, False
    while steps < max_steps and not converged:
        block = min(max(_BLOCK, steps // 3), max_steps - steps)
        state = sampler.run_mcmc(state, -(-block // _THIN), thin_by=_THIN, skip_initial_state_check=True)
        steps += block
        chain = sampler.get_chain(discard=sampler.iteration // 2)
        with np.errstate(invalid="ignore", divide="ignore"):
            times, r_hat = np.maximum(emcee.autocorr.integrated_time(chain, tol=0), 1), split_r_hat(chain)
        converged = bool(len(chain) >= MIN_LENGTH * times.max() and r_hat.max() <= MAX_R_HAT)
    flat = chain.reshape(-1, chain.shape[-1])
    kept = np.random.default_rng(seed).choice(len(flat), draws, replace=draws > len(flat))
    acceptance = float(sampler.acceptance_fraction.mean())
    return Posterior(flat[kept], r_hat, len(flat) / times, steps, acceptance, converged)


def split_r_hat(chain: Floats) -> Floats:
    """Gelman and Rubin's ratio over each walker's halves; ``chain`` is steps x walkers x parameters."""
    n = len(chain) // 2
    halves = np.concatenate([chain[:n], chain[n : 2 * n]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    return np.sqrt((n - 1) / n + halves.mean(axis=0).var(axis=0, ddof=1) / within)
