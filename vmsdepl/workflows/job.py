"""The main job: calls the stages in order."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from vmsdepl.catches.catch_map import catch_raster
from vmsdepl.catches.crosschecks import check_speeds, cross_check
from vmsdepl.catches.gear import relative_gear, standard_width_m
from vmsdepl.catches.groups import label_tows
from vmsdepl.catches.hauls import effort_of_hauls
from vmsdepl.catches.linking import link, read_against_tracks
from vmsdepl.catches.log import TowLog, place_tows
from vmsdepl.catches.logbook import Logbook
from vmsdepl.catches.misplaced_tows import mend_tows
from vmsdepl.catches.tracing import trace_tows
from vmsdepl.core.cautions import Basis, Caution, keeping_private
from vmsdepl.core.errors import InputError, VmsdeplWarning
from vmsdepl.efficiency.headline import estimate_from, find
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.season_dates import coverage_warnings, opening_times
from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.waiting import with_waiting
from vmsdepl.effort.activity import Activity
from vmsdepl.effort.bottom_time import FleetEffort, place_effort
from vmsdepl.effort.towing import fit_activity
from vmsdepl.geo.projection import Projection
from vmsdepl.io.readers.logbook import load_logbook
from vmsdepl.io.readers.ping_shares import PingFiles
from vmsdepl.io.readers.pings import iter_pings
from vmsdepl.io.readers.polygons import read_polygons
from vmsdepl.io.readers.ports import read_ports
from vmsdepl.io.readers.tows import load_tows
from vmsdepl.io.readers.vessels import read_vessels
from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import Batch, join, length, select
from vmsdepl.tracks.fleet_tracks import Fleet, clean_fleet
from vmsdepl.tracks.partitions import seconds
from vmsdepl.tracks.study_area import DAY_S, Bounds, inside
from vmsdepl.tracks.workspace import Workspace
from vmsdepl.workflows.inputs import Progress
from vmsdepl.workflows.run_config import NOT_A_FILE, RunConfig
from vmsdepl.workflows.swapped_files import pings_and_tows

_TABLE_SETTINGS = ("boundary", "land", "ports", "vessels", "regions")
_CHECKED_PINGS = 50_000


@dataclass(frozen=True)
class _Fished:
    """The fleet's bottom time, and the catches as held against its tracks. ``towing_times`` is a sample."""

    effort: FleetEffort
    log: TowLog
    logbook: Logbook | None
    towing_times: np.ndarray
    crosschecks: tuple[str, ...]
    files: tuple[Path, ...]


