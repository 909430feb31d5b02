"""Files as people save them: each gives the clean file's result, or a refusal that names the setting."""

import unicodedata

import pytest

from tests.io.files import CLEAN, HEADER, ROWS, TEXT, as_text, pings_in, reasons, values, write
from vmsdepl.core.errors import InputError

ALL = [HEADER, *ROWS]
SAVED = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": as_text(ALL, "\t", "\r\n").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "cp1252": TEXT.encode("cp1252"),
    "old mac": as_text(ALL, end="\r"),
    "no last line end": TEXT.rstrip(),
    "decimal commas": as_text(ALL, ";").replace(".", ","),
    "quoted decimal commas": as_text([[f'"{cell}"' for cell in row] for row in ALL]).replace(".", ","),
    "pipes": as_text(ALL, "|"),
    "spaces": as_text(ALL, " , "),
    "spaces before quotes": as_text([[f'"{cell}"' for cell in row] for row in ALL], ", "),
    "headers": as_text([["Vessel ID", " TIME (UTC)", "Longitude", "LAT ", "Speed [kn]", "Course"], *ROWS]),
    "titles": "VMS export\nVessel,all\n\n" + TEXT,
    "sep line": "sep=;\n" + as_text(ALL, ";"),
    "blank rows": TEXT.replace("\n007", "\n\n  \n007") + ",,,,,\n\n\x1a",
    "trailing separator": as_text([HEADER]) + as_text(ROWS, end=",\n"),
    "na": TEXT.replace(",,", ",#N/A,"),
    "minus sign": TEXT.replace(",-", ",−"),
    "0 to 360": TEXT.replace("-67.1234", "292.8766"),
    "letters": TEXT.replace("-67.1234", "67°07.404'W").replace("41.2345", "N41 14 4.2"),
    "reversed": as_text([row[::-1] for row in ALL]),
    "date and time": TEXT.replace("time", "date,time").replace(" ", ","),
    "multi-line remark": as_text([[*row, '"a\nb, c"'] for row in ALL]),
    "units row": as_text([HEADER, ["", "UTC", "deg", "deg", "kn", "deg"], *ROWS]),
}


@pytest.mark.parametrize("name", SAVED)
def test_each_dialect_gives_the_same_pings(tmp_path, name):
    records = pings_in(write(tmp_path, SAVED[name]))
    assert values(records.frame) == CLEAN
    assert records.counts()["dropped"] == ({"units row": 1} if name == "units row" else {})


def one_ping(tmp_path, *times, header="time", **options):
    text = f"vessel_id,lon,lat,{header}\n" + "".join(f"A,1,2,{time}\n" for time in times)
    return pings_in(write(tmp_path, text), **options)


@pytest.mark.parametrize(
    "time",
    [
        *("2024-05-14T18:05Z", "2024-05-14 23:35:00+0530", "2024-05-14 14:05:00 EDT", "2024/05/14 18:05"),
        *(
            "14/05/2024 18:05",
            "5/14/2024 6:05 PM",
            "5/14/24 18:05",
            "14.05.2024 18:05:00",
            "14 May 2024 18:05",
        ),
        *(
            '"May 14, 2024 6:05 pm"',
            "14MAY2024:18:05:00",
            "20240514T180500Z",
            "20240514180500",
            "202405141805",
        ),
        *("45426.753472222", "1715709900", "1715709900000", "2024-05-14 18:05:00.000000000"),
        '"Tue, 14 May 2024 18:05:00 GMT"',
    ],
)
def test_spellings_of_one_moment(tmp_path, time):
    assert str(one_ping(tmp_path, time).frame["time"][0]) == "2024-05-14 18:05:00+00:00"


@pytest.mark.parametrize(
    "cells",
    [
        "2024-05-14,1805",
        "20240514,180500",
        "45426,0.753472222",
        "2024-05-14 00:00:00,1899-12-31 18:05:00",
        "14.05.2024,18.05.00",
    ],
)
def test_date_and_time_in_two_columns(tmp_path, cells):
    assert str(one_ping(tmp_path, cells, header="date,time").frame["time"][0]) == "2024-05-14 18:05:00+00:00"


def test_offsets_across_a_clock_change(tmp_path):
    times = one_ping(tmp_path, "2023-10-29T02:30+02:00", "2023-10-29T02:30+01:00").frame["time"]
    assert times.dt.strftime("%H:%M").tolist() == ["00:30", "01:30"]


def test_local_times_follow_daylight_saving(tmp_path):
    times = ("2023-07-01 12:00", "2023-12-01 12:00", "2023-10-29 02:30", "2023-12-01 12:00Z")
    records = one_ping(tmp_path, *times, time_zone="Europe/Oslo")
    assert records.frame["time"].dt.hour.tolist() == [10, 11, 12]
    assert reasons(records) == {4: "local time unclear at a clock change"}
    with pytest.raises(InputError, match="pings_time_zone"):
        one_ping(tmp_path, times[0], header="Time (local)")


@pytest.mark.parametrize("time", ["01/02/2024 06:30", "01.02.2024 06:30", "24-05-14 06:30"])
def test_ambiguous_dates_are_refused(tmp_path, time):
    with pytest.raises(InputError, match=r"row 2, column 'time'.*date_format.*pings_date_format=.day-first"):
        one_ping(tmp_path, time)


