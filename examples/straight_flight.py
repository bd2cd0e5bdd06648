"""
Ships on the map from a straight flight
=======================================

Survey six simulated channels, place each ship, and find the one that sends no AIS.
"""

# %%
# The radar and the ships are those of Joshi (2022), Tables B.2 and B.3, with less bandwidth. The aircraft
# crabs by 5 degrees, and the channels have errors of gain, phase and baseline that the survey is not told.
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import geocoding, simulation

radar = simulation.north_sea_radar(bandwidth=60e6)
flight = simulation.north_sea_flight(radar, data_set=1, duration=5.0, crab=np.radians(5))
ships = simulation.north_sea_fleet(radar, flight, data_set=1, ranges=(3420, 3950), rng=1)
scene = simulation.simulate_stripmap(
    radar,
    flight,
    ships,
    near_range=3300,
    samples=320,
    sea=simulation.Sea(cnr_db=10, shape=2),
    channel_errors=simulation.ChannelErrors.random(radar.channels, phase_deg=20, rng=1),
    rng=1,
)
scene.table()

# %%
# The survey calibrates the channels against the sea, cancels it, and measures directions.
result = sarmti.survey(scene.echoes)
result

# %%
# Two of the three ships send AIS. ``start_time`` ties the trajectory's clock to UTC.
start = "2019-11-20T10:30:00"
with tempfile.TemporaryDirectory() as folder:
    log = Path(folder) / "ships.nmea"
    simulation.write_ais(log, simulation.ais_messages(ships[1:], flight, start_time=start))
    matches = geocoding.match_ais(result.tracks, sarmti.io.read_ais(log), start_time=start)
matches

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(11, 5), layout="constrained")
sarmti.plot.ship_map(result.tracks, echoes=scene.echoes, matches=matches, ax=left)
sarmti.plot.ship_map(result.tracks, matches=matches, ax=right)
plt.show()
