"""Faulty surveys are read rightly, or fail a check that names the fault. Totals are by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import vmsdepl
from tests.expansion.helpers import CASES, failed, on_ten_km2
from tests.surveys import STRATA
from vmsdepl import InputError, expand

TOWS = pd.DataFrame({"tow_id": [1, 2, 3, 4], "stratum": "A", "swept_area_km2": 1.0})
COUNTS = [4, 6, 3, 7]  # a mean of 5 on each of 10 km²


def case(name, **settings):
    def file(*names):
        return next((path for one in names if (path := CASES / name / one).exists()), None)

    tables = {"catches": file("catches.csv"), "measurements": file("shells.csv", "meas.csv")}
    strata = file("strata.csv", "zone.geojson")
    return expand(file("tows.csv"), strata, efficiency=0.5, replicates=100, **tables, **settings)


def two_rows(header, labels, second):
    """Each tow's count under the first label, and then the ``second`` counts under the other."""
    rows = [
        TOWS.assign(**{header: labels[0]}, catch=COUNTS),
        TOWS.assign(**{header: labels[1]}, catch=second),
    ]
    return pd.concat(rows).sort_values("tow_id", kind="stable")


@pytest.mark.parametrize(
    ("name", "settings", "millions"),
    [
        ("blank-count-drops-tow", {}, 1.28),
        ("dead-counted", {}, 1),
        ("dead-counted", {"where": {"state": "live,dead"}}, 1.5),
        ("sampling-factor", {}, 3.4),
        ("per-hour-counts", {"catches_columns": {"catch": "HLNoAtLngt"}}, 1),
        ("cm-in-some-tows", {"min_size": "100mm"}, 0.7),
        ("two-dredges", {}, 1),
        ("two-dredges", {"where": {"side": "port"}}, 0.96),
        ("minus-nine", {}, 1),
        ("negative-meat", {}, 1),
        ("auto-assign", {}, 9.34),  # 100,000 a km² on a box of 8.41 by 11.1 km
        ("species-case", {"species": "Scallop"}, 174.99),  # (100 × 0.22125 + 300 × 0.21790) / 0.5
    ],
)
def test_faulty_files_that_hold_their_answer_are_read_rightly(name, settings, millions):
    result = case(name, **settings)
    assert (result.status, result.total.estimate / 1e6) == ("ok", approx(millions, rel=1e-3))


def test_a_density_must_agree_with_catch_and_area():
    result = case("zero-density-column")
    assert result.total.estimate == approx(1e6) and "density_per_km2" in failed(result)["columns-agree"]
    assert on_ten_km2(TOWS.assign(catch=COUNTS, density_per_km2=[4.1, 6, 3, 7])).status == "ok"
    assert set(failed(on_ten_km2(TOWS.assign(catch=COUNTS, density_per_km2=[400, 6, 3, 7])))) == {
        "columns-agree"
    }


def test_a_swept_area_must_agree_with_length_and_width():
    tows = TOWS.assign(catch=COUNTS, gear_width_m=500)
    assert on_ten_km2(tows.assign(tow_length_km=2)).status == "ok"
    assert "length times" in failed(on_ten_km2(tows.assign(tow_length_nm=2)))["columns-agree"]


def test_a_tows_catch_must_agree_with_the_catch_table():
    tows, catches = TOWS.assign(catch=COUNTS), TOWS[["tow_id"]].assign(catch=COUNTS)
    assert on_ten_km2(tows, catches=catches).status == "ok"
    assert "row 4" in failed(on_ten_km2(tows, catches=catches[:3]))["columns-agree"]


def test_weights_in_grams_among_kilograms_are_named():
    mixed = TOWS.assign(catch=COUNTS, catch_kg=[0.4, 0.6, 300, 700])
    assert "weighs 100 kg in 2 tows" in failed(on_ten_km2(mixed))["columns-agree"]


def test_a_blank_fraction_is_named_unless_blank_is_how_a_whole_catch_is_written():
    assert "row 2 of catches.csv" in failed(case("blank-fraction", species="Scallop"))["whole-tows"]
    assert on_ten_km2(TOWS.assign(catch=COUNTS, subsample_fraction=[None, 0.5, None, 0.25])).status == "ok"


