"""Find the paths whose summed power exceeds a threshold, and the cells that lie on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sarmti.core import BoolArray, Echoes, FloatArray, InputError, IntArray, wrap
from sarmti.detection import Cells, RangeDopplerMaps
from sarmti.kernels import path_sums
from sarmti.kernels.scratch import scratch
from sarmti.kernels.threads import parallel_map
from sarmti.multichannel import AntennaArray, BeamMaps
from sarmti.surveillance.integration.hypotheses import Hypotheses, dwell_time, hypotheses
from sarmti.surveillance.integration.levels import FLANK, MOST_CPIS, UNIT, fill_levels, sum_thresholds
from sarmti.surveillance.settings import Settings

#: Chance of a false path for each cell of each CPI: the bound that the tracker's default sets on its own.
_FALSE_PATHS = 1e-11
#: Fewer limited levels than this cannot reach a threshold.
_FEWEST_CPIS = 4
#: Range bins that share their hypotheses. The cells of their paths then stay in the processor's cache.
_TILE = 512
#: Distances in resolution cells of the paths beside a path, which show sidelobes and land.
_RANGE_FLANK = np.arange(3, 27, 2)
#: Deviation of a Gaussian like a target's power: in bins under a Hann window, and in resolution cells.
_DOPPLER_WIDTH, _RANGE_WIDTH = 0.6, 0.38


def segment_time(opening: Echoes, settings: Settings) -> float:
    """The least time in s that a segment must last: that of two windows, which overlap by half."""
    if settings.integration_time is None:
        return 0.0
    cpi, time = settings.cpi_length / opening.radar.prf, min(settings.integration_time, dwell_time(opening))
    if round(time / cpi) < _FEWEST_CPIS:
        raise InputError(
            f"integration_time, and the time in the beam, must hold {_FEWEST_CPIS} CPIs of {cpi:.3g} s, "
            f"got {time:.3g} s"
        )
    return 1.5 * min(time, MOST_CPIS * cpi)


def with_faint_cells(
    found: Sequence[Cells],
    beams: Sequence[RangeDopplerMaps],
    echoes: Echoes,
    *,
    integration_time: float,
    sea_height: float | None,
) -> list[Cells]:
    """The cells `found` in each beam, and after them one cell a CPI along each path that holds a target.

    Windows of `integration_time`, or of the time in the beam if that is shorter, overlap by half.
    """
    maps = beams[0]
    count = round(min(integration_time, dwell_time(echoes)) * maps.doppler_spacing)
    count = min(count, len(maps.cpi), MOST_CPIS)
    if count < _FEWEST_CPIS or not maps.cells:
        return list(found)
    spare = len(maps.cpi) - count
    starts = np.linspace(0, spare, -(-2 * spare // count) + 1).round().astype(int).tolist()
    edges = np.linspace(0, len(maps.range), -(-len(maps.range) // _TILE) + 1).round().astype(int).tolist()
    tiles = [slice(*pair) for pair in pairwise(edges)]
    plans = [
        [hypotheses(echoes, maps, slice(start, start + count), tile, sea_height) for tile in tiles]
        for start in starts
    ]
    cube = _Cube.of(beams, found, [plan for row in plans for plan in row])
    windows = parallel_map(lambda pair: _search(cube, *pair, tiles), zip(starts, plans, strict=True))
    paths = [path for window in windows for path in window]
    beam, row, doppler, column = np.concatenate([np.empty((4, 0), np.int64), *paths], axis=1)
    scnr = np.maximum(cube.levels[beam, row, doppler, column + cube.margin], 1) / UNIT
    return [
        Cells(
            map=np.append(cells.map, row[own]),
            doppler_bin=np.append(cells.doppler_bin, doppler[own]),
            range_bin=np.append(cells.range_bin, column[own]),
            scnr=np.append(cells.scnr, scnr[own]),
            tested=cells.tested,
            diffuse=None if cells.diffuse is None else np.append(cells.diffuse, np.zeros(own.sum(), bool)),
        )
        for cells, own in zip(found, beam == np.arange(len(found))[:, None], strict=True)
    ]


@dataclass(frozen=True, kw_only=True)
class _Cube:
    """The levels of all beams, with a margin in range, and which beam looks where."""

    levels: NDArray[np.uint8]  # (beam, map, doppler, margin + range + margin)
    margin: int
    recorded: BoolArray  # (map, range)
    detected: BoolArray  # (map, doppler, range) what the detector found in one CPI
    oversampling: float
    nearest: IntArray  # (doppler, direction) the beam for each of a fine grid of directions
    fineness: float  # the step of that grid, in direction cosine
    looks: FloatArray  # the places on it of the directions to try

    @classmethod
    def of(
        cls, beams: Sequence[RangeDopplerMaps], found: Sequence[Cells], plans: list[Hypotheses]
    ) -> "_Cube":
        maps = beams[0]
        oversampling = max(maps.radar.range_resolution / maps.range_spacing, 1.0)
        walk = max(np.abs(p.offsets(p.dopplers[[0, -1], None], p.bends[[0, -1]])[1]).max() for p in plans)
        margin = int(walk + (_RANGE_FLANK[-1] + 8) * oversampling)
        count, dopplers, ranges = maps.power.shape
        levels = scratch("levels", (len(beams), count, dopplers, ranges + 2 * margin), np.uint8)
        levels[..., :margin] = levels[..., -margin:] = UNIT
        parallel_map(lambda pair: fill_levels(*pair), zip(beams, levels[..., margin:-margin], strict=True))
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
            oversampling=oversampling,
            nearest=nearest,
            fineness=fineness,
            looks=looks,
        )

    def tables(self, plan: Hypotheses, start: int) -> tuple[Any, ...]:
        """What the kernels need to follow the paths of one tile."""
        drift, walk = plan.offsets(np.zeros(len(plan.bends)), plan.bends)
        turn = plan.turn / self.fineness * plan.drift
        aims = np.clip(np.round(self.looks[:, None] + turn), 0, self.nearest.shape[1] - 1).astype(np.int64)
        return start, plan.dopplers, drift, walk + self.margin, plan.step * plan.time, aims, self.nearest


def _search(cube: _Cube, start: int, plans: list[Hypotheses], tiles: list[slice]) -> list[IntArray]:
    """The paths of one window, each as (4, cell) beam, map, Doppler bin and range bin."""
    count, width, found = len(plans[0].time), len(plans[0].dopplers) // 2, []
    sums = np.empty((len(cube.looks), width, tiles[-1].stop), np.uint16)
    tables = [cube.tables(plan, start) for plan in plans]
    for table, tile in zip(tables, tiles, strict=True):
        path_sums.plain_sums(cube.levels, table, tile.start, tile.stop, sums)
    recorded = cube.recorded[start : start + count].all(axis=0)
    if not recorded.any():
        return []
    # Each cell starts a path for two Dopplers, two ranges, each bend and each direction, twice a window.
    tried = 4 * len(plans[0].bends) * len(cube.looks) * 2 / count * width / cube.levels.shape[2]
    limits = sum_thresholds(sums[..., recorded], count, _FALSE_PATHS / tried)

    best, which = np.zeros(sums.shape[1:], np.float32), np.zeros((*sums.shape[1:], 4), np.int16)
    for table, tile in zip(tables, tiles, strict=True):
        path_sums.best_paths(cube.levels, table, tile.start, tile.stop, limits, best, which)
    if not best.any():
        return []
    rows, columns = np.nonzero((best > 0) & (best == ndimage.maximum_filter(best, 3)))
    claimed = np.zeros((count, *cube.levels.shape[2:]), bool)
    flanks = (
        FLANK[cube.levels.shape[2] > 2 * FLANK],
        np.round(_RANGE_FLANK * cube.oversampling).astype(np.int64),
    )
    edges, guard = [tile.stop for tile in tiles], round(1.5 * cube.oversampling + 0.5)
    for place in np.argsort(-best[rows, columns], kind="stable"):
        row, column = rows[place], columns[place]
        tile, (look, half, bend, between) = (
            np.searchsorted(edges, column, "right"),
            which[row, column].tolist(),
        )
        path = look, 2 * row + half, bend, column + between / 2
        cells = path_sums.claim(
            cube.levels, tables[tile], path, limits[look, row], UNIT, flanks, guard, claimed
        )
        if cells.size:
            plan = plans[tile]
            found.append(
                _cells(cube, plan, start, cells[0], plan.dopplers[path[1]], plan.bends[bend], path[3])
            )
    return found


def _cells(
    cube: _Cube, plan: Hypotheses, start: int, beams: IntArray, doppler: float, bend: float, column: float
) -> IntArray:
    """The (4, cell) cells of the refined path, for as long as its target shows."""
    dopplers, cpis = cube.levels.shape[2], np.arange(len(beams))
    steps, around = np.linspace(-0.6, 0.6, 7), np.arange(-2, 3)
    across = np.arange(-round(2 * cube.oversampling), round(2 * cube.oversampling) + 1)
    frequency, walk = plan.offsets(doppler, bend)
    rows = np.round(frequency).astype(int)[:, None] + around
    columns = np.round(column + walk).astype(int)[:, None] + across
    bins = (rows + dopplers // 2) % dopplers
    inside = np.clip(columns, 0, cube.recorded.shape[1] - 1)
    if (
        cube.detected[start + cpis[:, None, None], bins[:, 1:-1, None], inside[:, None]]
        .any(axis=(1, 2))
        .mean()
        > 0.9
    ):
        return np.empty((4, 0), np.int64)  # the detector has it already
    patch = cube.levels[
        beams[:, None, None], start + cpis[:, None, None], bins[..., None], cube.margin + columns[:, None]
    ]
    excess = patch / UNIT - 1

    def response(places: IntArray, centres: FloatArray, width: float) -> FloatArray:
        return np.exp(-0.5 * np.square((places - centres[..., None]) / width))

    # The response of a point, fitted to the levels: in Doppler, then in range.
    width = _RANGE_WIDTH * cube.oversampling
    profile = np.einsum("tdr,tr->td", excess, response(columns, column + walk, width))
    frequencies, walks = plan.offsets(doppler + steps[:, None], bend + 1.5 * steps)
    fits = response(rows, frequencies, _DOPPLER_WIDTH)
    at = np.unravel_index(np.argmax(_match(fits, profile)), fits.shape[:2])
    frequency, profile = frequencies[at], np.einsum("tdr,td->tr", excess, fits[at])
    places = column + walks[at] + steps[:, None] * cube.oversampling
    fits = response(columns, places, width)
    fit = np.argmax(_match(fits, profile))

    # The target shows over the run in which its evidence exceeds a third of its mean by the most.
    evidence = np.sum(fits[fit] * profile, axis=1)
    running = np.append(0, np.cumsum(evidence - evidence.mean() / 3))
    stop = np.argmax(running - np.minimum.accumulate(running))
    run = cpis[np.argmin(running[: stop + 1]) : stop]

    # The brightest of the four cells about the path keeps some of the scatter that the tracker judges by.
    near = (np.abs(rows - frequency[:, None]) < 1)[..., None] & (np.abs(columns - places[fit][:, None]) < 1)[
        :, None
    ]
    row, cell = np.divmod(np.argmax((patch * near).reshape(len(cpis), -1), axis=1), len(across))
    run = run[
        (inside[cpis, cell] == columns[cpis, cell])[run] & cube.recorded[start + run, inside[run, cell[run]]]
    ]
    return np.stack([beams[run], start + run, bins[run, row[run]], columns[run, cell[run]]])


def _match(responses: FloatArray, profile: FloatArray) -> FloatArray:
    """(...) output of the matched filters (..., cpi, cell) for the (cpi, cell) excess, over its noise."""
    return np.sum(responses * profile, axis=(-2, -1)) / np.sqrt(np.sum(responses**2, axis=(-2, -1)))
