"""
Your own clutter model and motion model
=======================================

Plug a Weibull clutter model and a damped motion model into ``survey``, and compare them with the defaults.
"""

# %%
# A ship on a spiky sea.
from dataclasses import dataclass
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import detection, filters, simulation, tracking

radar = simulation.north_sea_radar(bandwidth=100e6, channels=1)
flight = simulation.straight_flight(radar, duration=3.0)
ship = simulation.Ship(position=(2650, 130), speed=11.0, heading=1.3, length=25, snr_db=18)
sea = simulation.Sea(cnr_db=10, shape=2)
scene = simulation.simulate_stripmap(radar, flight, ship, near_range=3400, samples=384, sea=sea, rng=1)


# %%
# The detector asks a clutter model only for its ``threshold``. This one is fitted to two upper quantiles.
@dataclass(frozen=True)
class Weibull:
    scale: float
    shape: float

    def threshold(self, pfa):
        return self.scale * (-np.log(pfa)) ** (1 / self.shape)


def fit_weibull(intensity):
    tails = np.array([1e-2, 1e-3])
    slope, intercept = np.polyfit(np.log(-np.log(tails)), np.log(np.quantile(intensity, 1 - tails)), 1)
    return Weibull(scale=np.exp(intercept), shape=1 / slope)


# %%
# A motion model gives three matrices. Here the state is Doppler, its rate, range and its rate. The Doppler
# rate fades with a time constant. Intervals come as arrays, hence the ``...``.
class FadingRate:
    steady = filters.ConstantVelocity(noise_density=200.0, axes=2)
    observation = steady.observation
    process_noise = steady.process_noise

    def __init__(self, time_constant):
        self.time_constant = time_constant

    def transition(self, interval):
        matrix = self.steady.transition(interval)
        matrix[..., 1, 1] = np.exp(-np.asarray(interval) / self.time_constant)
        matrix[..., 0, 1] = self.time_constant * (1 - matrix[..., 1, 1])
        return matrix


# %%
# ``partial`` hands each to its stage.
model = tracking.FixedNoiseModel(motion=FadingRate(20.0), variances=(200.0, 20.0), initial_variance=3e4)
results = {
    "default": sarmti.survey(scene.echoes),
    "own models": sarmti.survey(
        scene.echoes,
        detector=partial(detection.adaptive_cfar, clutter_fit=fit_weibull),
        tracker=partial(tracking.Tracker, model=model),
    ),
}

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, result in results.items():
    print(f"{name}: {result}\n")
    track = max(result.tracks, key=len)
    truth = scene.truth[0].at(track.time)
    left.plot(track.time, track.range - truth.range, label=name)
    right.plot(track.time, sarmti.core.wrap(track.doppler - truth.doppler, radar.prf))
left.set(xlabel="time (s)", ylabel="range from the ship's centre (m)")
right.set(xlabel="time (s)", ylabel="Doppler from that of the centre (Hz)")
left.legend()
plt.show()