def test_a_year_without_sizes_is_named_and_the_others_stand():
    result = case("year-without-sizes", min_size="100mm", by="year")
    assert (result[2023].status, result[2023].total.estimate) == ("ok", approx(1e6))
    assert result[2024].status == "not estimable" and "year 2024" in failed(result)["sizes-known"]
    assert "Do not rely" in result.page()


@pytest.mark.parametrize(
    ("header", "labels", "second", "total"),
    [
        ("état", ("Vivant", "Mort"), 2, 50),
        ("tilstand", ("levende", "død"), 2, 50),
        ("Art", ("Muschel", "Steine"), None, 50),
        ("bord", ("bâbord", "tribord"), 3, 40),
        ("sex", ("F", "M"), 3, 80),
    ],
)
def test_rows_are_known_by_their_values_under_any_header(header, labels, second, total):
    result = on_ten_km2(two_rows(header, labels, second))
    assert (result.status, result.total.estimate) == ("ok", approx(total))


def test_rows_of_unknown_kinds_are_named_and_can_be_chosen_mapped_or_accepted():
    survey = two_rows("hali", ("hai", "mfu"), 3)
    assert "'hali'" in failed(on_ten_km2(survey))["rows-added"]
    remedies = (
        ({"where": {"hali": "hai"}}, 50),
        ({"columns": {"dredge": "hali"}}, 40),
        ({"accept": "rows-added"}, 80),
    )
    for settings, total in remedies:
        result = on_ten_km2(survey, **settings)
        assert (result.status, result.total.estimate) == ("ok", approx(total))


def test_a_tow_with_only_a_kind_that_is_never_counted_is_a_zero():
    rows = two_rows("Art", ("Muschel", "Steine"), None)
    result = on_ten_km2(rows[rows.catch != 7])
    assert (result.status, result.total.estimate) == ("ok", approx(10 * (4 + 6 + 3 + 0) / 4))


def test_a_total_among_its_parts_counts_once():
    totals = TOWS.assign(size_class="gesamt", catch=np.add(COUNTS, 2))
    assert on_ten_km2(pd.concat([two_rows("size_class", "ab", 2), totals])).total.estimate == approx(70)


@pytest.mark.parametrize(
    ("header", "values"), [("kerroin", [4, 8, 1, 1]), ("osuus", [1, 0.5, 1, 0.1]), ("FACTEUR", [3, 3, 5, 2])]
)
def test_an_unread_raising_factor_is_named_even_in_four_tows(header, values):
    assert repr(header) in failed(on_ten_km2(TOWS.assign(catch=COUNTS, **{header: values})))["unread-columns"]


def test_idle_columns_fail_nothing():
    idle = {"vind": [1, 4, 3, 1], "havn": [*"ABAB"], "dybde": [40.5, 61, 55, 48], "mnd": [5, 5, 6, 6]}
    assert on_ten_km2(TOWS.assign(catch=COUNTS, **idle)).status == "ok"


def test_size_rows_under_unknown_headers_are_not_taken_for_tows():
    survey = two_rows("Größe", ("klein", "groß"), 2).rename(columns={"tow_id": "Hol"})
    assert 'tow_id": "Hol' in " ".join(on_ten_km2(survey).warnings) and set(failed(on_ten_km2(survey))) == {
        "whole-tows"
    }
    assert on_ten_km2(survey, columns={"tow_id": "Hol", "size_class": "Größe"}).total.estimate == approx(70)


def test_sizes_in_two_units_are_named_when_their_digits_do_not_prove_it():
    def sized(small):
        sizes = np.concatenate([np.tile([90, 100, 110, 120, 130], 3), small])
        shells = pd.DataFrame({"tow_id": np.repeat([1, 2, 3, 4], 5), "size_mm": sizes})
        return on_ten_km2(TOWS.assign(catch=COUNTS), measurements=shells, min_size="100mm")

    assert "10 times smaller" in failed(sized([9, 10, 11, 12, 13]))["sizes-known"]
    assert sized([30, 35, 40, 45, 50]).status == "ok"


def test_tows_with_no_stratum_fail_unless_they_lie_beyond_the_others():
    survey = pd.DataFrame({"lon": np.sqrt(np.arange(12)), "lat": 50, "density_per_km2": 5})
    assert set(failed(on_ten_km2(survey.assign(stratum=["A", "A", None] * 4)))) == {"ground-covered"}
    assert on_ten_km2(survey.assign(stratum=["A"] * 8 + [None] * 4)).status == "ok"


