"""The time that each ping stands for.

That is the time since the previous ping, unless the vessel was not fishing during a silence. The ping then stands
for the vessel's usual interval. Pings are in order of vessel and time, and other arrays have an entry for each vessel.
"""

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.grouping import for_each_ping, vessel_quantiles
from vmsdepl.tracks.legs import M_PER_KNOT_MINUTE, POSITION_SLACK_M

# The usual interval, and what counts as a silence
_MIN_INTERVALS = 5  # from which to take a vessel's own usual interval
# In a regular feed these quantiles of a vessel's intervals agree, even with half of the pings lost.
_REGULAR_QUANTILES = (0.15, 0.4)
_AGREE = 1.15  # the ratio within which two intervals are the same
_SILENCE = 1.5  # usual intervals: a ping was missed
_SILENCE_IF_IRREGULAR = 5.0  # usual intervals, where those vary

# A unit that reports less often for a while is not silent
_NEARBY_ROWS = np.array([-2, -1, 1, 2])
_LIKE_INTERVALS = 0.2  # differ by less than this share
_SLOWEST_RATE_MIN = 250.0  # no feed reports regularly at longer intervals
# How many of the nearby intervals must be alike. Filtering makes like intervals by chance.
_LIKE_NEEDED, _LIKE_NEEDED_IF_FILTERED = 2, 3
_SLOWER_RATE_IF_FILTERED = 4.5  # usual intervals, for the same reason

# Silences in whole tracks
_LONG_SILENCE = 3.5  # usual intervals, for a vessel to count as having lain still
_LONG_SILENCE_MIN = 30.0  # and minutes
_STOPPED_KN = 1.5  # a slower vessel is not under way
_STILL_KN, _STILL_NM = 0.2, 2  # made good by a vessel that lay still or drifted
# A boat that works one spot also ends up where it began, so the limits are tighter if it was under way at both ends.
_STILL_IF_UNDER_WAY_KN, _STILL_IF_UNDER_WAY_NM = 0.1, 0.5
_FASTEST_WORKING_KN = 5  # a vessel's median speed, if higher, is that of steaming
# To make good this much more than its working speed, a boat must have steamed.
_STEAMING_RATIO, _STEAMING_MARGIN_KN = 1.3, 0.7
_STEAMING_KN = 6.5  # made good, where there is no speed to compare with

# Tracks from which the provider took out all but fishing speeds
_MIN_SPEEDS = 200  # from which to judge whether tracks were filtered
_MIN_SIGNS = 3  # of filtering; fewer may be chance
_LOW_QUANTILE, _TOP_QUANTILE = 0.25, 0.9  # among vessels, so that a few odd ones do not decide for the fleet
_HIGHEST_CUT_KN = 8.05  # no provider filters at a higher speed
_USUAL_CUT_KN = 6.05  # most filter at this speed, or lower
_SLOW_KN = 1  # any whole track has some pings that are slower
_UNSEEN_RATIO, _UNSEEN_MARGIN_KN = 1.1, 0.3  # made good over a vessel's top reported speed, beyond error
_UNSEEN_SHARE = 0.02  # of the silences; whole tracks have fewer that were crossed so fast
_DROPOUT_MIN = 20.0  # a longer silence may be time that was filtered out
_EARLY = 0.9  # of the usual interval: a ping that follows sooner is in the same hour of a thinned track


