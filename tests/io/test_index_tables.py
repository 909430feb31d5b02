"""Tables of counts for a survey index, as they are read."""

import pandas as pd

from vmsdepl.io.readers.assessment_tables import read_assessment_table

SAMPLES = pd.DataFrame({"year": 2020, "site": "a", "tow": [1, 2, 3]})


def test_a_stage_is_one_stage_however_it_was_typed():
    counts = SAMPLES.assign(stage=["spat", "SPAT.", "spat"], count=[2, 10, 24])
    assert read_assessment_table(counts, "survey").frame["stage"].tolist() == ["spat"] * 3


def test_a_blank_fraction_is_named_where_each_stage_has_a_column():
    counts = SAMPLES.assign(spat=[2, 10, 24], market=3, subsample_fraction=[1, 0.5, None])
    (caution,) = read_assessment_table(counts, "survey").notes
    assert caution.code == "catch-in-doubt" and "row 3" in caution
