"""A smooth slant range at every pulse, from a track that has one noisy entry a CPI."""

import numpy as np

from sarmti.core import Echoes, FloatArray, Track
from sarmti.core.geometry import broadside, range_rate_of

_KNOT_SPACING = 8.0  # s: longer than most of a ship's rocking, shorter than an aircraft's turn


def range_law(echoes: Echoes, track: Track) -> FloatArray:
    """(pulse,) range of the tracked target at each pulse of `echoes`, in m.

    One spline is fitted to the track's ranges and, through its slope, to its Doppler frequencies. The
    aircraft's own jolts are known from the trajectory, so they are taken out before and put back after.
    """
    from scipy.interpolate import BSpline

    times, radar = echoes.trajectory.times, echoes.radar
    pieces = max(1, min(round(track.duration / _KNOT_SPACING), len(track) // 4))
    degree = min(3, len(track) // 2 + 1, len(times) - 1)
    ends = min(times[0], track.time[0]), max(times[-1], track.time[-1])
    knots = np.pad(np.linspace(*ends, pieces + 1), degree, mode="edge")
    basis = BSpline(knots, np.eye(pieces + degree), degree)
    at_pulses = basis(times)
    jolts = _jolts(echoes, track, at_pulses)

    step = float(np.median(np.diff(track.time)))
    range_error = max(radar.range_resolution, np.nan_to_num(track.range_extent).max() / 4)
    rate_error = radar.wavelength / 2 * max(1 / step, np.nan_to_num(track.doppler_extent).max() / 2)
    before, after = (np.interp(track.time + shift, times, jolts) for shift in (-step / 2, step / 2))
    ranges = track.range - track.range[0] - (before + after) / 2
    rates = range_rate_of(track.doppler, radar.wavelength) - (after - before) / step
    if not track.doppler_resolved:
        rates = rates + _folded_rate(track.time, ranges, rates, range_error, radar.wavelength * radar.prf / 2)
    trust = np.tile(np.where(track.predicted, 0.1, 1.0), 2) / np.repeat([range_error, rate_error], len(track))
    design = np.vstack([basis(track.time), basis(track.time, nu=1)]) * trust[:, None]
    coefficients = np.linalg.lstsq(design, np.concatenate([ranges, rates]) * trust)[0]
    return track.range[0] + at_pulses @ coefficients + jolts


def _jolts(echoes: Echoes, track: Track, basis: FloatArray) -> FloatArray:
    """(pulse,) range that the aircraft adds by leaving its smooth path, towards a target on the sea."""
    flight, radar = echoes.trajectory, echoes.radar
    path = flight.positions - flight.positions[0]
    smooth = basis @ np.linalg.lstsq(basis, path)[0]
    velocity = np.gradient(smooth, flight.times, axis=0)
    if not velocity[:, :2].any(axis=1).all():
        return np.zeros(len(path))
    down = np.clip(flight.positions[:, 2] / np.interp(flight.times, track.time, track.range), -1, 1)
    return -np.vecdot(path - smooth, broadside(velocity, radar.look, np.arcsin(down)))


def _folded_rate(
    times: FloatArray, ranges: FloatArray, rates: FloatArray, range_error: float, blind_speed: float
) -> float:
    """The multiple of the blind speed, in m/s, that the ranges show and the Doppler frequencies do not."""
    travel = np.append(0.0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2))
    centred = times - times.mean()
    slope = centred @ (ranges - travel) / (centred @ centred)
    if abs(slope) < 3 * range_error / np.linalg.norm(centred):
        return 0.0
    return blind_speed * round(slope / blind_speed)
