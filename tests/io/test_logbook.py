"""Logbooks and landings. Every expected value is worked out by hand from the rows above it."""

import numpy as np
import pandas as pd
import pytest

from vmsdepl import InputError, read_logbook, read_tows
from vmsdepl.io.options import LogbookReadOptions
from vmsdepl.io.readers.logbook import load_logbook

pytestmark = pytest.mark.filterwarnings("ignore::vmsdepl.VmsdeplWarning")

EFLALO = """VE_REF,FT_REF,FT_DDAT,FT_DTIME,FT_LDAT,FT_LTIME,LE_ID,LE_CDAT,LE_GEAR,LE_RECT,LE_KG_SCE,LE_KG_COD
007,1,30/12/2023,06:00,01/01/2024,09:30,a,30/12/2023,DRB,37F4,100,
007,1,30/12/2023,06:00,01/01/2024,09:30,b,30/12/2023,DRB,37E5,250,
007,1,30/12/2023,06:00,01/01/2024,09:30,c,31/12/2023,DRB,37E5,,5
007,1,30/12/2023,06:00,01/01/2024,09:30,d,01/01/2024,DRB,37F4,40,
007,2,01/01/2024,15:00,02/01/2024,,e,01/01/2024,DRB,37F4,60,
007,2,01/01/2024,15:00,02/01/2024,,f,01/01/2024,GNS,37F4,7,90
007,2,01/01/2024,15:00,02/01/2024,,g,02/01/2024,GNS,37F4,3,80
B,3,02/01/2024,05:00,04/01/2024,20:00,h,,DRB,,500,
B,3,02/01/2024,05:00,04/01/2024,20:00,i,03/01/2024,DRB,,20,
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text, **options):
        (tmp_path / "log.csv").write_text(text)
        records = load_logbook(tmp_path / "log.csv", LogbookReadOptions(**options))
        rows = sorted([*records.frame["row"], *records.dropped["row"]])
        assert rows == list(range(2, text.count("\n") + 1))
        return records

    return loaded


def spans(records):
    return [f"{row.start_time:%m-%d %H:%M} {row.end_time:%m-%d %H:%M}" for row in records.frame.itertuples()]


def test_eflalo_by_day_and_by_trip(load):
    records = load(EFLALO, species="sce", gear="DRB")
    assert spans(records) == [
        "12-30 06:00 12-31 00:00",
        "12-31 00:00 01-01 00:00",
        "01-01 00:00 01-01 09:30",
        "01-01 15:00 01-02 00:00",
        "01-02 00:00 01-03 00:00",
        "01-02 05:00 01-04 20:00",
    ]
    frame = records.frame
    assert list(frame["catch"]) == [350, 0, 40, 60, 0, 520]
    assert list(frame["gear_use"]) == ["only", "only", "only", "mixed", "other", "only"]
    assert list(frame["period"]) == ["day"] * 5 + ["trip"]
    assert list(frame["vessel_id"]) == ["007"] * 5 + ["B"]
    np.testing.assert_array_equal(frame["rectangle_lon"], [-4.5, -4.5, 4.5, 4.5, np.nan, np.nan])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "SCE or COD"),
        ({"species": "SCE"}, "2 gears.*DRB or GNS"),
        ({"species": "SCE", "gear": "OTB"}, "no rows of gear 'OTB'"),
    ],
)
def test_several_species_or_gears_need_a_choice(load, options, said):
    with pytest.raises(InputError, match=said):
        load(EFLALO, **options)


@pytest.mark.parametrize("setting", ["species", "gear"])
def test_a_choice_with_no_column_is_refused(load, setting):
    with pytest.raises(InputError, match=f"no column of {setting}"):
        load("vessel_id,date,catch\nA,2024-05-01,3\n", **{setting: "X"})


def test_local_days_follow_daylight_saving(load):
    text = "vessel_id,date,catch\nA,2024-03-10,1\nA,2024-11-03,2\n"
    assert spans(load(text, time_zone="America/New_York")) == [
        "03-10 05:00 03-11 04:00",
        "11-03 04:00 11-04 05:00",
    ]
    assert spans(load(text, time_zone="America/Havana"))[0] == "03-10 05:00 03-11 04:00"  # it has no midnight


@pytest.mark.parametrize("unknown", ["", "lots"])
def test_a_day_without_the_species_is_a_zero_and_one_with_an_unknown_catch_is_dropped(load, unknown):
    days = [
        ["01,SCE,5", "01,SCE,6", "01,COD,9"],
        ["02,COD,9"],
        ["03,SCE,5", f"03,SCE,{unknown}"],
    ]
    text = "vessel_id,date,species,catch\n" + "".join(f"A,2024-05-{row}\n" for day in days for row in day)
    records = load(text, species="SCE", catch_factor=10)
    assert list(records.frame["catch"]) == [110, 0]
    assert records.counts()["dropped"]["missing catch, species or gear"] == 2


def test_equal_rows_are_added_up_where_only_the_catch_tells_hauls_apart(load):
    hauls = {"01": [5, 6, 7], "02": [8, 9], "03": [4, 4]}
    rows = [f"A,2024-05-{day},{catch}\n" for day, catches in hauls.items() for catch in catches]
    records = load("vessel_id,date,catch\n" + "".join(rows))
    assert list(records.frame["catch"]) == [18, 17, 8]
    assert [note.code for note in records.notes] == ["logbook-rows-alike"]


def test_repeated_rows_count_once(load):
    records = load("vessel_id,date,catch\nA,2024-05-01,3\nA,2024-05-01,3\n")
    assert (list(records.frame["catch"]), records.counts()["dropped"]) == ([3], {"repeated row": 1})


def test_landings_with_bare_dates_do_not_overlap(load):
    text = """vessel_id,departure_time,landing_time,catch
