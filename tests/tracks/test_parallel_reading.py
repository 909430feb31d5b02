"""Workers that read their own files and row groups must find what one reading from start to end finds."""

import pickle
import zipfile
from concurrent.futures import Executor
from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import shapely

from vmsdepl.core.errors import InputError
from vmsdepl.core.settings import EffortSettings
from vmsdepl.io.options import PingReadOptions
from vmsdepl.io.readers.ping_shares import PingFiles
from vmsdepl.io.readers.pings import iter_pings
from vmsdepl.tracks import parallel_reading, splitting
from vmsdepl.tracks.batches import join
from vmsdepl.tracks.fleet_tracks import clean_fleet
from vmsdepl.tracks.study_area import Bounds
from vmsdepl.tracks.workspace import Workspace

JUNE = {"start": date(2024, 6, 1), "end": date(2024, 6, 30), "brief_dropped": True}
AREA = gpd.GeoDataFrame(geometry=[shapely.box(-68, 40, -66, 42)], crs=4326)


class Elsewhere(Executor):
    """Shares nothing with the caller but what can be pickled."""

    def map(self, work, items):
        return (pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(work))(item))) for item in items)


@pytest.fixture(autouse=True)
def _small_shares(monkeypatch):
    monkeypatch.setattr(parallel_reading, "ROWS_IN_SHARE", 20)


def track(vessel, start="2024-06-13", lon=-67.0, rows=40, **columns):
    step = np.arange(rows)
    time = pd.date_range(start, periods=rows, freq="30min", tz="UTC")
    return pd.DataFrame(
        {"mmsi": vessel, "time": time, "lon": lon + step / 100, "lat": 41.0, "speed": 1 + step % 3 / 10}
        | columns
    )


def cleaned(source, *, apart=True, executor=None, area=None, options=None, **settings):
    settings, options, steps = EffortSettings(**settings), PingReadOptions(**options or {}), []
    files = PingFiles.of(source, options) if apart else None
    bounds, workspace = Bounds.of(settings, area), Workspace(executor)
    fleet = clean_fleet(iter_pings(source, options), settings, bounds, workspace, None, steps.append, files)
    return fleet, any("again" in step for step in steps)


def pings_of(fleet):
    return fleet.frame(join([part.load() for part in fleet.parts])).astype({"file": str, "vessel_id": str})


def assert_as_one_reading(source, *, again=False, executor=Elsewhere(), **more):  # noqa: B008
    (found, fell_back), (whole, _) = (
        cleaned(source, executor=executor, **more),
        cleaned(source, apart=False, **more),
    )
    assert fell_back == again
    pd.testing.assert_frame_equal(pings_of(found), pings_of(whole))
    pd.testing.assert_frame_equal(found.ledger.table(), whole.ledger.table())
    pd.testing.assert_frame_equal(found.vessel_table, whole.vessel_table)
    assert (found.ledger.to_dict(), found.notes, found.files) == (
        whole.ledger.to_dict(),
        whole.notes,
        whole.files,
    )
    return found


@pytest.mark.parametrize("executor", [Elsewhere(), None])
def test_rows_keep_their_numbers_and_each_fault_is_told_once(tmp_path, monkeypatch, executor):
    monkeypatch.setattr(splitting, "ROWS_IN_MEMORY", 50)
    typed = pd.concat([track("C"), track("A", lon=-66.5)], ignore_index=True)
    typed.loc[[4, 66], "lat"], typed.loc[[9, 70], "speed"] = np.nan, 500
    typed.to_parquet(tmp_path / "a.parquet", row_group_size=15)
    text = pd.concat([track("A", "2024-06-14", -66.1), track("B", lon=-65)], ignore_index=True)
    text.assign(lon=text["lon"].mask(text.index == 7)).to_csv(tmp_path / "b.csv", index=False)
    with zipfile.ZipFile(tmp_path / "c.zip", "w") as archive:
        archive.writestr("d.csv", track("D", lon=-64, lat=[np.nan] + [41] * 39).to_csv(index=False))
    (tmp_path / "e.odd").touch()
    fleet = assert_as_one_reading(tmp_path, executor=executor)
    where = fleet.ledger.table()[["file", "row"]].to_numpy().tolist()
    assert where == [["a.parquet", 5], ["a.parquet", 67], ["b.csv", 9], ["c.zip/d.csv", 2]]
    assert [note.code for note in fleet.notes][:2] == ["files-not-read", "bad-values-as-missing"]


