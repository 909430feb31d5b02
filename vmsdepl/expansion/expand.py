"""Area-based expansion: survey tows, strata and an efficiency give absolute abundance."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution, about, resting_on
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, Estimate, as_columns
from vmsdepl.expansion.coverage import Coverage
from vmsdepl.expansion.efficiency_input import Efficiencies, resolve_efficiency
from vmsdepl.expansion.options import ExpansionOptions
from vmsdepl.expansion.result import (
    ANIMALS,
    KG,
    SINGLE_TOW,
    UNSAMPLED,
    Expansion,
    Expansions,
)
from vmsdepl.expansion.strata import UNKNOWN_STRATUM, listed, stratify
from vmsdepl.expansion.totals import Totals
from vmsdepl.io.frame_checks import group_names
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.readers.survey import NUMBERS, WEIGHTS
from vmsdepl.io.records import Records, concat_frames
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.stratified_design import StratifiedDesign

_DOMINANT_SHARE = 0.3  # of the total, from one tow among at least _MANY_TOWS
_MANY_TOWS = 15
_OUTPUT_NAMES = ("tows", "area_km2", "efficiency", "biomass_kg", "bootstrap")
UNCORRECTED = [Field(f"raw_{name}", "text", required=False) for name in (NUMBERS, WEIGHTS)]  # from correct


def expand_survey(
    records: Records,
    strata: pd.DataFrame | None,
    efficiency: Any,
    options: ExpansionOptions,
    *,
    by: str | None = None,
    boundary: Any = None,
) -> Expansion | Expansions:
    """The estimator behind :func:`vmsdepl.expand`, which gives the formula."""
    if by in _OUTPUT_NAMES:
        raise InputError(
            f"a survey cannot be split by {by!r}, which is a name in the output", "Rename that column"
        )
    layout = stratify(records.frame, strata, boundary=boundary, assign=options.assign)
    efficiencies = resolve_efficiency(efficiency, layout.strata.stratum, options.efficiency_se)
    tows = records.frame.assign(_stratum=layout.stratum, _reason=layout.reason)
    _check_options(tows, options)
    disclosure = efficiencies.disclosure.asking(options.min_vessels)
    shared = (
        *resting_on(Basis.PUBLIC, records.warnings()),
        *layout.warnings,
        *efficiencies.warnings,
        *_check_correction(tows, efficiencies),
        *disclosure.warnings,
    )
    origin: dict[str, Any] = {
        "settings": options.replace(min_vessels=disclosure.min_vessels),
        "disclosure": disclosure,
    }
    coverage = Coverage.of(layout)
    if by is None:
        alone = _expand_group(tows, layout.strata, efficiencies, options, coverage)
        dropped = concat_frames([records.dropped, alone.dropped])
        return replace(alone, warnings=(*shared, *alone.warnings), dropped=dropped, **origin)
    groups = {
        name: _expand_group(part, layout.strata, efficiencies, options, coverage)
        for name, part in tows.groupby(group_names(tows[by]))
    }
    return Expansions(
        status=OK if any(one.status == OK for one in groups.values()) else NOT_ESTIMABLE,
        warnings=(*shared, *_gathered(groups, by)),
        by=by,
        unit=ANIMALS if NUMBERS in tows else KG,
        groups={
            name: replace(one, warnings=(*shared, *one.warnings), **origin) for name, one in groups.items()
        },
        dropped=concat_frames([records.dropped, *(one.dropped for one in groups.values())]),
        **origin,
    )


def _check_options(tows: pd.DataFrame, options: ExpansionOptions) -> None:
    if options.finite_population and ("swept_area_km2" not in tows or tows.swept_area_km2.isna().any()):
        raise InputError("--finite-population needs every tow's swept area", "Add swept_area_km2")
    if options.meat_weight and NUMBERS not in tows:
        raise InputError("the survey is in weight already", "Leave out --meat-weight")


def _check_correction(tows: pd.DataFrame, efficiencies: Efficiencies) -> list[str]:
    """The tows that ``vmsdepl correct`` writes are divided by an efficiency already."""
    corrected = next((field.name for field in UNCORRECTED if field.name in tows), None)
    problem = f"has a column {corrected}, so its densities seem to be corrected for efficiency already"
    if corrected and efficiencies.from_curve:
        raise InputError(
            f"the survey {problem}", "Give --efficiency 1, or the survey as it was before correction"
        )
    if corrected and any(one.estimate != 1 for one in efficiencies.estimates):
        return [
            Caution(
                "survey-already-corrected",
                Basis.PUBLIC,
                f"The survey {problem}.",
                "Unless this efficiency is a further one, give --efficiency 1.",
                plain="The survey may have been corrected for efficiency twice, which would overstate the "
                "stock.",
            )
        ]
    if efficiencies.from_curve:
        return [
            Caution(
                "mean-efficiency-used",
                Basis.PUBLIC,
                "This efficiency changes with density, and its mean over all years and tows was used. "
                "For each year's own total, use those of vmsdepl correct.",
                plain="One average efficiency was used, though it changes with density.",
            )
        ]
    return []


def _gathered(groups: dict[Any, Expansion], by: str) -> list[Caution]:
    """Each distinct warning once, with the groups that it is about."""
    concerned: dict[str, list[Any]] = {}
    for name, one in groups.items():
        for text in one.warnings:
            concerned.setdefault(text, []).append(name)
    notes = [about(f"{by} {listed(names, 12)}", text) for text, names in concerned.items()]
    if len({tuple(one.strata.tows > 0) for one in groups.values() if one.status == OK}) > 1:
        notes.insert(
            0,
            Caution(
                "areas-differ",
                Basis.PUBLIC,
                f"The sampled strata differ by {by}, so the totals cover different areas.",
                plain="The totals cover different areas, so they cannot be compared directly.",
            ),
        )
    return notes


def _expand_group(
    rows: pd.DataFrame,
    strata: pd.DataFrame,
    efficiencies: Efficiencies,
    options: ExpansionOptions,
    coverage: Coverage | None,
) -> Expansion:
    tows, left_out = rows[rows._stratum >= 0], rows[rows._stratum < 0]
    design = StratifiedDesign(tows._stratum.to_numpy(), strata.area_km2.to_numpy())
    efficiencies.require(strata.stratum, design.tows > 0)
    swept = tows.swept_area_km2.to_numpy() if options.finite_population else None
    measures = [
        Totals(
            design,
            tows[name].to_numpy(),
            efficiencies,
            swept,
            name == NUMBERS,
            options.interval == "symmetric",
        )
        for name in (NUMBERS, WEIGHTS)
        if name in tows
    ]
    totals, weighed = measures[0], measures[-1]

    def biomass(among: Any = slice(None)) -> Estimate:
        if options.meat_weight:
            return totals.estimate(among).scaled(options.meat_weight)
        return Estimate() if weighed.counts else weighed.estimate(among)

    result = Expansion(
        warnings=(
            *_left_out_warnings(left_out, len(rows)),
            *_design_warnings(totals, strata, tows),
            *(coverage.warnings(tows, design.stratum) if coverage else ()),
        ),
        unit=ANIMALS if totals.counts else KG,
        settings=options,
        strata=_strata_table(strata, totals, [biomass([index]) for index in range(len(strata))]),
        tows=tows.assign(stratum=strata.stratum.to_numpy()[design.stratum]).drop(
            columns=["_stratum", "_reason"]
        ),
        dropped=left_out[["file", "row"]].assign(reason=left_out._reason.astype("category")),
    )
    if tows.empty:
        return replace(result, status=NOT_ESTIMABLE)
    total = totals.estimate()
    return replace(
        result,
        total=total,
        bootstrap=totals.bootstrap(options.replicates, np.random.default_rng(options.seed)),
        density_per_km2=total.scaled(1 / result.area_km2),
        biomass_kg=biomass(),
        **_sources_of_error(totals),
    )


def _sources_of_error(totals: Totals) -> dict[str, Any]:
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


def _strata_table(strata: pd.DataFrame, totals: Totals, biomass: list[Estimate]) -> pd.DataFrame:
    design, rows = totals.design, []
    caught = design.totals(totals.density) / design.area_km2
    for index, (area, tows) in enumerate(zip(design.area_km2, design.tows, strict=True)):
        total = totals.estimate(np.array([index]))
        rows.append(
            {
                "tows": tows,
                "status": {0: UNSAMPLED, 1: SINGLE_TOW}.get(tows, OK),
                "catch_per_km2": caught[index] if tows else math.nan,
                "efficiency": totals.efficiency.values[index],
                **as_columns("density_per_km2", total.scaled(1 / area)),
                **as_columns("total", total),
                **as_columns("biomass_kg", biomass[index]),
            }
        )
    return strata.join(pd.DataFrame(rows))


def _left_out_warnings(left_out: pd.DataFrame, read: int) -> list[str]:
    if left_out.empty:
        return []
    reasons = "; ".join(f"{reason}: {count:,}" for reason, count in left_out._reason.value_counts().items())
    text = f"{len(left_out):,} of {read:,} tows were left out ({reasons})."
    if (unknown := left_out._reason == UNKNOWN_STRATUM).any():
        text += f" Unknown labels: {listed(map(repr, left_out.stratum[unknown].unique()))}."
    remedy = ""
    if len(left_out) == read:
        text += " With no tow in a stratum there is no estimate."
        remedy = "Check the labels, --stratum-column, and the sign of the longitudes."
    plain = "Some survey tows lie in no stratum, and were not used."
    return [Caution("tows-left-out", Basis.PUBLIC, text, remedy, plain)]


def _design_warnings(totals: Totals, strata: pd.DataFrame, tows: pd.DataFrame) -> list[Caution]:
    design, notes = totals.design, []
    if tows.empty:
        return []
    if (unsampled := design.tows == 0).any():
        area = design.area_km2[unsampled].sum()
        notes.append(
            Caution(
                "unsampled-strata",
                Basis.PUBLIC,
                f"The total leaves out {area:,.0f} km² ({area / design.area_km2.sum():.0%} of the area) "
                f"in strata with no tow: {listed(strata.stratum[unsampled])}.",
                plain="Ground with no survey tow is left out of the total.",
            )
        )
    if len(tows) == 1:
        notes.append(
            Caution(
                "no-interval",
                Basis.PUBLIC,
                "One tow cannot show how density varies, so there is no interval.",
                plain="One tow is too few to say how precise the total is.",
            )
        )
    elif (single := design.tows == 1).any():
        notes.append(
            Caution(
                "single-tow-strata",
                Basis.PUBLIC,
                f"Strata with a single tow borrow their variance: {listed(strata.stratum[single])}.",
                plain="Some strata have one tow, so their precision is a guess.",
            )
        )
    parts = design.weights * totals.density / totals.efficiency.values[design.stratum]
    if parts.sum() == 0:
        notes.append(
            Caution(
                "no-catch",
                Basis.PUBLIC,
                "Every tow caught nothing. That gives no upper limit, and does not show absence.",
                plain="The survey caught nothing, which does not show that nothing is there.",
            )
        )
    elif len(tows) >= _MANY_TOWS and parts.max() > _DOMINANT_SHARE * parts.sum():
        tow = tows.iloc[int(parts.argmax())]
        notes.append(
            Caution(
                "dominant-tow",
                Basis.PUBLIC,
                f"One tow (row {tow['row']} of {tow['file']}) gives {parts.max() / parts.sum():.0%} of "
                "the total.",
                "Check it; with catches this skewed the interval is only a rough guide.",
                plain="One tow gives much of the total, so the total is fragile.",
            )
        )
    return notes
