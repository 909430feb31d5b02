"""The second pass over the tracks, which mends what only the whole fleet can show.

That is speeds in another unit than the rest, one boat under two ids, pairs, and the time that each ping stands for.
:meth:`Mending.decide` sees a description of every track, and :func:`mend_part` carries its decisions out on one part.
"""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.core.settings import EffortSettings
from vmsdepl.tracks import silences
from vmsdepl.tracks.batches import Batch, Stored, join, select, uniform_hash
from vmsdepl.tracks.dropped_rows import FROZEN, GAP, SECOND_ID, Drops
from vmsdepl.tracks.faults import kinds
from vmsdepl.tracks.faults.clocks import refuse_half_day_clock
from vmsdepl.tracks.faults.kinds import Fault
from vmsdepl.tracks.faults.side_by_side import TimeTogether, find_together, own_share_of_time
from vmsdepl.tracks.faults.vessel_speeds import judge_speeds
from vmsdepl.tracks.grouping import for_each_ping, same_as_previous
from vmsdepl.tracks.inspection import InspectedPart
from vmsdepl.tracks.neighbours import at_anchor, closely_follows, steady_speeds
from vmsdepl.tracks.study_area import Bounds


@dataclass(frozen=True)
class Mending:
    """The decisions, for any part to carry out, and all the ``faults`` found. Arrays have an entry for each vessel.

    ``speed_factor`` turns reported speeds into knots, and is NaN where they are of no use. ``low_kn`` and ``middle_kn``
    are a low quantile and the median of those speeds. ``usual_min`` is the time between pings, and ``silence_min`` the
    shortest that is a silence. ``filtered`` tracks hold only fishing speeds. Every ping of the ``frozen_vessels`` is
    to be dropped.
    """

    settings: EffortSettings
    speed_factor: np.ndarray
    low_kn: np.ndarray
    middle_kn: np.ndarray
    usual_min: np.ndarray
    silence_min: np.ndarray
    filtered: bool
    frozen_vessels: list[int]
    together: list[TimeTogether]
    faults: list[Fault]

    @classmethod
    def decide(
        cls,
        parts: list[InspectedPart],
        ids: pd.Index,
        in_tow_log: np.ndarray,
        settings: EffortSettings,
        *,
        in_knots: bool,
    ) -> Self:
        """``in_tow_log`` has a flag for each vessel, and ``in_knots`` is the user's word for the unit of speed."""
        reported = _fleet_profile(parts, len(ids))
        pings = reported["pings"].to_numpy()
        first_pass = [fault for part in parts for fault in part.faults]
        refuse_half_day_clock(first_pass, pings, ids)
        frozen_vessels, faults = _judge_motionless(first_pass, pings)

        # The legs of an id that holds two tracks are no moves that a boat made.
        reported.loc[kinds.with_two_tracks(faults), "ratio"] = np.nan
        speed_factor, speed_faults = judge_speeds(reported, in_knots=in_knots)
        profile = _in_knots(reported, speed_factor)
        stated = settings.filtered_tracks
        filtered = silences.looks_filtered(profile) if stated == "auto" else stated == "yes"

        together, company_faults = find_together(
            join([part.snapshots for part in parts]),
            partial(_track_of, parts=parts, profile=profile),
            _precedence(profile, in_tow_log),
            settings,
        )
        usual_min, silence_min = silences.usual_intervals(profile)
        return cls(
            settings=settings,
            speed_factor=speed_factor,
            low_kn=profile["low_kn"].to_numpy(np.float32),
            middle_kn=profile["middle_kn"].to_numpy(np.float32),
            usual_min=usual_min,
            silence_min=silence_min,
            filtered=filtered,
            frozen_vessels=frozen_vessels,
            together=together,
            faults=faults + speed_faults + company_faults,
        )

    def minutes_stood_for(self, pings: Batch) -> np.ndarray:
        """The time that each ping stands for."""
        if self.filtered:
            return silences.in_filtered_tracks(pings, self.usual_min, self.silence_min, self.low_kn)
        if self.settings.activity == "rule":  # that of Gedamke et al. (2004) counts every interval in full
            return pings["interval_min"]
        return silences.in_whole_tracks(
            pings, self.usual_min, self.middle_kn, self.settings.max_gap_hours * 60
        )


def _fleet_profile(parts: list[InspectedPart], vessels: int) -> pd.DataFrame:
    """The parts' profiles as one, with the ``part`` that holds each vessel, and a row for those that have no pings."""
    profile = pd.concat([part.profile.assign(part=number) for number, part in enumerate(parts)])
    profile = profile.reindex(range(vessels)).fillna({"pings": 0, "speeds": 0})
    return profile.assign(constant=profile["constant"].eq(True))


