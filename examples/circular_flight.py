"""
Watching ships from a circular flight
=====================================

An aircraft that circles keeps its beam on one patch of sea. This example follows two simulated ships there,
and sets their tracks beside the truth.
"""

# %%
# The radar has three unevenly spaced channels, and looks left, into the turn. One ship is turning too.
import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import simulation

radar = sarmti.Radar(
    carrier_frequency=9.6e9,
    bandwidth=60e6,
    prf=1500.0,
    antenna_length=0.4,
    channel_offsets=(-0.35, -0.15, 0.35),
    look="left",
)
flight = simulation.circular_flight(radar, duration=30.0, radius=3000.0, origin=(-33.9, 18.3, 30.0))
ships = [
    simulation.Ship(position=(-70, -60), speed=5.0, heading=np.radians(20), turn_rate=0.02, snr_db=25),
    simulation.Ship(position=(130, 40), speed=3.0, heading=np.radians(170), length=15, beam=4, snr_db=15),
]
scene = simulation.simulate_stripmap(
    radar,
    flight,
    ships,
    near_range=3680,
    samples=192,
    sea=simulation.Sea(cnr_db=5, shape=4),
    channel_errors=simulation.ChannelErrors.random(radar.channels, phase_deg=20, rng=2),
    rng=2,
)
result = sarmti.survey(scene.echoes)
result

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(11, 5), layout="constrained")
sarmti.plot.ship_map(result.tracks, echoes=scene.echoes, ax=left)
for track in result.tracks:
    right.plot(track.time, np.degrees(track.course), label=f"track {track.id}")
for truth in scene.truth:
    right.plot(truth.time, np.degrees(truth.course), "k:", label="truth" if truth is scene.truth[0] else None)
right.set(xlabel="time (s)", ylabel="course (degrees)")
right.legend()
plt.show()
