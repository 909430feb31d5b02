"""Bias, error and coverage of both methods on simulated openings whose efficiency is known.

python benchmarks/openings.py [--study scenarios|breaks|rule] [--replicates 14] [--scheduler ADDRESS]

Each opening has its own seed, so the tables are the same on any number of processes or machines.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd

import vmsdepl
from vmsdepl.core.parallel import connect

EFFICIENCIES = (0.25, 0.45, 0.65)


@dataclass(frozen=True)
class Case:
    """Options of the simulator, settings of the analysis, and what is taken from the pings between them."""

    opening: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)
    without_speeds: bool = False
    fleet_missing: float = 0.0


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
        "no speeds": Case(without_speeds=True),
        "two observed trips": Case({"observed_trips": 2}),
        "a fifth of the fleet missing": Case(fleet_missing=0.2),
        "slight depletion": Case({"trips": 60}),
        "vessels differ by 5%": Case({"vessel_sd": 0.05}),
        "vessels differ by 10%": Case({"vessel_sd": 0.1}),
    },
    "rule": {"plain": Case(settings={"activity": "rule"})},
}


def one_opening(job):
    name, case, efficiency, seed = job
    opening = vmsdepl.simulate_opening(seed=seed, efficiency=efficiency, **case.opening)
    vessels = opening.pings["vessel_id"].unique()
    missing = np.random.default_rng(seed).permutation(vessels)[: round(case.fleet_missing * len(vessels))]
    pings = opening.pings[~opening.pings["vessel_id"].isin(missing)]
    pings = pings.drop(columns="speed") if case.without_speeds else pings
    study = vmsdepl.analyse(pings, opening.tows, gear_width="30ft", **case.settings)
    other = study.cell_fit if study.method == "track" else study.track_fit
    warned = bool(set(study.warnings) - set(other.warnings))
    fits, floor = study.track_fit.residuals, np.nan
    if (
        fits is not None
    ):  # the SE of the slope if the pattern of initial density and the swept area were known
        floor = opening.truth["settings"]["catch_noise"] / fits["swept_ratio"].std() / np.sqrt(len(fits))
    estimates = {
        "headline": study.efficiency,
        "cell method": study.cell_fit.efficiency,
        "cell method, Wald": study.cell_fit.wald,
    }
    return [
        {
            "case": name,
            "method": method,
            "true": efficiency,
            "seed": seed,
            "warned": warned,
            "floor": floor / efficiency,
            **vars(estimate.scaled(1 / efficiency)),
        }
        for method, estimate in estimates.items()
    ]


def summarise(rows):
    """Percentages of the truth, over the openings that gave an estimate."""
    given = rows.dropna(subset="estimate")
    error = given["estimate"] - 1
    shares = {
        "bias": error.mean(),
        "rmse": np.sqrt((error**2).mean()),
        "floor": np.sqrt((given["floor"] ** 2).mean()),
        "coverage": ((given["lower"] <= 1) & (given["upper"] >= 1)).mean(),
        "half-width": ((given["upper"] - given["lower"]) / 2).median(),
        "warned": rows["warned"].mean(),
    }
    return pd.Series(
        {"openings": len(rows), "estimates": len(given)} | {k: 100 * v for k, v in shares.items()}
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", choices=STUDIES, default="scenarios")
    parser.add_argument("--replicates", type=int, default=14, help="openings of each case and efficiency")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler that takes the openings")
    parser.add_argument("--csv", metavar="FILE", help="write every opening's estimates, over the truth")
    args = parser.parse_args()
    first_seed = 100_000 * (1 + list(STUDIES).index(args.study))
    jobs = [
        (name, case, efficiency, first_seed + 10_000 * c + 1000 * e + replicate)
        for c, (name, case) in enumerate(STUDIES[args.study].items())
        for e, efficiency in enumerate(EFFICIENCIES)
        for replicate in range(args.replicates)
    ]
    with connect(args.scheduler) as cluster, ProcessPoolExecutor() as local:
        rows = pd.DataFrame([row for found in (cluster or local).map(one_opening, jobs) for row in found])
    if args.csv:
        rows.to_csv(args.csv, index=False)
    groups = [rows]
    if args.study == "scenarios":
        groups += [rows.assign(case="efficiency " + rows["true"].astype(str)), rows.assign(case="all")]
    table = pd.concat(groups).groupby(["method", "case"], sort=False).apply(summarise)
    print(table.loc[rows["method"].unique()].round(1).to_string())


if __name__ == "__main__":
    main()