def _judge_motionless(faults: list[Fault], pings: np.ndarray) -> tuple[list[int], list[Fault]]:
    """The vessels to drop because they never move, and the faults with theirs renamed as frozen positions.

    If such vessels have most of the ``pings``, the wrong columns were probably read, and none is dropped.
    """
    motionless = [fault.vessel for fault in faults if fault.kind is kinds.NEVER_MOVES]
    if pings[motionless].sum() > pings.sum() / 2:
        return [], faults
    return motionless, [
        replace(fault, kind=kinds.FROZEN) if fault.kind is kinds.NEVER_MOVES else fault for fault in faults
    ]


def _in_knots(profile: pd.DataFrame, speed_factor: np.ndarray) -> pd.DataFrame:
    converted = {name: profile[name] * speed_factor for name in ("low_kn", "middle_kn", "top_kn")}
    return profile.assign(**converted, speeds=profile["speeds"] * np.isfinite(speed_factor))


def _track_of(vessel: int, parts: list[InspectedPart], profile: pd.DataFrame) -> Batch:
    part, first, size = (int(profile[name].iat[vessel]) for name in ("part", "first_row", "pings"))
    return parts[part].pings.cut(first, first + size).load()


def _precedence(profile: pd.DataFrame, in_tow_log: np.ndarray) -> np.ndarray:
    """Of two ids of one boat, the higher is kept: the tow log's, else one with speeds, else that with more pings."""
    pings = profile["pings"].to_numpy()
    has_speeds = profile["speeds"].to_numpy() > pings / 2
    return 2 * in_tow_log + has_speeds + pings / (pings.sum() + 1)


@dataclass(frozen=True)
class MendedPart:
    """One part after the second pass, with its share of the ``sample`` and the ``observed`` pings of a ``Fleet``."""

    pings: Stored
    sample: Batch
    observed: Batch
    drops: Drops
    pings_without_speed: int
    vessels_in_study: np.ndarray


def mend_part(
    part: Stored,
    *,
    mending: Mending,
    bounds: Bounds,
    observed_from: np.ndarray,
    observed_until: np.ndarray,
    sample_share: float,
    folder: Path | None,
) -> MendedPart:
    """Mend one part and cut it to the study. ``observed_from`` and ``observed_until`` are seconds, by vessel."""
    pings, drops = part.load(), Drops(folder, mending.settings.brief_dropped)
    if (mending.speed_factor != 1).any():
        pings["speed_kn"] = pings["speed_kn"] * mending.speed_factor[pings["vessel"]]
    pings["interval_min"] = mending.minutes_stood_for(pings)
    pings = drops.drop(pings, pings["interval_min"] > mending.settings.max_gap_hours * 60, GAP)
    pings["steady_kn"] = steady_speeds(pings)
    pings["anchored"] = at_anchor(pings)

    pings = bounds.drop_ashore(bounds.drop_outside(pings, drops), drops)
    vessels_in_study = pings["vessel"][~same_as_previous(pings["vessel"])]
    if mending.frozen_vessels:
        pings = drops.drop(pings, np.isin(pings["vessel"], mending.frozen_vessels), FROZEN)
    # A logged tow is held against the whole of its vessel's time, so these are taken before any is shared out.
    observed = _between(pings, observed_from, observed_until)
    if mending.together:
        share = own_share_of_time(pings, mending.together)
        pings = drops.drop(pings | {"interval_min": pings["interval_min"] * share}, share == 0, SECOND_ID)

    previous_kn = np.where(closely_follows(pings), np.roll(pings["steady_kn"], 1), np.nan)
    return MendedPart(
        pings=Stored.of(pings, folder),
        sample=select(pings | {"previous_kn": previous_kn}, uniform_hash(pings) < sample_share),
        observed=observed,
        drops=drops,
        pings_without_speed=int((np.isnan(pings["speed_kn"]) & (pings["interval_min"] > 0)).sum()),
        vessels_in_study=vessels_in_study,
    )


def _between(pings: Batch, first: np.ndarray, last: np.ndarray) -> Batch:
    """The pings from their vessel's ``first`` second to its ``last``. Most vessels have none."""
    rows = np.flatnonzero(for_each_ping(np.isfinite(first), pings["vessel"]))
    vessel, time = pings["vessel"][rows], pings["time"][rows]
    return select(pings, rows[(time >= first[vessel]) & (time <= last[vessel])])
