"""Changing what a lone vessel did on its own ground changes no figure on the published map.

Three boats tow on one patch for 100 hours each. A fourth tows 3 km away, well within the radius of their cells.
"""

import numpy as np
import pandas as pd
import pytest

from tests.surveys import PLACE
from vmsdepl import analyse
from vmsdepl.report.context import ReportContext
from vmsdepl.report.study.allowed import Allowed
from vmsdepl.report.study.effort_layers import ShownEffort
from vmsdepl.report.study.page import study_map
from vmsdepl.report.study.shown_cells import ShownCells

# Loose enough for every cell on the patch to be fitted.
SCREENING = {"min_half_minutes": 100, "min_tows": 5, "min_span_minutes": 100, "min_span_share": 0.1}
QUADRANTS = {"min_quadrant_share": 0, "max_quadrant_share": 1}


def towing(vessel, x_m, hours, seed):
    """A ping every ten minutes, at 3 kn, round a ring of 500 m."""
    steps = np.arange(6 * hours + 1)
    angle = 2.4 * steps + np.random.default_rng(seed).uniform(0, 6)
    lon, lat = PLACE.inverse(x_m + 500 * np.cos(angle), 500 * np.sin(angle))
    times = pd.Timestamp("2024-05-01") + pd.to_timedelta(10 * steps, unit="min")
    return pd.DataFrame({"vessel_id": vessel, "time": times, "lon": lon, "lat": lat, "speed": 3.0})


def study_with_lone_vessel(hours):
    patch = pd.concat([towing(name, 0, 100, seed) for seed, name in enumerate("ABC")])
    starts, ends = (patch[patch.index % 20 == place].reset_index(drop=True) for place in (5, 6))
    rng = np.random.default_rng(1)
    decline = np.exp(
        -(starts.time - starts.time.min()) / pd.Timedelta(hours=200) + rng.normal(0, 0.05, len(starts))
    )
    tows = starts.join(ends.add_suffix("_end")).assign(catch=500 * decline, trip_id=starts.vessel_id)
    names = {
        f"{one}{suffix}": f"{end}_{one}"
        for one in ("time", "lon", "lat")
        for suffix, end in (("", "start"), ("_end", "end"))
    }
    tows = tows.rename(columns=names)[["vessel_id", "trip_id", "catch", *names.values()]]
    pings = pd.concat([patch, towing("LONE", 3000, hours, 9)])
    settings = {"gear_width": "10m", "activity": "rule", "pixel_size": "250m", "method": "cells"}
    return analyse(pings, tows, **settings, **SCREENING, **QUADRANTS)


@pytest.fixture(scope="module")
def studies():
    return study_with_lone_vessel(60), study_with_lone_vessel(90)


def test_overlapping_cells_do_not_give_its_hours_by_subtraction(studies):
    analysts = [ShownCells.of(study, 1).frame for study in studies]
    by_subtraction = [round(frame.hours.max() - frame.hours[frame.vessels == 3].max()) for frame in analysts]
    assert by_subtraction == [45, 68]  # three quarters of its 60 and 90 hours are on the bottom
    first, second = (ShownCells.of(study, 3) for study in studies)
    assert len(first.fitted) and first.frame.equals(second.frame)


def test_the_fleets_totals_are_not_allowed_beside_the_map(studies):
    allowed = Allowed.of(studies[0], 3)
    assert allowed.headline and not allowed.fleet_totals and not allowed.fleet_catch
    assert Allowed.of(studies[0], 1).fleet_catch


def test_the_map_is_the_same_and_its_note_gives_no_share(studies):
    first, second = (study_map(study, ReportContext()).__html__() for study in studies)
    assert first == second and "Withheld: some of the bottom time" in first
    assert ShownEffort.of(studies[0].effort.grid, 3).total_would_reveal
