"""The two kinds of recording that navigation takes, behind one face."""

from dataclasses import replace

import numpy as np

from sarmti.core import Echoes, FloatArray, Grid, Image, InputError, PhaseHistory, Trajectory, checks
from sarmti.imaging import backproject


def planned_path(echoes: Echoes | PhaseHistory, grid: Grid) -> Trajectory:
    """The path that a recording carries, once it and the grid are known to be fit for navigation."""
    checks.instance("grid", grid, Grid)
    if isinstance(echoes, PhaseHistory):
        if echoes.times is None:
            raise InputError("a phase history needs its times for navigation, got None")
        return Trajectory(times=echoes.times, positions=echoes.positions, origin=echoes.origin)
    if (channels := checks.instance("echoes", echoes, Echoes).radar.channels) != 1:
        raise InputError(f"echoes must have one channel for navigation, got {channels}: pick or sum them")
    return echoes.trajectory


def flown(
    echoes: Echoes | PhaseHistory, positions: FloatArray, range_bias: float = 0.0
) -> Echoes | PhaseHistory:
    """A recording with its antenna at the (pulse, 3) positions, and a bias in m taken from its ranges."""
    if isinstance(echoes, PhaseHistory):
        return replace(echoes, positions=positions, reference_range=echoes.reference_range - range_bias)
    if (near := echoes.near_range - range_bias) < 0:
        skipped = int(np.ceil(-near / echoes.range_spacing))
        echoes = replace(echoes, samples=echoes.read(slice(None), slice(skipped, None)))
        near += skipped * echoes.range_spacing
    return replace(echoes, trajectory=replace(echoes.trajectory, positions=positions), near_range=near)


def image_along(
    echoes: Echoes | PhaseHistory, positions: FloatArray, grid: Grid, *, range_bias: float = 0.0
) -> Image:
    """The image of a recording as :func:`flown`, without a taper."""
    return backproject(flown(echoes, positions, range_bias), grid, window=None)
