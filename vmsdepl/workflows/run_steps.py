"""The middle steps of the main job: clean the tracks, find the towing, and place the catches on it.

Each step takes what the one before it returned: ``RunRecords``, ``CleanTracks``, ``Towing``, ``PlacedCatches``.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from vmsdepl.catches.gear import relative_gear
from vmsdepl.catches.logbooks.catch_map import catch_raster
from vmsdepl.catches.logbooks.linking import link, read_against_tracks
from vmsdepl.catches.logbooks.logbook import LinkedLogbook, Logbook, TrackedLogbook
from vmsdepl.catches.screening.screen import screen_tows
from vmsdepl.catches.tow_logs.against_tracks import cross_check
from vmsdepl.catches.tow_logs.effort_of_hauls import effort_of_hauls
from vmsdepl.catches.tow_logs.groups import label_tows
from vmsdepl.catches.tow_logs.misplaced_tows import mend_tows
from vmsdepl.catches.tow_logs.single_positions import trace_tows
from vmsdepl.catches.tow_logs.tow_log import SweptTowLog, TowLog, place_tows
from vmsdepl.core.times import DAY_S, seconds
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.methods import estimate_from
from vmsdepl.efficiency.season_dates import Season, coverage_warnings, find_seasons
from vmsdepl.efficiency.waiting import with_waiting
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.effort.placement import place_effort
from vmsdepl.effort.towing import fit_activity
from vmsdepl.geo.projection import Projection
from vmsdepl.io.readers.ping_shares import PingFiles
from vmsdepl.io.readers.pings import iter_pings
from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import join, length, select
from vmsdepl.tracks.faults.fleet_speeds import check_speeds, stated_in_knots
from vmsdepl.tracks.fleet_tracks import Fleet, clean_fleet
from vmsdepl.tracks.study_area import Bounds, inside
from vmsdepl.tracks.workspace import Workspace
from vmsdepl.workflows.inputs import Progress
from vmsdepl.workflows.run_records import RunRecords
from vmsdepl.workflows.run_survey import FleetTerms, place_survey

_CHECKED_PINGS = 50_000  # enough to tell whether the tows lie where the fleet was


@dataclass(frozen=True)
class CleanTracks:
    """The fleet's cleaned tracks, and the tow log and logbook after they were checked against those tracks.

    ``crosschecks`` are the cautions on tows that are not where or when the fleet was.
    """

    fleet: Fleet
    log: TowLog
    logbook: TrackedLogbook | None
    crosschecks: tuple[str, ...]


@dataclass(frozen=True)
class Towing:
    """The fleet's bottom time. ``times`` is a sample of the moments of towing, in seconds since 1970."""

    effort: FleetEffort
    log: TowLog
    logbook: TrackedLogbook | None
    times: np.ndarray
    crosschecks: tuple[str, ...] = ()
    ping_files: tuple[Path, ...] = ()


@dataclass(frozen=True)
class PlacedCatches:
    """What the methods are fitted to. ``labels`` puts each tow in a group, and ``warnings`` are all those so far."""

    effort: FleetEffort
    inputs: StudyInputs
    labels: pd.Series | None
    warnings: tuple[str, ...]


def clean_tracks(records: RunRecords, workspace: Workspace, progress: Progress) -> CleanTracks:
    """Read and clean the pings, and check the logbook and the tow log against them."""
    bounds = records.bounds
    log = place_tows(records.tows, bounds) if records.tows else None
    logbook = Logbook.of(records.reports, bounds) if records.reports else None
    fleet = _clean_pings(records, workspace, progress)
    tracked = None
    if logbook:
        tracked, fleet = read_against_tracks(logbook, fleet)
        fleet = _sample_within(fleet, bounds)
    crosschecks: tuple[str, ...] = ()
    if records.tows and log:
        crosschecks = _cross_check(fleet, log, records.tows.frame, bounds)
        log = screen_tows(_on_own_tracks(log, records.tows, fleet, bounds), records.widths, whole_fleet=False)
    if not (log and len(log.frame)):
        projection = Projection.around(fleet.sample["lon"], fleet.sample["lat"])
        log = replace(log, projection=projection) if log else TowLog.empty(projection)
    return CleanTracks(fleet, log, tracked, crosschecks)


