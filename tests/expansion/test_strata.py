"""Strata as tables and as polygons, and how tows are placed in them."""

import re

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from pytest import approx

from tests.surveys import STRATA, SURVEY, boxes, one_bed, tows_at
from vmsdepl import InputError, expand
from vmsdepl.expansion.strata import stratify
from vmsdepl.io.readers.labels import match_labels
from vmsdepl.io.readers.survey import read_strata

HALVES = boxes(west=(0, 0, 10, 10), east=(10, 0, 30, 10))
TOWS = tows_at([2, 8, 12, 28, 40], [5] * 5, [10, 30, 40, 80, 999])


@pytest.mark.parametrize("crs", [4326, 3857, 32619, 2249])
def test_areas_are_true_and_tows_are_placed_in_any_crs(crs):
    result = expand(TOWS, HALVES.set_geometry(HALVES.segmentize(500)).to_crs(crs), efficiency=1)
    assert result.strata.area_km2.tolist() == approx([100, 200], rel=1e-4)
    assert result.total.estimate == approx(100 * 20 + 200 * 60, rel=1e-4)
    assert result.dropped.reason.tolist() == ["outside every stratum"]


def test_a_stratum_across_the_antimeridian():
    tows = pd.DataFrame({"lon": [179.8, -179.8, 0], "lat": 0.5})
    ring = shapely.Polygon([(179.5, 0), (-179.5, 0), (-179.5, 1), (179.5, 1)])
    layout = stratify(tows, read_strata(ring)[0])
    assert layout.strata.area_km2[0] == approx(111.32 * 110.57, rel=1e-3)
    assert layout.stratum.tolist() == [0, 0, -1]


def test_a_boundary_clips_the_strata_and_the_tows():
    result = expand(TOWS, HALVES, efficiency=1, boundary=boxes(area=(5, 0, 15, 20)))
    assert result.total.estimate == approx(50 * 30 + 50 * 40, rel=1e-4)
    assert result.to_dict()["tows"]["dropped"] == {"outside the boundary": 3}
    assert any("(50%) of the area inside the boundary" in text for text in result.warnings)


def test_a_stratum_wholly_outside_the_boundary_is_not_called_unsampled():
    result = expand(TOWS, HALVES, efficiency=1, boundary=boxes(area=(11, 0, 30, 10)))
    assert result.strata.stratum.tolist() == ["east"]
    assert result.total.estimate == approx(190 * 60, rel=1e-4)


def test_a_boundary_alone_is_one_stratum():
    assert expand(TOWS, boundary=HALVES, efficiency=1).total.estimate == approx(300 * 40, rel=1e-4)


def test_overlapping_ground_counts_once_and_parts_of_a_stratum_join():
    strata = boxes(outer=(0, 0, 10, 10), inner=(1, 4, 3, 6), annex=(11, 0, 13, 10)).replace("annex", "outer")
    layout = stratify(TOWS, strata)
    assert layout.strata.area_km2.tolist() == approx([116, 4], rel=1e-4)
    assert layout.stratum.tolist() == [1, 0, 0, -1, -1]
    assert "overlap on 4.0 km²" in layout.warnings[0]


def test_a_tow_on_a_shared_edge_counts_once():
    halves = gpd.GeoDataFrame({"stratum": [*"AB"]}, geometry=shapely.box([-1, 0], 0, [0, 1], 1), crs=4326)
    layout = stratify(pd.DataFrame({"lon": [0.0], "lat": [0.5]}), halves)
    assert layout.stratum.tolist() in ([0], [1])


def test_labels_win_unless_they_do_not_fit():
    labelled = TOWS[:4].assign(stratum=["west", "west", "west", "east"])
    assert stratify(labelled, HALVES).stratum.tolist() == [0, 0, 0, 1]
    assert "1 of 4 tows" in stratify(labelled, HALVES).warnings[0]
    assert stratify(labelled, HALVES, assign="position").stratum.tolist() == [0, 0, 1, 1]
    assert stratify(labelled.assign(stratum="7"), HALVES).stratum.tolist() == [0, 0, 1, 1]


def test_labels_match_loosely_only_when_that_is_unambiguous():
    names = pd.Series(["10", "007", "7", "North"])
    labels = pd.Series(["010", "007", "7", "07", "north", None])
    assert match_labels(labels, names).tolist() == [0, 1, 2, -1, 3, -1]


@pytest.mark.parametrize(
    ("survey", "strata", "given", "text"),
    [
        (TOWS, STRATA, {}, "place tows by their position"),
        (SURVEY, STRATA, {"boundary": HALVES}, "clipped"),
        (SURVEY, None, {}, "no area"),
        (SURVEY, HALVES, {"assign": "position"}, "no lon and lat"),
        (TOWS, HALVES, {"boundary": boxes(far=(50, 50, 60, 60))}, "overlaps no stratum"),
    ],
)
def test_what_cannot_be_matched_is_refused(survey, strata, given, text):
    with pytest.raises(InputError, match=text):
        expand(survey, strata, efficiency=1, **given)


def test_areas_of_the_agencys_polygons(shared):
    strata = stratify(SURVEY, read_strata(shared / "data/pollock/ebs_strata.shp")[0]).strata
    agency = pd.read_csv(
        shared / "data/pollock/strata_areas.csv", dtype={"stratum": str}, index_col="stratum"
    )
    assert strata.area_km2.tolist() == approx(agency.area_km2[strata.stratum].tolist(), rel=1e-4)
    closures = read_strata(shared / "data/georges_bank/closed_area_II.geojson")[0]
    areas = [stratify(SURVEY, closures[row : row + 1]).strata.area_km2[0] for row in range(2)]
    assert areas == approx([6902.9, 3867.5], rel=0.005)


@pytest.mark.parametrize(("north_km", "warned"), [(20, False), (40, True)])
def test_ground_that_the_tows_never_reached_is_flagged(north_km, warned):
    # 100 tows on 800 km² are 2.83 km apart, so ground from 19 + 5.66 km north is far: 15.3 km of 40.
    result = expand(one_bed(), boxes(all=(0, 0, 20, north_km)), efficiency=0.5)
    shares = re.findall(r"(\d+)% of the area in the total is far", " ".join(result.warnings))
    assert [int(share) for share in shares] == pytest.approx([38] * warned, abs=1)


def test_a_group_may_not_take_a_name_of_the_output():
    with pytest.raises(InputError, match="Rename"):
        expand(one_bed().assign(tows=1), boxes(all=(0, 0, 20, 20)), efficiency=0.5, by="tows")
