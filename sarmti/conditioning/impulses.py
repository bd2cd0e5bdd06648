"""Pulses of other radars, and bursts: samples that their neighbours in time do not explain."""

import numpy as np
import scipy.fft

from sarmti.conditioning.stretch import RUN, Stretch, power_of
from sarmti.core import BoolArray, ComplexArray, FloatArray, IntArray, taper
from sarmti.kernels.threads import spans

#: A run is looked at if one pulse has this share of its residual power. Two equal hits have a third each.
_SUSPECT = 0.28
#: Over the median of its run, which noise passes with a probability of 1e-10 (an ordered-statistic CFAR on
#: the 20 independent residuals of a run). What is weaker does not double the noise in a CPI of 128 pulses.
_IMPULSE = 137.0
_BURST = 8.0  # over the usual pulse, in the median over range; noise in 8 cells passes it once in 1e9 pulses
_LEVEL_PULSES = 256  # over which the usual pulse is taken: a burst of up to half as many is found
_LONGEST_GAP = 4  # pulses, beyond which the interpolation from `_TAPS` neighbours holds little
_TAPS, _WINDOW = 8, 64  # neighbours that fill a gap, and pulses that give their spectrum


def mend_impulses(stretch: Stretch) -> None:
    """Replace bursts and impulses in all channels by what the pulses around them predict."""
    bursts = _bursts(stretch)
    if not bursts.any() and not any(len(_impulses(stretch, c)[0]) for c in range(len(stretch.samples))):
        return
    stretch.look_closely()
    hit = np.zeros(stretch.samples.shape[1:], bool)
    for channel in range(len(stretch.samples)):
        hit[_impulses(stretch, channel)] = True
    hit[[0, -1]] |= hit[[1, -2]]  # the end pulses have no residual of their own
    bursts |= hit.mean(axis=1) > 0.5
    hit[1:] &= ~bursts[:-1, None]  # a burst also shows in the residuals beside it
    hit[:-1] &= ~bursts[1:, None]
    hit[bursts] = True
    if bursts.any():
        stretch.note(
            "bursts", "pulses held bursts of interference, and were blanked", count=int(bursts.sum())
        )
    if count := int(hit[~bursts].sum()):
        stretch.note("impulses", "samples held impulses, as of another radar, and were blanked", count=count)
    stretch.replaced = hit.mean(axis=1)
    scale, samples = stretch.scale, stretch.edit()
    samples[:, hit] = 0
    from scipy.ndimage import binary_opening

    fill_gaps(samples, hit, hit & ~binary_opening(bursts, np.ones(_LONGEST_GAP + 1))[:, None], scale)


def fill_gaps(samples: ComplexArray, missing: BoolArray, wanted: BoolArray, scale: np.float32) -> None:
    """Fill the `wanted` of the zeroed (pulse, range) `missing` samples, by Wiener interpolation.

    A zero would spread the clutter over all Doppler bins. The channels share their weights, which keeps the
    phases between them. The second round takes the spectrum from the samples as the first has filled them.
    """
    offsets, window = np.arange(_WINDOW) - _WINDOW // 2, taper("hann", _WINDOW, periodic=True).astype("f4")
    all_pulses, all_bins = np.nonzero(wanted)
    for part in 2 * list(spans(len(all_pulses), 4096)):
        pulses, bins = all_pulses[part, None] + offsets, all_bins[part, None]
        held = pulses.clip(0, len(missing) - 1)
        values = samples[:, held, bins] * (scale * (held == pulses))
        lags = scipy.fft.ifft(power_of(scipy.fft.fft(values * window, 2 * _WINDOW)).sum(axis=0).astype(float))
        good = (held == pulses) & ~missing[held, bins]
        nearest = np.argsort(np.where(good, np.abs(offsets), _WINDOW), axis=1, kind="stable")[:, :_TAPS]
        taps, rows = offsets[nearest], np.arange(len(nearest))[:, None]
        covariance = lags[rows[..., None], taps[:, :, None] - taps[:, None, :]]
        covariance += (1e-6 * lags[:, :1, None].real + 1e-300) * np.eye(_TAPS)
        weights = (
            np.linalg.solve(covariance, lags[rows, taps][..., None])[..., 0].conj() * good[rows, nearest]
        )
        samples[:, all_pulses[part], all_bins[part]] = (
            np.sum(values[:, rows, nearest] * weights, axis=2) / scale
        )


