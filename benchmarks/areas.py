"""What simple boundaries cost a simulated fleet, how well an area's stock is known, and the plan's page.

python benchmarks/areas.py fleets | stocks [--first SEED] [--count N]
python -m benchmarks.areas page RUN_FOLDER
"""

import argparse
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl import plan_opening, simulate_opening, simulate_survey
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import GROUND

TRUTH = OpeningOptions()
GEAR = {"gear_width": TRUTH.gear_width, "tow_speed": TRUTH.tow_speed}
TARGET = 0.25
SIDES_KM = (10, 20, 40)
# The time from a move of the slider until the frame after the map's redrawing.
SLIDE = """async (share) => {
    const slider = document.querySelector('[name="quota-slider"]'), start = performance.now();
    slider.value = share * slider.max;
    slider.dispatchEvent(new Event("input"));
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return performance.now() - start;
}"""


def surveyed(seed):
    beds = simulate_opening(seed=seed, trips=1, observed_trips=1).density
    survey = simulate_survey(beds, efficiency=TRUTH.efficiency, seed=1000 + seed)
    given = {"strata": survey.strata, "efficiency": TRUTH.efficiency, "target_exploitation": TARGET}
    return beds, {"source": survey.tows, **given}


def true_stock(beds, shape):
    return beds["initial_per_km2"][shapely.contains_xy(shape, *GROUND.centres())].sum() * GROUND.area_km2


def squares(rng, bounds, crs, sides_km, each):
    west, south, east, north = bounds
    sides = 1000 * np.repeat(sides_km, each)
    x, y = rng.uniform(west, east - sides), rng.uniform(south, north - sides)
    return gpd.GeoDataFrame(geometry=shapely.box(x, y, x + sides, y + sides), crs=crs), sides / 1000


def fleets(seeds):
    """The same beds and quota, fished tow by tow inside the proposed polygons and inside the planned squares."""
    rows = []
    for seed in seeds:
        beds, given = surveyed(seed)
        plan = plan_opening(**given, **GEAR)
        row = {
            "areas": len(plan.areas),
            "corners": len(plan.boundary),
            "expected": 1 + plan.proposed_extra_time,
        }
        for skippers, preference in (("spread evenly", 0), ("know the beds", TRUTH.preference)):
            minutes = []
            for ground in (plan.areas.segmentize(0.02), plan.planned_cells):
                truth = simulate_opening(
                    seed=seed, preference=preference, boundary=ground, quota=plan.quota, trips=900
                ).truth
                assert truth["catch"] >= plan.quota, f"seed {seed}: the fleet went home short of the quota"
                minutes.append(truth["bottom_minutes"])
            row[f"polygons/squares, skippers {skippers}"] = minutes[0] / minutes[1]
            row[f"polygons/their expected time, skippers {skippers}"] = (
                minutes[0] / plan.proposed_bottom_minutes
            )
        cells = plan.planned_cells.to_crs(beds.crs)
        row["planned squares' stock, estimate/truth"] = cells.abundance.sum() / true_stock(
            beds, cells.union_all()
        )
        rows.append(row)
    return pd.DataFrame(rows).agg(["mean", "min", "max"]).T


def stocks(seeds):
    """Squares laid at random, and the proposed areas, against the animals that are really in them."""
    tables = []
    for seed in seeds:
        beds, given = surveyed(seed)
        bounds = given["strata"].to_crs(beds.crs).total_bounds
        areas, sides = squares(np.random.default_rng(seed), bounds, beds.crs, SIDES_KM, 4)
        plan = plan_opening(**given, **GEAR, areas=areas)
        for kind, found in (
            ([f"{side:g} km" for side in sides], plan.areas),
            ("proposed", plan.proposed_areas),
        ):
            truth = np.array([true_stock(beds, shape) for shape in found.to_crs(beds.crs).geometry])
            covers = (found.abundance_lower <= truth) & (truth <= found.abundance_upper)
            ratio = found.abundance / truth
            tables.append(
                pd.DataFrame({"kind": kind, "ratio": ratio, "error": abs(ratio - 1), "covers": covers})
            )
    kinds = pd.concat(tables).groupby("kind")
    return kinds.agg({"ratio": "median", "error": "median", "covers": ["mean", "size"]})


def page(folder):
    """A run's plan by default and in the analyst's view, and the size and speed of its page."""
    from tests.report.browser import OpenPage, chromium

    analyst = plan_opening(folder, target_exploitation=TARGET, min_vessels=1)
    areas, sides = squares(
        np.random.default_rng(1), analyst.cells.total_bounds, analyst.cells.crs, SIDES_KM, 15
    )
    analyst, plan = (
        plan_opening(folder, target_exploitation=TARGET, areas=areas, min_vessels=least)
        for least in (1, None)
    )
    errors = (plan.areas.abundance / analyst.areas.abundance - 1).abs()
    print(errors.groupby(sides).agg(["count", "median", "max"]).round(3))
    with tempfile.TemporaryDirectory() as out, chromium() as browser:
        path = Path(out, "report.html")
        path.write_text(plan_opening(folder, target_exploitation=TARGET).page(), encoding="utf-8")
        view = OpenPage(browser).load(path)
        tools = view.page.context.new_cdp_session(view.page)
        tools.send("Performance.enable")

        def cpu_ms():
            metrics = tools.send("Performance.getMetrics")["metrics"]
            return 1000 * next(one["value"] for one in metrics if one["name"] == "ThreadTime")

        view.page.screenshot()  # waits for the first drawing
        moves = []
        for share in np.random.default_rng(1).random(31):
            before = cpu_ms()
            moves.append((view.page.evaluate(SLIDE, share), cpu_ms() - before))
        wall, cpu = np.transpose(moves)
        figures = {
            "allowable catch, default/analyst's": plan.allowable_catch.estimate
            / analyst.allowable_catch.estimate,
            "share of the stock withheld": plan.cells.abundance[plan.cells.withheld].sum()
            / plan.abundance.estimate,
            "squares": len(plan.cells),
            "page, MB": path.stat().st_size / 1e6,
            "slider, median, ms": np.median(wall),
            "slider, slowest, ms": wall.max(),
            "slider, median, ms of CPU": np.median(cpu),
            "slider, slowest, ms of CPU": cpu.max(),
        }
    return pd.Series(figures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["fleets", "stocks", "page"])
    parser.add_argument("run", nargs="?", help="for page: the folder of a run")
    parser.add_argument("--first", type=int, default=1, help="seed")
    parser.add_argument("--count", type=int, default=20, help="simulated openings")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.count)
    found = (
        page(args.run) if args.study == "page" else {"fleets": fleets, "stocks": stocks}[args.study](seeds)
    )
    print(found.round(3).to_string())
    print(f"{time.process_time():.0f} s of CPU")
