"""Figures of time-frequency distributions."""

import numpy as np
from matplotlib.axes import Axes

from sarmti.core import FloatArray, checks
from sarmti.plot.axes import axes_or_new, relative_db
from sarmti.timefreq import Distribution

__all__ = ["time_frequency"]


def time_frequency(
    distribution: Distribution,
    *,
    dynamic_range_db: float = 40.0,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Show a spectrogram, or any other distribution, in decibels under its peak.

    Parameters
    ----------
    distribution
        From :mod:`sarmti.timefreq`. Negative values get the darkest colour.
    dynamic_range_db
        From the brightest colour to the darkest.
    colorbar
        Whether to add the scale.
    ax
        Where to draw; by default in a new figure.
    """
    checks.instance("distribution", distribution, Distribution)
    depth, ax = checks.positive("dynamic_range_db", dynamic_range_db), axes_or_new(ax)
    artist = ax.imshow(
        relative_db(distribution.values, depth),
        origin="lower",
        aspect="auto",
        extent=(*_edges(distribution.time), *_edges(distribution.frequency)),
        vmin=-depth,
        vmax=0,
    )
    ax.set(xlabel="time (s)", ylabel="frequency (Hz)")
    if colorbar:
        ax.figure.colorbar(artist, ax=ax, label="power under the peak (dB)")
    return ax


def _edges(centres: FloatArray) -> tuple[float, float]:
    half = float(np.ptp(centres)) / (2 * (len(centres) - 1)) if len(centres) > 1 else 0.5
    return centres[0] - half, centres[-1] + half
