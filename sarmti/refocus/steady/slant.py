"""A ship's image over range and cross-range, whose spectrum is its phase history."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft

from sarmti.core import ComplexArray, FloatArray, IntArray
from sarmti.imaging.internal import Aperture, focus_sheet
from sarmti.kernels.threads import get_threads
from sarmti.numerics.spectra import phasors
from sarmti.refocus.geometry import Sight
from sarmti.refocus.restoration import follow

#: Pixels in a resolution cell, along each axis.
OVERSAMPLING = 1.5

_NEAR = 16  # cells


@dataclass(frozen=True, kw_only=True, eq=False)
class SlantImage:
    """(range, cross-range) values without the carrier, with a peak of about 1, at offsets from a point.

    The pixels lie on circles about the antenna at mid-aperture. So a frequency along cross-range stands for
    the same pulse in all of them, and an error in the range history can be taken out of the spectrum.
    """

    sight: Sight
    values: ComplexArray
    ranges: FloatArray
    cross_ranges: FloatArray

    @classmethod
    def form(cls, sight: Sight, box: FloatArray) -> Self:
        """Backproject in the frame of the point, over (2, 2) least and greatest offsets from it."""
        steps = sight.resolution / OVERSAMPLING
        counts = [scipy.fft.prev_fast_len(max(int(n), 16)) for n in np.ptp(box, axis=0) / steps]
        ranges, across = (
            middle + step * (np.arange(count) - (count - 1) / 2)
            for middle, step, count in zip(box.mean(axis=0), steps, counts, strict=True)
        )
        points = sight.points(ranges[:, None], across[None, :])
        x, y, z = np.moveaxis(points, -1, 0).copy()
        values = focus_sheet(aperture_for(sight, points), (x, y, z))
        carrier = np.exp(-4j * np.pi / sight.wavelength * ranges) / (np.abs(values).max() or 1)
        values *= carrier.astype(np.complex64)[:, None]
        return cls(sight=sight, values=values, ranges=ranges, cross_ranges=across)

    @cached_property
    def intensity(self) -> FloatArray:
        """(range, cross-range)."""
        return np.abs(self.values) ** 2

    @cached_property
    def lines(self) -> ComplexArray:
        """(range, instant) the spectrum along cross-range."""
        return scipy.fft.fft(self.values, workers=get_threads())

    @property
    def axes(self) -> tuple[FloatArray, FloatArray]:
        """Ranges and cross-ranges, shaped to broadcast against the values."""
        return self.ranges[:, None], self.cross_ranges[None, :]

    def places(self, mask: np.ndarray) -> FloatArray:
        """(n, 2) range and cross-range of the pixels in a mask."""
        rows, columns = np.nonzero(mask)
        return np.column_stack([self.ranges[rows], self.cross_ranges[columns]])

    @cached_property
    def nearness(self) -> FloatArray:
        """(range, cross-range) weights that fall away from the point, so that other things count for less."""
        along, across = _NEAR * self.sight.resolution
        squares = np.add.outer(
            (self.ranges / along) ** 2, (self.cross_ranges / across) ** 2, dtype=np.float32
        )
        return 1 / (1 + squares)

    @property
    def instants(self) -> FloatArray:
        """(instant,) when each column of `lines` was seen: -1 at the first pulse, and 1 at the last."""
        return -2 * OVERSAMPLING * scipy.fft.fftfreq(len(self.cross_ranges))

    def acceleration(self, smear: float) -> float:
        """The range acceleration, in m/s^2, that smears a point over so many cells."""
        return smear * self.sight.wavelength / (2 * self.sight.duration**2)

    def corrected(self, *, smear: float = 0.0, blind_speeds: int = 0) -> Self:
        """The image of what draws away faster by some blind speeds, and accelerates by a `smear` in cells."""
        sight = self.sight
        band = (OVERSAMPLING * sight.band[1] / sight.band[0] * scipy.fft.fftfreq(len(self.ranges)))[:, None]
        instants = self.instants / (1 + band)
        walk = 2 * np.pi * blind_speeds * sight.blind_speed * sight.duration / sight.wavelength
        phase = (np.pi / 4 * smear * (1 + band) * instants + walk * band) * instants
        with scipy.fft.set_workers(get_threads()):
            return replace(self, values=scipy.fft.ifft2(scipy.fft.fft(self.lines, axis=0) * phasors(phase)))

    def looks(self, count: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """(look,) times from mid-aperture, (look, range, cross-range) intensities, and the cross-ranges."""
        order = np.argsort(-self.instants)
        order = order[np.abs(self.instants[order]) <= 1]
        length = len(order) // count
        parts: IntArray = order[(len(order) - count * length) // 2 :][: count * length].reshape(count, -1)[
            ::-1
        ]
        columns = scipy.fft.next_fast_len(round(OVERSAMPLING * length))
        values = scipy.fft.ifft(self.lines[:, parts], columns, workers=get_threads())
        step = len(self.cross_ranges) * (self.cross_ranges[1] - self.cross_ranges[0]) / columns
        times = self.instants[parts].mean(axis=1) * self.sight.duration / 2
        return times, np.abs(values.swapaxes(0, 1)) ** 2, self.cross_ranges[0] + step * np.arange(columns)


def aperture_for(sight: Sight, points: FloatArray) -> Aperture:
    """As few pulses and frequencies, in the frame of a point, as an image of a sheet of `points` needs."""
    corners = points[[0, 0, -1, -1], [0, -1, 0, -1]]
    pulses = np.linspace(0, len(sight.elapsed) - 1, 8).round().astype(int)
    offsets = np.linalg.norm(corners[:, None] - sight.positions[pulses], axis=-1) - sight.ranges[pulses]
    rates = np.diff(offsets) / np.diff(sight.elapsed[pulses]) * (1 + sight.band[1] / (2 * sight.band[0]))
    reach = np.array([np.abs(offsets).max(), np.abs(rates).max() / sight.turn_rate])
    return Aperture.of(follow(sight, 2 * reach + 16 * sight.resolution))
