"""Censored Leslie on simulated tickets that break the assumptions of Mace and Wilberg (2020), singly and together.

python benchmarks/catch_records.py [--seasons 200] [--first-seed 1000] [--only WORD]
"""

import argparse
import time

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.fit import fit_depletion
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.simulation.catch_records import simulate_catch_records

ALL_THREE = {"catch_step": 1, "error": "lognormal", "cv": 0.2, "day_cv": 0.1}
CASES = {
    "as the paper assumes": {},
    "whole bushels": {"catch_step": 1},
    "half the boats round": {"catch_step": 1, "rounding_share": 0.5},
    "proportional error": {"error": "proportional", "cv": 0.2},
    "lognormal error": {"error": "lognormal", "cv": 0.3},
    "day effect": {"day_cv": 0.1},
    "all three": ALL_THREE,
    "all three, spells": ALL_THREE | {"day_correlation": 0.6},
    "all three, mixed fleet": ALL_THREE
    | {"error": "gamma", "boat_cv": 0.15, "two_licences": 0.4, "stock": 130_000},
    "all three, small": ALL_THREE | {"boats": 12, "days": 50, "stock": 8000},
    "all three, light": ALL_THREE | {"stock": 160_000},
    "short days": {"short_days": 0.05},
}


def study(case, seeds):
    """A row for each method, in percent, over one simulated season for each seed."""
    case, rows = {"stock": 90_000} | case, []
    for seed in seeds:
        records = simulate_catch_records(**case, seed=seed)
        for method in ("censored", "mace-wilberg"):
            fit = fit_depletion(records, DepleteOptions(method=method, replicates=2000))
            row = {"method": method, "removed": fit.total_catch / case["stock"], "ok": fit.status == "ok"}
            row |= {"error": fit.n0.estimate / case["stock"] - 1, "covered": fit.n0.covers(case["stock"])}
            row |= {
                "half_width": (fit.n0.upper - fit.n0.lower) / 2 / case["stock"],
                "alarm": fit.failed_checks > 0,
            }
            rows.append(row | {"short": "short-days" in [one.code for one in fit.cautions]})
    return 100 * pd.DataFrame(rows).groupby("method").agg(
        removed=("removed", "mean"),
        ok=("ok", "mean"),
        bias=("error", "mean"),
        bias_se=("error", "sem"),
        median=("error", "median"),
        rmse=("error", lambda error: np.sqrt((error**2).mean())),
        coverage=("covered", "mean"),
        half_width=("half_width", "median"),
        check_fails=("alarm", "mean"),
        short_days=("short", "mean"),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seasons", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--only", default="", metavar="WORD", help="just the cases with this in their name")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seasons)
    wall, cpu = time.perf_counter(), time.process_time()
    table = pd.concat({name: study(case, seeds) for name, case in CASES.items() if args.only in name})
    print(table.round(1).to_string())
    print(f"\n{time.perf_counter() - wall:.0f} s ({time.process_time() - cpu:.0f} s of CPU)")


if __name__ == "__main__":
    main()
