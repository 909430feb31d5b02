"""Convergence, bias and interval coverage of the stage model on simulated histories, and its speed.

python benchmarks/assessment.py accuracy|unanchored|timing|slip [--histories N] [--scheduler ADDRESS]
python benchmarks/assessment.py speed
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl import assess, catch_rate_index, simulate_oysters, survey_indices
from vmsdepl.companions.assessment.fit import fit_regions
from vmsdepl.companions.assessment.result import stack_regions
from vmsdepl.companions.assessment.year_slip import year_slip
from vmsdepl.core.parallel import connect, map_on
from vmsdepl.simulation.oysters import error_free_tables

QUANTITIES = ["adults", "exploitation", "recruitment", "natural_mortality", "habitat_km2"]
AS_IN_THE_PAPER = {"method": "penalised", "estimate_mortality_sd": False, "restarts": 0}


SCORES = {
    "median_bias": ("error", "median"),
    "median_abs_error": ("error", lambda error: error.abs().median()),
    "coverage": ("covered", "mean"),
}
WITHHELD = {"catch rates": ["abundance"], "survey and harvest only": ["abundance", "tickets"]}


def beside_truth(series: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Each estimate's error. Years whose answer is known without error are left out."""
    rows = series[series["se"] > 1e-9].merge(truth.melt(["region", "year"], QUANTITIES, "quantity", "truth"))
    return rows.assign(
        error=rows["estimate"] / rows["truth"] - 1,
        covered=rows["truth"].between(rows["lower"], rows["upper"]),
    )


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
    return pd.DataFrame(statuses), beside_truth(series, example.truth)


def accuracy_study(histories: int = 100, *, executor: Executor | None = None) -> dict[str, pd.DataFrame]:
    """Tables over seeds 0 to ``histories`` - 1."""
    parts = list(map_on(executor)(one_history, range(histories)))
    statuses, rows = (pd.concat(frames, ignore_index=True) for frames in zip(*parts, strict=True))
    main = rows[rows["quantity"].isin(QUANTITIES[:2])]
    whole = statuses.groupby(["fit", "seed"])["converged"].all()
    return {
        "histories in which every region converged": whole.groupby("fit").agg(["sum", "size"]),
        "every region and year": rows.groupby(["fit", "quantity"]).agg(**SCORES),
        "by region": main.groupby(["fit", "quantity", "region"]).agg(**SCORES),
        "the last year": main[main["year"] == main["year"].max()].groupby(["fit", "quantity"]).agg(**SCORES),
    }


def one_unanchored(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fished regions, each alone and with no absolute abundance."""
    example = simulate_oysters(seed=seed)
    statuses, series = [], []
    for region in ("Mill Creek", "Lower River"):
        for data, withheld in WITHHELD.items():
            result = assess(
                {name: table for name, table in example.only(region).items() if name not in withheld}
            )
            statuses.append({"data": data, "status": result.status})
            series += [result.series.assign(data=data)] if result.fitted else []
    estimates = beside_truth(pd.concat(series), example.truth) if series else pd.DataFrame()
    return pd.DataFrame(statuses), estimates


def unanchored_study(histories: int = 100, *, executor: Executor | None = None) -> dict[str, pd.DataFrame]:
    """How often such a region gets an estimate, and how good that is."""
    parts = list(map_on(executor)(one_unanchored, range(histories)))
    statuses, rows = (pd.concat(frames, ignore_index=True) for frames in zip(*parts, strict=True))
    return {
        "fits": pd.crosstab(statuses["data"], statuses["status"]),
        "estimates": rows[rows["quantity"].isin(QUANTITIES[:2])].groupby(["data", "quantity"]).agg(**SCORES),
    }


def one_timing(seed: int) -> pd.DataFrame:
    """Error-free records of one region whose size rests on the fall in catch rates."""
    truth = simulate_oysters(seed=seed).truth.query("region == 'Mill Creek'")
    tables = error_free_tables(truth)
    two_months = tables | {"tickets": tables["tickets"][tables["tickets"]["date"].dt.month.isin([10, 3])]}
    loose = {"restarts": 0, "estimate_index_sd": False, "cpue_sd": 0.02}
    fits = {
        "dated, every month's tickets": assess(tables, restarts=0),
        "dated, October's and March's only": assess(two_months, restarts=0),
        "ends": assess(tables, restarts=0, cpue_timing="ends"),
        "dated, survey given little weight": assess(tables, **loose),
        "ends, survey given little weight": assess(tables, **loose, cpue_timing="ends"),
    }
    return beside_truth(pd.concat(fit.series.assign(fit=name) for name, fit in fits.items()), truth)


def timing_study(histories: int = 100, *, executor: Executor | None = None) -> dict[str, pd.DataFrame]:
    """The bias left by each way of timing the catch rates."""
    rows = pd.concat(map_on(executor)(one_timing, range(histories)))
    return {"adults": rows[rows["quantity"] == "adults"].groupby("fit").agg(**SCORES)}


def one_slip(seed: int) -> list[tuple[str, str, bool]]:
    """Whether the warning comes, from raw counts and tickets. It needs no fit of the model."""
    tables = simulate_oysters(seed=seed).tables
    index = pd.concat(one.table() for one in survey_indices(tables["survey"].query("stage == 'market'")))
    rates = catch_rate_index(tables["tickets"]).rates
    noisy = index.assign(
        log_index=index["log_index"] + np.random.default_rng(seed).normal(0, 0.4, len(index))
    )
    parts = [("three regions", index, rates)]
    for _, own in rates[rates["region"] != "Heron Sanctuary"].groupby("region"):
        parts += [("one region", index, own), ("one region, 12 years", index, own[own["year"] > 2003])]
        parts += [("one region, noisier survey", noisy, own)]
    return [
        (data, labels, bool(year_slip(survey.assign(year=survey["year"] - slip), part)))
        for data, survey, part in parts
        for labels, slip in (("right", 0), ("a year early", 1))
    ]


def slip_study(histories: int = 100, *, executor: Executor | None = None) -> dict[str, pd.DataFrame]:
    """How often a survey is said to be labelled a year early."""
    rows = [row for found in map_on(executor)(one_slip, range(histories)) for row in found]
    warned = pd.DataFrame(rows, columns=["data", "labels", "warned"]).groupby(["data", "labels"])["warned"]
    return {"warnings": warned.agg(["sum", "size"])}


STUDIES = {
    "accuracy": accuracy_study,
    "unanchored": unanchored_study,
    "timing": timing_study,
    "slip": slip_study,
}


def speed() -> None:
    """The whole command on one region in a new process, and then a second fit in this one."""
    example = simulate_oysters()
    tables = example.only(example.reference_region)
    with tempfile.TemporaryDirectory() as folder:
        replace(example, tables=tables).save(folder)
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
    parser.add_argument("study", choices=[*STUDIES, "speed"])
    parser.add_argument("--histories", type=int, default=100)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler that takes the histories")
    args = parser.parse_args()
    if args.study == "speed":
        speed()
        return
    with connect(args.scheduler) as executor:
        tables = STUDIES[args.study](args.histories, executor=executor)
    for title, table in tables.items():
        print(f"\n{title}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main()
