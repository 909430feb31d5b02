"""What the track model found."""

import math
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from vmsdepl.core.estimate import Estimate, jsonable
from vmsdepl.core.result import Result
from vmsdepl.efficiency.track_model.data import REPORT, TOW
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.geo.raster import Raster


@dataclass(frozen=True)
class SeasonFit:
    """One season from ``start`` to ``end``. Its ``efficiency`` is from its own ``catches`` alone.

    The stocks are those of the ``mapped_km2``, in the catch's unit, and use the efficiency of all the seasons.
    """

    start: date
    end: date
    catches: int
    efficiency: Estimate = field(default_factory=Estimate)
    season_trend: Estimate = field(default_factory=Estimate)
    initial_stock: Estimate = field(default_factory=Estimate)
    remaining_stock: Estimate = field(default_factory=Estimate)
    mapped_km2: float = math.nan

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable(vars(self))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TrackFit(Result):
    """The track model's efficiency, and what goes with it.

    Attributes
    ----------
    efficiency, share_killed : Estimate
        The shares of the animals in its path that the gear catches, and that it catches or kills.
    season_trend : Estimate
        The change in catch rate on unfished ground through the last season. ``trend_curve`` has it by date.
    seasons : tuple
        Each season's own efficiency, trend and stock. ``seasons_equal_p`` tests that the efficiencies are equal.
    density : Raster
        Of the last season, as weighed on ``stock_date``.
    groups : DataFrame
        The efficiency by region or bottom type. Its means are ``efficiency_over_tows`` and
        ``efficiency_over_ground``.
    density_power : Estimate
        γ in efficiency ∝ density^γ.
    scales : dict
        The other fitted quantities: the bandwidth, the field's range, the SDs of the random effects, the share of
        noise in the swept-area ratio, the clumping factor κ and the ``contrast`` ρ.
    residuals : DataFrame
        A row for each tow and then each report, with its ``source``, ``vessel``, ``trip``, ``time``, the
        ``swept_ratio`` before it and its ``expected`` catch. ``residual`` is the log of caught over expected, or
        that ratio less one if some caught nothing. ``share_left`` is the catch over what unfished ground would give.
    """

    efficiency: Estimate = field(default_factory=Estimate)
    with_stated_uncertainty: Estimate = field(default_factory=Estimate)
    share_killed: Estimate = field(default_factory=Estimate)
    season_trend: Estimate = field(default_factory=Estimate)
    trend_curve: pd.DataFrame | None = None
    seasons: tuple[SeasonFit, ...] = ()
    season_efficiencies: tuple[Estimate, ...] = ()
    seasons_equal_p: float = math.nan
    density: Raster | None = None
    stock_date: date | None = None
    groups: pd.DataFrame | None = None
    groups_equal_p: float = math.nan
    efficiency_over_tows: Estimate = field(default_factory=Estimate)
    efficiency_over_ground: Estimate = field(default_factory=Estimate)
    density_power: Estimate = field(default_factory=Estimate)
    density_power_p: float = math.nan
    scales: dict[str, float] = field(default_factory=dict)
    residuals: pd.DataFrame | None = None
    models: tuple[TrackModel, ...] = ()

    from_vessels = True

    @property
    def model(self) -> TrackModel | None:
        """The model of the last season that was fitted."""
        return self.models[-1] if self.models else None

    def residuals_of(self, source: str) -> pd.DataFrame:
        """The ``residuals`` of the tows or of the reports. It is empty if there is no fit."""
        if self.residuals is None:
            return pd.DataFrame()
        return self.residuals[self.residuals["source"] == source]

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        catches = (
            pd.DataFrame(columns=["source", "trip", "vessel"]) if self.residuals is None else self.residuals
        )
        return jsonable(
            {
                **self.efficiency.to_dict(),
                "status": self.status,
                "with_stated_uncertainty": self.with_stated_uncertainty,
                "density_power": {**self.density_power.to_dict(), "p": self.density_power_p},
                "groups": self.groups,
                "groups_equal_p": self.groups_equal_p,
                "scales": self.scales,
                "tows": (catches["source"] == TOW).sum(),
                "reports": (catches["source"] == REPORT).sum(),
                "trips": catches["trip"].nunique(),
                "tow_vessels": catches["vessel"].nunique(),
            }
        )
