"""Holds the towing found from speeds against the tows that observed vessels logged."""

from dataclasses import dataclass

import numpy as np

from vmsdepl.tracks.batches import Batch

MIN_LABELLED_PINGS = 30


@dataclass(frozen=True)
class Labels:
    """For each ping of the observed vessels: is it inside a logged tow, and which haul is it part of?

    A haul is a logged tow and the pause after it, when that pause is too short to hide an unlogged tow.
    Only within hauls is it known what a vessel did, since a log may hold only some of a trip's tows.
    """

    towing: np.ndarray
    haul: np.ndarray  # -1 outside every haul


def label_pings(pings: Batch, tows: Batch) -> Labels:
    """``tows`` holds ``vessel``, ``start`` and ``stop``; a vessel of -1 has no track."""
    known = tows["vessel"] >= 0
    if not known.any():
        return Labels(np.zeros(len(pings["time"]), bool), np.full(len(pings["time"]), -1))
    apart = 1 << 39
    start, stop = (
        tows["vessel"][known].astype(np.int64) * apart + tows[end][known] for end in ("start", "stop")
    )
    order = np.argsort(start)
    start, stop = start[order], stop[order]
    pause = np.append(start[1:] - stop[:-1], apart)
    whole = (pause >= 0) & (pause < np.median(stop - start))
    moment = pings["vessel"].astype(np.int64) * apart + pings["time"]
    tow = np.searchsorted(start, moment, side="right") - 1
    return Labels(
        towing=(tow >= 0) & (moment < stop[tow]),
        haul=np.where((tow >= 0) & whole[tow], tow, -1),
    )


def calibrate(chance: np.ndarray, labels: Labels) -> tuple[float, float] | None:
    """Logged towing over towing found from speeds, and the relative SE of that ratio; None on too few pings."""
    rows = labels.haul >= 0
    if rows.sum() < MIN_LABELLED_PINGS or chance[rows].sum() == 0:
        return None
    logged, found = labels.towing[rows], chance[rows]
    ratio = logged.sum() / found.sum()
    by_haul = np.bincount(labels.haul[rows], logged - ratio * found)
    return float(ratio), float(np.sqrt(by_haul @ by_haul) / max(logged.sum(), 1))
