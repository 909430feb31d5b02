"""The main job: calls the stages in order."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd
import pyproj

from vmsdepl.catches.crosschecks import check_speeds, cross_check
from vmsdepl.catches.groups import label_tows
from vmsdepl.catches.log import TowLog, place_tows, standard_width_m
from vmsdepl.catches.tracing import trace_tows
from vmsdepl.core.errors import VmsdeplWarning
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.efficiency.headline import find
from vmsdepl.efficiency.inputs import Evidence
from vmsdepl.efficiency.season_dates import coverage_warnings, opening_times
from vmsdepl.effort.bottom_time import place_effort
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
from vmsdepl.workflows.run_config import NOT_A_FILE, Recipe
from vmsdepl.workflows.study_result import EffortStudy, Study

if TYPE_CHECKING:
    from distributed import Client

Progress = Callable[[str], None]
_TABLE_SETTINGS = ("boundary", "land", "ports", "vessels", "regions")
_CHECKED_PINGS = 50_000


def analyse(
    pings: Any,
    tows: Any,
    *,
    config: str | Path | None = None,
    executor: "Executor | Client | None" = None,
    work_dir: str | Path | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Study:
    """Estimate gear efficiency from a fleet's pings and a log of some of its tows.

    ``pings`` and ``tows`` are frames or files; files of any size are streamed. ``settings`` are those of
    ``vmsdepl run``, such as ``gear_width`` and ``tows_time_zone``, and override the settings file ``config``.
    ``boundary``, ``land``, ``ports``, ``vessels`` and ``regions`` take a frame as well as a file.
    ``executor``, such as a Dask client, does the work on pings; large inputs wait under ``work_dir``.

    >>> from vmsdepl import simulate_opening
    >>> opening = simulate_opening(efficiency=0.4, trips=200, observed_trips=5, days=60)
    >>> study = analyse(opening.pings, opening.tows, gear_width="30ft")
    >>> study.method, study.efficiency.covers(0.4)
    ('track', True)
    """
    return Job.of(config, settings, executor, work_dir, progress).analyse(pings, tows)


def map_effort(
    pings: Any,
    *,
    config: str | Path | None = None,
    executor: "Executor | Client | None" = None,
    work_dir: str | Path | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> EffortStudy:
    """Clean the tracks and map bottom time. The arguments are those of :func:`analyse`, with no tow log.

    >>> times = ["2024-05-01 00:00", "2024-05-01 01:00", "2024-05-01 02:00"]
    >>> pings = pd.DataFrame({"vessel_id": "A", "time": times, "lon": [-67, -67.05, -67.1], "lat": 41, "speed": 3})
    >>> map_effort(pings, activity="rule").bottom_minutes
    90.0
    """
    return Job.of(config, settings, executor, work_dir, progress).map_effort(pings)


def find_towing(pings: Any, *, config: str | Path | None = None, **settings: Any) -> gpd.GeoDataFrame:
    """The cleaned pings, steaming included, each with its ``towing_probability`` and ``bottom_minutes``.

    The arguments are those of :func:`map_effort`. Dropped rows are counted in a warning.
    """
    return Job.of(config, settings).find_towing(pings)


@dataclass(frozen=True)
class Job:
    """A recipe and the means to carry it out. ``frames`` stand in for the files that settings would name."""

    recipe: Recipe
    workspace: Workspace
    progress: Progress
    frames: dict[str, Any]

    @classmethod
    def of(
        cls,
        config: str | Path | Recipe | None,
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
        recipe = config if isinstance(config, Recipe) else Recipe.read(config)
        recipe = recipe.changed(settings | dict.fromkeys(frames, NOT_A_FILE))
        return cls(recipe, Workspace(executor, work_dir), progress or (lambda step: None), frames)

    def map_effort(self, pings: Any) -> EffortStudy:
        """Tracks alone."""
        boundary = self._read("boundary", read_polygons)
        fleet = self._clean(pings, self._bounds(boundary))
        sample = fleet.sample
        projection = Projection.around(sample["lon"], sample["lat"])
        effort = place_effort(fleet, self._activity(fleet), projection, self.recipe.settings)
        recipe = self.recipe.having_read(pings=(pings, fleet.files))
        return EffortStudy(**vars(effort), recipe=recipe, boundary=boundary)

    def find_towing(self, pings: Any) -> gpd.GeoDataFrame:
        """Tracks alone, ping by ping."""
        fleet = self._clean(pings, self._bounds(self._read("boundary", read_polygons)))
        activity = self._activity(fleet)
        dropped = [f"Pings dropped as {reason}: {count:,}." for reason, count in fleet.ledger.dropped.items()]
        for text in (*fleet.notes, *dropped, *activity.warnings):
            warnings.warn(text, VmsdeplWarning, stacklevel=3)
        tracks = join([part.load() for part in fleet.parts])
        chance = activity.chance(tracks)
        tracks |= {"towing_probability": chance, "bottom_minutes": activity.bottom_minutes(tracks, chance)}
        table = fleet.frame(tracks).drop(columns="steady_kn")
        return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["lon"], table["lat"]), crs=4326)

    def analyse(self, pings: Any, tows: Any) -> Study:
        """Tracks and tows. Small inputs are read first, so that their faults are found at once."""
        settings = self.recipe.settings
        boundary, regions = self._read("boundary", read_polygons), self._read("regions", read_polygons)
        vessels, bounds = self._read("vessels", read_vessels), self._bounds(boundary)
        widths = None if vessels is None else vessels.set_index("vessel_id")["gear_width_m"]
        records = load_tows(tows, self.recipe.tows)
        width = standard_width_m(settings, records.frame, widths)
        log = place_tows(records, bounds)
        labels = label_tows(log, regions, settings.by)

        fleet = self._clean(pings, bounds, records)
        doubts = _cross_check(fleet, log, records.frame, bounds)
        observed = fleet.frame(fleet.observed)
        if (traced := trace_tows(records, observed)) is not records:
            log = place_tows(traced, bounds)
            labels = label_tows(log, regions, settings.by)
        projection = (
            log.projection if len(log.frame) else Projection.around(fleet.sample["lon"], fleet.sample["lat"])
        )
        activity = self._activity(fleet, log.spells(fleet.vessels, observed))
        effort = place_effort(fleet, activity, projection, settings)
        log = log.with_gear(settings, effort.activity, widths)
        points, unlisted = effort.points.with_gear(widths, width, effort.vessel_ids)
        opened, closed = opening_times(fleet, effort, log.frame, settings)
        evidence = Evidence(points, log, settings, opened, closed, effort.activity.method, effort.activity.cv)
        evidence.check_split()
        findings = find(
            effort,
            evidence,
            area_km2=None if boundary is None else _area_km2(boundary),
            labels=labels,
            warnings=(
                *doubts,
                *effort.warnings,
                *log.warnings,
                *unlisted,
                *coverage_warnings(log.frame, fleet.vessels, opened, closed),
            ),
            progress=self.progress,
        )
        recipe = self.recipe.having_read(pings=(pings, fleet.files), tows=(tows, records.files))
        return Study(**vars(findings), recipe=recipe, boundary=boundary)

    def _read(self, name: str, reader: Callable[[Any], Any]) -> Any:
        source = self.frames.get(name, getattr(self.recipe.settings, name))
        return None if source is None else reader(source)

    def _bounds(self, boundary: gpd.GeoDataFrame | None) -> Bounds:
        return Bounds.of(
            self.recipe.settings, boundary, self._read("land", read_polygons), self._read("ports", read_ports)
        )

    def _clean(self, pings: Any, bounds: Bounds, tows: Records | None = None) -> Fleet:
        self.progress("Reading pings")
        stream = iter_pings(pings, self.recipe.pings)
        logged = None if tows is None else tows.frame
        fleet = clean_fleet(stream, self.recipe.settings, bounds, self.workspace, logged, self.progress)
        return replace(fleet, notes=(*fleet.notes, *check_speeds(fleet.frame(fleet.sample))))

    def _activity(self, fleet: Fleet, tows: Batch | None = None) -> Activity:
        self.progress("Finding towing time")
        return fit_activity(
            fleet.sample,
            self.recipe.settings,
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
