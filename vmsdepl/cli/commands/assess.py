"""``vmsdepl assess``: the stage-structured assessment of a folder of tables."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from vmsdepl.cli.flags import add_config, add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.printing import print_json, print_table, print_warnings, progress
from vmsdepl.companions.assessment.forecast import assessment_projection, check_projection
from vmsdepl.companions.assessment.options import AssessmentOptions, ProjectionOptions, ReportedOptions
from vmsdepl.companions.assessment.refits import assessment_retrospective, assessment_sensitivity
from vmsdepl.companions.assessment.result import Assessment
from vmsdepl.core.errors import InputError, import_extra
from vmsdepl.core.parallel import connect
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers.assessment_folder import read_assessment
from vmsdepl.workflows.assess import assess

_READING = ("columns", "units", "date_format", "decimal", "separator", "encoding", "sheet")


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
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler whose workers take the fits")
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
    data = read_assessment(args.folder, **reading.to_dict())
    check_projection(ahead, data.regions)
    import_extra("jax", "assess")
    if args.config is None and (unused := args.folder / "settings.toml").is_file():
        print_warnings([f"{unused} is not used. To use it, add --config {shlex.quote(str(unused))}"])
    extras: dict[str, Any] = {}
    with connect(args.scheduler) as executor, progress() as step:
        step("Fitting")
        result = assess(data, options=options, executor=executor)
        if result.fitted and reported.retrospective_peels:
            step("Withholding the last years")
            extras["retrospective"] = assessment_retrospective(
                result, peels=reported.retrospective_peels, executor=executor
            )
        if result.fitted and reported.sensitivity:
            step("Changing each assumption")
            extras["sensitivity"] = assessment_sensitivity(result, executor=executor)
        if result.fitted and ahead.model_fields_set:
            extras["projection"] = assessment_projection(result, options=ahead)
        if args.out:
            step("Writing the report")
            result.save(args.out, title=reported.title, **extras)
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
    simulate_oysters(seed=seed).save(args.example)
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
