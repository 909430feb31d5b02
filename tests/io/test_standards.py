"""What standards say a row means, and the same faults under headers that no reader knows.

The fleet's cases spoil the simulated sample, so the right answer is the sample itself.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vmsdepl import InputError, VmsdeplWarning
from vmsdepl.io.options import LogbookReadOptions, PingReadOptions, TowReadOptions
from vmsdepl.io.readers.logbook import load_logbook, widths_in
from vmsdepl.io.readers.pings import load_pings
from vmsdepl.io.readers.tows import load_tows
from vmsdepl.io.readers.vessels import read_vessels

CASES = Path(__file__).parent / "cases" / "standards"
SAMPLE = Path(__file__).parents[2] / "sample_tracks"
REPORT = ["vessel_id", "start_time", "end_time", "catch"]


@pytest.fixture(scope="module")
def days():
    return pd.read_csv(SAMPLE / "logbook.csv")[:800]


@pytest.fixture(scope="module")
def trips():
    return pd.read_csv(SAMPLE / "landings.csv", parse_dates=["departure_time", "landing_time"])


@pytest.fixture(scope="module")
def tows():
    return pd.read_csv(SAMPLE / "tows.csv")[:200]


def logbook(source, **options):
    return load_logbook(source, LogbookReadOptions(**options))


def failures(records):
    """The cautions that are large enough to fail a check, by the name of that check."""
    return {note.check: note for note in records.notes if note.check and note.effect > 0.1}


def assert_same_reports(records, clean):
    pd.testing.assert_frame_equal(records.frame[REPORT], logbook(clean).frame[REPORT])
    assert not failures(records)


def with_corrections(days):
    """The logbook as messages. Every fourth was first sent a tenth too low, and then corrected."""
    first = days.assign(
        message_id=[f"M{row}" for row in days.index], operation_type="DAT", referenced_message_id=""
    )
    wrong = first.index % 4 == 0
    second = first[wrong].assign(operation_type="COR", referenced_message_id=first["message_id"])
    first.loc[wrong, "catch"] = first["catch"] * 9 // 10
    return pd.concat([first, second.assign(message_id="C" + second["message_id"])])


@pytest.mark.parametrize("without", [[], ["referenced_message_id"], ["referenced_message_id", "message_id"]])
def test_a_correction_replaces_its_message(days, without):
    assert_same_reports(logbook(with_corrections(days).drop(columns=without)), days)


def test_corrections_under_other_headers_are_named_and_can_be_mapped(days):
    headers = {"message_id": "viesti", "operation_type": "toiminto", "referenced_message_id": "viite"}
    foreign = with_corrections(days).rename(columns=headers)
    assert "column 'toiminto'" in failures(logbook(foreign))["rows-added"]
    assert "column 'viesti'" in failures(logbook(foreign.drop(columns=["toiminto", "viite"])))["rows-added"]
    assert "entered twice" in failures(logbook(foreign.drop(columns=list(headers.values()))))["rows-added"]
    assert_same_reports(logbook(foreign, columns={"operation_type": "toiminto"}), days)


def test_chains_of_corrections_and_cancellations():
    rows = [
        ("a", "DAT", None, "A", "2024-05-01", "ten"),
        ("b", "COR", "a", "A", "2024-05-01", 20),
        ("c", "COR", "b", "A", "2024-05-02", 30),
        ("d", "DAT", None, "A", "2024-05-03", 40),
        ("e", "DEL", "d", None, None, None),
        ("f", "DAT", None, "A", "2024-05-04", 50),
        ("g", "COR", "f", "A", "2024-05-04", 60),
        ("h", "COR", "f", "A", "2024-05-04", 70),
    ]
    columns = ["message_id", "operation_type", "referenced_message_id", "vessel_id", "date", "catch"]
    records = logbook(pd.DataFrame(rows, columns=columns))
    assert records.frame["catch"].tolist() == [30, 70]
    assert records.amounts["catch"]["lost"] == {}
    assert [note.code for note in records.notes] == ["messages-corrected"]


def test_only_the_last_version_of_a_norwegian_message_counts(tows):
    first = tows[:4].assign(Meldingsnummer=[1, 1, 2, 3], Meldingsversjon=1)
    second = first[:1].assign(Meldingsversjon=2, catch=7)  # and its second haul is withdrawn
    next_year = first[:1].replace("2024-", "2025-", regex=True)
    records = load_tows(pd.concat([first, second, next_year]))
    assert records.frame["row"].tolist() == [3, 4, 5, 6]


def test_only_fishing_is_a_tow():
    records = load_tows(CASES / "ers-activity.csv", TowReadOptions(species="PRA"))
    assert (records.frame["catch"].tolist(), records.catch_unit) == ([100], "kg")
    assert records.counts()["dropped"] == {"not a fishing activity": 7}


def test_steaming_with_no_times_is_not_lost_fishing(tows):
    log = pd.concat([tows.assign(activity="FIS"), tows[["vessel_id"]][::4].assign(activity="STE")])
    records = load_tows(log)
    hours = (pd.to_datetime(tows["end_time"]) - pd.to_datetime(tows["start_time"])).sum() / pd.Timedelta("1h")
    assert records.amounts["hours"] == {
        "read": pytest.approx(hours),
        "kept": pytest.approx(hours),
        "left_out": {},
        "lost": {},
    }
    foreign = log.rename(columns={"activity": "toiminta"})
    caution = failures(load_tows(foreign))["records-kept"]
    assert caution.effect == pytest.approx(50 / 250)
    assert "--tows-where toiminta=FIS" in caution.remedy
    assert not failures(load_tows(foreign, TowReadOptions(where={"toiminta": "FIS"})))


def test_no_cell_matters_in_an_invalid_tow(tows):
    log = tows[:4].assign(FOvalidity=list("VIIV"), catch=[5, -9, "torn", 8])
    records = load_tows(log)
    assert (records.frame["catch"].tolist(), records.notes) == ([5, 8], ())
    mapped = TowReadOptions(columns={"valid": "kelpo"})
    assert len(load_tows(log.rename(columns={"FOvalidity": "kelpo"}), mapped).frame) == 2


def test_a_bad_cell_costs_its_value_and_never_makes_a_zero(tows):
    scallops = tows[:4].assign(species="SCE", catch=[5, "lots", 7, 8], gear_width_m=[9, 9, -9, 9])
    records = load_tows(
        pd.concat([scallops, scallops.assign(species="CRE", catch="some")]), TowReadOptions(species="SCE")
    )
    assert records.frame["catch"].tolist() == [5, 7, 8]
    assert records.frame["gear_width_m"].isna().tolist() == [False, True, False]


def test_one_bad_width_costs_only_its_vessels_row():
    with pytest.warns(VmsdeplWarning, match="impossible gear width"):
        widths = read_vessels(pd.DataFrame({"vessel_id": list("ABC"), "gear_width_m": [9, -9, 4]}))
    assert widths["vessel_id"].tolist() == ["A", "C"]


def test_net_weights_are_converted_once(trips):
    factor = np.where(trips.index % 5 == 0, 8.0, 1.0)
    net = trips.assign(conversion_factor=factor, catch=trips["catch"] / factor)
    assert_same_reports(logbook(net), trips.astype({"catch": float}))
    whole = trips.assign(conversion_factor=factor)
    assert_same_reports(logbook(whole.rename(columns={"catch": "live_weight"})), trips)
    assert "--logbook-columns conversion_factor=" in failures(logbook(whole))["columns-agree"].remedy


def test_a_subsample_is_raised(tows):
    records = load_tows(tows[:3].assign(catch=10, raising_factor=[4, None, "half"]))
    assert records.frame["catch"].tolist() == [40, 10]


def test_a_date_in_the_middle_of_a_trip_stands_for_the_trip(trips):
    middle = trips["departure_time"] + (trips["landing_time"] - trips["departure_time"]) / 2
    assert_same_reports(logbook(trips.assign(date=middle.dt.date)), trips)


@pytest.mark.parametrize("with_ids", [True, False])
def test_a_trip_sold_over_two_days_is_one_report(trips, with_ids):
    once = trips.drop(columns=["departure_time"] if with_ids else ["departure_time", "trip_id"])
    later = once[::2].assign(catch=100, landing_time=once["landing_time"] + pd.Timedelta("20h"))
    twice = pd.concat([once.assign(catch=once["catch"] - 100 * (once.index % 2 == 0)), later])
    found, clean = logbook(twice).frame, logbook(once).frame
    assert found["catch"].tolist() == clean["catch"].tolist()
    assert (found["end_time"] - clean["end_time"]).max() == pd.Timedelta("0h" if with_ids else "20h")


def test_daily_landings_are_not_taken_for_second_sales():
    weekdays = pd.bdate_range("2024-05-06", periods=20)
    landings = pd.DataFrame({"vessel_id": "A", "trip_id": 1, "landing_date": weekdays, "catch": 5})
    assert logbook(landings).frame["catch"].tolist() == [5] * 20


def test_long_eflalo_needs_a_species():
    with pytest.raises(InputError, match="2 species"):
        logbook(CASES / "eflalo-long.csv")
    records = logbook(CASES / "eflalo-long.csv", species="SCE")
    assert (records.frame["catch"].tolist(), records.catch_unit) == ([100], "kg")


def test_eflalo_widths_are_metres():
    assert load_tows(CASES / "eflalo-width.csv").frame["gear_width_m"].tolist() == [12, 6]
    assert widths_in(logbook(CASES / "eflalo-width.csv")).to_dict() == {"A": 12, "B": 6}


@pytest.mark.parametrize("name", ["hms.rds", "itime.rds"])
def test_times_of_day_that_r_saved(name):
    times = load_pings(CASES / name).frame["time"]
    assert ((times - times.dt.normalize()) / pd.Timedelta("1h")).tolist() == list(range(24))


def test_dates_that_r_saved_as_midnights_of_no_zone():
    starts = logbook(CASES / "midnight.rds").frame["start_time"]
    assert starts.dt.strftime("%d %b").tolist() == ["01 Mar", "02 Mar", "03 Mar"]


def test_pings_take_where_and_missing_and_know_their_unread_headers():
    pings = pd.DataFrame(
        {"vessel_id": "A", "time": pd.date_range("2024-05-01", periods=3, freq="h"), "lon": 1, "lat": 50}
    )
    pings = pings.assign(speed=[99.9, 3, 4], gear="DRB", kilde=["vms", "vms", "ais"], havn="Oban")
    records = load_pings(pings, PingReadOptions(where={"kilde": "vms", "lat": 50}, missing=99.9))
    assert (records.frame["speed_kn"].isna().tolist(), records.unread_headers) == ([True, False], ("havn",))


def test_one_boats_days_and_a_saved_tow_are_one_vessel():
    assert set(load_pings(CASES / "one-boat.gpx").frame["vessel_id"]) == {"one-boat"}


@pytest.mark.parametrize(
    ("columns", "options", "unit"),
    [
        ({"catch_kg": 5}, {}, "kg"),
        ({"Saalis (lbs)": 5}, {"columns": {"catch": "Saalis (lbs)"}}, "lb"),
        ({"catch": 5, "unit": "GRAMS"}, {}, "g"),
        ({"catch": 5}, {"units": {"catch": "tonnes"}}, "t"),
        ({"catch_n": 5}, {}, "animals"),
        ({"catch_kg": 1}, {"catch_factor": 5}, ""),
        ({"catch": 5}, {}, ""),
    ],
)
def test_a_catch_has_the_unit_that_is_stated(columns, options, unit):
    records = logbook(pd.DataFrame({"vessel_id": ["A"], "date": "2024-05-01", **columns}), **options)
    assert (records.frame["catch"].tolist(), records.catch_unit) == ([5], unit)


def test_a_logbook_of_nothing_but_steaming_is_refused():
    with pytest.raises(InputError, match="not a fishing activity"):
        logbook(pd.DataFrame({"vessel_id": ["A"], "date": "2024-05-01", "catch": 0, "activity": "STE"}))
