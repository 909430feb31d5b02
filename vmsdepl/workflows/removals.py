"""Removal experiments: read, pool, and check against paired tows and landings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from vmsdepl.companions.removals.diagnostics import Saturation, paired_tow_test
from vmsdepl.companions.removals.landings import exploitation_from_landings
from vmsdepl.companions.removals.options import LandingsOptions, Method, RemovalOptions
from vmsdepl.companions.removals.pooling import Removals, pool_experiments
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers.series import read_experiments, read_paired_tows, read_pass_sizes
from vmsdepl.io.selection_options import REMOVAL_TABLES, SideReadOptions
from vmsdepl.io.sources import Source
from vmsdepl.workflows.inputs import DEFAULT, changed_settings, given, recorded, with_own_columns

CHECKS = (*READING_CHECKS, "method-suits", "landings-possible")


def pool_removals(
    data: Source,
    *,
    method: Method = DEFAULT,
    by: str | None = DEFAULT,
    compare: Sequence[str] = DEFAULT,
    paired_tows: Source | None = None,
    sizes: Source | None = None,
    read_options: ReadOptions | None = None,
    **settings: Any,
) -> Removals:
    """The mean efficiency of the gear in many removal experiments, with jackknife errors.

    Parameters
    ----------
    data : DataFrame or path
        A row per pass: ``experiment, catch, [period], [effort], [mean_size]``, where effort is the number of
        times the pass covered the plot. Or a row per experiment, with its own estimate ``q`` and its total
        ``catch``. A column ``stratum`` gives ``strata``, and ``lon`` and ``lat`` give a map.
    method : str, default "zippin"
        The estimate to headline; all are reported. ``"leslie"``, ``"log-linear"`` and ``"pooled-slope"`` are
        the catch-weighted means ``Σ c_i q_i / Σ c_i`` of Vølstad et al. (2000), which run high.
    by : str, optional
        The column that names the experiments, if it is not ``experiment``.
    compare : sequence of str, optional
        Columns, such as year or gear, whose groups are compared.
    paired_tows : DataFrame or path, optional
        As for :func:`compare_paired_tows`; gives ``saturation``.
    sizes : DataFrame or path, optional
        ``experiment, pass, size_mm, [count]``; gives ``size_frequencies`` and ``size_trend``.
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **settings
        The other flags of ``vmsdepl removals`` (:class:`RemovalOptions`), and those for reading, such as
        ``decimal``. Those of :func:`exploitation_from_landings` give ``landings``.

    Returns
    -------
    Removals
        The pooled ``efficiency``, and each experiment's.

    Notes
    -----
    Negative estimates are kept, since dropping them would raise the mean.

    A catch that is blank or unreadable refuses the table. Its pass cannot be dropped, because the passes after it
    would then seem to follow a smaller removal.

    References
    ----------
    Vølstad et al. (2000), on the efficiency of the blue crab dredge in Chesapeake Bay, from removal
    experiments.

    Examples
    --------
    >>> import pandas as pd
    >>> passes = pd.DataFrame({"experiment": list("aaabbb"), "catch": [80, 40, 20, 16, 12, 9]})
    >>> round(pool_removals(passes, method="leslie").efficiency.estimate, 3)  # (140 x 0.5 + 37 x 0.25) / 177
    0.448
    """
    settings |= given(method=method, by=by, compare=compare)
    reading = ReadOptions.take(settings, read_options)
    sides = {name: SideReadOptions.take(settings, None, name) for name in REMOVAL_TABLES}
    landings_keywords = {
        name: settings.pop(name) for name in LandingsOptions.model_fields if name in settings
    }
    landings_settings = LandingsOptions(**landings_keywords).to_dict() if landings_keywords else {}
    options = RemovalOptions(**settings)
    records = read_experiments(data, by=options.by, compare=options.compare, options=reading)
    grouping = [options.by or "experiment", *options.compare]
    inputs = {"experiments": with_own_columns(records, data, grouping)}
    if paired_tows is not None:
        inputs["paired_tows"] = read_paired_tows(paired_tows, sides["paired_tows"], prefix="paired_tows")
    if sizes is not None:
        inputs["sizes"] = read_pass_sizes(sizes, by=options.by, options=sides["sizes"])
    measured = None if sizes is None else inputs["sizes"].frame
    result = pool_experiments(inputs["experiments"].frame, options, measured)
    saturation = None if paired_tows is None else paired_tow_test(inputs["paired_tows"].frame)
    landings = exploitation_from_landings(result, **landings_settings) if landings_settings else None
    cautions = tuple(text for part in (result, saturation, landings) if part for text in part.warnings)
    result = replace(result, saturation=saturation, landings=landings, warnings=cautions)
    stored = {**options.to_dict(), **landings_settings, "read": reading.to_dict(), **changed_settings(sides)}
    untested = {} if landings_settings else {"landings-possible": "No landings were given."}
    return recorded(result, "removals", stored, inputs).checked(
        CHECKS, options.accept, headline=result.efficiency, untested=untested
    )


def compare_paired_tows(
    tows: Source, *, read_options: ReadOptions | None = None, **settings: Any
) -> Saturation:
    """Whether long tows catch less per minute than short ones at the same station, as when the gear fills.

    Parameters
    ----------
    tows : DataFrame or path
        ``station, duration_minutes, catch``, two rows per station.
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **settings
        Those for reading, such as ``columns``.

    Returns
    -------
    Saturation
        Both catch rates, their ``difference`` and its ``p_value``.

    Notes
    -----
    ``t = mean(d) / se(d)``, where d is the short tow's catch per minute less the long tow's.

    References
    ----------
    Vølstad et al. (2000), on the efficiency of the blue crab dredge in Chesapeake Bay, from removal
    experiments.

    Examples
    --------
    >>> import pandas as pd
    >>> tows = pd.DataFrame({"station": list("aabbcc"), "duration_minutes": [0.5, 1] * 3})
    >>> compare_paired_tows(tows.assign(catch=[2, 3, 4, 6, 5, 7])).difference.estimate
    2.0
    """
    reading = ReadOptions.take(settings, read_options).replace(**settings)
    records = with_own_columns(read_paired_tows(tows, reading), tows, ["station"])
    return recorded(paired_tow_test(records.frame), "", {"read": reading.to_dict()}, {"paired_tows": records})
