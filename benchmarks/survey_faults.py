"""How often sound simulated surveys fail a check, and how often faulty ones pass with a wrong figure.

python benchmarks/survey_faults.py sound | faulty [--count N] [--seed FIRST]

Every file goes through the command line. Headers and labels that the package is not meant to read are made up
afresh for each survey, so that no list of known words can help.
"""

import argparse
import contextlib
import io
import json
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from vmsdepl.cli.main import main

WRONG = 0.15  # a figure further than this from the clean one is wrong
SIZES_MM = np.arange(40, 160, 20)


@dataclass(frozen=True)
class Inputs:
    """A command, its table, the tables that go with it by flag, and its other words."""

    command: str
    table: pd.DataFrame
    others: dict = field(default_factory=dict)
    words: tuple = ()


def made_up(rng):
    return "".join(rng.choice(list("bdfgjklmnrstvz")) + rng.choice(list("aeiou")) for _ in range(4))


def idle_columns(rng, count):
    """Port, wind, month, depth and vessel, and the modest effect that the last three have on catches."""
    vessels = rng.integers(2, 4)
    vessel = (
        np.sort(rng.integers(vessels, size=count))
        if rng.random() < 0.5
        else rng.integers(vessels, size=count)
    )
    wind, depth = rng.binomial(7, 0.4, count), rng.uniform(20, 90, count).round()
    columns = {
        "port": rng.choice([made_up(rng) for _ in range(3)], count),
        "month": 5 + np.arange(count) * rng.integers(1, 4) // count,
        "wind": wind,
        "depth": depth,
        "vessel": np.array([made_up(rng) for _ in range(vessels)])[vessel],
    }
    effect = np.exp(-0.03 * wind - ((depth - 55) / 60) ** 2 + rng.normal(0, 0.1, vessels)[vessel])
    return pd.DataFrame(
        {name if rng.random() < 0.5 else made_up(rng): one for name, one in columns.items()}
    ), effect


