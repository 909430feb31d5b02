"""The page and the map of a run on designed experiments."""

import geopandas as gpd

from vmsdepl.core.cautions import Basis
from vmsdepl.core.disclosure import may_pool
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import counted, rounded
from vmsdepl.efficiency.experiments.pooling import Trial
from vmsdepl.efficiency.experiments.result import DepletionExperiments
from vmsdepl.report.cautions import publishable
from vmsdepl.report.confidentiality import analyst_banner, too_few
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import plot
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import Block, beside, folded, note, render_page, section, subsection, table
from vmsdepl.report.study.experiment_figures import catch_plot, passes_plot, pooled_plot, position_plot

_TITLE = "Gear efficiency from depletion tows"
_HOW_TO_PUBLISH = (
    "Research tows are not a fleet's secret. If these may be published, the analyst can run again with "
    "--public-tows."
)
_MOST_DRAWN, _MOST_OPEN = (
    30,
    3,
)  # experiments with plots of their own, and how many of those are not folded away
_EFFICIENCY = {"efficiency": "Efficiency", "efficiency_lower": "Lower 95%", "efficiency_upper": "Upper 95%"}
_PERCENT = dict.fromkeys(_EFFICIENCY, ".1%")


def experiments_page(result: DepletionExperiments, context: ReportContext) -> str:
    """One offline HTML page. Unless the tows are public, it has at most the pooled efficiency."""
    title, min_vessels = context.options.title or _TITLE, context.options.min_vessels
    if not result.shows_tows(min_vessels):
        return _withheld_page(result, title, min_vessels)
    tows, has_figures = result.tow_fits, result.status in WITH_FIGURES
    key_figures = {"Efficiency": f"{result.efficiency.estimate:.1%}"} if has_figures else {}
    if has_figures and len(result.trials) == 1:
        key_figures[f"Density, {_unit(result)} per km²"] = rounded(result.experiments["density_per_km2"][0])
    key_figures |= {
        "Experiments": f"{len(result.trials):,}",
        "Tows": f"{len(tows):,}",
        "Gear width": f"{result.gear_width_m:.3g} m",
    }
    drawn = [_one_experiment(result, trial, place) for place, trial in enumerate(result.trials[:_MOST_DRAWN])]
    not_drawn = len(result.trials) - len(drawn)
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
        meaning="Each pass removes a share of what is left, so the fall in the catches on ground that had been "
        "swept before gives that share.",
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
    layer_map = new_map(context).add_shapes(
        "Experiments",
        gpd.GeoDataFrame(sites, geometry=gpd.points_from_xy(sites["lon"], sites["lat"]), crs=4326),
        colour_by="efficiency",
        scale="Efficiency (fraction)",
        details={"efficiency": "Efficiency", "density_per_km2": "Density per km²", "tows": "Tows"},
        heading="experiment",
        blank="no estimate",
    )
    add_context(layer_map, context)
    return layer_map


def _withheld_page(result: DepletionExperiments, title: str, min_vessels: int) -> str:
    tows = result.tow_fits
    fitted = tows[tows["experiment"].isin([one.experiment.name for one in result.trials if one.is_pooled])]
    answer = f"The efficiency is withheld, because it rests on {too_few(min_vessels)}."
    if may_pool(fitted["vessel_id"], min_vessels):
        answer = result.in_words()
    allowed: set[Basis] = set()  # a caution's figures may be those of one experiment, and so of one vessel
    cautions = publishable(result.warnings, min_vessels, allowed, tows["vessel_id"], tows["file"].astype(str))
    meaning = f"The tows and each experiment's figures are left out of this page. {_HOW_TO_PUBLISH}"
    return render_page(title, answer, meaning=meaning, cautions=cautions, checks=result.checks)


def _unit(result: DepletionExperiments) -> str:
    return result.catch_unit or "catch units"


def _one_experiment(result: DepletionExperiments, trial: Trial, place: int) -> Block:
    plots = [
        plot(
            passes_plot(trial.experiment),
            "Each line is a tow as recorded, and the colour is how often the gear passed. The two axes have "
            "different scales.",
        )
    ]
    if trial.fit.model:
        caption = (
            "Ground swept before counts only for the share of its animals that was left. On an even bed the "
            "catches would follow the line."
        )
        plots.append(plot(catch_plot(trial, result.catch_unit), caption))
    heading = f"Experiment {trial.experiment.name}: {counted(len(trial.experiment.tows), 'tow')}"
    return (subsection if place < _MOST_OPEN else folded)(heading, *plots)


def _estimates(result: DepletionExperiments) -> list[Block]:
    experiments = result.experiments
    columns = {
        "experiment": "Experiment",
        "tows": "Tows",
        **_EFFICIENCY,
        "density_per_km2": f"Density ({_unit(result)}/km²)",
        "density_per_km2_lower": "Lower 95%",
        "density_per_km2_upper": "Upper 95%",
        "status": "Status",
    }
    blocks = [
        table(experiments, columns, formats=_PERCENT),
        note("Density is the mean over the ground that was swept, before the first tow."),
    ]
    if experiments["pooled"].sum() > 1 and result.status in WITH_FIGURES:
        caption = "Each experiment counts once. The band is the 95% interval of their mean, by the jackknife."
        blocks.append(plot(pooled_plot(experiments[experiments["pooled"]], result.efficiency), caption))
    return blocks


def _position_error(result: DepletionExperiments) -> list[Block]:
    error_m, moved = result.position_error_m, result.position_sensitivity
    source = "as stated" if result.settings.position_error else "as the catches suggest"
    columns = {"position_error_m": "Error, SD (m)", **_EFFICIENCY}
    return [
        f"The positions were taken {f'to err by {error_m:.2g} m' if error_m else 'as exact'}, {source}.",
        plot(
            position_plot(moved),
            "The efficiency and its 95% interval under each error. The large dot is in use.",
        ),
        beside(table(moved, columns, formats=_PERCENT | {"position_error_m": ".2f"})),
    ]
