"""
Slow boats under the clutter
============================

How often each method of clutter suppression detects a weak boat in one CPI, against its radial velocity.
"""

# %%
# Simulated boats lie in the middle of the beam, each at its own range. The sea is 25 dB over the noise, and
# a boat's echo is 5 dB under the clutter in a cell at the middle of the clutter band.
import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import detection, simulation

radar = simulation.north_sea_radar(bandwidth=100e6)
flight = simulation.straight_flight(radar, duration=0.7)
swath = {"near_range": 3800, "samples": 768, "sea": simulation.Sea(cnr_db=25, shape=2, range_exponent=0)}
sea = detection.range_doppler(simulation.simulate_stripmap(radar, flight, **swath, rng=0).echoes)
snr_db = 10 * np.log10(sea.power.mean(axis=(0, 2)).max() / sea.window.sum() ** 2) - 5

velocities = np.array([0, 0.75, 1, 1.25, 1.5, 2, 3, 4, 5, 6, 7, 8, 10])
methods = {"sum": "sum channel", "dpca": "DPCA", "ati": "along-track interferometry", "stap": "STAP"}
found = {method: [] for method in methods}
for seed in range(2):
    # Four boats a velocity, half of them approaching.
    order = np.random.default_rng(seed).permutation(4 * len(velocities))
    ranges, boats = 3820 + 21.5 * order, []
    for distance, velocity in zip(ranges, np.outer([1, -1, 1, -1], velocities).ravel(), strict=True):
        place = simulation.beam_centre(radar, flight, time=0.35, range=distance)
        east = velocity * distance / place[0]
        boats.append(simulation.PointTarget(position=place, velocity=(east, 0, 0), time=0.35, snr_db=snr_db))
    scene = simulation.simulate_stripmap(radar, flight, boats, **swath, rng=seed)
    for method, shares in found.items():
        result = sarmti.survey(scene.echoes, pfa=1e-6, suppression=method)
        cells, cpis = result.detections, len(flight) // result.cpi_length
        for truth in scene.truth:
            hits = abs(cells.range - np.interp(cells.time, truth.time, truth.range)) < 2
            shares.append(len(set(cells.cpi[hits])) / cpis)

# %%
# The sum channel sees the boat only near the edge of the clutter band. DPCA and interferometry use two
# channels, which cancel little of a sea that moves. At zero radial velocity no method can part a boat from
# the sea, and it must outshine the clutter.
_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for method, label in methods.items():
    ax.plot(velocities, np.reshape(found[method], (-1, len(velocities))).mean(axis=0), "o-", label=label)
ax.set(xlabel="radial velocity (m/s)", ylabel="probability of detection in one CPI")
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize="small")
plt.show()
