"""From a user's tables to one history for each region."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.indices.cpue import mean_catch_rates
from vmsdepl.companions.assessment.indices.harvest import in_numbers
from vmsdepl.companions.assessment.indices.survey_index import fit_indices
from vmsdepl.companions.assessment.options import AssessmentOptions, HarvestOptions
from vmsdepl.companions.assessment.region_data import History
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
    tables, warnings = dict(tables), []
    if "survey" in tables:
        _require_labelled_columns(tables["survey"], options)
        indices = fit_indices(with_model_stages(long_counts(tables["survey"]), options.stage_label))
        tables["index"] = pd.concat([index.table() for index in indices], ignore_index=True)
        for index in indices:
            if index.years["log_index"].isna().any():
                warnings.append(
                    Caution(
                        "index-missing",
                        Basis.PUBLIC,
                        f"{index.label}: {index.warnings[0]} The model treats the index as missing.",
                    )
                )
    else:
        tables["index"] = with_model_stages(tables["index"], options.stage_label, one_a_year=True)
    if "tickets" in tables:
        rates = mean_catch_rates(tables["tickets"], options)
        tables["cpue"] = rates.rates
        warnings += rates.cautions
    if "cpue" in tables:
        warnings += year_slip(tables["index"], tables["cpue"])
    changed = [name for name, usual in HarvestOptions() if getattr(options, name) != usual]
    if changed and "bushels" not in tables["harvest"]:
        warnings.append(
            Caution(
                "harvest-settings-unused",
                Basis.PUBLIC,
                f"The harvest is already in numbers, so it is not changed by {', '.join(changed)}.",
            )
        )
    tables["harvest"] = in_numbers(tables["harvest"], options)
    return tables, warnings


def line_up(
    region: str, tables: Mapping[str, pd.DataFrame], options: AssessmentOptions
) -> tuple[History, list[Caution]]:
    """One region's history, from its first survey to its last survey or harvest; and the rows left over."""
    own = {name: table[table["region"] == region] for name, table in tables.items()}
    surveyed = own["index"]["year"]
    years = np.arange(surveyed.min(), np.r_[surveyed, own["harvest"]["year"]].max() + 1)
    pending = _harvest_is_pending(own, years[-1])
    _require_harvest(region, own["harvest"], years[:-1] if pending else years, tables["harvest"])
    mapped = own["habitat"].iloc[0]
    if not years[0] - _FARTHEST_MAP <= mapped["year"] <= years[-1] + _FARTHEST_MAP:
        problem = f"{mapped['year']} is far from the survey's years, {years[0]} to {years[-1]}"
        refuse(own["habitat"], [True], "year", problem, "Give the year in which the habitat was mapped")
    cpue = own.get("cpue", pd.DataFrame(columns=["year", "gear", "period", "cpue"]))
    gears = tuple(sorted(cpue.loc[cpue["year"].isin(years), "gear"].unique()))
    rates = [
        cpue[(cpue["gear"] == gear) & (cpue["period"] == period)] for gear in gears for period in PERIODS
    ]
    # Unless it is known, none of the harvest is taken by the start of a season (0), and all by its end (1).
    taken = [_by_year(rows, "harvest_taken", years, float(place % 2)) for place, rows in enumerate(rates)]
    to_map = np.arange(years[0], max(years[-1] + 1, mapped["year"]))  # what is built before a late map counts
    history = History(
        region=region,
        years=years,
        log_index=np.array(
            [_by_year(own["index"][own["index"]["stage"] == stage], "log_index", years) for stage in STAGES]
        ),
        gears=gears,
        log_cpue=np.log([_by_year(rows, "cpue", years) for rows in rates]).reshape(len(gears), 2, years.size),
        log_abundance=np.log(_by_year(own.get("abundance"), "adults", years)),
        abundance_sd=_by_year(own.get("abundance"), "log_sd", years, options.abundance_sd),
        harvest=np.array([_by_year(own["harvest"], stage, years, 0.0) for stage in ("small", "market")]),
        planted_spat=_by_year(own.get("planting"), "planted_spat", years, 0.0),
        added_km2=_by_year(own.get("planting"), "added_km2", to_map, 0.0),
        habitat_km2=float(mapped["habitat_km2"]),
        habitat_year=int(mapped["year"]),
        harvest_pending=pending,
        harvest_taken=np.reshape(taken, (len(gears), 2, years.size))
        if options.cpue_timing == "dated"
        else None,
    )
    if (built := history.added_km2[to_map < history.habitat_year].sum()) >= history.habitat_km2:
        problem = (
            f"{region} has {history.habitat_km2:g} km² of habitat, but {built:g} km² were added before that"
        )
        refuse(own["habitat"], [True], "habitat_km2", problem, "Check the unit of added_km2")
    outside = {
        name: ~own[name]["year"].isin(years)
        for name in ("harvest", "cpue", "planting", "abundance")
        if name in own
    }
    return history, [
        Caution(
            "rows-outside-model-years",
            Basis.PUBLIC,
            f"{region}: the model runs from {years[0]} to {years[-1]}, which leaves out {rows.sum()} "
            f"of the {name} rows.",
        )
        for name, rows in outside.items()
        if rows.any()
    ]


def _require_labelled_columns(survey: pd.DataFrame, options: AssessmentOptions) -> None:
    """A label renames the values in a column of stages. A column for each stage is found when it is read."""
    for stage, label in options.stage_label.items():
        if "count" not in survey and stage not in survey:
            remedy = f"If it is headed {label}, set columns (--columns '{stage}={label}')"
            raise InputError(f"has no column for {stage}", remedy, file=survey["file"].iloc[0])


def _by_year(table: pd.DataFrame | None, column: str, years: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """A column's value in each of the ``years``, and ``fill`` where there is none."""
    if table is None or column not in table:
        return np.full(years.size, fill)
    return table.set_index("year")[column].astype(float).reindex(years).fillna(fill).to_numpy()


def _harvest_is_pending(own: Mapping[str, pd.DataFrame], last_year: int) -> bool:
    """Whether nothing is known of the last year beyond its start."""
    later = [
        own["harvest"],
        own.get("abundance"),
        own["cpue"].query("period == 'end'") if "cpue" in own else None,
    ]
    return not any((table["year"] == last_year).any() for table in later if table is not None)


def _require_harvest(region: str, harvest: pd.DataFrame, years: np.ndarray, whole: pd.DataFrame) -> None:
    if (missing := np.setdiff1d(years, harvest["year"])).size:
        listed = ", ".join(map(str, missing[:_YEARS_LISTED]))
        if missing.size > _YEARS_LISTED:
            listed += f" and {missing.size - _YEARS_LISTED} more years"
        remedy = f"Give every year from {years[0]} to {years[-1]}, with 0 where there was no fishing"
        if missing.tolist() == [years[0]]:
            remedy += ". If the survey is labelled with its calendar year, add 1 to its years instead"
        raise InputError(f"{region} has no harvest for {listed}", remedy, file=whole["file"].iloc[0])
