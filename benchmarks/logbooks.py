"""Time and memory of fits to simulated logbooks and hauls, each in a process of its own.

python benchmarks/logbooks.py
"""

import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import vmsdepl


def timed(inputs):
    analyse, began = vmsdepl.analyse, time.perf_counter()
    study = analyse(**inputs)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{seconds:.1f} s, {peak:.2f} GB, efficiency {study.efficiency:.1%}"


def main():
    opening = vmsdepl.simulate_opening(trips=740)
    large = vmsdepl.simulate_opening(trips=7400, gear_width="3ft")
    cases = {
        f"{len(opening.logbook):,} reports": {
            "pings": opening.pings,
            "logbook": opening.logbook,
            "gear_width": "30ft",
        },
        f"{len(large.logbook):,} reports": {
            "pings": large.pings,
            "logbook": large.logbook,
            "gear_width": "3ft",
        },
        f"{len(opening.hauls):,} hauls": {"hauls": opening.hauls, "gear_width": "30ft"},
    }
    for name, inputs in cases.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            print(name, process.submit(timed, inputs).result(), flush=True)


if __name__ == "__main__":
    main()
