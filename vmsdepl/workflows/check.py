"""How files would be read, found out without estimating anything."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from vmsdepl.catches.tow_logs.against_tracks import cross_check
from vmsdepl.catches.tow_logs.tow_log import place_tows
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.readers import identify as kinds
from vmsdepl.io.readers.assessment_tables import read_assessment_table
from vmsdepl.io.readers.catch_amounts import FACTORS
from vmsdepl.io.readers.catch_fields import eflalo_details
from vmsdepl.io.readers.logbook import load_logbook
from vmsdepl.io.readers.pings import iter_pings
from vmsdepl.io.readers.polygons import read_polygons
from vmsdepl.io.readers.ports import read_ports
from vmsdepl.io.readers.series import read_limited_records, read_series
from vmsdepl.io.readers.survey import read_strata, read_survey
from vmsdepl.io.readers.tows import load_tows
from vmsdepl.io.readers.vessels import load_vessels
from vmsdepl.io.records import Records
from vmsdepl.io.sources import list_files, short_names
from vmsdepl.tracks.batches import join
from vmsdepl.tracks.faults.fleet_speeds import check_speeds, stated_in_knots
from vmsdepl.tracks.fleet_tracks import clean_fleet
from vmsdepl.tracks.study_area import Bounds, in_degrees
from vmsdepl.tracks.workspace import Workspace
from vmsdepl.workflows.check_finding import Finding
from vmsdepl.workflows.check_survey import survey_table
from vmsdepl.workflows.inputs import Progress
from vmsdepl.workflows.job import Job
from vmsdepl.workflows.run_config import RunConfig

_SERIES = "depletion series, for deplete"
# Tried in this order on a file whose header does not tell its kind.
_OTHER_READERS: dict[str, Callable[[Path], Any]] = {
    "survey, for expand": read_survey,
    "survey counts, for index": partial(read_assessment_table, name="survey"),
    "strata, for expand": lambda path: read_strata(path)[0],
    _SERIES: read_series,
    "limited catch records, for deplete": read_limited_records,
    "positions, as for --ports": read_ports,
}
_LANDINGS_LEFT_OUT = Caution(
    "landings-left-out",
    Basis.PUBLIC,
    "The logbook holds the same catch by day, so the settings name it and leave these landings out.",
)

FilesByKind = dict[str, list[Path]]


def inspect_files(
    sources: Sequence[str | Path], config: RunConfig, progress: Progress
) -> tuple[list[Finding], RunConfig]:
    """A finding for each input of a run and for each other file; and the config, with the inputs that were found."""
    paths = list_files(sources)
    names = dict(zip(paths, short_names(paths), strict=True))
    files_by_kind, others = _sort_by_kind(names, config)
    if not files_by_kind[kinds.PINGS]:  # with no tracks, a table of daily catch and effort is for deplete
        series = _series_among(files_by_kind[kinds.LOGBOOK], names)
        files_by_kind[kinds.LOGBOOK] = [path for path in files_by_kind[kinds.LOGBOOK] if path not in series]
        others += series.values()
    findings = [*_inspect_run_inputs(files_by_kind, names, config, progress), *others]
    for finding in findings:
        finding.decide_checks()
    return findings, _with_inputs(config, files_by_kind)


def _sort_by_kind(names: dict[Path, str], config: RunConfig) -> tuple[FilesByKind, list[Finding]]:
    """The files of each kind, and a finding for each that is not one of a run's main inputs."""
    files_by_kind: FilesByKind = defaultdict(list)
    others = []
    for path, name in names.items():
        finding = Finding("not recognised", [name])
        with finding.keeping_refusal():
            held = kinds.kinds_of(path, pings=config.pings, tows=config.tows, logbook=config.logbook)
            if survey := survey_table(path, held[0]):
                finding.kind, records = survey
                _note_table(records, finding)
            else:
                for kind in held:
                    files_by_kind[kind].append(path)
                if held[0] in kinds.OF_A_RUN:
                    continue
                _inspect_other(path, held[0], config, finding)
        others.append(finding)
    return files_by_kind, others


