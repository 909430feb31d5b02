"""Bias, error and coverage of the survey gear's efficiency, and of the stock on all the surveyed ground.

python benchmarks/surveys_in_a_run.py [--replicates N] [--csv FILE]

Each simulated opening is surveyed with 200 tows before it, and for index-removal with 200 more after it.
"""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd

import vmsdepl
from vmsdepl.cli.run_summary import study_lines

FIRST_SEED, GEAR, TRIPS = 3_000_000, 0.3, 400
TRENDS = ({"change": 0.25}, {"change": -0.25}, {"peak": 0.25})  # in turn


def one_opening(job):
    fleet, replicate = job
    warnings.simplefilter("ignore", vmsdepl.VmsdeplWarning)
    seed = FIRST_SEED + 1000 * (fleet == "realistic") + replicate
    opening = vmsdepl.simulate_opening(fleet=fleet, trips=TRIPS, seed=seed)
    design = {"efficiency": GEAR, "tows": 200}
    before = vmsdepl.simulate_survey(opening.density, date="1999-06-01", seed=seed, **design)
    inputs = {"gear_width": "30ft", "survey": before.tows, "strata": before.strata}
    if fleet == "tidy":
        study = vmsdepl.analyse(opening.pings, logbook=opening.logbook, catch_unit="animals", **inputs)
    else:  # the fleet lands kilograms, and the survey counts animals whose meats weigh 25 g
        logbook = opening.with_meats(**TRENDS[replicate % 3]).logbook
        landed = logbook.assign(catch=logbook["catch"] / 40)
        study = vmsdepl.analyse(opening.pings, logbook=landed, catch_unit="kg", meat_weight="25g", **inputs)
    study_lines(study)
    ratios = {f"survey gear, {fleet}": study.survey_efficiency.scaled(1 / GEAR)}
    if fleet == "tidy":
        after = vmsdepl.simulate_survey(
            opening.density, band="remaining_per_km2", date="1999-11-20", seed=seed + 500, **design
        )
        both, catch = pd.concat([before.tows, after.tows]), opening.truth["catch"]
        removal = vmsdepl.index_removal(both, before.strata, total_catch=catch)
        ratios |= {
            "stock at the opening": study.survey.stock.initial.scaled(1 / before.abundance),
            "stock at the close": study.survey.stock.remaining.scaled(1 / after.abundance),
            "index-removal": removal.survey_efficiency.scaled(1 / GEAR),
            "the plain formula": vmsdepl.Estimate((raised(before) - raised(after)) / catch / GEAR),
        }
    return [
        {"case": name, "replicate": replicate, "status": study.status, **vars(ratio)}
        for name, ratio in ratios.items()
    ]


def raised(survey):
    """The sum over strata of area times mean catch per km²."""
    means = (survey.tows["catch"] / survey.tows["swept_area_km2"]).groupby(survey.tows["stratum"]).mean()
    return (means * survey.strata.set_index("stratum").area / 1e6).sum()


def summarise(rows):
    error = rows["estimate"] - 1
    shares = {
        "bias": error.mean(),
        "rmse": (error**2).mean() ** 0.5,
        "coverage": ((rows["lower"] <= 1) & (rows["upper"] >= 1))[rows["lower"].notna()].mean(),
        "half-width": ((rows["upper"] - rows["lower"]) / 2).median(),
        "ok": (rows["status"] == "ok").mean(),
    }
    return pd.Series(
        {"openings": len(rows), "estimates": error.count()} | {k: 100 * v for k, v in shares.items()}
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=60, help="openings of each fleet")
    parser.add_argument("--first", type=int, default=0, help="the first one's number, which fixes its seed")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="every opening's estimates, over the truth")
    parser.add_argument("--processes", type=int, help="by default, one for each core")
    args = parser.parse_args()
    replicates, rows = range(args.first, args.first + args.replicates), []
    jobs = [(fleet, replicate) for replicate in replicates for fleet in ("tidy", "realistic")]
    with ProcessPoolExecutor(args.processes) as pool:
        for of_opening in pool.map(one_opening, jobs):
            rows += of_opening
            if args.csv:
                pd.DataFrame(rows).to_csv(args.csv, index=False)
    print(pd.DataFrame(rows).groupby("case", sort=False).apply(summarise).round(1).to_string())


if __name__ == "__main__":
    main()
