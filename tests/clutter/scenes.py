"""Echoes of a plain sea with tones in it, built without the library's simulator."""

import numpy as np

import sarmti

PRF = 2000.0


def echoes_of(samples, *, range_spacing=1.5, speed=90.0):
    radar = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=100e6, prf=PRF)
    times = np.arange(len(samples)) / PRF
    flight = sarmti.Trajectory.straight(times, start=(0, 0, 2500), velocity=(0, speed, 0))
    return sarmti.Echoes(
        samples=samples, radar=radar, near_range=3000.0, range_spacing=range_spacing, trajectory=flight
    )


def sea(*, pulses=1280, bins=512, shape=None, cnr=30.0, centroid=300.0, exponent=3.0, seed=0):
    """(pulse, range) unit noise plus clutter 150 Hz wide, whose texture changes every 128 pulses."""
    rng = np.random.default_rng(seed)
    speckle, noise = rng.standard_normal((2, pulses, 2 * bins), np.float32).view(np.complex64) * 0.5**0.5
    offset = (np.fft.fftfreq(pulses, 1 / PRF) - centroid + PRF / 2) % PRF - PRF / 2
    spectrum = np.exp(-0.5 * (offset / 150) ** 2)
    speckle = np.fft.ifft(speckle * np.sqrt(spectrum / spectrum.mean())[:, None], axis=0, norm="ortho")
    power = cnr * (1 + 1.5 * np.arange(bins) / 3000) ** -exponent
    if shape is not None:
        power = power * np.repeat(rng.gamma(shape, 1 / shape, (pulses // 128, bins)), 128, axis=0)
    return (np.sqrt(power) * speckle + noise).astype(np.complex64)


def with_tone(samples, *, bins, doppler, amplitude):
    result = samples.copy()
    result[:, bins] += amplitude * np.exp(2j * np.pi * doppler / PRF * np.arange(len(samples)))[:, None]
    return result
