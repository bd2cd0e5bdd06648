"""A sea whose range cells each move as a whole, and boats on it, from closed forms alone."""

from dataclasses import replace

import numpy as np
import scipy.fft
from scipy import ndimage, special

import sarmti
from tests.surveillance.scenes import noise

SPEED, HEIGHT, NEAR_RANGE, SPACING, CPI = 88.0, 2400.0, 3800.0, 1.5, 256


def radar_of(channels):
    return sarmti.Radar(
        carrier_frequency=9.6e9,
        bandwidth=100e6,
        prf=3000.0,
        antenna_length=0.3,
        channel_offsets=0.2 * np.arange(channels),
    )


def pattern(radar, direction):
    """The two-way amplitude of the antenna."""
    return np.sinc(radar.antenna_length * direction / radar.wavelength) ** 2


def sea(seed, *, channels=6, duration=3.0, ranges=192, cnr_db=25.0, motion=0.3, spread=0.0, shape=None):
    """Unit noise, and clutter that moves by `motion` m/s rms in each range cell, changing over 0.5 s.

    `spread` is the deviation in m/s of the velocities within a cell, and `shape` that of a gamma texture.
    """
    rng, radar = np.random.default_rng(seed), radar_of(channels)
    pulses = int(duration * radar.prf) // CPI * CPI
    still = scipy.fft.fftfreq(pulses, 1 / radar.prf)[:, None] * radar.wavelength / 2 / SPEED
    scale = 10 ** (cnr_db / 20) / np.sqrt(np.mean(pattern(radar, still) ** 2))
    offsets = np.array(radar.channel_offsets)
    spectra = np.zeros((channels, pulses, ranges), np.complex64)
    velocities, shares = np.polynomial.hermite_e.hermegauss(5 if spread else 1)
    for velocity, share in zip(spread * velocities, shares / shares.sum(), strict=True):
        direction = still + velocity / SPEED
        steering = np.exp(2j * np.pi / radar.wavelength * offsets[:, None, None] * direction)
        spectra += (scale * share**0.5 * pattern(radar, direction) * steering).astype("c8") * noise(
            pulses, ranges, rng
        )
    samples = scipy.fft.ifft(spectra, axis=1, norm="ortho", overwrite_x=True)

    def waves():
        coarse = ndimage.gaussian_filter1d(
            rng.standard_normal((pulses // 32 + 200, ranges)), 0.25 * radar.prf / 32, axis=0, mode="wrap"
        )
        return np.repeat(coarse[: pulses // 32] / coarse.std(), 32, axis=0)

    factor = np.exp(-4j * np.pi / radar.wavelength * motion * waves().cumsum(axis=0) / radar.prf)
    if shape is not None:
        scores = np.linspace(-7, 7, 1000)
        factor *= np.interp(
            waves(), scores, np.sqrt(special.gammainccinv(shape, special.ndtr(-scores)) / shape)
        )
    samples *= factor.astype(np.complex64)
    for channel in samples:
        channel += noise(pulses, ranges, rng)
    times = np.arange(pulses) / radar.prf
    flight = sarmti.Trajectory.straight(
        times, start=(0, 0, HEIGHT), velocity=(0, SPEED, 0), origin=(54.0, 8.0, 0.0)
    )
    return sarmti.Echoes(
        samples=samples, radar=radar, near_range=NEAR_RANGE, range_spacing=SPACING, trajectory=flight
    )


class Boat:
    """A point that is abeam at `time` and `distance`, with a radial and an along-track velocity in m/s."""

    def __init__(self, time, distance, radial, along=0.0):
        ground = np.sqrt(distance**2 - HEIGHT**2)
        self.time, self.distance, self.radial = time, distance, radial
        self.start = np.array([ground, SPEED * time, 0.0])
        self.velocity = np.array([radial * distance / ground, along, 0.0])

    def position(self, times):
        return self.start + np.multiply.outer(times - self.time, self.velocity)

    def range(self, times, offset=0.0):
        antenna = np.stack(np.broadcast_arrays(0.0, SPEED * times + offset, HEIGHT), axis=-1)
        return np.linalg.norm(self.position(times) - antenna, axis=-1)

    def is_in(self, track):
        return np.median(abs(track.range - self.range(track.time))) < 5


def cell_power(echoes, boat, cpi):
    """Mean power of clutter and noise in the boat's Doppler bin, for a boat whose own would be 1."""
    radar, samples = echoes.radar, echoes.samples[0]
    hann = np.hanning(cpi + 1)[:-1]
    tone = hann * np.exp(4j * np.pi * boat.radial / radar.wavelength * np.arange(cpi) / radar.prf)
    return np.mean(abs(tone.astype("c8") @ samples.reshape(-1, cpi, samples.shape[1])) ** 2) / hann.sum() ** 2


def with_boats(echoes, boats, scnr_db, cpi=CPI):
    """Add boats that have `scnr_db` in the cell of one channel and CPI, at the centre of the beam."""
    radar, times, samples = echoes.radar, echoes.trajectory.times, echoes.samples.copy()
    for boat, level in zip(boats, np.broadcast_to(scnr_db, len(boats)), strict=True):
        distance = boat.range(times)
        direction = (boat.position(times)[:, 1] - SPEED * times) / distance
        amplitude = np.sqrt(10 ** (level / 10) * cell_power(echoes, boat, cpi)) * pattern(radar, direction)
        centre, reach = (distance - NEAR_RANGE) / SPACING, 12 if level < 20 else samples.shape[2]
        near = slice(max(int(centre.min()) - reach, 0), int(centre.max()) + reach)
        profile = amplitude[:, None] * np.sinc(np.arange(samples.shape[2])[near] - centre[:, None])
        for channel, offset in zip(samples, radar.channel_offsets, strict=True):
            path = distance + boat.range(times, offset)
            channel[:, near] += profile * np.exp(-2j * np.pi * path / radar.wavelength)[:, None]
    return replace(echoes, samples=samples)


def fleet(rng, count, speeds, time, spacing=60.0):
    """Boats one behind the other in range, half of them approaching, with radial `speeds` (from, to)."""
    return [
        Boat(
            time + rng.uniform(-0.6, 0.6),
            NEAR_RANGE + 50 + spacing * i + rng.uniform(0, 3),
            rng.uniform(*speeds) * (1 if 2 * i >= count else -1),
            rng.uniform(-8, 8),
        )
        for i in range(count)
    ]


def score(tracks, boats):
    """How many boats are tracked, and how many tracks are of no boat."""
    found = sum(any(boat.is_in(track) for track in tracks) for boat in boats)
    return found, sum(not any(boat.is_in(track) for boat in boats) for track in tracks)
