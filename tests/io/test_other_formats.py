"""R's files, plotters' tracks, and what workbooks, code pages and compressors may hide."""

import bz2
import lzma
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from tests.io.files import CLEAN, TEXT, pings_in, reasons, values, write
from vmsdepl import InputError
from vmsdepl.io.readers.logbook import load_logbook
from vmsdepl.io.readers.tows import load_tows

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize("name", ["both.RData", "old.rda", "tibble.rds", "posixlt.rds", "sf.rds"])
def test_pings_saved_by_r(name):
    frame = pings_in(CASES / "r" / name).frame
    assert values(frame) == CLEAN


def test_one_r_file_may_hold_a_logbook_beside_the_pings():
    frame = load_logbook(CASES / "r/both.RData").frame
    assert (list(frame["catch"]), list(frame["start_time"].dt.day)) == ([120, 0], [14, 15])
    with pytest.raises(InputError, match="tacsat or eflalo"):
        pings_in(CASES / "r/both.RData", sheet="vms")


def test_an_r_file_that_is_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match="damaged or cut short"):
        pings_in(write(tmp_path, (CASES / "r/posixlt.rds").read_bytes()[:300]))


@pytest.mark.parametrize("kind", ["gpx", "kml", "nmea"])
def test_a_plotters_track(kind):
    frame = pings_in(CASES / kind / f"track.{kind}").frame
    same = pd.read_csv(CASES / "track-taken-for-ports/pings.csv")[: len(frame)]
    assert (set(frame["vessel_id"]), len(frame)) == ({"track"}, (same["ID"] == "B1").sum())
    assert list(frame["time"]) == list(pd.to_datetime(same["ais_pos_timestamp"], utc=True))
    assert frame[["lon", "lat"]].to_numpy() == pytest.approx(
        same[["longitude", "latitude"]].to_numpy(), abs=1e-6
    )


def gpx(*tracks):
    point = '<trkpt lat="53" lon="-5"><time>2024-05-01T0{}:00:00Z</time><speed>1.852</speed></trkpt>'
    body = "".join(
        f"<trk><name>{name}</name><trkseg>{''.join(map(point.format, hours))}</trkseg></trk>"
        for name, hours in tracks
    )
    return f'<gpx><wpt lat="50" lon="1"><name>wreck</name></wpt>{body}</gpx>'


def test_tracks_are_one_boats_unless_they_run_at_once(tmp_path):
    records = pings_in(write(tmp_path, gpx(("Mon", "12"), ("Tue", "34")), "Ann.gpx"))
    assert (set(records.frame["vessel_id"]), reasons(records)) == ({"Ann"}, {1: "not a track point"})
    assert records.frame["speed_kn"][0] == pytest.approx(3.6)
    with_copy = gpx(("Log", "1234"), ("good tow", "23"), ("Next log", "56"))
    assert set(pings_in(write(tmp_path, with_copy, "Ann.gpx")).frame["vessel_id"]) == {"Ann"}
    two_boats = gpx(("B", "25"), ("A", "134"), ("A's good tow", "34")).replace('lat="53"', 'lat="53.1"', 2)
    assert set(pings_in(write(tmp_path, two_boats)).frame["vessel_id"]) == {"A", "B"}


def test_files_that_never_run_at_once_are_one_boats(tmp_path):
    days = [
        write(tmp_path, gpx(("Log", hours)), f"{name}.gpx")
        for name, hours in zip("abc", ("12", "34", "56"), strict=True)
    ]
    assert set(pings_in(days).frame["vessel_id"]) == {"a"}
    assert set(pings_in(days, columns={"vessel_id": "file_name"}).frame["vessel_id"]) == {"a", "b", "c"}
    days.append(write(tmp_path, gpx(("Log", "12")).replace('lat="53"', 'lat="54"'), "d.gpx"))
    assert set(pings_in(days).frame["vessel_id"]) == {"a", "b", "c", "d"}


def test_each_plotter_file_is_a_vessel_unless_a_setting_names_one(tmp_path):
    write(tmp_path, gpx(("", "12")), "mon.gpx")
    write(tmp_path, "time,lon,lat\n2024-05-02 06:00,-5,53\n", "wed.csv")
    with zipfile.ZipFile(tmp_path / "tue.kmz", "w") as archive:
        track = "<when>2024-05-01T05:00:00Z</when><gx:coord>-5 53 0</gx:coord>" * 2
        archive.writestr("doc.kml", f"<kml><Placemark><gx:Track>{track}</gx:Track></Placemark></kml>")
    assert [note.code for note in pings_in([tmp_path / "mon.gpx", tmp_path / "tue.kmz"]).notes] == [
        "a-vessel-a-file"
    ]
    assert list(pings_in(tmp_path, vessel="Ann").frame["vessel_id"]) == ["Ann"] * 5