@dataclass(frozen=True)
class Job:
    """Settings and the means to carry it out. ``frames`` stand in for the files that settings would name."""

    run_config: RunConfig
    workspace: Workspace
    progress: Progress
    frames: dict[str, Any]

    @classmethod
    def of(
        cls,
        config: str | Path | RunConfig | None,
        settings: dict[str, Any],
        executor: Any = None,
        work_dir: str | Path | None = None,
        progress: Progress | None = None,
    ) -> "Job":
        """From the arguments of :func:`analyse`."""
        frames = {
            name: value
            for name, value in settings.items()
            if name in _TABLE_SETTINGS and not isinstance(value, str | Path | None)
        }
        run_config = config if isinstance(config, RunConfig) else RunConfig.read(config)
        run_config = run_config.changed(settings | dict.fromkeys(frames, NOT_A_FILE))
        return cls(run_config, Workspace(executor, work_dir), progress or (lambda step: None), frames)

    def map_effort(self, pings: Any, logbook: Any = None) -> FleetEffort:
        """Tracks, and a logbook if there is one, with no fit."""
        settings, boundary, widths = (
            self.run_config.settings,
            self._read("boundary", read_polygons),
            self._widths(),
        )
        reports = None if logbook is None else load_logbook(logbook, self.run_config.logbook)
        fished = self._from_tracks(pings, None, reports, self._bounds(boundary))
        effort, gear, km2_per_minute = fished.effort, None, np.nan
        if settings.gear_width or widths is not None:
            log = fished.log.with_gear(settings, effort.activity, widths)
            gear, km2_per_minute = (
                relative_gear(effort, widths, log.gear_width_m)[0],
                log.fleet_km2_per_minute,
            )
        linked = fished.logbook and link(fished.logbook, effort, gear)
        effort = _with_maps(effort, linked, gear, km2_per_minute)
        effort = replace(effort, warnings=(*effort.warnings, *(linked.warnings if linked else ())))
        read = {"pings": (pings, fished.files)} | ({"logbook": (logbook, reports.files)} if reports else {})
        return replace(effort, provenance=self.run_config.having_read(**read).provenance("effort", boundary))

    def find_towing(self, pings: Any) -> gpd.GeoDataFrame:
        """Tracks alone, ping by ping."""
        fleet = self._clean(pings, self._bounds(self._read("boundary", read_polygons)))
        activity = self._activity(fleet)
        dropped = [
            Caution("rows-dropped", Basis.FLEET, f"Pings dropped as {reason}: {count:,}.")
            for reason, count in fleet.ledger.dropped.items()
        ]
        for text in (*fleet.notes, *dropped, *activity.warnings):
            warnings.warn(text, VmsdeplWarning, stacklevel=3)
        tracks = join([part.load() for part in fleet.parts])
        chance = activity.chance(tracks)
        tracks |= {"chance": chance, "minutes": activity.bottom_minutes(tracks, chance)}
        names = {"chance": "towing_probability", "minutes": "bottom_minutes"}
        table = fleet.frame(tracks).drop(columns="steady_kn").rename(columns=names)
        return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["lon"], table["lat"]), crs=4326)

    def analyse(
        self,
        pings: Any = None,
        tows: Any = None,
        logbook: Any = None,
        hauls: Any = None,
        *,
        reruns: bool = False,
    ) -> Study:
        """Tracks and catches, or hauls alone. Small inputs are read first, so that their faults are found at once.

        ``reruns`` says that the study's sensitivity will be asked for.
        """
        _check_given(pings, tows, logbook, hauls)
        config, settings = self.run_config, self.run_config.settings
        boundary, regions = self._read("boundary", read_polygons), self._read("regions", read_polygons)
        widths, bounds = self._widths(), self._bounds(boundary)
        records = None if hauls is None else load_tows(hauls, config.tows)
        if tows is not None:
            with pings_and_tows(pings, tows, config.pings, config.tows):
                records = load_tows(tows, config.tows)
        reports = None if logbook is None else load_logbook(logbook, config.logbook)
        standard_width_m(settings, records.frame if records else None, widths)
        if regions is not None or settings.by:
            if not records:
                raise InputError(
                    "efficiency by group needs a tow log", "Leave out --regions and --by, or give --boundary"
                )
            label_tows(place_tows(records, bounds), regions, settings.by)

        if hauls is not None and records:
            fished = self._from_hauls(records, bounds)
            own_widths = fished.log.frame.groupby("vessel_id")["gear_width_m"].mean().dropna()
            widths = own_widths if widths is None and len(own_widths) else widths
        else:
            fished = self._from_tracks(pings, records, reports, bounds)
        effort = fished.effort
        log = fished.log.with_gear(settings, effort.activity, widths, needed=bool(reports and effort.grid))
        gear, unlisted = relative_gear(effort, widths, log.gear_width_m)
        opened, closed = opening_times(fished.towing_times, effort, log.frame, settings)

        def inputs_of(effort: FleetEffort) -> StudyInputs:
            linked, activity = fished.logbook and link(fished.logbook, effort, gear), effort.activity
            points, beyond = (
                replace(effort.points, gear=gear),
                effort.beyond and replace(effort.beyond, gear=gear),
            )
            return StudyInputs(
                points,
                log,
                settings,
                opened,
                closed,
                activity.method,
                activity.cv,
                linked,
                beyond,
                bounds.area,
            )

        inputs = inputs_of(effort)
        inputs.check_split()
        if effort.activity.labelled:
            self.progress("Learning how towing time depends on the catch rate")
            effort = with_waiting(effort, estimate_from(replace(inputs, logbook=None)).model)
            inputs = inputs_of(effort)
        tracked = effort.vessel_ids if hauls is None and logbook is None else pd.Index([])
        study = find(
            _with_maps(effort, inputs.logbook, gear, log.fleet_km2_per_minute),
            inputs,
            labels=label_tows(log, regions, settings.by),
            warnings=(
                *fished.crosschecks,
                *effort.warnings,
                *log.warnings,
                *(inputs.logbook.warnings if inputs.logbook else ()),
                *unlisted,
                *coverage_warnings(log.frame, inputs.reports, tracked, opened, closed),
            ),
            progress=self.progress,
            reruns=reruns,
        )
        files = {"pings": fished.files, "logbook": reports.files if reports else ()}
        given = {"pings": pings, "tows": tows, "logbook": logbook, "hauls": hauls}
        read = {
            role: (source, files.get(role, records.files if records else ()))
            for role, source in given.items()
            if source is not None
        }
        cautions = keeping_private(_private_words(study, records, reports), study.warnings)
        return replace(
            study, warnings=cautions, provenance=config.having_read(**read).provenance("run", boundary)
        )

    def _from_hauls(self, hauls: Records, bounds: Bounds) -> _Fished:
        """Every haul is both effort and catch."""
        log = place_tows(hauls, bounds)
        effort = effort_of_hauls(hauls, bounds, log.projection, self.run_config.settings, self.workspace)
        return _Fished(effort, log, None, log.frame["time"].to_numpy(), (), ())

    def _from_tracks(
        self, pings: Any, tows: Records | None, reports: Records | None, bounds: Bounds
    ) -> _Fished:
        """Clean the tracks, hold the catches against them, and find the bottom time."""
        log = place_tows(tows, bounds) if tows else None
        logbook = Logbook.of(reports, bounds) if reports else None
        area = bounds.area if logbook else None  # a report may hold catch from beyond it
        fleet = self._clean(
            pings, replace(bounds, area=None) if logbook else bounds, tows, one_gear=bool(tows or reports)
        )
        if logbook:
            logbook, fleet = read_against_tracks(logbook, fleet)
        if area is not None:
            fleet = replace(
                fleet, sample=select(fleet.sample, inside(area, fleet.sample["lon"], fleet.sample["lat"]))
            )
        crosschecks: tuple[str, ...] = ()
        if tows and log:
            crosschecks = _cross_check(fleet, log, tows.frame, bounds)
            observed = fleet.frame(fleet.observed)
            if (traced := trace_tows(tows, observed)) is not tows:
                log = place_tows(traced, bounds)
            log = mend_tows(log, observed).on_tracks(fleet)
        if not (log and len(log.frame)):
            projection = Projection.around(fleet.sample["lon"], fleet.sample["lat"])
            log = replace(log, projection=projection) if log else TowLog.empty(projection)
        activity = self._activity(fleet, log.spells() if len(log.frame) else None)
        effort = place_effort(fleet, activity, log.projection, self.run_config.settings, area)
        towing = fleet.sample["time"][activity.chance(fleet.sample) > 0.5]
        return _Fished(effort, log, logbook, towing, crosschecks, fleet.files)

    def _widths(self) -> pd.Series | None:
        vessels = self._read("vessels", read_vessels)
        return None if vessels is None else vessels.set_index("vessel_id")["gear_width_m"]

    def _read(self, name: str, reader: Callable[[Any], Any]) -> Any:
        source = self.frames.get(name, getattr(self.run_config.settings, name))
        return None if source is None else reader(source)

    def _bounds(self, boundary: gpd.GeoDataFrame | None) -> Bounds:
        return Bounds.of(
            self.run_config.settings,
            boundary,
            self._read("land", read_polygons),
            self._read("ports", read_ports),
        )

    def _clean(
        self, pings: Any, bounds: Bounds, tows: Records | None = None, *, one_gear: bool = False
    ) -> Fleet:
        self.progress("Reading pings")
        stream = iter_pings(pings, self.run_config.pings, one_gear=one_gear)
        logged = None if tows is None else tows.frame
        files = None if isinstance(pings, pd.DataFrame) else PingFiles.of(pings, self.run_config.pings)
        fleet = clean_fleet(
            stream, self.run_config.settings, bounds, self.workspace, logged, self.progress, files
        )
        return replace(fleet, notes=(*fleet.notes, *check_speeds(fleet.frame(fleet.sample))))

    def _activity(self, fleet: Fleet, tows: Batch | None = None) -> Activity:
        self.progress("Finding towing time")
        return fit_activity(fleet, self.run_config.settings, tows)


