"""The main plot and the page of each companion method, for scripts and notebooks."""

from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from vmsdepl.companions.density_dependence.acoustic import AcousticFit
from vmsdepl.companions.density_dependence.correction import Correction
from vmsdepl.companions.density_dependence.curve import EfficiencyCurve
from vmsdepl.companions.depletion.result import Depletion, Depletions
from vmsdepl.companions.removals.pooling import Removals
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK
from vmsdepl.report.figures import plot
from vmsdepl.report.pages.correction import acoustic_plot, correction_page, curve_plot, totals_plot
from vmsdepl.report.pages.depletion import depletion_page, depletion_plot
from vmsdepl.report.pages.removals import removals_page, removals_plot

_PLOTS: dict[type, Any] = {
    Depletion: depletion_plot,
    Removals: removals_plot,
    AcousticFit: acoustic_plot,
    EfficiencyCurve: curve_plot,
    Correction: totals_plot,
}
_PAGES: dict[type, Any] = {
    Depletion: depletion_page,
    Depletions: depletion_page,
    Removals: removals_page,
    EfficiencyCurve: correction_page,
    Correction: correction_page,
}


def plot_fit(result: Depletion | Removals | AcousticFit | EfficiencyCurve | Correction) -> Figure:
    """The data with the fit, as a matplotlib figure. It shows in a notebook; ``.savefig(path)`` writes it."""
    if type(result) not in _PLOTS:
        raise InputError(
            f"there is no plot of a {type(result).__name__}",
            "Give one series of deplete, as in result['A'], or the result of pool_removals, "
            "fit_acoustic_trawl, fit_efficiency_curve or correct",
        )
    unfitted = isinstance(result, AcousticFit) and result.status == NOT_ESTIMABLE
    if unfitted or (isinstance(result, EfficiencyCurve | Correction) and result.status != OK):
        raise InputError(f"there is no fit to plot: its status is {result.status!r}", "Its warnings say why")
    figure = _PLOTS[type(result)](result).figure
    figure._repr_html_ = partial(plot, figure, "")  # without pyplot, a notebook would not draw it
    return figure


def report_fit(
    result: Depletion | Depletions | Removals | EfficiencyCurve | Correction, path: str | Path
) -> None:
    """Write the result's offline HTML page, as its command does."""
    if type(result) not in _PAGES:
        remedy = "Give the result of deplete, pool_removals, fit_efficiency_curve or correct"
        raise InputError(f"there is no page for a {type(result).__name__}", remedy)
    Path(path).write_text(_PAGES[type(result)](result), encoding="utf-8")
