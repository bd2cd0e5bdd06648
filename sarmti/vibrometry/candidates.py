"""Where to look for a vibration: the brightest ghosts in the image of two channels' difference."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from sarmti.core import FloatArray, Grid, PhaseHistory
from sarmti.imaging import default_grid, resolution, scene_centre
from sarmti.imaging.internal import Aperture, focus, look_axes

_PIXELS_A_CELL = 1.5
# Runs of cross-range cells over which power is averaged: a tone's ghost fills one, and a sweep's many.
_RUNS = (1, 4, 16)
# What lies 35 dB under the brightest ghost may be left over from its subtraction.
_DYNAMIC_RANGE = 3e-4
_TRIED_CELLS = 3


class Candidates:
    """A raster over the unambiguous scene, with rows of equal range, and the places already tried."""

    def __init__(self, difference: PhaseHistory, pfa: float) -> None:
        self._centre = scene_centre(difference)
        (east, north), _ = look_axes(difference.positions, self._centre)
        self._axes = np.array([[north, east, 0], [-east, north, 0], [0, 0, 1]])
        local = self._local(difference)
        whole, (deep, wide) = default_grid(local, oversampling=0.5), resolution(local)
        size = float(np.ptp(whole.x)), float(np.ptp(whole.y))
        self._grid = Grid.centred(size, (wide / _PIXELS_A_CELL, deep / _PIXELS_A_CELL))
        self._open = np.ones(self._grid.shape, bool)
        self._chance, self._least = pfa / self._open.size, 0.0
        #: The longer side of a resolution cell, in m.
        self.cell = max(deep, wide)

    def next(self, difference: PhaseHistory) -> FloatArray | None:
        """(3,) the brightest untried place that stands out of the noise, or None."""
        from scipy.special import gammainccinv

        power = np.abs(focus(Aperture.of(self._local(difference), window=("kaiser", 3.0)), self._grid)) ** 2
        noise, found = np.median(power) / np.log(2), np.zeros(power.shape, bool)
        for run in _RUNS:
            mean = uniform_filter1d(power, int(run * _PIXELS_A_CELL), axis=1)
            independent = max(run / 1.3, 1.0)  # the taper joins neighbouring cells
            found |= mean > noise * gammainccinv(independent, self._chance) / independent
        power *= found & self._open
        row, column = np.unravel_index(power.argmax(), power.shape)
        if power[row, column] <= self._least:
            return None
        self._least = self._least or _DYNAMIC_RANGE * power[row, column]
        reach = int(_TRIED_CELLS * _PIXELS_A_CELL)
        self._open[max(row - reach, 0) : row + reach + 1, max(column - reach, 0) : column + reach + 1] = False
        return self._centre + self._axes @ (self._grid.x[column], self._grid.y[row], 0.0)

    def _local(self, history: PhaseHistory) -> PhaseHistory:
        return replace(history, positions=(history.positions - self._centre) @ self._axes)
