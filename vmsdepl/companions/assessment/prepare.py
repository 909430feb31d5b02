"""From a user's tables to one history for each region."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.indices.cpue import mean_catch_rates
from vmsdepl.companions.assessment.indices.harvest import in_numbers
from vmsdepl.companions.assessment.indices.survey_index import fit_indices
from vmsdepl.companions.assessment.options import AssessmentOptions, HarvestOptions
from vmsdepl.companions.assessment.region_data import END, History
from vmsdepl.companions.assessment.year_slip import year_slip
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.readers.assessment_tables import PERIODS, STAGES, long_counts, with_model_stages

_FARTHEST_MAP = 20  # years outside the survey's
_YEARS_LISTED = 6  # in an error message


def standardise(
    tables: Mapping[str, pd.DataFrame], options: AssessmentOptions
) -> tuple[dict[str, pd.DataFrame], list[Caution]]:
    """The tables with ``index`` made from counts, ``cpue`` from tickets and harvest in numbers; and warnings."""
    standard = dict(tables)
    standard["index"], warnings = _index_table(tables, options)
    if "tickets" in tables:
        rates = mean_catch_rates(tables["tickets"], options)
        standard["cpue"] = rates.rates
        warnings += rates.cautions
    if "cpue" in standard:
        warnings += year_slip(standard["index"], standard["cpue"])
    changed = [name for name, default in HarvestOptions() if getattr(options, name) != default]
    if changed and "bushels" not in tables["harvest"]:
        finding = f"The harvest is already in numbers, so it is not changed by {', '.join(changed)}."
        warnings.append(Caution("harvest-settings-unused", Basis.PUBLIC, finding))
    standard["harvest"] = in_numbers(tables["harvest"], options)
    return standard, warnings


def line_up(
    region: str, tables: Mapping[str, pd.DataFrame], options: AssessmentOptions
) -> tuple[History, list[Caution]]:
    """One region's history, from its first survey to its last survey or harvest; and cautions on rows outside it."""
    rows = {name: table[table["region"] == region] for name, table in tables.items()}
    index, harvest, planting, abundance = (
        rows["index"],
        rows["harvest"],
        rows.get("planting"),
        rows.get("abundance"),
    )
    years = np.arange(index["year"].min(), np.r_[index["year"], harvest["year"]].max() + 1)
    pending = _harvest_is_pending(rows, years[-1])
    _require_harvest(region, tables["harvest"], years[:-1] if pending else years)
    mapped = rows["habitat"].iloc[0]
    _require_map_near(rows["habitat"], years)
    # Habitat that was built after the last survey still counts, if the map was made later.
    years_to_map = np.arange(years[0], max(years[-1] + 1, mapped["year"]))
    added_km2 = _by_year(planting, "added_km2", years_to_map, 0.0)
    _require_room_for(added_km2[years_to_map < mapped["year"]].sum(), rows["habitat"])
    gears, cpue, harvest_taken = _catch_rates(rows.get("cpue"), years)
    history = History(
        region=region,
        years=years,
        log_index=np.array(
            [_by_year(index[index["stage"] == stage], "log_index", years) for stage in STAGES]
        ),
        gears=gears,
        log_cpue=np.log(cpue),
        log_abundance=np.log(_by_year(abundance, "adults", years)),
        abundance_sd=_by_year(abundance, "log_sd", years, options.abundance_sd),
        harvest=np.array([_by_year(harvest, stage, years, 0.0) for stage in ("small", "market")]),
        planted_spat=_by_year(planting, "planted_spat", years, 0.0),
        added_km2=added_km2,
        habitat_km2=float(mapped["habitat_km2"]),
        habitat_year=int(mapped["year"]),
        harvest_pending=pending,
        harvest_taken=harvest_taken if options.cpue_timing == "dated" else None,
    )
    return history, _about_rows_outside(region, rows, years)


def _index_table(
    tables: Mapping[str, pd.DataFrame], options: AssessmentOptions
) -> tuple[pd.DataFrame, list[Caution]]:
    """The index of each region, stage and year, fitted to the survey's counts if those are given; and cautions."""
    if "survey" not in tables:
        return with_model_stages(tables["index"], options.stage_label, one_a_year=True), []
    _require_labelled_columns(tables["survey"], options)
    indices = fit_indices(with_model_stages(long_counts(tables["survey"]), options.stage_label))
    cautions = [
        Caution(
            "index-missing",
            Basis.PUBLIC,
            f"{index.label}: {index.warnings[0]} The model treats the index as missing.",
        )
        for index in indices
        if index.years["log_index"].isna().any()
    ]
    return pd.concat([index.table() for index in indices], ignore_index=True), cautions