def towing_of_tracks(records: RunRecords, tracks: CleanTracks, progress: Progress) -> Towing:
    """Tell towing from steaming, learning from the logged tows where there are any."""
    progress("Finding towing time")
    fleet, log = tracks.fleet, tracks.log
    activity = fit_activity(fleet, records.settings, log.spells() if len(log.frame) else None)
    uncut_area = records.bounds.area if records.reports else None
    effort = place_effort(fleet, activity, log.projection, records.settings, uncut_area)
    times = fleet.sample["time"][activity.chance(fleet.sample) > 0.5]
    return Towing(effort, log, tracks.logbook, times, tracks.crosschecks, fleet.files)


def towing_of_hauls(records: RunRecords, workspace: Workspace) -> Towing:
    """The towing of a log of every haul, which gives both the effort and the catches."""
    assert records.tows is not None
    log = place_tows(records.tows, records.bounds)
    effort = effort_of_hauls(records.tows, records.bounds, log.projection, records.settings, workspace)
    screened = screen_tows(log, records.widths, whole_fleet=True)
    return Towing(effort, screened, None, log.frame["time"].to_numpy())


def place_catches(records: RunRecords, towing: Towing, progress: Progress) -> PlacedCatches:
    """Give each tow and each report the area that it swept, and the ground on which it did."""
    settings, widths = records.settings, _gear_widths(records, towing.log)
    needs_speed = bool(records.reports and towing.effort.grid)
    log = towing.log.with_gear(settings, towing.effort.activity, widths, needed=needs_speed)
    gear, unlisted = relative_gear(towing.effort, widths, log.gear_width_m)
    report_times = towing.logbook.frame[["start", "stop"]].mean(axis=1) if towing.logbook else []
    catch_times = np.append(log.frame["time"], report_times)
    seasons = find_seasons(towing.times, catch_times, towing.effort, log.frame, settings)

    effort = towing.effort
    tows_alone = _study_inputs(records, effort, gear, log, seasons)
    tows_alone.check_split()
    if effort.activity.labelled:
        progress("Learning how towing time depends on the catch rate")
        effort = with_waiting(effort, estimate_from(tows_alone).models)
    logbook = link(towing.logbook, effort, gear) if towing.logbook else None
    fleet = FleetTerms(settings, records.catch_unit, records.meat_weights, seasons, log.projection)
    survey, on_survey = place_survey(records.survey, fleet) if records.survey else (None, ())
    inputs = replace(_study_inputs(records, effort, gear, log, seasons), logbook=logbook, survey=survey)

    # ``coverage_warnings`` cautions if every tracked vessel is in the tow log, since other vessels may be missing. A
    # logbook, or a file of every haul, already covers the whole fleet, so an empty index turns that caution off.
    tracked = pd.Index([]) if records.hauls_alone or logbook else effort.vessel_ids
    warnings = (
        *towing.crosschecks,
        *effort.warnings,
        *log.warnings,
        *(logbook.warnings if logbook else ()),
        *unlisted,
        *on_survey,
        *coverage_warnings(log.frame, inputs.reports, tracked, seasons[-1]),
    )
    labels = label_tows(log, records.regions, settings.by)
    mapped = with_maps(effort, logbook, gear, log.fleet_km2_per_minute, records.logbook_unit)
    return PlacedCatches(mapped, inputs, labels, warnings)


