"""Channels that do not agree with the others: conjugated, late in range or in time, or dying."""

import numpy as np
import scipy.fft

from sarmti.conditioning.stretch import Stretch, power_of, pulse_correlation, scattered
from sarmti.core import ComplexArray, FloatArray
from sarmti.kernels.peaks import vertex

_PULSES, _BINS, _PATCHES = 64, 40, 6  # a probe of about 1000 independent samples of the usual clutter
_LAGS = 24  # pulses either way, over which two channels are correlated
_MOST_BINS, _MOST_PULSES = 4, 3  # by which a channel may be late
_COHERENT = 0.3  # mean coherence of the patches that is clutter; that of noise is about 0.05
#: Delays are good to a tenth of a pulse, and baselines to half a centimetre: a larger misfit is a fault.
_DELAY_ERROR, _BASELINE_ERROR = 0.3, 0.015
_BLOCK = 256  # pulses, over which the channels' powers agree to a few tenths of a decibel


def align_channels(stretch: Stretch) -> None:
    """Make neighbouring channels see the same clutter, at the delay that their baseline gives."""
    channels, pulses, ranges = stretch.samples.shape
    if channels < 2 or pulses < 2 * _PULSES or ranges < 16:
        return
    probe = _probe(stretch)
    order = [c for c in np.argsort(stretch.echoes.radar.channel_offsets, kind="stable") if probe[c].any()]
    if len(order) < 2:
        return
    spectra = scipy.fft.fft(probe, _PULSES + _LAGS + 8)
    pairs = [_match(spectra[a], spectra[b]) for a, b in zip(order, order[1:], strict=False)]
    if min(coherence.max() for coherence, _, _ in pairs) < _COHERENT:
        return
    # Each pair tells the second channel's state from the first's. Most channels are taken to be right.
    conjugated = np.cumsum([0, *(flipped for _, _, flipped in pairs)]) % 2 == 1
    conjugated ^= conjugated.mean() > 0.5
    shifts = np.cumsum([0, *(shift for _, shift, _ in pairs)])
    shifts -= max(shifts, key=shifts.tolist().count)
    delays = np.cumsum([0.0, *(_peak_lag(coherence) for coherence, _, _ in pairs)])
    late = _late_pulses(stretch, order, delays, max(coherence.max() for coherence, _, _ in pairs))
    for channel, flipped, shift, lag in zip(order, conjugated, shifts, late, strict=True):
        if flipped:
            np.conjugate(stretch.edit()[channel], out=stretch.samples[channel])
            stretch.note("conjugated_channel", f"channel {channel} was the conjugate of the others, and was turned")
        for axis, unit, steps in ((1, "range sample", shift), (0, "pulse", lag)):
            if steps:
                samples = stretch.edit()[channel]
                samples[...] = samples.take(np.arange(samples.shape[axis]) + steps, axis=axis, mode="clip")
                how = f"{abs(steps)} {unit}{'s' * (abs(int(steps)) > 1)} {'late' if steps > 0 else 'early'}"
                stretch.note("late_channel", f"channel {channel} was {how}, and was aligned")


def _probe(stretch: Stretch) -> ComplexArray:
    """(channel, patch, bin, pulse) samples, each bin of the same power, so that ships count little."""
    _, pulses, ranges = stretch.samples.shape
    bins = min(_BINS, ranges)
    firsts = scattered(pulses - _PULSES, _PATCHES)
    nearest = (np.arange(len(firsts)) * 5 % len(firsts) + 0.5) / len(firsts) * (ranges - bins)
    places = zip(firsts, nearest.astype(int), strict=True)
    probe = np.stack([stretch.samples[:, p : p + _PULSES, r : r + bins].mT for p, r in places], axis=1)
    probe *= stretch.scale
    return probe / np.sqrt(np.maximum(np.vecdot(probe, probe).real, 1e-30))[..., None]


def _match(first: ComplexArray, second: ComplexArray) -> tuple[FloatArray, int, bool]:
    """The coherence over lag of two channels' spectra, with the shift in range and conjugation that suit."""
    lags, bins = np.arange(-_LAGS, _LAGS + 1), first.shape[1]

    def coherence(shift: int, flipped: bool) -> FloatArray:
        other = np.roll(second[..., ::-1], 1, axis=-1).conj() if flipped else second
        ours, theirs = first[:, max(-shift, 0) : bins - max(shift, 0)], other[:, max(shift, 0) : bins + min(shift, 0)]
        products = scipy.fft.ifft((theirs * ours.conj()).mean(axis=1))[:, lags]
        return np.abs(products).mean(axis=0) * _PULSES / (_PULSES - np.abs(lags))

    tried = {(shift, False): coherence(shift, False) for shift in (0, -1, 1)}
    plain = tried[0, False].max()
    if plain < _COHERENT or plain < max(values.max() for values in tried.values()):
        shifts = range(-_MOST_BINS, _MOST_BINS + 1)
        tried = {(shift, flipped): coherence(shift, flipped) for flipped in (False, True) for shift in shifts}
    shift, flipped = max(tried, key=lambda key: tried[key].max())
    if tried[shift, flipped].max() < plain + 0.05:  # the deviation of noise
        shift, flipped = 0, False
    return tried[shift, flipped], shift, flipped


