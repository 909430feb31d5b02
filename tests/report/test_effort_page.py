from dataclasses import replace

import numpy as np
import pandas as pd
from pytest import approx

from tests.report.browser import PHONE
from vmsdepl.effort.grid import EffortGrid
from vmsdepl.report.context import ReportContext
from vmsdepl.report.options import ReportOptions
from vmsdepl.report.study.effort_layers import ShownEffort
from vmsdepl.report.study.effort_page import effort_map, effort_page
from vmsdepl.workflows.analyse import map_effort

PUBLIC, ANALYST = ReportContext(), ReportContext(ReportOptions(min_vessels=1))


def visit(vessel, day, *, lon=-67.0, hours=10, speed=3.0):
    """Hourly pings at one place: 45 minutes on the bottom for each hour, by the rule."""
    times = pd.date_range(day, periods=hours + 1, freq="h")
    lat = 41.02 + np.arange(hours + 1) / 1e4  # a fix that never changes would be a frozen one
    return pd.DataFrame({"vessel_id": vessel, "time": times, "lon": lon, "lat": lat, "speed": speed})


def effort_of(*visits):
    return map_effort(pd.concat(visits), activity="rule", pixel_size="5km")


def crowd(day="2024-01-10"):
    return [visit(f"BOAT{n}", day, hours=40) for n in range(3)]


def test_two_vessels_in_each_month_and_a_third_steaming_through_are_withheld(open_page):
    visits = [visit(vessel, day) for vessel in ("BOAT1", "BOAT2") for day in ("2024-01-10", "2024-04-10")]
    effort = effort_of(*visits, visit("BOAT3", "2024-01-10", speed=10.0))
    assert effort_map(effort, PUBLIC).extent is None
    html = effort_page(effort, PUBLIC)
    assert "image/png" not in html and "Jan 2024" not in html and "BOAT" not in html
    view = open_page(html, PHONE)
    assert "Everything is withheld" in view.text and "Blank does not mean unfished" in view.text
    assert "Analyst" not in view.text and not view.overflows

    text = open_page(effort_page(effort, ANALYST)).text
    assert "Analyst's view" in text and "2 vessels had gear on the bottom for about 30 hours" in text


def test_the_total_leaves_out_what_is_withheld():
    html = effort_page(effort_of(*crowd(), visit("LONER", "2024-01-10", lon=-66.5, hours=40)), PUBLIC)
    assert "about 90 hours" in html and "120 hours" not in html


def test_the_bytes_do_not_depend_on_where_or_how_much_a_lone_vessel_fished():
    effort = effort_of(*crowd(), visit("LONER", "2024-01-10", lon=-66.5, hours=2))
    grid = effort.grid
    lone = grid.season_vessels == 1

    def moved(values):
        return np.where(lone, 0, values) + np.roll(values * lone, -3, axis=-1)

    minutes = moved(np.where(lone, 1.7 * grid.minutes, grid.minutes))
    counts = ("vessels", "season_vessels", "largest_share", "season_largest_share")
    other = replace(grid, minutes=minutes, **{name: moved(getattr(grid, name)) for name in counts})
    changed = replace(effort, grid=other, bottom_minutes=minutes.sum())
    assert effort_page(changed, PUBLIC) == effort_page(effort, PUBLIC)
    assert effort_map(changed, ANALYST).extent != effort_map(effort, ANALYST).extent


def test_a_lone_month_cannot_be_had_from_the_season_less_the_other_months():
    later = [visit(f"BOAT{n}", "2024-02-10", hours=20) for n in range(3)]
    shown = ShownEffort.of(effort_of(*crowd(), *later, visit("BOAT0", "2024-05-10", hours=4)).grid, 3)
    assert shown.hours == 90 + 45 + 3
    assert {name: np.nansum(hours) for name, hours in shown.periods.items()} == {"Jan 2024": 90}


def passing(vessel, day="2024-01-10"):
    """Once through the crowd's place at 3 kn, with a ping every two minutes."""
    steps = np.arange(-60, 61)
    times = pd.Timestamp(day) + pd.to_timedelta(2 * (steps + 60), unit="min")
    return pd.DataFrame(
        {"vessel_id": vessel, "time": times, "lon": -67.0, "lat": 41.02 + steps / 600, "speed": 3.0}
    )


def test_a_patch_that_one_vessel_dominates_is_withheld_and_hatched(open_page):
    patch = [visit(f"OTHER{n}", "2024-01-10", lon=-66.94, hours=hours) for n, hours in enumerate((190, 5, 5))]
    effort = effort_of(*crowd(), *patch)
    assert sorted(effort.grid.season_largest_share[effort.grid.season_vessels == 3]) == approx([1 / 3, 0.95])
    assert ShownEffort.of(effort.grid, 3).hours == 90 and ShownEffort.of(effort.grid, 1).hours == 240
    assert ShownEffort.of(EffortGrid.of_season(effort.grid.raster()), 3).hours == 90
    pixels = effort.grid.pixels
    x, y = (axis[effort.grid.season_largest_share > 0.9][0] for axis in pixels.centres())
    assert "Withheld" in open_page(effort_page(effort, PUBLIC)).click_map(*effort.projection.inverse(x, y))


def test_boats_that_pass_once_make_no_crowd():
    effort = effort_of(*crowd()[:2], passing("PASSER1"), passing("PASSER2"))
    assert effort.grid.season_vessels.max() == 2
    html = effort_page(effort, PUBLIC)
    assert "Everything is withheld" in html and "image/png" not in html and "Jan 2024" not in html


def test_the_dates_are_not_a_lone_vessels():
    effort = effort_of(*crowd(), visit("LONER", "2024-01-03"), visit("LONER", "2024-01-19"))
    public = effort_page(effort, PUBLIC)
    assert "10 Jan 2024 to 11 Jan 2024" in public and "3 Jan" not in public and "19 Jan" not in public
    assert "3 Jan 2024 to 19 Jan 2024" in effort_page(effort, ANALYST)
    in_turn = effort_of(*(visit(f"BOAT{n}", f"2024-01-1{n}") for n in range(3)))
    assert "· Jan 2024<" in effort_page(in_turn, PUBLIC)


def test_a_small_fleet_gets_larger_squares_unless_one_vessel_would_dominate_them():
    def fleet(*hours):
        places = ((-67.0, 0), (-66.93, 1), (-66.86, 2), (-66.79, 3), (-66.72, 4), (-66.65, 5))
        return effort_of(*(visit(f"BOAT{n}", "2024-01-10", lon=lon, hours=hours[n]) for lon, n in places))

    even = fleet(*[20] * 6)
    shown = ShownEffort.of(even.grid, 3)
    assert even.grid.season_vessels.max() == 1 and shown.pixels.size_m in (20_000, 40_000)
    assert shown.hours >= 45 and "smaller ones would hold too few" in effort_page(even, PUBLIC)
    dominated = ShownEffort.of(fleet(4, 4, 4, 4, 400, 4).grid, 3)
    assert dominated.hours <= 15  # the five others at most


def test_tracks_with_no_fishing_say_so(open_page):
    effort = effort_of(*(visit(f"BOAT{n}", "2024-01-10", speed=10.0) for n in range(3)))
    text = open_page(effort_page(effort, PUBLIC)).text
    assert "No fishing was found" in text and "Dropped: steaming" in text


def test_the_basemap_is_opt_in():
    effort = effort_of(*crowd())
    assert "openstreetmap" not in effort_page(effort, PUBLIC)
    assert "tile.openstreetmap.org" in effort_page(effort, ReportContext(ReportOptions(basemap=True)))
