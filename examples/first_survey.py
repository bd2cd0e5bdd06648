"""
A first survey
==============

Simulate one channel's echoes of three ships in a rough sea, and follow each stage of ``survey``.
"""

# %%
# The ships roll and pitch, and the sea has a spiky texture and breaking waves.
import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import simulation

radar = sarmti.Radar(carrier_frequency=9.7e9, bandwidth=100e6, prf=3000.0, antenna_length=0.3)
flight = simulation.straight_flight(radar, duration=4.0)
ships = [
    simulation.Ship(
        position=simulation.beam_centre(radar, flight, time=2.0, range=distance),
        time=2.0,
        speed=speed,
        heading=np.radians(heading_deg),
        length=length,
        beam=length / 6,
        snr_db=snr_db,
    ).in_waves(1.0, rng=1)
    for distance, speed, heading_deg, length, snr_db in [
        (3450, 12.0, 80, 20, 12),
        (3680, 9.0, 250, 110, 28),
        (3900, 3.0, 130, 60, 32),
    ]
]
sea = simulation.Sea(cnr_db=12, shape=2, spikes=simulation.Spikes())
scene = simulation.simulate_stripmap(radar, flight, ships, near_range=3300, samples=512, sea=sea, rng=1)
scene.table()

# %%
# One call finds and tracks them.
result = sarmti.survey(scene.echoes, pfa=1e-6)
result

# %%
# In one CPI the sea fills a band of Doppler. Two ships lie beside it, and the slow one outshines it.
maps = sarmti.detection.range_doppler(scene.echoes)
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
sarmti.plot.range_doppler_map(maps, time=2.0, detections=result.detections, clusters=result.clusters, ax=left)
sarmti.plot.range_time(scene.echoes, tracks=result.tracks, ax=right)
plt.show()
