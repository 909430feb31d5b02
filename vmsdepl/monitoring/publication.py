"""What a monitor's page may show, so that one page less an earlier one gives away no vessel.

The days of a season are gathered, in order, into batches. A batch closes on the first day by which its fishing rests on
enough vessels, and a page shows only closed batches. Where a batch closes depends on no later day, so any two pages
differ by whole batches, on whatever dates they are made.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from vmsdepl.core.disclosure import may_show
from vmsdepl.monitoring.fishing import NOT_REPORTED


def closing_days(
    amounts: Sequence[pd.DataFrame],
    days: np.ndarray,
    min_vessels: int,
    *,
    together: bool,
    negligible: float = 0.0,
) -> np.ndarray:
    """Which of the ``days`` close a batch of each part, (days, parts); or with ``together``, of all at once, (days, 1).

    Each table of ``amounts`` has a ``day``, a ``part`` from 0, a ``vessel`` and an ``amount``. What a batch adds to a
    part of each table must pass the rule, or be no more than ``negligible``. Later rows than the last day are ignored.

    >>> rows = pd.DataFrame({"day": [1, 1, 2, 3], "part": 0, "vessel": [*"abca"], "amount": 1.0})
    >>> closing_days([rows], np.arange(1, 4), 3, together=True).ravel()
    array([False,  True, False])
    """
    rows = pd.concat([table.assign(kind=kind) for kind, table in enumerate(amounts)], ignore_index=True)
    rows["vessel"], rows["step"] = pd.factorize(rows["vessel"])[0], np.searchsorted(days, rows["day"])
    parts = int(rows["part"].max()) + 1 if len(rows) else 1
    pending = np.zeros((len(amounts), parts, rows["vessel"].nunique() or 1))
    closed, by_step = np.zeros((len(days), 1 if together else parts), bool), rows.groupby("step").indices
    index, values = rows[["kind", "part", "vessel"]].to_numpy(int), rows["amount"].to_numpy()
    for step in range(len(days)):
        new = by_step.get(step, [])
        np.add.at(pending, tuple(index[new].T), values[new])
        total = pending.sum(axis=2)
        largest_share = pending.max(axis=2) / np.where(total > 0, total, 1)
        is_safe = (total <= negligible) | may_show((pending > 0).sum(axis=2), largest_share, min_vessels)
        closed[step] = is_safe.all() if together else is_safe.all(axis=0)
        pending[:, np.broadcast_to(closed[step], parts)] = 0
    return closed


def fleet_days(ledger: pd.DataFrame, amount: str, days: np.ndarray, min_vessels: int) -> np.ndarray:
    """Those of the ``days`` through which an ``amount`` of the whole fleet, its hours or its catch, may be shown."""
    return days[closing_days([_amounts(ledger, amount, 0)], days, min_vessels, together=True)[:, 0]]


def area_days(ledger: pd.DataFrame, days: np.ndarray, min_vessels: int, negligible: float) -> np.ndarray:
    """Those through which each area's may be shown too. A ``negligible`` catch is lost in the rounding."""
    part = pd.factorize(ledger["area"])[0]
    # Hours count as the catch that they take. While that is not known, none are negligible.
    per_hour = (ledger["catch"] + ledger["estimated"]).sum() / (ledger["hours"].sum() or 1)
    as_catch = ledger.assign(hours=ledger["hours"] * (per_hour or 1))
    amounts = [_amounts(as_catch, "hours", part), _amounts(ledger, "catch", part)]
    least = negligible if per_hour else 0.0
    return days[closing_days(amounts, days, min_vessels, together=True, negligible=least)[:, 0]]


def shown_on_squares(ledger: pd.DataFrame, days: np.ndarray, min_vessels: int) -> pd.DataFrame:
    """The rows that a map may show. Each square has batches of its own."""
    rows = ledger[(ledger["square"] >= 0) & (ledger["hours"] > 0)]
    if rows.empty or not len(days):
        return rows.iloc[:0]
    part = pd.factorize(rows["square"])[0]
    closed = closing_days([_amounts(rows, "hours", part)], days, min_vessels, together=False)
    return rows[rows["day"] <= np.where(closed, days[:, None], -1).max(axis=0)[part]]


def known_on(ledger: pd.DataFrame, towed_by: int, reported_by: int) -> pd.DataFrame:
    """The ledger with the towing up to one day and the reports up to another. Later reports are taken as awaited."""
    rows = ledger[ledger["day"] <= towed_by].copy()
    later = rows["reported_day"] > reported_by
    rows.loc[later, ["catch", "rated_catch", "rated_km2", "reports"]] = 0.0
    rows.loc[later, "reported_day"] = NOT_REPORTED
    return rows


def _amounts(ledger: pd.DataFrame, name: str, part: np.ndarray | int) -> pd.DataFrame:
    """A catch becomes known when its report ends, and towing at once."""
    day = ledger["reported_day" if name == "catch" else "day"]
    return pd.DataFrame({"day": day, "part": part, "vessel": ledger["vessel"], "amount": ledger[name]})
