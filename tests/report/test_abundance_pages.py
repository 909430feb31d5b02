from datetime import date

import numpy as np
import pandas as pd

from tests.report.browser import AWKWARD_NAMES, PHONE
from tests.surveys import GEAR, PLACE, boxes, flat_run, one_bed, tows_at
from vmsdepl import expand, plan_opening
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.plan import Polygons, plan_from_run


def test_the_expansion_page_shows_names_as_typed(open_page):
    strata = boxes(**{name: (index, 0, index + 1, 5) for index, name in enumerate(AWKWARD_NAMES)})
    tows = tows_at(np.arange(16) / 2 + 0.25, [1] * 16, [90, 110] * 8)
    survey = pd.concat([tows.assign(leg=name) for name in AWKWARD_NAMES[:2]])
    view = open_page(expand(survey, strata, efficiency=0.5, by="leg").page(), PHONE)
    assert all(name in view.text for name in AWKWARD_NAMES)
    assert "hold 8,000 animals" in view.text and not view.overflows
    assert AWKWARD_NAMES[2] in view.click_map(*PLACE.inverse(2500, 2500))


def test_a_click_on_the_plan_shows_the_cell(open_page):
    settings = {"efficiency": 0.5, "target_exploitation": 0.2, "min_catch_rate": "5/min", **GEAR}
    plan = plan_opening(
        one_bed(), boxes(all=(0, 0, 20, 20)), exclude=boxes(coral=(12, 2, 18, 8)), max_areas=1, **settings
    )
    view = open_page(plan.page(), PHONE)
    for verdict, place in (("planned", (5000, 15_500)), ("excluded", (15_500, 5000))):
        view.centre_on(*PLACE.inverse(*place), zoom=10)
        assert verdict in view.click_map(*PLACE.inverse(*place))
    assert not view.overflows


def test_the_page_of_a_run_is_the_same_however_the_withheld_stock_lies():
    vessels = np.where(np.arange(10) < 3, 2, 3)
    runs = [
        flat_run(vessels=vessels, remaining_per_km2=[*secret, *[1000] * 7])
        for secret in ((5, 7777, 100), (2000, 2882, 3000))
    ]
    first, second = (plan_opening(run, target_exploitation=0.2).page() for run in runs)
    assert first == second and "confidential" not in first and '"withheld"]' in first
    assert "confidential" in plan_opening(runs[0], target_exploitation=0.2, min_vessels=1, max_areas=1).page()


def test_pages_give_a_surveys_dates_but_only_the_year_of_a_fleets():
    survey = one_bed().assign(date=["2022-05-21", "2022-06-25"] * 50)
    stock = expand(survey, boxes(all=(0, 0, 20, 20)), efficiency=0.5)
    for html in (stock.page(), plan_opening(stock, target_exploitation=0.2, max_areas=1).page()):
        assert "Surveyed 21 May to 25 Jun 2022" in html
    options = PlanOptions(
        target_exploitation=0.2, opening_date="2000-06-01", natural_mortality=0.1, max_areas=1
    )
    html = plan_from_run(flat_run(), Polygons(), options, (date(1999, 6, 15), date(1999, 11, 11))).page()
    assert "Fished 1999" in html and "1999-12-01" in html and "1999-11-11" not in html
