"""
Four detectors in a spiky sea
=============================

Detection probability against SCNR, and the ROC, with 95% intervals and the theory on the same axes.
"""

# %%
# A scene is a function from a random generator to echoes without targets. The study adds the boats.
import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import clutter, detection, evaluation, simulation

RUNS = 6  # for a paper, take 100

radar = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=100e6, prf=1200.0, antenna_length=0.3)
flight = simulation.straight_flight(radar, duration=1024 / radar.prf)
sea = simulation.Sea(cnr_db=20, shape=2.0, correlation_length=1.5)


def scene(rng):
    """A K-distributed sea of shape 2."""
    return simulation.simulate_stripmap(radar, flight, near_range=3300, samples=512, sea=sea, rng=rng).echoes


detectors = {
    "default": detection.adaptive_cfar,
    "Joshi (2022)": detection.RegionCfar(doppler_predetection=False),
    "cell averaging": detection.CellAveragingCfar(),
    "ordered statistic": detection.OrderedStatisticCfar(),
}

# %%
# The boats are steady and lie in the middle of the clutter band. Give ``executor=`` to use more processes.
curves = evaluation.detection_curves(detectors, scene, scnr_db=np.r_[8:17, 18:25:3], runs=RUNS, rng=1)
roc = evaluation.roc(detectors, scene, scnr_db=13, pfa=[1e-5, 1e-4, 1e-3, 1e-2], runs=RUNS, rng=1)
print(roc)

# %%
# The sliding detectors seem to win on the left, but only because the spikes raise their false-alarm rate far
# over the set 1e-4. The ROC compares all at the rates that they really have.
theory = {"theory, K of shape 2": clutter.KDistribution(shape=2.0), "theory, Gaussian": None}
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
sarmti.plot.detection_curves(curves, theory=theory, ax=left).set_title("(a) Set for $P_{fa} = 10^{-4}$")
sarmti.plot.roc(roc, theory=theory, ax=right).set_title("(b) At an SCNR of 13 dB")

plt.show()
