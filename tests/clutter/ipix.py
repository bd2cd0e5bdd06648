"""The IPIX sea-clutter series, as intensities."""

import zipfile
from pathlib import Path

import numpy as np

SERIES = ("hi", "lo", "17", "30")


def intensity(data_dir, name):
    folder = Path(data_dir) / "ipix"
    if name in ("hi", "lo"):
        with zipfile.ZipFile(folder / f"{name}.zip") as archive, archive.open(f"{name}.dat") as text:
            return (np.loadtxt(text) ** 2).sum(axis=1)
    stored = np.load(folder / f"ipix_real_target_{name}_clutter_only.npy")
    i, q = ((part - part.mean()) / part.std() for part in (stored.real % 256, stored.imag % 256))
    leak = np.mean(i * q)
    return (i - leak * q) ** 2 / (1 - leak**2) + q**2
