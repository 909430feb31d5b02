"""Puts each vessel's pings in order, and finds repeats, jumps, gaps and the speed made good.

A batch here holds whole vessels: ``vessel`` (a code), ``time`` (seconds since 1970), ``lon``, ``lat``,
``speed_kn`` (NaN when missing), ``file`` (a code) and ``row``.
"""

import numpy as np

from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.geo.projection import step_lengths_m
from vmsdepl.tracks import dropped_rows as ledger
from vmsdepl.tracks.batches import Batch, in_order, length, select
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.per_vessel import follows

_POSITION_SLACK_M = 500.0  # rounded or noisy positions seconds apart are not a jump
_LONGEST_EXCURSION = 3  # pings
_EXCURSION_PASSES = 3


def clean_tracks(pings: Batch, settings: EffortSettings, drops: Drops) -> Batch:
    """Sorted pings with ``interval_min`` and ``derived_kn``, both since the vessel's previous ping.

    A ping stands for the time since the previous one, so a vessel's first ping stands for none.
    """
    pings = _sorted(pings)
    same_vessel = follows(pings["vessel"])
    pings = drops.drop(pings, same_vessel & follows(pings["time"]), ledger.REPEAT)
    minutes, metres, jump = _steps(pings, settings.max_speed)
    for _ in range(_EXCURSION_PASSES):
        if not jump.any() or not (astray := _excursions(jump, minutes == 0)).any():
            break
        pings = drops.drop(pings, astray, ledger.JUMP)
        minutes, metres, jump = _steps(pings, settings.max_speed)
    gap = minutes > settings.max_gap_hours * 60
    with np.errstate(invalid="ignore", divide="ignore"):
        derived = np.where(minutes > 0, metres / minutes * (60 / METRES_PER_NM), np.nan)
    pings |= {"interval_min": minutes, "derived_kn": derived}
    pings = drops.drop(pings, gap, ledger.GAP)
    return drops.drop(pings, jump[~gap], ledger.JUMP)


def _sorted(pings: Batch) -> Batch:
    """By vessel and time. Ties go by content, so that the order of the input never matters."""
    if not length(pings):
        return pings
    elapsed = pings["time"] - pings["time"].min()
    key = pings["vessel"] * (elapsed.max() + 1) + elapsed
    if (key[1:] > key[:-1]).all():
        return pings
    order, ordered = in_order(key)
    tied = follows(ordered)
    tied[:-1] |= tied[1:]
    rows = order[tied]
    content = [pings[name][rows] for name in ("row", "file", "lat", "lon", "speed_kn")]
    order[tied] = rows[np.lexsort([*content, key[rows]])]
    return select(pings, order)


def _steps(pings: Batch, max_speed_kn: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Minutes and metres since the previous ping (0 for a vessel's first), and whether that is too fast."""
    minutes, metres = np.zeros((2, length(pings)), np.float32)
    same_vessel = follows(pings["vessel"])[1:]
    minutes[1:] = np.diff(pings["time"]) / 60 * same_vessel
    metres[1:] = step_lengths_m(pings["lon"], pings["lat"]) * same_vessel
    return minutes, metres, metres > minutes * (max_speed_kn * METRES_PER_NM / 60) + _POSITION_SLACK_M


def _excursions(jump: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Short runs of pings that jumps cut off from longer runs of the same track."""
    starts = np.flatnonzero(jump | first)
    size = np.diff(starts, append=len(jump))
    jump_in, jump_out = jump[starts], np.append(jump[starts[1:]], False)
    before, after = np.roll(size, 1), np.roll(size, -1)
    astray = np.where(
        jump_in & jump_out,
        size <= np.minimum(before, after),
        (jump_in & (size < before)) | (jump_out & (size < after)),
    )
    return np.repeat(astray & (size <= _LONGEST_EXCURSION), size)