def dredge_survey(rng):
    """12 to 150 tows in up to five strata, on beds with a log SD of 0.5 and patches with one of 0.3 to 0.9."""
    count = int(np.exp(rng.uniform(np.log(12), np.log(150))))
    strata = rng.integers(1, min(5, count // 4) + 1)
    stratum = np.sort(np.arange(count) % strata)
    x, y = (stratum + rng.random(count)) / strata, rng.random(count)
    beds = sum(
        0.35 * np.cos(rng.normal(0, 6) * x + rng.normal(0, 6) * y + rng.uniform(0, 7)) for _ in range(4)
    )
    idle, effect = idle_columns(rng, count)
    swept = rng.normal(4000, 250, count).round() if rng.random() < 0.7 else np.full(count, 4000.0)
    level = rng.lognormal(4.5, 0.5, strata)[stratum] * rng.lognormal(beds, rng.uniform(0.3, 0.9))
    tows = {"tow_id": np.arange(count) + 101, "stratum": stratum + 1, "swept_area_m2": swept}
    if rng.random() < 0.5:
        tows |= {"lon": (x - 68).round(4), "lat": (y + 41).round(4)}
    table = pd.DataFrame(tows).join(idle).assign(catch=rng.poisson(level * effect * swept / 4000))
    areas = pd.DataFrame({"stratum": np.arange(strata) + 1, "area_km2": rng.uniform(50, 200, strata)})
    return Inputs("expand", table, {"--strata": areas}, ("--efficiency", "0.5", "--replicates", "100"))


def site_counts(rng):
    """Three to six years at four to ten sites, with one to three samples a visit."""
    years, sites, samples = rng.integers(3, 7), rng.integers(4, 11), rng.integers(1, 4)
    year, site, _ = np.indices((years, sites, samples)).reshape(3, -1)
    idle, effect = idle_columns(rng, len(year))
    mean = rng.lognormal(4, 0.4, years)[year] * rng.lognormal(0, 0.5, sites)[site] * effect
    table = pd.DataFrame({"year": 2015 + year, "site": site, "tow_id": np.arange(len(year)) + 101}).join(idle)
    return Inputs("index", table.assign(catch=rng.poisson(mean * rng.gamma(4, 1 / 4, len(year)))))


def depletion_series(rng):
    """Six to 25 periods, which take 40% to 80% of the stock. Catchability varies by a tenth."""
    periods, left, catches = rng.integers(6, 26), 5000, []
    effort = rng.uniform(0.6, 1.4, periods).round(2)
    for chance in -np.expm1(
        np.log(rng.uniform(0.2, 0.6)) / periods * effort * rng.lognormal(0, 0.1, periods)
    ):
        catches.append(rng.binomial(left, chance))
        left -= catches[-1]
    table = pd.DataFrame({"period": np.arange(periods) + 1, "effort": effort, "catch": catches})
    return Inputs("deplete", table.join(idle_columns(rng, periods)[0]))


def removal_experiments(rng):
    """Eight to 24 plots, each fished four times."""
    plots = rng.integers(8, 25)
    left, chance, passes = rng.poisson(rng.lognormal(5, 0.6, plots)), rng.beta(12, 28, plots), []
    for _ in range(4):
        passes.append(rng.binomial(left, chance))
        left = left - passes[-1]
    table = pd.DataFrame({"experiment": np.repeat(np.arange(plots), 4), "pass": np.tile([1, 2, 3, 4], plots)})
    idle = idle_columns(rng, plots)[0]
    return Inputs("removals", table.assign(catch=np.transpose(passes).ravel()).join(idle, on="experiment"))


def corrected_survey(rng):
    """A dredge survey, corrected by 9 to 60 paired tows."""
    survey, pairs = dredge_survey(rng), rng.integers(9, 61)
    reference = rng.lognormal(10, 1, pairs)
    table = pd.DataFrame({"reference": reference, "catch": reference * rng.gamma(10, 0.04, pairs)})
    others = {**survey.others, "--pairs": table.join(idle_columns(rng, pairs)[0])}
    words = ("--unit", "number/km2", "--model", "constant", "--draws", "100", "--replicates", "100")
    return Inputs("correct", survey.table, others, words)


def by_size(rng, table, header="size_mm"):
    """A row for each size that a tow caught."""
    counts = np.array([rng.multinomial(catch, rng.dirichlet([2, 4, 6, 6, 4, 2])) for catch in table["catch"]])
    rows = table.loc[table.index.repeat(len(SIZES_MM))]
    rows = rows.assign(**{header: np.tile(SIZES_MM, len(table))}, catch=counts.ravel())
    return rows[(rows["catch"] > 0) | (rows[header] == SIZES_MM[0])].reset_index(drop=True)


def laid_out(rng, inputs):
    """Half of the surveys keep their catches in a table apart from the tows."""
    table = inputs.table
    if (
        inputs.command != "expand"
        or "tow_id" not in table
        or "density_per_km2" in table
        or rng.random() < 0.5
    ):
        return inputs
    varies = table.groupby("tow_id").nunique(dropna=False).max() > 1
    own = [name for name in varies.index if varies[name] or name in ("catch", "subsample_fraction")]
    if "swept_area_m2" in own:
        return inputs
    tows = table.drop(columns=own).drop_duplicates("tow_id")
    return replace(inputs, table=tows, others={**inputs.others, "--catches": table[["tow_id", *own]]})


def with_second_rows(rng, table, first, second):
    header, kinds = made_up(rng), (made_up(rng), made_up(rng))
    rows = [
        table.assign(**{header: kind}, catch=catch)
        for kind, catch in zip(kinds, (first, second), strict=True)
    ]
    return pd.concat(rows).sort_index(kind="stable").reset_index(drop=True)


def some(rng, table):
    """A fifth to a half of the rows."""
    return rng.permutation(len(table)) < rng.uniform(0.2, 0.5) * len(table)


def dead_or_other_species(rng, table):
    extra = rng.poisson(table["catch"] * rng.uniform(0.2, 0.8) * rng.lognormal(0, 0.5, len(table)))
    rows = with_second_rows(rng, table, table["catch"], extra)
    return rows[(rows["catch"] > 0) | (rows.index % 2 == 0)]


def uncounted_rows(rng, table):
    rows = with_second_rows(rng, table, table["catch"], np.nan)
    return rows[(rows.index % 2 == 0) | some(rng, rows)]


def two_dredges(rng, table):
    one = rng.binomial(table["catch"], 0.5)
    half = table.assign(swept_area_m2=table["swept_area_m2"] / 2)
    return with_second_rows(rng, half, one, table["catch"] - one)


def subsampled(rng, table):
    """Large catches are halved until they can be counted, or else sorted by the basket."""
    excess = np.maximum(table["catch"] / table["catch"].quantile(rng.uniform(0.3, 0.7)), 1)
    factor = 2 ** np.ceil(np.log2(excess)) if rng.random() < 0.5 else np.ceil(excess)
    return factor, rng.binomial(table["catch"], 1 / factor)


def unread_factor(rng, table):
    factor, counted = subsampled(rng, table)
    written = (factor, (1 / factor).round(3), (100 / factor).round(1))[rng.integers(3)]
    return table.assign(**{made_up(rng): written}, catch=counted)


def blank_fractions(rng, table):
    factor, counted = subsampled(rng, table)
    return table.assign(subsample_fraction=(1 / factor).mask(some(rng, table)), catch=counted)


def fouled_tows(rng, table):
    fouled = some(rng, table)
    marks = np.where(fouled, made_up(rng), made_up(rng))
    return table.assign(
        **{made_up(rng): marks}, catch=rng.binomial(table["catch"], np.where(fouled, 0.15, 1))
    )


def counts_per_hour(rng, table):
    hourly = some(rng, table)
    marks = np.where(hourly, made_up(rng), made_up(rng))
    return table.assign(
        **{made_up(rng): marks}, catch=table["catch"] * np.where(hourly, rng.choice([2, 4, 6]), 1)
    )


def codes_for_no_value(rng, table):
    unknown = rng.permutation(len(table)) < max(len(table) // 15, 1)
    return table.assign(catch=table["catch"].mask(unknown, rng.choice([-9, -1, 9999])))


def totals_among_sizes(rng, table):
    rows = by_size(rng, table, "size_class").astype({"size_class": str})
    return pd.concat([rows, table.assign(size_class=made_up(rng))]).sort_values("tow_id", kind="stable")


def unread_tow_ids(rng, table):
    return by_size(rng, table, made_up(rng)).rename(columns={"tow_id": made_up(rng)})


def zero_densities(rng, table):
    return table.assign(
        density_per_km2=(1e6 * table["catch"] / table["swept_area_m2"]).mask(some(rng, table), 0)
    )


def sizes_in_two_units(rng, table):
    """Takes a table that has its sizes."""
    in_other_unit = some(rng, table.drop_duplicates("tow_id"))[pd.factorize(table["tow_id"])[0]]
    return table.assign(
        size_mm=(table["size_mm"] / np.where(in_other_unit, rng.choice([10, 25.4]), 1)).round(1)
    )


def misspelt_stratum(rng, table):
    return table.assign(stratum=table["stratum"].astype(str).replace("1", made_up(rng)))


OF_ANY_COUNTS = [dead_or_other_species, unread_factor, blank_fractions, fouled_tows, counts_per_hour]
OF_SAMPLES = [*OF_ANY_COUNTS, uncounted_rows, codes_for_no_value, totals_among_sizes, unread_tow_ids]
OF_TOWS = [*OF_SAMPLES, two_dredges, zero_densities]
# Each simulator, its share of the surveys, and the faults that its table can have.
KINDS = [
    (dredge_survey, 0.5, [*OF_TOWS, sizes_in_two_units, misspelt_stratum]),
    (site_counts, 0.2, OF_SAMPLES),
    (depletion_series, 0.1, OF_ANY_COUNTS),
    (removal_experiments, 0.1, OF_ANY_COUNTS),
    (corrected_survey, 0.1, OF_TOWS),
]
FIGURES = {
    "expand": lambda summary: summary["total"]["estimate"],
    "index": lambda summary: summary["years"][-1]["index"],
    "deplete": lambda summary: summary["n0"]["estimate"],
    "removals": lambda summary: summary["efficiency"]["estimate"],
    "correct": lambda summary: summary["years"][0]["total"]["estimate"],
}


def run(inputs):
    """The status, the main figure and the checks that failed."""
    table = inputs.table.rename(columns={"catch": "count"}) if inputs.command == "index" else inputs.table
    printed = io.StringIO()
    with tempfile.TemporaryDirectory() as folder:
        words = [inputs.command, *inputs.words, "--json"]
        for flag, frame in {"": table, **inputs.others}.items():
            path = Path(folder, f"{flag.strip('-') or 'table'}.csv")
            frame.to_csv(path, index=False)
            words += [flag, str(path)] if flag else [str(path)]
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
            main(words)
    if not printed.getvalue():
        return "refused", None, ""
    summary = json.loads(printed.getvalue())
    failed = " ".join(check["name"] for check in summary["checks"] if check["result"] == "failed")
    return summary["status"], FIGURES[inputs.command](summary) if summary["status"] == "ok" else None, failed


def drawn(seed):
    rng = np.random.default_rng(seed)
    simulate, _, faults = KINDS[rng.choice(len(KINDS), p=[share for _, share, _ in KINDS])]
    return rng, simulate(rng), faults[rng.integers(len(faults))]


def sound_row(seed):
    rng, inputs, _ = drawn(seed)
    if "tow_id" in inputs.table and rng.random() < 0.4:
        inputs = replace(inputs, table=by_size(rng, inputs.table))
    if inputs.command in ("expand", "index") and inputs.table["tow_id"].is_unique and rng.random() < 0.3:
        inputs = replace(inputs, table=inputs.table.drop(columns="tow_id"))
    status, _, failed = run(laid_out(rng, inputs))
    bad = bool(failed) or status == "refused"
    return {"seed": seed, "command": inputs.command, "kind": failed or status, "bad": bad}


def faulty_row(seed):
    rng, clean, fault = drawn(seed)
    if fault is sizes_in_two_units:
        clean = replace(clean, table=by_size(rng, clean.table), words=(*clean.words, "--min-size", "100mm"))
    status, figure, _ = run(laid_out(rng, replace(clean, table=fault(rng, clean.table))))
    bad = False
    if status == "ok":
        # The clean figure is wanted in any case.
        overruled = (
            "--accept",
            "unread-columns,model-fits,whole-tows",
        )
        right = run(replace(clean, words=(*clean.words, *overruled)))[1]
        bad = right is None or abs(figure / right - 1) > WRONG
    return {
        "seed": seed,
        "command": clean.command,
        "kind": fault.__name__,
        "named": status != "ok",
        "bad": bad,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["sound", "faulty"])
    parser.add_argument("--count", type=int, default=400)
    parser.add_argument("--seed", type=int, default=10_000)
    args = parser.parse_args()
    row = sound_row if args.study == "sound" else faulty_row
    rows = pd.DataFrame(map(row, range(args.seed, args.seed + args.count)))
    for by in ("command", "kind"):
        print(rows.drop(columns="seed").assign(surveys=1).groupby(by).sum(numeric_only=True), end="\n\n")
    print(rows[rows["bad"]].to_string(index=False))
    meaning = (
        "failed a check or were refused" if args.study == "sound" else f"were ok and over {WRONG:.0%} out"
    )
    print(f"\n{rows['bad'].sum()} of {len(rows)} ({rows['bad'].mean():.1%}) {meaning}.")
