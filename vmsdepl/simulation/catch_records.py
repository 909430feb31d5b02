"""A season of tickets under a daily limit, as boats make and keep them. No estimator's equation is used."""

import math
from typing import Literal

import numpy as np
import pandas as pd

from vmsdepl.simulation.noise import lingering, lognormal_noise

Error = Literal["constant", "proportional", "lognormal", "gamma", "square-root"]

LIMIT, OPENING_RATE = 12.0, 16.65  # bushels a licence a day, as in Mace and Wilberg (2020)
_LAST_TURNOUT = 0.5  # the share of the boats that still go out on the last day
_MOST_TAKEN = 0.99  # of the stock in one day, so that some is always left
_TINY_CATCH = 1e-9  # avoids 0 / 0 on a day when nobody goes out


def simulate_catch_records(
    stock: float = 125_000,
    *,
    boats: int = 50,
    days: int = 110,
    error: Error = "constant",
    cv: float = 0.12,
    catch_step: float = 0,
    rounding_share: float = 1,
    day_cv: float = 0,
    day_correlation: float = 0,
    boat_cv: float = 0,
    two_licences: float = 0,
    short_days: float = 0,
    seed: int = 1,
) -> pd.DataFrame:
    """``date, catch, effort, limit``, a row a boat a day. What the boats really take leaves the ``stock``.

    ``cv`` is the scatter of a boat's day at the limit's catch rate, and ``error`` how it varies with the rate.
    ``rounding_share`` of the boats round to ``catch_step``. Weather scales all boats' rates on a day by a factor
    with ``day_cv``, which lingers by ``day_correlation``. The shares ``two_licences`` of boats carry two licences,
    and ``short_days`` of trips end at a random time. Turnout falls from all the boats to half of them.

    >>> records = simulate_catch_records(3000, boats=5, days=30, catch_step=1)
    >>> float(records["catch"].max()), bool((records["catch"] % 1 == 0).all())
    (12.0, True)
    """
    rng = np.random.default_rng(seed)
    skill = lognormal_noise(rng, boat_cv, boats)
    licences = 1 + (rng.random(boats) < two_licences)
    rounds = (np.arange(boats) < rounding_share * boats) & (catch_step > 0)
    weather, left = rng.normal(), float(stock)
    went_out, recorded = np.zeros((days, boats), bool), np.zeros((days, boats))
    for day, turnout in enumerate(np.linspace(1, _LAST_TURNOUT, days)):
        weather = lingering(rng, weather, day_correlation)
        expected = OPENING_RATE * left / stock * skill * math.exp(day_cv * weather - day_cv**2 / 2)
        share_of_day = np.where(rng.random(boats) < short_days, rng.random(boats), 1)
        went_out[day] = rng.random(boats) < turnout
        catch = (
            np.clip(_scattered(expected, error, cv, rng) * share_of_day, 0, LIMIT) * licences * went_out[day]
        )
        catch *= min(1, _MOST_TAKEN * left / max(catch.sum(), _TINY_CATCH))
        left -= catch.sum()
        recorded[day] = np.where(rounds, np.round(catch / (catch_step or 1)) * catch_step, catch)
    ticket_day, boat = np.nonzero(went_out)
    dates = pd.bdate_range("2013-10-01", periods=days)[ticket_day]
    return pd.DataFrame(
        {"date": dates, "catch": recorded[ticket_day, boat], "effort": licences[boat], "limit": LIMIT}
    )


def _scattered(expected: np.ndarray, error: Error, cv: float, rng: np.random.Generator) -> np.ndarray:
    if error == "lognormal":
        return expected * lognormal_noise(rng, cv, len(expected))
    if error == "gamma":
        return rng.gamma(cv**-2, expected * cv**2)
    power = {"constant": 0, "square-root": 0.5, "proportional": 1}[error]
    return rng.normal(expected, cv * LIMIT * (expected / LIMIT) ** power)
