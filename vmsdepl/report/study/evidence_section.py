"""The evidence on a run's page: the decline, the estimates compared, and the checks on the fit."""

import math

import pandas as pd
from markupsafe import Markup

from vmsdepl.core.disclosure import may_pool
from vmsdepl.core.estimate import OK, Estimate
from vmsdepl.core.formatting import counted
from vmsdepl.core.times import date_at
from vmsdepl.efficiency.study import Study
from vmsdepl.report.blocks import Block, beside, folded, note, section, subsection, table
from vmsdepl.report.study.allowed import Allowed
from vmsdepl.report.study.cell_layers import cell_blocks
from vmsdepl.report.study.figures import (
    decline_plot,
    residual_plots,
    trend_plot,
    weekly_plot,
    whole_area_plot,
)
from vmsdepl.report.study.sensitivity_section import METHOD_NAMES, criterion_in_words
from vmsdepl.report.study.shown_cells import ShownCells
from vmsdepl.report.wording import EFFICIENCY_FORMATS, EFFICIENCY_HEADINGS, p_value

_CLEAR_SIGN_P = 0.01  # the level at which efficiency is said to change with density
_PRINCIPLE = (
    "Where a fleet fishes the same ground again and again, catches fall. Vessel tracks say how often "
    "each patch was swept and the recorded catches say how far catches fell; together they give the share "
    "that one pass takes."
)
_ABOUT_THE_METHODS = (
    "The track model uses every tow or report once, on the ground where it was taken. The cell method is that of "
    "Gedamke, DuPaul and Hoenig (2004). It uses the cells that pass screening, and its interval comes from "
    "leaving out one trip at a time."
)


def evidence_section(study: Study, cells: ShownCells, allowed: Allowed) -> Markup:
    """Each part is left out unless it rests on enough vessels."""
    if not allowed.fleet:
        return Markup()
    min_vessels = allowed.min_vessels
    if not allowed.tows:
        return section("Evidence", _PRINCIPLE, _cell_method(study, cells, allowed))
    return section(
        "Evidence",
        _PRINCIPLE,
        decline_plot(study, min_vessels) if allowed.headline else None,
        trend_plot(study),
        weekly_plot(study, min_vessels) if allowed.headline else None,
        subsection("The seasons compared", *_seasons(study, min_vessels)),
        subsection("The methods compared", *_methods(study, allowed)),
        subsection("Efficiency by group", *_groups(study, min_vessels)),
        _cell_method(study, cells, allowed),
        subsection(
            "Checks on the fit",
            *(residual_plots(study, min_vessels) if allowed.headline else ()),
            _density_test(study),
            _slopes_test(study) if allowed.cells else None,
        ),
    )


def _seasons(study: Study, min_vessels: int) -> list[Block]:
    """Each season's own figures, where they rest on enough vessels."""
    if len(study.seasons) < 2:
        return []
    starts_shown = {
        date_at(model.data.opened)
        for model in study.track_fit.models
        if may_pool(model.data.catches.of_fleet.table["vessel"], min_vessels)
    }
    rows = [
        {
            "season": f"{season.start:%b %Y} to {season.end:%b %Y}",
            **vars(season.efficiency),
            "trend": season.season_trend.estimate,
        }
        for season in study.seasons
        if season.start in starts_shown
    ]
    headings = {"season": "Season", **EFFICIENCY_HEADINGS, "trend": "Trend"}
    hidden = len(study.seasons) - len(rows)
    return [
        "Each season's efficiency from its own catches. The answer pools them, and the map is of the last.",
        table(pd.DataFrame(rows), headings, formats=EFFICIENCY_FORMATS | {"trend": "+.0%"}) if rows else None,
        note(f"Not shown: {counted(hidden, 'season')} with too few catches or vessels.") if hidden else None,
        _test_of_one_efficiency("seasons", study.track_fit.seasons_equal_p),
    ]


