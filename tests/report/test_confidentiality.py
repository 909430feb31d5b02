import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.report.browser import AWKWARD_NAMES
from vmsdepl.report.confidentiality import pooled_groups, showable_periods, without_figures, without_names

fleets = st.lists(st.sets(st.integers(0, 7)), min_size=1, max_size=6)


@given(fleets, st.integers(1, 5))
def test_neither_a_period_nor_the_season_less_the_periods_rests_on_too_few(periods, least):
    vessels = np.array([[len(fleet)] for fleet in periods])
    season = set().union(*periods)
    shown = showable_periods(vessels, np.array([len(season)]), 10.0 * vessels, least).ravel()
    assert all(len(fleet) >= least for fleet, show in zip(periods, shown, strict=True) if show)
    remainder = set().union(*(fleet for fleet, show in zip(periods, shown, strict=True) if not show))
    assert not remainder or len(remainder) >= least or len(season) < least


def test_nothing_extra_is_withheld_when_the_remainder_is_safe():
    vessels = np.array([[3], [2], [2]])  # seven distinct vessels, so four are only in the withheld periods
    assert showable_periods(vessels, np.array([7]), vessels, 3).ravel().tolist() == [True, False, False]


@given(st.lists(st.integers(0, 6), max_size=80), st.integers(1, 5))
def test_every_pooled_group_holds_enough_vessels(vessel, least):
    vessel = np.array(vessel, int)
    groups = pooled_groups(-np.arange(len(vessel)), vessel, least)
    assert (groups >= 0).all() if len(set(vessel)) >= least else (groups == -1).all()
    assert all(len(set(vessel[groups == group])) >= least for group in set(groups) - {-1})
    assert (np.diff(groups) <= 0).all()


@pytest.mark.parametrize("name", [*AWKWARD_NAMES, "007", "37E5", "NA", "V012", "367123450", "Mary Jane"])
def test_a_distinctive_id_is_removed_anywhere(name):
    assert without_names([f"The log of {name} is late."], [name], []) == ["The log of [withheld] is late."]


def test_an_id_that_is_a_word_or_count_spares_the_rest_of_the_sentence():
    text = "A fifth of 12 tows, 1.12 times more, are by vessels A, 3 and 12, or by '3'."
    assert without_names([text], ["A", "3", "12"], []) == [
        "A fifth of 12 tows, 1.12 times more, are by vessels [withheld], [withheld] and [withheld], "
        "or by '[withheld]'."
    ]


def test_file_names_go_with_or_without_their_folder():
    texts = ["/home/ann/mary.csv has no speeds.", "mary.csv, row 3"]
    assert without_names(texts, [], ["/home/ann/mary.csv"]) == ["[a file] has no speeds.", "[a file], row 3"]


def test_figures_go_whatever_their_form():
    assert not any(map(str.isdigit, without_figures("-3.5%, 1e-05, 2024-05-01, 12:30, 1,200 and 4-5 kn")))
