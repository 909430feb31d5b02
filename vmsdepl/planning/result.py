"""What an opening plan returns."""

import math
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.estimate import OK, Estimate, jsonable
from vmsdepl.core.formatting import amount_with_interval
from vmsdepl.core.result import Result, if_any
from vmsdepl.expansion.result import nested, which_animals
from vmsdepl.io.results.gpx import gpx_routes
from vmsdepl.io.results.load import StoredRun
from vmsdepl.planning.options import PlanOptions

_NOT_IN_JSON = ("cells", "settings", "disclosure", "dropped", "run", "provenance", "by_quota", "dates")
_AREA_ESTIMATES = ("abundance", "biomass_kg", "allowable_catch", "allowable_catch_kg")
MOST_WITHHELD = 0.5  # an area with more of its stock on withheld ground gets no figures


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Result):
    """The allowable catch, the risk in a quota, and where to take it.

    Catches are in ``unit`` (animals, or kg for a survey of weights) unless their name ends in ``_kg``.
    ``cells`` has one row a cell, best first, and is None when there is no map or no gear.
    Weights are whole or meat, as ``weight_basis`` says. The stock is the exploitable one, at the opening date
    if there is one. ``strata`` has each stratum's stock and planned catch, and ``by_opening_date`` the yield of
    other dates. For cells that hold a share s of the stock, the variance of their sum over the squared stock is
    ``Σ relative_variance + (s × shared_cv)²``.

    ``proposed_areas`` are polygons with few corners that take the quota together, and ``boundary`` lists those
    corners. ``compared_areas`` are the user's own, each judged alone. ``areas`` is these if any were given, and
    else the proposed ones.
    """

    abundance: Estimate = field(default_factory=Estimate)
    biomass_kg: Estimate = field(default_factory=Estimate)
    allowable_catch: Estimate = field(default_factory=Estimate)
    allowable_catch_kg: Estimate = field(default_factory=Estimate)
    quota_exploitation: Estimate = field(default_factory=Estimate)
    efficiency: Estimate
    source: str
    unit: str
    weight_basis: str | None = None
    area_km2: float = math.nan
    deaths_per_catch: float = math.nan  # with discard and incidental deaths; undefined if neither is given
    shared_cv: float = math.nan  # the part of the stock's error that all cells share
    quota: float = math.nan  # as proposed, or else the allowable catch
    quota_kg: float = math.nan
    chance_over_target: float = math.nan
    planned_catch: float = math.nan
    planned_catch_kg: float = math.nan
    planned_share_of_quota: float = math.nan
    planned_area_km2: float = math.nan
    planned_bottom_minutes: float = math.nan
    planned_swept_km2: float = math.nan
    even_bottom_minutes: float = math.nan  # for the same catch, spread evenly over the open cells
    stopping_catch_per_minute: float = math.nan
    proposed_bottom_minutes: float = math.nan  # the least that takes the catch inside the proposed areas
    proposed_extra_time: float = math.nan  # as a share of the planned cells' bottom time
    proposed_areas: gpd.GeoDataFrame | None = None
    compared_areas: gpd.GeoDataFrame | None = None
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
        """The cells to open."""
        return None if self.cells is None else self.cells[self.cells.planned]

    @property
    def areas(self) -> gpd.GeoDataFrame | None:
        """The areas that were compared, or else those proposed."""
        return self.proposed_areas if self.compared_areas is None else self.compared_areas

    @property
    def boundary(self) -> pd.DataFrame:
        """Each corner of the proposed areas once, clockwise: ``area, corner, lon, lat``."""
        rows = [
            (area.name, corner, round((lon + 180) % 360 - 180, 10), round(lat, 10))
            for area in (() if self.proposed_areas is None else self.proposed_areas.itertuples())
            for corner, (lon, lat) in enumerate(shapely.get_coordinates(area.geometry)[:-1], 1)
        ]
        return pd.DataFrame(rows, columns=["area", "corner", "lon", "lat"])

    @property
    def in_weight(self) -> bool:
        """Whether the quota is taken, and its risk judged, by weight."""
        return self.settings.counts_weight(self.quota_kg)

    @property
    def allowed_share(self) -> float:
        """The share of a stock that may be landed: the target, less the deaths that are not landed."""
        return self.settings.target_exploitation / (self.deaths_per_catch if self.deaths_per_catch > 1 else 1)

    def table(self) -> pd.DataFrame:
        """Every figure of the plan, with an interval where it has one."""
        figures = [(name, value) for name, value in vars(self).items() if isinstance(value, float)]
        table = pd.concat([super().table(), pd.DataFrame(figures, columns=["quantity", "estimate"])])
        return table.dropna(subset="estimate").reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form. The cells are counted, not listed."""
        values = {one.name: getattr(self, one.name) for one in fields(Plan) if one.name not in _NOT_IN_JSON}
        cells = None
        if self.cells is not None:
            marked = {
                name: int(self.cells[name].sum())
                for name in ("planned", "excluded", "beyond_data", "rich_in_small", "withheld")
            }
            cells = {"count": len(self.cells), **marked}
        del values["compared_areas"]
        for name, areas in (("areas", self.areas), ("proposed_areas", self.proposed_areas)):
            values[name] = (
                [] if areas is None else [nested(row, _AREA_ESTIMATES) for row in areas.to_dict("records")]
            )
        return jsonable({**values, "cells": cells, "settings": self.settings.to_dict()})

    def in_words(self) -> str:
        """The allowable catch."""
        if self.status != OK:
            return "There is no plan. The warnings say why."
        weighed = not math.isnan(self.allowable_catch_kg.estimate)
        catch = (self.allowable_catch_kg, "kg") if weighed else (self.allowable_catch, self.unit)
        target = f"{self.settings.target_exploitation * 100:.3g}%"
        return f"Taking {target} of the stock{self.scope} allows a catch of {amount_with_interval(*catch)}{self.basis}."

    @property
    def scope(self) -> str:
        """Words that follow "the stock": which sizes, and on what day."""
        day = self.settings.opening_date
        return which_animals(self.settings) + (f" on {day}" if day else "")

    @property
    def basis(self) -> str:
        """Words that follow a weight."""
        return f", in {self.weight_basis} weight" if self.weight_basis else ""

    def outputs(self) -> dict[str, Any]:
        """The quota by assumed efficiency, the areas and the cells."""
        files = {"dropped.csv": self.dropped, "by_efficiency.csv": if_any(self.by_efficiency)}
        basis = {"weight_basis": self.weight_basis} if self.weight_basis else {}
        files |= {
            f"{name}.csv": if_any(getattr(self, name).assign(**basis))
            for name in ("by_opening_date", "strata")
        }
        for name, areas in (("areas", self.areas), ("proposed_areas", self.proposed_areas)):
            files[f"{name}.csv"] = None if areas is None else areas.assign(unit=self.unit, **basis)
        if self.cells is None:
            return files
        cells = self.cells.assign(unit=self.unit, **basis)
        layers = {"planned": cells[cells.planned], "cells": cells}
        if self.proposed_areas is not None:
            layers["boundary"] = files["proposed_areas.csv"]
            files |= {"boundary.csv": self.boundary, "boundary.gpx": gpx_routes(self.boundary)}
        return files | {"plan.csv": cells, "plan.gpkg": layers}
