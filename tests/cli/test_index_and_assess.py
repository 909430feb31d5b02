import json
import sys

import pandas as pd
import pytest

from tests.companions.assessment.cases import QUICK_FLAGS, true_tables, write_tables
from tests.companions.assessment.test_index import DATA, EXPECTED
from vmsdepl.io.readers.assessment_folder import read_assessment


def test_index_prints_the_fixed_keys_without_jax(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    done = cli("index", DATA / "nbglmm_spat.csv", "--json")
    found, peer = json.loads(done.out), EXPECTED["spat"]["glmmTMB"]
    assert (done.status, found["years"][0]["year"]) == (0, 1989)
    assert [year["log_index"] for year in found["years"]] == pytest.approx(peer["year_effects"], abs=1e-3)
    assert (found["dispersion"], found["site_sd"]) == pytest.approx(
        (peer["theta"], peer["site_sd"]), abs=1e-3
    )


def test_index_by_a_column_lists_each_series(cli, tmp_path):
    (tmp_path / "c.csv").write_text("bay,year,site,count\nA,1,a,0\nA,1,b,0\nB,1,a,2\nB,1,a,10\n")
    done = cli("index", tmp_path / "c.csv", "--by", "bay", "--json", "--out", tmp_path / "out")
    assert [(one["bay"], one["status"]) for one in json.loads(done.out)] == [
        ("A", "not estimable"),
        ("B", "ok"),
    ]
    assert pd.read_csv(tmp_path / "out" / "index.csv")["index"][1] == pytest.approx(6, rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "text", "written", "column", "value"),
    [
        ("tickets", "date,gear,bushels,hours\n2000-10-13,tong,12,4\n", "cpue", "cpue", 3),
        ("harvest", "year,bushels\n2000,76\n", "harvest", "market", 24510),
    ],
)
def test_index_of_tickets_and_harvest(cli, tmp_path, kind, text, written, column, value):
    (tmp_path / "in.csv").write_text(text)
    assert cli("index", tmp_path / "in.csv", "--kind", kind, "--out", tmp_path / "out").status == 0
    assert pd.read_csv(tmp_path / "out" / f"{written}.csv")[column][0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("count", "status", "words"), [("-1", 3, "row 3"), ("2.5", 2, "row 3"), ("0", 3, "is zero")]
)
def test_index_refusals(cli, tmp_path, count, status, words):
    (tmp_path / "c.csv").write_text(f"year,site,count\n1,a,0\n1,b,{count}\n")
    done = cli("index", tmp_path / "c.csv")
    assert done.status == status
    assert words in done.err


def test_the_example_can_be_read_back(cli, tmp_path):
    assert cli("assess", "--example", tmp_path).status == 0
    data = read_assessment(tmp_path)
    assert (len(data.regions), len(data.outlines), data.warnings) == (3, 3, ())


def test_assess_writes_a_folder_whose_settings_rerun_it(cli, tmp_path):
    tables = {name: table.drop(columns="region") for name, table in true_tables().items()}
    tables["index"] = tables["index"].replace({"stage": {"spat": "Seed"}})
    folder, out = write_tables(tables, tmp_path), tmp_path / "out"
    flags = [
        "--stage-label",
        "spat=seed",
        "--projection-exploitation",
        "all=0.1",
        "--retrospective-peels",
        "1",
    ]
    assert cli("assess", folder, "--out", out, *flags, *QUICK_FLAGS).status == 0
    summary = json.loads((out / "summary.json").read_text())
    again = json.loads(cli("assess", folder, "--config", out / "settings.toml", "--json").out)
    assert all(again[key] == summary[key] for key in ("regions", "projection", "retrospective"))
    assert set(summary["regions"][0]["years"][0]["adults"]) == {"estimate", "se", "lower", "upper"}
    assert "Survey: seed" in (out / "report.html").read_text(encoding="utf-8")


def test_too_few_years_exit_3_with_a_report(cli, tmp_path):
    done = cli("assess", write_tables(true_tables(first_year=2013), tmp_path), "--out", tmp_path / "out")
    assert done.status == 3
    assert "the model needs 5" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_assess_names_the_missing_extra(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    done = cli("assess", write_tables(true_tables(), tmp_path))
    assert done.status == 2
    assert ".[assess]" in done.err


@pytest.mark.parametrize(
    ("name", "column", "value", "message"),
    [
        ("harvest", "market", -5, "harvest.csv, row 4, column 'market'"),
        (
            "harvest",
            "year",
            2004,
            "row 4, column 'year': region Mill Creek, year 2004 was already given in row 2",
        ),
        (
            "index",
            "year",
            2005,
            "row 4, column 'year': region Mill Creek, year 2005, stage spat was already given in row 3",
        ),
        ("index", "stage", "jumbo", "index.csv, row 4, column 'stage': 'jumbo' is not a stage"),
        ("harvest", "year", 1950, "Mill Creek has no harvest for 2006"),
        ("cpue", "period", "middle", "cpue.csv, row 4, column 'period'"),
        ("cpue", "cpue", 0, "cpue.csv, row 4, column 'cpue'"),
        ("planting", "region", "Mill Crek", "row 4, column 'region': region 'Mill Crek' has no survey"),
    ],
)
def test_bad_input_names_its_place(cli, tmp_path, name, column, value, message):
    tables = true_tables()
    tables[name].loc[2, column] = value
    done = cli("assess", write_tables(tables, tmp_path))
    assert done.status == 2
    assert message in done.err