def _peak_lag(coherence: FloatArray) -> float:
    """The lag, in pulses, at which the coherence peaks; NaN if it has no clear peak."""
    peak = int(coherence.argmax())
    if not 0 < peak < 2 * _LAGS or coherence[[max(peak - 10, 0), min(peak + 10, 2 * _LAGS)]].max() > 0.7 * coherence[peak]:
        return np.nan
    return peak - _LAGS + float(vertex(*np.log(coherence[peak - 1 : peak + 2])))


def _late_pulses(stretch: Stretch, order: list[int], delays: FloatArray, coherence: float) -> list[int]:
    """By how many pulses each channel is late, given the delays at which they see the same clutter.

    A phase centre sees what the one ahead of it saw ``baseline / (2 * speed)`` earlier. A sea that churns
    shortens all those delays by one factor, so only a misfit that no such factor explains is a fault.
    """
    echoes, late = stretch.echoes, [0] * len(order)
    step = float(np.median(np.linalg.norm(np.diff(echoes.trajectory.positions[::16], axis=0), axis=1))) / 16
    if not np.isfinite(delays).all() or 2 * step < 2 * _BASELINE_ERROR or not stretch.weight:
        return late
    expected = -np.array(echoes.radar.channel_offsets)[order] / (2 * step)
    expected -= expected.mean()
    if not expected.any():
        return late
    # Churning also costs coherence: at least s * (1 - s) * (delay * width)**2 / 2 nepers for the factor s.
    correlation = (1 - np.sqrt(max(1 - 4 * abs(stretch.weight) ** 2, 0))) / (2 * abs(stretch.weight))
    width = _spectral_width(stretch, correlation)
    bound = -2 * np.log(min(coherence / correlation, 0.98)) / max(np.abs(np.diff(expected)).min() * width, 1e-9) ** 2
    least = 0.5 + np.sqrt(0.25 - 2 * bound) if bound < 0.125 else 0.0

    def misfit(measured: FloatArray) -> tuple[float, float]:
        factor = np.clip(measured @ expected / (expected @ expected), least, 1.0)
        return float(np.ptp(measured - factor * expected)), float(factor)

    tolerance = max(_DELAY_ERROR, _BASELINE_ERROR / (2 * step))
    if misfit(delays)[0] < max(2 * tolerance, 0.6):
        return late
    lags = [lag for size in range(1, _MOST_PULSES + 1) for lag in (size, -size)]
    fits = {(i, lag): misfit(delays - lag * np.eye(len(order))[i]) for lag in lags for i in range(len(order))}
    # Of those that fit, the one that needs the least churning. A wrong array is the calibration's matter.
    good = [key for key, (error, factor) in fits.items() if error < tolerance and factor > 0.75]
    if good:
        index, late_by = max(good, key=lambda key: (round(fits[key][1] - fits[key][0], 6), key[1]))
        late[index] = late_by
    return late


def _spectral_width(stretch: Stretch, correlation: float) -> float:
    """The deviation of a Gaussian clutter spectrum, in radians a pulse, from its first two lags."""
    second = max(abs(pulse_correlation(stretch, 2)), 1e-3)
    return float(np.sqrt(max(2 / 3 * np.log(correlation / second), 0)))


def block_statistics(stretch: Stretch, blocks: int) -> tuple[FloatArray, FloatArray]:
    """(channel, block) mean power of the strips, and their correlation from one pulse to the next."""
    strips = stretch.strips
    count, channels, pulses, width = strips.shape
    size = pulses // blocks
    starts = np.linspace(0, pulses - size, blocks).astype(int) * width
    flat = strips.reshape(count, channels, -1)
    power = np.add.reduceat(power_of(flat), starts, axis=2)
    products = np.abs(np.add.reduceat(flat[..., width:] * flat[..., :-width].conj(), starts, axis=2))
    return power.mean(axis=0) / (size * width), np.mean(products / np.maximum(power, 1e-30), axis=0)


def drop_dying_channels(stretch: Stretch) -> None:
    """Zero a channel that loses its power or its clutter for a part of the stretch, while others keep theirs."""
    channels, pulses, _ = stretch.samples.shape
    if channels < 2 or (blocks := pulses // _BLOCK) < 2:
        return
    power, correlation = block_statistics(stretch, blocks)
    if not (heard := power.max(axis=0) > 0).any():
        return
    power, correlation = power[:, heard], correlation[:, heard]
    # Each channel's power over its own usual one, beside the same of the strongest in that block.
    relative = power / np.maximum(power.max(axis=1, keepdims=True), 1e-30)
    relative = relative / relative.max(axis=0)
    faint = relative < relative.max(axis=1, keepdims=True) / 4
    best, deviation = correlation.max(axis=0), (_BLOCK * stretch.strips.shape[3] * 3 / 2) ** -0.5
    deaf = (correlation < best / 3) & (correlation < best - 8 * deviation)
    deaf &= (correlation > 0.7 * best).any(axis=1, keepdims=True)
    dying = np.flatnonzero((faint | deaf).any(axis=1))
    if len(dying) < np.count_nonzero(power.any(axis=1)):
        for channel in dying:
            stretch.edit()[channel] = 0
            stretch.note("dead_channel", f"channel {channel} failed for a time, and was left out")
