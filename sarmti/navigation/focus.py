"""Navigation and autofocus in one: the default method."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sarmti.core import Echoes, Grid, InputError, PhaseHistory, ResultWarning, Trajectory, checks
from sarmti.navigation.aperture import FEWEST_LOOKS, GrowingAperture, Solution
from sarmti.navigation.inertial import DeadReckoning, checked_readings, start_velocity
from sarmti.navigation.looks import presum
from sarmti.navigation.recording import image_along, planned_path
from sarmti.navigation.results import FocusedNavigation, PositionFixes
from sarmti.navigation.smoother import ErrorModel


def focus_trajectory(
    echoes: Echoes | PhaseHistory,
    accelerations: ArrayLike,
    grid: Grid,
    *,
    initial_velocity: ArrayLike | None = None,
    accelerometer_noise: float,
    acceleration_times: ArrayLike | None = None,
    fixes: PositionFixes | None = None,
    bias_deviation: float = 0.03,
    initial_position_deviation: float = 0.0,
    initial_velocity_deviation: float = 0.0,
    progress: bool | None = None,
) -> FocusedNavigation:
    """Recover the flight and a sharp image together, from cheap accelerometers and the radar's own phase.

    It images a short aperture along the dead-reckoned path, and fits point reflectors to the image. Their
    phases and envelopes go into a Kalman smoother for position, velocity and accelerometer bias, which
    allows for the reflectors' unknown places. It then images a longer aperture along the better path, and
    so on until nothing changes. The reflectors may stand anywhere on or just beside the grid.

    Parameters
    ----------
    echoes
        One channel of echoes, or a phase history with times. Its path is the plan, of which the first
        position and the heights are used. Pulses that were lost may be zeros, or left out.
    accelerations
        (pulse, 2) readings east and north, in m/s^2, free of gravity, each valid at its own instant.
    grid
        Where to image. Its spacing has no effect on the path.
    initial_velocity
        (2,) east and north at the first pulse, in m/s; a third value is ignored. By default that of the plan.
    accelerometer_noise
        Standard deviation of one reading, in m/s^2.
    acceleration_times
        (sample,) times of the readings in s, if they are not those of the pulses. They must span the pulses.
    fixes
        Measured positions to fuse, if there are any.
    bias_deviation
        Standard deviation of each accelerometer's constant bias before the flight, in m/s^2.
    initial_position_deviation, initial_velocity_deviation
        How far the first position and velocity may be wrong, on each axis, in m and m/s.
    progress
        Whether to show a progress bar; by default only for long work at a terminal.

    Warns
    -----
    ResultWarning
        If no reflector stands out. The path then rests on the other sensors, and `radar_aided` is False.
        Also if the echoes contradict the accelerometers and the iteration does not come to rest.

    Notes
    -----
    The radar cannot see a turn of path and scene together about the start, which shifts the whole image along
    track. Only the accelerometers and fixes limit that shift; the covariance includes it.

    References
    ----------
    Sjanic and Gustafsson (2011) pose the problem; :func:`navigate_by_phase_gradient` is their method.
    """
    plan = planned_path(echoes, grid)
    readings = checked_readings(accelerations, acceleration_times, plan.times)
    noise = checks.positive("accelerometer_noise", accelerometer_noise)
    deviations = [
        checks.non_negative("initial_position_deviation", initial_position_deviation),
        checks.non_negative("initial_velocity_deviation", initial_velocity_deviation),
        checks.non_negative("bias_deviation", bias_deviation),
    ]
    one_reading = noise * np.array([readings.interval**2, readings.interval, 0.0]) / 2
    inertial = DeadReckoning(plan, readings, start_velocity(initial_velocity, plan))
    model = ErrorModel(inertial, noise, np.hypot(deviations, one_reading), _checked_fixes(fixes, plan))

    solution = _solve(echoes, grid, model, progress)
    if solution is None:
        warnings.warn(
            "no reflector stands out of the noise on this grid: falling back to inertial navigation",
            ResultWarning,
            stacklevel=2,
        )
    error, noise = model.smooth(plan.times, solution.evidence if solution else None)
    if solution and not solution.converged and noise > model.noise:
        warnings.warn(
            "the echoes contradict the accelerometers, and the path did not converge: check "
            "accelerometer_noise and initial_velocity, and let the grid hold the brightest reflectors",
            ResultWarning,
            stacklevel=2,
        )
    positions = model.corrected(plan.times, error.mean)
    return FocusedNavigation(
        trajectory=replace(plan, positions=positions),
        velocities=inertial.velocities(plan.times) + error.mean[:, 2:4],
        covariance=error.covariance[:, :4, :4],
        image=image_along(echoes, positions, grid),
        radar_aided=solution is not None,
        bias=error.mean[-1, 4:],
        bias_covariance=error.covariance[-1, 4:, 4:],
        accelerometer_noise=noise,
        reflectors=solution.scene.points[np.argsort(-solution.scene.power)] if solution else np.empty((0, 3)),
        converged=solution is not None and solution.converged,
    )


def _solve(
    echoes: Echoes | PhaseHistory, grid: Grid, model: ErrorModel, progress: bool | None
) -> Solution | None:
    times = model.inertial.plan.times
    if len(times) < FEWEST_LOOKS:
        raise InputError(f"echoes must hold at least {FEWEST_LOOKS} pulses, got {len(times)}")
    prior, _ = model.smooth(times, None)
    looks = presum(
        echoes, times, model.corrected(times, prior.mean), grid, drift=2 * prior.deviation[:, :2].max()
    )
    if looks is None or len(looks.samples) < FEWEST_LOOKS:
        return None
    return GrowingAperture(looks, grid, model).solve(progress)


def _checked_fixes(fixes: PositionFixes | None, plan: Trajectory) -> PositionFixes | None:
    if fixes is None:
        return None
    first, last = checks.instance("fixes", fixes, PositionFixes).times[[0, -1]]
    if first < plan.times[0] or last > plan.times[-1]:
        raise InputError(
            f"fix times must lie within the flight, {plan.times[0]:g} to {plan.times[-1]:g} s, "
            f"got {first:g} to {last:g} s"
        )
    return fixes
