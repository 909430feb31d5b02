"""An opening plan, from a survey, an expansion or a run."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import flag
from vmsdepl.core.result import Provenance
from vmsdepl.efficiency.study import Study
from vmsdepl.expansion.options import SurveyOptions
from vmsdepl.expansion.result import Expansion, Expansions
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers.areas import read_areas
from vmsdepl.io.readers.polygons import read_polygons
from vmsdepl.io.results.load import DENSITY, SUMMARY, StoredEfficiency, StoredRun
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.io.selection_options import ALL, SIDE_TABLES
from vmsdepl.planning.clipped_expansion import clipped
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.plan import Polygons, plan_from_run, plan_from_survey, with_the_fleets_settings
from vmsdepl.planning.result import Plan
from vmsdepl.workflows.earlier_results import earlier_result
from vmsdepl.workflows.expand import expand, reading_keywords, take_readings
from vmsdepl.workflows.inputs import DEFAULT, files_among, given
from vmsdepl.workflows.load import as_expansion

_NEEDS_A_SURVEY = (
    "max_tow_distance",
    "min_size",
    "size_class_width",
    "survey_l50",
    "fleet_l50",
    "max_stratum_exploitation",
)
_NEEDS_A_RUN = ("catch_unit", "season_finished")


def plan_opening(
    source: Any,
    strata: Any = None,
    *,
    efficiency: Any = None,
    boundary: Any = None,
    exclude: Any = None,
    areas: Any = None,
    max_corners: int = DEFAULT,
    catches: Any = None,
    measurements: Any = None,
    species: str | int | None = DEFAULT,
    min_size: str | None = DEFAULT,
    meat_yield: float | str | None = DEFAULT,
    opening_date: str | date | None = DEFAULT,
    target_exploitation: float | str = DEFAULT,
    quota: str | float | None = DEFAULT,
    meat_weight: str | None = DEFAULT,
    gear_width: str | None = DEFAULT,
    tow_speed: str | None = DEFAULT,
    read_options: ReadOptions | None = None,
    **settings: Any,
) -> Plan:
    """Plan an opening from a survey, the result of :func:`expand`, a study, or a run's folder.

    Parameters
    ----------
    source : DataFrame, path, Expansion, Study or StoredResult
        A survey, or the result of :func:`expand` or :func:`analyse`: live, loaded or as its folder.
    strata, efficiency, catches, measurements, min_size, meat_yield : optional
        For a survey, as in :func:`expand`.
    species : str, optional
        Named on the page. In a survey it also chooses the rows.
    boundary : GeoDataFrame, geometry or path, optional
        Limits the stock.
    exclude : GeoDataFrame, geometry or path, optional
        Limits only the fishing.
    areas : GeoDataFrame, geometry, path or list of paths, optional
        Named polygons to compare, each as if it alone were opened.
    max_corners : int, optional
        The most corners of each proposed area; 8 by default.
    opening_date : str or date, optional
        Carries the stock forward to that day. It needs ``natural_mortality`` and, for a survey with sizes,
        ``growth_linf`` and ``growth_k``.
    target_exploitation : float or str
        The share of the stock that may be caught, as ``0.25`` or ``"25%"``. Required.
    quota : str or float, optional
        A proposed quota, as a weight (``"2700t"``) or in animals.
    meat_weight, gear_width, tow_speed : str, optional
        Each with its unit. A run, as the source or as the efficiency, knows its own gear width and tow speed.
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **settings
        The other flags of ``vmsdepl plan`` (:class:`PlanOptions`), such as ``season``, ``author`` and
        ``accept``, and those for reading, such as ``decimal``.

    Returns
    -------
    Plan
        The ``allowable_catch``, the risk in the quota, the ``areas``, the ``cells`` and the ``checks``.

    Notes
    -----
    The allowable catch is ``target_exploitation × N``. The planned squares are each fished down to one common
    catch rate, which takes the quota in the shortest bottom time.

    References
    ----------
    Gedamke, DuPaul and Hoenig (2004). A spatially explicit open-ocean DeLury analysis to estimate gear
    efficiency in the dredge fishery for sea scallop *Placopecten magellanicus*.

    Examples
    --------
    >>> import pandas as pd, shapely
    >>> survey = pd.DataFrame({"density_per_km2": [9000, 11000, 10000, 10000]})
    >>> ground = shapely.box(-67, 41, -66.9, 41.1)
    >>> made = plan_opening(survey, boundary=ground, efficiency=0.5, target_exploitation=0.25)
    >>> round(made.allowable_catch.estimate / made.area_km2)
    5000
    """
    settings |= given(
        target_exploitation=target_exploitation,
        quota=quota,
        max_corners=max_corners,
        meat_weight=meat_weight,
        gear_width=gear_width,
        tow_speed=tow_speed,
        species=species,
        min_size=min_size,
        meat_yield=meat_yield,
        opening_date=opening_date,
    )
    readings = take_readings(settings, read_options)
    of_survey = {"strata": strata, "efficiency": efficiency, "catches": catches, "measurements": measurements}
    choices = {
        name: getattr(readings["survey"], name) or None
        for name in ("gear", "year", "where", "survey_gear_width")
    }
    options = PlanOptions(**settings)
    if options.area_column and areas is None:
        raise InputError("--area-column has no use without --areas", "Leave it out")
    polygons = Polygons(
        boundary=None if boundary is None else read_polygons(boundary),
        closed=None if exclude is None else read_polygons(exclude),
        areas=None if areas is None else read_areas(areas, options.area_column),
    )
    stock, before = _stock_behind(source)
    if not isinstance(stock, StoredRun):
        _refuse_unused("a survey", **{name: getattr(options, name) for name in _NEEDS_A_RUN})
    of_survey_only = (
        of_survey | choices | {name: getattr(options, name) for name in ("efficiency_se", "stratum_column")}
    )
    if isinstance(stock, StoredRun):
        _refuse_unused(
            "a run", **of_survey_only, **{name: getattr(options, name) for name in _NEEDS_A_SURVEY}
        )
        plan = plan_from_run(stock, polygons, options, _dates_of_run(stock.summary))
    elif stock is not None:
        _refuse_unused("an expansion", **of_survey_only)
        if options.size_class_width not in (None, stock.settings.size_class_width):
            remedy = "Give it to expand, whose weights at size rest on it"
            raise InputError("--size-class-width cannot change once a survey is expanded", remedy)
        inside = stock if polygons.boundary is None else clipped(stock, polygons.boundary)
        plan = plan_from_survey(inside, polygons, options)
    elif efficiency is None:
        raise InputError(
            "a plan from a survey needs the efficiency of its gear",
            "Give --efficiency, or as the source a folder that vmsdepl run wrote",
        )
    else:
        shared = {name: getattr(options, name) for name in SurveyOptions.model_fields}
        shared |= {"meat_intercept": None, "meat_slope": None} if options.mean_size else {}
        expansion = expand(source, boundary=boundary, **of_survey, **reading_keywords(readings), **shared)
        plan, before = (
            plan_from_survey(expansion, polygons, _with_fleet_of(efficiency, options)),
            expansion.provenance,
        )
    named = _species(getattr(readings["survey"], "species", None), before.settings)
    of_reading = {name: keys for name, keys in before.settings.items() if name in ("survey", *SIDE_TABLES)}
    if named:
        of_reading["survey"] = {"species": named} | of_reading.get("survey", {})
    of_ground = {"boundary": boundary, "exclude": exclude, "areas": areas}
    made_by = Provenance(
        command="plan",
        settings=plan.settings.to_dict() | of_reading,
        rerun=_inputs_to_rerun(source=source, **of_survey, **of_ground),
        files={**before.files, **files_among(**of_ground)},
        rows=before.rows,
        area=before.area if boundary is None else polygons.boundary,
    )
    return replace(plan, species=named, provenance=made_by)


def _stock_behind(source: Any) -> tuple[StoredRun | Expansion | None, Provenance]:
    """The run or the expansion that the source is, if it is not a survey, and what made it."""
    if isinstance(source, Expansions):
        raise InputError(
            "a plan is for one survey", f"Choose one {source.by}, as in result[{next(iter(source))!r}]"
        )
    if isinstance(source, Expansion):
        return source, source.provenance
    stored = earlier_result(source)
    if stored is None:
        return source if isinstance(source, StoredRun) else None, Provenance()
    settings = stored.to_dict().get("settings") or {}
    if stored.command == "expand":
        expansion = replace(as_expansion(stored), checks=stored.checks)
        return expansion, Provenance(settings=settings, files={"expansion": [stored.folder / SUMMARY]})
    if isinstance(source, Study):
        return StoredRun.of(stored), Provenance(settings=settings, area=source.provenance.area)
    files = {"run": [stored.folder.absolute() / name for name in (SUMMARY, DENSITY)]}
    return StoredRun.of(stored), Provenance(settings=settings, files=files)


def _with_fleet_of(efficiency: Any, options: PlanOptions) -> PlanOptions:
    """An efficiency that comes from a run brings that run's fleet: its gear, its speed and its own efficiency."""
    stored = earlier_result(efficiency)
    if stored is None or not (run := StoredEfficiency.of(stored)).is_from_run:
        return options
    with_fleet = with_the_fleets_settings(options, run.summary)
    if run.survey_efficiency is None or options.fleet_efficiency or not 0 < run.efficiency.estimate <= 1:
        return with_fleet
    return with_fleet.replace(fleet_efficiency=run.efficiency.estimate)


