"""Faults of real feeds, done to simulated pings. Each function takes the pings of the vessels that have it."""

from collections.abc import Callable

import numpy as np
import pandas as pd


def _later(pings: pd.DataFrame, **span: float) -> pd.Series:
    return pings["time"] + pd.Timedelta(**span)


def _second_half(pings: pd.DataFrame) -> pd.Series:
    return pings.groupby("vessel_id")["time"].rank(pct=True) > 0.5


def _moored_craft(pings: pd.DataFrame, degrees: float, minutes: float) -> pd.DataFrame:
    place = {"lon": pings["lon"].median() + degrees, "lat": pings["lat"].median() + degrees}
    return pd.concat([pings, pings.assign(time=_later(pings, minutes=minutes), speed=0.0, **place)])


def _distant_boat(pings: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([pings, pings.assign(time=_later(pings, minutes=20), lon=pings["lon"] + 4)])


def _neighbours_share_an_id(pings: pd.DataFrame) -> pd.DataFrame:
    """Vessels, in the order in which they first sail, take ids two by two."""
    ids = pings.groupby("vessel_id")["time"].min().sort_values().index
    return pings.assign(vessel_id=pings["vessel_id"].replace(dict(zip(ids[1::2], ids[::2], strict=False))))


def _companion(pings: pd.DataFrame, suffix: str, north_m: float) -> pd.DataFrame:
    other = pings.assign(vessel_id=pings["vessel_id"] + suffix, time=_later(pings, seconds=45))
    return pd.concat([pings, other.assign(lat=other["lat"] + north_m / 111_120)])


def _last_fix_repeats(pings: pd.DataFrame) -> pd.DataFrame:
    last = pings[pings["speed"].between(3, 6)].sort_values("time").groupby("vessel_id").tail(1)
    before = pings[pings["time"] <= pings["vessel_id"].map(last.set_index("vessel_id")["time"])]
    return pd.concat([before, *(last.assign(time=_later(last, hours=hour)) for hour in range(1, 121))])


def _frozen_for_a_day(pings: pd.DataFrame) -> pd.DataFrame:
    frozen = pings.groupby("vessel_id").cumcount().between(41, 64)
    return pings.assign(**{axis: pings[axis].mask(frozen).ffill() for axis in ("lon", "lat")})


def _half_day_clock(pings: pd.DataFrame) -> pd.DataFrame:
    hour = pings["time"].dt.hour
    return pings.assign(time=pings["time"] + pd.to_timedelta((hour + 11) % 12 + 1 - hour, unit="h"))


FEED_FAULTS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "speed always zero": lambda pings: pings.assign(speed=0.0),
    "speed dies halfway": lambda pings: pings.assign(speed=pings["speed"].mask(_second_half(pings), 0)),
    "speed stuck at towing": lambda pings: pings.assign(speed=5.0),
    "speed stuck at steaming": lambda pings: pings.assign(speed=9.0),
    "speed in km/h": lambda pings: pings.assign(speed=(pings["speed"] * 1.852).round(1)),
    "speed in m/s": lambda pings: pings.assign(speed=(pings["speed"] * 0.5144).round(1)),
    "speed in tenths": lambda pings: pings.assign(speed=pings["speed"] * 10),
    "id shared with a far mooring": lambda pings: _moored_craft(pings, 6, 7),
    "id shared with a near mooring": lambda pings: _moored_craft(pings, 0.5, 0),
    "id shared with a distant boat": _distant_boat,
    "id shared with a neighbour": _neighbours_share_an_id,
    "one boat, two ids": lambda pings: _companion(pings, "-AIS", 10),
    "pairs": lambda pings: _companion(pings, "-P", 300),
    "last fix repeats": _last_fix_repeats,
    "position frozen for a day": _frozen_for_a_day,
    "week rollover": lambda pings: pings.assign(time=_later(pings, weeks=-1024)),
    "12-hour clock": _half_day_clock,
    "clock 4 hours slow": lambda pings: pings.assign(time=_later(pings, hours=-4)),
}


def with_fault(pings: pd.DataFrame, fault: str) -> tuple[pd.DataFrame, set[str]]:
    """The pings with one of :data:`FEED_FAULTS` done to every fourth vessel, and those vessels."""
    ids = np.sort(pings["vessel_id"].unique())[::4]
    faulty = pings["vessel_id"].isin(ids)
    return pd.concat([pings[~faulty], FEED_FAULTS[fault](pings[faulty])], ignore_index=True), set(ids)
