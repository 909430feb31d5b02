"""The reports of ``vmsdepl index``: survey indices, catch rates and harvest in numbers."""

from collections.abc import Iterator

import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes

from vmsdepl.companions.assessment.indices.cpue import CatchRateIndex
from vmsdepl.companions.assessment.indices.harvest import Harvest
from vmsdepl.companions.assessment.indices.survey_index import SurveyIndex, SurveyIndices
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import number
from vmsdepl.report.blocks import folded, section, table
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import plot
from vmsdepl.report.page import render_page
from vmsdepl.report.pages.assessment_figures import yearly_index, yearly_lines
from vmsdepl.report.wording import LOWER, UPPER

_MOST_ROWS = 2000  # enough for every year of many series
_HEADINGS = {
    "log_index": "Log of the index",
    "log_se": "Standard error of the log",
    "lower": LOWER,
    "upper": UPPER,
    "cpue": "Bushels a person-hour",
    "period": "Part of the season",
    "harvest_taken": "Share of the harvest taken by then",
    "unreported": "Share unreported",
    "small": "Smalls",
    "market": "Markets",
}


def index_page(result: SurveyIndex | SurveyIndices, context: ReportContext) -> str:
    """Each index with its intervals, and the fitted variances."""
    indices = result.series if isinstance(result, SurveyIndices) else [result]
    fitted = [index for index in indices if index.status in WITH_FIGURES]
    if len(indices) == 1 and fitted:
        first, last = fitted[0].years.dropna().iloc[[0, -1]].to_dict("records")
        answer = (
            f"The index was {number(last['index'])} in {last['year']} (95% interval {number(last['lower'])} to "
            f"{number(last['upper'])}), against {number(first['index'])} in {first['year']}."
        )
    else:
        answer = f"{len(fitted)} of {len(indices)} series have an index."
    models = [
        {
            "Series": index.label or "all",
            "Status": index.status,
            "Dispersion": index.dispersion,
            "SD among sites": index.site_sd,
        }
        for index in indices
    ]
    years = pd.concat([index.table() for index in indices])
    return render_page(
        context.options.title or "Survey index",
        answer,
        section(
            "The index",
            "The expected count in a unit sample at a typical site, with 95% intervals.",
            *(plot(yearly_index(index.years), index.label or "All samples") for index in fitted),
            _every_year(years),
        ),
        section(
            "The model",
            "Counts are negative binomial, with a fixed effect for each year and a random effect for each site.",
            table(pd.DataFrame(models)),
        ),
        cautions=result.warnings,
        checks=result.checks,
    )


def cpue_page(result: CatchRateIndex, context: ReportContext) -> str:
    """Catch rates at both ends of the season, for each region and gear."""
    plots = [plot(_rates_plot(rows), name) for name, rows in _named_groups(result.rates, ["region", "gear"])]
    return render_page(
        context.options.title or "Fishery catch rates",
        result.in_words(),
        section("Catch rates, as geometric means", *plots, _every_year(result.rates)),
        cautions=result.warnings,
        checks=result.checks,
    )


def harvest_page(result: Harvest, context: ReportContext) -> str:
    """Numbers harvested in each region."""
    plots = [plot(_harvest_plot(rows), name) for name, rows in _named_groups(result.years, ["region"])]
    return render_page(
        context.options.title or "Harvest in numbers",
        result.in_words(),
        section("Harvest", *plots, _every_year(result.years)),
        cautions=result.warnings,
        checks=result.checks,
    )


def _rates_plot(rates: pd.DataFrame) -> Axes:
    start_first = rates.sort_values("period", ascending=False)  # the periods are "start" and "end"
    periods = start_first.groupby("period", sort=False)
    lines = {f"{period} of season": rows.set_index("year")["cpue"] for period, rows in periods}
    return yearly_lines(lines, _HEADINGS["cpue"])


def _harvest_plot(years: pd.DataFrame) -> Axes:
    by_year = years.set_index("year")
    return yearly_lines({stage: by_year[stage] for stage in ("market", "small")}, "Number harvested")


def _every_year(rows: pd.DataFrame) -> Markup:
    headings = {name: _HEADINGS.get(name, name.capitalize()) for name in rows.columns}
    return folded("Every year", table(rows, headings, max_rows=_MOST_ROWS))


def _named_groups(frame: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each group with its name, by whichever of the ``keys`` the frame has."""
    present = [key for key in keys if key in frame]
    if not present:
        yield "All years", frame
        return
    for name, rows in frame.groupby(present, sort=False):
        yield ", ".join(map(str, name)), rows
