"""A monitor's records: the main path of a run, as far as the records go. Any may be absent, or hold no rows yet."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.catches.gear import standard_width_m
from vmsdepl.core.cautions import Basis, Caution, keeping_private, resting_on
from vmsdepl.core.errors import InputError
from vmsdepl.core.result import Provenance
from vmsdepl.core.settings import Settings
from vmsdepl.core.times import DAY_S, seconds
from vmsdepl.efficiency.track_model.constants import SEASON_GAP_DAYS
from vmsdepl.io.parsing.table import NO_ROWS
from vmsdepl.io.readers.logbook import load_logbook
from vmsdepl.io.readers.pings import iter_pings
from vmsdepl.io.readers.tows import load_tows
from vmsdepl.io.sources import list_files
from vmsdepl.monitoring.fishing import misplaced_hauls, reports_without_tracks, unusable_rows
from vmsdepl.monitoring.follow import Fishery
from vmsdepl.monitoring.season_fit import fit_season
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock import FROM_RUN
from vmsdepl.workflows.job import Job, private_words
from vmsdepl.workflows.run_config import RunConfig
from vmsdepl.workflows.run_records import RunRecords, read_for_effort, read_for_run
from vmsdepl.workflows.run_steps import place_catches

_LARGEST_EMPTY_FILE = 50_000  # bytes; a workbook with only a header takes a tenth of that
_NOT_YET = "reported after the study's last day"


def read_fishery(job: Job, plan: Plan, inputs: Mapping[str, Any]) -> tuple[Fishery, Provenance]:
    """The records so far, and what a result folder records of them. ``inputs`` go by their role, and may be None."""
    config = _with_the_plans_settings(job.run_config, plan, job.frames)
    sources, cautions = _sources_to_read(inputs, config, plan)
    records = _landed_by_last_day(_read(config, job.frames, sources))
    if not job.run_config.settings.start:
        cautions += _catch_before_the_plan(records, plan)
    fishery = _catches_alone(records, cautions)
    if "pings" not in sources and "hauls" not in sources:
        return _without_tracks(fishery, records), records.provenance("monitor", ())

    # This refuses a gear width that is not known, before the pings are read.
    standard_width_m(config.settings, records.tows.frame if records.tows else None, records.widths)
    towing = job.towing(records)
    placed = place_catches(records, towing, job.progress)
    job.progress("Fitting the track model")
    study = fit_season(placed.effort, placed.inputs, placed.warnings)
    study = replace(study, warnings=keeping_private(private_words(study, records), study.warnings))
    # Beside tracks, a misplaced tow needs no row of its own: its towing is in them, and its catch is estimated.
    misplaced = [misplaced_hauls(study.tow_log, records.bounds)] if records.hauls_alone else []
    with_tracks = replace(fishery, study=study, untracked=(*fishery.untracked, *misplaced))
    return with_tracks, records.provenance("monitor", towing.ping_files)


def _first_day(plan: Plan) -> date | None:
    """The opening date. A plan from a run that has none starts on the day after that run's last catch."""
    if plan.settings.opening_date or plan.source != FROM_RUN:
        return plan.settings.opening_date
    return plan.stock_date and plan.stock_date + timedelta(days=1)


def _ends_before_the_plan(settings: Settings, plan: Plan) -> bool:
    first = settings.start or _first_day(plan)
    return bool(first and settings.last_day and settings.last_day < first)


def _with_the_plans_settings(config: RunConfig, plan: Plan, frames: Mapping[str, Any]) -> RunConfig:
    """The settings, with the plan's first day, gear width and mortalities wherever the user gave none."""
    settings, has_widths = config.settings, config.settings.vessels or "vessels" in frames
    of_plan = {
        "start": None if _ends_before_the_plan(settings, plan) else _first_day(plan),
        "gear_width": None if has_widths else plan.settings.gear_width,
        "natural_mortality": plan.settings.natural_mortality,
        "incidental_mortality": plan.settings.incidental_mortality,
    }
    missing = {name: value for name, value in of_plan.items() if value and not getattr(settings, name)}
    return replace(config, settings=settings.replace(**missing))


