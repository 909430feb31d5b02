"""The figures of areas that the user compares, and the rules that proposed areas keep."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

import vmsdepl
from tests.surveys import GEAR, PLACE, STRATA, SURVEY, boxes, flat_run, one_bed, tows_at
from vmsdepl import InputError, plan_opening
from vmsdepl.io.readers.areas import read_areas
from vmsdepl.planning.polygon_search import MinuteRaster

SQUARE = boxes(all=(0, 0, 20, 20))


def two_strata(**options):
    """West and east hold 80,000 ± 20,000 and 20,000 ± 0 animals on 1 km² each, and give 40 and 10 a minute."""
    survey = pd.DataFrame({"stratum": [*"WWEE"], "density_per_km2": [30_000, 50_000, 10_000, 10_000]})
    usual = {"efficiency": 0.5, "target_exploitation": 0.25, "cell_size": "2km", **GEAR}
    return plan_opening(survey, boxes(W=(0, 0, 1, 1), E=(1, 0, 2, 1)), **usual | options)


def codes(plan):
    return {caution.code: caution for caution in plan.cautions}


@pytest.mark.usefixtures("no_proposal")
def test_alternatives_by_hand():
    areas = boxes(
        west=(0, 0, 1, 1), half=(0, 0, 0.5, 1), both=(0, 0, 4, 1), east=(1, 0, 2, 1), far=(9, 9, 10, 10)
    )
    plan = two_strata(areas=areas, quota="600kg", meat_weight="20g", trip_limit="250kg")
    compared = plan.areas.set_index("name")
    assert compared.abundance[:4].tolist() == approx([80_000, 40_000, 100_000, 20_000], rel=1e-3)
    assert compared.allowable_catch_kg["west"] == approx(400, rel=1e-3)
    assert compared.exploitation["half"] == approx(0.75, rel=1e-3)
    assert compared.bottom_minutes[:3].tolist() == approx(
        [-2000 * math.log(5 / 8), 1000 * math.log(4), -2000 * math.log(5 / 8)], rel=1e-3
    )
    assert compared.even_bottom_minutes["both"] == approx(-4000 * math.log(0.7), rel=1e-3)
    assert (compared.catch_per_minute["both"], compared.mapped_share["both"]) == approx((25, 0.5), rel=1e-3)
    assert compared.trips["west"] == 3
    assert compared.abundance_se["west"] == approx(20_000, rel=0.01)
    assert compared.abundance_upper["both"] == approx(plan.abundance.upper, rel=1e-3)
    assert compared.chance_over_target["both"] == approx(plan.chance_over_target, rel=1e-3)
    assert compared.status["far"] == "no data" and math.isnan(compared.abundance["far"])
    assert "east" in codes(plan)["areas-short-of-quota"] and "both" in codes(plan)["areas-partly-mapped"]
    assert plan.to_dict()["areas"][0]["allowable_catch"]["estimate"] == approx(20_000, rel=1e-3)


def test_without_a_quota_each_area_takes_its_own_allowable_catch_and_needs_no_gear():
    area = two_strata(areas=boxes(west=(0, 0, 1, 1)), gear_width=None).areas.iloc[0]
    assert (area.quota, area.chance_over_target) == approx((20_000, 0.5), rel=1e-3)
    assert math.isnan(area.bottom_minutes)
    with pytest.raises(InputError, match="needs a map"):
        plan_opening(SURVEY, STRATA, efficiency=1, target_exploitation=0.2, areas=SQUARE)


@pytest.mark.usefixtures("no_proposal")
def test_a_stratums_cap_is_on_all_its_stock_whatever_part_is_open():
    plan = two_strata(areas=boxes(half=(0, 0, 0.5, 1)), quota=30_000, max_stratum_exploitation=0.3)
    assert plan.areas.planned_share_of_quota[0] == approx(24_000 / 30_000, rel=1e-3)


def test_areas_are_named_by_a_column_or_else_by_their_file(tmp_path):
    shapes = boxes(a=(0, 0, 1, 1), b=(2, 0, 3, 1), c=(4, 0, 5, 1)).drop(columns="stratum")
    shapes.assign(Name=["North", None, "North"], code=[7, 8, 9]).to_file(tmp_path / "named.gpkg")
    shapes[:1].to_crs(4326).to_file(tmp_path / "bare.geojson")
    areas = read_areas([tmp_path / "named.gpkg", tmp_path / "bare.geojson"])
    assert areas.name.tolist() == ["North", "named 2", "bare"] and areas.area[0] == approx(2e6)
    assert read_areas(tmp_path / "named.gpkg", "code").name.tolist() == ["7", "8", "9"]
    with pytest.raises(InputError, match="Name, code"):
        read_areas(tmp_path / "named.gpkg", "zone")


def test_sums_inside_a_concave_ring():
    amounts = np.dstack([np.ones((8, 8)), *np.mgrid[:8, :8]])
    raster = MinuteRaster(amounts, np.array([10, 20]), np.array([18, 28]), shapely.Polygon(), 1.0)
    ell = np.array([(10, 20), (13, 20), (13, 21), (11, 21), (11, 23), (10, 23)])
    assert raster.inside(ell) == approx([5, 3, 3, 12])


@pytest.mark.parametrize(
    ("corners", "caps"), [(8, {}), (3, {}), (5, {"max_cell_exploitation": 0.3, "max_areas": 2})]
)
def test_proposed_areas_keep_the_rules_and_take_the_quota(corners, caps):
    closed = boxes(coral=(4, 11, 7, 13))
    given = {"efficiency": 0.5, "target_exploitation": 0.15, "exclude": closed, "boundary": SQUARE, **GEAR}
    plan = plan_opening(one_bed(), max_corners=corners, **given, **caps)
    minutes = plan.boundary[["lon", "lat"]].to_numpy() * 60
    assert (
        minutes == approx(minutes.round(), abs=1e-6)
        and not plan.boundary.duplicated(["area", "lon", "lat"]).any()
    )
    assert plan.boundary.groupby("area").size().max() <= corners and len(plan.areas) <= caps.get(
        "max_areas", 3
    )
    shapes = plan.areas.segmentize(0.01).to_crs(PLACE.crs)
    whole = shapes.union_all()
    assert shapes.is_valid.all() and whole.area == approx(shapes.area.sum(), rel=1e-4)
    assert whole.intersection(closed.geometry[0]).area < 1000 > whole.difference(SQUARE.geometry[0]).area
    assert plan.areas.quota.sum() == approx(plan.quota)
    assert plan.areas.exploitation.max() <= caps.get("max_cell_exploitation", 1) + 1e-9
    assert plan.planned_bottom_minutes <= plan.proposed_bottom_minutes < 1.5 * plan.planned_bottom_minutes


@pytest.mark.parametrize("west", [-67, 179.75])
def test_a_rich_block_on_whole_minutes_is_found_exactly(west):
    block, ground = (
        shapely.box(west + 0.1, -41.3, west + 0.4, -41.1),
        shapely.box(west, -41.4, west + 0.5, -41),
    )
    strata = gpd.GeoDataFrame({"stratum": [*"AB"]}, geometry=[block, ground - block], crs=4326)
    survey = pd.DataFrame({"stratum": [*"AABB"], "density_per_km2": [900, 1100, 10, 10]})
    plan = plan_opening(survey, strata, efficiency=0.5, target_exploitation=0.2, **GEAR)
    east = (west + 0.4 + 180) % 360 - 180
    expected = [(west + 0.1, -41.1), (east, -41.1), (east, -41.3), (west + 0.1, -41.3)]
    assert plan.boundary[["lon", "lat"]].to_numpy() == approx(np.array(expected))
    assert plan.proposed_extra_time == approx(0, abs=1e-3)


def test_ground_smaller_than_a_minute_gets_no_area_and_a_caution():
    plan = two_strata(boundary=boxes(all=(0, 0, 2, 1)))
    assert plan.areas is None and "no-area-proposed" in codes(plan) and plan.to_dict()["areas"] == []


def test_a_quota_without_a_unit_is_said_to_be_animals_and_questioned_beside_a_weight():
    assert "Was a weight" not in codes(two_strata(quota=600, gear_width=None))["quota-read-as-animals"]
    asked = codes(two_strata(quota=600, meat_weight="20g", gear_width=None))["quota-read-as-animals"]
    assert "600 animals, which weigh 12 kg. Was a weight meant?" in asked.plain


@pytest.mark.parametrize(("taken", "warned"), [(0.3, False), (0.7, True)])
@pytest.mark.usefixtures("no_proposal")
def test_opening_heavily_fished_ground_is_cautioned(taken, warned):
    plan = plan_opening(flat_run(exploitation=taken), target_exploitation=0.2)
    assert ("already-heavily-fished" in codes(plan)) == warned


def test_squares_too_far_from_a_tow_are_beyond_the_data_and_areas_take_the_column_named():
    x, y = (axis.ravel() for axis in np.mgrid[1:10:2, 1:10:2])  # tows in the western half only
    areas = boxes(a=(0, 0, 4, 10), b=(4, 0, 8, 10)).assign(name=["x", "y"], zone=["West", "East"])
    plan = vmsdepl.plan_opening(
        tows_at(x, y, 1000 + 10 * x + y),
        boxes(all=(0, 0, 20, 10)),
        efficiency=0.5,
        target_exploitation=0.2,
        cell_size="2km",
        max_tow_distance="5km",
        areas=areas,
        area_column="zone",
        **GEAR,
    )
    centres = plan.cells.to_crs(PLACE.crs).centroid
    km_to_a_tow = np.hypot(
        *(np.subtract.outer(c.to_numpy() / 1000, t) for c, t in [(centres.x, x), (centres.y, y)])
    )
    nearest = km_to_a_tow.min(axis=1)
    assert plan.cells["beyond_data"][nearest > 5.1].all() and (nearest > 5.1).any()
    assert not plan.cells["beyond_data"][nearest < 4.9].any()
    assert sorted(plan.areas["name"]) == ["East", "West"]
