"""When in the season the catch rates were seen, and which year the survey belongs to."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.companions.assessment.cases import QUICK, example
from vmsdepl import InputError, assess, catch_rate_index, read_assessment
from vmsdepl.companions.assessment.year_slip import year_slip
from vmsdepl.simulation.oysters import error_free_tables

DATES = ["2000-10-16", "2000-11-15", "2000-12-15", "2001-01-15", "2001-02-15", "2001-03-16"]
TICKETS = pd.DataFrame({"date": DATES, "gear": "tong", "bushels": [30, 20, 20, 10, 10, 10], "hours": 4})


def taken(tickets, **settings):
    """The share of the harvest taken before each catch rate, and whether an even harvest was assumed."""
    index = catch_rate_index(tickets, **settings)
    assumed_even = any(caution.code == "even-harvest-assumed" for caution in index.cautions)
    return index.rates["harvest_taken"].tolist(), assumed_even


def test_the_harvest_taken_by_each_date_by_hand():
    ends = TICKETS.iloc[[0, 5]]
    assert taken(TICKETS) == (approx([0.15, 0.95]), False)
    assert taken(ends) == (approx([1 / 12, 11 / 12]), True)
    assert taken(TICKETS.assign(bushels=[30, 1, 1, 1, 1, 10])) == (approx([1 / 12, 11 / 12]), True)
    assert taken(ends, harvest_by_month={10: "40%", 12: 0.4, 3: 0.2}) == (approx([0.2, 0.9]), False)
    assert taken(TICKETS, cpue_timing="ends") == ([0, 1], False)
    later = ends.assign(date=["2001-10-16", "2002-03-16"])  # borrows the pattern of the whole season
    assert taken(pd.concat([TICKETS, later])) == (approx([0.15, 0.95] * 2), False)
    with pytest.raises(InputError, match="add up to 34%"):
        taken(ends, harvest_by_month={10: 0.25, 3: 0.09})


def test_dated_catch_rates_give_back_the_truth_and_the_ends_of_the_season_do_not():
    truth = example().truth.query("region == 'Mill Creek' and year >= 2004")
    exact = {"survey_sd": 0.01, "cpue_sd": 0.01, **QUICK}
    data = read_assessment(error_free_tables(truth))
    dated, ends = (
        assess(data, cpue_timing=timing, **exact).regions["Mill Creek"].yearly("adults")
        for timing in ("dated", "ends")
    )
    np.testing.assert_allclose(dated["estimate"], truth["adults"], rtol=0.015)
    assert (ends["estimate"].to_numpy() > truth["adults"]).all()


def test_a_survey_labelled_a_year_early_is_found_without_a_fit():
    tables = error_free_tables(example().truth)
    index = tables["index"].assign(log_index=np.log(tables["index"]["index"]))
    rates = catch_rate_index(example().tables["tickets"]).rates
    assert year_slip(index, rates) == []
    assert year_slip(index.assign(year=index["year"] - 1), rates)[0].code == "survey-year-slipped"
    one = index.assign(year=index["year"] - (index["region"] == "Lower River"))
    assert "in Lower River" in year_slip(one, rates)[0]
    assert year_slip(index, rates[:0]) == year_slip(index[:0], rates) == []


def test_settings_of_the_first_release_keep_the_timing_of_the_paper(cli, tmp_path):
    released = Path(__file__).parents[2] / "released/commands-1"
    done = cli(
        "assess", released / "data/oysters", "--config", released / "assess/settings.toml", "--out", tmp_path
    )
    assert done.status == 0 and 'cpue_timing = "ends"' in (tmp_path / "settings.toml").read_text()
    before, after = (pd.read_csv(folder / "series.csv") for folder in (released / "assess", tmp_path))
    pd.testing.assert_frame_equal(after, before, rtol=1e-4, atol=1e-6)
