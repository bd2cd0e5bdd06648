"""Cuts a recording down to what the scene needs: its ranges, its band, and as few pulses as sample it."""

from collections.abc import Iterator

import numpy as np
import scipy.fft

from sarmti.core import SPEED_OF_LIGHT, ComplexArray, Echoes, FloatArray, Grid, InputError, PhaseHistory
from sarmti.kernels.threads import get_threads, spans
from sarmti.numerics.spectra import phasors

_PULSES_A_READ = 512
_MARGIN_CELLS = 16
_MIN_LOOKS = 200
# Most phase, in radians, that a reflector may gain within one look. It then loses 3% of its amplitude.
_PHASE_A_LOOK = 0.8


def wavenumbers(frequencies: FloatArray) -> FloatArray:
    """Two-way wavenumbers, in radians a metre of range."""
    return 4 * np.pi / SPEED_OF_LIGHT * frequencies


def outline(grid: Grid) -> FloatArray:
    """(9, 3) centre, then corners and middles of the edges, of a grid at its mean height."""
    x, y = (np.array([(axis[0] + axis[-1]) / 2, axis[0], axis[-1]]) for axis in (grid.x, grid.y))
    return np.column_stack([np.repeat(x, 3), np.tile(y, 3), np.full(9, np.mean(grid.z))])


def distances(positions: FloatArray, points: FloatArray) -> FloatArray:
    """(position, point) ranges, in m."""
    return np.sqrt(sum(np.subtract.outer(positions[:, i], points[:, i]) ** 2 for i in range(3)))


def presum(
    data: Echoes | PhaseHistory, times: FloatArray, positions: FloatArray, grid: Grid, *, drift: float
) -> PhaseHistory | None:
    """Average runs of pulses into looks at the centre of the grid. Pulses that hold only zeros are left out.

    Parameters
    ----------
    data, grid
        The recording and the scene.
    times, positions
        (pulse,) and (pulse, 3): the path as far as it is known.
    drift
        How far that path may be off at its end, in m.

    Returns
    -------
    PhaseHistory or None
        Looks on rising, even frequencies, with a mean power of 1; None if every pulse is empty.
    """
    ranges = distances(positions, outline(grid))
    centre, offsets = ranges[:, 0], ranges - ranges[:, :1]
    if isinstance(data, Echoes):
        frequencies, blocks = _gated_spectra(data, centre, np.abs(offsets).max() + drift)
    else:
        frequencies, blocks = _sorted_spectra(data)
    wavenumber = wavenumbers(frequencies)
    rate = max(np.abs(np.diff(offsets, axis=0) / np.diff(times)[:, None]).max(), 2 * drift / np.ptp(times))
    interval = np.median(np.diff(times))
    length = max(1, int(min(_PHASE_A_LOOK / (wavenumber[-1] * rate * interval), len(times) / _MIN_LOOKS)))
    look = np.unique(((times - times[0]) / interval + 0.5) // length, return_inverse=True)[1]

    sums, present = np.zeros((look[-1] + 1, len(frequencies)), complex), np.zeros(len(times))
    for pulses, spectra, reference in blocks:
        present[pulses] = spectra.any(axis=1)
        turned = spectra * phasors(np.outer(centre[pulses] - reference, wavenumber))
        members, starts = np.unique(look[pulses], return_index=True)
        sums[members] += np.add.reduceat(turned, starts, dtype=complex)
    counts = np.bincount(look, present)
    if not (kept := counts > 0).any():
        return None
    means, middles = sums[kept] / counts[kept, None], np.bincount(look, present * times)[kept] / counts[kept]
    places = np.column_stack([np.interp(middles, times, axis) for axis in positions.T])
    return PhaseHistory(
        samples=means / np.sqrt(np.mean(np.abs(means) ** 2)),
        frequencies=frequencies,
        positions=places,
        reference_range=distances(places, outline(grid)[:1])[:, 0],
        times=middles,
    )


#: Runs of pulses, their (pulse, frequency) spectra, and the (pulse,) ranges to which those are referred.
_Blocks = Iterator[tuple[slice, ComplexArray, FloatArray]]


def _gated_spectra(echoes: Echoes, centre: FloatArray, reach: float) -> tuple[FloatArray, _Blocks]:
    """The spectra, within the band, of the samples that lie within `reach` of the `centre` ranges."""
    radar, spacing, recorded = echoes.radar, echoes.range_spacing, echoes.shape[2]
    half = int(np.ceil((reach + _MARGIN_CELLS * max(radar.range_resolution, spacing)) / spacing))
    width = scipy.fft.next_fast_len(2 * half)
    first = np.rint((centre - echoes.near_range) / spacing).astype(int) - width // 2
    if first.min() >= recorded or first.max() + width <= 0:
        raise InputError(
            f"grid must lie within the recorded ranges, {echoes.ranges[0]:.0f} to {echoes.ranges[-1]:.0f} m, "
            f"but its centre is {centre.min():.0f} to {centre.max():.0f} m away"
        )
    baseband = scipy.fft.fftfreq(width, 2 * spacing / SPEED_OF_LIGHT)
    band = np.argsort(baseband)[np.abs(np.sort(baseband)) <= radar.bandwidth / 2]

    def blocks() -> _Blocks:
        for pulses in spans(len(centre), _PULSES_A_READ):
            index = first[pulses, None] + np.arange(width)
            low, high = np.clip([index.min(), index.max()], 0, recorded - 1)
            block = echoes.read(pulses, slice(low, high + 1))[0]
            gate = np.take_along_axis(block, np.clip(index, low, high) - low, axis=1)
            gate[(index < 0) | (index >= recorded)] = 0
            start = echoes.near_range + spacing * first[pulses]
            spectra = scipy.fft.fft(gate, norm="forward", workers=get_threads())[:, band]
            yield pulses, spectra * phasors(4 * np.pi / radar.wavelength * start[:, None]), start

    return radar.carrier_frequency + baseband[band], blocks()


def _sorted_spectra(history: PhaseHistory) -> tuple[FloatArray, _Blocks]:
    order = np.argsort(history.frequencies)
    given = history.frequencies[order]
    even = np.linspace(given[0], given[-1], len(given))
    if len(given) < 8 or np.abs(given - even).max() >= 0.05 * (even[1] - even[0]):
        raise InputError(f"frequencies must be at least 8 and evenly spaced, got {len(given)} that are not")
    runs = spans(len(history.samples), _PULSES_A_READ)
    return even, ((run, history.samples[run][:, order], history.reference_range[run]) for run in runs)
