"""A run whose tows are designed experiments: recognise them, and count their passes instead of mapping effort."""

from dataclasses import replace

import pandas as pd

from vmsdepl.catches.gear import standard_width_m, width_cautions
from vmsdepl.catches.screening.screen import screen_tows
from vmsdepl.catches.tow_logs.groups import label_tows
from vmsdepl.catches.tow_logs.tow_log import TowLog, place_tows
from vmsdepl.core.cautions import Caution, keeping_private
from vmsdepl.core.errors import InputError
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.experiments import layout
from vmsdepl.efficiency.experiments.estimation import estimate_experiments
from vmsdepl.efficiency.experiments.layout import Experiment
from vmsdepl.efficiency.experiments.result import DepletionExperiments
from vmsdepl.efficiency.experiments.tow_paths import tows_with_paths
from vmsdepl.io.records import Records
from vmsdepl.workflows.inputs import Progress
from vmsdepl.workflows.run_records import RunRecords
from vmsdepl.workflows.run_steps import CleanTracks

_NO_PATH = "no end position or track"
_NAMING_COLUMN = "experiment"  # it names the experiments without being asked to


class _NotDesignedError(Exception):
    """Its text is what shows that the tows are not designed experiments."""


def designed_experiments(
    records: RunRecords, tracks: CleanTracks | None, progress: Progress
) -> DepletionExperiments | None:
    """The result if the tows are designed experiments, and None if they are a fleet's. Hauls have no ``tracks``."""
    try:
        log, experiments = _find_experiments(records, tracks)
    except _NotDesignedError as why:
        _refuse_experiment_settings(records.settings, str(why))
        return None

    progress("Counting passes and fitting each experiment")
    tows = layout.tows_of(experiments)
    of_records = [*width_cautions(tows["gear_width_m"], _width_m(records, log)), *_track_cautions(tracks)]
    result = estimate_experiments(experiments, log, records.settings, of_records)
    files = [*log.ledger.files, *(tracks.fleet.ledger.files if tracks else ())]
    return replace(
        result,
        warnings=keeping_private([*tows["vessel_id"].unique(), *files], result.warnings),
        catch_unit=records.catch_unit,
        pings=tracks.fleet.ledger if tracks else None,
        provenance=records.provenance("run", tracks.fleet.files if tracks else ()),
    )


def _find_experiments(records: RunRecords, tracks: CleanTracks | None) -> tuple[TowLog, list[Experiment]]:
    """The tow log and its experiments. The cheapest tests come first, so that a fleet's records lose no time here.

    ``--experiment yes`` skips the tests of whether the tows look designed, but not of whether they can be fitted.
    """
    must_look_designed = records.settings.experiment != "yes"
    tow_records = _tows_alone(records)
    log = tracks.log if tracks else place_tows(tow_records, records.bounds)
    if log.frame.empty:
        raise _NotDesignedError("no tow can be used")
    if must_look_designed and tracks and not tracks.fleet.vessels.isin(log.frame["vessel_id"]).all():
        raise _NotDesignedError("the tracks hold vessels that logged no tows")
    if must_look_designed and layout.is_crowded(log.frame):
        raise _NotDesignedError("some ground has too many tows or vessels")
    if not tracks:  # cleaning the tracks has screened their log already
        log = screen_tows(log, records.widths, whole_fleet=True)

    tows = tows_with_paths(log, records.widths, _width_m(records, log))
    has_path = tows["swath"].notna()
    if not _is_most(has_path[log.frame.index]):
        raise _NotDesignedError("most tows have neither an end position nor a close track")
    if must_look_designed and tracks and not _is_most(tows["is_tracked"]):
        raise _NotDesignedError("the tracks are too sparse to show that every tow was logged")
    experiments = layout.into_experiments(tows[has_path], _labels(records, log))
    if max(len(experiment.tows) for experiment in experiments) > layout.MOST_TOWS:
        raise _NotDesignedError(f"one experiment would have over {layout.MOST_TOWS} tows")
    if must_look_designed and (why := layout.why_not_designed(experiments)):
        raise _NotDesignedError(why)
    return log.dropping(~has_path[log.frame.index].to_numpy(), _NO_PATH), experiments


def _tows_alone(records: RunRecords) -> Records:
    """The tows, if the settings allow experiments and no other catches were given."""
    settings = records.settings
    if settings.experiment == "no" or settings.method == "cells":
        raise _NotDesignedError("--experiment no or --method cells was given")
    if not records.tows or settings.total_catch or records.sources.keys() - {"pings", "tows", "hauls"}:
        raise _NotDesignedError("there is a logbook, a survey or a total catch")
    if len(records.tows.frame) > layout.MOST_TOWS_IN_ALL:
        raise _NotDesignedError(f"there are over {layout.MOST_TOWS_IN_ALL:,} tows")
    return records.tows


def _refuse_experiment_settings(settings: Settings, why_not: str) -> None:
    """For tows that are not designed experiments: refuse any setting that says they are."""
    if settings.experiment == "yes":
        problem = f"these tows cannot be fitted as experiments: {why_not}"
        raise InputError(problem, "Leave out --experiment") from None
    if settings.position_error or settings.public_tows:
        name = "--position-error" if settings.position_error else "--public-tows"
        problem = f"{name} is for designed experiments, and these tows are not taken for one: {why_not}"
        raise InputError(problem, "Leave it out, or give --experiment yes") from None


def _is_most(is_so: pd.Series) -> bool:
    return 2 * is_so.sum() > len(is_so)


def _width_m(records: RunRecords, log: TowLog) -> float:
    return standard_width_m(records.settings, log.frame, records.widths)


def _labels(records: RunRecords, log: TowLog) -> pd.Series | None:
    """Each tow's experiment, by ``--regions`` or ``--by``, or else by any column named for that."""
    column, headers = records.settings.by, {str(name).strip().lower() for name in log.frame}
    if not column and records.regions is None and _NAMING_COLUMN in headers:
        column = _NAMING_COLUMN
    return label_tows(log, records.regions, column)


def _track_cautions(tracks: CleanTracks | None) -> list[Caution]:
    """The cautions from cleaning the tracks, but for those on speeds, which an experiment does not use."""
    if tracks is None:
        return []
    cautions = map(Caution.of, (*tracks.crosschecks, *tracks.fleet.notes))
    return [caution for caution in cautions if "speed" not in caution.code]
