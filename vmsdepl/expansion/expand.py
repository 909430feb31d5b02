"""Area-based expansion: survey tows, strata and an efficiency give absolute abundance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution, resting_on
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, Estimate, as_columns
from vmsdepl.core.formatting import listed
from vmsdepl.core.groups import checked_groups, in_words
from vmsdepl.expansion import diagnostics
from vmsdepl.expansion.catch_at_size import catch_at_size, measured_class_width
from vmsdepl.expansion.coverage import Coverage
from vmsdepl.expansion.efficiency_input import Efficiencies, resolve_efficiency
from vmsdepl.expansion.exploitable import Exploitable, Sample, SizesMissingError
from vmsdepl.expansion.options import ExpansionOptions
from vmsdepl.expansion.result import (
    ANIMALS,
    KG,
    SINGLE_TOW,
    STRATUM_ESTIMATES,
    UNSAMPLED,
    Expansion,
    Expansions,
)
from vmsdepl.expansion.size_tables import size_classes, size_frequency
from vmsdepl.expansion.strata import Stratification, stratify
from vmsdepl.expansion.totals import Totals
from vmsdepl.expansion.weight_at_size import fit_curves
from vmsdepl.io.parsing.text import holds
from vmsdepl.io.readers.survey import KEY, NUMBERS, Survey
from vmsdepl.io.records import concat_frames
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.stratified_design import StratifiedDesign

CHECKS = (*READING_CHECKS, "whole-tows", "one-survey", "ground-covered", "sizes-known", "corrected-once")
_OUTPUT_NAMES = ("tows", "area_km2", "efficiency", "biomass_kg", "bootstrap")


@dataclass(frozen=True, eq=False)
class _Ground:
    """The strata of some tows, whose ``_stratum`` and ``_reason`` are in ``placed`` by their key."""

    layout: Stratification
    placed: pd.DataFrame
    efficiencies: Efficiencies
    coverage: Coverage | None


def expand_survey(
    survey: Survey,
    strata: pd.DataFrame | None,
    efficiency: Any,
    options: ExpansionOptions,
    *,
    by: Sequence[str] = (),
    boundary: Any = None,
    cautions: Sequence[Caution] = (),
) -> Expansion | Expansions:
    """The estimator behind :func:`vmsdepl.expand`, which gives the formula. ``cautions`` are on its inputs."""
    if taken := [name for name in by if name in _OUTPUT_NAMES]:
        problem = f"a survey cannot be split by {taken[0]!r}, which is a name in the output"
        raise InputError(problem, "Rename that column")
    records, tows = survey.tows, survey.tows.frame
    if options.finite_population and ("swept_area_km2" not in tows or tows.swept_area_km2.isna().any()):
        raise InputError("--finite-population needs every tow's swept area", "Add swept_area_km2")

    def ground_of(tows: pd.DataFrame) -> _Ground:
        layout = stratify(tows, _strata_of_year(strata, tows), boundary=boundary, assign=options.assign)
        placed = pd.DataFrame({"_stratum": layout.stratum, "_reason": layout.reason}, tows[KEY].to_numpy())
        efficiencies = resolve_efficiency(efficiency, layout.strata.stratum, options.efficiency_se)
        return _Ground(layout, placed, efficiencies, Coverage.of(layout))

    parts = survey.groups() if by else {None: survey}
    if strata is not None and "year" in strata:
        grounds = {name: ground_of(part.tows.frame) for name, part in parts.items()}
    else:
        grounds = dict.fromkeys(parts, ground_of(tows))
    efficiencies = next(iter(grounds.values())).efficiencies
    disclosure = efficiencies.disclosure.asking(options.min_vessels)
    shared = (
        *resting_on(Basis.PUBLIC, records.warnings()),
        *dict.fromkeys(text for ground in grounds.values() for text in ground.layout.warnings),
        *efficiencies.warnings,
        *diagnostics.correction_warnings(tows, efficiencies),
        *disclosure.warnings,
        *cautions,
    )
    origin: dict[str, Any] = {
        "settings": options.replace(min_vessels=disclosure.min_vessels),
        "disclosure": disclosure,
    }
    groups = _expand_groups(parts, grounds, options)
    left_out = concat_frames([records.dropped, *(one.dropped for one in groups.values())])
    whole: dict[str, Any] = {
        "dropped": left_out.drop_duplicates() if by else left_out,
        "dropped_rows": survey.other_dropped_rows(),
    }
    untested = _untested(options)

    def checked(one: Expansion) -> Expansion:
        return replace(one, **origin).checked(CHECKS, options.accept, headline=one.total, untested=untested)

    if not by:
        return checked(replace(groups[None], warnings=(*shared, *groups[None].warnings), **whole))
    checked_ones, warnings = checked_groups(groups, in_words(tuple(by)), shared, checked)
    return Expansions(
        status=OK if any(one.status == OK for one in groups.values()) else NOT_ESTIMABLE,
        warnings=(*warnings, *diagnostics.differing_areas(groups.values(), in_words(tuple(by)))),
        by=",".join(by),
        unit=ANIMALS if NUMBERS in tows else KG,
        groups=checked_ones,
        **whole,
        **origin,
    ).checked(CHECKS, options.accept, untested=untested)


def _untested(options: ExpansionOptions) -> dict[str, str]:
    """The checks that have nothing to test, with the reason."""
    return {} if options.by_size else {"sizes-known": "The total is of animals of all sizes."}


def _strata_of_year(strata: pd.DataFrame | None, tows: pd.DataFrame) -> pd.DataFrame | None:
    """Of strata that change by year, those of the tows' year. One with a blank year serves every year."""
    if strata is None or "year" not in strata:
        return strata
    if "year" not in tows or tows.year.nunique(dropna=False) != 1 or tows.year.isna().any():
        remedy = "Give every tow a year or a date, and use --by year or --year"
        raise InputError("the strata change by year, and these tows are not of one known year", remedy)
    year = str(tows.year.iloc[0])
    if not (own := holds(strata.year, year)).any():
        remedy = f"Add them, or choose with --year among {listed(strata.year.dropna().unique())}"
        raise InputError(f"the strata change by year, and there are none for {year}", remedy)
    of_every_year = strata.year.isna() & ~strata.stratum.isin(strata.stratum[own])
    return strata[own | of_every_year].drop(columns="year")