def _inspect_run_inputs(
    files: FilesByKind, names: dict[Path, str], config: RunConfig, progress: Progress
) -> list[Finding]:
    """A finding each for the pings, tow log, logbook and landings that there are, checked against one another."""
    pings, tows, logbook, landings = (
        Finding(kind, [names[path] for path in files[kind]]) for kind in kinds.OF_A_RUN
    )
    area = read_polygons(config.settings.boundary) if config.settings.boundary else None
    log, tracked_vessels = None, None
    if tows.files:
        with tows.keeping_refusal():
            log = _inspect_tows(files[kinds.TOWS], config, Bounds.of(config.settings, area), tows)
    if pings.files:
        with pings.keeping_refusal():
            tracked_vessels = _inspect_pings(files[kinds.PINGS], config, log, pings, tows, progress)
    for reports in (logbook, landings):
        if reports.files:
            with reports.keeping_refusal():
                _inspect_logbook(files[reports.kind], config, tracked_vessels, reports)
    if logbook.files and landings.files:
        landings.warnings.append(_LANDINGS_LEFT_OUT)
    return [finding for finding in (pings, tows, logbook, landings) if finding.files]


def _with_inputs(config: RunConfig, files: FilesByKind) -> RunConfig:
    inputs = {
        "pings": files[kinds.PINGS],
        "tows": files[kinds.TOWS],
        "logbook": files[kinds.LOGBOOK] or files[kinds.LANDINGS],
    }
    vessel_tables = files[kinds.VESSELS]
    settings = (
        config.settings.replace(vessels=vessel_tables[0]) if len(vessel_tables) == 1 else config.settings
    )
    return replace(config, inputs=inputs, settings=settings)


def _note_table(records: Records, finding: Finding) -> None:
    finding.note_reading(records)
    finding.rows = records.counts()


def _inspect_tows(files: list[Path], config: RunConfig, bounds: Bounds, finding: Finding) -> pd.DataFrame:
    """Fill in the finding, and return the tows."""
    records = load_tows(files, config.tows)
    finding.note_reading(records)
    log = records.frame
    for end in ("start", "end"):
        finding.widen_extent(log[f"{end}_lon"], log[f"{end}_lat"], log[f"{end}_time"])
    finding.vessels, finding.median_minutes = log["vessel_id"].nunique(), log["duration_min"].median()
    finding.rows = place_tows(records, bounds).ledger.to_dict()
    finding.warnings += _unread_columns(records, [log[["start_lon", "start_lat"]]], ["valid", *FACTORS])
    return log


def _unread_columns(records: Records, places: list[pd.DataFrame], fields: Sequence[str]) -> list[Caution]:
    """The check that a run makes, with the catch for each hour of a tow or report in place of a fitted model."""
    rows = records.frame
    return check_unread_columns(
        records,
        rows,
        rate=rows["catch"] / (rows["end_time"] - rows["start_time"]).dt.total_seconds(),
        catch=rows["catch"],
        groups=[rows["vessel_id"]],
        covariates=[rows["start_time"], *places],
        clusters=rows.groupby(["vessel_id", "trip_id"], dropna=False).ngroup(),
        ignore=eflalo_details(records),
        fields=fields,
    )


def _series_among(logbooks: list[Path], names: dict[Path, str]) -> dict[Path, Finding]:
    """Those of the files taken for logbooks that can be read as a series of catch and effort."""
    findings = {}
    for path in logbooks:
        with suppress(InputError):
            records = read_series(path)
            if "effort" in records.columns:
                findings[path] = Finding(_SERIES, [names[path]])
                _note_table(records, findings[path])
    return findings


