"""
Inverse SAR of an aircraft
==========================

The profiles of this Yak-42 come aligned. Add a range walk and a random phase, and take both out again.

This example needs measured data: ``SARMTI_DATA`` must name a folder with ``isar/Yak42.mat``.
"""

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.io

import sarmti
from sarmti import imaging

aligned = scipy.io.loadmat(Path(os.environ["SARMTI_DATA"]) / "isar" / "Yak42.mat")["y"].T
time = np.linspace(-1, 1, len(aligned))[:, None]
walk, phase = 20 * time + 8 * time**2, np.random.default_rng(1).uniform(0, 2 * np.pi, time.shape)
profiles = np.fft.ifft(np.fft.fft(aligned) * np.exp(1j * phase - 2j * np.pi * walk * np.fft.fftfreq(256)))

image = imaging.isar_image(profiles, range_spacing=0.375, prf=100.0)

# %%
# The aircraft's rate of turn is unknown, so cross-range stays in hertz.
spoilt, original = (np.fft.fftshift(np.fft.fft(lines, axis=0), axes=0).T for lines in (profiles, aligned))
grid = sarmti.Grid(x=image.dopplers, y=image.ranges)
_, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
for ax, title, values in zip(
    axes, ("Spoilt", "Focused", "As published"), (spoilt, image.values, original), strict=True
):
    sarmti.plot.image(values, grid, dynamic_range_db=40, colorbar=ax is axes[-1], ax=ax)
    ax.set(xlabel="Doppler (Hz)", ylabel="range (m)", title=f"{title}: entropy {imaging.entropy(values):.2f}")

plt.show()
