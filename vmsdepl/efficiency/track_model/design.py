"""The terms of the track model's log catch rate, at each point of each catch."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.polynomial import legendre
from scipy import sparse
from scipy.spatial import KDTree

from vmsdepl.core.times import DAY_S
from vmsdepl.core.units import ANIMALS
from vmsdepl.efficiency.track_model import constants
from vmsdepl.efficiency.track_model.data import TrackData
from vmsdepl.efficiency.track_model.ground import GROUND_TERMS, Ground, Surroundings
from vmsdepl.stats.lattice_field import LatticeField
from vmsdepl.stats.random_effects import Block
from vmsdepl.tracks.batches import select

# The columns of the matrix of fixed terms, and what their coefficients are:
#   DECLINE      K, whose term is minus the swept-area ratio
#   TARGETING    the extra decline on unfished ground, where skippers tow the best lines first
#   TREND        the cubic trend through the season
#   GROUND       the regression of initial density on how heavily each place was fished (``ground.py``)
#   BLEND        the weight c on the mean of each term over the ground round a report's ping (``ground.py``)
#   SHARPEN      1 / ρ - 1, which restores for tows the differences between places that reports hide (``priors.py``)
#   INTERCEPT    the level of the first source of catches: tows, or else reports
#   FIRST_LEVEL  and onwards, how far each further source differs from that level, for its own unit or gear
DECLINE, TARGETING = 0, 1
TREND = slice(2, 5)
GROUND = slice(5, 5 + GROUND_TERMS)
FINAL_RATIO = GROUND.start + 1
LOG_GROUND = slice(GROUND.stop - 2, GROUND.stop)  # those of the ground's terms that are logarithms
FLATTENED = slice(0, TREND.stop)  # the terms that change through the season, which reports may show flattened
BLEND, SHARPEN, INTERCEPT, FIRST_LEVEL = range(GROUND.stop, GROUND.stop + 4)
# The terms that are moved towards their mean round a report's ping, in the order of ``Design.surroundings``.
BLENDED = [DECLINE, *range(GROUND.start, GROUND.stop)]

# So scaled, the trend's coefficients are its change from start to end, its middle above its ends, and a skew.
_TREND_SCALES = np.array([1 / 2, -2 / 3, 1 / 2])
_PERIODS = 24  # over which the reports are pooled
_LEAST_FADING = 1e-6  # keeps the targeting term finite on unfished ground
_RIDGE = 0.01  # a ridge penalty, which keeps R(t) stable if the reports cover only part of the season
# These bound the size of the matrices. In a larger fleet, the vessels with the fewest catches get no vessel effect, and
# the effects of their trips stand in for it.
_MAX_NODES, _MAX_DAYS, _MAX_VESSELS = 1200, 200, 400


class Scales(NamedTuple):
    """The field's range, and the SDs of the random effects on the log catch rate."""

    range_m: float
    field: float
    days: float
    vessels: float
    trips: float