def _species(given: str | None, earlier_settings: Mapping[str, Any]) -> str | None:
    """The species to name on the page: the one given, or else the one whose rows an earlier step chose."""
    of_survey = earlier_settings.get("survey", {}).get("species")
    if given and of_survey and given.casefold() != of_survey.casefold():
        problem = f"--species is {given!r}, but the survey was expanded for {of_survey!r}"
        raise InputError(problem, "Expand it again for that species. To name it in other words, give --title")
    named = given or of_survey or earlier_settings.get("species")
    return None if not named or named == ALL else str(named)


def _dates_of_run(summary: Mapping[str, Any]) -> tuple[date, date] | None:
    opening = summary.get("opening") or {}
    end = opening.get("closed") or summary.get("last_time")
    start = opening.get("opened") or summary.get("first_time")
    return (date.fromisoformat((start or end)[:10]), date.fromisoformat(end[:10])) if end else None


def _inputs_to_rerun(**inputs: Any) -> dict[str, Any]:
    """The ``[inputs]`` of settings.toml, from which the plan can be made again; nothing if any was not a file."""

    def written(role: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            items = [written(role, item) for item in value]
            return None if None in items else items
        path = value.folder if isinstance(value, StoredResult) else value
        if isinstance(path, str | Path) and Path(path).exists():
            return str(Path(path).absolute())
        return str(value) if role == "efficiency" and isinstance(value, str | float | int) else None

    table = {role: written(role, value) for role, value in inputs.items() if value is not None}
    return {} if None in table.values() else {"inputs": table}


def _refuse_unused(source: str, **settings: Any) -> None:
    for name, value in settings.items():
        if value is not None:
            raise InputError(f"{flag(name)} has no use in a plan from {source}", "Leave it out")
