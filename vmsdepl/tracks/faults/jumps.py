"""Wild positions, which a vessel could reach only at an impossible speed."""

import numpy as np

from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.dropped_rows import JUMP, Drops
from vmsdepl.tracks.legs import Legs

_LONGEST_EXCURSION = 3  # pings; a longer run may be where the vessel really was
_PASSES = 3  # since dropping one excursion may show another


def drop_excursions(pings: Batch, legs: Legs, max_kn: float, drops: Drops) -> tuple[Batch, Legs, np.ndarray]:
    """The pings without those that jump away from their track, their legs, and whether each leg is still a jump."""
    is_jump = legs.faster_than(max_kn)
    for _ in range(_PASSES):
        if not is_jump.any() or not (is_astray := _excursions(is_jump, legs.first)).any():
            break
        pings = drops.drop(pings, is_astray, JUMP)
        legs = Legs.of(pings)
        is_jump = legs.faster_than(max_kn)
    return pings, legs, is_jump


def _excursions(is_jump: np.ndarray, is_first: np.ndarray) -> np.ndarray:
    """Whether each ping is in a short run that jumps cut off from longer runs of the same track."""
    starts = np.flatnonzero(is_jump | is_first)
    size = np.diff(starts, append=len(is_jump))
    jump_in, jump_out = is_jump[starts], np.append(is_jump[starts[1:]], False)
    size_before, size_after = np.roll(size, 1), np.roll(size, -1)
    is_shorter = np.where(
        jump_in & jump_out,
        size <= np.minimum(size_before, size_after),
        (jump_in & (size < size_before)) | (jump_out & (size < size_after)),
    )
    return np.repeat(is_shorter & (size <= _LONGEST_EXCURSION), size)
