"""``vmsdepl run``."""

import argparse
import math
from typing import TYPE_CHECKING

from vmsdepl.cli.commands.effort import effort_lines
from vmsdepl.cli.experiment_lines import report_experiments
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.results import show
from vmsdepl.cli.track_arguments import (
    add_job_arguments,
    add_survey_arguments,
    job_from,
    line,
    report,
    rows_line,
)
from vmsdepl.core.estimate import OK, WITH_FIGURES, Estimate
from vmsdepl.core.formatting import rounded

if TYPE_CHECKING:
    from vmsdepl.efficiency.catch_balance import CatchBalance
    from vmsdepl.efficiency.study import Study
    from vmsdepl.efficiency.surveys.index_removal import IndexRemoval

_NAMES = {"track": "track model", "cells": "cell method"}

EXAMPLE = "vmsdepl run vms.csv tows.csv --gear-width 30ft --out results"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add_job_arguments(parser, tows=True)
    add_survey_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Estimate gear efficiency."""
    from vmsdepl.efficiency.experiments.result import DepletionExperiments

    with job_from(args, tows=True) as (job, inputs):
        if not inputs.keys() & {"pings", "hauls"}:
            return _index_removal(args, job.index_removal(**inputs))
        study = job.analyse(**inputs, reruns=bool(args.out))
        if args.out:
            job.progress("Testing assumptions and writing the report")
            study.save(args.out)
    if isinstance(study, DepletionExperiments):
        return report_experiments(args, study)
    report(args, study, study.effort, study_lines(study))
    return exit_status(study)


def _index_removal(args: argparse.Namespace, found: "IndexRemoval") -> int:
    """With surveys and no tracks."""
    if args.out:
        found.save(args.out)
    figures = {
        "Survey before": found.before.estimate,
        "Survey after": found.after.estimate,
        "Removed": found.removed,
    }
    lines = [line(label, rounded(value)) for label, value in figures.items() if math.isfinite(value)]
    show(args, found, lambda: print("\n".join(lines)))
    return DONE if found.status in WITH_FIGURES else NO_ESTIMATE


def exit_status(study: "Study") -> int:
    """Whether there is an estimate."""
    return NO_ESTIMATE if math.isnan(study.efficiency.estimate) else DONE


def study_lines(study: "Study") -> list[str]:
    """The headline, each method, and the data behind them."""
    passed, log = study.cell_fit.cells["passed"], study.tow_log
    lines = [
        line("Gear efficiency", f"{_shown(study.efficiency, study.status)}, by the {_NAMES[study.method]}")
    ]
    if study.with_stated_uncertainty.se > study.efficiency.se:
        lines.append(line("", f"{study.with_stated_uncertainty:.1%} with your stated uncertainty"))
    lines += [
        line("  track model", _shown(study.track_fit.efficiency, study.track_fit.status)),
        line(
            "  cell method",
            f"{_shown(study.cell_fit.efficiency, study.cell_fit.status)}, {passed.sum():,} of {len(passed):,} cells"
            if log.ledger.read
            else "needs a tow log",
        ),
    ]
    if (groups := study.track_fit.groups) is not None:
        for row in groups.itertuples():
            found = Estimate(row.estimate, row.se, row.lower, row.upper)
            lines.append(line("  group", f"{row.group}: {_shown(found, row.status)}, {row.tows:,} tows"))
        if math.isfinite((over_ground := study.track_fit.efficiency_over_ground).estimate):
            lines.append(line("  over tows", f"{study.track_fit.efficiency_over_tows:.1%}"))
            lines.append(line("  over ground", f"{over_ground:.1%}, the mean that an expansion needs"))
    lines += [*_season_lines(study), *_survey_lines(study)]
    lines += [*effort_lines(study.effort), *([rows_line("Tows", log.ledger)] if log.ledger.read else [])]
    lines += _balance_lines(study.catch_balance)
    if not math.isnan(log.tow_speed_kn):
        lines.append(line("Gear", f"{log.gear_width_m:.2f} m wide, towed at {log.tow_speed_kn:.2f} kn"))
    return lines


def _season_lines(study: "Study") -> list[str]:
    """The trend, each season if there are several, and the stock."""
    lines, track = [], study.track_fit
    if math.isfinite(study.season_trend.estimate):
        lines.append(line("Season's trend", f"{study.season_trend:+.0%} in catch rate, apart from depletion"))
    for season in study.seasons if len(study.seasons) > 1 else ():
        lines.append(
            line("Season", f"{season.start} to {season.end}: {season.efficiency:.1%} from its own catches")
        )
    if math.isfinite(track.seasons_equal_p):
        lines.append(line("", f"test that they share one efficiency: p = {track.seasons_equal_p:.2g}"))
    if track.stock_date:
        last = study.seasons[-1]
        left = f"{rounded(last.remaining_stock.estimate)} of {rounded(last.initial_stock.estimate)}"
        where = f"on the {rounded(last.mapped_km2)} km2 mapped, as weighed on {track.stock_date}"
        lines.append(line("Stock left", f"{left} {study.catch_unit or 'catch units'} {where}"))
    return lines


def _survey_lines(study: "Study") -> list[str]:
    if (survey := study.survey) is None:
        return []
    lines = [line("Survey's gear", f"{study.survey_efficiency:.1%}")]
    if survey.index_removal:
        found = survey.index_removal
        lines.append(line("  index-removal", _shown(found.survey_efficiency, found.status)))
    if stock := survey.stock:
        left = f"{rounded(stock.remaining.estimate)} of {rounded(stock.initial.estimate)}"
        where = f"on the {rounded(stock.area_km2)} km2 surveyed or well fished"
        lines.append(line("Whole stock left", f"{left} {study.catch_unit or 'catch units'} {where}"))
    return lines


def _balance_lines(balance: "CatchBalance") -> list[str]:
    if math.isnan(balance.predicted):
        return []
    predicted = f"{rounded(balance.predicted)} predicted from the tracks"
    if math.isnan(balance.reported):
        advice = "Compare that with the landings; if they differ, give them as --total-catch or --logbook."
        return [line("Fleet's catch", f"{predicted}, in the tow log's unit"), line("", advice)]
    is_corrected = round(balance.effort_factor, 2) != 1
    corrected = f"; effort multiplied by {balance.effort_factor:.2f}" if is_corrected else ""
    return [line("Catch balance", f"{rounded(balance.reported)} reported, {predicted}{corrected}")]


def _shown(efficiency: Estimate, status: str) -> str:
    return f"{efficiency:.1%}" + ("" if status == OK else f" [{status}]")
