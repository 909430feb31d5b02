"""Coverage of exploitable meat weight, and of totals from very skewed catches, on simulated surveys.

python benchmarks/survey_sizes.py meat | skew [--count N]
"""

import argparse
import time

import numpy as np
import pandas as pd

from vmsdepl import expand
from vmsdepl.core.estimate import Estimate
from vmsdepl.expansion.efficiency_input import Efficiencies
from vmsdepl.expansion.totals import LONG_TAIL, Totals
from vmsdepl.simulation import sized_survey as truth
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.stratified_design import StratifiedDesign

EFFICIENCY_CV = 0.05


def meat_rows(seed):
    """The efficiency is itself estimated with error; the survey gear's selectivity is known."""
    survey = truth.simulate_sized_survey(seed)
    efficiency = truth.EFFICIENCY * np.random.default_rng([seed, 1]).lognormal(0, EFFICIENCY_CV)
    meat = expand(
        survey.tows,
        survey.strata,
        catches=survey.catches,
        measurements=survey.measurements,
        efficiency=efficiency,
        efficiency_se=EFFICIENCY_CV * efficiency,
        min_size=f"{truth.MIN_SIZE_MM}mm",
        survey_l50=f"{truth.L50_MM}mm",
        survey_selection_range=f"{truth.SELECTION_RANGE_MM}mm",
        replicates=100,
    ).meat_kg
    ratio, covers = meat.estimate / survey.exploitable_meat_kg, meat.covers(survey.exploitable_meat_kg)
    return [{"case": "80 tows", "estimate/truth": ratio, "cv": meat.se / meat.estimate, "covers": covers}]


def skew_rows(seed):
    """Poisson counts in four strata of unequal area and density. A gamma is as variable, with a shorter tail."""
    rng, rows = np.random.default_rng(seed), []
    exact = Efficiencies((Estimate(1.0),), np.zeros(4, int))
    for shape, spread in (("log SD", 1), ("log SD", 1.5), ("log SD", 2), ("gamma CV", 2)):
        for tows in (36, 152):
            design = StratifiedDesign(np.arange(tows) % 4, rng.uniform(1, 4, 4))
            means = 100 * rng.lognormal(0, 0.7, 4)
            noise = (
                rng.lognormal(-(spread**2) / 2, spread, tows)
                if shape == "log SD"
                else rng.gamma(spread**-2, spread**2, tows)
            )
            totals = Totals(design, rng.poisson(means[design.stratum] * noise).astype(float), exact)
            found, true = totals.estimate(), means @ design.area_km2
            plain = LogError.from_cv(found.se / found.estimate, design.effective_df(totals.survey_variances))
            rows.append(
                {
                    "case": f"{shape} {spread}, {tows:3} tows",
                    "covers": found.covers(true),
                    "covers without the allowance": plain.around(found.estimate).covers(true),
                    "warned": totals.tail > LONG_TAIL,
                }
            )
    return rows


STUDIES = {"meat": (meat_rows, 200), "skew": (skew_rows, 1000)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--count", type=int, help="simulations for each case")
    args = parser.parse_args()
    simulate, count = STUDIES[args.study]
    rows = pd.DataFrame([row for seed in range(1, 1 + (args.count or count)) for row in simulate(seed)])
    print(rows.groupby("case").mean().round(3).to_string())
    print(f"{time.process_time():.0f} s of CPU")
