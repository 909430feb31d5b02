import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from matplotlib.figure import Figure

import vmsdepl
from vmsdepl.geo.projection import Projection
from vmsdepl.geo.raster import Pixels, Raster, nested_size_m
from vmsdepl.io.results.gis import write_geopackage, write_geotiff

CRS = Projection(-67.1, 41.0).crs
DEPTH = np.arange(6.0).reshape(2, 3)
RASTER = Raster(Pixels(1000, 500, 250, 2, 3), CRS, {"depth": DEPTH, "twice": 2 * DEPTH}, {"depth": "m"})


def test_a_raster_describes_itself_in_one_line():
    assert repr(RASTER) == "<Raster: 2 by 3 pixels of 250 m; bands depth, twice>"


def test_a_plot_puts_each_pixel_where_it_lies():
    image = RASTER.plot("twice", ax=Figure().add_subplot()).images[0]
    assert list(image.get_extent()) == [1000, 1750, 0, 500] and image.origin == "upper"
    np.testing.assert_array_equal(image.get_array(), 2 * DEPTH)
    with pytest.raises(vmsdepl.InputError, match="depth, twice"):
        RASTER.plot("height")


@pytest.mark.parametrize("other_m", [20, 250, 500, 1852, 3000])
@pytest.mark.parametrize("wanted_m", [37.0, 250.0, 353.0, 1480.0])
def test_the_edges_of_coarse_pixels_are_edges_of_fine_ones(wanted_m, other_m):
    size_m = nested_size_m(wanted_m, other_m)
    assert 2**-0.5 <= size_m / wanted_m <= 2**0.5
    x, y = np.array([-4321.0, 9876.0]), np.array([-1234.0, 5678.0])
    fine, coarse = (Pixels.covering(x, y, size) for size in sorted([size_m, other_m]))
    steps = np.array([coarse.size_m, coarse.west - fine.west, coarse.north - fine.north]) / fine.size_m
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9)


def test_files_carry_the_name_of_their_crs(tmp_path):
    write_geotiff(RASTER.bands, tmp_path / "a.tif", transform=RASTER.pixels.transform, crs=CRS)
    write_geopackage(gpd.GeoDataFrame(geometry=[shapely.Point(0, 0)], crs=CRS), tmp_path / "a.gpkg")
    name = "WGS 84 / Lambert equal-area at 41N 67.1W"
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert raster.crs.to_wkt().startswith(f'PROJCS["{name}"')
    centre = gpd.read_file(tmp_path / "a.gpkg")
    assert centre.crs.name == name
    np.testing.assert_allclose(centre.to_crs(4326).get_coordinates(), [[-67.1, 41.0]])
