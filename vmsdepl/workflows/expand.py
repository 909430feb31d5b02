"""A survey to abundance: read, then expand."""

from dataclasses import replace
from typing import Any, overload

from vmsdepl.core.result import Provenance
from vmsdepl.expansion.expand import UNCORRECTED, expand_survey
from vmsdepl.expansion.options import ExpansionOptions
from vmsdepl.expansion.result import Expansion, Expansions
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers.polygons import read_polygons
from vmsdepl.io.readers.survey import read_strata, read_survey
from vmsdepl.io.sources import Source
from vmsdepl.workflows.inputs import DEFAULT, files_among, given
from vmsdepl.workflows.swapped_files import survey_and_strata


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
    by: str,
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
    by: str | None = None,
    boundary: Any = None,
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
        ``swept_area_km2``.
    strata : DataFrame, GeoDataFrame or path, optional
        A table of ``stratum`` and ``area_km2``, or polygons.
    efficiency : float, Estimate, DataFrame, Result or path
        Of the survey's gear: a number, a table by stratum, a result that has one, or its folder.
    by : str, optional
        A column, such as year, each of whose values gets its own estimate.
    boundary : GeoDataFrame, geometry or path, optional
        The management area, to clip polygon strata to.
    efficiency_se : float, optional
        The standard error of an efficiency given as a number.
    meat_weight : str, optional
        The mean weight that one animal yields, such as ``"25g"``.
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **settings
        The other flags of ``vmsdepl expand`` (:class:`ExpansionOptions`), and those for reading, such as
        ``decimal``.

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
    settings |= given(efficiency_se=efficiency_se, meat_weight=meat_weight)
    reading = ReadOptions.take(settings, read_options)
    options = ExpansionOptions(**settings)
    with survey_and_strata(survey, strata):
        records = read_survey(survey, by=by, options=reading, extra=UNCORRECTED)
    result = expand_survey(
        records,
        None if strata is None else read_strata(strata, name_column=options.stratum_column),
        efficiency,
        options,
        by=by,
        boundary=None if boundary is None else read_polygons(boundary),
    )
    changed = reading.model_dump(mode="json", exclude_defaults=True)
    made_by = Provenance(
        command="expand",
        settings=result.settings.to_dict() | ({"survey": changed} if changed else {}),
        files=files_among(survey=survey, strata=strata, efficiency=efficiency, boundary=boundary),
    )
    if isinstance(result, Expansions):
        groups = {name: replace(one, provenance=made_by) for name, one in result.groups.items()}
        result = replace(result, groups=groups)
    return replace(result, provenance=made_by)
