"""Point targets through each image former, and how far they fall from theory."""

from dataclasses import replace

import numpy as np

from sarmti import Grid
from sarmti.imaging import backproject, point_response
from sarmti.imaging.formers.factorised import backproject_factorised
from sarmti.imaging.formers.polar import polar_format
from sarmti.imaging.formers.stripmap import omega_k
from tests.imaging.scenes import C, band, echoes_of, flight, history_of

FORMERS = [backproject, backproject_factorised, polar_format]
#: Costs under which small images are factorised as deeply as large ones.
ALWAYS_MERGE = {"_FIXED_COST": 1e3, "_MERGE_COST": 0.5}
SPEED, PRF = 100.0, 200.0

#: Half-power width in cells, and peak sidelobe in dB (Harris, 1978).
THEORY = {None: (0.886, -13.26), "hamming": (1.303, -42.7)}


def misses(image, point, cells, directions, window):
    """The worst relative width, sidelobe ratio in dB, place in cells, and relative amplitude."""
    response, (width, sidelobe) = point_response(image, directions=directions), THEORY[window]
    return (
        np.abs(response.resolution / (width * np.array(cells)) - 1).max(),
        np.abs(response.peak_sidelobe_db - sidelobe).max(),
        np.hypot(response.x - point[0], response.y - point[1]) / min(cells),
        abs(response.amplitude - 1),
    )


def spotlight_point(former, point, window):
    positions = flight(pulses=192)
    history = history_of((*point, 0), positions=positions, frequencies=band(count=192))
    image = former(history, Grid(x=np.arange(-24, 33, 0.27), y=np.arange(26, -28, -0.21)), window=window)
    sights = (*point, 0) - positions
    sights = sights[:, :2] / np.linalg.norm(sights, axis=1, keepdims=True)
    middle, sweep = sights[95:97].mean(axis=0), (sights[-1] - sights[0]) * 192 / 191
    return image, point, *_cells(middle * 600e6 / C, sweep * 19.2e9 / C)


def strip_of(points, squint, *, amplitudes=1.0, beam=None, sway=0.0, look="right", pulses=512):
    """Echoes of a flight along y, 4 km from the origin, which lies `squint` ahead at mid-flight."""
    along = (np.arange(pulses) - pulses // 2) * SPEED / PRF - 4000 * np.tan(squint)
    wander = sway * np.sin(along / 40)
    positions = np.c_[wander + (-3200 if look == "right" else 3200), along, 2400 - wander]
    parts = []
    for point in np.atleast_2d(points):
        echoes = echoes_of(point, amplitudes, positions=positions, width=150e6, samples=256)
        angles = np.arcsin((point[1] - along) / np.linalg.norm(point - positions, axis=1))
        parts.append(echoes.samples * (np.abs(angles - squint) < (beam or np.inf) / 2)[:, None])
    trajectory = replace(echoes.trajectory, times=np.arange(pulses) / PRF)
    return replace(
        echoes, samples=sum(parts), radar=replace(echoes.radar, prf=PRF, look=look), trajectory=trajectory
    )


def stripmap_point(squint, point, window, bandwidth=120.0):
    sine, carrier = np.sin(squint), 19.2e9 / C
    grid = Grid(x=np.arange(-20, 60, 0.4), y=np.arange(20, -30, -0.3))
    echoes = strip_of([(*point, 0)], squint)
    options = {"doppler_centroid": SPEED * sine * carrier, "doppler_bandwidth": bandwidth, "window": window}
    level = (3200 + point[0]) / np.hypot(3200 + point[0], 2400)
    middle, sweep = np.array([np.cos(squint) * level, sine]), np.array([-np.tan(squint) * level, 1])
    return omega_k(echoes, grid, **options), point, *_cells(middle * 300e6 / C, sweep * bandwidth / SPEED)


def _cells(over_band, over_pulses):
    """Cells and directions of the sidelobes, from the two sides of the spectrum in cycles a metre."""
    lattice = np.linalg.inv([over_band, over_pulses])
    return np.linalg.norm(lattice, axis=0), np.arctan2(lattice[1], lattice[0])
