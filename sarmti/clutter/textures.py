"""Laws of a texture with mean 1 whose tail is heavier than a gamma law's, as densities of its logarithm."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sarmti.core import FloatArray

#: Nodes reach to where the density has fallen by exp(-_DEPTH), so tails are right down to about 1e-25.
_DEPTH = 70.0
#: Step in log texture for one look. The trapezoid rule then errs by about exp(-pi**2 / step), or 1e-14.
_STEP = 0.3


def inverse_gamma_weights(logs: FloatArray, shape: ArrayLike) -> FloatArray:
    """(..., node) probabilities of evenly spaced `logs` of an inverse gamma texture, for (..., 1) shapes."""
    inverse = np.log(np.subtract(shape, 1)) - np.log(shape) - logs  # over its mean
    return special.softmax(np.multiply(shape, inverse - np.expm1(inverse)), axis=-1)


def log_normal_weights(logs: FloatArray, sigma: ArrayLike) -> FloatArray:
    """(..., node) probabilities of evenly spaced `logs` of a lognormal texture, for (..., 1) sigmas."""
    return special.softmax(-0.5 * (logs / sigma + np.divide(sigma, 2)) ** 2, axis=-1)


def inverse_gamma_nodes(shape: float, looks: float) -> tuple[FloatArray, FloatArray]:
    """(node,) textures and their probabilities, which stand for an inverse gamma texture under speckle."""
    reach = _DEPTH / shape + math.sqrt(2 * _DEPTH / shape)
    logs = math.log1p(-1 / shape) + _span(-math.log1p(reach), reach, shape**-0.5, looks)
    return np.exp(logs), inverse_gamma_weights(logs, shape)


def log_normal_nodes(sigma: float, looks: float) -> tuple[FloatArray, FloatArray]:
    """(node,) textures and their probabilities, which stand for a lognormal texture under speckle."""
    reach = math.sqrt(2 * _DEPTH) * sigma
    logs = _span(-reach, reach, sigma, looks) - sigma**2 / 2
    return np.exp(logs), log_normal_weights(logs, sigma)


def _span(low: float, high: float, width: float, looks: float) -> FloatArray:
    """Nodes that resolve both a texture of this `width` and the speckle."""
    return np.arange(low, high, _STEP * min(width, max(looks, 1) ** -0.5))
