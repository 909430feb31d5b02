"""How much more swept ground a tow meets than the smoothed pings show, and whether skippers work known lines.

Both come from counting pairs of pings that fall within a few tens of metres. Walter, Hoenig and Gedamke (2007) met
the same bias, and corrected for the area effectively fished.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.efficiency.track_model.constants import CLUMPING_CHANCE, CLUMPING_SD
from vmsdepl.efficiency.track_model.swept_area_ratio import SweptArea
from vmsdepl.tracks.batches import Batch, length, select

_CLOSE_M = (25, 60)  # the least and the most; between them, a share of a tow's length
_CLOSE_PER_TOW_LENGTH = 1 / 150
_MAX_PAIRS, _MAX_PINGS, _FOCAL_PINGS = 500_000, 120_000, 20_000
_CLEAR_SES = 3.0  # an excess of close pairs of this size gives even odds that lines are towed again
_MIN_PAIRS, _WANTED_PAIRS = 10, 500
_SAME_PASS_S = 900
_RING = (4, 6)  # radii: far enough off that a line towed again adds few pairs there
_WANDERING_EXCESS = 1.15  # of close pairs over those in the ring, for a vessel that only keeps to one patch


@dataclass(frozen=True)
class Clumping:
    """``factor`` multiplies the swept-area ratio, and has a relative error ``cv``.

    ``targeted`` is the chance that vessels return to their own lines or to each other's. Where paths are too rough
    for that to be ``seen``, the odds are even.
    """

    factor: float = 1.0
    cv: float = 0.0
    targeted: float = 0.0
    seen: bool = True


UNSEEN = Clumping(cv=0.05, targeted=0.5, seen=False)


def measure_clumping(
    swept: SweptArea, x: np.ndarray, y: np.ndarray, tow_length_m: float, step_m: complex
) -> Clumping:
    """On the ground round the points. ``step_m`` is the rounding of the pings' positions, which would itself
    pair them.
    """
    radius = float(np.clip(tow_length_m * _CLOSE_PER_TOW_LENGTH, *_CLOSE_M))
    pings = _spread_out(swept.pings, step_m, radius)
    near = np.isin(
        _squares(pings["x"], pings["y"], 2 * swept.bandwidth_m), _squares(x, y, 2 * swept.bandwidth_m)
    )
    if near.sum() < _MIN_PAIRS:
        return Clumping()
    focal = select(pings, np.flatnonzero(near)[:: near.sum() // _FOCAL_PINGS + 1])
    smoothed = (
        SweptArea(pings, swept.pixels).before(focal["x"], focal["y"], focal["time"] - _SAME_PASS_S).value
    )
    expected = np.average(smoothed, weights=focal["km2"]) * pings["km2"][near].sum()
    # Few pings need a wider circle to make enough pairs.
    pairs_per_m2 = (
        max(expected, 1e-300) * (pings["km2"].sum() / (pings["km2"] @ pings["km2"])) ** 2 / M2_PER_KM2
    )
    radius = max(radius, min(math.sqrt(_WANTED_PAIRS / np.pi / pairs_per_m2), swept.bandwidth_m / 3))
    own_lines = _tow_again(select(pings, near), radius)

    pairs = KDTree(np.column_stack([pings["x"], pings["y"]])).query_pairs(radius, output_type="ndarray")
    pairs = np.take_along_axis(pairs, np.argsort(pings["time"][pairs], axis=1), axis=1)
    pairs = pairs[near[pairs[:, 1]] & (np.diff(pings["time"][pairs], axis=1)[:, 0] > _SAME_PASS_S)]
    met = pings["km2"][pairs].prod(axis=1) / (np.pi * radius**2 / M2_PER_KM2)
    if len(met) < _MIN_PAIRS or expected <= 0:
        return Clumping(targeted=own_lines)
    unseen = 1 - length(focal) / near.sum()
    se = np.sqrt(met @ met / met.sum() ** 2 + unseen * smoothed.var() / smoothed.mean() ** 2 / length(focal))
    mean, sd, clumped = _posterior(np.log(met.sum() / expected), se)
    return Clumping(math.exp(mean), math.hypot(sd, mean / 3), max(own_lines, _beyond_prior(clumped)))


def _beyond_prior(chance: float) -> float:
    """How far a count of pairs has raised the chance of clumping from its prior towards certainty."""
    return max(chance - CLUMPING_CHANCE, 0) / (1 - CLUMPING_CHANCE)


def _posterior(measured: float, se: float) -> tuple[float, float, float]:
    """The mean and SD of the log factor, and the chance that it is above zero.

    Before the count it is most likely zero, and is otherwise half-normal, so that chance pairs do not move an estimate.
    """
    spread = math.hypot(se, CLUMPING_SD)
    centre, width = measured * (CLUMPING_SD / spread) ** 2, se * CLUMPING_SD / spread
    log_odds = math.log(2 * se / spread) + (centre / width) ** 2 / 2 + special.log_ndtr(centre / width)
    chance = special.expit(log_odds + special.logit(CLUMPING_CHANCE))
    mean = centre + width * math.sqrt(2 / math.pi) / special.erfcx(-centre / width / math.sqrt(2))
    square = centre * mean + width**2
    return float(chance * mean), math.sqrt(max(chance * square - (chance * mean) ** 2, 0)), float(chance)


def _squares(x: np.ndarray, y: np.ndarray, size_m: float) -> np.ndarray:
    return (np.floor(x / size_m).astype(np.int64) << 24) + np.floor(y / size_m).astype(np.int64)


def _spread_out(pings: Batch, step_m: complex, radius_m: float) -> Batch:
    """Rounding undone at random, and thinned so that the pairs can be counted."""
    rng = np.random.default_rng(1999)
    east, north = rng.uniform(-0.5, 0.5, (2, length(pings)))
    pings = pings | {"x": pings["x"] + east * step_m.real, "y": pings["y"] + north * step_m.imag}
    crowds = np.unique(_squares(pings["x"], pings["y"], 2 * radius_m), return_counts=True)[1]
    share = min(_MAX_PINGS / (length(pings) + 1), math.sqrt(_MAX_PAIRS / (float(crowds @ crowds) + 1)))
    return select(pings, rng.uniform(size=length(pings)) < share)


def _tow_again(pings: Batch, radius_m: float) -> float:
    """The chance that a vessel's pings of separate passes coincide more often than they fall a little way apart."""
    inner, outer = _RING
    apart = 10 * outer * radius_m
    places = np.column_stack([pings["x"], pings["y"], pings["vessel"] * apart])
    pairs = KDTree(places).query_pairs(outer * radius_m, output_type="ndarray")
    apart_s = np.abs(np.diff(pings["time"][pairs], axis=1)[:, 0])
    pairs = pairs[(apart_s > _SAME_PASS_S) & (apart_s < 86_400)]
    radii = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1) / radius_m
    expected = _WANDERING_EXCESS * (radii > inner).sum() / (outer**2 - inner**2)
    excess_ses = ((radii < 1).sum() - expected) / np.sqrt(expected + 1)
    return float(special.ndtr(excess_ses - _CLEAR_SES))
