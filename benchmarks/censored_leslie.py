"""Mace and Wilberg's simulation study, and how its lowest rate depends on the unpublished number of records.

python benchmarks/censored_leslie.py [--seasons 1000] [--records 5300] [--plot FILE] [--scheduler ADDRESS]
"""

import argparse
import time

import pandas as pd

from vmsdepl import plot_censoring_study
from vmsdepl.core.parallel import connect
from vmsdepl.simulation.limited_seasons import RECORDS, censoring_study

# The mean percent errors in N0 that the paper's text gives; the others are only drawn.
PUBLISHED = {(0.1, "censored"): "4", (0.1, "ols"): "343", (0.9, "ols"): "17"}
PUBLISHED |= {(rate, "censored"): "under 1" for rate in (0.3, 0.5, 0.7, 0.9)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seasons", type=int, default=1000)
    parser.add_argument("--records", type=int, default=RECORDS)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler that takes the seasons")
    parser.add_argument("--plot", metavar="FILE", help="draw the paper's Figure 3")
    args = parser.parse_args()
    with connect(args.scheduler) as executor:
        common = {"seasons": args.seasons, "executor": executor}
        wall, cpu = time.perf_counter(), time.process_time()
        study = censoring_study(records=args.records, **common)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        sizes = (2650, 5300, 10_600, 21_200)
        lowest = pd.concat(censoring_study([0.1], records=n, **common).assign(records=n) for n in sizes)
    if args.plot:
        plot_censoring_study(study).savefig(args.plot)
    study, lowest = (
        table.loc[:, ~table.columns.str.contains("_(?:min|q1|q3|max)_")] for table in (study, lowest)
    )
    cases = zip(study["exploitation"], study["estimator"], strict=True)
    study.insert(4, "paper", [PUBLISHED.get(case, "-") for case in cases])
    print(study.round(2).to_string(index=False))
    print(f"\n{5 * args.seasons:,} seasons took {wall:.1f} s ({cpu:.1f} s of CPU)\n")
    print(lowest[lowest["estimator"] == "censored"].round(2).to_string(index=False))


if __name__ == "__main__":
    main()
