"""The figure style, and matplotlib figures as page blocks."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, ScalarFormatter

from vmsdepl.core.formatting import number
from vmsdepl.report.colours import CATEGORIES

_MAX_VECTOR_POINTS = 1500  # more are drawn as an image, to keep the file small
_IMAGE_DPI = 150
_NARROW_LOG_RANGE = 300  # a log axis that spans a smaller ratio has ticks at 1, 2 and 5
_LARGE_TICK = 5000  # an axis that reaches this has its ticks written with commas, or in millions
_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#69737d",
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=CATEGORIES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "date.converter": "concise",
    "font.family": "sans-serif",
    "font.size": 10,
    "grid.color": "#e6e9ec",
    "svg.fonttype": "none",
    "svg.hashsalt": "vmsdepl",
    "text.parse_math": False,
    "text.usetex": False,
    "timezone": "UTC",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Within this block, nothing of the user's matplotlibrc or style sheet applies."""
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        yield


def new_axes(x_label: str, y_label: str, *, height: float = 3.3) -> Axes:
    """Axes in the house style, on a figure that stays legible at phone width. ``height`` is in inches."""
    with house_style():
        axes = Figure(figsize=(5, height), layout="constrained").add_subplot()
        axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def plot(drawing: Axes | Figure, caption: str) -> Markup:
    """A captioned figure. Neighbouring plots share a row on a wide screen. ``$`` is never mathematics."""
    figure: Any = drawing if isinstance(drawing, Figure) else drawing.figure
    buffer = io.StringIO()
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for axes in figure.axes:
            _tidy(axes)
        for text in figure.findobj(Text):
            text.set_parse_math(False)
        _write_svg(figure, buffer)
    svg = buffer.getvalue()
    svg = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", svg[svg.index("<svg") :], flags=re.S)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)  # these ids would repeat from figure to figure
    return Markup('<figure class="plot">{}<figcaption>{}</figcaption></figure>').format(Markup(svg), caption)


def _write_svg(figure: Figure, buffer: io.StringIO) -> None:
    """As ``savefig``, which would lay out and draw the figure twice."""
    canvas, dpi = figure.canvas, figure.dpi
    figure.dpi = _IMAGE_DPI
    try:
        FigureCanvasSVG(figure).print_svg(buffer, metadata={"Date": None})
    finally:
        figure.set_canvas(canvas)
        figure.dpi = dpi


def _tidy(axes: Axes) -> None:
    """Plain numbers on the ticks, an unboxed legend, and crowds of points as an image."""
    plain = FuncFormatter(lambda value, _: number(value, 6))
    for axis in (axes.xaxis, axes.yaxis):
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() in ("log", "symlog") and axis.isDefault_majfmt:
            axis.set_major_formatter(plain)
            axis.set_minor_formatter(NullFormatter())
            if axis.get_scale() == "log" and axis.isDefault_majloc and high < _NARROW_LOG_RANGE * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        elif type(axis.get_major_formatter()) is ScalarFormatter and max(-low, high) >= _LARGE_TICK:
            axis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))
    if legend := axes.get_legend():
        legend.get_frame().set_linewidth(0)
    for points in axes.collections:
        points.set_rasterized(len(points.get_offsets()) > _MAX_VECTOR_POINTS)  # type: ignore[arg-type]
    for line in axes.lines:
        line.set_rasterized(len(line.get_xydata()) > _MAX_VECTOR_POINTS)  # type: ignore[arg-type]


def _short(value: float) -> str:
    for size, suffix in ((1e9, " bn"), (1e6, " M")):
        if abs(value) >= size:
            return f"{value / size:,.6g}{suffix}"
    return number(value, 4)
