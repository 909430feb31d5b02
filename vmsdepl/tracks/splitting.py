"""Splits the fleet's pings into parts that each hold whole tracks, so that a worker can clean one part by itself.

It takes two stages. As a stream is read, each of its batches is sorted into buckets by a hash of the vessel's id
(:func:`sort_into_buckets`). Once every stream is read, neighbouring buckets are gathered into parts of a convenient
size (:func:`gather_parts`).
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.times import DAY_S, seconds
from vmsdepl.io.readers.towing_labels import LABEL
from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import Batch, Codes, ColumnName, Stored, join, length, select
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.study_area import Bounds
from vmsdepl.tracks.workspace import Workspace

ROWS_IN_MEMORY = 2_000_000  # larger inputs wait on disk
ROWS_IN_PART = 700_000  # that one worker cleans at a time
_ROWS_BETWEEN_MESSAGES = 5_000_000  # of progress
_BUCKETS = 1024  # enough that even a very large fleet can be cut into parts of about one size
_NO_PINGS: dict[ColumnName, str] = {
    "vessel": "i4",
    "time": "i8",
    "lon": "f8",
    "lat": "f8",
    "speed_kn": "f4",
    "file": "i4",
    "row": "i8",
}


class Received:
    """What each vessel sent: the number of its ``pings``, and the ``first`` and ``last`` of their times, by code."""

    def __init__(self) -> None:
        self.pings, self.first, self.last = np.zeros((3, 0), np.int64)

    def add(
        self, vessels: int, vessel: np.ndarray, pings: np.ndarray | int, first: np.ndarray, last: np.ndarray
    ) -> None:
        """Count more ``pings`` for each ``vessel`` code. The fleet has by now so many ``vessels``."""
        new_vessels, limits = vessels - len(self.pings), np.iinfo(np.int64)
        self.pings = np.append(self.pings, np.zeros(new_vessels, np.int64))
        self.first = np.append(self.first, np.full(new_vessels, limits.max))
        self.last = np.append(self.last, np.full(new_vessels, limits.min))
        np.add.at(self.pings, vessel, pings)
        np.minimum.at(self.first, vessel, first)
        np.maximum.at(self.last, vessel, last)

    def table(self, ids: pd.Index) -> pd.DataFrame:
        """Those three columns by id, with zeros for a vessel none of whose rows could be used."""
        columns = {"pings": self.pings, "first": self.first, "last": self.last}
        return pd.DataFrame({name: np.where(self.pings, values, 0) for name, values in columns.items()}, ids)


class BucketedBatch(NamedTuple):
    """Pings in order of bucket. Those of bucket b are the rows from ``edges[b]`` up to ``edges[b + 1]``."""

    pings: Stored
    edges: np.ndarray


@dataclass
class BucketedStream:
    """What was read from one stream. Its vessel codes are its own, and follow ``vessels.names``."""

    files: Codes
    drops: Drops
    vessels: Codes = field(default_factory=Codes)
    batches: list[BucketedBatch] = field(default_factory=list)
    received: Received = field(default_factory=Received)
    pings_by_day: Counter[int] = field(default_factory=Counter)
    notes: dict[str, None] = field(default_factory=dict)  # a set that keeps its order
    paths: tuple[Path, ...] = ()
    read: int = 0
    averaged_speeds: bool = False
    labelled: bool = False

    def enter(self, records: Records) -> Batch:
        """Count what the reader gave, and return its pings as a batch."""
        self.read += records.read
        self.paths = records.files
        self.notes |= dict.fromkeys(records.notes)
        self.averaged_speeds |= records.averaged_speeds
        self.labelled |= LABEL in records.frame
        self.drops.record_from_reader(records, self.files)
        pings = _as_batch(records.frame, self.vessels, self.files)
        self.received.add(len(self.vessels.names), pings["vessel"], 1, pings["time"], pings["time"])
        self.pings_by_day.update(_count_by_day(pings["time"]))
        return pings


def read_in_one_stream(
    stream: Iterable[Records],
    bounds: Bounds,
    settings: EffortSettings,
    workspace: Workspace,
    progress: Callable[[str], None],
) -> BucketedStream:
    """Read all the pings in this process, and turn to the disk once they prove many."""
    last_count = 0

    def folder_after(read: int) -> Path | None:
        nonlocal last_count
        report_reading(last_count, read, progress)
        last_count = read
        if read > ROWS_IN_MEMORY:
            workspace.spill()
        return workspace.folder

    return sort_into_buckets(stream, bounds, settings, folder_after)


def report_reading(before: int, after: int, progress: Callable[[str], None]) -> None:
    """Say how many rows have been read, every few million."""
    if after // _ROWS_BETWEEN_MESSAGES > before // _ROWS_BETWEEN_MESSAGES:
        progress(f"Reading pings: {after:,} so far")


def sort_into_buckets(
    stream: Iterable[Records],
    bounds: Bounds,
    settings: EffortSettings,
    folder_after: Callable[[int], Path | None],
    files: Iterable[str] = (),
) -> BucketedStream:
    """Read a stream, leaving out the pings that are far from the study.

    ``folder_after`` says where batches wait once so many rows are read. The names in ``files`` get the first codes,
    so that several streams can agree on them.
    """
    bucketed = BucketedStream(Codes(files), Drops(brief=settings.brief_dropped))
    bucket_of_vessel = np.zeros(0, np.int16)
    for records in stream:
        bucketed.drops.folder = folder = folder_after(bucketed.read + records.read)
        pings = bounds.drop_distant(bucketed.enter(records), settings, bucketed.drops)
        new_ids = bucketed.vessels.names[len(bucket_of_vessel) :].to_numpy(object)
        new_buckets = pd.util.hash_array(new_ids, categorize=False) % _BUCKETS
        bucket_of_vessel = np.append(bucket_of_vessel, new_buckets.astype(np.int16))
        bucket = bucket_of_vessel.take(pings["vessel"])
        edges = np.append(0, np.cumsum(np.bincount(bucket, minlength=_BUCKETS)))
        by_bucket = Stored.of(select(pings, np.argsort(bucket, kind="stable")), folder)
        bucketed.batches.append(BucketedBatch(by_bucket, edges))
    return bucketed


def _as_batch(frame: pd.DataFrame, vessels: Codes, files: Codes) -> Batch:
    pings: Batch = {
        "vessel": vessels.of(frame["vessel_id"]),
        "time": seconds(frame["time"]),
        "lon": frame["lon"].to_numpy(np.float64),
        "lat": frame["lat"].to_numpy(np.float64),
        "speed_kn": frame["speed_kn"].to_numpy(np.float32),
        "file": _narrowed(files.of(frame["file"]), np.int16),
        "row": _narrowed(frame["row"].to_numpy(np.int64), np.int32),
    }
    if LABEL in frame:
        pings["label"] = frame[LABEL].to_numpy(np.float32)
    return pings


def _narrowed(values: np.ndarray, kind: type[np.signedinteger]) -> np.ndarray:
    """The values in fewer bytes if they fit, since every pass over the pings reads and writes them."""
    return values.astype(kind) if values.max(initial=0) <= np.iinfo(kind).max else values


def _count_by_day(time: np.ndarray) -> dict[int, int]:
    day = time // DAY_S
    first = int(day.min(initial=0))
    counts = np.bincount(day - first)
    return {first + int(offset): int(counts[offset]) for offset in np.flatnonzero(counts)}


class _Piece(NamedTuple):
    """Some rows of a bucketed batch. ``fleet_codes`` has the fleet's ``vessel`` code for each code of its stream."""

    batch: Stored
    first: int
    stop: int
    fleet_codes: Stored

    def load(self) -> Batch:
        pings = self.batch.cut(self.first, self.stop).load()
        return pings | {"vessel": self.fleet_codes.load()["vessel"].take(pings["vessel"])}


