"""What the commands on vessel tracks print: of a study, of experiments, of index-removal, and of a map of effort."""

import argparse
import math
from typing import TYPE_CHECKING, Any

from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.printing import line
from vmsdepl.cli.results import show
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import TO_SEE_ALL
from vmsdepl.core.estimate import OK, Estimate
from vmsdepl.core.formatting import counted, rounded

if TYPE_CHECKING:
    from vmsdepl.core.result import Result
    from vmsdepl.efficiency.catch_balance import CatchBalance
    from vmsdepl.efficiency.experiments.result import DepletionExperiments
    from vmsdepl.efficiency.study import Study
    from vmsdepl.efficiency.surveys.index_removal import IndexRemoval
    from vmsdepl.efficiency.track_model.fit import TrackFit
    from vmsdepl.effort.bottom_time import FleetEffort
    from vmsdepl.tracks.dropped_rows import Ledger

_METHODS = {"track": "track model", "cells": "cell method"}
_HOW_TOWING_WAS_FOUND = {
    "rule": "the fixed rule",
    "tow log": "learnt from the tow log",
    "labels": "as the file marks towing",
    "hauls": "as logged",
}
_LEAST_SHARE_MAPPED = 0.1  # of the bottom time; a map with less would puzzle its reader
_TOWS_WITHHELD = Caution(
    "map-withheld",
    Basis.PUBLIC,
    "The report withholds the tows and their figures, as one vessel's.",
    f"If they are research tows that may be published, give --public-tows. {TO_SEE_ALL}",
)


def show_study(args: argparse.Namespace, study: "Study") -> None:
    """Print a fleet's study."""
    _show_lines(args, study, study_lines(study), _map_withheld(args, study, study.effort))


def show_effort(args: argparse.Namespace, effort: "FleetEffort") -> None:
    """Print a map of effort."""
    _show_lines(args, effort, _effort_lines(effort), _map_withheld(args, effort, effort))


def show_experiments(args: argparse.Namespace, result: "DepletionExperiments") -> None:
    """Print designed experiments."""
    is_withheld = args.out and not result.shows_tows(result.provenance.page["min_vessels"])
    _show_lines(args, result, _experiment_lines(result), [_TOWS_WITHHELD] if is_withheld else [])


def show_index_removal(args: argparse.Namespace, result: "IndexRemoval") -> None:
    """Print an estimate from two surveys and the catch between them."""
    figures = {
        "Survey before": result.before.estimate,
        "Survey after": result.after.estimate,
        "Removed": result.removed,
    }
    lines = [line(label, rounded(value)) for label, value in figures.items() if math.isfinite(value)]
    _show_lines(args, result, lines, [])


def exit_status(result: "Study | DepletionExperiments") -> int:
    """The status that says whether there is an estimate."""
    return NO_ESTIMATE if math.isnan(result.efficiency.estimate) else DONE


def study_lines(study: "Study") -> list[str]:
    """The headline, each method, and the data behind them."""
    log = study.tow_log
    lines = [
        *_headline_lines(
            study, f"{_with_status(study.efficiency, study.status)}, by the {_METHODS[study.method]}"
        ),
        *_method_lines(study),
        *_group_lines(study.track_fit),
        *_season_lines(study),
        *_survey_lines(study),
        *_effort_lines(study.effort),
    ]
    if log.ledger.read:
        lines.append(_rows_line("Tows", log.ledger))
    lines += _balance_lines(study.catch_balance)
    if not math.isnan(log.tow_speed_kn):
        lines.append(line("Gear", f"{log.gear_width_m:.2f} m wide, towed at {log.tow_speed_kn:.2f} kn"))
    return lines


def _show_lines(
    args: argparse.Namespace, result: "Result", lines: list[str], cautions: list[Caution]
) -> None:
    show(args, result, lambda: print("\n".join(lines)), warnings=cautions)


def _map_withheld(args: argparse.Namespace, result: "Result", effort: "FleetEffort") -> list[Caution]:
    """A caution if the saved map shows next to nothing."""
    if not (args.out and effort.grid):
        return []
    from vmsdepl.report.study.effort_layers import ShownEffort

    min_vessels = result.provenance.page["min_vessels"]
    if ShownEffort.of(effort.grid, min_vessels).hours >= _LEAST_SHARE_MAPPED * effort.bottom_minutes / 60:
        return []
    finding = f"The report withholds nearly all of its map, as fished by fewer than {min_vessels} vessels."
    return [Caution("map-withheld", Basis.PUBLIC, finding, TO_SEE_ALL)]