def _expand_groups(
    parts: dict[Any, Survey], grounds: dict[Any, _Ground], options: ExpansionOptions
) -> dict[Any, Expansion]:
    """A group that lacks the sizes that the settings need has no estimate. If every one does, that is an error."""
    groups, lacking = {}, []
    of_all_sizes = ExpansionOptions(replicates=options.replicates)
    for name, part in parts.items():
        try:
            groups[name] = _expand_group(part, grounds[name], options)
        except SizesMissingError as error:
            lacking.append(error)
            finding = f"There is no estimate, because {error.problem}."
            caution = Caution("sizes-missing", Basis.PUBLIC, finding, f"{error.remedy}.")
            groups[name] = _without_totals(_expand_group(part, grounds[name], of_all_sizes), caution)
    if len(lacking) == len(parts):
        raise lacking[0]
    return groups


def _without_totals(one: Expansion, why: Caution) -> Expansion:
    """The same strata and tows with every estimate blank, and the reason."""
    figures = one.strata.filter(regex=f"^({'|'.join(STRATUM_ESTIMATES)})")
    return Expansion(
        status=NOT_ESTIMABLE,
        warnings=(why,),
        unit=one.unit,
        settings=one.settings,
        strata=one.strata.assign(**dict.fromkeys(figures, math.nan)),
        tows=one.tows,
        dropped=one.dropped,
    )


