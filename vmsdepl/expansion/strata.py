"""Strata with true areas, and the stratum that each tow belongs to."""

from dataclasses import dataclass
from typing import Literal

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

WHOLE_AREA = "whole area"
NO_STRATUM = "no stratum given"
UNKNOWN_STRATUM = "stratum not among the strata"
NO_POSITION = "no position"
OUTSIDE_STRATA = "outside every stratum"
OUTSIDE_BOUNDARY = "outside the boundary"

_EDGE_STEP_DEGREES = 0.02  # edges are cut this finely, so that a parallel is still followed once projected
_SLIVER = 1e-3  # of a stratum's area; neighbours digitised apart overlap by less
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
        strata = gpd.GeoDataFrame({"stratum": WHOLE_AREA}, boundary.index, geometry=boundary.geometry)
        boundary, assign = None, "position"
        if "lon" not in tows:
            tows, assign = tows.assign(stratum=WHOLE_AREA), "label"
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


def _by_label(labels: pd.Series, names: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each tow's row among the strata, or -1; and the reason where it is -1."""
    stratum = match_labels(labels, names)
    return stratum, np.where(stratum >= 0, "", np.where(labels.isna(), NO_STRATUM, UNKNOWN_STRATUM))


def _in_polygons(
    tows: pd.DataFrame, polygons: gpd.GeoDataFrame, boundary: gpd.GeoDataFrame | None, assign: Assign
) -> Stratification:
    """Project the polygons, remove their overlaps, assign the tows, and clip to any boundary."""
    projection = Projection.around(*in_degrees(polygons).get_coordinates().to_numpy().T)
    pieces = gpd.GeoDataFrame({"stratum": polygons.stratum}, geometry=projected(polygons, projection.crs))
    strata, warnings = _without_overlaps(pieces.dissolve("stratum", sort=False, as_index=False))
    points = shapely.points(*projection.forward(tows.lon, tows.lat)) if "lon" in tows else None
    stratum, reason = _assign(tows, points, strata, assign, warnings)
    if boundary is not None:
        limit = projected(boundary, projection.crs).union_all()
        strata = strata.set_geometry(strata.intersection(limit).buffer(0))
        warnings += _boundary_warnings(strata, limit, placed=points is not None)
        if points is not None:
            shapely.prepare(limit)
            beyond = np.where(tows.lon.isna() | tows.lat.isna(), NO_POSITION, OUTSIDE_BOUNDARY)
            reason = np.where(shapely.intersects(limit, points), reason, beyond)
    strata["area_km2"] = strata.area / M2_PER_KM2
    kept = (strata.area_km2 > RELATIVE_TOLERANCE * strata.area_km2.sum()).to_numpy()
    emptied = OUTSIDE_STRATA if boundary is None else OUTSIDE_BOUNDARY
    reason = np.where((reason == "") & ~kept[stratum], emptied, reason)
    stratum = np.where(reason == "", np.cumsum(kept)[stratum] - 1, -1)
    return Stratification(strata[kept].reset_index(drop=True), stratum, reason, tuple(warnings), projection)


def _without_overlaps(strata: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, list[Caution]]:
    """Shared ground goes to the smaller stratum, so that none is counted twice."""
    shapes, areas = strata.geometry.to_numpy(), strata.area.to_numpy()
    rank = areas.argsort(kind="stable").argsort()
    cut = shapes.copy()
    for larger, smaller in shapely.STRtree(shapes).query(shapes, predicate="intersects").T:
        if rank[larger] > rank[smaller]:
            cut[larger] = cut[larger].difference(shapes[smaller])
    lost = areas - shapely.area(cut)
    warnings = []
    if (overlapping := lost > _SLIVER * areas).any():
        warnings.append(
            Caution(
                "strata-overlap",
                Basis.PUBLIC,
                f"The strata overlap on {lost.sum() / M2_PER_KM2:,.1f} km². Shared ground counts once, in "
                f"the smaller stratum, and was cut from: {listed(strata.stratum[overlapping])}.",
            )
        )
    return strata.set_geometry(cut, crs=strata.crs), warnings


def _assign(
    tows: pd.DataFrame,
    points: np.ndarray | None,
    strata: gpd.GeoDataFrame,
    assign: Assign,
    warnings: list[Caution],
) -> tuple[np.ndarray, np.ndarray]:
    """Each tow's row among the strata and any reason for none, by label or by position. Adds to ``warnings``.

    With "auto", labels are used unless most of them disagree with the positions.
    """
    labelled = _by_label(tows.stratum, strata.stratum) if "stratum" in tows else None
    if labelled is None and assign == "label":
        raise InputError("the survey has no stratum column to assign tows by", "Use --assign position")
    if points is None:
        if labelled is None or assign == "position":
            raise InputError("the survey has no lon and lat to assign tows by", "Use --assign label")
        return labelled
    found = np.full(len(tows), len(strata))
    tow, holder = shapely.STRtree(strata.geometry.to_numpy()).query(points, predicate="intersects")
    np.minimum.at(found, tow, holder)  # a tow on a shared edge counts once
    found[found == len(strata)] = -1
    missing = (tows.lon.isna() | tows.lat.isna()).to_numpy()
    placed = found, np.where(found >= 0, "", np.where(missing, NO_POSITION, OUTSIDE_STRATA))
    if labelled is None or assign == "position":
        return placed
    disagreeing = int(((labelled[0] != found) & ~missing).sum())
    in_a_stratum = ~missing & ((labelled[0] >= 0) | (found >= 0))  # by either account
    if assign == "auto" and disagreeing > in_a_stratum.sum() / 2:
        warnings.append(
            Caution(
                "assigned-by-position",
                Basis.PUBLIC,
                "Most of the survey's stratum labels do not fit the polygons, so tows were assigned by "
                "position.",
            )
        )
        return placed
    if disagreeing:
        warnings.append(
            Caution(
                "labels-disagree-with-positions",
                Basis.PUBLIC,
                f"For {disagreeing:,} of {len(tows):,} tows the stratum label and the position disagree. The "
                "labels were used; --assign position uses the positions.",
            )
        )
    return labelled


def _boundary_warnings(clipped: gpd.GeoDataFrame, limit: shapely.Geometry, *, placed: bool) -> list[Caution]:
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
    if not placed:
        warnings.append(
            Caution(
                "tows-without-positions",
                Basis.PUBLIC,
                "The tows have no positions, so each stratum's density inside the boundary is taken to "
                "be that of the whole stratum.",
            )
        )
    return warnings