def _sources_to_read(
    inputs: Mapping[str, Any], config: RunConfig, plan: Plan
) -> tuple[dict[str, Any], list[Caution]]:
    """The inputs that hold any rows, and a caution on each of the others. Before the plan starts, none is read."""
    settings = config.settings
    if _ends_before_the_plan(settings, plan):
        finding = (
            f"The plan starts on {_first_day(plan)}, after {settings.last_day}, so no records were read."
        )
        return {}, [
            Caution("not-open-yet", Basis.PUBLIC, finding, "If the fishing began sooner, give --start.")
        ]
    offered = {role: source for role, source in inputs.items() if source is not None}
    empty = [role for role, source in offered.items() if _has_no_rows(role, source, config)]
    sources = {role: source for role, source in offered.items() if role not in empty}
    if settings.total_catch and ("pings" not in sources or "logbook" in sources):
        raise InputError(
            "--total-catch is the fleet's catch so far, for tracks that have no logbook",
            "Leave it out. If a logbook or the hauls lack some of the catch, give that share as --unreported",
        )
    cautions = [
        Caution("no-records-yet", Basis.PUBLIC, f"There are no rows yet in the {role}.") for role in empty
    ]
    return sources, cautions


def _has_no_rows(role: str, source: Any, config: RunConfig) -> bool:
    """Only a small file can be all header, so no other is read twice. Any other fault is left for the reader."""
    if isinstance(source, pd.DataFrame):
        return source.empty
    try:
        if sum(file.stat().st_size for file in list_files(source)) >= _LARGEST_EMPTY_FILE:
            return False
        if role == "pings":
            next(iter(iter_pings(source, config.pings)))
        elif role == "logbook":
            load_logbook(source, config.logbook)
        else:
            load_tows(source, config.tows)
    except InputError as error:
        return error.problem == NO_ROWS
    return False


def _read(config: RunConfig, frames: Mapping[str, Any], sources: Mapping[str, Any]) -> RunRecords:
    """As for a run if there are both tracks and catches, or hauls; otherwise as for a map of effort."""
    pings, tows, logbook, hauls = (sources.get(role) for role in ("pings", "tows", "logbook", "hauls"))
    if hauls is not None or (pings is not None and len(sources) > 1):
        return read_for_run(config, frames, pings, tows, logbook, hauls)
    if tows is not None:
        raise InputError("a tow log needs the fleet's tracks", "Give them too, or give every haul as --hauls")
    return read_for_effort(config, frames, pings, logbook)


def _landed_by_last_day(records: RunRecords) -> RunRecords:
    """The records without the trips that had not landed by the last day, and the days that lie mostly after it."""
    if records.reports is None:
        return records
    reports = records.reports.frame
    start, stop = seconds(reports["start_time"]), seconds(reports["end_time"])
    counts_from = np.where(reports["period"] == "day", (start + stop) / 2, stop)
    return replace(records, reports=records.reports.leave_out(counts_from > records.bounds.stop, _NOT_YET))


def _catches_alone(records: RunRecords, cautions: list[Caution]) -> Fishery:
    """The fishery with the unit of its catches, and with the rows that the reader could not use."""
    config, unusable = records.config, []
    if records.reports:
        unusable.append(unusable_rows(records.reports, config.logbook, records.bounds))
    elif records.tows:
        unusable.append(unusable_rows(records.tows, config.tows, records.bounds))
    unit = records.logbook_unit or records.catch_unit
    return Fishery(records.settings, untracked=tuple(unusable), unit=unit, warnings=tuple(cautions))


def _without_tracks(fishery: Fishery, records: RunRecords) -> Fishery:
    """The fishery with every report of any logbook, none of which can be placed, and with its reader's cautions."""
    if records.reports is None:
        return fishery
    return replace(
        fishery,
        untracked=(*fishery.untracked, reports_without_tracks(records.reports.frame, records.bounds)),
        warnings=(*fishery.warnings, *resting_on(Basis.FLEET, records.reports.notes)),
    )


def _catch_before_the_plan(records: RunRecords, plan: Plan) -> list[Caution]:
    """A caution on any catch from before the plan's first day. It fails a check if it may belong to this opening."""
    catches = records.reports or records.tows
    if catches is None:
        return []
    stop, catch = seconds(catches.frame["end_time"]), catches.frame["catch"]
    is_earlier = (stop <= records.bounds.start) & (catch > 0)
    if not is_earlier.any():
        return []
    finding = (
        f"{catch[is_earlier].sum() / catch.sum():.0%} of the catch in the records is from before "
        f"{records.settings.start}, when the plan starts, and is not counted."
    )
    remedy = "If it counts against this quota, give an earlier --start."
    is_recent = is_earlier & (stop > records.bounds.start - SEASON_GAP_DAYS * DAY_S)
    # The catch of the run behind a plan is no fault, unless nothing else is there: then the dates are probably at odds.
    has_nothing_else = plan.season_finished and is_earlier[catch > 0].all()
    if is_recent.any() and (plan.settings.opening_date or has_nothing_else):
        effect = catch[is_recent].sum() / catch.sum()
        return [Caution("catch-before-opening", Basis.FLEET, finding, remedy, effect=effect)]
    return [Caution("earlier-catch-left-out", Basis.FLEET, finding, remedy)]
