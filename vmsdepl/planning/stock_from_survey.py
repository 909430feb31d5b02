"""The stock before an opening: each stratum's total from a survey, spread over its squares."""

import math
from dataclasses import replace
from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES, Estimate
from vmsdepl.core.units import ANIMALS
from vmsdepl.expansion.efficiency_input import Efficiencies
from vmsdepl.expansion.exploitable import Exploitable, Sample
from vmsdepl.expansion.options import MEAT_SETTINGS, SurveyOptions
from vmsdepl.expansion.result import Expansion
from vmsdepl.expansion.totals import Totals
from vmsdepl.io.readers.labels import match_labels
from vmsdepl.planning.opening_date import (
    ageing_until,
    carried_with_growth,
    carried_without_sizes,
    dates_compared,
    survey_dates,
)
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.stock import FROM_SURVEY, Stock, with_stated_weight
from vmsdepl.planning.survey_cells import survey_cells
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.stratified_design import StratifiedDesign

_NEVER_INHERITED = {"efficiency_se", "stratum_column", "assign", "min_vessels"}
# Cautions on sizes and weights, which the plan works out afresh with its own settings.
_ON_SIZES_AND_WEIGHTS = {
    "no-weight-at-size",
    "meat-weight-without-error",
    "weights-extrapolated",
    "sizes-in-classes",
    "none-large-enough",
}
_NO_STOCK = Caution("no-stock", Basis.PUBLIC, "The survey gives no stock with an interval to plan on.")
_STRATA_WITHOUT_POLYGONS = Caution(
    "strata-without-polygons",
    Basis.PUBLIC,
    "The plan has no squares, because the strata are a table.",
    "Give them as polygons.",
)


def with_the_expansions_settings(options: PlanOptions, expansion: Expansion) -> PlanOptions:
    """A plan keeps the sizes and weights of its expansion, unless it has its own."""
    defaults, names = SurveyOptions(), SurveyOptions.model_fields.keys()
    stated = {name for name in names if getattr(options, name) != getattr(defaults, name)}
    if stated & (set(MEAT_SETTINGS) - {"meat_cv"}):  # its own meat weight replaces all of the expansion's
        stated.update(MEAT_SETTINGS)
    inherited = names - stated - _NEVER_INHERITED
    return options.replace(**{name: getattr(expansion.settings, name) for name in inherited})


def survey_stock(expansion: Expansion, options: PlanOptions) -> Stock:
    """Totals and their errors are the design's. A surface only says where in a stratum its total lies."""
    empty = Stock(
        source=FROM_SURVEY, unit=expansion.unit, efficiency=expansion.efficiency, warnings=expansion.warnings
    )
    if expansion.status not in WITH_FIGURES:
        return empty.noting(_NO_STOCK)
    if _has_sizes(expansion) and options.mean_size:
        raise InputError("--mean-size has no use, since the survey has sizes", "Leave it out")
    if expansion.tows.empty:
        stock, tows = _from_stratum_totals(empty, expansion, options), expansion.tows
    else:
        stock, tows = _from_tows(empty, expansion, options)
    if not stock.abundance > 0 or math.isnan(stock.error.cv):
        return replace(stock, abundance=0.0).noting(_NO_STOCK)
    stock = _on_the_ground(stock, expansion, tows, options)
    if options.mean_size or expansion.tows.empty:
        stock = with_stated_weight(stock, options)
    if options.opening_date and not _has_sizes(expansion):
        stock = carried_without_sizes(stock, survey_dates(expansion.tows, options), options)
    return stock


def sample_of(expansion: Expansion, options: SurveyOptions) -> Sample:
    """The expansion's tows, at efficiencies that are exact: their error is added to each total afterwards."""
    strata, tows, settings = expansion.strata, expansion.tows, expansion.settings
    stratum = match_labels(tows.stratum.astype("str"), strata.stratum.astype("str"))
    exact = Efficiencies(
        tuple(map(Estimate, strata.efficiency)),
        np.where(strata.efficiency.isna(), -1, np.arange(len(strata))),
    )
    return Sample(
        design=StratifiedDesign(stratum, strata.area_km2.to_numpy()),
        tows=tows,
        efficiencies=exact,
        options=options,
        sizes=expansion.catch_at_size,
        curves=expansion.weight_curves,
        finite_population=settings.finite_population,
        symmetric=settings.interval == "symmetric",
    )


def total_error(totals: Totals, expansion: Expansion) -> LogError:
    """The sampling error of a total at exact efficiencies, with the error of the expansion's efficiency."""
    survey = totals.estimate()
    if math.isnan(survey.se):
        return LogError(math.nan)
    return LogError.of(survey).combined(LogError.of(expansion.efficiency).inverse())


def _has_sizes(expansion: Expansion) -> bool:
    return expansion.catch_at_size is not None and expansion.unit == ANIMALS


