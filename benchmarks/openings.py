"""Bias, error and coverage of the main job on simulated openings whose efficiency is known.

python benchmarks/openings.py STUDY... [--replicates N] [--csv FILE] [--tracks FILE] [--scheduler ADDRESS]

Each opening has its own seed, so the tables are the same on any number of processes or machines. With --csv, openings
already in that file are not run again. Every result is also printed as the command line prints it, to no reader.
"""

import argparse
import contextlib
import io
import os
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from pyproj import Transformer

import vmsdepl
from vmsdepl.cli.printing import print_checks, print_json
from vmsdepl.cli.run_summary import study_lines
from vmsdepl.core.parallel import connect
from vmsdepl.simulation.meats import meat_factor
from vmsdepl.simulation.opening_options import HABITS, OpeningOptions

EFFICIENCIES = (0.25, 0.45, 0.65)  # in turn
TRENDS = ({"change": 0.25}, {"change": -0.25}, {"peak": 0.25}, {"change": -0.25}, {"change": 0.25})  # in turn
WAITING, OVERLAP = HABITS["crews wait on big catches"], HABITS["deck speeds overlap towing"]
CLAMS = {"efficiency": 0.45, "gear_width": "3m", "density_per_km2": 2e6}
REALISTIC, BOTH = {"fleet": "realistic"}, ("tows", "logbook")


@dataclass(frozen=True)
class Case:
    """Options of the simulator, the sets of records to analyse, and settings of the analysis.

    With a ``trend``, meats gain a quarter, lose a quarter or peak in turn. If they are ``measured``, the analysis is
    given their weights. ``cut_at`` is the share of the stock that has been taken when the records stop.
    """

    opening: dict = field(default_factory=dict)
    records: tuple = ("tows",)
    settings: dict = field(default_factory=dict)
    trend: bool = False
    measured: bool = False
    cut_at: float = 0.0


STUDIES = {
    "tidy": {
        "no trend": Case(records=BOTH),
        "a trend": Case(records=BOTH, trend=True),
        "a trend, with meat weights": Case(records=BOTH, trend=True, measured=True),
    },
    "realistic": {
        "all habits and a trend": Case(REALISTIC, BOTH, trend=True),
        "all habits, a tenth taken": Case(REALISTIC, BOTH, cut_at=0.1),
        "all habits, a fifth taken": Case(REALISTIC, BOTH, cut_at=0.2),
    },
    "seasons": {
        "two seasons": Case({"seasons": 2, "trips": 300}, BOTH),
        "incidental deaths, stated": Case(
            {"incidental_mortality": 0.15}, BOTH, {"incidental_mortality": 0.15}
        ),
    },
    "small": {
        "8 vessels, two-hourly pings and a trend": Case(
            {"fleet_size": 8, "trips": 64, "ping_minutes": 120}, BOTH, trend=True
        ),
        "undepleted, rates fall 30%": Case(
            {"efficiency": 1e-5, "density_per_km2": 1e9, "trips": 200, "meat_change": -0.3}, BOTH
        ),
    },
    "records": {
        "other records, tidy": Case(records=("landings", "hauls")),
        "other records, all habits": Case(REALISTIC, ("landings", "hauls", "tows+logbook")),
    },
    "turns": {"hauls that double back": Case(HABITS["tows double back"] | {"trips": 300}, ("hauls",))},
    "length": {
        "5,000 reports": Case({"trips": 740}, ("logbook",)),
        "50,000 reports": Case({"trips": 7400, "gear_width": "3ft"}, ("logbook",)),
    },
    "breaks": {
        "very patchy": Case({"patchiness": 0.9}),
        "noisy catches": Case({"catch_noise": 0.6}),
        "no speeds": Case({"speeds": False}),
        "two observed trips": Case({"observed_trips": 2}),
        "a fifth of the fleet missing": Case({"missing_vessels": 0.2}, ("tows", "tows+landings")),
        "a trip limit": Case({"trip_limit": 65_000}, ("landings",)),
        "mixed gear widths": Case({"narrow_gear": 0.4, "trips": 300}, BOTH),
        "the fixed rule": Case(settings={"activity": "rule"}),
    },
    "habits": {name: Case(habit) for name, habit in HABITS.items()}
    | {
        "waiting and overlap": Case(WAITING | OVERLAP),
        "waiting and no speeds": Case(WAITING | {"speeds": False}),
    },
    "tracks": {"as recorded": Case(CLAMS), "hourly": Case(CLAMS | {"ping_minutes": 60})},
}


def simulated(options, replicate, tracks):
    """Cases with the same options share their openings. These seeds are far from those of the tests."""
    seed = 1_000_000 + 1000 * (zlib.crc32(repr(options).encode()) % 1000) + replicate
    chosen = {"seed": seed, "efficiency": EFFICIENCIES[replicate % 3]} | options
    return vmsdepl.simulate_opening(tracks=tracks, **chosen)


def one_opening(job):
    """The rows of all the cases that share an opening."""
    warnings.simplefilter("ignore", vmsdepl.VmsdeplWarning)
    cases, replicate, tracks = job
    opening = simulated(cases[0][1].opening, replicate, tracks)
    return [
        {"case": name, "records": kinds, "replicate": replicate}
        | one_analysis(opening, case, kinds, replicate)
        for name, case, kinds in cases
    ]


