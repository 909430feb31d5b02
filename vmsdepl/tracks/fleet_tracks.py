"""The whole fleet's cleaned tracks, part by part, with the samples that later stages fit to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from vmsdepl.core.cautions import Basis, Caution, resting_on
from vmsdepl.core.settings import EffortSettings
from vmsdepl.io.readers.ping_shares import PingFiles
from vmsdepl.io.records import Records
from vmsdepl.tracks import faults, neighbours
from vmsdepl.tracks.anchoring import at_anchor
from vmsdepl.tracks.batches import Batch, Stored, join, select
from vmsdepl.tracks.cleaning import in_track_order
from vmsdepl.tracks.clocks import Calendar
from vmsdepl.tracks.dropped_rows import FROZEN, SECOND_ID, Drops, Ledger
from vmsdepl.tracks.inspection import Inspector
from vmsdepl.tracks.mending import Mending
from vmsdepl.tracks.partitions import partition_stream, seconds
from vmsdepl.tracks.parts import Parts
from vmsdepl.tracks.per_vessel import each_ping, follows
from vmsdepl.tracks.shared_reading import partition_files
from vmsdepl.tracks.side_by_side import mark_stride_s, time_shares
from vmsdepl.tracks.silences import filtered_caution
from vmsdepl.tracks.study_area import DAY_S, Bounds
from vmsdepl.tracks.vessel_table import vessel_table
from vmsdepl.tracks.workspace import Workspace

SAMPLE_PINGS = 250_000  # enough to fit each vessel's towing speed, and few enough to hold in memory


@dataclass(frozen=True, eq=False)
class Fleet:
    """``vessels`` are the ids in order, which the ``vessel`` codes follow.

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
        pings = in_track_order(pings)
        pings = select(pings, ~(follows(pings["vessel"]) & follows(pings["time"])))
        table = pd.DataFrame(pings).drop(columns=["previous_kn", "anchored"], errors="ignore")
        table.insert(0, "vessel_id", pd.Categorical.from_codes(table.pop("vessel"), self.vessels))
        table["time"] = pd.to_datetime(pings["time"], unit="s", utc=True).as_unit("us")
        table["file"] = pd.Categorical.from_codes(pings["file"], self.ledger.files)
        return table


def uniform_hash(pings: Batch) -> np.ndarray:
    """A number in [0, 1) for each ping that looks random but follows from its vessel and time alone."""
    mixed = pd.util.hash_array(pings["time"] * 1_000_003 + pings["vessel"])
    return (mixed >> np.uint64(11)) * 2.0**-53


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
    """Clean every track. ``tows``, as read, says whose pings to keep at hand.

    Given the ``files`` that the stream would read, the workers read those instead where they can.
    Speeds that the user states to be ``in_knots`` are taken as they are.
    """
    by_workers = files and partition_files(files, bounds, settings, workspace, progress)
    gathered = Parts.of(
        by_workers or [partition_stream(stream, bounds, settings, workspace, progress)], workspace.folder
    )
    pa.default_memory_pool().release_unused()  # nothing later uses the readers' buffers
    received, vessels, calendar = (
        gathered.received,
        gathered.received.index,
        Calendar.of(gathered.pings_by_day),
    )
    progress(f"Cleaning the tracks of {len(vessels):,} vessels")
    inspector = Inspector(settings, len(vessels), calendar, mark_stride_s(received), workspace.folder)
    inspected = inspector.inspect(gathered.parts, workspace)
    sample_share = SAMPLE_PINGS / max(sum(batch.rows for batch in gathered.batches), 1)
    workspace.discard(gathered.batches)

    windows = _windows(vessels, tows)
    mending, found = Mending.decide(
        inspected, vessels, np.isfinite(windows[0, :-1]), settings, in_knots=in_knots
    )
    windows[0, faults.tangled(found)] = np.inf  # no tow can be laid on such a track
    work = partial(
        _finish_part,
        mending=mending,
        bounds=bounds,
        windows=windows,
        sample_share=sample_share,
        folder=workspace.folder,
    )
    cleaned = workspace.use_up(work, [part.pings for part in inspected])

    found += calendar.misdated(received, bounds)
    in_study = {int(code) for part in cleaned for code in part.vessels}
    concerning = [fault for fault in found if fault.vessel in in_study or fault.kind is faults.FAR_DATES]
    drops = [gathered.drops, *(part.drops for part in inspected), *(part.drops for part in cleaned)]
    entries = tuple(entry for some in drops for entry in some.entries)
    ledger = Ledger(gathered.read, gathered.files, entries, workspace)
    dropped = [some.by_vessel for some in drops]
    return Fleet(
        parts=[part.pings for part in cleaned],
        vessels=vessels,
        vessel_table=vessel_table(
            vessels, received, mending.usual_min, dropped, faults.as_text(found, vessels)
        ),
        sample=join([part.sample for part in cleaned]),
        observed=join([part.observed for part in cleaned]),
        ledger=ledger,
        notes=(
            *resting_on(Basis.FLEET, gathered.notes),
            *faults.cautions(concerning, received["pings"], ledger.dropped.get(FROZEN, 0)),
            *([filtered_caution(settings.filtered_tracks == "yes")] if mending.filtered else []),
            *_derived_caution(sum(part.derived for part in cleaned)),
        ),
        averaged_speeds=gathered.averaged_speeds,
        files=gathered.paths,
        workspace=workspace,
    )


