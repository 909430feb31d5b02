"""A survey that is one table, and its strata."""

import pandas as pd
import pytest
from pytest import approx

from tests.surveys import boxes
from vmsdepl import InputError
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers.survey import read_strata, read_survey


def written(tmp_path, text):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return tmp_path / "table.csv"


@pytest.mark.parametrize(
    ("text", "column", "density"),
    [
        ("stratum,catch,swept_area_km2\nA,20,0.004", "density_per_km2", 5000),
        ("STRATUM;CATCH;Area swept ha\nA;20;0,4", "density_per_km2", 5000),
        ("stratum,density_per_m2\nA,0.005", "density_per_km2", 5000),
        ("stratum,cpue_kg_ha\nA,2", "density_kg_per_km2", 200),
        ("stratum,catch_kg,swept_area_m2\nA,2,4000", "density_kg_per_km2", 500),
        ("stratum,catch (kg),swept area (m2)\nA,2,4000", "density_kg_per_km2", 500),
        ("stratum,catch (GRAMS),swept_area_m2\nA,2000,4000", "density_kg_per_km2", 500),
        ("stratum,catch_lb,swept_area_km2\nA,1,1", "density_kg_per_km2", 0.45359237),
    ],
)
def test_units_come_from_the_header(tmp_path, text, column, density):
    frame = read_survey(written(tmp_path, text)).frame
    assert frame.filter(like="density").to_dict("list") == {column: [approx(density)]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stratum,density_per_km2\nA,1\nA,few\nA,many", "row 3"),
        ("stratum,density\nA,1", "needs density_per_km2"),
        ("stratum,catch\nA,1", "swept_area_km2"),
        ("lon,density_per_km2\n3,1", "only one of lon and lat"),
        ("stratum,density_per_km2\nA,\n", "no tow with a catch"),
    ],
)
def test_a_bad_survey_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_survey(written(tmp_path, text))


@pytest.mark.parametrize("row", ["A,2,0", "A,-9,1", "A,many,1"])
def test_a_bad_cell_leaves_its_tow_unknown_and_is_named(tmp_path, row):
    survey = read_survey(written(tmp_path, f"stratum,catch,swept_area_km2\nA,2,1\n{row}"))
    assert survey.frame.density_per_km2.tolist() == [2]
    (lost,) = (note for note in survey.notes if note.code == "lost-in-reading")
    assert "row 3" in lost and lost.effect == 0.5


def test_weights_are_not_taken_for_animals():
    with pytest.raises(InputError, match='"density_kg_per_km2": "ddc_kg_ha"'):
        read_survey(
            pd.DataFrame({"ddc_kg_ha": [1]}), options=ReadOptions(columns={"density_per_km2": "ddc_kg_ha"})
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stratum,area_km2\nA,1\nA,2", "listed twice"),
        ("stratum,area_km2\nA,0", "above zero"),
        ("stratum,area\nA,1", "unit"),
    ],
)
def test_a_bad_table_of_strata_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_strata(written(tmp_path, text))


def test_stratum_areas_in_another_unit(tmp_path):
    assert read_strata(written(tmp_path, "stratum,area_nm2\nA,1"))[0].area_km2[0] == approx(1.852**2)


def test_unnamed_polygons_cannot_be_mistaken_for_numbered_strata():
    polygons = boxes(a=(0, 0, 1, 1), b=(1, 0, 2, 1)).drop(columns="stratum").assign(zone=[2.0, 1.0])
    assert read_strata(polygons)[0].stratum.tolist() == ["polygon 1", "polygon 2"]
    assert read_strata(polygons, name_column="ZONE")[0].stratum.tolist() == ["2", "1"]
