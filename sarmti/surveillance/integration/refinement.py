"""From a path of the search's grid to the cells of its target."""

import numpy as np

from sarmti.core import FloatArray, IntArray
from sarmti.detection import Cells
from sarmti.multichannel.internal import Path
from sarmti.surveillance.integration.cube import Cube
from sarmti.surveillance.integration.hypotheses import Hypotheses
from sarmti.surveillance.integration.levels import UNIT

#: Deviation of a Gaussian like a target's power: in bins under a Hann window, and in resolution cells.
_DOPPLER_WIDTH, _RANGE_WIDTH = 0.6, 0.38
#: Corrections to try, in bins. They reach past the next path of the grid.
_STEPS = np.linspace(-0.6, 0.6, 7)


def refined(
    cube: Cube, plan: Hypotheses, rows: IntArray, beams: IntArray, start: tuple[float, float, float]
) -> Path:
    """One cell a CPI, for as long as the target shows.

    The response of a point is fitted to the levels in the (cpi,) maps `rows` and `beams`, from the `start`
    values of Doppler, bend and range.
    """
    (doppler, bend, column), dopplers = start, cube.levels.shape[2]
    reach, width = round(2 * cube.oversampling), _RANGE_WIDTH * cube.oversampling
    frequency, walk = plan.offsets(doppler, bend)
    unfolded = np.round(frequency).astype(int)[:, None] + np.arange(-2, 3)
    bins = (unfolded + dopplers // 2) % dopplers
    columns = np.round(column + walk).astype(int)[:, None] + np.arange(-reach, reach + 1)
    place = beams[:, None, None], rows[:, None, None], bins[..., None], cube.margin + columns[:, None]
    patch = cube.levels[place] / UNIT

    profile = np.einsum("tdr,tr->td", patch - 1, _response(columns, column + walk, width))
    frequencies, walks = plan.offsets(doppler + _STEPS[:, None], bend + 1.5 * _STEPS)
    responses = _response(unfolded, frequencies, _DOPPLER_WIDTH)
    best = _best(responses, profile)
    frequency, profile = frequencies[best], np.einsum("tdr,td->tr", patch - 1, responses[best])
    places = column + walks[best] + _STEPS[:, None] * cube.oversampling
    responses = _response(columns, places, width)
    best = _best(responses, profile)
    run = _best_run(np.sum(responses[best] * profile, axis=1))

    # The brightest of the four cells about the path keeps some of the scatter that the tracker judges by.
    patch[np.abs(unfolded - frequency[:, None]) >= 1] = -1
    patch.swapaxes(1, 2)[np.abs(columns - places[best][:, None]) >= 1] = -1
    cpis, ranges = np.arange(len(rows)), cube.recorded.shape[1]
    row, cell = np.divmod(patch.reshape(len(rows), -1).argmax(axis=1), columns.shape[1])
    chosen, scnr = columns[cpis, cell], np.maximum(patch[cpis, row, cell], 1 / UNIT)
    run = run[((chosen >= 0) & (chosen < ranges) & cube.recorded[rows, chosen % ranges])[run]]
    cells = Cells(
        map=rows[run], doppler_bin=bins[run, row[run]], range_bin=chosen[run], scnr=scnr[run], tested=0
    )
    return Path(cells=cells, beam=beams[run], sweep=plan.sweep[run])


def _response(places: IntArray, centres: FloatArray, width: float) -> FloatArray:
    return np.exp(-0.5 * np.square((places - centres[..., None]) / width))


def _best(responses: FloatArray, profile: FloatArray) -> tuple[np.intp, ...]:
    """Which of the matched filters (..., cpi, cell) gives the (cpi, cell) excess the highest SNR."""
    snr = np.sum(responses * profile, axis=(-2, -1)) / np.sqrt(np.sum(responses**2, axis=(-2, -1)))
    return np.unravel_index(snr.argmax(), snr.shape)


def _best_run(evidence: FloatArray) -> IntArray:
    """The run of CPIs over which the evidence exceeds a third of its mean by the most."""
    running = np.append(0, np.cumsum(evidence - evidence.mean() / 3))
    stop = np.argmax(running - np.minimum.accumulate(running))
    return np.arange(np.argmin(running[: stop + 1]), stop)
