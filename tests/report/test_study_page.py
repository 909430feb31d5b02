import base64
import copy
import io
import json
import re
from dataclasses import replace
from datetime import date
from itertools import pairwise

import folium
import geopandas as gpd
import numpy as np
import pytest
import shapely
from PIL import Image

from tests.fleets import LOOSE_SCREENING
from tests.report.browser import AWKWARD_NAMES, PHONE
from tests.report.test_depth import write_raster
from tests.surveys import STRATA, SURVEY
from vmsdepl import plan_opening
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import Estimate
from vmsdepl.report.colours import Scale
from vmsdepl.report.context import ReportContext, load_context
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.options import ReportOptions
from vmsdepl.report.study.density_layers import add_density
from vmsdepl.report.study.figures import weeks_shown
from vmsdepl.report.study.page import study_map, study_page
from vmsdepl.report.study.shown_cells import ShownCells
from vmsdepl.workflows.analyse import analyse
from vmsdepl.workflows.simulate import simulate_opening

TITLE = " ".join(AWKWARD_NAMES)


def context(**options):
    return ReportContext(ReportOptions(**options))


def altered(study, **changes):
    """The study with other fields, keeping the sensitivity and weekly estimates already worked out."""
    other = copy.copy(study)
    vars(other).update(changes)
    return other


@pytest.fixture(scope="module")
def opening():
    """A small opening astride 180°."""
    return simulate_opening(trips=160, observed_trips=5, days=50, efficiency=0.6, lon=179.95, lat=41.0)


@pytest.fixture(scope="module")
def study(opening):
    """Its analysis, with ids that are easy to search for, and one warning that names a vessel."""
    pings, tows = (
        frame.assign(vessel_id="HULL" + frame["vessel_id"].astype(str))
        for frame in (opening.pings, opening.tows)
    )
    study = analyse(
        pings,
        tows.assign(trip_id="TRIP" + tows["trip_id"].astype(str)),
        gear_width="30ft",
        by="trip_id",
        **LOOSE_SCREENING,
    )
    return altered(study, warnings=(f"The clock of {study.effort.vessel_ids[0]} is 4 hours off.",))


@pytest.fixture(scope="module")
def page_context(tmp_path_factory):
    """An awkward title, and an outline and depths from files whose folder must not be named."""
    folder = tmp_path_factory.mktemp("private")
    closed = gpd.GeoDataFrame({"Name": [TITLE]}, geometry=[shapely.box(179.5, 40.7, 179.99, 41.3)], crs=4326)
    closed.to_crs(3832).to_file(folder / "closure.gpkg")
    depth = write_raster(folder / "depth.tif", np.full((20, 20), -70.0), west=179)
    return load_context(ReportOptions(title=TITLE, outline=[folder / "closure.gpkg"], depth=depth))


@pytest.fixture(scope="module")
def html(study, page_context):
    return study_page(study, page_context)


def test_the_answer_comes_first_and_every_layer_draws(study, html, open_page):
    view = open_page(html)
    assert view.page.inner_text("h1") == TITLE
    answer = view.page.inner_text(".answer")
    assert all(f"{getattr(study.efficiency, end):.1%}" in answer for end in ("estimate", "lower", "upper"))
    headings = ["Checks", "Cautions", "Map", "Evidence", "Sensitivity", "Data quality", "Settings"]
    assert view.page.locator("h2").all_inner_texts() == headings
    assert view.page.locator(".map-overlays label").all_inner_texts() == ["closure", "Depth"]
    legend = view.page.locator(".map-key").first.bounding_box()
    assert legend["y"] + legend["height"] < 900
    assert view.page.locator(".map-choices label:visible").count() == 3
    assert "--" not in view.page.inner_text(".lead") and "Cell method" in view.page.text_content(".glossary")
    assert "whole area gives" in html and "screened afresh" in html
    legends = {
        "Cell efficiency": "own decline (%)",
        "Screening": "too few logged tows",
        "Exploitation": "caught (%)",
        "Initial density": "before the fishing",
        "Remaining density": "after the fishing",
        "Effort": "hours per km²",
    }
    for layer, words in legends.items():
        view.choose(layer)
        assert words in view.page.inner_text(".map-legend")
    season = view.page.get_by_alt_text("Effort").get_attribute("src")
    view.page.get_by_role("slider").fill("2")
    assert view.page.inner_text("output") == study.effort.grid.periods[1]
    assert view.page.get_by_alt_text("Effort").get_attribute("src") != season


