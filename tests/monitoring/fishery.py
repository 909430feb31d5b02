"""A plan and a small fleet whose every figure can be worked out by hand."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import vmsdepl

OPENED = pd.Timestamp("2024-05-01", tz="UTC")
WEST, EAST = -67.15, -67.05  # the middles of the two beds
HOURS = 12  # towed on each day, at 4 kn


def plan(**changes):
    """Two beds with a quota each. The survey's 100 animals on 0.01 km², at an efficiency of 0.5, are 20,000 a km²."""
    beds = [shapely.box(lon - 0.05, 41.0, lon + 0.05, 41.1) for lon in (WEST, EAST)]
    strata = gpd.GeoDataFrame({"stratum": ["west", "east"]}, geometry=beds, crs=4326)
    survey = pd.DataFrame(
        {"stratum": np.repeat(["west", "east"], 4), "catch": [90, 110, 95, 105] * 2, "swept_area_km2": 0.01}
    )
    settings = {"efficiency": 0.5, "efficiency_se": 0.05, "target_exploitation": 0.25, "quota": 400_000}
    gear = {"gear_width": "10m", "tow_speed": "4kn", "quota_by": "stratum"}
    return vmsdepl.plan_opening(survey, strata, **settings | gear | changes)


def fishing(vessels, days, lon=WEST, catch=5000):
    """The pings and the logbook of vessels that tow to and fro from 06:00 on each of some days, counted from 0."""
    hours = 6 + np.arange(HOURS + 1)
    pings, reports = [], []
    for vessel in vessels:
        own_lon = lon + 0.002 * (ord(vessel[0]) % 16 - 8)
        for day in days:
            time = (
                OPENED
                + pd.to_timedelta(24 * day + hours, unit="h")
                + pd.Timedelta(minutes=4 * (ord(vessel[0]) % 13))
            )
            lat = 41.02 + 0.0667 * ((hours + ord(vessel[0])) % 2)
            pings.append(
                pd.DataFrame({"vessel_id": vessel, "time": time, "lon": own_lon, "lat": lat, "speed": 4.0})
            )
            reports.append((vessel, time[0].date(), catch + 10 * day + ord(vessel[0]) % 8))
    return pd.concat(pings, ignore_index=True), pd.DataFrame(reports, columns=["vessel_id", "date", "catch"])


def together(*fleets):
    """The pings and the logbook of them all."""
    return tuple(pd.concat(tables, ignore_index=True) for tables in zip(*fleets, strict=True))


def monitor(plan, pings, logbook, **settings):
    """Every ping counts as an hour of towing."""
    rule = {"activity": "rule", "bottom_minutes_per_hour": 60, "max_gap_hours": 2, "tow_speed": "4kn"}
    return vmsdepl.monitor(plan, pings, logbook=logbook, **rule | {"catch_unit": "animals"} | settings)
