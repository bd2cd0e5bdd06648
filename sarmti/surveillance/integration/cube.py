"""The levels of all beams of a segment, laid out for the search."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarmti.core import BoolArray, FloatArray, IntArray, wrap
from sarmti.detection import Cells, RangeDopplerMaps
from sarmti.kernels.scratch import scratch
from sarmti.kernels.threads import parallel_map
from sarmti.multichannel import AntennaArray, BeamMaps
from sarmti.surveillance.integration.hypotheses import Hypotheses
from sarmti.surveillance.integration.levels import UNIT, fill_levels

#: Distances in resolution cells of the paths beside a path, which show the sidelobes of a strong target.
RANGE_FLANK = np.arange(3, 27, 2)


@dataclass(frozen=True, kw_only=True)
class Cube:
    """The levels of all beams, with a margin in range, and which beam looks where."""

    levels: NDArray[np.uint8]  # (beam, map, doppler, margin + range + margin)
    margin: int
    recorded: BoolArray  # (map, range)
    detected: BoolArray  # (map, doppler, range) what the detector found in one CPI
    land: BoolArray  # (map, range)
    oversampling: float
    nearest: IntArray  # (doppler, direction) the beam for each of a fine grid of directions
    fineness: float  # the step of that grid, in direction cosine
    looks: FloatArray  # the places on it of the directions to try

    @classmethod
    def of(cls, beams: Sequence[RangeDopplerMaps], found: Sequence[Cells], plans: list[Hypotheses]) -> "Cube":
        """Lay out the `beams`, in which the detector has `found` cells, with room for all the `plans`."""
        maps = beams[0]
        oversampling = max(maps.radar.range_resolution / maps.range_spacing, 1.0)
        walk = max(np.abs(p.offsets(p.dopplers[[0, -1], None], p.bends[[0, -1]])[1]).max() for p in plans)
        margin = int(walk + (RANGE_FLANK[-1] + 8) * oversampling)
        count, dopplers, ranges = maps.power.shape
        levels = scratch("levels", (len(beams), count, dopplers, ranges + 2 * margin), np.uint8)
        levels[..., :margin] = levels[..., -margin:] = UNIT
        inner = levels[..., margin:-margin]
        land = parallel_map(lambda pair: fill_levels(*pair), zip(beams, inner, strict=True))[0]
        detected = np.zeros(maps.power.shape, bool)
        for cells in found:
            sure = slice(None) if cells.diffuse is None else ~cells.diffuse
            detected[cells.map[sure], cells.doppler_bin[sure], cells.range_bin[sure]] = True

        nearest, fineness, looks = np.zeros((dopplers, 1), np.int64), np.inf, np.zeros(1)
        if len(beams) > 1:
            array = AntennaArray.of(maps.radar)
            directions = np.array([beam.direction for beam in beams if isinstance(beam, BeamMaps)])
            fineness, centre = array.resolution / 8, float(np.median(directions))
            reach = min(0.45 * len(beams) * array.resolution, array.ambiguity / 2) / fineness
            sweep = int(reach + max(np.abs(p.drift).max() * p.turn for p in plans) / fineness) + 1
            grid = centre + fineness * np.arange(-sweep, sweep + 1)
            nearest = np.abs(wrap(directions[..., None] - grid, array.ambiguity)).argmin(axis=0)
            looks = sweep + 4.0 * np.arange(-(reach // 4), reach // 4 + 1)  # half the resolution apart
        return cls(
            levels=levels,
            margin=margin,
            recorded=maps.recorded,
            detected=detected,
            land=land,
            oversampling=oversampling,
            nearest=nearest,
            fineness=fineness,
            looks=looks,
        )

    def is_open_water(self, rows: IntArray, columns: IntArray) -> bool:
        """Whether most of these cells lie off the land. A town is full of steady points."""
        return bool(self.land[rows, np.clip(columns, 0, self.land.shape[1] - 1)].mean() < 0.5)

    def longest_detection(self, rows: IntArray, bins: IntArray, columns: IntArray) -> int:
        """The most CPIs in a row in which the detector found a cell beside the given (cpi,) ones."""
        _, dopplers, ranges = self.detected.shape
        reach = round(2 * self.oversampling)
        beside = np.clip(columns[:, None, None] + np.arange(-reach, reach + 1), 0, ranges - 1)
        around = (bins[:, None, None] + np.arange(-1, 2)[:, None]) % dopplers
        missed = np.flatnonzero(~self.detected[rows[:, None, None], around, beside].any(axis=(1, 2)))
        return int(np.diff(missed, prepend=-1, append=len(rows)).max()) - 1

    def tables(self, plan: Hypotheses, start: int) -> tuple[Any, ...]:
        """What the kernels need to follow the paths of one tile."""
        drift, walk = plan.offsets(np.zeros(len(plan.bends)), plan.bends)
        turn = plan.turn / self.fineness * plan.drift
        aims = np.clip(np.round(self.looks[:, None] + turn), 0, self.nearest.shape[1] - 1).astype(np.int64)
        return start, plan.dopplers, drift, walk + self.margin, plan.step * plan.time, aims, self.nearest
