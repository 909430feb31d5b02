"""The expansion of one survey, or of one group of it: its total, its strata and its sizes."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, Estimate, as_columns
from vmsdepl.core.units import ANIMALS, KG
from vmsdepl.expansion.catch_at_size import catch_at_size, measured_class_width
from vmsdepl.expansion.cautions import design_warnings, left_out_warnings
from vmsdepl.expansion.coverage import Coverage
from vmsdepl.expansion.efficiency_input import Efficiencies, resolve_efficiency
from vmsdepl.expansion.exploitable import Exploitable, Sample
from vmsdepl.expansion.options import ExpansionOptions
from vmsdepl.expansion.result import SINGLE_TOW, STRATUM_ESTIMATES, UNSAMPLED, Expansion
from vmsdepl.expansion.size_tables import size_classes, size_frequency
from vmsdepl.expansion.strata import STRATUM_INDEX, Stratification, stratify
from vmsdepl.expansion.totals import Totals
from vmsdepl.expansion.weight_at_size import fit_curves
from vmsdepl.io.readers.survey import KEY, Survey
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.stratified_design import StratifiedDesign


@dataclass(frozen=True, eq=False)
class SurveyedGround:
    """The strata that some tows stand for, with their efficiencies. Several groups may share it."""

    layout: Stratification
    tow_keys: pd.Index  # of the tows that the layout places, in its order
    efficiencies: Efficiencies
    coverage: Coverage | None

    @classmethod
    def of(
        cls,
        survey: Survey,
        strata: pd.DataFrame | None,
        boundary: gpd.GeoDataFrame | None,
        efficiency: Any,
        options: ExpansionOptions,
    ) -> Self:
        """Place a survey's tows in the strata, and give each stratum its efficiency."""
        tows = survey.tows.frame
        layout = stratify(tows, strata, boundary=boundary, assign=options.assign)
        efficiencies = resolve_efficiency(efficiency, layout.strata.stratum, options.efficiency_se)
        return cls(layout, pd.Index(tows[KEY]), efficiencies, Coverage.of(layout))

    def place(self, tows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """For some of the tows, the index of each one's stratum or -1, and any reason why it has none."""
        positions = self.tow_keys.get_indexer(pd.Index(tows[KEY]))
        return self.layout.stratum[positions], self.layout.reason[positions]


def expand_group(survey: Survey, ground: SurveyedGround, options: ExpansionOptions) -> Expansion:
    """The survey's abundance on the ``ground``, not yet checked."""
    every_tow, strata = survey.tows.frame, ground.layout.strata
    stratum, reason = ground.place(every_tow)
    is_placed = stratum >= 0
    tows = every_tow.assign(**{STRATUM_INDEX: stratum})[is_placed]
    sample, on_sizes = _sample_of(survey, tows, ground, options)
    stock, design = sample.exploitable(), sample.design
    result = Expansion(
        warnings=(
            *left_out_warnings(every_tow, reason, strata.stratum[design.tows == 0]),
            *design_warnings(stock.total, strata, tows),
            *(ground.coverage.warnings(tows, design.stratum) if ground.coverage else ()),
            *on_sizes,
            *stock.warnings,
        ),
        unit=ANIMALS if stock.total.counts else KG,
        settings=options,
        strata=_strata_table(strata, stock, options),
        tows=_tows_table(tows, strata, stock, options),
        dropped=every_tow.loc[~is_placed, ["file", "row"]].assign(reason=pd.Categorical(reason[~is_placed])),
    )
    if tows.empty:
        return replace(result, status=NOT_ESTIMABLE)
    total = stock.total.estimate()
    others: dict[str, Any] = {
        name: totals.estimate() for name, totals in _other_totals(stock, options).items()
    }
    return replace(
        result,
        total=total,
        bootstrap=stock.total.bootstrap(options.replicates, np.random.default_rng(options.seed)),
        density_per_km2=total.scaled(1 / result.area_km2),
        weight_basis=stock.basis,
        size_frequency=size_frequency(sample, strata.stratum),
        size_classes=size_classes(sample, survey.parts, strata.stratum),
        catch_at_size=sample.sizes,
        weight_curves=sample.curves,
        **others,
        **_sources_of_error(stock.total),
    )


def without_estimates(expansion: Expansion, why: Caution) -> Expansion:
    """The same strata and tows with every estimate blank, and the reason."""
    estimates = [column for column in expansion.strata if str(column).startswith(STRATUM_ESTIMATES)]
    return Expansion(
        status=NOT_ESTIMABLE,
        warnings=(why,),
        unit=expansion.unit,
        settings=expansion.settings,
        strata=expansion.strata.assign(**dict.fromkeys(estimates, math.nan)),
        tows=expansion.tows,
        dropped=expansion.dropped,
    )


def _sample_of(
    survey: Survey, tows: pd.DataFrame, ground: SurveyedGround, options: ExpansionOptions
) -> tuple[Sample, list[Caution]]:
    """The ``tows`` that lie in strata, with their sizes and weights; and the cautions on their sizes."""
    strata = ground.layout.strata
    design = StratifiedDesign(tows[STRATUM_INDEX].to_numpy(), strata.area_km2.to_numpy())
    ground.efficiencies.require(strata.stratum, design.tows > 0)
    sizes, cautions = catch_at_size(tows, survey.parts, survey.measured, by_size=options.by_size)
    width_mm = measured_class_width(survey.parts, survey.measured, options.size_class_width)
    sample = Sample(
        design,
        tows,
        ground.efficiencies,
        options,
        sizes,
        curves=fit_curves(tows, survey.measured, strata.stratum, width_mm),
        finite_population=options.finite_population,
        symmetric=options.interval == "symmetric",
    )
    return sample, cautions


def _other_totals(stock: Exploitable, options: ExpansionOptions) -> dict[str, Totals]:
    """The totals beside the main one, by their names in a result."""
    others = {"biomass_kg": stock.weights[stock.basis]} if stock.basis else {}
    others |= {f"{basis}_kg": totals for basis, totals in stock.weights.items()}
    if options.selects and stock.all_sizes and stock.small:
        others |= {"all_sizes": stock.all_sizes, "small": stock.small}
    return others


def _sources_of_error(totals: Totals) -> dict[str, Any]:
    """A result's ``efficiency``, ``survey_cv`` and ``efficiency_cv``.

    Where the strata's efficiencies differ, the overall one is the total as caught over the total as estimated.
    """
    estimates, total = totals.efficiency.estimates, totals.by_stratum.sum()
    if total == 0:
        return {"efficiency": estimates[0] if len(estimates) == 1 else Estimate()}
    survey_error, efficiency_error = totals.errors()
    as_caught = totals.design.totals(totals.density).sum()
    if len(estimates) == 1:
        overall = estimates[0]
    elif efficiency_error == LogError():
        overall = Estimate(as_caught / total)
    else:
        overall = efficiency_error.inverse().around(as_caught / total)
    return {"efficiency": overall, "survey_cv": float(survey_error.cv), "efficiency_cv": efficiency_error.cv}


def _tows_table(
    tows: pd.DataFrame, strata: pd.DataFrame, stock: Exploitable, options: ExpansionOptions
) -> pd.DataFrame:
    """The tows, each with the name of the stratum that it was placed in, and its densities by size."""
    columns: dict[str, np.ndarray] = {}
    if stock.small and options.selects:
        columns = {"exploitable_per_km2": stock.total.density, "small_per_km2": stock.small.density}
    columns["stratum"] = strata.stratum.to_numpy()[tows[STRATUM_INDEX]]
    return tows.drop(columns=[STRATUM_INDEX, KEY]).assign(**columns)


def _strata_table(strata: pd.DataFrame, stock: Exploitable, options: ExpansionOptions) -> pd.DataFrame:
    """The strata, each with its tows, its status and its own estimates."""
    totals, others = stock.total, _other_totals(stock, options)
    design, rows = totals.design, []
    catch_per_km2 = design.totals(totals.density) / design.area_km2
    for index, (area_km2, tows) in enumerate(zip(design.area_km2, design.tows, strict=True)):
        total = totals.estimate([index])
        row = {
            "tows": tows,
            "status": {0: UNSAMPLED, 1: SINGLE_TOW}.get(tows, OK),
            "catch_per_km2": catch_per_km2[index] if tows else math.nan,
            "efficiency": totals.efficiency.values[index],
            **as_columns("density_per_km2", total.scaled(1 / area_km2)),
            **as_columns("total", total),
            **as_columns("biomass_kg", Estimate()),  # these columns are always there, if only as blanks
        }
        for name, other in others.items():
            row |= as_columns(name, other.estimate([index]))
        rows.append(row)
    return strata.join(pd.DataFrame(rows))
