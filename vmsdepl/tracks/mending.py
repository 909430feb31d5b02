"""What the whole fleet's tracks say of each: wrong speeds, second ids, pairs, and the time that a ping stands for."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.core.settings import EffortSettings
from vmsdepl.tracks import dropped_rows as ledger
from vmsdepl.tracks import faults, silences
from vmsdepl.tracks.batches import Batch, join
from vmsdepl.tracks.clocks import refuse_half_day_clock
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.faults import Fault
from vmsdepl.tracks.inspection import Inspected
from vmsdepl.tracks.side_by_side import Spell, find_together
from vmsdepl.tracks.speed_faults import judge_speeds


@dataclass(frozen=True)
class Mending:
    """The decisions, for any part to carry out. Arrays have an entry for each vessel."""

    settings: EffortSettings
    speed_factor: np.ndarray
    low_kn: np.ndarray
    middle_kn: np.ndarray
    usual_min: np.ndarray
    silence_min: np.ndarray
    filtered: bool
    frozen: list[int]
    spells: list[Spell]

    @classmethod
    def decide(
        cls,
        parts: list[Inspected],
        ids: pd.Index,
        logged: np.ndarray,
        settings: EffortSettings,
        *,
        in_knots: bool,
    ) -> tuple[Self, list[Fault]]:
        """With every fault found. ``logged`` marks the vessels of the tow log, whose ids are preferred.

        ``in_knots`` is the user's word for the unit of the speeds.
        """
        found = [fault for part in parts for fault in part.faults]
        profile = pd.concat([part.profile.assign(part=n) for n, part in enumerate(parts)])
        profile = profile.reindex(range(len(ids))).fillna({"pings": 0, "speeds": 0})
        profile["constant"] = profile["constant"].eq(True)
        pings = profile["pings"].to_numpy()
        refuse_half_day_clock(found, pings, ids)

        frozen = [fault.vessel for fault in found if fault.kind is faults.NEVER_MOVES]
        if pings[frozen].sum() > 0.5 * pings.sum():
            frozen = []
        else:
            found = [replace(f, kind=faults.FROZEN) if f.kind is faults.NEVER_MOVES else f for f in found]

        profile.loc[faults.tangled(found), "ratio"] = np.nan
        factor, wrong_speeds = judge_speeds(profile, in_knots=in_knots)
        for name in ("low_kn", "middle_kn", "top_kn"):
            profile[name] *= factor
        profile["speeds"] *= np.isfinite(factor)
        stated = settings.filtered_tracks
        filtered = silences.looks_filtered(profile) if stated == "auto" else stated == "yes"

        def track_of(vessel: int) -> Batch:
            part, first, size = (int(profile[name].iat[vessel]) for name in ("part", "first_row", "pings"))
            return parts[part].pings.cut(first, first + size).load()

        merit = 2 * logged + (profile["speeds"].to_numpy() > 0.5 * pings) + pings / (pings.sum() + 1)
        marked = join([part.marks for part in parts])
        spells, together = find_together(
            marked, track_of, merit, settings.max_gap_hours * 60, settings.count_pairs_once
        )
        low_kn, middle_kn = profile[["low_kn", "middle_kn"]].to_numpy(np.float32).T
        usual_min, silence_min = silences.usual_intervals(profile)
        mending = cls(settings, factor, low_kn, middle_kn, usual_min, silence_min, filtered, frozen, spells)
        return mending, found + wrong_speeds + together

    def apply(self, pings: Batch, drops: Drops) -> Batch:
        """Mend the speeds, and set ``interval_min`` to the time that each ping stands for."""
        if (self.speed_factor != 1).any():
            pings = pings | {"speed_kn": pings["speed_kn"] * self.speed_factor[pings["vessel"]]}
        max_gap_min, minutes = self.settings.max_gap_hours * 60, pings["interval_min"]
        if self.filtered:
            minutes = silences.in_filtered_tracks(pings, self.usual_min, self.silence_min, self.low_kn)
        # The rule of Gedamke et al. (2004) counts every interval in full.
        elif self.settings.activity != "rule":
            minutes = silences.in_whole_tracks(pings, self.usual_min, self.middle_kn, max_gap_min)
        return drops.drop(pings | {"interval_min": minutes}, minutes > max_gap_min, ledger.GAP)
