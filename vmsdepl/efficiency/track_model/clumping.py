"""The clumping factor κ, and the chance that skippers tow the same lines again.

When a fleet keeps to narrow lines, the ground under its tows has been swept κ times as often as the smoothed pings
show. Both figures come from counting pairs of pings that lie close together. Walter, Hoenig and Gedamke (2007) met
the same bias, and corrected for the area effectively fished.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from vmsdepl.core.times import DAY_S
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.efficiency.track_model.constants import CLUMPING_CHANCE, CLUMPING_SD
from vmsdepl.efficiency.track_model.swept_area_ratio import SweptArea
from vmsdepl.stats.constants import FIXED_SEED, TINY
from vmsdepl.tracks.batches import Batch, length, select

# Two pings are a pair if they lie within a radius of this share of a tow's length, kept between these two distances.
# If that would give too few pairs, the radius is widened, up to a third of the kernel's bandwidth.
_CLOSE_PER_TOW_LENGTH = 1 / 150
_CLOSE_M = (25, 60)
_MAX_PAIRS, _MAX_PINGS, _FOCAL_PINGS = 500_000, 120_000, 20_000  # these bound the time taken
_MIN_PAIRS = 10  # with fewer, κ is taken to be 1
_WANTED_PAIRS = 500  # so many give κ an error of about 5%
_SAME_PASS_S = 900  # pings closer in time than this are of one tow, and so are no pair
# Close pairs are compared with those between 4 and 6 radii apart, to which towing one line again adds few.
_RING = (4, 6)
# A vessel that keeps to one patch, but not to lines, has this many times as many pairs per m² close by as in that ring.
_WANDERING_EXCESS = 1.15
_CLEAR_SES = 3.0  # an excess of close pairs of this size gives even odds that lines are towed again
# The relative error of log κ, because the gear is narrower than the circle that holds a pair.
_CORRECTION_CV = 1 / 3


@dataclass(frozen=True)
class Clumping:
    """``factor`` multiplies the swept-area ratio, and has a relative error ``cv``.

    ``targeted`` is the chance that vessels return to their own lines or to each other's. ``seen`` is false if the
    positions are too rough to measure that, and ``targeted`` is then 0.5.
    """

    factor: float = 1.0
    cv: float = 0.0
    targeted: float = 0.0
    seen: bool = True


# For effort that is known only as rough paths.
UNSEEN = Clumping(cv=0.05, targeted=0.5, seen=False)


def measure_clumping(
    swept: SweptArea, x: np.ndarray, y: np.ndarray, tow_length_m: float, step_m: complex
) -> Clumping:
    """The clumping of effort on the ground round some points, in metres.

        κ = the sweeping that pings meet within a small circle / the sweeping that the smoothed ratio shows there

    ``step_m`` is the step to which the pings' positions were rounded, as east + i north. Rounding alone would make
    close pairs, so each ping is first moved at random within its step.
    """
    close_m = float(np.clip(tow_length_m * _CLOSE_PER_TOW_LENGTH, *_CLOSE_M))
    pings = _spread_out(swept.pings, step_m, close_m)
    square_m = 2 * swept.bandwidth_m
    near = np.isin(_squares(pings["x"], pings["y"], square_m), _squares(x, y, square_m))
    if near.sum() < _MIN_PAIRS:
        return Clumping()
    focal = select(pings, np.flatnonzero(near)[:: near.sum() // _FOCAL_PINGS + 1])
    smoothed = (
        SweptArea(pings, swept.pixels).before(focal["x"], focal["y"], focal["time"] - _SAME_PASS_S).value
    )
    expected = np.average(smoothed, weights=focal["km2"]) * pings["km2"][near].sum()
    radius_m = max(close_m, min(_radius_for_enough_pairs(pings, expected), swept.bandwidth_m / 3))
    own_lines = _tow_again(select(pings, near), radius_m)

    met = _sweeping_met(pings, near, radius_m)
    if len(met) < _MIN_PAIRS or expected <= 0:
        return Clumping(targeted=own_lines)
    # The log of the ratio errs by the count of pairs, and by the sampling of the focal pings.
    unsampled = 1 - length(focal) / near.sum()
    se = np.sqrt(
        met @ met / met.sum() ** 2 + unsampled * smoothed.var() / smoothed.mean() ** 2 / length(focal)
    )
    mean, sd, clumped = _posterior(np.log(met.sum() / expected), se)
    cv = math.hypot(sd, _CORRECTION_CV * mean)
    return Clumping(math.exp(mean), cv, max(own_lines, _beyond_prior(clumped)))


def _radius_for_enough_pairs(pings: Batch, expected_km2: float) -> float:
    """In metres. Pings of area a that meet a total sweeping S make π r² S / a² pairs, so few need a wide circle."""
    ping_km2 = pings["km2"] @ pings["km2"] / pings["km2"].sum()
    pairs_per_m2 = max(expected_km2, TINY) / ping_km2**2 / M2_PER_KM2
    return math.sqrt(_WANTED_PAIRS / np.pi / pairs_per_m2)


def _sweeping_met(pings: Batch, near: np.ndarray, radius_m: float) -> np.ndarray:
    """The terms of κ's numerator: one for each close pair, from separate passes, whose later ping is ``near``.

    Each is the later ping's km², times the swept-area ratio that the earlier ping adds within the circle.
    """
    pairs = KDTree(np.column_stack([pings["x"], pings["y"]])).query_pairs(radius_m, output_type="ndarray")
    earlier, later = np.take_along_axis(pairs, np.argsort(pings["time"][pairs], axis=1), axis=1).T
    counts = near[later] & (pings["time"][later] - pings["time"][earlier] > _SAME_PASS_S)
    return (pings["km2"][earlier] * pings["km2"][later])[counts] / (np.pi * radius_m**2 / M2_PER_KM2)


def _beyond_prior(chance: float) -> float:
    """How far a count of pairs has raised the chance of clumping from its prior towards certainty."""
    return max(chance - CLUMPING_CHANCE, 0) / (1 - CLUMPING_CHANCE)


def _posterior(measured: float, se: float) -> tuple[float, float, float]:
    """The posterior mean and SD of log κ, and the chance that it is above zero, from a ``measured`` value and its SE.

    The prior is a spike at zero and a half-normal slab of weight ``CLUMPING_CHANCE``, so that a few pairs which arise
    by chance do not move an estimate. Within the slab, the posterior is a normal with mean ``centre`` and SD ``width``,
    truncated at zero.
    """
    spread = math.hypot(se, CLUMPING_SD)
    centre, width = measured * (CLUMPING_SD / spread) ** 2, se * CLUMPING_SD / spread
    log_odds = math.log(2 * se / spread) + (centre / width) ** 2 / 2 + special.log_ndtr(centre / width)
    chance = special.expit(log_odds + special.logit(CLUMPING_CHANCE))
    mean = centre + width * math.sqrt(2 / math.pi) / special.erfcx(-centre / width / math.sqrt(2))
    square = centre * mean + width**2
    return float(chance * mean), math.sqrt(max(chance * square - (chance * mean) ** 2, 0)), float(chance)


def _squares(x: np.ndarray, y: np.ndarray, size_m: float) -> np.ndarray:
    """One number for each point's grid square."""
    return (np.floor(x / size_m).astype(np.int64) << 24) + np.floor(y / size_m).astype(np.int64)


