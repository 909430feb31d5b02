"""A simulated stratified random survey of a known density."""

import datetime
from dataclasses import dataclass
from itertools import pairwise, product

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pydantic import Field

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Options
from vmsdepl.core.units import Area
from vmsdepl.geo.raster import Raster
from vmsdepl.simulation.noise import lognormal_noise

_SWEPT_RANGE = (0.9, 1.1)  # of a tow's area, over the mean


class SurveyDesign(Options):
    """The default tow is one nautical mile with an 8 ft dredge."""

    efficiency: float = Field(gt=0, le=1, description="True efficiency of the survey's gear")
    tows: int = Field(150, ge=1, le=1_000_000, description="Tows, shared equally among the strata")
    strata_rows: int = Field(3, ge=1, description="Rectangular strata from north to south")
    strata_columns: int = Field(4, ge=1, description="Rectangular strata from west to east")
    swept_area: Area = Field(Area("4516m2"), description="Mean area swept by a tow")
    catch_noise: float = Field(0.3, ge=0, le=3, description="Log SD of a catch, beyond Poisson chance")
    date: datetime.date | None = Field(None, description="The day of the tows, which a run needs")
    seed: int = Field(1, ge=0, description="Seed of the random numbers")


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedSurvey:
    """``tows`` in the plain survey layout, ``strata`` as polygons, and the true ``abundance`` in them."""

    tows: pd.DataFrame
    strata: gpd.GeoDataFrame
    abundance: float

    def __repr__(self) -> str:
        counts = f"{len(self.tows):,} tows in {len(self.strata)} strata"
        return f"Simulated survey: {counts}; true abundance {self.abundance:,.0f}"


def simulate_survey(density: Raster, *, band: str = "initial_per_km2", **options: object) -> SimulatedSurvey:
    """Tow at random places in rectangular strata: ``catch ~ Poisson(E × density × swept area × noise)``.

    Parameters
    ----------
    density : Raster
        Animals per km², such as a simulated opening's.
    band : str
        The band of ``density`` that is surveyed.
    **options
        The gear's true ``efficiency``, and any of ``tows``, ``strata_rows``, ``strata_columns``, ``swept_area``,
        ``catch_noise``, ``date`` and ``seed``.

    Returns
    -------
    SimulatedSurvey
        The ``tows`` and ``strata`` for :func:`expand`, and the true ``abundance``.

    Examples
    --------
    >>> from vmsdepl.geo.projection import Projection
    >>> from vmsdepl.geo.raster import Pixels
    >>> bands = {"initial_per_km2": np.full((10, 10), 5000.0)}
    >>> simulate_survey(Raster(Pixels(0, 0, 1000, 10, 10), Projection(-67, 41).crs, bands), efficiency=0.4)
    Simulated survey: 150 tows in 12 strata; true abundance 500,000
    """
    design, pixels = SurveyDesign(**options), density.pixels
    if design.strata_rows > pixels.rows or design.strata_columns > pixels.columns:
        raise InputError("the strata would be smaller than a pixel", "Ask for fewer")
    rng, truth = np.random.default_rng(design.seed), np.nan_to_num(density[band])
    xs = pixels.west + np.linspace(0, pixels.columns, design.strata_columns + 1).round() * pixels.size_m
    ys = pixels.north - np.linspace(0, pixels.rows, design.strata_rows + 1).round() * pixels.size_m
    blocks = np.array([(w, s, e, n) for (n, s), (w, e) in product(pairwise(ys), pairwise(xs))])
    names = np.arange(1, len(blocks) + 1).astype(str)
    stratum = np.sort(np.arange(design.tows) % len(blocks))
    x, y = rng.uniform(blocks[stratum, :2], blocks[stratum, 2:]).T
    swept = design.swept_area * rng.uniform(*_SWEPT_RANGE, design.tows)
    noise = lognormal_noise(rng, design.catch_noise, design.tows)
    catch = rng.poisson(design.efficiency * truth.ravel()[pixels.index(x, y)] * swept * noise)
    places = gpd.points_from_xy(x, y, crs=density.crs).to_crs(4326)
    tows = {
        "stratum": names[stratum],
        "lon": places.x,
        "lat": places.y,
        "catch": catch,
        "swept_area_km2": swept,
        **({"date": design.date} if design.date else {}),
    }
    strata = gpd.GeoDataFrame({"stratum": names}, geometry=shapely.box(*blocks.T), crs=density.crs)
    return SimulatedSurvey(pd.DataFrame(tows), strata, float(truth.sum() * pixels.area_km2))
