"""The page's sums against Python's."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from tests.report.browser import AWKWARD_NAMES, PHONE
from tests.surveys import GEAR, PLACE, boxes, flat_run, one_bed
from vmsdepl import expand, plan_opening
from vmsdepl.report.colours import BLUE

PLANNED_ON_MAP = "document.querySelector('.layer-map').layerNamed('What if').classes.map(one => one === 0)"


@pytest.fixture(scope="module", params=["survey", "run"])
def plans(request):
    """A function that makes the plan, with any settings changed. Each plan is made once."""
    if request.param == "survey":
        strata = boxes(west=(0, 0, 9, 20), east=(9, 0, 20, 20))
        source = expand(one_bed(), strata, efficiency=0.5, efficiency_se=0.05)
        settings = {"exclude": boxes(coral=(5, 10, 6.5, 12.5)), "max_cell_exploitation": 0.6, **GEAR}
        settings |= {"incidental_mortality": 0.1, "meat_weight": "20g"}
    else:
        density = np.random.default_rng(1).lognormal(7, 0.3, (10, 10))
        source = flat_run(
            vessels=np.where(np.arange(10) < 2, 2, 3), remaining_per_km2=density, exploitation=0.05
        )
        source = replace(source, summary={"catch_unit": "animals"})
        settings = {"meat_weight": "200g", "season_finished": False}

    @cache
    def make(**changes):
        return plan_opening(source, **{"target_exploitation": 0.2, "max_areas": 1} | settings | changes)

    return make


@pytest.fixture(scope="module")
def html(plans):
    return plans().page()


@pytest.fixture
def view(html, open_page):
    return open_page(html)


def read(view, name, *keys):
    """The unrounded figures behind one of the panel's outputs: its value, or these of value, lower and upper."""
    output = view.page.locator(f'output[name="{name}"]')
    return [float(output.get_attribute(f"data-{key}")) for key in keys or ["value"]]


def test_the_quota_and_the_target(plans, view):
    view.page.fill('[name="target-slider"]', "30")
    first = plans(target_exploitation=0.3)
    assert read(view, "hours") == approx([first.planned_bottom_minutes / 60], rel=0.01)
    tonnes = f"{0.9 * first.quota_kg / 1000:.2f}"
    view.page.fill('[name="quota"]', tonnes)
    plan = plans(target_exploitation=0.3, quota=f"{tonnes}t")
    catch = plan.allowable_catch_kg
    assert read(view, "allowable", "value", "lower", "upper") == approx(
        [catch.estimate, catch.lower, catch.upper]
    )
    figures = [plan.chance_over_target, plan.planned_bottom_minutes / 60, plan.planned_area_km2]
    assert [read(view, name)[0] for name in ("chance", "hours", "ground")] == approx(
        figures, rel=0.01, abs=1e-4
    )
    assert view.page.evaluate(PLANNED_ON_MAP) == plan.cells.planned.tolist()
    assert view.page.get_by_role("radio", name="What if").is_checked()
    cell = plan.planned_cells.iloc[-1]  # planned at this quota, but not in the plan itself
    assert view.colours_at((cell.lon, cell.lat)) == [BLUE]
    view.choose("Opening plan")
    assert "not needed" in view.click_map(cell.lon, cell.lat)
    view.page.fill('[name="quota"]', "100000")
    assert "out of reach" in view.page.inner_text(".shortfall")


def test_a_drawn_area_comes_back_through_areas(plans, view, tmp_path):
    view.page.fill('[name="quota"]', "1.5")
    view.page.click('[name="draw"]')
    view.page.uncheck('[name="snap"]')
    for place in ((1500, 1000), (9000, 2000), (5000, 5000), (8500, 8500), (1200, 9000)):  # concave
        assert view.click_map(*PLACE.inverse(*place)) is None
    before = read(view, "area-stock")
    box = view.page.get_by_title("Corner 3").bounding_box()
    view.page.mouse.move(box["x"] + 11, box["y"] + 11)
    view.page.mouse.down()
    view.page.mouse.move(box["x"] + 40, box["y"] + 11, steps=2)
    view.page.mouse.up()
    view.page.fill('[name="name"]', AWKWARD_NAMES[2])
    with view.page.expect_download() as download:
        view.page.click('[name="download"]')
    download.value.save_as(tmp_path / "area.geojson")
    plan = plans(areas=tmp_path / "area.geojson", quota="1.5t")
    area = plan.areas.iloc[0]
    assert area["name"] == AWKWARD_NAMES[2] and read(view, "area-stock") > before
    for output, column in (("area-stock", "biomass_kg"), ("area-allowable", "allowable_catch_kg")):
        expected = area[[column, f"{column}_lower", f"{column}_upper"]].tolist()
        assert read(view, output, "value", "lower", "upper") == approx(expected, rel=0.01)
    assert read(view, "area-size") == approx([area.area_km2], rel=0.001)
    assert read(view, "area-chance") == approx([area.chance_over_target], rel=0.01, abs=1e-3)
    view.click_map(*PLACE.inverse(9500, 5000))
    assert "edges cross" in view.page.inner_text(".outcome") and view.page.is_disabled('[name="download"]')
    view.page.select_option('[name="edit"]', label="Area A")
    assert read(view, "area-stock") == approx([plans().areas.biomass_kg[0]], rel=0.01)


def test_a_scenario_replaces_the_headline_and_survives_a_reload(view):
    headline = view.page.inner_text(".answer")
    assert "#" not in view.page.url and not view.page.locator(".scenario-mark").count()
    view.page.fill('[name="target"]', "30")
    view.page.fill('[name="quota"]', "2.5")
    view.page.select_option('[name="edit"]', label="Area A")
    stock = read(view, "area-stock")
    view.page.reload()
    assert view.page.inner_text(".answer").startswith("What if the target were 30% and the quota 2.5 t?")
    assert read(view, "area-stock") == approx(stock, rel=1e-4) and view.page.is_visible(".scenario-mark")
    assert "--target-exploitation 30% --quota 2500kg" in view.page.inner_text(".command")
    assert not view.page.is_visible(".key-figures")
    view.page.click('[name="reset"]')
    assert view.page.inner_text(".answer") == headline and "#" not in view.page.url


def test_names_of_areas_stay_text_on_a_phone(open_page):
    areas = boxes(**{name: (place, 0, place + 2, 9) for place, name in enumerate(AWKWARD_NAMES)})
    view = open_page(
        plan_opening(flat_run(), target_exploitation=0.2, areas=areas, max_areas=1).page(), PHONE
    )
    assert all(name in view.text for name in AWKWARD_NAMES) and not view.overflows
