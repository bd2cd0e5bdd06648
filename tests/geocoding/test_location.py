import numpy as np
import pyproj
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import sarmti
from sarmti import InputError
from sarmti.geocoding import error_ellipse, geolocate, geolocate_flat, radial_velocity

GEOD = pyproj.Geod(ellps="WGS84")
TO_ECEF = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")
FLIGHT = sarmti.Trajectory.straight([0, 1], start=(0, 0, 3000), velocity=(0, 90, 0), origin=(54, 8, 40))


def east_north_up(point, origin):
    latitude, longitude = np.radians(origin[:2])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.array(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    return np.array([east, np.cross(up, east), up]) @ np.subtract(
        TO_ECEF.transform(*point), TO_ECEF.transform(*origin)
    )


@example(-36.0, 179.99, 1e5, 0.0, (0.3, 0.1), "right", 0.0, 0.0)
@example(71.0, -179.99, 1e5, 10.0, (-0.3, -0.1), "left", 30.0, 100.0)
@given(
    st.floats(-88, 88),
    st.floats(-180, 180),
    st.floats(2e3, 1e5),
    st.floats(0, 360),
    st.tuples(st.floats(-0.5, 0.5), st.floats(-0.2, 0.2)),
    st.sampled_from(["left", "right"]),
    st.floats(-40, 40),
    st.floats(-100, 2000),
)
def test_geolocation_inverts_pyproj(latitude, longitude, distance, heading_deg, tilts, look, squint_deg, sea):
    origin, side = (latitude, longitude, 35.0), 90 if look == "right" else -90
    lon, lat, _ = GEOD.fwd(longitude, latitude, heading_deg + side + squint_deg, distance)
    antenna, heading, pitch = np.array([300.0, -200.0, 6000.0]), np.radians(heading_deg), tilts[1]
    ray = east_north_up((lat, lon, sea), origin) - antenna
    nose = [np.sin(heading) * np.cos(pitch), np.cos(heading) * np.cos(pitch), np.sin(pitch)]
    flight = sarmti.Trajectory(
        times=[0.0, 1.0],
        positions=[antenna, antenna + np.array([60, 50, 1])],
        attitudes=[[*tilts, heading]] * 2,
        origin=origin,
    )
    reach = np.linalg.norm(ray)
    found = geolocate(
        flight, time=0.0, slant_range=reach, direction=ray @ nose / reach, look=look, sea_height=sea
    )
    assert GEOD.inv(lon, lat, found.longitude, found.latitude)[2] < 0.01


def test_the_ellipse_holds_noisy_positions_as_often_as_it_claims():
    rng, exact = np.random.default_rng(0), {"time": 0.5, "slant_range": 5000.0, "direction": 0.3}
    centre = geolocate(FLIGHT, **exact, range_error=3.0, direction_error=2e-3)
    noisy = geolocate(
        FLIGHT, time=0.5, slant_range=rng.normal(5000, 3, 4000), direction=rng.normal(0.3, 2e-3, 4000)
    )
    major, minor, bearing = error_ellipse(centre.covariance, probability=0.8)
    turned = (noisy.positions - centre.positions)[:, :2] @ [1j, 1] * np.exp(-1j * bearing)
    assert np.mean(np.hypot(turned.real / major, turned.imag / minor) < 1) == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("look", ["left", "right"])
def test_the_published_flat_formula_agrees_on_a_plane(look):
    flight = sarmti.Trajectory.straight([0, 1], start=(10, 20, 3000), velocity=(60, -60, 0))
    seen = {"slant_range": 5000.0, "direction": 0.1, "look": look}
    flat = geolocate_flat((10, 20, 3000), course=np.radians(135), **seen)
    np.testing.assert_allclose(flat, geolocate(flight, time=0.0, **seen).positions[:2], atol=1e-6)


def test_radial_velocity_is_positive_away_and_unfolded_by_the_range_rate():
    radar = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=1e8, prf=1000.0)
    range_rate = 12.0 - 90 * 0.05
    doppler = sarmti.core.wrap(-2 * range_rate / radar.wavelength, radar.prf)
    seen = {"time": 0.5, "slant_range": 5000.0, "direction": 0.05, "doppler": doppler}
    assert radial_velocity(FLIGHT, radar, **seen, range_rate=range_rate + 3) == pytest.approx(12.0)
    assert radial_velocity(FLIGHT, radar, **seen) == pytest.approx(12.0 - radar.wavelength * radar.prf / 2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"slant_range": 2000.0}, "reach the sea"),
        ({"slant_range": 4e5}, "horizon"),
        ({"direction": 1.5}, "cosine"),
        ({"time": 9.0}, "within the trajectory"),
        ({"look": "up"}, "look"),
    ],
)
def test_impossible_geometry_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        geolocate(FLIGHT, **{"time": 0.5, "slant_range": 5000.0, "direction": 0.0} | change)