class Part(NamedTuple):
    """Where to find all the pings of some vessels. ``labelled`` is whether any ping of the fleet has a label."""

    pieces: list[_Piece]
    labelled: bool

    def load(self) -> Batch:
        """The pings, in no order, with the fleet's vessel codes."""
        batches = [piece.load() for piece in self.pieces]
        if not batches:
            batches = [{name: np.zeros(0, kind) for name, kind in _NO_PINGS.items()}]
        if self.labelled:
            for pings in batches:
                pings.setdefault("label", np.full(length(pings), np.nan, np.float32))
        return join(batches)


@dataclass(frozen=True)
class SplitFleet:
    """All the pings that were read, in ``parts``, whose rows lie in ``batches``.

    ``received`` is a :meth:`Received.table` in order of id. From here on, a vessel's code is its row in that table.
    """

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


def gather_parts(streams: Sequence[BucketedStream], folder: Path | None) -> SplitFleet:
    """Give all the streams one set of vessel codes, and cut them into parts. The first has every file and note.

    Which vessels share a part depends on their ids and counts, not on their order or on who read them.
    """
    ids, codes_by_stream = _fleet_codes(streams)
    received, drops, pings_by_day = Received(), Drops(), Counter[int]()
    batches: list[tuple[BucketedBatch, Stored]] = []
    for stream, codes in zip(streams, codes_by_stream, strict=True):
        received.add(len(ids), codes, stream.received.pings, stream.received.first, stream.received.last)
        drops.entries += stream.drops.entries
        for (vessel, reason), count in stream.drops.by_vessel.items():
            drops.by_vessel[int(codes[vessel]), reason] += count
        pings_by_day.update(stream.pings_by_day)
        fleet_codes = Stored.of({"vessel": codes}, folder)
        batches += [(batch, fleet_codes) for batch in stream.batches]
    labelled = any(stream.labelled for stream in streams)
    return SplitFleet(
        parts=[Part(pieces, labelled) for pieces in _pieces_by_part(batches)],
        batches=[batch.pings for batch, _ in batches],
        received=received.table(ids),
        files=tuple(streams[0].files.names),
        drops=drops,
        pings_by_day=pings_by_day,
        notes=tuple(streams[0].notes),
        paths=streams[0].paths,
        read=sum(stream.read for stream in streams),
        averaged_speeds=any(stream.averaged_speeds for stream in streams),
    )


