"""The scene as a few point reflectors: its echoes, its fit to the looks, and what it says about range."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import isqrt
from typing import Self

import numpy as np

from sarmti.core import BoolArray, ComplexArray, FloatArray, PhaseHistory
from sarmti.navigation.looks import distances, wavenumbers
from sarmti.numerics.spectra import phasors

_SPECTRUM_DEGREE = 8
_SKETCH_SAMPLES = 2048
# Residuals under this share of the looks' power tell of the model's faults rather than of noise.
_DEEPEST_NOISE = 1e-4
# Two reflectors whose echoes correlate more than this cannot be told apart, and become one.
_SAME_ECHO = 0.98
# Largest move of a reflector in one step, as the rms phase that it changes, in radians.
_LARGEST_STEP = 0.7
# The common phase of a look is followed at this signal-to-noise ratio, and its gain at the second.
_PHASE_SNR, _GAIN_SNR = 20.0, 300.0
# Phase errors up to this size, in radians, are taken as linear.
_LINEAR_PHASE = 0.5
# Interference is measured over so many looks, and counts from this many times the floor.
_INTERFERENCE_LOOKS, _INTERFERENCE_ONSET = 15, 3.0


@dataclass(frozen=True)
class Scene:
    """Point reflectors, and the response of the radar that they share.

    The sample of look n at wavenumber k is ``gain[n] * spectrum[k]`` times the sum over the reflectors of
    ``amplitude * exp(-1j * (k * R[n] - mean(k) * mean(R)))``, where R is the range beyond the reference.
    The means keep an amplitude's phase still when its reflector moves.

    Attributes
    ----------
    points, amplitudes
        (reflector, 3) positions in m, and (reflector,) complex amplitudes.
    floors
        (reflector,) power of the noise and clutter around each in the image, on the scale of the amplitudes.
    gain, spectrum
        (look,) and (frequency,) real factors with a mean square of 1: the beam and the pulse shape.
    """

    points: FloatArray
    amplitudes: ComplexArray
    floors: FloatArray
    gain: FloatArray
    spectrum: FloatArray

    @classmethod
    def empty(cls, looks: PhaseHistory) -> Self:
        """No reflectors, and a flat response."""
        return cls(np.empty((0, 3)), np.empty(0, complex), np.empty(0), *map(np.ones, looks.samples.shape))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, kept: BoolArray) -> Self:
        return replace(
            self, points=self.points[kept], amplitudes=self.amplitudes[kept], floors=self.floors[kept]
        )

    @property
    def power(self) -> FloatArray:
        """(reflector,) squared amplitudes."""
        return np.abs(self.amplitudes) ** 2


@dataclass(frozen=True)
class RangeErrors:
    """By how much each reflector's range exceeds the model's. Arrays start with (look, reflector).

    The phase is fine but holds an unknown constant a reflector; the envelope is coarse and absolute.

    Attributes
    ----------
    directions
        (look, reflector, 3) unit vector from the antenna to the reflector; then -1, for a range bias.
    phase, envelope
        The two measurements, in m.
    phase_weight, envelope_weight
        Their inverse variances, in 1/m^2.
    """

    directions: FloatArray
    phase: FloatArray
    envelope: FloatArray
    phase_weight: FloatArray
    envelope_weight: FloatArray


class Steering:
    """The echoes of unit reflectors in every look and at every frequency, and the adjoint.

    On even frequencies an echo is the outer product of a coarse and a fine phase ramp, so both directions
    are small matrix products, with no array of (look, reflector, frequency).
    """

    def __init__(self, looks: PhaseHistory, points: FloatArray) -> None:
        ranges = distances(looks.positions, points)
        self.sights = (points - looks.positions[:, None]) / ranges[..., None]
        self.directions = self.sights[..., :2]
        self.wavenumber = wavenumber = wavenumbers(looks.frequencies)
        self.ranges = ranges - looks.reference_range[:, None]
        self.mean_phase = wavenumber.mean() * self.ranges.mean(axis=0)
        fine = isqrt(len(wavenumber))
        self._coarse = phasors(self.mean_phase - wavenumber[::fine, None] * self.ranges[:, None])
        self._fine = phasors(self.ranges[..., None] * (wavenumber[0] - wavenumber[:fine]))

    def synthesise(self, amplitudes: ComplexArray) -> ComplexArray:
        """(look, frequency) sum of the echoes."""
        product = (self._coarse * amplitudes.astype(np.complex64)) @ self._fine
        return product.reshape(len(product), -1)[:, : len(self.wavenumber)]

    def correlate(self, samples: ComplexArray) -> ComplexArray:
        """(look, reflector) mean over frequency of `samples` times the conjugate of each echo."""
        looks, rows, _ = self._coarse.shape
        padded = np.zeros((looks, rows * self._fine.shape[-1]), np.complex64)
        padded[:, : samples.shape[1]] = samples.conj()
        partial = padded.reshape(looks, rows, -1) @ self._fine.mT
        return np.einsum("nrk,nrk->nk", partial, self._coarse).conj() / samples.shape[1]


class Match:
    """A scene laid over the looks: its response is fitted again, and the residual is kept."""

    def __init__(self, looks: PhaseHistory, scene: Scene) -> None:
        self.steering = Steering(looks, scene.points)
        echoes = self.steering.synthesise(scene.amplitudes)
        products, energy = looks.samples * echoes.conj(), np.abs(echoes) ** 2
        snr = np.sum(scene.power / scene.floors) / len(products)
        overlap, norm = products @ scene.spectrum, energy @ scene.spectrum**2
        phase = _unwrapped_phase(_smoothed(overlap, _PHASE_SNR / snr))
        #: (look,) the part of the phase common to all reflectors that is too large to be linear.
        self.slip = phase - np.clip(phase, -_LINEAR_PHASE, _LINEAR_PHASE)
        turn = phasors(-phase)
        gain = np.maximum(_smoothed((overlap * turn).real, _GAIN_SNR / snr), 0) / _smoothed(
            norm, _GAIN_SNR / snr
        )
        spectrum = _smooth_ratio(((gain * turn) @ products).real, gain**2 @ energy)
        gain_scale, spectrum_scale = np.sqrt(np.mean(gain**2)), np.sqrt(np.mean(spectrum**2))
        self.scene = replace(
            scene,
            amplitudes=scene.amplitudes * gain_scale * spectrum_scale,
            gain=gain / gain_scale,
            spectrum=spectrum / spectrum_scale,
        )
        response = np.outer(gain, spectrum).astype(np.float32)
        residual = looks.samples * phasors(-self.slip)[:, None] - response * echoes
        #: (look, frequency) what the scene does not explain, weighted as by a matched filter.
        self.residual = residual * response / np.float32(gain_scale * spectrum_scale)
        self._unexplained = residual

    def whitening(self) -> FloatArray:
        """(frequency,) factors that give noise and clutter the same power over the whole band."""
        power = np.mean(np.abs(self._unexplained) ** 2, axis=0) + _DEEPEST_NOISE
        logarithm = _smooth_ratio(np.log(power / power.mean()), np.ones(len(power)))
        return np.exp(-logarithm / 2).astype(np.float32)

    @cached_property
    def _moments(self) -> tuple[ComplexArray, ComplexArray]:
        """The residual's correlation with each echo, plain and weighted by the wavenumber's offset."""
        offset = (self.steering.wavenumber - self.steering.wavenumber.mean()).astype(np.float32)
        return self.steering.correlate(self.residual), self.steering.correlate(self.residual * offset)

    @cached_property
    def _spread(self) -> float:
        """Variance of the wavenumber over the pulse's spectrum."""
        wavenumber = self.steering.wavenumber
        return float(np.mean((self.scene.spectrum * (wavenumber - wavenumber.mean())) ** 2))

    @cached_property
    def _trust(self) -> FloatArray:
        """(look, reflector) weights, which fall under 1 while a point that the scene lacks shares the range.

        A wrong range turns a reflector's echo, whereas another echo also changes its magnitude.
        """
        scene, heading = self.scene, np.exp(-1j * np.angle(self.scene.amplitudes))
        plain, tilted = ((moment * heading).real ** 2 for moment in self._moments)
        expected = np.maximum(scene.gain**2, 1e-12)[:, None] * scene.floors * len(scene.gain)
        level = _smoothed(((plain + tilted / self._spread) / expected).T, _INTERFERENCE_LOOKS).T
        return 1 / np.maximum(level / _INTERFERENCE_ONSET, 1)

    def range_errors(self) -> RangeErrors:
        """What each look says about the range to each reflector."""
        scene, middle = self.scene, self.steering.wavenumber.mean()
        lit = np.maximum(scene.gain**2, 1e-12)[:, None]
        plain, tilted = (-(moment / scene.amplitudes).imag / lit for moment in self._moments)
        weight = 2 * self._trust * lit * scene.power / (scene.floors * len(lit))
        return RangeErrors(
            directions=self.steering.sights,
            phase=(plain - self.slip[:, None]) / middle,
            envelope=tilted / self._spread,
            phase_weight=weight * middle**2,
            envelope_weight=weight * self._spread,
        )

    def improved(self) -> Scene:
        """The scene after one Gauss-Newton step on all positions and amplitudes together."""
        scene, directions, middle = self.scene, self.steering.directions, self.steering.wavenumber.mean()
        plain, tilted = self._moments
        turning = middle * (directions - directions.mean(axis=0))
        pull = (plain[..., None] * turning + tilted[..., None] * directions).mean(axis=0)
        level = plain.mean(axis=0)
        gradient = np.column_stack([level.real, level.imag, -(pull / scene.amplitudes[:, None]).imag])
        gradient[:, 2:] *= scene.power[:, None]
        normal = self._normal_matrix()
        damped = normal + np.diag(1e-3 * np.diag(normal) + 1e-30)
        step = np.linalg.solve(damped, gradient.ravel()).reshape(-1, 4)
        blocks = normal.reshape(len(scene), 4, len(scene), 4)
        moved = np.einsum("ki,kikj,kj->k", step[:, 2:], blocks[:, 2:, :, 2:], step[:, 2:]) / scene.power
        step /= np.sqrt(np.maximum(moved / _LARGEST_STEP**2, 1))[:, None]
        scene = replace(
            scene,
            points=scene.points + np.pad(step[:, 2:], ((0, 0), (0, 1))),
            amplitudes=scene.amplitudes + step[:, 0] + 1j * step[:, 1],
        )
        return _merged(scene, np.hypot(blocks[:, 0, :, 0], blocks[:, 0, :, 1]))

    def _normal_matrix(self) -> FloatArray:
        """J'J for (real, imaginary, east, north) of each reflector, from a lattice of samples.

        It only steers the steps. The gradient, which fixes where they end, is exact.
        """
        scene, steering = self.scene, self.steering
        index = np.arange(max(_SKETCH_SAMPLES, 128 * len(scene))) + 0.5
        look = (index / len(index) * len(scene.gain)).astype(int)
        column = (index * (np.sqrt(5) - 1) / 2 % 1 * len(scene.spectrum)).astype(int)
        wavenumber = steering.wavenumber[column, None]
        echo = phasors(steering.mean_phase - wavenumber * steering.ranges[look])
        echo *= (scene.gain[look] * scene.spectrum[column])[:, None]
        slope = wavenumber[..., None] * steering.directions[look]
        slope -= steering.wavenumber.mean() * steering.directions.mean(axis=0)
        moving = -1j * scene.amplitudes * echo
        jacobian = np.stack([echo, 1j * echo, moving * slope[..., 0], moving * slope[..., 1]], axis=-1)
        rows = np.concatenate([jacobian.real, jacobian.imag]).reshape(2 * len(index), -1)
        return rows.T @ rows / len(index)


