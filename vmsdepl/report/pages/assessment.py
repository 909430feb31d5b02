"""The report of a stage-structured assessment."""

from collections.abc import Mapping

import pandas as pd

from vmsdepl.companions.assessment.forecast import AssessmentProjection
from vmsdepl.companions.assessment.refits import (
    BASE,
    SENSITIVE,
    AssessmentRetrospective,
    AssessmentSensitivity,
)
from vmsdepl.companions.assessment.result import ESTIMATE_COLUMNS, TITLE, Assessment, RegionFit
from vmsdepl.core.estimate import OK, Estimate
from vmsdepl.core.formatting import MISSING, counted, number
from vmsdepl.io.readers.assessment_tables import STAGES, TOTAL
from vmsdepl.report.blocks import Block, facts, folded, note, section, subsection, table
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import plot
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import render_page
from vmsdepl.report.pages import assessment_figures as figures
from vmsdepl.report.pages.assessment_figures import QUANTITIES
from vmsdepl.report.wording import sentences, with_limits

_OF_THE_LAST_YEAR = ("adults", "recruitment", "exploitation", "habitat_km2")
_PARAMETERS = {
    "growth": "Chance that a small becomes a market, a year",
    "habitat_decay": "Habitat decay, a year",
    "small_box_decay": "Decay of small boxes, a year",
    "market_box_decay": "Decay of market boxes, a year",
    "baseline_recruitment": "Baseline recruitment (millions)",
    "baseline_natural_mortality": "Baseline natural mortality, a year",
    "mortality_sd": "Log-scale SD: yearly natural mortality",
}


def assessment_page(assessment: Assessment, context: ReportContext) -> str:
    """The report as one offline HTML page."""
    regions = _series_by_region(assessment)
    extras = assessment.extras.values()
    return render_page(
        context.options.title or TITLE,
        _answer(assessment, regions),
        section("Map of the last year", assessment_map(assessment, context)),
        section("The last year", _last_year_table(_last_year(regions))),
        *(_trajectories(regions, quantity) for quantity in QUANTITIES),
        _projection(assessment.projection, regions),
        section("Fits and residuals", *(_fits(fit, assessment) for fit in assessment.regions.values())),
        section("Parameters", _parameters(assessment)),
        _sensitivity(assessment.sensitivity, assessment),
        _retrospective(assessment.retrospective),
        _convergence_and_settings(assessment),
        subtitle=f"The model of Damiano and Wilberg (2019), fitted to {counted(len(assessment.regions), 'region')}",
        key_figures=_key_figures(assessment, regions),
        cautions=[*assessment.warnings, *(text for extra in extras for text in extra.warnings)],
        checks=assessment.checks,
    )


def assessment_map(assessment: Assessment, context: ReportContext) -> LayerMap | None:
    """Each region's last year on a map; None when no polygons were given or nothing was estimated."""
    outlines = assessment.data.outlines
    if outlines is None or not assessment.fitted:
        return None
    now = _last_year({name: fit.series for name, fit in assessment.fitted.items()})
    shapes = outlines.merge(now, on="region", how="left").astype({"year": "Int64"})
    details = {"year": "Year"} | {f"{name}_text": QUANTITIES[name].label for name in _OF_THE_LAST_YEAR}
    layers = new_map(context)
    for name in _OF_THE_LAST_YEAR:
        layers.add_shapes(
            QUANTITIES[name].title,
            shapes,
            colour_by=name,
            scale=QUANTITIES[name].label,
            heading="region",
            details=details,
        )
    add_context(layers, context)
    return layers


def _series_by_region(assessment: Assessment) -> dict[str, pd.DataFrame]:
    """The yearly estimates of each fitted region, and then of their total if there is one."""
    regions = {name: fit.series for name, fit in assessment.fitted.items()}
    return regions | ({TOTAL: assessment.totals} if len(assessment.totals) else {})


def _named(region: str) -> str:
    return "All regions" if region == TOTAL else region


def _at(series: pd.DataFrame, quantity: str, year: int) -> Estimate:
    """One estimate in the unit in which it is shown."""
    row = series[(series["quantity"] == quantity) & (series["year"] == year)]
    return Estimate(*row[ESTIMATE_COLUMNS].iloc[0]).scaled(QUANTITIES[quantity].factor)


def _written(value: Estimate) -> str:
    return with_limits(value.estimate, value.lower, value.upper)


def _whole_stock(assessment: Assessment, regions: Mapping[str, pd.DataFrame]) -> pd.DataFrame | None:
    """The yearly estimates of the total, or of the only region. None if some region has none."""
    if TOTAL in regions:
        return regions[TOTAL]
    return next(iter(regions.values()), None) if len(assessment.regions) == 1 else None


