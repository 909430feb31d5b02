import geopandas as gpd
import pandas as pd
import shapely

from tests.companions.assessment.cases import QUICK, true_tables
from tests.report.browser import AWKWARD_NAMES, PHONE
from vmsdepl.workflows.assess import assess


def test_a_page_with_a_map_and_a_failed_region_shows_names_as_typed(open_page):
    name = " ".join(AWKWARD_NAMES)
    fitted, short = true_tables(), true_tables("Lower River", 2014)
    tables = {key: pd.concat([fitted[key].assign(region=name), short[key]]) for key in fitted}
    shapes = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1)]
    tables["regions"] = gpd.GeoDataFrame({"NAME": [name, "Lower River"]}, geometry=shapes, crs=4326)
    result = assess(tables, **QUICK)
    assert (result.status, len(result.totals)) == ("incomplete", 0)
    view = open_page(result.page(title="Oysters"), PHONE)
    assert "There are estimates for 1 of 2 regions, but no total." in view.text
    assert name in view.text
    assert not view.overflows
    assert view.colours_at((0.5, 0.5)) != view.colours_at((1.5, 0.5))
