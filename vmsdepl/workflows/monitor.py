"""Follow an opening: read the plan and the records so far, and weigh one against the other."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.catches.gear import standard_width_m
from vmsdepl.core.cautions import Basis, Caution, keeping_private, resting_on
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES, Estimate
from vmsdepl.core.result import Provenance
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.track_model.constants import SEASON_GAP_DAYS
from vmsdepl.io.config import read_config
from vmsdepl.io.readers.logbook import load_logbook
from vmsdepl.io.readers.pings import iter_pings
from vmsdepl.io.readers.tows import load_tows
from vmsdepl.io.records import Records
from vmsdepl.io.results.load import SUMMARY, StoredEfficiency, is_result_folder
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.io.sources import list_files
from vmsdepl.monitoring.fishing import unusable_rows
from vmsdepl.monitoring.fleet_efficiency import FleetEfficiency
from vmsdepl.monitoring.follow import Fishery, follow
from vmsdepl.monitoring.options import MonitorOptions
from vmsdepl.monitoring.result import Monitoring
from vmsdepl.monitoring.season_fit import fit_season
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import FROM_RUN
from vmsdepl.tracks.partitions import seconds
from vmsdepl.tracks.study_area import DAY_S
from vmsdepl.workflows.earlier_results import earlier_result
from vmsdepl.workflows.inputs import DEFAULT, Progress, given
from vmsdepl.workflows.job import Job, private_words
from vmsdepl.workflows.load import load
from vmsdepl.workflows.run_config import NOT_A_FILE, RunConfig
from vmsdepl.workflows.run_records import RunRecords, read_for_effort, read_for_run
from vmsdepl.workflows.run_steps import place_catches

if TYPE_CHECKING:
    from distributed import Client

_NO_ROWS = "has a header and no rows"  # as the readers say it
_LARGEST_EMPTY_FILE = 50_000  # bytes; a workbook with only a header takes a tenth of that
_NOT_YET = "reported after the study's last day"


def monitor(
    plan: Any,
    pings: Any = None,
    tows: Any = None,
    *,
    logbook: Any = None,
    hauls: Any = None,
    as_of: date | str | None = DEFAULT,
    fleet_efficiency: Any = None,
    fleet_efficiency_se: float | None = None,
    catch_unit: str | None = DEFAULT,
    min_vessels: int = DEFAULT,
    config: str | Path | None = None,
    executor: "Executor | Client | None" = None,
    work_dir: str | Path | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Monitoring:
    """Follow an opening: the catch so far, when the quota will be reached, and whether it still meets the target.

    Parameters
    ----------
    plan : Plan or path
        What :func:`plan_opening` returned, or its folder.
    pings : DataFrame, path or list of paths, optional
        Vessel positions so far. With no records at all, the answer is the plan's.
    tows : DataFrame or path, optional
        Some logged tows, with their catches.
    logbook : DataFrame or path, optional
        The fleet's catches by day or by trip.
    hauls : DataFrame or path, optional
        A tow log of every haul of the fleet, in place of all three.
    as_of : date or str, optional
        Use only what was recorded by the end of this day.
    fleet_efficiency : float, Estimate, Study or path, optional
        The efficiency of the fleet's gear, or an earlier run. With it, catch rates give the density at once.
    fleet_efficiency_se : float, optional
        The standard error of an efficiency that is given as a number.
    catch_unit : str, optional
        What the catch is counted in, such as ``"kg"``; by default from its header, or else the plan's unit.
    min_vessels : int, default 3
        The page withholds what rests on fewer vessels; 1 is the analyst's view.
    config : path, optional
        A settings file, which keywords override.
    executor : Executor or distributed.Client, optional
        Does the work on pings.
    work_dir : path, optional
        Where large inputs wait.
    progress : callable, optional
        Is told each step as it starts.
    **settings
        Those of :func:`analyse`. The gear width, the first day and the mortalities are the plan's by default.

    Returns
    -------
    Monitoring
        ``caught``, ``quota_left``, ``closing_date``, ``exploitation``, ``abundance`` and ``allowable_catch``.

    Examples
    --------
    >>> from vmsdepl import plan_opening
    >>> survey = pd.DataFrame({"stratum": "A", "catch": [90, 110, 95, 105], "swept_area_km2": 0.01})
    >>> strata = pd.DataFrame({"stratum": ["A"], "area_km2": [100]})
    >>> plan = plan_opening(survey, strata=strata, efficiency=0.5, target_exploitation=0.25)
    >>> round(monitor(plan).quota_left)
    500000
    """
    stored = StoredSettings.read(config)
    job = Job.of(
        stored.run_config,
        settings | given(as_of=as_of, catch_unit=catch_unit, min_vessels=min_vessels),
        executor,
        work_dir,
        progress,
    )
    if fleet_efficiency is None:
        fleet_efficiency = stored.options.fleet_efficiency
        fleet_efficiency_se = (
            stored.options.fleet_efficiency_se if fleet_efficiency_se is None else fleet_efficiency_se
        )
    inputs = {"pings": pings, "tows": tows, "logbook": logbook, "hauls": hauls}
    return follow_opening(job, plan, inputs, fleet_efficiency, fleet_efficiency_se)


def follow_opening(
    job: Job, source: Any, inputs: Mapping[str, Any], fleet_efficiency: Any, fleet_efficiency_se: float | None
) -> Monitoring:
    """What :func:`monitor` and its command share. ``inputs`` are the records, by their role."""
    plan, plan_folder = read_plan(source)
    se = MonitorOptions(fleet_efficiency_se=fleet_efficiency_se).fleet_efficiency_se
    efficiency = _read_efficiency(fleet_efficiency)
    fleet = FleetEfficiency.of(efficiency, se, plan)
    fishery, made_by = read_fishery(job, plan, inputs)
    job.progress("Weighing the season against the plan")
    result = follow(plan, fishery, fleet)

    run = efficiency.path if isinstance(efficiency, StoredEfficiency) else None
    typed = str(run.absolute().parent) if run else efficiency if isinstance(efficiency, float) else None
    if typed is None and efficiency is not None:
        typed = NOT_A_FILE
    own = {"fleet_efficiency": typed, "fleet_efficiency_se": se}
    earlier = {"plan": plan_folder and [plan_folder / SUMMARY], "fleet_efficiency": run and [run.absolute()]}
    provenance = replace(
        made_by,
        settings={**made_by.settings, **own},
        rerun={**made_by.rerun, "plan": plan_folder and str(plan_folder)},
        files={**made_by.files, **{role: files for role, files in earlier.items() if files}},
    )
    return replace(result, provenance=provenance)


def read_plan(source: Any) -> tuple[Plan, Path | None]:
    """A plan that has a quota, and its folder if it has one."""
    remedy = "Give the folder that vmsdepl plan wrote with --out"
    if isinstance(source, str | Path) and not (is_result_folder(source) or Path(source).name == SUMMARY):
        raise InputError("is not the folder of a plan", f"{remedy}, before the tracks", file=source)
    stored = load(source) if isinstance(source, str | Path) else source
    plan, folder = (stored.live, stored.folder) if isinstance(stored, StoredResult) else (stored, None)
    if not isinstance(plan, Plan):
        raise InputError(
            "is not a plan" if folder else "the first argument is not a plan", remedy, file=folder
        )
    if plan.status not in WITH_FIGURES or not plan.abundance.estimate > 0:
        raise InputError(
            f"the plan has no quota: its status is {plan.status!r}", "Its warnings say why", file=folder
        )
    return plan, folder


def read_fishery(job: Job, plan: Plan, inputs: Mapping[str, Any]) -> tuple[Fishery, Provenance]:
    """The main path of a run, as far as the records go. Any of them may be absent, or hold no rows yet."""
    config = _with_the_plans_settings(job.run_config, plan, job.frames)
    is_early = _is_before_the_plan(config.settings, plan)
    sources, empty = ({}, [_not_open_yet(config.settings, plan)]) if is_early else _with_rows(inputs, config)
    records = _as_of(_read(config, job.frames, sources))
    catches = records.reports or records.tows
    options = config.logbook if records.reports else config.tows
    unit = (records.logbook_unit if records.reports else None) or records.catch_unit
    notes = (*empty, *_left_out_before(records, job.run_config, plan))
    unusable = (unusable_rows(catches, options, records.bounds),) if catches else ()
    if not sources.keys() & {"pings", "hauls"}:
        untracked = (*unusable, *([_without_tracks(catches, records)] if catches else []))
        read = resting_on(Basis.FLEET, catches.notes) if catches else ()
        fishery = Fishery(records.settings, None, untracked, unit, (*notes, *read))
        return fishery, records.provenance("monitor", ())

    standard_width_m(config.settings, records.tows.frame if records.tows else None, records.widths)
    towing = job.towing(records)
    placed = place_catches(records, towing, job.progress)
    job.progress("Fitting the track model")
    study = fit_season(placed.effort, placed.inputs, placed.warnings)
    study = replace(study, warnings=keeping_private(private_words(study, records), study.warnings))
    return Fishery(records.settings, study, unusable, unit, notes), records.provenance(
        "monitor", towing.ping_files
    )


class StoredSettings(NamedTuple):
    """A monitor's settings file: that of a run, with the ``plan`` and the monitor's own ``options``."""

    run_config: RunConfig
    options: MonitorOptions
    plan: Path | None

    @classmethod
    def read(cls, path: str | Path | None) -> "StoredSettings":
        """With no file, the defaults."""
        values = read_config(path) if path else {}
        own = {name: values[name] for name in MonitorOptions.model_fields if name in values}
        folder = Path(path or "").parent
        if isinstance(run := own.get("fleet_efficiency"), str) and is_result_folder(folder / run):
            own["fleet_efficiency"] = str(folder / run)
        plan = folder / str(values["plan"]) if "plan" in values else None
        return cls(RunConfig.read(path, without=[*own, "plan"]), MonitorOptions(**own), plan)


def _read_efficiency(given: Any) -> float | Estimate | StoredEfficiency | None:
    if given is None or isinstance(given, Estimate):
        return given
    if (stored := earlier_result(given)) is not None:
        return StoredEfficiency.of(stored)
    try:
        text = str(given).strip()
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        problem = f"the fleet efficiency {str(given)[:60]!r} is neither a number nor the folder of a run"
        raise InputError(problem, "Give a fraction such as 0.4, or a folder that vmsdepl run wrote") from None


def _first_day(plan: Plan) -> date | None:
    """The opening date. A plan from a run that has none starts on the day after that run's last catch."""
    if plan.settings.opening_date or plan.source != FROM_RUN:
        return plan.settings.opening_date
    return plan.stock_date and plan.stock_date + timedelta(days=1)


