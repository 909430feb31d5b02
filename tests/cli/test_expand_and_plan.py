"""The commands expand and plan: what they print, write and refuse."""

import json
import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from rasterio.transform import Affine

import vmsdepl
from tests.surveys import PLACE, STRATA, SURVEY, boxes, flat_run, one_bed
from vmsdepl.io.results.gis import write_geotiff

EFFICIENCY = {"estimate": 0.5, "se": 0.05, "lower": 0.4, "upper": 0.6, "method": "track", "status": "ok"}
EXPAND = ("expand", "survey.csv", "--strata", "strata.csv")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SURVEY.to_csv("survey.csv", index=False)
    STRATA.to_csv("strata.csv", index=False)


@pytest.fixture
def run(tmp_path):
    """The parts of a run's folder that these commands read."""
    folder = tmp_path / "run"
    folder.mkdir()
    summary = {
        "format_version": 1,
        "efficiency": EFFICIENCY,
        "methods": {"track": {**EFFICIENCY, "scales": {"range_m": 2000}}},
        "gear_width_m": 10,
        "fleet_speed_kn": 5,
        "warnings": [],
    }
    (folder / "summary.json").write_text(json.dumps(summary))
    bands = flat_run(vessels=np.where(np.arange(10) < 3, 2, 3)).density.bands
    write_geotiff(
        bands, folder / "density.tif", transform=Affine(1000, 0, 0, 0, -1000, 10_000), crs=PLACE.crs
    )
    return folder


def test_expand_with_a_bare_number(cli):
    done = cli(*EXPAND, "--efficiency", "0.5", "--json")
    printed = json.loads(done.out)
    assert done.status == 0 and "error is left out" in done.err
    assert list(printed["total"]) == ["estimate", "se", "lower", "upper"]
    assert {row["stratum"]: row["total"]["estimate"] for row in printed["strata"]} == {"A": 400, "B": 3600}
    assert "4,000" in cli(*EXPAND, "--efficiency", "50%").out


@pytest.mark.usefixtures("blank_pages")
def test_expand_by_year_prints_a_list_and_writes_a_folder(cli, tmp_path):
    years = [SURVEY.assign(year=2002), SURVEY.assign(year=2001, density_per_km2=1)]
    pd.concat(years).to_csv("survey.csv", index=False)
    printed = json.loads(cli(*EXPAND, "--efficiency", 1, "--by", "year", "--json", "--out", "out").out)
    assert [(row["year"], row["total"]["estimate"]) for row in printed] == [(2001, 40), (2002, 2000)]
    assert json.loads((tmp_path / "out/summary.json").read_text())["groups"] == printed
    assert pd.read_csv("out/strata.csv").total.tolist() == [10, 30, 200, 1800]


def test_expand_takes_the_efficiency_of_a_folder_and_will_not_overwrite_it(cli, run):
    printed = json.loads(cli(*EXPAND, "--efficiency", run, "--json").out)
    assert printed["total"]["se"] == approx(math.sqrt(4 * 370_000 + 400**2))
    assert "being read" in cli(*EXPAND, "--efficiency", run, "--out", run).err


@pytest.mark.parametrize(
    ("summary", "message"),
    [
        (json.dumps({"efficiency": {**EFFICIENCY, "status": "too uncertain"}}), "too uncertain"),
        (json.dumps({"efficiency": {"estimate": None}}), "no usable efficiency"),
        (json.dumps({"efficiency": EFFICIENCY, "format_version": 99}), "Upgrade"),
        (json.dumps({"efficiency": EFFICIENCY, "allowable_catch": {}}), "holds no efficiency"),
        ('{"efficiency": "high"}', "holds no efficiency"),
        ("[]", "not a summary"),
        ('{"effic', "not JSON"),
    ],
)
def test_an_unusable_folder_is_refused(cli, run, summary, message):
    (run / "summary.json").write_text(summary)
    done = cli(*EXPAND, "--efficiency", run)
    assert done.status == 2 and message in done.err
    assert cli("plan", run, "--target-exploitation", 0.2).status == 2