def with_maps(
    effort: FleetEffort,
    logbook: LinkedLogbook | None,
    gear: np.ndarray | None,
    km2_per_minute: float,
    unit: str | None,
) -> FleetEffort:
    """With the maps of catch and of the swept-area ratio, where the logbook and the gear are known."""
    effort = replace(effort, logbook=logbook, catch=catch_raster(logbook, effort, unit) if logbook else None)
    return effort.with_swept_area_ratio(gear, km2_per_minute)


def _study_inputs(
    records: RunRecords,
    effort: FleetEffort,
    gear: np.ndarray | None,
    log: SweptTowLog,
    seasons: tuple[Season, ...],
) -> StudyInputs:
    """Without a logbook or a survey. ``gear`` is each vessel's width over the standard width."""
    return StudyInputs(
        effort=replace(effort.points, gear=gear),
        log=log,
        settings=records.settings,
        seasons=seasons,
        activity_method=effort.activity.method,
        effort_cv=effort.activity.cv,
        beyond=replace(effort.beyond, gear=gear) if effort.beyond else None,
        area=records.bounds.area,
        effort_pixel_m=effort.grid.pixels.size_m if effort.grid else None,
        meat_weights=records.meat_weights,
        catch_unit=records.catch_unit,
    )


def _clean_pings(records: RunRecords, workspace: Workspace, progress: Progress) -> Fleet:
    progress("Reading pings")
    pings, options = records.sources["pings"], records.config.pings
    stream = iter_pings(pings, options, one_gear=bool(records.tows or records.reports))
    files = None if isinstance(pings, pd.DataFrame) else PingFiles.of(pings, options)
    # A report may hold catch from beyond the study area, so with a logbook the tracks are cut to it only later.
    bounds = replace(records.bounds, area=None) if records.reports else records.bounds
    logged = records.tows.frame if records.tows else None
    in_knots = stated_in_knots(options)
    fleet = clean_fleet(
        stream, records.settings, bounds, workspace, logged, progress, files, in_knots=in_knots
    )
    return replace(fleet, notes=(*fleet.notes, *check_speeds(fleet.frame(fleet.sample), in_knots=in_knots)))


def _sample_within(fleet: Fleet, bounds: Bounds) -> Fleet:
    """With its sample of pings cut to the study area, since towing speeds are learnt from that sample."""
    if bounds.area is None:
        return fleet
    within = inside(bounds.area, fleet.sample["lon"], fleet.sample["lat"])
    return replace(fleet, sample=select(fleet.sample, within))


def _on_own_tracks(log: TowLog, tows: Records, fleet: Fleet, bounds: Bounds) -> TowLog:
    """With missing paths and wrong clocks mended from the observed vessels' pings."""
    observed = fleet.frame(fleet.observed)
    traced = trace_tows(tows, observed)
    placed = log if traced is tows else place_tows(traced, bounds)
    return mend_tows(placed, observed).on_tracks(fleet)


def _cross_check(fleet: Fleet, log: TowLog, as_read: pd.DataFrame, bounds: Bounds) -> tuple[str, ...]:
    """Cautions on tows that are not where or when the fleet was.

    If no tow lies in the study area, the likely cause is a coordinate that has lost its minus sign. The tows are then
    checked as they were read, before any was dropped for its place, so that the fault can be named.
    """
    start = seconds(as_read["start_time"])
    tows = log.frame if len(log.frame) else as_read[(start >= bounds.start) & (start < bounds.stop - DAY_S)]
    others = select(fleet.sample, slice(None, None, length(fleet.sample) // _CHECKED_PINGS + 1))
    return cross_check(fleet.frame(join([fleet.observed, others])), tows)


def _gear_widths(records: RunRecords, log: TowLog) -> pd.Series | None:
    """Metres by vessel: from the table of vessels, or else as a file of every haul states them."""
    if records.widths is not None or not records.hauls_alone:
        return records.widths
    stated = log.frame.groupby("vessel_id")["gear_width_m"].mean().dropna()
    return stated if len(stated) else None
