"""The pages of surveys within a run, of experiments and of depletion series."""

from pathlib import Path
from types import SimpleNamespace

import pandas as pd

import vmsdepl
from tests.report.browser import AWKWARD_NAMES, PHONE
from vmsdepl.core.estimate import Estimate
from vmsdepl.efficiency.surveys.index_removal import IndexRemoval
from vmsdepl.report.study.survey_section import survey_section

SAMPLE_EXPERIMENT = Path(__file__).parents[2] / "sample_data" / "experiment.csv"


def test_two_surveys_totals_would_give_the_catch_and_so_are_for_the_analyst():
    # (1,230 - 456) / 0.5 is the 1,548 that perhaps one vessel caught.
    totals = {"before": Estimate.wald(1230, 10), "after": Estimate.wald(456, 10)}
    result = IndexRemoval(status="ok", survey_efficiency=Estimate.wald(0.5, 0.05), removed=1548, **totals)
    public, analysts = result.page(), result.page(min_vessels=1)
    assert "50.0%" in public and "1,230" not in public and "456" not in public
    assert "1,230" in analysts and "456" in analysts and "confidential" in analysts


def test_the_stock_at_the_opening_is_withheld_with_the_fleets_catch():
    stock = SimpleNamespace(area_km2=100, initial=Estimate.wald(7770, 10), remaining=Estimate.wald(5550, 10))
    no_tows = pd.DataFrame({"mapped_per_km2": []})
    survey = SimpleNamespace(
        method="track", efficiency=Estimate.wald(0.5, 0.05), index_removal=None, stock=stock, tows=no_tows
    )
    study = SimpleNamespace(survey=survey, catch_unit="kg", density=None)
    shown, withheld = (
        survey_section(study, SimpleNamespace(min_vessels=3, tows=True, fleet_catch=may_show_catch))
        for may_show_catch in (True, False)
    )
    assert "7,770" in shown and "5,550" in shown
    assert "7,770" not in withheld and "5,550" in withheld


def test_the_map_of_experiments_that_are_not_public_is_marked_as_the_analysts():
    result = vmsdepl.analyse(hauls=SAMPLE_EXPERIMENT, position_error="1m")
    assert "confidential" in result.map(min_vessels=1).element()


def test_the_names_of_series_stay_text_on_a_phone(open_page):
    passes = pd.DataFrame({"site": AWKWARD_NAMES, "pass1": 80, "pass2": 43, "pass3": 20})
    view = open_page(vmsdepl.deplete(passes, by="site", method="ml").page(), PHONE)
    assert all(name in view.text for name in AWKWARD_NAMES) and not view.overflows
