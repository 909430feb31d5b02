"""The style of every plot, and matplotlib figures as blocks of a page."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, cast

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import (
    AutoLocator,
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
    ScalarFormatter,
)
from numpy.typing import ArrayLike

from vmsdepl.core.formatting import number
from vmsdepl.report.colours import BLUE, CATEGORIES

_WIDTH_INCHES = 5  # text is still legible when a plot is shrunk to the width of a phone
_MAX_VECTOR_POINTS = 1500  # more are drawn as an image, to keep the file small
_IMAGE_DPI = 150
_MOST_TICK_GAPS = 6  # along an axis; most of the time that a plot takes goes on its ticks
_NARROW_LOG_RANGE = 300  # a log axis that spans a smaller ratio has ticks at 1, 2 and 5
_LARGE_TICK = 5000  # an axis that reaches this has its ticks written with commas, or in millions
_LONGEST_NAME = 24  # characters of a row's name; more would squeeze the plot
_ROW_INCHES, _MARGIN_INCHES = 0.2, 1.2  # of the height of a plot with named rows

# Lengths in points: the height of a line of text, and the gap between one text and the next.
_POINTS_PER_INCH, _LINE, _GAP = 72, 12, 4

_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#69737d",
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=CATEGORIES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titley": 1.0,  # otherwise every plot is measured to place a title, even when it has none
    "date.converter": "concise",
    "font.family": "sans-serif",
    "font.size": 10,
    "grid.color": "#e6e9ec",
    "svg.fonttype": "none",
    "svg.hashsalt": "vmsdepl",
    "text.parse_math": False,
    "text.usetex": False,
    "timezone": "UTC",
    "xtick.bottom": False,  # the grid does the work of tick marks
    "xtick.major.size": 0,
    "xtick.major.pad": _GAP,
    "ytick.left": False,
    "ytick.major.size": 0,
    "ytick.major.pad": _GAP,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Within this block, nothing of the user's matplotlibrc or style sheet applies."""
    if mpl.rcParams["svg.hashsalt"] == _STYLE["svg.hashsalt"]:  # an outer block has set the style already
        yield
        return
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        yield


