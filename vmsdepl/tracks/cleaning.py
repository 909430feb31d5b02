"""Puts each vessel's pings in order, and mends what its own track shows to be wrong.

A batch here holds whole vessels: ``vessel`` (a code), ``time`` (seconds since 1970), ``lon``, ``lat``,
``speed_kn`` (NaN when missing), ``file`` (a code) and ``row``.
"""

import numpy as np

from vmsdepl.core.settings import EffortSettings
from vmsdepl.tracks import dropped_rows as ledger
from vmsdepl.tracks.batches import Batch, in_order, length, select
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.faults import Fault
from vmsdepl.tracks.frozen_fixes import made_good_kn, thaw
from vmsdepl.tracks.legs import Legs
from vmsdepl.tracks.per_vessel import follows
from vmsdepl.tracks.speed_faults import forget_stuck

_LONGEST_EXCURSION = 3  # pings
_EXCURSION_PASSES = 3  # since dropping one excursion may show another


def clean_tracks(
    pings: Batch, legs: Legs, settings: EffortSettings, drops: Drops
) -> tuple[Batch, list[Fault]]:
    """Pings in order, without repeats, frozen fixes, jumps and stuck speeds.

    They gain ``interval_min`` and ``derived_kn``, both since the previous ping; a first ping has 0 and NaN.
    """
    max_gap_min = settings.max_gap_hours * 60
    if (repeat := (legs.minutes == 0) & ~legs.first).any():
        pings = drops.drop(pings, repeat, ledger.REPEAT)
        legs = Legs.of(pings)
    pings, frozen = thaw(pings, legs, max_gap_min, drops)
    if frozen:
        legs = Legs.of(pings)
    jump = legs.faster_than(settings.max_speed)
    for _ in range(_EXCURSION_PASSES):
        if not jump.any() or not (astray := _excursions(jump, legs.first)).any():
            break
        pings = drops.drop(pings, astray, ledger.JUMP)
        legs = Legs.of(pings)
        jump = legs.faster_than(settings.max_speed)
    pings, stuck = forget_stuck(pings, legs)
    pings = pings | {"interval_min": legs.minutes, "derived_kn": made_good_kn(pings, legs)}
    return drops.drop(pings, jump & (legs.minutes <= max_gap_min), ledger.JUMP), frozen + stuck


def in_track_order(pings: Batch) -> Batch:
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
