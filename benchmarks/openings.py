"""Bias, error and coverage of the main job on simulated openings whose efficiency is known.

python benchmarks/openings.py STUDY... [--replicates N] [--csv FILE] [--tracks FILE] [--scheduler ADDRESS]

Each opening has its own seed, so the tables are the same on any number of processes or machines. With --csv, openings
already in that file are not run again.
"""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from pyproj import Transformer

import vmsdepl
from vmsdepl.core.parallel import connect
from vmsdepl.simulation.opening_options import HABITS

EFFICIENCIES = (0.25, 0.45, 0.65)  # in turn
WAITING, OVERLAP = HABITS["crews wait on big catches"], HABITS["deck speeds overlap towing"]
CLAMS = {"efficiency": 0.45, "gear_width": "3m", "density_per_km2": 2e6}


@dataclass(frozen=True)
class Case:
    """Options of the simulator, the sets of records to analyse, and settings of the analysis."""

    opening: dict = field(default_factory=dict)
    records: tuple = ("tows",)
    settings: dict = field(default_factory=dict)


STUDIES = {
    "scenarios": {
        "plain": Case(),
        "very patchy": Case({"patchiness": 0.9}),
        "lightly fished": Case({"trips": 250}),
        "noisy catches": Case({"catch_noise": 0.6}),
        "noisy speeds": Case({"speed_noise_kn": 0.5}),
    },
    "breaks": {
        "two-hour pings": Case({"ping_minutes": 120}),
        "no speeds": Case({"speeds": False}),
        "two observed trips": Case({"observed_trips": 2}),
        "a fifth of the fleet missing": Case({"missing_vessels": 0.2}, ("tows", "tows+total")),
        "slight depletion": Case({"trips": 60}),
        "a trip limit": Case({"trip_limit": 65_000}, ("landings",)),
        "the fixed rule": Case(settings={"activity": "rule"}),
        "hauls that double back": Case(HABITS["tows double back"], ("hauls",)),
    },
    "habits": {name: Case(habit) for name, habit in HABITS.items()}
    | {
        "waiting and overlap": Case(WAITING | OVERLAP),
        "waiting and no speeds": Case(WAITING | {"speeds": False}),
    },
    "realistic": {"all habits": Case({"fleet": "realistic"})},
    "logbooks": {
        "tidy": Case(records=("logbook", "landings", "hauls")),
        "all habits": Case({"fleet": "realistic"}, ("tows", "logbook", "landings", "tows+logbook")),
        "a fifth of the fleet missing": Case({"missing_vessels": 0.2}, ("tows+landings",)),
    },
    "undepleted": {
        "no depletion": Case({"efficiency": 1e-5, "density_per_km2": 1e9}, ("logbook", "landings"))
    },
    "tracks": {"as recorded": Case(CLAMS), "hourly": Case(CLAMS | {"ping_minutes": 60})},
}


def first_seed(study, case):
    """The realistic study and the logbooks' share their openings."""
    if case == "all habits":
        return 420_000
    return 100_000 * (1 + list(STUDIES).index(study)) + 1000 * list(STUDIES[study]).index(case)


def one_opening(job):
    study, name, replicate, records, tracks = job
    case = STUDIES[study][name]
    options = {
        "seed": first_seed(study, name) + replicate,
        "efficiency": EFFICIENCIES[replicate % 3],
    } | case.opening
    warnings.simplefilter("ignore", vmsdepl.VmsdeplWarning)
    opening = vmsdepl.simulate_opening(tracks=tracks if study == "tracks" else None, **options)
    given = {
        "tows": {"tows": opening.tows},
        "logbook": {"logbook": opening.logbook},
        "landings": {"logbook": opening.landings},
        "total": {"total_catch": opening.truth["catch"]},
        "hauls": {"pings": None, "hauls": opening.hauls},
    }
    rows = []
    for kinds in records:
        inputs = {"pings": opening.pings}
        for kind in kinds.split("+"):
            inputs |= given[kind]
        found = vmsdepl.analyse(**inputs, gear_width=options.get("gear_width", "30ft"), **case.settings)
        common = {"case": name, "records": kinds, "replicate": replicate, "seed": options["seed"]}
        common |= {
            "dependence": found.track_fit.density_power_p < 0.01,
            "bottom_time": found.effort.bottom_minutes / opening.truth["bottom_minutes"],
            "stock": stock_ratio(found, opening),
        }
        for method, estimate in (("headline", found.efficiency), ("cell method", found.cell_fit.efficiency)):
            rows.append(common | {"method": method} | vars(estimate.scaled(1 / options["efficiency"])))
    return rows


