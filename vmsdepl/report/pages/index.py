"""The reports of ``vmsdepl index``: survey indices, catch rates and harvest in numbers."""

from collections.abc import Iterator

import pandas as pd

from vmsdepl.companions.assessment.indices.cpue import CatchRateIndex
from vmsdepl.companions.assessment.indices.harvest import Harvest
from vmsdepl.companions.assessment.indices.survey_index import SurveyIndex, SurveyIndices
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import number
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import plot
from vmsdepl.report.page import folded, render_page, section, table
from vmsdepl.report.pages.assessment_figures import yearly_index, yearly_lines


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
            "Series": i.label or "all",
            "Status": i.status,
            "Dispersion": i.dispersion,
            "SD among sites": i.site_sd,
        }
        for i in indices
    ]
    years = pd.concat([index.table() for index in indices])
    return render_page(
        context.options.title or "Survey index",
        answer,
        section(
            "The index",
            "The expected count in a unit sample at a typical site, with 95% intervals.",
            *(plot(yearly_index(index.years), index.label or "All samples") for index in fitted),
            folded("Every year", table(years, max_rows=2000)),
        ),
        section(
            "The model",
            "Negative binomial counts, with fixed years and random sites.",
            table(pd.DataFrame(models)),
        ),
        cautions=result.warnings,
        checks=result.checks,
    )


def cpue_page(result: CatchRateIndex, context: ReportContext) -> str:
    """Catch rates at both ends of the season, for each region and gear."""
    rates = result.rates
    plots = [
        plot(
            yearly_lines(
                {
                    f"{period} of season": one.set_index("year")["cpue"]
                    for period, one in rows.sort_values("period", ascending=False).groupby(
                        "period", sort=False
                    )
                },
                "Bushels a person-hour",
            ),
            name,
        )
        for name, rows in _named_groups(rates, ["region", "gear"])
    ]
    return render_page(
        context.options.title or "Fishery catch rates",
        result.in_words(),
        section("Geometric means", *plots, folded("Every year", table(rates, max_rows=2000))),
        cautions=result.warnings,
        checks=result.checks,
    )


def harvest_page(result: Harvest, context: ReportContext) -> str:
    """Numbers harvested in each region."""
    harvest = result.years
    plots = [
        plot(
            yearly_lines(
                {stage: rows.set_index("year")[stage] for stage in ("market", "small")}, "Number harvested"
            ),
            name,
        )
        for name, rows in _named_groups(harvest, ["region"])
    ]
    return render_page(
        context.options.title or "Harvest in numbers",
        result.in_words(),
        section("Harvest", *plots, folded("Every year", table(harvest, max_rows=2000))),
        cautions=result.warnings,
        checks=result.checks,
    )


def _named_groups(frame: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    present = [key for key in keys if key in frame]
    if not present:
        yield "All years", frame
        return
    for name, rows in frame.groupby(present, sort=False):
        yield ", ".join(map(str, name)), rows
