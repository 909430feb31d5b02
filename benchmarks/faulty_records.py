"""Sound simulated fisheries, written in faulty forms: how often does a wrong allowable catch end as ``ok``?

python benchmarks/faulty_records.py [--openings 10] [--seed 2000] [--faults 4] [--only FORM ...]

Each opening has a realistic fleet. Its sound records, with idle columns, go through ``vmsdepl run`` and
``vmsdepl plan``, and so do a few faulty forms of them. Columns that mark a fault have made-up headers and codes.
"""

import argparse
import contextlib
import io
import json
import os
import tempfile
from collections import Counter
from pathlib import Path
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd

import vmsdepl
from vmsdepl.cli.main import main as command
from vmsdepl.efficiency.study import Study
from vmsdepl.simulation.feed_faults import FEED_FAULTS

TOO_FAR = 0.15  # from the allowable catch that the sound records give
MEAT_KG = 0.025
FORMS = {}


def form(*tables):
    """Register a fault of any of these tables. It takes the table and a :class:`Clerk`, and returns the table."""

    def register(fault):
        FORMS.update({f"{fault.__name__.replace('_', '-')}/{table}": (table, fault) for table in tables})
        return fault

    return register


class Clerk:
    """The random choices of whoever exported the records, and the flags that the user then gives."""

    def __init__(self, rng):
        self.rng, self.flags = rng, []

    def word(self):
        return "".join(self.pick("bdfghklmnprstvz") + self.pick("aeiouå") for _ in range(3))

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def vessels(self, table, shares=(0.15, 0.6)):
        ids = table["vessel_id"].unique()
        some = self.rng.choice(ids, max(round(len(ids) * self.rng.uniform(*shares)), 1), replace=False)
        return table["vessel_id"].isin(some)

    def some_or_all_vessels(self, table):
        return self.vessels(table, self.pick([(0.15, 0.6), (1, 1)]))

    def part_of_season(self, table):
        later = when(table).rank(pct=True) > self.rng.uniform(0.3, 0.7)
        return later if self.rng.random() < 0.5 else ~later

    def rows(self, table):
        """A good share of the rows in one part of the season."""
        return self.part_of_season(table) & (self.rng.random(len(table)) < self.rng.uniform(0.2, 0.5))

    def marked(self, table, rows):
        """With a made-up column that tells those rows from the rest."""
        codes = self.pick([(self.word(), self.word()), (0, 1), ("", self.word()), (10, 20)])
        return table.assign(**{self.word(): np.where(rows, codes[1], codes[0])})


def when(table):
    name = next(name for name in ("time", "date", "start_time", "landing_time") if name in table)
    return pd.to_datetime(table[name], utc=True)


def times(table, rows, factor):
    return table.assign(catch=np.where(rows, (table["catch"] * factor).round(), table["catch"]))


@form("logbook", "landings", "tows")
def kilograms(table, clerk):
    header = clerk.pick(["catch_kg", f"{clerk.word()} (kg)"])
    clerk.flags += [f"--{'tows' if 'tow_id' in table else 'logbook'}-columns", f"catch={header}"]
    return table.assign(catch=table["catch"] * MEAT_KG).rename(columns={"catch": header})


@form("logbook", "landings")
def corrections(table, clerk):
    wrong = clerk.rows(table)
    both = pd.concat([times(table, wrong, clerk.rng.uniform(0.7, 0.95)), table[wrong]], ignore_index=True)
    return clerk.marked(both, both.index >= len(table))


@form("logbook", "tows")
def discards_beside_catch(table, clerk):
    others = times(table[clerk.part_of_season(table)], True, clerk.rng.uniform(0.3, 1))
    both = pd.concat([table, others], ignore_index=True)
    return clerk.marked(both, both.index >= len(table))


@form("logbook", "tows")
def catch_on_board(table, clerk):
    so_far = table.loc[when(table).sort_values().index].groupby("trip_id")["catch"].cumsum()
    return table.assign(catch=table["catch"].mask(clerk.some_or_all_vessels(table), so_far))


@form("logbook", "landings")
def catch_in_season(table, clerk):
    so_far = table.loc[when(table).sort_values().index].groupby("vessel_id")["catch"].cumsum()
    return table.assign(catch=table["catch"].mask(clerk.some_or_all_vessels(table), so_far))


@form("logbook")
def trip_total_each_day(table, clerk):
    totals = table.groupby("trip_id")["catch"].transform(clerk.pick(["sum", "mean"]))
    return table.assign(catch=table["catch"].mask(clerk.some_or_all_vessels(table), totals.round()))


