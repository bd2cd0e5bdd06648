"""
Track before detect in English Bay
==================================

What a longer integration adds to the survey of the Canadian Space Agency's RADARSAT-1 echoes of Vancouver,
beside the focused image of the same echoes.

This example needs measured data: ``SARMTI_DATA`` must name a folder with the MAT files in ``radarsat1/``.
"""

# %%
# The beam holds a point for only half a second, so that is how long the survey integrates.
import os
import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import imaging

echoes = sarmti.io.read_radarsat1(Path(os.environ["SARMTI_DATA"]) / "radarsat1")
warnings.filterwarnings("ignore", "the clutter looks like land")  # these echoes come without a place
plain = sarmti.survey(echoes).tracks
integrated = sarmti.survey(echoes, integration_time=2.0).tracks
print(f"{len(plain)} tracks from single CPIs, {len(integrated)} with track before detect")


# %%
# The image shows a still point where the radar passed it, at zero Doppler. A track's range and Doppler tell
# where that was.
def place_in_image(track):
    flight = echoes.trajectory
    velocity = (flight.positions[-1] - flight.positions[0]) / np.ptp(flight.times)
    ahead = track.range * track.doppler * echoes.radar.wavelength / 2 / np.linalg.norm(velocity)
    along = np.interp(track.time, flight.times, flight.positions[:, 1]) + ahead
    ground = np.sqrt(track.range**2 - ahead**2 - flight.positions[0, 2] ** 2)
    strongest = np.nanargmax(track.scnr_db)
    return ground[strongest] - image.grid.x[0], along[strongest] - image.grid.y[0]


image = imaging.omega_k(echoes, window=("kaiser", 2.5))
grid = replace(image.grid, x=image.grid.x - image.grid.x[0], y=image.grid.y - image.grid.y[0])
_, axes = plt.subplots(1, 2, figsize=(10, 9), sharey=True, layout="constrained")
for ax, tracks, title in zip(axes, (plain, integrated), ("single CPIs", "track before detect"), strict=True):
    sarmti.plot.image(imaging.multilook(image, 3), grid, ceiling_db=-22, dynamic_range_db=28, ax=ax)
    ax.scatter(*np.transpose([place_in_image(track) for track in tracks]), s=160, fc="none", ec="orange")
    ax.set(title=f"{title}: {len(tracks)} tracks", ylim=(0, 11_000))

# %%
# The large ships need no integration. It adds a small boat, which the image confirms at x = 3500 m and
# y = 6600 m, and bright points on the shores, which a survey with ``land=`` would call structures. The ring
# on empty water is a track from the edge of the town, and carries the flag ``"land"``.
plt.show()
