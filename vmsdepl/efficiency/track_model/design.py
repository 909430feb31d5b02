"""The terms of the track model's log catch rate, at each point of each catch."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from vmsdepl.efficiency.track_model.data import TrackData
from vmsdepl.stats.lattice_field import LatticeField
from vmsdepl.stats.random_effects import RandomEffects, WeightedDesign
from vmsdepl.tracks.study_area import DAY_S

SLOPE, TREND, TARGETING, REPORT_UNIT = 0, slice(1, 6), 6, 7  # columns of the fixed effects
_EARLY = 0.3  # the share of the season whose effort shows what skippers thought best
_NODES_PER_TOW_LENGTH = 5
_MOST_NODES, _MAX_NODES_OF_REPORTS = 2000, 1000  # reports average over much ground, and cannot show detail
_FEW_GROUPS = 60  # vessels and trips, whose SDs are then integrated over
_MAX_LEVELS = {"days": 200, "vessels": 600, "trips": 300}  # more average out as noise does
_BED_SD = 2.0


class Scales(NamedTuple):
    """The field's range, and the variances of the field, days, vessels and trips over that of the noise."""

    range_m: float
    field: float
    days: float
    vessels: float
    trips: float


def trend_terms(data: TrackData, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The terms of the trend in log initial density at points, and a draw of their sampling errors.

    They are the swept-area ratios that the ground went on to receive, with the same kernel as the ratio before a catch.
    A smoother trend would leave the skippers' choice of fine patches to be read as a slower decline.
    """
    terms, errors = [np.ones(len(x))], [np.zeros(len(x))]
    typical = max(float(data.catches.points["ratio"].mean()), 1e-6)
    for share in (_EARLY, 1):
        ratio, noise = data.swept.at(x, y, data.opened + share * (data.as_of - data.opened))
        root = np.sqrt(np.maximum(ratio, 0) + 0.02 * typical)
        terms += [ratio, root]
        errors += [noise, noise / (2 * root)]
    return np.column_stack(terms), np.column_stack(errors)


@dataclass(frozen=True, eq=False)
class Design:
    """``effects`` is points by random effects: the field's nodes, then ``sizes`` each of beds, days, vessels and trips.

    ``groups`` is rows by vessels and then trips, in place of those effects where they are few. ``fading`` is the
    swept-area ratio over which the gain from targeting fades.
    """

    trend: np.ndarray
    trend_errors: np.ndarray
    field: LatticeField
    beds: np.ndarray
    effects: sparse.csr_array
    sizes: dict[str, int]
    groups: np.ndarray
    vessels: int
    fading: float

    @classmethod
    def of(cls, data: TrackData) -> Self:
        """Lay the lattice under the catches."""
        table, points = data.catches.table, data.catches.points
        row, is_report = points["index"], data.catches.is_report
        field, at_points = LatticeField.around(
            points["x"],
            points["y"],
            points["km2"],
            data.tow_length_m / _NODES_PER_TOW_LENGTH,
            _MAX_NODES_OF_REPORTS if is_report.any() else _MOST_NODES,
        )
        beds = field.clusters(data.tow_length_m)
        days = points["time"] // DAY_S
        days = (
            pd.factorize(days)[0]
            if len(pd.unique(days)) <= _MAX_LEVELS["days"]
            else (days - days.min()) * _MAX_LEVELS["days"] // (np.ptp(days) + 1)
        )
        trips = table["trip"].where(
            table.groupby("source")["trip"].transform("nunique") <= _MAX_LEVELS["trips"]
        )
        vessel, trip = _indicators(table["vessel"], _MAX_LEVELS["vessels"]), _indicators(trips)
        few = vessel.shape[1] + trip.shape[1] <= _FEW_GROUPS
        blocks = {
            "beds": _on_beds(field, beds, points["x"], points["y"]),
            "days": _indicators(pd.Series(days)),
            "vessels": vessel[row][:, : 0 if few else None],
            "trips": trip[row][:, : 0 if few else None],
        }
        return cls(
            *trend_terms(data, points["x"], points["y"]),
            field=field,
            beds=beds,
            effects=sparse.hstack([at_points, *blocks.values()], format="csr"),
            sizes={name: block.shape[1] for name, block in blocks.items()},
            groups=sparse.hstack([vessel, trip]).toarray() if few else np.zeros((len(table), 0)),
            vessels=vessel.shape[1] if few else 0,
            fading=max(float(points["ratio"].mean()) / 2, 1e-6),
        )

    @property
    def of_ground(self) -> int:
        """How many of the first effects make up the initial density: the nodes and the beds."""
        return len(self.field.nodes) + self.sizes["beds"]

    def targeting(self, ratio: np.ndarray) -> np.ndarray:
        """The term whose coefficient is the extra steepness of the decline on fresh ground."""
        return self.fading * np.exp(-np.maximum(ratio, 0) / self.fading)

    def random_effects(self, weighted: WeightedDesign, scales: Scales, sigma: float) -> RandomEffects:
        """The effects with their priors."""
        precision, log_determinant = self.field.precision(scales.range_m)
        variances = np.repeat([(_BED_SD / sigma) ** 2, *scales[2:]], list(self.sizes.values()))
        log_determinant -= len(precision) * np.log(scales.field)
        return RandomEffects.of(weighted, precision / scales.field, log_determinant, variances)

    def bed_indicators(self, places: np.ndarray) -> sparse.csr_array:
        """Places by beds: each belongs to the bed of the nearest node. There is no column when there is one bed."""
        return _on_beds(self.field, self.beds, *places.T)


def _on_beds(field: LatticeField, beds: np.ndarray, x: np.ndarray, y: np.ndarray) -> sparse.csr_array:
    if not beds.any():
        return sparse.csr_array((len(x), 0))
    nearest = KDTree(field.nodes).query(np.column_stack([x, y]))[1]
    return sparse.csr_array(
        (np.ones(len(x)), beds[nearest], np.arange(len(x) + 1)), shape=(len(x), beds.max() + 1)
    )


def _indicators(labels: pd.Series, most: float = np.inf) -> sparse.csr_array:
    """A column for each label, unless there are over ``most``."""
    codes, levels = pd.factorize(labels)
    rows = np.flatnonzero(codes >= 0) if len(levels) <= most else np.zeros(0, int)
    return sparse.csr_array(
        (np.ones(len(rows)), (rows, codes[rows])), shape=(len(labels), len(levels) * (len(levels) <= most))
    )
