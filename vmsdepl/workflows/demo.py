"""The demo's story, on simulated files: a survey, a plan, a season followed week by week, and what it taught."""

from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

from vmsdepl.efficiency.study import Study
from vmsdepl.io.results.folder import result_folder
from vmsdepl.io.results.tables import write_csv
from vmsdepl.monitoring.result import Monitoring
from vmsdepl.planning.result import Plan
from vmsdepl.simulation.meats import FIRST_DAY_GRAMS
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.sample import logbook_in_kg, surveys_around
from vmsdepl.workflows.analyse import analyse
from vmsdepl.workflows.inputs import Progress
from vmsdepl.workflows.monitor import monitor
from vmsdepl.workflows.plan import plan_opening
from vmsdepl.workflows.simulate import simulate_opening

DATA, PLAN, MONITOR, NEXT_PLAN = "data", "plan", "monitor", "next-plan"  # folders within that of the run
ASSUMED_EFFICIENCY, _ASSUMED_SE = 0.2, 0.06  # as a first plan might take them from the literature
_TARGET = "30%"
_FLEET_EFFICIENCY_CV = 0.08  # as an earlier opening would have measured it
_WATCHED_AT = timedelta(weeks=5)


class Story(NamedTuple):
    """Each result in turn. There is a ``next_plan`` only if the study mapped the stock."""

    plan: Plan
    monitoring: Monitoring
    study: Study
    next_plan: Plan | None


def tell_story(out: Path, options: OpeningOptions, page: dict[str, Any], step: Progress) -> Story:
    """Write the simulated files, and analyse those files as a user would. ``page`` has the settings of each page."""
    data, gear_width = out / DATA, str(options.gear_width)
    step("Simulating an opening")
    landed_kg = _write_data(data, options)

    step("Planning the opening from its survey")
    plan = plan_opening(
        data / "survey.csv",
        data / "strata.geojson",
        efficiency=ASSUMED_EFFICIENCY,
        efficiency_se=_ASSUMED_SE,
        gear_width=gear_width,
        tow_speed=str(options.tow_speed),
        target_exploitation=_TARGET,
        meat_weight=f"{FIRST_DAY_GRAMS}g",
    )
    plan.save(out / PLAN, **page)

    step("Following the season")
    monitoring = monitor(
        out / PLAN,
        data / "vms.csv",
        logbook=data / "logbook_kg.csv",
        as_of=options.start + _WATCHED_AT,
        fleet_efficiency=options.efficiency,
        fleet_efficiency_se=_FLEET_EFFICIENCY_CV * options.efficiency,
    )
    monitoring.save(out / MONITOR, **page)

    study = analyse(
        data / "vms.csv",
        data / "tows.csv",
        gear_width=gear_width,
        tows_catch_factor=FIRST_DAY_GRAMS / 1000,
        catch_unit="kg",
        total_catch=landed_kg,
        meat_weights=data / "meat_weights.csv",
        survey=[data / "survey.csv", data / "survey_after.csv"],
        strata=data / "strata.geojson",
        progress=step,
    )
    step("Testing assumptions and writing the report")
    study.save(out, **page)
    if study.density is None:
        return Story(plan, monitoring, study, None)

    step("Planning the next opening")
    next_plan = plan_opening(out, target_exploitation=_TARGET, season_finished=True)
    next_plan.save(out / NEXT_PLAN, **page)
    return Story(plan, monitoring, study, next_plan)


def _write_data(data: Path, options: OpeningOptions) -> float:
    """Simulate the fishery and write its files. Returns the fleet's catch in kilograms."""
    opening = simulate_opening(**options.to_dict())
    before, after = surveys_around(opening)
    logbook = logbook_in_kg(opening)
    with result_folder(data) as folder:
        opening.write(folder)
        write_csv(logbook, folder / "logbook_kg.csv")
        write_csv(before.tows, folder / "survey.csv")
        write_csv(after.tows, folder / "survey_after.csv")
        (folder / "strata.geojson").write_text(before.strata.to_crs(4326).to_json(), encoding="utf-8")
    return float(logbook["catch_kg"].sum())
