"""The acoustic-trawl model, the curve and the corrected totals on simulated tows; and the real pollock survey.

python benchmarks/density_dependence.py [STUDY...] [--fits 100] [--sampled 20] [--scheduler ADDRESS]

The pollock hauls are used when VMSDEPL_REFERENCE_DATA names the folder that holds them.
"""

import argparse
import os
import time
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from vmsdepl import correct, fit_acoustic_trawl, fit_efficiency_curve
from vmsdepl.core.parallel import connect, map_on
from vmsdepl.simulation.acoustic_tows import TRUTH, simulate_acoustic_tows, simulate_paired_catches

STUDIES = ("pollock", "recovery", "totals", "pairs", "intervals")
YEARS = {"poor": 1 / 3, "typical": 1, "rich": 3}
MODELS = ("auto", "best")
PAIRS = {"large catches": {}, "small catches": {"animals": 3}, "noisy reference": {"reference_sd": 0.3}}


def one_fit(seed, *, sample):
    """Each parameter beside its truth, whether the fit converged, and its CPU time, for 355 simulated tows."""
    start = time.process_time()
    fit = fit_acoustic_trawl(
        simulate_acoustic_tows(seed=seed), covariates=["depth"], sample=sample, draws=100
    )
    rows = [
        (name, TRUTH[name], one.estimate, one.covers(TRUTH[name])) for name, one in fit.parameters.items()
    ]
    return rows, fit.status == "ok", time.process_time() - start


def recovery(fits, executor, *, sample):
    """Print how well the acoustic model's parameters come back."""
    found = map_on(executor)(partial(one_fit, sample=sample), range(fits))
    rows, converged, seconds = zip(*found, strict=True)
    table = pd.DataFrame(
        [row for fit in rows for row in fit], columns=["parameter", "truth", "estimate", "covered"]
    )
    print(
        f"\n{'Posterior' if sample else 'Maximum likelihood'}: {sum(converged)} of {fits} converged", end=""
    )
    print(f", {np.mean(seconds):.2f} s of CPU each")
    summary = {"truth": "first", "estimate": "median", "covered": "mean"}
    print(table.groupby("parameter", sort=False).agg(summary).round(3).to_string())


@cache
def catch_classes(sigma, abundance):
    """Half a million tows in 2,000 classes of catch: each class's mean catch, and its catch over all density."""
    tows = simulate_acoustic_tows(500_000, sigma=sigma, abundance=abundance, seed=10_000)
    classes = tows["trawl_sa"].groupby(pd.cut(np.log(tows["trawl_sa"]), 2000, labels=False))
    return classes.mean().to_numpy(), classes.sum().to_numpy() / tows["density_sa"].sum()


def one_total(job):
    """Corrected over true totals in a poor, a typical and a rich year, under curves from one set of tows."""
    sigma, seed = job
    fit = fit_acoustic_trawl(
        simulate_acoustic_tows(sigma=sigma, seed=seed), covariates=["depth"], sample=False
    )
    curves, rows = {model: fit_efficiency_curve(fit, model=model, draws=100) for model in MODELS}, []
    for year, abundance in YEARS.items():
        catch, share = catch_classes(sigma, abundance)
        rows.append((sigma, "uncorrected", year, share.sum()))
        rows += [(sigma, name, year, share @ (1 / one(catch, unit=one.unit))) for name, one in curves.items()]
    return rows


def totals(fits, executor):
    """Print the bias of the corrected totals at three levels of noise."""
    jobs = [(sigma, seed) for sigma in (0.05, 0.35, 0.7) for seed in range(fits)]
    rows = [row for found in map_on(executor)(one_total, jobs) for row in found]
    ratios = pd.DataFrame(rows, columns=["sigma", "model", "year", "ratio"]).groupby(
        ["sigma", "model", "year"]
    )
    print("\nTotal over the truth: the median, and the 10% and 90% points in a typical year")
    ends = ratios["ratio"].quantile([0.1, 0.9]).xs("typical", level="year").unstack()
    print(ratios["ratio"].median().unstack().join(ends).round(3).to_string())


def one_set_of_pairs(job):
    """Corrected over true totals of fresh tows, under curves fitted to one set of pairs."""
    case, seed = job
    paired = simulate_paired_catches(**PAIRS[case], seed=seed)[["catch", "reference"]]
    fresh, rows = simulate_paired_catches(20_000, **PAIRS[case], seed=10_000 + seed), []
    for model in MODELS:
        curve = fit_efficiency_curve(paired, unit="number/km2", model=model, draws=100)
        corrected = fresh["catch"] / curve(fresh["catch"], unit=curve.unit)
        rows.append((case, model, corrected.sum() / fresh["density"].sum(), curve.model == "constant"))
    return rows


def pairs(fits, executor):
    """Print how often noise is taken for density dependence, and what that costs."""
    jobs = [(case, seed) for case in PAIRS for seed in range(fits)]
    rows = [row for found in map_on(executor)(one_set_of_pairs, jobs) for row in found]
    table = pd.DataFrame(rows, columns=["case", "model", "total_over_truth", "constant_chosen"])
    print("\nA gear of constant efficiency", table.groupby(["case", "model"]).mean().round(3), sep="\n")


def one_interval(job):
    """Ten surveys, as years, under a curve from 355 pairs. Densities have a log SD of 1.5."""
    tows, seed = job
    calibration = simulate_acoustic_tows(seed=seed)
    paired = pd.DataFrame({"catch": calibration["trawl_sa"], "reference": calibration["density_sa"]})
    curve = fit_efficiency_curve(paired, unit="m2/nmi2", draws=200)
    survey = simulate_acoustic_tows(10 * tows, seed=20_000 + seed)[["trawl_sa"]]
    survey = survey.assign(stratum="A", year=[*range(10)] * tows)
    strata, truth, rows = pd.DataFrame({"stratum": ["A"], "area_km2": [1]}), mean_density(), []
    for interval in ("log", "percentile"):
        years = correct(survey, strata, curve=curve, interval=interval, replicates=400).years
        rows.append(
            (tows, interval, np.mean((years["total_lower"] <= truth) & (truth <= years["total_upper"])))
        )
    return rows


@cache
def mean_density():
    """The true mean density of the simulated tows."""
    return simulate_acoustic_tows(2_000_000, seed=10_000)["density_sa"].mean()


def intervals(fits, executor):
    """Print the coverage of both kinds of interval."""
    jobs = [(tows, seed) for tows in (30, 100) for seed in range(fits)]
    rows = [row for found in map_on(executor)(one_interval, jobs) for row in found]
    table = pd.DataFrame(rows, columns=["tows", "interval", "coverage"])
    print(
        "\nIntervals that held the true total", table.groupby(["tows", "interval"]).mean().round(3), sep="\n"
    )


def pollock(folder):
    """Print how the corrected totals of the real survey compare with the agency's."""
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
    parser.add_argument("studies", nargs="*", default=STUDIES, help=f"any of {', '.join(STUDIES)}")
    parser.add_argument("--fits", type=int, default=100)
    parser.add_argument("--sampled", type=int, default=20)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler that takes the fits")
    args = parser.parse_args()
    if "pollock" in args.studies and (folder := os.environ.get("VMSDEPL_REFERENCE_DATA")):
        pollock(Path(folder, "data/pollock"))
    with connect(args.scheduler) as executor:
        for fits, sample in ((args.fits, False), (args.sampled, True)):
            if fits and "recovery" in args.studies:
                recovery(fits, executor, sample=sample)
        for study in (totals, pairs, intervals):
            if study.__name__ in args.studies:
                study(args.fits, executor)


if __name__ == "__main__":
    main()
