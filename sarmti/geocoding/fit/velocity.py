"""A ship's velocity and acceleration, averaged over what it may be doing: holding course, turning or rocking.

The Doppler rate measures the speed across the beam finely, but a turn of one degree a second, or a heave of a
few centimetres, changes it as much as several m/s do. The drift of the direction is coarser and has no such
rival. So each hypothesis is weighed by how well it reconciles the two, and the spread between the hypotheses
is part of the result's covariance.
"""

from typing import NamedTuple

import numpy as np

from sarmti.core import FloatArray
from sarmti.geocoding.fit.ambiguity import SHIP_SPEED

#: Prior probability, deviation of the turn rate in rad/s, and of other accelerations in m/s^2: a ship on
#: autopilot, one that alters course, one that manoeuvres, and a boat or car that swerves.
_HELM = np.array([(0.45, 3e-4, 0.002), (0.25, 7e-3, 0.02), (0.28, 0.025, 0.04), (0.02, 0.1, 0.5)])
#: Prior probability and deviation, in m/s, of the radial velocity that waves give a small boat: from flat
#: water to waves of about 4 m. A ship 100 m long has half of it.
_SEA = np.array([(0.25, 0.01), (0.3, 0.07), (0.3, 0.25), (0.15, 0.8)])
#: The waves' middle angular frequency and its spread, in rad/s: periods of about 4 to 12 s.
_WAVES, _WAVE_SPREAD = 1.0, 0.4
#: Prior probability that all measurements hold, and that the drift, the Doppler rate or the keel does not;
#: and the factors on their three deviations.
_FAULTS = np.array([(0.75, 1, 1, 1), (0.1, 3, 1, 1), (0.05, 1, 10, 1), (0.1, 1, 1, 10)])
_TILTING = 0.6  # share of the variance of the drift that is not due to taking one scatterer for another
_LEEWAY, _CURRENT = 0.05, 0.2  # between a ship's heading and its course: rad, and m/s


class Evidence(NamedTuple):
    """Measurements of one leg. Vectors are (outward, across the beam), and pairs are value and deviation."""

    elapsed: FloatArray  # (stretch,) since the middle of the leg
    sight: FloatArray  # (stretch, 2)
    radial: FloatArray  # (stretch,) radial velocity of the ship's middle
    radial_error: FloatArray
    shear: float  # radial velocity that a metre of error across the beam causes, per second
    bias: float  # deviation of all radial velocities together
    scale_error: float  # deviation of the speed across the beam from the array's length
    drift: tuple[float, float]  # of the scatterers' directions, as a speed across the beam
    doppler_rate: tuple[float, float]  # as the speed across the beam of a ship that does not accelerate
    spin: tuple[float, float]  # of the hull, clockwise in rad/s
    keel: tuple[FloatArray, float]  # unit vector, and radians
    length: float


class Motion(NamedTuple):
    """(4,) velocity and acceleration, their covariance, and the least misfit for a degree of freedom."""

    mean: FloatArray
    covariance: FloatArray
    misfit: float