A,2024-05-01 04:00,2024-05-03,10
A,2024-05-03 18:00,2024-05-05 00:00,20
B,2024-05-01,2024-05-03,30
B,2024-05-03,2024-05-06,40
C,2024-05-01,2024-05-01,1
C,2024-05-01,2024-05-02,2
D,2024-05-04 10:00,2024-05-02 10:00,9
"""
    records = load(text)
    assert spans(records) == [
        "05-01 04:00 05-03 18:00",
        "05-03 18:00 05-05 00:00",
        "05-01 00:00 05-03 12:00",
        "05-03 12:00 05-07 00:00",
        "05-01 00:00 05-03 00:00",
    ]
    assert list(records.frame["catch"]) == [10, 20, 30, 40, 3]
    assert records.counts()["dropped"]["lands before it departs"] == 1


def test_sales_slips_run_from_the_previous_landing(load):
    records = load("boat,landing_date,landed_kg\nA,2024-05-01,1\nA,2024-05-04,2\nA,2024-05-04,5\n")
    assert (spans(records), list(records.frame["catch"])) == (
        ["04-29 00:00 05-02 00:00", "05-02 00:00 05-05 00:00"],
        [1, 7],
    )


def test_catch_dates_that_repeat_the_landing_date_are_not_days(load):
    text = (
        "vessel_id,date,departure_time,landing_time,catch\nA,2024-05-06,2024-05-01 04:00,2024-05-06 08:00,9\n"
    )
    assert spans(load(text)) == ["05-01 04:00 05-06 08:00"]


def test_the_frame_that_is_returned_can_be_read_again(tmp_path):
    (tmp_path / "log.csv").write_text(EFLALO)
    settings = {"species": "SCE", "gear": "DRB", "catch_factor": 2, "time_zone": "Europe/Oslo"}
    frame = read_logbook(tmp_path / "log.csv", **settings)
    pd.testing.assert_frame_equal(read_logbook(frame, **settings), frame)
    assert load_logbook(frame[1:]).read == 9
    frame.to_csv(tmp_path / "again.csv", index=False)
    pd.testing.assert_frame_equal(
        read_logbook(tmp_path / "again.csv").drop(columns=["file", "row"]),
        frame.drop(columns=["file", "row"]),
        check_dtype=False,
    )


def test_the_tow_reader_points_to_the_logbook(tmp_path):
    (tmp_path / "log.csv").write_text(EFLALO)
    with pytest.raises(InputError) as refusal:
        read_tows(tmp_path / "log.csv")
    assert "--logbook" in refusal.value.with_flags


def test_a_logbook_and_its_landings_are_not_added_up(tmp_path):
    (tmp_path / "a.csv").write_text("vessel_id,date,catch\nA,2024-05-02,3\n")
    (tmp_path / "b.csv").write_text(
        "vessel_id,departure_time,landing_time,catch\nA,2024-05-01,2024-05-03,3\n"
    )
    with pytest.raises(InputError, match="report the same trips"):
        load_logbook(tmp_path)


def test_one_species_typed_in_two_ways(load):
    text = (
        "vessel_id,date,species,catch\nA,2024-05-01,Scallop,3\nA,2024-05-02,SCALLOP.,4\nA,2024-05-02,Cod,9\n"
    )
    assert list(load(text, species="scallop").frame["catch"]) == [3, 4]


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("2024-05-04,2024-05-01,3", "lands before it departs"),
        ("2024-05-01,soon,3", "'soon' is not a date"),
        ("2024-05-01,2024-05-04,lots", "'lots' is not a number"),
        (",2024-05-04,3", "missing departure time"),
    ],
)
def test_landings_with_no_usable_row(load, row, said):
    with pytest.raises(InputError, match=said):
        load(f"vessel_id,departure_time,landing_time,catch\nA,{row}\n")
