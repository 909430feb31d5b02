"""Simulated removal experiments, shaped by default like the 88 of Vølstad et al. (2000).

Each animal is caught or missed by chance. Plots differ in their numbers and in how well the gear does, and a
pass that is recorded as one coverage sweeps more or less of the plot than that.
"""

import numpy as np
import pandas as pd

_LOG_SD_ANIMALS = 0.7  # among plots
_TINY_CV = 1e-6  # stands for none, which would make the distributions degenerate


def simulate_removal_plots(
    plots: int = 88,
    passes: int = 6,
    *,
    efficiency: float = 0.16,
    efficiency_cv: float = 1 / 3,
    coverage_cv: float = 0.3,
    animals: float = 170,
    seed: int = 1,
) -> pd.DataFrame:
    """``experiment, pass, catch``. ``efficiency`` is the mean among plots, and ``animals`` the median.

    >>> simulate_removal_plots().shape
    (528, 3)
    """
    rng = np.random.default_rng(seed)
    # This gives the beta distribution that CV.
    concentration = (1 - efficiency) / efficiency / max(efficiency_cv, _TINY_CV) ** 2 - 1
    chance = rng.beta(efficiency * concentration, (1 - efficiency) * concentration, plots)
    present = rng.poisson(rng.lognormal(np.log(animals), _LOG_SD_ANIMALS, plots))
    shape = max(coverage_cv, _TINY_CV) ** -2  # of the gamma distribution of a pass's coverage
    rows = []
    for number in range(1, passes + 1):
        catch = rng.binomial(present, np.minimum(chance * rng.gamma(shape, 1 / shape, plots), 1))
        present = present - catch
        rows.append(pd.DataFrame({"experiment": np.arange(1, plots + 1), "pass": number, "catch": catch}))
    return pd.concat(rows).sort_values(["experiment", "pass"], ignore_index=True)
