"""The radar's fixed parameters."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sarmti.core import checks
from sarmti.core.display import Record
from sarmti.core.errors import InputError

SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True, kw_only=True, repr=False)
class Radar(Record):
    """A pulsed, side-looking radar.

    Attributes
    ----------
    carrier_frequency, bandwidth, prf
        Centre frequency, pulse bandwidth and pulse repetition frequency, in Hz.
    antenna_length
        Length of the antenna along the nose axis, in m. None if unknown.
    channel_offsets
        Place of each receive antenna along the nose axis, from the transmitter, forward positive, in m.
    look
        The side to which the antenna points.
    squint
        Angle of the beam ahead of the nose's normal, in radians: its sine is the direction cosine of the
        beam's centre. Crab and pitch belong to the trajectory's attitudes. None means that it is not stated:
        a survey then measures it, and a simulator looks square to the nose.

    Examples
    --------
    >>> radar = Radar(carrier_frequency=9.6e9, bandwidth=150e6, prf=3000.0)
    >>> round(radar.wavelength, 4), round(radar.range_resolution, 2)
    (0.0312, 1.0)
    """

    carrier_frequency: float
    bandwidth: float
    prf: float
    antenna_length: float | None = None
    channel_offsets: tuple[float, ...] = (0.0,)
    look: Literal["left", "right"] = "right"
    squint: float | None = None

    def __post_init__(self) -> None:
        offsets = checks.real_array("channel_offsets", self.channel_offsets, ("channel",))
        if offsets.size == 0:
            raise InputError("channel_offsets must hold one offset for each channel, got none")
        self._set(
            carrier_frequency=checks.positive("carrier_frequency", self.carrier_frequency),
            bandwidth=checks.positive("bandwidth", self.bandwidth),
            prf=checks.positive("prf", self.prf),
            channel_offsets=tuple(offsets.tolist()),
            look=checks.one_of("look", self.look, ("left", "right")),
        )
        if self.antenna_length is not None:
            self._set(antenna_length=checks.positive("antenna_length", self.antenna_length))
        if self.squint is not None:
            self._set(squint=checked_squint(self.squint))
        if self.bandwidth >= 2 * self.carrier_frequency:
            raise InputError(
                f"bandwidth must be under twice the carrier_frequency, both in Hz, "
                f"got {self.bandwidth:g} and {self.carrier_frequency:g}"
            )

    @property
    def wavelength(self) -> float:
        """Wavelength of the carrier, in m."""
        return SPEED_OF_LIGHT / self.carrier_frequency

    @property
    def range_resolution(self) -> float:
        """Slant-range resolution ``c / (2 * bandwidth)``, in m."""
        return SPEED_OF_LIGHT / (2 * self.bandwidth)

    @property
    def channels(self) -> int:
        """Number of receive channels."""
        return len(self.channel_offsets)

    @property
    def azimuth_beamwidth(self) -> float:
        """One-way half-power beamwidth of a uniformly lit antenna, in radians."""
        if self.antenna_length is None:
            raise InputError("the beamwidth needs the radar's antenna_length, which was not given")
        return min(0.886 * self.wavelength / self.antenna_length, np.pi)


def checked_squint(squint: float) -> float:
    """A squint in radians, once it is known to lie within a right angle."""
    if abs(angle := checks.number("squint", squint)) >= np.pi / 2:
        raise InputError(f"squint must be in radians, within a right angle, got {angle:g}")
    return angle


def look_sign(look: str) -> int:
    """1 for a radar that looks right, -1 for left."""
    return 1 if checks.one_of("look", look, ("left", "right")) == "right" else -1