@pytest.mark.parametrize(
    ("setting", "month"), [("day-first", 2), ("month-first", 1), ("%d/%m/%Y %H:%M", 2), ("%m/%d/%Y", 1)]
)
def test_date_format_settles_an_ambiguous_date(tmp_path, setting, month):
    assert one_ping(tmp_path, "01/02/2024 06:30", date_format=setting).frame["time"][0].month == month


def test_one_date_in_a_later_file_settles_the_order_for_all_files(tmp_path):
    write(tmp_path, "vessel_id,lon,lat,time\nA,1,2,01/02/2024 06:30\n", "a.csv")
    write(tmp_path, "vessel_id,lon,lat,time\nA,1,2,02/13/2024 06:30\n", "b.csv")
    assert pings_in(tmp_path).frame["time"].dt.strftime("%m-%d").tolist() == ["01-02", "02-13"]


def test_mixed_orders_and_a_wrong_setting_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 3.*is not day-first"):
        one_ping(tmp_path, "13/02/2024 06:30", "02/14/2024 06:30")
    with pytest.raises(InputError, match="is not day-first, as the setting says"):
        one_ping(tmp_path, "01/02/2024 06:30", "02/14/2024 06:30", date_format="day-first")


def test_dates_without_times_are_refused(tmp_path):
    text = "vessel_id,date,lon,lat\n" + "".join(f"A,2024-05-01,1,{lat}\n" for lat in range(40, 45))
    with pytest.raises(InputError, match="without times of day"):
        pings_in(write(tmp_path, text))


def test_ids_stay_as_typed(tmp_path):
    names = ["007", "37E5", "NA", "=1+1", "a`b", "C:\\users\\1", "Gübô"]
    text = "vessel_id,time,lon,lat\n" + "".join(f"{name},2024-05-01 06:30,1,2\n" for name in names)
    assert pings_in(write(tmp_path, unicodedata.normalize("NFD", text))).frame["vessel_id"].tolist() == names


@pytest.mark.parametrize(("name", "encoding"), [("Капитан Морозов", "cp1251"), ("第八ほくよう丸", "cp932")])
def test_other_code_pages_are_named(tmp_path, name, encoding):
    path = write(tmp_path, TEXT.replace("Ægir", name).encode(encoding))
    assert "pings_encoding" in pings_in(path).notes[0]
    assert pings_in(path, encoding=encoding).frame["vessel_id"][0] == name


def test_each_bad_row_is_listed_at_its_line(tmp_path):
    lines = [
        "Export of May",
        "vessel_id,time,lon,lat,speed,note",
        'A,2024-05-01 06:30,1,2,3,"two\nlines"',
        "",
        ",2024-05-01 06:30,1,2,3,",
        "A,2024-02-30 06:30,1,2,3,",
        "A,2024-05-01 06:30,1,95,3,",
        "A,2024-05-01 06:30,0,0,3,",
        "A,2024-05-01 06:30,x,2,3,",
        "A,2024-05-01 06:30,1,2,3,5,9",
        'A,2024-05-01 06:30,1,2,3,"open',
        "A,2024-05-01 06:30,1,2,fast,",
        ",,,,,only a note",
        "A,2024-05-01 06:30,1,2,-99,\n",
    ]
    records = pings_in(write(tmp_path, "\n".join(lines)))
    assert records.frame["row"].tolist() == [3, 13, 15]
    assert records.frame["speed_kn"].isna().tolist() == [False, True, True]
    assert "'fast' is not a number" in records.notes[0]
    assert reasons(records) == {
        6: "missing vessel id",
        7: "unreadable time",
        8: "impossible position",
        9: "impossible position",
        10: "unreadable position",
        11: "more fields than the header",
        12: "unclosed quote",
        14: "empty row",
    }


def test_a_column_that_is_all_wrong_is_refused(tmp_path):
    with pytest.raises(InputError, match="look swapped"):
        pings_in(write(tmp_path, "vessel_id,time,lon,lat\nA,2024-05-01 06:30,44,-124\n"))
    path = write(tmp_path, "vessel_id,time,x,y\nA,2024-05-01 06:30,500000,0\n")
    with pytest.raises(InputError, match="pings_crs"):
        pings_in(path)
    assert values(pings_in(path, crs="EPSG:32619").frame)[0][2:4] == (-69, 0)  # the zone's central meridian


@pytest.mark.parametrize(
    ("header", "knots"), [("Speed (km/h)", 10), ("speed_kmh", 10), ("speed_m_s", 36), ("SOG", 18.52)]
)
def test_a_unit_in_the_header(tmp_path, header, knots):
    records = one_ping(tmp_path, "2024-05-01 06:30,18.52", header=f"time,{header}")
    assert records.frame["speed_kn"][0] == pytest.approx(knots)


def test_an_unknown_unit_and_a_doubled_column_are_refused(tmp_path):
    with pytest.raises(InputError, match="'furlongs' is not one of its units"):
        one_ping(tmp_path, "2024-05-01 06:30,1", header="time,speed (furlongs)")
    with pytest.raises(InputError, match="could each be lat"):
        one_ping(tmp_path, "2024-05-01 06:30,1", header="time,LAT")
