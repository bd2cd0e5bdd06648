"""Point scenes from closed forms, which share nothing with the library's simulators."""

import numpy as np

from sarmti import Echoes, PhaseHistory, Radar, Trajectory

C = 299_792_458.0


def flight(distance=5000.0, *, angle=0.03, pulses=96, bearing=0.0, grazing=0.5, wobble=0.0):
    """A straight path that looks at the origin along the `bearing` from the x axis, over an `angle`."""
    along = (np.arange(pulses) - (pulses - 1) / 2) / pulses * angle * distance
    sway = wobble * np.sin(np.linspace(0, 7, pulses))
    x = sway - distance * np.cos(grazing)
    cosine, sine = np.cos(bearing), np.sin(bearing)
    return np.c_[
        x * cosine - along * sine, x * sine + along * cosine, distance * np.sin(grazing) + sway[::-1]
    ]


def band(centre=9.6e9, width=300e6, count=96):
    return centre + (np.arange(count) - (count - 1) / 2) * width / count


def history_of(points, amplitudes=1.0, *, positions=None, frequencies=None):
    positions = flight() if positions is None else positions
    frequencies = band() if frequencies is None else frequencies
    points, reference = np.atleast_2d(points), np.linalg.norm(positions, axis=1)
    samples = np.zeros((len(positions), len(frequencies)), complex)
    for point, amplitude in zip(points, np.broadcast_to(amplitudes, len(points)), strict=True):
        offsets = np.linalg.norm(positions - point, axis=1) - reference
        samples += amplitude * np.exp(-4j * np.pi * np.outer(offsets, frequencies) / C)
    times = np.arange(len(positions)) / 100
    return PhaseHistory(
        samples=samples, frequencies=frequencies, positions=positions, reference_range=reference, times=times
    )


def echoes_of(
    points, amplitudes=1.0, *, positions=None, carrier=9.6e9, width=300e6, samples=256, offsets=(0.0,)
):
    """Echoes about the range of the origin, 1.25 samples to a cell, from a flight along y."""
    positions = flight() if positions is None else positions
    points, spacing = np.atleast_2d(points), C / (2.5 * width)
    ranges = np.linalg.norm(positions[len(positions) // 2]) + spacing * (np.arange(samples) - samples // 2)
    cube = np.zeros((len(offsets), len(positions), samples), complex)
    for channel, offset in enumerate(offsets):
        for point, amplitude in zip(points, np.broadcast_to(amplitudes, len(points)), strict=True):
            paths = [np.linalg.norm(positions + np.array([0, o, 0]) - point, axis=1) for o in (0, offset)]
            distance = np.mean(paths, axis=0)[:, None]
            envelope = np.sinc(2 * width / C * (ranges - distance))
            cube[channel] += amplitude * envelope * np.exp(-4j * np.pi * carrier * distance / C)
    return Echoes(
        samples=cube,
        radar=Radar(carrier_frequency=carrier, bandwidth=width, prf=100.0, channel_offsets=offsets),
        near_range=ranges[0],
        range_spacing=spacing,
        trajectory=Trajectory(times=np.arange(len(positions)) / 100, positions=positions),
    )


def scatterers(count, size, rng):
    """Places on the ground within a square, and complex amplitudes."""
    return np.c_[rng.uniform(-size / 2, size / 2, (count, 2)), np.zeros(count)], noise(count, rng)


def noise(shape, rng):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def direct_sum(history, points):
    wavenumbers = 4 * np.pi * history.frequencies / C
    total = 0
    for samples, position, reference in zip(
        history.samples, history.positions, history.reference_range, strict=True
    ):
        offsets = np.linalg.norm(points - position, axis=-1) - reference
        total += np.exp(1j * offsets[..., None] * wavenumbers) @ samples
    return total / history.samples.size


def error_db(values, reference, *, fit_gain=False):
    values, reference = np.asarray(values, complex), np.asarray(reference, complex)
    gain = np.vdot(values, reference) / np.vdot(values, values) if fit_gain else 1
    return 20 * np.log10(np.linalg.norm(gain * values - reference) / np.linalg.norm(reference) + 1e-20)
