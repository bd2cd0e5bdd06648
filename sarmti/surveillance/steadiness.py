"""Tell the tracks of sea spikes and waves from those of boats, by how they cross the beam.

A boat stays while the beam passes over it, the longer the brighter it is, and its Doppler sweeps through the
band meanwhile. A spike is gone long before that, however bright. A fast wave pushes the edge of the clutter
band outwards in its range cell, so its Doppler stays at that edge.
"""

from dataclasses import replace

import numpy as np

from sarmti.core import FloatArray, Track
from sarmti.core.geometry import doppler_of
from sarmti.geocoding.internal import Flight

#: Speed in m/s, 29 knots, at which a boat may run against the beam and so shorten its time in it.
_AGAINST = 15.0
#: A Gaussian beam loses this many dB, both ways, one beamwidth off its centre.
_BEAM_LOSS_DB = 24.0
#: Times in the beam for which a steady target shows: down to 3 dB under its peak, and between the nulls.
_SHORTEST, _LONGEST = 0.7, 2.0
#: A track must show this share of what a steady target would: of its time, and of its sweep in Doppler.
_SHARE = 1 / 3
#: A fade counts as time seen up to this share of the time in the beam.
_FADE = 0.1
#: CPIs and resolution cells within which a track touches an end of the recording or of the swath.
_EDGE = 3
#: Speckle that crosses a threshold in under half of the CPIs exceeds it by a median of less than this, in dB.
_SPECKLE_DB = 4.0
#: Doppler bins that a still point must sweep for a track's own sweep to be told from none.
_RESOLVED = 8.0


def without_clutter(
    placed: list[Track],
    parents: list[Track],
    flight: Flight,
    *,
    searched: FloatArray,
    swath: tuple[float, float],
    cpi_length: int,
    pfa: float,
) -> list[Track]:
    """The `placed` tracks, flagged ``"clutter"`` if they do not cross the beam as a boat does.

    `parents` are the tracker's tracks, which the map may have parted. One that falls apart into flashes alone
    was a chain of spikes, and they are dropped. `searched` holds the times of the CPIs that were searched.
    """
    cpi, threshold_db = cpi_length / flight.radar.prf, 10 * np.log10(-np.log(pfa))
    doubted = [_is_clutter(track, flight, searched, swath, cpi, threshold_db) for track in placed]
    if not any(doubted):
        return placed
    dropped: set[int] = set()
    for parent in parents:
        rows = parent.cluster[parent.cluster >= 0]
        parts = [i for i, track in enumerate(placed) if np.isin(track.cluster, rows).any()]
        if all(doubted[i] for i in parts):
            dropped.update(i for i in parts if len(placed[i]) < (1 - _SHARE) * len(parent))
    return [
        replace(track, flags=(*track.flags, "clutter")) if doubted[i] else track
        for i, track in enumerate(placed)
        if i not in dropped
    ]


def _is_clutter(
    track: Track,
    flight: Flight,
    searched: FloatArray,
    swath: tuple[float, float],
    cpi: float,
    threshold_db: float,
) -> bool:
    radar, seen = flight.radar, np.isfinite(track.scnr_db) & ~track.predicted
    if np.count_nonzero(seen) < 2:
        return False
    floor_db = max(track.scnr_db[seen].min(), threshold_db)
    # Track before detect pads a flash with faint cells, which a steady target that bright would not leave.
    bright = seen & (track.scnr_db >= floor_db)
    if np.count_nonzero(bright) > _EDGE and np.median(track.scnr_db[bright]) > floor_db + _SPECKLE_DB:
        seen = bright
    time, levels, distance = track.time[seen], track.scnr_db[seen], max(track.range.mean(), 1.0)
    excess_db = max(np.median(levels) - floor_db, 0.0)
    moments = np.linspace(time[0], time[-1], 5)
    still = flight.fixed_point(moments, np.full(5, distance), np.full(5, np.sin(radar.squint or 0.0)))

    # A boat that keeps pace with a slow platform has no sweep either.
    speed = float(np.linalg.norm(still.platform.velocity, axis=1).mean())
    rate = doppler_of(-still.closing_rate.mean(), radar.wavelength)
    is_resolved = abs(rate) * np.ptp(time) * cpi > _RESOLVED and speed * (1 - _SHARE**0.5) > _AGAINST
    sweep = abs(np.polyfit(time - time[0], track.doppler[seen], 1)[0])
    if is_resolved and excess_db < _SPECKLE_DB and sweep < _SHARE * abs(rate):
        return True

    looks = np.searchsorted(searched, time - cpi / 2)
    inside = min(track.range.min() - swath[0], swath[1] - track.range.max()) / radar.range_resolution
    # An end of the recording cuts a track short unless it has faded there anyway.
    cut = np.array([looks[0], len(searched) - 1 - looks[-1]]) < _EDGE
    cut &= levels[[0, -1]] > np.median(levels) - _SPECKLE_DB
    if radar.antenna_length is None or inside < _EDGE or cut.any():
        return False
    dwell = radar.azimuth_beamwidth / (abs(still.direction_rate.mean()) + _AGAINST / distance)
    # The median of a parabola lies at three quarters of its height.
    expected = dwell * min(2 * np.sqrt(excess_db / 0.75 / _BEAM_LOSS_DB), _LONGEST)
    shown = cpi + np.minimum(np.diff(looks) * cpi, max(_FADE * dwell, cpi)).sum()
    return bool(shown < _SHARE * max(expected, min(_SHORTEST * dwell, len(searched) * cpi)))