def _spread_out(pings: Batch, step_m: complex, radius_m: float) -> Batch:
    """The pings with their rounding undone at random, and thinned so that their pairs can be counted."""
    rng = np.random.default_rng(FIXED_SEED)
    east, north = rng.uniform(-0.5, 0.5, (2, length(pings)))
    pings = pings | {"x": pings["x"] + east * step_m.real, "y": pings["y"] + north * step_m.imag}
    crowds = np.unique(_squares(pings["x"], pings["y"], 2 * radius_m), return_counts=True)[1]
    share = min(_MAX_PINGS / (length(pings) + 1), math.sqrt(_MAX_PAIRS / (float(crowds @ crowds) + 1)))
    return select(pings, rng.uniform(size=length(pings)) < share)


def _tow_again(pings: Batch, radius_m: float) -> float:
    """The chance that vessels tow their own lines again.

    It takes pairs of one vessel's pings, from separate passes less than a day apart. If lines are towed again, more of
    those pairs lie within ``radius_m`` than the number in the surrounding ``_RING`` predicts.
    """
    inner, outer = _RING
    apart = 10 * outer * radius_m  # on a third axis, so that no two vessels make a pair
    places = np.column_stack([pings["x"], pings["y"], pings["vessel"] * apart])
    pairs = KDTree(places).query_pairs(outer * radius_m, output_type="ndarray")
    apart_s = np.abs(np.diff(pings["time"][pairs], axis=1)[:, 0])
    pairs = pairs[(apart_s > _SAME_PASS_S) & (apart_s < DAY_S)]
    radii = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1) / radius_m
    expected = _WANDERING_EXCESS * (radii > inner).sum() / (outer**2 - inner**2)
    excess_ses = ((radii < 1).sum() - expected) / np.sqrt(expected + 1)
    return float(special.ndtr(excess_ses - _CLEAR_SES))
