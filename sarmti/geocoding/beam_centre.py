"""Where a ship is when no direction is measured: somewhere across the beam."""

from dataclasses import replace

import numpy as np

from sarmti.core import FloatArray, Radar, Track, Trajectory, wrap
from sarmti.core.geometry import Platform
from sarmti.geocoding.location import Locations

_STRIDE = 4  # entries between those that are worked out; the rest are interpolated


def at_beam_centre(
    tracks: list[Track], trajectory: Trajectory, radar: Radar, sea_height: float | None
) -> list[Track]:
    """The tracks at the centre of the beam, with its width as their uncertainty."""
    if not tracks:
        return tracks
    knots = [np.append(np.arange(0, len(track) - 1, _STRIDE), len(track) - 1) for track in tracks]
    counts = [len(entries) for entries in knots]
    time, reach = np.concatenate(
        [(t.time[k], t.range[k]) for t, k in zip(tracks, knots, strict=True)], axis=1
    )
    span, extent = np.repeat(
        [(np.ptp(t.doppler), np.fmax.reduce(t.range_extent)) for t in tracks], counts, 0
    ).T

    platform = Platform.at(trajectory, time, radar.look, sea_height)
    sight = platform.sight(reach, np.sin(radar.squint or 0.0))
    speed = np.maximum(np.linalg.norm(platform.velocity, axis=1), 1e-3)
    # A beam is seldom wider than the PRF can sample. A bright ship shows beyond its half-power width.
    beam = radar.azimuth_beamwidth if radar.antenna_length else radar.wavelength * radar.prf / (2 * speed)
    across = np.maximum(1.5 * beam, radar.wavelength / 2 * span / speed).clip(max=2) / np.sqrt(12)
    along = np.hypot(radar.range_resolution, np.nan_to_num(extent) / 4)
    jacobian = platform.jacobian(reach, sight)
    # The ship lies on an arc of constant range, which an ellipse holds only if it is wide enough.
    errors = np.column_stack([np.hypot(along, reach * across**2), across, np.ones(len(time))])
    spread = jacobian * errors[:, None]
    points = platform.position + reach[:, None] * sight
    where = Locations.on_map(points, spread @ spread.mT, trajectory.origin)

    values = np.column_stack([where.latitude, where.longitude, where.covariance.reshape(-1, 4), points])
    values[np.abs(platform.sea.height(points)) > 1] = np.nan  # nearer than the sea
    parts = np.split(values, np.cumsum(counts)[:-1])
    meridian = 0.0 if trajectory.origin is None else trajectory.origin[1]
    return [_filled(*arguments, meridian) for arguments in zip(tracks, knots, parts, strict=True)]


def _filled(track: Track, knots: np.ndarray, values: FloatArray, meridian: float) -> Track:
    values[:, 1] = wrap(values[:, 1] - meridian, 360.0)
    every = np.array([np.interp(track.time, track.time[knots], column) for column in values.T])
    return replace(
        track,
        latitude=every[0],
        longitude=wrap(every[1] + meridian, 360.0),
        position_covariance=every[2:6].T.reshape(-1, 2, 2),
        position=every[6:].T,
    )
