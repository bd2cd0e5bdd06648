"""
Images of a rolling ship
========================

Track a simulated ship, turn its track into a sequence of inverse SAR images, and read its length.
"""

# %%
# A ship of 80 m rolls by three degrees on a spiky sea.
import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import imaging, simulation

radar = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=200e6, prf=1500.0, antenna_length=0.3)
roll = simulation.Oscillation(amplitude=np.radians(3), period=9.0)
ship = simulation.Ship(
    position=(3200, 225),
    time=2.5,
    speed=6.0,
    heading=np.radians(55),
    length=80,
    beam=14,
    snr_db=35,
    roll=roll,
)
flight, sea = simulation.straight_flight(radar, duration=5.0), simulation.Sea(cnr_db=5, shape=2.0)
echoes = simulation.simulate_stripmap(
    radar, flight, [ship], near_range=3900, samples=512, sea=sea, rng=1
).echoes

track = max(sarmti.survey(echoes).tracks, key=len)
print(f"the ship's patch is {imaging.extract_patch(echoes, track).data_fraction:.0%} of the recording")

# %%
# The radar looks up the page. As the roll changes speed, the deck widens and narrows, but the length holds.
images = imaging.ship_images(echoes, track)
_, axes = plt.subplots(1, len(images), figsize=(12, 4.2), layout="constrained")
for image, ax in zip(images, axes, strict=True):
    sarmti.plot.image(image.to_image(), dynamic_range_db=35, colorbar=ax is axes[-1], ax=ax)
    ax.set(xlabel="cross-range (m)", ylabel="ground range (m)", xlim=(-48, 48), ylim=(-48, 48))
    ax.set_title(f"at {image.time:.1f} s: {image.length():.0f} m long")

plt.show()
