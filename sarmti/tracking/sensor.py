"""The scales that the radar and its platform set for tracking."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sarmti.core import Radar, checks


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

    def doppler_rate(self, slant_range: Any) -> Any:
        """Doppler rate of a still point at the beam's centre, in Hz/s; zero if the speed is unknown."""
        distance = np.maximum(slant_range, self.radar.range_resolution)
        return -2 * (self.platform_speed or 0.0) ** 2 * self._slowing / (self.radar.wavelength * distance)

    def dwell(self, slant_range: float) -> float:
        """Time for which a still point is in the beam, in s.

        Without an antenna length, the beam is taken to fill the PRF. Without a speed, the Doppler is taken to
        move by one bin in a CPI, the most that a well-chosen CPI allows.
        """
        if self.platform_speed is None:
            return self.cpi_length * self.cpi_duration
        if self.platform_speed == 0:
            return math.inf
        if self.radar.antenna_length is None:
            return float(self.radar.prf / -self.doppler_rate(slant_range))
        return self.radar.azimuth_beamwidth * max(slant_range, 0.0) / (self.platform_speed * self._slowing)
