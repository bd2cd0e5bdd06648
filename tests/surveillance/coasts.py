"""Random coasts, hillsides and open seas, and what a survey makes of them."""

import warnings

import numpy as np

import sarmti
from sarmti import simulation as sim
from sarmti.core.geometry import displacement

ORIGIN = (53.9, 8.7, 40.0)


def plane(point, gradient):
    """The function of latitude and longitude that is 0 at an east and north, and has this gradient."""
    return lambda latitude, longitude: (displacement(latitude, longitude, ORIGIN[:2]) - point[:2]) @ gradient


def bearing(angle):
    return np.array([np.sin(angle), np.cos(angle)])


def random_flight(rng, *, channels, duration=3.0):
    frequency = rng.choice([5.4e9, 9.6e9, 15e9])
    length = 3e8 / frequency / rng.uniform(0.06, 0.1)
    radar = sarmti.Radar(
        carrier_frequency=frequency,
        bandwidth=rng.choice([60e6, 100e6]),
        prf=frequency / 9.6e9 * rng.uniform(1800, 2400),
        antenna_length=length,
        channel_offsets=tuple(length / 2 * (np.arange(channels) - (channels - 1) / 2)),
        look=str(rng.choice(["left", "right"])),
    )
    course, crab = rng.uniform(0, 2 * np.pi), rng.uniform(-0.1, 0.1)
    return radar, sim.straight_flight(radar, duration=duration, course=course, crab=crab, origin=ORIGIN)


def simulate(radar, flight, targets, rng, *, middle=4400.0, width=400.0, **clutter):
    swath = {"near_range": middle - width / 2, "samples": round(width / radar.range_resolution)}
    return sim.simulate_stripmap(radar, flight, targets, **swath, **clutter, rng=rng)


def boat_off_a_coast(seed, *, channels=4):
    """A 10 m boat that sails along a straight coast at any angle, 35 m off it. The land is 15 to 25 dB up."""
    rng = np.random.default_rng(seed)
    radar, flight = random_flight(rng, channels=channels)
    place, angle = sim.beam_centre(radar, flight, time=1.5, range=4400), rng.uniform(0, 2 * np.pi)
    inland = plane(place[:2] + 35 * bearing(angle), bearing(angle))
    heading = angle + rng.choice([-1, 1]) * np.pi / 2
    boat = sim.Ship(
        position=place, time=1.5, speed=rng.uniform(3, 8), heading=heading, length=10, beam=3, snr_db=22
    )
    land = sim.Land(mask=lambda *at: inland(*at) > 0, cnr_db=rng.uniform(25, 35))
    scene = simulate(radar, flight, [boat], rng, sea=sim.Sea(cnr_db=10, shape=2), land=land)
    return scene, {"land": land.mask}


def cars_on_a_slope(seed, *, buildings=0):
    """Three cars 40 m apart in one lane, up to 300 m over the sea on a slope of 5 to 20%."""
    rng = np.random.default_rng(seed)
    radar, flight = random_flight(rng, channels=4)
    place, rise = sim.beam_centre(radar, flight, time=1.5, range=4400), rng.uniform(50, 300)
    slope = plane(place, rng.uniform(0.05, 0.2) * bearing(rng.uniform(0, 2 * np.pi)))
    land = sim.Land(terrain=lambda *at: ORIGIN[2] + rise + slope(*at), cnr_db=20)
    ahead, speed = bearing(rng.uniform(0, 2 * np.pi)), rng.uniform(10, 25)
    road = place[:2] + np.outer([-200, 200], ahead)
    targets = [
        sim.Vehicle(road=road, distance=at, time=1.5, speed=speed, terrain=land.terrain)
        for at in (160, 200, 240)
    ]
    targets += [
        sim.Building(position=place[:2] + 90 * ahead[::-1] * (1, -1), terrain=land.terrain)
    ] * buildings
    middle = np.linalg.norm(place + np.array([0, 0, rise]) - flight.positions[len(flight) // 2])
    scene = simulate(radar, flight, targets, rng, middle=middle, width=300, land=land)
    return scene, {"land": lambda *at: True, "terrain": land.terrain}


def unmasked(seed, ground):
    """One channel over ``"sea"`` with ships, a ``"coast"``, or ``"land"`` alone."""
    rng = np.random.default_rng(seed)
    duration, width = rng.uniform(2, 5), rng.uniform(400, 1200)
    radar, flight = random_flight(rng, channels=1, duration=duration)

    def somewhere(spread):
        time, reach = (
            duration * (0.5 + rng.uniform(-spread, spread)),
            4400 + width * rng.uniform(-spread, spread),
        )
        return sim.beam_centre(radar, flight, time=time, range=reach)

    sea = sim.Sea(
        cnr_db=rng.uniform(0, 25),
        shape=rng.choice([0.5, 1, 2, 10]),
        correlation_length=rng.choice([0, 3, 10, 30]),
        correlation_time=rng.choice([0.2, 0.5, 2]),
    )
    ships = [
        sim.Ship(
            position=somewhere(0.4),
            speed=speed,
            heading=heading,
            length=length,
            beam=length / 6,
            snr_db=level,
        )
        for speed, heading, length, level in rng.uniform(
            (0, 0, 8, 15), (8, 6.3, 200, 40), (rng.integers(6), 4)
        )
    ]
    inland = plane(somewhere(0.2), bearing(rng.uniform(0, 2 * np.pi)))
    mask = None if ground == "land" else lambda *at: inland(*at) > 0
    land = None if ground == "sea" else sim.Land(mask=mask, cnr_db=sea.cnr_db + rng.uniform(10, 20))
    return simulate(radar, flight, ships * (ground == "sea"), rng, width=width, sea=sea, land=land).echoes


def looks_like_land(echoes):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sarmti.survey(echoes)
    return any("looks like land" in str(warning.message) for warning in caught)


def nearest_tracks(scene, tracks):
    """For each target the track that keeps nearest to it, and their mean distance in m."""

    def distance(track, truth):
        return np.linalg.norm(track.position - truth.at(track.time).position, axis=1).mean()

    return [
        min(
            ((track, distance(track, truth)) for track in tracks),
            key=lambda pair: pair[1],
            default=(None, np.inf),
        )
        for truth in scene.truth
    ]
