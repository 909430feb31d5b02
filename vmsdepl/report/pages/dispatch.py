"""Which page, map and plot each kind of result has."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vmsdepl.companions.assessment.indices.cpue import CatchRateIndex
from vmsdepl.companions.assessment.indices.harvest import Harvest
from vmsdepl.companions.assessment.indices.survey_index import SurveyIndex, SurveyIndices
from vmsdepl.companions.assessment.result import Assessment
from vmsdepl.companions.density_dependence.acoustic import AcousticFit
from vmsdepl.companions.density_dependence.correction import Correction
from vmsdepl.companions.density_dependence.curve import EfficiencyCurve
from vmsdepl.companions.depletion.result import Depletion, Depletions
from vmsdepl.companions.removals.pooling import Removals
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, WITH_FIGURES
from vmsdepl.core.result import Result
from vmsdepl.efficiency.experiments.result import DepletionExperiments
from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.surveys.index_removal import IndexRemoval
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.expansion.result import Expansion, Expansions
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.monitoring.result import Monitoring
from vmsdepl.planning.result import Plan
from vmsdepl.report.blocks import section, table
from vmsdepl.report.confidentiality import ANALYST_VIEW, analyst_banner
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import notebook_figure
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import render_page
from vmsdepl.report.pages.assessment import assessment_map, assessment_page
from vmsdepl.report.pages.correction import (
    acoustic_plot,
    correction_map,
    correction_page,
    curve_page,
    curve_plot,
    totals_plot,
)
from vmsdepl.report.pages.depletion import depletion_page, depletions_page
from vmsdepl.report.pages.depletion_figures import depletion_plot
from vmsdepl.report.pages.expansion import expansion_map, expansion_page
from vmsdepl.report.pages.experiments import experiments_map, experiments_page
from vmsdepl.report.pages.index import cpue_page, harvest_page, index_page
from vmsdepl.report.pages.index_removal import index_removal_page
from vmsdepl.report.pages.monitor import monitor_map, monitor_page
from vmsdepl.report.pages.removals import removals_map, removals_page, removals_plot
from vmsdepl.report.plan.layers import plan_map
from vmsdepl.report.plan.page import plan_page
from vmsdepl.report.study.effort_page import effort_map, effort_page
from vmsdepl.report.study.page import study_map, study_page

_PLOTS: dict[type, Callable[..., Axes]] = {
    Depletion: depletion_plot,
    Removals: removals_plot,
    AcousticFit: acoustic_plot,
    EfficiencyCurve: curve_plot,
    Correction: totals_plot,
}
# Each takes the result and a ReportContext. A result that is not here gets a page with its table.
PAGES: dict[type, Callable[..., str]] = {
    FleetEffort: effort_page,
    Study: study_page,
    IndexRemoval: index_removal_page,
    DepletionExperiments: experiments_page,
    Expansion: expansion_page,
    Expansions: expansion_page,
    Plan: plan_page,
    Monitoring: monitor_page,
    Depletion: depletion_page,
    Depletions: depletions_page,
    Removals: removals_page,
    EfficiencyCurve: curve_page,
    Correction: correction_page,
    SurveyIndex: index_page,
    SurveyIndices: index_page,
    CatchRateIndex: cpue_page,
    Harvest: harvest_page,
    Assessment: assessment_page,
}
MAPS: dict[type, Callable[..., LayerMap | None]] = {
    FleetEffort: effort_map,
    Study: study_map,
    DepletionExperiments: experiments_map,
    Expansion: expansion_map,
    Expansions: expansion_map,
    Plan: plan_map,
    Monitoring: monitor_map,
    Removals: removals_map,
    Correction: correction_map,
    Assessment: assessment_map,
}


def page_of(result: Result, context: ReportContext, **extras: Any) -> str:
    """The result's own page, or else its table. Nothing screens that table, so vessels' data stay out of it."""
    if type(result) in PAGES:
        return PAGES[type(result)](result, context, **extras)
    if isinstance(result, StoredResult) and result.stored_page:
        return result.stored_page
    title, analyst = context.options.title or "Estimates", context.options.min_vessels == ANALYST_VIEW
    if result.from_vessels and not analyst:
        answer = "These figures may rest on few vessels. The analyst's view shows them."
        return render_page(title, answer)
    figures = section("Figures", table(result.table()))
    banner = analyst_banner(ANALYST_VIEW) if result.from_vessels else ""
    return render_page(
        title, result.in_words(), figures, cautions=result.warnings, checks=result.checks, banner=banner
    )


def plot_fit(
    result: Depletion | Removals | AcousticFit | EfficiencyCurve | Correction | StoredResult,
) -> Figure:
    """The data with the fit, as a matplotlib figure. It shows in a notebook; ``.savefig(path)`` writes it.

    Parameters
    ----------
    result : Depletion, Removals, AcousticFit, EfficiencyCurve or Correction
        One that has a fit, live or loaded.

    Returns
    -------
    matplotlib.figure.Figure
        The main plot of its page.
    """
    if isinstance(result, StoredResult) and type(result.live) in _PLOTS:
        return plot_fit(result.live)
    if type(result) not in _PLOTS:
        raise InputError(
            f"there is no plot of a {type(result).__name__}",
            "Give one series of deplete, as in result['A'], or the result of pool_removals, "
            "fit_acoustic_trawl, fit_efficiency_curve or correct",
        )
    has_no_fit = isinstance(result, AcousticFit) and result.status == NOT_ESTIMABLE
    has_no_curve = isinstance(result, EfficiencyCurve | Correction) and result.status not in WITH_FIGURES
    if has_no_fit or has_no_curve:
        raise InputError(f"there is no fit to plot: its status is {result.status!r}", "Its warnings say why")
    return notebook_figure(_PLOTS[type(result)](result))
