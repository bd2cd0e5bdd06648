"""What the clutter shows of the beam's centre: its Doppler, the slope of that, and its phases."""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.fft

from sarmti.core import ComplexArray, Echoes, FloatArray, taper
from sarmti.core.geometry import Platform, dot
from sarmti.core.radar import SPEED_OF_LIGHT

_PULSES = 64  # in one spectrum: a ship then fills few Doppler bins, and the clutter several
_MOST_RANGES = 1024  # from the middle of the swath, so that the runs of pulses can spread over time
_GROUPS = 8  # of range bins, whose scatter gives each deviation
_BRIGHT = 8.0  # times the median of its Doppler bin: a power that 1 in 250 cells of speckle exceeds
#: The least share of the power that must lean to one Doppler. Below it, an uneven receiver could be the
#: cause.
_FAINTEST = 0.03


class Centroid(NamedTuple):
    """Dopplers are closing speeds in m/s, each with its deviation, which is infinite without clutter."""

    folded: (
        float  # less that of still water in the nominal direction; known but for multiples of the blind speed
    )
    folded_error: float
    absolute: float  # from the difference between the halves of the band
    absolute_error: float
    spread: float  # standard deviation of the spectrum; NaN where it fills the PRF
    offsets: FloatArray  # of the channels that see a common echo: the clutter, or else the ships
    phasors: ComplexArray  # of that echo


