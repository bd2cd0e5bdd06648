"""Channels that do not agree with the others: conjugated, late in range or in time, or dying."""

from itertools import pairwise

import numpy as np
import scipy.fft

from sarmti.conditioning.stretch import Stretch, power_of, scattered
from sarmti.core import ComplexArray, FloatArray
from sarmti.kernels.peaks import vertex

_PULSES, _BINS, _PATCHES = 64, 40, 6  # a probe of about 1000 independent samples of the usual clutter
_LAGS = 24  # pulses either way, over which two channels are correlated
_MOST_BINS, _MOST_PULSES = 4, 3  # by which a channel may be late
_COHERENT = 0.3  # mean coherence of the patches that is clutter; that of noise is about 0.05
_DELAY_ERROR = 0.35  # pulses: a late end channel of three leaves a misfit of 0.5, and noise one under 0.1
_LEAST_STEP = 0.015  # m a pulse, under which an error of the baseline could pass for a late pulse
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
    pairs = [_match(spectra[a], spectra[b]) for a, b in pairwise(order)]
    if min(coherence.max() for coherence, _, _ in pairs) < _COHERENT:
        return
    # Each pair tells the second channel's state from the first's. Most channels are taken to be right.
    conjugated = np.cumsum([0, *(flipped for _, _, flipped in pairs)]) % 2 == 1
    conjugated ^= conjugated.mean() > 0.5
    shifts = np.cumsum([0, *(shift for _, shift, _ in pairs)])
    shifts -= max(shifts, key=shifts.tolist().count)
    delays = np.cumsum([0.0, *(_peak_lag(coherence) for coherence, _, _ in pairs)])
    own = np.abs(scipy.fft.ifft(power_of(spectra[order[0]]).mean(axis=1))[:, 1:3]).mean(axis=0)
    own *= _PULSES / (_PULSES - np.arange(1, 3))
    late = _late_pulses(stretch, order, delays, min(coherence.max() for coherence, _, _ in pairs), own)
    for channel, flipped, shift, lag in zip(order, conjugated, shifts, late, strict=True):
        if flipped:
            np.conjugate(stretch.edit()[channel], out=stretch.samples[channel])
            stretch.note(
                "conjugated_channel", f"channel {channel} was the conjugate of the others, and was turned"
            )
        for axis, unit, steps in ((1, "range sample", shift), (0, "pulse", lag)):
            if steps:
                samples = stretch.edit()[channel]
                samples[...] = samples.take(np.arange(samples.shape[axis]) + steps, axis=axis, mode="clip")
                if axis:  # the bins that one channel lacks would leave their clutter uncancelled
                    stretch.samples[..., slice(-steps, None) if steps > 0 else slice(-steps)] = 0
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
        ours, theirs = (
            first[:, max(-shift, 0) : bins - max(shift, 0)],
            other[:, max(shift, 0) : bins + min(shift, 0)],
        )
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
    if (
        not 0 < peak < 2 * _LAGS
        or coherence[[max(peak - 10, 0), min(peak + 10, 2 * _LAGS)]].max() > 0.7 * coherence[peak]
    ):
        return np.nan
    return peak - _LAGS + float(vertex(*np.log(coherence[peak - 1 : peak + 2])))


def _late_pulses(
    stretch: Stretch, order: list[int], delays: FloatArray, coherence: float, own: FloatArray
) -> list[int]:
    """By how many pulses each channel is late, given the delays at which they see the same clutter.

    A phase centre sees what the one ahead of it saw ``baseline / (2 * speed)`` earlier. A sea that churns
    shortens all those delays by one factor s, and costs ``s * (1 - s) * (delay * width)**2 / 2`` nepers of
    `coherence`. The spectral width follows from a channel's `own` correlation at the first two lags.
    """
    echoes, late = stretch.echoes, [0] * len(order)
    step = float(np.median(np.linalg.norm(np.diff(echoes.trajectory.positions[::16], axis=0), axis=1))) / 16
    offsets = np.array(echoes.radar.channel_offsets)[order]
    if not np.isfinite(delays).all() or step < _LEAST_STEP or not stretch.weight or not np.ptp(offsets):
        return late
    expected, squared_width = (
        (offsets.mean() - offsets) / (2 * step),
        max(2 / 3 * np.log(own[0] / own[1]), 1e-6),
    )
    loss = max(squared_width / 2 - np.log(coherence / own[0]), 0)
    churn = 1.5 * 2 * loss / (np.diff(expected).min() ** 2 * squared_width) + 0.02  # with half to spare
    least = 0.5 + np.sqrt(0.25 - churn) if churn < 0.25 else 0.0

    def misfit(measured: FloatArray) -> tuple[float, float]:
        factor = np.clip(measured @ expected / (expected @ expected), least, 1.0)
        return float(np.ptp(measured - factor * expected)), float(factor)

    if (as_stated := misfit(delays)[0]) < _DELAY_ERROR:
        return late
    lags = [lag for size in range(1, _MOST_PULSES + 1) for lag in (size, -size)]
    fits = {(i, lag): misfit(delays - lag * np.eye(len(order))[i]) for lag in lags for i in range(len(order))}
    # Of those that fit, the one that needs the least churning. A wrong array is the calibration's matter.
    good = [key for key, (error, factor) in fits.items() if error < min(as_stated, 0.75) / 3 and factor > 0.5]
    if good:
        index, late_by = max(good, key=lambda key: (round(fits[key][1] - fits[key][0], 6), key[1]))
        late[index] = late_by
    return late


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
    """Zero a channel that loses its power or its clutter for a time, while others keep theirs."""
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
