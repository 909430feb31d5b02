"""Windows consoles, an open QGIS, odd paths, stopped runs, and runs side by side."""

import os
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import matplotlib as mpl
import pandas as pd
import pytest
import shapely

import vmsdepl
from tests.io.files import CLEAN, TEXT, pings_in, values, write
from vmsdepl.core import parallel
from vmsdepl.io.config import read_config
from vmsdepl.io.readers.polygons import read_polygons
from vmsdepl.io.results.folder import check_writable, result_folder
from vmsdepl.io.results.gis import read_geopackage, write_geopackage

CASES = Path(__file__).parent / "cases"
CELLS = gpd.GeoDataFrame({"note": ["as written"]}, geometry=[shapely.box(0, 0, 1, 1)], crs=4326)


def save(out):
    with result_folder(out) as folder:
        write_geopackage(CELLS, folder / "cells.gpkg")


def test_edits_in_an_open_geopackage_survive_a_rerun(tmp_path):
    save(tmp_path / "out")
    with closing(sqlite3.connect(tmp_path / "out/cells.gpkg", isolation_level=None)) as qgis:
        qgis.execute("pragma journal_mode=wal")
        qgis.execute("create table mine as select 'edit'")
        save(tmp_path / "out")
    with closing(sqlite3.connect(tmp_path / "out/cells.kept-1.gpkg")) as kept:
        assert kept.execute("select * from mine").fetchall() == [("edit",)]
    assert list(read_geopackage(tmp_path / "out/cells.gpkg")) == ["cells"]


def test_a_file_that_windows_holds_open_is_named_before_any_work(tmp_path, monkeypatch):
    save(tmp_path / "out")

    def refuse(*_):
        raise PermissionError(13, "used by another process")

    monkeypatch.setattr(Path, "rename", refuse)
    with pytest.raises(PermissionError, match=r"cells\.gpkg: is in use"):
        check_writable(tmp_path / "out")


@pytest.mark.parametrize("name", ["!data", "a!b!c", "a;b #1 {x} 50%"])
def test_odd_paths(tmp_path, name):
    save(tmp_path / name)
    assert read_geopackage(tmp_path / name / "cells.gpkg")["cells"]["note"][0] == "as written"
    CELLS.to_file(tmp_path / "area.shp")
    for part in tmp_path.glob("area.*"):
        part.rename(tmp_path / name / f"{name}{part.suffix}")
    assert read_polygons(tmp_path / name / f"{name}.shp")["note"][0] == "as written"


def test_results_are_made_in_an_ordinary_folder(tmp_path):
    (tmp_path / "ordinary").mkdir()
    with result_folder(tmp_path / "out") as folder:
        assert folder.parent.stat().st_mode == (tmp_path / "ordinary").stat().st_mode


def test_a_second_run_waits_for_the_first(tmp_path, monkeypatch):
    def second():
        with result_folder(tmp_path / "out") as folder:
            write(folder, "2", "summary.json")

    with result_folder(tmp_path / "out") as folder:
        for name in ("summary.json", "first.csv"):
            write(folder, "1", name)
        with monkeypatch.context() as patch, pytest.raises(vmsdepl.InputError, match="another run"):
            patch.setattr("vmsdepl.io.results.folder.LOCK_PATIENCE_S", 0)
            second()
        (waiting := threading.Thread(target=second)).start()
    waiting.join()
    assert sorted(file.name for file in tmp_path.rglob("*")) == [".vmsdepl-files.json", "out", "summary.json"]
    assert (tmp_path / "out/summary.json").read_text() == "2"


@pytest.mark.skipif(sys.platform == "win32", reason="has no SIGTERM to catch")
def test_a_request_to_stop_leaves_no_tracks_behind(tmp_path):
    script = (
        "import os, signal, sys\n"
        "from vmsdepl.cli import main\n"
        "from vmsdepl.cli.commands import effort\n"
        "from vmsdepl.tracks.workspace import Workspace\n"
        "def run(args):\n"
        "    workspace = Workspace()\n"
        "    workspace.spill()\n"
        "    (workspace.folder / 'pings').touch()\n"
        "    signal.raise_signal(signal.SIGTERM)\n"
        "effort.run = run\n"
        "sys.exit(main.program())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "effort"], env={**os.environ, "TMPDIR": str(tmp_path)}
    )
    assert (done.returncode, list(tmp_path.iterdir())) == (128 + signal.SIGTERM, [])


def test_a_users_matplotlib_style_stays_out_of_pages():
    fit = vmsdepl.deplete(pd.DataFrame({"catch": [80, 45, 20, 11], "effort": 1}))
    plain = fit.page()
    with mpl.rc_context({"axes.facecolor": "black", "lines.linewidth": 9, "legend.fontsize": 30}):
        assert fit.page() == plain
        assert mpl.rcParams["lines.linewidth"] == 9


@pytest.mark.parametrize("name", ["a.toml", "b.toml"])
def test_backslashes_in_a_settings_file(tmp_path, name):
    with pytest.raises(vmsdepl.InputError, match=r"row 2: .*backslash.*single quotes"):
        read_config(CASES / "toml-paths" / name)
    text = (CASES / "toml-paths" / name).read_text().replace('"', "'")
    assert "\\" in read_config(write(tmp_path, text))["inputs"]["pings"]


def test_what_a_settings_file_may_hold(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    write(tmp_path, TEXT, "vms.csv.gz")
    assert values(pings_in(read_config(CASES / "toml-paths/c.toml")["inputs"]["pings"]).frame) == CLEAN
    text = 'title = "Breiðafjörður\\nbay"\nseparator = "\\t"\nland = "C:\\\\temp\\\\new.shp"'
    assert read_config(write(tmp_path, text.encode("cp1252"))) == {
        "title": "Breiðafjörður\nbay",
        "separator": "\t",
        "land": "C:\\temp\\new.shp",
    }


def test_a_cluster_with_no_workers(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "WORKER_PATIENCE_S", 0.1)
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address=None
        ) as cluster,
        pytest.warns(vmsdepl.VmsdeplWarning, match="has no workers"),
        pytest.raises(vmsdepl.InputError, match="no worker joined"),
        parallel.connect(cluster.scheduler_address),
    ):
        pass
