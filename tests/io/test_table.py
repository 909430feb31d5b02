"""Small tables, where a bad value refuses the file."""

import pandas as pd
import pytest

from tests.io.files import reasons, write
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import Area
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.table import Field, read_table
from vmsdepl.io.readers.vessels import read_vessels

SERIES = [Field("catch", minimum=0), Field("effort")]


def catches(tmp_path, text, **options):
    return read_table(write(tmp_path, text), SERIES, ReadOptions(**options)).frame["catch"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        'catch,effort\n"1,200",1\n80,1\n',
        "catch;effort\n1.200;1,5\n80;1\n",
        "catch;effort\n1\xa0200,0;1\n80;1\n",
        "catch\teffort\n1,200\t1.5\n80\t1\n",
        "catch,effort\n1.2E+3,1\n８０,1\n",
        "Catch (kg),Effort (h)\n1'200,1\n+80,1\n",
    ],
)
def test_thousands_and_decimal_marks(tmp_path, text):
    assert catches(tmp_path, text) == [1200, 80]


@pytest.mark.parametrize(("value", "point", "comma"), [("1.200", 1.2, 1200), ("1,200", 1200, 1.2)])
def test_a_mark_that_could_be_either_is_refused(tmp_path, value, point, comma):
    text = f"catch;effort\n{value};1\n"
    with pytest.raises(InputError, match=r"column 'catch'.*\(decimal=.point.\)"):
        catches(tmp_path, text)
    assert catches(tmp_path, text, decimal="point") + catches(tmp_path, text, decimal="comma") == [
        point,
        comma,
    ]


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("x,1", "column 'catch': 'x' is not a number"),
        ("inf,1", "column 'catch': 'inf' is not a number"),
        ("-2,1", "column 'catch': '-2' is below 0"),
        ("NA,1", "column 'catch': has no value"),
        ("1,200,1", "more fields than the header"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, problem):
    with pytest.raises(InputError, match=rf"data.csv, row 3\W+{problem}"):
        catches(tmp_path, f"catch,effort\n5,1\n{row}\n4,1\n")


def test_a_field_can_say_why_one_bad_cell_refuses_its_file(tmp_path):
    field = Field("catch", if_refused="Every catch counts")
    with pytest.raises(InputError, match=r"'x' is not a number\. Correct it\. Every catch counts\.$"):
        read_table(write(tmp_path, "catch,effort\n5,1\nx,1\n"), [field])


def test_a_code_for_no_value_is_found_among_32_bit_floats():
    frame = pd.DataFrame({"tow": [1, 2], "depth": [40.5, 99.9]}, dtype="float32")
    depths = read_table(frame, [Field("depth", required=False)], ReadOptions(missing=99.9)).frame["depth"]
    assert depths.isna().tolist() == [False, True]


def test_a_repeated_header_is_found_in_a_table_that_is_all_text(tmp_path):
    records = read_table(write(tmp_path, "site,bed\nA,north\nsite,bed\nB,south\n"), [Field("site", "text")])
    assert reasons(records) == {3: "repeated header"}


def test_a_row_with_only_unread_columns_does_not_vanish(tmp_path):
    with pytest.raises(InputError, match="row 3"):
        catches(tmp_path, "day,catch,effort\n1,5,1\n2,,\n3,4,1\n")


def test_rows_that_are_not_data_are_counted(tmp_path):
    text = "day,catch,effort\n,(kg),(h)\n1,5,1\nSubtotal,5,1\nday,catch,effort\n2,4,1\nTotal,9,2\nSource: logbooks\n"
    records = read_table(write(tmp_path, text), SERIES)
    assert records.frame["catch"].tolist() == [5, 4]
    assert reasons(records) == {
        2: "units row",
        4: "totals row",
        5: "repeated header",
        7: "totals row",
        8: "remark",
    }
    assert records.warnings()[-1].startswith("5 of 7 rows were dropped")


def test_total_as_a_value_is_not_a_totals_row(tmp_path):
    assert catches(tmp_path, "size,catch,effort\ntotal,5,1\ntotal,4,1\n") == [5, 4]


def test_kinds_policies_and_other_columns(tmp_path):
    fields = [
        Field("year", "integer"),
        Field("site", "text", on_missing="drop"),
        Field("limited", "flag", required=False),
        Field("area_km2", aliases=("area",), units=Area.factors),
        Field("absent", required=False),
    ]
    text = "Year,Site,Limited,Area (ha),Bottom type\n1999.0,10.0,TRUE,250,sand\n2000,,no,1,mud\n2001,NA,,100,007\n"
    records = read_table(write(tmp_path, text), fields, others=True)
    assert records.frame.drop(columns=["file", "row", "limited"]).to_dict("list") == {
        "year": [1999, 2001],
        "site": ["10", "NA"],
        "area_km2": [2.5, 1],
        "Bottom type": ["sand", "007"],
    }
    assert records.frame["limited"].isna().tolist() == [False, True]
    assert (records.frame["year"].dtype, reasons(records)) == ("int64", {3: "missing site"})


def test_an_alias_in_a_unit_that_cannot_be_converted_is_not_taken(tmp_path):
    with pytest.raises(InputError, match="no column for area_km2"):
        read_table(write(tmp_path, "area (ha),x\n5,1\n"), [Field("area_km2", aliases=("area",))])


@pytest.mark.parametrize(
    ("prefix", "remedy"),
    [("", r"\(columns=..catch"), ("tows", "tows_columns"), (None, "Name a column catch.$")],
)
def test_the_remedy_fits_the_command(tmp_path, prefix, remedy):
    with pytest.raises(InputError, match=remedy):
        read_table(write(tmp_path, "n,effort\n1,1\n"), SERIES, prefix=prefix)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"columns": {"catch": "nope"}}, "has no column 'nope'"),
        ({"columns": {"ketch": "catch"}}, "'ketch' is not a field"),
        ({"units": {"catch": "kg"}}, "no unit to convert"),
        ({"time_zone": "Mars/Olympus"}, "not a time zone"),
        ({"date_format": "dd/mm/yyyy"}, "not a date format"),
        ({"encoding": "rot13"}, "not a text encoding"),
        ({"crs": "EPSG:0"}, "not a reference system"),
        ({"separator": ",,"}, "cannot separate"),
    ],
)
def test_bad_settings(tmp_path, options, problem):
    with pytest.raises(InputError, match=problem):
        catches(tmp_path, "catch,effort\n1,1\n", **options)


def test_vessel_table(tmp_path):
    widths = read_vessels(write(tmp_path, "Permit,Gear width (ft)\n007,30\n007,30\nB,4.5m\n"))
    assert widths.to_numpy().tolist() == [["007", pytest.approx(9.144)], ["B", 4.5]]
    with pytest.raises(InputError, match="name the column gear_width_m or gear_width_ft"):
        read_vessels(write(tmp_path, "vessel_id,gear_width\nA,30\n"))
    with pytest.raises(InputError, match="row 3: vessel 'A' has two gear widths"):
        read_vessels(write(tmp_path, "vessel_id,gear_width_m\nA,9\nA,4\n"))


@pytest.mark.parametrize("width", ["9.144", "9,144"])
def test_a_quantity_that_cannot_reach_thousands_has_no_separator(tmp_path, width):
    assert read_vessels(write(tmp_path, f"vessel_id;gear_width_m\nA;{width}\n"))["gear_width_m"][0] == 9.144
