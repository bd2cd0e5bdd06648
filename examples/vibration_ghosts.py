"""
Engines in clutter, and their ghosts
====================================

Find two vibrating targets in two channels of clutter, measure them, and take their ghosts out of the image.
"""

# %%
# Two targets vibrate and a third stands still. In their range cells the ground is as bright as they
# are. The channels differ in gain and phase, and their delay is not a whole number of pulses.
import matplotlib.pyplot as plt
import numpy as np

import sarmti
from sarmti import imaging, simulation, vibrometry

system = simulation.ku_band_dpca(delay_pulses=9.6)
targets = [
    system.point(-10, 2, lambda t: 2.5e-3 * np.sin(2 * np.pi * 7 * t)),
    system.point(8, -2, lambda t: 1.5e-3 * np.sin(2 * np.pi * 5 * t) + 1e-3 * np.cos(2 * np.pi * 12 * t)),
    system.point(2, 0.2),
]
scene = simulation.simulate_dpca(system, targets, clutter_db=0, imbalance=1.1 * np.exp(0.5j), rng=1)

# %%
# ``find_vibrations(scene.channels)`` would do both steps in one call.
cancellation = vibrometry.cancel_clutter(scene.channels)
found = vibrometry.find_vibrations(cancellation)
print(f"clutter suppressed by {cancellation.suppression_db:.0f} dB")
for target in found:
    print(target)

# %%
# In one channel each vibration repeats its target along track. The difference holds only those ghosts.
# Once they are taken out, three points remain.
grid = sarmti.Grid.centred((44.0, 8.0), 0.1)
histories = {
    "Fore channel": scene.fore,
    "Difference of the channels": cancellation.difference,
    "Fore channel without ghosts": vibrometry.remove_ghosts(scene.fore, found),
}
_, axes = plt.subplots(3, figsize=(10, 6.5), sharex=True, layout="constrained")
for ax, (title, history) in zip(axes, histories.items(), strict=True):
    sarmti.plot.image(imaging.backproject(history, grid), dynamic_range_db=22, colorbar=False, ax=ax)
    ax.set_title(title)
    ax.label_outer()
axes[1].plot(*np.transpose([target.position[:2] for target in found]), "o", color="orange", fillstyle="none")

plt.show()
