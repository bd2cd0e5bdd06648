"""Alignment in flight: the attitude and the biases from the IMU and the fixes alone."""

from dataclasses import replace

import numpy as np

from sarmti.core import FloatArray
from sarmti.navigation.drone.imu import Imu
from sarmti.navigation.drone.strapdown import ATTITUDE, GRAVITY, Anchor, Strapdown, rotation, turns
from sarmti.navigation.results import PositionFixes
from sarmti.navigation.smoother import ErrorModel

# Gauss-Newton finds a heading from 45 degrees off, so four starts cover the circle.
_HEADINGS = 4
# A step of the attitude this small, in radians, leaves a second-order error of 0.01 m/s^2.
_ALIGNED, _MOST_STEPS = 0.05, 6
# Alignments within this angle are the same, in radians: half of the angle between two starts.
_SAME = np.pi / _HEADINGS
# Until they are measured, half of the fixes' variance wanders over 5 s.
_FIRST_WANDER = (0.5, 5.0)


def alignments(
    imu: Imu, fixes: PositionFixes, time: float, lever_arm: FloatArray, deviations: tuple[float, float]
) -> list[ErrorModel[Strapdown]]:
    """The distinct paths that fit the fixes, the likeliest first, linearised at `time`.

    A flight that hardly accelerates hides its heading from the fixes, and gives several.
    """
    found = []
    for anchor in _guesses(imu, fixes, time):
        model = ErrorModel(Strapdown(imu, anchor, lever_arm, deviations), fixes, _FIRST_WANDER)
        for step in range(_MOST_STEPS):
            smoothed = model.smooth(np.array([time]), None, None if step else 1.0)
            model = replace(
                model, inertial=model.inertial.relinearised(np.array([time]), smoothed.error.mean, 0)
            )
            if step and np.linalg.norm(smoothed.error.mean[0, ATTITUDE]) < _ALIGNED:
                break
        found.append((smoothed.log_likelihood, model))
    distinct: list[ErrorModel[Strapdown]] = []
    for _, model in sorted(found, key=lambda pair: -pair[0]):
        traces = [
            np.vdot(model.inertial.anchor.attitude, other.inertial.anchor.attitude) for other in distinct
        ]
        if max(traces, default=-1) < 1 + 2 * np.cos(_SAME):
            distinct.append(model)
    return distinct


def _guesses(imu: Imu, fixes: PositionFixes, time: float) -> list[Anchor]:
    """States whose mean specific force is that of a parabola through the fixes, at each heading."""
    from scipy.spatial.transform import Rotation

    degree = 2 if len(fixes.times) > 3 else 1
    parabola = np.pad(
        np.polynomial.polynomial.polyfit(fixes.times - time, fixes.points, degree), ((0, 1), (0, 0))
    )
    lift, axes = 2 * parabola[2] + (0, 0, GRAVITY), turns(imu.times, imu.angular_rate)
    axes = axes[min(int(np.searchsorted(imu.times, time)), len(axes) - 1)].T @ axes
    # The curvature of a fitted parabola is the acceleration's mean under this weight.
    weights = np.maximum((imu.times - fixes.times[0]) * (fixes.times[-1] - imu.times), 1e-9) ** 2
    force = np.einsum("n,nij,nj->i", weights / weights.sum(), axes, imu.specific_force)
    course = np.arctan2(*parabola[1, :2])
    ahead = [np.sin(course), np.cos(course), 0]
    level = Rotation.align_vectors([lift, ahead], [force, (1, 0, 0)], weights=[np.inf, 1])[0].as_matrix()
    spins = rotation(np.outer(2 * np.pi / _HEADINGS * np.arange(_HEADINGS), lift / np.linalg.norm(lift)))
    return [Anchor(time, parabola[0], parabola[1], spin @ level, np.zeros(8)) for spin in spins]
