"""Echo synthesis beside vectorised numpy, and the rate of the sea.

Run with ``python -m tests.benchmarks.synthesis``.
"""

from functools import partial

import numpy as np
import scipy.fft

from sarmti import simulation as sim
from sarmti.kernels import get_threads
from tests.benchmarks.harness import compare, timed
from tests.simulation.twins import error_db

NEAR, SAMPLES, PULSES, SCATTERERS = 3300.0, 512, 4096, 1000


def geometry(radar, flight, ship, block):
    """(pulse, n) ranges in float64, and complex64 amplitudes with antenna pattern and carrier phase."""
    for start in range(0, len(flight), block):
        pulses = slice(start, start + block)
        centre, axes = ship.pose(flight.times[pulses], flight.origin)
        antenna = np.einsum("pi,pij->pj", flight.positions[pulses] - centre, axes)
        nose = np.einsum("pi,pij->pj", flight.body_axes(pulses)[:, :, 0], axes)
        points = ship.body.positions.T
        ranges = np.sqrt((points**2).sum(0) - 2 * antenna @ points + (antenna**2).sum(1)[:, None])
        cosine = ((nose @ points - (nose * antenna).sum(1)[:, None]) / ranges).astype(np.float32)
        gain = np.sinc(np.float32(radar.antenna_length / radar.wavelength) * cosine) ** 2
        turns = ranges * (-2 / radar.wavelength)
        phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        yield pulses, ranges, ship.body.amplitudes * gain * (np.cos(phase) + 1j * np.sin(phase))


def numpy_direct(radar, flight, ship):
    """Every scatterer into every sample, as a matrix product in single precision."""
    out = np.empty((len(flight), SAMPLES), np.complex64)
    cells = np.arange(SAMPLES, dtype=np.float32)
    for pulses, ranges, amplitudes in geometry(radar, flight, ship, 128):
        places = ((ranges - NEAR) / radar.range_resolution).astype(np.float32)
        for line, place, amplitude in zip(out[pulses], places, amplitudes, strict=True):
            line.real, line.imag = np.stack([amplitude.real, amplitude.imag]) @ np.sinc(
                cells - place[:, None]
            )
    return out


def numpy_gridded(radar, flight, ship, taps=8, length=768, cells=1200):
    """Our own algorithm: spread over 8 cells of a fine grid, transform, correct, transform back."""

    def bump(x):
        return np.exp(np.float32(2.03 * taps) * (np.sqrt(np.maximum(1 - (x * (2 / taps)) ** 2, 0)) - 1))

    bins, nodes = np.arange(-length // 2, length // 2 + 1), np.linspace(-taps / 2, taps / 2, 129)
    weights = 128 / taps / (np.cos(2 * np.pi / cells * np.outer(bins, nodes)) @ bump(nodes)) / length
    weights[[0, -1]] /= 2
    out, reach = np.empty((len(flight), SAMPLES), np.complex64), np.arange(1 - taps // 2, 1 + taps // 2)
    for pulses, ranges, amplitudes in geometry(radar, flight, ship, 64):
        place = (ranges - NEAR) * (cells / (length * radar.range_resolution))
        fraction = (place - np.floor(place)).astype(np.float32)
        first = place.astype(np.intp) + cells * np.arange(len(ranges))[:, None]
        grid = np.zeros((len(ranges), cells), np.complex64)
        for tap in reach.tolist():
            np.add.at(grid.ravel(), (first + tap).ravel(), (amplitudes * bump(tap - fraction)).ravel())
        spectrum = scipy.fft.fft(grid)[:, bins] * weights.astype(np.float32)
        spectrum[:, 0] += spectrum[:, -1]
        out[pulses] = scipy.fft.ifft(np.fft.ifftshift(spectrum[:, :-1], 1), norm="forward")[:, :SAMPLES]
    return out


def agree(bound_db, ours, theirs):
    error = error_db(ours, theirs)
    assert error < bound_db, error
    return f"the echoes differ by {error:.0f} dB"


def comparisons():
    radar = sim.north_sea_radar(bandwidth=150e6, channels=1)
    flight = sim.north_sea_flight(radar, duration=PULSES / radar.prf)
    hull = sim.random_hull(300.0, 40.0, count=SCATTERERS, rng=1)
    place = sim.beam_centre(radar, flight, time=0.5, range=NEAR + SAMPLES / 2)
    ship = sim.Ship(position=place, speed=6.0, scatterers=hull).in_waves(1.0, rng=1)

    def ours():
        return sim.simulate_stripmap(
            radar, flight, ship, near_range=NEAR, samples=SAMPLES, noise_power=0
        ).echoes.samples[0]

    work = f"echo synthesis, {SCATTERERS} scatterers, {PULSES} pulses x {SAMPLES} samples"
    for peer, function, bound_db, repeats in [
        ("numpy, direct sum", numpy_direct, -35, 2),
        ("numpy, the same gridding", numpy_gridded, -80, 7),
    ]:
        theirs = partial(function, radar, flight, ship)
        yield compare(work, peer, ours=ours, theirs=theirs, check=partial(agree, bound_db), repeats=repeats)


def sea_rate(channels):
    radar = sim.north_sea_radar(bandwidth=150e6, channels=channels)
    flight = sim.north_sea_flight(radar, duration=12 / channels, crab=0.09)
    run = partial(sim.simulate_stripmap, radar, flight, near_range=NEAR, samples=1024, sea=sim.Sea(shape=2))
    return channels * len(flight) * 1024 / np.median([timed(run) for _ in range(3)])


def main():
    for comparison in comparisons():
        print(comparison)
    for channels in (1, 6):
        rate = sea_rate(channels) / 1e6
        print(f"K sea and noise, {channels} channel(s), {get_threads()} threads: {rate:.0f} M samples/s")


if __name__ == "__main__":
    main()
