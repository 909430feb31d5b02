"""The main job's other way on from its records: where the tows are designed experiments, count their passes."""

from dataclasses import replace

import pandas as pd

from vmsdepl.catches.gear import standard_width_m, width_cautions
from vmsdepl.catches.groups import label_tows
from vmsdepl.catches.log import TowLog, place_tows
from vmsdepl.catches.screening import screen_tows
from vmsdepl.core.cautions import Caution, keeping_private
from vmsdepl.core.errors import InputError
from vmsdepl.efficiency.experiments import layout
from vmsdepl.efficiency.experiments.estimation import estimate_experiments
from vmsdepl.efficiency.experiments.layout import Experiment
from vmsdepl.efficiency.experiments.result import DepletionExperiments
from vmsdepl.efficiency.experiments.tow_paths import tows_with_paths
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
    settings = records.settings
    try:
        log, experiments = _laid_out(records, tracks)
    except _NotDesignedError as why:
        if settings.experiment == "yes":
            raise InputError(
                f"these tows cannot be fitted as experiments: {why}", "Leave out --experiment"
            ) from None
        if settings.position_error or settings.public_tows:
            name = "--position-error" if settings.position_error else "--public-tows"
            problem = f"{name} is for designed experiments, and these tows are not taken for one: {why}"
            raise InputError(problem, "Leave it out, or give --experiment yes") from None
        return None

    progress("Counting passes and fitting each experiment")
    tows = pd.concat([one.tows for one in experiments])
    found = [*width_cautions(tows["gear_width_m"], _width_m(records, log)), *_of_tracks(tracks)]
    result = estimate_experiments(experiments, log, settings, layout.rounding_step_m(tows), found)
    files = [*log.ledger.files, *(tracks.fleet.ledger.files if tracks else ())]
    return replace(
        result,
        warnings=keeping_private([*tows["vessel_id"].unique(), *files], result.warnings),
        catch_unit=records.catch_unit,
        pings=tracks.fleet.ledger if tracks else None,
        provenance=records.provenance("run", tracks.fleet.files if tracks else ()),
    )


def _laid_out(records: RunRecords, tracks: CleanTracks | None) -> tuple[TowLog, list[Experiment]]:
    """The cheapest tests come first, so that a fleet's records lose no time here."""
    _require_tows_alone(records)
    assert records.tows is not None
    is_stated = records.settings.experiment == "yes"
    log = tracks.log if tracks else place_tows(records.tows, records.bounds)
    if log.frame.empty:
        raise _NotDesignedError("no tow can be used")
    if not is_stated and tracks and not tracks.fleet.vessels.isin(log.frame["vessel_id"]).all():
        raise _NotDesignedError("the tracks hold vessels that logged no tows")
    if not is_stated and layout.is_crowded(log.frame):
        raise _NotDesignedError("some ground has too many tows or vessels")
    if not tracks:
        log = screen_tows(log, records.widths, whole_fleet=True)

    tows = tows_with_paths(log, records.widths, _width_m(records, log))
    has_path = tows["swath"].notna()
    if not has_path[log.frame.index].mean() > 0.5:
        raise _NotDesignedError("most tows have neither an end position nor a close track")
    if not is_stated and tracks and not tows["is_tracked"].mean() > 0.5:
        raise _NotDesignedError("the tracks are too sparse to show that every tow was logged")
    experiments = layout.into_experiments(tows[has_path], _labels(records, log))
    if max(len(one.tows) for one in experiments) > layout.MOST_TOWS:
        raise _NotDesignedError(f"one experiment would have over {layout.MOST_TOWS} tows")
    if not is_stated and (why := layout.why_not_designed(experiments)):
        raise _NotDesignedError(why)
    return log.dropping(~has_path[log.frame.index].to_numpy(), _NO_PATH), experiments


def _require_tows_alone(records: RunRecords) -> None:
    settings = records.settings
    if settings.experiment == "no" or settings.method == "cells":
        raise _NotDesignedError("--experiment no or --method cells was given")
    if not records.tows or settings.total_catch or records.sources.keys() - {"pings", "tows", "hauls"}:
        raise _NotDesignedError("there is a logbook, a survey or a total catch")
    if len(records.tows.frame) > layout.MOST_TOWS_IN_ALL:
        raise _NotDesignedError(f"there are over {layout.MOST_TOWS_IN_ALL:,} tows")


def _width_m(records: RunRecords, log: TowLog) -> float:
    return standard_width_m(records.settings, log.frame, records.widths)


def _labels(records: RunRecords, log: TowLog) -> pd.Series | None:
    has_names = records.regions is None and _NAMING_COLUMN in (
        str(name).strip().lower() for name in log.frame
    )
    return label_tows(log, records.regions, records.settings.by or (_NAMING_COLUMN if has_names else None))


def _of_tracks(tracks: CleanTracks | None) -> list[Caution]:
    """The cautions from cleaning them, but for those on speeds, which an experiment does not use."""
    found = map(Caution.of, (*tracks.crosschecks, *tracks.fleet.notes) if tracks else ())
    return [one for one in found if "speed" not in one.code]