def _is_before_the_plan(settings: Settings, plan: Plan) -> bool:
    first = settings.start or _first_day(plan)
    return bool(first and settings.last_day and settings.last_day < first)


def _not_open_yet(settings: Settings, plan: Plan) -> Caution:
    finding = f"The plan starts on {_first_day(plan)}, after {settings.last_day}, so no records were read."
    return Caution("not-open-yet", Basis.PUBLIC, finding, "If the fishing began sooner, give --start.")


def _with_the_plans_settings(config: RunConfig, plan: Plan, frames: Mapping[str, Any]) -> RunConfig:
    """Wherever the user gave none."""
    settings, planned = config.settings, plan.settings
    defaults = {
        "start": None if _is_before_the_plan(settings, plan) else _first_day(plan),
        "gear_width": None if settings.vessels or "vessels" in frames else planned.gear_width,
        "natural_mortality": planned.natural_mortality,
        "incidental_mortality": planned.incidental_mortality,
    }
    changed = settings.replace(
        **{name: value for name, value in defaults.items() if value and not getattr(settings, name)}
    )
    return replace(config, settings=changed)


def _with_rows(inputs: Mapping[str, Any], config: RunConfig) -> tuple[dict[str, Any], list[Caution]]:
    """The inputs that hold any rows, and a caution on each of the others."""
    readers: dict[str, Callable[[Any], object]] = {
        "pings": lambda source: next(iter(iter_pings(source, config.pings))),
        "tows": lambda source: load_tows(source, config.tows),
        "hauls": lambda source: load_tows(source, config.tows),
        "logbook": lambda source: load_logbook(source, config.logbook),
    }
    sources, cautions = {}, []
    for role, source in inputs.items():
        if source is not None and _has_no_rows(source, readers[role]):
            cautions.append(Caution("no-records-yet", Basis.PUBLIC, f"There are no rows yet in the {role}."))
        elif source is not None:
            sources[role] = source
    return sources, cautions


