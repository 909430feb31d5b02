"""A cell's decline as a small SVG. A page holds hundreds, for which matplotlib is too slow and too wordy."""

import math

import numpy as np
from markupsafe import Markup

from vmsdepl.core.formatting import number
from vmsdepl.report.colours import BLUE, RED

_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 241, 8, 128  # the edges of the plotted area, in the SVG's units
_MARGIN = 0.08  # of the vertical range, left clear above and below
_LEAST_LOG_RANGE = 1.0  # a flat series must not be stretched to look steep
_MOST_LOG_TICKS = 6
_FEW_DOTS, _LARGE_DOT, _SMALL_DOT = 15, 8, 4  # more dots than the first are drawn small
_FRAME = (
    '<svg viewBox="0 0 260 162" font-size="11" fill="#39434d" text-anchor="middle" role="img" '
    'aria-label="Catch rate against fleet bottom time">'
    '<path d="{grid}" stroke="#e0e4e8"/>{ticks}'
    '<text x="148" y="158">Fleet bottom time (hours)</text>'
    '<text transform="rotate(-90)" x="-68" y="10">Catch per minute</text>'
    f'<path d="{{bars}}" stroke="{BLUE}"/>'
    f'<path d="{{dots}}" stroke="{BLUE}" stroke-width="{{size}}" stroke-linecap="round" opacity=".75"/>'
    f'<path d="{{line}}" stroke="{RED}" stroke-width="2"/></svg>'
)


def decline_chart(
    hours: np.ndarray, log_rate: np.ndarray, spread: np.ndarray, line_hours: float, line: tuple[float, float]
) -> Markup:
    """Dots with bars of ± ``spread``, and a line from ``line[0]`` at 0 hours to ``line[1]`` at ``line_hours``.

    The arrays have one entry for each dot. ``log_rate``, ``spread`` and ``line`` are in logs of catch per minute.
    """
    levels = np.r_[log_rate - spread, log_rate + spread, line]
    margin = max(_MARGIN * np.ptp(levels), (_LEAST_LOG_RANGE - np.ptp(levels)) / 2)
    low, high = levels.min() - margin, levels.max() + margin
    longest = max(line_hours, hours.max(initial=0))

    def x_of(value: np.ndarray | float) -> np.ndarray:
        return np.rint(np.interp(value, (0, longest), (_LEFT, _RIGHT))).astype(int)

    def y_of(value: np.ndarray | float) -> np.ndarray:
        return np.rint(np.interp(value, (low, high), (_BOTTOM, _TOP))).astype(int)

    grid, labels = [], []
    for tick in _even_ticks(longest):
        grid.append(f"M{x_of(tick)} {_TOP}V{_BOTTOM}")
        labels.append(f'<text x="{x_of(tick)}" y="142">{number(tick)}</text>')
    for tick in _log_ticks(low, high):
        y = y_of(math.log(tick))
        grid.append(f"M{_LEFT} {y}H{_RIGHT}")
        labels.append(f'<text x="46" y="{y + 4}" text-anchor="end">{number(tick)}</text>')
    dots = sorted(set(zip(x_of(hours).tolist(), y_of(log_rate).tolist(), strict=True)))
    bars = zip(x_of(hours), y_of(log_rate + spread), y_of(log_rate - spread), strict=True)
    svg = _FRAME.format(
        grid="".join(grid),
        ticks="".join(labels),
        dots="".join(f"M{x} {y}h0" for x, y in dots),  # a line of no length, whose round ends make a dot
        bars="".join(f"M{x} {top}V{bottom}" for x, top, bottom in bars if top != bottom),
        size=_LARGE_DOT if len(hours) <= _FEW_DOTS else _SMALL_DOT,
        line=f"M{_LEFT} {y_of(line[0])}L{x_of(line_hours)} {y_of(line[1])}",
    )
    return Markup(svg)


def _even_ticks(longest: float) -> np.ndarray:
    """Up to five round numbers, evenly spaced from zero to ``longest``."""
    steps = 10.0 ** math.floor(math.log10(longest / 4)) * np.array([1, 2, 5, 10])
    return np.arange(0, longest * 1.001, steps[steps >= longest / 4.5][0])


def _log_ticks(low: float, high: float) -> np.ndarray:
    """Up to six round numbers whose logarithms lie from ``low`` to ``high``."""
    decades = 10.0 ** np.arange(math.floor(low / math.log(10)), math.ceil(high / math.log(10)) + 1)
    for multiples in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = np.outer(decades, multiples).ravel()
        ticks = ticks[(np.log(ticks) >= low) & (np.log(ticks) <= high)]
        if len(ticks) <= _MOST_LOG_TICKS:
            break
    return ticks[:: math.ceil(len(ticks) / _MOST_LOG_TICKS)]
