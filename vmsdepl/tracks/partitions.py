"""Partitions a stream of pings into buckets by vessel, leaving out those that are far from the study."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from vmsdepl.core.settings import EffortSettings
from vmsdepl.io.readers.towing_labels import LABEL
from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import Batch, Stored, select
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.study_area import DAY_S, Bounds
from vmsdepl.tracks.workspace import Workspace

ROWS_IN_MEMORY = 2_000_000  # larger inputs wait on disk
ROWS_IN_PART = 700_000  # that one worker cleans at a time
_ROWS_A_REPORT = 5_000_000  # between two messages of progress
BUCKETS = 1024  # a vessel's bucket follows from a hash of its id, and a part is a run of buckets


class Codes:
    """Numbers names in the order they first appear."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.names = pd.Index(list(names), dtype=str)

    def of(self, column: pd.Series) -> np.ndarray:
        """The code of each value."""
        values = column.astype("category").array
        return self.of_distinct(values.categories.astype(str)).take(values.codes)

    def of_distinct(self, names: pd.Index) -> np.ndarray:
        """The code of each of some names that all differ."""
        codes = self.names.get_indexer(names)
        if (new := codes < 0).any():
            codes[new] = len(self.names) + np.arange(new.sum())
            self.names = self.names.append(names[new])
        return codes.astype(np.int32)


def seconds(times: pd.Series) -> np.ndarray:
    """Whole seconds since 1970."""
    return times.array.asi8 // (np.timedelta64(1, "s") // np.timedelta64(1, times.dt.unit))


def reader_drops(dropped: pd.DataFrame, files: Codes, drops: Drops) -> None:
    """Enter the rows that a reader dropped."""
    for reason, rows in dropped.groupby("reason", observed=True) if len(dropped) else ():
        where: Batch = {"file": files.of(rows["file"]), "row": rows["row"].to_numpy(np.int64)}
        drops.record(where, np.ones(len(rows), bool), str(reason))


class Received:
    """By vessel code, the number of ``pings`` and the ``first`` and ``last`` of their times."""

    def __init__(self) -> None:
        self.pings, self.first, self.last = np.zeros((3, 0), np.int64)

    def add(
        self, vessels: int, vessel: np.ndarray, pings: np.ndarray | int, first: np.ndarray, last: np.ndarray
    ) -> None:
        """Enter more pings, of a fleet that has grown to so many ``vessels``."""
        more, limits = vessels - len(self.pings), np.iinfo(np.int64)
        self.pings = np.append(self.pings, np.zeros(more, np.int64))
        self.first = np.append(self.first, np.full(more, limits.max))
        self.last = np.append(self.last, np.full(more, limits.min))
        np.add.at(self.pings, vessel, pings)
        np.minimum.at(self.first, vessel, first)
        np.maximum.at(self.last, vessel, last)

    def table(self, ids: pd.Index) -> pd.DataFrame:
        """By id, with zeros for a vessel none of whose rows could be used."""
        return pd.DataFrame({name: np.where(self.pings, one, 0) for name, one in vars(self).items()}, ids)


@dataclass
class Partitioned:
    """One stream's pings. Each of ``batches`` is in order of bucket, and comes with the rows where buckets start.

    Vessel codes follow ``vessels.names``.
    """

    files: Codes
    drops: Drops
    vessels: Codes = field(default_factory=Codes)
    batches: list[tuple[Stored, np.ndarray]] = field(default_factory=list)
    received: Received = field(default_factory=Received)
    pings_by_day: Counter[int] = field(default_factory=Counter)
    notes: dict[str, None] = field(default_factory=dict)
    paths: tuple[Path, ...] = ()
    read: int = 0
    averaged_speeds: bool = False
    labelled: bool = False


def partition(
    stream: Iterable[Records],
    bounds: Bounds,
    settings: EffortSettings,
    folder_after: Callable[[int], Path | None],
    files: Iterable[str] = (),
) -> Partitioned:
    """``folder_after`` says where batches wait once so many rows are read. ``files`` have the first codes."""
    partitioned = Partitioned(Codes(files), Drops(brief=settings.brief_dropped))
    bucket_of = np.zeros(0, np.int16)
    for records in stream:
        partitioned.read += records.read
        partitioned.paths = records.files
        partitioned.notes |= dict.fromkeys(records.notes)
        partitioned.averaged_speeds |= records.averaged_speeds
        partitioned.labelled |= LABEL in records.frame
        partitioned.drops.folder = folder = folder_after(partitioned.read)
        reader_drops(records.dropped, partitioned.files, partitioned.drops)
        batch = _as_batch(records.frame, partitioned)
        partitioned.received.add(
            len(partitioned.vessels.names), batch["vessel"], 1, batch["time"], batch["time"]
        )
        partitioned.pings_by_day.update(_by_day(batch["time"]))
        batch = bounds.drop_distant(batch, settings, partitioned.drops)
        new_ids = partitioned.vessels.names[len(bucket_of) :].to_numpy(object)
        hashes = pd.util.hash_array(new_ids, categorize=False)
        bucket_of = np.append(bucket_of, (hashes % BUCKETS).astype(np.int16))
        bucket = bucket_of.take(batch["vessel"])
        edges = np.append(0, np.cumsum(np.bincount(bucket, minlength=BUCKETS)))
        partitioned.batches.append(
            (Stored.of(select(batch, np.argsort(bucket, kind="stable")), folder), edges)
        )
    return partitioned


def partition_stream(
    stream: Iterable[Records],
    bounds: Bounds,
    settings: EffortSettings,
    workspace: Workspace,
    progress: Callable[[str], None],
) -> Partitioned:
    """Read the whole stream here, and turn to the disk once it proves long."""
    counts = [0]

    def folder_after(read: int) -> Path | None:
        report_reading(counts[-1], read, progress)
        counts.append(read)
        if read > ROWS_IN_MEMORY:
            workspace.spill()
        return workspace.folder

    return partition(stream, bounds, settings, folder_after)


def report_reading(before: int, after: int, progress: Callable[[str], None]) -> None:
    """Say how many rows have been read, every few million."""
    if after // _ROWS_A_REPORT > before // _ROWS_A_REPORT:
        progress(f"Reading pings: {after:,} so far")


def _by_day(time: np.ndarray) -> dict[int, int]:
    day = time // DAY_S
    first = int(day.min(initial=0))
    counts = np.bincount(day - first)
    return {first + int(n): int(counts[n]) for n in np.flatnonzero(counts)}


def _narrowed(values: np.ndarray, kind: type[np.signedinteger]) -> np.ndarray:
    """In fewer bytes if they fit, since every pass over the pings reads and writes them."""
    return values.astype(kind) if values.max(initial=0) <= np.iinfo(kind).max else values


def _as_batch(frame: pd.DataFrame, partitioned: Partitioned) -> Batch:
    batch: Batch = {
        "vessel": partitioned.vessels.of(frame["vessel_id"]),
        "time": seconds(frame["time"]),
        "lon": frame["lon"].to_numpy(np.float64),
        "lat": frame["lat"].to_numpy(np.float64),
        "speed_kn": frame["speed_kn"].to_numpy(np.float32),
        "file": _narrowed(partitioned.files.of(frame["file"]), np.int16),
        "row": _narrowed(frame["row"].to_numpy(np.int64), np.int32),
    }
    if LABEL in frame:
        batch["label"] = frame[LABEL].to_numpy(np.float32)
    return batch
