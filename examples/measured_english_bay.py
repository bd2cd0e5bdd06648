"""
A stripmap image of English Bay
===============================

Focus the Canadian Space Agency's RADARSAT-1 echoes of Vancouver. The beam is squinted by more than five times
the PRF in Doppler, which the image former finds out from the echoes.

This example needs measured data: ``SARMTI_DATA`` must name a folder with the MAT files in ``radarsat1/``.
"""

# %%
import os
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt

import sarmti
from sarmti import imaging

echoes = sarmti.io.read_radarsat1(Path(os.environ["SARMTI_DATA"]) / "radarsat1")
image = imaging.omega_k(echoes, window=("kaiser", 2.5))

# %%
# Vancouver's shore is at the bottom, and the mountains over West Vancouver are at the top. Between them,
# ships lie at anchor. The axes count from the corner of the strip.
grid = replace(image.grid, x=image.grid.x - image.grid.x[0], y=image.grid.y - image.grid.y[0])
_, (strip, ships) = plt.subplots(1, 2, figsize=(11, 9), width_ratios=(1, 2), layout="constrained")
sarmti.plot.image(imaging.multilook(image, 5), grid, ceiling_db=-14, dynamic_range_db=32, ax=strip)
sarmti.plot.image(image, grid, ceiling_db=-20, dynamic_range_db=35, ax=ships).set(
    xlim=(0, 4400), ylim=(500, 5200)
)

plt.show()
