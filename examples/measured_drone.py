"""
Recovering a drone's path from measured echoes
==============================================

A small drone flies an impulse radar past two reflectors, indoors, while cameras track it to a millimetre.
Spoil that track by some centimetres, and recover it from accelerations, five fixes and the echoes.

This example needs measured data: ``SARMTI_DATA`` must name a folder with ``uwb_sar/``, from the UAS-SAR
course of the Beaver Works Summer Institute (2019).
"""

# %%
# The samples are real and at radio frequency. The cameras' clock is 6.505 s ahead, and their Y points up.
import os
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import make_smoothing_spline
from scipy.signal import hilbert

import sarmti
from sarmti import imaging, navigation

folder = Path(os.environ["SARMTI_DATA"]) / "uwb_sar"
recording = np.load(folder / "Final_2.npz")
times = (recording["timestamps"].ravel() - recording["timestamps"].min()) / 1e3
moving = (times >= 6.3) & (times <= 14.3)
times, scans, ranges = times[moving], recording["scan_data"][moving], recording["range_bins"].ravel() - 0.34
radar = sarmti.Radar(carrier_frequency=3.95e9, bandwidth=1.4e9, prf=1 / np.diff(times).mean())

track = np.genfromtxt(folder / "Team_5_Real_2.csv", delimiter=",", skip_header=7, usecols=(1, 6, 8, 7))
track = track[np.isfinite(track).all(axis=1)] * (1, 1, -1, 1)
path = [make_smoothing_spline(track[:, 0] - 6.505, axis, lam=1e-4) for axis in track[:, 1:].T]
truth = sarmti.Trajectory(times=times, positions=np.column_stack([axis(times) for axis in path]))
echoes = sarmti.Echoes(
    samples=hilbert(scans - scans.mean(axis=0)) * np.exp(-4j * np.pi * ranges / radar.wavelength),
    radar=radar,
    near_range=ranges[0],
    range_spacing=np.diff(ranges).mean(),
    trajectory=truth,
)

# %%
# The drone had no accelerometers, so their readings are made from the track, with noise and a bias.
rng = np.random.default_rng(1)
drift = 0.05 * (1 - np.cos(np.outer(times - times[0], (1.9, 1.3, 2.4))))
spoiled = replace(echoes, trajectory=replace(truth, positions=truth.positions + drift))
accelerations = rng.normal(np.column_stack([axis(times, 2) + 0.02 for axis in path]), 0.06)
few = truth[np.linspace(0, len(times) - 1, 5).astype(int)]
grid = sarmti.Grid.centred((7.5, 4.5), 0.02, centre=(-1.1, 0.6))
result = navigation.focus_trajectory(
    spoiled,
    accelerations,
    grid,
    accelerometer_noise=0.06,
    initial_velocity_deviation=0.02,
    fixes=navigation.PositionFixes(
        times=few.times, positions=rng.normal(few.positions, 0.02), deviation=0.02
    ),
)
print(
    "rms error east, north, up, m:", np.sqrt(np.mean((result.trajectory.positions - truth.positions) ** 2, 0))
)

# %%
_, axes = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
images = {
    "the cameras' track": imaging.backproject(echoes, grid),
    "spoiled": imaging.backproject(spoiled, grid),
    "recovered": result.image,
}
for ax, (title, image) in zip(axes.flat, images.items(), strict=False):
    sarmti.plot.image(image, dynamic_range_db=30, ax=ax).set_title(title)
sarmti.plot.path_error(result, truth, ax=axes[1, 1])
plt.show()
