"""Which part of the scene's spectrum an image holds at each place, and when it was seen."""

import numpy as np

from sarmti.core import SPEED_OF_LIGHT, Echoes, FloatArray, Grid, InputError, PhaseHistory, taper
from sarmti.imaging.aperture import Aperture
from sarmti.imaging.strip import Strip

_NODES = 32  # over the band, and over the aperture


def spectral_support(aperture: Aperture, grid: Grid, strip: Strip | None) -> tuple[FloatArray, FloatArray]:
    """Wavenumbers (ny, nx, pulse, frequency, 2) east and north in cycles a metre, and (ny, nx) middle times.

    The nodes lie in the middles of equal parts of the aperture and of the band. With a `strip`, the aperture
    of a pixel is the stretch of the line from which the beam reaches it, unless the flight is shorter.
    """
    shares, times, pulses = (np.arange(_NODES) + 0.5) / _NODES, pulse_times(aperture.data), len(aperture)
    nodes = np.broadcast_to(shares * pulses - 0.5, (*grid.shape, _NODES))
    antennas = np.stack([np.interp(nodes, np.arange(pulses), axis) for axis in aperture.positions.T], axis=-1)
    if strip is not None:
        along, closest = (coordinate[..., None] for coordinate in strip.coordinates(grid))
        lit = (along - closest * np.tan(np.arcsin(strip.sine + (0.5 - shares) * strip.spread))) / strip.step
        if np.ptp(lit, axis=-1).mean() < 0.9 * pulses:
            nodes, antennas = lit, strip.start + (lit * strip.step)[..., None] * strip.ahead
    sights = grid.points()[:, :, None] - antennas
    sights = sights[..., :2] / np.linalg.norm(sights, axis=-1, keepdims=True)
    cycles = 2 * (aperture.band[0] + aperture.band[1] * (shares - 0.5)) / SPEED_OF_LIGHT
    middles = times[0] + nodes.mean(axis=-1) * np.ptp(times) / (pulses - 1)
    return sights[..., None, :] * cycles[:, None], middles


def bandwidth(wavenumbers: FloatArray) -> float:
    """The span of (pulse, frequency) wavenumbers along one axis, out to the edges of their parts."""
    return float(np.ptp(wavenumbers)) * _NODES / (_NODES - 1)


def half_power_width(wavenumbers: FloatArray, aperture: Aperture) -> float:
    """The width in m of a point's image along the axis of the (pulse, frequency) wavenumbers."""
    weights = taper(aperture.window, 2 * _NODES + 1)[1::2]
    offsets = np.linspace(0, 4, 401) / bandwidth(wavenumbers)
    cut = np.abs(np.exp(2j * np.pi * offsets[:, None, None] * wavenumbers) @ weights @ weights) ** 2
    return 2 * float(np.interp(-cut[0] / 2, -np.minimum.accumulate(cut), offsets))


def pulse_times(data: PhaseHistory | Echoes) -> FloatArray:
    """(pulse,) times in s, which the data must have."""
    times = data.trajectory.times if isinstance(data, Echoes) else data.times
    if times is None or len(times) < 2:
        raise InputError("the collection's geometry needs the times of its pulses, and the data has none")
    return times
