"""The result of the main job."""

import math
from dataclasses import dataclass
from itertools import chain
from typing import Any

import geopandas as gpd
import pandas as pd

from vmsdepl.catches.tow_logs.tow_log import SweptTowLog
from vmsdepl.core.estimate import WITH_FIGURES, Estimate, estimates_table, jsonable
from vmsdepl.core.result import Result
from vmsdepl.core.settings import Settings
from vmsdepl.core.threads import locked_cached_property
from vmsdepl.efficiency.catch_balance import CatchBalance
from vmsdepl.efficiency.cell_method.cells import as_circles
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.sensitivity import Sensitivity, study_sensitivity
from vmsdepl.efficiency.status import USABLE
from vmsdepl.efficiency.surveys.findings import SurveyFindings
from vmsdepl.efficiency.track_model.data import TOW
from vmsdepl.efficiency.track_model.fit import SeasonFit, TrackFit
from vmsdepl.efficiency.weekly import week_by_week
from vmsdepl.effort.bottom_time import FleetEffort, final_effort_ratio
from vmsdepl.geo.raster import Raster

REMOVED_IS_CAUGHT = "That is the share caught, unless it also kills animals that it misses."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study(Result):
    """Gear efficiency by both methods, with the cells, density maps and diagnostics behind it.

    ``efficiency`` is the estimate of the headline ``method``, and is undefined when that is not usable.
    ``whole_area`` is the single DeLury line through ``whole_area_declines``, for comparison only.
    ``catch_balance`` has the fleet's ``reported`` and ``predicted`` catch.
    """

    method: str
    effort: FleetEffort
    inputs: StudyInputs
    cell_fit: CellFit
    track_fit: TrackFit
    whole_area: Estimate
    whole_area_km2: float
    whole_area_declines: pd.DataFrame
    catch_balance: CatchBalance
    survey: SurveyFindings | None = None

    from_vessels = True

    @property
    def headline(self) -> CellFit | TrackFit:
        """The fit behind ``efficiency``."""
        return self.track_fit if self.method == "track" else self.cell_fit

    @property
    def efficiency(self) -> Estimate:
        """The share of the animals in its path that the gear catches."""
        return self.headline.efficiency if self.status in USABLE else Estimate()

    @property
    def with_stated_uncertainty(self) -> Estimate:
        """The same, with the user's uncertainty in bottom time, tow speed and gear width."""
        return self.headline.with_stated_uncertainty if self.status in USABLE else Estimate()

    @property
    def share_killed(self) -> Estimate:
        """The share that the gear catches or kills. Unless incidental mortality was stated, it is the efficiency."""
        return self.headline.share_killed if self.status in USABLE else Estimate()

    @property
    def survey_efficiency(self) -> Estimate:
        """The share that the survey's gear catches, if a survey was given and can tell."""
        return self.survey.efficiency if self.survey and self.status in USABLE else Estimate()

    @property
    def season_trend(self) -> Estimate:
        """The change in catch rate on unfished ground through the last season: 0.25 is a gain of a quarter."""
        return self.track_fit.season_trend

    @property
    def seasons(self) -> tuple[SeasonFit, ...]:
        """Each season's dates, its own efficiency, its trend and its stock."""
        return self.track_fit.seasons

    @property
    def catch_unit(self) -> str | None:
        """What the catch, and so the density, is counted in; None if nothing says."""
        return self.inputs.catch_unit

    @property
    def settings(self) -> Settings:
        """The settings that were given."""
        return self.inputs.settings

    @property
    def tow_log(self) -> SweptTowLog:
        """The tows that were kept, with the gear width and tow speed in use."""
        return self.inputs.log

    @property
    def density(self) -> Raster | None:
        """Initial and remaining density from the track model, where it has an estimate."""
        return self.track_fit.density

    @locked_cached_property
    def cells(self) -> gpd.GeoDataFrame:
        """Every cell: its effort, each criterion's value and outcome, and its own fit if it passed."""
        return as_circles(self.cell_fit.cells, self.settings.radius, self.effort.projection)

    @locked_cached_property
    def sensitivity(self) -> Sensitivity:
        """How the estimate moves with each assumption; worked out when first asked for."""
        return study_sensitivity(self.inputs, self.cell_fit, self.track_fit, self.method, self.efficiency)

    @locked_cached_property
    def weekly(self) -> pd.DataFrame:
        """The headline method's estimate at the end of each week; worked out when first asked for."""
        return week_by_week(self.inputs, self.headline)

    def table(self) -> pd.DataFrame:
        """The headline efficiency, and each method's."""
        return estimates_table(
            {
                "efficiency": self.efficiency,
                "track model": self.track_fit.efficiency,
                "cell method": self.cell_fit.efficiency,
            }
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        log, inputs = self.tow_log, self.inputs
        moments = {"opened": inputs.opened, "split": inputs.split, "closed": inputs.closed}
        headline = {
            "method": self.method,
            "status": self.status,
            "with_stated_uncertainty": self.with_stated_uncertainty,
        }
        return self.effort.to_dict() | jsonable(
            {
                "status": self.status,
                "efficiency": {**self.efficiency.to_dict(), **headline},
                "share_killed": self.share_killed,
                "efficiency_over_tows": self.track_fit.efficiency_over_tows,
                "efficiency_over_ground": self.track_fit.efficiency_over_ground,
                "season_trend": self.season_trend,
                "seasons": self.seasons,
                "seasons_equal_p": self.track_fit.seasons_equal_p,
                "stock_date": self.track_fit.stock_date,
                "catch_unit": self.catch_unit,
                **(self.survey.to_dict() if self.survey else {}),
                "survey_efficiency": self.survey_efficiency,
                "methods": {"cells": self.cell_fit, "track": self.track_fit},
                "whole_area": {"estimate": self.whole_area.estimate, "area_km2": self.whole_area_km2},
                "catch_balance": self.catch_balance.to_dict(),
                "final_effort_ratio": final_effort_ratio(self.effort),
                "tows": log.ledger.to_dict(),
                "gear_width_m": log.gear_width_m,
                "tow_speed_kn": log.tow_speed_kn,
                "fleet_speed_kn": log.fleet_speed_kn,
                "opening": {
                    name: pd.Timestamp(moment, unit="s", tz="UTC") for name, moment in moments.items()
                },
                "checks": self.checks,
                "warnings": self.warnings,
            }
        )

    def in_words(self) -> str:
        """The headline efficiency."""
        if self.status not in WITH_FIGURES:
            return f"These data give no efficiency to rely on: {self.status}."
        fleet = f"The gear removed {self.efficiency:.1%} of the animals in its path. {REMOVED_IS_CAUGHT}"
        if self.settings.incidental_mortality:
            caught = f"The gear caught {self.efficiency:.1%} of the animals in its path"
            fleet = f"{caught}, and caught or killed {self.share_killed:.1%}."
        has_survey = math.isfinite(self.survey_efficiency.estimate)
        return f"{fleet} The survey's gear caught {self.survey_efficiency:.1%}." if has_survey else fleet

    def outputs(self) -> dict[str, Any]:
        """The tables, layers and rasters of ``vmsdepl run``."""
        outputs = self.effort.outputs()
        from_survey = [] if self.provenance.dropped is None else [self.provenance.dropped]
        return outputs | {
            "dropped.csv": chain(outputs["dropped.csv"], self.tow_log.ledger.batches(), from_survey),
            "cells.csv": self.cells,
            "cells.gpkg": self.cells,
            "tow_fits.csv": self._tow_fits(),
            "survey_fits.csv": self.survey and self.survey.table(),
            "season_trend.csv": self.track_fit.trend_curve,
            "weekly.csv": self.weekly,
            "sensitivity.csv": self.sensitivity.table(),
            "density.tif": self.density,
        }

    def _tow_fits(self) -> pd.DataFrame:
        tows = self.tow_log.frame[["file", "row", "tow_id", "vessel_id", "start_time", "catch", "swept_km2"]]
        fits = self.track_fit.residuals_of(TOW)
        return tows.join(fits.reindex(columns=["swept_ratio", "expected", "residual"]))
