"""The result of a run on designed experiments."""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.catches.tow_logs.tow_log import TowLog
from vmsdepl.core.estimate import WITH_FIGURES, Estimate, as_columns, as_records, estimates_table, jsonable
from vmsdepl.core.result import Result
from vmsdepl.core.settings import Settings
from vmsdepl.core.threads import locked_cached_property
from vmsdepl.efficiency.experiments.fit import ExperimentFit
from vmsdepl.efficiency.experiments.pooling import FitsByError, pooled
from vmsdepl.efficiency.status import USABLE, up_to_one, with_stated_uncertainty
from vmsdepl.tracks.dropped_rows import Ledger

_MULTIPLES_OF_STATED = (0, 0.5, 1, 1.5, 2)  # the errors in position that are tried beside a stated one


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DepletionExperiments(Result):
    """What :func:`analyse` gives for one vessel's repeated tows over a patch, or over several.

    Attributes
    ----------
    efficiency, share_killed : Estimate
        The shares of the animals in its path that the gear catches, and that it catches or kills. For several
        experiments, each is their mean.
    experiments : DataFrame
        A row for each, with its own ``efficiency`` and its ``density_per_km2`` before the first tow.
    tow_fits : GeoDataFrame
        Each tow's path, its ``earlier_passes``, the area that it swept effectively, and its expected catch.
    position_error_m : float
        The SD of the error in the positions: as stated, or else as the catches show it.
    position_sensitivity : DataFrame
        The efficiency under other errors in the positions.
    catch_unit : str or None
        What the catch, and so the density, is counted in.
    """

    fits_by_error: FitsByError
    position_error_m: float
    tow_log: TowLog
    settings: Settings
    catch_unit: str | None = None
    pings: Ledger | None = None

    from_vessels = True
    method = "track"

    @property
    def fits(self) -> tuple[ExperimentFit, ...]:
        """Each experiment with its fit, at the error in the positions that is in use."""
        return self.fits_by_error.at(self.position_error_m)

    @property
    def pooled_fits(self) -> list[ExperimentFit]:
        """Those of the fits that count towards the efficiency."""
        return [fit for fit in self.fits if fit.is_pooled]

    @property
    def efficiency(self) -> Estimate:
        """The share of the animals in its path that the gear catches."""
        return self.efficiency_with_error(self.position_error_m)

    @property
    def share_killed(self) -> Estimate:
        """The share that the gear catches or kills. Unless incidental mortality was stated, it is the efficiency."""
        if self.status not in USABLE:
            return Estimate()
        return _within_range(pooled([fit.share_killed for fit in self.pooled_fits]))

    @property
    def with_stated_uncertainty(self) -> Estimate:
        """The efficiency, with the user's uncertainty in the gear's width. Speed and time do not enter it."""
        return with_stated_uncertainty(self.efficiency, Settings(gear_width_cv=self.settings.gear_width_cv))

    @property
    def gear_width_m(self) -> float:
        """The median width over the experiments."""
        return self.fits_by_error.gear_width_m

    @locked_cached_property
    def experiments(self) -> pd.DataFrame:
        """A row for each experiment."""
        return pd.DataFrame([self._row(fit) for fit in self.fits])

    @locked_cached_property
    def tow_fits(self) -> gpd.GeoDataFrame:
        """A row for each tow whose passes were counted."""
        tows = self._tows
        as_logged = tows[["file", "row", "tow_id", "vessel_id", "start_time", "catch"]]
        table = (
            as_logged.assign(swept_km2=[swath.area_km2 for swath in tows["swath"]])
            .join(pd.concat([fit.tow_table() for fit in self.fits]))
            .join(tows["experiment"])
        )
        lines = shapely.transform(
            [swath.line for swath in tows["swath"]],
            lambda points: np.column_stack(self.tow_log.projection.inverse(*points.T)),
        )
        return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=lines, crs=4326)

    @locked_cached_property
    def position_sensitivity(self) -> pd.DataFrame:
        """The efficiency under each of several errors in the positions; worked out when first asked for."""
        if self.settings.position_error:
            errors_m = [multiple * self.position_error_m for multiple in _MULTIPLES_OF_STATED]
        else:
            errors_m = self.fits_by_error.usual_errors_m
        rows = [
            {
                "position_error_m": error_m,
                **as_columns("efficiency", self.efficiency_with_error(error_m)),
                "used": error_m == self.position_error_m,
            }
            for error_m in errors_m
        ]
        return pd.DataFrame(rows)

    def efficiency_with_error(self, metres: float) -> Estimate:
        """The efficiency that a run would give with that error in the positions."""
        if self.status not in USABLE:
            return Estimate()
        return _within_range(
            pooled([fit.efficiency for fit in self.fits_by_error.at(metres) if fit.is_pooled])
        )

    def shows_tows(self, min_vessels: int) -> bool:
        """Whether a page with that threshold may draw the tows, each of which is one vessel's."""
        return self.settings.public_tows or min_vessels == 1

    def table(self) -> pd.DataFrame:
        """The efficiency, and each experiment's if there are several."""
        rows = {"efficiency": self.efficiency}
        if len(self.fits) > 1:
            rows |= {f"experiment {fit.experiment.name}": _within_range(fit.efficiency) for fit in self.fits}
        return estimates_table(rows)

    def in_words(self) -> str:
        """The efficiency, and how it was found."""
        if self.status not in WITH_FIGURES:
            return f"These depletion tows give no efficiency to rely on: {self.status}."
        count = len(self.pooled_fits)
        where = "In this depletion experiment" if count == 1 else f"Over {count} depletion experiments"
        share = f"{self.efficiency:.1%} of the animals in its path"
        if self.settings.incidental_mortality:
            return f"{where}, the gear caught {share}, and caught or killed {self.share_killed:.1%}."
        return f"{where}, the gear removed {share}."

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, with the keys of any run that have a meaning here."""
        tows, vessels = self._tows, self._tows["vessel_id"].nunique()
        efficiency = self.efficiency.to_dict() | {
            "status": self.status,
            "with_stated_uncertainty": self.with_stated_uncertainty,
        }
        experiments = as_records(self.experiments, "efficiency")
        for row in experiments:
            row["density_per_km2"] = Estimate(*map(row.pop, as_columns("density_per_km2", Estimate())))
        return jsonable(
            {
                "status": self.status,
                "efficiency": efficiency | {"method": self.method},
                "share_killed": self.share_killed,
                "season_trend": Estimate(),
                "seasons": [],
                "survey_efficiency": Estimate(),
                "catch_unit": self.catch_unit,
                "methods": {"track": efficiency | {"tows": tows["catch"].count(), "tow_vessels": vessels}},
                "experiments": experiments,
                "position_error_m": self.position_error_m,
                "position_rounding_sd_m": self.fits_by_error.rounding_sd_m,
                "position_sensitivity": as_records(self.position_sensitivity, "efficiency"),
                "vessels": vessels,
                "tows": self.tow_log.ledger,
                "pings": self.pings or Ledger(0),
                "gear_width_m": self.gear_width_m,
                "checks": self.checks,
                "warnings": self.warnings,
            }
        )

    def outputs(self) -> dict[str, Any]:
        """The tables and the layer of ``vmsdepl run``."""
        return {
            "dropped.csv": chain((self.pings or Ledger(0)).batches(), self.tow_log.ledger.batches()),
            "experiments.csv": self.experiments,
            "position_sensitivity.csv": self.position_sensitivity,
            "tow_fits.csv": pd.DataFrame(self.tow_fits.drop(columns="geometry")),
            "tow_fits.gpkg": self.tow_fits,
        }

    @locked_cached_property
    def _tows(self) -> pd.DataFrame:
        return pd.concat([fit.experiment.tows.assign(experiment=fit.experiment.name) for fit in self.fits])

    def _row(self, fit: ExperimentFit) -> dict[str, Any]:
        tows, swaths = fit.experiment.tows, fit.experiment.swaths
        middle = np.mean([swath.corners.mean() for swath in swaths])
        lon, lat = self.tow_log.projection.inverse(middle.real, middle.imag)
        swept_km2 = sum(swath.area_km2 for swath in swaths)
        return {
            "experiment": fit.experiment.name,
            "status": fit.status,
            "pooled": fit.is_pooled,
            "start_time": tows["start_time"].min(),
            "lon": float(lon),
            "lat": float(lat),
            "tows": len(tows),
            "catch": tows["catch"].sum(),
            "swept_km2": swept_km2,
            "ground_km2": swept_km2 * (1 - fit.experiment.share_swept_again),
            **as_columns("efficiency", _within_range(fit.efficiency)),
            **as_columns("density_per_km2", fit.density() if fit.status in USABLE else Estimate()),
        }


def _within_range(share: Estimate) -> Estimate:
    """The interval of a share that is itself possible ends at 0 and at 1."""
    return up_to_one(replace(share, lower=0.0) if share.lower < 0 < share.estimate else share)