def test_a_factor_is_known_by_counts_that_stop_at_a_cap():
    counts, factors = [12, 30, 55, 80, 95, 70, 85, 90], [1, 1, 1, 1, 1, 3, 2, 5]
    survey = pd.DataFrame({"stratum": "A", "swept_area_km2": 1, "catch": counts})
    assert "'korit'" in failed(on_ten_km2(survey.assign(korit=factors)))["unread-columns"]
    assert on_ten_km2(survey.assign(korit=factors[::-1])).status == "ok"


def test_a_code_for_no_value_is_named_until_it_is_declared():
    coded = TOWS.assign(catch=[4, 6, 9999, 5])
    assert "row 3" in failed(on_ten_km2(coded))["whole-tows"].lower()
    assert on_ten_km2(coded, missing=9999, accept="records-kept").total.estimate == approx(50)


def test_by_takes_several_columns(cli, tmp_path):
    survey = two_rows("species", ("cod", "dab"), 1).assign(year=lambda rows: 2020 + rows.tow_id // 3)
    survey = survey[(survey.species == "cod") | (survey.tow_id != 4)]  # so that tow 4 is a zero for dab
    result = on_ten_km2(survey, by=["species", "year"])
    totals = {("cod", 2020): 50, ("dab", 2020): 10, ("cod", 2021): 50, ("dab", 2021): 5}
    assert {name: result[name].total.estimate for name in result} == approx(totals)
    survey.to_csv(tmp_path / "s.csv", index=False)
    STRATA[:1].to_csv(tmp_path / "a.csv", index=False)
    words = "expand", tmp_path / "s.csv", "--strata", tmp_path / "a.csv", "--efficiency", 1, "--json"
    groups = json.loads(cli(*words, "--by", "year,species", "--out", tmp_path / "out").out)
    assert {(one["species"], one["year"]): one["total"]["estimate"] for one in groups} == approx(totals)
    assert vmsdepl.load(tmp_path / "out")["2021 / dab"].total.estimate == approx(5)


def test_an_efficiency_passes_on_its_failure(tmp_path):
    passes = pd.DataFrame({"experiment": np.repeat([*"abc"], 3), "stratum": "A"})
    passes["catch"] = [16, 8, 4, 20, 10, 5, 8, 4, 2]
    removals = vmsdepl.pool_removals(passes, method="leslie")  # which runs high with so few animals
    removals.save(tmp_path / "r")
    for efficiency in (removals, tmp_path / "r", tmp_path / "r/stratum_efficiencies.csv"):
        result = on_ten_km2(TOWS.assign(catch=COUNTS), efficiency=efficiency)
        assert (set(failed(result)), result.total.estimate) == ({"method-suits"}, approx(100))
    assert on_ten_km2(TOWS.assign(catch=COUNTS), efficiency=removals, accept="method-suits").status == "ok"


def test_the_meat_curve_gives_back_the_weight_of_the_catch():
    """The crowded tow has nine tenths of the animals and half the meat of the other at each size."""
    sizes = np.array([80, 100, 120])
    grams = 20 * (sizes / 100) ** 3
    shells = pd.DataFrame({"tow_id": np.repeat([1, 2], 3), "size_mm": np.tile(sizes, 2)})
    result = on_ten_km2(
        TOWS[:2].assign(catch=[90, 10]), measurements=shells.assign(meat_weight_g=[*grams / 2, *grams])
    )
    assert result.meat_kg.estimate == approx(500 * (0.9 / 2 + 0.1) * grams.mean() / 1000)


def test_alaskas_raw_tables_with_no_choice_of_rows(shared):
    folder = shared / "data/alaska_2019"

    def expanded(**choice):
        return expand(
            folder / "HaulTableData_Cruise1901.csv",
            folder / "beds.csv",
            catches=folder / "CatchTableData_Cruise1901.csv",
            efficiency=0.83,
            species=74120,
            survey_gear_width="8ft",
            columns={"stratum": "bed_code", "tow_length_nm": "distance"},
            catches_columns={"catch": "samp_cnt", "size_class": "samp_grp"},
            **choice,
        )

    with pytest.raises(InputError, match="gear_code"):
        expanded()
    assert "unread-columns" in failed(expanded(gear="all"))
    result, agency = expanded(gear=1), pd.read_csv(folder / "scal_abund_estimates.csv").est.sum()
    assert (result.status, result.total.estimate) == ("ok", approx(agency, rel=1e-4))
