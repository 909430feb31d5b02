"""How often the guards on unread columns fail sound tables, and how often they name faulty ones.

    python benchmarks/unread_columns.py --tables 40

Each simulated table has 60 to 600 catches of 12 vessels, whose rates fall through a season and vary with vessel,
trip, place and depth. Every table also has idle columns: a serial number, port, wind, month, depth, the catch's
value, its size class and remarks. No header is one that a reader knows.
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd

from vmsdepl.core.checks import TOLERANCE
from vmsdepl.io.guards.added_rows import check_added_rows
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.parsing.table import Field, read_table

Change = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]
FIELDS = [Field(name) for name in ("event", "vessel", "trip", "day", "x", "y", "catch")]


def catches(rng: np.random.Generator) -> pd.DataFrame:
    """A row for each tow or day."""
    count = rng.integers(60, 600)
    trip = np.arange(count) // 6
    vessel, day = rng.integers(0, 12, count)[trip], rng.uniform(0, 120, count)[trip] + np.arange(count) % 6
    x, y = (rng.uniform(0, 1, count)[trip] + rng.normal(0, 0.05, count) for _ in "xy")
    effects = rng.normal(0, 0.3, 12)[vessel] + rng.normal(0, 0.2, count)[trip]
    log_rate = 6 - day / 100 + 0.6 * np.sin(5 * x) + y + effects + rng.normal(0, rng.uniform(0.3, 0.8), count)
    columns = {"vessel": vessel, "trip": trip, "day": day, "x": x, "y": y}
    return pd.DataFrame({"event": np.arange(count), **columns, "catch": rng.poisson(np.exp(log_rate)) * 1.0})


def with_idle_columns(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The port is the trip's, and the wind each row's own."""
    count = len(rows)
    return rows.assign(
        c1=np.arange(count),
        c2=rng.choice(["Vigo", "Brest", "Oban"], rows["trip"].max() + 1)[rows["trip"]],
        c3=rng.integers(0, 8, count),
        c4=rows["day"] // 30,
        c5=(40 + 40 * rows["y"] + rng.normal(0, 3, count)).round(),
        c6=(rows["catch"] * rng.uniform(2, 3, count)).round(2),
        c7=np.where(rows["catch"] > rows["catch"].median(), "large", "small"),
        c8=np.where(rng.random(count) < 0.1, "swell", ""),
    )


def hauls(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """One to five numbered hauls for each day."""
    split = rows.loc[rows.index.repeat(rng.integers(1, 6, len(rows)))]
    catch = (split["catch"] * rng.lognormal(0, 0.4, len(split))).round()
    return split.assign(catch=catch, mark=split.groupby("event").cumcount() + 1)


def shared_out(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A third of the catches are each shared between two of six buyers."""
    is_shared, share = rng.random(len(rows)) < 1 / 3, rng.uniform(0.2, 0.8, len(rows))
    buyer = rng.integers(0, 6, len(rows))
    first = rows.assign(catch=rows["catch"] * np.where(is_shared, share, 1), mark=buyer)
    second = rows.assign(catch=rows["catch"] * (1 - share), mark=(buyer + rng.integers(1, 6, len(rows))) % 6)
    return pd.concat([first, second[is_shared]])


def second_rows(share: float, size: float, scatter: float) -> Change:
    """A ``share`` of the catches have a second row of another kind, about ``size`` times as large."""

    def change(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        some = rows[rng.random(len(rows)) < share]
        second = some.assign(catch=some["catch"] * size * rng.lognormal(0, scatter, len(some)), mark="b")
        return pd.concat([rows.assign(mark="a"), second])

    return change


def too_small(times: float, of: str) -> Change:
    """A quarter of the events, or of the trips, have catches so many ``times`` too small."""

    def change(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        marked = (rng.random(len(rows)) < 0.25)[rows[of]]
        return rows.assign(catch=rows["catch"] / np.where(marked, times, 1), mark=np.where(marked, "b", "a"))

    return change


KINDS: dict[str, Change] = {
    "sound: a row for each catch": lambda rows, _: rows,
    "sound: a row for each haul of a day": hauls,
    "sound: catches shared between buyers": shared_out,
    "corrections beside 30% of first reports": second_rows(0.3, 1, 0.1),
    "dead shells beside 70% of live catches": second_rows(0.7, 0.4, 0.6),
    "a second species beside every catch": second_rows(1, 1, 0.8),
    "fouled tows, with a fifth of the catch": too_small(5, "event"),
    "trips that land meats, an eighth of the weight": too_small(8, "trip"),
}


def fails(table: pd.DataFrame) -> bool:
    """Whether either guard would fail its check."""
    records = read_table(table, FIELDS)
    rows = records.frame.assign(catch=records.frame.groupby("event")["catch"].transform("sum"))
    rows = rows.drop_duplicates("event")
    cautions = check_added_rows(records, ["event"]) + check_unread_columns(
        records,
        rows,
        rate=rows["catch"],
        catch=rows["catch"],
        groups=[rows["vessel"]],
        covariates=[rows["day"], rows[["x", "y"]]],
        clusters=rows["trip"],
    )
    return any(caution.weight > TOLERANCE for caution in cautions)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=40, help="of each kind")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    for kind, change in KINDS.items():
        rng = np.random.default_rng(args.seed)
        failed = sum(fails(with_idle_columns(change(catches(rng), rng), rng)) for _ in range(args.tables))
        print(f"{kind}: {failed} of {args.tables} fail")
