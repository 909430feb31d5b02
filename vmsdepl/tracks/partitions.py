"""Deals a stream of pings, in any order, into parts that each hold whole vessels."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from vmsdepl.core.settings import EffortSettings
from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import Batch, Stored, Workspace, select
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.study_area import DAY_S, Bounds

ROWS_IN_MEMORY = 2_000_000  # larger inputs wait on disk
ROWS_IN_PART = 700_000
_BUCKETS = 1024
_ROWS_A_REPORT = 5_000_000


class Codes:
    """Numbers names in the order they first appear."""

    def __init__(self) -> None:
        self.names = pd.Index([], dtype=str)

    def of(self, column: pd.Series) -> np.ndarray:
        """The code of each value."""
        values = column.astype("category").cat
        names = values.categories.astype(str)
        codes = self.names.get_indexer(names)
        if (new := codes < 0).any():
            codes[new] = len(self.names) + np.arange(new.sum())
            self.names = self.names.append(names[new])
        return codes.astype(np.int32).take(values.codes.to_numpy())


def seconds(times: pd.Series) -> np.ndarray:
    """Whole seconds since 1970."""
    return times.dt.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)


def reader_drops(dropped: pd.DataFrame, files: Codes, drops: Drops) -> None:
    """Enter the rows that a reader dropped."""
    for reason, rows in dropped.groupby("reason", observed=True):
        where: Batch = {"file": files.of(rows["file"]), "row": rows["row"].to_numpy(np.int64)}
        drops.record(where, np.ones(len(rows), bool), str(reason))


@dataclass
class Partitions:
    """``parts`` lists each part's pieces. Vessel codes in them follow ``vessels.names``."""

    parts: list[list[Stored]] = field(default_factory=list)
    vessels: Codes = field(default_factory=Codes)
    files: Codes = field(default_factory=Codes)
    drops: Drops = field(default_factory=Drops)
    notes: dict[str, None] = field(default_factory=dict)
    paths: tuple[Path, ...] = ()
    read: int = 0
    averaged_speeds: bool = False
    labelled: bool | None = None  # whether the first pings came with towing labels
    pings_by_day: Counter[int] = field(default_factory=Counter)
    tallies: list[pd.DataFrame] = field(default_factory=list)

    @property
    def received(self) -> pd.DataFrame:
        """By vessel id, the number of ``pings`` and the ``first`` and ``last`` of their times."""
        if not self.tallies:
            return pd.DataFrame(columns=["pings", "first", "last"], dtype=np.int64)
        totals = pd.concat(self.tallies).groupby(level=0).agg({"pings": "sum", "first": "min", "last": "max"})
        return totals.set_axis(self.vessels.names[totals.index])


def partition(
    stream: Iterable[Records],
    bounds: Bounds,
    settings: EffortSettings,
    workspace: Workspace,
    progress: Callable[[str], None],
) -> Partitions:
    """Read the whole stream. Which vessels share a part depends on their ids and counts, not on their order."""
    dealt = Partitions()
    pieces: list[tuple[Stored, np.ndarray]] = []
    bucket_of = np.zeros(0, np.int16)
    for records in stream:
        if (dealt.read + records.read) // _ROWS_A_REPORT > dealt.read // _ROWS_A_REPORT:
            progress(f"Reading pings: {dealt.read + records.read:,} so far")
        dealt.read += records.read
        dealt.paths = records.files
        dealt.notes |= dict.fromkeys(records.notes)
        dealt.averaged_speeds |= records.averaged_speeds
        if dealt.read > ROWS_IN_MEMORY:
            workspace.spill()
            dealt.drops.folder = workspace.folder
        reader_drops(records.dropped, dealt.files, dealt.drops)
        batch = _as_batch(records.frame, dealt)
        dealt.tallies.append(_tally(batch, len(dealt.vessels.names)))
        dealt.pings_by_day.update(_by_day(batch["time"]))
        batch = bounds.drop_distant(batch, settings, dealt.drops)
        new_ids = dealt.vessels.names[len(bucket_of) :].to_numpy(object)
        hashes = pd.util.hash_array(new_ids, categorize=False)
        bucket_of = np.append(bucket_of, (hashes % _BUCKETS).astype(np.int16))
        bucket = bucket_of.take(batch["vessel"])
        edges = np.append(0, np.cumsum(np.bincount(bucket, minlength=_BUCKETS)))
        pieces.append((Stored.of(select(batch, np.argsort(bucket, kind="stable")), workspace.folder), edges))
    if pieces:
        total = np.sum([edges for _, edges in pieces], axis=0)
        cuts = np.unique([0, *np.searchsorted(total, range(0, total[-1], ROWS_IN_PART)), _BUCKETS])
        dealt.parts = [
            [stored.cut(edges[a], edges[b]) for stored, edges in pieces if edges[b] > edges[a]]
            for a, b in pairwise(cuts)
            if total[b] > total[a]
        ]
    return dealt


def _tally(pings: Batch, vessels: int) -> pd.DataFrame:
    first, last = np.full((2, vessels), [[np.iinfo(np.int64).max], [np.iinfo(np.int64).min]])
    np.minimum.at(first, pings["vessel"], pings["time"])
    np.maximum.at(last, pings["vessel"], pings["time"])
    counts = np.bincount(pings["vessel"], minlength=vessels)
    return pd.DataFrame({"pings": counts, "first": first, "last": last})[counts > 0]


def _by_day(time: np.ndarray) -> dict[int, int]:
    day = time // DAY_S
    first = int(day.min(initial=0))
    counts = np.bincount(day - first)
    return {first + int(n): int(counts[n]) for n in np.flatnonzero(counts)}


def _as_batch(frame: pd.DataFrame, dealt: Partitions) -> Batch:
    if dealt.labelled is None:
        dealt.labelled = "towing_label" in frame
    labels: Batch = (
        {"label": frame.reindex(columns=["towing_label"]).to_numpy(np.float32)[:, 0]}
        if dealt.labelled
        else {}
    )
    return labels | {
        "vessel": dealt.vessels.of(frame["vessel_id"]),
        "time": seconds(frame["time"]),
        "lon": frame["lon"].to_numpy(np.float64),
        "lat": frame["lat"].to_numpy(np.float64),
        "speed_kn": frame["speed_kn"].to_numpy(np.float32),
        "file": dealt.files.of(frame["file"]),
        "row": frame["row"].to_numpy(np.int64),
    }
