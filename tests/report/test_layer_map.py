import folium
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer
from rasterio.transform import from_origin

from tests.report.browser import AWKWARD_NAMES, PHONE
from vmsdepl.report.blocks import facts, section, table
from vmsdepl.report.colours import Scale
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.maps.coast import land_around
from vmsdepl.report.maps.folium_map import FoliumMap
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import render_page

SCALE = Scale.between([0.5], "Value (units)")
LOW, HIGH = SCALE.colours
LAND, SEA = "#e4dcc5", "#f4f8fb"


def page_of(*blocks):
    return render_page("Title", "Answer.", section("Map", *blocks))


def boxes(*bounds, **columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.box(*box) for box in bounds], crs=4326)


def test_a_stripe_at_39_north_is_drawn_there_and_the_slider_moves_it(open_page):
    stripe = np.zeros((300, 100))
    stripe[149:151] = 1  # 38.98 to 39.02 N; unwarped it would land at 39.06
    frames = {"first": stripe, "second": 1 - stripe}
    grid = {"transform": from_origin(-71, 42, 0.02, 0.02), "crs": "EPSG:4326"}
    view = open_page(page_of(LayerMap().add_raster("Stripe", frames, scale=SCALE, **grid)))
    view.centre_on(-70, 39, zoom=9)
    places = [(-70.1, lat) for lat in (38.96, 38.99, 39.01, 39.04, 39.06)]
    assert view.colours_at(*places) == [LOW, HIGH, HIGH, LOW, LOW]
    view.page.get_by_role("slider").fill("1")
    assert view.page.inner_text("output") == "second"
    assert view.colours_at(*places) == [HIGH, LOW, LOW, HIGH, HIGH]


def test_rasters_and_shapes_across_180_stay_together(open_page):
    crs = "+proj=laea +lon_0=-179.9 +lat_0=52 +datum=WGS84"
    layer_map = LayerMap().add_raster(
        "Raster",
        np.array([[0.0, 1], [1, np.nan]]),
        transform=from_origin(-2e4, 2e4, 2e4, 2e4),
        crs=crs,
        scale=SCALE,
    )
    shapes = boxes((179.9, 51.9, -179.9, 52), (179.8, 52.05, 179.9, 52.1), name=["astride", "west"])
    layer_map.add_shapes("Shapes", shapes, heading="name").add_outline("Edge", shapes)
    assert layer_map.extent[2] - layer_map.extent[0] < 1
    view = open_page(page_of(layer_map))
    back = Transformer.from_crs(crs, 4326, always_xy=True)
    seen = view.colours_at(*(back.transform(x, y) for x in (-1.7e4, 1.7e4) for y in (1.7e4, -1.7e4)))
    assert seen[:3] == [LOW, HIGH, HIGH] and seen[3] not in SCALE.colours
    assert "180°" in view.text and " nm" in view.text
    view.choose("Shapes")
    clicks = [view.click_map(*place) for place in ((-179.95, 51.95), (179.85, 52.07), (-179.7, 52.1))]
    assert clicks == ["astride", "west", None]


def test_awkward_names_show_as_typed_on_a_page_and_on_a_saved_map(open_page, tmp_path):
    names = [*AWKWARD_NAMES, "<!--<script>", "{% raw %}", "ø漢&amp;"]
    every = " ".join(names)
    shapes = boxes((0, 0, 1, 1), text=[every])
    layer_map = LayerMap().add_shapes(
        every, shapes, colour_by="text", heading="text", details={"text": "Label"}, note=every
    )
    axes = new_axes(names[7], names[1])
    blocks = layer_map, table(pd.DataFrame({every: [every]})), facts({every: every}), plot(axes, every)
    view = open_page(render_page(every, every, section(every, *blocks), cautions=[every]), PHONE)
    assert view.page.title() == every and not view.overflows
    for part in (
        "h1",
        ".answer",
        ".cautions li",
        "section h2",
        "th",
        "td",
        ".facts dd",
        "figcaption",
        ".map-key b",
    ):
        assert view.page.inner_text(part) == every
    assert {names[7], names[1]} <= set(view.page.locator(".plot text").all_text_contents())
    assert view.click_map(0.5, 0.5).count(every) == 2

    layer_map = FoliumMap(layer_map)
    folium.CircleMarker([0.2, 0.2], tooltip="the user's own").add_to(layer_map)
    layer_map.save(tmp_path / "map.html")
    saved = open_page(tmp_path / "map.html")
    assert saved.click_map(0.5, 0.5).count(every) == 2
    saved.click_map(0.2, 0.2)
    assert "the user's own" in saved.text


