"""How well a monitor follows simulated openings with realistic habits: its closing date, its stock and its alarm.

python benchmarks/monitoring.py [--first SEED] [--count N] [--weeks W...] [--cache DIR] [--csv FILE]

Each opening has a right plan, and one whose survey was divided by 0.20 where the truth is 0.30. In every second opening
the fleet keeps to the proposed areas, and in the others it roams. Reports arrive up to six days late.
"""

import argparse
import os
import pickle
import time
import warnings
from datetime import timedelta
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd

import vmsdepl
from vmsdepl.monitoring.fleet_efficiency import FleetEfficiency
from vmsdepl.monitoring.follow import follow
from vmsdepl.workflows.job import Job
from vmsdepl.workflows.monitor_records import read_fishery

EFFICIENCY, FLEET_CV = 0.3, 0.08
GEAR = {"gear_width": "50ft", "tow_speed": "5kn"}
SURVEY_EFFICIENCIES = {"right": (0.3, 0.09), "too high": (0.2, 0.06)}
LATEST_DAYS = 6
# The plan whose quota is meant, and the share of it that has been taken.
STAGES = {
    "half": ("right", 0.5),
    "three quarters": ("right", 0.75),
    "three quarters, too high": ("too high", 0.75),
}


def cached(folder, name, make):
    path = folder and folder / f"{name}.pkl"
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    made = make()
    if path:
        path.write_bytes(pickle.dumps(made))
    return made


def simulated(seed):
    """The true stock, the two plans, and a fleet that takes the right quota and three quarters of the other."""
    truth = {"seed": seed, "fleet": "realistic", "efficiency": EFFICIENCY, **GEAR}
    beds = vmsdepl.simulate_opening(trips=1, observed_trips=1, days=14, **truth).density
    survey = vmsdepl.simulate_survey(beds, efficiency=EFFICIENCY, tows=196, seed=1000 + seed)
    plans = {
        name: vmsdepl.plan_opening(
            survey.tows, survey.strata, efficiency=value, efficiency_se=se, target_exploitation=0.25, **GEAR
        )
        for name, (value, se) in SURVEY_EFFICIENCIES.items()
    }
    boundary = plans["right"].proposed_areas.segmentize(0.02) if seed % 2 else None
    opening = vmsdepl.simulate_opening(
        trips=320, quota=0.77 * plans["too high"].quota, boundary=boundary, **truth
    )
    return survey.abundance, plans, opening


def day_of_catch(opening, catch):
    """The first day by whose end the logbook holds so much; None if it never does."""
    cumulative = opening.logbook.groupby("date")["catch"].sum().cumsum()
    return next(iter(cumulative.index[cumulative >= catch]), None)


def received(opening, day, seed):
    """The reports that have arrived by a day. Each trip's are late by its own number of days."""
    trip = pd.factorize(opening.logbook["trip_id"])[0]
    delay = np.random.default_rng(seed).integers(0, LATEST_DAYS + 1, trip.max() + 1)[trip]
    arrival = pd.to_datetime(opening.logbook["date"]) + pd.to_timedelta(delay, "D")
    return opening.logbook[arrival <= pd.Timestamp(day)]


def one_opening(seed, weeks, cache):
    stock, plans, opening = cached(cache, seed, lambda: simulated(seed))
    opened = opening.logbook["date"].min()
    days = {f"week {week}": opened + timedelta(days=7 * week - 1) for week in weeks}
    days |= {
        stage: day_of_catch(opening, share * plans[plan].quota) for stage, (plan, share) in STAGES.items()
    }
    known = EFFICIENCY * np.random.default_rng(seed).lognormal(0, FLEET_CV)
    rows = []
    for stage, day in days.items():
        if day is None or day > opening.logbook["date"].max():
            continue
        inputs = {"pings": opening.pings, "logbook": received(opening, day, seed)}
        job = Job.of(None, {"as_of": day, "catch_unit": "animals"})
        fishery = cached(cache, f"{seed}-{day}", lambda: read_fishery(job, plans["right"], inputs)[0])  # noqa: B023
        caught = opening.logbook["catch"][opening.logbook["date"] <= day].sum()
        for name, plan in plans.items():
            for efficiency, se in ((known, FLEET_CV * known), (None, None)):
                result = follow(plan, fishery, FleetEfficiency.of(efficiency, se, plan))
                row = {"seed": seed, "stage": stage, "plan": name, "fleet efficiency": efficiency is not None}
                row |= {"day": (day - opened).days + 1, "failed": result.status != "ok"}
                row["exact"] = np.isclose(result.caught, inputs["logbook"]["catch"].sum(), rtol=1e-12)
                rows.append(row | judged(result, stock, caught, day_of_catch(opening, plan.quota)))
    return rows


def judged(result, stock, caught, closed):
    """The errors of a monitor, against the true stock, catch so far and closing date."""
    late, closing = caught - result.caught, result.closing_date
    row = {
        "stock bias": result.abundance.estimate / stock - 1,
        "stock error": abs(result.abundance.estimate / stock - 1),
        "stock held": result.abundance.covers(stock),
        "stock SE": result.abundance.se / result.abundance.estimate,
        "alarm": result.quota_too_high,
        "late error": abs(result.unreported_catch.estimate / late - 1),
        "late held": result.unreported_catch.covers(late),
    }
    if closed and closed > result.data_through and closing.estimate:
        row |= {
            "days ahead": (closed - result.data_through).days,
            "closing bias": (closing.estimate - closed).days,
            "closing error": abs((closing.estimate - closed).days),
            "closing held": closing.lower <= closed <= (closing.upper or closed),
            "closing width": (closing.upper - closing.lower).days if closing.upper else np.nan,
        }
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=9001, help="seed")
    parser.add_argument("--count", type=int, default=40, help="openings")
    parser.add_argument("--weeks", type=int, nargs="*", default=[2], help="besides the shares of the quota")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="keeps the openings and their fits")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="every row")
    args = parser.parse_args()
    warnings.simplefilter("ignore", vmsdepl.VmsdeplWarning)
    seeds = range(args.first, args.first + args.count)
    table = pd.DataFrame([row for seed in seeds for row in one_opening(seed, args.weeks, args.cache)])
    if args.csv:
        table.to_csv(args.csv, index=False)
    groups = table.drop(columns="seed").groupby(["plan", "fleet efficiency", "stage"], sort=False)
    means = (
        groups.mean()
        .astype(float)
        .assign(openings=groups.size())
        .sort_values(["plan", "fleet efficiency", "day"])
    )
    print(means.round(3).to_string())
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
