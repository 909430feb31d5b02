"""The main job: calls the stages in order."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd
import pandas as pd
import pyproj

from vmsdepl.catches.crosschecks import check_speeds, cross_check
from vmsdepl.catches.groups import label_tows
from vmsdepl.catches.log import TowLog, place_tows, standard_width_m
from vmsdepl.catches.misplaced_tows import mend_tows
from vmsdepl.catches.tracing import trace_tows
from vmsdepl.core.cautions import Basis, Caution, keeping_private
from vmsdepl.core.errors import VmsdeplWarning
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.efficiency.headline import Study, find
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.season_dates import coverage_warnings, opening_times
from vmsdepl.effort.bottom_time import FleetEffort, place_effort
from vmsdepl.effort.towing import Activity, fit_activity
from vmsdepl.geo.projection import Projection
from vmsdepl.io.readers.pings import iter_pings
from vmsdepl.io.readers.polygons import read_polygons
from vmsdepl.io.readers.ports import read_ports
from vmsdepl.io.readers.tows import load_tows
from vmsdepl.io.readers.vessels import read_vessels
from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import Batch, Workspace, join, length, select
from vmsdepl.tracks.fleet_tracks import Fleet, clean_fleet
from vmsdepl.tracks.partitions import seconds
from vmsdepl.tracks.study_area import DAY_S, Bounds, in_degrees
from vmsdepl.workflows.inputs import DEFAULT, Progress, given
from vmsdepl.workflows.run_config import NOT_A_FILE, RunConfig
from vmsdepl.workflows.swapped_files import pings_and_tows

if TYPE_CHECKING:
    from distributed import Client

_TABLE_SETTINGS = ("boundary", "land", "ports", "vessels", "regions")
_CHECKED_PINGS = 50_000


def analyse(
    pings: Any,
    tows: Any,
    *,
    gear_width: str | None = DEFAULT,
    method: Literal["auto", "track", "cells"] = DEFAULT,
    tow_speed: str | None = DEFAULT,
    start: date | str | None = DEFAULT,
    end: date | str | None = DEFAULT,
    boundary: Any = DEFAULT,
    min_vessels: int = DEFAULT,
    config: str | Path | None = None,
    executor: "Executor | Client | None" = None,
    work_dir: str | Path | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Study:
    """Estimate gear efficiency from a fleet's pings and a log of some of its tows.

    Parameters
    ----------
    pings : DataFrame, path or list of paths
        Vessel positions. Files of any size are streamed.
    tows : DataFrame or path
        The logged tows, with their catches.
    gear_width : str
        The width of all the gear towed at once, such as ``"30ft"``; needed unless a table gives it.
    method : {"auto", "track", "cells"}, default "auto"
        Which estimate is the headline.
    tow_speed : str, optional
        The fleet's towing speed, such as ``"5kn"``; by default found from the data.
    start, end : date or str, optional
        The first and last day of the study, in UTC.
    boundary : GeoDataFrame, geometry or path, optional
        Pings and tows outside it are dropped.
    min_vessels : int, default 3
        Pages withhold what rests on fewer vessels; 1 is the analyst's view.
    config : path, optional
        A settings file, which keywords override.
    executor : Executor or distributed.Client, optional
        Does the work on pings.
    work_dir : path, optional
        Where large inputs wait.
    progress : callable, optional
        Is told each step as it starts.
    **settings
        The other flags of ``vmsdepl run``, such as ``tows_time_zone``. ``land``, ``ports``, ``vessels`` and
        ``regions`` take a frame as well as a file.

    Returns
    -------
    Study
        The ``efficiency``, with the cells, density maps and diagnostics behind it.

    References
    ----------
    Gedamke, DuPaul and Hoenig (2004). A spatially explicit open-ocean DeLury analysis to estimate gear
    efficiency in the dredge fishery for sea scallop *Placopecten magellanicus*.

    Examples
    --------
    >>> from vmsdepl import simulate_opening
    >>> opening = simulate_opening(efficiency=0.4, trips=200, observed_trips=5, days=60)
    >>> study = analyse(opening.pings, opening.tows, gear_width="30ft")
    >>> study.method, study.efficiency.covers(0.4)
    ('track', True)
    """
    settings |= given(
        gear_width=gear_width,
        method=method,
        tow_speed=tow_speed,
        start=start,
        end=end,
        boundary=boundary,
        min_vessels=min_vessels,
    )
    return Job.of(config, settings, executor, work_dir, progress).analyse(pings, tows)


def map_effort(
    pings: Any,
    *,
    tow_speed: str | None = DEFAULT,
    start: date | str | None = DEFAULT,
    end: date | str | None = DEFAULT,
    boundary: Any = DEFAULT,
    min_vessels: int = DEFAULT,
    config: str | Path | None = None,
    executor: "Executor | Client | None" = None,
    work_dir: str | Path | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> FleetEffort:
    """Clean the tracks and map bottom time. The arguments are those of :func:`analyse`, with no tow log.

    Parameters
    ----------
    pings : DataFrame, path or list of paths
        Vessel positions. Files of any size are streamed.
    tow_speed : str, optional
        The fleet's towing speed, such as ``"5kn"``; by default found from the data.
    start, end : date or str, optional
        The first and last day of the study, in UTC.
    boundary : GeoDataFrame, geometry or path, optional
        Pings and tows outside it are dropped.
    min_vessels : int, default 3
        Pages withhold what rests on fewer vessels; 1 is the analyst's view.
    config : path, optional
        A settings file, which keywords override.
    executor : Executor or distributed.Client, optional
        Does the work on pings.
    work_dir : path, optional
        Where large inputs wait.
    progress : callable, optional
        Is told each step as it starts.
    **settings
        The other flags of ``vmsdepl effort``, such as ``pixel_size``.

    Returns
    -------
    FleetEffort
        Bottom time, by pixel and period.

    References
    ----------
    Gedamke, DuPaul and Hoenig (2004). A spatially explicit open-ocean DeLury analysis to estimate gear
    efficiency in the dredge fishery for sea scallop *Placopecten magellanicus*.

    Examples
    --------
    >>> import pandas as pd
    >>> times = ["2024-05-01 00:00", "2024-05-01 01:00", "2024-05-01 02:00"]
    >>> pings = pd.DataFrame({"vessel_id": "A", "time": times, "lon": [-67, -67.05, -67.1], "lat": 41, "speed": 3})
    >>> map_effort(pings, activity="rule").bottom_minutes
    90.0
    """
    settings |= given(tow_speed=tow_speed, start=start, end=end, boundary=boundary, min_vessels=min_vessels)
    return Job.of(config, settings, executor, work_dir, progress).map_effort(pings)


def find_towing(pings: Any, *, config: str | Path | None = None, **settings: Any) -> gpd.GeoDataFrame:
    """The cleaned pings, steaming included, each with its ``towing_probability`` and ``bottom_minutes``.

    Parameters
    ----------
    pings : DataFrame, path or list of paths
        Vessel positions. Files of any size are streamed.
    config : path, optional
        A settings file, which keywords override.
    **settings
        Those of :func:`map_effort`.

    Returns
    -------
    GeoDataFrame
        A row per ping. Dropped rows are counted in a warning.

    References
    ----------
    Gedamke, DuPaul and Hoenig (2004). A spatially explicit open-ocean DeLury analysis to estimate gear
    efficiency in the dredge fishery for sea scallop *Placopecten magellanicus*.
    """
    return Job.of(config, settings).find_towing(pings)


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

    def map_effort(self, pings: Any) -> FleetEffort:
        """Tracks alone."""
        boundary = self._read("boundary", read_polygons)
        fleet = self._clean(pings, self._bounds(boundary))
        sample = fleet.sample
        projection = Projection.around(sample["lon"], sample["lat"])
        effort = place_effort(fleet, self._activity(fleet), projection, self.run_config.settings)
        run_config = self.run_config.having_read(pings=(pings, fleet.files))
        return replace(effort, provenance=run_config.provenance("effort", boundary))

    def find_towing(self, pings: Any) -> gpd.GeoDataFrame:
        """Tracks alone, ping by ping."""
        fleet = self._clean(pings, self._bounds(self._read("boundary", read_polygons)))
        activity = self._activity(fleet)
        dropped = [
            Caution(
                "rows-dropped",
                Basis.FLEET,
                f"Pings dropped as {reason}: {count:,}.",
                plain="Some records could not be used.",
            )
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

    def analyse(self, pings: Any, tows: Any) -> Study:
        """Tracks and tows. Small inputs are read first, so that their faults are found at once."""
        settings = self.run_config.settings
        boundary, regions = self._read("boundary", read_polygons), self._read("regions", read_polygons)
        vessels, bounds = self._read("vessels", read_vessels), self._bounds(boundary)
        widths = None if vessels is None else vessels.set_index("vessel_id")["gear_width_m"]
        with pings_and_tows(pings, tows, self.run_config.pings, self.run_config.tows):
            records = load_tows(tows, self.run_config.tows)
        width = standard_width_m(settings, records.frame, widths)
        log = place_tows(records, bounds)
        label_tows(log, regions, settings.by)

        fleet = self._clean(pings, bounds, records)
        crosschecks = _cross_check(fleet, log, records.frame, bounds)
        observed = fleet.frame(fleet.observed)
        if (traced := trace_tows(records, observed)) is not records:
            log = place_tows(traced, bounds)
        log = mend_tows(log, observed)
        labels = label_tows(log, regions, settings.by)
        projection = (
            log.projection if len(log.frame) else Projection.around(fleet.sample["lon"], fleet.sample["lat"])
        )
        activity = self._activity(fleet, log.spells(fleet.vessels, observed))
        effort = place_effort(fleet, activity, projection, settings)
        log = log.with_gear(settings, effort.activity, widths)
        points, unlisted = effort.points.with_gear(widths, width, effort.vessel_ids)
        opened, closed = opening_times(fleet, effort, log.frame, settings)
        inputs = StudyInputs(
            points, log, settings, opened, closed, effort.activity.method, effort.activity.cv
        )
        inputs.check_split()
        study = find(
            effort,
            inputs,
            area_km2=None if boundary is None else _area_km2(boundary),
            labels=labels,
            warnings=(
                *crosschecks,
                *effort.warnings,
                *log.warnings,
                *unlisted,
                *coverage_warnings(log.frame, fleet.vessels, opened, closed),
            ),
            progress=self.progress,
        )
        run_config = self.run_config.having_read(pings=(pings, fleet.files), tows=(tows, records.files))
        files = [Path(name) for name in (*effort.pings.files, *log.ledger.files)]
        names = [
            *fleet.vessels,
            *records.frame["vessel_id"].unique(),
            *map(Path.as_posix, files),
            *(file.name for file in files),
        ]
        cautions = keeping_private(map(str, names), study.warnings)
        return replace(study, warnings=cautions, provenance=run_config.provenance("run", boundary))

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

    def _clean(self, pings: Any, bounds: Bounds, tows: Records | None = None) -> Fleet:
        self.progress("Reading pings")
        stream = iter_pings(pings, self.run_config.pings)
        logged = None if tows is None else tows.frame
        fleet = clean_fleet(stream, self.run_config.settings, bounds, self.workspace, logged, self.progress)
        return replace(fleet, notes=(*fleet.notes, *check_speeds(fleet.frame(fleet.sample))))

    def _activity(self, fleet: Fleet, tows: Batch | None = None) -> Activity:
        self.progress("Finding towing time")
        return fit_activity(
            fleet.sample,
            self.run_config.settings,
            averaged=fleet.averaged_speeds,
            observed=fleet.observed,
            tows=tows,
        )


def _cross_check(fleet: Fleet, log: TowLog, as_read: pd.DataFrame, bounds: Bounds) -> tuple[str, ...]:
    """When the study area has removed every tow, a lost sign is the likely cause: check them as they were read."""
    start = seconds(as_read["start_time"])
    tows = log.frame if len(log.frame) else as_read[(start >= bounds.start) & (start < bounds.stop - DAY_S)]
    others = select(fleet.sample, slice(None, None, length(fleet.sample) // _CHECKED_PINGS + 1))
    return cross_check(fleet.frame(join([fleet.observed, others])), tows)


def _area_km2(boundary: gpd.GeoDataFrame) -> float:
    outline = in_degrees(boundary).union_all().segmentize(0.05).normalize()
    return abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]) / M2_PER_KM2