def _has_no_rows(source: Any, reader: Callable[[Any], object]) -> bool:
    """Only a small file can be all header, so no other is read twice. Any other fault is left for the reader."""
    if isinstance(source, pd.DataFrame):
        return source.empty
    try:
        if sum(file.stat().st_size for file in list_files(source)) < _LARGEST_EMPTY_FILE:
            reader(source)
    except InputError as error:
        return error.problem == _NO_ROWS
    return False


def _read(config: RunConfig, frames: Mapping[str, Any], sources: Mapping[str, Any]) -> RunRecords:
    pings, tows, logbook, hauls = (sources.get(role) for role in ("pings", "tows", "logbook", "hauls"))
    if hauls is not None or (pings is not None and len(sources) > 1):
        return read_for_run(config, frames, pings, tows, logbook, hauls)
    if tows is not None:
        raise InputError("a tow log needs the fleet's tracks", "Give them too, or give every haul as --hauls")
    return read_for_effort(config, frames, pings, logbook)


def _as_of(records: RunRecords) -> RunRecords:
    """Without the trips that had not landed by the last day, and the days that lie mostly after it."""
    if records.reports is None:
        return records
    frame = records.reports.frame
    start, stop = seconds(frame["start_time"]), seconds(frame["end_time"])
    is_later = np.where(frame["period"] == "day", (start + stop) / 2, stop) > records.bounds.stop
    return replace(records, reports=records.reports.leave_out(is_later, _NOT_YET))


