"""Depletion series: read, then fit."""

from typing import Any, overload

from vmsdepl.companions.depletion.fit import fit_depletion, with_checks
from vmsdepl.companions.depletion.options import UNDER_A_LIMIT, DepleteOptions, Method
from vmsdepl.companions.depletion.result import Depletion, Depletions
from vmsdepl.efficiency.cell_method import delury
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers.series import (
    read_cell_catch_rates,
    read_limited_records,
    read_open_series,
    read_series,
)
from vmsdepl.io.sources import Source
from vmsdepl.workflows.inputs import DEFAULT, given, recorded, with_own_columns

# The methods that need more than a plain series.
_READERS = {"generalised": read_open_series, **dict.fromkeys(UNDER_A_LIMIT, read_limited_records)}


@overload
def deplete(data: Source, *, by: str, method: Method = ..., **settings: Any) -> Depletions: ...
@overload
def deplete(data: Source, *, season_start: str, method: Method = ..., **settings: Any) -> Depletions: ...
@overload
def deplete(data: Source, *, by: None = ..., method: Method = ..., **settings: Any) -> Depletion: ...
def deplete(
    data: Source,
    *,
    method: Method = DEFAULT,
    by: str | None = DEFAULT,
    total_catch: float | None = DEFAULT,
    limit: float | None = DEFAULT,
    read_options: ReadOptions | None = None,
    **settings: Any,
) -> Depletion | Depletions:
    """Fit one depletion series (a :class:`Depletion`), or with ``by`` many (a :class:`Depletions`).

    Parameters
    ----------
    data : DataFrame or path
        ``catch``, and any of ``effort``, ``other_removals``, ``period`` and ``mean_weight``. For
        ``"censored"``, ``cpue, cum_catch, [limit]`` or ``date, catch, [effort], [gear], [limit]``.
    method : str, default "leslie"
        The estimator; see the notes.
    by : str, optional
        The column that names the series. Each is fitted alone.
    total_catch : float, optional
        The season's catch, if the table does not hold all of it.
    limit : float, optional
        For ``"censored"``, the catch limit of records that state none.
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **settings
        The other flags of ``vmsdepl deplete`` (:class:`DepleteOptions`), and those for reading, such as
        ``decimal``.

    Returns
    -------
    Depletion or Depletions
        ``n0``, ``q`` and ``exploitation``; with ``by`` or ``season_start``, those of each series.

    Notes
    -----
    With K the catch so far, E the effort so far and f a period's effort, ``method`` is one of

    - ``"leslie"``: ``cpue = q (N0 - K)``;
    - ``"delury"``: ``log cpue = log(q N0) - q E``;
    - ``"ml"``: ``catch ~ Binomial(N0 - K, 1 - exp(-q f))``;
    - ``"carle-strub"``: the same for equal passes, with a uniform prior on the chance of capture;
    - ``"censored"``: ``cpue = min(q (N0 - K) + e, limit)``, allowing for rounding, uneven errors and day effects;
    - ``"mace-wilberg"``: the same with independent normal errors, as published;
    - ``"generalised"``: ``catch = k f^alpha N^beta exp(-M / 2)``, where N loses catch and natural deaths and
      gains recruits. It takes ``natural_mortality``, ``pulses``, ``effort_power`` and ``abundance_power``.

    A catch that is blank or unreadable refuses the table. Its row cannot be dropped, as a survey's tow can, because
    K would then be too small in every later period.

    References
    ----------
    Mace and Wilberg (2020). Using censored regression when estimating abundance with CPUE data to account for
    daily catch limits.

    Roa-Ureta (2012), as implemented in the R package CatDyn.

    Examples
    --------
    >>> import pandas as pd
    >>> fit = deplete(pd.DataFrame({"catch": [72, 56, 46, 30, 24]}), method="ml")
    >>> round(fit.n0.estimate), fit.n0.lower > 228
    (304, True)
    """
    settings |= given(method=method, by=by, total_catch=total_catch, limit=limit)
    reading = ReadOptions.take(settings, read_options)
    options = DepleteOptions(**settings)
    read = _READERS.get(options.method, read_series)
    group = None if options.season_start else options.by  # with a start, the seasons come from the dates
    records = with_own_columns(read(data, by=group, options=reading), data, [group])
    stored = {**options.to_dict(), "read": reading.to_dict()}
    result: Depletion | Depletions = fit_depletion(records.frame, options)
    return with_checks(recorded(result, "deplete", stored, {"series": records}), options.accept)


def fit_multicell(
    data: Source, *, read_options: ReadOptions | None = None, **settings: Any
) -> delury.MulticellFit:
    """Fit log(cpue) = log(q N0[cell]) - q effort + error, with one q and one σ for all cells.

    Parameters
    ----------
    data : DataFrame or path
        A row per tow: ``cell``, the cumulative ``effort`` before it, and its ``cpue``.
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **settings
        Those for reading, such as ``columns``.

    Returns
    -------
    MulticellFit
        The common ``q``, and each cell's ``n0``.

    References
    ----------
    Gedamke, DuPaul and Hoenig (2004). A spatially explicit open-ocean DeLury analysis to estimate gear
    efficiency in the dredge fishery for sea scallop *Placopecten magellanicus*.

    Examples
    --------
    >>> import pandas as pd
    >>> halving = {"cell": [*"aaabbb"], "effort": [0, 1, 2] * 2, "cpue": [80, 40, 20, 8, 4, 2]}
    >>> round(fit_multicell(pd.DataFrame(halving)).q.estimate, 4)
    0.6931
    """
    reading = ReadOptions.take(settings, read_options).replace(**settings)
    records = with_own_columns(read_cell_catch_rates(data, reading), data, ["cell"])
    return recorded(delury.fit_multicell(records.frame), "", {"read": reading.to_dict()}, {"tows": records})