def _check_given(pings: Any, tows: Any, logbook: Any, hauls: Any) -> None:
    if hauls is not None and any(source is not None for source in (pings, tows, logbook)):
        remedy = "With tracks, give the hauls as the tow log"
        raise InputError(
            "--hauls stands for the whole fleet's tracks and catches, and takes no other input", remedy
        )
    if hauls is None and (pings is None or (tows is None and logbook is None)):
        raise InputError(
            "an input is missing", "Give tracks with a tow log or --logbook, or else --hauls alone"
        )


def _with_maps(
    effort: FleetEffort, logbook: Logbook | None, gear: np.ndarray | None, km2_per_minute: float
) -> FleetEffort:
    effort = replace(effort, logbook=logbook, catch=catch_raster(logbook, effort) if logbook else None)
    return effort.with_swept_area_ratio(gear, km2_per_minute)


def _private_words(study: Study, *read: Records | None) -> list[str]:
    """The names of vessels and files, which a published page must not show."""
    files = [Path(name) for name in study.effort.pings.files]
    names = list(study.effort.vessel_ids)
    for records in filter(None, read):
        names += list(records.frame["vessel_id"].unique())
        files += [Path(name) for name in records.frame["file"].unique()]
    return [*map(str, names), *map(Path.as_posix, files), *(file.name for file in files)]


def _cross_check(fleet: Fleet, log: TowLog, as_read: pd.DataFrame, bounds: Bounds) -> tuple[str, ...]:
    """When the study area has removed every tow, a lost sign is the likely cause: check them as they were read."""
    start = seconds(as_read["start_time"])
    tows = log.frame if len(log.frame) else as_read[(start >= bounds.start) & (start < bounds.stop - DAY_S)]
    others = select(fleet.sample, slice(None, None, length(fleet.sample) // _CHECKED_PINGS + 1))
    return cross_check(fleet.frame(join([fleet.observed, others])), tows)
