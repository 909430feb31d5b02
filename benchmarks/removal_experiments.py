"""Bias and coverage of the pooled efficiency, in simulated sets of removal experiments.

python benchmarks/removal_experiments.py [--sets 100] [--scheduler ADDRESS]
"""

import argparse

import pandas as pd

from vmsdepl import pool_removals
from vmsdepl.core.parallel import connect, map_on
from vmsdepl.simulation.removal_plots import simulate_removal_plots

CASES = {
    "the paper's design": {},
    "30 plots, even coverage": {"plots": 30, "coverage_cv": 0},
    "30 plots of 30 animals": {"plots": 30, "animals": 30},
    "30 plots, efficiency 0.5": {"plots": 30, "efficiency": 0.5},
}


def one_set(job):
    """A row for each method, from one simulated set of experiments."""
    case, seed = job
    truth = CASES[case].get("efficiency", 0.16)
    found = pool_removals(simulate_removal_plots(**CASES[case], seed=seed))
    r2 = found.experiments["r2_leslie"].mean()
    return [(case, name, one.estimate, one.covers(truth), r2) for name, one in found.methods.items()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler that takes the sets")
    args = parser.parse_args()
    jobs = [(case, seed) for case in CASES for seed in range(args.sets)]
    with connect(args.scheduler) as executor:
        rows = [row for found in map_on(executor)(one_set, jobs) for row in found]
    table = pd.DataFrame(rows, columns=["case", "method", "mean", "coverage", "leslie_r2"])
    print(table.groupby(["case", "method"], sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
