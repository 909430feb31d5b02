"""The time that each ping stands for: that since the previous one, unless the vessel was not fishing unseen."""

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.legs import M_PER_KNOT_MINUTE, POSITION_SLACK_M
from vmsdepl.tracks.per_vessel import each_ping, quantiles

_MIN_INTERVALS = 5  # from which to take a vessel's own usual interval
_SILENCE = 1.5  # usual intervals
_SILENCE_IF_IRREGULAR = 5.0  # usual intervals, where those vary
_LONG_SILENCE = 3.5  # usual intervals, for a vessel to count as having lain still
_LONG_SILENCE_MIN = 30.0  # and minutes
_SLOWEST_RATE_MIN = 250.0  # no feed reports regularly at longer intervals
_STOPPED_KN = 1.5  # a slower vessel is not under way
_STEAMING_KN = 6.5  # made good, where there is no speed to compare with
_DROPOUT_MIN = 20.0  # in filtered tracks, a longer silence may be time that was filtered out
_MIN_SPEEDS = 200  # from which to judge whether tracks were filtered
_MIN_SIGNS = 3  # of filtering; fewer may be chance
_HIGHEST_CUT_KN = 8.05  # no provider filters at a higher speed
_USUAL_CUT_KN = 6.05  # most filter at this speed, or lower


def interval_profile(pings: Batch, top_kn: np.ndarray, max_gap_min: float) -> dict[str, np.ndarray]:
    """For each vessel, its usual interval, the shortest that is a silence, and what its silences held.

    The usual interval of a regular feed is a low quantile, since missed pings lengthen many of the others.
    """
    vessels, vessel, minutes = len(top_kn), pings["vessel"], pings["interval_min"]
    timed = (minutes > 0) & (minutes <= max_gap_min)
    found = quantiles(vessel[timed], minutes[timed], vessels, 0.15, 0.25, 0.4, 0.5)
    low, quartile, high, median = found[0], found[1], found[2], found[3]
    regular = high <= 1.15 * low
    usual = np.where(regular & (median > 1.15 * low), quartile, median).astype(np.float32)
    silence = usual * np.where(regular, _SILENCE, _SILENCE_IF_IRREGULAR).astype(np.float32)
    rows = np.flatnonzero((minutes > each_ping(silence, vessel)) | (minutes > max_gap_min))
    owner, minutes, derived = vessel[rows], minutes[rows], pings["derived_kn"][rows]
    gap = minutes > max_gap_min
    signs = {
        "silences": ~gap,
        "steamed_unseen": derived > 1.1 * top_kn[owner] + 0.3,
        "gaps": gap,
        "gaps_with_a_move": gap & (derived * minutes * M_PER_KNOT_MINUTE > POSITION_SLACK_M),
    }
    counts = {name: np.bincount(owner[which], minlength=vessels) for name, which in signs.items()}
    return {"usual_min": usual, "silence_min": silence, **counts}


