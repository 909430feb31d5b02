"""``vmsdepl assess``: the stage-structured assessment of a folder of tables."""

import argparse
import shlex
from pathlib import Path

from vmsdepl.cli.flags import add_flags, as_first_released, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import print_table, print_warnings, progress
from vmsdepl.cli.results import add_output, page_settings, save, show
from vmsdepl.companions.assessment.options import AssessmentOptions, ProjectionOptions, ReportedOptions
from vmsdepl.companions.assessment.result import Assessment
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError, import_extra
from vmsdepl.core.parallel import connect
from vmsdepl.io.readers.assessment_folder import read_assessment
from vmsdepl.io.selection_options import SelectionOptions
from vmsdepl.workflows.assess import assess

# The flags for reading that apply to every table of the folder.
_READING = (
    "species",
    "gear",
    "where",
    "columns",
    "units",
    "missing",
    "date_format",
    "decimal",
    "separator",
    "encoding",
    "sheet",
)

EXAMPLE = "vmsdepl assess oysters --out assessment"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="FOLDER",
        help="holds survey (or index), harvest and habitat tables, and any of tickets (or cpue), planting, "
        "abundance and regions",
    )
    common(
        source.add_argument(
            "--example", type=Path, metavar="DIR", help="write a simulated FOLDER with its truth"
        )
    )
    add_output(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler whose workers take the fits")
    add_flags(parser, ReportedOptions, "what to report")
    add_flags(parser, ProjectionOptions, "projection (made when any of these is given)", prefix="projection")
    add_flags(parser, AssessmentOptions, "the model (every SD is on the log scale)")
    add_flags(parser, SelectionOptions, "reading the tables", only=_READING)


def run(args: argparse.Namespace) -> int:
    """Assess the folder and print the result, or write the example."""
    config = load_config(args, ["read", "projection"])
    config = as_first_released(
        config, ("method", "max_exploitation", "initial_sd", "seed"), cpue_timing="ends"
    )
    reading = from_flags(args, SelectionOptions, config.pop("read"))
    projection = from_flags(args, ProjectionOptions, config.pop("projection"), prefix="projection")
    page = page_settings(args, config)
    stored = {name: config.pop(name) for name in ReportedOptions.model_fields if name in config}
    reported, options = from_flags(args, ReportedOptions, stored), from_flags(args, AssessmentOptions, config)
    if args.example:
        return _write_example(args, options.seed)
    if args.config is None and (unused := args.folder / "settings.toml").is_file():
        remedy = f"To use it, add --config {shlex.quote(str(unused))}"
        print_warnings([Caution("settings-file-unused", Basis.PUBLIC, f"{unused} is not used.", remedy)])
    data = read_assessment(args.folder, read_options=reading)
    import_extra("jax", "assess")  # so that its absence is reported before any index is fitted
    settings = reported.to_dict() | {
        f"projection_{name}": getattr(projection, name) for name in projection.model_fields_set
    }
    with connect(args.scheduler) as executor, progress() as step:
        result = assess(data, options=options, executor=executor, progress=step, **settings)
    cautions = [
        *(text for extra in result.extras.values() for text in extra.warnings),
        *save(args, result, page),
    ]
    show(args, result, lambda: _print(args, result), warnings=cautions)
    return DONE if result.fitted else NO_ESTIMATE


def _print(args: argparse.Namespace, result: Assessment) -> None:
    print(f"status: {result.status}")
    if result.fitted:
        print_table(result.table())
    if args.out:  # the folder has the other tables
        return
    for name, extra in result.extras.items():
        print(f"\n{name}")
        print_table(extra.table())


def _write_example(args: argparse.Namespace, seed: int) -> int:
    """Write a folder of simulated tables, and say how to assess it."""
    from vmsdepl.simulation.oysters import simulate_oysters

    if args.out or args.json:
        raise InputError(
            "--example only writes the inputs", "Leave out --out and --json, then assess that folder"
        )
    simulate_oysters(seed=seed).save(args.example)
    folder, settings = shlex.quote(str(args.example)), shlex.quote(str(args.example / "settings.toml"))
    command = f"vmsdepl assess {folder} --config {settings} --out results"
    print(f"Wrote simulated data to {args.example}. To assess it, run:\n  {command}")
    return DONE
