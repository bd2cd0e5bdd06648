"""The scales that the radar and its platform set for tracking."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sarmti.core import Radar, checks

_WIDEST_BEAM = 0.1  # rad: that of F-SAR's 0.3 m antenna at X band; few radars for moving targets have more


@dataclass(frozen=True)
class Sensor:
    """A radar, how its pulses are cut into CPIs, and the platform's speed in m/s if that is known."""

    radar: Radar
    cpi_length: int
    platform_speed: float | None

    def __post_init__(self) -> None:
        checks.instance("radar", self.radar, Radar)
        checks.count("cpi_length", self.cpi_length)
        if self.platform_speed is not None:
            checks.non_negative("platform_speed", self.platform_speed)

    @property
    def cpi_duration(self) -> float:
        """In s."""
        return self.cpi_length / self.radar.prf

    @property
    def doppler_bin(self) -> float:
        """In Hz."""
        return 1 / self.cpi_duration

    @property
    def _slowing(self) -> float:
        """How much slower than at broadside the direction cosine of a still point changes."""
        return math.cos(self.radar.squint or 0.0) ** 2

    @property
    def beamwidth(self) -> float:
        """In radians. Without an antenna length, the beam fills the PRF but is no wider than is usual."""
        if self.radar.antenna_length is not None:
            return self.radar.azimuth_beamwidth
        sampled = self.radar.wavelength * self.radar.prf / (2 * (self.platform_speed or 1e-9))
        return min(sampled, _WIDEST_BEAM)

    def doppler_rate(self, slant_range: Any) -> Any:
        """Doppler rate of a still point at the beam's centre, in Hz/s; zero if the speed is unknown."""
        distance = np.maximum(slant_range, self.radar.range_resolution)
        return -2 * (self.platform_speed or 0.0) ** 2 * self._slowing / (self.radar.wavelength * distance)

    def dwell(self, slant_range: float) -> float:
        """Time for which a still point is in the beam, in s.

        Without a speed, the Doppler is taken to move by one bin in a CPI, the most that a well-chosen CPI
        allows.
        """
        if self.platform_speed is None:
            return self.cpi_length * self.cpi_duration
        if self.platform_speed == 0:
            return math.inf
        return self.beamwidth * max(slant_range, 0.0) / (self.platform_speed * self._slowing)