def usual_intervals(profile: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each vessel's usual interval and shortest silence, which are the fleet's where it has too few pings."""
    own = profile[["usual_min", "silence_min"]]
    enough = own.where(profile["pings"] > _MIN_INTERVALS, axis=0)
    usual, silence = enough.fillna(enough.median()).fillna(own).to_numpy(np.float32).T
    return usual, silence


def looks_filtered(profile: pd.DataFrame) -> bool:
    """Whether no vessel is seen steaming, and there are signs that pings were taken out.

    Those are silences crossed faster than any reported speed, vessels that come and go without steaming, and
    silences in tracks that never slow down.
    """
    fleet = profile[profile["speeds"] > 0]
    if fleet["speeds"].sum() < max(_MIN_SPEEDS, 0.5 * profile["pings"].sum()) or fleet["constant"].all():
        return False
    low, top = (
        np.quantile(fleet[name], share, weights=fleet["speeds"], method="inverted_cdf")
        for name, share in (("low_kn", 0.25), ("top_kn", 0.9))
    )
    total = fleet[["silences", "steamed_unseen", "gaps", "gaps_with_a_move"]].sum()
    come_and_go = total["gaps_with_a_move"] >= max(_MIN_SIGNS, 0.5 * total["gaps"])
    return bool(
        top <= _HIGHEST_CUT_KN
        and (
            total["steamed_unseen"] >= max(_MIN_SIGNS, 0.02 * total["silences"])
            or (come_and_go and top <= _USUAL_CUT_KN)
            or (low >= 1 and total["silences"] >= _MIN_SIGNS)
        )
    )


def filtered_caution(stated: bool) -> Caution:
    """What was done with filtered tracks."""
    return Caution(
        "filtered-tracks",
        Basis.PUBLIC,
        f"The tracks {'are' if stated else 'seem'} already filtered to fishing speeds, so each ping stands for "
        "its vessel's usual interval and silences hold no fishing.",
        "" if stated else "If no pings were taken out, give --filtered-tracks no.",
    )


def in_whole_tracks(pings: Batch, usual: np.ndarray, middle_kn: np.ndarray, max_gap_min: float) -> np.ndarray:
    """Intervals, with a silence spent motionless or steaming cut to the usual. Other dropouts keep their time."""
    minutes = pings["interval_min"].copy()
    rows = np.flatnonzero((minutes > each_ping(_SILENCE * usual, pings["vessel"])) & (minutes <= max_gap_min))
    rows = rows[~_at_a_slower_rate(minutes, rows)]
    vessel, silent = pings["vessel"][rows], minutes[rows]
    derived, speed = pings["derived_kn"][rows], pings["speed_kn"][rows]
    # A boat that works one spot also ends up where it began, but is less often stopped before or after.
    under_way = np.minimum(speed, pings["speed_kn"][rows - 1]) >= _STOPPED_KN
    moved_nm = derived * silent * M_PER_KNOT_MINUTE / METRES_PER_NM
    motionless = np.where(under_way, (derived < 0.1) & (moved_nm < 0.5), (derived < 0.2) & (moved_nm < 2))
    motionless &= silent >= np.maximum(_LONG_SILENCE_MIN, _LONG_SILENCE * usual[vessel])
    working_kn = np.maximum(speed, np.clip(middle_kn[vessel], _STOPPED_KN, 5))
    steaming = derived > np.where(np.isnan(working_kn), _STEAMING_KN, 1.3 * working_kn + 0.7)
    minutes[rows] = np.where(motionless | steaming, usual[vessel], silent)
    return minutes


def in_filtered_tracks(
    pings: Batch, usual: np.ndarray, silence: np.ndarray, low_kn: np.ndarray
) -> np.ndarray:
    """Intervals, with the usual one for a track's first ping and for every ping after a silence.

    Where slow pings were left in, a few minutes' silence at no more than the vessel's speed is a dropout.
    """
    minutes = pings["interval_min"].copy()
    rows = np.flatnonzero((minutes > silence[pings["vessel"]]) | (minutes == 0))
    vessel, silent = pings["vessel"][rows], minutes[rows]
    slow = pings["derived_kn"][rows] <= np.maximum(pings["speed_kn"][rows], pings["speed_kn"][rows - 1])
    dropout = slow & (silent <= _DROPOUT_MIN) & (low_kn[vessel] < 1)
    slower_rate = _at_a_slower_rate(minutes, rows, 3) & (silent >= 4.5 * usual[vessel])
    # Thinning to the first ping of each clock hour leaves one soon after the day's first; they share an hour.
    whole, following = np.nan_to_num(usual[vessel]), np.append(minutes, 0)[rows + 1]
    own = whole - np.where(following < 0.9 * whole, following, 0)
    minutes[rows] = np.where(dropout | slower_rate, silent, own)
    return minutes


def _at_a_slower_rate(minutes: np.ndarray, rows: np.ndarray, needed: int = 2) -> np.ndarray:
    """Whether, of the four intervals round each, enough are like it: the unit was reporting less often."""
    around = rows[:, None] + np.array([-2, -1, 1, 2])
    near = np.where((around >= 0) & (around < len(minutes)), minutes.take(around, mode="clip"), 0)
    alike = np.abs(near - minutes[rows, None]) < 0.2 * minutes[rows, None]
    return (alike.sum(axis=1) >= needed) & (minutes[rows] <= _SLOWEST_RATE_MIN)
