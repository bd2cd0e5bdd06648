"""
Vibration from a DPCA signal
============================

The four vibrations of Campbell (2016), chapter 6, at 15 dB: the thesis's Kalman filter, with and without
state averaging, beside the default.
"""

# %%
# The radar of Table 6.1, with the ten pulses of delay that the thesis's results were made with.
import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import simulation, vibrometry

system = simulation.ku_band_dpca(delay_pulses=10)
radar = {"prf": system.radar.prf, "wavelength": system.radar.wavelength, "delay": system.delay}


def sweep(start, end):
    """1 mm, from one frequency to another over the aperture."""
    return lambda t: 1e-3 * np.sin(2 * np.pi * (start + (end - start) * t / (2 * system.times[-1])) * t)


def two_tones(t):
    return 1e-3 * np.sin(2 * np.pi * 5 * t) + 0.75e-3 * np.cos(2 * np.pi * 12 * t)


# Each law comes with the frequency for which the filter is tuned, and the number of states that it averages.
cases = {
    "8 Hz": (sweep(8, 8), 8, 7),
    "10 to 17 Hz": (sweep(10, 17), 8, 4),
    "16 to 8 Hz": (sweep(16, 8), 8, 4),
    "5 and 12 Hz": (two_tones, 8, 5),
}

# %%
# Figures 6.1 to 6.6, over the first second.
_, rows = plt.subplots(4, 3, figsize=(12, 9), sharex=True, sharey=True, layout="constrained")
fits = {}
for seed, (name, (law, frequency, states)) in enumerate(cases.items()):
    signal = simulation.dpca_signal(system, law, snr_db=15, rng=seed)
    tuning = {"reflectance": 1, "noise_power": 10**-1.5, "amplitude": 1e-3, "frequency": frequency}
    fits[name] = vibrometry.estimate_vibration(signal, **radar, max_frequency=20.0, reflectance=1)
    results = {
        "EKF": vibrometry.kalman_method(signal, **radar, **tuning),
        "averaged EKF": vibrometry.kalman_method(signal, **radar, **tuning, averaging=states),
        "default": fits[name],
    }
    for ax, (method, result) in zip(rows[seed], results.items(), strict=True):
        error = 1e6 * np.mean((result.displacement - law(result.times)) ** 2)
        sarmti.plot.displacement(result, truth=law, ax=ax)
        ax.set(title=f"{name}, {method}: {error:.2g} mm²", xlim=(0, 1), ylim=(-2.5, 3.2))
        ax.label_outer()

# %%
# The default also says what it found, and how well.
print(fits["5 and 12 Hz"])
print(fits["8 Hz"].bound)
_, (left, right) = plt.subplots(1, 2, figsize=(11, 3.5), layout="constrained")
sarmti.plot.vibration_spectrum(fits["5 and 12 Hz"], ax=left).set_title("5 and 12 Hz")
sarmti.plot.vibration_spectrogram(fits["10 to 17 Hz"], ax=right).set_title("10 to 17 Hz")

# %%
# Figures 3.4 and 5.4: how often each published method finds the 8 Hz tone.
levels, runs = np.arange(-1, 15, 3), 50  # the thesis has 1000
hits = {"magnitude, to 0.5 Hz": [], "EKF, to 1 Hz": [], "averaged EKF, to 1 Hz": []}
for snr_db in levels:
    signals = simulation.dpca_signal(system, sweep(8, 8), snr_db=snr_db, runs=runs, rng=1)
    tuning = {"reflectance": 1, "noise_power": 10 ** (-snr_db / 10), "amplitude": 1e-3, "frequency": 8}
    found = [vibrometry.magnitude_method(signals, **radar)]
    found += [vibrometry.kalman_method(signals, **radar, **tuning, averaging=each) for each in (False, True)]
    for shares, result, tolerance in zip(hits.values(), found, (0.5, 1, 1), strict=True):
        shares.append(100 * np.mean(np.abs(result.frequency - 8) < tolerance))

_, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
for name, shares in hits.items():
    ax.plot(levels, shares, "o-", label=name)
ax.set(xlabel="SNR (dB)", ylabel="runs that find the tone (%)")
ax.legend()

plt.show()
