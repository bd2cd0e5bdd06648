"""What other packages use of `clutter` beyond its public names. Not public."""

from sarmti.clutter.reflectivity import Polarisation, checked_polarisation, sea_velocities
from sarmti.clutter.samples import recorded_intensities
from sarmti.clutter.textures import (
    gamma_nodes,
    inverse_gamma_nodes,
    inverse_gamma_weights,
    log_normal_nodes,
    log_normal_weights,
)

__all__ = [
    "Polarisation",
    "checked_polarisation",
    "gamma_nodes",
    "inverse_gamma_nodes",
    "inverse_gamma_weights",
    "log_normal_nodes",
    "log_normal_weights",
    "recorded_intensities",
    "sea_velocities",
]
