"""The stock before an opening: each stratum's total from a survey, spread over its squares."""

import math
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES, Estimate
from vmsdepl.expansion.efficiency_input import Efficiencies
from vmsdepl.expansion.exploitable import Exploitable, Sample
from vmsdepl.expansion.options import MEAT_SETTINGS, SurveyOptions
from vmsdepl.expansion.result import ANIMALS, Expansion
from vmsdepl.expansion.strata import match_labels
from vmsdepl.expansion.totals import Totals
from vmsdepl.planning.opening_date import (
    ageing_until,
    assumptions,
    carried_without_sizes,
    dates_compared,
    survey_dates,
)
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.stock_cells import FROM_SURVEY, Stock, weighed_as_given
from vmsdepl.planning.survey_cells import survey_cells
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.stratified_design import StratifiedDesign

_NOT_INHERITED = ("efficiency_se", "stratum_column", "assign", "min_vessels")
# Cautions on sizes and weights, which the plan works out afresh with its own settings.
_REDONE = {
    "no-weight-at-size",
    "meat-weight-without-error",
    "weights-extrapolated",
    "sizes-in-classes",
    "none-large-enough",
}


def with_the_expansions_settings(options: PlanOptions, expansion: Expansion) -> PlanOptions:
    """A plan keeps the sizes and weights of its expansion, unless it has its own."""
    usual = SurveyOptions()
    own = {name for name in SurveyOptions.model_fields if getattr(options, name) != getattr(usual, name)}
    if own & (set(MEAT_SETTINGS) - {"meat_cv"}):  # its own meat weight replaces all of the expansion's
        own.update(MEAT_SETTINGS)
    own.update(_NOT_INHERITED)
    return options.replace(
        **{name: getattr(expansion.settings, name) for name in SurveyOptions.model_fields.keys() - own}
    )


def survey_stock(expansion: Expansion, options: PlanOptions) -> Stock:
    """Totals and their errors are the design's. A surface only says where in a stratum its total lies."""
    stock = Stock(
        source=FROM_SURVEY, unit=expansion.unit, efficiency=expansion.efficiency, warnings=expansion.warnings
    )
    if expansion.status not in WITH_FIGURES:
        return _without_stock(stock)
    sized = expansion.catch_at_size is not None and expansion.unit == ANIMALS
    if sized and options.mean_size:
        raise InputError("--mean-size has no use, since the survey has sizes", "Leave it out")
    if expansion.tows.empty:
        stock, tows = _as_stored(stock, expansion, options), expansion.tows
    else:
        stock, tows = _from_tows(stock, expansion, options, sized)
    if not stock.abundance > 0 or math.isnan(stock.error.cv) or stock.strata is None:
        return _without_stock(stock)
    if isinstance(expansion.strata, gpd.GeoDataFrame):
        cells, notes = survey_cells(expansion.strata, stock.strata, tows, options)
    else:
        cells = None
        notes = [
            Caution(
                "strata-without-polygons",
                Basis.PUBLIC,
                "The plan has no squares, because the strata are a table.",
                "Give them as polygons.",
            )
        ]
    swept_area_abundance = stock.abundance * expansion.efficiency.estimate
    stock = replace(
        stock,
        warnings=(*stock.warnings, *notes),
        area_km2=expansion.area_km2,
        abundance_at=lambda efficiency: swept_area_abundance / efficiency,
        cells=cells,
        strata_shapes=expansion.strata.get("geometry"),
    )
    if options.mean_size or expansion.tows.empty:
        stock = weighed_as_given(stock, options)
    if options.opening_date and not sized:
        stock = carried_without_sizes(stock, survey_dates(expansion.tows, options), options)
    return stock


def _without_stock(stock: Stock) -> Stock:
    why = Caution("no-stock", Basis.PUBLIC, "The survey gives no stock with an interval to plan on.")
    return replace(stock, abundance=0.0, warnings=(*stock.warnings, why))


