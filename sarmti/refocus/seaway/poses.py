"""Trial rotations and hulls of a ship, with the prior that ships and waves give them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sarmti.core import FloatArray, IntArray
from sarmti.refocus.geometry import Sight
from sarmti.refocus.seaway.gate import Gate
from sarmti.refocus.seaway.series import PERIODS, root

#: Kinds of motion: the prior probability, the starts of the search, and in degrees the rms turn in a second,
#: yaw, roll and pitch. The last row is that of a ship of 50 m in waves of 1 m.
KINDS = np.array(
    [
        (0.60, 2, 0.0, 0.0, 0.0, 0.0),  # holds its attitude
        (0.10, 5, 1.5, 0.0, 0.0, 0.0),  # turns in a calm
        (0.05, 6, 1.5, 0.5, 0.0, 0.0),  # turns and yaws
        (0.10, 3, 0.1, 0.1, 0.3, 0.1),  # a large ship in a slight sea
        (0.15, 12, 1.0, 0.5, 1.7, 0.6),  # a small ship, or a rough sea
    ]
)
#: Median and deviation of the logarithm: of the scatterers' rms distance along the hull in m, and of their
#: spread across it and in height over that. A median ship is 80 m long, six times its beam.
_HULL = np.array([(23.0, 0.8), (0.17, 0.35), (0.14, 0.6)])
#: What a unit of the hull's first size adds to the logarithm of its length.
LENGTH_UNIT = _HULL[0, 1]
_ROUGHNESS = 0.6  # deviation of the logarithm of an angle's size within one kind
# Radians rms. A roll leans what is high, so a deckhouse at one end shears a hull taken for a Gaussian.
_SHEAR = 0.2  # the heading's error on rolling hulls whose likelihood claims far less


@dataclass(frozen=True, kw_only=True, eq=False)
class Poses:
    """Trial motions and hulls, one a row.

    The `values` are the rate of turn, the terms of the turn and of the tilt that waves cause, and the hull's
    three sizes, each in a unit about as large as its prior; and last the heading in radians.
    """

    gate: Gate
    values: FloatArray  # (row, parameter)
    kinds: IntArray  # (row,) into KINDS
    seas: FloatArray  # (row, 4) factors on the kind's yaw, roll and pitch, and on the frequency of the waves
    modes: FloatArray  # (term, mode) the shapes that waves give an angle, largest first
    sight_angles: FloatArray  # (2, term) bearing and depression of the line of sight, over the sea
    slip: float  # rad/s rms by which that bearing's rate is in doubt, since the ship's velocity is
    shake: float  # rad rms by which the ship's own heave and sway turn the line of sight

    @classmethod
    def starts(cls, gate: Gate, sight: Sight, *, slip: float, shake: float, rng: np.random.Generator) -> Self:
        """Some of each kind, for a ship that sails about as the point of `sight` does."""
        series, lines = gate.series, sight.position - sight.positions
        angles = np.unwrap(np.arctan2(lines[:, 0], lines[:, 1])), np.arcsin(-lines[:, 2] / sight.ranges)
        modes = root(series.any_waves)[:, :-1]
        kinds = np.repeat(np.arange(len(KINDS)), KINDS[:, 1].astype(int))
        values = np.zeros((len(kinds), 2 * modes.shape[1] + 5))
        values[:, :-4] = rng.normal(size=(len(kinds), values.shape[1] - 4))
        values[:, -1] = np.pi * (np.sqrt(5) - 1) / 2 * np.arange(len(kinds))  # by the golden ratio, so evenly
        return cls(
            gate=gate,
            values=values,
            kinds=kinds,
            seas=np.ones((len(kinds), 4)),
            modes=modes,
            sight_angles=np.linalg.lstsq(series.at(sight.elapsed), np.transpose(angles))[0].T,
            slip=slip,
            shake=shake,
        )

    def __getitem__(self, rows: IntArray) -> Self:
        return replace(self, values=self.values[rows], kinds=self.kinds[rows], seas=self.seas[rows])

    def in_any_sea(self, count: int, rng: np.random.Generator) -> Self:
        """The same poses, each run of `count` rows in seas that sample the sizes and periods evenly."""
        from scipy.special import ndtri

        shares = rng.permuted(np.tile((np.arange(count) + 0.5) / count, (4, 1)), axis=1).T
        periods = PERIODS[0] * (PERIODS[-1] / PERIODS[0]) ** shares[:, 3:]
        usual = PERIODS[1]  # which rules the higher modes of waves of any period
        seas = np.hstack([np.exp(_ROUGHNESS * ndtri(shares[:, :3])), usual / periods])
        return replace(self, seas=np.tile(seas, (len(self.kinds) // count, 1)))

    @property
    def turn_rate(self) -> FloatArray:
        """(row,) to starboard, in rad/s."""
        return self.values[:, 0] * np.radians(KINDS[self.kinds, 2])

    @property
    def wander(self) -> FloatArray:
        """(row,) rms rate of a yaw so slow that it passes for a part of the turn, in rad/s."""
        return np.radians(KINDS[self.kinds, 3]) * 2 * np.pi / PERIODS[-2]

    @property
    def heading(self) -> FloatArray:
        """(row,) of the hull at mid-aperture, towards either end."""
        return self.values[:, -1]

    @property
    def shear(self) -> FloatArray:
        """(row,) rms error of the heading that the likelihood does not show, in radians."""
        return _SHEAR * (KINDS[self.kinds, 4] > 0)

    @property
    def spread(self) -> FloatArray:
        """(row, 3) rms distance of the scatterers forward, to starboard and up, in m."""
        sizes = _HULL[:, 0] * np.exp(_HULL[:, 1] * self.values[:, -4:-1].clip(-6, 6))
        sizes[:, 1:] *= sizes[:, :1]
        return sizes

    def whitened(self) -> tuple[FloatArray, FloatArray]:
        """(row, parameter - 1) the values as independent deviates, and (row,) the logarithm of their scale.

        The line of sight sees only two of the three angles. How roll and pitch mix in them tells the heading.
        """
        (bearing, grazing), count = self.sight_angles[:, 0], self.modes.shape[1]
        sine, cosine = np.sin(bearing - self.heading), np.cos(bearing - self.heading)
        yaw, roll, pitch = self._rocking(self.seas[:, :3]).T
        turn = np.array([yaw, np.tan(grazing) * cosine * roll, -np.tan(grazing) * sine * pitch])
        turn, tilt = np.array([turn, [0 * yaw, sine * roll, cosine * pitch]]) / self._units.T[:, None]
        tilt_size = np.linalg.norm(tilt, axis=0)[:, None]
        slope = np.sum(turn * tilt, axis=0)[:, None] / tilt_size**2
        turn_size = np.linalg.norm(turn - slope.T * tilt, axis=0)[:, None]
        # Beyond the cycles that the aperture holds, each mode is a higher derivative of the wave.
        first = max(int(4 * self.gate.series.half / PERIODS[-1]), 0)
        quick = self.seas[:, 3:] ** np.maximum(np.arange(count) - first, 0).clip(max=6)
        rate, turns, tilts, hull = np.split(self.values[:, :-1], np.cumsum([1, count, count]), axis=1)
        waves = (turns - slope * tilts) / (turn_size * quick), tilts / (tilt_size * quick)
        return np.hstack([rate, *waves, hull]), np.log(turn_size * tilt_size * quick**2).sum(axis=1)

    def angles(self, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """(row, time) how far the ship has turned to starboard since mid-aperture, and its far side risen."""
        series, count = self.gate.series, self.modes.shape[1]
        shapes = (series.at(times) - series.at([0.0])) @ self.modes
        terms = self.values[:, 1 : 1 + 2 * count].reshape(-1, 2, count) * self._units[..., None]
        rates = self.values[:, 0] * np.hypot(np.radians(KINDS[self.kinds, 2]), self.slip)
        return terms[:, 0] @ shapes.T + np.outer(rates, times), terms[:, 1] @ shapes.T

    def lines(self, times: FloatArray) -> FloatArray:
        """(row, time, 3) the line of sight in the ship: forward, to starboard and up."""
        bearing, depression = self.sight_angles @ self.gate.series.at(times).T
        turn, tilt = self.angles(times)
        aspect, grazing = bearing - turn - self.heading[:, None], depression + tilt
        level = np.cos(grazing)
        return np.stack([level * np.cos(aspect), level * np.sin(aspect), -np.sin(grazing)], axis=-1)

    @cached_property
    def loadings(self) -> FloatArray:
        """(row, term, 3) path in radians of a scatterer one `spread` forward, to starboard and up."""
        series = self.gate.series
        return (series.projection * self.gate.wavenumbers).T @ self.lines(series.nodes) * self.spread[:, None]

    def _rocking(self, factors: FloatArray | float) -> FloatArray:
        """(row, 3) rms yaw, roll and pitch as the line of sight sees them, in radians."""
        return np.hypot(np.radians(KINDS[self.kinds, 3:]) * factors, self.shake + 1e-9)

    @property
    def _units(self) -> FloatArray:
        """(row, 2) of the terms of the turn and of the tilt, in radians."""
        yaw, roll, _ = self._rocking(1.0).T
        return np.column_stack([np.hypot(yaw, roll), roll])
