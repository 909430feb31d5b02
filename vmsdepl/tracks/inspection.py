"""The first pass over the tracks: cleans each by itself, and describes it for comparison with the rest of the fleet."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.core.formatting import counted
from vmsdepl.core.settings import EffortSettings
from vmsdepl.geo.projection import tree_of_places
from vmsdepl.tracks.batches import Batch, Stored, join, length, select
from vmsdepl.tracks.dropped_rows import JUMP, REPEAT, Drops
from vmsdepl.tracks.faults import kinds, shared_ids
from vmsdepl.tracks.faults.clocks import Calendar, on_half_day_clock, with_half_day_intervals
from vmsdepl.tracks.faults.frozen_fixes import made_good_kn, mend_frozen_fixes
from vmsdepl.tracks.faults.jumps import drop_excursions
from vmsdepl.tracks.faults.kinds import Fault
from vmsdepl.tracks.faults.side_by_side import snapshots
from vmsdepl.tracks.faults.vessel_speeds import forget_stuck_speeds, speed_profile
from vmsdepl.tracks.grouping import edges_of, in_track_order
from vmsdepl.tracks.legs import Legs
from vmsdepl.tracks.silences import interval_profile
from vmsdepl.tracks.splitting import Part
from vmsdepl.tracks.workspace import Workspace

_GROUND_DECIMALS = 1  # of a degree: the fleet's ground need only be known to about 10 km


def clean_each_track(
    pings: Batch, legs: Legs, settings: EffortSettings, drops: Drops
) -> tuple[Batch, list[Fault]]:
    """Pings in track order, and their ``legs``, without repeats, frozen fixes, impossible jumps and stuck speeds.

    They gain ``interval_min`` and ``derived_kn``, both since the previous ping; a first ping has 0 and NaN.
    The legs are worked out again whenever a stage changes the pings.
    """
    max_gap_min = settings.max_gap_hours * 60
    if (is_repeat := (legs.minutes == 0) & ~legs.first).any():
        pings = drops.drop(pings, is_repeat, REPEAT)
        legs = Legs.of(pings)
    pings, frozen = mend_frozen_fixes(pings, legs, max_gap_min, drops)
    if frozen:
        legs = Legs.of(pings)
    pings, legs, is_jump = drop_excursions(pings, legs, settings.max_speed, drops)
    pings, stuck = forget_stuck_speeds(pings, legs)
    timed: Batch = pings | {"interval_min": legs.minutes, "derived_kn": made_good_kn(pings, legs)}
    return drops.drop(timed, is_jump & (legs.minutes <= max_gap_min), JUMP), frozen + stuck


@dataclass(frozen=True)
class InspectedPart:
    """One part after the first pass.

    ``profile`` has a row for each of its vessels, by code: the number of its ``pings``, their ``first_row``, and the
    columns of ``speed_profile`` and ``interval_profile``. ``snapshots`` show which vessels keep together.
    """

    pings: Stored
    profile: pd.DataFrame
    snapshots: Batch
    drops: Drops
    faults: list[Fault]


class _DoubleTracks(NamedTuple):
    """The pings of ids that hold two tracks: two craft or, for the ``half_day_vessels``, the two halves of each day."""

    pings: Stored
    half_day_vessels: np.ndarray


@dataclass(frozen=True)
class Inspector:
    """What a worker needs for the first pass. ``vessels`` is the size of the whole fleet."""

    settings: EffortSettings
    vessels: int
    calendar: Calendar
    snapshot_interval_s: int
    folder: Path | None

    def inspect(self, parts: list[Part], workspace: Workspace) -> list[InspectedPart]:
        """Clean every part. Ids that hold two tracks wait until the others have shown where the fleet works."""
        outcomes = list(workspace.map(self._single_tracks, parts))
        inspected = [part for part, _ in outcomes]
        waiting = [doubles for _, doubles in outcomes if doubles]
        if waiting:
            seen = join([part.snapshots for part in inspected])
            ground = tree_of_places(seen["lon"], seen["lat"], _GROUND_DECIMALS) if length(seen) else None
            inspected += workspace.map(partial(self._double_tracks, ground=ground), waiting)
            for doubles in waiting:
                doubles.pings.discard()
        return inspected

    def _single_tracks(self, part: Part) -> tuple[InspectedPart, _DoubleTracks | None]:
        """Clean the part's ordinary tracks, and set the others aside."""
        pings = part.load()
        pings["time"] = self.calendar.corrected(pings["time"])
        pings = in_track_order(pings)
        legs, doubles = Legs.of(pings), None
        if (leaps := shared_ids.leaps(pings, legs)).size:
            half_day = on_half_day_clock(pings, np.bincount(pings["vessel"][leaps], minlength=self.vessels))
            two_craft = shared_ids.with_two_craft(pings, legs, leaps, self.vessels)
            if (is_double := np.isin(pings["vessel"], [*half_day, *two_craft])).any():
                doubles = _DoubleTracks(Stored.of(select(pings, is_double), self.folder), half_day)
                pings = select(pings, ~is_double)
                legs = Legs.of(pings)
        drops = Drops(self.folder)
        cleaned, faults = clean_each_track(pings, legs, self.settings, drops)
        return self._described(cleaned, faults, drops), doubles

    def _double_tracks(self, doubles: _DoubleTracks, ground: KDTree | None) -> InspectedPart:
        """Clean such ids one at a time, since they are few."""
        pings, drops = doubles.pings.load(), Drops(self.folder)
        tracks, faults = [], []
        for first, stop in pairwise(edges_of(pings["vessel"])):
            track, vessel = select(pings, slice(first, stop)), int(pings["vessel"][first])
            if vessel in doubles.half_day_vessels:
                tracks.append(with_half_day_intervals(track, drops))
                faults.append(Fault(kinds.HALF_DAY_CLOCK, vessel, counted(length(track), "ping")))
                continue
            separated, of_the_id = shared_ids.separate(track, ground, drops)
            by_craft = select(separated, np.argsort(separated["craft"], kind="stable"))
            cleaned, of_each_craft = clean_each_track(by_craft, Legs.of(by_craft), self.settings, drops)
            del cleaned["craft"]
            tracks.append(in_track_order(cleaned))
            faults += of_the_id + of_each_craft
        return self._described(join(tracks), faults, drops)

    def _described(self, pings: Batch, faults: list[Fault], drops: Drops) -> InspectedPart:
        edges = edges_of(pings["vessel"])
        codes, counts = pings["vessel"][edges[:-1]], np.diff(edges)
        # The profiles are quicker with the part's own vessels numbered from zero.
        renumbered: Batch = pings | {"vessel": np.repeat(np.arange(len(codes), dtype=np.int32), counts)}
        speeds = speed_profile(renumbered, len(codes))
        intervals = interval_profile(renumbered, speeds["top_kn"], self.settings.max_gap_hours * 60)
        return InspectedPart(
            pings=Stored.of(pings, self.folder),
            profile=pd.DataFrame(
                {"pings": counts, "first_row": edges[:-1], **speeds, **intervals}, index=codes
            ),
            snapshots=snapshots(pings, self.snapshot_interval_s),
            drops=drops,
            faults=faults,
        )
