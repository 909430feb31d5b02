"""A season of tickets under a daily limit, as boats make and keep them. No estimator's equation is used."""

import math
from typing import Literal

import numpy as np
import pandas as pd

Error = Literal["constant", "proportional", "lognormal", "gamma", "square-root"]

LIMIT, OPENING_RATE = 12.0, 16.65  # bushels a licence a day, as in Mace and Wilberg (2020)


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
    skill = rng.lognormal(-(boat_cv**2) / 2, boat_cv, boats)
    licences = 1 + (rng.random(boats) < two_licences)
    rounds = (np.arange(boats) < rounding_share * boats) & (catch_step > 0)
    weather, left, landed, out = rng.normal(), float(stock), [], []
    for turnout in np.linspace(1, 0.5, days):
        weather = day_correlation * weather + math.sqrt(1 - day_correlation**2) * rng.normal()
        expected = OPENING_RATE * left / stock * skill * math.exp(day_cv * weather - day_cv**2 / 2)
        hours = np.where(rng.random(boats) < short_days, rng.random(boats), 1)
        out.append(rng.random(boats) < turnout)
        catch = np.clip(_scattered(expected, error, cv, rng) * hours, 0, LIMIT) * licences * out[-1]
        catch *= min(1, 0.99 * left / max(catch.sum(), 1e-9))
        left -= catch.sum()
        landed.append(np.where(rounds, np.round(catch / (catch_step or 1)) * catch_step, catch))
    day, boat = np.nonzero(out)
    dates = pd.bdate_range("2013-10-01", periods=days)[day]
    columns = {"date": dates, "catch": np.array(landed)[day, boat], "effort": licences[boat], "limit": LIMIT}
    return pd.DataFrame(columns)


def _scattered(expected: np.ndarray, error: Error, cv: float, rng: np.random.Generator) -> np.ndarray:
    if error == "lognormal":
        return expected * rng.lognormal(-(cv**2) / 2, cv, len(expected))
    if error == "gamma":
        return rng.gamma(cv**-2, expected * cv**2)
    power = {"constant": 0, "square-root": 0.5, "proportional": 1}[error]
    return rng.normal(expected, cv * LIMIT * (expected / LIMIT) ** power)
