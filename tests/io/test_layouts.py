"""Each agency's export, with the traps that it holds."""

import pytest

from tests.io.files import pings_in, reasons, values, write
from vmsdepl.core.errors import InputError
from vmsdepl.io.options import TowReadOptions
from vmsdepl.io.readers.tows import load_tows


def test_tacsat(tmp_path):
    text = (
        "si_he,SI_SP,SI_TIME,SI_DATE,SI_LONG,SI_LATI,VE_REF,VE_COU\n"
        "360,NA,00: 6:00,04/05/1800,3.5,51.4,10,NLD\n25,4,15:32,04/05/1800,3.6,51.5,10,NLD\n"
    )
    records = pings_in(write(tmp_path, text))
    assert records.layout == "TACSAT2"
    assert values(records.frame) == [
        ("10", "1800-05-04 00:06:00", 3.5, 51.4, None, 360),
        ("10", "1800-05-04 15:32:00", 3.6, 51.5, 4, 25),
    ]


def test_a_layout_resaved_month_first_is_refused(tmp_path):
    text = "VE_REF,SI_LATI,SI_LONG,SI_DATE,SI_TIME\nA,51,3,05/04/2024,10:00\nA,51,3,05/14/2024,10:00\n"
    with pytest.raises(InputError, match=r"row 3.*'05/14/2024' is not day-first.*pings_date_format"):
        pings_in(write(tmp_path, text))


EFLALO = "VE_REF,FT_REF,LE_ID,LE_CDAT,LE_STIME,LE_ETIME,LE_SLAT,LE_SLON,LE_ELAT,LE_ELON,LE_KG_SCE,LE_KG_PLE\n"


def test_eflalo_infers_midnight_and_keeps_one_species(tmp_path):
    path = write(
        tmp_path,
        EFLALO
        + "A,T1,L1,01/02/2024,23:30,00:45,51,3,51.02,3,120,5\nA,T1,L2,02/02/2024,01:00,02:00,51,3,51.02,3,NA,7\n",
    )
    with pytest.raises(InputError, match=r"tows_species=.SCE"):
        load_tows(path)
    tows = load_tows(path, TowReadOptions(species="sce")).frame
    assert str(tows["end_time"][0]) == "2024-02-02 00:45:00+00:00"
    assert tows[["tow_id", "trip_id", "duration_min", "catch"]].to_numpy().tolist() == [
        ["L1", "T1", 75, 120],
        ["L2", "T1", 60, 0],
    ]


