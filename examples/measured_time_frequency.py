"""
A floating sphere and a turning aircraft
========================================

Follow the Doppler line of a 1 m sphere that rides the waves, recorded by McMaster University's IPIX radar
(Dartmouth, 1993). Then image V. C. Chen's simulated MiG-25 at one instant.

This example needs the data: ``SARMTI_DATA`` must name a folder with ``ipix/`` and ``isar/``.
"""

# %%
# The file holds unsigned bytes that were read as signed, from a receiver whose I and Q are not balanced.
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.io

from sarmti import imaging, plot, timefreq

folder = Path(os.environ["SARMTI_DATA"])
stored = np.load(folder / "ipix" / "ipix_real_target_30_with_target.npy")
i, q = ((part - part.mean()) / part.std() for part in (stored.real % 256, stored.imag % 256))
leak = np.mean(i * q)
signal = (i - leak * q) / np.sqrt(1 - leak**2) + 1j * q

# %%
# Bursts of clutter reach 150 Hz, and at times hide the sphere. The line is left out where it has faded.
line = timefreq.strongest_component(signal, sample_rate=1000.0)
picture = timefreq.spectrogram(signal, sample_rate=1000.0, window_length=256, hop=48)
seen = np.where(line.present, line.frequency, np.nan)
_, axes = plt.subplots(4, figsize=(12, 9), layout="constrained")
for row, ax in enumerate(axes):
    plot.time_frequency(picture, frequency=seen, time=line.time, dynamic_range_db=45, colorbar=False, ax=ax)
    ax.set(xlim=(32.8 * row, 32.8 * (row + 1)), ylim=(-80, 150))

# %%
# The aircraft's rate of turn changes over its 512 bursts, which smears the Fourier image.
spectra = scipy.io.loadmat(folder / "isar" / "mig25.mat")["X"]
profiles = np.fft.fftshift(np.fft.ifft(spectra.T), axes=1)
images = {
    "Fourier": np.abs(np.fft.fftshift(np.fft.fft(profiles.T), axes=1)) ** 2,
    "Wigner-Ville at the middle burst": timefreq.instant_image(profiles, prf=1.0).intensity,
}
_, axes = plt.subplots(1, 2, figsize=(10, 5), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(10 * np.log10(image / image.max() + 1e-6), vmin=-25, aspect="auto", cmap="gray")
    title = f"{name}: entropy {imaging.entropy(image):.2f}"
    ax.set(title=title, xlabel="Doppler bin", ylabel="range cell", xlim=(128, 400))

plt.show()
