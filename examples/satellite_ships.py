"""
Ships in an image from orbit
============================

A satellite's processor focuses the still scene, so a moving ship shows displaced and smeared. This finds
three ships in a simulated X-band product, measures them, and takes the smear out.
"""

# %%
# A stripmap radar whose beam dwells on each point for two seconds, and a container ship, a patrol boat and a
# tanker at anchor.
import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import simulation

radar = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=150e6, prf=14000.0, antenna_length=1.2)
rng = np.random.default_rng(1)
fleet = [
    simulation.Ship(
        position=place,
        speed=speed,
        heading=np.radians(heading),
        scatterers=simulation.random_hull(length, length / 7, count=length // 4, rng=rng),
        snr_db=50,
    )
    for place, speed, heading, length in [
        ((-200, 250), 7, 20, 200),
        ((50, -300), 10, 190, 70),
        ((250, 50), 0, 60, 160),
    ]
]
product = simulation.simulate_product(radar, fleet, shape=(1600, 512), height=520e3, rng=rng)

# %%
# The flight runs north, so the true cross-range velocities are 6.58, -9.85 and 0 m/s.
ships = sarmti.find_ships(product)
ships.table()

# %%
# Where they show, and each chip before and after refocusing.
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 6), width_ratios=(2, 1), layout="constrained")
sarmti.plot.ship_scene(product, ships, ax=left)
sarmti.plot.ship_chips(ships, across=1, ax=right)

# %%
# The thirds of the aperture in red, green and blue. Each scatterer of a mover runs from red to blue in the
# direction in which it sails.
sarmti.plot.subaperture_colours(product)
plt.show()
