"""The demo's scene: ships in the approach to a made-up harbour, and a road up the hill behind it.

The aircraft flies north from the origin and looks east. Places are east and north of the origin, in m.
"""

from dataclasses import replace

import numpy as np

from sarmti import simulation
from sarmti.core import BoolArray, FloatArray
from sarmti.core.geometry import displacement

DURATION = 6.0  # s
_SWATH = (3200.0, 4900.0)  # m of slant range
_ORIGIN = (53.9, 8.0, 40.0)

#: Where each ship of Joshi (2022), Table B.3, is halfway through the flight, and its course in degrees.
_SHIPS = [
    (3420, 180, 305),
    (3130, 440, 60),
    (2960, 60, 130),
    (2560, 480, 240),
    (3560, 330, 80),
    (2120, 110, 70),
    (3180, 250, 262),
    (2330, 360, 265),
    (2740, 210, 84),
]
_ROAD = [(3800, -150), (3900, 150), (4040, 340), (4160, 420)]
_CARS = [(270.0, 14.0), (400.0, 17.0), (560.0, -15.0)]  # m along the road, and m/s
_BUILDINGS = [(3830, 400)]


def is_land(latitude: FloatArray, longitude: FloatArray) -> BoolArray:
    """A bay between two headlands."""
    return _inland(latitude, longitude) > 0


def height(latitude: FloatArray, longitude: FloatArray) -> FloatArray:
    """Over the ellipsoid, in m: a low shore, and hills of up to 80 m behind it."""
    return _ORIGIN[2] + 80 * np.tanh(np.maximum(_inland(latitude, longitude), 0) / 450) ** 2


def simulate(rng: np.random.Generator) -> simulation.StripmapSimulation:
    """Echoes of the scene, through channels with gain and phase errors, from an aircraft that crabs."""
    radar, (near, far) = replace(simulation.north_sea_radar(bandwidth=50e6, channels=4), prf=2000.0), _SWATH
    crab = simulation.Oscillation(mean=np.radians(1), amplitude=np.radians(0.5), period=7.0)
    flight = simulation.straight_flight(radar, duration=DURATION, crab=crab, origin=_ORIGIN)
    ships = [
        replace(ship, position=(east, north), heading=np.radians(course), time=DURATION / 2)
        for ship, (east, north, course) in zip(
            simulation.north_sea_fleet(radar, flight, ranges=_SWATH, rng=rng), _SHIPS, strict=True
        )
    ]
    cars = [
        simulation.Vehicle(
            road=_ROAD, distance=at, time=DURATION / 2, speed=speed, terrain=height, name="car"
        )
        for at, speed in _CARS
    ]
    buildings = [simulation.Building(position=at, terrain=height, name="building") for at in _BUILDINGS]
    return simulation.simulate_stripmap(
        radar,
        flight,
        [*ships, *cars, *buildings],
        near_range=near,
        samples=round((far - near) / radar.range_resolution),
        sea=simulation.Sea(cnr_db=10, shape=2),
        land=simulation.Land(mask=is_land, terrain=height, cnr_db=20, spread_db=2),
        channel_errors=simulation.ChannelErrors.random(radar.channels, phase_deg=20, rng=rng),
        rng=rng,
    )


def _inland(latitude: FloatArray, longitude: FloatArray) -> FloatArray:
    """Distance east of the shore, in m."""
    east, north = np.moveaxis(
        displacement(latitude, longitude, (np.array(_ORIGIN[0]), np.array(_ORIGIN[1]))), -1, 0
    )
    headlands = 420 * np.exp(-(((north - 830) / 170) ** 2)) + 330 * np.exp(-(((north + 230) / 200) ** 2))
    coves = 22 * np.sin(north / 47) + 9 * np.sin(north / 19 + east / 60) + 14 * np.sin(east / 37)
    return east - (3740 - headlands + coves)
