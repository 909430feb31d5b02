"""Mace and Wilberg's simulation study: censored regression against least squares under a daily limit."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.series import taken_before
from vmsdepl.core.errors import InputError
from vmsdepl.core.parallel import map_on
from vmsdepl.stats.censored_line import fit_tobit
from vmsdepl.stats.regression import Floats, fit_line

# Fishing Bay in 2013, as Mace and Wilberg (2020) give it: bushels, and bushels a licence a day.
HARVEST, INTERCEPT, SIGMA, LIMIT = 62_812.0, 16.65, 1.387, 12.0
RATES = (0.1, 0.3, 0.5, 0.7, 0.9)  # of exploitation, which the study compares
# The daily records are unpublished. These stand in: the weekdays from October to March, with as many
# licence-days as it takes to dredge 95% of the harvest at the season's mean of about 11.3 bushels.
DAYS, RECORDS = 130, 5300
_FIRST_OVER_LAST_FLEET = 3  # the fleet shrinks as the season goes on
_LEAST_RECORDS = 10
_SEASONS_A_TASK = 250


def _calendar(records: int) -> tuple[np.ndarray, Floats]:
    """Each record's day, and each day's harvest."""
    fleet = np.linspace(_FIRST_OVER_LAST_FLEET, 1, DAYS)
    day = np.searchsorted(np.cumsum(fleet) / fleet.sum(), (np.arange(records) + 0.5) / records)
    return day, HARVEST * np.bincount(day, minlength=DAYS) / records


def _rates(removed: Floats, exploitation: float, rng: np.random.Generator) -> Floats:
    """Catch rates that fall in a straight line with the catch ``removed``, with normal error, cut at the limit."""
    return np.minimum(rng.normal(INTERCEPT * (1 - exploitation * removed / HARVEST), SIGMA), LIMIT)


def simulate_limited_season(
    exploitation: float = 0.5, *, records: int = RECORDS, seed: int = 1
) -> pd.DataFrame:
    """One season for ``deplete(method="censored")``. The true N0 is ``62812 / exploitation``.

    Parameters
    ----------
    exploitation : float
        The share of the stock that the season removes.
    records : int
        Licence-days, over 130 days of fishing.
    seed : int
        Of the random numbers.

    Returns
    -------
    DataFrame
        A row a licence-day. A catch rate that the normal model would make negative is recorded as zero.

    References
    ----------
    Mace and Wilberg (2020). Using censored regression when estimating abundance with CPUE data to account for
    daily catch limits.

    Examples
    --------
    >>> simulate_limited_season(records=400).columns.tolist()
    ['day', 'day_harvest', 'cum_catch', 'cpue', 'limit']
    """
    _check([exploitation], records)
    day, harvest = _calendar(records)
    removed = taken_before(harvest)[day]
    cpue = np.maximum(_rates(removed, exploitation, np.random.default_rng(seed)), 0)
    return pd.DataFrame(
        {"day": day + 1, "day_harvest": harvest[day], "cum_catch": removed, "cpue": cpue, "limit": LIMIT}
    )


def censoring_study(
    rates: Sequence[float] = RATES,
    *,
    seasons: int = 1000,
    records: int = RECORDS,
    seed: int = 1,
    executor: Any = None,
) -> pd.DataFrame:
    """Percent errors of both estimators at each exploitation rate.

    Parameters
    ----------
    rates : sequence of float
        The true exploitation rates.
    seasons : int
        Simulated at each rate.
    records : int
        Licence-days in a season.
    seed : int
        Of the random numbers.
    executor : Executor or Dask client, optional
        Shares out the work, and does not change the result.

    Returns
    -------
    DataFrame
        A row for each rate and estimator (``"censored"``, ``"ols"``). The extremes and quartiles of the errors
        are for :func:`plot_censoring_study`.

    Notes
    -----
    ``bias = 100 mean(estimate / truth - 1)`` and ``rmse = 100 sqrt(mean((estimate / truth - 1)²))``, over the
    seasons that give an estimate; ``failed`` counts the others, and ``coverage`` is that of the N0 interval.

    References
    ----------
    Mace and Wilberg (2020). Using censored regression when estimating abundance with CPUE data to account for
    daily catch limits.

    Examples
    --------
    >>> study = censoring_study([0.5], seasons=20).set_index("estimator")
    >>> bool(abs(study.n0_bias_pct["censored"]) < 1), bool(study.n0_bias_pct["ols"] > 50)
    (True, True)
    """
    _check(rates, records, seasons)
    jobs = [
        (rate, range(first, min(first + _SEASONS_A_TASK, seasons)))
        for rate in rates
        for first in range(0, seasons, _SEASONS_A_TASK)
    ]
    fits = map_on(executor)(partial(_fit_seasons, records=records, seed=seed), jobs)
    errors = pd.concat(fits, ignore_index=True).groupby(["exploitation", "estimator"], sort=False)
    return errors.apply(_summary).reset_index().astype({"failed": int})


def _check(rates: Sequence[float], records: int, seasons: int = 1) -> None:
    if not len(rates) or not all(0 < rate < 1 for rate in rates) or records < _LEAST_RECORDS or seasons < 1:
        raise InputError(
            "a simulation needs exploitation between 0 and 1, ten records and a season", "Change them"
        )


def _fit_seasons(job: tuple[float, range], *, records: int, seed: int) -> pd.DataFrame:
    """For some seasons at one rate, the ``ratio`` of each estimate of N0 to the truth, and whether it ``covered``."""
    rate, seasons = job
    day, harvest = _calendar(records)
    removed, truth, rows = taken_before(harvest)[day], HARVEST / rate, []
    for season in seasons:
        cpue = _rates(removed, rate, np.random.default_rng([seed, round(rate * 1e6), season]))
        tobit = fit_tobit(removed, cpue, cpue >= LIMIT)
        for name, line in (("censored", tobit and tobit.line), ("ols", fit_line(removed, cpue))):
            if line and line.q > 0:
                lower, upper = line.fieller(HARVEST)  # the limits that the bootstrap's percentiles tend to
                rows.append((rate, name, line.intercept / line.q / truth, lower <= truth <= upper))
            else:
                rows.append((rate, name, math.nan, False))
    return pd.DataFrame(rows, columns=["exploitation", "estimator", "ratio", "covered"])


def _summary(fits: pd.DataFrame) -> pd.Series:
    n0, exploitation = 100 * (fits["ratio"] - 1), 100 * (1 / fits["ratio"] - 1)
    points = {"min": 0, "q1": 0.25, "q3": 0.75, "max": 1}
    spread = {
        f"{name}_{point}_pct": errors.quantile(share)
        for name, errors in (("n0", n0), ("exploitation", exploitation))
        for point, share in points.items()
    }
    return pd.Series(
        {
            "failed": n0.isna().sum(),
            "n0_bias_pct": n0.mean(),
            "n0_bias_se_pct": n0.sem(),
            "n0_median_error_pct": n0.median(),
            "n0_rmse_pct": math.sqrt((n0**2).mean()),
            "exploitation_bias_pct": exploitation.mean(),
            "exploitation_rmse_pct": math.sqrt((exploitation**2).mean()),
            "coverage": fits["covered"][n0.notna()].mean(),
            **spread,
        }
    )