def stock_ratio(study, opening):
    """The remaining stock on the mapped part of an opening's ground, over the truth there."""
    if study.density is None:
        return np.nan
    mapped = study.density["vessels"] >= 3
    place = pd.DataFrame(
        dict(zip("xy", (axis[mapped] for axis in study.density.pixels.centres()), strict=True))
    )
    x, y = Transformer.from_crs(study.density.crs, opening.density.crs, always_xy=True).transform(
        place.x, place.y
    )
    pixel = opening.density.pixels.index(np.asarray(x), np.asarray(y))
    found, pixel = study.density["remaining_per_km2"][mapped][pixel >= 0], pixel[pixel >= 0]
    return found.sum() / opening.density["remaining_per_km2"].ravel()[pixel].sum() if len(pixel) else np.nan


def summarise(rows):
    """Percentages of the truth, over the openings that gave an estimate."""
    given = rows.dropna(subset="estimate")
    error = given["estimate"] - 1
    shares = {
        "bias": error.mean(),
        "rmse": np.sqrt((error**2).mean()),
        "coverage": ((given["lower"] <= 1) & (given["upper"] >= 1)).mean(),
        "half-width": ((given["upper"] - given["lower"]) / 2).median(),
        "bottom time": rows["bottom_time"].mean() - 1,
        "stock": rows["stock"].median() - 1,
    }
    counts = {"openings": len(rows), "estimates": len(given), "density dependence": rows["dependence"].sum()}
    return pd.Series(counts | {name: 100 * share for name, share in shares.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--replicates", type=int, default=30, help="openings of each case")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="every opening's estimates, over the truth")
    parser.add_argument("--tracks", metavar="FILE", help="real pings, for the study of that name")
    parser.add_argument("--processes", type=int, help="by default, one for each core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler that takes the openings")
    args = parser.parse_args()
    rows = pd.read_csv(args.csv).to_dict("records") if args.csv and args.csv.exists() else []
    done = {(row["seed"], row["records"]) for row in rows}
    jobs = [
        (study, name, replicate, records, args.tracks)
        for replicate in range(args.replicates)
        for study in args.studies
        for name, case in STUDIES[study].items()
        if (
            records := [one for one in case.records if (first_seed(study, name) + replicate, one) not in done]
        )
    ]
    with connect(args.scheduler) as cluster, ProcessPoolExecutor(args.processes) as local:
        for found in (cluster or local).map(one_opening, jobs):
            rows += found
            if args.csv:
                pd.DataFrame(rows).to_csv(args.csv, index=False)
    table = pd.DataFrame(rows)
    for study in args.studies:
        own = pd.concat(
            table[
                (table["seed"] - table["replicate"] == first_seed(study, name))
                & table["records"].isin(case.records)
            ]
            for name, case in STUDIES[study].items()
        )
        own = pd.concat([own, own.assign(case="all")]) if study == "scenarios" else own
        found = own.groupby(["method", "case", "records"], sort=False).apply(summarise)
        print(
            study,
            found[found["openings"] > 0].sort_index(level=0, sort_remaining=False).round(1).to_string(),
            sep="\n",
        )


if __name__ == "__main__":
    main()
