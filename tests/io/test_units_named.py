"""A unit that is named anywhere is honoured or refused."""

import pandas as pd
import pytest

from vmsdepl import InputError, read_logbook
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.table import Field, read_table
from vmsdepl.io.readers.series import read_open_series
from vmsdepl.io.readers.survey import read_survey

AREA = Field("area_km2", aliases=("area",), required=False, units={"km2": 1, "m2": 1e-6, "ha": 0.01})
SIZE = Field("size_mm", required=False)


def area(cells, **options):
    frame = pd.DataFrame({name: [value] for name, value in cells.items()})
    return read_table(frame, [AREA, SIZE], ReadOptions(**options)).frame["area_km2"][0]


@pytest.mark.parametrize(
    ("columns", "mean"),
    [
        ({"catch": "n", "swept_area_nm2": "ground_a"}, 20 / (0.001 * 1.852**2)),
        ({"catch": "n", "swept_area_m2": "ground_b"}, 5000),
        ({"density_per_m2": "dens"}, 1e6),
    ],
)
def test_the_key_of_a_column_map_names_a_survey_unit(columns, mean):
    tows = pd.DataFrame({"n": [10, 20, 30], "ground_a": 0.001, "ground_b": 4000, "dens": [0.5, 1, 1.5]})
    frame = read_survey(tows, options=ReadOptions(columns=columns)).frame
    assert frame["density_per_km2"].mean() == pytest.approx(mean)


@pytest.mark.parametrize(
    ("key", "header"),
    [
        ("area_ha", "ground"),
        ("area (ha)", "ground"),
        ("area", "GroundHa"),
        ("area", "ha_swept"),
        ("area_km2", "ground (ha)"),
    ],
)
def test_a_unit_in_the_header_or_in_the_key_of_a_column_map_is_converted(key, header):
    assert area({header: 300}, columns={key: header}) == 3


def test_square_units_in_words():
    assert area({"Area_Sq_M": 2e6}) == 2


@pytest.mark.parametrize(
    ("columns", "options", "said"),
    [
        ({"ground": 1}, {"columns": {"area_acres": "ground"}}, "'acres' is not one of its units"),
        ({"ground_ft2": 1}, {"columns": {"area": "ground_ft2"}}, "'ft2' is not one of its units"),
        ({"g (1000 m2)": 1}, {"columns": {"area": "g (1000 m2)"}}, "'1000 m2' is not one of its units"),
        ({"area_acres": 1}, {}, "'acres' is not one of its units"),
        ({"ground_m2": 1}, {"columns": {"area_ha": "ground_m2"}}, "in m2 by its header, and in ha"),
        ({"area_ha": 1, "area_unit": "m2"}, {}, "in ha by its header"),
        ({"size_mm": 1}, {"units": {"area": "ha"}}, "no column for area_km2"),
        ({"height_cm": 1}, {"columns": {"size_mm": "height_cm"}}, "must be in mm"),
    ],
)
def test_an_unknown_or_contradicted_unit_is_refused(columns, options, said):
    with pytest.raises(InputError, match=said):
        area(columns, **options)


def test_a_row_of_units_may_not_contradict_the_header(tmp_path):
    (tmp_path / "a.csv").write_text("name,area_ha\n,(m2)\nA,3\n")
    with pytest.raises(InputError, match="by the row below"):
        read_table(tmp_path / "a.csv", [AREA])


def test_files_whose_catches_are_in_different_units(tmp_path):
    (tmp_path / "a.csv").write_text("vessel_id,date,catch_kg\nA,2024-05-01,10\n")
    (tmp_path / "b.csv").write_text("vessel_id,date,catch_lb\nA,2024-05-02,10\n")
    with pytest.raises(InputError, match="different units"):
        read_logbook(tmp_path)
    assert list(read_logbook(tmp_path, catch_units={"kg": 1, "lb": 0.45})["catch"]) == [10, 4.5]


def test_a_catch_is_turned_into_animals_in_the_unit_that_its_header_names():
    def unit_weight(catch, weight):
        options = ReadOptions(columns={"catch": catch, "mean_weight": weight})
        return read_open_series(pd.DataFrame({catch: [5, 4], weight: 2}), options=options).frame.unit_weight[
            0
        ]

    assert unit_weight("landed_pounds", "each_kg") == pytest.approx(4.409245)
    assert unit_weight("kg_landed", "each_grams") == pytest.approx(0.002)
    assert unit_weight("landed_1000_kg", "each_kg") == pytest.approx(0.002)
    for headers in (("landed_tons", "each_kg"), ("landed_kg", "each_mg")):
        with pytest.raises(InputError, match="is not a unit that mean weights"):
            unit_weight(*headers)
