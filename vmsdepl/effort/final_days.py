"""How hard the fleet was still fishing when its records end, which tells whether the season was over."""

import math

import pandas as pd

from vmsdepl.effort.bottom_time import FleetEffort

_FINAL_DAYS = 3  # the very last is usually only part of a day, and one more may be lost to weather
_IDLE_DAYS = 7  # records that go on this long without any towing show that the fishing had stopped


def final_effort_ratio(effort: FleetEffort) -> float:
    """The bottom time of the busiest of the last three days of fishing, over that of the mean fishing day.

    It is near 1 when the records stop in mid-season, and near 0 when the fleet had gone home. NaN without fishing.
    """
    days = None if effort.grid is None else effort.grid.days
    if days is None or not (days.minutes > 0).any():
        return math.nan
    minutes = days[days.minutes > 0].groupby("day").minutes.sum()
    last_day = minutes.index.max()
    # Of any ping, even one that was left out. Hauls have no record but their own.
    last_record = (
        effort.vessel_table["last_time"].max() if "last_time" in effort.vessel_table else effort.last_time
    )
    if effort.settings.last_day:
        last_record = min(last_record, pd.Timestamp(effort.settings.last_day, tz="UTC"))
    if (last_record - pd.Timestamp(last_day, unit="D", tz="UTC")).days > _IDLE_DAYS:
        return 0.0
    return float(minutes[minutes.index > last_day - _FINAL_DAYS].max() / minutes.mean())
