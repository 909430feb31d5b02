"""Gathers partitioned pings, from one stream or many, into parts that each hold whole vessels."""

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
from vmsdepl.tracks.partitions import BUCKETS, Codes, Partitioned, Received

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
    """Some rows of a partitioned batch. ``recode`` has the fleet's ``vessel`` code for each code of its stream."""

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
    def of(cls, streams: Sequence[Partitioned], folder: Path | None) -> Self:
        """The first stream has the files and the notes of all.

        Which vessels share a part depends on their ids and counts, not on their order or on who read them.
        """
        ids, received, drops, days = Codes(), Received(), Drops(), Counter[int]()
        codes = [ids.of_distinct(stream.vessels.names) for stream in streams]
        vessels = pd.Index(sorted(ids.names), dtype=str)
        rank = vessels.get_indexer(ids.names).astype(np.int32)
        batches = []
        for stream, own in zip(streams, map(rank.take, codes), strict=True):
            received.add(
                len(vessels), own, stream.received.pings, stream.received.first, stream.received.last
            )
            drops.entries += stream.drops.entries
            drops.by_vessel.update({(int(own[v]), why): n for (v, why), n in stream.drops.by_vessel.items()})
            days.update(stream.pings_by_day)
            recode = Stored.of({"vessel": own}, folder)
            batches += [(batch, edges.tolist(), recode) for batch, edges in stream.batches]
        total = np.sum([np.zeros(BUCKETS + 1, int), *(edges for _, edges, _ in batches)], axis=0)
        cuts = np.unique([0, *np.searchsorted(total, range(0, total[-1], partitions.ROWS_IN_PART)), BUCKETS])
        pieces = [
            [
                Piece(batch, edges[a], edges[b], recode)
                for batch, edges, recode in batches
                if edges[b] > edges[a]
            ]
            for a, b in pairwise(cuts)
            if total[b] > total[a]
        ]
        labelled = any(stream.labelled for stream in streams)
        return cls(
            parts=[Part(some, labelled) for some in pieces or [[]]],
            batches=[batch for batch, _, _ in batches],
            received=received.table(vessels),
            files=tuple(streams[0].files.names),
            drops=drops,
            pings_by_day=days,
            notes=tuple(streams[0].notes),
            paths=streams[0].paths,
            read=sum(stream.read for stream in streams),
            averaged_speeds=any(stream.averaged_speeds for stream in streams),
        )
