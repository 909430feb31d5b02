"""What a run's page shows of its survey."""

import math

import numpy as np
import pandas as pd
from markupsafe import Markup

from vmsdepl.core.disclosure import may_show
from vmsdepl.core.estimate import Estimate
from vmsdepl.core.formatting import number, rounded
from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.surveys.findings import SurveyFindings
from vmsdepl.efficiency.surveys.index_removal import IndexRemoval
from vmsdepl.efficiency.surveys.tows import AFTER, BEFORE, DURING
from vmsdepl.report.cautions import publishable
from vmsdepl.report.colours import BLACK, BLUE, GREY, RED
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.page import beside, facts, render_page, section, table
from vmsdepl.report.study.sensitivity_section import INTERVAL, PERCENTS

_COLOURS = {BEFORE: BLUE, DURING: GREY, AFTER: RED}
_INDEX_REMOVAL = (
    "The fishery took a known catch between two surveys. The survey's catches fell by that catch times the efficiency "
    "of its gear (index-removal; Gedamke, DuPaul and Hoenig 2005)."
)


def survey_section(study: Study, min_vessels: int) -> Markup | None:
    """The survey gear's efficiency by each method, its catches against the map, and the stock on all its ground."""
    if (survey := study.survey) is None:
        return None
    methods = {"Track model": survey.efficiency} if survey.method == "track" else {}
    if survey.index_removal and math.isfinite(survey.index_removal.survey_efficiency.estimate):
        methods["Index-removal"] = survey.index_removal.survey_efficiency
    if not methods:
        return section("The survey", "The survey's gear has no efficiency. The cautions say why.")
    rows = pd.DataFrame([{"method": name, **vars(found)} for name, found in methods.items()])
    unit = study.catch_unit or "catch units"
    stock = survey.stock and {
        "Ground covered": f"{number(survey.stock.area_km2)} km²",
        f"At the opening ({unit})": _in_words(survey.stock.initial),
        f"Now ({unit})": _in_words(survey.stock.remaining),
    }
    return section(
        "The survey",
        "The survey's gear is not the fleet's. Its efficiency is what it caught over the density that was there, and "
        "it is the figure by which to expand a survey.",
        _catch_plot(study, survey, min_vessels),
        beside(
            table(rows, {"method": "Method"} | INTERVAL, formats=PERCENTS),
            _INDEX_REMOVAL if "Index-removal" in methods else None,
            "The stock on all the surveyed ground, fished or not, at the season's last weights:"
            if stock
            else None,
            facts(stock) if stock else None,
        ),
    )


def _in_words(stock: Estimate) -> str:
    return f"{rounded(stock.estimate)} (95% interval {rounded(stock.lower)} to {rounded(stock.upper)})"


def _catch_plot(study: Study, survey: SurveyFindings, min_vessels: int) -> Markup | None:
    """A tow is left off where the map's density is withheld."""
    tows, density = survey.tows.dropna(subset="mapped_per_km2"), study.density
    if tows.empty or density is None:
        return None
    may = may_show(density["vessels"], density["largest_share"], min_vessels) | (min_vessels == 1)
    shown = tows[
        np.append(may, min_vessels == 1)[density.pixels.index(tows["x"].to_numpy(), tows["y"].to_numpy())]
    ]
    if shown.empty:
        return None
    unit = study.catch_unit or "catch units"
    axes = new_axes(f"Mapped density ({unit} per km²)", f"Survey's catch ({unit} per km²)")
    for phase, own in shown.groupby("phase"):
        colour = _COLOURS[str(phase)]
        axes.scatter(
            own["mapped_per_km2"],
            own["density"],
            s=12,
            color=colour,
            alpha=0.7,
            linewidths=0,
            label=f"{str(phase).capitalize()} the season",
        )
    line = np.array([0, 1.05 * shown["mapped_per_km2"].max()])
    for set_scale in (axes.set_xscale, axes.set_yscale):
        set_scale("function", functions=(_root, np.square))
    gear = survey.efficiency
    axes.fill_between(line, gear.lower * line, gear.upper * line, color=BLACK, alpha=0.1, linewidth=0)
    axes.plot(line, gear.estimate * line, color=BLACK, linewidth=1.2)
    axes.set(xlim=(0, line[-1]), ylim=(0, 1.05 * shown["density"].max()))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(_root_ticks(axis.get_view_interval()[1]))
    axes.legend(loc="upper left")
    withheld = " Tows on withheld ground are not shown." if len(shown) < len(tows) else ""
    return plot(
        axes,
        "Each dot is a survey tow, and the line is the density times the efficiency of the survey's gear. The axes "
        f"have square-root scales, so that a few rich tows do not hide the rest.{withheld}",
    )


def _root(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(values, 0))


def _root_ticks(largest: float) -> list[float]:
    """Round numbers that lie about evenly on a square-root scale."""
    return [float(f"{largest * share**2:.1g}") for share in (0, 0.25, 0.5, 0.8)]


def index_removal_page(result: IndexRemoval, context: ReportContext) -> str:
    """With no tracks there is no map. The catch removed may be a few vessels', and is left to the analyst."""
    min_vessels = context.options.min_vessels
    totals = {"The survey before, raised to its strata": result.before, "The survey after": result.after}
    shown = {label: _in_words(total) for label, total in totals.items() if math.isfinite(total.estimate)}
    return render_page(
        context.options.title or "Efficiency of the survey's gear",
        result.in_words(),
        section("Evidence", _INDEX_REMOVAL, facts(shown) if shown else None),
        meaning="It assumes that the catch is complete, and that no animals moved in or out between the surveys.",
        checks=result.checks,
        cautions=publishable(result.warnings, min_vessels, ()),
    )
