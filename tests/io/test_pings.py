"""Batches, the ledger, and properties that hold for any pings in any dialect."""

import csv
import io
from datetime import datetime, timedelta

import geopandas as gpd
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.io.files import CLEAN, HEADER, TEXT, pings_in, reasons, values, write
from vmsdepl.core.errors import VmsdeplWarning
from vmsdepl.io.formats import delimited, sheet
from vmsdepl.io.formats import text_streams as streams
from vmsdepl.io.readers.pings import COLUMNS, iter_pings, read_pings

REMOVED = "removed from the frame after reading"


def test_points_carry_their_ledger(tmp_path):
    with pytest.warns(VmsdeplWarning, match=r"1 of 4 rows were dropped \(unreadable time: 1\)"):
        pings = read_pings(write(tmp_path, TEXT + "B,soon,1,2,3,4\n"), averaged_speeds=True)
    assert (pings.crs.to_epsg(), str(pings["time"].dtype), pings.geometry.x[0]) == (
        4326,
        "datetime64[us, UTC]",
        -67.1234,
    )
    pings[pings["vessel_id"] == "Ægir"][::-1].to_crs(32619).to_parquet(tmp_path / "kept.parquet")
    records = pings_in(gpd.read_parquet(tmp_path / "kept.parquet"), units={"speed": "m/s"})
    assert values(records.frame) == CLEAN[1::-1]
    assert records.frame[["file", "row"]].to_numpy().tolist() == [["data.csv", 3], ["data.csv", 2]]
    assert reasons(records) == {5: "unreadable time", 4: REMOVED}
    assert (records.files, records.averaged_speeds) == ((tmp_path / "data.csv",), True)


def test_a_value_that_the_user_spoiled_is_traced_to_its_file(tmp_path):
    pings = read_pings(write(tmp_path, TEXT))
    pings.loc[2, "time"] = pd.NaT
    assert pings_in(pings[1:]).dropped.to_numpy().tolist() == [
        ["data.csv", 2, REMOVED],
        ["data.csv", 4, "missing time"],
    ]
    assert pings_in(pings.drop(columns="row")).counts()["read"] == 3


def test_batches_are_bounded_and_alike(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "BATCH_ROWS", 2)
    pd.DataFrame(CLEAN, columns=HEADER).to_parquet(tmp_path / "a.parquet")
    batches = [records.frame for records in iter_pings(tmp_path / "a.parquet")]
    assert [frame["row"].tolist() for frame in batches] == [[1, 2], [3]]
    kinds = ["category", "datetime64[us, UTC]", *["float64"] * 4, "category", "int64"]
    assert all(
        frame.dtypes.astype(str).to_dict() == dict(zip(COLUMNS, kinds, strict=True)) for frame in batches
    )


PING = st.tuples(
    st.sampled_from(["007", "37E5", "NA", "Sæl ø", 'the "Rose"', "a,b;c", "two\nlines", "=1+1"]),
    st.integers(0, 10**8).map(lambda seconds: datetime(2022, 1, 1, 0, 0, 1) + timedelta(seconds=seconds)),
    st.integers(-1_799_999, 1_799_999).map(lambda n: n / 1e4),
    st.integers(1, 899_999).map(lambda n: n / 1e4),
    st.none() | st.integers(0, 200).map(lambda n: n / 10),
)
TIME_FORMS = {
    "iso": lambda time: f"{time:%Y-%m-%dT%H:%M:%SZ}",
    "offset": lambda time: f"{time - timedelta(hours=3.5):%Y-%m-%d %H:%M:%S}-03:30",
    "day-first": lambda time: f"{time:%d/%m/%Y %H:%M:%S}",
    "month-first": lambda time: f"{time:%m/%d/%Y %I:%M:%S %p}",
    "serial": lambda time: repr((time - datetime(1899, 12, 30)) / timedelta(days=1)),
}
DIALECTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "mark": st.sampled_from(".,"),
        "end": st.sampled_from(["\n", "\r\n"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "time": st.sampled_from(list(TIME_FORMS)),
        "na": st.sampled_from(["", "NA", "null", "-"]),
        "east": st.booleans(),
        "title": st.sampled_from(["", "Positions\n\n"]),
        "order": st.permutations(range(5)),
        "block": st.sampled_from([200, 1 << 20]),
    }
)


def read_as(folder, dialect, rows):
    """Write rows of text in a dialect, and read them in blocks of the dialect's size."""
    text = io.StringIO(dialect["title"], newline="")
    text.seek(0, io.SEEK_END)
    writer = csv.writer(
        text, delimiter=dialect["separator"], lineterminator=dialect["end"], quoting=dialect["quoting"]
    )
    writer.writerows([row[n] for n in dialect["order"]] if row else [] for row in [HEADER[:5], *rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streams, "BLOCK_BYTES", dialect["block"])
        patch.setattr(delimited, "_SMALL_BLOCK_BYTES", 150)
        order = dialect["time"] if dialect["time"].endswith("first") else None
        return pings_in(write(folder, text.getvalue().encode(dialect["encoding"])), date_format=order)


def cells(ping, dialect):
    vessel, time, lon, lat, speed = ping
    numbers = (lon % 360 if dialect["east"] else lon, lat, speed)
    written = [
        dialect["na"] if value is None else f"{value:.4f}".replace(".", dialect["mark"]) for value in numbers
    ]
    return [vessel, TIME_FORMS[dialect["time"]](time), *written]


@given(st.lists(PING, min_size=1, max_size=12), DIALECTS)
def test_round_trip_through_any_dialect(tmp_path_factory, pings, dialect):
    records = read_as(tmp_path_factory.mktemp("round"), dialect, [cells(ping, dialect) for ping in pings])
    assert values(records.frame) == [(vessel, str(time), *rest, None) for vessel, time, *rest in pings]
    assert records.dropped.empty


@given(st.lists(PING, min_size=1, max_size=5), DIALECTS, st.data())
def test_every_row_is_kept_or_dropped_once(tmp_path_factory, pings, dialect, data):
    """Each ping is written whole, and again with one spoilt cell. A blank line follows."""
    rows, good_lines, bad_lines = [], [], []
    line = 2 + dialect["title"].count("\n")
    for ping in pings:
        good, bad = cells(ping, dialect), cells(ping, dialect)
        bad[data.draw(st.integers(1, 3))] = data.draw(st.sampled_from(["", "x", "NA", "1e999", "99:99", '"']))
        rows += [good, bad, []]
        lines_a_row = 1 + good[0].count("\n")
        good_lines.append(line)
        bad_lines.append(line + lines_a_row)
        line += 2 * lines_a_row + 1
    records = read_as(tmp_path_factory.mktemp("count"), dialect, rows)
    assert (records.frame["row"].tolist(), sorted(records.dropped["row"])) == (good_lines, bad_lines)
