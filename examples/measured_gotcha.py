"""
Forming and focusing a spotlight image
======================================

Image a car park from four degrees of the US Air Force Research Laboratory's Gotcha data, spoil the pulses,
and bring the image back.

This example needs measured data: ``SARMTI_DATA`` must name a folder with the MAT files in ``gotcha/``.
"""

# %%
# Backprojection and polar format put the two reflectors at the same places.
import os
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import imaging

history = sarmti.io.read_gotcha(Path(os.environ["SARMTI_DATA"]) / "gotcha")
grid = sarmti.Grid.centred(100.0, 0.2)

_, axes = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
for former, ax in zip((imaging.backproject, imaging.polar_format), axes, strict=True):
    image = former(history, grid, window="hamming")
    sarmti.plot.image(image, ceiling_db=-15, dynamic_range_db=40, ax=ax).set_title(former.__name__)
    for near in ((-16, 22), (-28, 39)):
        reflector = imaging.point_response(image, near=near)
        ax.plot(reflector.x, reflector.y, "o", markersize=14, markerfacecolor="none", color="orange")
        print(f"{former.__name__}: a reflector at ({reflector.x:.2f}, {reflector.y:.2f}) m")

# %%
# A random phase on every pulse leaves nothing but stripes. Autofocus needs no hint to undo it.
error = np.random.default_rng(1).uniform(-np.pi, np.pi, len(history.positions))
spoilt = replace(history, samples=history.samples * np.exp(1j * error)[:, None])
result = imaging.autofocus(spoilt, grid, window="hamming")
print(f"converged: {result.converged}, and {result.sharpness_gain:.0f} times as sharp")

_, axes = plt.subplots(1, 3, figsize=(14, 4.1), layout="constrained")
sarmti.plot.image(imaging.backproject(spoilt, grid, window="hamming"), dynamic_range_db=40, ax=axes[0])
sarmti.plot.image(result.image, ceiling_db=-15, dynamic_range_db=40, ax=axes[1])
sarmti.plot.image(imaging.wiener_log(result.image), grid, ceiling_db=-10, dynamic_range_db=35, ax=axes[2])
for ax, title in zip(axes, ("Spoilt", "Autofocused", "With less speckle"), strict=True):
    ax.set_title(title)

plt.show()
