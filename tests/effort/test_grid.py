"""The effort map against sums by pandas."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from pytest import approx

from vmsdepl.effort.grid import EffortGrid, tally
from vmsdepl.geo.raster import Pixels

DAY_S = 86_400


@pytest.fixture(scope="module")
def pings():
    rng, n = np.random.default_rng(0), 3000
    towing = rng.random(n) < 0.7
    table = {"x": rng.uniform(0, 1600, n), "y": rng.uniform(0, 1600, n), "minutes": rng.uniform(1, 60, n)}
    table |= {"vessel": rng.integers(0, 6, n), "time": rng.integers(0, 3 * DAY_S, n)}
    table |= {"towing": towing, "working": towing & (rng.random(n) < 0.5)}
    return pd.DataFrame(table).sort_values(["vessel", "time"]).eval("day = time // @DAY_S")


@pytest.fixture(scope="module")
def grid(pings):
    pixels = Pixels(0, 1600, 100, 16, 16)
    blank = EffortGrid.blank(pixels, pyproj.CRS(3857), 0, 3 * DAY_S - 1)
    first, second, third = (
        tally({name: part[name].to_numpy() for name in part}, pixels, blank.period_starts)
        for _, part in pings.groupby(pings["vessel"] // 2)
    )
    return blank.filled([first + second, third])


def check(pings, pixels, minutes, vessels, share):
    row, column = (pixels.north - pings["y"]) // pixels.size_m, (pings["x"] - pixels.west) // pixels.size_m
    assert minutes.sum() == approx(pings["minutes"].sum())
    placed = pings.assign(pixel=(row * pixels.columns + column).astype(int))
    totals = placed.groupby("pixel").agg(minutes=("minutes", "sum"), towed=("towing", "any"))
    worked = placed[placed["working"]].groupby(["pixel", "vessel"])["minutes"].sum().groupby("pixel")
    # Where boats only passed, the count and the share are 1 if any was towing, and else 0.
    only_passed = totals["towed"].astype(float)
    expected = (
        worked.size().combine_first(only_passed),
        (worked.max() / worked.sum()).combine_first(only_passed),
    )
    for raster, values in zip((minutes, vessels, share), (totals["minutes"], *expected), strict=True):
        assert raster.ravel()[values.index] == approx(values.to_numpy())


def test_a_period_and_the_season(pings, grid):
    check(pings.query("day == 1"), grid.pixels, grid.minutes[1], grid.vessels[1], grid.largest_share[1])
    check(pings, grid.pixels, grid.minutes.sum(axis=0), grid.season_vessels, grid.season_largest_share)


def test_coarser_pixels_count_each_vessel_once(pings, grid):
    assert [raster.pixels.size_m for raster in grid.coarser] == [200, 400, 800, 1600, 3200]
    for raster in grid.coarser:
        check(pings, raster.pixels, raster["bottom_minutes"], raster["vessels"], raster["largest_share"])


def test_each_vessels_days(pings, grid):
    worked = pings[pings["working"]].groupby(["day", "vessel"], as_index=False)["minutes"].sum()
    pd.testing.assert_frame_equal(grid.days, worked)