def _methods(study: Study, allowed: Allowed) -> list[Block]:
    """The two methods' estimates, beside the single line through the whole area."""
    rows = [
        _method_row(study, "track", study.track_fit.efficiency, study.track_fit.status),
        _method_row(study, "cells", study.cell_fit.efficiency, study.cell_fit.status)
        if allowed.cells
        else _method_row(study, "cells", Estimate(), "withheld"),
    ]
    headings = {"method": "Method", **EFFICIENCY_HEADINGS, "remark": ""}
    blocks: list[Block] = [
        table(pd.DataFrame(rows), headings, formats=EFFICIENCY_FORMATS),
        note(_ABOUT_THE_METHODS),
    ]
    wald, ratio = study.cell_fit.wald, study.cell_fit.likelihood_ratio
    if allowed.cells and math.isfinite(wald.lower):
        text = (
            f"The paper's own intervals are too narrow, because cells share tows. Here they would be {wald.lower:.1%} "
            f"to {wald.upper:.1%} (Wald) and {ratio.lower:.1%} to {ratio.upper:.1%} (likelihood ratio)."
        )
        blocks.append(note(text))
    # This plot's axis runs to the fleet's total bottom time.
    whole_area = whole_area_plot(study, allowed.min_vessels) if allowed.fleet_totals else None
    return [whole_area, beside(*blocks)] if whole_area else blocks


def _method_row(study: Study, method: str, efficiency: Estimate, status: str) -> dict[str, object]:
    remark = status
    if status == OK:
        remark = "the answer" if method == study.method else "a check"
    return {"method": METHOD_NAMES[method], **vars(efficiency), "remark": remark}


def _groups(study: Study, min_vessels: int) -> list[Block]:
    """A withheld group loses its name too, which may be a vessel's or a trip's."""
    fit = study.track_fit
    if fit.groups is None:
        return []
    shown = fit.groups[fit.groups["tow_vessels"] >= min_vessels]
    hidden = len(fit.groups) - len(shown)
    headings = {"group": "Group", **EFFICIENCY_HEADINGS, "tows": "Tows", "status": "Status"}
    blocks: list[Block] = [table(shown, headings, formats=EFFICIENCY_FORMATS)] if len(shown) else []
    if hidden:
        blocks.append(
            note(f"Withheld: {counted(hidden, 'group')} with tows from fewer than {min_vessels} vessels.")
        )
    blocks.append(_test_of_one_efficiency("groups", fit.groups_equal_p))
    # With a group withheld, its figure could be worked out from a mean of them all.
    if not hidden and math.isfinite(fit.efficiency_over_ground.estimate):
        blocks.append(
            f"The groups' mean over tows is {fit.efficiency_over_tows:.1%}. Their mean over the ground, which "
            f"the expansion of a survey needs, is {fit.efficiency_over_ground:.1%}."
        )
    return blocks


def _cell_method(study: Study, cells: ShownCells, allowed: Allowed) -> Markup:
    if study.tow_log.frame.empty:
        return Markup()
    screening = _screening(study.cell_fit.screening) if allowed.tows else None
    return subsection("The cell method", *cell_blocks(cells), screening)


def _screening(screening: pd.DataFrame) -> Markup:
    reasons = [
        f"{row.failure.capitalize()} (needs: {criterion_in_words(row.criterion, row.value)})"
        for row in screening.itertuples()
    ]
    counts = {"failing": "Failing", "removed": "Removed in turn", "left": "Left"}
    return folded(
        "Cells removed by screening",
        table(
            screening.assign(reason=reasons),
            {"reason": "Reason", **counts},
            formats=dict.fromkeys(counts, ","),
        ),
        note("A cell may fail for several reasons. It is removed by the first."),
    )


def _test_of_one_efficiency(parts: str, p: float) -> str:
    return f"Test that the {parts} share one efficiency: {p_value(p)}." if math.isfinite(p) else ""


def _density_test(study: Study) -> str:
    power, p = study.track_fit.density_power, study.track_fit.density_power_p
    if not math.isfinite(power.estimate):
        return ""
    outcome = "It seems to" if p < _CLEAR_SIGN_P else "There is no clear sign of it"
    return (
        f"Does efficiency change with density? {outcome} ({p_value(p)}). Efficiency varies as density to the "
        f"power {power:.2f}, where 0 means no change."
    )


def _slopes_test(study: Study) -> str:
    multicell = study.cell_fit.multicell
    if not multicell or not multicell.equal_slopes:
        return ""
    return (
        f"Do the cells share one slope? The F test gives {p_value(multicell.equal_slopes['p'])}; a "
        "small value suggests that they do not. Cells share tows, so it is only a guide."
    )
