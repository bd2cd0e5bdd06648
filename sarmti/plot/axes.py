"""What all figures share."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from sarmti.core import FloatArray


def axes_or_new(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def relative_db(power: ArrayLike, dynamic_range_db: float) -> FloatArray:
    """Power in decibels under its peak, clipped at ``-dynamic_range_db``."""
    values = np.asarray(power, dtype=float)
    return 10 * np.log10(np.maximum(values / (values.max() or 1.0), 10 ** (-dynamic_range_db / 10)))
