"""Functions of time over an aperture as Legendre series, and what waves can put into them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from sarmti.core import FloatArray

#: Periods in s at which ships of 20 to 300 m meet waves or roll, in even steps of their logarithm.
PERIODS = np.geomspace(4.5, 14.0, 6)

_MOST_TERMS = 32  # enough for 30 s; over longer apertures the quickest waves are left out


@dataclass(frozen=True)
class Series:
    """The first `terms` Legendre polynomials from ``-half`` to `half` seconds, each with an rms of 1."""

    half: float
    terms: int

    @classmethod
    def over(cls, duration: float) -> Self:
        """With enough terms for a metre of the quickest wave to leave under a millimetre."""
        angle = np.pi * duration / PERIODS[0]  # the terms fall off like spherical Bessel functions of this
        return cls(duration / 2, min(int(angle + 3 * angle ** (1 / 3) + 2.7), _MOST_TERMS))

    def at(self, times: ArrayLike) -> FloatArray:
        """(time, term) the polynomials."""
        scales = np.sqrt(2 * np.arange(self.terms) + 1)
        return legendre.legvander(np.asarray(times) / self.half, self.terms - 1) * scales

    @cached_property
    def nodes(self) -> FloatArray:
        """(node,) times at which to sample a function for :attr:`projection`."""
        return self.half * legendre.leggauss(self.terms + 4)[0]

    @cached_property
    def projection(self) -> FloatArray:
        """(node, term) turns the samples of a function into its coefficients, by Gauss's quadrature."""
        return self.at(self.nodes) * legendre.leggauss(len(self.nodes))[1][:, None] / 2

    def parabolas(self, about: float = 0.0) -> FloatArray:
        """(3, term) coefficients of a unit range, range rate and range acceleration at a time."""
        lags = self.nodes - about
        return np.array([lags**0, lags, lags**2 / 2]) @ self.projection

    @cached_property
    def rates(self) -> FloatArray:
        """(2, term) turns coefficients into the rate and the acceleration of the nearest parabola."""
        return np.linalg.pinv(self.parabolas().T)[1:]

    def waves(self, period: float, bandwidth: float = 0.25) -> FloatArray:
        """(term, term) covariance of a wave motion with an rms of 1.

        Its spectrum is Gaussian about `period`, with a deviation of `bandwidth` times its mean frequency.
        """
        angles = 2 * np.pi / period * np.subtract.outer(self.nodes, self.nodes)
        kernel = np.cos(angles) * np.exp(-((bandwidth * angles) ** 2) / 2)
        return self.projection.T @ kernel @ self.projection

    @cached_property
    def any_waves(self) -> FloatArray:
        """(term, term) the same for an unknown period. Quick waves are lower, so that none is too steep."""
        return np.average([self.waves(period) for period in PERIODS], axis=0, weights=PERIODS**2)


def root(covariance: FloatArray) -> FloatArray:
    """A matrix that gives a covariance when multiplied by its transpose, with its largest columns first."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
