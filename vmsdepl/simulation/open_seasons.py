"""A season on an open population, animal by animal and day by day. No estimator's equation is used."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.simulation.noise import lingering, lognormal_noise

_DAYS = 7  # in a week
_BOAT_DAYS = 100  # the usual effort of a week
_WEIGHING_CV = 0.03  # of a sampled mean weight


def simulate_open_season(
    n0: int = 100_000,
    *,
    weeks: int = 30,
    pulses: Mapping[int, int] | None = None,
    natural_mortality: float = 0.01,
    fishing_mortality: float = 0.05,
    catch_cv: float = 0.1,
    effort_cv: float = 0.4,
    correlation: float = 0.0,
    effort_power: float = 1.0,
    abundance_power: float = 1.0,
    pulse_weeks: int = 1,
    growth: float | None = None,
    reporting_cv: float = 0.0,
    seed: int = 1,
) -> pd.DataFrame:
    """One simulated season for ``deplete(method="generalised")``.

    Parameters
    ----------
    n0 : int
        Animals at the start of week 1.
    weeks : int
        The season's length.
    pulses : dict of int to int, optional
        Recruits, by the week at whose start they arrive.
    natural_mortality, fishing_mortality : float
        Instantaneous rates for a week; the second at the usual effort and the first abundance.
    catch_cv, effort_cv : float
        How much catchability and effort vary from week to week.
    correlation : float
        Of one week's catchability with the next.
    effort_power, abundance_power : float
        The catch goes as effort and abundance to these powers.
    pulse_weeks : int
        Weeks over which each pulse is spread.
    growth : float, optional
        Weekly rate of growth in weight, from 1 kg. If given, the catch is in kg and has a sampled ``mean_weight``.
    reporting_cv : float
        Error in the reported catch.
    seed : int
        Of the random numbers.

    Returns
    -------
    DataFrame
        ``period, catch, effort, [mean_weight]``, a row a week. ``attrs["n_end"]`` has the survivors.

    Examples
    --------
    >>> season = simulate_open_season(1000, weeks=5, natural_mortality=0, pulses={3: 500})
    >>> int(season["catch"].sum()) + season.attrs["n_end"]
    1500
    """
    pulses = pulses or {}
    rates = (natural_mortality, fishing_mortality, catch_cv, effort_cv, reporting_cv, *pulses.values())
    if min(n0, weeks, pulse_weeks) < 1 or min(rates) < 0 or abs(correlation) >= 1:
        raise InputError(
            "a season needs animals, weeks, no negative rate and a correlation below 1", "Change them"
        )
    if not all(1 <= week <= weeks - pulse_weeks + 1 for week in pulses):
        raise InputError(
            "a pulse falls outside the season", f"Give weeks from 1 to {weeks - pulse_weeks + 1}"
        )
    rng, arrivals = np.random.default_rng(seed), np.zeros(weeks, int)
    for week, recruits in pulses.items():
        arrivals[week - 1 : week - 1 + pulse_weeks] += round(recruits / pulse_weeks)
    effort = np.maximum(np.round(_BOAT_DAYS * lognormal_noise(rng, effort_cv, weeks)), 1)
    alive, luck, caught = int(n0), rng.normal(), np.zeros(weeks)
    for week in range(weeks):
        alive += arrivals[week]
        luck = lingering(rng, luck, correlation)
        pressure = fishing_mortality * (effort[week] / _BOAT_DAYS) ** effort_power
        pressure *= math.exp(catch_cv * luck - catch_cv**2 / 2)
        for _ in range(_DAYS):
            daily_rate = pressure * (max(alive, 1) / n0) ** (abundance_power - 1) / _DAYS
            taken = rng.binomial(alive, -math.expm1(-daily_rate))
            alive = rng.binomial(alive - taken, math.exp(-natural_mortality / _DAYS))
            caught[week] += taken
    reported = caught * lognormal_noise(rng, reporting_cv, weeks)
    season = pd.DataFrame({"period": np.arange(1, weeks + 1), "catch": reported, "effort": effort})
    if growth is not None:
        weight = np.exp(growth * np.arange(weeks))
        season = season.assign(
            catch=reported * weight, mean_weight=weight * rng.normal(1, _WEIGHING_CV, weeks)
        )
    season.attrs["n_end"] = int(alive)
    return season
