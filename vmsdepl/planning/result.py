"""What an opening plan returns."""

import math
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Any, Self

import geopandas as gpd
import pandas as pd
import shapely

from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.estimate import WITH_FIGURES, Estimate, as_records, jsonable
from vmsdepl.core.formatting import amount, amount_with_interval
from vmsdepl.core.result import Result, if_any
from vmsdepl.core.units import KG
from vmsdepl.expansion.result import which_animals
from vmsdepl.geo.degrees import wrap_degrees
from vmsdepl.io.results.gpx import gpx_routes
from vmsdepl.io.results.stored_parts import StoredRun
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.target import Target

_NOT_IN_JSON = (
    *("cells", "compared_areas", "by_quota", "dropped"),
    *("settings", "disclosure", "run", "provenance", "dates"),
)
_AREA_ESTIMATES = ("abundance", "biomass_kg", "allowable_catch", "allowable_catch_kg")
OPEN_AREA_COLUMNS = ("name", "area_km2", "abundance", "biomass_kg", "quota", "quota_kg")
MOST_WITHHELD = 0.5  # an area with more of its stock on withheld ground gets no figures
_CORNER_DECIMALS = 10  # removes the floating-point error of wrapping a longitude


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Result):
    """The allowable catch, the risk in a quota, and where to take it.

    Catches are in ``unit`` (kg if the data were weights, and else animals or whatever a run counted) unless
    their name ends in ``_kg``. ``cells`` has one row a square, best first, and is None when there is no map or no gear.
    Weights are whole or meat, as ``weight_basis`` says. The stock is the exploitable one, at the opening date
    if there is one. ``strata`` has each stratum's stock, quota and planned catch, and ``by_opening_date`` the
    yield of other dates. For squares that hold a share s of the stock, the variance of their sum over the squared
    stock is ``Σ relative_variance + (s × shared_cv)²``.

    ``proposed_areas`` are polygons with few corners that take the quota together, and ``boundary`` lists those
    corners. ``compared_areas`` are the user's own, each judged alone. ``areas`` is these if any were given, and
    else the proposed ones. ``open_areas`` are those that the plan opens, each with its stock and quota: the
    proposed areas, or the strata under ``quota_by="stratum"``.

    If a run's season is not finished, ``caught`` is its catch so far. The stock is then what is left, and the
    allowable catch and the quota are what may still be taken.
    """

    abundance: Estimate = field(default_factory=Estimate)
    biomass_kg: Estimate = field(default_factory=Estimate)
    allowable_catch: Estimate = field(default_factory=Estimate)
    allowable_catch_kg: Estimate = field(default_factory=Estimate)
    quota_exploitation: Estimate = field(default_factory=Estimate)
    efficiency: Estimate
    source: str
    unit: str
    unit_assumed: bool = False  # the run did not know the unit of its catches
    weight_basis: str | None = None
    kg_each: float = math.nan  # of one unit of the stock
    season_finished: bool | None = None  # of the run; None for a survey, or a run that cannot tell
    caught: float = math.nan
    caught_kg: float = math.nan
    stock_date: date | None = None  # the day that the stock and its weight are for
    issued: date | None = None
    species: str | None = None
    area_km2: float = math.nan
    deaths_per_catch: float = math.nan  # with discard and incidental deaths; undefined if neither is given
    shared_cv: float = math.nan  # the part of the stock's error that all squares share
    quota: float = math.nan  # as proposed, or else the allowable catch
    quota_kg: float = math.nan
    chance_over_target: float = math.nan
    planned_catch: float = math.nan
    planned_catch_kg: float = math.nan
    planned_share_of_quota: float = math.nan
    planned_area_km2: float = math.nan
    planned_bottom_minutes: float = math.nan
    planned_swept_km2: float = math.nan
    even_bottom_minutes: float = math.nan  # for the same catch, spread evenly over the open squares
    stopping_catch_per_minute: float = math.nan
    proposed_bottom_minutes: float = math.nan  # the least that takes the catch inside the proposed areas
    proposed_extra_time: float = math.nan  # as a share of the planned squares' bottom time
    proposed_areas: gpd.GeoDataFrame | None = None
    compared_areas: gpd.GeoDataFrame | None = None
    open_areas: pd.DataFrame | None = None
    areas_by_year: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the compared areas
    by_quota: pd.DataFrame = field(default_factory=pd.DataFrame)  # the least bottom time for other quotas
    by_efficiency: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_risk: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_opening_date: pd.DataFrame = field(default_factory=pd.DataFrame)
    strata: pd.DataFrame = field(default_factory=pd.DataFrame)
    cells: gpd.GeoDataFrame | None = None
    settings: PlanOptions
    disclosure: Disclosure = field(default_factory=Disclosure)
    dropped: pd.DataFrame | None = None  # the survey's tows that were left out
    dates: tuple[date, date] | None = None  # the first and last of the data
    run: StoredRun | None = None  # that the stock came from, whose rasters the map shows too

    @property
    def planned_cells(self) -> gpd.GeoDataFrame | None:
        """The squares to open."""
        return None if self.cells is None else self.cells[self.cells.planned]

    @property
    def areas(self) -> gpd.GeoDataFrame | None:
        """The areas that were compared, or else those proposed."""
        return self.proposed_areas if self.compared_areas is None else self.compared_areas

    @property
    def boundary(self) -> pd.DataFrame:
        """Each corner of the proposed areas once, clockwise: ``area, corner, lon, lat``."""
        rows = []
        for area in () if self.proposed_areas is None else self.proposed_areas.itertuples():
            corners = shapely.get_coordinates(area.geometry)[:-1]  # a ring ends where it began
            for number, (lon, lat) in enumerate(corners, 1):
                wrapped_lon = wrap_degrees(lon)
                rows.append(
                    (area.name, number, round(wrapped_lon, _CORNER_DECIMALS), round(lat, _CORNER_DECIMALS))
                )
        return pd.DataFrame(rows, columns=["area", "corner", "lon", "lat"])

    @property
    def in_weight(self) -> bool:
        """Whether the quota is taken, and its risk judged, by weight."""
        return self.settings.is_in_weight(self.kg_each)

    @property
    def target(self) -> Target:
        """The target, with the deaths that are not landed and the catch so far."""
        deaths = self.deaths_per_catch if self.deaths_per_catch > 1 else 1.0
        return Target(self.settings.target_exploitation, deaths, self.caught if self.caught > 0 else 0.0)

    @property
    def allowed_share(self) -> float:
        """The share of a stock that may be landed: the target, less the deaths that are not landed."""
        return self.target.landed_share

    def noting(self, *cautions: str) -> Self:
        """The plan with more warnings."""
        return replace(self, warnings=(*self.warnings, *cautions))

    def table(self) -> pd.DataFrame:
        """Every figure of the plan, with an interval where it has one."""
        figures = [(name, value) for name, value in vars(self).items() if isinstance(value, float)]
        table = pd.concat([super().table(), pd.DataFrame(figures, columns=["quantity", "estimate"])])
        return table.dropna(subset="estimate").reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form. The squares are counted, not listed."""
        values = {
            entry.name: getattr(self, entry.name) for entry in fields(Plan) if entry.name not in _NOT_IN_JSON
        }
        opened = pd.DataFrame() if self.open_areas is None else self.open_areas[list(OPEN_AREA_COLUMNS)]
        return jsonable(
            {
                **values,
                "areas": _area_records(self.areas),
                "proposed_areas": _area_records(self.proposed_areas),
                "open_areas": opened.to_dict("records"),
                **self._settings_for_monitor(),
                "cells": None if self.cells is None else _counts_of(self.cells),
                "settings": self.settings.to_dict(),
            }
        )

    def _settings_for_monitor(self) -> dict[str, Any]:
        """The settings by which an opening is followed, as plain numbers. Each is there even if it was not given."""
        options = self.settings
        return {
            "target_exploitation": options.target_exploitation,
            "opening_date": options.opening_date,
            "gear_width_m": options.gear_width and float(options.gear_width),
            "tow_speed_kn": options.tow_speed and float(options.tow_speed),
            "fleet_efficiency": options.fleet_efficiency,
            "natural_mortality": options.natural_mortality,
            "incidental_mortality": options.incidental_mortality,
            "discard_mortality": options.discard_mortality,
        }

    def in_words(self) -> str:
        """The allowable catch, and the share of the stock that any proposed quota would take."""
        if self.status not in WITH_FIGURES:
            return "There is no plan. The warnings say why."
        allowance = self.allowance(by_weight=not math.isnan(self.kg_each))
        if not self.settings.quota:
            return allowance
        quota = amount(self.quota_kg, KG) if self.in_weight else amount(self.quota, self.unit)
        return f"{allowance} The proposed quota of {quota} would take {self.quota_exploitation:.1%} of the stock."

    def allowance(self, *, by_weight: bool, ground: str = "") -> str:
        """What the target allows, with any assumed unit and any catch so far. ``ground`` says where the stock is."""
        catch, caught, unit = self.allowable_catch, self.caught, self.unit
        if by_weight:
            catch, caught, unit = self.allowable_catch_kg, self.caught_kg, KG
        ending = self.basis if by_weight else ""
        if self.unit_assumed:
            ending += f", where the run's catches are assumed to be {self.assumed_unit}"
        target = f"{self.settings.target_exploitation * 100:.3g}% of the stock{self.scope}{ground}"
        if not caught > 0:
            return f"Taking {target} allows a catch of {amount_with_interval(catch, unit)}{ending}."
        so_far = f"The season is not over, and {amount(caught, unit)} have been caught."
        if catch.estimate > 0:
            return (
                f"{so_far} A target of {target} allows a further {amount_with_interval(catch, unit)}{ending}."
            )
        taken = self.target.exploitation_by(0, self.abundance.estimate)
        return f"{so_far} That is {taken:.0%}, so a target of {target} allows no further catch{ending}."

    @property
    def assumed_unit(self) -> str:
        """Words for what a run's catches were taken to be, when it does not know their unit."""
        return "in kilograms" if self.unit == KG else "numbers of animals"

    @property
    def scope(self) -> str:
        """Words that follow "the stock": which sizes, and on what day."""
        return which_animals(self.settings) + (f" on {self.stock_date}" if self.stock_date else "")

    @property
    def basis(self) -> str:
        """Words that follow a weight."""
        if self.weight_basis:
            return f", in {self.weight_basis} weight"
        return ", in the same kind of weight (whole or meat) as the catches" if self.unit == KG else ""

    def outputs(self) -> dict[str, Any]:
        """The quota by assumed efficiency, the areas and the squares."""
        basis = {"weight_basis": self.weight_basis} if self.weight_basis else {}

        def with_units(table: pd.DataFrame | None) -> pd.DataFrame | None:
            return None if table is None else table.assign(unit=self.unit, **basis)

        cells, has_proposal = with_units(self.cells), self.proposed_areas is not None
        layers = {
            "planned": None if cells is None else cells[cells.planned],
            "cells": cells,
            "boundary": with_units(self.proposed_areas),
            "compared_areas": with_units(self.compared_areas),
            "open_areas": with_units(self.open_areas),
        }
        mapped = {name: layer for name, layer in layers.items() if isinstance(layer, gpd.GeoDataFrame)}
        return {
            "dropped.csv": self.dropped,
            "by_efficiency.csv": if_any(self.by_efficiency),
            "by_opening_date.csv": if_any(self.by_opening_date.assign(**basis)),
            "strata.csv": if_any(self.strata.assign(**basis)),
            "areas_by_year.csv": if_any(self.areas_by_year.assign(**basis)),
            "areas.csv": with_units(self.areas),
            "proposed_areas.csv": layers["boundary"],
            "plan.csv": cells,
            "boundary.csv": self.boundary if has_proposal else None,
            "boundary.gpx": gpx_routes(self.boundary) if has_proposal else None,
            "plan.gpkg": mapped or None,
        }


def _area_records(areas: pd.DataFrame | None) -> list[dict[str, Any]]:
    return [] if areas is None else as_records(areas, *_AREA_ESTIMATES)


def _counts_of(cells: pd.DataFrame) -> dict[str, int]:
    marks = ("planned", "excluded", "beyond_data", "rich_in_small", "withheld")
    return {"count": len(cells), **{mark: int(cells[mark].sum()) for mark in marks}}
