"""A disk that fills up, as ``ulimit -f`` imitates it: the error names the file, and earlier output stays whole."""

import pickle
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely

import vmsdepl
from vmsdepl.io.results.gis import write_geopackage

resource = pytest.importorskip("resource")
RUN = Path(__file__).parents[1] / "released/format-1/run"


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture(scope="module")
def run():
    return vmsdepl.load(RUN)


@pytest.mark.parametrize("name", ["density.tif", "cells.gpkg", "tow_fits.csv"])
def test_a_file_that_does_not_fit_is_named_and_the_earlier_result_stays(name, run, tmp_path, monkeypatch):
    content = run.outputs()[name]
    monkeypatch.setattr(type(run), "outputs", lambda _: {name: content})
    run.save(out := tmp_path / "out")
    before = {file.name: file.read_bytes() for file in out.iterdir()}
    with pytest.raises(vmsdepl.VmsdeplError) as failure, files_limited_to(len(before[name]) - 1):
        run.save(out)
    assert str(failure.value).startswith(f"{out / name}: could not be written")
    assert isinstance(failure.value, OSError)
    assert str(pickle.loads(pickle.dumps(failure.value))) == str(failure.value)
    assert {file.name: file.read_bytes() for file in out.iterdir()} == before
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_geopackage_fails_wherever_it_is_cut(tmp_path):
    points = gpd.GeoDataFrame(geometry=shapely.points(np.arange(2000.0).reshape(-1, 2) / 100), crs=4326)
    layers = {"first": points, "none": points.head(0), "last": points}
    write_geopackage(layers, tmp_path / "whole.gpkg")
    for size in np.linspace(100, (tmp_path / "whole.gpkg").stat().st_size - 1, 16).astype(int):
        with pytest.raises(OSError, match=rf"{size}\.gpkg: could not be written"), files_limited_to(size):
            write_geopackage(layers, tmp_path / f"{size}.gpkg")


def test_a_page_or_map_saved_alone_leaves_the_earlier_file(run, tmp_path):
    (file := tmp_path / "map.html").write_text("earlier")
    for save in (run.map().save, lambda path: vmsdepl.report_fit(run, path)):
        with pytest.raises(OSError, match=r"map\.html: could not be written"), files_limited_to(1000):
            save(file)
        assert list(tmp_path.iterdir()) == [file] and file.read_text() == "earlier"
