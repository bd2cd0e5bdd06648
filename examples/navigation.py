"""
Navigating by the radar's phase
===============================

A small aircraft with cheap accelerometers flies a VHF radar past ten reflectors. This repeats figures 3, 6
and 7 of Sjanic and Gustafsson (2011), and sets the default method beside theirs.
"""

# %%
# Figure 3: two reflectors, imaged along the true path, and along one with 1.5 m of noise across track.
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import imaging, navigation, simulation

RUNS = 2  # the paper has 30

pair = simulation.simulate_navigation([[-10, -8], [10, 8]], snr_db=None, rng=1)
jitter = np.random.default_rng(1).normal(0, [0, 1.5, 0], pair.truth.positions.shape)
shaken = replace(pair.truth, positions=pair.truth.positions + jitter)

_, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, path, title in zip(axes, (pair.truth, shaken), ("True path", "Perturbed path"), strict=True):
    image = imaging.backproject(replace(pair.echoes, trajectory=path), sarmti.Grid.centred(50.0, 0.5))
    sarmti.plot.image(image, dynamic_range_db=35, ax=ax).set_title(title)

# %%
# Figure 6: the range rate that the radar measures follows the exact expression over the whole aperture.
# The narrow-beam approximation leaves it at the ends. As in the paper, the echoes hold no noise.
flights = [simulation.simulate_navigation(snr_db=None, rng=seed) for seed in range(RUNS)]
flight, grid = flights[0], sarmti.Grid.centred(94.5, 1.5)
times, plan = flight.truth.times, flight.echoes.trajectory
geometry = navigation.SceneGeometry(
    closest_range=np.hypot(2000, 1000), closest_position=1400.0, look_angle=np.arctan2(2000, 1000)
)


def states(path):
    """Position from the start and velocity, along and across the track."""
    return np.column_stack([(path.positions - plan.positions[0])[:, :2], path.velocities[:, :2]])


def rate(path, model):
    return navigation.range_rate(np.pad(states(path), ((0, 0), (0, 2))), geometry, model=model)[0]


curves = {
    "exact (6), true path": (rate(flight.truth, "exact"), "-"),
    "exact (6), planned path": (rate(plan, "exact"), "--"),
    "approximate (8), true path": (rate(flight.truth, "approximate"), "-."),
    "measured (11)": (navigation.measure_range_rate(flight.echoes, grid), "k:"),
}
_, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, shown in zip(axes, (times >= 0, times > 25), strict=True):
    for label, (values, style) in curves.items():
        ax.plot(times[shown], values[shown], style, label=label)
    ax.set(xlabel="time (s)", ylabel="range rate (m/s)")
axes[0].legend()

# %%
# Figure 7: the errors of position and velocity, over several flights.
methods = {
    "inertial": navigation.navigate_inertially,
    "published": navigation.navigate_by_phase_gradient,
    "default": navigation.focus_trajectory,
}
results = {
    name: [
        method(f.echoes, f.accelerations, grid, initial_velocity=f.initial_velocity, accelerometer_noise=0.06)
        for f in flights
    ]
    for name, method in methods.items()
}
truth = [np.column_stack([f.truth.positions[:, :2], f.truth.velocities[:, :2]]) for f in flights]

_, axes = plt.subplots(2, 2, figsize=(10, 6), sharex=True, sharey="row", layout="constrained")
for name, runs in results.items():
    errors = navigation.rmse([run.estimate.mean for run in runs], truth)
    for ax, error in zip(axes.flat, errors.T, strict=True):
        ax.plot(times, error, label=name)
axes[0, 0].set(title="X, along track", ylabel="position RMSE (m)")
axes[0, 1].set(title="Y, across track")
axes[1, 0].set(xlabel="time (s)", ylabel="velocity RMSE (m/s)")
axes[1, 1].set(xlabel="time (s)")
axes[0, 0].legend()

# %%
# The images of the first flight, and under them their differences from the perfect image, all on its scale.
perfect = imaging.backproject(flight.true_echoes, grid)
_, axes = plt.subplots(2, 3, figsize=(11, 7), sharex=True, sharey=True, layout="constrained")
for column, (name, runs) in zip(axes.T, results.items(), strict=True):
    image = runs[0].image
    share = navigation.error_image_power(image, perfect) / perfect.intensity.mean()
    panels = {name: image, f"error image: {share:.1%} of the power": navigation.error_image(image, perfect)}
    for ax, (title, panel) in zip(column, panels.items(), strict=True):
        ceiling = 10 * np.log10(perfect.intensity.max() / panel.intensity.max())
        sarmti.plot.image(panel, dynamic_range_db=35, ceiling_db=ceiling, colorbar=False, ax=ax)
        ax.set_title(title)
        ax.label_outer()

# %%
# The default needs neither a balanced scene nor quiet echoes, and it knows how well it does.
reflectors = np.random.default_rng(2).uniform(-10, 40, (10, 2))
noisy = simulation.simulate_navigation(reflectors, snr_db=20.0, sway=1.5, rng=2)
result = navigation.focus_trajectory(
    noisy.echoes, noisy.accelerations, grid, initial_velocity=noisy.initial_velocity, accelerometer_noise=0.06
)
print(f"biases in mm/s^2: {np.round(1e3 * result.bias, 1)}, against {1e3 * noisy.accelerometers.bias}")
sarmti.plot.path_error(result, noisy.truth).set_title("The default on a lopsided scene at 20 dB")

plt.show()
