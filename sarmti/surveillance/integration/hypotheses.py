"""The paths through range, Doppler and direction that a steady target may take in one window of time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sarmti.core import Echoes, FloatArray
from sarmti.core.geometry import Platform, doppler_of, dot, line_of_sight, range_rate_of
from sarmti.detection import RangeDopplerMaps

#: Targets are sought up to this speed in m/s, 29 knots, along the track; and across it at least as far.
_FASTEST = 15.0
#: A navigation log or an orbit gives the Doppler rate to this share.
_RATE_ERROR = 0.02
#: Doppler rates tried at most, which only a radar within a few ship's lengths of its target would exceed.
_MOST_RATES = 15


@dataclass(frozen=True, kw_only=True)
class Hypotheses:
    """Paths about the middle of a window, in Doppler bins and range bins.

    A path with the Doppler `f`, which is not folded, and the `bend` b lies at the Doppler
    ``f + drift + b * time``, and ``walk + step * (f * time + b * time**2 / 2)`` from its range.
    """

    time: FloatArray  # (cpi,) from -1 to 1
    drift: FloatArray  # (cpi,) as a still point in the beam's centre shows them on the real trajectory
    walk: FloatArray
    sweep: FloatArray  # (cpi,) its direction cosine
    step: float
    dopplers: FloatArray  # half a bin apart, from a whole one
    bends: FloatArray  # one bin apart
    turn: float  # direction cosine that goes with one Doppler bin

    def offsets(self, doppler: ArrayLike, bend: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """(..., cpi) Doppler and range offset of the paths with the given (...) parameters."""
        doppler, bend = np.asarray(doppler)[..., None], np.asarray(bend)[..., None]
        return (
            doppler + self.drift + bend * self.time,
            self.walk + self.step * (doppler * self.time + bend * self.time**2 / 2),
        )


def hypotheses(
    echoes: Echoes, maps: RangeDopplerMaps, rows: slice, columns: slice, sea_height: float | None
) -> Hypotheses:
    """The paths for some maps and range bins, spaced so that one of them stays within half a bin."""
    radar, times, ranges = maps.radar, maps.time[rows], maps.range[columns]
    middle, half = (times[0] + times[-1]) / 2, (times[-1] - times[0]) / 2
    platform = Platform.at(echoes.trajectory, np.append(times, middle), radar.look, sea_height)
    centre, distance = platform[-1], max(ranges.mean(), np.ptp(ranges), maps.range_spacing)
    point = centre.position + distance * centre.sight(distance, np.sin(radar.squint or 0.0))
    reach, sight = line_of_sight(platform.position, point)
    doppler = doppler_of(-dot(platform.velocity, sight), radar.wavelength) / maps.doppler_spacing

    time, drift = (times - middle) / half, doppler[:-1] - doppler[-1]
    step = range_rate_of(maps.doppler_spacing, radar.wavelength) * half / maps.range_spacing
    speed = float(np.linalg.norm(np.cross(centre.velocity, sight[-1])))  # across the line of sight
    bend = -doppler_of(half / distance, radar.wavelength) / maps.doppler_spacing  # for each (m/s)^2
    span = bend * (
        _FASTEST * (2 * speed + _FASTEST) + speed**2 * (_RATE_ERROR + np.ptp(ranges) / distance / 2)
    )
    rates = min(int(span + 0.5), _MOST_RATES // 2)
    width = max(maps.cpi_length, 2 * doppler_of(-_FASTEST, radar.wavelength) / maps.doppler_spacing)
    return Hypotheses(
        time=time,
        drift=drift,
        walk=(reach[:-1] - distance) / maps.range_spacing - step * doppler[-1] * time,
        sweep=dot(platform.nose, sight)[:-1],
        step=step,
        dopplers=np.round(doppler[-1] - width / 2) + np.arange(2 * round(width)) / 2,
        bends=np.arange(-rates, rates + 1.0),
        turn=radar.wavelength / 2 * maps.doppler_spacing / max(maps.platform_speed, _FASTEST),
    )


def dwell_time(echoes: Echoes) -> float:
    """Time in s for which the beam holds a still point at the far range, or for which it sweeps one PRF."""
    radar, path, far = echoes.radar, echoes.trajectory, float(echoes.ranges[-1])
    speed = max(float(np.linalg.norm(path.positions[-1] - path.positions[0]) / np.ptp(path.times)), 1e-9)
    if radar.antenna_length is None:
        return radar.prf * radar.wavelength * far / (2 * speed**2)
    return float(radar.azimuth_beamwidth * far / (speed * np.cos(radar.squint or 0.0) ** 2))
