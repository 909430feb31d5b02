"""Gathers dealt pings, from one stream or many, into parts that each hold whole vessels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from vmsdepl.tracks import partitions
from vmsdepl.tracks.batches import Batch, Column, Stored, join, length
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.partitions import BUCKETS, Codes, Dealt, Received

_COLUMNS: dict[Column, str] = {
    "vessel": "i4",
    "time": "i8",
    "lon": "f8",
    "lat": "f8",
    "speed_kn": "f4",
    "file": "i4",
    "row": "i8",
}


class Piece(NamedTuple):
    """Some rows of a dealt batch. ``recode`` has the fleet's ``vessel`` code for each code of its stream."""

    batch: Stored
    first: int
    stop: int
    recode: Stored


class Part(NamedTuple):
    """Whole vessels, in no order."""

    pieces: list[Piece]
    labelled: bool

    def load(self) -> Batch:
        """With the fleet's codes, and with labels if any of the fleet's pings has one."""
        batches = []
        for batch, first, stop, recode in self.pieces:
            pings = batch.cut(first, stop).load()
            pings["vessel"] = recode.load()["vessel"].take(pings["vessel"])
            batches.append(pings)
        batches = batches or [{name: np.zeros(0, kind) for name, kind in _COLUMNS.items()}]
        for pings in batches if self.labelled else ():
            pings.setdefault("label", np.full(length(pings), np.nan, np.float32))
        return join(batches)


@dataclass(frozen=True)
class Parts:
    """``received`` has a row for each vessel, in the order of the ids, which the fleet's codes follow."""

    parts: list[Part]
    batches: list[Stored]
    received: pd.DataFrame
    files: tuple[str, ...]
    drops: Drops
    pings_by_day: Counter[int]
    notes: tuple[str, ...]
    paths: tuple[Path, ...]
    read: int
    averaged_speeds: bool

    @classmethod
    def of(cls, hands: Sequence[Dealt], folder: Path | None) -> Self:
        """The first hand has the files and the notes of all.

        Which vessels share a part depends on their ids and counts, not on their order or on who read them.
        """
        ids, received, drops, days = Codes(), Received(), Drops(), Counter[int]()
        codes = [ids.of_distinct(hand.vessels.names) for hand in hands]
        vessels = pd.Index(sorted(ids.names), dtype=str)
        rank = vessels.get_indexer(ids.names).astype(np.int32)
        dealt = []
        for hand, own in zip(hands, map(rank.take, codes), strict=True):
            received.add(len(vessels), own, hand.received.pings, hand.received.first, hand.received.last)
            drops.entries += hand.drops.entries
            drops.by_vessel.update({(int(own[v]), why): n for (v, why), n in hand.drops.by_vessel.items()})
            days.update(hand.pings_by_day)
            recode = Stored.of({"vessel": own}, folder)
            dealt += [(batch, edges.tolist(), recode) for batch, edges in hand.batches]
        total = np.sum([np.zeros(BUCKETS + 1, int), *(edges for _, edges, _ in dealt)], axis=0)
        cuts = np.unique([0, *np.searchsorted(total, range(0, total[-1], partitions.ROWS_IN_PART)), BUCKETS])
        pieces = [
            [
                Piece(batch, edges[a], edges[b], recode)
                for batch, edges, recode in dealt
                if edges[b] > edges[a]
            ]
            for a, b in pairwise(cuts)
            if total[b] > total[a]
        ]
        labelled = any(hand.labelled for hand in hands)
        return cls(
            parts=[Part(some, labelled) for some in pieces or [[]]],
            batches=[batch for batch, _, _ in dealt],
            received=received.table(vessels),
            files=tuple(hands[0].files.names),
            drops=drops,
            pings_by_day=days,
            notes=tuple(hands[0].notes),
            paths=hands[0].paths,
            read=sum(hand.read for hand in hands),
            averaged_speeds=any(hand.averaged_speeds for hand in hands),
        )