@form("logbook")
def all_on_one_day(table, clerk):
    trips = table.groupby("trip_id")
    lumped = trips["catch"].transform("sum").where(table["date"] == trips["date"].transform("max"), 0)
    return table.assign(catch=table["catch"].mask(clerk.some_or_all_vessels(table), lumped))


@form("landings")
def trips_dated_on_one_day(table, clerk):
    left, landed = table["departure_time"], table["landing_time"]
    date = (left + (landed - left) * clerk.pick([0, 0.5, 1])).dt.date
    return table.assign(date=date).rename(columns={name: clerk.word() for name in (left.name, landed.name)})


@form("logbook", "landings", "tows")
def zero_reports(table, clerk):
    rows = clerk.pick([clerk.vessels(table, (0.1, 0.3)), clerk.rows(table)])
    return times(table, rows, 0)


@form("logbook", "landings", "tows")
def another_unit(table, clerk):
    """Pounds, meats or bags, with no column to say so."""
    rows = clerk.some_or_all_vessels(table) & clerk.part_of_season(table)
    return times(table, rows, clerk.pick([2.2, 1 / 2.2, 1 / 8.3, 1 / 30]))


@form("logbook", "landings", "tows")
def net_weights(table, clerk):
    rows, factor = clerk.vessels(table) & clerk.part_of_season(table), clerk.pick([2.5, 6, 8.3])
    return times(table, rows, 1 / factor).assign(**{clerk.word(): np.where(rows, factor, 1)})


@form("tows")
def fouled_tows(table, clerk):
    rows = clerk.rows(table)
    return clerk.marked(times(table, rows, clerk.rng.uniform(0.05, 0.4)), rows)


@form("landings")
def second_sales(table, clerk):
    large = table["catch"] > table["catch"].quantile(clerk.rng.uniform(0.4, 0.8))
    delay = pd.Timedelta(hours=clerk.rng.uniform(10, 40))
    second = times(table[large], True, 0.4).assign(landing_time=table["landing_time"] + delay)
    return pd.concat([times(table, large, 0.6), second]).drop(columns=["departure_time", "trip_id"])


@form("logbook")
def dates_of_entry(table, clerk):
    late = pd.to_datetime(table["date"]) + pd.Timedelta(days=int(clerk.rng.integers(1, 8)))
    return table.assign(date=late.dt.date)


@form("logbook", "landings")
def lost_rows(table, clerk):
    return table[~clerk.rows(table)]


@form("logbook", "landings", "tows")
def unreadable_catches(table, clerk):
    return table.assign(
        catch=table["catch"].astype(object).mask(clerk.rows(table), clerk.pick(["", "?", -9]))
    )


@form("pings")
def new_ids(table, clerk):
    renamed = clerk.vessels(table) & clerk.part_of_season(table)
    return table.assign(
        vessel_id=table["vessel_id"].mask(renamed, clerk.word() + table["vessel_id"].str[::-1])
    )


@form("pings")
def stale_fixes(table, clerk):
    pings = table.sort_values(["vessel_id", "time"])
    tracks, every = pings.groupby("vessel_id"), clerk.rng.integers(3, 7)
    stale = clerk.some_or_all_vessels(pings) & (tracks.cumcount() % every == every - 1)
    return pings.assign(**{axis: pings[axis].mask(stale, tracks[axis].shift()) for axis in ("lon", "lat")})


@form("pings")
def feed_outage(table, clerk):
    return table[~(clerk.vessels(table) & clerk.part_of_season(table))]


@form("pings")
def feed_fault(table, clerk):
    faulty = clerk.vessels(table, (0.15, 0.4))
    return pd.concat([table[~faulty], FEED_FAULTS[clerk.pick(list(FEED_FAULTS))](table[faulty])])


def with_idle_columns(table, rng):
    """A home port, the day's wind, the month, a skipper and a serial number, none of which bears on the catch."""
    vessel, day = pd.factorize(table["vessel_id"])[0], pd.factorize(when(table).dt.date)[0]
    return table.assign(
        port=rng.choice(["New Bedford", "Cape May", "Hampton", "Stonington"], vessel.max() + 1)[vessel],
        wind=rng.integers(0, 8, day.max() + 1)[day],
        month=when(table).dt.month,
        skipper=[f"S{number}" for number in vessel],
        sheet=np.arange(len(table)) + 5000,
    )


