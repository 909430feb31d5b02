"""The page of a run on two surveys and a catch. With no tracks, it has no map."""

import math

from vmsdepl.efficiency.surveys.index_removal import IndexRemoval
from vmsdepl.report.blocks import Block, facts, note, section
from vmsdepl.report.cautions import publishable
from vmsdepl.report.confidentiality import ANALYST_VIEW, analyst_banner
from vmsdepl.report.context import ReportContext
from vmsdepl.report.page import render_page
from vmsdepl.report.wording import with_interval

HOW_INDEX_REMOVAL_WORKS = (
    "The fishery took a known catch between two surveys. The survey's total fell by that catch times the efficiency "
    "of the survey's gear, so the fall gives the efficiency (index-removal; Gedamke, DuPaul and Hoenig 2005)."
)


def index_removal_page(result: IndexRemoval, context: ReportContext) -> str:
    """One offline HTML page."""
    min_vessels = context.options.min_vessels
    return render_page(
        context.options.title or "Efficiency of the survey's gear",
        result.in_words(),
        section("Evidence", HOW_INDEX_REMOVAL_WORKS, _totals(result, min_vessels)),
        meaning="It assumes that the catch is complete, and that no animals moved in or out between the surveys.",
        checks=result.checks,
        cautions=publishable(result.warnings, min_vessels, ()),
        banner=analyst_banner(min_vessels),
    )


def _totals(result: IndexRemoval, min_vessels: int) -> Block:
    """The two surveys' totals. Their fall over the efficiency is the catch, which may be that of a few vessels."""
    if not math.isfinite(result.before.estimate):
        return None
    if min_vessels != ANALYST_VIEW:
        return note(
            "The surveys' totals are withheld, because they would give the fishery's catch, which may be that of "
            "few vessels. The analyst's view shows them."
        )
    before, after = with_interval(result.before), with_interval(result.after)
    return facts({"The survey before, raised to its strata": before, "The survey after": after})
