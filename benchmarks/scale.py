"""A whole run on 10 million pings beside a bare read of the file, and the client's share of a cluster's work.

python benchmarks/scale.py [csv] [cluster] [--folder DIR] [--repeats N]

The simulated fleet pings every 36 seconds, and its file is in order of time. The input is kept in --folder, if
one is given, and used again. The cluster case needs about 15 GB of disk.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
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
    before = sum(os.times()[2:4])
    seconds, gigabytes, note = run(path, folder / "tows.csv", 30, folder, repeats)
    note = f"{(sum(os.times()[2:4]) - before) / repeats:.0f} s of CPU; {note}"
    show(
        "run, 10 million pings, CSV", seconds, gigabytes, f"{seconds / bare:.1f} x {bare:.2f} s bare; {note}"
    )


def write_copies(folder, archive, copies):
    """Each copy of the fleet fishes five hours after the one before, so that no two vessels move as one."""
    table = pyarrow.csv.read_csv(folder / "pings.csv")
    ids = table["vessel_id"].combine_chunks().dictionary_encode()
    for copy in range(copies):
        names = pc.binary_join_element_wise(ids.dictionary, f"-{copy}" * (copy > 0), "")
        moved = table.set_column(0, "vessel_id", pa.DictionaryArray.from_arrays(ids.indices, names))
        moved = moved.set_column(
            1, "time", pc.add(table["time"], pa.scalar(copy * 5 * 3600, pa.duration("s")))
        )
        pyarrow.parquet.write_table(moved, archive / f"{copy}.parquet", row_group_size=1_000_000)


def client_seconds(pings, folder, scratch, copies, *more):
    """The CPU time of the command's own process, and its summary. The gear is narrower as the fleet is larger."""
    words = ["run", pings, folder / "tows.csv", "--gear-width", f"{30 / copies}ft", "--out", scratch / "out"]
    line = [sys.executable, "-m", "vmsdepl", *map(str, words), "--work-dir", str(scratch), *more]
    _, status, used = os.wait4(subprocess.Popen(line, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0, line
    summary = json.loads((scratch / "out/summary.json").read_text())
    return used.ru_utime + used.ru_stime, summary


def cluster(folder, _):
    import distributed

    workers = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with tempfile.TemporaryDirectory(dir=folder) as name, distributed.LocalCluster(**workers) as local:
        scratch, archive, on_cluster = (
            Path(name),
            Path(name, "archive"),
            ("--scheduler", local.scheduler_address),
        )
        archive.mkdir()
        write_copies(folder, archive, 10)
        _, alone = client_seconds(archive / "0.parquet", folder, scratch, 1)
        few, shared = client_seconds(archive / "0.parquet", folder, scratch, 1, *on_cluster)
        equal = all(shared[key] == alone[key] for key in ("pings", "bottom_minutes", "methods"))
        print(
            f"client, 10 million pings   {few:6.1f} s of CPU  equal to a run with no cluster: {equal}",
            flush=True,
        )
        many, summary = client_seconds(archive, folder, scratch, 10, *on_cluster)
        efficiency = summary["efficiency"]["estimate"]
        print(
            f"client, 100 million pings  {many:6.1f} s of CPU  {many / few - 1:+.0%}; efficiency {efficiency:.3f}"
        )


def main():
    cases = {case.__name__: case for case in (csv, cluster)}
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
