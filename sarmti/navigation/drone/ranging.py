"""The phase and the envelope of each reflector in each look, read from range profiles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from sarmti.core import BoolArray, ComplexArray, FloatArray, PhaseHistory, taper
from sarmti.kernels.threads import get_threads
from sarmti.navigation.looks import distances, wavenumbers
from sarmti.navigation.scene import RangeErrors
from sarmti.numerics.spectra import phasors

# Samples in a range cell. Linear interpolation then ripples a tapered peak by under 1% rms.
_OVERSAMPLING = 4
# No real reflector is a better point than this, in radians rms a look: a neighbour 23 dB down does as much.
_LEAST_PHASE_ERROR = 0.05


class Profiles:
    """The tapered range profile of each pulse of a history with even, rising frequencies."""

    def __init__(self, pulses: PhaseHistory) -> None:
        wavenumber, count = wavenumbers(pulses.frequencies), len(pulses.frequencies)
        weights = taper("hamming", count) / taper("hamming", count).sum()
        length = scipy.fft.next_fast_len(_OVERSAMPLING * count)
        spectra = np.zeros((len(pulses.samples), length), np.complex64)
        spectra[:, np.arange(count) - count // 2] = pulses.samples * weights.astype(np.float32)
        self._values = scipy.fft.ifft(spectra, norm="forward", overwrite_x=True, workers=get_threads())
        self._reference, self.wavenumber = pulses.reference_range, float(wavenumber[count // 2])
        self._step = 2 * np.pi / (length * (wavenumber[1] - wavenumber[0]))
        #: The range resolution, in m.
        self.cell = self._step * length / count
        offsets = wavenumber - self.wavenumber
        #: Late less early gate of a unit echo, for each metre of range error.
        self.slope = float(2 * weights @ (offsets * np.sin(offsets * self._step * _OVERSAMPLING / 2)))

    def read(
        self, pulses: slice, places: FloatArray, points: FloatArray
    ) -> tuple[ComplexArray, ComplexArray]:
        """(pulse, reflector) echo from each point as seen from the (pulse, 4) places, and late less early."""
        ranges = distances(places, points) + (places[:, 3] - self._reference[pulses])[:, None]
        index, half = np.floor(ranges / self._step), _OVERSAMPLING // 2
        share, values = (ranges / self._step - index).astype(np.float32), self._values[pulses]

        def gate(offset: int) -> ComplexArray:
            low, high = (
                np.take_along_axis(values, (index.astype(int) + offset + i) % values.shape[1], 1)
                for i in (0, 1)
            )
            return low + share * (high - low)

        turn = phasors(self.wavenumber * ranges)
        return gate(0) * turn, (gate(half) - gate(-half)) * turn


@dataclass(frozen=True)
class Returns:
    """What each look holds of each reflector. Amplitude and noise are each reflector's own, and vary.

    So a reflector may enter and leave the beam, and it counts for less while another crosses its range.

    Attributes
    ----------
    echoes, differences
        (look, reflector) as from :meth:`Profiles.read`, turned so that a right range leaves them real.
    used
        (look, reflector) whether the look counts for the reflector.
    window
        The number of looks over which amplitude and noise are measured.
    """

    echoes: ComplexArray
    differences: ComplexArray
    used: BoolArray
    window: int

    def _mean(self, values: np.ndarray) -> np.ndarray:
        """A running mean over the looks that count."""
        from scipy.ndimage import uniform_filter1d

        sums, counts = (
            uniform_filter1d(a * self.used, self.window, axis=0, mode="constant") for a in (values, 1.0)
        )
        return self.used * sums / np.maximum(counts, 1 / self.window)

    @cached_property
    def _total(self) -> FloatArray:
        return np.maximum(self._mean(np.abs(self.echoes).astype(float) ** 2), 1e-30)

    @cached_property
    def power(self) -> FloatArray:
        """(look, reflector) from products of neighbouring looks, which noise and a slow phase leave alone."""
        products = (self.echoes[1:] * self.echoes[:-1].conj()).real.astype(float)
        products = np.concatenate([products[:1], products, products[-1:]])
        return np.clip(self._mean(products[1:] + products[:-1]) / 2, 0, self._total)

    @cached_property
    def snr(self) -> FloatArray:
        """(look, reflector) power over noise, and 0 under what noise alone reaches at two deviations."""
        ratio = self.power / (self._total - self.power + 2 * _LEAST_PHASE_ERROR**2 * self.power)
        return np.maximum(ratio - 1 / (np.sqrt(self.window / 2) - 1), 0)

    def range_errors(
        self, directions: FloatArray, profiles: Profiles, *, cautious: bool = False
    ) -> RangeErrors:
        """What each look says about the range to each reflector.

        A variance is that of the noise or the local mean square of the error, if that is larger. So a
        reflector that the others contradict loses its say, as under Student's t. That of the envelope, and
        if `cautious` that of the phase, also holds the errors that persist, as an extended reflector's do.
        """
        size = np.abs(self.echoes).astype(float) ** 2
        phase = np.angle(self.echoes).astype(float)
        late = (self.differences * self.echoes.conj()).real / np.maximum(size, self.power + 1e-30)
        variances = [self._mean(size * error**2) / self._total for error in (phase, late)]
        variances[1] = np.maximum(variances[1], self._persistent(late))
        if cautious:
            variances[0] = np.maximum(variances[0], self._persistent(phase))
        weights = [2 * self.snr / np.maximum(2 * self.snr * variance, 1) for variance in variances]
        fading = np.minimum(size / self._total, 1)
        return RangeErrors(
            directions=directions,
            phase=-phase / profiles.wavenumber,
            envelope=np.clip(late / profiles.slope, -2 * profiles.cell, 2 * profiles.cell),
            phase_weight=fading * weights[0] * profiles.wavenumber**2,
            envelope_weight=fading * weights[1] * profiles.slope**2,
        )

    def _persistent(self, errors: FloatArray) -> FloatArray:
        """(reflector,) variance of white noise that has as much power at low frequencies as the errors.

        The fit hides the errors of the strongest reflectors, so none is taken to be better than their mean.
        """
        slow = self.window * (self._mean(np.abs(self.echoes) ** 2 * errors) / self._total) ** 2
        weights = np.log1p(self.snr) + 1e-12
        own = np.average(slow, axis=0, weights=weights)
        return np.maximum(own, np.average(own, weights=weights.sum(axis=0)))

    def coherence(self) -> FloatArray:
        """(look,) the share of the reflectors' power that is in phase; NaN where noise has most of it."""
        in_phase = np.minimum(np.maximum(self._mean(self.echoes.real.astype(float)), 0) ** 2, self.power)
        weights = np.where(self.snr > 1, np.log1p(self.snr), 0)
        lit = weights.sum(axis=1)
        return np.sum(weights * in_phase / (self.power + 1e-30), axis=1) / np.where(lit > 0, lit, np.nan)