def test_a_click_shows_a_cells_decline_or_why_it_failed_on_a_phone_too(study, html, open_page):
    view = open_page(html, PHONE)
    assert "withheld" in view.text and not view.overflows
    view.page.get_by_role("checkbox", name="closure").uncheck()
    cells = study.cells[study.cells["tow_vessels"] >= 3]
    cells = cells.sort_values("effort_minutes", ascending=False)  # far from any withheld ground
    good, bad = cells[cells["passed"]].iloc[0], cells[~cells["passed"]].iloc[0]
    for layer, cell, words in (
        ("Screening", bad, bad.failed.split(";")[0]),
        ("Cell efficiency", good, f"{good.efficiency:.1%}"),
    ):
        view.choose(layer)
        view.centre_on(cell.lon, cell.lat, zoom=11)
        assert words in view.click_map(cell.lon, cell.lat)
    assert view.page.locator(".map-details svg").count() == 1


def test_a_click_on_a_raster_gives_its_class_and_the_cell_there(study, html, open_page):
    view = open_page(html)
    cell = study.cells[study.cells["passed"] & (study.cells["tow_vessels"] >= 3)].iloc[0]
    view.choose("Exploitation")
    view.centre_on(cell.lon, cell.lat, zoom=12)
    text = view.click_map(cell.lon, cell.lat)
    assert f"{cell.efficiency:.1%}" in text and view.page.locator(".map-details svg").count() == 1
    density = study.density
    share = (
        100
        * density["exploitation"].ravel()[density.pixels.index(np.array([cell.x_m]), np.array([cell.y_m]))]
    )
    allowed = (density["vessels"] >= 3) & (density.bands.get("largest_share", 0) <= 0.8)
    scale = Scale.of(100 * density["exploitation"][allowed], "")
    assert f"Share of the stock caught (%): {scale.names[scale.classify(share)[0]]}" in text


def test_printing_fits_the_map_to_the_paper_and_opens_folded_parts(html, open_page):
    page = open_page(html).page
    state = (
        "[document.querySelector('.map-view').offsetWidth, !document.querySelector('details:not([open])')]"
    )
    on_screen = page.evaluate(state)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate(state) == [680, True]
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.evaluate(state) == on_screen


def test_no_vessel_trip_or_path_is_in_the_file(study, html):
    assert len(study.track_fit.groups) == 5
    assert not re.search("HULL|TRIP|private", html)
    assert "The clock of [withheld] is […] hours off." in html  # it states no basis
    assert len(html.encode()) < 5e6


def test_the_bytes_do_not_depend_on_withheld_cells_or_densities(study, page_context, html):
    cells, density = study.cell_fit.cells.copy(), study.density
    unobserved, unfished = cells["tow_vessels"] < 3, cells["vessels"] < 3
    assert (unobserved & cells["passed"]).any() and unfished.any() and (density["vessels"] == 2).any()
    cells.loc[unobserved, ["efficiency", "n0", "q", "r2", "intercept", "exploitation"]] *= 77
    cells.loc[unobserved, "tows"] *= 2
    cells.loc[unfished, ["effort_minutes", "x_m"]] *= 77
    bands = {name: np.where(density["vessels"] < 3, 77 * band, band) for name, band in density.bands.items()}
    changed = altered(
        study,
        cell_fit=replace(study.cell_fit, cells=cells),
        track_fit=replace(
            study.track_fit, density=replace(density, bands=bands | {"vessels": density["vessels"]})
        ),
    )
    assert study_page(changed, page_context) == html
    assert not ShownCells.of(changed, 1).frame.equals(ShownCells.of(study, 1).frame)


def test_the_map_does_not_show_where_two_observed_vessels_towed(study):
    cells = study.cell_fit.cells.copy()
    few = cells["tow_vessels"] < 3
    assert cells["passes_min_tows"][few].any()
    cells.loc[few, ["tows", "tow_vessels"]] = 0
    cells.loc[few, ["passed", "passes_min_tows", "passes_min_span_minutes", "passes_min_span_share"]] = False
    untowed = altered(study, cell_fit=replace(study.cell_fit, cells=cells))
    assert ShownCells.of(untowed, 3).frame.equals(ShownCells.of(study, 3).frame)


