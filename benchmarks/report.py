"""CPU time and size of the study page on simulated openings: python benchmarks/report.py"""

import time
from dataclasses import replace

import numpy as np

from vmsdepl.report.context import ReportContext
from vmsdepl.report.study.effort_page import effort_page
from vmsdepl.report.study.page import study_page
from vmsdepl.workflows.analyse import analyse
from vmsdepl.workflows.simulate import simulate_opening

CASES = {"paper-sized": {}, "fine grid": {"grid_size": "0.17nm"}}


def measure(name, draw, result):
    start = time.process_time()
    html = draw(result, ReportContext())
    print(
        f"{name}: {time.process_time() - start:.1f} s of CPU, {len(html.encode()) / 1e6:.1f} MB", flush=True
    )


def crowded(effort, side=500, periods=12):
    """The same fleet with a third of a large raster fished at random, which compresses worst."""
    rng = np.random.default_rng(1)
    fished = np.broadcast_to(rng.random((side, side)) < 0.33, (periods, side, side))
    grid = replace(
        effort.grid,
        pixels=replace(effort.grid.pixels, rows=side, columns=side),
        periods=tuple(f"period {n + 1}" for n in range(periods)),
        minutes=rng.lognormal(5, 1, fished.shape) * fished,
        vessels=5 * fished,
        season_vessels=5 * fished[0],
        largest_share=0.3 * fished,
        season_largest_share=0.3 * fished[0],
    )
    return replace(effort, grid=grid, swept_area_ratio=None)


if __name__ == "__main__":
    opening = simulate_opening(seed=1)
    for name, settings in CASES.items():
        study = analyse(opening.pings, opening.tows, gear_width="30ft", **settings)
        _ = study.sensitivity, study.weekly  # estimation, which is not the page's time
        measure(f"{name}, {len(study.cell_fit.cells):,} cells", study_page, study)
    measure("effort alone, 12 periods of 500 by 500 squares", effort_page, crowded(study.effort))
