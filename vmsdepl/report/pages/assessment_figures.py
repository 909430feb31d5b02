"""Figures of an assessment and of a survey index."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from vmsdepl.core.estimate import critical_value
from vmsdepl.report.colours import BLACK, BLUE, CATEGORIES, ORANGE, RED
from vmsdepl.report.figures import new_axes, whole_number_ticks


class ShownQuantity(NamedTuple):
    """How a quantity of an assessment is shown."""

    title: str
    label: str  # of an axis or a column, with the unit
    factor: float  # from the model's unit to that one
    meaning: str


QUANTITIES = {
    "adults": ShownQuantity(
        "Adult abundance",
        "Adults (millions)",
        1e-6,
        "Smalls and markets at the start of each year, before the harvest.",
    ),
    "recruitment": ShownQuantity(
        "Recruitment",
        "Natural spat (millions)",
        1e-6,
        "Spat of natural origin. Planted spat are added to these.",
    ),
    "share_dying": ShownQuantity(
        "Natural mortality",
        "Natural mortality (% a year)",
        100.0,
        "The share that dies, of the adults that escape harvest. The last year's deaths show only in the next survey.",
    ),
    "exploitation": ShownQuantity(
        "Exploitation", "Markets harvested (% a year)", 100.0, "The share of market-sized animals harvested."
    ),
    "habitat_km2": ShownQuantity(
        "Habitat",
        "Habitat (km²)",
        1.0,
        "The curve passes through the area that was mapped, which is taken as exact.",
    ),
}
# A residual's circle has this area, in points², for each standard deviation up to the largest.
_BUBBLE_AREA, _LARGEST_RESIDUAL = 22, 5


def trajectory(series: pd.DataFrame, quantity: str, ahead: pd.DataFrame | None = None) -> Axes:
    """One quantity with its interval, and its projection if ``ahead`` is given."""
    label, factor = QUANTITIES[quantity].label, QUANTITIES[quantity].factor
    axes = _by_year(label)
    for table, colour, name in ((series, BLUE, "estimated"), (ahead, ORANGE, "projected")):
        if table is not None:
            rows = table[table["quantity"] == quantity]
            axes.fill_between(
                rows["year"], rows["lower"] * factor, rows["upper"] * factor, color=colour, alpha=0.2, lw=0
            )
            axes.plot(rows["year"], rows["estimate"] * factor, ".-", color=colour, markersize=4, label=name)
    if ahead is not None:
        axes.legend()
    axes.set_ylim(bottom=0)
    return axes


def index_fit(fits: pd.DataFrame, label: str) -> Axes:
    """Observed points with their 95% range, and the fitted line, for each series in ``fits``."""
    axes = _by_year(label)
    for (name, rows), colour in zip(fits.groupby("series", sort=False), CATEGORIES, strict=False):
        spread = np.exp(critical_value() * rows["sd"])
        axes.vlines(
            rows["year"], rows["observed"] / spread, rows["observed"] * spread, color=colour, alpha=0.3
        )
        axes.plot(rows["year"], rows["observed"], "o", color=colour, markersize=3.5)
        axes.plot(
            rows["year"], rows["expected"], color=colour, label=f"{str(name).removeprefix('cpue_')} of season"
        )
    if fits["series"].str.startswith("cpue").any():
        axes.legend()
    axes.set_yscale("log")
    return axes


def residual_bubbles(fits: pd.DataFrame, labels: pd.Series) -> Axes:
    """Standardised residuals by year, one line of circles for each of ``labels``."""
    seen = fits["residual"].notna()
    line, names = pd.factorize(labels[seen])
    residual = fits.loc[seen, "residual"].to_numpy()
    axes = _by_year("", height=1.0 + 0.25 * len(names))
    area = _BUBBLE_AREA * np.minimum(np.abs(residual), _LARGEST_RESIDUAL)
    axes.scatter(
        fits.loc[seen, "year"], line, area, np.where(residual > 0, BLUE, RED).tolist(), alpha=0.7, lw=0
    )
    axes.set_yticks(range(len(names)), list(names))
    axes.set_ylim(len(names) - 0.5, -0.5)
    return axes


def peels(series: pd.DataFrame) -> Axes:
    """Adult abundance from the full fit, with its interval, and from each shorter one."""
    adults, factor = series[series["quantity"] == "adults"], QUANTITIES["adults"].factor
    full = adults["last_year"] == adults["last_year"].max()
    axes = trajectory(adults[full], "adults")
    axes.lines[0].set(color=BLACK, marker="")
    groups = adults[~full].groupby("last_year")
    colours = colormaps["plasma"](np.linspace(0.15, 0.8, len(groups)))
    for (_, rows), colour in zip(groups, colours, strict=True):
        axes.plot(
            rows["year"], rows["estimate"] * factor, "o-", color=colour, lw=1, markevery=[-1], markersize=5
        )
    axes.autoscale(axis="y")
    axes.set_ylim(bottom=0)
    return axes


def yearly_index(years: pd.DataFrame) -> Axes:
    """A survey index with its intervals; the line breaks where a year has none."""
    axes = _by_year("Count in a unit sample")
    all_years = years.set_index("year").reindex(range(years["year"].min(), years["year"].max() + 1))
    axes.vlines(all_years.index, all_years["lower"], all_years["upper"], color=BLUE, alpha=0.4)
    axes.plot(all_years.index, all_years["index"], "o-", color=BLUE, markersize=4)
    axes.set_ylim(bottom=0)
    return axes


def yearly_lines(lines: Mapping[str, pd.Series], label: str) -> Axes:
    """Named series, each indexed by year."""
    axes = _by_year(label)
    for name, values in lines.items():
        all_years = values.reindex(range(values.index.min(), values.index.max() + 1))
        axes.plot(all_years.index, all_years, "o-", markersize=4, label=name)
    axes.legend()
    axes.set_ylim(bottom=0)
    return axes


def _by_year(label: str, height: float = 2.7) -> Axes:
    axes = new_axes("Year", label, height=height)
    whole_number_ticks(axes.xaxis)
    return axes
