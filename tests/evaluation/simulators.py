"""The echoes of a scene: from sarmti.simulation, and from a simulator that shares nothing with it."""

from dataclasses import replace

import numba
import numpy as np
import scipy.fft

import sarmti
from sarmti import simulation
from sarmti.core import enu_to_geodetic
from tests.evaluation.scenes import LIGHT, bearing
from tests.geocoding.plain import gaussian

TAPS, STEPS = 12, 256  # samples of the range response on each side, and its table's steps in a sample


def recording(scene, *, antenna_length):
    """What the radar and its navigation tell."""
    radar = sarmti.Radar(
        carrier_frequency=scene.carrier,
        bandwidth=scene.bandwidth,
        prf=scene.prf,
        antenna_length=0.886 * scene.wavelength / scene.beamwidth if antenna_length else None,
        channel_offsets=scene.offsets,
        look="right" if scene.side > 0 else "left",
        squint=scene.squint if scene.squint_stated else None,
    )
    attitudes = np.tile([0, 0, scene.course + scene.crab], (len(scene.times), 1)) if scene.crab else None
    positions = scene.antenna(scene.times)[0]
    return radar, sarmti.Trajectory(
        times=scene.times, positions=positions, attitudes=attitudes, origin=scene.origin
    )


def without_missing(scene, echoes, rng):
    if not scene.missing:
        return echoes
    kept = np.flatnonzero(rng.random(echoes.shape[1]) > scene.missing)
    return replace(echoes, samples=echoes.samples[:, kept], trajectory=echoes.trajectory[kept])


def ours(scene, rng):
    """Echoes and truth. The beam is a sinc, and the sea has waves."""
    ships = [
        simulation.Ship(
            position=ship.position,
            speed=ship.speed,
            heading=ship.course,
            turn_rate=ship.turn_rate,
            length=ship.length,
            beam=ship.beam,
            snr_db=ship.snr_db,
            scatterers=simulation.random_hull(ship.length, ship.beam, rng=rng),
        ).in_waves(scene.wave_height, rng=rng)
        for ship in scene.ships
    ]
    sea = None
    if scene.cnr_db is not None:
        sea = simulation.Sea(
            cnr_db=scene.cnr_db,
            shape=scene.sea_shape,
            radial_velocity=scene.drift,
            velocity_spread=scene.sea_spread,
        )
    made = simulation.simulate_stripmap(
        *recording(scene, antenna_length=True),
        ships,
        near_range=scene.swath[0],
        samples=scene.swath[1],
        range_spacing=scene.spacing,
        sea=sea,
        squint=scene.squint,
        channel_errors=simulation.ChannelErrors(phase=scene.phase_errors),
        rng=rng,
    )
    times = np.linspace(*scene.span, 65)
    return without_missing(scene, made.echoes, rng), [truth.at(times) for truth in made.truth]


def independent(scene, rng):
    """Echoes and truth. The beam is Gaussian, and half of the recordings do not state its width."""
    times, (near_range, samples) = scene.times, scene.swath
    antenna, nose = scene.antenna(times)
    cube = np.zeros((len(scene.offsets), len(times), samples), np.complex64)
    if scene.cnr_db is not None:
        cube += sea(scene, rng)
    lag = np.arange(-TAPS, TAPS) + 1 - (np.arange(STEPS)[:, None] + 0.5) / STEPS
    response = (np.sinc(lag / 1.2) * np.cos(np.pi * lag / (2 * TAPS)) ** 2).astype(np.float32)
    wavenumber = 2 * np.pi / scene.wavelength
    for ship in scene.ships:
        for position, amplitude in scatterers(scene, ship, rng):
            ray = position - antenna
            out = np.sqrt(np.einsum("ij,ij->i", ray, ray))
            cosine = np.einsum("ij,ij->i", ray, nose) / out
            offsets = np.array(scene.offsets)[:, None]
            path = out + np.sqrt(out**2 - 2 * offsets * out * cosine + offsets**2)
            echo = phasor(-wavenumber * path % (2 * np.pi)) * (amplitude * pattern(scene, cosine))
            add_pulses(cube, echo.astype(np.complex64), (out - near_range) / scene.spacing, response)
    cube *= phasor(scene.phase_errors)[:, None, None]
    cube += gaussian(cube.shape, rng)
    radar, flight = recording(scene, antenna_length=rng.random() < 0.5)
    echoes = sarmti.Echoes(
        samples=cube, radar=radar, near_range=near_range, range_spacing=scene.spacing, trajectory=flight
    )
    return without_missing(scene, echoes, rng), [truth(scene, ship) for ship in scene.ships]


