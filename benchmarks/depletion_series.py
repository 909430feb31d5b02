"""Bias, interval coverage and false alarms of the series estimators, on simulated closed populations.

python benchmarks/depletion_series.py [--series 500] [--scheduler ADDRESS]
"""

import argparse
import math
from functools import partial

import numpy as np
import pandas as pd

from vmsdepl import deplete
from vmsdepl.core.parallel import connect, map_on
from vmsdepl.simulation.limited_seasons import simulate_limited_season

# Animals, chance of capture in a period, periods, and the CV of that chance from period to period.
CASES = [(60, 0.5, 3, 0), (300, 0.3, 5, 0), (2000, 0.1, 12, 0), (100_000, 0.08, 15, 0.2)]
METHODS = [("leslie", False), ("delury", True), ("ml", False), ("carle-strub", False)]


def simulate(n0, chance, periods, cv, series, rng):
    """So many ``series`` of binomial catches from ``n0`` animals, in one table."""
    present, rows = np.full(series, n0), []
    for _ in range(periods):
        catch = rng.binomial(present, chance * (rng.gamma(cv**-2, cv**2, series) if cv else 1))
        present = present - catch
        rows.append(pd.DataFrame({"series": range(series), "catch": catch}))
    return pd.concat(rows)


def score(fits, truth):
    """How the ``fits`` compare with the true N0."""
    found = [fit for fit in fits if math.isfinite(fit.n0.estimate)]
    checked = [fit.failed_checks > 0 for fit in found if len(fit.diagnostics)]
    return {
        "estimated": len(found) / len(fits),
        "median_error": np.median([fit.n0.estimate / truth - 1 for fit in found]),
        "coverage": np.mean([fit.n0.covers(truth) for fit in found]),
        "symmetric_coverage": np.mean([fit.n0_symmetric.covers(truth) for fit in found]),
        "symmetric_below_catch": np.mean([fit.n0_symmetric.lower < fit.total_catch for fit in found]),
        "false_alarms": np.mean(checked) if checked else math.nan,
    }


def study(number, *, series):
    """A row for each method, for the case with this number."""
    case = CASES[number]
    data, rows = simulate(*case, series, np.random.default_rng([1, number])), []
    for method, ricker in METHODS:
        fits = deplete(data, by="series", method=method, ricker=ricker).fits.values()
        rows.append({"case": case, "method": method, **score(fits, case[0])})
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=500)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler that takes the cases")
    args = parser.parse_args()
    with connect(args.scheduler) as executor:
        cases = map_on(executor)(partial(study, series=args.series), range(len(CASES)))
        rows = [row for case in cases for row in case]
    seasons = (simulate_limited_season(0.5, records=700, seed=seed) for seed in range(args.series))
    fits = [deplete(season, method="censored") for season in seasons]
    rows.append({"case": "u 0.5, 700 records", "method": "censored", **score(fits, 62_812 / 0.5)})
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
