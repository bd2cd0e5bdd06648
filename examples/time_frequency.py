"""
Follow a Doppler frequency, and refocus
=======================================

Repeat cases A to C of Pasciaroni, Cousseau and Galvez on simulated signals, and go on to the image.
"""

# %%
# Case A is a tone, B a target that passes, and C one that circles. The first column is the spectrum of the
# published filter, with p = q = 2, and its peak. The second is the Wigner-Ville distribution, and the third
# its Hough transform. In C the platform adds a slope to the sinusoid, so its part is taken out first.
import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import plot, timefreq
from sarmti.simulation import simulate_doppler_case

cases = {name: simulate_doppler_case(name, rng=1) for name in "ABC"}
models = {}
_, axes = plt.subplots(3, 3, figsize=(12, 9), layout="constrained")
for (left, middle, right), (name, case) in zip(axes, cases.items(), strict=True):
    rate = case.sample_rate
    models[name] = model = timefreq.tv_arma(case.signal, sample_rate=rate, order=(2, 2), smooth=False)
    plot.time_frequency(
        model.spectrum(), frequency=model.frequency(), per_column=True, colorbar=False, ax=left
    )
    if name == "C":
        still = np.linalg.norm(case.echoes.trajectory.positions - (1800, 0, 0), axis=1)
        own = case.signal * np.exp(4j * np.pi * still / case.echoes.radar.wavelength)
        picture = timefreq.wigner_ville(own, sample_rate=rate, window_length=65, hop=4)
        votes = timefreq.hough_sinusoids(picture)
    else:
        picture = timefreq.wigner_ville(case.signal, sample_rate=rate, hop=len(case.signal) // 256, bins=512)
        votes = timefreq.hough_lines(picture)
    plot.time_frequency(picture, dynamic_range_db=20, colorbar=False, ax=middle)
    plot.hough_transform(votes, colorbar=False, ax=right)
    for ax, title in zip((left, middle, right), ("TV-ARMA", "Wigner-Ville", "Hough"), strict=True):
        ax.set_title(f"{name}: {title}")
    print(name, votes.laws[0])

# %%
# The paper draws each model's spectrum as a surface. Below it are the errors of its peak and of the default.
figure = plt.figure(figsize=(12, 7), layout="constrained")
for column, (name, case) in enumerate(cases.items(), start=1):
    spectrum = models[name].spectrum(bins=256, hop=len(case.signal) // 48)
    levels = 10 * np.log10(spectrum.values[:, 2:])
    ax = figure.add_subplot(2, 3, column, projection="3d")
    ax.plot_surface(
        *np.meshgrid(spectrum.time[2:], spectrum.frequency), levels, rcount=128, ccount=24, cmap="viridis"
    )
    ax.set_box_aspect(None, zoom=0.85)
    ax.set(title=f"{name}: spectrum (dB/Hz)", xlabel="time (s)", ylabel="frequency (Hz)")
    ax = figure.add_subplot(2, 3, column + 3)
    error = models[name].frequency() - case.frequency
    default = timefreq.instantaneous_frequency(case.signal, sample_rate=case.sample_rate)
    ax.plot(case.time, error, linewidth=0.6, label="TV-ARMA")
    ax.plot(case.time, default - case.frequency, label="default")
    limit = 2 * np.percentile(np.abs(error), 95)
    ax.set(xlabel="time (s)", ylabel="error (Hz)", ylim=(-limit, limit))
ax.legend()

# %%
# The frequency gives the phase law, that gives the motion, and without the motion the target is a point.
_, axes = plt.subplots(2, 3, figsize=(12, 7), layout="constrained")
for (left, middle, right), name in zip(axes, "BC", strict=True):
    case = cases[name]
    place = case.truth.position[len(case.signal) // 2]
    grid = sarmti.Grid.centred((120, 120), (2.0, 0.5), centre=place[:2])
    target = sarmti.refocus.refocus_phase_law(case.echoes, grid, position=place)
    still = np.linalg.norm(case.echoes.trajectory.positions - place, axis=1)
    left.plot(case.time, case.truth.range - still, color="0.75", linewidth=4, label="true")
    left.plot(target.time, target.radial_displacement, label="measured")
    left.set(title=f"{name}: motion", xlabel="time (s)", ylabel="radial displacement (m)")
    left.legend(loc="lower right")
    # A still scene shows the passing target where its Doppler is zero, 196 m to the south.
    seen = sarmti.Grid.centred((120, 120), (2.0, 0.5), centre=(3000 if name == "B" else 1800, 0))
    plot.image(sarmti.imaging.backproject(case.echoes, seen), dynamic_range_db=30, ax=middle)
    plot.image(target.image, dynamic_range_db=30, ax=right)
    middle.set_title(f"{name}: as if still")
    right.set_title(f"{name}: refocused")

plt.show()