def phasor(angle):
    angle = angle.astype(np.float32)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1).view(np.complex64)[..., 0]


def pattern(scene, cosine):
    """Two-way amplitude."""
    return np.exp(-4 * np.log(2) * ((cosine - float(np.sin(scene.squint))) / float(scene.beamwidth)) ** 2)


@numba.njit(cache=True, fastmath=True)
def add_pulses(cube, echo, place, response):
    for channel in range(cube.shape[0]):
        for pulse in range(cube.shape[1]):
            whole = int(np.floor(place[pulse]))
            first, taps = whole + 1 - TAPS, response[int((place[pulse] - whole) * STEPS)]
            for tap in range(max(-first, 0), min(2 * TAPS, cube.shape[2] - first)):
                cube[channel, pulse, first + tap] += echo[channel, pulse] * taps[tap]


def scatterers(scene, ship, rng):
    """The path (pulse, 3) and amplitude of each point of a hull that rolls, pitches and heaves."""
    times, count = scene.times, 4 + round(ship.length / 7)
    forward = (
        np.linspace(-0.5, 0.5, count) + np.pad(rng.uniform(-0.4, 0.4, count - 2), 1) / count
    ) * ship.length
    aside = np.pad(rng.uniform(-0.5, 0.5, count - 2), 1) * ship.beam
    up = rng.uniform(0.1, 0.45, count) * ship.beam
    amplitudes = 10 ** (rng.normal(0, 3, count) / 20) * np.exp(2j * np.pi * rng.random(count))
    amplitudes *= 10 ** (ship.snr_db / 20) / np.linalg.norm(amplitudes)
    sizes = scene.wave_height * np.array(
        [0.6 / (ship.beam + 4), 0.8 / (ship.length + 20), 25 / (ship.length + 60)]
    )
    roll, pitch, heave = (
        size * np.sin(2 * np.pi * (times / rng.uniform(5, 11) + rng.random()))[:, None] for size in sizes
    )
    heading, vertical = ship.course + ship.turn_rate * times, np.array([0, 0, 1.0])
    keel, abeam = bearing(heading), bearing(heading + np.pi / 2)
    axes = np.stack(
        [keel + pitch * vertical, abeam - roll * vertical, vertical + roll * abeam - pitch * keel], -1
    )
    centre = ship.centre(times) + heave * vertical
    for point, amplitude in zip(np.column_stack([forward, aside, up]), amplitudes, strict=True):
        yield centre + (axes.reshape(-1, 3) @ point).reshape(-1, 3), amplitude


