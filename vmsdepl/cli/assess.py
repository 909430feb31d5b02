"""``vmsdepl assess``: the stage-structured assessment of a folder of tables."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from pydantic import Field

from vmsdepl import __version__
from vmsdepl.assessment.options import AssessmentOptions, ProjectionOptions
from vmsdepl.assessment.projection import assessment_projection, check_projection
from vmsdepl.assessment.refits import assessment_retrospective, assessment_sensitivity
from vmsdepl.assessment.results import Assessment
from vmsdepl.assessment.stock import assess
from vmsdepl.cli.flags import add_config, add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.printing import print_json, print_table, print_warnings, progress
from vmsdepl.errors import InputError, import_extra
from vmsdepl.io.assessment_folder import read_assessment
from vmsdepl.io.config import config_text
from vmsdepl.io.output import result_folder, write_csv, write_json
from vmsdepl.io.read_options import ReadOptions
from vmsdepl.io.records import concat_frames
from vmsdepl.io.sources import fingerprints
from vmsdepl.options import FORMAT_VERSION, Options

_READING = ("columns", "units", "date_format", "decimal", "separator", "encoding", "sheet")


class ReportedOptions(Options):
    """What is reported beside the fit."""

    title: str = Field("Stage-structured assessment", description="Title of the report")
    sensitivity: bool = Field(False, description="Refit under the paper's nine changes of assumption")
    retrospective_peels: int = Field(0, ge=0, description="Refit with 1 to N of the last years withheld")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="FOLDER",
        help="holds survey (or index), harvest and habitat tables, and any of tickets (or cpue), planting, "
        "abundance and regions",
    )
    source.add_argument("--example", type=Path, metavar="DIR", help="write a simulated FOLDER with its truth")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write summary.json, tables and report.html")
    add_config(parser)
    add_flags(parser, ReportedOptions, "what to report")
    add_flags(parser, ProjectionOptions, "projection (made when any of these is given)", prefix="projection")
    add_flags(parser, AssessmentOptions, "the model (every SD is on the log scale)")
    add_flags(parser, ReadOptions, "reading the tables", only=_READING)


def run(args: argparse.Namespace) -> int:
    config = load_config(args, ["read", "projection"])
    reading = from_flags(args, ReadOptions, config.pop("read"))
    ahead = from_flags(args, ProjectionOptions, config.pop("projection"), prefix="projection")
    stored = {name: config.pop(name) for name in ReportedOptions.model_fields if name in config}
    reported, options = from_flags(args, ReportedOptions, stored), from_flags(args, AssessmentOptions, config)
    if args.example:
        return _write_example(args, options.seed)
    data = read_assessment(args.folder, options=reading)
    check_projection(ahead, data.regions)
    import_extra("jax", "assess")
    if args.config is None and (unused := args.folder / "settings.toml").is_file():
        print_warnings([f"{unused} is not used. To use it, add --config {shlex.quote(str(unused))}"])
    extras: dict[str, Any] = {}
    with progress() as step:
        step("Fitting")
        result = assess(data, options=options)
        if result.fitted and reported.retrospective_peels:
            step("Withholding the last years")
            extras["retrospective"] = assessment_retrospective(result, peels=reported.retrospective_peels)
        if result.fitted and reported.sensitivity:
            step("Changing each assumption")
            extras["sensitivity"] = assessment_sensitivity(result)
        if result.fitted and ahead.model_fields_set:
            extras["projection"] = assessment_projection(result, options=ahead)
        if args.out:
            step("Writing the report")
            settings = {**reported.to_dict(), **options.to_dict(), "read": reading.to_dict()}
            _write(
                args.out,
                result,
                extras,
                settings | ({"projection": ahead.to_dict()} if ahead.model_fields_set else {}),
            )
    _print(args, result, extras)
    return DONE if result.fitted else NO_ESTIMATE


def _print(args: argparse.Namespace, result: Assessment, extras: dict[str, Any]) -> None:
    print_warnings(text for part in (result, *extras.values()) for text in part.warnings)
    if args.json:
        print_json({**result.to_dict(), **extras})
        return
    print(f"status: {result.status}")
    if result.fitted:
        print_table(result.table())
    if args.out:
        print(f"Wrote {args.out / 'report.html'}")
        return
    for name, extra in extras.items():
        print(f"\n{name}")
        print_table(extra.table())


def _write_example(args: argparse.Namespace, seed: int) -> int:
    from vmsdepl.simulation.oysters import simulate_oysters

    if args.out or args.json:
        raise InputError(
            "--example only writes the inputs", "Leave out --out and --json, then assess that folder"
        )
    simulate_oysters(seed=seed).write(args.example)
    words = [
        "vmsdepl",
        "assess",
        args.example,
        "--config",
        args.example / "settings.toml",
        "--out",
        "results",
    ]
    print(f"Wrote simulated data to {args.example}. To assess it, run:\n  {shlex.join(map(str, words))}")
    return DONE


def _write(path: Path, result: Assessment, extras: dict[str, Any], settings: dict[str, Any]) -> None:
    from vmsdepl.report.assessment_page import assessment_page

    records = result.data.records
    tables = {"series": result.series, "parameters": result.parameters, "fits": result.fits}
    tables |= {
        name: extra.scenarios if name == "sensitivity" else extra.series for name, extra in extras.items()
    }
    tables["dropped"] = concat_frames([one.dropped for one in records.values()])
    summary = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        **result.to_dict(),
        **extras,
        "settings": settings,
        "rows": {name: one.counts() for name, one in records.items()},
        "inputs": fingerprints([file for one in records.values() for file in one.files]),
    }
    with result_folder(path) as folder:
        for name, table in tables.items():
            write_csv(table, folder / f"{name}.csv")
        write_json(summary, folder / "summary.json")
        (folder / "settings.toml").write_text(config_text(settings), encoding="utf-8")
        page = assessment_page(result, title=settings["title"], **extras)
        (folder / "report.html").write_text(page, encoding="utf-8")
