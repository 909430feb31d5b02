"""What a run's page shows of its survey."""

import math

import numpy as np
import pandas as pd
from markupsafe import Markup

from vmsdepl.core.disclosure import may_show
from vmsdepl.core.formatting import number
from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.surveys.findings import SurveyFindings
from vmsdepl.efficiency.surveys.tows import AFTER, BEFORE, DURING
from vmsdepl.geo.raster import Raster
from vmsdepl.report.blocks import Block, beside, facts, section, table
from vmsdepl.report.colours import BLACK, BLUE, GREY, RED
from vmsdepl.report.confidentiality import ANALYST_VIEW
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.pages.index_removal import HOW_INDEX_REMOVAL_WORKS
from vmsdepl.report.study.allowed import Allowed
from vmsdepl.report.wording import EFFICIENCY_FORMATS, EFFICIENCY_HEADINGS, with_interval

_PHASE_COLOURS = {BEFORE: BLUE, DURING: GREY, AFTER: RED}
_HEADROOM = 1.05  # each axis runs this far beyond its largest value


def survey_section(study: Study, allowed: Allowed) -> Markup:
    """The survey gear's efficiency by each method, its catches against the map, and the stock on all its ground."""
    survey = study.survey
    if survey is None or not allowed.tows:
        return Markup()
    methods = {"Track model": survey.efficiency} if survey.method == "track" else {}
    if survey.index_removal and math.isfinite(survey.index_removal.survey_efficiency.estimate):
        methods["Index-removal"] = survey.index_removal.survey_efficiency
    if not methods:
        return section("The survey", "The survey's gear has no efficiency. The cautions say why.")
    rows = pd.DataFrame([{"method": name, **vars(efficiency)} for name, efficiency in methods.items()])
    unit = study.catch_unit or "catch units"
    return section(
        "The survey",
        "The survey's gear is not the fleet's. Its efficiency is its catch per km² divided by the density that was "
        "there. Use this figure, and not the fleet's, to expand a survey.",
        _catch_plot(survey, study.density, unit, allowed.min_vessels),
        beside(
            table(rows, {"method": "Method"} | EFFICIENCY_HEADINGS, formats=EFFICIENCY_FORMATS),
            HOW_INDEX_REMOVAL_WORKS if "Index-removal" in methods else None,
            *_stock(survey, unit, allowed),
        ),
    )


def _stock(survey: SurveyFindings, unit: str, allowed: Allowed) -> list[Block]:
    if not survey.stock:
        return []
    figures = {"Ground covered": f"{number(survey.stock.area_km2)} km²"}
    if allowed.fleet_catch:  # the stock at the opening less the stock now is the fleet's catch
        figures[f"At the opening ({unit})"] = with_interval(survey.stock.initial)
    figures[f"Now ({unit})"] = with_interval(survey.stock.remaining)
    return [
        "The stock on all the surveyed ground, fished or not, at the season's last weights:",
        facts(figures),
    ]


def _catch_plot(survey: SurveyFindings, density: Raster | None, unit: str, min_vessels: int) -> Markup | None:
    """Each survey tow's catch against the mapped density. A tow is left off where that density is withheld."""
    tows = survey.tows.dropna(subset="mapped_per_km2")
    if tows.empty or density is None:
        return None
    shown = tows if min_vessels == ANALYST_VIEW else tows[_on_shown_ground(tows, density, min_vessels)]
    if shown.empty:
        return None
    axes = new_axes(f"Mapped density ({unit} per km²)", f"Survey's catch ({unit} per km²)")
    for phase, rows in shown.groupby("phase"):
        colour, label = _PHASE_COLOURS[str(phase)], f"{str(phase).capitalize()} the season"
        axes.scatter(
            rows["mapped_per_km2"], rows["density"], s=12, color=colour, alpha=0.7, lw=0, label=label
        )
    axes.set_xscale("function", functions=(_root, np.square))
    axes.set_yscale("function", functions=(_root, np.square))
    ends, gear = np.array([0, _HEADROOM * shown["mapped_per_km2"].max()]), survey.efficiency
    axes.fill_between(ends, gear.lower * ends, gear.upper * ends, color=BLACK, alpha=0.1, linewidth=0)
    axes.plot(ends, gear.estimate * ends, color=BLACK, linewidth=1.2)
    axes.set(xlim=(0, ends[-1]), ylim=(0, _HEADROOM * shown["density"].max()))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(_root_ticks(axis.get_view_interval()[1]))
    axes.legend(loc="upper left")
    caption = (
        "Each dot is a survey tow, and the line is the density times the efficiency of the survey's gear. The axes "
        "have square-root scales, so that a few rich tows do not hide the rest."
    )
    if len(shown) < len(tows):
        caption += " Tows on withheld ground are not shown."
    return plot(axes, caption)


def _on_shown_ground(tows: pd.DataFrame, density: Raster, min_vessels: int) -> np.ndarray:
    """Whether each tow is on a pixel whose density may be shown."""
    by_pixel = may_show(density["vessels"], density["largest_share"], min_vessels)
    pixel = density.pixels.index(tows["x"].to_numpy(), tows["y"].to_numpy())
    return np.append(by_pixel, False)[pixel]  # the entry added is for tows off the raster


def _root(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(values, 0))


def _root_ticks(largest: float) -> list[float]:
    """Round numbers that lie about evenly on a square-root scale."""
    return [float(f"{largest * share**2:.1g}") for share in (0, 0.25, 0.5, 0.8)]