def interval_profile(pings: Batch, top_kn: np.ndarray, max_gap_min: float) -> dict[str, np.ndarray]:
    """For each vessel, its usual interval, the shortest that is a silence, and counts of its silences and gaps.

    ``top_kn`` is its highest reported speed, and a gap is longer than ``max_gap_min``. The usual interval of a regular
    feed is a low quantile, since missed pings lengthen many of the others.
    """
    vessels, vessel, minutes = len(top_kn), pings["vessel"], pings["interval_min"]
    timed = (minutes > 0) & (minutes <= max_gap_min)
    quantiles = vessel_quantiles(vessel[timed], minutes[timed], vessels, *_REGULAR_QUANTILES, 0.25, 0.5)
    low, high, quartile, median = quantiles[0], quantiles[1], quantiles[2], quantiles[3]
    is_regular = high <= _AGREE * low
    usual_min = np.where(is_regular & (median > _AGREE * low), quartile, median).astype(np.float32)
    silence_min = usual_min * np.where(is_regular, _SILENCE, _SILENCE_IF_IRREGULAR).astype(np.float32)

    rows = np.flatnonzero((minutes > for_each_ping(silence_min, vessel)) | (minutes > max_gap_min))
    owner, silent_min, derived = vessel[rows], minutes[rows], pings["derived_kn"][rows]
    is_gap = silent_min > max_gap_min
    kinds = {
        "silences": ~is_gap,
        "steamed_unseen": derived > _UNSEEN_RATIO * top_kn[owner] + _UNSEEN_MARGIN_KN,
        "gaps": is_gap,
        "gaps_with_a_move": is_gap & (derived * silent_min * M_PER_KNOT_MINUTE > POSITION_SLACK_M),
    }
    counts = {name: np.bincount(owner[which], minlength=vessels) for name, which in kinds.items()}
    return {"usual_min": usual_min, "silence_min": silence_min, **counts}


