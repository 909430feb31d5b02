"""A survey to abundance: read, then expand."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

import pandas as pd

from vmsdepl.core.cautions import Caution
from vmsdepl.core.result import Provenance
from vmsdepl.expansion.cautions import UNCORRECTED
from vmsdepl.expansion.efficiency_input import inherited
from vmsdepl.expansion.expand import expand_survey
from vmsdepl.expansion.options import ExpansionOptions
from vmsdepl.expansion.result import Expansion, Expansions
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers.polygons import read_polygons
from vmsdepl.io.readers.selection import grouping_columns
from vmsdepl.io.readers.survey import read_strata, read_survey_tables
from vmsdepl.io.results.summary import is_result_folder, read_summary, stored_cautions
from vmsdepl.io.selection_options import SIDE_TABLES, SideReadOptions, SurveyReadOptions
from vmsdepl.io.sources import Source
from vmsdepl.workflows.earlier_results import load_efficiency, unused_stratum_efficiencies
from vmsdepl.workflows.inputs import DEFAULT, changed_settings, files_among, given, side_keywords
from vmsdepl.workflows.swapped_files import survey_and_strata

# The tables that may be given to expand, and the command that writes each.
_WRITTEN_BY = {"stratum_efficiencies.csv": "removals", "estimates.csv": "deplete", "tows.csv": "correct"}


@overload
def expand(
    survey: Source,
    strata: Any = ...,
    *,
    efficiency: Any,
    by: None = ...,
    boundary: Any = ...,
    efficiency_se: float | str | None = ...,
    meat_weight: str | None = ...,
    **settings: Any,
) -> Expansion: ...
@overload
def expand(
    survey: Source,
    strata: Any = ...,
    *,
    efficiency: Any,
    by: str | Sequence[str],
    boundary: Any = ...,
    efficiency_se: float | str | None = ...,
    meat_weight: str | None = ...,
    **settings: Any,
) -> Expansions: ...
def expand(
    survey: Source,
    strata: Any = None,
    *,
    efficiency: Any,
    by: str | Sequence[str] | None = None,
    boundary: Any = None,
    catches: Source | None = None,
    measurements: Source | None = None,
    species: str | int | None = DEFAULT,
    min_size: str | None = DEFAULT,
    meat_yield: float | str | None = DEFAULT,
    efficiency_se: float | str | None = DEFAULT,
    meat_weight: str | None = DEFAULT,
    read_options: ReadOptions | None = None,
    **settings: Any,
) -> Expansion | Expansions:
    """Density, abundance and biomass by stratum and in total, from a survey and its gear's efficiency.

    Parameters
    ----------
    survey : DataFrame or path
        Tows with ``stratum`` or ``lon`` and ``lat``, and ``density_per_km2`` or ``catch`` and
        ``swept_area_km2``. Rows with one ``tow_id`` are added up.
    strata : DataFrame, GeoDataFrame or path, optional
        A table of ``stratum`` and ``area_km2``, or polygons.
    efficiency : float, Estimate, DataFrame, Result or path
        Of the survey's gear: a number, a table by stratum, a result that has one, or its folder.
    by : str or sequence of str, optional
        A column, such as year, each of whose values gets its own estimate; or several columns.
    boundary : GeoDataFrame, geometry or path, optional
        The management area, to clip polygon strata to.
    catches : DataFrame or path, optional
        ``tow_id, catch, [species], [size_mm], [catch_kg]``, when the catches are not in the tow table.
    measurements : DataFrame, path or list of paths, optional
        ``tow_id, size_mm, [meat_weight_g], [whole_weight_g]``, a row for each animal of a subsample.
    species : str, optional
        The species to keep. A tow without it is a zero.
    min_size : str, optional
        The smallest size that may be landed, such as ``"100mm"``. The total is then of those animals.
    meat_yield : float, optional
        Meat as a share of whole weight.
    efficiency_se : float, optional
        The standard error of an efficiency given as a number.
    meat_weight : str, optional
        The mean weight of the meat of one animal, such as ``"25g"``.
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **settings
        The other flags of ``vmsdepl expand`` (:class:`ExpansionOptions`), and those for reading, such as
        ``decimal``, ``where`` and ``catches_columns``.

    Returns
    -------
    Expansion or Expansions
        The ``total``, and a row for each of the ``strata``; with ``by``, those of each group.

    Notes
    -----
    ``N = Σ A_h ȳ_h / E`` and ``var(N) = Σ A_h² s_h² / (n_h E²) + N² var(E) / E²``.

    References
    ----------
    Gedamke, DuPaul and Hoenig (2004). A spatially explicit open-ocean DeLury analysis to estimate gear
    efficiency in the dredge fishery for sea scallop *Placopecten magellanicus*.

    Examples
    --------
    >>> import pandas as pd
    >>> survey = pd.DataFrame({"stratum": ["A", "A"], "density_per_km2": [10, 30]})
    >>> expand(survey, pd.DataFrame({"stratum": ["A"], "area_km2": [10]}), efficiency=0.4).total.estimate
    500.0
    >>> survey = pd.DataFrame({"stratum": ["A", "A", "B", "B"], "density_per_km2": [10, 30, 40, 80]})
    >>> strata = pd.DataFrame({"stratum": ["A", "B"], "area_km2": [10, 30]})
    >>> result = expand(survey, strata, efficiency=0.4, efficiency_se=0.04)
    >>> round(result.total.estimate), round(result.total.se), round(result.variance_share["efficiency"], 2)
    (5000, 1601, 0.1)
    """
    settings |= given(
        efficiency_se=efficiency_se,
        meat_weight=meat_weight,
        species=species,
        min_size=min_size,
        meat_yield=meat_yield,
    )
    readings = take_readings(settings, read_options)
    options = ExpansionOptions(**settings)
    with survey_and_strata(survey, strata):
        columns = grouping_columns(by, survey, readings["survey"])
        tables = read_survey_tables(
            survey,
            catches=catches,
            measurements=measurements,
            options=readings["survey"],
            side_options=readings,
            by=columns,
            extra=UNCORRECTED,
        )
    areas: pd.DataFrame | None = None
    on_strata: Sequence[Caution] = ()
    if strata is not None:
        areas, on_strata = read_strata(
            strata, name_column=options.stratum_column, options=readings["strata"], yearly=True
        )
    result = expand_survey(
        tables,
        areas,
        load_efficiency(efficiency),
        options,
        by=columns,
        boundary=None if boundary is None else read_polygons(boundary),
        cautions=[
            *on_strata,
            *unused_stratum_efficiencies(efficiency),
            *_failures_behind(efficiency),
            *_failures_behind(survey),
        ],
    )
    made_by = Provenance(
        command="expand",
        settings=result.settings.to_dict() | changed_settings(readings),
        files=files_among(
            survey=survey,
            catches=catches,
            measurements=measurements,
            strata=strata,
            efficiency=efficiency,
            boundary=boundary,
        ),
        rows={name: table.counts() for name, table in tables.tables.items()},
    )
    if isinstance(result, Expansions):
        groups = {name: replace(one, provenance=made_by) for name, one in result.groups.items()}
        result = replace(result, groups=groups)
    return replace(result, provenance=made_by)


def _failures_behind(source: Any) -> list[Caution]:
    """The failed checks of the result that a table lies in, if an earlier command wrote that table."""
    table = Path(source) if isinstance(source, str | Path) else Path()
    if table.name not in _WRITTEN_BY or not is_result_folder(table.parent):
        return []
    summary = read_summary(table.parent)
    if summary.get("command") != _WRITTEN_BY[table.name]:
        return []
    failures = [one for one in stored_cautions(summary) if one.outcome]
    return list(map(Caution.of, inherited(failures, from_vessels=False)))


def take_readings(settings: dict[str, Any], read_options: ReadOptions | None) -> dict[str, ReadOptions]:
    """Remove from ``settings`` those for reading the survey and each table that goes with it."""
    readings: dict[str, ReadOptions] = {"survey": SurveyReadOptions.take(settings, read_options)}
    return readings | {name: SideReadOptions.take(settings, None, name) for name in SIDE_TABLES}


def reading_keywords(readings: dict[str, ReadOptions]) -> dict[str, Any]:
    """The keywords from which :func:`take_readings` would give these."""
    return {
        "read_options": readings["survey"],
        **side_keywords({name: readings[name] for name in SIDE_TABLES}),
    }
