"""Trips whose catches are on another level than the rest, as when they are in another unit or presentation.

For each trip, with F the swept-area ratio of its ground before it fished::

    log(catch / minutes) = smooth(F, time, place) + shift × z + error

z is 1 for the trips on the other level. They may be any of the fleet's, or all those from one date on.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from vmsdepl.catches.screening.expected_catch import added_up, thirds_of_season
from vmsdepl.catches.trips import vessels_of
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted, number
from vmsdepl.tracks.faults.kinds import list_vessels

_LEAST_TRIPS = 5  # for most of them to show the usual level
_MANY_TRIPS = 40  # fewer cannot show how catches vary with place, nor two levels that lie close
_LEAST_RATIO = 1.6  # skill, luck and weather move catch rates by less; pounds for kilograms by more
_LEAST_RATIO_OF_FEW = 3.0  # a few trips stray further from a plain line
_LEAST_STEP = 1.55  # in the whole fleet's catch rate; a spell of weather makes a smaller one
_LEAST_SEPARATION = 3.5  # of the two levels, in SDs of the error; levels that lie closer merge into one hump
_LEAST_EVIDENCE = 8.0  # the gain in log likelihood over a single level
_LEAST_EFFECT = 0.03  # a lucky trip or two is not worth a caution
_TRIPS_A_KNOT, _MOST_KNOTS = 6, 60  # so that the surface cannot fit single trips
_RIDGE = 0.3  # keeps the surface level where there are few trips
_ITERATIONS = 30  # enough for levels that lie apart to settle
_STARTS = (0.05, 0.15, 0.35)  # shares of the trips that are first guessed to be on the other level
_ENDS = 0.1  # of the trips, on each side of a step
# The first trips take the best patches, so among this share of them the catch rate may fall so far of itself.
_OPENING, _LEAST_OPENING_FALL = 0.25, 2.0
_DATES = 60  # at which a step is sought
_TINY, _TINY_SHARE = 1e-9, 1e-6  # keep a quotient or a logarithm finite


class _Levels(NamedTuple):
    """The trips marked ``other`` are ``shift`` from the rest on the log scale, with this gain in log likelihood."""

    other: np.ndarray
    shift: float
    evidence: float


def other_level(catches: pd.DataFrame, prefix: str) -> list[Caution]:
    """A caution if some trips caught a multiple, or a fraction, of what the others did on such ground.

    ``catches`` also have a ``file`` and a ``swept_ratio``. ``prefix`` is that of the file's flags. The effect is how
    far those trips move the fleet's catch rate, in the third of the season where that is furthest.
    """
    records = catches[catches.groupby("trip")["catch"].transform("sum") > 0].dropna(subset="swept_ratio")
    trips = added_up(records, records["trip"])
    if len(trips) < _LEAST_TRIPS:
        return []
    log_rate = np.log(trips["catch"] / trips["minutes"]).to_numpy()
    if len(trips) < _MANY_TRIPS:
        levels = _far_from_line(log_rate, _by_trip(records, records[["swept_ratio"]].to_numpy())[:, 0])
    else:
        regression = _RidgeRegression(log_rate, _by_trip(records, _smooth_terms(records, len(trips))))
        levels = _two_levels(regression, trips["start"].to_numpy())
    if levels is None:
        return []
    third = thirds_of_season(trips)
    effect = np.expm1(abs(levels.shift) * (np.bincount(third, levels.other) / np.bincount(third)).max())
    if effect < _LEAST_EFFECT:
        return []
    return [_caution(trips, levels, effect, catches["file"].iloc[0], prefix)]


def _by_trip(records: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """Means of shape (trips, k), by towing time, of values of shape (records, k)."""
    weights = records["minutes"] / records.groupby("trip")["minutes"].transform("sum")
    weighted = pd.DataFrame(values * weights.to_numpy()[:, None])
    return weighted.groupby(records["trip"].to_numpy()).sum().to_numpy()


def _smooth_terms(records: pd.DataFrame, trips: int) -> np.ndarray:
    """Shape (records, k): two terms in F, one in time, and Gaussian bumps about knots spread over the ground.

    Each new knot is the record that lies furthest from those so far.
    """
    place = records["x"].to_numpy() + 1j * records["y"].to_numpy()
    distances = [np.abs(place - place[0])]
    nearest = distances[0]
    for _ in range(min(trips // _TRIPS_A_KNOT, _MOST_KNOTS)):
        distances.append(np.abs(place - place[nearest.argmax()]))
        nearest = np.minimum(nearest, distances[-1])
    bumps = np.exp(-((np.array(distances) / max(nearest.max(), 1)) ** 2) / 2)
    swept = records["swept_ratio"].clip(lower=0)
    trends = pd.concat([swept, np.sqrt(swept), records["start"]], axis=1, ignore_index=True)
    return np.column_stack([((trends - trends.mean()) / trends.std()).fillna(0), bumps.T])


class _RidgeRegression:
    """A ridge regression of the trips' log catch rates on the smooth terms, of shape (trips, k)."""

    def __init__(self, log_rate: np.ndarray, terms: np.ndarray) -> None:
        self._terms = terms - terms.mean(axis=0)
        penalised = self._terms.T @ self._terms + _RIDGE * np.eye(terms.shape[1])
        self._solver = np.linalg.solve(penalised, self._terms.T)
        self.residuals = self._unexplained(log_rate)

    def with_levels(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The shift, and the errors, if ``z`` is each trip's chance of being on the other level."""
        z_residuals = self._unexplained(z)
        shift = float(z @ self.residuals / max(z @ z_residuals + z @ (1 - z), _TINY))
        return shift, self.residuals - shift * z_residuals

    def _unexplained(self, values: np.ndarray) -> np.ndarray:
        return values - values.mean() - self._terms @ (self._solver @ values)


def _two_levels(regression: _RidgeRegression, time: np.ndarray) -> _Levels | None:
    """The best supported of a mixture of two levels and a step in time. The smaller group is the other level."""
    low_and_high = (-regression.residuals, regression.residuals)
    guesses = [side > np.quantile(side, 1 - share) for share in _STARTS for side in low_and_high]
    moments = np.quantile(time, np.linspace(_ENDS, 1 - _ENDS, _DATES))
    fits = [_mixture(regression, guess) for guess in guesses]
    fits += [_step(regression, time > moment) for moment in moments]
    clear = [levels for levels in fits if levels and levels.evidence > _LEAST_EVIDENCE]
    best = max(clear, key=lambda levels: levels.evidence, default=None)
    if best is None or best.other.mean() <= 0.5:
        return best
    return _Levels(~best.other, -best.shift, best.evidence)


def _mixture(regression: _RidgeRegression, first_guess: np.ndarray) -> _Levels | None:
    """Two normal levels with one variance, by expectation-maximisation; None unless they lie far apart."""
    z = first_guess.astype(float)
    for _ in range(_ITERATIONS):
        shift, error = regression.with_levels(z)
        variance = np.mean(error**2 + shift**2 * z * (1 - z)) + _TINY
        share, from_usual = np.clip(z.mean(), _TINY_SHARE, 1 - _TINY_SHARE), error + shift * z
        log_usual = np.log1p(-share) - from_usual**2 / (2 * variance)
        log_other = np.log(share) - (from_usual - shift) ** 2 / (2 * variance)
        z = expit(log_other - log_usual)
    variance_ratio = regression.residuals.var() / variance
    evidence = np.logaddexp(log_usual, log_other).sum() + len(z) * (1 + np.log(variance_ratio)) / 2
    are_apart = abs(shift) > max(np.log(_LEAST_RATIO), _LEAST_SEPARATION * np.sqrt(variance))
    return _Levels(z > 0.5, shift, evidence) if are_apart else None


def _step(regression: _RidgeRegression, is_later: np.ndarray) -> _Levels | None:
    """All the later trips on another level; None unless the step is large."""
    shift, error = regression.with_levels(is_later.astype(float))
    evidence = len(error) * np.log(regression.residuals.std() / (error.std() + _TINY))
    is_early_fall = shift < 0 and 1 - is_later.mean() < _OPENING
    least = _LEAST_OPENING_FALL if is_early_fall else _LEAST_STEP
    return _Levels(is_later, shift, evidence) if abs(shift) > np.log(least) else None


def _far_from_line(log_rate: np.ndarray, swept_ratio: np.ndarray) -> _Levels | None:
    """Among a few trips, those far from a robust line in F, on the side of the furthest."""
    from scipy.stats import siegelslopes

    slope = siegelslopes(log_rate, swept_ratio).slope if np.ptp(swept_ratio) else 0.0
    level = log_rate - np.clip(slope, -1, 0) * swept_ratio  # the slope is minus the efficiency
    residual = level - np.median(level)
    other = residual * np.sign(residual[np.abs(residual).argmax()]) > np.log(_LEAST_RATIO_OF_FEW)
    return _Levels(other, float(residual[other].mean()), np.inf) if other.any() else None


def _caution(trips: pd.DataFrame, levels: _Levels, effect: float, file: str, prefix: str) -> Caution:
    named = trips[levels.other]
    vessels = vessels_of(named)
    first, last = pd.to_datetime([named["start"].min(), named["stop"].max()], unit="s")
    finding = (
        f"{counted(len(named), 'trip')} of {len(trips):,} in {file}, from {first:%Y-%m-%d} to {last:%Y-%m-%d}, report "
        f"about {number(np.exp(levels.shift), 2)} times what the others caught for the same towing on such ground "
        f"({list_vessels(vessels)})."
    )
    remedy = (
        "If they are in another unit or presentation, convert them, or add a column of units and give "
        f"--{prefix}-catch-units. If those vessels tow another width, give --vessels."
    )
    return Caution("catches-out-of-line", Basis.ONE_VESSEL, finding, remedy, vessels=vessels, effect=effect)
