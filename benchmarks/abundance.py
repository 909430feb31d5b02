"""Coverage of the abundance interval, and the bottom time that a plan saves, on simulated openings.

python benchmarks/abundance.py surveys | openings | fleets [--count N] [--scheduler ADDRESS]
"""

import argparse
import time

import numpy as np
import pandas as pd
import shapely

from vmsdepl import analyse, expand, plan_opening, simulate_opening, simulate_survey
from vmsdepl.core.parallel import connect
from vmsdepl.geo.projection import Projection
from vmsdepl.geo.raster import Raster
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import GROUND, lay_beds

TRUTH = OpeningOptions()
GEAR = {"gear_width": TRUTH.gear_width, "tow_speed": TRUTH.tow_speed}
TARGET = 0.25
EFFICIENCY_CV = 0.08


def survey_rows(seed):
    """Each survey has new beds, and an efficiency that is itself estimated with error."""
    rows, crs = [], Projection(TRUTH.lon, TRUTH.lat).crs
    for patchiness in (0.4, 1.0):
        rng = np.random.default_rng([seed - 1, int(10 * patchiness)])
        beds = Raster(GROUND, crs, {"initial_per_km2": lay_beds(rng, TRUTH.density_per_km2, patchiness)})
        for tows in (36, 150):
            survey = simulate_survey(
                beds, efficiency=TRUTH.efficiency, tows=tows, seed=int(rng.integers(2**31))
            )
            strata = pd.DataFrame({"stratum": survey.strata.stratum, "area_km2": survey.strata.area / 1e6})
            efficiency = TRUTH.efficiency * rng.lognormal(0, EFFICIENCY_CV)
            given = {"efficiency": efficiency, "efficiency_se": EFFICIENCY_CV * efficiency}
            result = expand(survey.tows, strata, **given)
            textbook = expand(survey.tows, strata, **given, interval="symmetric", replicates=100)
            rows.append(
                {
                    "patchiness": patchiness,
                    "tows": tows,
                    "estimate/truth": result.total.estimate / survey.abundance,
                    "log covers": result.total.covers(survey.abundance),
                    "symmetric covers": textbook.total.covers(survey.abundance),
                    "bootstrap covers": result.bootstrap.covers(survey.abundance),
                }
            )
    return rows


def opening_rows(seed):
    """The whole chain: the efficiency comes from the opening's own tracks and tow log."""
    opening = simulate_opening(seed=seed)
    study = analyse(opening.pings, opening.tows, gear_width=TRUTH.gear_width)
    survey = simulate_survey(opening.density, efficiency=TRUTH.efficiency, seed=1000 + seed)
    rows = [_row("survey", expand(survey.tows, survey.strata, efficiency=study).total, survey.abundance)]
    plan = plan_opening(study, target_exploitation=TARGET, min_vessels=1)  # whose cells are the ground itself
    ground = plan.cells.to_crs(opening.density.crs).buffer(0.01).union_all()
    density = opening.density["remaining_per_km2"][shapely.contains_xy(ground, *GROUND.centres())]
    rows.append(_row("remaining", plan.abundance, density.mean() * plan.area_km2))
    return rows


def _row(stock, estimate, truth):
    ratio = estimate.estimate / truth
    return {
        "stock": stock,
        "estimate/truth": ratio,
        "abs error": abs(ratio - 1),
        "cv": estimate.se / estimate.estimate,
        "covers": estimate.covers(truth),
    }


def fleet_rows(seed):
    """The same beds and quota, fished with and without the plan. Preference 0 is a fleet that spreads evenly."""
    beds = simulate_opening(seed=seed, trips=1, observed_trips=1).density
    survey = simulate_survey(beds, efficiency=TRUTH.efficiency, seed=1000 + seed)
    plan = plan_opening(
        survey.tows, survey.strata, efficiency=TRUTH.efficiency, target_exploitation=TARGET, **GEAR
    )
    minutes = {}
    for preference in (0, TRUTH.preference):
        for name, area in (("planned", plan.planned_cells), ("all", None)):
            truth = simulate_opening(
                seed=seed, preference=preference, boundary=area, quota=plan.quota, trips=900
            ).truth
            assert truth["catch"] >= plan.quota, f"seed {seed}: the fleet went home short of the quota"
            minutes[name, preference > 0] = truth["bottom_minutes"]
    return [
        {
            "planned/even": minutes["planned", False] / minutes["all", False],
            "planned/even, as the plan expects": plan.planned_bottom_minutes / plan.even_bottom_minutes,
            "simulated/expected time": minutes["planned", False] / plan.planned_bottom_minutes,
            "planned/free, skippers know the beds": minutes["planned", True] / minutes["all", True],
        }
    ]


STUDIES = {  # one seed's rows, the number of seeds, and the summary
    "surveys": (survey_rows, 500, lambda rows: rows.groupby(["patchiness", "tows"]).mean()),
    "openings": (opening_rows, 60, lambda rows: rows.groupby("stock").mean()),
    "fleets": (fleet_rows, 20, lambda rows: rows.agg(["mean", "min", "max"]).T),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--count", type=int, help="simulations for each case")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler whose workers take the seeds")
    args = parser.parse_args()
    simulate, count, summarise = STUDIES[args.study]
    with connect(args.scheduler) as executor:
        batches = (executor.map if executor else map)(simulate, range(1, 1 + (args.count or count)))
        print(summarise(pd.DataFrame([row for rows in batches for row in rows])).round(3).to_string())
    print(f"{time.process_time():.0f} s of CPU")
