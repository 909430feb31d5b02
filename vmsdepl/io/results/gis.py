"""Layers and rasters for a GIS."""

import math
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyproj

from vmsdepl.core.errors import InputError, WriteError
from vmsdepl.geo.raster import Pixels, Raster
from vmsdepl.io.formats.geo_files import for_gdal
from vmsdepl.io.results.writing import writing

if TYPE_CHECKING:
    import geopandas as gpd

AS_WRITTEN = "Run the command again, and leave the file as it is written"
_EQUAL_AREA = "Lambert Azimuthal Equal Area"
_GEOPACKAGE = {"VERSION": "1.2"}  # opens without a warning in the older GDAL of long-term QGIS releases


def write_geopackage(layers: "gpd.GeoDataFrame | Mapping[str, gpd.GeoDataFrame]", path: str | Path) -> None:
    """Write named layers, or one frame as a layer named after the file."""
    named = layers if isinstance(layers, Mapping) else {Path(path).stem: layers}
    if not named or _gdal_can_write(Path(path)):
        _write_layers(named, Path(path))
        return
    with tempfile.TemporaryDirectory(prefix="vmsdepl-") as folder:
        elsewhere = Path(folder, "layers.gpkg")
        if not _gdal_can_write(elsewhere):
            remedy = "Give an --out, or a TMPDIR, that has none"
            raise InputError("a GeoPackage cannot be written under a path with a !", remedy, file=path)
        _write_layers(named, elsewhere)
        with writing(path):
            shutil.copyfile(elsewhere, path)


def _gdal_can_write(path: Path) -> bool:
    """It cannot under a name that it would take for a file within an archive."""
    return for_gdal(path) == str(path.absolute())


class _UnlistedCrs(pyproj.CRS):
    """A coordinate reference system that is known to have no EPSG code."""

    def to_epsg(self, min_confidence: int = 70) -> None:
        return None


def _without_epsg_search(frame: "gpd.GeoDataFrame") -> "gpd.GeoDataFrame":
    """The frame, marked if it is in a local equal-area projection.

    The writer would search the EPSG's register for that in vain, which takes longer than writing a layer.
    """
    crs = getattr(frame, "crs", None)  # a layer may be a plain table
    if crs is None or crs.coordinate_operation is None:
        return frame
    is_local = crs.coordinate_operation.method_name == _EQUAL_AREA and "id" not in crs.to_json_dict()
    return frame.set_crs(_UnlistedCrs(crs.srs), allow_override=True) if is_local else frame


def _write_layers(layers: "Mapping[str, gpd.GeoDataFrame]", path: Path) -> None:
    import pyogrio

    try:
        for name, frame in layers.items():
            pyogrio.write_dataframe(
                _without_epsg_search(frame), path, layer=name, driver="GPKG", dataset_options=_GEOPACKAGE
            )
        # GDAL only logs a failure while it closes a file, which is when it builds the spatial index.
        for name, frame in layers.items():
            stored = pyogrio.read_info(path, layer=name, force_feature_count=True)
            if stored["features"] != len(frame) or not stored["capabilities"]["fast_spatial_filter"]:
                raise WriteError(path, OSError(f"its layer {name} was cut short"))
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        reason = str(error).rpartition("failed: ")[2]  # before it comes a whole SQL statement
        raise WriteError(path, OSError(reason)) from None


def write_geotiff(
    bands: np.ndarray | Mapping[str, np.ndarray],
    path: str | Path,
    *,
    transform: Any,
    crs: Any,
    units: Mapping[str, str] | None = None,
) -> None:
    """Write named bands, or one, as compressed 32-bit floats.

    ``transform`` is rasterio's affine one, and ``units`` holds the unit of each band that has one.
    """
    import rasterio

    named = bands if isinstance(bands, Mapping) else {Path(path).stem: bands}
    height, width = next(iter(named.values())).shape
    shape = {"height": height, "width": width, "count": len(named), "dtype": "float32"}
    place = {"transform": transform, "crs": crs, "nodata": math.nan}
    # GDAL only logs a failure while it closes a file, so the file is made in memory and Python writes it.
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", compress="deflate", **shape, **place) as raster:
            for index, (name, values) in enumerate(named.items(), start=1):
                raster.write(np.asarray(values, np.float32), index)
                raster.set_band_description(index, name)
                if units and name in units:
                    raster.set_band_unit(index, units[name])
        with writing(path):
            Path(path).write_bytes(memory.read())


def read_geopackage(path: Path) -> dict[str, "gpd.GeoDataFrame"]:
    """The layers that :func:`write_geopackage` wrote."""
    import pyogrio

    try:
        file = for_gdal(path)
        return {name: pyogrio.read_dataframe(file, layer=name) for name, _ in pyogrio.list_layers(file)}
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
        raise InputError("is missing or damaged", AS_WRITTEN, file=path) from None


def read_geotiff(path: Path) -> Raster:
    """The named bands that :func:`write_geotiff` wrote, on square pixels."""
    import rasterio

    try:
        with rasterio.open(path.absolute(), driver="GTiff") as stored:
            values = stored.read(masked=True).astype(float).filled(np.nan)
            bands = dict(zip(stored.descriptions, values, strict=True))
            units = {name: unit for name, unit in zip(stored.descriptions, stored.units, strict=True) if unit}
            transform, crs, shape = stored.transform, stored.crs, stored.shape
    except rasterio.errors.RasterioError:
        raise InputError("is missing or damaged", AS_WRITTEN, file=path) from None
    width, height, west, north = transform.a, -transform.e, transform.c, transform.f
    is_upright = transform.b == transform.d == 0
    if not (crs is not None and crs.is_projected and width == height and is_upright):
        raise InputError(f"is not a run's {path.stem} raster", AS_WRITTEN, file=path)
    return Raster(Pixels(west, north, width, *shape), pyproj.CRS(crs.to_wkt()), bands, units)
