"""The run that ``half_done_version_1.sqlite`` holds the first of two segments of."""

import numpy as np

import sarmti

OPTIONS = {"cpi_length": 16, "calibrate": False}


def echoes():
    """A buoy seen by three channels. Samples and positions are rounded, to be the same on every machine."""
    radar = sarmti.Radar(carrier_frequency=3e9, bandwidth=30e6, prf=512.0, channel_offsets=(-0.5, 0.0, 0.5))
    times = np.arange(16 * 200) / 512
    flight = sarmti.Trajectory(times=times, positions=np.outer(times, [0, 64, 0]) + np.array([0, 0, 1000]))
    offset = np.array([2800, 260, 0]) - flight.positions
    reach = np.linalg.norm(offset, axis=1)
    path = 2 * reach - np.outer(radar.channel_offsets, offset[:, 1] / reach)
    envelope = np.sinc((reach[:, None] - 2900) / 5 - np.arange(32)) * (abs(times - 4) < 1)[:, None]
    samples = 25 * envelope * np.exp(-2j * np.pi * path / radar.wavelength)[..., None]
    samples += np.random.RandomState(0).normal(0, 7, (*samples.shape, 2)) @ [1, 1j]
    return sarmti.Echoes(
        samples=(samples.round() + 0j).astype(np.complex64),
        radar=radar,
        near_range=2900.0,
        range_spacing=5.0,
        trajectory=flight,
    )