def test_cells_and_densities_that_one_vessel_dominates_are_withheld(study):
    cells = study.cell_fit.cells

    def shown_with(**shares):
        return ShownCells.of(
            altered(study, cell_fit=replace(study.cell_fit, cells=cells.assign(**shares))), 3
        )

    assert len(shown_with().fitted) > 0
    assert shown_with(largest_share=0.95).frame.empty
    assert shown_with(tow_largest_share=0.95).fitted.empty
    bands = study.density.bands | {"largest_share": np.full(study.density.pixels.shape, 0.95)}
    layer_map = LayerMap()
    add_density(layer_map, replace(study.density, bands=bands), 3)
    assert layer_map.extent is None


def test_each_weekly_point_adds_three_vessels_tows(opening, study):
    days = opening.tows["start_time"].dt.date
    ends = list(weeks_shown(study, 3)["as_of"])
    assert 0 < len(ends) < len(weeks_shown(study, 1))
    for start, end in pairwise([date.min, *ends]):
        assert opening.tows["vessel_id"][(days > start) & (days <= end)].nunique() >= 3


def test_remaining_density_uses_its_whole_scale(study):
    spec = json.loads(re.search(r'json">(.*?)</script>', study_map(study, context()).__html__())[1])
    layer = next(layer for layer in spec["layers"] if layer["name"] == "Remaining density")
    _, address, legend = spec["pool"][layer["frames"]["pooled"]][0]
    classes = np.unique(Image.open(io.BytesIO(base64.b64decode(address.split(",")[1]))))
    assert len(classes) - 1 == len(legend["colours"]) >= 5


def test_only_the_analyst_sees_single_tows(study):
    def dots(least):
        cells = ShownCells.of(study, least).fitted
        return cells["chart"].str.count("h0"), cells["tows"]

    pooled, tows = dots(3)
    assert (pooled <= tows / 3).all() and (pooled > 0).all()
    single, tows = dots(1)
    assert single.sum() > 0.9 * tows.sum()  # a few coincide


def test_an_estimate_from_too_few_observed_vessels_is_withheld_everywhere(study):
    warning = "The two methods disagree: the track model gives 61.37% and the cell method 48.12%."
    html = study_page(altered(study, warnings=(warning,)), context(min_vessels=6))
    assert "estimate of gear efficiency is withheld" in html and "The two methods disagree" in html
    figures = [f"{fit.efficiency.estimate:.1%}" for fit in (study.track_fit, study.cell_fit)]
    assert not any(figure in html for figure in ("61.37", "48.12", "Catch per minute", *figures))


def test_the_analyst_sees_an_efficiency_over_100_percent_with_a_warning(study):
    status = "efficiency over 100%"
    track = replace(study.track_fit, status=status, efficiency=Estimate.wald(1.3, 0.05))
    html = study_page(altered(study, status=status, track_fit=track), context(min_vessels=1))
    assert "Analyst&#39;s view" in html
    assert re.search(r'"answer">[^<]*130\.0%[^<]*check the inputs', html)


def test_without_an_estimate_the_page_says_why_and_still_maps_effort(small_opening, open_page):
    study = analyse(small_opening.pings, small_opening.tows.iloc[::40], gear_width="45m")
    assert isinstance(study.map(), folium.Map)
    view = open_page(study_page(study, context()))
    assert "do not support an estimate" in view.page.inner_text(".answer")
    assert "--min-tows removed" in view.page.text_content(".cautions")
    assert view.page.get_by_alt_text("Effort").is_visible()
    view.choose("Cell efficiency")
    assert "No cell passed screening" in view.page.inner_text(".map-message")


def test_a_surveys_plan_does_not_give_away_the_efficiency_that_the_study_withholds(study):
    plan = plan_opening(SURVEY, STRATA, efficiency=study, target_exploitation=0.2, min_vessels=6, max_areas=1)
    html = study_page(study, context(min_vessels=6), plan=plan)
    assert "The plan is withheld" in html and f"{study.efficiency.estimate:.1%}" not in html


def test_a_plan_is_a_layer_unless_it_shows_more_than_the_map(study):
    plan = plan_opening(study, target_exploitation=0.2, max_areas=1)
    html = study_page(study, context(), plan=plan)
    assert '"name":"Opening plan"' in html and "allows a catch of" in html and "is not counted" in html
    with pytest.raises(InputError, match="min_vessels=5"):
        study_map(study, context(min_vessels=5), plan=plan)


def test_a_total_catch_is_not_among_the_settings_of_a_withheld_page(small_study):
    study = replace(small_study, inputs=small_study.inputs.having(total_catch=987_654))
    page = study.page(min_vessels=50)
    assert "--gear-width" in page
    assert "987654" not in page and "987,654" not in page
