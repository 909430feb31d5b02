"""Recovery of the acoustic-trawl model from simulated tows; and the real pollock survey.

python benchmarks/density_dependence.py [--fits 100] [--sampled 20] [--scheduler ADDRESS]

The pollock hauls are used when VMSDEPL_REFERENCE_DATA names the folder that holds them.
"""

import argparse
import os
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from vmsdepl import correct, fit_acoustic_trawl, fit_efficiency_curve
from vmsdepl.core.parallel import connect
from vmsdepl.simulation.acoustic_tows import TRUTH, simulate_acoustic_tows


def one_fit(seed, *, sample):
    """Fit 355 tows, and correct 20,000 fresh ones with their curve."""
    start = time.process_time()
    fit = fit_acoustic_trawl(
        simulate_acoustic_tows(seed=seed), covariates=["depth"], sample=sample, draws=100
    )
    rows = [
        (name, TRUTH[name], one.estimate, one.covers(TRUTH[name])) for name, one in fit.parameters.items()
    ]
    seconds, other = time.process_time() - start, simulate_acoustic_tows(20_000, seed=10_000 + seed)
    corrected = other["trawl_sa"] / fit_efficiency_curve(fit)(other["trawl_sa"], unit="m2/nmi2")
    ratios = np.array([other["trawl_sa"].sum(), corrected.sum(skipna=False)]) / other["density_sa"].sum()
    return rows, ratios, fit.status == "ok", seconds


def recovery(fits, executor, *, sample):
    found = (executor.map if executor else map)(partial(one_fit, sample=sample), range(fits))
    rows, ratios, converged, seconds = zip(*found, strict=True)
    table = pd.DataFrame(
        [row for fit in rows for row in fit], columns=["parameter", "truth", "estimate", "covered"]
    )
    print(
        f"\n{'Posterior' if sample else 'Maximum likelihood'}: {sum(converged)} of {fits} converged", end=""
    )
    print(f", {np.mean(seconds):.2f} s of CPU each")
    summary = {"truth": "first", "estimate": "median", "covered": "mean"}
    print(table.groupby("parameter", sort=False).agg(summary).round(3).to_string())
    low, middle, high = np.nanquantile(ratios, [0.1, 0.5, 0.9], axis=0).round(2)
    print(
        f"Fresh tows' total over the truth: {middle[0]} raw, {middle[1]} corrected ({low[1]} to {high[1]} in 80%)"
    )


def pollock(folder):
    hauls = pd.read_csv(folder / "station_cpue_raw_and_ddc_joined.csv")
    pairs = pd.DataFrame({"catch": hauls["raw_cpue_kg_ha"], "reference": hauls["ddc_cpue_kg_ha"]})
    start = time.process_time()
    curve = fit_efficiency_curve(pairs, unit="kg/ha")
    fitted, wall = time.process_time(), time.perf_counter()
    result = correct(
        hauls.assign(density_kg_per_km2=100 * pairs["catch"]), folder / "strata_areas.csv", curve=curve
    )
    print(
        f"Curve and its 1,000 draws: {fitted - start:.1f} s of CPU. 1,000 two-stage replicates: "
        f"{time.perf_counter() - wall:.1f} s ({time.process_time() - fitted:.1f} s of CPU)"
    )
    agency = pd.read_csv(folder / "agency_totals_kt.csv", index_col="Year")["DDC"]
    agency = agency.str.replace(",", "").str.strip()
    years = result.years.set_index("year")
    errors = years["total"] / 1e6 / agency[years.index.astype(str)].to_numpy(float) - 1
    print(curve, result.hyperstability, sep="\n")
    areas = pd.read_csv(folder / "strata_areas.csv", index_col="stratum")["area_km2"]
    theirs = (
        hauls.groupby(["year", "stratum"])["ddc_cpue_kg_ha"].mean().unstack().mul(100 * areas).sum(axis=1)
    )
    own = years["total"] / theirs - 1
    print(f"Against the agency's corrected hauls in {len(years)} years: {own.min():+.1%} to {own.max():+.1%}")
    later = errors.drop(1982)
    print(f"Against its published totals: {later.min():+.1%} to {later.max():+.1%}; 1982 {errors[1982]:+.1%}")
    print(
        f"Its own 1982 hauls against its published total: {theirs[1982] / 1e6 / float(agency['1982']) - 1:+.1%}"
    )
    print(
        f"Efficiency {result.efficiency:.3f}; by year {years.efficiency.min():.2f} to {years.efficiency.max():.2f}"
    )
    print(f"The CV grows by {(years['cv'] / years['raw_cv']).mean() - 1:.0%} on average")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=100)
    parser.add_argument("--sampled", type=int, default=20)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler that takes the fits")
    args = parser.parse_args()
    if folder := os.environ.get("VMSDEPL_REFERENCE_DATA"):
        pollock(Path(folder, "data/pollock"))
    with connect(args.scheduler) as executor:
        for fits, sample in ((args.fits, False), (args.sampled, True)):
            if fits:
                recovery(fits, executor, sample=sample)


if __name__ == "__main__":
    main()
