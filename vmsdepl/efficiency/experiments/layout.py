"""Tells designed experiments from a fleet's fishing, and one experiment from another."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from vmsdepl.core.times import DAY_S
from vmsdepl.core.units import METRES_PER_DEGREE
from vmsdepl.efficiency.experiments.swaths import Swath, pairs_within, share_swept_again
from vmsdepl.geo.projection import position_step_m

MIN_TOWS = 6  # with a catch, for a density, an efficiency and a variance
MOST_TOWS_IN_ALL = 5000  # a longer log is a fleet's, and is not searched for experiments
# More than these at one site is a fishery, in which the season and the skippers' choice of ground matter.
MOST_TOWS, _MOST_VESSELS, _MOST_DAYS = 400, 3, 45
_LEAST_SWEPT_AGAIN = 0.15  # of the area swept; chance alone gives a small fleet less
_COARSEST_STEP_M = 35  # whole seconds of arc; coarser positions would put tows on one line by rounding alone
_FEW_COORDINATES = 8  # tows that are all logged at so few are of one patch, however they were rounded
# Tows are at one site if they are this close, in tow lengths and in days. Too few to fit reach further for company.
_SITE_GAP, _SMALL_SITE_GAP, _SITE_GAP_DAYS = 0.25, 2, 30
# The steps in degrees to which a position may be written, coarsest first: decimals of a degree, minute or second.
_STEPS = (0.1, 1 / 60, 0.01, 1 / 600, 1e-3, 1 / 3600, 1 / 6000, 1e-4, 1 / 36_000, 1 / 60_000, 1e-5)
_EXACTLY = 1e-9  # degrees from a step that are only floating-point error
_USUAL_TOW_M = 100  # stands in for the length of a tow, if the log gives none


@dataclass(frozen=True, eq=False)
class Experiment:
    """``tows`` are those of ``tows_with_paths`` that have a swath, in order of time, each with its ``site``."""

    name: str
    tows: pd.DataFrame

    @cached_property
    def swaths(self) -> list[Swath]:
        """The swath of each tow."""
        return list(self.tows["swath"])

    @property
    def gear_width_m(self) -> float:
        """The median width over its tows."""
        return float(self.tows["gear_width_m"].median())

    @property
    def has_enough_tows(self) -> bool:
        """Whether enough of its tows caught anything for it to be fitted."""
        return bool((self.tows["catch"] > 0).sum() >= MIN_TOWS)

    @cached_property
    def share_swept_again(self) -> float:
        """Of all the area swept, the share that an earlier tow had swept."""
        return share_swept_again(self.swaths)


def tows_of(experiments: Sequence[Experiment]) -> pd.DataFrame:
    """The tows of them all."""
    return pd.concat([experiment.tows for experiment in experiments])


def rounding_step_m(tows: pd.DataFrame) -> float:
    """The step, measured north, to which the ends of the tows without a track were rounded; zero if under a metre."""
    lon, lat = _logged_ends(tows)
    if not len(lon):
        return 0.0
    # A whole patch may lie close to one round figure, so a step counts only if no two coordinates are much closer.
    closest = min(np.diff(np.unique(degrees)).min(initial=np.inf) for degrees in (lon, lat))
    steps = tuple(step for step in _STEPS if step < 2 * closest)
    # Rounding may leave a patch only a few coordinates. Those show a step only if they are exactly on it.
    degrees = np.append(lon, lat)
    exact = [step for step in steps if np.abs(degrees - step * np.round(degrees / step)).max() < _EXACTLY]
    return position_step_m(lon, lat, steps).imag or max(exact, default=0) * METRES_PER_DEGREE


def _logged_ends(tows: pd.DataFrame) -> list[np.ndarray]:
    """The longitudes and the latitudes of both ends of the tows that have no track."""
    logged = tows[~tows["is_tracked"]]
    return [np.append(logged[f"start_{axis}"], logged[f"end_{axis}"]) for axis in ("lon", "lat")]


def is_crowded(tows: pd.DataFrame) -> bool:
    """A quick test that spares a fleet's log the rest: whether a month has too many tows or vessels in one place."""
    side_m = np.nan_to_num(tows["length_m"].median(), nan=_USUAL_TOW_M)
    squares = tows.groupby(
        [tows["x"] // side_m, tows["y"] // side_m, tows["time"] // (_SITE_GAP_DAYS * DAY_S)]
    )
    return bool(squares.size().max() > MOST_TOWS or squares["vessel"].nunique().max() > _MOST_VESSELS)


def into_experiments(tows: pd.DataFrame, labels: pd.Series | None) -> list[Experiment]:
    """The tows divided by their ``labels``, or else one experiment to each site, numbered in order of time.

    Each tow must have a swath. A site with no known catch is left out. A tow with no label takes that of the tow
    before it at its site, or else after it.
    """
    with_sites = tows.assign(site=_sites(tows))
    kept = with_sites[with_sites.groupby("site")["catch"].transform("count") > 0]
    names = pd.Series(pd.factorize(kept["site"])[0] + 1, kept.index).astype(str)
    if labels is not None:
        filled = labels.reindex(kept.index).groupby(kept["site"]).ffill().groupby(kept["site"]).bfill()
        names = filled.fillna("unnamed " + names)
    return [Experiment(str(name), its_tows) for name, its_tows in kept.groupby(names, sort=False)]


def why_not_designed(experiments: list[Experiment]) -> str:
    """What shows that these tows are ordinary fishing; empty if nothing does."""
    tows = tows_of(experiments)
    sites = tows.groupby("site")
    days = (sites["stop"].max() - sites["start"].min()) / DAY_S
    if sites["vessel_id"].nunique().max() > _MOST_VESSELS or days.max() > _MOST_DAYS:
        return f"some ground was fished by over {_MOST_VESSELS} vessels, or for over {_MOST_DAYS} days"
    step_m, coordinates = rounding_step_m(tows), len(np.unique(_logged_ends(tows)))
    if step_m > _COARSEST_STEP_M and coordinates > _FEW_COORDINATES * len(experiments):
        return f"the positions are rounded to {step_m:,.0f} m"
    shares = [experiment.share_swept_again for experiment in experiments]
    swept_again = np.average(shares, weights=[len(experiment.tows) for experiment in experiments])
    if swept_again < _LEAST_SWEPT_AGAIN:
        return f"only {max(swept_again, 0):.0%} of the area swept had been swept before"
    return ""


def _sites(tows: pd.DataFrame) -> np.ndarray:
    """A code for each tow, shared by those that no gap in place or in time separates."""
    swaths, start = list(tows["swath"]), tows["start"].to_numpy()
    length_m = np.median([swath.length_m for swath in swaths])

    def sites_linked_by(pairs: np.ndarray) -> np.ndarray:
        first, second = pairs[:, np.abs(start[pairs[0]] - start[pairs[1]]) <= _SITE_GAP_DAYS * DAY_S]
        links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(len(swaths), len(swaths)))
        return connected_components(links, directed=False)[1]

    close = pairs_within(swaths, _SITE_GAP * length_m)
    site = sites_linked_by(close)
    is_small = np.bincount(site)[site] < MIN_TOWS
    further = pairs_within(swaths, _SMALL_SITE_GAP * length_m * is_small)
    both_small = is_small[further].all(axis=0)
    return sites_linked_by(np.hstack([close, further[:, both_small]]))
