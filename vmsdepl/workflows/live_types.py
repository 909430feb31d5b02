"""Gives a loaded result's attributes the types that they had in the *live* result, the one that was fitted and saved.

Where a folder holds all of a result, the live object is built again, so that its properties and its answer follow. A
run, an effort map and an assessment also hold pings or a fitted model, which no folder has. Of those, each attribute
that the folder does hold is restored by itself.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from datetime import date
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import pandas as pd

import vmsdepl
from vmsdepl.companions.assessment.indices.harvest import Harvest
from vmsdepl.companions.assessment.options import AssessmentOptions
from vmsdepl.companions.assessment.result import RegionFit
from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.estimate import Estimate, with_estimates
from vmsdepl.core.result import Result
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.catch_balance import CatchBalance
from vmsdepl.efficiency.sensitivity import Sensitivity
from vmsdepl.efficiency.track_model.fit import SeasonFit
from vmsdepl.io.records import dropped_from
from vmsdepl.io.results.from_json import from_json, options_from_json, table_from_json, without_none
from vmsdepl.io.results.stored import StoredResult

# A plan's folder, and any of 0.1.0, tells that its result was withheld only by this warning.
_WITHHELD = "The efficiency rests on fewer than"
_NUMBER = r"([\d.e+-]+)"


def as_live(stored: StoredResult) -> Any:
    """The live result, or else an object with those of its attributes that are stored. None if neither can be made."""
    restore = _BY_COMMAND.get(stored.command)
    try:
        return restore(stored) if restore else None
    except (KeyError, TypeError, ValueError):  # an edited folder still opens, with its files as they are
        return None


def expansion_of(stored: StoredResult) -> Any:
    """An ``Expansion``, or ``Expansions`` for a survey in groups."""
    common = {"dropped": stored.tables.get("dropped", dropped_from("")), "disclosure": _disclosure(stored)}
    if "groups" in stored.stored_summary:
        groups = {name: _without_column(expansion_of(stored[name]), stored.by) for name in stored}
        return _rebuilt(
            vmsdepl.Expansions, stored, groups=groups, unit=next(iter(groups.values())).unit, **common
        )
    sizes, tows = stored.tables.get("catch_at_size"), stored.tables.get("survey_tows", pd.DataFrame())
    return _rebuilt(
        vmsdepl.Expansion,
        stored,
        tows=tows.assign(date=pd.to_datetime(tows["date"], format="ISO8601")) if "date" in tows else tows,
        catch_at_size=sizes if sizes is not None and len(sizes) else None,
        **common,
    )


def _without_column(group: Any, by: str) -> Any:
    """The group without the column ``by`` in its strata, which only the file of all the groups' strata has."""
    return dataclasses.replace(group, strata=group.strata.drop(columns=[by, *by.split(",")], errors="ignore"))


def _plan(stored: StoredResult) -> Result:
    proposed, compared = stored.layers.get("boundary"), stored.layers.get("compared_areas")
    areas = stored.tables.get("areas")
    if compared is None and areas is not None and not areas.equals(stored.tables.get("proposed_areas")):
        compared = gpd.GeoDataFrame(areas, geometry=[None] * len(areas), crs=4326)  # 0.2.0 kept no polygons
    summary, implied = stored.stored_summary, {}
    if "kg_each" not in summary:  # 0.2.0 and earlier left these two to be inferred
        kg = from_json(float, summary["allowable_catch_kg"]["estimate"])
        catch = from_json(float, summary["allowable_catch"]["estimate"])
        implied["kg_each"] = kg / catch if catch else math.nan
        implied["stock_date"] = from_json(date, summary["settings"].get("opening_date"))
    return _rebuilt(
        vmsdepl.Plan,
        stored,
        cells=stored.layers.get("cells"),
        proposed_areas=proposed,
        compared_areas=compared,
        disclosure=_disclosure(stored),
        **implied,
    )


def _monitoring(stored: StoredResult) -> Result:
    curve = stored.tables.get("curve", pd.DataFrame(columns=["date", "unit"])).drop(columns="unit")
    return _rebuilt(
        vmsdepl.Monitoring,
        stored,
        areas=stored.tables.get("areas", pd.DataFrame(columns=["unit"])).drop(columns="unit"),
        curve=curve.assign(date=pd.to_datetime(curve["date"]).dt.date),
    )


def _depletion(stored: StoredResult) -> Result | None:
    if "series" in stored.stored_summary:
        return _rebuilt(vmsdepl.Depletions, stored, fits={name: _depletion(stored[name]) for name in stored})
    return _rebuilt(vmsdepl.Depletion, stored)


