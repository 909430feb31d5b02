"""``vmsdepl run`` on the sample, whose true efficiency is known."""

import json
import math
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import rasterio
import shapely

from tests.fleets import tow, track
from vmsdepl.cli.main import main

SAMPLE = Path(__file__).parents[2] / "sample_tracks"
FILES = (SAMPLE / "vms.csv.gz", SAMPLE / "tows.csv")


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def scant_files(folder):
    """One vessel's 30 pings, and five tows that caught nothing."""
    track(range(30)).to_csv(folder / "vms.csv", index=False)
    pd.DataFrame([tow(hour=2 * hour, catch=0) for hour in range(5)]).to_csv(folder / "tows.csv", index=False)
    return folder / "vms.csv", folder / "tows.csv"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    assert (
        main(["run", *map(str, FILES), "--gear-width", "30ft", "--tow-speed-cv", "0.05", "--out", str(out)])
        == 0
    )
    return out


@pytest.fixture
def small_run(small_files):
    """The arguments of a run on the small opening."""
    return small_files / "vms.csv", small_files / "tows.csv", "--gear-width", "45m"


def test_the_sample_gives_its_truth(results):
    found, truth = summary(results), json.loads((SAMPLE / "truth.json").read_text())
    headline = found["efficiency"]
    assert (
        headline["with_stated_uncertainty"]["lower"]
        < headline["lower"]
        < truth["efficiency"]
        < headline["upper"]
    )
    assert (headline["method"], headline["status"]) == ("track", "ok")
    assert "too narrow" in found["methods"]["cells"]["wald"]["note"]
    assert len(found["inputs"]["pings"][0]["sha256"]) == 64


def test_every_dropped_row_is_listed(results):
    found, dropped = summary(results), pd.read_csv(results / "dropped.csv")
    pings = pd.read_csv(FILES[0])
    assert dropped["reason"].value_counts().to_dict() == found["pings"]["dropped"]
    assert found["pings"]["read"] == len(pings) == found["pings"]["kept"] + len(dropped)
    assert pings["speed"][dropped.query("reason == 'steaming'")["row"] - 2].quantile(0.01) > 5.5


def test_the_gis_files_agree_with_the_summary(results):
    cells, found = gpd.read_file(results / "cells.gpkg"), summary(results)
    assert cells["passed"].sum() == found["methods"]["cells"]["cells_passed"] == cells["efficiency"].count()
    assert cells.centroid.to_crs(4326).x.tolist() == pytest.approx(
        pd.read_csv(results / "cells.csv")["lon"].tolist()
    )
    with rasterio.open(results / "effort.tif") as effort:
        assert effort.read(1).sum() == pytest.approx(found["bottom_minutes"], rel=1e-5)
        assert (effort.crs, effort.units) == (cells.crs, ("minutes", "count", "fraction"))
    with rasterio.open(results / "density.tif") as density:
        assert (density.crs, density.units[0]) == (cells.crs, "catch units per km2")
        assert math.isnan(density.nodata)


def test_the_stored_settings_rerun_the_study_from_anywhere(
    small_files, cli, tmp_path, monkeypatch, blank_pages
):
    monkeypatch.chdir(small_files)
    cli(
        "run",
        "vms.csv",
        "tows.csv",
        "--gear-width",
        "45m",
        "--tow-speed-cv",
        "0.05",
        "--out",
        tmp_path / "out",
    )
    monkeypatch.chdir(tmp_path)
    again = cli("run", "--config", "out/settings.toml", "--json")
    assert again.status == 0
    assert json.loads(again.out)["efficiency"] == summary(tmp_path / "out")["efficiency"]


def test_a_failed_run_leaves_earlier_results(results, cli):
    before = {path.name: path.read_bytes() for path in results.iterdir()}
    failed = cli("run", FILES[0], FILES[0], "--gear-width", "30ft", "--out", results)
    assert failed.status == 2
    assert {path.name: path.read_bytes() for path in results.iterdir()} == before


def test_regions_and_sensitivity_by_command(small_run, cli, tmp_path):
    halves = [shapely.box(-68, 40, -66.95, 42), shapely.box(-66.95, 40, -66, 42)]
    gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=halves, crs=4326).to_crs(32619).to_file(
        tmp_path / "r.gpkg"
    )
    screening = (
        "--min-half-minutes",
        1000,
        "--min-span-minutes",
        2000,
        "--min-quadrant-share",
        0.05,
        "--min-tows",
        20,
    )
    done = cli("sensitivity", *small_run, *screening, "--regions", tmp_path / "r.gpkg")
    assert done.status == 0
    for text in ("west: ", "east: ", "1.3nm", "min_tows 10", "1500 replicates"):
        assert text in done.out


def test_when_no_cell_passes_the_advice_works(small_run, cli, tmp_path, blank_pages):
    words = ["run", *small_run, "--method", "cells", "--min-tows", "500"]
    failed = cli(*words, "--out", tmp_path)
    assert failed.status == 3
    assert summary(tmp_path)["efficiency"]["estimate"] is None
    assert {"effort.tif", "report.html", "cells.csv"} <= {path.name for path in tmp_path.iterdir()}
    advice = failed.err.split(" would admit some")[0].rsplit(". ", 1)[1].split()
    assert cli(*words, *advice).status == 0


@pytest.mark.parametrize(
    "flags", [[], ["--start", "2030-01-01"], ["--max-fishing-speed", "1kn"], ["--min-tows", "3"]]
)
def test_scant_data_exit_3_with_diagnostics(cli, tmp_path, flags):
    done = cli("run", *scant_files(tmp_path), "--gear-width", "4m", "--out", tmp_path / "out", *flags)
    assert done.status == 3
    assert "not estimated" in done.out
    assert (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--gear-width"),
        (["--gear-width", "30"], "with a unit"),
        (["--gear-width", "30ft", "--radius", "100nm"], "limit"),
        (["--gear-width", "30ft", "--by", "sediment"], "no column 'sediment'"),
        (["--gear-width", "30ft", "--min-tows", "many"], "--min-tows"),
        (["--gear-width", "30ft", "--out", FILES[1]], "a file is in the way"),
    ],
)
def test_bad_settings_name_their_remedy(cli, flags, message):
    refused = cli("run", *FILES, *flags)
    assert refused.status == 2
    assert message in refused.err.splitlines()[-1]


def test_a_split_date_outside_the_opening_is_refused(cli, tmp_path):
    refused = cli("run", *scant_files(tmp_path), "--gear-width", "4m", "--split-date", "2005-01-01")
    assert (refused.status, "outside the opening" in refused.err) == (2, True)


@pytest.mark.parametrize("name", ["iceland_pings.csv", "portugal_gps.csv"])
def test_effort_on_real_tracks(shared, cli, tmp_path, name):
    done = cli("effort", shared / "data/tracks" / name, "--out", tmp_path)
    assert (done.status, "--min-vessels 1" in done.err) == (0, name == "iceland_pings.csv")
    assert summary(tmp_path)["pings"]["read"] == len(pd.read_csv(shared / "data/tracks" / name))


def test_help_loads_nothing_heavy():
    code = "import sys; from vmsdepl.cli.main import main; main(['--help']); print('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.endswith(
        "False\n"
    )
