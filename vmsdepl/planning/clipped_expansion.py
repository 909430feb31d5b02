"""An expansion cut to a boundary after it was made, as if its survey had been expanded inside that boundary."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, WITH_FIGURES
from vmsdepl.expansion.cautions import design_warnings
from vmsdepl.expansion.coverage import Coverage
from vmsdepl.expansion.result import Expansion
from vmsdepl.expansion.strata import Stratification, stratify
from vmsdepl.io.readers.labels import match_labels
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
    # A folder without tows has only its strata, each of which then stands in for a tow with no position.
    tows = expansion.tows if len(expansion.tows) else expansion.strata[["stratum"]]
    whole_strata = expansion.strata.astype({"stratum": "str"})
    inside = stratify(
        tows.filter(["lon", "lat"]).assign(stratum=tows.stratum.astype("str")),
        whole_strata[["stratum", "geometry"]],
        boundary=boundary,
        assign="label",
    )
    uncut = expansion.strata.iloc[match_labels(inside.strata.stratum, whole_strata.stratum)]
    strata = inside.strata.assign(
        **{name: uncut[name].to_numpy() for name in ("stratum", "efficiency", "tows")}
    )
    with_cut_strata = replace(expansion, strata=strata, warnings=(*expansion.warnings, *inside.warnings))
    if expansion.tows.empty:
        return _totals_by_area(with_cut_strata, uncut)
    if (inside.stratum < 0).all():
        why = Caution("no-stock", Basis.PUBLIC, "No tow of the survey lies inside the boundary.")
        return replace(with_cut_strata, status=NOT_ESTIMABLE, warnings=(*with_cut_strata.warnings, why))
    return _totals_from_tows(_with_tows_inside(with_cut_strata, inside), inside)


def _with_tows_inside(expansion: Expansion, inside: Stratification) -> Expansion:
    """The expansion with only the tows that are in the cut strata, and with their sizes and weight curves."""
    is_kept = inside.stratum >= 0
    sizes, curves = expansion.catch_at_size, expansion.weight_curves
    if sizes is not None:
        new_number = is_kept.cumsum() - 1
        kept = sizes[is_kept[sizes.tow.to_numpy()]]
        sizes = kept.assign(tow=new_number[kept.tow.to_numpy()]).reset_index(drop=True)
    if len(curves):
        curves = curves[match_labels(curves.stratum.astype("str"), inside.strata.stratum) >= 0]
    return replace(
        expansion,
        strata=expansion.strata.assign(
            tows=np.bincount(inside.stratum[is_kept], minlength=len(inside.strata))
        ),
        tows=expansion.tows[is_kept].reset_index(drop=True),
        catch_at_size=sizes,
        weight_curves=curves,
    )


def _totals_from_tows(cut: Expansion, inside: Stratification) -> Expansion:
    """The cut expansion with its total, and the cautions on its design, worked out afresh."""
    totals, coverage = sample_of(cut, cut.settings).exploitable().total, Coverage.of(inside)
    warnings = (
        *(caution for caution in cut.cautions if caution.code not in _OF_THE_WHOLE_SURVEY),
        *design_warnings(totals, cut.strata, cut.tows),
        *(coverage.warnings(cut.tows, inside.stratum[inside.stratum >= 0]) if coverage else ()),
    )
    total = float(totals.by_stratum.sum())
    estimate = total_error(totals, cut).around(total) if total > 0 else totals.estimate()
    return replace(cut, total=estimate, warnings=tuple(dict.fromkeys(warnings)))


def _totals_by_area(cut: Expansion, uncut: pd.DataFrame) -> Expansion:
    """For a folder without tows: each stratum keeps its ``uncut`` density, and the total keeps its relative error."""
    share = cut.strata.area_km2.to_numpy() / uncut.area_km2.to_numpy()
    strata = cut.strata.assign(**{name: uncut[name].to_numpy() * share for name in ("total", "total_se")})
    factor = strata.total.sum() / cut.total.estimate
    return replace(
        cut, strata=strata, total=cut.total.scaled(factor), biomass_kg=cut.biomass_kg.scaled(factor)
    )
