"""The pulses of a CPI as its FFT needs them: evenly spaced in time, and with no walk through range."""

from dataclasses import replace

import numpy as np
import scipy.fft

from sarmti.core import Echoes, FloatArray, InputError, Trajectory
from sarmti.core.geometry import Platform, doppler_of, dot
from sarmti.kernels.threads import parallel_map, spans
from sarmti.numerics.spectra import phasors
from sarmti.numerics.uneven import interpolate_uneven

#: Intervals that differ by less than this many seconds are even: logs round their times to a microsecond.
_CLOCK = 1.1e-6
#: No pulse is made further than this many intervals from a true one. The CPI then counts as zero-filled.
_LONGEST_REACH = 3.5
#: Ghosts are kept away for Dopplers this many m/s from the sea's: a fast craft, at the edge of the beam.
_FASTEST = 30.0
_RANGES_A_TASK = 256


def even_times(times: FloatArray, prf: float, cpi_length: int) -> FloatArray:
    """The times of :func:`even_pulses`: the very array `times` if each whole CPI of it is evenly spaced."""
    steps = np.diff(times[: len(times) // cpi_length * cpi_length].reshape(-1, cpi_length))
    if not steps.size or np.ptp(steps) <= _CLOCK + 4 * np.spacing(np.abs(times).max()):
        return times
    runs = np.split(times, np.flatnonzero(np.diff(times) * prf > cpi_length) + 1)
    counts = [round((run[-1] - run[0]) * prf + 1) // cpi_length * cpi_length for run in runs]
    if not any(counts):
        raise InputError(
            f"echoes must hold runs of pulses as long as a CPI, {cpi_length / prf:g} s, got none from "
            f"{times[0]:g} to {times[-1]:g} s; give a smaller cpi_length"
        )
    return np.concatenate([run[0] + np.arange(count) / prf for run, count in zip(runs, counts, strict=True)])


def even_pulses(echoes: Echoes, cpi_length: int) -> Echoes:
    """Whole CPIs at the radar's PRF, from staggered or partly missing pulses; even echoes as they are.

    After a gap of a CPI or more, the CPIs start anew.
    """
    radar, path = echoes.radar, echoes.trajectory
    if (times := even_times(path.times, radar.prf, cpi_length)) is path.times:
        return echoes
    samples = echoes.read()
    if not (recorded := samples.any(axis=(0, 2))).all() and recorded.any():
        samples = samples[:, recorded]
    ticks = (path.times[recorded if recorded.any() else slice(None)] - path.times[0]) * radar.prf
    wanted = (times - path.times[0]) * radar.prf
    slots = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1.5) + 1)
    centre = doppler_of(-np.mean(_closing(echoes, times[[0, -1]])), radar.wavelength) / radar.prf
    reach = doppler_of(-_FASTEST, radar.wavelength) / radar.prf
    if np.ptp((ticks + 0.5) % 1) <= 2 * _CLOCK * radar.prf:  # on one grid, Dopplers a PRF apart are the same
        reach = 0.5

    def fill(columns: slice) -> np.ndarray:
        parts = [
            interpolate_uneven(samples[..., columns], ticks, run, centre, min(reach, 3.0)) for run in slots
        ]
        return np.concatenate(parts, axis=1)

    made = np.concatenate(parallel_map(fill, spans(samples.shape[2], _RANGES_A_TASK)), axis=2)
    nearest = np.rint(np.interp(wanted, ticks, np.arange(len(ticks)))).astype(int)
    made[:, np.abs(wanted - ticks[nearest]) > _LONGEST_REACH] = 0
    return replace(echoes, samples=made, trajectory=_resampled(path, times))


def without_walk(echoes: Echoes, cpi_length: int, sea_height: float | None) -> Echoes:
    """The echoes with each pulse moved in range, so that the beam's centre keeps its range within a CPI.

    Ranges are those of the middle of each CPI, and phases stay as they are. A walk of under one resolution
    cell, which costs under half a decibel beneath a taper, is left in.
    """
    count, ranges = echoes.shape[1] // cpi_length, echoes.shape[2]
    times = echoes.trajectory.times[: count * cpi_length].reshape(count, cpi_length)
    middle = times.mean(axis=1)
    walk = _closing(echoes, middle, sea_height)[:, None] * (times - middle[:, None])
    if not count or 2 * np.abs(walk).max() < max(echoes.radar.range_resolution, echoes.range_spacing):
        return echoes
    samples, moved = echoes.read(), np.empty((echoes.shape[0], count * cpi_length, ranges), np.complex64)
    length = scipy.fft.next_fast_len(ranges + int(np.abs(walk).max() / echoes.range_spacing) + 8, real=True)
    rates = (-2 * np.pi * scipy.fft.fftfreq(length, echoes.range_spacing)).astype(np.float32)

    def shift(cpi: int) -> None:
        pulses = slice(cpi * cpi_length, (cpi + 1) * cpi_length)
        spectra = scipy.fft.fft(samples[:, pulses], length)
        spectra *= phasors(np.outer(walk[cpi].astype(np.float32), rates))
        moved[:, pulses] = scipy.fft.ifft(spectra, overwrite_x=True)[..., :ranges]
        if not samples[0, pulses.start].all():  # zero-filled range bins must stay so, to be left out
            moved[:, pulses] *= samples[:, pulses].any(axis=1, keepdims=True)

    parallel_map(shift, range(count))
    return replace(echoes, samples=moved, trajectory=echoes.trajectory[: count * cpi_length])


def _closing(echoes: Echoes, times: FloatArray, sea_height: float | None = None) -> FloatArray:
    """Speed at which the antenna closes on the water at the beam's centre and mid-swath, in m/s."""
    platform = Platform.at(echoes.trajectory, times, echoes.radar.look, sea_height)
    cosine = np.sin(echoes.radar.squint or 0.0)
    return dot(platform.velocity, platform.sight(echoes.ranges.mean(), cosine))


def _resampled(path: Trajectory, times: FloatArray) -> Trajectory:
    from scipy.interpolate import make_interp_spline

    def at(values: FloatArray) -> FloatArray:
        return make_interp_spline(path.times, values, k=1)(times)

    attitudes = None if path.attitudes is None else at(np.unwrap(path.attitudes, axis=0))
    return replace(path, times=times, positions=at(path.positions), attitudes=attitudes)
