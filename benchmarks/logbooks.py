"""Time and memory of fits to simulated logbooks and hauls, each in a process of its own.

python benchmarks/logbooks.py
"""

import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd

import vmsdepl


def timed(inputs):
    analyse, began = vmsdepl.analyse, time.perf_counter()
    study = analyse(**inputs)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{seconds:.1f} s, {peak:.2f} GB, efficiency {study.efficiency:.1%}"


def tenfold(opening):
    """Ten such fleets with gear a tenth as wide, each moved a little in place and time."""
    rng = np.random.default_rng(0)
    pings, logbooks = [], []
    for copy in range(10):
        east, north = rng.normal(0, 0.003, (2, len(opening.pings)))
        moved = opening.pings.assign(lon=opening.pings["lon"] + east, lat=opening.pings["lat"] + north)
        later = pd.Timedelta(days=copy % 5 - 2, minutes=5 * copy)
        pings.append(moved.assign(vessel_id=moved["vessel_id"] + f"-{copy}", time=moved["time"] + later))
        book = opening.logbook.assign(date=pd.to_datetime(opening.logbook["date"]) + later.floor("D"))
        logbooks.append(book.assign(vessel_id=book["vessel_id"] + f"-{copy}", catch=book["catch"] / 10))
    return {"pings": pd.concat(pings), "logbook": pd.concat(logbooks), "gear_width": "3ft"}


def main():
    opening = vmsdepl.simulate_opening(trips=740)
    cases = {
        f"{len(opening.logbook):,} reports": {
            "pings": opening.pings,
            "logbook": opening.logbook,
            "gear_width": "30ft",
        },
        f"{10 * len(opening.logbook):,} reports": tenfold(opening),
        f"{len(opening.hauls):,} hauls": {"hauls": opening.hauls, "gear_width": "30ft"},
    }
    for name, inputs in cases.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            print(name, process.submit(timed, inputs).result(), flush=True)


if __name__ == "__main__":
    main()
