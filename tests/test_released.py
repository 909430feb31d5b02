"""What a release promised: its names, and that what it stored still opens. Add to released/; never edit it."""

import inspect
import json
import shutil
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import rasterio

import vmsdepl
from vmsdepl.cli.main import COMMANDS, build_parser

RELEASED = Path(__file__).parent / "released"
LISTS = [json.loads(file.read_text()) for file in sorted(RELEASED.glob("names*.json"))]
FORMATS = sorted(RELEASED.glob("format-*"))


def listed(kind):
    """Each release's entries of one kind."""
    return [entry for names in LISTS for entry in names.get(kind, {}).items()]


def keys(value, path=""):
    """Every path through a JSON value."""
    if isinstance(value, list):
        return set().union(*(keys(item, path) for item in value))
    if isinstance(value, dict):
        return {path}.union(*(keys(item, f"{path}.{key}") for key, item in value.items()))
    return {path}


def test_no_public_name_comes_or_goes_unnoticed():
    classes = [name for names in LISTS for name in names.get("classes", [])]
    assert vmsdepl.__all__ == sorted({*dict(listed("functions")), *classes})
    assert all(inspect.isclass(getattr(vmsdepl, name)) for name in classes)
    assert set(COMMANDS) == set(dict(listed("commands")))


@pytest.mark.parametrize(("name", "arguments"), listed("functions"))
def test_released_calls_still_bind(name, arguments):
    """Each is listed as its required arguments, its other positional ones, and its keywords."""
    required, optional, keywords = (part.split() for part in arguments.split("|"))
    signature = inspect.signature(getattr(vmsdepl, name))
    assert list(signature.bind(**dict.fromkeys(required)).arguments) == required
    positional = [one.name for one in signature.parameters.values() if one.kind is one.POSITIONAL_OR_KEYWORD]
    released = [one for one in required + optional if one in positional]
    assert positional[: len(released)] == released
    assert set(optional) <= set(positional)
    assert set(keywords) <= set(signature.parameters)


@pytest.mark.parametrize(("command", "flags"), listed("commands"))
def test_released_flags_remain(command, flags, capsys):
    with pytest.raises(SystemExit):
        build_parser(command).parse_args([command, "--help-all"])
    assert set(flags.split()) <= set(capsys.readouterr().out.replace(",", " ").split())


def test_a_study_keeps_its_attributes(small_study):
    assert {name for names in LISTS for name in names.get("study", "").split()} <= set(dir(small_study))


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(request.param, tmp_path / "stored"))


def test_stored_settings_rerun_over_their_own_folder_and_lose_no_key_column_or_band(stored, cli, blank_pages):
    def contents(folder):
        found = keys(json.loads((folder / "summary.json").read_text()))
        found |= {(file.name, column) for file in folder.glob("*.csv") for column in pd.read_csv(file)}
        found |= {("cells.gpkg", column) for column in gpd.read_file(folder / "cells.gpkg")}
        for file in folder.glob("*.tif"):
            with rasterio.open(file) as raster:
                found |= {(file.name, band) for band in raster.descriptions}
        return found

    folder = stored / "run"
    before = contents(folder)
    done = cli("run", "--config", folder / "settings.toml", "--out", folder, "--json")
    assert done.status == 0
    assert before <= contents(folder)
    truth = json.loads((stored / "data/truth.json").read_text())["efficiency"]
    assert json.loads(done.out)["efficiency"]["lower"] < truth < json.loads(done.out)["efficiency"]["upper"]


def test_a_stored_run_feeds_an_expansion_and_a_plan(stored, no_proposal):
    efficiency = json.loads((stored / "run/summary.json").read_text())["efficiency"]["estimate"]
    survey = pd.DataFrame({"stratum": "A", "density_per_km2": [90, 110]})
    strata = pd.DataFrame({"stratum": ["A"], "area_km2": [10]})
    total = vmsdepl.expand(survey, strata, efficiency=stored / "run").total
    assert total.estimate == pytest.approx(1000 / efficiency)
    assert vmsdepl.plan_opening(stored / "run", target_exploitation=0.2).status == "ok"
