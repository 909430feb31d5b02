"""Each released command, run once today. It has lost no JSON key or column, and loads with its live types."""

import contextlib
import io
import json
from dataclasses import fields
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import vmsdepl
from vmsdepl.cli.main import COMMANDS, main
from vmsdepl.workflows import output

RELEASED = Path(__file__).parent / "released"
KEYS = {file.stem: json.loads(file.read_text()) for file in sorted(RELEASED.glob("keys/[0-9]*.json"))}
CASES = {
    name: (file.parent, command)
    for file in sorted(RELEASED.glob("*/commands.json"))
    for name, command in json.loads(file.read_text()).items()
}
CASES["run"] = (RELEASED / "format-1", "run")

# Of a result that holds pings or a fitted model, the attributes that its folder can give.
PARTLY_STORED = {
    "Study": "method efficiency with_stated_uncertainty cells density whole_area whole_area_km2 catch_balance "
    "weekly sensitivity settings seasons season_trend share_killed catch_unit",
    "DepletionExperiments": "efficiency share_killed with_stated_uncertainty experiments tow_fits settings "
    "position_error_m position_sensitivity catch_unit gear_width_m",
    "Monitoring": "quota caught quota_left unreported_catch exploitation abundance allowable_catch closing_date "
    "chance_over_target areas",
    "FleetEffort": "bottom_minutes vessels first_time last_time vessel_table swept_area_ratio catch",
    "Assessment": "regions totals series parameters fits options",
}
# What only a page or a later step uses; a folder has no file for these.
NOT_STORED = {"provenance", "disclosure", "dropped_rows", "by_quota", "dates", "run", "acoustic"}


def keys(value, path=""):
    """Every path through a JSON value."""
    if isinstance(value, list):
        return {path}.union(*(keys(item, path) for item in value))
    if isinstance(value, dict):
        return {path}.union(*(keys(item, f"{path}.{key}".lstrip(".")) for key, item in value.items()))
    return {path}


def words_of(name):
    """The command, with the release's own settings.toml in place of the flags that it holds."""
    folder, command = CASES[name]
    words, file = command.split(), folder / name / "settings.toml"
    if not file.exists() or name in ("assess", "sensitivity"):
        return words
    if words[0] in ("run", "plan", "monitor") and "[inputs]" in file.read_text():
        return [words[0], "--config", str(file)]
    kept = words[:2]
    for flag, value in pairwise(words[2:]):
        is_stored = f"\n{flag[2:].replace('-', '_')} =" in file.read_text()
        if flag.startswith("--") and not is_stored and not value.startswith("-"):
            kept += [flag, value]
    return [*kept, "--config", str(file)]


def run_today(name, out):
    """The command's folder, what it printed, and the live result that it saved."""
    saved, save = [None], output.save
    flags = {"check": ["--json"], "simulate": ["--out", out]}.get(name, ["--json", "--out", out])
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as printed:
        patch.chdir(CASES[name][0])
        patch.setattr(output, "save", lambda one, *at, **page: (saved.append(one), save(one, *at, **page)))
        assert main([*words_of(name), *map(str, flags)]) == 0
    return SimpleNamespace(folder=out, printed=printed.getvalue(), live=saved[-1])


def assert_no_key_is_lost(name, today):
    lost = set()
    for release, commands in KEYS.items():
        for source, released in commands.get(name, {}).items():
            text = today.printed if source == "--json" else (today.folder / source).read_text()
            lost |= {(release, source, key) for key in set(released) - keys(json.loads(text))}
    assert sorted(lost) == []


def assert_no_column_is_lost(before, after):
    assert before.command == after.command or after.command == "sensitivity"
    assert all(set(table) <= set(after.tables[key]) for key, table in before.tables.items())
    assert "unclassified" not in [caution.code for caution in after.cautions]


def assert_loads_with_live_types(live, loaded):
    kind = type(live)
    assert (
        loaded.answer() == live.answer() or live.status == "failed checks"
    )  # whose remedy was stored as flags
    if kind.__name__ in PARTLY_STORED:
        names = PARTLY_STORED[kind.__name__].split()
    else:
        properties = [
            name for name in dir(kind) if isinstance(getattr(kind, name), property) and name[0] != "_"
        ]
        names = sorted({*(field.name for field in fields(kind)), *properties} - NOT_STORED)
        assert loaded.in_words() == live.in_words()
    assert {name: type(getattr(loaded, name)) for name in names} == {
        name: type(getattr(live, name)) for name in names
    }
    for name in names:
        ours, theirs = getattr(loaded, name), getattr(live, name)
        if kind is vmsdepl.EfficiencyCurve and name == "points":  # those pairs are an input, and not stored
            continue
        if isinstance(theirs, pd.DataFrame) and len(theirs):
            numbers = theirs.select_dtypes("number").columns
            pd.testing.assert_frame_equal(
                pd.DataFrame(ours[numbers]).astype(float).reset_index(drop=True),
                pd.DataFrame(theirs[numbers]).astype(float).reset_index(drop=True),
                check_column_type=False,
                obj=name,
            )
        elif isinstance(theirs, vmsdepl.Estimate):
            assert str(ours) == str(theirs) or name == "whole_area", name  # which is stored with no interval


def assert_rasters_nest(rasters):
    """The finest pixels tile every other raster's, in one CRS that has a name."""
    finest = min((raster.pixels for raster in rasters), key=lambda pixels: pixels.size_m, default=None)
    for raster in rasters:
        pixels = raster.pixels
        lengths = [pixels.size_m, pixels.west - finest.west, pixels.north - finest.north]
        steps = [length / finest.size_m for length in lengths]
        assert steps == pytest.approx([round(step) for step in steps], abs=1e-6)
        assert raster.crs == rasters[0].crs and raster.crs.name.startswith("WGS 84 / Lambert")


def test_every_released_command_has_its_keys_listed():
    listed = {CASES[name][1].split()[0] for commands in KEYS.values() for name in commands}
    released = json.loads((RELEASED / "names.json").read_text())["commands"].keys() & COMMANDS
    assert listed >= released - {"demo"}  # which writes the folders of simulate and run


@pytest.mark.parametrize("name", CASES)
def test_a_released_command_keeps_its_keys_and_loads_as_it_was(name, tmp_path, blank_pages):
    today = run_today(name, tmp_path / "out")
    if today.live is not None:
        loaded = vmsdepl.load(today.folder)
        assert_loads_with_live_types(today.live, loaded)
        assert_rasters_nest(list(loaded.rasters.values()))
        if (stored := CASES[name][0] / name).is_dir():
            assert_no_column_is_lost(vmsdepl.load(stored), loaded)
    assert_no_key_is_lost(name, today)
