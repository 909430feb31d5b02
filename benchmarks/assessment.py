"""Convergence, bias and interval coverage of the stage model on simulated histories, and its speed.

python benchmarks/assessment.py accuracy [--histories 100] [--workers 1]
python benchmarks/assessment.py speed
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace

import pandas as pd

from vmsdepl.assessment.results import stack_regions
from vmsdepl.assessment.stock import assess, fit_regions
from vmsdepl.simulation.oysters import simulate_oysters

QUANTITIES = ["adults", "exploitation", "recruitment", "natural_mortality", "habitat_km2"]
AS_IN_THE_PAPER = {"method": "penalised", "estimate_mortality_sd": False, "restarts": 0}


def one_history(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each fit's status, and each estimate beside its truth."""
    example = simulate_oysters(seed=seed)
    result = assess(example.tables, reference_region=example.reference_region)
    histories = {region: fit.history for region, fit in result.regions.items()}
    runs = {
        "default": result.regions,
        "paper": fit_regions(histories, result.options.replace(**AS_IN_THE_PAPER)),
    }
    statuses = [
        {"fit": name, "seed": seed, "region": region, "converged": fit.status == "ok"}
        for name, fits in runs.items()
        for region, fit in fits.items()
    ]
    series = pd.concat(
        stack_regions({region: fit.series for region, fit in fits.items()}).assign(fit=name)
        for name, fits in runs.items()
    )
    truth = example.truth.melt(["region", "year"], QUANTITIES, "quantity", "truth")
    return pd.DataFrame(statuses), series.merge(truth).assign(seed=seed)


def accuracy_study(histories: int = 100, *, executor: Executor | None = None) -> dict[str, pd.DataFrame]:
    """Tables over seeds 0 to ``histories`` - 1. Years whose answer is known without error are left out."""
    parts = list((executor.map if executor else map)(one_history, range(histories)))
    statuses, rows = (pd.concat(frames, ignore_index=True) for frames in zip(*parts, strict=True))
    rows = rows[rows["se"] > 1e-9]
    rows = rows.assign(
        error=rows["estimate"] / rows["truth"] - 1,
        covered=rows["truth"].between(rows["lower"], rows["upper"]),
    )
    scores = {
        "median_bias": ("error", "median"),
        "median_abs_error": ("error", lambda error: error.abs().median()),
        "coverage": ("covered", "mean"),
    }
    main = rows[rows["quantity"].isin(QUANTITIES[:2])]
    whole = statuses.groupby(["fit", "seed"])["converged"].all()
    return {
        "histories in which every region converged": whole.groupby("fit").agg(["sum", "size"]),
        "every region and year": rows.groupby(["fit", "quantity"]).agg(**scores),
        "by region": main.groupby(["fit", "quantity", "region"]).agg(**scores),
        "the last year": main[main["year"] == main["year"].max()].groupby(["fit", "quantity"]).agg(**scores),
    }


def speed() -> None:
    """The whole command on one region in a new process, and then a second fit in this one."""
    example = simulate_oysters()
    tables = example.only(example.reference_region)
    with tempfile.TemporaryDirectory() as folder:
        replace(example, tables=tables).write(folder)
        before, start = os.times(), time.perf_counter()
        subprocess.run([sys.executable, "-m", "vmsdepl", "assess", folder], check=True, capture_output=True)
        cpu = sum(os.times()[2:4]) - sum(before[2:4])
        print(
            f"vmsdepl assess, one region of 27 years: {cpu:.1f} s CPU, {time.perf_counter() - start:.1f} s elapsed"
        )
    assess(tables)
    start = time.process_time()
    assess(tables)
    print(f"each later fit in one process: {time.process_time() - start:.1f} s CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["accuracy", "speed"])
    parser.add_argument("--histories", type=int, default=100)
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    if args.study == "speed":
        speed()
        return
    with ProcessPoolExecutor(
        args.workers, multiprocessing.get_context("spawn")
    ) as pool:  # JAX cannot be forked
        tables = accuracy_study(args.histories, executor=pool if args.workers > 1 else None)
    for title, table in tables.items():
        print(f"\n{title}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main()
