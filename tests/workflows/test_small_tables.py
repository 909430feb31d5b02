"""The tables that a run's settings name, of meat weights, vessels and ports, are read as any other table is."""

import re

import pandas as pd
import pytest

import vmsdepl
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers.meat_weights import read_meat_weights
from vmsdepl.workflows.run_config import RunConfig
from vmsdepl.workflows.run_records import read_for_effort

DATES = pd.date_range("2024-06-01", periods=8, freq="14D").date


def meats(grams=25.0, **columns):
    return pd.DataFrame({"date": DATES, "meat_weight_g": grams, **columns})


def test_a_bad_meat_weight_costs_its_row_and_is_counted():
    found = read_meat_weights(meats(["25", "", "24", "-1", "n/a?", "23", "22", "21"]))
    assert found.grams.tolist() == [25, 24, 23, 22, 21]
    assert "3 of 8 rows were dropped" in found.cautions[0]


def test_a_mistyped_meat_weight_fails_a_check_that_names_its_row():
    (caution,) = read_meat_weights(meats([25, 24, 24, 230, 23, 22, 22, 21])).cautions
    assert caution.check == "season-trend" and "row 5" in caution


def test_meats_of_two_kinds_are_named_until_one_is_chosen():
    table = pd.concat([meats(25 - DATES.argsort() / 2, art="A"), meats(9 + DATES.argsort() % 2, art="B")])
    (caution,) = read_meat_weights(table).cautions
    assert caution.check == "unread-columns" and "'art'" in caution
    chosen = read_meat_weights(table, ReadOptions(where={"art": "A"}))
    assert chosen.grams.iloc[[0, -1]].tolist() == [25, 21.5]


def test_the_vessels_table_takes_where_and_missing_and_the_settings_file_keeps_them(tmp_path):
    vessels = pd.DataFrame({"vessel_id": list("AABC"), "year": [1, 2, 2, 2], "gear_width_m": [4, 9, 99, 8]})
    config = RunConfig().changed({"vessels_where": {"year": 2}, "vessels_missing": 99})
    (tmp_path / "settings.toml").write_text(config.text())
    with pytest.warns(vmsdepl.VmsdeplWarning, match="dropped"):
        records = read_for_effort(RunConfig.read(tmp_path / "settings.toml"), {"vessels": vessels}, None)
    assert records.widths.to_dict() == {"A": 9, "C": 8}


def test_index_removal_takes_the_flags_and_fails_on_a_jump_in_the_meats(cli, tmp_path):
    survey = {"date": ["2024-05-01"] * 3 + ["2024-10-01"] * 3, "catch": [99, 100, 101, 49, 50, 51]}
    tables = {
        "survey": pd.DataFrame(survey).assign(stratum="A", swept_area_km2=0.01),
        "strata": pd.DataFrame({"stratum": ["A"], "area_km2": [10]}),
        "meat-weights": meats([25, 25, 25, 99, 25, 25, 25, 25]),
    }
    words = ["run", "--total-catch", "2500", "--catch-unit", "kg"]
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        words += [f"--{name}", tmp_path / f"{name}.csv"]
    assert re.search("failed +season-trend", cli(*words).out)
    # The survey's total fell by 50,000 animals, and 2,500 kg is 100,000 of them.
    assert "caught 50.0%" in cli(*words, "--meat-weights-missing", "99").out