def _headline_lines(result: "Study | DepletionExperiments", headline: str) -> list[str]:
    lines = [line("Gear efficiency", headline)]
    if result.with_stated_uncertainty.se > result.efficiency.se:
        lines.append(line("", f"{result.with_stated_uncertainty:.1%} with your stated uncertainty"))
    return lines


def _method_lines(study: "Study") -> list[str]:
    track, cells = study.track_fit, study.cell_fit
    by_cells = "needs a tow log"
    if study.tow_log.ledger.read:
        passed = cells.cells["passed"]
        by_cells = (
            f"{_with_status(cells.efficiency, cells.status)}, {passed.sum():,} of {len(passed):,} cells"
        )
    return [
        line("  track model", _with_status(track.efficiency, track.status)),
        line("  cell method", by_cells),
    ]


def _group_lines(track: "TrackFit") -> list[str]:
    if track.groups is None:
        return []
    lines = []
    for row in track.groups.itertuples():
        efficiency = Estimate(row.estimate, row.se, row.lower, row.upper)
        lines.append(
            line("  group", f"{row.group}: {_with_status(efficiency, row.status)}, {row.tows:,} tows")
        )
    if math.isfinite(track.efficiency_over_ground.estimate):
        lines.append(line("  over tows", f"{track.efficiency_over_tows:.1%}"))
        lines.append(
            line("  over ground", f"{track.efficiency_over_ground:.1%}, the mean that an expansion needs")
        )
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
        second = survey.index_removal
        lines.append(line("  index-removal", _with_status(second.survey_efficiency, second.status)))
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


def _effort_lines(effort: "FleetEffort") -> list[str]:
    """The pings, the bottom time that they hold, and how any logbook's reports were linked to it."""
    activity = effort.activity
    lines = [] if activity.method == "hauls" else [_rows_line("Pings", effort.pings)]
    how = _HOW_TOWING_WAS_FOUND.get(activity.method, f"towing found near {activity.towing_speed_kn:.1f} kn")
    hours = effort.bottom_minutes / 60
    lines.append(line("Bottom time", f"{hours:,.1f} hours by {counted(effort.vessels, 'vessel')} ({how})"))
    if effort.logbook:
        links = effort.logbook.to_dict()["links"]
        reports = ", ".join(f"{link['reports']:,} {name}" for name, link in links.items())
        lines += [_rows_line("Logbook", effort.logbook.ledger), line("  reports", reports)]
    return lines


def _experiment_lines(result: "DepletionExperiments") -> list[str]:
    lines = _headline_lines(result, f"{result.efficiency:.1%}, by the track model with exact passes")
    for row in result.experiments.itertuples():
        efficiency = _with_status(_efficiency_in(row), row.status)
        lines.append(line("Experiment", f"{row.experiment}: {efficiency}, {counted(row.tows, 'tow')}"))
        if math.isfinite(row.density_per_km2):
            limits = f"{rounded(row.density_per_km2_lower)} to {rounded(row.density_per_km2_upper)}"
            unit = f"{result.catch_unit or 'catch units'} per km2"
            lines.append(line("  density", f"{rounded(row.density_per_km2)} {unit} (95% interval {limits})"))
    if math.isfinite(result.efficiency.estimate):
        for number, row in enumerate(result.position_sensitivity.itertuples()):
            text = f"{row.position_error_m:.2f} m: {_efficiency_in(row):.1%}{', in use' if row.used else ''}"
            lines.append(line("Position error" if number == 0 else "", text))
    if result.pings:
        lines.append(_rows_line("Pings", result.pings))
    return [
        *lines,
        _rows_line("Tows", result.tow_log.ledger),
        line("Gear", f"{result.gear_width_m:.2f} m wide"),
    ]


def _efficiency_in(row: Any) -> Estimate:
    return Estimate(row.efficiency, row.efficiency_se, row.efficiency_lower, row.efficiency_upper)


def _with_status(efficiency: Estimate, status: str) -> str:
    return f"{efficiency:.1%}" if status == OK else f"{efficiency:.1%} [{status}]"


def _rows_line(label: str, ledger: "Ledger") -> str:
    """What became of an input's rows."""
    kept = f"{ledger.kept:,} kept of {ledger.read:,}"
    reasons = ledger.dropped_in_words
    return line(label, f"{kept} (dropped: {reasons})" if reasons else kept)
