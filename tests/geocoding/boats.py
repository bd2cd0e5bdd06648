"""Slow boats under the clutter, and empty seas, for the methods of suppression."""

import numpy as np

import sarmti
from sarmti import detection
from sarmti import simulation as sim
from tests.geocoding.scenes import CRAB

METHODS = ("sum", "dpca", "ati", "stap")
RADAR = sim.north_sea_radar(bandwidth=100e6)
NEAR_RANGE = 3800.0


def sea_scene(duration, samples, sea, seed, boats=()):
    """A sea under a crabbing flight with channel errors. Boats are (range, radial velocity, SNR in dB)."""
    flight = sim.straight_flight(RADAR, duration=duration, crab=CRAB, origin=(53.9, 8.7, 40.0))
    targets = []
    for distance, radial_velocity, snr_db in boats:
        place = sim.beam_centre(RADAR, flight, time=duration / 2, range=distance)
        outward = (place - flight.positions[len(flight) // 2]) * [1, 1, 0]
        velocity = radial_velocity * distance * outward / (outward @ outward)
        targets.append(sim.PointTarget(position=place, velocity=velocity, time=duration / 2, snr_db=snr_db))
    errors = sim.ChannelErrors.random(RADAR.channels, phase_deg=20, rng=seed)
    return sim.simulate_stripmap(
        RADAR,
        flight,
        targets,
        near_range=NEAR_RANGE,
        samples=samples,
        sea=sea,
        channel_errors=errors,
        rng=seed,
    )


def slow_boat(sea, seed, *, radial_velocity=1.5, scr_db=-5.0, duration=3.0, samples=192):
    """A boat that has `scr_db` over the clutter of its own range-Doppler cell, at the centre of the beam."""
    distance = NEAR_RANGE + samples / 2 * RADAR.range_resolution
    alone = sea_scene(duration, samples, sea, seed, [(distance, radial_velocity, -100.0)])
    maps = detection.range_doppler(alone.echoes)
    doppler = sarmti.core.wrap(alone.truth[0].at(duration / 2).doppler, RADAR.prf)
    clutter = maps.power[:, abs(maps.doppler - doppler).argmin()].mean()
    snr_db = scr_db + 10 * np.log10(clutter / maps.window.sum() ** 2)
    return sea_scene(duration, samples, sea, seed, [(distance, radial_velocity, snr_db)])


def is_tracked(scene, suppression):
    truth = scene.truth[0]
    tracks = sarmti.survey(scene.echoes, suppression=suppression).tracks
    return any(np.median(abs(track.range - truth.at(track.time).range)) < 5 for track in tracks)


def false_alarm_ratio(echoes, suppression, pfa):
    result = sarmti.survey(echoes, pfa=pfa, suppression=suppression)
    return len(result.detections) / (pfa * result.cells_tested), len(result.tracks)
