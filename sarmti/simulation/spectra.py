"""From rigid bodies to their echoes over frequency: the one path of stripmap, spotlight and raw echoes.

Each scatterer is spread over a few cells of a fine range grid, the grid is transformed, and the spreading is
divided out. This is the non-uniform FFT of Barnett, Magland and af Klinteberg (2019).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np
import scipy.fft

from sarmti.core import ComplexArray, FloatArray, Origin
from sarmti.kernels.synthesis import FRACTIONS, TAPS, spread_echoes
from sarmti.simulation.targets import Scatterers, Target, as_complex

_OVERSAMPLING = 1.5
_SHARPNESS = 0.97 * np.pi * TAPS * (1 - 0.5 / _OVERSAMPLING)


@dataclass(frozen=True, eq=False)
class View:
    """Scatterers and the antenna over some pulses, in the scatterers' frame, laid out for the kernels."""

    points: FloatArray  # (3, n)
    amplitudes: FloatArray  # (1 or pulse, 2, n)
    antenna: FloatArray  # (pulse, 3)
    axes: FloatArray  # (pulse, 2, 3)


def split_complex(amplitudes: ComplexArray) -> FloatArray:
    """(row, n) complex amplitudes as (row, 2, n) float32."""
    return np.stack([amplitudes.real, amplitudes.imag], axis=1).astype(np.float32, order="C")


@dataclass(frozen=True, eq=False)
class Scene:
    """Targets before a moving antenna."""

    targets: Sequence[Target]
    bodies: Sequence[Scatterers]
    times: FloatArray
    positions: FloatArray
    axes: FloatArray
    origin: Origin | None

    @classmethod
    def of(
        cls,
        targets: Sequence[Target],
        times: FloatArray,
        positions: FloatArray,
        origin: Origin | None,
        axes: FloatArray | None = None,
    ) -> Self:
        """A scene; without the (pulse, 2, 3) `axes` of an antenna, all of it is lit."""
        axes = np.zeros((len(times), 2, 3)) if axes is None else axes
        return cls(targets, [target.body for target in targets], times, positions, axes, origin)

    def passages(self, pulses: slice) -> list["Passage"]:
        """Each target over a run of pulses."""
        return [
            self._passage(target, body, pulses)
            for target, body in zip(self.targets, self.bodies, strict=True)
        ]

    def _passage(self, target: Target, body: Scatterers, pulses: slice) -> "Passage":
        centre, rotation = target.pose(self.times[pulses], self.origin)
        antenna = ((self.positions[pulses] - centre)[:, None] @ rotation)[:, 0]
        points, amplitudes = np.ascontiguousarray(body.positions.T), split_complex(body.amplitudes[None])
        return Passage(body, View(points, amplitudes, antenna, self.axes[pulses] @ rotation))


@dataclass(frozen=True, eq=False)
class Passage:
    """A body over a long run of pulses, from which short views are cut."""

    body: Scatterers
    whole: View

    def __getitem__(self, pulses: slice) -> View:
        antenna, amplitudes = self.whole.antenna[pulses], self.whole.amplitudes
        if self.body.aspect is not None:
            towards = antenna / np.linalg.norm(antenna, axis=1, keepdims=True)
            factors = as_complex(
                "the result of aspect", self.body.aspect(towards), (len(antenna), len(self.body))
            )
            amplitudes = split_complex(factors * self.body.amplitudes)
        return View(self.whole.points, amplitudes, antenna, self.whole.axes[pulses])


@dataclass(frozen=True, eq=False)
class Gridder:
    """Echoes at evenly spaced frequencies: the carrier plus ``k * c / (2 * period)`` for k within `reach`."""

    wavelength: float
    period: float
    reach: int
    limits: tuple[float, float] = (-np.inf, np.inf)
    offsets: Sequence[float] | FloatArray = (0.0,)
    beam: tuple[float, float] = (0.0, 0.0)

    @cached_property
    def cells(self) -> int:
        """Length of the fine grid."""
        return scipy.fft.next_fast_len(max(int(_OVERSAMPLING * (2 * self.reach + 1)), 2 * TAPS), real=True)

    @cached_property
    def correction(self) -> ComplexArray:
        """(2 * reach + 1,) factors that undo the spreading, from the lowest frequency up."""
        rates = 2 * np.pi * np.arange(-self.reach, self.reach + 1) / self.cells
        nodes = (np.arange(8 * TAPS) + 0.5) / 16
        transform = np.cos(np.outer(rates, nodes)) @ _bump(nodes) / 8
        return (np.exp(1j * rates * (TAPS / 2 - 1)) / transform).astype(np.complex64)

    def spectrum(self, views: Iterable[View], reference: FloatArray, weights: ComplexArray) -> ComplexArray:
        """(channel, pulse, 2 * reach + 1) echoes relative to (pulse,) ranges, from the lowest frequency up.

        `weights` holds :attr:`correction`, times whatever response the caller wants.
        """
        cells, reach, offsets = self.cells, self.reach, np.asarray(self.offsets)[:, None, None]
        grid = np.zeros((len(offsets), len(reference), cells + TAPS), np.complex64)
        for view in views:
            spread_echoes(
                grid.view(np.float32),
                _table(),
                view.points,
                view.amplitudes,
                view.antenna,
                view.antenna + offsets * view.axes[:, 0],
                view.axes,
                np.array(self.beam),
                reference,
                self.wavelength,
                self.period / cells,
                np.array(self.limits),
            )
        grid[..., :TAPS] += grid[..., cells:]
        transform = scipy.fft.fft(grid[..., :cells], overwrite_x=True)
        spectrum = np.empty((*grid.shape[:2], 2 * reach + 1), np.complex64)
        np.multiply(transform[..., cells - reach :], weights[..., :reach], out=spectrum[..., :reach])
        np.multiply(transform[..., : reach + 1], weights[..., reach:], out=spectrum[..., reach:])
        return spectrum


def _bump(cells: FloatArray) -> FloatArray:
    """The exponential of a semicircle, at distances in grid cells."""
    return np.exp(_SHARPNESS * (np.sqrt(np.maximum(1 - (2 * cells / TAPS) ** 2, 0.0)) - 1))


@cache
def _table() -> FloatArray:
    fractions = np.arange(FRACTIONS + 1)[:, None] / FRACTIONS
    taps = np.repeat(_bump(np.arange(TAPS) - (TAPS / 2 - 1) - fractions), 2, axis=1)
    return np.stack([taps[:-1], np.diff(taps, axis=0)], axis=1).astype(np.float32).ravel()