@dataclass(frozen=True, eq=False)
class Design:
    """The model's design matrices, as far as they stay the same from one step of a fit to the next.

    Attributes
    ----------
    terms, term_errors : (points, fixed terms)
        The fixed terms, and one random draw of their measurement errors. The columns that depend on the coefficients
        are zero here, and ``likelihood.py`` fills them in at each step.
    surroundings : (points, 5)
        For the points of reports, how the ``BLENDED`` terms differ over the ground round them. Zero for other points.
    levels : dict
        The column of each source's level, but for the first source.
    fleet_trend : (3,)
        The trend's terms, fitted to the reports' pooled log catch rate. Zero if there are no reports.
    on_ground, on_days : (points, nodes + beds), (points, days)
        The design matrices of the random effects that can differ between the points of one catch.
    vessels : (catches, vessels)
        Indicators of the vessel that took each catch.
    trip : (catches,)
        Each catch's trip, numbered from 0.
    fading : float
        The swept-area ratio over which the gain from targeting fades.
    """

    ground: Ground
    terms: np.ndarray
    term_errors: np.ndarray
    surroundings: np.ndarray
    levels: dict[str, int]
    field: LatticeField
    beds: np.ndarray
    fleet_trend: np.ndarray
    on_ground: sparse.csr_array
    on_days: sparse.csr_array
    vessels: sparse.csr_array
    trip: np.ndarray
    fading: float

    @classmethod
    def of(cls, data: TrackData) -> Self:
        """Lay the lattice under the catches, and read the terms at their points."""
        table, points = data.catches.table, data.catches.points
        x, y, row = points["x"], points["y"], points["index"]
        spacing_m = constants.NODE_SPACING * data.tow_length_m
        field, on_field = LatticeField.around(x, y, points["km2"], spacing_m, _MAX_NODES)
        beds = field.clusters(data.tow_length_m)
        ground = Ground.of(data)

        levels = _indicators(table["source"]).toarray()[row, 1:]
        terms = np.zeros((len(x), FIRST_LEVEL + levels.shape[1]))
        terms[:, TREND] = trend_terms(data, points["time"])
        # If animals are counted, the trend cannot be meat weight. It is then a change in how well the fleet's gear
        # catches, and does not apply to a survey's tows.
        if data.catch_unit == ANIMALS:
            terms[data.catches.is_survey[row], TREND] = 0
        terms[:, INTERCEPT] = 1
        terms[:, GROUND] = ground.at(x, y)
        terms[:, FIRST_LEVEL:] = levels
        later_sources = list(data.catches.rows_by_source)[1:]

        # A tow's path is known, so its terms are in error only because the fleet's pings are a sample of its towing.
        # ``errors`` corrects for that. A report's own pings are also only a sample of where it fished, so for reports
        # ``surroundings`` corrects for both errors instead.
        at_pings = data.catches.is_report[row]
        errors, surroundings = np.zeros_like(terms), np.zeros((len(x), len(BLENDED)))
        errors[~at_pings, GROUND] = ground.errors_at(x[~at_pings], y[~at_pings])
        if at_pings.any():
            surroundings[at_pings] = Surroundings.of(data, ground).differences(select(points, at_pings))
            surroundings[:, 0] *= -1  # the decline's term is minus the ratio

        busiest = data.catches.of_fleet.table["vessel"].value_counts().index[:_MAX_VESSELS]
        return cls(
            ground=ground,
            terms=terms,
            term_errors=errors,
            surroundings=surroundings,
            levels={source: FIRST_LEVEL + place for place, source in enumerate(later_sources)},
            field=field,
            beds=beds,
            fleet_trend=_fleet_trend(data) if at_pings.any() else np.zeros(3),
            on_ground=sparse.hstack([on_field, _on_beds(field, beds, x, y)], format="csr"),
            on_days=_days(points["time"], ~data.catches.is_survey[row]),
            vessels=_indicators(table["vessel"].where(table["vessel"].isin(busiest))),
            trip=pd.factorize(table["trip"])[0],
            fading=max(constants.TARGETING_FADES * float(points["ratio"].mean()), _LEAST_FADING),
        )

    @property
    def ground_count(self) -> int:
        """How many of the first random effects make up the initial density: the nodes and the beds."""
        return self.on_ground.shape[1]

    def split(self, effects: np.ndarray) -> list[np.ndarray]:
        """The random effects as those of the ground, of the days and of the vessels."""
        return np.split(effects, np.cumsum([self.ground_count, self.on_days.shape[1]]))

    def targeting(self, ratio: np.ndarray) -> np.ndarray:
        """f exp(-F / f), whose coefficient is the extra steepness of the decline on fresh ground."""
        return self.fading * np.exp(-np.maximum(ratio, 0) / self.fading)

    def share_in_lines(self, decline: float) -> float:
        """K f / (1 + K f): the factor that turns the targeting term of the fleet's catch rate into that of density.

        The density is all that further sweeping would remove, which is the integral of the catch rate from F onwards.
        The targeting term fades faster than the rest of the catch rate, so it counts for only this share in that
        integral. f is ``fading``.
        """
        faded = max(decline, 0) * self.fading
        return faded / (1 + faded)

    def blocks(self, scales: Scales) -> list[Block]:
        """The priors of the field, the beds, the days and the vessels."""
        return [
            Block(len(self.field.nodes), scales.field, *self.field.precision(scales.range_m)),
            Block(_bed_count(self.beds), constants.BED_SD),
            Block(self.on_days.shape[1], scales.days),
            Block(self.vessels.shape[1], scales.vessels),
        ]

    def bed_indicators(self, places: np.ndarray) -> sparse.csr_array:
        """Places by beds: each belongs to the bed of the nearest node. There is no column when there is one bed."""
        return _on_beds(self.field, self.beds, *places.T)


def trend_terms(data: TrackData, time: np.ndarray) -> np.ndarray:
    """Legendre polynomials of degree 1 to 3 over the span of the catches, (times, 3). Beyond it they stay level."""
    first, last = data.span
    position = np.clip(2 * (time - first) / max(last - first, 1) - 1, -1, 1)
    return legendre.legvander(position, 3)[:, 1:] * _TREND_SCALES


def _fleet_trend(data: TrackData) -> np.ndarray:
    """R(t): the trend's three terms fitted to the reports' pooled log catch rate, less what is known to move it."""
    reports = data.catches.table[data.catches.is_report]
    period = pd.qcut(reports["time"].rank(method="first"), _PERIODS, labels=False, duplicates="drop")
    sums = reports.groupby(period).agg(
        time=("time", "mean"), catch=("catch", "sum"), km2=("swept_km2", "sum")
    )
    pooled = sums[sums["catch"] > 0]
    time = pooled["time"].to_numpy()
    log_rate = np.log(pooled["catch"] / pooled["km2"]).to_numpy() - data.log_known_change(time)
    terms = trend_terms(data, time)
    terms, log_rate = terms - terms.mean(axis=0), log_rate - log_rate.mean()
    return np.linalg.solve(terms.T @ terms + _RIDGE * np.eye(3), terms.T @ log_rate)


def _days(time: np.ndarray, of_fleet: np.ndarray) -> sparse.csr_array:
    """Points by days, for those of the fleet. In a long season, neighbouring days share an effect."""
    day = time // DAY_S
    if len(pd.unique(day)) > _MAX_DAYS:
        day = (day - day.min()) * _MAX_DAYS // (np.ptp(day) + 1)
    return _indicators(pd.Series(day).where(of_fleet))


def _bed_count(beds: np.ndarray) -> int:
    return int(beds.max()) + 1 if beds.any() else 0


def _on_beds(field: LatticeField, beds: np.ndarray, x: np.ndarray, y: np.ndarray) -> sparse.csr_array:
    if not beds.any():
        return sparse.csr_array((len(x), 0))
    nearest = KDTree(field.nodes).query(np.column_stack([x, y]))[1]
    return sparse.csr_array(
        (np.ones(len(x)), beds[nearest], np.arange(len(x) + 1)), (len(x), _bed_count(beds))
    )


def _indicators(labels: pd.Series) -> sparse.csr_array:
    """A column for each label, in the order in which they first appear. A missing label has none."""
    codes, levels = pd.factorize(labels)
    rows = np.flatnonzero(codes >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, codes[rows])), shape=(len(labels), len(levels)))
