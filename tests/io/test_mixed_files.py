"""Files that hold more than one fishery: other ships, other gears, and their own word on towing."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.io.files import TOW_HEADER, TOW_PLACE, pings_in, reasons, write
from vmsdepl import InputError, read_pings
from vmsdepl.io.options import TowReadOptions
from vmsdepl.io.readers.pings import iter_pings, load_pings
from vmsdepl.io.readers.tows import load_tows

CASES = Path(__file__).parent / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::vmsdepl.VmsdeplWarning")


def fleet(folder, header, *rows, id_header="MMSI"):
    """One ping an hour; each row is a vessel and the cell under ``header``."""
    lines = [f"{vessel},2024-05-01 {n:02}:00,-5,53,{cell}\n" for n, (vessel, cell) in enumerate(rows)]
    return write(folder, f"{id_header},time,lon,lat,{header}\n" + "".join(lines))


def test_tugs_are_counted_and_left_out():
    pings_of_tugs = (pd.read_csv(CASES / "tugs/pings.csv")["VesselType"] == 31).sum()
    assert pings_in(CASES / "tugs/pings.csv").counts()["dropped"] == {"not a fishing vessel": pings_of_tugs}


@pytest.mark.parametrize(("fishing", "silent", "other"), [("30", "", "31"), ("Fishing", "Undefined", "Tug")])
def test_a_vessel_is_known_by_the_rows_that_state_its_type(tmp_path, fishing, silent, other):
    file = fleet(
        tmp_path, "Ship type", ("A", silent), ("B", silent), ("C", silent), ("A", fishing), ("B", other)
    )
    assert reasons(pings_in(file)) == {
        3: "not a fishing vessel",
        4: "ship type not stated",
        6: "not a fishing vessel",
    }
    assert list(pings_in(file, ship_type=f"{fishing},unknown").frame["row"]) == [2, 3, 4, 5]
    assert len(pings_in(file, ship_type="all").frame) == 5


def test_ship_types_of_an_agencys_own(tmp_path):
    assert len(pings_in(fleet(tmp_path, "vessel_type", ("A", "K"), ("B", ""), id_header="boat")).frame) == 2
    with pytest.raises(InputError, match="Set ship_type to K or L"):
        pings_in(fleet(tmp_path, "vessel_type", ("A", "K"), ("B", "L"), id_header="boat"))


def test_pings_of_several_gears(tmp_path):
    file = fleet(tmp_path, "LE_GEAR", ("A", "DRB"), ("A", ""), ("B", "GNS"), ("B", ""))
    assert list(pings_in(file, gear="drb").frame["row"]) == [2, 3]
    assert [note.code for note in pings_in(file).notes] == ["gears-pooled"]
    with pytest.raises(InputError, match="Set gear to DRB or GNS"):
        list(iter_pings(file, one_gear=True))
    with pytest.raises(InputError, match="several gears"):
        iter_pings(read_pings(file), one_gear=True)


def test_tows_of_several_gears(tmp_path):
    rows = [
        f"A,2024-05-01 0{n}:00,2024-05-01 0{n}:50,{TOW_PLACE},5,{rest}\n"
        for n, rest in enumerate(["DRB,FIS", "GNS,FIS", ",FIS", "DRB,STE"])
    ]
    file = write(tmp_path, f"{TOW_HEADER},gear,activity\n" + "".join(rows))
    with pytest.raises(InputError, match=r"2 gears.*DRB or GNS"):
        load_tows(file)
    dropped = reasons(load_tows(file, TowReadOptions(gear="DRB")))
    assert dropped == {3: "another gear", 4: "missing gear", 5: "not a fishing activity"}


@pytest.mark.parametrize("setting", ["gear", "ship_type", "sheet", "towing_labels", "vessel"])
def test_a_setting_with_nothing_to_act_on_is_refused(tmp_path, setting):
    with pytest.raises(InputError, match=f"[Ll]eave (the )?{setting}"):
        pings_in(fleet(tmp_path, "remark", ("A", "x")), **{setting: "X"})


def test_towing_labels_from_an_activity_column(tmp_path):
    file = fleet(tmp_path, "behaviour", ("A", "hauling"), ("A", "not hauling"), ("A", "NA"), ("A", ""))
    unasked = pings_in(file)
    assert "towing_label" not in unasked.frame
    assert "--pings-towing-labels hauling" in unasked.notes[0].with_flags
    frame = read_pings(file, towing_labels="Hauling")
    np.testing.assert_array_equal(load_pings(frame).frame["towing_label"], [1, 0, np.nan, np.nan])
    with pytest.raises(InputError, match="hauling or not hauling"):
        pings_in(file, towing_labels="1")


def test_towing_labels_from_haul_times(tmp_path):
    file = fleet(tmp_path, "remark", *[("A", "")] * 17, ("B", ""))
    header = "vessel_id,start_time,end_time\n"
    hauls = write(
        tmp_path,
        f"{header}A,2024-05-01 00:30,2024-05-01 02:30\nC,2024-05-01 05:00,2024-05-01 20:00\n",
        "h.csv",
    )
    labels = pings_in(file, haul_times=hauls).frame["towing_label"]
    np.testing.assert_array_equal(labels, [0, 1, 1, *[0] * 12, np.nan, np.nan, np.nan])
    with pytest.raises(InputError, match="no ping falls within"):
        pings_in(file, haul_times=write(tmp_path, f"{header}A,2023-05-01 00:30,2023-05-01 02:30\n", "h.csv"))


def test_norwegian_hauls_by_species():
    frame = load_tows(CASES / "ers-psv-species/log.psv", TowReadOptions(species="COD")).frame
    assert list(frame["catch"]) == [900, 0, 700, 500]


@pytest.mark.parametrize("header", ["Radiokallesignal (ERS)", "vessel_name"])
def test_of_two_columns_of_ids_the_one_without_blanks_is_read(tmp_path, header):
    text = (CASES / "ers-foreign-callsign/dca.csv").read_text().replace("Radiokallesignal (ERS)", header)
    assert load_tows(write(tmp_path, text)).frame["vessel_id"].value_counts().to_dict() == {
        "XA1": 3,
        "ZZ9": 3,
    }


def test_a_naf_vessel_under_two_codes(tmp_path):
    assert list(pings_in(CASES / "naf-vessel-id/pings.naf").frame["vessel_id"]) == ["AB12", "AB12"]
    for name, message in zip("ba", (CASES / "naf-vessel-id/pings.naf").read_text().splitlines(), strict=True):
        write(tmp_path, message, f"{name}.naf")
    assert list(pings_in(tmp_path).frame["vessel_id"]) == ["AB12", "AB12"]