def _answer(assessment: Assessment, regions: Mapping[str, pd.DataFrame]) -> str:
    if not regions:
        return "No estimate could be made. The cautions say why."
    series = _whole_stock(assessment, regions)
    if series is None:
        return f"There are estimates for {len(regions)} of {len(assessment.regions)} regions, but no total."
    first, last = series["year"].min(), series["year"].max()
    then, now = _at(series, "adults", first), _at(series, "adults", last)
    return (
        f"There were {number(now.estimate)} million adults at the start of model year {last} (95% interval "
        f"{number(now.lower)} to {number(now.upper)}), against {number(then.estimate)} million in {first}."
    )


def _key_figures(assessment: Assessment, regions: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    series = _whole_stock(assessment, regions)
    if series is None:
        return {}
    last = series["year"].max()
    return {
        f"{QUANTITIES[name].label}, {last}": number(_at(series, name, last).estimate)
        for name in _OF_THE_LAST_YEAR
    }


def _last_year(regions: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each region, with each quantity as a number, and with its interval under ``<name>_text``."""
    rows = []
    for region, series in regions.items():
        year = series["year"].max()
        values = {name: _at(series, name, year) for name in _OF_THE_LAST_YEAR}
        rows.append(
            {"region": _named(region), "year": year}
            | {name: value.estimate for name, value in values.items()}
            | {f"{name}_text": _written(value) for name, value in values.items()}
        )
    return pd.DataFrame(rows)


def _last_year_table(now: pd.DataFrame) -> Block:
    columns = {"region": "Region", "year": "Year"} | {
        f"{name}_text": QUANTITIES[name].label for name in _OF_THE_LAST_YEAR
    }
    return table(now, columns, caption="Estimates, with 95% intervals") if len(now) else None


def _trajectories(regions: Mapping[str, pd.DataFrame], quantity: str) -> Block:
    title, meaning = QUANTITIES[quantity].title, QUANTITIES[quantity].meaning
    plots = [
        plot(figures.trajectory(series, quantity), _named(region))
        for region, series in regions.items()
        if (series["quantity"] == quantity).any()
    ]
    return section(title, f"{meaning} Shading is the 95% interval.", *plots) if plots else None


def _stage_names(assessment: Assessment) -> dict[str, str]:
    return {stage: assessment.options.stage_label.get(stage, stage.replace("_", " ")) for stage in STAGES}


def _fits(fit: RegionFit, assessment: Assessment) -> Block:
    fits, stages = fit.fits, _stage_names(assessment)
    if fits.empty:
        return None
    caption = "Points are observed, with their 95% range; the line is fitted."
    plots = [
        plot(figures.index_fit(rows, "Survey index"), f"Survey: {stages[str(stage)]}")
        for stage, rows in fits[fits["series"].isin(STAGES)].groupby("series", sort=False)
    ]
    plots += [
        plot(figures.index_fit(rows, "Catch rate"), f"Fishery: {gear}")
        for gear, rows in fits[fits["gear"] != ""].groupby("gear")
    ]
    if len(counted_adults := fits[fits["series"] == "abundance"]):
        plots.append(
            plot(figures.index_fit(counted_adults, "Adults after the harvest"), "Absolute abundance")
        )
    fishery = fits["gear"] + ", " + fits["series"].str.removeprefix("cpue_")
    labels = fishery.where(fits["gear"] != "", fits["series"].replace(stages))
    residuals = plot(
        figures.residual_bubbles(fits, labels),
        f"{fit.history.region}: standardised residuals. Blue is above the fit and orange below; area shows size. "
        "Long runs of one colour mean that the model misses something.",
    )
    heading = fit.history.region if fit.status == OK else f"{fit.history.region} ({fit.status})"
    return subsection(heading, residuals, folded("The fit to each index", caption, *plots))


def _parameters(assessment: Assessment) -> Block:
    """A row for each parameter, and a column for each region."""
    if not assessment.fitted:
        return None
    stages = _stage_names(assessment)
    columns = {
        region: {
            _parameter_label(name, stages): _parameter_text(fit, name) for name in fit.parameters["quantity"]
        }
        for region, fit in assessment.fitted.items()
    }
    frame = pd.DataFrame(columns).fillna(MISSING).rename_axis(" ").reset_index()
    caption = (
        "Estimates, with 95% intervals. Catchability is the index at a density of one animal a square metre."
    )
    return table(frame, caption=caption)


def _parameter_label(name: str, stages: Mapping[str, str]) -> str:
    """Each index has two parameters, named by their kind and the index, such as ``q_market``."""
    if name in _PARAMETERS:
        return _PARAMETERS[name]
    kind, _, index = name.partition("_")
    return f"{'Catchability' if kind == 'q' else 'Log-scale SD'}: {stages.get(index, index.removeprefix('cpue_'))}"


def _parameter_text(fit: RegionFit, name: str) -> str:
    factor = QUANTITIES["recruitment"].factor if name == "baseline_recruitment" else 1
    return _written(fit.parameter(name).scaled(factor))


def _projection(projection: AssessmentProjection | None, regions: Mapping[str, pd.DataFrame]) -> Block:
    if projection is None or projection.plans.empty:
        return None
    columns = {
        "region": "Region",
        "exploitation": "Markets harvested",
        "bushels": "Bushels a year",
        "planted_spat": "Spat planted a year",
        "added_km2": "km² built a year",
        "chance_of_decline": "Chance of fewer adults at the end",
    }
    plots = [
        plot(figures.trajectory(regions[str(region)], "adults", ahead), _named(str(region)))
        for region, ahead in projection.series.groupby("region", sort=False)
    ]
    return section(
        f"Projection for {counted(projection.options.years, 'year')}",
        sentences(
            "Recruitment and natural mortality are drawn from past years, and do not respond to the size of the stock.",
            "Recruitment is scaled to the habitat." if projection.options.recruitment_follows_habitat else "",
        ),
        table(projection.plans, columns, formats={"exploitation": ".1%", "chance_of_decline": ".0%"}),
        *plots,
    )


def _sensitivity(sensitivity: AssessmentSensitivity | None, assessment: Assessment) -> Block:
    """A table for each region. The base fit's row has its own figures, where the others have their changes."""
    if sensitivity is None:
        return None
    headings = ("Growth", "Mean natural mortality", "Mean recruitment", "Mean adults", "Habitat decay")
    changes = {f"{name}_change": heading for name, heading in zip(SENSITIVE, headings, strict=True)}
    shown = sensitivity.scenarios.copy()
    for name, change in zip(SENSITIVE, changes, strict=True):
        factor = QUANTITIES[name].factor if name in QUANTITIES else 1
        base = (shown[name] * factor).map(number)
        shown[change] = shown[change].astype(object).mask(shown["scenario"] == BASE, base)
    tables = [
        table(
            rows,
            {"scenario": "Scenario", **changes},
            formats=dict.fromkeys(changes, "+z.1%"),
            caption=str(region),
        )
        for region, rows in shown[shown["region"].isin(assessment.fitted)].groupby("region", sort=False)
    ]
    lead = (
        "The base fit, with animals in millions, and each scenario's change from it. "
        "Where habitat decay is near zero, small shifts in it look large."
    )
    return section("Sensitivity", lead, *tables) if tables else None


def _retrospective(retrospective: AssessmentRetrospective | None) -> Block:
    if retrospective is None or retrospective.mohns_rho.empty:
        return None
    rho = retrospective.mohns_rho.pivot_table("rho", "region", "quantity", sort=False).reset_index()
    columns = {"region": "Region"} | {name: QUANTITIES[name].title for name in rho.columns[1:]}
    return section(
        "Retrospective analysis",
        "Each coloured line is a fit to the data up to the year of its dot. Mohn's rho is the mean relative "
        "difference between those dots and the full fit.",
        table(rho, columns, formats=dict.fromkeys(rho.columns[1:], "+z.2f"), caption="Mohn's rho"),
        *(
            plot(figures.peels(rows), str(region))
            for region, rows in retrospective.series.groupby("region", sort=False)
        ),
    )


def _convergence_and_settings(assessment: Assessment) -> Block:
    checks = {
        "max_gradient": "Largest gradient",
        "min_eigenvalue": "Smallest eigenvalue of the Hessian",
        "restarts": "Restarts",
        "restarts_agreeing": "Reaching the same minimum",
    }
    columns = {"region": "Region", "status": "Status", **checks}
    rows = [
        {"region": name, "status": fit.status, **fit.convergence} for name, fit in assessment.regions.items()
    ]
    inputs = [
        {"Table": name, "Rows read": records.read, "Rows dropped": len(records.dropped)}
        for name, records in assessment.data.records.items()
    ]
    settings = {
        name: ", ".join(f"{key}={item}" for key, item in value.items()) if isinstance(value, dict) else value
        for name, value in assessment.options.to_dict().items()
        if value != {}
    }
    return section(
        "Convergence and settings",
        table(pd.DataFrame(rows, columns=list(columns)), columns),
        note("Intervals take the harvest, the mapped habitat and the settings as exact."),
        folded("Inputs", table(pd.DataFrame(inputs))),
        folded("Settings", facts(settings)),
    )
