"""An opening plan, from a survey, an expansion or a run."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date, datetime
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
from vmsdepl.io.results.manifest import SUMMARY
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.io.results.stored_parts import DENSITY, StoredEfficiency, StoredRun
from vmsdepl.io.selection_options import ALL, SIDE_TABLES
from vmsdepl.planning.clipped_expansion import clipped
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.plan import plan_from_run, plan_from_survey, with_the_fleets_settings
from vmsdepl.planning.proposal import Polygons
from vmsdepl.planning.result import Plan
from vmsdepl.workflows.earlier_results import earlier_result
from vmsdepl.workflows.expand import expand, reading_keywords, take_readings
from vmsdepl.workflows.inputs import DEFAULT, files_among, given
from vmsdepl.workflows.load import as_expansion

# Settings that only some sources can use.
_CHOOSE_SURVEY_ROWS = ("gear", "year", "where", "survey_gear_width")
_EXPAND_A_SURVEY = ("efficiency_se", "stratum_column")
_NEED_A_SURVEY = (
    "max_tow_distance",
    "min_size",
    "size_class_width",
    "survey_l50",
    "fleet_l50",
    "max_stratum_exploitation",
)
_NEED_A_RUN = ("catch_unit", "season_finished")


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
    >>> plan = plan_opening(survey, boundary=ground, efficiency=0.5, target_exploitation=0.25)
    >>> round(plan.allowable_catch.estimate / plan.area_km2)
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
    options = PlanOptions(**settings)
    survey_inputs = {
        "strata": strata,
        "efficiency": efficiency,
        "catches": catches,
        "measurements": measurements,
    }
    ground_inputs = {"boundary": boundary, "exclude": exclude, "areas": areas}
    polygons = _read_polygons(options, **ground_inputs)
    earlier, before = _earlier_result_in(source)
    _refuse_unused(earlier, options, survey_inputs, readings["survey"])

    if isinstance(earlier, StoredRun):
        plan = plan_from_run(earlier, polygons, options, _dates_of_run(earlier.summary))
    elif earlier is not None:
        inside = earlier if polygons.boundary is None else clipped(earlier, polygons.boundary)
        plan = plan_from_survey(inside, polygons, options)
    else:
        expansion = _expanded(source, boundary, survey_inputs, readings, options)
        plan = plan_from_survey(expansion, polygons, _with_fleet_of(efficiency, options))
        before = expansion.provenance

    named_species = _species(getattr(readings["survey"], "species", None), before.settings)
    provenance = Provenance(
        command="plan",
        settings=plan.settings.to_dict() | _reading_settings(before.settings, named_species),
        rerun=_inputs_to_rerun(source=source, **survey_inputs, **ground_inputs),
        files={**before.files, **files_among(**ground_inputs)},
        rows=before.rows,
        area=before.area if boundary is None else polygons.boundary,
    )
    return replace(plan, species=named_species, provenance=provenance)


def _read_polygons(options: PlanOptions, boundary: Any, exclude: Any, areas: Any) -> Polygons:
    if options.area_column and areas is None:
        raise InputError("--area-column has no use without --areas", "Leave it out")
    return Polygons(
        boundary=None if boundary is None else read_polygons(boundary),
        closed=None if exclude is None else read_polygons(exclude),
        areas=None if areas is None else read_areas(areas, options.area_column),
    )


def _earlier_result_in(source: Any) -> tuple[StoredRun | Expansion | None, Provenance]:
    """The run or the expansion that the source is, and what made it. A survey is neither, and gives None."""
    if isinstance(source, Expansions):
        remedy = f"Choose one {source.by}, as in result[{next(iter(source))!r}]"
        raise InputError("a plan is for one survey", remedy)
    if isinstance(source, Expansion):
        return source, source.provenance
    if isinstance(source, StoredRun):
        return source, Provenance()
    stored = earlier_result(source)
    if stored is None:
        return None, Provenance()
    settings = stored.to_dict().get("settings") or {}
    if stored.command == "expand":
        expansion = replace(as_expansion(stored), checks=stored.checks)
        return expansion, Provenance(settings=settings, files={"expansion": [stored.folder / SUMMARY]})
    if isinstance(source, Study):
        return StoredRun.of(stored), Provenance(settings=settings, area=source.provenance.area)
    files = {"run": [stored.folder.absolute() / name for name in (SUMMARY, DENSITY)]}
    return StoredRun.of(stored), Provenance(settings=settings, files=files)


def _refuse_unused(
    earlier: StoredRun | Expansion | None,
    options: PlanOptions,
    survey_inputs: Mapping[str, Any],
    survey_reading: ReadOptions,
) -> None:
    """Refuse any input or setting that this kind of source would ignore."""
    for_expanding = {
        **survey_inputs,
        **{name: getattr(survey_reading, name) or None for name in _CHOOSE_SURVEY_ROWS},
        **_values_of(options, _EXPAND_A_SURVEY),
    }
    if isinstance(earlier, StoredRun):
        _refuse_any(for_expanding | _values_of(options, _NEED_A_SURVEY), "a run")
        return
    _refuse_any(_values_of(options, _NEED_A_RUN), "a survey")
    if earlier is not None:
        _refuse_any(for_expanding, "an expansion")
        if options.size_class_width not in (None, earlier.settings.size_class_width):
            remedy = "Give it to expand, whose weights at size rest on it"
            raise InputError("--size-class-width cannot change once a survey is expanded", remedy)


def _refuse_any(settings: Mapping[str, Any], source: str) -> None:
    for name, value in settings.items():
        if value is not None:
            raise InputError(f"{flag(name)} has no use in a plan from {source}", "Leave it out")


def _values_of(options: PlanOptions, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names}


def _expanded(
    survey: Any,
    boundary: Any,
    survey_inputs: Mapping[str, Any],
    readings: dict[str, ReadOptions],
    options: PlanOptions,
) -> Expansion:
    """The survey, expanded with the settings that a plan and an expansion share."""
    if survey_inputs["efficiency"] is None:
        raise InputError(
            "a plan from a survey needs the efficiency of its gear",
            "Give --efficiency, or as the source a folder that vmsdepl run wrote",
        )
    shared = _values_of(options.for_single_tows(), SurveyOptions.model_fields)
    return expand(survey, boundary=boundary, **survey_inputs, **reading_keywords(readings), **shared)


def _with_fleet_of(efficiency: Any, options: PlanOptions) -> PlanOptions:
    """An efficiency that comes from a run brings that run's fleet: its gear, its speed and its own efficiency."""
    stored = earlier_result(efficiency)
    run = None if stored is None else StoredEfficiency.of(stored)
    if run is None or not run.is_from_run:
        return options
    with_fleet = with_the_fleets_settings(options, run.summary)
    # Unless the survey's gear has an efficiency of its own, the survey was divided by the fleet's already.
    if run.survey_efficiency is None or options.fleet_efficiency or not 0 < run.efficiency.estimate <= 1:
        return with_fleet
    return with_fleet.replace(fleet_efficiency=run.efficiency.estimate)


