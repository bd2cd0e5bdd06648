"""Targets for inverse SAR: a turntable in closed form, the measured Yak-42, and a rolling ship."""

import numpy as np
import scipy.io

import sarmti
from sarmti import simulation
from tests.imaging.scenes import C, band

WAVELENGTH, SPACING, PRF = C / 9.6e9, C / 600e6, 100.0


def turntable(points, angles, samples=64):
    """Profiles of (cross-range, range) points that turn so that positive cross-range approaches."""
    across, along = np.atleast_2d(points).T[:, :, None]
    ranges = along * np.cos(angles) - across * np.sin(angles)
    frequencies = band(count=samples) - 150e6 / samples
    spectra = np.exp(-4j * np.pi / C * ranges[..., None] * frequencies).sum(axis=0)
    return np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(spectra, axes=1)), axes=1)


def yak42(folder):
    return scipy.io.loadmat(folder / "isar" / "Yak42.mat")["y"].T


def shaken(profiles, rng, *, jitter=0.0):
    """With a walk of some 20 samples and a random phase on each pulse. Also returns the walk."""
    time = np.linspace(-1, 1, len(profiles))
    walk = np.polyval(rng.uniform(-1, 1, 3) * [3, 5, 10], time) * time + jitter * rng.normal(size=len(time))
    ramps = np.exp(-2j * np.pi * np.outer(walk, np.fft.fftfreq(profiles.shape[1])))
    return np.fft.ifft(np.fft.fft(profiles) * ramps) * np.exp(2j * np.pi * rng.random((len(time), 1))), walk


def rolling_ship(heading, *, length=60.0, rng=0, waves=None):
    """Echoes of a ship that rolls by 3 degrees on a spiky sea, or moves in all ways in `waves`."""
    radar = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=150e6, prf=1500.0, antenna_length=0.3)
    roll = simulation.Oscillation(amplitude=np.radians(3), period=8.0, phase=float(rng))
    ship = simulation.Ship(
        position=(3200, 225), time=2.5, speed=7.0, heading=heading, length=length, snr_db=30, roll=roll
    )
    ship = ship if waves is None else ship.in_waves(waves, rng=rng)
    flight, sea = simulation.straight_flight(radar, duration=5.0), simulation.Sea(cnr_db=5, shape=2.0)
    return simulation.simulate_stripmap(
        radar, flight, [ship], near_range=3900, samples=384, sea=sea, rng=rng
    ).echoes