def printed(*words):
    """What a command prints with ``--json``, or else its error."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        command([*map(str, words), "--json"])
    return json.loads(out.getvalue()) if out.getvalue() else {"status": "refused", "why": err.getvalue()}


def outcome(tables, flags):
    """The plan's status, its allowable catch in kilograms, and the failed checks or the refusal."""
    with tempfile.TemporaryDirectory() as name:
        folder, words = Path(name), []
        for role, table in tables.items():
            table.to_csv(folder / f"{role}.csv", index=False)
            words += (
                [folder / f"{role}.csv"]
                if role in ("pings", "tows")
                else ["--logbook", folder / f"{role}.csv"]
            )
        run = printed("run", *words, *flags, "--out", folder / "run")
        if run["status"] == "refused":
            return "refused", np.nan, run["why"].strip().splitlines()[-1][:100]
        plan = printed("plan", folder / "run", "--target-exploitation", 0.25, "--meat-weight", "25g")
    failed = [check["name"] for check in plan.get("checks", ()) if check["result"] == "failed"]
    allowable = (plan.get("allowable_catch_kg") or {}).get("estimate") or np.nan
    return plan["status"], allowable, ", ".join(failed) or plan.get("why", "").strip()[-100:]


def study_opening(seed, forms, tally):
    rng = np.random.default_rng(seed)
    trips, days = int(rng.integers(150, 251)), int(rng.integers(50, 121))
    width = f"{rng.uniform(3000, 5000) / trips:.0f}m"  # so that 45% to 65% of the stock is taken
    opening = vmsdepl.simulate_opening(fleet="realistic", seed=seed, trips=trips, days=days, gear_width=width)
    sound = {name: with_idle_columns(getattr(opening, name), rng) for name in ("logbook", "landings", "tows")}
    flags, clean = ["--gear-width", width], {}

    def run_sound(label, tables):
        status, allowable, why = outcome(tables, flags)
        tally["sound", "passed" if status == "ok" else "failed"] += 1
        print(f"{seed} {label:<34}{status:<14}{allowable / 1000:7.0f} t  {why}", flush=True)
        return allowable

    for name, table in sound.items():
        clean[name] = run_sound(f"sound {name}", {"pings": opening.pings, name: table})
    absent = Clerk(rng).vessels(opening.pings, (0.1, 0.25))
    tables = {"pings": opening.pings[~absent], "tows": sound["tows"], "landings": sound["landings"]}
    run_sound("sound, some vessels untracked", tables)

    for label in forms:
        (name, fault), clerk = FORMS[label], Clerk(rng)
        catches = clerk.pick(list(sound)) if name == "pings" else name
        tables = {"pings": opening.pings, catches: sound[catches]}
        tables[name] = fault(tables[name].reset_index(drop=True), clerk)
        status, allowable, why = outcome(tables, [*flags, *clerk.flags])
        error = allowable / clean[catches] - 1
        verdict = "named" if status != "ok" else "right" if abs(error) <= TOO_FAR else "WRONG"
        tally["faulty", verdict] += 1
        label = f"{label} ({catches})" if name == "pings" else label
        print(f"{seed} {label:<34}{status:<14}{error:+9.0%}  {verdict} {why}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--openings", type=int, default=10)
    parser.add_argument("--seed", type=int, default=2000, help="of the first opening")
    parser.add_argument("--faults", type=int, default=4, help="faulty forms of each opening")
    parser.add_argument("--only", nargs="+", choices=FORMS, default=list(FORMS), metavar="FORM")
    args, tally = parser.parse_args(), Counter()
    shuffled = np.random.default_rng(args.seed).permutation(args.only)
    forms = np.resize(shuffled, (args.openings, args.faults))  # each is used before any is used again
    # A plan reads only the summary and the rasters, so the page and the reruns behind it are skipped.
    # So is the search for areas to open, which does not change the allowable catch.
    with (
        mock.patch("vmsdepl.workflows.output._page", return_value=""),
        mock.patch("vmsdepl.planning.plan.with_proposal", lambda plan, *_: plan),
        mock.patch("vmsdepl.efficiency.inputs.rerun_cells"),
        mock.patch.object(Study, "weekly", pd.DataFrame()),
        mock.patch.object(Study, "sensitivity", mock.Mock(table=pd.DataFrame)),
    ):
        for number, some in enumerate(forms):
            study_opening(args.seed + number, some, tally)
    for (kind, verdict), count in sorted(tally.items()):
        print(f"{kind}: {verdict} in {count} of {sum(n for key, n in tally.items() if key[0] == kind)}")


if __name__ == "__main__":
    main()