def sea(scene, rng):
    """Each Doppler frequency is a patch of water of its own, which moves a little and walks through range."""
    (near_range, samples), cycle = scene.swath, len(scene.stagger)
    pulses = cycle * scipy.fft.next_fast_len(-(-len(scene.times) // cycle))
    closing = scene.speed * scene.sight @ bearing(scene.course)
    bins = np.arange(-2 * pulses, 2 * pulses) + round(2 * closing / scene.wavelength * pulses / scene.prf)
    ahead = (bins * scene.prf / pulses * scene.wavelength / 2 / scene.speed).astype(np.float32)[:, None]
    lit = abs(ahead[:, 0] - closing / scene.speed) < 1.7 * scene.beamwidth + 0.15 * abs(scene.crab)
    bins, ahead = bins[lit], ahead[lit]
    steep = scene.reach * np.sin(scene.grazing) / (near_range + scene.spacing * np.arange(samples))
    abeam = scene.side * np.sqrt(np.maximum(1 - ahead**2 - steep.astype(np.float32) ** 2, 0))
    cosine = ahead * float(np.cos(scene.crab)) + abeam * float(np.sin(scene.crab))
    cosine += rng.standard_normal(cosine.shape, np.float32) * float(scene.sea_spread / scene.speed)
    cosine += float(scene.drift / scene.speed)
    patches = gaussian(cosine.shape, rng) * pattern(scene, cosine)
    texture = np.repeat(rng.gamma(scene.sea_shape, 1 / scene.sea_shape, samples // 4), 4)
    patches *= np.sqrt(texture * 10 ** (scene.cnr_db / 10) / np.sum(abs(patches) ** 2, axis=0)).astype(
        np.float32
    )

    cube = np.zeros((len(scene.offsets), pulses // cycle, cycle, samples), np.complex64)
    starts = np.cumsum(scene.stagger) - scene.stagger
    for channel, offset in zip(cube, scene.offsets, strict=True):
        seen = patches * phasor(float(2 * np.pi * offset / scene.wavelength) * cosine)
        for turn, start in enumerate(starts):  # every cycle-th pulse is an even train of its own
            delayed = seen * phasor(2 * np.pi * (bins * start / pulses % 1))[:, None]
            for first in range(0, len(bins), len(channel)):
                part = slice(first, first + len(channel))
                channel[bins[part] % len(channel), turn] += delayed[part]
    cube = scipy.fft.ifft(cube, axis=1, norm="forward", overwrite_x=True)
    cube = cube.reshape(len(cube), pulses, samples)[:, : len(scene.times)]
    frequency = scipy.fft.fftfreq(samples, 2 * scene.spacing / LIGHT)
    walk = phasor(4 * np.pi / LIGHT * closing * np.outer(scene.times, frequency))
    walk *= np.sqrt(1.2) * (abs(frequency) < scene.bandwidth / 2)
    return scipy.fft.ifft(scipy.fft.fft(cube) * walk, overwrite_x=True)


def truth(scene, ship):
    times = np.linspace(*scene.span, 65)
    reach, (latitude, longitude, _) = (
        scene.view(ship, times)[0],
        enu_to_geodetic(ship.centre(times), scene.origin).T,
    )
    return sarmti.Track(
        time=times,
        range=reach,
        doppler=-2 / scene.wavelength * np.gradient(reach, times),
        latitude=latitude,
        longitude=longitude,
        speed=np.full(len(times), ship.speed),
        course=(ship.course + ship.turn_rate * times) % (2 * np.pi),
        length=ship.length,
    )


def position_bound(scene, ship):
    """Cramér-Rao bound, in m, on the place across the beam of a point with the ship's power.

    Its amplitude is unknown, the channels are calibrated, and the clutter's covariance is known.
    """
    if len(scene.offsets) < 2:
        return np.inf
    times, rates = np.linspace(*scene.span, 48), 2j * np.pi / scene.wavelength * np.array(scene.offsets)
    reach, cosine = scene.view(ship, times)
    beam = np.sin(scene.squint) + np.linspace(-2, 2, 4001) * scene.beamwidth
    water, share = np.exp(np.outer(beam, rates)), pattern(scene, beam) ** 2
    blind = scene.wavelength * scene.prf / 2
    closing = scene.speed * (scene.sight @ bearing(scene.course) + beam - np.sin(scene.squint)) - scene.drift
    apart = (closing + np.gradient(reach, times)[:, None] + blind / 2) % blind - blind / 2
    spread = max(scene.sea_spread, scene.speed * (beam[1] - beam[0]))
    density = (
        share / share.sum() * np.exp(-0.5 * (apart / spread) ** 2) * blind / (spread * np.sqrt(2 * np.pi))
    )
    cnr = 0.0 if scene.cnr_db is None else 10 ** (scene.cnr_db / 10)
    inverse = np.linalg.inv(np.eye(len(rates)) + cnr * (water.T * density[:, None]) @ water.conj())
    steering = np.exp(np.outer(cosine, rates))
    vectors = np.stack([steering, rates * steering], axis=-1)
    gram = vectors.conj().mT @ inverse @ vectors
    information = gram[:, 1, 1].real - abs(gram[:, 0, 1]) ** 2 / gram[:, 0, 0].real
    energy = 10 ** (ship.snr_db / 10) * pattern(scene, cosine) ** 2 * len(scene.times) / len(times)
    return scene.reach / np.cos(scene.squint) / np.sqrt(2 * energy @ information)


def simulate(scene, seed):
    """Even seeds go to our simulator, and odd ones to the other. So does every staggered PRF."""
    simulator = independent if seed % 2 or len(scene.stagger) > 1 else ours
    return simulator(scene, np.random.default_rng([seed, 1]))