def _inspect_logbook(
    files: list[Path], config: RunConfig, tracked: set[str] | None, finding: Finding
) -> None:
    """Fill in the finding. ``tracked`` are the vessels that have pings, if any pings were given."""
    records = load_logbook(files, config.logbook)
    _note_table(records, finding)
    reports = records.frame
    finding.vessels = reports["vessel_id"].nunique()
    finding.extent = {"first": reports["start_time"].min(), "last": reports["end_time"].max()}
    finding.reports = {**reports["period"].value_counts().to_dict(), "catch": reports["catch"].sum()}
    finding.warnings += _unread_columns(records, [], FACTORS)
    untracked = reports[~reports["vessel_id"].isin(tracked or ()) & (reports["catch"] > 0)]
    if tracked is not None and len(untracked):
        vessels = untracked["vessel_id"].unique()
        finding.warnings.append(
            Caution(
                "reports-without-pings",
                Basis.ONE_VESSEL,
                f"{untracked['catch'].sum() / reports['catch'].sum():.0%} of the catch is of vessels that have no "
                f"pings, such as {vessels[0]!r}.",
                "Check that both files have the same kind of vessel id.",
            )
        )


def _inspect_pings(
    files: list[Path],
    config: RunConfig,
    log: pd.DataFrame | None,
    finding: Finding,
    tows: Finding,
    progress: Progress,
) -> set[str]:
    """Fill in the finding, check the tow ``log`` against the tracks, and return the vessels that have pings.

    The pings are read twice: as they are, and then for what the settings would keep.
    """
    vessels: set[str] = set()

    def watched(batches: Iterable[Records]) -> Iterator[Records]:
        for records in batches:
            finding.note_reading(records)
            finding.widen_extent(records.frame["lon"], records.frame["lat"], records.frame["time"])
            vessels.update(records.frame["vessel_id"].unique())
            yield records

    stream = watched(iter_pings(files, config.pings))
    in_knots = stated_in_knots(config.pings)
    fleet = clean_fleet(stream, config.settings, Bounds(), Workspace(), log, progress, in_knots=in_knots)
    intervals = pd.Series(fleet.sample["interval_min"])
    finding.vessels, finding.median_minutes = len(fleet.vessels), float(intervals[intervals > 0].median())
    finding.rows = fleet.ledger.to_dict()
    if fleet.averaged_speeds:
        finding.warnings.append(
            Caution(
                "averaged-speeds",
                Basis.PUBLIC,
                "Speeds are taken as averages since the previous ping, not as readings.",
            )
        )
    with tows.keeping_refusal():
        if log is not None:
            tows.warnings += cross_check(fleet.frame(join([fleet.observed, fleet.sample])), log)
    finding.warnings += check_speeds(fleet.frame(fleet.sample), in_knots=in_knots)
    effort = Job.of(config, {}, progress=progress).map_effort(files)
    finding.rows = effort.pings.to_dict()
    # With a tow log, a run finds towing from that, and so would not give this map's cautions on towing.
    cautions = effort.warnings if log is None else fleet.notes
    finding.warnings = list(dict.fromkeys([*finding.warnings, *cautions]))
    return vessels


def _inspect_other(path: Path, kind: str, config: RunConfig, finding: Finding) -> None:
    table: Any
    if kind == kinds.POLYGONS:
        finding.kind, table = kind, read_polygons(path)
        finding.layout = table.crs.name
        corners = in_degrees(table).get_coordinates()
        finding.widen_extent(corners["x"], corners["y"])
    elif kind == kinds.VESSELS:
        finding.kind = kind
        table = load_vessels(path)
    else:
        finding.kind, table = _first_that_reads(path, config)
    if isinstance(table, Records):
        _note_table(table, finding)
    else:
        finding.rows = {"read": len(table), "kept": len(table), "dropped": {}}


def _first_that_reads(path: Path, config: RunConfig) -> tuple[str, Any]:
    for kind, reader in _OTHER_READERS.items():
        if reader is read_ports and kinds.holds_times(path):
            continue  # a track whose headers are unknown
        try:
            return kind, reader(path)
        except InputError as error:
            # If the columns fit and a value does not, it is this kind of table, with a fault.
            if error.column is not None and "no column" not in error.problem:
                raise
    # Read it as pings only for the error that this raises, which lists the file's columns and says how to name them.
    next(iter_pings(path, config.pings))
    raise InputError(
        "is not a table that a command reads", "Compare its header with the manual's", file=path.name
    )