def _removals(stored: StoredResult) -> Result:
    summary = stored.stored_summary
    return _rebuilt(
        vmsdepl.Removals,
        stored,
        method=summary["efficiency"]["method"],
        strata=stored.tables.get("stratum_efficiencies", pd.DataFrame()),
        saturation=with_estimates(summary.get("saturation")),  # its pairs of tows are not stored
    )


def _correction(stored: StoredResult) -> Result:
    tables = stored.tables
    curve = dataclasses.replace(
        vmsdepl.EfficiencyCurve.of_stored(stored), comparison=tables.get("curves", pd.DataFrame())
    )
    if "years" not in stored.stored_summary:
        return curve
    if "totals" not in tables:  # there was no estimate
        return _rebuilt(vmsdepl.Correction, stored, curve=curve)
    years = tables["totals"]["year"].tolist()
    as_years = {str(year): year for year in years}  # a CSV file's headings are text
    return _rebuilt(
        vmsdepl.Correction,
        stored,
        curve=curve,
        years=tables["totals"],
        covariance=pd.DataFrame(stored.stored_summary["covariance"], years, years, dtype=float),
        replicates=tables.get("replicates", pd.DataFrame()).rename(columns=as_years),
        tows=tables["tows"].assign(left_out=tables["tows"]["left_out"].astype("str").fillna("")),
    )


def _index(stored: StoredResult) -> Result | None:
    summary = stored.stored_summary
    if "rates" in summary:
        return _rebuilt(vmsdepl.CatchRateIndex, stored, rates=stored.tables["cpue"])
    if "harvest" in stored.tables:
        return _rebuilt(Harvest, stored, years=stored.tables["harvest"])
    if "site_effects" not in summary:  # a result of several series is only its table
        return None
    group = {name: summary[name] for name in stored.tables["index"] if name in summary}
    dispersion = summary["dispersion"]
    return _rebuilt(
        vmsdepl.SurveyIndex, stored, group=group, dispersion=math.inf if dispersion is None else dispersion
    )


def _effort(stored: StoredResult) -> SimpleNamespace:
    summary = stored.stored_summary
    effort = SimpleNamespace(
        settings=options_from_json(Settings, summary.get("settings", {})),
        vessels=summary["vessels"],
        first_time=pd.Timestamp(summary["first_time"]),
        last_time=pd.Timestamp(summary["last_time"]),
        swept_area_ratio=stored.rasters.get("swept_area_ratio"),
        catch=stored.rasters.get("catch"),
    )
    if "vessels" in stored.tables:
        effort.vessel_table = stored.tables["vessels"]
    return effort


def _index_removal(stored: StoredResult) -> Result:
    figures = stored.stored_summary["index_removal"]
    return _rebuilt(
        vmsdepl.IndexRemoval,
        stored,
        survey_efficiency=Estimate.from_dict(figures),
        before=Estimate.from_dict(figures["before"]),
        after=Estimate.from_dict(figures["after"]),
        removed=from_json(float, figures["removed"]),
    )


def _run(stored: StoredResult) -> Result | SimpleNamespace:
    """What ``run`` gave: a fleet's study, designed experiments, or index-removal from two surveys alone."""
    summary, tables = stored.stored_summary, stored.tables
    if "methods" not in summary:
        return _index_removal(stored)
    run = SimpleNamespace(settings=options_from_json(Settings, summary.get("settings", {})))
    if "experiments" in summary:
        return run
    run.density = stored.rasters.get("density")
    run.whole_area = Estimate(summary["whole_area"]["estimate"])
    run.whole_area_km2 = from_json(float, summary["whole_area"]["area_km2"])
    run.catch_balance = from_json(CatchBalance, summary.get("catch_balance", {}))
    run.seasons = tuple(from_json(SeasonFit, season) for season in summary.get("seasons", ()))
    if "season_trend" in summary:  # or else the attribute would be the table of season_trend.csv
        run.season_trend = Estimate.from_dict(summary["season_trend"])
    run.cell_fit, run.track_fit = (
        _method_fit(stored, summary["methods"][name]) for name in ("cells", "track")
    )
    run.headline = run.track_fit if summary["efficiency"]["method"] == "track" else run.cell_fit
    if "weekly" in tables:
        run.weekly = tables["weekly"].assign(as_of=pd.to_datetime(tables["weekly"]["as_of"]).dt.date)
    if "sensitivity" in tables:
        run.sensitivity = _sensitivity(tables["sensitivity"], summary["efficiency"]["method"])
    return run