def test_nmea_sentences_that_give_no_position(tmp_path):
    good = "$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A"
    lines = [
        good,
        good.replace("4807", "4907"),
        good.replace(",A,", ",V,")[:-3],
        "$GPGSA,A,3,04,05,,09*39",
        good[:30],
    ]
    records = pings_in(write(tmp_path, "\r\n".join(lines), "Ann.log"))
    assert values(records.frame) == [("Ann", "1994-03-23 12:35:19", 11.516667, 48.1173, 22.4, 84.4)]
    assert reasons(records) == {
        2: "wrong checksum",
        3: "no satellite fix",
        4: "not a position message",
        5: "incomplete message",
    }


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "<kml><Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark></kml>",
            "no track with times",
        ),
        (
            "<kml><Placemark><when>2024-05-01</when><coord>1 2</coord><coord>3 4</coord></Placemark></kml>",
            "1 times and 2 positions",
        ),
        (gpx(("A", "12"))[:-20], "cut short"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "entities"),
        ("<html><table></table></html>", "web page"),
        ('[{"lon": 1}]', "not GeoJSON"),
        ("!AIVDM,1,1,,A,13aG?P0P00PD;88MD5MTDww@2<0L,0*00\n", "Decode it"),
        ("A,2024-05-01 06:00,-5.1,53.2\nA,2024-05-01 07:00,-5.1,53.2\n", "has no header"),
    ],
)
def test_files_that_no_setting_could_make_readable_are_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        pings_in(write(tmp_path, text))


@pytest.mark.parametrize("name", ["eflalo.csv", "eflalo.xlsx"])
def test_an_error_cell_is_no_zero(name):
    assert reasons(load_tows(CASES / "excel-error-is-zero-catch" / name)) == {3: "unreadable catch"}


def test_a_workbook_that_counts_from_1904():
    assert (
        str(pings_in(CASES / "excel-1904-serial/pings.xlsx").frame["time"][0]) == "2024-05-01 06:00:00+00:00"
    )


def test_a_far_cell_in_a_workbook_is_refused_only_if_it_has_a_value():
    assert len(pings_in(CASES / "excel-far-cell/styled.xlsx").frame) == 5
    for name, cell in {"over100": "CZ1048576", "under100": "CQ1048576"}.items():
        with pytest.raises(InputError, match=f"far outside its table .*{cell}"):
            pings_in(CASES / f"excel-far-cell/{name}.xlsx")


def test_two_digit_years_in_geojson():
    frame = pings_in(CASES / "geojson-two-digit-year/pings.geojson", date_format="day-first").frame
    assert list(frame["time"].dt.strftime("%F")) == ["2019-04-05", "2019-04-25"]


def test_icelandic_names():
    ids = pings_in(CASES / "icelandic-cp1252").frame["vessel_id"]
    assert list(ids) == ["Þórðarhöfði", "Sæþór", "Guðrún", "Blíðá", "Sæþór"]


@pytest.mark.parametrize(
    "packed", [bz2.compress(TEXT.encode(), 6), lzma.compress(TEXT.encode())], ids=["bz2", "xz"]
)
def test_bzip2_and_xz(tmp_path, packed):
    assert values(pings_in(write(tmp_path, packed)).frame) == CLEAN


@pytest.mark.parametrize(
    "time",
    [
        "2024-05-01 06:30:00.000000658 +0000 UTC",
        "2024-05-01 07:30:00 +0100 BST m=+0.000123",
        "2024-05-01 03:30:00 -0300 -03",
        "Wed May 01 2024 08:30:00 GMT+0200 (Central European Summer Time)",
        "2024-05-01T08:30+02:00[Europe/Oslo]",
    ],
)
def test_times_that_name_their_zone_after_its_offset(tmp_path, time):
    frame = pings_in(write(tmp_path, f"vessel_id,time,lon,lat\nA,{time},-5,53\n")).frame
    assert frame["time"][0] == pd.Timestamp("2024-05-01 06:30Z")