def _from_tows(
    stock: Stock, expansion: Expansion, options: PlanOptions, sized: bool
) -> tuple[Stock, pd.DataFrame]:
    """The stock worked out afresh from the survey's tows at the plan's sizes and date, and those tows for kriging."""
    # With a mean size, the meat equation is applied afterwards to the stock as a whole.
    of_tows = (
        options.replace(meat_intercept=None, meat_slope=None, mean_size=None)
        if options.mean_size
        else options
    )
    sample, outlook = sample_of(expansion, of_tows), None
    notes = [text for text in stock.warnings if Caution.of(text).code not in _REDONE]
    if options.opening_date and sized:
        if options.growth_k is None:
            remedy = "Give --growth-linf and --growth-k; they have no default"
            raise InputError("--opening-date needs the animals' growth", remedy)
        starts = survey_dates(expansion.tows, options)
        found = sample.exploitable(ageing_until(options.opening_date, starts, options))
        days = dates_compared(options.opening_date, starts)
        outlook = pd.DataFrame(
            [
                {"opening_date": day, **_sums(sample.exploitable(ageing_until(day, starts, options)))}
                for day in days
            ]
        )
        notes.append(assumptions(options.opening_date, starts, grown=True, source="survey"))
    else:
        found = sample.exploitable()
    weights, sums = found.weights.get(found.basis or ""), _sums(found)
    stock = replace(stock, warnings=tuple(dict.fromkeys((*notes, *found.warnings))))
    if not sums["abundance"] > 0:
        return stock, expansion.tows
    # The error and the map follow the biomass where that is known, and else the numbers.
    main = weights if weights and sums["biomass_kg"] > 0 else found.total
    sampled = np.where(sample.design.tows > 0, 1, np.nan)
    kg_each = sums["biomass_kg"] / sums["abundance"]
    strata = expansion.strata[["stratum", "area_km2"]].assign(
        abundance=sampled * found.total.by_stratum,
        kg_each=pd.Series(main.by_stratum)
        .div(found.total.by_stratum)
        .where(lambda each: (each > 0) & (main is weights), kg_each)
        .to_numpy(),
        relative_variance=sampled * main.survey_variances / main.by_stratum.sum() ** 2,
    )
    tows = expansion.tows.assign(zone=sample.design.stratum, exploitable=main.density).filter(
        ["lon", "lat", "zone", "exploitable"]
    )
    if found.small and options.selects:
        strata["small"], tows["small"] = sampled * found.small.by_stratum, found.small.density
    unchanged = not (options.by_size or options.opening_date or expansion.settings.by_size)
    stock = replace(
        stock,
        abundance=sums["abundance"],
        error=LogError.of(expansion.total) if unchanged else total_error(found.total, expansion),
        kg_each=kg_each if kg_each > 0 else None,
        kg_error=total_error(main, expansion),
        weight_basis=found.basis,
        discards=sums["discards"],
        strata=strata,
        outlook=outlook,
    )
    return stock, tows


def sample_of(expansion: Expansion, options: SurveyOptions) -> Sample:
    """The expansion's tows, at efficiencies that are exact: their error is added to each total afterwards."""
    strata, tows, settings = expansion.strata, expansion.tows, expansion.settings
    design = StratifiedDesign(
        match_labels(tows.stratum.astype("str"), strata.stratum.astype("str")), strata.area_km2.to_numpy()
    )
    exact = Efficiencies(
        tuple(map(Estimate, strata.efficiency)),
        np.where(strata.efficiency.isna(), -1, np.arange(len(strata))),
    )
    sizes, curves = expansion.catch_at_size, expansion.weight_curves
    return Sample(
        design,
        tows,
        exact,
        options,
        sizes,
        curves,
        settings.finite_population,
        settings.interval == "symmetric",
    )


def total_error(totals: Totals, expansion: Expansion) -> LogError:
    """The sampling error of a total at exact efficiencies, with the error of the expansion's efficiency."""
    survey = totals.estimate()
    if math.isnan(survey.se):
        return LogError(math.nan)
    return LogError.of(survey).combined(LogError.of(expansion.efficiency).inverse())


def _sums(found: Exploitable) -> dict[str, float]:
    weights = found.weights.get(found.basis or "")
    return {
        "abundance": float(found.total.by_stratum.sum()),
        "biomass_kg": float(weights.by_stratum.sum()) if weights else math.nan,
        "discards": found.discards_kg if weights else found.discards,
    }


def _as_stored(stock: Stock, expansion: Expansion, options: PlanOptions) -> Stock:
    """The stock from a folder that has the strata's totals, but not the tows.

    A stratum's sampling variance is its whole variance less the efficiency's part: ``se² − (total × CV of E)²``.
    """
    if options.by_size:
        raise InputError("the stored expansion has no sizes", "Plan from the survey itself")
    strata, total = expansion.strata, expansion.total.estimate
    if not total > 0 or math.isnan(expansion.total.se):
        return stock
    kg_each = expansion.biomass_kg.estimate / total
    variances = (strata.total_se**2 - (strata.total * expansion.efficiency_cv) ** 2).clip(lower=0)
    table = strata[["stratum", "area_km2"]].assign(
        abundance=strata.total, kg_each=kg_each, relative_variance=variances / total**2
    )
    return replace(
        stock,
        abundance=total,
        error=LogError.of(expansion.total),
        kg_each=kg_each if kg_each > 0 else None,
        weight_basis=options.catch_weights if kg_each > 0 else None,
        strata=table,
    )
