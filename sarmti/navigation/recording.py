"""The two kinds of recording that navigation takes, behind one face."""

from dataclasses import replace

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


def image_along(echoes: Echoes | PhaseHistory, positions: FloatArray, grid: Grid) -> Image:
    """The image of a recording, had its antenna been at the (pulse, 3) positions."""
    if isinstance(echoes, PhaseHistory):
        return backproject(replace(echoes, positions=positions), grid, window=None)
    flown = replace(echoes.trajectory, positions=positions)
    return backproject(replace(echoes, trajectory=flown), grid, window=None)