def _assessment(stored: StoredResult) -> SimpleNamespace:
    regions = {}
    for region in stored.stored_summary["regions"]:
        rows = {
            name: table[table["region"] == region["region"]].drop(columns="region").reset_index(drop=True)
            for name, table in stored.tables.items()
            if name in ("series", "parameters", "fits")
        }
        part = StoredResult.of_summary(region, folder=stored.folder, tables=rows)
        history = SimpleNamespace(region=region["region"])  # the data that it was fitted to are not stored
        regions[region["region"]] = _rebuilt(RegionFit, part, history=history)
    series = stored.tables["series"]
    totals = series[~series["region"].isin(regions)].drop(columns="region").reset_index(drop=True)
    options = options_from_json(AssessmentOptions, stored.stored_summary["settings"])
    # Each of these is None, unless the folder has a table of that name.
    extras = dict.fromkeys(("projection", "retrospective", "sensitivity"))
    return SimpleNamespace(regions=regions, totals=totals, options=options, **extras)


_BY_COMMAND: dict[str, Callable[[StoredResult], Any]] = {
    "run": _run,
    "effort": _effort,
    "expand": expansion_of,
    "plan": _plan,
    "monitor": _monitoring,
    "deplete": _depletion,
    "removals": _removals,
    "correct": _correction,
    "index": _index,
    "assess": _assessment,
}


def _method_fit(run: StoredResult, summary: Mapping[str, Any]) -> StoredResult:
    """One method's fit, with the figures that the run's summary has of it."""
    tables = {name: table_from_json(summary[name]) for name in ("screening", "groups") if summary.get(name)}
    efficiency = Estimate.from_dict(summary).to_dict()
    figures = {**summary, "command": run.command, "efficiency": efficiency}
    return StoredResult.of_summary(figures, folder=run.folder, tables=tables)


def _sensitivity(table: pd.DataFrame, headline_method: str) -> Sensitivity:
    """The inverse of ``Sensitivity.table``. Each case's settings are read from its name, and so are rounded."""

    def cases(analysis: str, pattern: str = "", *names: str) -> pd.DataFrame:
        """The rows of one analysis. The groups of the ``pattern`` in each case's name become columns of those names."""
        rows = table[table["analysis"] == analysis].reset_index(drop=True)
        if not names:
            return rows
        settings = rows["case"].astype("str").str.extract(pattern).set_axis(names, axis=1)
        numbers = {name: float for name in names if name != "setting"}
        return settings.astype(numbers).join(rows.drop(columns=["analysis", "case", "method"]))

    production, error = cases("production"), cases("effort error").to_dict("records")
    return Sensitivity(
        unseen=cases("unseen")[["case", "estimate"]],
        radius=cases("radius", f"{_NUMBER}nm", "radius_nm"),
        criteria=cases("criteria", rf"(\w+) {_NUMBER}", "setting", "value"),
        bottom_time=cases("bottom time", f"x{_NUMBER}", "bottom_time_factor"),
        scaling=cases("scaling", f"x{_NUMBER}, {_NUMBER}kn", "bottom_time_factor", "tow_speed_kn"),
        headline_method=headline_method,
        production=production.assign(corrected=production["case"] == "corrected"),
        production_note="",
        effort_error=Estimate.from_dict(error[0]) if error else Estimate(),
    )


def _disclosure(stored: StoredResult) -> Disclosure:
    summary = stored.stored_summary
    if summary.get("disclosure"):
        return Disclosure(**summary["disclosure"])
    withheld = any(text.startswith(_WITHHELD) for text in stored.warnings)
    return Disclosure(summary.get("settings", {}).get("min_vessels"), 0 if withheld else None)


def _rebuilt(kind: Any, stored: StoredResult, **given: Any) -> Any:
    """A result of that class. Each field is ``given``, or else is the layer, table or summary's key of its name."""
    frames = {**stored.tables, **stored.layers}
    values = {"status": stored.status, "warnings": stored.warnings, "checks": stored.checks, **given}
    for field in dataclasses.fields(kind):
        if field.name in values:
            continue
        if field.name in frames and without_none(field.type) in (pd.DataFrame, gpd.GeoDataFrame):
            values[field.name] = frames[field.name]
        elif field.name in stored.stored_summary:
            values[field.name] = from_json(field.type, stored.stored_summary[field.name])
    return kind(**values)
