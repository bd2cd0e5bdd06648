"""
Clutter models on measured seas
===============================

Fit four series of X-band sea clutter from McMaster University's IPIX radar (Dartmouth, 1993).

This example needs measured data: ``SARMTI_DATA`` must name a folder with the series in ``ipix/``.
"""

# %%
# Two series are text columns of I and Q. The others hold unsigned bytes that were read as signed, from a
# receiver whose I and Q differ in offset and gain and are not quite in quadrature.
import os
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import clutter

folder = Path(os.environ["SARMTI_DATA"]) / "ipix"
series = {}
for name in ("hi", "lo"):
    with zipfile.ZipFile(folder / f"{name}.zip") as archive, archive.open(f"{name}.dat") as text:
        series[name] = (np.loadtxt(text) ** 2).sum(axis=1)
for name in ("17", "30"):
    stored = np.load(folder / f"ipix_real_target_{name}_clutter_only.npy")
    i, q = ((part - part.mean()) / part.std() for part in (stored.real % 256, stored.imag % 256))
    leak = np.mean(i * q)
    series[name] = (i - leak * q) ** 2 / (1 - leak**2) + q**2

# %%
# Each label gives the measured false-alarm rate over the set rate of 1e-3. The tails of ``lo`` and
# ``30`` end abruptly because the receiver clipped them.
_, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
for ax, (name, intensity) in zip(axes.flat, series.items(), strict=True):
    models = {}
    for fit in (clutter.fit, clutter.fit_k, clutter.fit_exponential):
        model = fit(intensity)
        models[f"{fit.__name__}: {clutter.false_alarm_ratio(intensity, model, pfa=1e-3):.2f}"] = model
    sarmti.plot.clutter_fit(intensity, models, pfa=1e-3, ax=ax).set_title(f"IPIX {name}")

plt.show()
