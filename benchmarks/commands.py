"""Time and peak memory of whole commands, from a paper-sized opening to a national archive.

python benchmarks/commands.py [small] [tows] [csv] [parquet] [--work-dir DIR]

The archives are copies of a simulated fleet on one ground, in order of time, so that no ping can be skipped
and every vessel is spread through the file. The parquet case needs about 15 GB of disk.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import vmsdepl

BARE_READ = (
    "import sys, time, pyarrow.csv as c; t = time.perf_counter(); table = c.read_csv(sys.argv[1]); "
    "print(time.perf_counter() - t)"
)


def command(*words, repeats=1):
    """The least seconds, and the most gigabytes, of a few runs."""
    times, peak = [], 0
    for _ in range(repeats):
        start = time.perf_counter()
        line = [sys.executable, "-m", "vmsdepl", *map(str, words)]
        process = psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(min(0.005 + (time.perf_counter() - start) / 200, 0.05))
        assert process.returncode == 0, line
        times.append(time.perf_counter() - start)
    return min(times), peak / 1e9


def show(name, seconds, gigabytes, note=""):
    print(f"{name:<38}{seconds:7.2f} s {gigabytes:5.2f} GB  {note}", flush=True)


def run(pings, tows, width_ft, folder, repeats=1):
    out = folder / "out"
    words = ("run", pings, tows, "--gear-width", f"{width_ft}ft", "--out", out, "--work-dir", folder)
    seconds, gigabytes = command(*words, repeats=repeats)
    efficiency = json.loads((out / "summary.json").read_text())["efficiency"]["estimate"]
    return seconds, gigabytes, f"efficiency {efficiency:.3f}"


def write_archive(opening, rows, path):
    """Each copy's gear is narrower in proportion, which keeps the true efficiency; returns that width."""
    pings, rng = opening.pings.sort_values("time"), np.random.default_rng(0)
    copies = -(-rows // len(pings))
    code, ids = pd.factorize(pings["vessel_id"])
    names = pa.array([f"{name}-{copy}" if copy else name for copy in range(copies) for name in ids])
    writer = None
    for chunk in np.array_split(np.arange(len(pings)), max(rows // 1_000_000, 1)):
        row, copy = np.repeat(chunk, copies), np.tile(np.arange(copies), len(chunk))
        columns = {name: pings[name].to_numpy()[row] for name in ("lon", "lat", "speed", "heading")}
        for axis in ("lon", "lat"):
            columns[axis] = (columns[axis] + rng.normal(0, 0.001, len(row))).round(4)
        times = pa.array(pings["time"]).cast(pa.timestamp("s", "UTC")).take(row)
        table = pa.table({"vessel_id": names.take(code[row] + len(ids) * copy), "time": times, **columns})
        if writer is None and path.suffix == ".csv":
            options = pyarrow.csv.WriteOptions(quoting_style="none")
            writer = pyarrow.csv.CSVWriter(path, table.schema, write_options=options)
        writer = writer or pyarrow.parquet.ParquetWriter(path, table.schema)
        writer.write_table(table)
    writer.close()
    return 30 / copies


def small(opening, folder):
    show("--help", *command("--help", repeats=5))
    show("demo", *command("demo", "--out", folder / "demo", repeats=2))
    show(f"run, {len(opening.pings):,} pings", *run(folder / "vms.csv", folder / "tows.csv", 30, folder, 2))


def tows(_, folder):
    opening = vmsdepl.simulate_opening(seed=1, observed_trips=170)
    opening.save(folder / "many")
    found = run(folder / "many/vms.csv", folder / "many/tows.csv", 30, folder)
    show(f"run, {len(opening.tows):,} tows", *found)


def csv(opening, folder):
    path = folder / "archive.csv"
    width = write_archive(opening, 10_000_000, path)
    bare = min(float(subprocess.check_output([sys.executable, "-c", BARE_READ, path])) for _ in range(3))
    seconds, gigabytes, note = run(path, folder / "tows.csv", width, folder, repeats=3)
    show(
        "run, 10 million pings, CSV", seconds, gigabytes, f"{seconds / bare:.1f} x {bare:.2f} s bare; {note}"
    )


def parquet(opening, folder):
    path, times = folder / "archive.parquet", []
    for millions in (10, 100):
        width = write_archive(opening, millions * 1_000_000, path)
        seconds, gigabytes, note = run(path, folder / "tows.csv", width, folder)
        times.append(seconds)
        show(
            f"run, {millions} million pings, Parquet",
            seconds,
            gigabytes,
            f"{seconds / times[0]:.1f} x; {note}",
        )


def main():
    cases = {case.__name__: case for case in (small, tows, csv, parquet)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(cases))
    parser.add_argument("--work-dir", help="where the files are made")
    args = parser.parse_args()
    opening = vmsdepl.simulate_opening(seed=1)
    with tempfile.TemporaryDirectory(dir=args.work_dir) as folder:
        opening.write(Path(folder))
        for name in args.cases:
            cases[name](opening, Path(folder))


if __name__ == "__main__":
    main()
