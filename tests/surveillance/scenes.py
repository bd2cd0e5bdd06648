"""Seas and targets from closed forms, which share no code with the library's simulator."""

import numpy as np
import scipy.fft
from scipy import ndimage, special

import sarmti

RADAR = sarmti.Radar(carrier_frequency=9.7e9, bandwidth=150e6, prf=3000.0)
SPEED, NEAR_RANGE, SPACING, CPI = 90.0, 3300.0, 1.0, 128
CENTROID = 350.0


def as_echoes(samples, radar=RADAR, origin=None):
    times = np.arange(samples.shape[-2]) / radar.prf
    flight = sarmti.Trajectory.straight(times, start=(0, 0, 2500), velocity=(0, SPEED, 0), origin=origin)
    return sarmti.Echoes(
        samples=samples, radar=radar, near_range=NEAR_RANGE, range_spacing=SPACING, trajectory=flight
    )


def noise(pulses, ranges, rng):
    """White noise of unit power."""
    return rng.standard_normal((pulses, 2 * ranges), np.float32).view(np.complex64) * np.float32(0.5**0.5)


def sea(pulses, ranges, rng, *, shape=None, cnr_db=15.0, fall_db=12.0, width=110.0, correlation=(0.1, 1.0)):
    """Unit noise plus compound clutter with a Gaussian spectrum, whose power falls over the swath.

    The gamma texture has Gaussian correlation over `correlation` (seconds, range bins).
    """
    offset = sarmti.core.wrap(scipy.fft.fftfreq(pulses, 1 / RADAR.prf) - CENTROID, RADAR.prf)
    spectrum = np.exp(-0.5 * (offset / width) ** 2)
    level = 10 ** ((cnr_db + fall_db * (0.5 - np.linspace(0, 1, ranges))) / 20)
    shaping = np.sqrt(spectrum / spectrum.mean()).astype(np.float32)[:, None]
    clutter = scipy.fft.ifft(noise(pulses, ranges, rng) * shaping, axis=0, norm="ortho", overwrite_x=True)
    clutter *= level.astype(np.float32)
    if shape is not None:
        step = 32
        widths = (correlation[0] * RADAR.prf / step, correlation[1])
        field = ndimage.gaussian_filter(
            rng.standard_normal((pulses // step + 2, ranges)), widths, mode="wrap"
        )
        scores = np.linspace(-7, 7, 1000)
        amplitudes = np.sqrt(special.gammainccinv(shape, special.ndtr(-scores)) / shape)
        knots = np.interp(field / field.std(), scores, amplitudes).astype(np.float32)
        blend = np.arange(step, dtype=np.float32)[:, None] / step
        clutter *= (knots[:-1, None] * (1 - blend) + knots[1:, None] * blend).reshape(-1, ranges)[:pulses]
    clutter += noise(pulses, ranges, rng)
    return clutter


def add_point(samples, *, range_bin, doppler, snr_db, doppler_rate=0.0, phase=0.0):
    """Add a sinc-shaped point of a linear Doppler law, with the range walk that goes with it."""
    time = np.arange(len(samples))[:, None] / RADAR.prf
    cycles = doppler * time + doppler_rate * time**2 / 2
    centre = range_bin - cycles * RADAR.wavelength / 2 / SPACING
    columns = np.arange(max(int(centre.min()) - 24, 0), min(int(centre.max()) + 25, samples.shape[1]))
    echo = np.sinc(columns - centre) * np.exp(2j * np.pi * cycles + 1j * phase)
    samples[:, columns[0] : columns[-1] + 1] += 10 ** (snr_db / 20) * echo


def add_ship(samples, rng, *, range_bin, doppler, snr_db, length=60, scatterers=12):
    """Add a ship of random points, whose Doppler falls as the platform passes."""
    rate = -2 * SPEED**2 / (RADAR.wavelength * (NEAR_RANGE + range_bin * SPACING))
    for along in np.linspace(-length / 2, length / 2, scatterers):
        add_point(
            samples,
            range_bin=range_bin + along / SPACING,
            doppler=doppler + 0.5 * along,
            doppler_rate=rate,
            snr_db=snr_db + rng.uniform(-10, 0),
            phase=rng.uniform(0, 7),
        )
