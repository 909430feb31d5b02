"""Every container gives the same pings; broken and oversized ones get one line."""

import gzip
import io
import random
import zipfile
from datetime import date, datetime, time

import geopandas as gpd
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import shapely

from tests.io.files import CLEAN, HEADER, ROWS, TEXT, as_text, pings_in, values, write
from vmsdepl.core.errors import InputError
from vmsdepl.io.formats import text_streams as streams
from vmsdepl.io.readers.polygons import is_polygon_source, read_polygons
from vmsdepl.io.readers.ports import read_ports
from vmsdepl.io.sources import fingerprints, list_files

FRAME = pd.DataFrame(CLEAN, columns=HEADER)
POINTS = gpd.GeoDataFrame(
    FRAME.drop(columns=["lon", "lat"]), geometry=gpd.points_from_xy(FRAME["lon"], FRAME["lat"]), crs=4326
).to_crs(32619)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKED = {
    "a.csv.gz": gzip.compress(TEXT.encode()),
    "a.csv.zst": pa.compress(TEXT.encode(), "zstd", asbytes=True),
    "misnamed.csv": gzip.compress(TEXT.encode("utf-16")),
    "a.zip": zipped(
        {
            "1.csv": as_text([HEADER, *ROWS[:1]]),
            "2.tsv": as_text([HEADER, *ROWS[1:]], "\t"),
            "README.txt": "x",
        }
    ),
    "a.parquet": FRAME.astype({"time": "datetime64[ns]"}).to_parquet(),
    "text.parquet": pd.DataFrame(ROWS, columns=HEADER).to_parquet(),
}


@pytest.mark.parametrize("name", PACKED)
def test_compressed_and_parquet_tables_give_the_same_pings(tmp_path, name):
    assert values(pings_in(write(tmp_path, PACKED[name], name)).frame) == CLEAN


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson"])
def test_map_layers_in_any_crs(tmp_path, name):
    POINTS.to_file(tmp_path / name)
    assert values(pings_in(tmp_path / name).frame) == CLEAN
    assert values(pings_in(tmp_path).frame) == CLEAN


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet(tmp_path, encoding):
    POINTS.to_parquet(tmp_path / "a.parquet", geometry_encoding=encoding)
    assert values(pings_in(tmp_path / "a.parquet").frame) == CLEAN


def test_zipped_shapefile(tmp_path):
    POINTS.to_file(tmp_path / "a.shp")
    archive = zipped({f"in/{file.name}": file.read_bytes() for file in tmp_path.iterdir()})
    assert values(pings_in(write(tmp_path, archive, "a.zip")).frame) == CLEAN


def test_the_sheet_with_the_wanted_columns_is_read_and_a_tie_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("May")
    for row in (["Positions"], [], ["vessel_id", "date", *HEADER[1:]]):
        sheet.append(row)
    for vessel, moment, *rest in CLEAN:
        sheet.append([vessel, date.fromisoformat(moment[:10]), time.fromisoformat(moment[11:]), *rest])
    book.save(tmp_path / "a.xlsx")
    records = pings_in(tmp_path / "a.xlsx")
    assert (values(records.frame), records.frame["row"].tolist()) == (CLEAN, [4, 5, 6])
    book.copy_worksheet(sheet)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"pings_sheet=.May"):
        pings_in(tmp_path / "a.xlsx")
    assert values(pings_in(tmp_path / "a.xlsx", sheet="May").frame) == CLEAN


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        POINTS,
        FRAME.assign(time=pd.to_datetime(FRAME["time"], utc=True).dt.tz_convert("Asia/Tokyo")).set_index(
            "time"
        ),
        FRAME.assign(time=pd.Series([datetime.fromisoformat(text) for text in FRAME["time"]], dtype=object)),
        FRAME.astype({"vessel_id": "category", "speed": "Float64", "heading": "Int64"}),
    ],
)
def test_frames_of_any_types_give_the_same_pings(frame):
    assert values(pings_in(frame).frame) == CLEAN