def new_axes(x_label: str, y_label: str, *, height: float = 3.3) -> Axes:
    """Axes in the house style, on a figure of their own. ``height`` is in inches."""
    with house_style():
        axes = Figure(figsize=(_WIDTH_INCHES, height), layout="constrained").add_subplot()
        axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def interval_rows(
    x_label: str,
    y_label: str,
    names: Sequence[object],
    estimate: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
) -> Axes:
    """Axes with a dot and its interval for each name, from the top down."""
    axes = new_axes(x_label, y_label, height=_MARGIN_INCHES + _ROW_INCHES * len(names))
    rows = range(len(names))
    axes.hlines(rows, lower, upper, color=BLUE, linewidth=1.2)
    axes.plot(estimate, rows, "o", color=BLUE, markersize=5)
    axes.set_yticks(rows, [str(name)[:_LONGEST_NAME] for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(False, axis="y")
    return axes


def whole_number_ticks(axis: Axis) -> None:
    """For years, ages and the like."""
    axis.set_major_locator(MaxNLocator(_MOST_TICK_GAPS, integer=True, steps=[1, 2, 5, 10]))


def percent_ticks(axis: Axis) -> None:
    """For an axis whose values are fractions."""
    axis.set_major_locator(MaxNLocator(_MOST_TICK_GAPS, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{number(round(100 * share, 6))}%"))


def plot(drawing: Axes | Figure, caption: str) -> Markup:
    """A captioned figure. Neighbouring plots share a row on a wide screen. ``$`` is never mathematics.

    A ``Figure`` may be the user's, and keeps its own layout. ``Axes`` are laid out here, if that is quicker.
    """
    figure = drawing if isinstance(drawing, Figure) else cast(Figure, drawing.figure)
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for axes in figure.axes:
            _tidy(axes)
        if isinstance(drawing, Axes) and _has_only_plain_labels_around(drawing):
            _set_margins(figure, drawing)
        for text in figure.findobj(Text):
            text.set_parse_math(False)
        svg = _svg_of(figure)
    return Markup('<figure class="plot">{}<figcaption>{}</figcaption></figure>').format(svg, caption)


def notebook_figure(axes: Axes) -> Figure:
    """The figure that holds ``axes``, made to show in a notebook. Without pyplot it would not."""
    figure = cast(Figure, axes.figure)
    figure._repr_html_ = partial(plot, figure, "")  # type: ignore[method-assign]
    return figure


def _svg_of(figure: Figure) -> Markup:
    """The figure as an SVG element. ``savefig`` would lay it out and draw it twice."""
    buffer, canvas, dpi = io.StringIO(), figure.canvas, figure.dpi
    figure.dpi = _IMAGE_DPI
    try:
        FigureCanvasSVG(figure).print_svg(buffer, metadata={"Date": None})
    finally:
        figure.set_canvas(canvas)
        figure.dpi = dpi
    document = buffer.getvalue()
    svg = document[document.index("<svg") :]
    svg = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", svg, flags=re.S)
    return Markup(re.sub(r'<g id="[^"]*"', "<g", svg))  # these ids would repeat from figure to figure


def _tidy(axes: Axes) -> None:
    """Few ticks with plain numbers, a legend without a box, and crowds of points as an image."""
    _tidy_ticks(axes.xaxis)
    _tidy_ticks(axes.yaxis)
    if legend := axes.get_legend():
        legend.get_frame().set_linewidth(0)
    for points in axes.collections:
        points.set_rasterized(len(points.get_offsets()) > _MAX_VECTOR_POINTS)  # type: ignore[arg-type]
    for line in axes.lines:
        line.set_rasterized(len(line.get_xydata()) > _MAX_VECTOR_POINTS)  # type: ignore[arg-type]


def _tidy_ticks(axis: Axis) -> None:
    """Ticks and labels that the caller has chosen are left alone."""
    low, high = sorted(axis.get_view_interval())
    axis.set_minor_locator(NullLocator())
    if isinstance(locator := axis.get_major_locator(), AutoLocator):
        locator.set_params(nbins=_MOST_TICK_GAPS)
    if axis.get_scale() in ("log", "symlog") and axis.isDefault_majfmt:
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 6)))
        if axis.get_scale() == "log" and axis.isDefault_majloc and high < _NARROW_LOG_RANGE * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    elif type(axis.get_major_formatter()) is ScalarFormatter and max(-low, high) >= _LARGE_TICK:
        axis.set_major_formatter(FuncFormatter(lambda value, _: _large_number(value)))


def _large_number(value: float) -> str:
    for size, suffix in ((1e9, " bn"), (1e6, " M")):
        if abs(value) >= size:
            return f"{value / size:,.6g}{suffix}"
    return number(value, 4)


def _has_only_plain_labels_around(axes: Axes) -> bool:
    """Whether the margins hold no colour bar, legend, free text, slanted label or common factor such as 1e-6."""
    legend = axes.get_legend()
    has_legend_outside = legend is not None and legend.get_bbox_to_anchor().bounds != axes.bbox.bounds
    if len(axes.figure.axes) > 1 or axes.texts or has_legend_outside:
        return False
    labels = axes.get_xticklabels() + axes.get_yticklabels()  # this also makes each formatter find its factor
    has_factor = any(axis.get_major_formatter().get_offset() for axis in (axes.xaxis, axes.yaxis))
    return not has_factor and not any(label.get_rotation() for label in labels)


def _set_margins(figure: Figure, axes: Axes) -> None:
    """Leave room for the labels. Matplotlib's own layout would take as long as all the rest of the drawing."""
    width, height = figure.get_size_inches() * _POINTS_PER_INCH
    x_ticks, y_ticks = _labels_in_view(axes.xaxis), _labels_in_view(axes.yaxis)
    x_tick_lines = 1 + max((label.get_text().count("\n") for label in x_ticks), default=0)
    y_label_edge = _GAP + _LINE if axes.get_ylabel() else 0
    x_label_edge = _GAP + _LINE if axes.get_xlabel() else 0
    left = y_label_edge + 2 * _GAP + _widest(y_ticks)
    bottom = x_label_edge + _GAP + x_tick_lines * _LINE + _GAP / 2
    # The last tick may be at the very end of its axis, and then half of its label lies beyond.
    right, top = _GAP + _widest(x_ticks[-1:]) / 2, _LINE / 2
    figure.set_layout_engine("none")
    axes.set_position(
        (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    )
    middle_x, middle_y = (left + width - right) / 2, (bottom + height - top) / 2
    axes.xaxis.set_label_coords(middle_x / width, x_label_edge / height, figure.transFigure)
    axes.yaxis.set_label_coords(y_label_edge / width, middle_y / height, figure.transFigure)


def _labels_in_view(axis: Axis) -> list[Text]:
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    return [label for place, label in ticks if low - slack <= place <= high + slack]


def _widest(labels: Iterable[Text]) -> float:
    """The width of the widest line of these labels, in points."""
    lines = ((line, label.get_fontsize()) for label in labels for line in label.get_text().splitlines())
    return max((_text_width(line, size) for line, size in lines), default=0)


@lru_cache(1024)
def _text_width(text: str, size: float) -> float:
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)[0]