def _residual(stretch: Stretch, channel: int, pulses: IntArray, bins: IntArray) -> FloatArray:
    """Power of what the two neighbouring pulses do not predict; zero beside a zero-filled sample."""
    samples, weight = stretch.samples[channel], stretch.weight
    pulses, bins = pulses.clip(1, len(samples) - 2), bins.clip(0, samples.shape[1] - 1)
    before, now, after = (samples[pulses + step, bins].astype(complex) for step in (-1, 0, 1))
    residual = power_of(now - weight * before - np.conj(weight) * after)
    return residual * ((before != 0) & (now != 0) & (after != 0))


def _impulses(stretch: Stretch, channel: int) -> tuple[IntArray, IntArray]:
    """The pulse and the range bin of each impulse in the screened runs."""
    runs, echoes = stretch.runs[channel], stretch.echoes
    run, bins = np.divmod(np.flatnonzero(runs.peak > _SUSPECT * runs.residual), runs.peak.shape[1])
    pulses = runs.starts[run, None] + 1 + np.arange(RUN)
    power = _residual(stretch, channel, pulses, bins[:, None])
    level = np.sort(power, axis=1)[:, RUN // 2, None]
    if len(level):  # coarsely rounded samples repeat, and so seem to have less noise than rounding adds
        level = np.maximum(level, stretch.quantum**2 / 6) * (level > 0)
    row, column = np.nonzero((power > _IMPULSE * level) & (level > 0))
    pulses, bins, power = pulses[row, column], bins[row], power[row, column]
    if not len(pulses):
        return pulses, bins
    # A target that starts, ends or walks through the range cells is as strong a few pulses away.
    step = np.linalg.norm(echoes.trajectory.positions[1] - echoes.trajectory.positions[0])
    reach = min(int(step / echoes.range_spacing * _LONGEST_GAP / 2) + 1, 16)
    around = bins[:, None] + np.arange(-reach, reach + 1)
    away = [_residual(stretch, channel, pulses[:, None] + s, around) for s in (-_LONGEST_GAP, _LONGEST_GAP)]
    inside = np.array([pulses > _LONGEST_GAP, pulses < echoes.shape[1] - 1 - _LONGEST_GAP])
    alone = (np.max(away, axis=2) * inside).max(axis=0) < power / 10
    # An impulse also shows in the residuals of its two neighbours.
    sizes = np.abs(stretch.samples[channel][pulses + np.array([[-1], [0], [1]]), bins])
    own = (sizes[1] > sizes.max(axis=0) / 3) | (pulses == 1) | (pulses == echoes.shape[1] - 2)
    return pulses[alone & own], bins[alone & own]


def _bursts(stretch: Stretch) -> BoolArray:
    """(pulse,) whether a pulse is far stronger than those around it, over most of the swath."""
    strips, (channels, pulses, ranges) = stretch.strips, stretch.samples.shape
    power = np.vecdot(strips, strips).real.sum(axis=1)
    blocks = max(pulses // _LEVEL_PULSES, 1)
    size = pulses // blocks
    usual = np.sort(power[:, : blocks * size].reshape(3, blocks, size)[..., ::4], axis=2)[..., size // 8]
    padded = np.concatenate([usual[:, :1], usual, usual[:, -1:]], axis=1)
    # After a step of gain or at the edge of a gap, the next block is as strong.
    usual = np.maximum(np.maximum(padded[:, :-2], padded[:, 2:]), usual)
    block = np.minimum(np.arange(pulses) // size, blocks - 1)
    bursts = np.count_nonzero(power > _BURST / 2 * usual[:, block], axis=0) > 1
    bins = slice(None, None, ranges // 128 + 1)

    def level(chosen: IntArray) -> FloatArray:
        return np.median(power_of(stretch.samples[:, chosen, bins] * stretch.scale).sum(axis=0), axis=-1)

    for index in np.unique(block[bursts]):
        near = np.arange(max(index - 1, 0), min(index + 2, blocks))[:, None] * size + np.arange(
            0, size, size // 16
        )
        suspects, reference = np.flatnonzero(bursts & (block == index)), np.median(level(near), axis=1).max()
        bursts[suspects] = (
            (level(suspects) > _BURST * reference) & (reference > 0) & (channels * ranges >= 16)
        )
    return bursts