def test_no_tow_in_any_stratum_exits_3_with_diagnostics(cli, tmp_path):
    SURVEY.assign(stratum="Z").to_csv("survey.csv", index=False)
    assert cli(*EXPAND, "--efficiency", 1, "--out", "out").status == 3
    assert pd.read_csv("out/dropped.csv").row.tolist() == [2, 3, 4, 5]
    assert (
        cli("plan", *EXPAND[1:], "--efficiency", 1, "--target-exploitation", 0.2, "--out", "plan").status == 3
    )
    assert "There is no plan" in (tmp_path / "plan/report.html").read_text("utf-8")


@pytest.mark.usefixtures("blank_pages")
def test_plan_from_a_survey_writes_its_cells(cli, tmp_path):
    one_bed().to_csv("survey.csv", index=False)
    boxes(all=(0, 0, 20, 20)).to_file("strata.gpkg")
    boxes(coral=(4, 14, 6, 16)).to_crs(4326).to_file("coral.geojson")
    (tmp_path / "plan.toml").write_text('gear_width = "30ft"\ntow_speed = "5kn"\nmeat_weight = "25g"\n')
    words = (
        "--strata strata.gpkg --efficiency 0.5 --target-exploitation 0.25 --quota 20t --exclude coral.geojson"
    )
    done = cli("plan", "survey.csv", *words.split(), "--config", "plan.toml", "--out", "out")
    assert done.status == 0 and "planned squares" in done.out
    planned = gpd.read_file("out/plan.gpkg", layer="planned")
    assert planned.planned_catch_kg.sum() == approx(20_000)
    assert not planned.to_crs(PLACE.crs).intersects(boxes(core=(4.1, 14.1, 5.9, 15.9)).geometry[0]).any()
    corners, layer = pd.read_csv("out/boundary.csv"), gpd.read_file("out/plan.gpkg", layer="boundary")
    assert list(corners) == ["area", "corner", "lon", "lat"] and "°" in done.out
    rings = layer.get_coordinates().to_numpy()
    assert len(rings) == len(corners) + len(layer) and rings[0] == approx(corners[["lon", "lat"]].iloc[0])
    assert gpd.read_file("out/boundary.gpx", layer="routes").get_coordinates().to_numpy() == approx(rings)


def amend(run, *, tow_vessels=5, **settings):
    summary = json.loads((run / "summary.json").read_text())
    summary["methods"]["track"]["tow_vessels"] = tow_vessels
    (run / "summary.json").write_text(json.dumps({**summary, "settings": settings}))


@pytest.mark.parametrize(("of_run", "mapped"), [(1, True), (4, False)])
def test_a_plan_keeps_a_runs_stricter_threshold_but_not_its_analysts_view(
    cli, run, of_run, mapped, no_proposal
):
    amend(run, min_vessels=of_run)
    printed = json.loads(cli("plan", run, "--target-exploitation", 0.2, "--json").out)
    assert printed["abundance"]["estimate"] == 100_000
    assert printed["settings"]["min_vessels"] == max(of_run, 3)
    assert (printed["cells"] is not None) == mapped


def test_stated_doubt_in_bottom_time_widens_a_runs_stock(run, no_proposal):
    before = vmsdepl.plan_opening(run, target_exploitation=0.2).abundance
    amend(run, bottom_time_cv=0.1, gear_width_cv=0.3)
    after = vmsdepl.plan_opening(run, target_exploitation=0.2).abundance
    assert after.se == approx(math.hypot(before.se, 10_000))


@pytest.mark.parametrize("words", [EXPAND, ("plan", *EXPAND[1:], "--target-exploitation", 0.2)])
def test_an_efficiency_from_two_vessels_reaches_no_page(cli, run, tmp_path, words):
    amend(run, tow_vessels=2)

    def page(*flags):
        done = cli(*words, "--efficiency", run, "--out", "out", *flags)
        assert done.status == 0 and ("is confidential" in done.err) == (not flags)
        return (tmp_path / "out/report.html").read_text("utf-8")

    withheld, analysts = page(), page("--min-vessels", 1)
    assert "is withheld" in withheld and "4,000" not in withheld and "50.0%" not in withheld
    assert "4,000" in analysts and "50.0%" in analysts and "view: confidential" in analysts


