"""Result folders, and files that are safe to open."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from vmsdepl.core.errors import InputError
from vmsdepl.io.records import dropped_from
from vmsdepl.io.results.folder import result_folder
from vmsdepl.io.results.gis import write_geopackage, write_geotiff
from vmsdepl.io.results.tables import dropped_writer, write_csv, write_json
from vmsdepl.io.sources import list_files

FIRST = {"summary.json": "1", "cells.csv": "1", "plots/a.png": "1"}


def publish(path, files):
    with result_folder(path) as folder:
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)


def contents(path):
    files = (file for file in path.rglob("[!.]*") if file.is_file())
    return {file.relative_to(path).as_posix(): file.read_text() for file in files}


@pytest.fixture
def out(tmp_path):
    publish(tmp_path / "out", FIRST)
    return tmp_path / "out"


def test_stale_files_go_and_the_users_stay(out):
    (out / "notes.txt").write_text("mine")
    (out / "report.html").write_text("mine too")
    publish(out, {"summary.json": "2", "report.html": "2"})
    assert contents(out) == {
        "summary.json": "2",
        "report.html": "2",
        "notes.txt": "mine",
        "report.kept-1.html": "mine too",
    }
    assert list(out.parent.iterdir()) == [out]


def test_edited_files_and_inputs_are_never_removed(out):
    (out / "plots/a.png").write_text("edited")
    list_files(out / "cells.csv")
    publish(out, {"summary.json": "2"})
    assert contents(out) == {"summary.json": "2", "cells.csv": "1", "plots/a.png": "edited"}


def test_another_commands_result_stays(out):
    publish(out, {"pings.csv": "p"})
    publish(out, {"summary.json": "2"})
    assert contents(out) == {"summary.json": "2", "pings.csv": "p"}


def test_a_failed_run_changes_nothing(out):
    for path in (out, out.parent / "new"):
        with pytest.raises(ZeroDivisionError), result_folder(path) as folder:
            (folder / "summary.json").write_text(str(1 / 0))
    assert (contents(out), list(out.parent.iterdir())) == (FIRST, [out])


@pytest.mark.parametrize("failing", range(7))
def test_a_file_that_cannot_be_moved_undoes_the_others(out, monkeypatch, failing):
    rename, calls = Path.rename, iter(range(99))

    def locked(path, end):
        if next(calls) == failing:
            raise PermissionError("open in a spreadsheet")
        return rename(path, end)

    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(PermissionError):
        publish(out, {"summary.json": "2", "cells.csv": "2"})
    assert contents(out) == FIRST


KILLED = """
import os, pathlib, signal, sys
from vmsdepl.io.results.folder import result_folder
_, out, name, when = sys.argv
rename = pathlib.Path.rename
def stop(): os.kill(os.getpid(), getattr(signal, name))
def stopping(path, end):
    rename(path, end)
    if path.parent.name == "new": stop()
with result_folder(out) as folder:
    for file in ("summary.json", "cells.csv"): (folder / file).write_text("2")
    if when == "writing": stop()
    pathlib.Path.rename = stopping
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("signal", "when", "left"),
    [
        ("SIGKILL", "writing", FIRST),
        ("SIGTERM", "moving", {"summary.json": "2", "cells.csv": "2"}),
        ("SIGKILL", "moving", None),
    ],
)
def test_a_killed_run(out, signal, when, left):
    assert subprocess.run([sys.executable, "-c", KILLED, out, signal, when], check=False).returncode < 0
    assert contents(out) == left if left else "summary.json" not in contents(out)
    publish(out, {"other.txt": "3"})  # the next run finishes clearing up
    assert contents(out) == {**(left or FIRST), "other.txt": "3"}
    assert list(out.parent.iterdir()) == [out]


def test_the_list_of_files_cannot_reach_outside(out):
    publish(out.parent / "other", {"a.txt": "1"})
    listed = json.loads((out / ".vmsdepl-files.json").read_text())
    listed[0]["../other/a.txt"] = listed[0]["cells.csv"]
    (out / ".vmsdepl-files.json").write_text(json.dumps(listed))
    publish(out, {"summary.json": "2"})
    assert contents(out.parent / "other") == {"a.txt": "1"}


def test_a_file_is_not_a_folder(out):
    for path in (out / "cells.csv", out / "cells.csv" / "below"):
        with pytest.raises(InputError, match="folder"):
            publish(path, FIRST)


def rows_of(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))


def test_text_is_never_a_formula(tmp_path):
    names = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "a;=1", "a`b", "C:\\users\\1", "-5"]
    frame = pd.DataFrame({"=name": names, "group": pd.Categorical(names), "lon": -67.5})
    write_csv(frame.assign(time=pd.Timestamp("2024-05-01 08:30+02:00")), tmp_path / "a.csv")
    header, *rows = rows_of(tmp_path / "a.csv")
    safe = ["'=1+1", "'+A1", "'-2+3", "'@SUM(A1)", "' =1", "a;'=1", "a`b", "C:\\users\\1", "-5"]
    assert header[0] == "'=name"
    assert rows == [[name, name, "-67.5", "2024-05-01T06:30:00Z"] for name in safe]


def test_dropped_rows_in_batches(tmp_path):
    with dropped_writer(tmp_path / "dropped.csv") as write:
        for frame in (
            dropped_from("a.csv", [2, 3], "gap"),
            dropped_from("b.csv"),
            dropped_from("=b,c.csv", [9], "repeat"),
        ):
            write(frame)
    assert rows_of(tmp_path / "dropped.csv") == [
        ["file", "row", "reason"],
        ["a.csv", "2", "gap"],
        ["a.csv", "3", "gap"],
        ["'=b,c.csv", "9", "repeat"],
    ]


def test_json_layers_and_rasters(tmp_path):
    write_json({"q": np.float64("nan")}, tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text()) == {"q": None}
    write_geopackage(
        gpd.GeoDataFrame({"n": [3]}, geometry=[shapely.Point(1, 2)], crs=32619), tmp_path / "cells.gpkg"
    )
    assert gpd.read_file(tmp_path / "cells.gpkg", layer="cells")["n"][0] == 3
    transform = rasterio.Affine(10, 0, 0, 0, -10, 20)
    write_geotiff(
        {"minutes": np.array([[1, 2], [3, 4]])},
        tmp_path / "a.tif",
        transform=transform,
        crs="EPSG:32619",
        units={"minutes": "min"},
    )
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert (raster.descriptions, next(raster.sample([(15, 5)]))[0]) == (("minutes",), 4)
        assert raster.units == ("min",)
