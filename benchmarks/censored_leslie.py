"""Mace and Wilberg's simulation study, and how its lowest rate depends on the unpublished number of records.

python benchmarks/censored_leslie.py [--seasons 1000] [--records 5300]
"""

import argparse
import time

import pandas as pd

from vmsdepl.simulation.limited_seasons import RECORDS, censoring_study


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seasons", type=int, default=1000)
    parser.add_argument("--records", type=int, default=RECORDS)
    args = parser.parse_args()
    start = time.process_time()
    study = censoring_study(seasons=args.seasons, records=args.records)
    print(study.round(2).to_string(index=False))
    print(f"\n{5 * args.seasons:,} seasons took {time.process_time() - start:.1f} s of CPU\n")
    sizes = (700, 2650, 5300, 10_600, 21_200)
    lowest = pd.concat(
        censoring_study([0.1], seasons=args.seasons, records=n).assign(records=n) for n in sizes
    )
    print(lowest[lowest["estimator"] == "censored"].round(2).to_string(index=False))


if __name__ == "__main__":
    main()