def _from_tows(empty: Stock, expansion: Expansion, options: PlanOptions) -> tuple[Stock, pd.DataFrame]:
    """The stock worked out afresh from the survey's tows at the plan's sizes and date, and those tows for kriging."""
    sample = sample_of(expansion, options.for_single_tows())
    cautions = [text for text in empty.warnings if Caution.of(text).code not in _ON_SIZES_AND_WEIGHTS]
    if options.opening_date and _has_sizes(expansion):
        if options.growth_k is None:
            remedy = "Give --growth-linf and --growth-k; they have no default"
            raise InputError("--opening-date needs the animals' growth", remedy)
        surveyed_on = survey_dates(expansion.tows, options)
        animals = sample.exploitable(ageing_until(options.opening_date, surveyed_on, options))
        by_date = _by_opening_date(sample, options.opening_date, surveyed_on, options)
        cautions.append(carried_with_growth(options.opening_date, surveyed_on, FROM_SURVEY))
    else:
        animals, by_date = sample.exploitable(), None
    stock = replace(empty, warnings=tuple(dict.fromkeys((*cautions, *animals.warnings))))
    sums = _sums(animals)
    if not sums["abundance"] > 0:
        return stock, expansion.tows

    kg_each = sums["biomass_kg"] / sums["abundance"]
    weights = _weights(animals) if kg_each > 0 else None
    mapped = weights or animals.total  # the error and the map follow the biomass, where that is known
    strata = expansion.strata[["stratum", "area_km2"]].assign(
        abundance=_where_sampled(animals.total.by_stratum, sample),
        kg_each=_kg_each_by_stratum(weights, animals.total, kg_each),
        relative_variance=_where_sampled(mapped.survey_variances, sample) / mapped.by_stratum.sum() ** 2,
    )
    tows = expansion.tows.filter(["lon", "lat"]).assign(
        zone=sample.design.stratum, exploitable=mapped.density
    )
    if animals.small and options.selects:
        strata["small"] = _where_sampled(animals.small.by_stratum, sample)
        tows["small"] = animals.small.density
    is_the_expansions_total = not (options.by_size or options.opening_date or expansion.settings.by_size)
    error = LogError.of(expansion.total) if is_the_expansions_total else total_error(animals.total, expansion)
    stock = replace(
        stock,
        abundance=sums["abundance"],
        error=error,
        kg_each=kg_each if kg_each > 0 else None,
        kg_error=total_error(mapped, expansion),
        weight_basis=animals.basis,
        discards=sums["discards"],
        strata=strata,
        by_opening_date=by_date,
    )
    return stock, tows


def _by_opening_date(
    sample: Sample, opening: date, surveyed_on: pd.Series, options: PlanOptions
) -> pd.DataFrame:
    """The sums of the stock as it would be on each of the dates that are compared with the opening."""
    rows = [
        {"opening_date": day, **_sums(sample.exploitable(ageing_until(day, surveyed_on, options)))}
        for day in dates_compared(opening, surveyed_on)
    ]
    return pd.DataFrame(rows)


def _weights(animals: Exploitable) -> Totals | None:
    """Their meat weight, or else their whole weight, if either is known."""
    return animals.weights[animals.basis] if animals.basis else None


def _sums(animals: Exploitable) -> dict[str, float]:
    weights = _weights(animals)
    return {
        "abundance": float(animals.total.by_stratum.sum()),
        "biomass_kg": float(weights.by_stratum.sum()) if weights else math.nan,
        "discards": animals.discards_kg if weights else animals.discards,
    }


def _where_sampled(by_stratum: np.ndarray, sample: Sample) -> np.ndarray:
    """The values, with NaN for each stratum that has no tow."""
    return np.where(sample.design.tows > 0, by_stratum, np.nan)


def _kg_each_by_stratum(weights: Totals | None, numbers: Totals, overall: float) -> np.ndarray | float:
    """The mean weight of an animal in each stratum. One that has no animals takes the ``overall`` mean."""
    if weights is None:
        return overall
    kg_each = pd.Series(weights.by_stratum) / numbers.by_stratum
    return kg_each.where(kg_each > 0, overall).to_numpy()


def _from_stratum_totals(empty: Stock, expansion: Expansion, options: PlanOptions) -> Stock:
    """The stock from a folder that has the strata's totals, but not the tows.

    A stratum's sampling variance is its whole variance less the efficiency's part: ``se² − (total × CV of E)²``.
    """
    if options.by_size:
        raise InputError("the stored expansion has no sizes", "Plan from the survey itself")
    strata, total = expansion.strata, expansion.total.estimate
    if not total > 0 or math.isnan(expansion.total.se):
        return empty
    kg_each = expansion.biomass_kg.estimate / total
    variances = (strata.total_se**2 - (strata.total * expansion.efficiency_cv) ** 2).clip(lower=0)
    table = strata[["stratum", "area_km2"]].assign(
        abundance=strata.total, kg_each=kg_each, relative_variance=variances / total**2
    )
    return replace(
        empty,
        abundance=total,
        error=LogError.of(expansion.total),
        kg_each=kg_each if kg_each > 0 else None,
        weight_basis=options.catch_weights if kg_each > 0 else None,
        strata=table,
    )


def _on_the_ground(stock: Stock, expansion: Expansion, tows: pd.DataFrame, options: PlanOptions) -> Stock:
    """The stock with its area, and with its squares if the strata have polygons."""
    swept_area_abundance = stock.abundance * expansion.efficiency.estimate
    with_area = replace(
        stock, area_km2=expansion.area_km2, abundance_at=lambda efficiency: swept_area_abundance / efficiency
    )
    if not isinstance(expansion.strata, gpd.GeoDataFrame):
        return with_area.noting(_STRATA_WITHOUT_POLYGONS)
    cells, cautions = survey_cells(expansion.strata, stock.strata, tows, options)
    return replace(with_area, cells=cells, strata_shapes=expansion.strata.geometry).noting(*cautions)