def fit_motion(seen: Evidence) -> Motion:
    """The posterior mean and covariance over a bank of linear Gaussian models."""
    design, measured, noise, waves = _measurements(seen)
    outward = np.average(seen.radial / np.maximum(seen.sight[:, 0], 0.05), weights=seen.radial_error**-2)
    reach = SHIP_SPEED**2 + outward**2 / 4 + max(seen.drift[0] ** 2 - 4 * seen.drift[1] ** 2, 0.0)
    trust = 1 / (1 + seen.drift[1] ** 2 / reach)
    velocity, doubt = np.array([outward, trust * seen.drift[0]]), (1 - trust) * reach
    noise[-1] = min(seen.keel[1] ** 2 + _LEEWAY**2, 1e6) * (velocity @ velocity + doubt) + _CURRENT**2

    helm, sea, fault = np.indices((len(_HELM), len(_SEA), len(_FAULTS))).reshape(3, -1)
    rocking = _SEA[sea, 1] / (1 + seen.length / 100)
    # Pitch and yaw in waves look like a turn: the ends of a hull rock about twice as fast as its middle.
    spin_variance = seen.spin[1] ** 2 + (4 * rocking / (seen.length + 15)) ** 2 + _HELM[helm, 1] ** 2
    gain = _HELM[helm, 1] ** 2 / spin_variance
    turn, turn_variance = gain * seen.spin[0], (1 - gain) * _HELM[helm, 1] ** 2
    starboard = np.array([velocity[1], -velocity[0]])
    mean, prior = np.zeros((len(helm), 4)), np.zeros((len(helm), 4, 4))
    mean[:, 2:] = np.outer(turn, starboard)
    prior[:, 0, 0], prior[:, 1, 1] = 100.0**2, reach
    prior[:, 2:, 2:] = np.multiply.outer(turn_variance, np.outer(starboard, starboard))
    prior[:, 2:, 2:] += np.multiply.outer(_HELM[helm, 2] ** 2, np.eye(2))
    prior[:, 2, 2] += (turn**2 + turn_variance) * doubt

    variances = np.tile(noise, (len(helm), 1))
    variances[:, -3:] *= _FAULTS[fault, 1:] ** 2
    shared = np.zeros((2, len(noise)))  # the errors of the array's pointing and length
    shared[0, :-3], shared[1, :-3], shared[1, -3] = seen.bias, seen.shear * seen.elapsed, 1.0
    # An error of the drift is mostly one of the directions, and then tilts the radial velocities too.
    tilt = seen.scale_error**2 + _TILTING * variances[:, -3] * (variances[:, -3] < 1e6)
    variances[:, -3] *= 1 - _TILTING
    cross = design @ prior
    spread = cross @ design.T + np.outer(shared[0], shared[0]) + np.multiply.outer(rocking**2, waves)
    spread += np.multiply.outer(tilt, np.outer(shared[1], shared[1]))
    spread += variances[:, None] * np.eye(len(noise))
    innovation = measured - mean @ design.T
    solved = np.linalg.solve(spread, np.concatenate([innovation[..., None], cross], axis=2))
    distance = np.vecdot(innovation, solved[..., 0])
    cost = distance + np.linalg.slogdet(spread)[1] + seen.spin[0] ** 2 / spin_variance + np.log(spin_variance)
    weights = np.exp((cost.min() - cost) / 2) * _HELM[helm, 0] * _SEA[sea, 0] * _FAULTS[fault, 0]
    weights /= weights.sum()
    update = cross.mT @ solved
    means = mean + update[..., 0]
    apart = means - weights @ means
    covariance = np.tensordot(weights, prior - update[..., 1:], 1) + (apart.T * weights) @ apart
    return Motion(weights @ means, covariance, float(distance.min() / len(noise)))


def _measurements(seen: Evidence) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Design matrix, values and variances, and the covariance of waves of unit deviation in the values.

    The rows are the radial velocities, the drift, the Doppler rate, and the velocity across the keel.
    """
    elapsed, weights, keel = seen.elapsed, seen.radial_error**-2, seen.keel[0]
    lever = -0.5 / seen.shear if np.isfinite(seen.doppler_rate[1]) else 0.0  # of a radial acceleration
    design = np.vstack(
        [
            np.hstack([seen.sight, seen.sight * elapsed[:, None]]),
            [0, 1, 0, 0],
            [0, 1, lever * seen.sight[:, 0].mean(), 0],
            [keel[1], -keel[0], 0, 0],
        ]
    )
    measured = np.append(seen.radial, [seen.drift[0], seen.doppler_rate[0], 0.0])
    noise = np.minimum(np.append(seen.radial_error, [seen.drift[1], seen.doppler_rate[1], 0.0]), 1e3) ** 2
    centred, lag = elapsed - np.average(elapsed, weights=weights), np.subtract.outer(elapsed, elapsed)
    shows = np.eye(len(noise), len(elapsed))
    shows[-2] = lever * weights * centred / (weights @ centred**2 + 1e-12)
    waves = np.cos(_WAVES * lag) * np.exp(-((_WAVE_SPREAD * lag) ** 2) / 2)
    return design, measured, noise, shows @ waves @ shows.T
