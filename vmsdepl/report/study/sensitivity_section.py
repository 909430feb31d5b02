"""How far the estimate moves with each assumption."""

import math

import numpy as np
import pandas as pd
from markupsafe import Markup

from vmsdepl.core.formatting import counted, number
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.efficiency.study import Study
from vmsdepl.report.blocks import Block, section, subsection, table
from vmsdepl.report.colours import BLACK
from vmsdepl.report.figures import interval_rows, plot
from vmsdepl.report.study.allowed import Allowed
from vmsdepl.report.wording import EFFICIENCY_FORMATS, EFFICIENCY_HEADINGS

METHOD_NAMES = {"track": "Track model", "cells": "Cell method"}
_CRITERIA = {  # each setting in words, and what to multiply its value by
    "min_half_minutes": ("{} hours in each half", 1 / 60),
    "min_quadrant_share": ("quadrants over {}%", 100),
    "max_quadrant_share": ("quadrants under {}%", 100),
    "min_tows": ("{} logged tows", 1),
    "min_span_minutes": ("tows span {} hours", 1 / 60),
    "min_span_share": ("tows span {}% of effort", 100),
}


def criterion_in_words(setting: str, value: float) -> str:
    """What a cell must have.

    >>> criterion_in_words("min_span_minutes", 30_000)
    'tows span 500 hours'
    """
    words, factor = _CRITERIA[setting]
    return words.format(number(value * factor))


def sensitivity_section(study: Study, allowed: Allowed) -> Markup:
    """The cases that rest on enough vessels."""
    if not allowed.tows:
        return Markup()
    cell_choices = subsection("The cell method's choices", *_cell_choices(study, allowed))
    if not allowed.headline:
        return section("Sensitivity", cell_choices)
    sensitivity = study.sensitivity
    production = _production(_masked(sensitivity.production, allowed.min_vessels))
    return section(
        "Sensitivity",
        subsection("What the records cannot show", *_unseen(sensitivity.unseen)),
        subsection("Bottom time and tow speed", *_scaling(sensitivity.scaling)),
        cell_choices,
        subsection("Production correction", production, sensitivity.production_note),
    )


def _masked(cases: pd.DataFrame, min_vessels: int) -> pd.DataFrame:
    """Every case, without the figures of those that rest on too few vessels, which are marked as ``withheld``."""
    hidden = (cases["tow_vessels"] < min_vessels) & cases["estimate"].notna()
    figures = {name: cases[name].astype(float).mask(hidden) for name in ("estimate", "lower", "upper")}
    return cases.assign(**figures, withheld=hidden)


def _unseen(cases: pd.DataFrame) -> list[Block]:
    if cases.empty:
        return []
    return [
        "The interval does not allow for these, since no record would show them. Ask the fleet whether they apply.",
        table(cases, {"case": "If", "estimate": "the efficiency is"}, formats=EFFICIENCY_FORMATS),
    ]


def _scaling(scaling: pd.DataFrame) -> list[Block]:
    if scaling.empty:
        return []
    grid = scaling.pivot(index="bottom_time_factor", columns="tow_speed_kn", values="estimate")
    grid.columns = [f"{speed:.2f} kn" for speed in grid.columns]
    formats = dict.fromkeys(grid.columns, ".1%")
    grid.insert(0, "Bottom time", list(map(_change, grid.index)))
    return [
        "Efficiency is inversely proportional to bottom time and to tow speed. The middle of the table "
        "is the estimate, and the rest is what it would be with other values of each.",
        table(grid, formats=formats),
    ]


def _change(factor: float) -> str:
    return "as used" if np.isclose(factor, 1) else f"{factor - 1:+.0%}"


def _cell_choices(study: Study, allowed: Allowed) -> list[Block]:
    """The cell estimate under other bottom times, radii and criteria."""
    sensitivity = study.sensitivity
    in_use = study.cell_fit.efficiency.estimate if allowed.cells else math.nan
    times, radii, criteria = (
        _masked(cases, allowed.min_vessels)
        for cases in (sensitivity.bottom_time, sensitivity.radius, sensitivity.criteria)
    )
    times["label"] = [_change(factor) for factor in times["bottom_time_factor"]]
    radii["label"] = [f"{number(radius * METRES_PER_NM / 1000, 2)} km" for radius in radii["radius_nm"]]
    criteria["label"] = [criterion_in_words(case.setting, case.value) for case in criteria.itertuples()]
    blocks: list[Block] = [
        _cases_plot(times, in_use, "with less or more bottom time, and the cells screened afresh"),
        _cases_plot(radii, in_use, "with other radii"),
        _cases_plot(criteria, in_use, "with each criterion loosened and tightened"),
    ]
    error = sensitivity.effort_error
    if allowed.cells and math.isfinite(error.estimate):
        blocks.append(
            "If the lengths of the fleet's tows vary at random as the logged ones do, the cell estimate "
            f"stays between {error.lower:.1%} and {error.upper:.1%} in 95% of trials."
        )
    return blocks


def _cases_plot(cases: pd.DataFrame, in_use: float, what_changed: str) -> Markup | None:
    """A row for each case, with its ``label`` on the left and its number of cells on the right."""
    if cases["estimate"].isna().all():
        return None
    estimate, lower, upper = (100 * cases[name] for name in ("estimate", "lower", "upper"))
    axes = interval_rows("Efficiency (%)", "", list(cases["label"]), estimate, lower, upper)
    for row, case in enumerate(cases.itertuples()):
        count = "withheld" if case.withheld else counted(int(case.cells), "cell")
        axes.text(1.02, row, count, transform=axes.get_yaxis_transform(), va="center", fontsize=9)
    caption = (
        f"The cell estimate {what_changed}. Each row has its 95% interval and the number of cells that pass."
    )
    if math.isfinite(in_use):
        axes.axvline(100 * in_use, color=BLACK, linewidth=1, linestyle=":")
        caption += " The dotted line is the estimate with the settings in use."
    return plot(axes, caption)


def _production(cases: pd.DataFrame) -> Markup | None:
    if cases.empty:
        return None
    named = cases.assign(method=cases["method"].map(METHOD_NAMES))
    return table(
        named,
        {"method": "Method", "corrected": "Corrected"} | EFFICIENCY_HEADINGS,
        formats=EFFICIENCY_FORMATS,
    )
