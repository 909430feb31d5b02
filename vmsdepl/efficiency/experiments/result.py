"""The result of a run on designed experiments."""

import math
from dataclasses import dataclass
from itertools import chain
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.catches.log import TowLog
from vmsdepl.core.estimate import WITH_FIGURES, Estimate, as_columns, as_records, estimates_table, jsonable
from vmsdepl.core.parallel import locked_cached_property
from vmsdepl.core.result import Result
from vmsdepl.core.settings import Settings
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.efficiency.experiments.pooling import Refits, Trial, pooled
from vmsdepl.efficiency.status import USABLE, up_to_one, with_stated_uncertainty
from vmsdepl.tracks.dropped_rows import Ledger

_TIMES_STATED = (0, 0.5, 1, 1.5, 2)  # the errors in position that are tried beside a stated one


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DepletionExperiments(Result):
    """What :func:`analyse` gives for one vessel's repeated tows over a patch, or over several.

    Attributes
    ----------
    efficiency, share_killed : Estimate
        The shares of the animals in its path that the gear catches, and that it catches or kills. Of several
        experiments, the mean.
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

    refits: Refits
    position_error_m: float
    tow_log: TowLog
    settings: Settings
    catch_unit: str | None = None
    pings: Ledger | None = None

    from_vessels = True
    method = "track"

    @property
    def trials(self) -> tuple[Trial, ...]:
        """Each experiment with its fit."""
        return self.refits.trials(self.position_error_m)

    @property
    def efficiency(self) -> Estimate:
        """The share of the animals in its path that the gear catches."""
        return self.efficiency_with_error(self.position_error_m)

    @property
    def share_killed(self) -> Estimate:
        """The share that the gear catches or kills. Unless incidental mortality was stated, it is the efficiency."""
        killed = pooled([trial.fit.share_killed for trial in self.trials if trial.is_pooled])
        return _within_range(killed) if self.status in USABLE else Estimate()

    @property
    def with_stated_uncertainty(self) -> Estimate:
        """The efficiency, with the user's uncertainty in the gear's width. Speed and time do not enter it."""
        return with_stated_uncertainty(self.efficiency, Settings(gear_width_cv=self.settings.gear_width_cv))

    @property
    def gear_width_m(self) -> float:
        """That of the usual experiment."""
        return self.refits.gear_width_m

    @locked_cached_property
    def experiments(self) -> pd.DataFrame:
        """A row for each experiment."""
        return pd.DataFrame([self._row(trial) for trial in self.trials])

    @locked_cached_property
    def tow_fits(self) -> gpd.GeoDataFrame:
        """A row for each tow whose passes were counted."""
        tows = self._tows
        swept_km2 = [swath.length_m * swath.width_m / M2_PER_KM2 for swath in tows["swath"]]
        table = tows[["file", "row", "tow_id", "vessel_id", "start_time", "catch"]].assign(
            swept_km2=swept_km2
        )
        fits = pd.concat([trial.fit.tow_table() for trial in self.trials])
        table = table.join(fits).join(tows["experiment"])
        lines = shapely.transform(
            [swath.line for swath in tows["swath"]],
            lambda points: np.column_stack(self.tow_log.projection.inverse(*points.T)),
        )
        return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=lines, crs=4326)

    @locked_cached_property
    def position_sensitivity(self) -> pd.DataFrame:
        """The efficiency under each of several errors in the positions; worked out when first asked for."""
        errors, rows = self.refits.usual_errors_m, []
        if self.settings.position_error:
            errors = [times * self.position_error_m for times in _TIMES_STATED]
        for metres in errors:
            found = as_columns("efficiency", self.efficiency_with_error(metres))
            rows.append({"position_error_m": metres, **found, "used": metres == self.position_error_m})
        return pd.DataFrame(rows)

    def efficiency_with_error(self, metres: float) -> Estimate:
        """The efficiency that a run would give with that error in the positions."""
        if self.status not in USABLE:
            return Estimate()
        return _within_range(
            pooled([one.fit.efficiency for one in self.refits.trials(metres) if one.is_pooled])
        )

    def shows_tows(self, min_vessels: int) -> bool:
        """Whether a page with that threshold may draw the tows, each of which is one vessel's."""
        return self.settings.public_tows or min_vessels == 1

    def table(self) -> pd.DataFrame:
        """The efficiency, and each experiment's if there are several."""
        own = {
            f"experiment {trial.experiment.name}": _within_range(trial.fit.efficiency)
            for trial in self.trials
        }
        return estimates_table({"efficiency": self.efficiency, **(own if len(own) > 1 else {})})

    def in_words(self) -> str:
        """The efficiency, and how it was found."""
        if self.status not in WITH_FIGURES:
            return f"These depletion tows give no efficiency to rely on: {self.status}."
        count = sum(trial.is_pooled for trial in self.trials)
        where = "In this depletion experiment" if count == 1 else f"Over {count} depletion experiments"
        killed = (
            f", and caught or killed {self.share_killed:.1%}" if self.settings.incidental_mortality else ""
        )
        verb = "caught" if killed else "removed"
        return f"{where}, the gear {verb} {self.efficiency:.1%} of the animals in its path{killed}."

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, with the keys of any run that have a meaning here."""
        tows, vessels = self._tows, self._tows["vessel_id"].nunique()
        found = self.efficiency.to_dict() | {
            "status": self.status,
            "with_stated_uncertainty": self.with_stated_uncertainty,
        }
        experiments = as_records(self.experiments, "efficiency")
        for row in experiments:
            row["density_per_km2"] = Estimate(*map(row.pop, as_columns("density_per_km2", Estimate())))
        return jsonable(
            {
                "status": self.status,
                "efficiency": found | {"method": self.method},
                "share_killed": self.share_killed,
                "season_trend": Estimate(),
                "seasons": [],
                "survey_efficiency": Estimate(),
                "catch_unit": self.catch_unit,
                "methods": {"track": found | {"tows": tows["catch"].count(), "tow_vessels": vessels}},
                "experiments": experiments,
                "position_error_m": self.position_error_m,
                "position_rounding_sd_m": self.refits.rounding_m,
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
        return pd.concat([one.experiment.tows.assign(experiment=one.experiment.name) for one in self.trials])

    def _row(self, trial: Trial) -> dict[str, Any]:
        tows, swaths = trial.experiment.tows, trial.experiment.swaths
        middle = np.mean([swath.corners.mean() for swath in swaths])
        lon, lat = self.tow_log.projection.inverse(middle.real, middle.imag)
        swept_km2 = sum(swath.length_m * swath.width_m for swath in swaths) / M2_PER_KM2
        return {
            "experiment": trial.experiment.name,
            "status": trial.status,
            "pooled": trial.is_pooled,
            "start_time": tows["start_time"].min(),
            "lon": float(lon),
            "lat": float(lat),
            "tows": len(tows),
            "catch": tows["catch"].sum(),
            "swept_km2": swept_km2,
            "ground_km2": swept_km2 * (1 - trial.experiment.share_swept_again),
            **as_columns("efficiency", _within_range(trial.fit.efficiency)),
            **as_columns("density_per_km2", trial.fit.density() if trial.status in USABLE else Estimate()),
        }


def _within_range(share: Estimate) -> Estimate:
    """The interval of a share that is itself possible ends at 0 and at 1."""
    lower = max(share.lower, 0) if share.estimate > 0 and not math.isnan(share.lower) else share.lower
    return up_to_one(Estimate(share.estimate, share.se, lower, share.upper))
