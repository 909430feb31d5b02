"""How files would be read, found out without estimating anything."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.catches.crosschecks import check_speeds, cross_check
from vmsdepl.catches.log import place_tows
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.checks import READING_CHECKS, TOLERANCE, Check, checks_of, with_outcomes
from vmsdepl.core.errors import InputError
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.readers import identify as kinds
from vmsdepl.io.readers.assessment_tables import read_assessment_table
from vmsdepl.io.readers.catch_amounts import FACTORS
from vmsdepl.io.readers.catch_rows import eflalo_details
from vmsdepl.io.readers.catch_series import read_limited_records, read_series
from vmsdepl.io.readers.logbook import load_logbook
from vmsdepl.io.readers.pings import iter_pings
from vmsdepl.io.readers.polygons import read_polygons
from vmsdepl.io.readers.ports import read_ports
from vmsdepl.io.readers.survey import read_strata, read_survey
from vmsdepl.io.readers.tows import load_tows
from vmsdepl.io.readers.vessels import load_vessels
from vmsdepl.io.records import Records
from vmsdepl.io.sources import list_files, short_names
from vmsdepl.tracks.batches import join
from vmsdepl.tracks.fleet_tracks import clean_fleet
from vmsdepl.tracks.speed_faults import stated_in_knots
from vmsdepl.tracks.study_area import Bounds, in_degrees
from vmsdepl.tracks.workspace import Workspace
from vmsdepl.workflows.check_survey import survey_table
from vmsdepl.workflows.job import Job
from vmsdepl.workflows.run_config import RunConfig

_SERIES = "depletion series, for deplete"
_OTHER_READERS: dict[str, Callable[[Path], Any]] = {
    "survey, for expand": read_survey,
    "survey counts, for index": partial(read_assessment_table, name="survey"),
    "strata, for expand": read_strata,
    _SERIES: read_series,
    "limited catch records, for deplete": read_limited_records,
    "positions, as for --ports": read_ports,
}


@dataclass
class Finding:
    """What some files of one kind hold. ``error`` is the refusal that a command would give."""

    kind: str
    files: list[str]
    layout: str = ""
    # Each field's header, and how it is read.
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)  # the headers of the other columns
    rows: dict[str, Any] = field(default_factory=dict)
    amounts: dict[str, Any] = field(default_factory=dict)  # the ledger in catch and in effort
    catch_unit: str = ""
    vessels: int | None = None
    extent: dict[str, Any] = field(default_factory=dict)
    median_minutes: float | None = None  # between pings, or of a tow
    reports: dict[str, float] = field(default_factory=dict)  # of a logbook: by day, by trip, and their catch
    warnings: list[str] = field(default_factory=list)
    checks: tuple[Check, ...] = ()
    error: str | None = None

    def take(self, records: Records) -> Records:
        """Note how a table, or one more batch of it, was read."""
        layouts = [*self.layout.split("; "), records.layout]
        self.layout = "; ".join(dict.fromkeys(filter(None, layouts)))
        for name, header in records.columns.items():
            self.columns[name] = {"header": header, "read_as": records.readings.get(name, "")}
        self.unread += [header for header in records.unread_headers if header not in self.unread]
        self.amounts, self.catch_unit = dict(records.amounts), records.catch_unit
        self.warnings += [note for note in records.notes if note not in self.warnings]
        return records

    def judge(self) -> None:
        """Decide the checks of reading. A table of catches has them all, and any other those that it fails."""
        names = READING_CHECKS if self.amounts and not self.error else ()
        cautions = with_outcomes(self.warnings, (), TOLERANCE)
        self.warnings, self.checks = list(cautions), checks_of(names, cautions, {})

    def cover(self, lon: pd.Series, lat: pd.Series, time: pd.Series | None = None) -> None:
        """Widen the extent. Longitudes are kept within half a turn of the first, so that it can cross 180°."""
        if lon.empty:
            return
        origin = self.extent.get("west", lon.iloc[0])
        ranges = {("west", "east"): lon - 360 * np.round((lon - origin) / 360), ("south", "north"): lat}
        for (low, high), values in (ranges if time is None else {**ranges, ("first", "last"): time}).items():
            self.extent[low] = min(values.min(), self.extent.get(low, values.min()))
            self.extent[high] = max(values.max(), self.extent.get(high, values.max()))

    @contextmanager
    def refusals(self) -> Iterator[None]:
        """Keep a refusal, so that the other files are still looked at."""
        try:
            yield
        except InputError as error:
            self.error = self.error or error.with_flags


def inspect_files(
    sources: Sequence[str | Path], config: RunConfig, progress: Callable[[str], None]
) -> tuple[list[Finding], RunConfig]:
    """A finding for each input of a run, and each other file; and the config with those inputs."""
    files, findings = list_files(sources), []
    names = dict(zip(files, short_names(files), strict=True))
    sorted_files: dict[str, list[Path]] = defaultdict(list)
    for path in files:
        finding = Finding("not recognised", [names[path]])
        with finding.refusals():
            kind, *more = kinds.kinds_of(path, pings=config.pings, tows=config.tows, logbook=config.logbook)
            if survey := survey_table(path, kind):
                finding.kind, finding.rows = survey[0], finding.take(survey[1]).counts()
                findings.append(finding)
                continue
            sorted_files[kind].append(path)
            for other in more:
                sorted_files[other].append(path)
            if kind in kinds.OF_A_RUN:
                continue
            _inspect_other(path, kind, config, finding)
        findings.append(finding)
    if not sorted_files[kinds.PINGS]:
        findings += _series_among(sorted_files[kinds.LOGBOOK], names)
    inputs = {
        "pings": sorted_files[kinds.PINGS],
        "tows": sorted_files[kinds.TOWS],
        "logbook": sorted_files[kinds.LOGBOOK] or sorted_files[kinds.LANDINGS],
    }
    pings, tows, logbook, landings = (
        Finding(kind, [names[path] for path in sorted_files[kind]]) for kind in kinds.OF_A_RUN
    )
    area = read_polygons(config.settings.boundary) if config.settings.boundary else None
    log = None
    with tows.refusals():
        log = (
            _inspect_tows(inputs["tows"], config, Bounds.of(config.settings, area), tows)
            if tows.files
            else None
        )
    tracked = None
    with pings.refusals():
        if pings.files:
            tracked = _inspect_pings(inputs["pings"], config, log, pings, tows, progress)
    for finding in (logbook, landings):
        with finding.refusals():
            if finding.files:
                _inspect_logbook(sorted_files[finding.kind], config, tracked, finding)
    if logbook.files and landings.files:
        text = (
            "The logbook holds the same catch by day, so the settings name it and leave these landings out."
        )
        landings.warnings.append(Caution("landings-left-out", Basis.PUBLIC, text))
    if len(sorted_files[kinds.VESSELS]) == 1:
        config = replace(config, settings=config.settings.replace(vessels=sorted_files[kinds.VESSELS][0]))
    found = [finding for finding in (pings, tows, logbook, landings, *findings) if finding.files]
    for finding in found:
        finding.judge()
    return found, replace(config, inputs=inputs)


def _inspect_tows(files: list[Path], config: RunConfig, bounds: Bounds, finding: Finding) -> pd.DataFrame:
    records = finding.take(load_tows(files, config.tows))
    log = records.frame
    for end in ("start", "end"):
        finding.cover(log[f"{end}_lon"], log[f"{end}_lat"], log[f"{end}_time"])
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


def _series_among(logbooks: list[Path], names: dict[Path, str]) -> list[Finding]:
    """With no tracks, a table of daily catch and effort is for deplete. Those leave ``logbooks``."""
    findings = []
    for path in list(logbooks):
        with suppress(InputError):
            records = read_series(path)
            if "effort" in records.columns:
                findings.append(finding := Finding(_SERIES, [names[path]], rows=records.counts()))
                finding.take(records)
                logbooks.remove(path)
    return findings


def _inspect_logbook(
    files: list[Path], config: RunConfig, tracked: set[str] | None, finding: Finding
) -> None:
    records = finding.take(load_logbook(files, config.logbook))
    reports = records.frame
    finding.vessels, finding.rows = reports["vessel_id"].nunique(), records.counts()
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
    progress: Callable[[str], None],
) -> set[str]:
    """Once for the tracks as they are, and once more for what the settings would keep. Gives the vessels."""
    vessels: set[str] = set()

    def watched(batches: Iterable[Records]) -> Iterator[Records]:
        for records in map(finding.take, batches):
            finding.cover(records.frame["lon"], records.frame["lat"], records.frame["time"])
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
    with tows.refusals():
        if log is not None:
            tows.warnings += cross_check(fleet.frame(join([fleet.observed, fleet.sample])), log)
    finding.warnings += check_speeds(fleet.frame(fleet.sample), in_knots=in_knots)
    effort = Job.of(config, {}, progress=progress).map_effort(files)
    finding.rows = effort.pings.to_dict()
    said = effort.warnings if log is None else fleet.notes  # with a tow log, a run judges towing by it
    finding.warnings = list(dict.fromkeys([*finding.warnings, *said]))
    return vessels


def _inspect_other(path: Path, kind: str, config: RunConfig, finding: Finding) -> None:
    table: Any
    if kind == kinds.POLYGONS:
        finding.kind, table = kind, read_polygons(path)
        finding.layout = table.crs.name
        corners = in_degrees(table).get_coordinates()
        finding.cover(corners["x"], corners["y"])
    elif kind == kinds.VESSELS:
        finding.kind = kind
        table = load_vessels(path)
    else:
        finding.kind, table = _first_that_reads(path, config)
    if isinstance(table, Records):
        finding.rows = finding.take(table).counts()
    else:
        finding.rows = {"read": len(table), "kept": len(table), "dropped": {}}


def _first_that_reads(path: Path, config: RunConfig) -> tuple[str, Any]:
    for kind, reader in _OTHER_READERS.items():
        if reader is read_ports and kinds.holds_times(path):
            continue  # a track whose headers are unknown
        try:
            return kind, reader(path)
        except InputError as error:
            # Its columns fit; a value does not.
            if error.column is not None and "no column" not in error.problem:
                raise
    next(iter_pings(path, config.pings))  # its refusal lists the columns, and says how to name them
    raise InputError(
        "is not a table that a command reads", "Compare its header with the manual's", file=path.name
    )
