"""Simulated products with ships whose truth is known."""

import numpy as np

import sarmti
from sarmti import simulation

C_BAND = sarmti.Radar(carrier_frequency=5.405e9, bandwidth=50e6, prf=1600.0, antenna_length=12.3)
#: A stripmap whose beam dwells for 2 s from a height of 520 km.
X_BAND = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=150e6, prf=14000.0, antenna_length=1.2)


def random_ship(rng, *, position=(0, 0), length=None, snr_db=45.0, **motions):
    length = length or rng.uniform(60, 250)
    return simulation.Ship(
        position=position,
        speed=rng.uniform(2, 8),
        heading=rng.uniform(0, 2 * np.pi),
        length=length,
        beam=length / 7,
        scatterers=simulation.random_hull(length, length / 7, count=int(length / 4) + 5, rng=rng),
        snr_db=snr_db,
        **motions,
    )


def truth(product, ship):
    """Cross-range and radial velocity, and the row and column of the shift -R v / V, for a ship at (0, 0)."""
    abeam = len(product.trajectory) // 2
    line, flight = -product.trajectory.positions[abeam], product.trajectory.velocities[abeam]
    velocity = ship.speed * np.array([np.sin(ship.heading), np.cos(ship.heading), 0])
    radial, speed = velocity @ line / np.linalg.norm(line), np.linalg.norm(flight)
    row, column = np.array(product.shape) // 2
    shift = -np.linalg.norm(line) * radial / speed / product.spacing(row, column)[0]
    return velocity @ flight / speed, radial, row + shift, column


def x_band(seed, **motions):
    rng = np.random.default_rng(seed)
    ship = random_ship(rng, length=80, **motions)
    return simulation.simulate_product(
        X_BAND, ship, shape=(1920, 256), height=520e3, incidence=0.55, rng=rng
    ), ship


def any_radar(seed, *, waves=0.0):
    """A radar from L to X band, a geometry and a ship, all drawn at random."""
    rng = np.random.default_rng(seed)
    antenna = rng.uniform(4.5, 13)
    radar = sarmti.Radar(
        carrier_frequency=rng.choice([1.27e9, 3.2e9, 5.4e9, 9.6e9]),
        bandwidth=rng.uniform(25e6, 120e6),
        prf=1.25 * 2 * 7550 / antenna,
        antenna_length=antenna,
        look=rng.choice(["left", "right"]),
    )
    ship = random_ship(rng, snr_db=rng.uniform(38, 55))
    ship = ship.in_waves(waves, rng=rng) if waves else ship
    geometry = {
        "height": rng.uniform(5e5, 8e5),
        "incidence": rng.uniform(0.4, 0.8),
        "heading": rng.uniform(0, 6.28),
    }
    return simulation.simulate_product(radar, ship, shape=(1024, 320), rng=rng, **geometry), ship


def errors(product, ship):
    """The number of ships found; and of the nearest the errors, over the deviations that it states.

    They are of cross-range velocity, radial velocity, length, heading and place.
    """
    ships, (cross, radial, row, column) = sarmti.find_ships(product), truth(product, ship)
    if not len(ships):
        return 0, np.full((2, 5), np.nan)
    misses = np.hypot(*((np.c_[ships.row, ships.column] - (row, column)) * product.spacing(row, column)).T)
    found = ships[misses.argmin()]
    turn = (found.heading - ship.heading + np.pi / 2) % np.pi - np.pi / 2
    wrong = [
        found.cross_range_velocity - cross,
        found.radial_velocity - radial,
        found.length - ship.length,
        turn,
        [misses.min() / 2**0.5],
    ]
    names = ("cross_range_velocity", "radial_velocity", "length", "heading", "position")
    return len(ships), np.array([wrong, [getattr(found, f"{name}_deviation") for name in names]])[..., 0]
