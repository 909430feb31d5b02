"""Choosing rows by species, gear and any other column."""

import pandas as pd
import pytest

from vmsdepl import InputError
from vmsdepl.io.parsing.table import Field, read_table
from vmsdepl.io.readers.sample_fields import GEAR, SPECIES
from vmsdepl.io.readers.selection import select, without_repeats
from vmsdepl.io.selection_options import SelectionOptions

ROWS = pd.DataFrame(
    {
        "sample": [1, 1, 2, 2, 3],
        "rcode": [7, 7, 7, 9, 7],
        "comname": ["scallop", "scallop", "scallop", "star, sun", "scallop"],
        "Haul Type": [10, 10, 10, 10, 11],
        "count": [5, 5, 5, 80, 2],
    }
)


def selected(rows=ROWS, apart=(), **choice):
    records = read_table(rows, [Field("count"), SPECIES, GEAR], others=True)
    return select(without_repeats(records, ["sample"]), SelectionOptions(**choice), apart=apart)


def test_every_row_is_kept_or_counted():
    counts = selected(species=7, where={"haul_type": 10}).counts()
    assert counts["kept"] == 2
    assert counts["dropped"] == {"exact repeat": 1, "haul_type is not 10": 1, "another species": 1}


def test_a_species_goes_by_its_code_or_its_name():
    assert selected(species="Star, sun").frame["count"].tolist() == [80]
    assert len(selected(species=[7, 9]).frame) == len(selected(species="all").frame) == 4


def test_equal_rows_without_an_id_are_separate_samples():
    assert len(selected(ROWS.drop(columns="sample"), apart=["species"]).frame) == 5


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({}, "holds 2 species"),
        ({"species": "7,8"}, "no row has '8'"),
        ({"species": 7, "gear": "dredge"}, "no gear column"),
        ({"where": {"kind": 1}}, "no column 'kind'"),
    ],
)
def test_a_missing_or_mistaken_choice_is_refused(choice, message):
    with pytest.raises(InputError, match=message):
        selected(**choice)