def _merged(scene: Scene, correlation: FloatArray) -> Scene:
    """Join each reflector to a stronger one whose echo is all but the same."""
    amplitudes, kept = scene.amplitudes.copy(), np.ones(len(scene), bool)
    for pair in np.argwhere(np.triu(correlation > _SAME_ECHO, 1)):
        if kept[pair].all():
            weak, strong = pair[np.argsort(scene.power[pair])]
            amplitudes[strong] += amplitudes[weak]
            kept[weak] = False
    return replace(scene, amplitudes=amplitudes)[kept]


def _smoothed(values: np.ndarray, length: float) -> np.ndarray:
    """A running mean of about `length` values, along the last axis."""
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(values, 2 * int(min(length, values.shape[-1] / 2) // 2) + 1, mode="reflect")


def _unwrapped_phase(values: ComplexArray) -> FloatArray:
    """A continuous phase that starts near zero, and is carried straight across fades."""
    magnitude = np.abs(values)
    strong = np.flatnonzero(magnitude >= 0.3 * np.quantile(magnitude, 0.75))
    phase = np.unwrap(np.angle(values[strong]))
    phase -= 2 * np.pi * np.rint(np.median(phase) / (2 * np.pi))
    return np.interp(np.arange(len(values)), strong, phase)


def _smooth_ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """The polynomial that fits the ratio best, with the denominator as its weight."""
    size = len(numerator)
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, size), min(_SPECTRUM_DEGREE, size // 4))
    return basis @ np.linalg.lstsq(basis.T * denominator @ basis, basis.T @ numerator)[0]
