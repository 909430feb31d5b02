"""Catches that are not those of the day or tow that they stand beside: running totals, and totals of whole trips.

Records that have the right form for another reading are given it only if their catches then fit their towing clearly
better. The frames are those of :mod:`vmsdepl.catches.expected_catch`.
"""

import numpy as np
import pandas as pd

from vmsdepl.catches.expected_catch import added_up, expected_catch, is_clear, misfit
from vmsdepl.tracks.study_area import DAY_S

_MOST_FALLS = 0.2  # of a running total's steps: it may be corrected, or start again unannounced
_RESTART = 0.5  # a running total that falls under this share of its last value has started again
_NEAR_LIMIT, _MANY_AT_LIMIT = 0.96, 0.2  # so near the top catch, so many reports show a daily limit
_WHOLE = 0.06  # from a whole number: what rounding to two decimals leaves, over a trip
_FAINT_DAY = 0.1  # of a usual day's towing: less may be slow steaming, and is no sign of a trip
_LATEST_SALE_S = 3 * DAY_S  # from a trip's towing to the date that it is reported under
_LEAST_SHARE = 0.02  # of the towing: a fault in less is not worth another reading


def without_running_totals(catches: pd.DataFrame) -> pd.Series:
    """Each record's own catch, where some vessels report their total so far, in the trip or in the season."""
    best, most_improved = catches["catch"], 0.0
    for running_over in ("trip", "vessel_id"):
        before = catches["catch"].groupby(catches[running_over]).shift()
        rises, falls = (
            steps.groupby(catches["vessel_id"]).transform("sum")
            for steps in (catches["catch"] > before, catches["catch"] < before)
        )
        continues = (
            (rises > 0) & (falls <= _MOST_FALLS * (rises + falls)) & (catches["catch"] >= _RESTART * before)
        )
        own = catches["catch"].mask(continues, (catches["catch"] - before).clip(lower=0))
        if catches["minutes"][continues].sum() <= _LEAST_SHARE * catches["minutes"].sum():
            continue
        expected = expected_catch(catches.assign(catch=own))
        other_misfit = misfit(own, expected)
        improvement = misfit(catches["catch"], expected_catch(catches)) - other_misfit
        if is_clear(improvement[continues]) and improvement.sum() > most_improved:
            # A vessel with few records may have rising catches by chance.
            by_vessel = (misfit(catches["catch"], expected) - other_misfit).groupby(catches["vessel_id"])
            best = own.where(by_vessel.transform("sum") >= 0, catches["catch"])
            most_improved = improvement.sum()
    return best


def repeated_in_trip(catches: pd.DataFrame) -> pd.Series:
    """Whether each record is of a trip whose several records all give one catch, which is not the fleet's limit."""
    catch, trips = catches["catch"], catches.groupby("trip")["catch"]
    at_limit = catch >= _NEAR_LIMIT * catch.quantile(0.95)
    repeats = (trips.transform("nunique") == 1) & (trips.transform("size") > 1) & (catch > 0)
    repeats &= ~(at_limit & (at_limit.mean() > _MANY_AT_LIMIT))
    return repeats & (catches["minutes"][repeats].sum() > _LEAST_SHARE * catches["minutes"].sum())


def look_divided(catch: pd.Series, days: pd.Series) -> bool:
    """Whether catches are fractions that make whole numbers over their trips' ``days``, as an even split leaves them.

    >>> days = pd.Series([3, 7])
    >>> look_divided(pd.Series([33.333, 14.286]), days), look_divided(pd.Series([33.5, 14.2]), days)
    (True, False)
    """
    is_whole, total_is_whole = ((one - one.round()).abs() < _WHOLE for one in (catch, catch * days))
    return bool(is_whole.mean() < 0.5 and total_is_whole.mean() > 0.9)


def trips_fit_better(catches: pd.DataFrame, catch: pd.Series, *, than: pd.Series, trips: pd.Series) -> bool:
    """Whether the totals of some ``trips`` fit their towing clearly better with one ``catch`` than with the other."""
    one, other = (_misfits(added_up(catches.assign(catch=some), catches["trip"])) for some in (catch, than))
    return is_clear((other - one)[trips.unique()])


def lumped_trips(days: pd.DataFrame) -> pd.DataFrame:
    """The days of each ``spell`` of towing whose catch may all be dated on one day, and whether each was ``at_sea``.

    ``days`` are daily reports, and days of towing with no report, which have no catch. Each has ``bottom_hours``. A
    spell is a run of days with towing. A report with no towing, as of a landing or a departure, joins a spell close by.
    """
    hours, has_catch = days["bottom_hours"], days["catch"] > 0
    at_sea = hours > _FAINT_DAY * hours[hours > 0].median()
    towing = days[at_sea].sort_values(["vessel_id", "start"])
    pause = towing["start"] - towing.groupby("vessel_id")["stop"].shift()
    spell_of_towing = (~(pause < DAY_S / 2)).cumsum()
    ashore = _spell_close_by(days[~at_sea & has_catch], towing.assign(spell=spell_of_towing))
    spell = pd.concat([spell_of_towing, ashore]).reindex(days.index, fill_value=-1)

    reports = has_catch.groupby(spell).transform("sum")
    dated_share = hours.where(has_catch, 0).groupby(spell).transform("sum") / hours.groupby(spell).transform(
        "sum"
    )
    # Two trips with no day ashore between them make one spell, with two reports.
    lumped = (spell >= 0) & (reports > 0) & (dated_share < np.where(reports == 1, 1 - _FAINT_DAY, 0.5))
    is_notable = hours[lumped & ~has_catch].sum() > _LEAST_SHARE * hours.sum()
    return pd.DataFrame({"spell": spell, "at_sea": at_sea})[lumped & is_notable]


def _spell_close_by(reports: pd.DataFrame, towing: pd.DataFrame) -> pd.Series:
    """The spell before each report, or else the one after, whichever lies closer for the fleet as a whole."""
    in_order = reports[["vessel_id", "start"]].sort_values("start")
    days = towing[["vessel_id", "start", "spell"]].assign(towed=towing["start"]).sort_values("start")
    before, after = (
        pd.merge_asof(in_order, days, on="start", by="vessel_id", direction=side, tolerance=_LATEST_SALE_S)
        for side in ("backward", "forward")
    )
    gaps = [(one["towed"] - one["start"]).abs().fillna(_LATEST_SALE_S).sum() for one in (before, after)]
    closer = before if gaps[0] <= gaps[1] else after
    return closer["spell"].set_axis(in_order.index).dropna().astype(int)


def fit_better_joined(as_read: pd.DataFrame, trips: pd.Series, joined: pd.DataFrame) -> bool:
    """Whether some reports fit all the towing of their ``trips`` clearly better than that of their own days.

    In ``joined``, each of those trips is one report, which has the ``file`` and ``row`` of its first.
    """
    lumped = as_read.loc[trips.index].assign(expected=expected_catch(as_read).fillna(0))
    sums = lumped[lumped["catch"] > 0].groupby(trips)[["catch", "expected"]].sum()
    firsts = lumped.sort_index().groupby(trips)[["file", "row"]].first()
    after = firsts.merge(joined[["file", "row"]].assign(misfit=_misfits(joined)), how="left")["misfit"]
    return is_clear(misfit(sums["catch"], sums["expected"]) - after.set_axis(firsts.index))


def _misfits(catches: pd.DataFrame) -> pd.Series:
    return misfit(catches["catch"], expected_catch(catches))
