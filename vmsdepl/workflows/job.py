"""The main job, step by step: read, clean, find towing, place the catches, fit, check."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from vmsdepl.catches.gear import relative_gear
from vmsdepl.catches.logbooks.linking import link
from vmsdepl.core.cautions import Basis, Caution, keeping_private
from vmsdepl.core.errors import VmsdeplWarning
from vmsdepl.core.threads import in_background
from vmsdepl.efficiency.experiments.result import DepletionExperiments
from vmsdepl.efficiency.headline import choose_headline
from vmsdepl.efficiency.methods import Fits, allow_for_untracked_catch, fit_cell_method, fit_track_model
from vmsdepl.efficiency.run_checks import check, check_effort
from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.surveys.index_removal import IndexRemoval
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.effort.towing import fit_activity
from vmsdepl.io.config import NOT_A_FILE
from vmsdepl.tracks.batches import join
from vmsdepl.tracks.workspace import Workspace
from vmsdepl.workflows.index_removal import index_removal_alone
from vmsdepl.workflows.inputs import Progress
from vmsdepl.workflows.run_config import RunConfig
from vmsdepl.workflows.run_experiments import designed_experiments
from vmsdepl.workflows.run_records import TABLE_SETTINGS, RunRecords, read_for_effort, read_for_run
from vmsdepl.workflows.run_steps import (
    CleanTracks,
    PlacedCatches,
    Towing,
    clean_tracks,
    place_catches,
    towing_of_hauls,
    towing_of_tracks,
    with_maps,
)


@dataclass(frozen=True)
class Job:
    """A run's settings, the workspace that processes its pings, and a function that reports its progress.

    ``frames`` holds any tables that were given in Python in place of a file, by the name of their setting.
    """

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
            if name in TABLE_SETTINGS and not isinstance(value, str | Path | None)
        }
        run_config = config if isinstance(config, RunConfig) else RunConfig.read(config)
        run_config = run_config.changed(settings | dict.fromkeys(frames, NOT_A_FILE))
        return cls(run_config, Workspace(executor, work_dir), progress or (lambda step: None), frames)

    def analyse(
        self,
        pings: Any = None,
        tows: Any = None,
        logbook: Any = None,
        hauls: Any = None,
        *,
        reruns: bool = False,
        **survey_tables: Any,
    ) -> Study | DepletionExperiments:
        """Gear efficiency from tracks and catches, or from hauls alone.

        Set ``reruns`` if the study's sensitivity will be needed, so that the cell method's reruns can start early.
        ``survey_tables`` are named by their role, such as ``survey`` or ``strata``.
        """
        records = read_for_run(self.run_config, self.frames, pings, tows, logbook, hauls, survey_tables)
        tracks = None if records.hauls_alone else clean_tracks(records, self.workspace, self.progress)
        if experiments := designed_experiments(records, tracks, self.progress):
            return experiments
        towing = self.towing(records, tracks)
        catches = place_catches(records, towing, self.progress)
        fits = self.fit(catches, reruns=reruns)
        study = choose_headline(catches.effort, fits, catches.warnings)
        return _with_provenance(check(study), records, towing)

    def index_removal(self, logbook: Any = None, **survey_tables: Any) -> IndexRemoval:
        """The efficiency of the survey's gear from two surveys and the catch between them, with no tracks."""
        return index_removal_alone(self.run_config, self.frames, logbook, survey_tables)

    def towing(self, records: RunRecords, cleaned: CleanTracks | None = None) -> Towing:
        """Clean the tracks, unless that is done, and find when each vessel towed. Hauls state that themselves."""
        if records.hauls_alone:
            return towing_of_hauls(records, self.workspace)
        tracks = cleaned or clean_tracks(records, self.workspace, self.progress)
        return towing_of_tracks(records, tracks, self.progress)

    def fit(self, catches: PlacedCatches, *, reruns: bool = False) -> Fits:
        """Both methods. The cell method runs on the cores that the track model leaves idle."""
        accounted = allow_for_untracked_catch(catches.inputs)
        self.progress("Fitting the track model")
        # With a total catch, the track model may rescale the effort, so the cell method has to wait for it.
        if accounted.inputs.settings.total_catch:
            by_track = fit_track_model(accounted, catches.labels)
            self.progress("Fitting cells")
            return Fits(by_track, fit_cell_method(by_track.inputs))
        with in_background(partial(fit_cell_method, accounted.inputs, reruns=reruns)) as by_cells:
            by_track = fit_track_model(accounted, catches.labels)
            self.progress("Fitting cells")
            return Fits(by_track, by_cells())

    def map_effort(self, pings: Any, logbook: Any = None) -> FleetEffort:
        """Tracks, and a logbook if there is one, with no fit."""
        records = read_for_effort(self.run_config, self.frames, pings, logbook)
        towing = self.towing(records)
        gear, km2_per_minute = None, np.nan
        if records.settings.gear_width or records.widths is not None:
            log = towing.log.with_gear(records.settings, towing.effort.activity, records.widths)
            gear, _ = relative_gear(towing.effort, records.widths, log.gear_width_m)
            km2_per_minute = log.fleet_km2_per_minute
        linked = link(towing.logbook, towing.effort, gear) if towing.logbook else None
        effort = replace(
            with_maps(towing.effort, linked, gear, km2_per_minute, records.logbook_unit),
            warnings=(*towing.effort.warnings, *(linked.warnings if linked else ())),
            provenance=records.provenance("effort", towing.ping_files),
        )
        return check_effort(effort)

    def find_towing(self, pings: Any) -> gpd.GeoDataFrame:
        """Tracks alone, ping by ping."""
        records = read_for_effort(self.run_config, self.frames, pings)
        fleet = clean_tracks(records, self.workspace, self.progress).fleet
        activity = fit_activity(fleet, records.settings, None)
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


def _with_provenance(study: Study, records: RunRecords, towing: Towing) -> Study:
    """With the record of its inputs, and with cautions that know which of their words a page must not show."""
    cautions = keeping_private(private_words(study, records), study.warnings)
    left_out = records.survey.dropped if records.survey else None
    provenance = replace(records.provenance("run", towing.ping_files), dropped=left_out)
    return replace(study, warnings=cautions, provenance=provenance)


def private_words(study: Study, records: RunRecords) -> list[str]:
    """The names of vessels and files."""
    files = [Path(name) for name in study.effort.pings.files]
    names = list(study.effort.vessel_ids)
    for table in filter(None, (records.tows, records.reports)):
        names += list(table.frame["vessel_id"].unique())
        files += [Path(name) for name in table.frame["file"].unique()]
    return [*map(str, names), *map(Path.as_posix, files), *(file.name for file in files)]
