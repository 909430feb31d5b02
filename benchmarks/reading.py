"""What tolerance costs: the ping reader beside a bare Arrow read of the same clean file.

python benchmarks/reading.py [--rows 10000000] [--dialects]

Each reader runs in a process of its own, in turn, and the best of three counts.
"""

import argparse
import gzip
import json
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from vmsdepl.io.readers.pings import iter_pings, load_pings

READERS = {
    "bare pyarrow.csv.read_csv": pyarrow.csv.read_csv,
    "bare, then to_pandas": lambda path: pyarrow.csv.read_csv(path).to_pandas(),
    "iter_pings": lambda path: sum(records.read for records in iter_pings(path)),
    "load_pings": load_pings,
}


def batches(rows):
    """Seeded pings of 500 vessels, a million at a time."""
    rng = np.random.default_rng(1)
    names = pa.array([f"V{number:03}" for number in range(500)])
    for start in range(0, rows, 1_000_000):
        size = min(1_000_000, rows - start)
        seconds = 1_700_000_000 + (start + np.arange(size)) * 7
        yield pa.table(
            {
                "vessel_id": names.take(rng.integers(0, 500, size)),
                "time": pa.array(seconds, pa.timestamp("s", "UTC")),
                "lon": rng.uniform(-68, -66, size).round(5),
                "lat": rng.uniform(40, 42, size).round(5),
                "speed": rng.uniform(0, 10, size).round(1),
                "heading": rng.integers(0, 360, size),
            }
        )


def write_csv(path, rows, time_format=None, edit=lambda text: text):
    with path.open("wb") as file:
        for index, table in enumerate(batches(rows)):
            if time_format:
                table = table.set_column(1, "time", pc.strftime(table["time"], time_format))
            text = pa.BufferOutputStream()
            pyarrow.csv.write_csv(
                table, text, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            )
            header = (",".join(table.column_names) + "\n").encode() * (index == 0)
            file.write(edit(header + text.getvalue().to_pybytes()))
    return path


def other_files(clean, rows):
    """The same pings as other exports have them, one file at a time."""
    other = clean.with_name("other")
    with pyarrow.parquet.ParquetWriter(other, next(batches(1)).schema) as writer:
        for table in batches(rows):
            writer.write_table(table)
    yield "Parquet", other
    with clean.open("rb") as plain, gzip.open(other, "wb", 1) as packed:
        shutil.copyfileobj(plain, packed)
    yield "gzip", other
    yield "quoted ids", write_csv(other, rows, edit=lambda text: re.sub(rb"V\d+", rb'"\g<0>"', text))
    yield (
        "semicolons, decimal commas",
        write_csv(other, rows, edit=lambda text: text.translate(bytes.maketrans(b",.", b";,"))),
    )
    yield "month-first dates", write_csv(other, rows, "%m/%d/%Y %H:%M:%S")
    yield (
        "a bad line in each million",
        write_csv(other, rows, edit=lambda text: text + b"V1,soon,x,1,2,3,4\n"),
    )


def measure(reader, path):
    """Seconds, CPU seconds and peak megabytes of one read in a new process."""
    return json.loads(subprocess.check_output([sys.executable, __file__, "--one", reader, str(path)]))


def measure_here(reader, path):
    wall, cpu = time.perf_counter(), time.process_time()
    READERS[reader](path)
    status = Path("/proc/self/status")  # on Linux, getrusage would count the parent's peak too
    if status.exists():
        peak = int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu, peak]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--dialects", action="store_true", help="also time other containers and dialects")
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        measure_here(*args.one)
        return
    with tempfile.TemporaryDirectory() as folder:
        clean = write_csv(Path(folder) / "clean.csv", args.rows)
        best = np.min([[measure(reader, clean) for reader in READERS] for _ in range(3)], axis=0)
        print(f"{args.rows:,} rows, {clean.stat().st_size / 1e6:,.0f} MB, {pa.cpu_count()} cores")

        def show(name, wall, cpu, peak):
            ratios = f"{wall:6.2f} s ({wall / best[0, 0]:.2f}x)  CPU {cpu:6.2f} s ({cpu / best[0, 1]:.2f}x)"
            print(f"{name:<42}{ratios}  {peak:6,.0f} MB", flush=True)

        for reader, figures in zip(READERS, best, strict=True):
            show(reader, *figures)
        for name, path in other_files(clean, args.rows) if args.dialects else ():
            show(f"iter_pings: {name}", *measure("iter_pings", path))


if __name__ == "__main__":
    main()
