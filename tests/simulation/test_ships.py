from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from sarmti import simulation as sim
from sarmti.core import InputError, Radar, enu_to_geodetic
from tests.simulation.twins import scatterer_paths

RADAR = Radar(carrier_frequency=9.7e9, bandwidth=150e6, prf=10.0)


@given(st.floats(0, 15), st.floats(-7, 7), st.floats(-0.5, 0.5), st.floats(-0.2, 0.2), st.floats(-60, 60))
def test_the_path_is_the_integral_of_the_velocity(speed, heading, acceleration, turn_rate, elapsed):
    ship = sim.Ship(
        position=(10, 20),
        speed=speed,
        heading=heading,
        acceleration=acceleration,
        turn_rate=turn_rate,
        time=3.0,
    )
    travel = [
        quad(lambda t, f=f: (speed + acceleration * t) * f(heading + turn_rate * t), 0, elapsed, epsabs=1e-7)[
            0
        ]
        for f in (np.sin, np.cos)
    ]
    assert ship.centre(np.array([3.0 + elapsed]))[0] == pytest.approx(
        [10 + travel[0], 20 + travel[1], 0], abs=1e-6
    )


@given(st.floats(-85, 85), st.floats(-1e5, 1e5), st.floats(-1e5, 1e5))
def test_ships_float_on_the_ellipsoid(latitude, east, north):
    origin = (latitude, 179.9, 40.0)
    height = enu_to_geodetic(sim.Ship(position=(east, north)).centre(np.zeros(1), origin), origin)[0, 2]
    assert height == pytest.approx(40.0, abs=1e-4 + 0.3 * (np.hypot(east, north) / 1e5) ** 3)


@pytest.mark.parametrize(
    ("motion", "point", "moved"),
    [
        ("roll", (0, 0, 1), (0, -1, 0)),  # the mast leans to starboard, which is south
        ("pitch", (1, 0, 0), (0, 0, 1)),
        ("yaw", (1, 0, 0), (0, -1, 0)),
        ("surge", (0, 0, 0), (1, 0, 0)),
        ("sway", (0, 0, 0), (0, 1, 0)),
        ("heave", (0, 0, 0), (0, 0, 1)),
    ],
)
def test_the_six_motions_have_their_signs(motion, point, moved):
    eastbound = sim.Ship(position=(0, 0), heading=np.pi / 2, scatterers=sim.Scatterers(positions=[point]))
    rocking = replace(eastbound, **{motion: sim.Oscillation(amplitude=1e-3, period=4.0)})
    path = scatterer_paths(rocking, sim.straight_flight(RADAR, duration=2.0))[:, 0]
    assert path[0] == pytest.approx(point)
    assert (path[10] - path[0]) / 1e-3 == pytest.approx(moved, abs=1e-3)


def test_a_hull_has_its_size_and_level():
    body = sim.Ship(position=(0, 0), length=80.0, beam=12.0, snr_db=30.0).body
    assert np.ptp(body.positions[:, 0]) == 80
    assert 8 < np.ptp(body.positions[:, 1]) <= 12
    assert np.sum(np.abs(body.amplitudes) ** 2) == pytest.approx(1000, rel=1e-5)


@pytest.mark.parametrize("look", ["left", "right"])
def test_a_circle_is_flown_banked_looking_inwards(look):
    radar = replace(RADAR, look=look)
    flight = sim.circular_flight(
        radar, duration=300.0, radius=4000.0, altitude=3000.0, centre=(5, 7), course=1.0
    )
    assert np.linalg.norm(flight.velocities, axis=1) == pytest.approx(90, rel=1e-4)
    assert flight.velocities / 90 == pytest.approx(flight.body_axes()[:, :, 0], abs=1e-4)
    lift = np.gradient(flight.velocities, flight.times, axis=0)[50] + (0, 0, 9.80665)
    assert lift / np.linalg.norm(lift) == pytest.approx(-flight.body_axes()[50, :, 2], abs=1e-4)
    assert sim.beam_centre(radar, flight, time=170.0, range=5000.0) == pytest.approx([5, 7, 0], abs=1e-6)


def test_bad_input_is_named():
    flight = sim.straight_flight(RADAR, duration=1.0)
    for message, call in {
        "range must reach the sea": lambda: sim.beam_centre(RADAR, flight, time=0.0, range=2000.0),
        "time must lie within": lambda: sim.beam_centre(RADAR, flight, time=5.0, range=4000.0),
        "at least 2 pulses": lambda: sim.straight_flight(RADAR, duration=0.01),
        "position": lambda: sim.Ship(position=(1, 2, 3, 4)),
        "nine digits": lambda: sim.Ship(position=(0, 0), mmsi=10**9),
        "amplitudes": lambda: sim.Scatterers(positions=np.zeros((3, 3)), amplitudes=[1, 2]),
        "shape": lambda: sim.Sea(shape=0),
        "data_set": lambda: sim.north_sea_flight(RADAR, data_set=4, duration=1.0),
    }.items():
        with pytest.raises(InputError, match=message):
            call()
