"""The remaining stock on two simulated beds 150 km apart that share no vessel, as percentages of the truth.

python benchmarks/beds.py
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd
from openings import stock_ratio

import vmsdepl

for seed, richer in enumerate((1, 3, 8, 8)):
    here = vmsdepl.simulate_opening(seed=900_000 + seed)
    there = vmsdepl.simulate_opening(seed=901_000 + seed, lon=-65.15, density_per_km2=25_000 * richer)
    pings, tows = (
        pd.concat(
            [getattr(here, name), getattr(there, name).assign(vessel_id=lambda rows: rows["vessel_id"] + "b")]
        )
        for name in ("pings", "tows")
    )
    study = vmsdepl.analyse(pings, tows, gear_width="30ft")
    errors = [f"{stock_ratio(study, bed) - 1:+.1%}" for bed in (here, there)]
    print(
        f"{richer} times as rich: {' and '.join(errors)}; vessel SD {study.track_fit.scales['vessel_sd']:.3f}",
        flush=True,
    )