def _catch_rates(
    table: pd.DataFrame | None, years: np.ndarray
) -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    """The gears, their catch rates, and the share of the harvest taken before each rate.

    Both arrays are (gears, start or end of season, years).
    """
    if table is None:
        table = pd.DataFrame(columns=["year", "gear", "period", "cpue"])
    gears = tuple(sorted(table.loc[table["year"].isin(years), "gear"].unique()))
    cpue, taken = np.empty((2, len(gears), len(PERIODS), years.size))
    for i, gear in enumerate(gears):
        for j, period in enumerate(PERIODS):
            rows = table[(table["gear"] == gear) & (table["period"] == period)]
            cpue[i, j] = _by_year(rows, "cpue", years)
            # Unless it is known, none of the harvest is taken by the start of a season, and all by its end.
            taken[i, j] = _by_year(rows, "harvest_taken", years, 1.0 if j == END else 0.0)
    return gears, cpue, taken


def _about_rows_outside(region: str, rows: Mapping[str, pd.DataFrame], years: np.ndarray) -> list[Caution]:
    """A caution for each of a region's tables that has rows outside the model's ``years``."""
    names = [name for name in ("harvest", "cpue", "planting", "abundance") if name in rows]
    outside = {name: (~rows[name]["year"].isin(years)).sum() for name in names}
    return [
        Caution(
            "rows-outside-model-years",
            Basis.PUBLIC,
            f"{region}: the model runs from {years[0]} to {years[-1]}, which leaves out {count} of the {name} rows.",
        )
        for name, count in outside.items()
        if count
    ]


def _require_map_near(habitat: pd.DataFrame, years: np.ndarray) -> None:
    """Refuse a region's row of ``habitat`` if its year is far outside the survey's."""
    year = habitat["year"].iloc[0]
    if not years[0] - _FARTHEST_MAP <= year <= years[-1] + _FARTHEST_MAP:
        problem = f"{year} is far from the survey's years, {years[0]} to {years[-1]}"
        refuse(habitat, [True], "year", problem, "Give the year in which the habitat was mapped")


def _require_room_for(built_km2: float, habitat: pd.DataFrame) -> None:
    """Refuse a region's row of ``habitat`` if it is smaller than what was built before it was mapped."""
    region, area_km2 = habitat[["region", "habitat_km2"]].iloc[0]
    if built_km2 >= area_km2:
        problem = f"{region} has {area_km2:g} km² of habitat, but {built_km2:g} km² were added before that"
        refuse(habitat, [True], "habitat_km2", problem, "Check the unit of added_km2")


def _require_labelled_columns(survey: pd.DataFrame, options: AssessmentOptions) -> None:
    """Refuse a ``stage_label`` that was meant as a column's heading: it only renames values in a column of stages."""
    for stage, label in options.stage_label.items():
        if "count" not in survey and stage not in survey:
            remedy = f"If it is headed {label}, set columns (--columns '{stage}={label}')"
            raise InputError(f"has no column for {stage}", remedy, file=survey["file"].iloc[0])


def _by_year(table: pd.DataFrame | None, column: str, years: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """A column's value in each of the ``years``, and ``fill`` where there is none."""
    if table is None or column not in table:
        return np.full(years.size, fill)
    return table.set_index("year")[column].astype(float).reindex(years).fillna(fill).to_numpy()


def _harvest_is_pending(rows: Mapping[str, pd.DataFrame], last_year: int) -> bool:
    """Whether a region's tables hold nothing of the last year from after its season began."""
    closing_rates = rows["cpue"].query("period == 'end'") if "cpue" in rows else None
    after_start = [rows["harvest"], rows.get("abundance"), closing_rates]
    return not any((table["year"] == last_year).any() for table in after_start if table is not None)


def _require_harvest(region: str, harvest: pd.DataFrame, years: np.ndarray) -> None:
    """Refuse the table of ``harvest`` if it lacks one of the ``years`` for this region."""
    missing = np.setdiff1d(years, harvest.loc[harvest["region"] == region, "year"])
    if missing.size:
        listed = ", ".join(map(str, missing[:_YEARS_LISTED]))
        if missing.size > _YEARS_LISTED:
            listed += f" and {missing.size - _YEARS_LISTED} more years"
        remedy = f"Give every year from {years[0]} to {years[-1]}, with 0 where there was no fishing"
        if missing.tolist() == [years[0]]:
            remedy += ". If the survey is labelled with its calendar year, add 1 to its years instead"
        raise InputError(f"{region} has no harvest for {listed}", remedy, file=harvest["file"].iloc[0])
