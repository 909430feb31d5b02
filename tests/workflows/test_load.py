"""Every result has a folder, and every folder comes back whole."""

import json
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio

import vmsdepl
from vmsdepl.io.results.tables import read_csv, write_csv

RELEASED = Path(__file__).parents[1] / "released"
COMMANDS = json.loads((RELEASED / "commands-1/commands.json").read_text())
FOLDERS = {"run": RELEASED / "format-1/run"} | {name: RELEASED / "commands-1" / name for name in COMMANDS}
LATER = json.loads((RELEASED / "commands-2/commands.json").read_text())
FOLDERS |= {name: RELEASED / "commands-2" / name for name in LATER}
DATA = RELEASED / "commands-1/data"


def assert_holds(stored, folder):
    """Against the files as the libraries themselves read them."""
    assert stored.to_dict() == json.loads((folder / "summary.json").read_text())
    assert set(stored.tables) == {file.stem for file in folder.glob("*.csv")}
    for name, table in stored.tables.items():
        expected = pd.read_csv(folder / f"{name}.csv", engine="pyarrow")
        assert list(table) == list(expected) and len(table) == len(expected)
        for column in expected.select_dtypes(["number", "bool"]):
            np.testing.assert_array_equal(table[column].astype(float), expected[column].astype(float))
    for file in folder.glob("*.gpkg"):
        for name, _ in pyogrio.list_layers(file):
            assert stored.layers[name].equals(pyogrio.read_dataframe(file, layer=name))
    for file in folder.glob("*.tif"):
        with rasterio.open(file) as raster:
            found = stored.rasters[file.stem]
            assert found.pixels.transform == raster.transform and raster.crs == found.crs
            np.testing.assert_array_equal([found[band] for band in raster.descriptions], raster.read())


def assert_nothing_lost(before, after):
    assert before.to_dict().keys() <= after.to_dict().keys() and before.command == after.command
    assert all(set(table) <= set(after.tables[key]) for key, table in before.tables.items())
    assert "unclassified" not in [caution.code for caution in after.cautions]


@pytest.mark.parametrize("name", FOLDERS)
def test_a_released_folder_loads_whole_and_saves_again(name, tmp_path):
    stored = vmsdepl.load(FOLDERS[name])
    assert_holds(stored, FOLDERS[name])
    assert stored.command == name.split("-")[0].replace("sensitivity", "run") and len(stored.table())
    stored.save(tmp_path / "again")
    assert_holds(stored, tmp_path / "again")


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in ("sensitivity", "assess")])
def test_released_settings_rerun(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(RELEASED / "commands-1")
    words, settings = COMMANDS[name].split(), (FOLDERS[name] / "settings.toml").read_text()
    kept = words[:2]  # and the flags that name inputs, which settings do not hold
    for flag, value in pairwise(words[2:]):
        if flag.startswith("--") and f"\n{flag[2:].replace('-', '_')} =" not in settings and value[0] != "-":
            kept += [flag, value]
    assert cli(*kept, "--config", f"{name}/settings.toml", "--out", tmp_path).status == 0
    assert_nothing_lost(vmsdepl.load(name), vmsdepl.load(tmp_path))


@pytest.mark.parametrize("name", LATER)
def test_commands_and_settings_of_the_second_release_rerun(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(RELEASED / "commands-2")
    words = LATER[name].split()
    words = words[:1] if words[0] == "run" else words  # a run's settings name its inputs
    assert cli(*words, "--config", f"{name}/settings.toml", "--out", tmp_path).status == 0
    assert_nothing_lost(vmsdepl.load(name), vmsdepl.load(tmp_path))


def test_a_loaded_run_feeds_later_steps_without_its_folder(tmp_path):
    stored = vmsdepl.load(shutil.copytree(FOLDERS["run"], tmp_path / "run"))
    shutil.rmtree(tmp_path / "run")
    survey = pd.DataFrame({"stratum": "A", "density_per_km2": [90, 110]})
    stock = vmsdepl.expand(survey, pd.DataFrame({"stratum": ["A"], "area_km2": [10]}), efficiency=stored)
    assert stock.total.estimate == pytest.approx(1000 / stored.efficiency.estimate)
    plans = [
        vmsdepl.plan_opening(run, target_exploitation=0.25, cell_size="2nm")
        for run in (stored, FOLDERS["run"])
    ]
    assert plans[0].allowable_catch == plans[1].allowable_catch


def test_a_loaded_expansion_plans_as_the_live_one(tmp_path):
    live = vmsdepl.expand(DATA / "survey.csv", DATA / "strata.geojson", efficiency=0.3, efficiency_se="2%")
    live.save(tmp_path)
    settings = {"target_exploitation": 0.25, "gear_width": "30ft", "tow_speed": "5kn", "cell_size": "3nm"}
    first, second, old = (
        vmsdepl.plan_opening(one, **settings) for one in (live, vmsdepl.load(tmp_path), FOLDERS["expand"])
    )
    assert first.allowable_catch == second.allowable_catch
    np.testing.assert_allclose(first.cells.planned_catch, second.cells.planned_catch)
    assert old.allowable_catch.estimate == pytest.approx(
        0.25 * vmsdepl.load(FOLDERS["expand"]).total.estimate
    )
    assert "stored-without-tows" in [caution.code for caution in old.cautions]


def test_a_stored_group_is_a_result():
    stored = vmsdepl.load(FOLDERS["expand-by"])
    row = stored.table().iloc[-1]
    assert stored[row["year"]].total.estimate == row["total"]
    assert (
        vmsdepl.plan_opening(stored[row["year"]], target_exploitation=0.5).allowable_catch.estimate
        == row["total"] / 2
    )


def test_text_comes_back_as_it_was(tmp_path):
    table = pd.DataFrame(
        {"name": ["007", "NA", "=1+1", "a;-b"], "vessel_id": list("1234"), "n": [1, 2, 3, 4]}
    )
    write_csv(table, tmp_path / "table.csv")
    pd.testing.assert_frame_equal(read_csv(tmp_path / "table.csv"), table)


def test_a_result_with_no_page_of_its_own_still_has_a_folder(study, tmp_path):
    found = vmsdepl.exploitation_from_landings(0.2, landings="10t", mean_weight="1kg", survey_total=10_000)
    found.save(tmp_path, title="Crabs")
    assert vmsdepl.load(tmp_path).exploitation.estimate == pytest.approx(0.2)
    assert "Crabs" in vmsdepl.load(tmp_path).page()
    figure = f"{study.efficiency.estimate:.3g}"
    assert figure not in study.track_fit.page() and figure in study.track_fit.page(min_vessels=1)


def test_a_frame_is_read_as_its_file_is(tmp_path):
    frame = pd.DataFrame({"Harvest": ["80,0", "40,0", "20,0"], "Nights": 1})
    frame.to_csv(tmp_path / "series.csv", index=False)
    reading = {"columns": {"effort": "Nights"}, "decimal": "comma"}
    for source in (frame, tmp_path / "series.csv"):
        assert vmsdepl.deplete(source, **reading).n0.estimate == pytest.approx(160)
        assert vmsdepl.deplete(
            source, read_options=vmsdepl.ReadOptions(**reading)
        ).q.estimate == pytest.approx(0.5)
