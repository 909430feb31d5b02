"""The plots of designed experiments."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import MaxNLocator

from vmsdepl.core.estimate import Estimate
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.efficiency.experiments.fit import ExperimentFit
from vmsdepl.efficiency.experiments.layout import Experiment
from vmsdepl.efficiency.experiments.swaths import general_heading
from vmsdepl.report.colours import BLACK, BLUE, GREY, ORANGE
from vmsdepl.report.figures import interval_rows, new_axes, percent_ticks

_PIXELS_ALONG, _PIXELS_ACROSS = 80, 200  # the number of passes changes far faster across the tows than along


def passes_plot(experiment: Experiment) -> Axes:
    """The tows as recorded, over the number of passes that each piece of ground had by the end.

    Places are complex numbers, east + i north in metres. Dividing by the heading turns the tows onto the real axis.
    """
    swaths = experiment.swaths
    heading = general_heading(swaths)
    corners = np.concatenate([swath.corners for swath in swaths]) / heading
    margin = experiment.gear_width_m * (1 + 1j)
    origin = complex(corners.real.min(), corners.imag.min()) - margin
    size = complex(corners.real.max(), corners.imag.max()) + margin - origin
    along = (np.arange(_PIXELS_ALONG) + 0.5) / _PIXELS_ALONG * size.real
    across = (np.arange(_PIXELS_ACROSS) + 0.5) / _PIXELS_ACROSS * size.imag
    places = (origin + along + 1j * across[:, None]).ravel() * heading
    passes = np.sum([swath.covers(swath.locate(places)) for swath in swaths], axis=0)

    bearing = (90 - np.angle(heading, deg=True)) % 360
    axes = new_axes(f"Along the tows, towards {bearing:03.0f}° (m)", "Across (m)")
    most = max(passes.max(), 2)
    image = axes.imshow(
        np.ma.masked_equal(passes, 0).reshape(_PIXELS_ACROSS, _PIXELS_ALONG),
        cmap=colormaps["YlGnBu"].resampled(256),
        norm=BoundaryNorm(np.arange(most + 1) + 0.5, 256, extend="min"),
        extent=(0, size.real, 0, size.imag),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    for swath in swaths:
        path = swath.corners / heading - origin
        axes.plot(path.real, path.imag, color=BLACK, lw=0.3, alpha=0.6)
    axes.grid(False)
    bar = axes.figure.colorbar(image, label="Passes", ticks=MaxNLocator(integer=True), extend="neither")
    bar.minorticks_off()
    return axes


def catch_plot(fit: ExperimentFit, unit: str | None) -> Axes:
    """Each catch against the area effectively swept, with the line that an even density would give."""
    tows = fit.tow_table().join(fit.experiment.tows["catch"])
    area_m2 = tows["effective_km2"] * M2_PER_KM2
    axes = new_axes("Area effectively swept (m²)", f"Catch ({unit})" if unit else "Catch")
    axes.axline((0, 0), slope=tows["catch"].sum() / area_m2.sum(), color=GREY)
    order = np.arange(len(tows)) + 1
    dots = axes.scatter(area_m2, tows["catch"], c=order, s=22, cmap="viridis", zorder=3, clip_on=False)
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.figure.colorbar(dots, label="Order of the tow", ticks=MaxNLocator(integer=True))
    return axes


def position_plot(table: pd.DataFrame) -> Axes:
    """The efficiency and its interval under each error in the positions. The one in use is marked."""
    axes = new_axes("Error in position, SD (m)", "Efficiency")
    axes.fill_between(
        table["position_error_m"],
        table["efficiency_lower"],
        table["efficiency_upper"],
        color=BLUE,
        alpha=0.15,
        lw=0,
    )
    axes.plot(table["position_error_m"], table["efficiency"], ".-", color=BLUE)
    used = table[table["used"]]
    axes.plot(used["position_error_m"], used["efficiency"], "o", color=ORANGE, markersize=9)
    percent_ticks(axes.yaxis)
    axes.set_ylim(0, 1)
    return axes


def pooled_plot(experiments: pd.DataFrame, pooled: Estimate) -> Axes:
    """Each experiment's efficiency and interval, over those of their mean."""
    estimates = (experiments[name] for name in ("efficiency", "efficiency_lower", "efficiency_upper"))
    axes = interval_rows("Efficiency", "Experiment", list(experiments["experiment"]), *estimates)
    axes.axvspan(pooled.lower, pooled.upper, color=GREY, alpha=0.35, lw=0, zorder=0)
    axes.axvline(pooled.estimate, color=BLACK)
    axes.set_xlim(0, 1)
    percent_ticks(axes.xaxis)
    return axes
