"""Tracks moved onto terrain, and their kinds, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sarmti
from sarmti import geocoding, simulation
from sarmti.core import enu_to_geodetic
from sarmti.core.geometry import Platform, dot
from sarmti.surveillance.land.drape import drape
from sarmti.surveillance.land.ground import Ground
from sarmti.surveillance.land.kinds import classify, probability_of_rest
from sarmti.terrain import land_mask, terrain_height
from tests.surveillance.coasts import ORIGIN, bearing, plane

RADAR = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=60e6, prf=100.0)
FLIGHTS = [
    simulation.straight_flight(RADAR, duration=3, crab=0.2, pitch=0.05, origin=ORIGIN),
    simulation.circular_flight(
        RADAR, duration=3, radius=6000, centre=(6000, 0), clockwise=True, origin=ORIGIN
    ),
]
LONG = {"length": 80.0, "length_deviation": 5.0}
TIMES = np.linspace(0.5, 2.5, 33)


def ground(mask=None, terrain=None):
    return Ground(mask and land_mask(mask), terrain and terrain_height(terrain), ORIGIN[2], ORIGIN)


def on_the_sea(points, flight=FLIGHTS[0]):
    """The track that the range and direction of points give on the sea, and its platform."""
    platform = Platform.at(flight, TIMES, "right")
    reach, sight = platform.observe(points)
    where = geocoding.geolocate(
        flight,
        time=TIMES,
        slant_range=reach,
        direction=dot(sight, platform.nose),
        range_error=1,
        direction_error=1e-3,
    )
    velocity = np.gradient(where.positions, TIMES, axis=0, edge_order=2)
    north = geocoding.location.convergence(where.latitude, where.longitude, ORIGIN)
    track = sarmti.Track(
        time=TIMES,
        range=reach,
        doppler=-2 / RADAR.wavelength * np.gradient(reach, TIMES),
        position=where.positions,
        latitude=where.latitude,
        longitude=where.longitude,
        position_covariance=where.covariance,
        radial_velocity=dot(velocity, platform.observe(where.positions)[1]),
        speed=np.hypot(*velocity.T[:2]),
        course=np.arctan2(*velocity.T[:2]) + north,
        speed_deviation=np.full(len(TIMES), 0.2),
        course_deviation=np.full(len(TIMES), 0.02),
    )
    return track, platform


@given(
    st.sampled_from(FLIGHTS), st.floats(-100, 700), st.floats(0, 0.25), st.floats(0, 6.3), st.floats(0, 6.3)
)
def test_a_car_on_a_slope_gets_its_place_and_velocity_back(flight, rise, slope, uphill, course):
    place = np.array([4000.0, -300.0])
    incline = plane(place, slope * bearing(uphill))
    land = ground(lambda *at: at[0] > 0, lambda *at: ORIGIN[2] + rise + incline(*at))
    car = simulation.Vehicle(road=[place, place + 100 * bearing(course)], speed=20, terrain=land.terrain)
    points = car.centre(TIMES, ORIGIN)
    level, platform = on_the_sea(points, flight)
    track = drape(level, platform, land, ORIGIN[2])

    assert track.flags == ()
    assert track.position == pytest.approx(points, abs=0.05)
    assert track.latitude == pytest.approx(enu_to_geodetic(points, ORIGIN)[:, 0], abs=1e-6)
    assert (track.speed * bearing(track.course)).T[16] == pytest.approx(20 * bearing(course), abs=0.1)
    radial = dot(np.gradient(points, TIMES, axis=0), platform.observe(points)[1])
    assert track.radial_velocity[16] == pytest.approx(radial[16], abs=0.05)


def test_the_error_of_the_dem_widens_the_ellipse_across_the_track():
    flight, points = replace(FLIGHTS[0], attitudes=None), np.tile([4000.0, 135.0, 498.75], (33, 1))
    track = drape(*on_the_sea(points, flight), ground(terrain=lambda *at: 540.0), ORIGIN[2])
    cosine, tangent = 4000 / np.hypot(4000, 2001), 2001 / 4000  # of the grazing angle
    assert np.sqrt(track.position_covariance[16, 0, 0]) == pytest.approx(
        np.hypot(1 / cosine, 3 * tangent), 0.01
    )


def test_a_boat_under_a_cliff_stays_on_the_water_and_is_flagged_if_the_cliff_lays_over_it():
    inland = plane(np.array([4035.0, 0.0]), np.array([1.0, 0.0]))
    level, platform = on_the_sea(simulation.Ship(position=(4000, -300), speed=4).centre(TIMES, ORIGIN))
    for cliff, flags in [(10.0, ()), (200.0, ("layover",))]:
        land = ground(lambda *at: inland(*at) > 0, lambda *at, top=cliff: 0 * at[0] + ORIGIN[2] + top)
        track = drape(level, platform, land, ORIGIN[2])
        assert track.flags == flags
        assert np.array_equal(track.position, level.position)


@pytest.mark.parametrize(
    ("shore", "speed", "changes", "kind", "flags"),
    [
        (None, 5, {}, "ship", ()),
        (None, 0, {}, "still", ()),
        (None, 0, {"speed_deviation": np.full(33, 3.0)}, "still", ("kind",)),
        (4035, 5, {}, "ship", ()),
        (4000.5, 5, {}, "ship", ("kind",)),
        (3900, 0, {}, "structure", ()),
        (3900, 35, {"flags": ("speed",)}, "vehicle", ()),
        (3900, 70, {"flags": ("speed",)}, "vehicle", ("speed",)),
        (3900, 15, LONG | {"radial_velocity": np.full(33, 9.0)}, "vehicle", ("crowded",)),
        (3900, 15, LONG | {"radial_velocity": np.zeros(33)}, "structure", ("kind",)),
    ],
)
def test_kinds(shore, speed, changes, kind, flags):
    track, platform = on_the_sea(simulation.Ship(position=(4000, -300), speed=speed).centre(TIMES, ORIGIN))
    inland = plane(np.array([shore or 0.0, 0.0]), np.array([1.0, 0.0]))
    land = shore and ground(lambda *at: inland(*at) > 0, lambda *at: 0 * at[0] + ORIGIN[2])
    found = classify(replace(track, **changes), platform[16], RADAR, land)
    assert (found.kind, found.flags) == (kind, flags)


@pytest.mark.parametrize("flight", FLIGHTS, ids=["straight", "circular"])
@pytest.mark.parametrize(
    ("speed", "course", "kind", "flags"),
    [(0, 0, "still", ("kind",)), (8, 90, "ship", ()), (10, 0, "ship", ())],
)
def test_one_channel_tells_a_still_thing_by_its_doppler_and_its_rate(flight, speed, course, kind, flags):
    radar, platform = replace(RADAR, prf=2000.0, antenna_length=0.6), Platform.at(flight, TIMES, "right")
    place = simulation.beam_centre(radar, flight, time=1.5, range=4400)
    target = simulation.Ship(position=place[:2], time=1.5, speed=speed, heading=np.radians(course))
    reach = platform.observe(target.centre(TIMES, ORIGIN))[0]
    doppler = -2 / radar.wavelength * np.gradient(reach, TIMES, edge_order=2)
    (track,) = geocoding.ground_tracks(
        [sarmti.Track(time=TIMES, range=reach, doppler=doppler)], None, flight, radar
    )
    found = classify(track, platform[16], radar, None, probability_of_rest(track, platform, radar))
    assert (found.kind, found.flags) == (kind, flags)


def test_a_long_ship_whose_doppler_falls_on_land_is_flagged():
    track, platform = on_the_sea(
        simulation.Ship(position=(4000, -300), speed=4, heading=np.pi / 2).centre(TIMES, ORIGIN)
    )
    for side, changes, flags in [(-1, LONG, ("coast",)), (-1, {}, ()), (1, LONG, ())]:
        inland = plane(
            np.array([0.0, -300 + 50 * side]), np.array([0.0, side])
        )  # a receding ship shows behind
        land = ground(lambda *at, inland=inland: inland(*at) > 0)
        assert classify(replace(track, **changes), platform[16], RADAR, land).flags == flags


def test_land_without_heights_is_flagged_and_heights_alone_tell_land_from_water():
    track, platform = on_the_sea(simulation.Ship(position=(4000, -300), speed=9).centre(TIMES, ORIGIN))
    cases = [
        (ground(mask=lambda *at: at[0] > 0), "vehicle", ("terrain",)),
        (ground(terrain=lambda *at: 0 * at[0] + ORIGIN[2] + 5), "vehicle", ()),
        (ground(terrain=lambda *at: 0 * at[0] + ORIGIN[2]), "ship", ()),
        (ground(terrain=lambda *at: np.nan * at[0]), "ship", ()),
    ]
    for land, kind, flags in cases:
        found = classify(track, platform[16], RADAR, land)
        assert (found.kind, found.flags) == (kind, flags)
