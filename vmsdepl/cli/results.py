"""The result folder that deplete, removals and correct share."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vmsdepl.cli.flags import add_config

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
    other_files: Mapping[str, Sequence[Path]] | None = None,
) -> None:
    """Publish summary.json, settings.toml, report.html, dropped.csv and each table that has rows."""
    from vmsdepl.io.records import concat_frames
    from vmsdepl.io.results.summary import write_summary
    from vmsdepl.io.results.tables import result_folder, write_csv

    rows = {name: records.counts() for name, records in inputs.items()}
    files = {**{name: records.files for name, records in inputs.items()}, **(other_files or {})}
    with result_folder(path) as folder:
        write_summary(folder, {**summary, "rows": rows}, settings, files)
        for name, frame in tables.items():
            if len(frame):
                write_csv(frame, folder / name)
        if inputs:
            write_csv(concat_frames([records.dropped for records in inputs.values()]), folder / "dropped.csv")
        (folder / "report.html").write_text(page, encoding="utf-8")
