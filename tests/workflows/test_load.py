"""Every result has a folder, and every folder comes back whole."""

import json
import shutil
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
for later in (RELEASED / "commands-2", RELEASED / "commands-3"):
    FOLDERS |= {name: later / name for name in json.loads((later / "commands.json").read_text())}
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


@pytest.mark.parametrize("name", FOLDERS)
def test_a_released_folder_loads_whole_and_saves_again(name, tmp_path):
    stored = vmsdepl.load(FOLDERS[name])
    assert_holds(stored, FOLDERS[name])
    assert stored.command == name.split("-")[0].replace("sensitivity", "run") and len(stored.table())
    stored.save(tmp_path / "again")
    assert_holds(stored, tmp_path / "again")


def layers_of(folium_map):
    return json.JSONDecoder().raw_decode(folium_map.element().partition('json">')[2])[0]


@pytest.mark.parametrize(
    ("name", "layer"),
    [
        ("run", "Remaining density"),
        ("effort", "Effort"),
        ("plan-from-run", "Opening plan"),
        ("plan-areas", "Proposed areas"),
    ],
)
def test_a_released_folder_without_its_page_still_draws_a_map(name, layer):
    drawn = layers_of(vmsdepl.load(FOLDERS[name]).map())
    assert layer in [one["name"] for one in drawn["layers"] if not one.get("empty")]
    assert not drawn["banner"]


def test_a_loaded_runs_map_withholds_unless_the_analyst_asks(tmp_path):
    run = vmsdepl.load(FOLDERS["run"])
    public, analyst = (layers_of(run.map(**settings)) for settings in ({}, {"min_vessels": 1}))
    assert public["min_vessels"] == 3 and all(layer["withheld"] for layer in public["layers"])
    assert analyst["banner"] and not any(layer["withheld"] for layer in analyst["layers"])


def test_a_loaded_plan_has_the_live_ones_map_and_areas(tmp_path):
    live = vmsdepl.plan_opening(
        FOLDERS["expand"], target_exploitation=0.25, gear_width="30ft", tow_speed="5kn"
    )
    live.save(tmp_path)
    loaded = vmsdepl.load(tmp_path)
    assert layers_of(loaded.map()) == layers_of(live.map())
    assert loaded.areas.geom_equals(live.areas.geometry).all()
    pd.testing.assert_frame_equal(loaded.boundary, live.boundary)
    assert "gnu.org/licenses/lgpl" in loaded.page() and "Redistribution and use" in loaded.page()
    assert "OpenJS Foundation and other contributors\n\nPermission is" in loaded.map().get_root().render()


def test_a_loaded_run_is_still_indexed_as_its_files_are():
    folder = next(
        path for path in RELEASED.rglob("vessels.csv") if path.with_name("cells.csv").exists()
    ).parent
    run, summary = vmsdepl.load(folder), json.loads((folder / "summary.json").read_text())
    assert len(run.vessels) == len(pd.read_csv(folder / "vessels.csv"))
    assert run.catch_balance["predicted"] == summary["catch_balance"]["predicted"]
    assert run.settings["gear_width"] == summary["settings"]["gear_width"]
    assert set(run.sensitivity["analysis"]) == set(pd.read_csv(folder / "sensitivity.csv")["analysis"])


def test_values_that_once_loaded_as_dicts_can_still_be_read_by_key():
    run, correction = vmsdepl.load(FOLDERS["run"]), vmsdepl.load(FOLDERS["correct"])
    assert run.whole_area["estimate"] == run.to_dict()["whole_area"]["estimate"]
    stored = correction.to_dict()
    assert correction.curve["beta1"].estimate == pytest.approx(stored["curve"]["beta1"]["estimate"])
    assert correction.hyperstability["hyperstable"] == stored["hyperstability"]["hyperstable"]


def test_a_loaded_assessments_regions_give_their_series_and_parameters():
    assessment = vmsdepl.load(FOLDERS["assess"])
    stored = assessment.to_dict()["regions"][0]
    region, first_year = assessment.regions[stored["region"]], stored["years"][0]
    adults = region.yearly("adults").loc[first_year["year"], "estimate"]
    assert adults == pytest.approx(first_year["adults"]["estimate"])
    assert region.parameter("growth").estimate == pytest.approx(stored["parameters"]["growth"]["estimate"])


@pytest.mark.parametrize("name", ["deplete", "deplete-censored", "removals", "correct"])
def test_a_loaded_fit_can_be_plotted(name):
    (axes, *_) = vmsdepl.plot_fit(vmsdepl.load(FOLDERS[name])).axes
    assert axes.has_data()


def test_a_loaded_runs_sensitivity_is_the_table_that_it_stored():
    run = vmsdepl.load(FOLDERS["run-logbook"])
    stored = run.tables["sensitivity"]
    assert run.sensitivity.table()["case"].tolist() == stored["case"].tolist()
    np.testing.assert_array_equal(run.sensitivity.table()["estimate"], stored["estimate"])
    assert run.track_fit.efficiency == run.efficiency


def test_a_loaded_run_feeds_later_steps_without_its_folder(tmp_path, no_proposal):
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


def test_a_loaded_expansion_plans_as_the_live_one(tmp_path, blank_pages, no_proposal):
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


def test_a_group_of_several_columns_goes_by_the_same_tuple(tmp_path, blank_pages):
    survey = pd.DataFrame(
        {
            "stratum": "A",
            "year": 2014,
            "species": ["cod", "cod", "ling", "ling"],
            "density_per_km2": [9, 11, 1, 3],
        }
    )
    strata = pd.DataFrame({"stratum": ["A"], "area_km2": [10]})
    live = vmsdepl.expand(survey, strata, efficiency=0.5, by="year,species")
    live.save(tmp_path)
    loaded = vmsdepl.load(tmp_path)
    assert list(loaded) == list(live) and loaded.answer() == live.answer()
    assert loaded[2014, "ling"].total.estimate == pytest.approx(40)


def test_text_comes_back_as_it_was(tmp_path):
    table = pd.DataFrame(
        {"name": ["007", "NA", "=1+1", "a;-b"], "vessel_id": list("1234"), "n": [1, 2, 3, 4]}
    )
    write_csv(table, tmp_path / "table.csv")
    pd.testing.assert_frame_equal(read_csv(tmp_path / "table.csv"), table)


def test_a_result_with_no_page_of_its_own_still_has_a_folder(small_study, tmp_path):
    found = vmsdepl.exploitation_from_landings(0.2, landings="10t", mean_weight="1kg", survey_total=10_000)
    found.save(tmp_path, title="Crabs")
    assert vmsdepl.load(tmp_path).exploitation.estimate == pytest.approx(0.2)
    assert "Crabs" in vmsdepl.load(tmp_path).page()
    figure = f"{small_study.efficiency.estimate:.3g}"
    assert figure not in small_study.track_fit.page() and figure in small_study.track_fit.page(min_vessels=1)


def test_a_frame_is_read_as_its_file_is(tmp_path):
    frame = pd.DataFrame({"Harvest": ["80,0", "40,0", "20,0"], "Nights": 1})
    frame.to_csv(tmp_path / "series.csv", index=False)
    reading = {"columns": {"effort": "Nights"}, "decimal": "comma"}
    for source in (frame, tmp_path / "series.csv"):
        assert vmsdepl.deplete(source, **reading).n0.estimate == pytest.approx(160)
        assert vmsdepl.deplete(
            source, read_options=vmsdepl.ReadOptions(**reading)
        ).q.estimate == pytest.approx(0.5)
