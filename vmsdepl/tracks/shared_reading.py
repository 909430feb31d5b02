"""Has each worker read and partition its own files and row groups, and skips those far from the study."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from vmsdepl.core.errors import InputError
from vmsdepl.core.settings import EffortSettings
from vmsdepl.io.readers.ping_choice import joined_census
from vmsdepl.io.readers.ping_shares import Chunk, PingFiles, bundled, distinct_notes
from vmsdepl.io.sources import Share
from vmsdepl.tracks import partitions
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.partitions import Codes, Partitioned, partition
from vmsdepl.tracks.study_area import DAY_S, Bounds
from vmsdepl.tracks.workspace import Workspace

ROWS_IN_SHARE = 1_000_000  # that one worker reads at a time
_ALONE = "Reading pings again from start to end, since some could not be read apart from the rest"
Outcome = TypeVar("Outcome")


def partition_files(
    files: PingFiles,
    bounds: Bounds,
    settings: EffortSettings,
    workspace: Workspace,
    progress: Callable[[str], None],
) -> list[Partitioned] | None:
    """None where one reading from start to end is as quick, or is needed.

    Only that reading can say whether a fault in one share is a fault of the whole, and where it first occurs.
    """
    chunks = files.chunks()
    reasons = [
        bounds.why_distant(chunk.time, chunk.lon, chunk.lat, settings) if settings.brief_dropped else None
        for chunk in chunks
    ]
    wanted = [chunk for chunk, reason in zip(chunks, reasons, strict=True) if not reason]
    shares, large = bundled(wanted, ROWS_IN_SHARE), sum(c.rows for c in wanted) > partitions.ROWS_IN_MEMORY
    if not (any(reasons) or workspace.executor or (large and len(shares) > 1)):
        return None
    if large:
        workspace.spill()

    # A vessel may state its type only in rows that are skipped.
    stated = list(workspace.map(partial(_unless_refused, files.stated), bundled(chunks, ROWS_IN_SHARE)))
    if None in stated:
        progress(_ALONE)
        return None
    files = replace(files, census=joined_census(filter(None, stated)))
    work = partial(_partition_share, files=files, bounds=bounds, settings=settings, folder=workspace.folder)
    streams = [_skipped(files, zip(chunks, reasons, strict=True))]
    for stream in workspace.map(partial(_unless_refused, work), shares):
        if stream is None:
            progress(_ALONE)
            return None
        before = sum(one.read for one in streams)
        partitions.report_reading(before, before + stream.read, progress)
        streams.append(stream)
    notes = distinct_notes(note for stream in streams for note in stream.notes)
    return [replace(streams[0], notes=dict.fromkeys(notes)), *streams[1:]]


def _unless_refused(work: Callable[[Share], Outcome], share: Share) -> Outcome | None:
    try:
        return work(share)
    except InputError:
        return None


def _partition_share(
    share: Share, *, files: PingFiles, bounds: Bounds, settings: EffortSettings, folder: Path | None
) -> Partitioned:
    return partition(files.read(share), bounds, settings, lambda _: folder, files.names)


def _skipped(files: PingFiles, chunks: Iterable[tuple[Chunk, str | None]]) -> Partitioned:
    """Their days stay in the fleet's calendar, where a hole of twenty years would pass for a GPS week rollover."""
    drops, days = Drops(), Counter[int]()
    for chunk, reason in chunks:
        if reason and chunk.rows:
            drops.count(chunk.rows, reason)
            first, last = (math.floor(moment / DAY_S) for moment in chunk.time)
            some = np.linspace(first, last, (last - first) // 30 + 2).astype(int).tolist()
            days.update(dict.fromkeys(some, max(chunk.rows // len(some), 1)))
    read = sum(stored.rows for _, stored in drops.entries)
    notes = dict.fromkeys(files.notes)
    return Partitioned(
        Codes(files.names), drops, pings_by_day=days, notes=notes, paths=files.files, read=read
    )
