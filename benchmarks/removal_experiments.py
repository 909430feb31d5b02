"""Bias and coverage of the pooled efficiency, in simulated sets of removal experiments.

Each set has 30 plots and 6 passes. Efficiency varies among plots (beta, SD a third of the mean), and so do
the numbers in them (log-normal, log SD 0.7).

python benchmarks/removal_experiments.py [--sets 100] [--scheduler ADDRESS]
"""

import argparse

import numpy as np
import pandas as pd

from vmsdepl import pool_removals
from vmsdepl.core.parallel import connect

PLOTS, PASSES = 30, 6
CASES = [(0.16, 200), (0.16, 30), (0.5, 200)]  # mean efficiency, median animals in a plot


def simulate(efficiency, animals, rng):
    size = 9 * (1 - efficiency) / efficiency - 1
    chance = rng.beta(efficiency * size, (1 - efficiency) * size, PLOTS)
    present, rows = rng.poisson(rng.lognormal(np.log(animals), 0.7, PLOTS)), []
    for _ in range(PASSES):
        catch = rng.binomial(present, chance)
        present = present - catch
        rows.append(pd.DataFrame({"experiment": range(PLOTS), "catch": catch}))
    return pd.concat(rows)


def one_set(job):
    truth, animals = CASES[job[0]]
    data = simulate(truth, animals, np.random.default_rng(job))
    found = dict(pool_removals(data).methods)
    found["log-linear, unbiased"] = pool_removals(data, back_transform="unbiased").methods["log-linear"]
    return [(truth, animals, name, one.estimate, one.covers(truth)) for name, one in found.items()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler that takes the sets")
    args = parser.parse_args()
    jobs = [(case, seed) for case in range(len(CASES)) for seed in range(args.sets)]
    with connect(args.scheduler) as executor:
        rows = [row for found in (executor.map if executor else map)(one_set, jobs) for row in found]
    table = pd.DataFrame(rows, columns=["truth", "animals", "method", "mean", "coverage"])
    print(table.groupby(["truth", "animals", "method"], sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