def _expand_group(survey: Survey, ground: _Ground, options: ExpansionOptions) -> Expansion:
    """The expansion of one survey, or of one group of its tows."""
    rows, strata = survey.tows.frame.join(ground.placed, on=KEY), ground.layout.strata
    tows, left_out = rows[rows._stratum >= 0], rows[rows._stratum < 0]
    design = StratifiedDesign(tows._stratum.to_numpy(), strata.area_km2.to_numpy())
    ground.efficiencies.require(strata.stratum, design.tows > 0)
    sizes, size_warnings = catch_at_size(tows, survey.parts, survey.measured, by_size=options.by_size)
    width_mm = measured_class_width(survey.parts, survey.measured, options.size_class_width)
    curves = fit_curves(tows, survey.measured, strata.stratum, width_mm)
    symmetric = options.interval == "symmetric"
    sample = Sample(
        design, tows, ground.efficiencies, options, sizes, curves, options.finite_population, symmetric
    )
    stock = sample.exploitable()
    totals = stock.total
    if stock.small and options.selects:
        tows = tows.assign(exploitable_per_km2=totals.density, small_per_km2=stock.small.density)
    result = Expansion(
        warnings=(
            *diagnostics.left_out_warnings(left_out, rows, strata.stratum[design.tows == 0]),
            *diagnostics.design_warnings(totals, strata, tows),
            *(ground.coverage.warnings(tows, design.stratum) if ground.coverage else ()),
            *size_warnings,
            *stock.warnings,
        ),
        unit=ANIMALS if totals.counts else KG,
        settings=options,
        strata=_strata_table(strata, stock, options),
        tows=tows.assign(stratum=strata.stratum.to_numpy()[design.stratum]).drop(
            columns=["_stratum", "_reason", KEY]
        ),
        dropped=left_out[["file", "row"]].assign(reason=left_out._reason.astype("category")),
    )
    if tows.empty:
        return replace(result, status=NOT_ESTIMABLE)
    total = totals.estimate()
    figures: dict[str, Any] = {name: one.estimate() for name, one in _other_totals(stock, options).items()}
    return replace(
        result,
        total=total,
        bootstrap=totals.bootstrap(options.replicates, np.random.default_rng(options.seed)),
        density_per_km2=total.scaled(1 / result.area_km2),
        weight_basis=stock.basis,
        size_frequency=size_frequency(sample, strata.stratum),
        size_classes=size_classes(sample, survey.parts, strata.stratum),
        catch_at_size=sizes,
        weight_curves=curves,
        **figures,
        **_sources_of_error(totals),
    )


def _other_totals(stock: Exploitable, options: ExpansionOptions) -> dict[str, Totals]:
    """The totals beside the main one, by their names in a result."""
    found = {f"{basis}_kg": totals for basis, totals in stock.weights.items()}
    if stock.basis:
        found = {"biomass_kg": stock.weights[stock.basis], **found}
    if options.selects and stock.all_sizes and stock.small:
        found |= {"all_sizes": stock.all_sizes, "small": stock.small}
    return found


def _sources_of_error(totals: Totals) -> dict[str, Any]:
    """The overall efficiency (catch over total), and the CVs that the survey and the efficiency bring."""
    estimates, total = totals.efficiency.estimates, totals.by_stratum.sum()
    if total == 0:
        return {"efficiency": estimates[0] if len(estimates) == 1 else Estimate()}
    survey, efficiency = totals.errors()
    overall = totals.design.totals(totals.density).sum() / total
    pooled = efficiency.inverse().around(overall) if efficiency != LogError() else Estimate(overall)
    return {
        "efficiency": estimates[0] if len(estimates) == 1 else pooled,
        "survey_cv": float(survey.cv),
        "efficiency_cv": efficiency.cv,
    }


def _strata_table(strata: pd.DataFrame, stock: Exploitable, options: ExpansionOptions) -> pd.DataFrame:
    """The strata, each with its tows, its status and its own estimates."""
    totals, others = stock.total, _other_totals(stock, options)
    design, rows = totals.design, []
    caught = design.totals(totals.density) / design.area_km2
    for index, (area, tows) in enumerate(zip(design.area_km2, design.tows, strict=True)):
        total = totals.estimate([index])
        row = {
            "tows": tows,
            "status": {0: UNSAMPLED, 1: SINGLE_TOW}.get(tows, OK),
            "catch_per_km2": caught[index] if tows else math.nan,
            "efficiency": totals.efficiency.values[index],
            **as_columns("density_per_km2", total.scaled(1 / area)),
            **as_columns("total", total),
            **as_columns("biomass_kg", Estimate()),
        }
        for name, other in others.items():
            row |= as_columns(name, other.estimate([index]))
        rows.append(row)
    return strata.join(pd.DataFrame(rows))