def _fleet_codes(streams: Sequence[BucketedStream]) -> tuple[pd.Index, list[np.ndarray]]:
    """All the ids in order and, for each stream, the place among them of each of its own."""
    seen = Codes()
    places = [seen.of_distinct(stream.vessels.names) for stream in streams]
    ids = pd.Index(sorted(seen.names), dtype=str)
    rank = ids.get_indexer(seen.names).astype(np.int32)
    return ids, [rank.take(place) for place in places]


def _pieces_by_part(batches: list[tuple[BucketedBatch, Stored]]) -> list[list[_Piece]]:
    """A part is a run of buckets that holds about ``ROWS_IN_PART`` pings. With no pings there is one empty part."""
    rows_before = sum((batch.edges for batch, _ in batches), np.zeros(_BUCKETS + 1, int))
    starts = np.searchsorted(rows_before, range(0, rows_before[-1], ROWS_IN_PART))
    cuts = np.unique([0, *starts, _BUCKETS])
    parts: list[list[_Piece]] = [[] for _ in cuts[1:]]
    for batch, fleet_codes in batches:
        for pieces, (first, stop) in zip(parts, pairwise(batch.edges[cuts].tolist()), strict=True):
            if stop > first:
                pieces.append(_Piece(batch.pings, first, stop, fleet_codes))
    return [pieces for pieces in parts if pieces] or [[]]