def clutter_centroid(echoes: Echoes, nominal: float, sea_height: float | None, most_samples: int) -> Centroid:
    """Measure about `most_samples` samples, spread over the echoes. `nominal` is a direction cosine."""
    radar, (channels, pulses, ranges) = echoes.radar, echoes.shape
    length, width, blind = min(_PULSES, pulses), min(_MOST_RANGES, ranges), radar.wavelength * radar.prf / 2
    runs = min(max(most_samples // (channels * length * width), 2), pulses // length)
    starts, columns = np.linspace(0, pulses - length, runs).astype(int), slice((ranges - width) // 2, None)
    columns = slice(columns.start, columns.start + width)
    samples = np.stack([echoes.read(slice(start, start + length), columns) for start in starts], axis=1)
    nothing = Centroid(0.0, np.inf, 0.0, np.inf, np.nan, np.zeros(0), np.zeros(0, complex))
    bins = int(width * min(echoes.range_spacing / radar.range_resolution, 1.0) / 2)
    if bins < 2 * _GROUPS or not 1e-30 < (peak := float(np.abs(samples.view(np.float32)).max())) < 1e30:
        return nothing

    cells, separation = _half_bands(samples, peak, bins)
    power = np.square(np.abs(cells))  # (channel, run, doppler, half, range)
    total = power.sum(axis=(0, 3))
    faint = total <= _BRIGHT * np.median(total[..., :: max(1, bins // 32)], axis=-1, keepdims=True)
    turns = np.exp(2j * np.pi * np.arange(length) / length).astype(np.complex64)
    power *= faint[:, :, None]
    real, imaginary, level = np.tensordot(np.array([turns.real, turns.imag, abs(turns)]), power, (1, 2))
    platform = Platform.at(
        echoes.trajectory, echoes.trajectory.times[starts + length // 2], radar.look, sea_height
    )
    reach = np.linspace(echoes.ranges[columns][0], echoes.ranges[columns][-1], bins)
    still = dot(platform.velocity[:, None], platform[:, None].sight(reach, nominal))
    # Each range bin counts alike, since waves light some far more than others.
    level = level.sum(axis=(0, 2), dtype=float) + np.finfo(float).tiny
    leaning = (real + 1j * imaginary) * (np.exp(-2j * np.pi * still / blind) / level)[:, None]
    groups = np.stack([part.sum(axis=(1, 3)) for part in np.array_split(leaning, _GROUPS, axis=-1)])
    whole, (lower, upper) = groups.sum(axis=(1, 2)), groups.sum(axis=1).T

    if abs(whole.sum()) < _FAINTEST * runs * bins or abs(whole.mean()) < 6 * whole.std(ddof=1) / np.sqrt(
        _GROUPS
    ):
        offsets, phasors = _phases(cells, ~faint, np.array(radar.channel_offsets))
        return nothing._replace(offsets=offsets, phasors=phasors)
    strength = np.abs(groups.sum(axis=(0, 2)))
    live = strength > 0.1 * strength.max()
    gearing = radar.carrier_frequency / (separation * SPEED_OF_LIGHT / (2 * width * echoes.range_spacing))
    # A bright coast pulls the centroid at some ranges or times, and that does not average out.
    periods = np.array([part.sum() for part in np.array_split(leaning, min(runs, _GROUPS), axis=1)])
    per_radian = blind / (2 * np.pi)
    return Centroid(
        per_radian * np.angle(whole.sum()),
        per_radian * max(_scatter(whole), _scatter(periods)),
        per_radian * gearing * np.angle(np.vdot(lower, upper)),
        per_radian * gearing * _scatter(upper * lower.conj()) / np.sqrt(_GROUPS),
        _spread(total * faint, level, still / blind) * blind,
        *_phases(cells[live], faint, np.array(radar.channel_offsets)[live]),
    )


def _half_bands(samples: ComplexArray, peak: float, bins: int) -> tuple[ComplexArray, float]:
    """(channel, run, doppler, half, range) cells of each half of the band, and their distance in bins.

    The halves are tapered, lest the range sidelobes of a bright ship pass for clutter.
    """
    samples *= (taper("hann", samples.shape[2], periodic=True) / peak).astype(np.float32)[:, None]
    spectra = scipy.fft.fft(samples, overwrite_x=True)
    halves = np.stack([spectra[..., -bins:], spectra[..., :bins]], axis=-2)
    halves *= np.sqrt(taper("hann", bins, periodic=True)).astype(np.float32)
    shape = np.mean(
        np.square(np.abs(halves[:, :, :: max(1, halves.shape[2] // 8)])), axis=(0, 1, 2), dtype=float
    )
    lower, upper = shape @ np.arange(bins) / (shape.sum(axis=1) + np.finfo(float).tiny)
    return scipy.fft.fft(
        scipy.fft.ifft(halves, overwrite_x=True), axis=2, overwrite_x=True
    ), bins + upper - lower


def _spread(power: FloatArray, level: FloatArray, centres: FloatArray) -> float:
    """Width in PRFs of a Gaussian with the correlation that (run, doppler, range) spectra have at two lags.

    Their ratio is free of the noise. `level` and `centres` (run, range) are each spectrum's power and shift.
    """
    lags = np.array([1, 2])[:, None, None]
    sums = np.moveaxis(scipy.fft.rfft(power, axis=1)[:, 1:3], 1, 0).conj()
    first, second = np.abs(np.mean(sums / level * np.exp(-2j * np.pi * lags * centres), axis=(1, 2)))
    return float(np.sqrt(np.log(first / second) / 6) / np.pi) if _FAINTEST < second < first else np.nan


def _scatter(phasors: ComplexArray) -> float:
    """Standard deviation of the angles of some phasors."""
    return float(np.angle(phasors * phasors.sum().conj()).std(ddof=min(len(phasors) - 1, 1)))


def _phases(cells: ComplexArray, chosen: np.ndarray, offsets: FloatArray) -> tuple[FloatArray, ComplexArray]:
    """Offsets, and phasors of the chosen cells from neighbour to neighbour; none without coherence."""
    order = np.argsort(offsets)
    lines = [(cells[channel] * chosen[:, :, None]).ravel() for channel in order] if len(order) > 1 else []
    steps = np.array([np.vdot(first, second) for first, second in itertools.pairwise(lines)], complex)
    power = np.array([np.vdot(line, line).real for line in lines], float)
    if not lines or np.any(np.abs(steps) <= 2 * _FAINTEST * np.sqrt(power[:-1] * power[1:])):
        return np.zeros(0), np.zeros(0, complex)
    return offsets[order], np.cumprod(np.append(1, steps / np.abs(steps)))
