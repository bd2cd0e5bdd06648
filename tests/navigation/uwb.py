"""The measured impulse-radar passes of `uwb_sar`, with their motion-capture tracks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_smoothing_spline
from scipy.signal import hilbert

import sarmti
from sarmti.imaging import backproject
from sarmti.navigation import PositionFixes, focus_trajectory

C, CARRIER, STEP = 299792458.0, 3.95e9, 61.035e-12
RAIL = [(-1.01, 1.16, 0.067), (-0.11, 4.39, 0.067)]
#: Radar file, track file, moving from and to in s, clock offset in s, range bias in m, and the bright points.
PASSES = {
    "drone": (
        "Final_2.npz",
        "Team_5_Real_2.csv",
        6.3,
        14.3,
        6.505,
        0.34,
        [(1.62, 1.88, 0), (-3.83, -0.67, 0)],
    ),
    "rail 3": ("July23_03.out", "Rail_SAR_2.csv", 2.5, 13.5, 4.48, 0.42, RAIL),
    "rail 4": ("July23_04.out", "Rail_SAR_3.csv", 1.8, 12.4, 7.44, 0.425, RAIL),
}


@dataclass
class Pass:
    echoes: sarmti.Echoes
    accelerations: np.ndarray
    points: np.ndarray

    @property
    def grid(self):
        low, high = self.points[:, :2].min(axis=0) - 1, self.points[:, :2].max(axis=0) + 1
        return sarmti.Grid.centred(tuple(high - low), 0.02, centre=(low + high) / 2, z=self.points[0, 2])

    def peaks(self, positions):
        """Each bright point's amplitude along a path, within 0.3 m of its place."""
        echoes = replace(self.echoes, trajectory=replace(self.echoes.trajectory, positions=positions))
        grids = [sarmti.Grid.centred(0.6, 0.008, centre=p[:2], z=p[2]) for p in self.points]
        return np.array([np.abs(backproject(echoes, grid, window=None).values).max() for grid in grids])


def read_pass(data_dir, name):
    radar_file, track_file, start, stop, offset, bias, points = PASSES[name]
    scans, milliseconds, ranges = _scans(data_dir / "uwb_sar" / radar_file)
    times = (milliseconds - milliseconds[0]) / 1e3
    moving = (times >= start) & (times <= stop)
    scans, times, ranges = scans[moving], times[moving], ranges - bias
    samples = hilbert(scans - scans.mean(axis=0)) * np.exp(-4j * np.pi * CARRIER * ranges / C)
    track = np.genfromtxt(
        data_dir / "uwb_sar" / track_file, delimiter=",", skip_header=7, usecols=(1, 6, 8, 7)
    )
    track = track[np.isfinite(track).all(axis=1)] * (1, 1, -1, 1)
    path = [make_smoothing_spline(track[:, 0] - offset, axis, lam=1e-4) for axis in track[:, 1:].T]
    echoes = sarmti.Echoes(
        samples=samples[:, ranges >= 0],
        radar=sarmti.Radar(carrier_frequency=CARRIER, bandwidth=1.4e9, prf=1 / np.diff(times).mean()),
        near_range=ranges[ranges >= 0][0],
        range_spacing=C * STEP / 2,
        trajectory=sarmti.Trajectory(times=times, positions=np.column_stack([axis(times) for axis in path])),
    )
    return Pass(echoes, np.column_stack([axis(times, 2) for axis in path]), np.array(points))


def _scans(path):
    if path.suffix == ".npz":
        with np.load(path) as file:
            return (
                file["scan_data"].astype(float),
                file["timestamps"].astype(float).ravel(),
                file["range_bins"].ravel(),
            )
    raw = path.read_bytes()
    fields = {"names": ["time", "count", "total", "index", "samples"], "offsets": [8, 42, 44, 48, 52]}
    layout = np.dtype(fields | {"formats": [">u4", ">u2", ">u4", ">u2", (">i4", 350)]})
    packets = np.frombuffer(raw, layout, (len(raw) - 32) // layout.itemsize, 32)
    total, each = int(packets["total"][0]), int(packets["index"].max()) + 1
    starts = np.flatnonzero(packets["index"][: len(packets) - each + 1] == 0)
    starts = starts[packets["time"][starts] == packets["time"][starts + each - 1]]
    scans = packets["samples"][starts[:, None] + np.arange(each)].reshape(len(starts), -1)[:, :total]
    first = int.from_bytes(raw[4:8], signed=True) * 1e-12 - 10e-9
    return (
        scans.astype(float),
        packets["time"][starts].astype(float),
        C / 2 * (first + STEP * np.arange(total)),
    )


def recover(flown, seed, *, error=0.05, fixes=5, axes=3):
    """The spoiled positions and what `focus_trajectory` makes of them.

    It is given the true first position, the start velocity to 2 cm/s, the track's second derivative with
    the noise 0.06 m/s^2 and a bias, and a few fixes of 2 cm.
    """
    rng, truth = np.random.default_rng(seed), flown.echoes.trajectory
    waves = np.sin(np.outer(truth.times, rng.uniform(0.5, 1.5, 3)) + rng.uniform(0, 2 * np.pi, 3))
    spoiled = truth.positions + error * (waves - waves[0]) * (np.arange(3) < axes)
    readings = flown.accelerations + rng.normal(rng.normal(0, 0.02, 3), 0.06, waves.shape)
    rows = np.linspace(0, len(truth) - 1, fixes).astype(int)
    logged = rng.normal(truth.positions[rows], 0.02)
    return spoiled, focus_trajectory(
        replace(flown.echoes, trajectory=replace(truth, positions=spoiled)),
        readings[:, :axes],
        flown.grid,
        initial_velocity=rng.normal(truth.velocities[0], 0.02),
        initial_velocity_deviation=0.02,
        accelerometer_noise=0.06,
        fixes=PositionFixes(times=truth.times[rows], positions=logged, deviation=0.02) if fixes else None,
    )
