import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import vmsdepl
from tests.fleets import START, cleaned, track
from tests.surveys import PLACE


def by_rule(pings, **settings):
    return vmsdepl.map_effort(pings, activity="rule", **settings)


def test_a_gap_holds_no_fishing():
    effort = by_rule(track([0, 1, 2, 32, 33]))
    assert effort.bottom_minutes == 3 * 45
    assert effort.pings.to_dict() == {"read": 5, "kept": 4, "dropped": {"gap": 1}}


def test_each_vessel_has_a_row_of_what_it_sent():
    pings = pd.concat([track([0, 1, 1, 1, 2, 32, 200], vessel="B"), track([5, 5.5, 6])])
    table = cleaned(pings, end="2024-05-03").vessel_table.set_index("vessel_id")
    assert table.index.tolist() == ["A", "B"]
    assert table["pings"].tolist() == [3, 7]
    assert table["ping_interval_minutes"].tolist() == [30, 60]
    assert table["pings_dropped"].tolist() == [0, 4]
    assert table["dropped_as"].tolist() == ["", "repeat: 2; gap: 1; outside the study dates: 1"]
    assert table.loc["B", "last_time"] == START + pd.Timedelta(hours=200)


def test_the_rule_counts_up_to_its_speed():
    effort = by_rule(track([0, 1, 2, 3], speed=[3, 5.5, 5.6, 0]))
    assert (effort.bottom_minutes, effort.pings.dropped) == (90, {"steaming": 1})


def test_repeats_are_listed_by_row():
    effort = by_rule(pd.concat([track([0, 1, 2]), track([0, 1, 2]).iloc[[1]]], ignore_index=True))
    assert effort.bottom_minutes == 90
    assert effort.pings.table()[["row", "reason"]].to_numpy().tolist() == [[4, "repeat"]]


@pytest.mark.parametrize("wild", [[0], [4], [9], [4, 5], [2, 6]])
def test_a_wild_position_goes_and_its_time_stays(wild):
    pings = track(range(10))
    pings.loc[wild, "lon"] = -60
    effort = by_rule(pings)
    good = sorted(set(range(10)) - set(wild))
    assert effort.pings.dropped == {"impossible jump": len(wild)}
    assert effort.bottom_minutes == 45 * (good[-1] - good[0])


def test_a_far_vessel_does_not_blow_up_the_map():
    effort = by_rule(
        pd.concat([track(range(1000), lat=np.full(1000, 41.0)), track(range(4), vessel="B", lon=20.0)])
    )
    assert effort.pings.dropped == {"stray position": 3}
    assert effort.grid.minutes.sum() == 999 * 45


def test_missing_speeds_are_derived_and_that_is_said():
    lat = 41 + np.cumsum([0, 3, 3, 9]) / 60
    effort = by_rule(track(range(4), lat=lat).drop(columns="speed"))
    assert (effort.bottom_minutes, effort.pings.dropped) == (90, {"steaming": 1})
    assert any("derived from positions for 3 pings" in text for text in effort.warnings)


def test_no_interval_is_lost_between_files(tmp_path):
    pings = track(range(6))
    pings[:3].to_csv(tmp_path / "a.csv", index=False)
    pings[3:].to_csv(tmp_path / "b.csv", index=False)
    assert by_rule(tmp_path).bottom_minutes == 5 * 45


def test_the_study_days_are_whole_utc_days():
    effort = by_rule(track(range(96)), start="2024-05-02", end="2024-05-04", as_of="2024-05-02")
    assert (effort.bottom_minutes, effort.pings.dropped) == (24 * 45, {"outside the study dates": 72})


@pytest.mark.parametrize("crs", [4326, 3832])
def test_an_area_across_the_antimeridian(crs):
    area = gpd.GeoDataFrame(geometry=[shapely.box(179.9, 51, -179.9, 53)], crs=4326).to_crs(crs)
    lon = [179.7, 179.8, 179.95, -179.95, -179.8]
    effort = by_rule(track(range(5), lon=lon, lat=52.0), boundary=area)
    assert (effort.bottom_minutes, effort.pings.dropped) == (90, {"outside the study area": 3})
    assert effort.grid.pixels.columns * effort.grid.pixels.size_m < 10_000


def test_slow_pings_near_a_port_or_on_land_are_no_fishing():
    pings = track(range(5), lat=41 + np.array([0, 0, 0.5, 3, 6]) / 60, speed=1)
    port = pd.DataFrame({"lon": [-67.0], "lat": [41.0]})
    land = gpd.GeoDataFrame(geometry=[shapely.box(-68, 41.09, -66, 42)], crs=4326)
    effort = by_rule(pings, ports=port, port_distance="1nm", land=land)
    assert (effort.bottom_minutes, effort.pings.dropped) == (45, {"in port": 3, "on land": 1})


def test_a_vessel_that_only_steams_through_is_not_counted():
    months = [0, 1, 24 * 100, 24 * 100 + 1]
    pings = [track(months, vessel=name, lat=np.full(4, 41.0)) for name in "AB"] + [
        track(months, vessel="C", speed=9)
    ]
    effort = by_rule(pd.concat(pings))
    assert effort.vessels == effort.grid.season_vessels.max() == effort.grid.vessels.max() == 2


ping = st.tuples(
    st.sampled_from("AB"),
    st.integers(0, 40),
    st.sampled_from([-67, -67.02, -64]),
    st.sampled_from([2, 4, 9, np.nan]),
)


@given(st.lists(ping, min_size=1, max_size=40), st.randoms())
def test_every_row_is_counted_and_order_does_not_matter(rows, random):
    vessel, hours, lon, speed = map(list, zip(*rows, strict=True))
    pings = track(hours, vessel=vessel, lon=lon, lat=np.full(len(rows), 41.0), speed=speed)
    effort = by_rule(pings)
    shuffled = by_rule(pings.iloc[random.sample(range(len(rows)), len(rows)), ::-1].reset_index(drop=True))
    listed = effort.pings.table()
    assert effort.pings.read == len(rows) == effort.pings.kept + len(listed)
    assert listed["row"].is_unique
    assert shuffled.to_dict() == effort.to_dict()


def test_too_fine_a_map_is_refused():
    with pytest.raises(vmsdepl.InputError, match="pixel_size"):
        by_rule(track(range(3), lon=[-67, -67.1, -67.2], lat=[41, 41.1, 41.2]), pixel_size="10cm")


@pytest.mark.parametrize(("max_speed", "kept"), [("30kn", 9), ("15kn", 8)])
def test_a_ping_that_takes_more_than_the_top_speed_to_reach_is_dropped(max_speed, kept):
    north_nm = np.array([0, 0, 0, 0, 20, 0, 0, 0, 0])  # there and back at about 20 kn
    lon, lat = PLACE.inverse(3 * 1852 * np.arange(9), 1852 * north_nm)
    times = pd.date_range("2024-05-01", periods=9, freq="h", tz="UTC")
    pings = pd.DataFrame({"vessel_id": "A", "time": times, "lon": lon, "lat": lat, "speed": 3})
    assert vmsdepl.map_effort(pings, activity="rule", max_speed=max_speed).pings.kept == kept
