"""A cell's decline as a small SVG. A page holds hundreds, for which matplotlib is too slow and too wordy."""

import math

import numpy as np
from markupsafe import Markup

from vmsdepl.core.formatting import number
from vmsdepl.report.colours import BLUE, RED

_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 241, 8, 128
_MARGIN, _LEAST_LOG_RANGE = (
    0.08,
    1.0,
)  # of the vertical axis; a flat series must not be stretched to look steep
_MOST_LOG_TICKS = 6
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
    """Points with bars of ± ``spread``, and a line from ``line[0]`` at 0 to ``line[1]`` at ``line_hours``."""
    levels = np.r_[log_rate - spread, log_rate + spread, line]
    margin = max(_MARGIN * np.ptp(levels), (_LEAST_LOG_RANGE - np.ptp(levels)) / 2)
    low, high = levels.min() - margin, levels.max() + margin
    longest = max(line_hours, hours.max(initial=0))

    def across(value: np.ndarray | float) -> np.ndarray:
        return np.rint(np.interp(value, (0, longest), (_LEFT, _RIGHT))).astype(int)

    def down(value: np.ndarray | float) -> np.ndarray:
        return np.rint(np.interp(value, (low, high), (_BOTTOM, _TOP))).astype(int)

    columns = [(across(tick), tick) for tick in _even_ticks(longest)]
    rows = [(down(math.log(tick)), tick) for tick in _log_ticks(low, high)]
    dots = sorted(set(zip(across(hours).tolist(), down(log_rate).tolist(), strict=True)))
    bars = zip(across(hours), down(log_rate + spread), down(log_rate - spread), strict=True)
    return Markup(
        _FRAME.format(
            grid="".join(
                [
                    *(f"M{x} {_TOP}V{_BOTTOM}" for x, _ in columns),
                    *(f"M{_LEFT} {y}H{_RIGHT}" for y, _ in rows),
                ]
            ),
            ticks="".join(f'<text x="{x}" y="142">{number(tick)}</text>' for x, tick in columns)
            + "".join(
                f'<text x="46" y="{y + 4}" text-anchor="end">{number(tick)}</text>' for y, tick in rows
            ),
            dots="".join(f"M{x} {y}h0" for x, y in dots),
            bars="".join(f"M{x} {top}V{bottom}" for x, top, bottom in bars if top != bottom),
            size=8 if len(hours) <= 15 else 4,
            line=f"M{_LEFT} {down(line[0])}L{across(line_hours)} {down(line[1])}",
        )
    )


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
