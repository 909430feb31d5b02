"""Tow logs."""

import geopandas as gpd
import pytest
import shapely

from tests.io.files import TOW_HEADER, TOW_PLACE, reasons, write
from vmsdepl.core.errors import InputError, VmsdeplWarning
from vmsdepl.io.options import TowReadOptions
from vmsdepl.io.readers.tows import COLUMNS, load_tows, read_tows


def tow(hour, *rest, vessel="A"):
    return ",".join(
        map(str, (vessel, f"2024-05-01 {hour:02}:00", f"2024-05-01 {hour:02}:50", TOW_PLACE, *rest))
    )


def log(tmp_path, more, rows, **options):
    return load_tows(write(tmp_path, "\n".join([TOW_HEADER + more, *rows])), TowReadOptions(**options))


def test_invalid_tows_go_and_zero_catches_stay(tmp_path):
    rows = [
        tow(1, 0, "true", "sand"),
        tow(1, 0, "true", "sand"),
        tow(2, 5, "FALSE", ""),
        tow(3, -1, "", ""),
        tow(4, "NA", "", ""),
        tow(5, 5, "", "").replace("05:50", "04:50"),
        tow(6, 5, "", "").replace("41.01", "42.01"),
        tow(7, 5, "", "").replace("2024-05-01 07:50", ""),
        tow(8, 5, "", ""),
        tow(8, 6, "", ""),
        *(tow(hour, 7, "", "007") for hour in range(10, 16)),
    ]
    records = log(tmp_path, ",valid,bottom", rows)
    assert list(records.frame) == [*COLUMNS, "bottom"]
    assert records.frame[["catch", "bottom", "duration_min"]].to_numpy().tolist()[:2] == [
        [0, "sand", 50],
        [7, "007", 50],
    ]
    assert reasons(records) == {
        3: "repeated tow",
        4: "marked invalid",
        5: "impossible catch",
        6: "missing catch",
        7: "does not end after it starts",
        8: "ends too far from its start",
        9: "missing end time",
        10: "conflicting rows for one tow",
        11: "conflicting rows for one tow",
    }


def test_a_tow_across_180_and_the_new_year(tmp_path):
    tows = read_tows(
        write(tmp_path, f"{TOW_HEADER}\nA,2023-12-31 23:00,2024-01-01 01:00,179.99,52,-179.99,52,1\n")
    )
    assert (tows["length_m"][0], tows["duration_min"][0]) == (pytest.approx(1373.6, abs=0.05), 120)
    assert tows.geometry[0].length == pytest.approx(0.02)
    assert load_tows(tows).frame["end_lon"][0] == -179.99


@pytest.mark.parametrize(
    ("header", "value"),
    [("duration_min", 90), ("Duration (h)", 1.5), ("duration", "1:30"), ("duration", 90), ("tow_hours", 1.5)],
)
def test_a_duration_and_one_position(tmp_path, header, value):
    frame = load_tows(
        write(tmp_path, f"vessel,time,{header},lon,lat,bushels\nA,2024-05-01 23:00,{value},-67,41,3\n")
    ).frame
    assert str(frame["end_time"][0]) == "2024-05-02 00:30:00+00:00"
    assert (frame["end_lon"][0], frame["end_lat"][0], frame["length_m"].isna()[0]) == (-67, 41, True)


def test_a_duration_that_could_be_hours_is_refused(tmp_path):
    path = write(tmp_path, "vessel,time,duration,lon,lat,catch\nA,2024-05-01 23:00,2,-67,41,3\n")
    with pytest.raises(InputError, match=r"tows_units=..duration.: .min"):
        load_tows(path)
    assert load_tows(path, TowReadOptions(units={"duration": "h"})).frame["duration_min"][0] == 120


def test_an_end_time_after_midnight_at_a_clock_change(tmp_path):
    path = write(tmp_path, "vessel,date,start_time,end_time,lon,lat,catch\nA,2024-03-30,23:00,04:00,5,60,3\n")
    assert load_tows(path, TowReadOptions(time_zone="Europe/Oslo")).frame["duration_min"][0] == 240


def test_dredges_are_added_up(tmp_path):
    rows = [
        tow(1, 10, "port"),
        tow(1, 10, "stbd"),
        tow(2, 7, "port"),
        tow(2, 8, "stbd"),
        tow(3, 5, "port"),
        tow(3, "", "stbd"),
    ]
    records = log(tmp_path, ",dredge", rows)
    assert records.frame["catch"].tolist() == [20, 15]
    assert (reasons(records)[6], records.read) == ("not the trip's usual number of dredges", 6)
    widths = log(tmp_path, ",dredge,gear_width_ft", [f"{row},15" for row in rows]).frame
    assert widths[["catch", "gear_width_m"]].to_numpy().tolist() == [[20, 9.144], [15, 9.144], [5, 4.572]]


def test_unlabelled_rows_of_one_tow_are_refused(tmp_path):
    rows = [tow(hour, hour + side, side) for hour in (1, 2, 3) for side in (1, 2)]
    with pytest.raises(InputError, match=r"tows_columns=..dredge.: .net"):
        log(tmp_path, ",net", rows)
    assert log(tmp_path, ",net", rows, columns={"dredge": "net"}).frame["catch"].tolist() == [5, 7, 9]


def test_mixed_units_of_catch_are_refused_until_each_has_a_factor(tmp_path):
    rows = [tow(1, 2, "bushel"), tow(2, 12, "lb")]
    with pytest.raises(InputError, match=r"tows_catch_units=..bushel.: .NUMBER"):
        log(tmp_path, ",catch_unit", rows)
    records = log(tmp_path, ",catch_unit", rows, catch_units={"bushel": 8, "LB": 1}, catch_factor=20)
    assert records.frame["catch"].tolist() == [320, 240]


def test_lines_in_another_crs():
    columns = {
        "vessel_id": ["A"],
        "start_time": ["2024-05-01 06:00"],
        "end_time": ["2024-05-01 06:10"],
        "catch": [1],
    }
    # UTM shrinks its centre by 0.9996.
    line = shapely.LineString([(500_000, 4_500_000), (500_000, 4_500_999.6)])
    tows = read_tows(gpd.GeoDataFrame(columns, geometry=[line], crs=32619))
    assert (tows["length_m"][0], tows["start_lon"][0]) == (pytest.approx(1000, abs=0.01), pytest.approx(-69))


def test_a_frame_that_comes_back_is_not_converted_twice(tmp_path):
    path = write(tmp_path, "\n".join([TOW_HEADER, tow(1, 2), tow(2, -1), tow(3, 4)]))
    with pytest.warns(VmsdeplWarning) as caught:
        tows = read_tows(path, catch_factor=10)
    said = " ".join(str(warning.message) for warning in caught)
    assert all(text in said for text in ("1 of 3 rows were dropped", "'-1' is below 0", "33% of the catch"))
    records = load_tows(tows[tows["catch"] > 30], TowReadOptions(catch_factor=10))
    assert records.frame[["catch", "row"]].to_numpy().tolist() == [[40, 4]]
    assert reasons(records) == {3: "impossible catch", 2: "removed from the frame after reading"}


def test_a_log_with_no_usable_tow_is_still_accounted_for(tmp_path):
    records = log(tmp_path, ",valid,dredge,species", [tow(1, 2, 0, "port", "scallop")])
    assert records.counts() == {"read": 1, "kept": 0, "dropped": {"marked invalid": 1}}
