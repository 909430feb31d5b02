"""Species and gears are not pooled unasked, and no row counts twice."""

import pandas as pd
import pytest
from pytest import approx

from vmsdepl import InputError, catch_rate_index, read_assessment, survey_index, survey_indices

# At a single site the index is the mean count.
MIXED = pd.DataFrame(
    {
        "year": 2020,
        "site": "a",
        "tow": [1, 1, 2, 2, 3],
        "species": ["oyster", "clam", "oyster", "clam", "clam"],
        "count": [2, 30, 16, 9, 3],
    }
)


def index(counts, **settings):
    return survey_index(counts, **settings).years["index"][0]


def test_species_are_chosen_added_up_or_kept_apart_and_an_absent_one_is_a_zero():
    with pytest.raises(InputError, match="2 species"):
        index(MIXED)
    assert index(MIXED, species="oyster") == approx((2 + 16 + 0) / 3, rel=1e-4)
    assert index(MIXED, species="all") == approx((32 + 25 + 3) / 3, rel=1e-4)
    apart = {one.group["species"]: one.years["index"][0] for one in survey_indices(MIXED, by="species")}
    assert apart == approx({"oyster": 6, "clam": 14}, rel=1e-4)
    rows = survey_index(MIXED, species="oyster").provenance.rows["survey"]
    assert rows == {"read": 5, "kept": 2, "dropped": {"another species": 3}}


def test_gears_need_a_choice():
    counts = MIXED.drop(columns=["tow", "species"]).assign(gear_type=["tong"] * 2 + ["dredge"] * 3)
    with pytest.raises(InputError, match="2 gears"):
        index(counts)
    assert index(counts, gear="tong") == approx(16, rel=1e-4)


def test_repeats_are_dropped_but_samples_that_agree_by_chance_are_not():
    def dropped(counts):
        return survey_index(counts).provenance.rows["survey"]["dropped"]

    sites = pd.DataFrame({"year": 2020, "site": list("abcc"), "count": [2, 30, 7, 7]})
    assert dropped(sites) == dropped(sites.assign(site="a", sample=[1, 2, 3, 3])) == {"exact repeat": 1}
    assert dropped(sites.assign(site="a")) == dropped(sites.assign(sample=[1, 2, 3, 4])) == {}
    tickets = pd.DataFrame({"date": "2000-10-02", "gear": "tong", "bushels": [8, 8, 8], "hours": 4})
    assert catch_rate_index(tickets).rates["tickets"][0] == 3
    assert catch_rate_index(tickets.assign(ticket=[1, 2, 2])).rates["tickets"][0] == 2


def test_an_assessment_chooses_its_species_in_the_tables_that_name_one():
    tables = {
        "survey": MIXED.assign(stage="market"),
        "harvest": pd.DataFrame({"year": [2020], "bushels": [10]}),
        "habitat": pd.DataFrame({"year": [2020], "habitat_km2": [1]}),
    }
    assert read_assessment(tables, species="oyster").tables["survey"]["count"].tolist() == [2, 16, 0]