def _species(stated: str | None, earlier_settings: Mapping[str, Any]) -> str | None:
    """The species to name on the page: the one stated, or else the one whose rows an earlier step chose."""
    of_survey = earlier_settings.get("survey", {}).get("species")
    if stated and of_survey and stated.casefold() != of_survey.casefold():
        problem = f"--species is {stated!r}, but the survey was expanded for {of_survey!r}"
        raise InputError(problem, "Expand it again for that species. To name it in other words, give --title")
    species = stated or of_survey or earlier_settings.get("species")
    return None if not species or species == ALL else str(species)


def _reading_settings(earlier_settings: Mapping[str, Any], species: str | None) -> dict[str, Any]:
    """For the record: how an earlier step read the survey's tables, with the species."""
    tables = {name: keys for name, keys in earlier_settings.items() if name in ("survey", *SIDE_TABLES)}
    if species:
        tables["survey"] = {"species": species} | tables.get("survey", {})
    return tables


def _dates_of_run(summary: Mapping[str, Any]) -> tuple[date, date] | None:
    """The first and last days of its fishing, if it records them."""
    opening = summary.get("opening") or {}
    end = opening.get("closed") or summary.get("last_time")
    if not end:
        return None
    start = opening.get("opened") or summary.get("first_time") or end
    return datetime.fromisoformat(start).date(), datetime.fromisoformat(end).date()


def _inputs_to_rerun(**inputs: Any) -> dict[str, Any]:
    """The ``[inputs]`` of settings.toml, from which the plan can be made again; nothing if any was not a file."""
    table = {role: _as_setting(role, value) for role, value in inputs.items() if value is not None}
    return {} if None in table.values() else {"inputs": table}


def _as_setting(role: str, value: Any) -> str | list[Any] | None:
    """An input as a path, a list of paths, or the text of an efficiency. None if it was given as an object."""
    if isinstance(value, list | tuple):
        items = [_as_setting(role, item) for item in value]
        return None if None in items else items
    path = value.folder if isinstance(value, StoredResult) else value
    if isinstance(path, str | Path) and Path(path).exists():
        return str(Path(path).absolute())
    return str(value) if role == "efficiency" and isinstance(value, str | float | int) else None