def _without_tracks(catches: Records, records: RunRecords) -> pd.DataFrame:
    """Part of the ledger: the reports in the study's dates."""
    stop = seconds(catches.frame["end_time"])
    day = (stop - 1) // DAY_S
    rows = {"vessel": catches.frame["vessel_id"].astype(str), "day": day, "reported_day": day}
    return pd.DataFrame(rows | {"catch": catches.frame["catch"]})[stop > records.bounds.start]


def _left_out_before(records: RunRecords, as_given: RunConfig, plan: Plan) -> list[Caution]:
    """On catch from before the day on which the plan starts. That of an earlier season is no fault."""
    catches = records.reports or records.tows
    if catches is None or as_given.settings.start:
        return []
    stop, catch = seconds(catches.frame["end_time"]), catches.frame["catch"]
    earlier = (stop <= records.bounds.start) & (catch > 0)
    if not earlier.any():
        return []
    finding = (
        f"{catch[earlier].sum() / catch.sum():.0%} of the catch in the records is from before "
        f"{records.settings.start}, when the plan starts, and is not counted."
    )
    remedy = "If it counts against this quota, give an earlier --start."
    recent = earlier & (stop > records.bounds.start - SEASON_GAP_DAYS * DAY_S)
    # The run behind a plan is no fault, unless nothing else is there: then the dates are probably at odds.
    if recent.any() and (plan.settings.opening_date or (plan.season_finished and earlier[catch > 0].all())):
        return [
            Caution(
                "catch-before-opening", Basis.FLEET, finding, remedy, effect=catch[recent].sum() / catch.sum()
            )
        ]
    return [Caution("earlier-catch-left-out", Basis.FLEET, finding, remedy)]
