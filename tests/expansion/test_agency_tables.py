"""Surveys as agencies keep them. Every expected total is hand arithmetic or the agency's own."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from tests.expansion.helpers import CASES, codes, on_ten_km2
from tests.surveys import STRATA, boxes
from vmsdepl import InputError, expand, pool_removals

TOWS = pd.DataFrame({"tow_id": [1, 2, 3], "stratum": "A", "swept_area_km2": 1.0})
CATCHES = pd.DataFrame({"tow_id": [1, 1, 2], "species": ["cod", "dab", "cod"], "catch": [6, 90, 3]})


def case(name, strata="strata.csv", **settings):
    return expand(CASES / name / "survey.csv", CASES / name / strata, efficiency=0.5, **settings)


@pytest.mark.parametrize(
    ("name", "settings", "total"),
    [
        ("rows-per-size-class", {}, 200_000),
        ("rows-per-size-class", {"where": {"size_class": "small"}}, 83_333.3),
        ("rows-per-species", {"species": "scallop"}, 50_000),
        ("invalid-tows-kept", {}, 250_000),
        ("years-in-date-column", {"year": 2024}, 2200),
        ("strata-areas-by-year", {"year": 2021}, 240),
        ("tow-length-and-width", {"strata": "strata2.csv"}, 100_000),
        ("unit-in-columns-key", {"columns": {"catch": "n", "swept_area_nm2": "ground_a"}}, 116_621),
        ("unit-in-columns-key", {"columns": {"catch": "n", "swept_area_m2": "ground_b"}}, 100_000),
        ("unit-in-columns-key", {"columns": {"density_per_m2": "dens"}}, 20e6),
    ],
)
def test_totals_of_the_cases(name, settings, total):
    assert case(name, **settings).total.estimate == approx(total, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "by", "totals"),
    [
        ("rows-per-size-class", "size_class", {"large": 116_666.7, "small": 83_333.3}),
        ("rows-per-species", "species", {"scallop": 50_000, "starfish": 1_000_000}),
        ("years-in-date-column", "year", {2015: 22_000, 2024: 2200}),
        ("strata-areas-by-year", "year", {2020: 300, 2021: 240}),
    ],
)
def test_groups_of_the_cases(name, by, totals):
    result = case(name, by=by)
    assert {group: result[group].total.estimate for group in result} == approx(totals, rel=1e-5)


def test_several_species_gears_or_years_of_strata_need_a_choice():
    with pytest.raises(InputError, match="2 species"):
        case("rows-per-species")
    with pytest.raises(InputError, match="2 gears"):
        on_ten_km2(TOWS.assign(catch=1, gear=["a", "a", "b"]))
    with pytest.raises(InputError, match="change by year"):
        case("strata-areas-by-year")


def test_rows_without_an_id_are_refused_if_divided_and_questioned_if_at_one_station():
    rows = TOWS.drop(columns="tow_id").assign(catch=[1, 2, 3])
    with pytest.raises(InputError, match="no tow_id"):
        on_ten_km2(rows.assign(size_class=["a", "a", "b"]))
    assert "rows-share-a-place" in codes(on_ten_km2(rows.assign(station=7)))


def test_pooled_years_are_named_but_one_winter_is_one_survey():
    assert "years-pooled" in codes(case("years-in-date-column"))
    winter = TOWS.assign(catch=1, date=["2023-12-20", "2024-01-05", "2024-02-01"])
    assert "years-pooled" not in codes(on_ten_km2(winter))


def test_a_catch_that_was_only_weighed_takes_the_mean_weight_and_is_named():
    result = case("zero-count-with-weight")
    assert result.total.estimate == approx(1_000_000)  # at 10 to the kg, the zeros are 300 and 200
    assert "rows 3, 5 of survey.csv" in result.warnings[0]


def test_a_catch_table_gives_zeros_and_every_row_is_accounted_for():
    strays = pd.DataFrame({"tow_id": [1, 9], "species": "cod", "catch": [6, 50]})
    result = on_ten_km2(TOWS, catches=pd.concat([CATCHES, strays]), species="cod")
    assert (result.total.estimate, len(result.tows)) == (30, 3)
    dropped = {"exact repeat": 1, "its tow is not in the tow table": 1, "another species": 1}
    assert result.provenance.rows["catches"] == {"read": 5, "kept": 2, "dropped": dropped}
    assert len(result.outputs()["dropped.csv"]) == 3 and "2 of 5 rows" in " ".join(result.warnings)


def test_a_tow_with_a_blank_catch_or_area_is_no_zero():
    blank = CATCHES.assign(catch=[6, 90, None])
    assert on_ten_km2(TOWS, catches=blank, species="cod").total.estimate == 30  # tows 1 and 3
    assert (
        on_ten_km2(TOWS.assign(swept_area_km2=[1, 1, None]), catches=CATCHES, species="cod").total.estimate
        == 45
    )


def test_tow_numbers_may_start_afresh_each_year():
    tows = pd.concat([TOWS.assign(year=2020), TOWS.assign(year=2021)])
    result = on_ten_km2(tows, catches=CATCHES.assign(year=[2020, 2020, 2021]), species="cod", by="year")
    assert [result[year].total.estimate for year in result] == approx([20, 10])
    with pytest.raises(InputError, match="two different tows have this id"):
        on_ten_km2(tows, catches=CATCHES, species="cod", year=2020)


def test_tow_numbers_may_start_afresh_in_each_stratum_or_group():
    survey = pd.DataFrame({"tow": [1, 2, 1, 2], "stratum": [*"AABB"], "density_per_km2": [10, 30, 10, 30]})
    assert expand(survey, STRATA, efficiency=1).total.estimate == 800
    seasons = on_ten_km2(survey.assign(stratum="A", season=["spring", "spring", "fall", "fall"]), by="season")
    assert seasons.table().total.tolist() == [200, 200]


def test_a_tows_facts_may_stand_on_its_first_row_only():
    rows = {"tow": [1, 1, 2], "stratum": ["A", None, "A"], "swept_area_km2": [2, None, 1], "size": [*"SLL"]}
    assert on_ten_km2(pd.DataFrame(rows).assign(catch=[4, 8, 2])).total.estimate == 40


@pytest.mark.parametrize("blank", ["lon", "date", "stratum"])
def test_a_blank_in_a_tows_first_row_does_not_split_the_tow(blank):
    rows = TOWS.iloc[[0, 0, 1]].reset_index(drop=True).assign(size_class=[*"SLL"], catch=[4, 8, 2])
    rows = rows.assign(lon=[1.0, 1, 2], lat=50, date="2024-06-01")
    rows.loc[0, blank] = None
    assert on_ten_km2(rows).total.estimate == approx(10 * (12 + 2) / 2)


def test_what_reading_the_strata_dropped_is_reported(tmp_path):
    (tmp_path / "strata.csv").write_text("stratum,area_km2\nA,10\nB,30\nTotal,40\n")
    result = expand(TOWS.assign(catch=3, stratum=[*"AAB"]), tmp_path / "strata.csv", efficiency=1)
    assert result.total.estimate == approx(120)
    assert "row 4 of strata.csv" in " ".join(result.warnings)


def test_subsamples_are_raised_and_lengths_need_a_width():
    tows = TOWS.drop(columns="swept_area_km2").assign(
        tow_length_km=2, catch=3, subsample_fraction=[0.25, 0.5, None]
    )
    assert on_ten_km2(tows, survey_gear_width="5m").total.estimate == approx(10 * 7 / 0.01)
    with pytest.raises(InputError, match="survey_gear_width"):
        on_ten_km2(tows)


def test_a_place_names_a_tow_only_where_it_was_sampled_once():
    once = pd.DataFrame({"stratum": "A", "lon": [1, 2, 3, 3], "lat": 50, "density_per_km2": [3, 6, 0, 0]})
    assert on_ten_km2(once).total.estimate == 30
    assert len(on_ten_km2(once.assign(lon=[1, 1, 3, 3])).tows) == 4
    with pytest.raises(InputError, match="second row at one station"):
        on_ten_km2(once.assign(lon=1, size_class=[*"SLSL"]))


def test_dates_whose_year_is_unclear_are_questioned():
    tows = TOWS.assign(catch=1, date=["01/06/15", "02/06/15", "01/06/24"])
    assert "years-unknown" in codes(on_ten_km2(tows)) and "years-pooled" in codes(
        on_ten_km2(tows, date_format="day-first")
    )


def test_polygons_that_change_by_year():
    strata = pd.concat([boxes(A=(0, 0, 10, 1)).assign(year=2001), boxes(A=(60, 0, 65, 1)).assign(year=2002)])
    result = expand(TOWS.assign(catch=3, year=[2001, 2001, 2002]), strata, efficiency=1, by="year")
    assert result.table().total.tolist() == approx([30, 15], rel=1e-3)
    assert len(result.outputs()["strata.gpkg"]) == 2


def test_removals_give_each_stratum_its_efficiency(tmp_path):
    rows = [
        (site, "AB"[site % 2], n + 1, 4096 * q * (1 - q) ** n)
        for site, q in enumerate([0.25, 0.5] * 3)
        for n in range(4)
    ]
    pool_removals(pd.DataFrame(rows, columns=["experiment", "stratum", "pass", "catch"])).save(tmp_path / "r")
    survey = pd.DataFrame({"stratum": [*"AABB"], "density_per_km2": 10})
    total = expand(survey, STRATA, efficiency=tmp_path / "r/stratum_efficiencies.csv").total
    assert total.estimate == approx(100 / 0.25 + 300 / 0.5, rel=1e-3)
    assert "pooled-efficiency-used" in codes(expand(survey, STRATA, efficiency=tmp_path / "r"))


def test_sizes_outside_every_stratum_give_no_estimate():
    assert (
        on_ten_km2(TOWS.assign(catch=1, size_mm=90, stratum="Z"), min_size="80mm").status == "not estimable"
    )


def test_columns_that_are_not_needed_are_not_refused():
    assert on_ten_km2(TOWS.assign(catch=3, distance="far", date="spring")).total.estimate == 30


def test_check_explains_the_three_tables(cli, tmp_path):
    animals = pd.DataFrame({"tow_id": [1, 1], "size_mm": [80, 120], "meat_weight_g": [8, 30]})
    long = CASES / "rows-per-species/survey.csv"
    for name, table in {"tows": TOWS, "catches": CATCHES, "animals": animals}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    files = json.loads(cli("check", tmp_path, long, "--json").out)["files"]
    kinds = sorted(one["kind"].split(",")[0] for one in files)
    assert kinds == ["survey", "survey catches", "survey measurements", "survey tows"]
    assert "4 tows" in files[-1]["layout"] and "--species" in files[-1]["warnings"][0]


def test_alaskas_raw_tables_give_the_agencys_totals(shared, cli, tmp_path):
    folder = shared / "data/alaska_2019"
    haul, catch, shell, meat = (
        folder / f"{name}TableData_Cruise1901.csv" for name in ("Haul", "Catch", "ScalShell", "ScalMeat")
    )
    files = (
        "--catches",
        catch,
        "--measurements",
        shell,
        "--measurements",
        meat,
        "--strata",
        folder / "beds.csv",
    )
    settings = ("--efficiency", 0.83, "--config", Path(__file__).parents[2] / "docs/alaska-scallops.toml")
    groups = json.loads(cli("expand", haul, *files, *settings, "--by", "size_class", "--json").out)
    found = {
        (one["stratum"], size): one
        for size, group in zip(("large", "small"), groups, strict=True)
        for one in group["strata"]
    }
    for file, key, kg in (
        ("scal_abund_estimates", "total", 1),
        ("scal_biom_estimates", "whole_kg", 0.45359237),
    ):
        for row in pd.read_csv(folder / f"{file}.csv").itertuples():
            assert found[row.Bed, row.Size][key]["estimate"] == approx(row.est * kg, rel=1e-4, abs=0.5 * kg)
    for row in pd.read_csv(folder / "mwt_biom_est.csv").itertuples():
        assert row.l95 < found[row.Bed, "large"]["meat_kg"]["estimate"] / 0.45359237 < row.u95


def test_noaas_camera_survey_as_it_is(shared):
    folder = shared / "data/georges_bank"
    result = expand(
        folder / "habcam_2022.csv.gz",
        folder / "estimation_areas_2024.shp",
        efficiency=1,
        stratum_column="Zone",
        columns={"catch": "surv_n", "swept_area_m2": "SQM", "size_cm": "sizegrp"},
        min_size="100mm",
    )
    assert (result.all_sizes.estimate, result.total.estimate) == approx((8556e6, 1505e6), abs=1e6)
    assert len(result.tows) == 1322 and "size-zero" in codes(result)


def test_a_year_that_only_the_catches_state_is_the_tows_own():
    tows = pd.DataFrame({"tow_id": [1, 2, 3, 4], "stratum": "A", "swept_area_km2": 1})
    catches = pd.DataFrame(
        {"tow_id": [1, 2, 3, 4], "year": [2021, 2021, 2022, 2022], "catch": [10, 20, 30, 50]}
    )
    assert on_ten_km2(tows, catches=catches, year=2022).total.estimate == 400
    assert on_ten_km2(tows, catches=catches, by="year").table().total.tolist() == [150, 400]
    assert "years-pooled" in codes(on_ten_km2(tows, catches=catches))
    by_cruise = catches.rename(columns={"year": "cruise_id"})
    assert on_ten_km2(tows, catches=by_cruise, where={"cruise_id": 2021}).total.estimate == 150
    with pytest.raises(InputError, match="Add a year column"):
        on_ten_km2(tows, catches=catches[:3], year=2022)


def test_a_gear_that_was_towed_beside_another_leaves_zeros():
    catches = pd.DataFrame({"tow_id": [1, 1, 2], "gear": ["lined", "unlined", "lined"], "catch": [8, 6, 4]})
    assert on_ten_km2(TOWS, catches=catches, gear="unlined").total.estimate == approx(10 * (6 + 0 + 0) / 3)


def test_a_mistyped_tow_id_does_not_pass_for_a_zero_unremarked():
    assert "catches-and-tows-unmatched" not in codes(on_ten_km2(TOWS, catches=CATCHES, species="cod"))
    assert "catches-and-tows-unmatched" not in codes(on_ten_km2(TOWS[:1], catches=CATCHES, species="cod"))
    mistyped = on_ten_km2(TOWS.assign(tow_id=["l", "2", "3"]), catches=CATCHES, species="cod")
    assert "catches-and-tows-unmatched" in codes(mistyped)


@pytest.mark.parametrize(("code", "used"), [("74,120", True), ("74\xa0120", True), ("74.120", False)])
def test_measurements_under_a_spreadsheets_spelling_of_the_species_code(code, used):
    catches = CATCHES.assign(species=["74120", "10", "74120"])
    shells = pd.DataFrame({"tow_id": [1, 1, 2], "species": code, "size_mm": [90, 110, 120]})
    found = on_ten_km2(TOWS, catches=catches, measurements=shells, species="74120")
    assert ("measurements-all-dropped" not in codes(found)) == used
    if used:  # half of six, all of three, and none, on a tenth of the ground
        large = on_ten_km2(TOWS, catches=catches, measurements=shells, species="74120", min_size="100mm")
        assert large.total.estimate == approx(20)


def test_groups_whose_names_differ_only_in_typing_are_named():
    tows = pd.concat([TOWS, TOWS], ignore_index=True).assign(tow_id=range(6), catch=5)
    found = on_ten_km2(tows.assign(bank=["North"] * 3 + ["NORTH"] * 3), by="bank")
    assert "labels-look-alike" in codes(found)
