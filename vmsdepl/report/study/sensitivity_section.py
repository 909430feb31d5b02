"""How far the estimate moves with each assumption."""

import math

import numpy as np
import pandas as pd
from markupsafe import Markup

from vmsdepl.core.formatting import counted, number
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.efficiency.study import Study
from vmsdepl.report.colours import BLACK, BLUE
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.page import Block, section, subsection, table

METHOD_NAMES = {"track": "Track model", "cells": "Cell method"}
PERCENTS = dict.fromkeys(("estimate", "lower", "upper"), ".1%")
INTERVAL = {"estimate": "Efficiency", "lower": "95% from", "upper": "to"}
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


def sensitivity_section(study: Study, min_vessels: int, *, headline: bool, cells: bool) -> Markup:
    """``headline`` and ``cells`` say whether those two estimates may be shown."""
    found = study.sensitivity
    in_use = study.cell_fit.efficiency.estimate if cells else math.nan
    error = found.effort_error
    return section(
        "Sensitivity",
        subsection("What the records cannot show", *_unseen(found.unseen)) if headline else None,
        subsection("Bottom time and tow speed", *_scaling(found.scaling)) if headline else None,
        subsection(
            "The cell method's choices",
            _bottom_time_plot(_allowed(found.bottom_time, min_vessels), in_use),
            _radius_plot(_allowed(found.radius, min_vessels), in_use),
            _criteria_plot(_allowed(found.criteria, min_vessels), in_use),
            "If the lengths of the fleet's tows vary at random as the logged ones do, the cell estimate "
            f"stays between {error.lower:.1%} and {error.upper:.1%} in 95% of trials."
            if cells and math.isfinite(error.estimate)
            else None,
        ),
        subsection(
            "Production correction",
            _production(_allowed(found.production, min_vessels)),
            found.production_note,
        )
        if headline
        else None,
    )


def _allowed(cases: pd.DataFrame, min_vessels: int) -> pd.DataFrame:
    """Every case, without the figures of those that rest on too few vessels."""
    hidden = (cases["tow_vessels"] < min_vessels) & cases["estimate"].notna()
    return cases.assign(
        **{name: cases[name].astype(float).mask(hidden) for name in PERCENTS}, withheld=hidden
    )


def _unseen(cases: pd.DataFrame) -> list[Block]:
    if cases.empty:
        return []
    return [
        "The interval does not allow for these, since no record would show them. Ask the fleet whether they apply.",
        table(cases, {"case": "If", "estimate": "the efficiency is"}, formats=PERCENTS),
    ]


def _scaling(scaling: pd.DataFrame) -> list[Block]:
    if scaling.empty:
        return []
    grid = scaling.pivot(index="bottom_time_factor", columns="tow_speed_kn", values="estimate")
    grid.columns = [f"{speed:.2f} kn" for speed in grid.columns]
    formats = dict.fromkeys(grid.columns, ".1%")
    grid.insert(0, "Bottom time", list(map(_change, grid.index)))
    return [
        "Efficiency is inversely proportional to both. The middle of the table is the estimate; "
        "the rest is what it would be with other bottom times and tow speeds.",
        table(grid, formats=formats),
    ]


def _change(factor: float) -> str:
    return "as used" if np.isclose(factor, 1) else f"{factor - 1:+.0%}"


def _bottom_time_plot(cases: pd.DataFrame, in_use: float) -> Markup | None:
    labels = list(map(_change, cases["bottom_time_factor"]))
    subject = "The cell estimate with less or more bottom time and the cells screened afresh"
    return _cases_plot(cases, labels, in_use, subject)


def _radius_plot(cases: pd.DataFrame, in_use: float) -> Markup | None:
    labels = [f"{number(radius * METRES_PER_NM / 1000, 2)} km" for radius in cases["radius_nm"]]
    return _cases_plot(cases, labels, in_use, "The cell estimate with other radii")


def _criteria_plot(cases: pd.DataFrame, in_use: float) -> Markup | None:
    labels = [criterion_in_words(case.setting, case.value) for case in cases.itertuples()]
    return _cases_plot(cases, labels, in_use, "The cell estimate with each criterion loosened and tightened")


def _cases_plot(cases: pd.DataFrame, labels: list[str], in_use: float, subject: str) -> Markup | None:
    if cases["estimate"].isna().all():
        return None
    axes, rows = new_axes("Efficiency (%)", ""), np.arange(len(cases))
    axes.hlines(rows, 100 * cases["lower"], 100 * cases["upper"], color=BLUE, linewidth=1.2)
    axes.plot(100 * cases["estimate"], rows, "o", color=BLUE, markersize=5)
    dotted = ""
    if math.isfinite(in_use):
        axes.axvline(100 * in_use, color=BLACK, linewidth=1, linestyle=":")
        dotted = " The dotted line is the estimate with the settings in use."
    axes.set_yticks(rows, labels, fontsize=9)
    axes.set_ylim(len(cases) - 0.5, -0.5)
    axes.grid(False, axis="y")
    for row, case in enumerate(cases.itertuples()):
        count = "withheld" if case.withheld else counted(int(case.cells), "cell")
        axes.text(1.02, row, count, transform=axes.get_yaxis_transform(), va="center", fontsize=9)
    return plot(axes, f"{subject}, with its 95% interval and the cells that pass.{dotted}")


def _production(cases: pd.DataFrame) -> Markup | None:
    if cases.empty:
        return None
    cases = cases.assign(method=cases["method"].map(METHOD_NAMES))
    return table(cases, {"method": "Method", "corrected": "Corrected"} | INTERVAL, formats=PERCENTS)
