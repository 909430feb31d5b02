import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin

from vmsdepl.core.errors import InputError
from vmsdepl.io.readers.depth import read_depth

EXTENT = (-67.1, 40.9, -66.9, 41.1)


def write_raster(path, values, *, west=-68, crs="EPSG:4326", unit=None, size=0.1):
    rows, columns = values.shape
    place = {"crs": crs, "transform": from_origin(west, 42, size, size), "nodata": -9999}
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, dtype="float32", **place) as file:
        file.write(values.astype("float32"), 1)
        file.units = [unit]
    return path


@pytest.mark.parametrize(
    ("value", "unit", "metres"),
    [(70, None, 70), (-70, None, 70), (100, "ft", 30.48), (10, "fathoms", 18.288)],
)
def test_depths_and_elevations_become_metres_down(tmp_path, value, unit, metres):
    path = write_raster(tmp_path / "d.tif", np.full((20, 20), value), unit=unit)
    assert read_depth(path).around(EXTENT)[0] == pytest.approx(metres)


def test_land_and_nodata_are_blank(tmp_path):
    values = np.full((20, 20), -70.0)
    values[:8], values[12:] = 300, -9999
    depth = read_depth(write_raster(tmp_path / "d.tif", values)).around(EXTENT)[0]
    assert np.isnan(depth[[0, -1]]).all() and np.nanmax(depth) == 70


def test_a_world_raster_is_read_on_both_sides_of_180(tmp_path):
    values = np.tile(np.repeat([10.0, 20.0], 180), (4, 1))
    depth = read_depth(write_raster(tmp_path / "d.tif", values, west=-180, size=1)).around(
        (179.5, 40, 180.5, 41)
    )[0]
    assert depth[250, [100, 400]].tolist() == [20, 10]


def test_unusable_files_are_refused_by_name(tmp_path):
    (tmp_path / "text.tif").write_text("depth")
    write_raster(tmp_path / "metres.tif", np.ones((2, 2)), west=500_000, crs=None)
    for name, why in {
        "absent.tif": "no such",
        "text.tif": "cannot be read",
        "metres.tif": "no projection",
    }.items():
        with pytest.raises(InputError, match=f"{name}: .*{why}"):
            read_depth(tmp_path / name)
