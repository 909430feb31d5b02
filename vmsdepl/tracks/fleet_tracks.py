"""Cleans the whole fleet's tracks, part by part, and keeps the samples that later steps are fitted to."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from vmsdepl.core.cautions import Basis, Caution, resting_on
from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.times import DAY_S, seconds, to_datetimes
from vmsdepl.io.readers.ping_shares import PingFiles
from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import Batch, Stored, join, select
from vmsdepl.tracks.dropped_rows import FROZEN, Drops, Ledger, largest_first
from vmsdepl.tracks.faults import kinds
from vmsdepl.tracks.faults.clocks import Calendar
from vmsdepl.tracks.faults.kinds import Fault
from vmsdepl.tracks.faults.side_by_side import snapshot_interval_s
from vmsdepl.tracks.grouping import in_track_order, same_as_previous
from vmsdepl.tracks.inspection import Inspector
from vmsdepl.tracks.mending import MendedPart, Mending, mend_part
from vmsdepl.tracks.parallel_reading import read_in_parallel
from vmsdepl.tracks.silences import filtered_caution
from vmsdepl.tracks.splitting import SplitFleet, gather_parts, read_in_one_stream
from vmsdepl.tracks.study_area import Bounds
from vmsdepl.tracks.workspace import Workspace

SAMPLE_PINGS = 250_000  # enough to fit each vessel's towing speed, and few enough to hold in memory


@dataclass(frozen=True, eq=False)
class Fleet:
    """The cleaned tracks. Each of ``parts`` holds whole tracks, and ``vessels`` has the id of each ``vessel`` code.

    ``sample`` is a share of all pings. ``observed`` is every ping of the vessels in the tow log, from a
    day before a vessel's first logged tow to a day after its last. ``vessel_table`` has a row for each
    of ``vessels``: ``vessel_id``, ``pings``, ``first_time``, ``last_time``, ``ping_interval_minutes``,
    ``pings_dropped``, ``dropped_as`` and ``faults``.
    """

    parts: list[Stored]
    vessels: pd.Index
    vessel_table: pd.DataFrame
    sample: Batch
    observed: Batch
    ledger: Ledger
    notes: tuple[str, ...]
    averaged_speeds: bool
    files: tuple[Path, ...]
    workspace: Workspace

    def frame(self, pings: Batch) -> pd.DataFrame:
        """Some of the pings as a table, in order of vessel and time and without repeats."""
        ordered = in_track_order(pings)
        distinct = select(ordered, ~(same_as_previous(ordered["vessel"]) & same_as_previous(ordered["time"])))
        table = pd.DataFrame(distinct).drop(columns=["previous_kn", "anchored"], errors="ignore")
        table.insert(0, "vessel_id", pd.Categorical.from_codes(table.pop("vessel"), self.vessels))
        table["time"] = to_datetimes(distinct["time"]).as_unit("us")
        table["file"] = pd.Categorical.from_codes(distinct["file"], self.ledger.files)
        return table


def clean_fleet(
    stream: Iterable[Records],
    settings: EffortSettings,
    bounds: Bounds,
    workspace: Workspace,
    tows: pd.DataFrame | None,
    progress: Callable[[str], None],
    files: PingFiles | None = None,
    *,
    in_knots: bool = False,
) -> Fleet:
    """Read and clean every track. ``tows`` is the tow log as read, which says whose pings to keep at hand.

    Given the ``files`` that the stream would read, the workers read those instead where they can.
    Speeds that the user states to be ``in_knots`` are taken as they are.
    """
    streams = read_in_parallel(files, bounds, settings, workspace, progress) if files else None
    split = gather_parts(
        streams or [read_in_one_stream(stream, bounds, settings, workspace, progress)], workspace.folder
    )
    pa.default_memory_pool().release_unused()  # nothing later uses the readers' buffers
    ids, calendar = split.received.index, Calendar.of(split.pings_by_day)

    progress(f"Cleaning the tracks of {len(ids):,} vessels")
    inspector = Inspector(settings, len(ids), calendar, snapshot_interval_s(split.received), workspace.folder)
    inspected = inspector.inspect(split.parts, workspace)
    workspace.discard(split.batches)

    observed_from, observed_until = _observed_times(ids, tows)
    mending = Mending.decide(inspected, ids, np.isfinite(observed_from), settings, in_knots=in_knots)
    observed_from[kinds.with_two_tracks(mending.faults)] = np.inf  # no tow can be laid on such a track
    second_pass = partial(
        mend_part,
        mending=mending,
        bounds=bounds,
        observed_from=observed_from,
        observed_until=observed_until,
        sample_share=SAMPLE_PINGS / max(sum(batch.rows for batch in split.batches), 1),
        folder=workspace.folder,
    )
    mended = workspace.use_up(second_pass, [part.pings for part in inspected])

    faults = [*mending.faults, *calendar.misdated(split.received, bounds)]
    drops = [split.drops, *(part.drops for part in inspected), *(part.drops for part in mended)]
    ledger = Ledger(split.read, split.files, workspace=workspace).adding(drops)
    return Fleet(
        parts=[part.pings for part in mended],
        vessels=ids,
        vessel_table=_vessel_table(split.received, mending.usual_min, drops, faults),
        sample=join([part.sample for part in mended]),
        observed=join([part.observed for part in mended]),
        ledger=ledger,
        notes=_notes(split, mending, mended, faults, ledger),
        averaged_speeds=split.averaged_speeds,
        files=split.paths,
        workspace=workspace,
    )


def _observed_times(ids: pd.Index, tows: pd.DataFrame | None) -> tuple[np.ndarray, np.ndarray]:
    """For each vessel, the first and last second at which it counts as observed: inf and -inf if it never does."""
    first, last = np.full(len(ids), np.inf), np.full(len(ids), -np.inf)
    if tows is not None:
        vessel = ids.get_indexer(tows["vessel_id"].astype(str))
        has_track = vessel >= 0
        np.minimum.at(first, vessel[has_track], seconds(tows["start_time"])[has_track] - DAY_S)
        np.maximum.at(last, vessel[has_track], seconds(tows["end_time"])[has_track] + DAY_S)
    return first, last


def _notes(
    split: SplitFleet, mending: Mending, mended: list[MendedPart], faults: list[Fault], ledger: Ledger
) -> tuple[str, ...]:
    """The reader's cautions and those of cleaning.

    A fault of a vessel with no pings in the study is left out, unless wrong dates may be what put it outside.
    """
    in_study = {int(vessel) for part in mended for vessel in part.vessels_in_study}
    relevant = [fault for fault in faults if fault.vessel in in_study or fault.kind is kinds.FAR_DATES]
    notes = [
        *resting_on(Basis.FLEET, split.notes),
        *kinds.cautions(relevant, split.received["pings"], ledger.dropped.get(FROZEN, 0)),
    ]
    if mending.filtered:
        notes.append(filtered_caution(mending.settings))
    if without_speed := sum(part.pings_without_speed for part in mended):
        finding = f"Speed was derived from positions for {without_speed:,} pings that have none."
        notes.append(Caution("speeds-derived", Basis.FLEET, finding))
    return tuple(notes)


def _vessel_table(
    received: pd.DataFrame, usual_min: np.ndarray, drops: list[Drops], faults: list[Fault]
) -> pd.DataFrame:
    """What each vessel sent, and what cleaning made of it. Rows that could not be read belong to no vessel."""
    dropped: list[Counter[str]] = [Counter() for _ in received.index]
    for stage in drops:
        for (vessel, reason), count in stage.by_vessel.items():
            dropped[vessel][reason] += count
    dropped_as = [
        "; ".join(f"{reason}: {count}" for reason, count in largest_first(counts).items())
        for counts in dropped
    ]
    has_pings = received["pings"].to_numpy() > 0  # a frame may keep the ids of rows that were taken out of it
    return pd.DataFrame(
        {
            "vessel_id": received.index,
            "pings": received["pings"].to_numpy(np.int64),
            "first_time": to_datetimes(received["first"].to_numpy(np.int64)).where(has_pings),
            "last_time": to_datetimes(received["last"].to_numpy(np.int64)).where(has_pings),
            "ping_interval_minutes": usual_min.astype(float).round(2),
            "pings_dropped": np.array([counts.total() for counts in dropped], np.int64),
            "dropped_as": pd.array(dropped_as, dtype=str),
            "faults": pd.array(kinds.as_text(faults, received.index), dtype=str),
        }
    )
