"""Files in which a column, read alone, would give a plausible wrong value."""

import pandas as pd
import pytest

from tests.io.files import pings_in, reasons, write
from vmsdepl import VmsdeplWarning, read_tows
from vmsdepl.core.errors import InputError
from vmsdepl.io.options import TowReadOptions
from vmsdepl.io.readers.tows import load_tows
from vmsdepl.io.readers.vessels import read_vessels

WHEN = "2024-05-01 06:30"
TOW_HEADER, TOW = "vessel,start_time,end_time,lon,lat,catch", f"A,{WHEN},2024-05-01 07:20,-67,41,10"


@pytest.mark.parametrize(
    ("header", "cells", "place"),
    [
        ("lon_deg,lon_min,lat_deg,lat_min", "-67,30,41,15", (-67.5, 41.25)),
        ("lon_deg,lon_min,lat_deg,lat_min", "-0,30,41,15", (-0.5, 41.25)),
        ("Lon Degrees,Lon Minutes,Lon Hem,Lat D,Lat M,Lat Sec", "67,30,W,41,15,36", (-67.5, 41.26)),
        ("lon,E/W,lat,N/S", "67.5,W,41.25,S", (-67.5, -41.25)),
        ("lon_west,lat_north", "67.5,41.25", (-67.5, 41.25)),
        ("lon,lon_min,lat,lat_min", "-67.5,30,41.25,15", (-67.5, 41.25)),
        ("lon,lat,lat_min,lat_max", "-67,41,40,42", (-67, 41)),
    ],
)
def test_a_position_in_several_columns(tmp_path, header, cells, place):
    file = write(tmp_path, f"vessel,time,{header}\nA,{WHEN},{cells}\n")
    frame = pings_in(file, columns={"lat": "Lat D"} if "Lat D" in header else {}).frame
    assert (frame["lon"][0], frame["lat"][0]) == pytest.approx(place)


def test_minutes_after_the_decimal_point(tmp_path):
    file = write(tmp_path, f"vessel,time,Lon (DD.MM),Lat (DD.MM)\nA,{WHEN},-67.45,41.305\n")
    with pytest.raises(InputError, match=r"pings_coordinates=.dd\.mm"):
        pings_in(file)
    frame = pings_in(file, coordinates="dd.mm").frame
    assert (frame["lon"][0], frame["lat"][0]) == pytest.approx((-67.75, 41 + 30.5 / 60))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Time (EDT)", WHEN),
        ("Time (UTC-4)", WHEN),
        ("time,tz", f"{WHEN},EDT"),
        ("time,utc_offset", f"{WHEN},-4"),
    ],
)
def test_a_zone_in_or_beside_the_header_must_be_given(tmp_path, header, cells):
    file = write(tmp_path, f"vessel,lon,lat,{header}\nA,-67,41,{cells}\n")
    with pytest.raises(InputError, match="pings_time_zone"):
        pings_in(file)
    assert pings_in(file, time_zone="America/New_York").frame["time"][0].hour == 10


@pytest.mark.parametrize(
    ("header", "cells", "hour"),
    [
        ("time,tz", f"{WHEN},UTC", 6),
        ("utc_time,tz", f"{WHEN},EDT", 6),
        ("local_time", f"{WHEN}-04:00", 10),
        ("date,time,AM/PM", "2024-05-01,6:30,PM", 18),
        ("date,time,AM/PM", "2024-05-01,18:30,PM", 18),
    ],
)
def test_times_that_need_no_setting(tmp_path, header, cells, hour):
    assert (
        pings_in(write(tmp_path, f"vessel,lon,lat,{header}\nA,-67,41,{cells}\n")).frame["time"][0].hour
        == hour
    )


def test_a_column_of_units(tmp_path):
    text = f"vessel,time,lon,lat,speed,speed_unit\nA,{WHEN},-67,41,9.26,km/h\nB,{WHEN},-67,41,5,kn\n"
    assert pings_in(write(tmp_path, text)).frame["speed_kn"].tolist() == pytest.approx([5, 5])
    with pytest.raises(InputError, match="unknown unit 'leagues'"):
        pings_in(write(tmp_path, text.replace("km/h", "leagues")))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("dredge_width_ft,n_dredges", ["15,2"]),
        ("gear_width_ft,n_dredges", ["30,2"]),
        ("dredge,total_dredge_width_ft", ["P,30", "S,30"]),
        ("dredge,dredge_width_ft,n_dredges", ["P,15,2", "S,15,2"]),
    ],
)
def test_two_15_ft_dredges(tmp_path, header, rows):
    file = write(tmp_path, f"{TOW_HEADER},{header}\n" + "".join(f"{TOW},{row}\n" for row in rows))
    assert load_tows(file).frame["gear_width_m"].tolist() == pytest.approx([9.144])


