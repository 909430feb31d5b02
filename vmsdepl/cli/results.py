"""The result folder that deplete, removals and correct share."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vmsdepl import __version__
from vmsdepl.cli.flags import add_config
from vmsdepl.options import FORMAT_VERSION

if TYPE_CHECKING:
    import pandas as pd

    from vmsdepl.io.records import Records


def add_output(parser: argparse.ArgumentParser) -> None:
    """Add ``--json``, ``--out`` and ``--config``."""
    parser.add_argument("--json", action="store_true", help="print JSON in place of tables")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write summary.json, tables and report.html")
    add_config(parser)


def write_results(
    path: Path,
    summary: Mapping[str, Any],
    *,
    tables: Mapping[str, "pd.DataFrame"],
    page: str,
    inputs: Mapping[str, "Records"],
    settings: Mapping[str, Any],
) -> None:
    """Publish summary.json, report.html, dropped.csv and each table that has rows, under its file name."""
    from vmsdepl.io.output import result_folder, write_csv, write_json
    from vmsdepl.io.records import concat_frames
    from vmsdepl.io.sources import fingerprints

    origin = {
        "rows": {name: records.counts() for name, records in inputs.items()},
        "settings": settings,
        "inputs": fingerprints([file for records in inputs.values() for file in records.files]),
    }
    with result_folder(path) as folder:
        head = {"format_version": FORMAT_VERSION, "version": __version__}
        write_json({**head, **summary, **origin}, folder / "summary.json")
        for name, frame in tables.items():
            if len(frame):
                write_csv(frame, folder / name)
        if inputs:
            write_csv(concat_frames([records.dropped for records in inputs.values()]), folder / "dropped.csv")
        (folder / "report.html").write_text(page, encoding="utf-8")
