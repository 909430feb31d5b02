"""A whole run on 10 million pings beside a bare read of the file, and the client's share of a cluster's work.

python benchmarks/scale.py [csv] [cluster] [--folder DIR] [--repeats N]

The simulated fleet pings every 36 seconds, and its file is in order of time. The input is kept in --folder, if
one is given, and used again. The cluster case needs about 15 GB of disk.
"""

import argparse
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from commands import BARE_READ, run, show


def write_fleet(folder):
    from vmsdepl.simulation.opening import simulate_fleet
    from vmsdepl.simulation.opening_options import OpeningOptions

    class Dense(OpeningOptions):
        ping_minutes: float = 0.6

    opening = simulate_fleet(Dense(), None, math.inf)
    table = pa.Table.from_pandas(opening.pings[["vessel_id", "time", "lon", "lat", "speed", "heading"]])
    table = table.set_column(1, "time", table["time"].cast(pa.timestamp("s", "UTC"))).sort_by("time")
    opening.tows.to_csv(folder / "tows.csv", index=False)
    pyarrow.csv.write_csv(table, folder / "partial.csv", pyarrow.csv.WriteOptions(quoting_style="none"))
    (folder / "partial.csv").rename(folder / "pings.csv")


def csv(folder, repeats):
    path = folder / "pings.csv"
    bare = min(float(subprocess.check_output([sys.executable, "-c", BARE_READ, path])) for _ in range(3))
    seconds, gigabytes, note = run(path, folder / "tows.csv", 30, folder, repeats)
    show(
        "run, 10 million pings, CSV", seconds, gigabytes, f"{seconds / bare:.1f} x {bare:.2f} s bare; {note}"
    )


def main():
    cases = {case.__name__: case for case in (csv,)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(cases))
    parser.add_argument("--folder", type=Path, help="where the input is kept")
    parser.add_argument("--repeats", type=int, default=3, help="runs of the CSV, of which the fastest counts")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / "pings.csv").exists():
            write_fleet(folder)
        for name in args.cases:
            cases[name](folder, args.repeats)


if __name__ == "__main__":
    main()