def _derived_caution(pings: int) -> tuple[Caution, ...]:
    caution = Caution(
        "speeds-derived", Basis.FLEET, f"Speed was derived from positions for {pings:,} pings that have none."
    )
    return (caution,) if pings else ()


@dataclass(frozen=True)
class _Cleaned:
    pings: Stored
    sample: Batch
    observed: Batch
    drops: Drops
    derived: int
    vessels: np.ndarray  # with pings in the study


def _windows(vessels: pd.Index, tows: pd.DataFrame | None) -> np.ndarray:
    """For each vessel, the first and last time at which it counts as observed."""
    # The last column takes vessels with no track.
    windows = np.full((2, len(vessels) + 1), [[np.inf], [-np.inf]])
    if tows is not None:
        code = vessels.get_indexer(tows["vessel_id"].astype(str))
        np.minimum.at(windows[0], code, seconds(tows["start_time"]) - DAY_S)
        np.maximum.at(windows[1], code, seconds(tows["end_time"]) + DAY_S)
    return windows


def _finish_part(
    part: Stored,
    *,
    mending: Mending,
    bounds: Bounds,
    windows: np.ndarray,
    sample_share: float,
    folder: Path | None,
) -> _Cleaned:
    drops = Drops(folder, mending.settings.brief_dropped)
    pings = mending.apply(part.load(), drops)
    pings["steady_kn"] = neighbours.steady_speeds(pings)
    pings["anchored"] = at_anchor(pings)
    pings = bounds.drop_ashore(bounds.drop_outside(pings, drops), drops)
    vessels = pings["vessel"][~follows(pings["vessel"])]
    if mending.frozen:
        pings = drops.drop(pings, np.isin(pings["vessel"], mending.frozen), FROZEN)
    watched = np.flatnonzero(each_ping(np.isfinite(windows[0]), pings["vessel"]))
    time, (first, last) = pings["time"][watched], windows[:, pings["vessel"][watched]]
    watched = watched[(time >= first) & (time <= last)]
    observed = select(pings, watched)  # a logged tow is held against the whole of its vessel's time
    if mending.spells:
        shares = time_shares(pings, mending.spells)
        pings = drops.drop(pings | {"interval_min": pings["interval_min"] * shares}, shares == 0, SECOND_ID)
    previous = np.where(neighbours.linked(pings), np.roll(pings["steady_kn"], 1), np.nan)
    return _Cleaned(
        pings=Stored.of(pings, folder),
        sample=select(pings | {"previous_kn": previous}, uniform_hash(pings) < sample_share),
        observed=observed,
        drops=drops,
        derived=int((np.isnan(pings["speed_kn"]) & (pings["interval_min"] > 0)).sum()),
        vessels=vessels,
    )
