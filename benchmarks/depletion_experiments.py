"""Bias, error and coverage of `run` on simulated depletion experiments, beside a plain patch model.

python benchmarks/depletion_experiments.py [--seeds 60] [--first-seed 1000] [--cases NAME ...]
"""

import argparse

import numpy as np
import pandas as pd
import pyproj
from scipy import optimize, special

import vmsdepl
from vmsdepl.core.parallel import connect, map_on

LANES = {"layout": "lanes", "tows_each": 80}
METRE = {"position_error": "1m"}
# What is simulated, and what the run is told.
CASES = {
    "patch": ({}, {}),
    "lanes": (LANES, {}),
    "error": (METRE, METRE),
    "error-unstated": (METRE, {}),
    "even-bed": ({"patchiness": 0}, {}),
    "fine-patches": ({"patch_size": "3m", "patchiness": 0.8}, {}),
    "error-lanes": (LANES | METRE, METRE),
    "error-correlated": (METRE | {"error_memory": 0.8}, METRE),
    "error-3m": ({"position_error": "3m"}, {"position_error": "3m"}),
    "wandering": ({"wander_m": 1}, METRE),
    "gps": ({"bend_m": 3}, {}),
    "pushed-aside": ({"pushed_aside": 0.3}, {}),
    "size-selection": ({"size_selection": 0.5}, {}),
    "five-sites": ({"experiments": 5, "tows_each": 15, "efficiency_sd": 0.1}, {}),
}


def plain_patch_model(hauls):
    """Rago et al. (2006), sharing no code with the package: straight tows, one density, negative binomial catches."""
    local = pyproj.Proj(proj="aeqd", lon_0=hauls["start_lon"][0], lat_0=hauls["start_lat"][0])
    start, end = (
        np.array([1, 1j]) @ local(hauls[f"{end}_lon"].to_numpy(), hauls[f"{end}_lat"].to_numpy())
        for end in ("start", "end")
    )
    length, heading, width = np.abs(end - start), np.exp(1j * np.angle(end - start)), hauls["gear_width_m"][0]
    catch = hauls["catch"].to_numpy()
    grid = (np.arange(60) + 0.5) / 60
    area = np.zeros((len(hauls), len(hauls)))  # by tow and number of earlier passes
    for tow in range(len(hauls)):
        points = start[tow] + heading[tow] * (length[tow] * grid[:, None] + 1j * width * (grid - 0.5)).ravel()
        seen = (points[:, None] - start[:tow]) / heading[:tow]
        passes = ((np.abs(seen.imag) < width / 2) & (seen.real > 0) & (seen.real < length[:tow])).sum(axis=1)
        area[tow] = np.bincount(passes, minlength=len(hauls)) / len(points) * length[tow] * width

    def misfit(values):
        efficiency, density, size = values[0], *np.exp(values[1:])
        mean = density * efficiency * area @ (1 - efficiency) ** np.arange(len(hauls))
        chance = size / (size + mean)
        ways = special.gammaln(catch + size) - special.gammaln(size)
        return -(ways + size * np.log(chance) + special.xlog1py(catch, -chance)).sum()

    first = [0.5, np.log(2 * catch[:5].mean() / area[0].sum()), 2]
    return optimize.minimize(misfit, first, bounds=[(0.01, 0.99), (-10, 10), (-2, 9)]).x[0]


def one_run(job):
    case, seed = job
    simulated, stated = CASES[case]
    tows = vmsdepl.simulate_experiments(seed=seed, **simulated)
    inputs = {"pings": tows.pings, "tows": tows.hauls} if case == "gps" else {"hauls": tows.hauls}
    result, truth = vmsdepl.analyse(**inputs, **stated), tows.truth["efficiency"]
    first, density = result.experiments.iloc[0], tows.truth["experiments"][0]["density_per_km2"]
    return {
        "case": case,
        "error": result.efficiency.estimate / truth - 1,
        "covered": result.efficiency.covers(truth),
        "plain": plain_patch_model(tows.hauls) / truth - 1 if len(result.experiments) == 1 else np.nan,
        "density": first["density_per_km2"] / density - 1,
        "density_covered": first["density_per_km2_lower"] <= density <= first["density_per_km2_upper"],
        "ok": result.status == "ok",
    }


def summary(runs):
    def rmse(errors):
        return np.sqrt((errors**2).mean())

    return {
        "bias": runs["error"].mean(),
        "rmse": rmse(runs["error"]),
        "coverage": runs["covered"].mean(),
        "plain bias": runs["plain"].mean(),
        "plain rmse": rmse(runs["plain"]),
        "density bias": runs["density"].mean(),
        "density coverage": runs["density_covered"].mean(),
        "ok": runs["ok"].mean(),
        "no estimate": runs["error"].isna().mean(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=60)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler that takes the runs")
    args = parser.parse_args()
    with connect(args.scheduler) as executor:
        for case in args.cases:
            jobs = [(case, args.first_seed + seed) for seed in range(args.seeds)]
            figures = summary(pd.DataFrame(map_on(executor)(one_run, jobs)))
            print(f"{case}:", ", ".join(f"{name} {value:.1%}" for name, value in figures.items()), flush=True)


if __name__ == "__main__":
    main()
