"""Strata with true areas, and the stratum that each tow belongs to."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.formatting import listed
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.geo.projection import Projection
from vmsdepl.io.readers.labels import match_labels
from vmsdepl.stats.constants import RELATIVE_TOLERANCE
from vmsdepl.tracks.study_area import in_degrees

Assign = Literal["auto", "label", "position"]

STRATUM_INDEX = "_stratum"  # a column for the position of each tow's stratum among the strata
WHOLE_AREA = "whole area"  # the name of a boundary that is the only stratum

# The reasons for which a tow is left out
NO_STRATUM = "no stratum given"
UNKNOWN_STRATUM = "stratum not among the strata"
NO_POSITION = "no position"
OUTSIDE_STRATA = "outside every stratum"
OUTSIDE_BOUNDARY = "outside the boundary"

_EDGE_STEP_DEGREES = 0.02  # edges are cut this finely, so that a parallel is still followed once projected
_SLIVER = 1e-3  # of a stratum's area; neighbours digitised apart overlap by less
_MOST_DISAGREEING = 0.5  # if more of the labels disagree with the positions, they name some other strata
_NOTICED_GAP = 5 * _SLIVER  # of the boundary's area; more ground in no stratum draws a caution


@dataclass(frozen=True, eq=False)
class Stratification:
    """``strata`` has ``stratum``, ``area_km2`` and, from polygons, shapes on ``projection``.

    For each tow, ``stratum`` is its row in ``strata``, or -1 with the ``reason`` it is left out.
    """

    strata: pd.DataFrame
    stratum: np.ndarray
    reason: np.ndarray
    warnings: tuple[str, ...] = ()
    projection: Projection | None = None


class _Placing(NamedTuple):
    """For each tow, its row among the strata or -1; and the reason for -1, or else a blank."""

    stratum: np.ndarray
    reason: np.ndarray


def stratify(
    tows: pd.DataFrame,
    strata: pd.DataFrame | None,
    *,
    boundary: gpd.GeoDataFrame | None = None,
    assign: Assign = "auto",
) -> Stratification:
    """Match tows to strata by label or by position. A ``boundary`` without strata is one stratum.

    >>> strata = pd.DataFrame({"stratum": ["10", "20"], "area_km2": [5.0, 7.0]})
    >>> stratify(pd.DataFrame({"stratum": ["20.0", "99"]}), strata).stratum
    array([ 1, -1])
    """
    if strata is None:
        if boundary is None:
            raise InputError("the survey has no area to stand for", "Give --strata or --boundary")
        whole = gpd.GeoDataFrame({"stratum": WHOLE_AREA}, boundary.index, geometry=boundary.geometry)
        if "lon" in tows:
            return _in_polygons(tows, whole, None, "position")
        return _in_polygons(tows.assign(stratum=WHOLE_AREA), whole, None, "label")
    if isinstance(strata, gpd.GeoDataFrame):
        return _in_polygons(tows, strata, boundary, assign)
    if boundary is not None or assign == "position" or "stratum" not in tows:
        need = "be clipped to a boundary" if boundary is not None else "place tows by their position"
        remedy = "Give the strata as polygons" + ("" if "stratum" in tows else ", or add a stratum column")
        raise InputError(f"a table of stratum areas cannot {need}", remedy)
    return Stratification(strata.reset_index(drop=True), *_by_label(tows.stratum, strata.stratum))


def projected(polygons: gpd.GeoDataFrame, crs: object) -> gpd.GeoSeries:
    """Polygons in another CRS, with edges that keep their course."""
    # geopandas 1.1.0 loses the CRS in segmentize.
    shapes = in_degrees(polygons).segmentize(_EDGE_STEP_DEGREES).set_crs(4326).to_crs(crs)
    return shapes.make_valid(method="structure", keep_collapsed=False)


def _by_label(labels: pd.Series, names: pd.Series) -> _Placing:
    stratum = match_labels(labels, names)
    return _Placing(stratum, np.where(stratum >= 0, "", np.where(labels.isna(), NO_STRATUM, UNKNOWN_STRATUM)))


def _by_position(points: np.ndarray, has_position: np.ndarray, strata: gpd.GeoDataFrame) -> _Placing:
    """A tow on an edge that strata share goes to the first of them."""
    stratum = np.full(len(points), len(strata))
    tow, holder = shapely.STRtree(strata.geometry.to_numpy()).query(points, predicate="intersects")
    np.minimum.at(stratum, tow, holder)
    stratum[stratum == len(strata)] = -1
    return _Placing(stratum, np.where(stratum >= 0, "", np.where(has_position, OUTSIDE_STRATA, NO_POSITION)))


def _has_position(tows: pd.DataFrame) -> np.ndarray:
    return (tows.lon.notna() & tows.lat.notna()).to_numpy()


def _in_polygons(
    tows: pd.DataFrame, polygons: gpd.GeoDataFrame, boundary: gpd.GeoDataFrame | None, assign: Assign
) -> Stratification:
    """Project the polygons, remove their overlaps, assign the tows, and clip to any boundary."""
    projection = Projection.around(*in_degrees(polygons).get_coordinates().to_numpy().T)
    pieces = gpd.GeoDataFrame({"stratum": polygons.stratum}, geometry=projected(polygons, projection.crs))
    strata, on_overlaps = _without_overlaps(pieces.dissolve("stratum", sort=False, as_index=False))
    points = shapely.points(*projection.forward(tows.lon, tows.lat)) if "lon" in tows else None
    (stratum, reason), on_labels = _assign(tows, points, strata, assign)
    warnings = [*on_overlaps, *on_labels]
    if boundary is not None:
        limit = projected(boundary, projection.crs).union_all()
        strata = strata.set_geometry(strata.intersection(limit).buffer(0))
        warnings += _boundary_warnings(strata, limit, have_positions=points is not None)
        if points is not None:
            shapely.prepare(limit)
            if_beyond = np.where(_has_position(tows), OUTSIDE_BOUNDARY, NO_POSITION)
            reason = np.where(shapely.intersects(limit, points), reason, if_beyond)
    strata["area_km2"] = strata.area / M2_PER_KM2
    # A stratum that overlaps or the boundary have left with no ground goes, with its tows.
    has_ground = (strata.area_km2 > RELATIVE_TOLERANCE * strata.area_km2.sum()).to_numpy()
    if_no_ground = OUTSIDE_STRATA if boundary is None else OUTSIDE_BOUNDARY
    reason = np.where((reason == "") & ~has_ground[stratum], if_no_ground, reason)
    renumbered = np.where(reason == "", np.cumsum(has_ground)[stratum] - 1, -1)
    return Stratification(
        strata[has_ground].reset_index(drop=True), renumbered, reason, tuple(warnings), projection
    )


def _without_overlaps(strata: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, list[Caution]]:
    """Shared ground goes to the smaller stratum, so that none is counted twice."""
    shapes, areas = strata.geometry.to_numpy(), strata.area.to_numpy()
    size_rank = areas.argsort(kind="stable").argsort()
    cut = shapes.copy()
    for larger, smaller in shapely.STRtree(shapes).query(shapes, predicate="intersects").T:
        if size_rank[larger] > size_rank[smaller]:
            cut[larger] = cut[larger].difference(shapes[smaller])
    apart, lost = strata.set_geometry(cut, crs=strata.crs), areas - shapely.area(cut)
    was_cut = lost > _SLIVER * areas
    finding = (
        f"The strata overlap on {lost.sum() / M2_PER_KM2:,.1f} km². Shared ground counts once, in the smaller "
        f"stratum, and was cut from: {listed(strata.stratum[was_cut])}."
    )
    return apart, [Caution("strata-overlap", Basis.PUBLIC, finding)] if was_cut.any() else []


def _assign(
    tows: pd.DataFrame, points: np.ndarray | None, strata: gpd.GeoDataFrame, assign: Assign
) -> tuple[_Placing, list[Caution]]:
    """The tows placed by label or by position, and a caution if the two disagree.

    With "auto", labels are used unless most of them disagree with the positions.
    """
    has_labels = "stratum" in tows
    if assign == "label" and not has_labels:
        raise InputError("the survey has no stratum column to assign tows by", "Use --assign position")
    if points is None:
        if assign == "position" or not has_labels:
            raise InputError("the survey has no lon and lat to assign tows by", "Use --assign label")
        return _by_label(tows.stratum, strata.stratum), []
    has_position = _has_position(tows)
    placed = _by_position(points, has_position, strata)
    if assign == "position" or not has_labels:
        return placed, []
    labelled = _by_label(tows.stratum, strata.stratum)
    disagreeing = (has_position & (labelled.stratum != placed.stratum)).sum()
    by_either_account = (labelled.stratum >= 0) | (placed.stratum >= 0)
    in_a_stratum = (has_position & by_either_account).sum()
    if assign == "auto" and disagreeing > _MOST_DISAGREEING * in_a_stratum:
        finding = (
            "Most of the survey's stratum labels do not fit the polygons, so tows were assigned by position."
        )
        return placed, [Caution("assigned-by-position", Basis.PUBLIC, finding)]
    finding = (
        f"For {disagreeing:,} of {len(tows):,} tows the stratum label and the position disagree. The labels were "
        "used; --assign position uses the positions."
    )
    return labelled, [Caution("labels-disagree-with-positions", Basis.PUBLIC, finding)] if disagreeing else []


def _boundary_warnings(
    clipped: gpd.GeoDataFrame, limit: shapely.Geometry, *, have_positions: bool
) -> list[Caution]:
    """Cautions on ground inside the boundary that no stratum covers, and on tows that cannot be clipped."""
    if not clipped.area.sum() > 0:
        raise InputError("the boundary overlaps no stratum", "Check the place and the CRS of both")
    warnings = []
    if (uncovered := limit.area - clipped.area.sum()) > _NOTICED_GAP * limit.area:
        warnings.append(
            Caution(
                "ground-outside-strata",
                Basis.PUBLIC,
                f"{uncovered / M2_PER_KM2:,.1f} km² ({uncovered / limit.area:.0%}) of the area inside the boundary "
                "lies in no stratum and is not in the total.",
            )
        )
    if not have_positions:
        warnings.append(
            Caution(
                "tows-without-positions",
                Basis.PUBLIC,
                "The tows have no positions, so each stratum's density inside the boundary is taken to "
                "be that of the whole stratum.",
            )
        )
    return warnings
