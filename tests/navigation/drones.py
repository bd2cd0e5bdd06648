"""Drone flights past reflectors, and the scores of `focus_flight`."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

import sarmti
from sarmti.imaging import backproject, fmcw_history
from sarmti.navigation import Imu, PositionFixes, focus_flight
from sarmti.simulation import Scatterers, multirotor_flight, simulate_fmcw, simulate_gnss, simulate_imu

LEVER_ARM = np.array([0.1, 0.2, 0.15])
RTK = {"deviation": 0.03, "correlation_time": 0.0}
GNSS = {"deviation": 0.5, "correlation_time": 10.0}


@dataclass
class Drone:
    history: sarmti.PhaseHistory
    imu: Imu
    fixes: PositionFixes
    grid: sarmti.Grid
    truth: sarmti.Trajectory
    reflectors: np.ndarray
    range_bias: float
    axes: np.ndarray

    def focus(self, **options):
        return focus_flight(
            self.history, self.imu, self.grid, fixes=self.fixes, lever_arm=LEVER_ARM, **options
        )


def drone(
    seed,
    receiver=RTK,
    *,
    duration=3.6,
    size=(60.0, 90.0),
    stand_off=(70.0, 30.0),
    count=24,
    bandwidth=5e8,
    prf=625.0,
    snr_db=10.0,
    margin=3.0,
    sway=0.15,
    clock_offset=0.0,
    range_bias=0.0,
    body=None,
    sensors=None,
):
    """A C-band FMCW radar at 10 m/s northward, at any heading. `snr_db` is of a mean reflector in a chirp."""
    rng = np.random.default_rng(seed)
    if body is None:
        clock = np.arange(-margin, duration + margin, 0.005)
        start = (-stand_off[0], 10 * (clock[0] - duration / 2), stand_off[1])
        plan = sarmti.Trajectory.straight(clock, start=start, velocity=(0, 10, 0))
        body = multirotor_flight(plan, sway=sway, crab=rng.uniform(-np.pi, np.pi), rng=rng)
    times = np.arange(round(duration * prf)) / prf
    antenna = CubicSpline(body.times, body.positions + body.body_axes() @ LEVER_ARM)
    truth = sarmti.Trajectory(times=times, positions=antenna(times))
    points = np.pad(rng.uniform(-0.47, 0.47, (count, 2)) * size, ((0, 0), (0, 1)))
    amplitudes = rng.uniform(0.5, 1.5, count) * np.exp(2j * np.pi * rng.random(count))
    furthest = np.linalg.norm(truth.positions, axis=1).max() + np.hypot(*size) / 2 + 5
    samples = 2 * int(furthest * bandwidth / 3e8)
    sweep = {"start_frequency": 5.5e9, "chirp_rate": bandwidth * prf, "sample_rate": samples * prf}
    targets = Scatterers(positions=points, amplitudes=amplitudes)
    beat = simulate_fmcw(
        truth, targets, **sweep, samples=samples, noise_power=samples / 10 ** (snr_db / 10), rng=rng
    )

    logged = replace(body, times=body.times + clock_offset)
    imu, gnss = simulate_imu(logged, **sensors or {}, rng=rng), simulate_gnss(logged, **receiver, rng=rng)
    rough = np.column_stack([np.interp(times, gnss.times, axis) for axis in gnss.positions.T])
    history = fmcw_history(beat, **sweep, trajectory=replace(truth, positions=rough), doppler_centroid=0.0)
    return Drone(
        history=replace(history, reference_range=history.reference_range + range_bias),
        imu=Imu(**imu.readings),
        fixes=PositionFixes(times=gnss.times, positions=gnss.positions, deviation=receiver["deviation"]),
        grid=sarmti.Grid.centred(size, 0.25),
        truth=truth,
        reflectors=points,
        range_bias=range_bias,
        axes=CubicSpline(body.times, body.body_axes())(times),
    )


def sharpness_shares(case, positions, range_bias=0.0):
    """Sharpness about the reflectors over that of the true path: in all, and in the worst quarter.

    Each chip is finely sampled, and centred where the path puts its reflector.
    """
    true, found = np.transpose(
        [
            [
                _chip(case, path, bias, point)
                for path, bias in ((case.truth.positions, case.range_bias), (positions, range_bias))
            ]
            for point in case.reflectors
        ]
    )
    quarter = (case.reflectors[:, :2] > 0) @ [1, 2]
    return found.sum() / true.sum(), min(
        found[quarter == q].sum() / true[quarter == q].sum() for q in set(quarter)
    )


def _chip(case, path, bias, point):
    from scipy.optimize import least_squares

    ranges = np.linalg.norm(case.truth.positions[::20] - point, axis=1) + case.range_bias - bias
    centre = least_squares(lambda xy: np.linalg.norm(path[::20] - (*xy, 0), axis=1) - ranges, point[:2]).x
    history = replace(case.history, positions=path, reference_range=case.history.reference_range - bias)
    grid = sarmti.Grid.centred((1.6, 0.8), (0.05, 0.0125), centre=centre)
    return np.sum(backproject(history[::7], grid, window=None).intensity.astype(float) ** 2)


def nees(case, result):
    """(pulse,) of the position, which averages 3."""
    error = result.trajectory.positions - case.truth.positions
    return np.vecdot(error, np.linalg.solve(result.position_covariance, error[..., None])[..., 0])


def thor_log(data_dir):
    """The measured log of a small fixed-wing aircraft, and its positions east, north and up."""
    from scipy.io import loadmat

    log = loadmat(next((data_dir / "flight_logs").glob("*.mat")), simplify_cells=True)["flight_data"]
    places = np.column_stack([log["lat"], log["lon"], log["alt"]])
    return log, sarmti.core.geodetic_to_enu(places, tuple(places[5000].tolist()))


def thor_motion(log, positions, start, duration=3.6, margin=3.0):
    """A part of that flight, with its measured attitudes and accelerations, moved to the usual scene."""
    from scipy.integrate import cumulative_trapezoid
    from scipy.ndimage import gaussian_filter1d

    part = np.abs(log["time"] - start - duration / 2) < duration / 2 + margin
    times, logged = log["time"][part] - start, positions[part]
    attitudes, force = (
        gaussian_filter1d(
            np.unwrap(np.column_stack([log[key][part] for key in keys]), period=period, axis=0), 2, axis=0
        )
        for keys, period in ((("phi", "theta", "psi"), 2 * np.pi), (("ax", "ay", "az"), 1e3))
    )
    path = np.einsum("nij,nj->ni", sarmti.core.body_to_enu(attitudes), force)
    for _ in range(2):
        path = cumulative_trapezoid(path, times, axis=0, initial=0)
    path += np.vander(times, 3) @ np.polyfit(times, logged - path, 2)
    first, middle, last = np.searchsorted(times, [0, duration / 2, duration])
    course = np.arctan2(*(path[last] - path[first])[:2])
    turn = np.array([[np.cos(course), np.sin(course), 0], [-np.sin(course), np.cos(course), 0], [0, 0, 1]])
    path = (path - path[middle]) @ turn + (-70, 0, 30)
    return sarmti.Trajectory(times=times, positions=path, attitudes=attitudes - (0, 0, course))
