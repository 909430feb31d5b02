"""The first pass over the tracks: mends each by itself, and profiles it for what only the whole fleet can tell."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.core.formatting import counted
from vmsdepl.core.settings import EffortSettings
from vmsdepl.geo.projection import earth_centred
from vmsdepl.tracks import faults, shared_ids
from vmsdepl.tracks.batches import Batch, Stored, join, length, select
from vmsdepl.tracks.cleaning import clean_tracks, in_track_order
from vmsdepl.tracks.clocks import Calendar, on_half_day_clock, time_folded_track
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.faults import Fault
from vmsdepl.tracks.legs import Legs
from vmsdepl.tracks.parts import Part
from vmsdepl.tracks.per_vessel import edges_of
from vmsdepl.tracks.side_by_side import marks
from vmsdepl.tracks.silences import interval_profile
from vmsdepl.tracks.speed_faults import speed_profile
from vmsdepl.tracks.workspace import Workspace


@dataclass(frozen=True)
class Inspected:
    """One part. ``profile`` has a row for each of its vessels, by code, with the ``first_row`` of its ``pings``."""

    pings: Stored
    profile: pd.DataFrame
    marks: Batch
    drops: Drops
    faults: list[Fault]


@dataclass(frozen=True)
class Inspector:
    """``vessels`` is the size of the whole fleet."""

    settings: EffortSettings
    vessels: int
    calendar: Calendar
    mark_stride_s: int
    folder: Path | None

    def inspect(self, parts: list[Part], workspace: Workspace) -> list[Inspected]:
        """Ids that hold two tracks wait until the others have shown where the fleet works."""
        outcomes = list(workspace.map(self._single_tracks, parts))
        inspected, waiting = [one for one, _ in outcomes], [held for _, held in outcomes if held]
        if waiting:
            seen = join([part.marks for part in inspected])
            places = np.unique(np.round(seen["lon"], 1) + 1j * np.round(seen["lat"], 1))
            ground = KDTree(earth_centred(places.real, places.imag).T) if places.size else None
            inspected += workspace.map(partial(self._double_tracks, ground=ground), waiting)
            for stored, _ in waiting:
                stored.discard()
        return inspected

    def _single_tracks(self, part: Part) -> tuple[Inspected, tuple[Stored, np.ndarray] | None]:
        pings = part.load()
        pings["time"] = self.calendar.corrected(pings["time"])
        pings = in_track_order(pings)
        legs, held = Legs.of(pings), None
        if (leaps := shared_ids.leaps(pings, legs)).size:
            folded = on_half_day_clock(pings, np.bincount(pings["vessel"][leaps], minlength=self.vessels))
            double = np.isin(pings["vessel"], [*folded, *shared_ids.shared(pings, legs, leaps, self.vessels)])
            if double.any():
                held, pings = (Stored.of(select(pings, double), self.folder), folded), select(pings, ~double)
                legs = Legs.of(pings)
        drops = Drops(self.folder)
        return self._profiled(*clean_tracks(pings, legs, self.settings, drops), drops), held

    def _double_tracks(self, held: tuple[Stored, np.ndarray], ground: KDTree | None) -> Inspected:
        pings, folded, drops = held[0].load(), held[1], Drops(self.folder)
        tracks, found = [], []
        for first, stop in pairwise(edges_of(pings["vessel"])):
            track, vessel = select(pings, slice(first, stop)), int(pings["vessel"][first])
            if vessel in folded:
                found.append(Fault(faults.HALF_DAY_CLOCK, vessel, counted(length(track), "ping")))
                tracks.append(time_folded_track(track, drops))
                continue
            track, shared = shared_ids.separate(track, ground, drops)
            track = select(track, np.argsort(track["craft"], kind="stable"))
            track, others = clean_tracks(track, Legs.of(track), self.settings, drops)
            del track["craft"]
            tracks.append(in_track_order(track))
            found += shared + others
        return self._profiled(join(tracks), found, drops)

    def _profiled(self, pings: Batch, found: list[Fault], drops: Drops) -> Inspected:
        edges = edges_of(pings["vessel"])
        codes, counts = pings["vessel"][edges[:-1]], np.diff(edges)
        own: Batch = pings | {"vessel": np.repeat(np.arange(len(codes), dtype=np.int32), counts)}
        profile = speed_profile(own, len(codes))
        profile |= interval_profile(own, profile["top_kn"], self.settings.max_gap_hours * 60)
        table = pd.DataFrame({"pings": counts, "first_row": edges[:-1], **profile}, index=codes)
        return Inspected(Stored.of(pings, self.folder), table, marks(pings, self.mark_stride_s), drops, found)
