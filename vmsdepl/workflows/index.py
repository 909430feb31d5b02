"""Survey counts, trip tickets and bushels become the tables that an assessment reads."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from vmsdepl.companions.assessment.indices.cpue import CatchRateIndex, mean_catch_rates
from vmsdepl.companions.assessment.indices.harvest import Harvest, in_numbers
from vmsdepl.companions.assessment.indices.survey_index import SurveyIndex, SurveyIndices, fit_indices
from vmsdepl.companions.assessment.options import CheckOptions, HarvestOptions, SeasonOptions
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.core.errors import InputError, VmsdeplWarning
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK
from vmsdepl.core.groups import checked_groups
from vmsdepl.io.readers.assessment_tables import read_assessment_table
from vmsdepl.io.readers.selection import grouping_columns
from vmsdepl.io.selection_options import SelectionOptions
from vmsdepl.io.sources import Source
from vmsdepl.workflows.inputs import recorded

SURVEY_CHECKS = (*READING_CHECKS, "whole-tows")


def survey_index(counts: Source, **settings: Any) -> SurveyIndex:
    """Fit one series of ``year, site, count`` and, optionally, ``effort`` (the size of each sample).

    Parameters
    ----------
    counts : DataFrame or path
        A row per sample.
    **settings
        Those for reading, such as ``columns``.

    Returns
    -------
    SurveyIndex
        The index by year, with its interval.

    Notes
    -----
    count ~ negative binomial with variance μ + μ²/dispersion, where
    log μ = log_index[year] + log(effort) + site effect, and site effects are normal with SD ``site_sd``.

    References
    ----------
    Damiano and Wilberg (2019). Population dynamics of eastern oysters in the Choptank River Complex, Maryland
    during 1989–2015.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"year": [1, 1, 1, 2, 2, 2], "site": "a", "count": [2, 10, 18, 5, 20, 35]})
    >>> survey_index(counts).years["index"].round(3).tolist()
    [10.0, 20.0]
    """
    result = index_survey(counts, (), **settings)
    if isinstance(result, SurveyIndices):
        raise InputError("the counts hold several regions or stages", "Use survey_indices, which fits each")
    return result


def survey_indices(counts: Source, *, by: str | Sequence[str] = (), **settings: Any) -> list[SurveyIndex]:
    """One :func:`survey_index` for each ``region`` and ``stage`` present, and each value of ``by``.

    Parameters
    ----------
    counts : DataFrame or path
        As for :func:`survey_index`.
    by : str or sequence of str, optional
        More columns whose values are fitted apart.
    **settings
        Those for reading, such as ``columns``.

    Returns
    -------
    list of SurveyIndex
        Each has its ``group``.

    References
    ----------
    Damiano and Wilberg (2019). Population dynamics of eastern oysters in the Choptank River Complex, Maryland
    during 1989–2015.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"year": 1, "site": "a", "stage": ["spat", "market"] * 2, "count": [1, 5, 9, 40]})
    >>> [index.group for index in survey_indices(counts)]
    [{'stage': 'spat'}, {'stage': 'market'}]
    """
    result = index_survey(counts, [by] if isinstance(by, str) else list(by), **settings)
    return list(result.series) if isinstance(result, SurveyIndices) else [result]


def index_survey(counts: Source, by: Sequence[str], **settings: Any) -> SurveyIndex | SurveyIndices:
    """The index of a single series of counts, or else those of all the series as one result."""
    accept = _accepted(settings)
    reading = _reading(settings).replace(**settings)
    columns = grouping_columns(by, counts, reading)
    records = read_assessment_table(counts, "survey", reading, by=columns)
    series = fit_indices(records.frame, columns)
    stored, inputs = {"accept": list(accept), "read": reading.to_dict()}, {"survey": records}
    if len(series) == 1 and not by:
        return recorded(series[0], "index", stored, inputs).checked(SURVEY_CHECKS, accept)
    status = OK if any(index.status == OK for index in series) else NOT_ESTIMABLE
    whole = recorded(SurveyIndices(status=status, series=()), "index", stored, inputs)
    labelled = {index.label: replace(index, provenance=whole.provenance) for index in series}
    checked, cautions = checked_groups(
        labelled, "", whole.warnings, lambda index: index.checked(SURVEY_CHECKS, accept)
    )
    return replace(whole, series=tuple(checked.values()), warnings=cautions).checked(SURVEY_CHECKS, accept)


def catch_rate_index(tickets: Source, **settings: Any) -> CatchRateIndex:
    """Geometric-mean bushels per person-hour, by gear, in the first and last month of each season.

    Parameters
    ----------
    tickets : DataFrame or path
        ``date, gear, bushels, hours``, and perhaps ``crew`` and ``region``.
    **settings
        The other flags of ``vmsdepl index --kind tickets`` (:class:`SeasonOptions`), and those for reading,
        such as ``decimal``.

    Returns
    -------
    CatchRateIndex
        The ``rates`` by year, gear and period.

    Notes
    -----
    ``cpue`` = exp(mean(log(bushels / (hours × crew)))). ``harvest_taken`` is the mean share of the season's
    harvest that had been landed by the dates of those trips.

    References
    ----------
    Damiano and Wilberg (2019). Population dynamics of eastern oysters in the Choptank River Complex, Maryland
    during 1989–2015.

    Examples
    --------
    >>> import pandas as pd
    >>> dates = ["2000-10-02", "2000-10-09", "2001-03-05"]
    >>> tickets = pd.DataFrame({"date": dates, "gear": "tong", "bushels": [8, 32, 4], "hours": 4})
    >>> catch_rate_index(tickets).rates[["year", "period", "cpue", "tickets"]]
       year period  cpue  tickets
    0  2001  start   4.0        2
    1  2001    end   1.0        1
    """
    reading, accept = _reading(settings), _accepted(settings)
    options, records = SeasonOptions(**settings), read_assessment_table(tickets, "tickets", reading)
    stored = {**options.to_dict(), "accept": list(accept), "read": reading.to_dict()}
    rates = mean_catch_rates(records.frame, options)
    return recorded(rates, "index", stored, {"tickets": records}).checked(READING_CHECKS, accept)


def harvest_numbers(harvest: Source, **settings: Any) -> pd.DataFrame:
    """Numbers harvested, from ``year`` and reported ``bushels``; settings are those of ``HarvestOptions``.

    Parameters
    ----------
    harvest : DataFrame or path
        A row per year, and perhaps per ``region``.
    **settings
        The other flags of ``vmsdepl index --kind harvest`` (:class:`HarvestOptions`), and those for reading,
        such as ``decimal``.

    Returns
    -------
    DataFrame
        With ``small`` and ``market``.

    Notes
    -----
    With V = bushels / (1 - unreported) and the undersized share p of that volume,
    ``small`` = V p smalls_per_bushel and ``market`` = V (1 - p) markets_per_bushel.
    A column ``unreported`` overrides the settings where it is filled in.

    References
    ----------
    Damiano and Wilberg (2019). Population dynamics of eastern oysters in the Choptank River Complex, Maryland
    during 1989–2015.

    Examples
    --------
    >>> import pandas as pd
    >>> harvest_numbers(pd.DataFrame({"year": [2009, 2010], "bushels": [760, 860]}))
       year  bushels  unreported    small    market
    0  2009    760.0        0.24  18000.0  245100.0
    1  2010    860.0        0.14  18000.0  245100.0
    """
    result = index_harvest(harvest, **settings)
    for text in result.warnings:
        warnings.warn(text, VmsdeplWarning, stacklevel=2)
    return result.years.filter(["region", "year", "bushels", "unreported", "small", "market"])


def index_harvest(harvest: Source, **settings: Any) -> Harvest:
    """:func:`harvest_numbers` as a result."""
    reading, accept = _reading(settings), _accepted(settings)
    options, records = HarvestOptions(**settings), read_assessment_table(harvest, "harvest", reading)
    result = Harvest(years=in_numbers(records.frame, options).drop(columns=["file", "row"]))
    stored = {**options.to_dict(), "accept": list(accept), "read": reading.to_dict()}
    return recorded(result, "index", stored, {"harvest": records}).checked(READING_CHECKS, accept)


def _reading(settings: dict[str, Any]) -> SelectionOptions:
    """The settings for reading, which are taken out of ``settings``."""
    return SelectionOptions.take(settings, settings.pop("read_options", None))


def _accepted(settings: dict[str, Any]) -> tuple[str, ...]:
    """The checks that are overruled, which are taken out of ``settings``."""
    return CheckOptions(accept=settings.pop("accept", ())).accept
