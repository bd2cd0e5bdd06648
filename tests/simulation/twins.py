"""The kernels again, in plain float64 numpy."""

import numpy as np

from sarmti.core import SPEED_OF_LIGHT, body_to_enu


def scatterer_paths(target, flight):
    """(pulse, n, 3) positions."""
    centre, axes = target.pose(flight.times, flight.origin)
    return centre[:, None] + np.einsum("pij,nj->pni", axes, target.body.positions)


def stripmap(radar, flight, target, ranges, *, offsets=None, squint=0.0, response=np.sinc):
    """(channel, pulse, sample): every scatterer into every sample."""
    points, nose = scatterer_paths(target, flight), body_to_enu(flight.attitudes)[:, :, 0]
    sight = points - flight.positions[:, None]
    outward = np.linalg.norm(sight, axis=-1)
    cosine = np.einsum("pni,pi->pn", sight, nose) / outward - np.sin(squint)
    amplitude = target.body.amplitudes * np.sinc(radar.antenna_length / radar.wavelength * cosine) ** 2
    channels = []
    for offset in radar.channel_offsets if offsets is None else offsets:
        distance = (outward + np.linalg.norm(sight - offset * nose[:, None], axis=-1)) / 2
        envelope = response((ranges - distance[..., None]) / radar.range_resolution)
        channels.append(
            np.einsum("pn,pns->ps", amplitude * np.exp(-4j * np.pi * distance / radar.wavelength), envelope)
        )
    return np.array(channels)


def spotlight(history, points, amplitudes):
    """(pulse, frequency) for (n, 3) or (pulse, n, 3) points."""
    offset = np.linalg.norm(points - history.positions[:, None], axis=-1) - history.reference_range[:, None]
    tones = np.exp(-4j * np.pi * offset[..., None] * history.frequencies / SPEED_OF_LIGHT)
    return (np.asarray(amplitudes)[..., None] * tones).sum(axis=1)


def gaussian(count, start):
    z = (np.uint64(start) + np.arange(count, dtype=np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    z ^= z >> 31
    return np.sqrt(-np.log(((z >> 24) + 0.5) / 2**40)) * np.exp(2j * np.pi * (z & 0xFFFFFF) / 2**24)


def modulate(samples, step, amplitudes, rates):
    pulses, knots = np.arange(samples.shape[1]), step * np.arange(len(rates))
    amplitude, rate = (
        np.array([np.interp(pulses, knots, c) for c in table.T]).T for table in (amplitudes, rates)
    )
    return samples * amplitude * np.exp(2j * np.pi * (np.cumsum(rate, axis=0) - rate))


def error_db(values, reference):
    return 10 * np.log10(np.sum(np.abs(values - reference) ** 2) / np.sum(np.abs(reference) ** 2))
