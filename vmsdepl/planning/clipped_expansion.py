"""An expansion cut to a boundary after it was made, as if its survey had been expanded inside that boundary."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, WITH_FIGURES
from vmsdepl.expansion.coverage import Coverage
from vmsdepl.expansion.diagnostics import design_warnings
from vmsdepl.expansion.result import Expansion
from vmsdepl.expansion.strata import Stratification, match_labels, stratify
from vmsdepl.planning.stock_from_survey import sample_of, total_error

# Cautions on the tows of the whole survey, which are made afresh for those inside the boundary.
_OF_THE_WHOLE_SURVEY = (
    "unsampled-strata",
    "no-interval",
    "single-tow-strata",
    "dominant-tow",
    "skewed-catches",
)


def clipped(expansion: Expansion, boundary: gpd.GeoDataFrame) -> Expansion:
    """With the strata cut to the boundary, and only the tows inside it. Weights at size stay as they were fitted."""
    if not isinstance(expansion.strata, gpd.GeoDataFrame):
        problem = "this expansion's strata are a table of areas, which cannot be clipped to a boundary"
        raise InputError(problem, "Expand the survey with polygons as --strata")
    if expansion.status not in WITH_FIGURES:
        return expansion
    tows = expansion.tows if len(expansion.tows) else expansion.strata[["stratum"]]
    layout = stratify(
        tows.filter(["lon", "lat"]).assign(stratum=tows.stratum.astype("str")),
        expansion.strata[["stratum", "geometry"]].astype({"stratum": "str"}),
        boundary=boundary,
        assign="label",
    )
    old = expansion.strata.iloc[match_labels(layout.strata.stratum, expansion.strata.stratum.astype("str"))]
    strata = layout.strata.assign(
        **{name: old[name].to_numpy() for name in ("stratum", "efficiency", "tows")}
    )
    part = replace(expansion, strata=strata, warnings=(*expansion.warnings, *layout.warnings))
    return _from_tows_inside(part, layout) if len(expansion.tows) else _by_area(part, old)


def _from_tows_inside(part: Expansion, layout: Stratification) -> Expansion:
    inside = layout.stratum >= 0
    if not inside.any():
        why = Caution("no-stock", Basis.PUBLIC, "No tow of the survey lies inside the boundary.")
        return replace(part, status=NOT_ESTIMABLE, warnings=(*part.warnings, why))
    strata = part.strata.assign(tows=np.bincount(layout.stratum[inside], minlength=len(part.strata)))
    sizes, curves = part.catch_at_size, part.weight_curves
    if sizes is not None:
        kept = sizes[inside[sizes.tow.to_numpy()]]
        sizes = kept.assign(tow=(inside.cumsum() - 1)[kept.tow.to_numpy()]).reset_index(drop=True)
    if len(curves):
        curves = curves[match_labels(curves.stratum.astype("str"), layout.strata.stratum) >= 0]
    tows = part.tows[inside].reset_index(drop=True)
    cut = replace(part, strata=strata, tows=tows, catch_at_size=sizes, weight_curves=curves)
    totals, coverage = sample_of(cut, cut.settings).exploitable().total, Coverage.of(layout)
    warnings = (
        *(caution for caution in part.cautions if caution.code not in _OF_THE_WHOLE_SURVEY),
        *design_warnings(totals, strata, tows),
        *(coverage.warnings(tows, layout.stratum[inside]) if coverage else ()),
    )
    total = float(totals.by_stratum.sum())
    estimate = total_error(totals, cut).around(total) if total > 0 else totals.estimate()
    return replace(cut, total=estimate, warnings=tuple(dict.fromkeys(warnings)))


def _by_area(part: Expansion, old: pd.DataFrame) -> Expansion:
    """From a folder without tows: each stratum keeps its density, and the total keeps its relative error."""
    share = part.strata.area_km2.to_numpy() / old.area_km2.to_numpy()
    strata = part.strata.assign(**{name: old[name].to_numpy() * share for name in ("total", "total_se")})
    factor = strata.total.sum() / part.total.estimate
    return replace(
        part, strata=strata, total=part.total.scaled(factor), biomass_kg=part.biomass_kg.scaled(factor)
    )
