"""Follow an opening: read the plan and the records so far, and weigh one against the other."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES, Estimate
from vmsdepl.core.result import Provenance
from vmsdepl.core.units import as_fraction
from vmsdepl.io.config import NOT_A_FILE, beside_settings, read_config
from vmsdepl.io.results.manifest import SUMMARY
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.io.results.stored_parts import StoredEfficiency
from vmsdepl.io.results.summary import is_result_folder
from vmsdepl.monitoring.fleet_efficiency import FleetEfficiency, StatedEfficiency
from vmsdepl.monitoring.follow import follow
from vmsdepl.monitoring.options import MonitorOptions
from vmsdepl.monitoring.result import Monitoring
from vmsdepl.planning.result import Plan
from vmsdepl.workflows.earlier_results import earlier_result
from vmsdepl.workflows.inputs import DEFAULT, Progress, given
from vmsdepl.workflows.job import Job
from vmsdepl.workflows.load import load
from vmsdepl.workflows.monitor_records import read_fishery
from vmsdepl.workflows.run_config import RunConfig

if TYPE_CHECKING:
    from distributed import Client

_LONGEST_QUOTED = 60  # characters of an unreadable argument that an error repeats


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
    >>> import pandas as pd
    >>> from vmsdepl import plan_opening
    >>> survey = pd.DataFrame({"stratum": "A", "catch": [90, 110, 95, 105], "swept_area_km2": 0.01})
    >>> strata = pd.DataFrame({"stratum": ["A"], "area_km2": [100]})
    >>> plan = plan_opening(survey, strata=strata, efficiency=0.5, target_exploitation=0.25)
    >>> round(monitor(plan).quota_left)
    500000
    """
    stored = MonitorConfig.read(config)
    settings |= given(as_of=as_of, catch_unit=catch_unit, min_vessels=min_vessels)
    job = Job.of(stored.run_config, settings, executor, work_dir, progress)
    if fleet_efficiency is None:  # a standard error in the settings file is that of the efficiency beside it
        fleet_efficiency = stored.options.fleet_efficiency
        if fleet_efficiency_se is None:
            fleet_efficiency_se = stored.options.fleet_efficiency_se
    inputs = {"pings": pings, "tows": tows, "logbook": logbook, "hauls": hauls}
    return follow_opening(job, plan, inputs, fleet_efficiency, fleet_efficiency_se)


def follow_opening(
    job: Job, source: Any, inputs: Mapping[str, Any], fleet_efficiency: Any, fleet_efficiency_se: float | None
) -> Monitoring:
    """What :func:`monitor` and its command share. ``source`` is the plan, and ``inputs`` are the records by role."""
    plan, plan_folder = _read_plan(source)
    efficiency = _read_efficiency(fleet_efficiency)
    se = MonitorOptions(fleet_efficiency_se=fleet_efficiency_se).fleet_efficiency_se
    fleet = FleetEfficiency.of(efficiency, se, plan)
    fishery, of_records = read_fishery(job, plan, inputs)
    job.progress("Weighing the season against the plan")
    result = follow(plan, fishery, fleet)
    return replace(result, provenance=_provenance(of_records, plan_folder, efficiency, se))


class MonitorConfig(NamedTuple):
    """A monitor's settings file: that of a run, with the ``plan`` and the monitor's own ``options``."""

    run_config: RunConfig
    options: MonitorOptions
    plan: str | None

    @classmethod
    def read(cls, path: str | Path | None) -> Self:
        """With no file, the defaults."""
        if not path:
            return cls(RunConfig(), MonitorOptions(), None)
        values, folder = read_config(path), Path(path).parent
        options = {name: values[name] for name in MonitorOptions.model_fields if name in values}
        as_path = beside_settings(options.get("fleet_efficiency"), folder)
        if isinstance(as_path, str) and is_result_folder(as_path):  # otherwise it is a number
            options["fleet_efficiency"] = as_path
        plan = beside_settings(str(values["plan"]), folder) if "plan" in values else None
        return cls(RunConfig.read(path, without=[*options, "plan"]), MonitorOptions(**options), plan)


def _read_plan(source: Any) -> tuple[Plan, Path | None]:
    """A plan that has a quota, and its folder if it has one."""
    remedy, is_path = "Give the folder that vmsdepl plan wrote with --out", isinstance(source, str | Path)
    if is_path and not (is_result_folder(source) or Path(source).name == SUMMARY):
        raise InputError("is not the folder of a plan", f"{remedy}, before the tracks", file=source)
    stored = load(source) if is_path else source
    plan, folder = (stored.live, stored.folder) if isinstance(stored, StoredResult) else (stored, None)
    if not isinstance(plan, Plan):
        raise InputError(
            "is not a plan" if folder else "the first argument is not a plan", remedy, file=folder
        )
    if plan.status not in WITH_FIGURES or not plan.abundance.estimate > 0:
        problem = f"the plan has no quota: its status is {plan.status!r}"
        raise InputError(problem, "Its warnings say why", file=folder)
    return plan, folder


def _read_efficiency(source: Any) -> StatedEfficiency | None:
    """The fleet's efficiency from an estimate, from a run or its folder, or from a number such as 0.4 or "40%"."""
    if source is None or isinstance(source, Estimate):
        return source
    if (stored := earlier_result(source)) is not None:
        return StoredEfficiency.of(stored)
    text = str(source).strip()
    try:
        return as_fraction(text)
    except ValueError:
        problem = (
            f"the fleet efficiency {text[:_LONGEST_QUOTED]!r} is neither a number nor the folder of a run"
        )
        raise InputError(problem, "Give a fraction such as 0.4, or a folder that vmsdepl run wrote") from None


def _provenance(
    of_records: Provenance, plan_folder: Path | None, efficiency: StatedEfficiency | None, se: float | None
) -> Provenance:
    """That of the records, with the plan and the fleet's efficiency, so that settings.toml repeats the monitor."""
    files = dict(of_records.files)
    if plan_folder:
        files["plan"] = [plan_folder / SUMMARY]
    as_setting: float | str | None
    if efficiency is None or isinstance(efficiency, float):
        as_setting = efficiency
    elif isinstance(efficiency, StoredEfficiency) and efficiency.path:
        files["fleet_efficiency"] = [efficiency.path.absolute()]
        as_setting = str(efficiency.path.absolute().parent)
    else:
        as_setting = NOT_A_FILE
    return replace(
        of_records,
        settings={**of_records.settings, "fleet_efficiency": as_setting, "fleet_efficiency_se": se},
        rerun={**of_records.rerun, "plan": plan_folder and str(plan_folder)},
        files=files,
    )
