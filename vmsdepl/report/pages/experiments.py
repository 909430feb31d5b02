"""The page and the map of a run on designed experiments."""

from vmsdepl.core.disclosure import may_pool
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import counted, rounded
from vmsdepl.efficiency.experiments.fit import ExperimentFit
from vmsdepl.efficiency.experiments.result import DepletionExperiments
from vmsdepl.report.blocks import Block, beside, folded, note, section, subsection, table
from vmsdepl.report.cautions import publishable
from vmsdepl.report.confidentiality import analyst_banner, too_few
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import plot
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.geometry import as_points
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import render_page
from vmsdepl.report.pages.experiment_figures import catch_plot, passes_plot, pooled_plot, position_plot
from vmsdepl.report.wording import LOWER, UPPER

_TITLE = "Gear efficiency from depletion tows"
_HOW_TO_PUBLISH = (
    "If they are research tows that may be published, the analyst can run again with --public-tows."
)
_MOST_DRAWN = 30  # experiments with plots of their own
_MOST_OPEN = 3  # of those, the ones that are not folded away
_EFFICIENCY = {"efficiency": "Efficiency", "efficiency_lower": LOWER, "efficiency_upper": UPPER}
_PERCENT = dict.fromkeys(_EFFICIENCY, ".1%")


def experiments_page(result: DepletionExperiments, context: ReportContext) -> str:
    """One offline HTML page. Unless the tows are public, it has at most the pooled efficiency."""
    title, min_vessels = context.options.title or _TITLE, context.options.min_vessels
    if not result.shows_tows(min_vessels):
        return _withheld_page(result, title, min_vessels)
    tows, has_figures = result.tow_fits, result.status in WITH_FIGURES
    key_figures = {"Efficiency": f"{result.efficiency.estimate:.1%}"} if has_figures else {}
    if has_figures and len(result.fits) == 1:
        key_figures[f"Density, {_unit(result)} per km²"] = rounded(result.experiments["density_per_km2"][0])
    key_figures |= {
        "Experiments": f"{len(result.fits):,}",
        "Tows": f"{len(tows):,}",
        "Gear width": f"{result.gear_width_m:.3g} m",
    }
    drawn = [_one_experiment(result, fit, place) for place, fit in enumerate(result.fits[:_MOST_DRAWN])]
    not_drawn = len(result.fits) - len(drawn)
    return render_page(
        title,
        result.in_words(),
        section(
            "The tows and their catches",
            *drawn,
            note(f"Not drawn: {counted(not_drawn, 'experiment')}. See tow_fits.gpkg.") if not_drawn else None,
        ),
        section("Efficiency and density", *_estimates(result)),
        section("If the positions are in error", *(_position_error(result) if has_figures else ())),
        section("Where the experiments were made", experiments_map(result, context)),
        meaning="Each pass removes the same share of what is left, so catches fall on ground that was swept before. "
        "The size of that fall gives the share.",
        key_figures=key_figures,
        cautions=result.warnings,
        checks=result.checks,
        banner="" if result.settings.public_tows else analyst_banner(min_vessels),
    )


def experiments_map(result: DepletionExperiments, context: ReportContext) -> LayerMap | None:
    """Each experiment's place and efficiency; None if they may not be shown."""
    if not result.shows_tows(context.options.min_vessels):
        return None
    sites = result.experiments[["experiment", "tows", "efficiency", "density_per_km2", "lon", "lat"]]
    # Unless the tows are public, only the analyst has come this far, and the threshold marks the map as confidential.
    threshold = None if result.settings.public_tows else context.options.min_vessels
    layer_map = new_map(context, threshold).add_shapes(
        "Experiments",
        as_points(sites.assign(percent=100 * sites["efficiency"])),
        colour_by="percent",
        scale="Efficiency (%)",
        details={"efficiency": "Efficiency", "density_per_km2": "Density per km²", "tows": "Tows"},
        formats=_PERCENT,
        heading="experiment",
        blank="no estimate",
    )
    add_context(layer_map, context)
    return layer_map


def _withheld_page(result: DepletionExperiments, title: str, min_vessels: int) -> str:
    tows = result.tow_fits
    pooled = [fit.experiment.name for fit in result.pooled_fits]
    answer = f"The efficiency is withheld, because it rests on {too_few(min_vessels)}."
    if may_pool(tows["vessel_id"][tows["experiment"].isin(pooled)], min_vessels):
        answer = result.in_words()
    # A caution's figures may be those of one experiment, and so of one vessel, so none is allowed.
    cautions = publishable(result.warnings, min_vessels, (), tows["vessel_id"], tows["file"].astype(str))
    meaning = f"The tows and each experiment's figures are left out of this page. {_HOW_TO_PUBLISH}"
    return render_page(title, answer, meaning=meaning, cautions=cautions, checks=result.checks)


def _unit(result: DepletionExperiments) -> str:
    return result.catch_unit or "catch units"


def _one_experiment(result: DepletionExperiments, fit: ExperimentFit, place: int) -> Block:
    plots = [
        plot(
            passes_plot(fit.experiment),
            "Each line is a tow as recorded, and the colour is how often the gear passed. The two axes have "
            "different scales.",
        )
    ]
    if fit.model:
        caption = (
            "Each dot is a tow. In its effective area, ground that was swept before is discounted by the share of its "
            "animals already taken. On an even bed the catches would follow the line."
        )
        plots.append(plot(catch_plot(fit, result.catch_unit), caption))
    heading = f"Experiment {fit.experiment.name}: {counted(len(fit.experiment.tows), 'tow')}"
    return (subsection if place < _MOST_OPEN else folded)(heading, *plots)


def _estimates(result: DepletionExperiments) -> list[Block]:
    experiments = result.experiments
    columns = {
        "experiment": "Experiment",
        "tows": "Tows",
        **_EFFICIENCY,
        "density_per_km2": f"Density ({_unit(result)}/km²)",
        "density_per_km2_lower": LOWER,
        "density_per_km2_upper": UPPER,
        "status": "Status",
    }
    blocks: list[Block] = [
        table(experiments, columns, formats=_PERCENT),
        note("Density is the mean over the ground that was swept, before the first tow."),
    ]
    if experiments["pooled"].sum() > 1 and result.status in WITH_FIGURES:
        caption = "Each experiment counts once. The band is the 95% interval of their mean, by the jackknife."
        blocks.append(plot(pooled_plot(experiments[experiments["pooled"]], result.efficiency), caption))
    return blocks


def _position_error(result: DepletionExperiments) -> list[Block]:
    error_m, cases = result.position_error_m, result.position_sensitivity
    error = f"to err by {error_m:.2g} m" if error_m else "as exact"
    source = "as stated" if result.settings.position_error else "as the catches suggest"
    columns = {"position_error_m": "Error, SD (m)", **_EFFICIENCY}
    return [
        f"The positions were taken {error}, {source}.",
        plot(
            position_plot(cases),
            "The efficiency and its 95% interval under each error. The large dot is the one used.",
        ),
        beside(table(cases, columns, formats=_PERCENT | {"position_error_m": ".2f"})),
    ]