def test_a_users_markers_and_popups_work_offline(open_page, tmp_path):
    layer_map = FoliumMap(LayerMap().add_shapes("S", boxes((0, 0, 1, 1), name=["ours"]), heading="name"))
    folium.Marker([0.3, 0.3], popup="Harbour").add_to(layer_map)
    folium.Marker([0.6, 0.6], popup=folium.Popup("<b>Wreck</b>"), icon=folium.Icon("red")).add_to(layer_map)
    folium.Circle([0.2, 0.8], 9000, fill=True, popup="Cable").add_to(layer_map)
    folium.LayerControl().add_to(layer_map)
    layer_map.save(tmp_path / "map.html")
    view = open_page(tmp_path / "map.html")
    for pin, words in zip(view.page.locator(".map-pin").all(), ("Harbour", "Wreck"), strict=True):
        pin.click()
        assert view.page.inner_text(".leaflet-popup-content") == words
    view.click_map(0.8, 0.2)
    assert view.page.inner_text(".leaflet-popup-content") == "Cable" and view.problems == []


def test_the_coast_names_and_positions_say_where_the_map_is(open_page):
    areas = boxes((-70.5, 41.8, -70.2, 42.0), (-69.8, 41.2, -69.3, 41.6), name=["Bay", "Shoals"], n=[1, 2])
    unknown = boxes((-60, 41, -59, 42), name=["Far"], n=[np.nan])
    layer_map = (
        LayerMap().add_shapes("S", pd.concat([areas, unknown]), colour_by="n").add_outline("Edges", areas)
    )
    assert layer_map.view == (-70.5, 41.2, -69.3, 42.0)
    view = open_page(page_of(layer_map))
    cape_cod, open_sea = (-70.42, 41.69), (-69.62, 41.86)
    assert view.colours_at(cape_cod, open_sea) == [LAND, SEA]
    assert sorted(view.page.locator(".map-name").all_text_contents()) == ["Bay", "Shoals"]
    assert view.page.locator(".map-locator path").get_attribute("d")
    view.centre_on(-69.5, 41.75, zoom=17)
    view.click_map(-69.5, 41.75)
    assert view.page.inner_text(".map-position") == "41°45.00′N 69°30.00′W"


@pytest.mark.parametrize(
    ("place", "is_land"), [((178, -17.8), True), ((-182, -17.8), True), ((183, 67), True), ((-87, 43), False)]
)
def test_land_is_found_on_either_side_of_180_and_lakes_are_not_land(place, is_land):
    lon, lat = place
    rings = land_around((lon - 1, lat - 1, lon + 1, lat + 1))
    assert sum(shapely.Polygon(ring).contains(shapely.Point(lat, lon)) for ring in rings) % 2 == is_land


def test_only_named_columns_and_the_drawn_extent_reach_the_page():
    values = np.full((10, 10), np.nan)
    values[4, 4] = 1
    layer_map = LayerMap().add_raster(
        "R", values, transform=from_origin(0, 10, 1, 1), crs="EPSG:4326", scale=SCALE
    )
    layer_map.add_shapes("S", boxes((4, 5, 5, 6), secret=["SECRET"]))
    assert layer_map.extent == (4, 5, 5, 6)
    assert "SECRET" not in page_of(layer_map)


def test_a_world_coastline_is_cut_to_the_neighbourhood_of_the_map():
    antarctica = shapely.Polygon([*((lon, -70) for lon in range(-180, 181, 10)), (180, -90), (-180, -90)])
    world = gpd.GeoDataFrame(
        {"name": ["Antarctica", "Isle"]}, geometry=[antarctica, shapely.box(1, 1, 2, 2)], crs=4326
    )
    html = page_of(
        LayerMap().add_shapes("S", boxes((0, 0, 1, 1))).add_outline("Coast", world, heading="name")
    )
    assert "Isle" in html and "Antarctica" not in html


def test_a_basemap_is_drawn_with_its_credit(open_page):
    tile = "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg'><rect width='100%25' height='100%25'/></svg>"
    view = open_page(page_of(LayerMap(basemap=(tile, "Some credit")).add_shapes("S", boxes((0, 0, 1, 1)))))
    assert view.colours_at((1.13, 0.55)) == ["#000000"] and "Some credit" in view.text
