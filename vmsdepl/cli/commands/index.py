"""``vmsdepl index``: survey counts, trip tickets or bushels become what an assessment reads."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from vmsdepl.cli.flags import add_config, add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.printing import print_json, print_table, print_warnings
from vmsdepl.companions.assessment.indices.cpue import mean_catch_rates
from vmsdepl.companions.assessment.indices.harvest import in_numbers
from vmsdepl.companions.assessment.indices.survey_index import fit_indices
from vmsdepl.companions.assessment.options import HarvestOptions, SeasonOptions
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import OK
from vmsdepl.core.options import Options, flag
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers.assessment_tables import read_assessment_table
from vmsdepl.io.records import Records
from vmsdepl.io.results.summary import write_summary
from vmsdepl.io.results.tables import result_folder, write_csv

_SETTINGS: dict[str, type[Options]] = {"survey": Options, "tickets": SeasonOptions, "harvest": HarvestOptions}


class _Outcome(NamedTuple):
    name: str  # of the table that an assessment reads
    table: pd.DataFrame
    json: Any
    warnings: list[str]
    page: Callable[[Any], str]  # given the module of pages, which is slow to import
    estimated: bool = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="counts as year, site, count, [effort], [stage], [region]"
    )
    parser.add_argument(
        "--kind",
        choices=list(_SETTINGS),
        default="survey",
        help="what FILE holds: survey counts (the default); tickets as date, gear, bushels, hours, [crew], "
        "for catch rates; or harvest as year, bushels, for numbers",
    )
    parser.add_argument(
        "--by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="fit each value of this column apart; region and stage always are",
    )
    parser.add_argument(
        "--json", action="store_true", help="print JSON; a list when there are several series"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write summary.json, the table and report.html"
    )
    add_config(parser)
    add_flags(parser, SeasonOptions, "catch rates (--kind tickets)")
    add_flags(parser, HarvestOptions, "harvest (--kind harvest)")
    add_flags(parser, ReadOptions, "reading the file")


def run(args: argparse.Namespace) -> int:
    _refuse_idle_flags(args)
    config = load_config(args, ["read"])
    reading = from_flags(args, ReadOptions, config.pop("read"))
    options = from_flags(args, _SETTINGS[args.kind], config)
    records = read_assessment_table(args.file, args.kind, reading, by=args.by)
    print_warnings(records.warnings())
    if isinstance(options, SeasonOptions):
        outcome = _catch_rates(records, options)
    elif isinstance(options, HarvestOptions):
        outcome = _harvest(records, options)
    else:
        outcome = _survey(records, args.by)
    print_warnings(outcome.warnings)
    if args.out:
        _write(args.out, outcome, records, args.kind, {**options.to_dict(), "read": reading.to_dict()})
    if args.json:
        print_json(outcome.json)
    elif args.out:
        print(f"Wrote {args.out / 'report.html'}")
    else:
        print_table(outcome.table)
    return DONE if outcome.estimated else NO_ESTIMATE


def _refuse_idle_flags(args: argparse.Namespace) -> None:
    given = {name: kind for kind, model in _SETTINGS.items() for name in model.model_fields if name in args}
    for name, kind in (given | ({"by": "survey"} if args.by else {})).items():
        if kind != args.kind:
            raise InputError(
                f"{flag(name)} does nothing for --kind {args.kind}", f"It belongs to --kind {kind}"
            )


def _survey(records: Records, by: list[str]) -> _Outcome:
    indices = fit_indices(records.frame, by)
    warnings = [
        f"{index.label}: {text}" if index.group else text for index in indices for text in index.warnings
    ]
    return _Outcome(
        "index",
        pd.concat([index.table() for index in indices]),
        indices if by or len(indices) > 1 else indices[0].to_dict(),
        warnings,
        lambda pages: pages.index_page(indices, [*records.warnings(), *warnings]),
        any(index.status == OK for index in indices),
    )


def _catch_rates(records: Records, options: SeasonOptions) -> _Outcome:
    found = mean_catch_rates(records.frame, options)
    return _Outcome(
        "cpue",
        found.rates,
        found.to_dict(),
        list(found.warnings),
        lambda pages: pages.cpue_page(found.rates, [*records.warnings(), *found.warnings]),
        found.status == OK,
    )


def _harvest(records: Records, options: HarvestOptions) -> _Outcome:
    table = in_numbers(records.frame, options).drop(columns=["file", "row"])
    json = {"status": OK, "years": table, "warnings": []}
    return _Outcome("harvest", table, json, [], lambda pages: pages.harvest_page(table, records.warnings()))


def _write(path: Path, outcome: _Outcome, records: Records, kind: str, settings: dict[str, Any]) -> None:
    from vmsdepl.report.pages import index as index_page

    summary = {
        **(outcome.json if isinstance(outcome.json, dict) else {"series": outcome.json}),
        "warnings": [*records.warnings(), *outcome.warnings],
        "rows": {kind: records.counts()},
    }
    with result_folder(path) as folder:
        write_csv(outcome.table, folder / f"{outcome.name}.csv")
        write_csv(records.dropped, folder / "dropped.csv")
        write_summary(folder, summary, settings, {kind: records.files})
        (folder / "report.html").write_text(outcome.page(index_page), encoding="utf-8")