def test_folders_patterns_and_lists(tmp_path):
    first = write(tmp_path, as_text([HEADER, *ROWS[:2]]), "2023 [1]/vms.csv")
    second = write(tmp_path, as_text([HEADER[::-1], ROWS[2][::-1]], ";"), "2024/vms.csv")
    for name in ("README.txt", ".hidden.csv", "map.png"):
        write(tmp_path, "not data", name)
    write(tmp_path, as_text([HEADER]), "2025/none yet.csv")
    for source in (tmp_path, f"{tmp_path}/20*/*", [first, second, first]):
        frame = pings_in(source).frame
        assert values(frame) == CLEAN
        assert frame[["file", "row"]].to_numpy().tolist()[1:] == [
            ["2023 [1]/vms.csv", 3],
            ["2024/vms.csv", 2],
        ]


def test_fingerprints(tmp_path):
    digest = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # FIPS 180's example
    assert fingerprints(list_files(write(tmp_path, "abc"))) == [
        {"name": "data.csv", "bytes": 3, "sha256": digest}
    ]


BROKEN = {
    "empty.csv": (b"", "is empty"),
    "blank.csv": (b"\n \n", "is empty"),
    "header.csv": (as_text([HEADER]), "a header and no rows"),
    "noise.csv": (random.Random(1).randbytes(5000), "binary"),
    "cut.csv": (TEXT[:-12], "cut short"),
    "cut.csv.gz": (PACKED["a.csv.gz"][:-20], "cut short"),
    "cut.csv.zst": (PACKED["a.csv.zst"][:-20], "cut short"),
    "cut.zip": (PACKED["a.zip"][:-40], "cut short"),
    "cut.parquet": (PACKED["a.parquet"][:-40], "cut short"),
    "cut.geojson": ('{"type": "FeatureCollection", "features": [{"ty', "cut short"),
    "cut.xls": (b"\xd0\xcf\x11\xe0" + bytes(600), "cut short"),
    "alone.shp": (b"\x00\x00\x27\x0a" + bytes(96), "parts of this shapefile are missing"),
    "long.csv": (TEXT + "x" * 1_100_000 + "\n", "line longer than the limit"),
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_file_is_refused_in_one_line(tmp_path, name):
    content, problem = BROKEN[name]
    with pytest.raises(InputError, match=problem) as caught:
        pings_in(write(tmp_path, content, name))
    assert str(caught.value).startswith(name)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("pack", [gzip.compress, lambda text: zipped({"a.csv": text})])
def test_a_file_that_expands_200_times_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(streams, "EXPANSION_GRACE_BYTES", 100_000)
    with pytest.raises(InputError, match="200 times its size"):
        pings_in(write(tmp_path, pack(as_text([HEADER, *ROWS[:1] * 50_000]).encode())))


def test_a_source_with_no_files_is_refused(tmp_path):
    for source, problem in (
        (tmp_path / "a.csv", "no such file"),
        (f"{tmp_path}/*.csv", "no file matches"),
        (tmp_path, "no data files"),
    ):
        with pytest.raises(InputError, match=problem):
            pings_in(source)


def test_polygons_keep_their_crs_and_are_made_valid(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (2000, 2000), (2000, 0), (0, 2000)])
    POINTS.to_file(tmp_path / "a.gpkg", layer="pings")
    gpd.GeoDataFrame({"stratum": ["007"]}, geometry=[bow_tie], crs=32619).to_file(
        tmp_path / "a.gpkg", layer="strata"
    )
    strata = read_polygons(tmp_path / "a.gpkg")
    assert (strata.crs.to_epsg(), strata.area[0], strata["stratum"][0]) == (32619, 2e6, "007")
    assert is_polygon_source(tmp_path / "a.gpkg")
    assert not is_polygon_source(write(tmp_path, TEXT))


def test_points_tables_and_unknown_projections_are_refused_as_polygons(tmp_path):
    with pytest.raises(InputError, match="Point encloses no area"):
        read_polygons(POINTS)
    with pytest.raises(InputError, match="not a polygon file"):
        read_polygons(write(tmp_path, TEXT))
    with pytest.raises(InputError, match="names no projection"):
        read_polygons(shapely.box(0, 0, 5000, 5000))


def test_ports_from_points():
    assert read_ports(POINTS).round(6).to_numpy().tolist() == [list(row[2:4]) for row in CLEAN]
