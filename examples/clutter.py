"""
Thresholds for a spiky sea
==========================

Fit clutter models to a simulated sea, then count the false alarms of three classical detectors on it.
"""

# %%
# A spiky sea without ships, as range-Doppler maps.
import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import clutter, detection, simulation

radar = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=100e6, prf=2400.0, antenna_length=0.3)
flight = simulation.straight_flight(radar, duration=1.1, crab=np.radians(2))
sea = simulation.Sea(cnr_db=15, shape=1.0)
echoes = simulation.simulate_stripmap(radar, flight, [], near_range=3300, samples=512, sea=sea, rng=1).echoes
maps = detection.range_doppler(echoes)

# %%
# The detector of Joshi (2022) flattens each region over range and Doppler. What is left trains a model.
# An exponential model sets the threshold far too low, and K cannot follow a mixture of sea and noise.
region = next(detection.RegionCfar().regions(maps))
models = {
    "default": clutter.fit(region.training),
    "K-Rayleigh, moments": clutter.fit_k_rayleigh(region.training),
    "K, V-statistic": clutter.fit_k(region.training),
    "exponential": clutter.fit_exponential(region.training),
}

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(maps.doppler, 10 * np.log10(region.spectrum))
left.axvline(detection.doppler_centroid(region.spectrum, prf=radar.prf), color="grey", linestyle=":")
left.set(xlabel="Doppler (Hz)", ylabel="power over the mean (dB)", title="Mean spectrum and its centroid")
sarmti.plot.clutter_fit(region.training, models, pfa=1e-4, ax=right).set_title("Normalised cells")

# %%
# The sliding detectors assume Gaussian clutter, so the spikes raise their false-alarm rate.
for detector in (detection.RegionCfar(), detection.CellAveragingCfar(), detection.OrderedStatisticCfar()):
    cells = detector(maps, pfa=1e-4)
    print(f"{type(detector).__name__}: {len(cells) / cells.tested / 1e-4:.1f} times the set rate")

plt.show()
