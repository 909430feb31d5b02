from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.report.browser import AWKWARD_NAMES
from vmsdepl.core.disclosure import showable_parts
from vmsdepl.report.cautions import caution_list
from vmsdepl.report.confidentiality import pooled_groups, showable_steps, without_figures, without_names

fleets = st.lists(
    st.lists(st.sampled_from([0, 0, 1, 2, 3, 40]), min_size=6, max_size=6), min_size=1, max_size=6
)


def passes(by_vessel, least):
    return np.count_nonzero(by_vessel) >= least and (least == 1 or max(by_vessel) <= 0.8 * sum(by_vessel))


@settings(max_examples=200)
@given(fleets, st.integers(1, 4))
def test_neither_a_part_nor_the_total_less_the_parts_rests_on_too_few_or_mostly_on_one(parts, least):
    hours = np.array(parts, float)[:, :, None]  # parts by vessels by one place
    total, sums = hours.sum(axis=0), hours.sum(axis=1)
    shares = hours.max(axis=1) / np.maximum(sums, 1), total.max() / max(total.sum(), 1)
    shown = showable_parts((hours > 0).sum(axis=1), (total > 0).sum(axis=0), sums, least, *shares).ravel()
    assert all(passes(part.ravel(), least) for part in hours[shown])
    remainder = hours[~shown].sum(axis=0).ravel()
    assert not shown.any() or not remainder.any() or passes(remainder, least)


@given(st.lists(st.integers(0, 4), min_size=1, max_size=60))
def test_no_step_between_running_estimates_rests_on_too_few(vessel):
    vessel, cutoffs = np.array(vessel), np.arange(5, 65, 5)
    ends = cutoffs[showable_steps(np.arange(len(vessel)), vessel, cutoffs, 3)]
    assert all(passes(np.bincount(vessel[start:end]), 3) for start, end in pairwise([0, *ends]))


def test_a_flag_is_for_the_analyst_only():
    plain, folded = caution_list(["Some tows are late. Give --end."]).split("<details>")
    assert "Some tows are late." in plain and "--end" not in plain and "--end" in folded


def test_nothing_extra_is_withheld_when_the_remainder_is_safe():
    vessels = np.array([[3], [2], [2]])  # seven distinct vessels, so four are only in the withheld periods
    assert showable_parts(vessels, np.array([7]), vessels, 3).ravel().tolist() == [True, False, False]


@given(st.lists(st.integers(0, 6), max_size=80), st.integers(1, 5))
def test_every_pooled_group_holds_enough_vessels(vessel, least):
    vessel = np.array(vessel, int)
    groups = pooled_groups(-np.arange(len(vessel)), vessel, least)
    assert (groups >= 0).all() or not passes(np.bincount(vessel), least)
    assert all(passes(np.bincount(vessel[groups == group]), least) for group in set(groups) - {-1})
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