def usual_intervals(profile: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each vessel's usual interval and shortest silence, which are the fleet's where it has too few pings."""
    has_enough = (profile["pings"] > _MIN_INTERVALS).to_numpy()

    def filled(measured: np.ndarray) -> np.ndarray:
        is_trusted = has_enough & np.isfinite(measured)
        return (
            np.where(is_trusted, measured, np.median(measured[is_trusted])) if is_trusted.any() else measured
        )

    return filled(profile["usual_min"].to_numpy(np.float32)), filled(
        profile["silence_min"].to_numpy(np.float32)
    )


def looks_filtered(profile: pd.DataFrame) -> bool:
    """Whether no vessel is seen steaming, and there is a sign that pings were taken out."""
    fleet = profile[profile["speeds"] > 0]
    if fleet["speeds"].sum() < max(_MIN_SPEEDS, profile["pings"].sum() / 2) or fleet["constant"].all():
        return False
    low_kn = np.quantile(fleet["low_kn"], _LOW_QUANTILE, weights=fleet["speeds"], method="inverted_cdf")
    top_kn = np.quantile(fleet["top_kn"], _TOP_QUANTILE, weights=fleet["speeds"], method="inverted_cdf")
    total = fleet[["silences", "steamed_unseen", "gaps", "gaps_with_a_move"]].sum()
    steam_in_silences = total["steamed_unseen"] >= max(_MIN_SIGNS, _UNSEEN_SHARE * total["silences"])
    come_and_go = total["gaps_with_a_move"] >= max(_MIN_SIGNS, total["gaps"] / 2) and top_kn <= _USUAL_CUT_KN
    never_slow_down = low_kn >= _SLOW_KN and total["silences"] >= _MIN_SIGNS
    return bool(top_kn <= _HIGHEST_CUT_KN and (steam_in_silences or come_and_go or never_slow_down))


def filtered_caution(settings: EffortSettings) -> Caution:
    """What was done with filtered tracks."""
    is_stated = settings.filtered_tracks == "yes"
    return Caution(
        "filtered-tracks",
        Basis.PUBLIC,
        f"The tracks {'are' if is_stated else 'seem'} already filtered to fishing speeds, so each ping stands for "
        "its vessel's usual interval and silences hold no fishing.",
        "" if is_stated else "If no pings were taken out, give --filtered-tracks no.",
    )


def in_whole_tracks(
    pings: Batch, usual_min: np.ndarray, middle_kn: np.ndarray, max_gap_min: float
) -> np.ndarray:
    """Minutes for each ping. A silence spent motionless or steaming is cut to the usual; others keep their time."""
    minutes = pings["interval_min"].copy()
    is_silence = minutes > for_each_ping(_SILENCE * usual_min, pings["vessel"])
    rows = np.flatnonzero(is_silence & (minutes <= max_gap_min))
    rows = rows[~_at_a_slower_rate(minutes, rows, _LIKE_NEEDED)]
    vessel = pings["vessel"][rows]
    not_fishing = _lay_still(pings, rows, usual_min[vessel]) | _steamed(pings, rows, middle_kn[vessel])
    minutes[rows] = np.where(not_fishing, usual_min[vessel], minutes[rows])
    return minutes


def _lay_still(pings: Batch, rows: np.ndarray, usual_min: np.ndarray) -> np.ndarray:
    """Whether the silence before each of the ``rows`` was long, and the vessel hardly moved in it."""
    silent_min, derived_kn = pings["interval_min"][rows], pings["derived_kn"][rows]
    moved_nm = derived_kn * silent_min * M_PER_KNOT_MINUTE / METRES_PER_NM
    hardly_moved = np.where(
        np.minimum(pings["speed_kn"][rows], pings["speed_kn"][rows - 1]) >= _STOPPED_KN,
        (derived_kn < _STILL_IF_UNDER_WAY_KN) & (moved_nm < _STILL_IF_UNDER_WAY_NM),
        (derived_kn < _STILL_KN) & (moved_nm < _STILL_NM),
    )
    return hardly_moved & (silent_min >= np.maximum(_LONG_SILENCE_MIN, _LONG_SILENCE * usual_min))


def _steamed(pings: Batch, rows: np.ndarray, middle_kn: np.ndarray) -> np.ndarray:
    """Whether, in the silence before each of the ``rows``, the vessel made good clearly more than its working speed."""
    working_kn = np.maximum(pings["speed_kn"][rows], np.clip(middle_kn, _STOPPED_KN, _FASTEST_WORKING_KN))
    limit_kn = np.where(
        np.isnan(working_kn), _STEAMING_KN, _STEAMING_RATIO * working_kn + _STEAMING_MARGIN_KN
    )
    return pings["derived_kn"][rows] > limit_kn


def in_filtered_tracks(
    pings: Batch, usual_min: np.ndarray, silence_min: np.ndarray, low_kn: np.ndarray
) -> np.ndarray:
    """Minutes for each ping: the usual interval for a track's first ping, and for every ping after a silence.

    Where slow pings were left in, a few minutes' silence at no more than the vessel's speed is a dropout, which keeps
    its time.
    """
    minutes = pings["interval_min"].copy()
    rows = np.flatnonzero((minutes > silence_min[pings["vessel"]]) | (minutes == 0))
    vessel, silent_min = pings["vessel"][rows], minutes[rows]
    no_faster = pings["derived_kn"][rows] <= np.maximum(pings["speed_kn"][rows], pings["speed_kn"][rows - 1])
    is_dropout = no_faster & (silent_min <= _DROPOUT_MIN) & (low_kn[vessel] < _SLOW_KN)
    is_slower_rate = _at_a_slower_rate(minutes, rows, _LIKE_NEEDED_IF_FILTERED)
    is_slower_rate &= silent_min >= _SLOWER_RATE_IF_FILTERED * usual_min[vessel]
    # Thinning to the first ping of each clock hour leaves one soon after the day's first. The two share an hour.
    whole_min, next_min = np.nan_to_num(usual_min[vessel]), np.append(minutes, 0)[rows + 1]
    unshared_min = whole_min - np.where(next_min < _EARLY * whole_min, next_min, 0)
    minutes[rows] = np.where(is_dropout | is_slower_rate, silent_min, unshared_min)
    return minutes


def _at_a_slower_rate(minutes: np.ndarray, rows: np.ndarray, needed: int) -> np.ndarray:
    """Whether enough of the four intervals round each of the ``rows`` are like its own."""
    around = rows[:, None] + _NEARBY_ROWS
    nearby_min = np.where((around >= 0) & (around < len(minutes)), minutes.take(around, mode="clip"), 0)
    alike = np.abs(nearby_min - minutes[rows, None]) < _LIKE_INTERVALS * minutes[rows, None]
    return (alike.sum(axis=1) >= needed) & (minutes[rows] <= _SLOWEST_RATE_MIN)
