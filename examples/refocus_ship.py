"""
A ship's velocity from its smear
================================

Song (1998) images a ship that sails at 4 m/s on a heading of 45 degrees, for 16 seconds from 100 km away.
This repeats that experiment on exact echoes, with the published method and with the default.
"""

# %%
# The radar of the thesis, with its patch cut down to 300 m, and a patrol boat 45 dB over the sea.
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import refocus, simulation

radar = simulation.spotlight_radar(patch=300)
flight = simulation.spotlight_flight(radar)
boat = simulation.Ship(
    position=(0, 0), speed=4.0, heading=np.radians(45), scatterers=simulation.hull("patrol", rng=1)
)
scene = simulation.simulate_ship_scene(radar, flight, boat, samples=400, peak_db=45, centred=True, rng=1)
history, across, along = scene.history, scene.cross_range_velocity[0], scene.range_velocity[0]

# %%
# Chapter 4: the centroid's variance for the thesis's two sub-aperture times, and the velocity's error.
model = refocus.SmearModel.of(history, published=True)
mean = simulation.mean_ship_image(boat, flight, spacing=(0.5, 0.5))
study = refocus.subaperture_study(
    model, mean, spacing=(0.5, 0.5), cross_range_velocity=across, range_velocity=along, durations=[0.3, 1.5]
)
print(study.table())

# %%
# Chapter 5: centroids of 1.5 s images go through the Kalman filter. The image drifts at twice the ship's
# velocity, which the published state equation does not know.
track = refocus.subaperture_centroids(history, duration=1.5)
ship = refocus.refocus_ship(history)
estimates = {
    "published": refocus.centroid_velocity(track, published=True),
    "corrected": refocus.centroid_velocity(track),
    "default": ship,
}
print(f"{'truth':>10}: {across:.3f} m/s along the flight, {along:.3f} m/s in range")
for name, estimate in estimates.items():
    print(f"{name:>10}: {estimate.cross_range_velocity:.3f}{'':22}{estimate.range_velocity:.3f}")

_, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
sarmti.plot.smear_lengths(replace(model, patch=2000, published=False), ax=axes[0]).set_title(
    "Smear, 2 km patch"
)
sarmti.plot.centroid_track(track, ax=axes[1]).set_title("Centroid along the flight")
sarmti.plot.centroid_track(track, axis="range", ax=axes[2]).set_title("Centroid in range")

# %%
# Section 5.5: the image, before and after.
sarmti.plot.before_and_after(history, ship)

plt.show()