def test_in_eflalo_a_blank_catch_is_zero_but_a_code_for_no_value_is_not(tmp_path):
    rows = [
        f"A,T,L,01/02/2024,0{hour}:00,0{hour}:45,51,3,51.02,3,{catch},5\n"
        for hour, catch in enumerate(["120", "", "-9"])
    ]
    records = load_tows(write(tmp_path, EFLALO + "".join(rows)), TowReadOptions(species="SCE", missing=-9))
    assert (records.frame["catch"].tolist(), reasons(records)) == ([120, 0], {4: "missing catch"})
    assert records.notes[0].code == "blank-catch-as-zero"


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("VE_REF,FT_REF,LE_ID,LE_CDAT,LE_KG_SCE\nA,T,L,01/02/2024,5\n", "not a tow log"),
        (EFLALO + "A,T,L,01/02/2024,NA,NA,NA,NA,NA,NA,5,1\n", "no row can be used.*missing start time"),
    ],
)
def test_eflalo_without_times_and_positions_is_not_a_tow_log(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        load_tows(write(tmp_path, text), TowReadOptions(species="SCE"))


def test_naf(tmp_path):
    text = (
        "//SR//TM/POS//RC/AB12//DA/20240501//TI/0630//LT/+54.120//LG/-003.450//SP/35//CO/270//ER//\n"
        "//SR//LO/W04411//LA/N4533//TI/0730//DA/240501//RC/AB12//TM/POS//ER//\n"
        "//SR//TM/POS//RC/AB12//DA/20240501\n//TI/0830//LT/54//LG/.940//SP/102//ER\n"
        "//SR//TM/CAT//RC/AB12//DA/20240501//TI/0900//CA/COD 100//ER//\n"
        "//SR//TM/POS//RC/AB12//DA/20240501//TI/0930//LT/+54.1\n"
    )
    records = pings_in(write(tmp_path, text, "messages.txt"))
    assert values(records.frame) == [
        ("AB12", "2024-05-01 06:30:00", -3.45, 54.12, 3.5, 270),
        ("AB12", "2024-05-01 07:30:00", -44.183333, 45.55, None, None),
        ("AB12", "2024-05-01 08:30:00", 0.94, 54, 10.2, None),
    ]
    assert reasons(records) == {5: "not a position message", 6: "incomplete message"}


def test_us_west_coast(tmp_path):
    text = "DOCNUM,UTC_TIME,SPEED,LAT,LON\n012,5/1/2019 6:30:00 PM,3.1,44.6,-124.5\n012,5/1/2019 7:30:00 PM,3,,-124.5\n"
    records = pings_in(write(tmp_path, text))
    assert values(records.frame) == [("012", "2019-05-01 18:30:00", -124.5, 44.6, 3.1, None)]
    assert reasons(records) == {3: "missing position"}
    assert not records.averaged_speeds


def test_us_northeast_speeds_are_averages(tmp_path):
    path = write(
        tmp_path,
        "VESSEL_PERMIT,POS_SENT_DATE,LAT_GIS,LON_GIS,AVG_SPEED\n410,2019 MAY 04 13:32:00,41,-67,2.5\n",
    )
    assert values(pings_in(path).frame) == [("410", "2019-05-04 13:32:00", -67, 41, 2.5, None)]
    assert pings_in(path).averaged_speeds
    assert not pings_in(path, averaged_speeds=False).averaged_speeds


def test_canada_leaves_repeats_for_the_track_cleaning(tmp_path):
    text = (
        "VR_NUMBER,POSITION_UTC_DATE,LATITUDE,LONGITUDE,SPEED_KNOTS\n" + "1,04-MAY-19 13:32:00,44,-63,2\n" * 2
    )
    assert (
        values(pings_in(write(tmp_path, text)).frame) == [("1", "2019-05-04 13:32:00", -63, 44, 2, None)] * 2
    )


@pytest.mark.parametrize(
    "header",
    ["MMSI,BaseDateTime,LAT,LON,SOG,COG,Heading", "mmsi,base_date_time,latitude,longitude,sog,cog,heading"],
)
def test_marine_cadastre_codes_for_missing(tmp_path, header):
    rows = ["41,-67,4.2,90.5,511", "41,-67,102.3,360,12", "91,181,0,0,0", "41,181,0,0,0"]
    records = pings_in(
        write(tmp_path, header + "".join(f"\n367000001,2024-05-01T06:30:00,{row}" for row in rows))
    )
    assert [row[2:] for row in values(records.frame)] == [(-67, 41, 4.2, 90.5), (-67, 41, None, None)]
    assert reasons(records) == {4: "missing position", 5: "missing position"}
    assert not records.notes


def test_danish_ais(tmp_path):
    text = (
        "# Timestamp,Type of mobile,MMSI,Latitude,Longitude,SOG\n01/02/2024 00:00:05,Class A,219000001,56,10,3\n"
        "01/02/2024 00:00:05,Base Station,2190064,56.7,11.5,\n01/02/2024 00:00:06,AtoN,992191000,56,11,\n"
    )
    records = pings_in(write(tmp_path, text))
    assert values(records.frame) == [("219000001", "2024-02-01 00:00:05", 10, 56, 3, None)]
    assert records.counts()["dropped"] == {"base station or other non-vessel": 2}


@pytest.mark.parametrize(
    "header", ["Radiokallesignal;Tidspunkt (UTC);Breddegrad;Lengdegrad;Fart", "vessel;time;lat;lon;speed"]
)
def test_nordic_positions(tmp_path, header):
    records = pings_in(write(tmp_path, f"{header}\nLK1;01.02.2023 06.30.00,000000000;70,125;19,5;3,2\n"))
    assert values(records.frame) == [("LK1", "2023-02-01 06:30:00", 19.5, 70.125, 3.2, None)]


def test_nordic_catch_reports_have_a_row_a_species(tmp_path):
    text = (
        "Radiokallesignal (ERS);Starttidspunkt;Varighet;Startposisjon bredde;"
        "Startposisjon lengde;Art FAO (kode);Rundvekt\n"
        "LK1;01.02.2023 06:30:00;90;70,1;19,5;COD;1200\nLK1;01.02.2023 06:30:00;90;70,1;19,5;ISC;30,5\n"
        "LK1;01.02.2023 09:30:00;90;70,1;19,5;COD;800\nLK1;01.02.2023 09:30:00;90;70,1;19,5;HAD;10\n"
    )
    with pytest.raises(InputError, match=r"3 species.*tows_species"):
        load_tows(write(tmp_path, text))
    records = load_tows(write(tmp_path, text), TowReadOptions(species="ISC"))
    assert records.frame[["catch", "duration_min"]].to_numpy().tolist() == [[30.5, 90], [0, 90]]
    assert reasons(records) == {2: "another species", 5: "another species"}


def test_observer_log_needs_its_encoding_and_hemisphere(tmp_path):
    path = write(
        tmp_path,
        "vessel,date,time,duration_min,lat,lon,catch\nA,2024-07-01,630,50,4404.7,6330.0,9\nA,2024-07-01,1430,50,4404.7,12730.5,9\n",
    )
    with pytest.raises(InputError, match=r"tows_coordinates=.ddmm"):
        load_tows(path)
    with pytest.raises(InputError, match=r"tows_hemisphere=.west"):
        load_tows(path, TowReadOptions(coordinates="ddmm"))
    options = TowReadOptions(coordinates="ddmm", hemisphere="west", time_zone="America/Halifax")
    tows = load_tows(path, options).frame
    assert tows["start_lat"].tolist() == pytest.approx([44.078333] * 2, abs=1e-6)
    assert tows["start_lon"].tolist() == pytest.approx([-63.5, -127.508333], abs=1e-6)
    assert str(tows["start_time"][0]) == "2024-07-01 09:30:00+00:00"
    with pytest.raises(InputError, match=r"row 2, column 'lat': '4475(\.0)?' is not a latitude in ddmm"):
        load_tows(write(tmp_path, path.read_text().replace("4404.7", "4475.0", 1)), options)


def test_any_other_layout_through_a_column_map(tmp_path):
    path = write(tmp_path, "a,b,c,d,e,f,speed\nA,01 02 24,06h30,440442,633000,2,99\n")
    with pytest.raises(
        InputError, match=r"no column for vessel_id, time, lon, lat.*pings_columns=..vessel_id.: .HEADER"
    ):
        pings_in(path)
    columns = {"vessel_id": "a", "date": "b", "time": "c", "lat": "d", "lon": "e", "speed": "f"}
    options = {"units": {"speed": "m/s"}, "date_format": "day-first", "time_zone": "UTC-3"}
    records = pings_in(path, columns=columns, coordinates="ddmmss", hemisphere="west", **options)
    assert values(records.frame) == [
        ("A", "2024-02-01 09:30:00", -63.5, 44.078333, round(7200 / 1852, 6), None)
    ]


@pytest.mark.parametrize(("name", "rows", "vessels"), [("iceland_pings", 8918, 4), ("portugal_gps", 9361, 5)])
def test_real_tracks_need_no_settings(shared, name, rows, vessels):
    records = pings_in(shared / "data" / "tracks" / f"{name}.csv")
    assert (len(records.frame), records.read, records.frame["vessel_id"].nunique()) == (rows, rows, vessels)


def test_naf_that_is_cut_short(tmp_path):
    message = "//SR//TM/POS//RC/AB12//DA/20240501//TI/0630//LT/+54.120//LG/-003.450//ER//"
    with pytest.raises(InputError, match="row 2: the file is cut short"):
        pings_in(write(tmp_path, f"{message}\n{message[:40]}"))
