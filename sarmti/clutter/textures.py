"""Laws of a texture with mean 1, as weights on evenly spaced nodes of its logarithm."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sarmti.core import FloatArray

#: Nodes reach to where the density has fallen by exp(-_DEPTH), so tails are right down to about 1e-25.
_DEPTH = 70.0
#: Step in log texture for one look. The trapezoid rule then errs by about exp(-pi**2 / step), or 1e-14.
_STEP = 0.3
#: A gamma texture under -100 dB counts as that, and one of a larger shape than this as constant.
_FAINTEST, _LARGEST_SHAPE = -23.0, 1e9


def inverse_gamma_weights(logs: FloatArray, shape: ArrayLike) -> FloatArray:
    """(..., node) probabilities of evenly spaced `logs` of an inverse gamma texture, for (..., 1) shapes."""
    inverse = np.log(np.subtract(shape, 1)) - np.log(shape) - logs  # over its mean
    return special.softmax(np.multiply(shape, inverse - np.expm1(inverse)), axis=-1)


def log_normal_weights(logs: FloatArray, sigma: ArrayLike) -> FloatArray:
    """(..., node) probabilities of evenly spaced `logs` of a lognormal texture, for (..., 1) sigmas."""
    return special.softmax(-0.5 * (np.divide(logs, sigma) + np.divide(sigma, 2)) ** 2, axis=-1)


def gamma_nodes(shape: float, looks: float) -> tuple[FloatArray, FloatArray]:
    """(node,) textures and their probabilities, which stand for a gamma texture under speckle."""
    if shape > _LARGEST_SHAPE:
        return np.ones(1), np.ones(1)
    reach = _DEPTH / shape + math.sqrt(2 * _DEPTH / shape)
    logs = _span(max(-reach, _FAINTEST), math.log1p(reach), shape**-0.5, looks)
    weights = np.exp(shape * (math.log(shape) + logs - np.exp(logs)) - math.lgamma(shape)) * (
        logs[1] - logs[0]
    )
    if -reach < _FAINTEST:
        weights[0] += max(1 - weights.sum(), 0.0)
    return np.exp(logs), weights / weights.sum()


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