def test_what_one_file_shows_holds_for_the_others(tmp_path):
    """The type of a ship, the order of day and month, and that there are labels."""
    day_first = {"index": False, "date_format": "%d/%m/%Y %H:%M"}
    unstated = pd.concat([track("A", "2024-06-02"), track("B", "2024-06-02", -60)]).assign(ship_type="")
    unstated.to_csv(tmp_path / "a.csv", **day_first)
    pd.concat([track("A", ship_type="30"), track("B", lon=-60, ship_type="52")]).to_csv(
        tmp_path / "b.csv", **day_first
    )
    track("C", lon=-65, towing_label=1.0).to_parquet(tmp_path / "c.parquet")
    fleet = assert_as_one_reading(tmp_path)
    pings = pings_of(fleet)
    assert fleet.ledger.dropped["not a fishing vessel"] == 80
    assert set(pings["time"].dt.month) == {6}
    assert pings.groupby("vessel_id")["label"].count().to_dict() == {"A": 0, "C": 40}


def test_a_share_that_cannot_stand_alone_is_judged_with_the_rest(tmp_path):
    pd.concat([track("A"), track("B", lat=np.nan, rows=20)]).to_parquet(
        tmp_path / "a.parquet", row_group_size=20
    )
    assert assert_as_one_reading(tmp_path, again=True).ledger.dropped == {"missing position": 20}
    track("C", lat=141.0).to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(InputError, match=r"b\.csv, row 2, column 'lat'"):
        cleaned(tmp_path, executor=Elsewhere())


def spoil(path, groups):
    data, footer = bytearray(path.read_bytes()), pq.read_metadata(path)
    for group in groups:
        for column in map(footer.row_group(group).column, range(footer.num_columns)):
            data[column.data_page_offset : column.data_page_offset + 20] = b"\xff" * 20
    path.write_bytes(data)


def test_distant_row_groups_are_counted_and_never_read(tmp_path):
    path = tmp_path / "a.parquet"
    groups = [track("A", "2023-06-13"), track("A"), track("B", lon=5), track("C", "2024-05-31 12:00", -66.5)]
    pd.concat([*groups, track("A", "2024-08-01")]).to_parquet(path, row_group_size=40)
    whole, _ = cleaned(path, area=AREA, **JUNE | {"brief_dropped": False})
    spoil(path, [0, 2, 4])
    found, _ = cleaned(path, area=AREA, **JUNE)
    dropped = {"outside the study dates": 80 + 24, "outside the study area": 40}
    assert found.ledger.to_dict() == whole.ledger.to_dict() == {"read": 200, "kept": 56, "dropped": dropped}
    assert (len(found.ledger.table()), len(whole.ledger.table())) == (0, 144)
    pd.testing.assert_frame_equal(pings_of(found), pings_of(whole))
    nothing, _ = cleaned(path, **JUNE | {"start": date(2030, 1, 1), "end": None})
    assert nothing.ledger.dropped == {"outside the study dates": 200}


@pytest.mark.parametrize(
    ("pings", "options"),
    [
        (track("A", lon=67.0), {"hemisphere": "west"}),
        (track("A", lon=293.0), {}),
        (track("A", lon=-6650.0, lat=4100.0), {"coordinates": "ddmm"}),
        (track("A").assign(time=lambda pings: pings["time"].astype(str)), {}),
    ],
)
def test_statistics_are_not_taken_at_their_word(tmp_path, pings, options):
    pings.to_parquet(tmp_path / "a.parquet", row_group_size=20)
    assert cleaned(tmp_path, area=AREA, options=options, **JUNE)[0].ledger.kept == 40


def test_local_times_are_not_skipped_for_their_clock(tmp_path):
    pings = track("A", "2024-05-31 15:00", rows=4)  # 01:00 on 1 June in UTC
    pings.assign(time=pings["time"].dt.tz_localize(None)).to_parquet(tmp_path / "a.parquet")
    fleet, _ = cleaned(tmp_path, options={"time_zone": "Pacific/Honolulu"}, max_gap_hours=1, **JUNE)
    assert fleet.ledger.kept == 4


def test_skipping_neither_hides_nor_invents_a_week_rollover(tmp_path):
    old = track("B", pd.Timestamp("2024-06-13") - pd.Timedelta(weeks=1024), -66.5)
    pd.concat([old, track("A"), track("A", "2024-08-01")]).to_parquet(
        tmp_path / "a.parquet", row_group_size=40
    )
    assert cleaned(tmp_path, **JUNE)[0].ledger.kept == 80
    between = pd.date_range("2004-12-01", "2024-05-01", periods=400, tz="UTC").floor("s")
    track("A", rows=400).assign(time=between).to_parquet(tmp_path / "b.parquet", row_group_size=40)
    assert cleaned(tmp_path, **JUNE)[0].ledger.kept == 40
