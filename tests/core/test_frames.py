import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from sarmti import InputError
from sarmti.core import body_to_enu, enu_to_geodetic, geodetic_to_enu, wrap

origins = st.tuples(st.floats(-85, 85), st.floats(-180, 180), st.floats(-100, 3000))
offsets = st.tuples(st.floats(-1e5, 1e5), st.floats(-1e5, 1e5), st.floats(-1e3, 1e4))


@given(st.floats(-3, 3), st.floats(-1.5, 1.5), st.floats(-7, 7))
def test_attitude_is_the_aerospace_sequence(roll, pitch, heading):
    north_east_down = Rotation.from_euler("ZYX", [heading, pitch, roll]).as_matrix()
    expected = north_east_down[[1, 0, 2]] * [[1], [1], [-1]]
    np.testing.assert_allclose(body_to_enu([roll, pitch, heading]), expected, atol=1e-12)


@given(origins, offsets)
def test_positions_come_back_from_the_ellipsoid(origin, position):
    point = enu_to_geodetic(position, origin)
    np.testing.assert_allclose(geodetic_to_enu(point, origin), position, atol=1e-4)


@given(origins, st.floats(0, 360))
def test_a_short_geodesic_keeps_its_length_and_bearing(origin, bearing):
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(origin[1], origin[0], bearing, 1000.0)
    east, north, up = geodetic_to_enu([latitude, longitude, 0.0], (*origin[:2], 0.0))
    assert north + 1j * east == pytest.approx(1000 * np.exp(1j * np.radians(bearing)), abs=1e-3)
    assert up == pytest.approx(-(1000**2) / (2 * 6371e3), rel=0.01)


@given(st.floats(-1e6, 1e6), st.floats(0.1, 1e4))
def test_wrap_moves_by_whole_periods(value, period):
    folded = wrap(value, period)
    assert abs(folded) <= period / 2
    assert (value - folded) / period == pytest.approx(round((value - folded) / period), abs=1e-6)


def test_longitude_in_the_place_of_latitude_is_refused():
    with pytest.raises(InputError, match="latitudes within 90"):
        geodetic_to_enu([120.0, 30.0, 0.0], (30.0, 120.0, 0.0))
