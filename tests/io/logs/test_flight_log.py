import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from sarmti import InputError, ResultWarning, io
from sarmti.core import enu_to_geodetic, geodetic_to_enu
from tests.io.made import FLIGHT_TABLE, ORIGIN, assert_same
from tests.terrain.files import write_geoid

HEADER = "time,lat,lon,height,roll,pitch,heading"


def save(folder, columns, header=HEADER):
    np.savetxt(
        folder / "log.csv", np.column_stack(np.broadcast_arrays(*columns)), delimiter=",", header=header
    )
    return folder / "log.csv"


def circle(times):
    """A right turn of 500 m radius, through north at 5 s."""
    heading = 0.18 * (times - 5)
    return np.column_stack([500 - 500 * np.cos(heading), 500 * np.sin(heading), 2000 + 0 * times]), heading


@pytest.mark.parametrize("scale", [1, 180 / np.pi], ids=["radians", "degrees"])
def test_position_and_attitude_at_their_own_rates_are_interpolated_to_the_pulses(tmp_path, scale):
    times, pulses = np.arange(501) / 50, np.linspace(1, 9, 777)
    positions, heading = circle(times)
    places = np.where(np.arange(501)[:, None] % 10, np.nan, enu_to_geodetic(positions, ORIGIN))
    path = save(tmp_path, [times, *places.T, 0.3 * scale, 0.05 * scale, heading % (2 * np.pi) * scale])
    flight = io.read_flight_log(path, times=pulses, origin=ORIGIN)
    np.testing.assert_allclose(flight.positions, circle(pulses)[0], atol=1e-4)
    np.testing.assert_allclose(flight.attitudes[:, :2] - (0.3, 0.05), 0, atol=2e-4)
    np.testing.assert_allclose(np.exp(1j * flight.attitudes[:, 2]), np.exp(1j * circle(pulses)[1]), atol=2e-4)


@given(
    latitude=st.floats(-80, 80), longitude=st.sampled_from([-179.9, 8.0, 179.9]), azimuth=st.floats(0, 360)
)
def test_a_level_flight_keeps_its_nose_on_its_path_far_from_the_origin(
    tmp_path_factory, latitude, longitude, azimuth
):
    times = np.arange(0, 1001.0, 10)
    start = np.ones(len(times))
    east, north, back = Geod(ellps="WGS84").fwd(
        longitude * start, latitude * start, azimuth * start, 100 * times
    )
    path = save(tmp_path_factory.mktemp("log"), [times, north, east, 3000, 0, 0, (back + 180) % 360])
    flight = io.read_flight_log(path, angle_unit="deg", sea_height=40)
    assert flight.origin == pytest.approx((north[0], east[0], 40))
    nose, _, down = flight.body_axes()[-1].T
    np.testing.assert_allclose(nose, flight.velocities[-1] / np.linalg.norm(flight.velocities[-1]), atol=2e-5)
    np.testing.assert_allclose(
        flight.positions[-1] + 3000 * down,
        geodetic_to_enu((north[-1], east[-1], 0), flight.origin),
        atol=1e-3,
    )


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return io.read_flight_log(tmp_path / "log.csv", **options)

    return read


def test_dates_become_posix_seconds(read):
    flight = read(FLIGHT_TABLE, times=np.array(["2023-03-18T14:05:01.5"], "datetime64[ms]"))
    assert flight.times.tolist() == [1679148301.5]
    assert flight.positions[0, 2] == pytest.approx(2041, abs=0.01)


def test_times_of_day_run_on_through_midnight(read):
    flight = read("utc,lat,lon,alt\n23:59:59.5,54,8,100\n00:00:00.5,54.001,8,100\n")
    assert (flight.times.tolist(), flight.attitudes) == ([86399.5, 86400.5], None)


@pytest.mark.parametrize(
    "header", ["time (ms),lat,lon,Z [ft]", "time_ms,lat,lon,z_ft", "time,lat,lon,z\nms,deg,deg,ft"]
)
def test_units_and_titles_of_the_users_own(read, header):
    flight = read(f"{header}\n0,54,8,1000\n500,54.0004,8,1000\n", columns={"height": "z"})
    np.testing.assert_allclose([flight.times[1], flight.positions[0, 2]], [0.5, 304.8])


def test_a_lever_arm_turns_with_the_aircraft(read):
    eastward = "t,lat,lon,h,heading\n0,0,8,100,90\n1,0,8.001,100,90\n"
    shift = read(eastward, lever_arm=(3, 2, 1)).positions - read(eastward).positions
    np.testing.assert_allclose(shift[0], [3, -2, -1], atol=1e-9)


def test_roll_and_pitch_without_headings_are_left_out_aloud(read):
    with pytest.warns(ResultWarning, match="no headings"):
        assert read(re.sub(r"[\d.]+\n", "\n", FLIGHT_TABLE)).attitudes is None


def test_a_repeated_row_is_harmless_and_a_gap_is_reported(read):
    lines = FLIGHT_TABLE.splitlines(keepends=True)
    assert_same(read("".join(lines[:3] + lines[2:])), read(FLIGHT_TABLE))
    with pytest.warns(ResultWarning, match="for 31 s after line 8"):
        read(FLIGHT_TABLE.replace(":07,", ":37,"))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (FLIGHT_TABLE, {"times": [0, 1]}, "does not cover the pulses"),
        (FLIGHT_TABLE.replace(":03,", ":01,"), {}, "line 5: its time is not later"),
        (FLIGHT_TABLE.replace("2041.25", "high"), {}, "line 4: the height 'high'"),
        (FLIGHT_TABLE.replace("2041.25", ""), {}, "line 4: .* missing"),
        (FLIGHT_TABLE.replace("53.901140", "0"), {}, "line 4: the position leaps"),
        (FLIGHT_TABLE.replace("53.901140", "5354.0684"), {}, "line 4: .* no latitude"),
        (FLIGHT_TABLE.replace("pitch", "note"), {}, "no column for pitch"),
        (FLIGHT_TABLE.replace("height", "height (fathoms)"), {}, "says 'fathoms' of the height"),
        (f"{HEADER}\n0,54,8,9,.1,.1,.05\n1,54.001,8,9,.1,.1,.05", {}, "degrees or radians"),
    ],
)
def test_a_log_that_cannot_be_trusted_is_refused(read, text, options, cause):
    with pytest.raises(InputError, match=rf"log\.csv: .*{cause}"):
        read(text, **options)


def test_heights_over_the_geoid_become_ellipsoidal(tmp_path):
    grid = write_geoid(tmp_path / "geoid.gtx", lambda latitude, longitude: 40 + 100 * (latitude - 54) / 8)
    times = np.arange(5.0)
    log = save(tmp_path, [times, 54 + 8e-4 * times, 8.0, 1000.0], "time,lat,lon,height")
    flight = io.read_flight_log(log, geoid=grid, sea_height=1.5)
    assert flight.origin[2] == pytest.approx(41.5)
    assert enu_to_geodetic(flight.positions, flight.origin)[:, 2] == pytest.approx(
        1040 + times / 100, abs=1e-3
    )
