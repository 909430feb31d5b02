"""Layers and rasters for a GIS."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import geopandas as gpd


def write_geopackage(layers: "gpd.GeoDataFrame | Mapping[str, gpd.GeoDataFrame]", path: str | Path) -> None:
    """Write named layers, or one frame as a layer named after the file."""
    import pyogrio

    named = layers if isinstance(layers, Mapping) else {Path(path).stem: layers}
    for name, frame in named.items():
        # Version 1.2 opens without a warning in the older GDAL of long-term QGIS releases.
        pyogrio.write_dataframe(frame, path, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"})


def write_geotiff(
    bands: np.ndarray | Mapping[str, np.ndarray],
    path: str | Path,
    *,
    transform: Any,
    crs: Any,
    nodata: float = math.nan,
    units: Mapping[str, str] | None = None,
) -> None:
    """Write named bands, or one, as compressed 32-bit floats.

    ``transform`` is rasterio's affine one, and ``units`` holds the unit of each band that has one.
    """
    import rasterio

    named = bands if isinstance(bands, Mapping) else {Path(path).stem: bands}
    height, width = next(iter(named.values())).shape
    shape = {"height": height, "width": width, "count": len(named), "dtype": "float32"}
    place = {"transform": transform, "crs": crs, "nodata": nodata}
    with rasterio.open(path, "w", driver="GTiff", compress="deflate", **shape, **place) as raster:
        for index, (name, values) in enumerate(named.items(), start=1):
            raster.write(np.asarray(values, np.float32), index)
            raster.set_band_description(index, name)
            if units and name in units:
                raster.set_band_unit(index, units[name])
