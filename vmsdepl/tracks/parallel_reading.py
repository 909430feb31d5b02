"""Has each worker read its own share of the files and row groups, and skips those that are far from the study."""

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
from vmsdepl.core.times import DAY_S
from vmsdepl.io.readers.ping_choice import joined_census
from vmsdepl.io.readers.ping_shares import Chunk, PingFiles, bundled, distinct_notes
from vmsdepl.io.sources import Share
from vmsdepl.tracks import splitting
from vmsdepl.tracks.batches import Codes
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.splitting import BucketedStream, report_reading, sort_into_buckets
from vmsdepl.tracks.study_area import Bounds
from vmsdepl.tracks.workspace import Workspace

ROWS_IN_SHARE = 1_000_000  # that one worker reads at a time
# Skipped rows are given days at most this far apart, which is too little to be a break in the fishing.
_CALENDAR_STEP_DAYS = 30
_READING_AGAIN = "Reading pings again from start to end, since some could not be read apart from the rest"
Outcome = TypeVar("Outcome")


def read_in_parallel(
    files: PingFiles,
    bounds: Bounds,
    settings: EffortSettings,
    workspace: Workspace,
    progress: Callable[[str], None],
) -> list[BucketedStream] | None:
    """A stream that counts the skipped rows, and then one for each share.

    It returns None if the files should be read from start to end instead: when that is as quick, or when a share is
    refused. Only that reading can say whether a fault in one share is a fault of the whole, and where it first occurs.
    """
    chunks = files.chunks()
    why_skipped = [
        bounds.why_distant(chunk.time, chunk.lon, chunk.lat, settings) if settings.brief_dropped else None
        for chunk in chunks
    ]
    wanted = [chunk for chunk, reason in zip(chunks, why_skipped, strict=True) if not reason]
    shares = bundled(wanted, ROWS_IN_SHARE)
    is_large = sum(chunk.rows for chunk in wanted) > splitting.ROWS_IN_MEMORY
    if not (any(why_skipped) or workspace.executor or (is_large and len(shares) > 1)):
        return None
    if is_large:
        workspace.spill()

    # A vessel may state its type only in rows that are skipped, so every chunk is asked for that.
    stated = list(workspace.map(partial(_unless_refused, files.stated), bundled(chunks, ROWS_IN_SHARE)))
    if None in stated:
        progress(_READING_AGAIN)
        return None
    surveyed = replace(files, census=joined_census(filter(None, stated)))
    read_share = partial(
        _read_share, files=surveyed, bounds=bounds, settings=settings, folder=workspace.folder
    )
    streams = [_count_skipped(surveyed, zip(chunks, why_skipped, strict=True))]
    for stream in workspace.map(partial(_unless_refused, read_share), shares):
        if stream is None:
            progress(_READING_AGAIN)
            return None
        read_before = sum(earlier.read for earlier in streams)
        report_reading(read_before, read_before + stream.read, progress)
        streams.append(stream)
    notes = distinct_notes(note for stream in streams for note in stream.notes)
    return [replace(streams[0], notes=dict.fromkeys(notes)), *streams[1:]]


def _unless_refused(work: Callable[[Share], Outcome], share: Share) -> Outcome | None:
    try:
        return work(share)
    except InputError:
        return None


def _read_share(
    share: Share, *, files: PingFiles, bounds: Bounds, settings: EffortSettings, folder: Path | None
) -> BucketedStream:
    return sort_into_buckets(files.read(share), bounds, settings, lambda _: folder, files.names)


def _count_skipped(files: PingFiles, chunks: Iterable[tuple[Chunk, str | None]]) -> BucketedStream:
    """A stream with no pings, which counts the rows of each chunk that has a reason to be skipped.

    Their days stay in the fleet's calendar, where a hole of twenty years would pass for a GPS week rollover.
    """
    skipped = BucketedStream(Codes(files.names), Drops(), notes=dict.fromkeys(files.notes), paths=files.files)
    for chunk, reason in chunks:
        if reason and chunk.rows:
            skipped.read += chunk.rows
            skipped.drops.count(chunk.rows, reason)
            skipped.pings_by_day.update(_spread_over_days(chunk))
    return skipped


def _spread_over_days(chunk: Chunk) -> Counter[int]:
    first, last = (math.floor(moment / DAY_S) for moment in chunk.time)
    days = np.linspace(first, last, (last - first) // _CALENDAR_STEP_DAYS + 2).astype(int).tolist()
    return Counter(dict.fromkeys(days, max(chunk.rows // len(days), 1)))
