"""
A buzzing object before a small radar
=====================================

Measure the tone in two recordings of an Acconeer A121 sensor (copyright Acconeer AB), which has one channel.

This example needs measured data: ``SARMTI_DATA`` must name a folder with the recordings in ``vibration/``.
"""

# %%
# The first recording has gaps between its frames, so it stays (frame, sweep). The second is continuous.
import os
from pathlib import Path

import h5py
import matplotlib.pyplot as plt

import sarmti
from sarmti import vibrometry


def read(name):
    with h5py.File(Path(os.environ["SARMTI_DATA"]) / "vibration" / name) as file:
        frames = file["sessions/session_0/group_0/entry_0/result/frame"][..., -1]
    return frames["real"] + 1j * frames["imag"]


recordings = {10_000.0: read("vibration.h5"), 2000.0: read("vibration_low_frequency.h5").ravel()}

# %%
# Both ride on slow motion, which the estimator leaves out.
_, rows = plt.subplots(2, 3, figsize=(13, 6), layout="constrained")
for (left, middle, right), (rate, echoes) in zip(rows, recordings.items(), strict=True):
    vibration = vibrometry.single_channel_vibration(echoes, prf=rate, wavelength=299792458 / 60.5e9)
    print(vibration)
    sarmti.plot.displacement(vibration, ax=left).set(xlim=(0.03, 0.05), title=f"{rate:.0f} sweeps a second")
    sarmti.plot.vibration_spectrum(vibration, ax=middle)
    sarmti.plot.vibration_spectrogram(vibration, ax=right)

plt.show()
