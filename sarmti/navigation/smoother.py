"""The Kalman smoother of the inertial path's error, with the scene's own unknowns taken out."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sarmti.core import FloatArray
from sarmti.filters import ConstantVelocity, Estimate, Filtered, kalman_filter, rts_smooth
from sarmti.navigation.inertial import DeadReckoning, kinematics
from sarmti.navigation.results import PositionFixes
from sarmti.navigation.scene import RangeErrors

# A pattern of path errors gets a state if the scene can mimic more than this share of it.
_LEAST_MIMICRY = 0.01
_DIFFUSE = 1e10
# Gain in log likelihood that proves the accelerometers to be noisier than stated.
_PROOF_OF_NOISE = 25.0


@dataclass(frozen=True)
class RadarEvidence:
    """The range errors of all reflectors as two measurements a look, of unit variance.

    ``measurements = observation @ correction + patterns @ nuisance + noise``. Moving or rephasing reflectors
    mimics a few patterns of path error, such as a shift. Each becomes one constant state of the smoother,
    which is the same as carrying every reflector's position and phase, at a fraction of the cost.

    Attributes
    ----------
    times, measurements, observation, patterns, pattern_variances
        (look,), (look, 2), (look, 2, 2), (look, 2, pattern) and (pattern,).
    scene_step, scene_coupling
        (reflector, 3) and (look, reflector, 3, 2): see :meth:`scene_change`.
    """

    times: FloatArray
    measurements: FloatArray
    observation: FloatArray
    patterns: FloatArray
    pattern_variances: FloatArray
    scene_step: FloatArray
    scene_coupling: FloatArray

    @classmethod
    def of(cls, errors: RangeErrors, times: FloatArray, correction: FloatArray) -> Self:
        """From range errors that were measured with the (look, 2) `correction` applied to the path."""
        sight = errors.directions
        weight = np.stack([errors.phase_weight, errors.envelope_weight], axis=-1)
        score = weight * np.stack([errors.phase, errors.envelope], axis=-1)
        # Each measurement's slope in its reflector's east, north and phase.
        rows = np.zeros((*weight.shape, 3))
        rows[..., 0, :2], rows[..., 0, 2], rows[..., 1, :2] = sight - sight.mean(axis=0), 1.0, sight

        by_reflector = np.moveaxis(rows, 1, 0).reshape(rows.shape[1], -1, 3)
        weighted = weight[..., None] * rows
        scene_root = _inverse_root(np.moveaxis(weighted, 1, 0).reshape(by_reflector.shape).mT @ by_reflector)
        path_information = (weight.sum(axis=-1)[..., None] * sight).mT @ sight
        path_root = _inverse_root(path_information)
        scene_score = np.einsum("kij,kj->ki", scene_root, np.einsum("nkm,nkmi->ki", score, rows))
        coupling = -(scene_root @ weighted.sum(axis=2)[..., None]) * sight[:, :, None, :]
        mimicry = (path_root @ coupling.reshape(len(times), -1, 2).mT).reshape(2 * len(times), -1)
        path_score = np.einsum("nij,nj->ni", path_root, -np.einsum("nkm,nki->ni", score, sight))
        reduced = path_score.ravel() - mimicry @ scene_score.ravel()

        shares, mixtures = np.linalg.eigh(mimicry.T @ mimicry)
        shares, mixtures = shares[shares > _LEAST_MIMICRY], mixtures[:, shares > _LEAST_MIMICRY]
        patterns = mimicry @ mixtures / np.sqrt(shares)
        variances = shares / np.maximum(1 - shares, 1 / _DIFFUSE)
        increments = reduced + patterns @ (variances * (reduced @ patterns))
        observation = path_root @ path_information
        return cls(
            times=times,
            measurements=increments.reshape(-1, 2) + np.einsum("nij,nj->ni", observation, correction),
            observation=observation,
            patterns=patterns.reshape(len(times), 2, -1),
            pattern_variances=variances,
            scene_step=np.einsum("kji,kj->ki", scene_root, scene_score),
            scene_coupling=scene_root.mT @ coupling,
        )

    def scene_change(self, path_change: FloatArray) -> FloatArray:
        """(reflector, 3) change of east, north and phase (as a range), in m, for that of the path."""
        return self.scene_step - np.einsum("nkij,nj->ki", self.scene_coupling, path_change)


@dataclass(frozen=True)
class ErrorModel:
    """How the true path departs from dead reckoning. The state is position, velocity and bias, (6,).

    Attributes
    ----------
    inertial
        The dead-reckoned path.
    noise
        Standard deviation of one accelerometer reading, in m/s^2.
    initial_deviation
        (3,) standard deviation of position, velocity and bias at the first pulse.
    fixes
        Measured positions, or None.
    """

    inertial: DeadReckoning
    noise: float
    initial_deviation: FloatArray
    fixes: PositionFixes | None

    def smooth(self, times: FloatArray, radar: RadarEvidence | None) -> tuple[Estimate, float]:
        """The error at `times`, and the accelerometer noise used: more than stated where that is proven."""
        parts = [part.times for part in (radar, self.fixes) if part is not None]
        steps = np.unique(np.concatenate([times, *parts]))
        noise, filtered = self.noise, self._filter(steps, radar, self.noise)
        while parts:
            looser = self._filter(steps, radar, 3 * noise)
            if np.sum(looser.log_likelihood - filtered.log_likelihood) < _PROOF_OF_NOISE:
                break
            noise, filtered = 3 * noise, looser
        smoothed, rows = rts_smooth(filtered), np.searchsorted(steps, times)
        covariance = smoothed.covariance[rows, :6, :6]
        return Estimate(mean=smoothed.mean[rows, :6], covariance=covariance), noise

    def corrected(self, times: FloatArray, errors: FloatArray) -> FloatArray:
        """(time, 3) dead-reckoned positions plus the (time, 2 or more) errors."""
        return self.inertial.positions(times) + np.pad(errors[:, :2], ((0, 0), (0, 1)))

    def _filter(self, steps: FloatArray, radar: RadarEvidence | None, noise: float) -> Filtered:
        variances = np.r_[np.repeat(self.initial_deviation**2, 2), radar.pattern_variances if radar else []]
        size, components = len(variances), 2 if self.fixes is None else 4
        measurements = np.full((len(steps), components), np.nan)
        observation = np.zeros((len(steps), components, size))
        if radar is not None:
            rows = np.searchsorted(steps, radar.times)
            measurements[rows, :2] = radar.measurements
            observation[rows, :2, :2], observation[rows, :2, 6:] = radar.observation, radar.patterns
        if self.fixes is not None:
            rows, scale = (
                np.searchsorted(steps, self.fixes.times),
                1 / np.reshape(self.fixes.deviation, (-1, 1)),
            )
            measurements[rows, 2:] = scale * (
                self.fixes.positions - self.inertial.positions(self.fixes.times)[:, :2]
            )
            observation[rows, 2:, :2] = scale[..., None] * np.eye(2)
        transition, process_noise = self._dynamics(steps, size, noise)
        return kalman_filter(
            measurements,
            Estimate(mean=np.zeros(size), covariance=np.diag(variances)),
            transition=transition,
            process_noise=process_noise,
            observation=observation,
            measurement_noise=np.eye(components),
        )

    def _dynamics(self, steps: FloatArray, size: int, noise: float) -> tuple[FloatArray, FloatArray]:
        intervals = np.diff(steps, prepend=self.inertial.plan.times[0])
        transition = np.tile(np.eye(size), (len(steps), 1, 1))
        transition[:, :6, :6] = kinematics(intervals)
        transition[:, :4, 4:6] *= -1  # a bias is what a reading holds beyond the truth
        gained = np.diff(self.inertial.velocity_variance(steps, noise), prepend=0.0)
        density = np.maximum(gained, 0) / np.where(intervals > 0, intervals, 1.0)
        one_axis = density[:, None, None] * ConstantVelocity(noise_density=1.0).process_noise(intervals)
        process_noise = np.zeros_like(transition)
        process_noise[:, 0:4:2, 0:4:2] = process_noise[:, 1:4:2, 1:4:2] = one_axis
        return transition, process_noise


def _inverse_root(information: FloatArray) -> FloatArray:
    """Matrices W with ``W @ information @ W.T`` the identity, but for zeros where there is no information."""
    scale = 1 / np.sqrt(np.maximum(np.diagonal(information, axis1=-2, axis2=-1), 1e-300))
    values, vectors = np.linalg.eigh(information * scale[..., None] * scale[..., None, :])
    known = values > 1e-12
    return (vectors * (known / np.sqrt(np.where(known, values, 1)))[..., None, :]).mT * scale[..., None, :]