def one_analysis(opening, case, kinds, replicate):
    opening = opening.with_meats(**TRENDS[replicate % len(TRENDS)]) if case.trend else opening
    given = {
        "tows": {"tows": opening.tows},
        "logbook": {"logbook": opening.logbook},
        "landings": {"logbook": opening.landings},
        "hauls": {"pings": None, "hauls": opening.hauls},
    }
    inputs = {"pings": opening.pings, "gear_width": opening.truth["settings"]["gear_width"], **case.settings}
    for kind in kinds.split("+"):
        inputs |= given[kind]
    if case.measured:
        inputs["meat_weights"] = opening.meat_weights
    if case.cut_at:
        taken = opening.logbook.groupby("date")["catch"].sum().cumsum() / opening.truth["initial_abundance"]
        inputs["as_of"] = taken.index[(taken < case.cut_at).sum()]
    found = vmsdepl.analyse(**inputs)
    with contextlib.redirect_stdout(io.StringIO()):
        print(found.answer(), *study_lines(found))
        print_checks(found.checks)
        print_json(found)
    truth = opening.truth["efficiency"]
    return {
        "efficiency": truth,
        "meat_change": opening.truth["settings"]["meat_change"],
        "status": found.status,
        "failed": " ".join(check.name for check in found.checks if check.result == "failed"),
        **vars(found.efficiency.scaled(1 / truth)),
        "cell_method": found.cell_fit.efficiency.estimate / truth,
        "stock": np.nan if case.cut_at else stock_ratio(found, opening),
        "dependence": found.track_fit.density_power_p < 0.01,
    }


def stock_ratio(study, opening):
    """The remaining stock on the mapped part of an opening's ground, over the truth there on the same day."""
    if study.density is None:
        return np.nan
    mapped = study.density["vessels"] >= 3
    x, y = Transformer.from_crs(study.density.crs, opening.density.crs, always_xy=True).transform(
        *(axis[mapped] for axis in study.density.pixels.centres())
    )
    pixel = opening.density.pixels.index(np.asarray(x), np.asarray(y))
    found, pixel = study.density["remaining_per_km2"][mapped][pixel >= 0], pixel[pixel >= 0]
    day = pd.DatetimeIndex([study.track_fit.stock_date], tz="UTC")
    meat = meat_factor(OpeningOptions(**opening.truth["settings"]), day)[0]
    return (
        found.sum() / (meat * opening.density["remaining_per_km2"].ravel()[pixel].sum())
        if len(pixel)
        else np.nan
    )


def summarise(rows):
    """Percentages of the truth, over the openings that gave an estimate; and the coverage of those that are ok."""
    given, is_ok = rows.dropna(subset="estimate"), rows["status"] == "ok"
    error, holds = given["estimate"] - 1, (rows["lower"] <= 1) & (rows["upper"] >= 1)
    shares = {
        "bias": error.mean(),
        "rmse": np.sqrt((error**2).mean()),
        "coverage": holds[given.index].mean(),
        "coverage if ok": holds[is_ok].mean(),
        "half-width": ((given["upper"] - given["lower"]) / 2).median(),
        "stock": rows["stock"].median() - 1,
        "cell bias": rows["cell_method"].mean() - 1,
    }
    counts = {
        "openings": len(rows),
        "estimates": len(given),
        "ok": is_ok.sum(),
        "dependence": rows["dependence"].sum(),
    }
    return pd.Series(counts | {name: 100 * share for name, share in shares.items()})


def jobs_for(cases, replicates, done, tracks):
    for replicate in replicates:
        by_opening = {}
        for name, case in cases.items():
            for kinds in case.records:
                if (name, kinds, replicate) not in done:
                    by_opening.setdefault(repr(case.opening), []).append((name, case, kinds))
        yield from ((shared, replicate, tracks) for shared in by_opening.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--replicates", type=int, default=30, help="openings of each case")
    parser.add_argument("--first", type=int, default=0, help="the first one's number, which fixes its seed")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="every opening's estimates, over the truth")
    parser.add_argument("--tracks", metavar="FILE", help="real pings, for the study of that name alone")
    parser.add_argument("--processes", type=int, help="by default, one for each core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler that takes the openings")
    args = parser.parse_args()
    if bool(args.tracks) != (args.studies == ["tracks"]):
        parser.error("the study tracks runs alone, and needs --tracks")
    rows = pd.read_csv(args.csv).to_dict("records") if args.csv and args.csv.exists() else []
    done = {(row["case"], row["records"], row["replicate"]) for row in rows}
    cases = {name: case for study in args.studies for name, case in STUDIES[study].items()}
    jobs = list(jobs_for(cases, range(args.first, args.first + args.replicates), done, args.tracks))
    with connect(args.scheduler) as cluster, ProcessPoolExecutor(args.processes) as local:
        for found in (cluster or local).map(one_opening, jobs):
            rows += found
            if args.csv:
                pd.DataFrame(rows).to_csv(args.csv, index=False)
    table = pd.DataFrame(rows).query("case in @cases")
    print(table.groupby(["case", "records"], sort=False).apply(summarise).round(1).to_string())
    print(table["failed"].fillna("").str.split().explode().value_counts().to_string())


if __name__ == "__main__":
    main()