def test_a_corrected_survey_is_not_corrected_twice(cli, run):
    (run / "summary.json").write_text(json.dumps({"efficiency": {**EFFICIENCY, "method": "curve 7c"}}))
    assert "mean over all years" in cli(*EXPAND, "--efficiency", run).err
    SURVEY.assign(raw_density_per_km2=5).to_csv("survey.csv", index=False)
    done = cli(*EXPAND, "--efficiency", run)
    assert done.status == 2 and "already" in done.err
    assert "already" in cli(*EXPAND, "--efficiency", 0.5).err
    assert "already" not in cli(*EXPAND, "--efficiency", 1).err


def test_python_writes_the_commands_folder_and_its_settings_repeat_it(cli, tmp_path):
    one_bed().to_csv("survey.csv", index=False)
    boxes(all=(0, 0, 20, 18)).to_file("strata.gpkg")
    boxes(park=(1, 1, 5, 5)).to_file("park.gpkg")
    stock = vmsdepl.expand("survey.csv", "strata.gpkg", efficiency=0.5)
    gear = {"gear_width": "30ft", "tow_speed": "5kn"}
    plan = vmsdepl.plan_opening(stock, target_exploitation=0.2, max_corners=4, max_areas=1, **gear)
    plan.save("python", title="North bed", outline=["park.gpkg"])
    words = (
        "plan survey.csv --strata strata.gpkg --efficiency 0.5 --config python/settings.toml --out command"
    )
    assert cli(*words.split()).status == 0
    for name in ("report.html", "plan.csv", "dropped.csv"):
        assert (tmp_path / "python" / name).read_bytes() == (tmp_path / "command" / name).read_bytes()
    python, command = (vmsdepl.load(folder) for folder in ("python", "command"))
    in_callers_terms = {"warnings": None, "cautions": None}
    assert python.to_dict() | in_callers_terms == command.to_dict() | in_callers_terms
    assert python.warnings == command.warnings
    assert '"name":"park"' in (tmp_path / "python/report.html").read_text("utf-8")
    assert len(pd.read_csv("python/dropped.csv")) == 10  # the row of tows at 19 km north
    assert set(gpd.read_file("python/plan.gpkg", layer="cells").unit) == {"animals"}
    assert "Survey tows" in stock.map().get_root().render()


def test_plan_from_a_run_has_the_analysts_total(cli, run, no_proposal):
    for flags in ((), ("--min-vessels", 1)):
        printed = json.loads(cli("plan", run, "--target-exploitation", 0.2, "--json", *flags).out)
        assert printed["abundance"]["estimate"] == approx(100_000)
    (run / "density.tif").write_bytes(b"not a raster")
    assert "missing or damaged" in cli("plan", run, "--target-exploitation", 0.2).err


def test_a_plan_is_named_and_can_be_made_again_from_its_settings(cli, tmp_path, monkeypatch):
    SURVEY.assign(species="Scallop").to_csv("survey.csv", index=False)
    about = ("--species=Scallop", "--season=2025/26", "--author=A. <b>Name", "--issued=2025-03-04")
    done = cli(
        "plan", *EXPAND[1:], "--efficiency", 0.5, "--target-exploitation", 0.2, *about, "--out", "first"
    )
    assert "50.0%" in done.out and " 0.5 " not in done.out
    page = (tmp_path / "first/report.html").read_text("utf-8")
    assert "Opening plan: Scallop, 2025/26" in page
    assert "Prepared by A. &lt;b&gt;Name · Issued 4 Mar 2025" in page
    monkeypatch.chdir("first")
    again = json.loads(cli("plan", "--config", "settings.toml", "--target-exploitation", "30%", "--json").out)
    assert (again["quota"], again["species"]) == (approx(1200), "Scallop")
    assert "no SOURCE" in cli("plan", "--target-exploitation", 0.2).err


def test_a_flag_given_twice_is_warned_of_unless_it_may_be_repeated(cli):
    target = ("--target-exploitation", 0.2, "--target-exploitation=0.3")
    where = ("--where", "stratum=A", "--where", "stratum=B")
    repeatable = ("--assumed-efficiencies", 0.2, "--assumed-efficiencies", 0.3)
    err = cli("plan", *EXPAND[1:], "--efficiency", 0.5, *target, *where, *repeatable).err
    repeats = [line.split("last counts: ")[1] for line in err.splitlines() if "more than once" in line]
    assert repeats == ["--target-exploitation 0.3.", "--where stratum=B."]
