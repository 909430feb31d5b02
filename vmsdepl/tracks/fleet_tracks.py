"""The whole fleet's cleaned tracks, part by part, with the samples that later stages fit to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution, resting_on
from vmsdepl.core.settings import EffortSettings
from vmsdepl.io.records import Records
from vmsdepl.tracks import neighbours
from vmsdepl.tracks.batches import Batch, Column, Stored, Workspace, join, length, select
from vmsdepl.tracks.cleaning import clean_tracks
from vmsdepl.tracks.dropped_rows import Drops, Ledger
from vmsdepl.tracks.partitions import partition, seconds
from vmsdepl.tracks.per_vessel import quantiles
from vmsdepl.tracks.study_area import DAY_S, Bounds
from vmsdepl.tracks.vessel_table import vessel_table

SAMPLE_PINGS = 250_000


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
        table = pd.DataFrame(pings).drop(columns="previous_kn", errors="ignore")
        table.insert(0, "vessel_id", pd.Categorical.from_codes(table.pop("vessel"), self.vessels))
        table["time"] = pd.to_datetime(pings["time"], unit="s", utc=True).as_unit("us")
        table["file"] = pd.Categorical.from_codes(pings["file"], self.ledger.files)
        return table.drop_duplicates(["vessel_id", "time"]).sort_values(
            ["vessel_id", "time"], ignore_index=True
        )


def lottery(pings: Batch) -> np.ndarray:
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
) -> Fleet:
    """Clean every track. ``tows``, as read, says whose pings to keep at hand."""
    dealt = partition(stream, bounds, settings, workspace, progress)
    progress(f"Cleaning the tracks of {len(dealt.vessels.names):,} vessels")
    as_read = list(dealt.vessels.names)
    vessels = pd.Index(sorted(as_read), dtype=str)
    rows = sum(piece.rows for part in dealt.parts for piece in part)
    recode = vessels.get_indexer(as_read).astype(np.int32)
    work = partial(
        _clean_part,
        settings=settings,
        bounds=bounds,
        recode=recode,
        windows=_windows(vessels, tows),
        sample_share=SAMPLE_PINGS / max(rows, 1),
        folder=workspace.folder,
    )
    cleaned = list(workspace.map(work, dealt.parts or [[Stored.of(_NO_PINGS, None)]]))
    for piece in (piece for part in dealt.parts for piece in part):
        piece.discard()
    entries = [*dealt.drops.entries, *(entry for part in cleaned for entry in part.drops.entries)]
    derived = sum(part.derived for part in cleaned)
    notes = (
        [
            Caution(
                "speeds-derived",
                Basis.FLEET,
                f"Speed was derived from positions for {derived:,} pings that have none.",
                plain="Some speeds were missing, and were worked out from the positions.",
            )
        ]
        if derived
        else []
    )
    distant = {(int(recode[code]), reason): n for (code, reason), n in dealt.drops.by_vessel.items()}
    return Fleet(
        parts=[part.pings for part in cleaned],
        vessels=vessels,
        vessel_table=vessel_table(
            vessels,
            dealt.received,
            np.fmax.reduce([part.usual_min for part in cleaned]),
            [distant, *(part.drops.by_vessel for part in cleaned)],
        ),
        sample=join([part.sample for part in cleaned]),
        observed=join([part.observed for part in cleaned]),
        ledger=Ledger(dealt.read, tuple(dealt.files.names), tuple(entries), workspace),
        notes=(*resting_on(Basis.FLEET, dealt.notes), *notes),
        averaged_speeds=dealt.averaged_speeds,
        files=dealt.paths,
        workspace=workspace,
    )


_COLUMNS: dict[Column, str] = {
    "vessel": "i4",
    "time": "i8",
    "lon": "f8",
    "lat": "f8",
    "speed_kn": "f4",
    "file": "i4",
    "row": "i8",
}
_NO_PINGS: Batch = {name: np.zeros(0, kind) for name, kind in _COLUMNS.items()}


@dataclass(frozen=True)
class _Cleaned:
    pings: Stored
    sample: Batch
    observed: Batch
    drops: Drops
    derived: int
    usual_min: np.ndarray


def _windows(vessels: pd.Index, tows: pd.DataFrame | None) -> np.ndarray:
    """For each vessel, the first and last time at which it counts as observed."""
    windows = np.full(
        (2, len(vessels) + 1), [[np.inf], [-np.inf]]
    )  # the last column takes vessels with no track
    if tows is not None:
        code = vessels.get_indexer(tows["vessel_id"].astype(str))
        np.minimum.at(windows[0], code, seconds(tows["start_time"]) - DAY_S)
        np.maximum.at(windows[1], code, seconds(tows["end_time"]) + DAY_S)
    return windows


def _clean_part(
    pieces: list[Stored],
    *,
    settings: EffortSettings,
    bounds: Bounds,
    recode: np.ndarray,
    windows: np.ndarray,
    sample_share: float,
    folder: Path | None,
) -> _Cleaned:
    drops = Drops(folder)
    pings = join([piece.load() for piece in pieces])
    pings["vessel"] = recode[pings["vessel"]]
    pings = clean_tracks(pings, settings, drops)
    timed = pings["interval_min"] > 0
    usual_min = quantiles(pings["vessel"][timed], pings["interval_min"][timed], len(recode), 0.5)[0]
    pings["steady_kn"] = neighbours.steady_speeds(pings)
    pings = bounds.drop_ashore(bounds.drop_outside(pings, drops), drops)
    previous = np.where(neighbours.linked(pings), np.roll(pings["steady_kn"], 1), np.nan)
    watched = (pings["time"] >= windows[0][pings["vessel"]]) & (pings["time"] <= windows[1][pings["vessel"]])
    return _Cleaned(
        pings=Stored.of(pings, folder),
        sample=select(pings | {"previous_kn": previous}, lottery(pings) < sample_share),
        observed=select(pings, watched),
        drops=drops,
        usual_min=usual_min,
        derived=int((np.isnan(pings["speed_kn"]) & (pings["interval_min"] > 0)).sum())
        if length(pings)
        else 0,
    )
