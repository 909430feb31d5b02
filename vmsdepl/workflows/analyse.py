"""The public functions of the main job."""

from concurrent.futures import Executor
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

import geopandas as gpd

from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.surveys.index_removal import IndexRemoval
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.workflows.inputs import DEFAULT, Progress, given
from vmsdepl.workflows.job import Job

if TYPE_CHECKING:
    from distributed import Client


def analyse(
    pings: Any = None,
    tows: Any = None,
    *,
    logbook: Any = None,
    hauls: Any = None,
    survey: Any = None,
    strata: Any = None,
    catches: Any = None,
    measurements: Any = None,
    total_catch: float | None = DEFAULT,
    gear_width: str | None = DEFAULT,
    method: Literal["auto", "track", "cells"] = DEFAULT,
    tow_speed: str | None = DEFAULT,
    start: date | str | None = DEFAULT,
    end: date | str | None = DEFAULT,
    boundary: Any = DEFAULT,
    min_vessels: int = DEFAULT,
    config: str | Path | None = None,
    executor: "Executor | Client | None" = None,
    work_dir: str | Path | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Study:
    """Estimate gear efficiency from a fleet's pings and its catches: logged tows, a logbook, or both.

    Parameters
    ----------
    pings : DataFrame, path or list of paths
        Vessel positions. Files of any size are streamed.
    tows : DataFrame or path, optional
        Some logged tows, with their catches.
    logbook : DataFrame or path, optional
        The fleet's catches by day or by trip.
    hauls : DataFrame or path, optional
        A tow log of every haul of the fleet, in place of all three.
    survey : DataFrame, path or list of paths, optional
        Dated survey tows, as for :func:`expand`. They give the ``survey_efficiency``. With surveys before and after the
        season and no pings, call :func:`index_removal`.
    strata, catches, measurements : DataFrame or path, optional
        The survey's other tables. With ``strata``, the stock covers all the surveyed ground.
    total_catch : float, optional
        The fleet's whole catch, in the tow log's unit or else the logbook's. It corrects the fleet's effort.
    gear_width : str
        The width of all the gear towed at once, such as ``"30ft"``; needed unless a table gives it.
    method : {"auto", "track", "cells"}, default "auto"
        Which estimate is the headline.
    tow_speed : str, optional
        The fleet's towing speed, such as ``"5kn"``; by default found from the data.
    start, end : date or str, optional
        The first and last day of the study, in UTC.
    boundary : GeoDataFrame, geometry or path, optional
        Pings and tows outside it are dropped.
    min_vessels : int, default 3
        Pages withhold what rests on fewer vessels; 1 is the analyst's view.
    config : path, optional
        A settings file, which keywords override.
    executor : Executor or distributed.Client, optional
        Does the work on pings.
    work_dir : path, optional
        A folder for temporary copies of large inputs.
    progress : callable, optional
        Is told each step as it starts.
    **settings
        The other flags of ``vmsdepl run``, such as ``tows_time_zone``. ``land``, ``ports``, ``vessels`` and
        ``regions`` take a frame as well as a file.

    Returns
    -------
    Study
        The ``efficiency``, with the cells, density maps and diagnostics behind it.
    DepletionExperiments
        In its place, if the tows are one vessel's repeated passes over a patch, or over several.

    References
    ----------
    Gedamke, DuPaul and Hoenig (2004). A spatially explicit open-ocean DeLury analysis to estimate gear
    efficiency in the dredge fishery for sea scallop *Placopecten magellanicus*.

    Examples
    --------
    >>> from vmsdepl import simulate_opening
    >>> opening = simulate_opening(efficiency=0.4, trips=200, observed_trips=5, days=60)
    >>> study = analyse(opening.pings, opening.tows, gear_width="30ft")
    >>> study.method, study.efficiency.covers(0.4)
    ('track', True)
    """
    settings |= given(
        total_catch=total_catch,
        gear_width=gear_width,
        method=method,
        tow_speed=tow_speed,
        start=start,
        end=end,
        boundary=boundary,
        min_vessels=min_vessels,
    )
    job = Job.of(config, settings, executor, work_dir, progress)
    result = job.analyse(
        pings, tows, logbook, hauls, survey=survey, strata=strata, catches=catches, measurements=measurements
    )
    # Experiments have a study's headline attributes. A typed script about a fleet should not have to rule them out.
    return cast(Study, result)


def index_removal(
    survey: Any,
    strata: Any,
    *,
    total_catch: float | None = DEFAULT,
    logbook: Any = None,
    catches: Any = None,
    measurements: Any = None,
    config: str | Path | None = None,
    **settings: Any,
) -> IndexRemoval:
    """The efficiency of a survey's gear, from surveys before and after a season and the catch between them.

    Parameters
    ----------
    survey : DataFrame, path or list of paths
        The dated tows of both surveys, as for :func:`expand`.
    strata : DataFrame, GeoDataFrame or path
        A table of ``stratum`` and ``area_km2``, or polygons.
    total_catch : float, optional
        All that was caught in those strata between the surveys.
    logbook : DataFrame or path, optional
        The fleet's catches, in place of that total.
    catches, measurements : DataFrame or path, optional
        The survey's other tables.
    config : path, optional
        A settings file, which keywords override.
    **settings
        The other flags of ``vmsdepl run``, such as ``catch_unit``, ``meat_weight`` and ``natural_mortality``.

    Returns
    -------
    IndexRemoval
        The ``survey_efficiency``, which :func:`expand` takes.

    References
    ----------
    Gedamke, DuPaul and Hoenig (2005).

    Examples
    --------
    >>> import pandas as pd
    >>> dates = ["2024-05-01"] * 3 + ["2024-11-01"] * 3
    >>> survey = pd.DataFrame({"stratum": "A", "date": dates, "density_per_km2": [49, 50, 51, 29, 30, 31]})
    >>> strata = pd.DataFrame({"stratum": ["A"], "area_km2": [10]})
    >>> index_removal(survey, strata, total_catch=500).survey_efficiency.estimate
    0.4
    """
    job = Job.of(config, settings | given(total_catch=total_catch))
    return job.index_removal(
        logbook, survey=survey, strata=strata, catches=catches, measurements=measurements
    )


def map_effort(
    pings: Any,
    *,
    logbook: Any = None,
    gear_width: str | None = DEFAULT,
    tow_speed: str | None = DEFAULT,
    start: date | str | None = DEFAULT,
    end: date | str | None = DEFAULT,
    boundary: Any = DEFAULT,
    min_vessels: int = DEFAULT,
    config: str | Path | None = None,
    executor: "Executor | Client | None" = None,
    work_dir: str | Path | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> FleetEffort:
    """Clean the tracks and map bottom time. The arguments are those of :func:`analyse`, with no tow log.

    Parameters
    ----------
    pings : DataFrame, path or list of paths
        Vessel positions. Files of any size are streamed.
    logbook : DataFrame or path, optional
        The fleet's catches by day or by trip, for a map of catch.
    gear_width : str, optional
        The width of all the gear towed at once, for a map of the swept-area ratio.
    tow_speed : str, optional
        The fleet's towing speed, such as ``"5kn"``; by default found from the data.
    start, end : date or str, optional
        The first and last day of the study, in UTC.
    boundary : GeoDataFrame, geometry or path, optional
        Pings and tows outside it are dropped.
    min_vessels : int, default 3
        Pages withhold what rests on fewer vessels; 1 is the analyst's view.
    config : path, optional
        A settings file, which keywords override.
    executor : Executor or distributed.Client, optional
        Does the work on pings.
    work_dir : path, optional
        A folder for temporary copies of large inputs.
    progress : callable, optional
        Is told each step as it starts.
    **settings
        The other flags of ``vmsdepl effort``, such as ``pixel_size``.

    Returns
    -------
    FleetEffort
        Bottom time, by pixel and period.

    References
    ----------
    Gedamke, DuPaul and Hoenig (2004). A spatially explicit open-ocean DeLury analysis to estimate gear
    efficiency in the dredge fishery for sea scallop *Placopecten magellanicus*.

    Examples
    --------
    >>> import pandas as pd
    >>> times = ["2024-05-01 00:00", "2024-05-01 01:00", "2024-05-01 02:00"]
    >>> pings = pd.DataFrame({"vessel_id": "A", "time": times, "lon": [-67, -67.05, -67.1], "lat": 41, "speed": 3})
    >>> map_effort(pings, activity="rule").bottom_minutes
    90.0
    """
    settings |= given(
        gear_width=gear_width,
        tow_speed=tow_speed,
        start=start,
        end=end,
        boundary=boundary,
        min_vessels=min_vessels,
    )
    return Job.of(config, settings, executor, work_dir, progress).map_effort(pings, logbook)


def find_towing(pings: Any, *, config: str | Path | None = None, **settings: Any) -> gpd.GeoDataFrame:
    """The cleaned pings, steaming included, each with its ``towing_probability`` and ``bottom_minutes``.

    Parameters
    ----------
    pings : DataFrame, path or list of paths
        Vessel positions. Files of any size are streamed.
    config : path, optional
        A settings file, which keywords override.
    **settings
        Those of :func:`map_effort`.

    Returns
    -------
    GeoDataFrame
        A row per ping. Dropped rows are counted in a warning.

    References
    ----------
    Gedamke, DuPaul and Hoenig (2004). A spatially explicit open-ocean DeLury analysis to estimate gear
    efficiency in the dredge fishery for sea scallop *Placopecten magellanicus*.
    """
    return Job.of(config, settings).find_towing(pings)