def test_a_count_of_dredges_applies_once(tmp_path):
    vessels = pd.DataFrame({"vessel": ["A"], "dredge_width_ft": [15], "dredges": [2]})
    assert read_vessels(vessels)["gear_width_m"][0] == pytest.approx(9.144)
    with pytest.warns(VmsdeplWarning, match="times 'dredges'"):
        tows = read_tows(write(tmp_path, f"{TOW_HEADER},dredge_width_ft,dredges\n{TOW},15,2\n"))
    assert load_tows(tows).frame["gear_width_m"][0] == pytest.approx(9.144)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (f"vessel,time,hours,minutes,lon,lat,catch\nA,{WHEN},1,30,-67,41,3", "both hours and minutes"),
        (f"vessel,time,hours,lon,lat,Catch (kg/h)\nA,{WHEN},1,-67,41,3", "is a catch rate"),
        ("vessel,day,time,hours,lon,lat,catch\nA,2024-05-01,063000,1,-67,41,3", "no date.*start_date=HEADER"),
    ],
)
def test_doubtful_tow_logs_are_refused(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        load_tows(write(tmp_path, text + "\n"))


@pytest.mark.parametrize("end", ["67,41.01", "41.01,-67"], ids=["sign lost", "swapped"])
def test_a_blunder_in_the_end_positions_is_named_by_the_ledger(tmp_path, end):
    (caution,) = load_tows(write(tmp_path, f"{TOW_HEADER},end_lon,end_lat\n{TOW},{end}\n")).notes
    assert (caution.check, caution.effect) == ("records-kept", 1)
    assert "'ends too far from its start', first in row 2" in caution


def test_a_header_that_is_a_unit(tmp_path):
    file = write(tmp_path, f"vessel,time,hours,lon,lat,catch\nA,{WHEN},12,-67,41,3\n")
    assert load_tows(file).frame["duration_min"][0] == 720


def test_an_end_time_before_its_start_is_not_a_day_long_tow(tmp_path):
    text = "vessel,haul_date,start_time,end_time,lon,lat,catch\n"
    text += "A,2024-05-01,10:30,10:20,-67,41,3\nA,2024-05-01,11:30,12:20,-67,41,3\n"
    assert reasons(load_tows(write(tmp_path, text))) == {2: "runs over the vessel's next tow"}


def test_a_duration_that_disagrees_with_the_times(tmp_path):
    file = write(tmp_path, f"{TOW_HEADER},duration_min\n{TOW},40\n")
    assert "80% of the time from start to end" in load_tows(file).notes[0]
    assert load_tows(file, TowReadOptions(columns={"end_time": ""})).frame["duration_min"][0] == 40


def test_files_joined_end_to_end(tmp_path):
    first = f"vessel,time,lon,lat\nA,{WHEN},-67,41\n"
    assert reasons(pings_in(write(tmp_path, first * 2))) == {3: "repeated header"}
    with pytest.raises(InputError, match="row 3: a second header"):
        pings_in(write(tmp_path, f"{first}vessel,time,lat,lon\nB,{WHEN},41,-67\n"))


def test_ids_that_do_not_name_vessels(tmp_path):
    rows = "".join(f"{hour},2024-05-01 {hour:02}:30,-67,41\n" for hour in range(24))
    with pytest.raises(InputError, match="differs in every row"):
        pings_in(write(tmp_path, f"id,time,lon,lat\n{rows}"))
    assert "rounded" in pings_in(write(tmp_path, f"mmsi,time,lon,lat\n3.67E+08,{WHEN},-67,41\n")).notes[0]


@pytest.mark.parametrize(
    "text",
    [
        f'"vessel","time","lon","lat"\n"1","A","{WHEN}",-67,41\n',
        f"vessel date time  lon lat\nA {WHEN}   -67 41\n",
    ],
)
def test_row_names_and_spaces(tmp_path, text):
    frame = pings_in(write(tmp_path, text)).frame
    assert frame.loc[0, ["vessel_id", "time", "lon"]].tolist() == ["A", pd.Timestamp(WHEN, tz="UTC"), -67]


def test_files_that_a_folder_leaves_out_are_named(tmp_path):
    for name in ("may.csv", "june.log", "README", "notes.pdf"):
        write(tmp_path, f"vessel,time,lon,lat\nA,{WHEN},-67,41\n", name)
    assert "not read ('june.log')" in pings_in(tmp_path).notes[0]
