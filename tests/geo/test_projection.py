import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vmsdepl.geo.projection import Projection, chord_m, earth_centred, step_lengths_m


@given(st.floats(-180, 180), st.floats(-88, 88), st.floats(0, 360), st.floats(1_000, 100_000))
def test_distances_are_right_anywhere(lon, lat, bearing, metres):
    far_lon, far_lat, _ = pyproj.Geod(ellps="WGS84").fwd(lon, lat, bearing, metres)
    lons, lats = np.array([lon, far_lon]), np.array([lat, far_lat])
    x, y = Projection.around(lons, lats).forward(lons, lats)
    near, far = np.split(earth_centred(lons, lats), 2, axis=1)
    distances = np.concatenate(
        [np.hypot(np.diff(x), np.diff(y)), chord_m(near, far), step_lengths_m(lons, lats)]
    )
    assert distances == pytest.approx(metres, rel=1e-4)
