"""The scatterers seen on ships, and how a track resolves the ambiguities of their direction and Doppler."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sarmti.core import BoolArray, FloatArray, IntArray, Radar, Track, wrap
from sarmti.core.detections import _Observations
from sarmti.core.geometry import Platform, dot

SHIP_SPEED = 6.0  # m/s: spread of each component of the velocity of ships at large
_ROCKING = 1.5  # m/s: how far a scatterer's radial velocity may stray from its ship's
_STRETCH = 64  # entries over which a ship's radial velocity changes by less than that


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sightings(_Observations):
    """Single scatterers, each in one CPI, with their direction. Every attribute has shape (sighting,).

    Attributes
    ----------
    cpi, time, range, doppler, scnr_db
        As in :class:`~sarmti.core.Detections`; the Doppler is finer than a bin.
    cluster
        Row of the cluster that holds the scatterer. It does not fall from one sighting to the next.
    power_db
        Power before clutter suppression, to an arbitrary reference.
    direction, direction_error
        Direction cosine, which may lack a multiple of `ambiguity`, and its standard deviation.
    extent
        Spread of the direction cosine over what was sighted: 0 for one scatterer, more for a whole cluster.
    ambiguity
        Distance between grating lobes, in direction cosine.
    pointing, pointing_error, beam_direction, beamwidth
        Those of the :class:`Calibration` in force.
    """

    cluster: IntArray
    power_db: FloatArray
    direction: FloatArray
    direction_error: FloatArray
    extent: FloatArray
    ambiguity: FloatArray
    pointing: FloatArray
    pointing_error: FloatArray
    beam_direction: FloatArray
    beamwidth: FloatArray = field(metadata={"nan": True})


class Unfolded(NamedTuple):
    """The sightings of one track that agree with each other, free of ambiguity."""

    entry: IntArray  # of the track
    range: FloatArray
    doppler: FloatArray
    direction: FloatArray
    direction_error: FloatArray
    extent: FloatArray
    pointing_error: float


def unfold(track: Track, seen: Sightings, entry: IntArray, platform: Platform, radar: Radar) -> Unfolded:
    """Give each sighting its true Doppler and direction. `platform` holds one row for each track entry.

    A ship's radial velocity changes slowly, so its direction follows its Doppler across the grating lobes.
    That leaves one multiple of each ambiguity open for the whole track.
    """
    speed, period = float(np.mean(dot(platform.velocity, platform.nose))), float(np.median(seen.ambiguity))
    broadside = dot(platform.velocity, platform.sight(track.range, 0.0))
    doppler = track.doppler[entry] + wrap(seen.doppler - track.doppler[entry], radar.prf)
    direction = seen.direction
    # One pointing serves the whole track, lest its steps look like speed.
    if np.ptp(seen.pointing) < 0.05 * period:
        direction = direction + seen.pointing - seen.pointing.mean()
    speed = np.copysign(max(abs(speed), 1e-3), speed)
    still = (radar.wavelength / 2 * doppler - broadside[entry]) / speed

    lead = direction - still  # the radial velocity over the platform's speed
    reach = _ROCKING / abs(speed) + 3 * np.median(seen.direction_error)
    weights = seen.direction_error**-2 * (0.001 + _near_mode(lead, period, entry, reach))
    trend = _circular_trend(lead, period, entry, weights)
    stray = wrap(lead - trend, period)
    direction = still + trend + stray
    keep = np.abs(stray) <= max(np.median(np.abs(stray)), _ROCKING / abs(speed)) + 3 * seen.direction_error

    power = 10 ** ((seen.power_db - seen.power_db.max()) / 10)
    nearest = -np.round(np.average(direction - seen.beam_direction, weights=power) / period)
    shifts = (nearest + np.array([0, -1, 1])) * period
    radial = speed * (np.mean(trend) + shifts)
    folded = radial if track.doppler_resolved else wrap(radial, radar.wavelength * radar.prf / 2)
    cost = np.log1p((folded / SHIP_SPEED) ** 2 / 4) * 2.5 + _pattern_cost(seen, entry, direction, shifts)
    best = np.argmin(np.where(np.abs(np.median(direction) + shifts) < 1, cost, np.inf))
    return Unfolded(
        entry=entry[keep],
        range=seen.range[keep],
        doppler=doppler[keep] + 2 * (radial - folded)[best] / radar.wavelength,
        direction=direction[keep] + shifts[best],
        direction_error=seen.direction_error[keep],
        extent=seen.extent[keep],
        pointing_error=float(np.mean(seen.pointing_error)),
    )


def _near_mode(values: FloatArray, period: float, entry: IntArray, reach: float) -> BoolArray:
    """Which values lie near the commonest of their stretch, and so not in a high sidelobe of the array."""
    bins = int(np.clip(period / reach, 3, 100))
    slot, stretch = (values / period % 1 * bins).astype(int) % bins, (entry - entry.min()) // _STRETCH
    counts = np.bincount(stretch * bins + slot, minlength=(stretch.max() + 1) * bins).reshape(-1, bins)
    counts = np.pad(2 * counts + np.roll(counts, 1, axis=1) + np.roll(counts, -1, axis=1), ((1, 1), (0, 0)))
    mode = (counts[:-2] + 2 * counts[1:-1] + counts[2:]).argmax(axis=1)
    return (slot - mode[stretch] + 1) % bins <= 2


def _circular_trend(values: FloatArray, period: float, entry: IntArray, weights: FloatArray) -> FloatArray:
    """A continuous running mean, over some tens of entries, of values that are known modulo `period`."""
    rank = np.unique(entry, return_inverse=True)[1]
    phasors = np.minimum(weights, np.quantile(weights, 0.8) * 2) * np.exp(2j * np.pi * values / period)
    sums = np.bincount(rank, phasors.real) + 1j * np.bincount(rank, phasors.imag)
    smooth = np.convolve(sums, np.hanning(33))[16:-16]
    return np.unwrap(np.angle(smooth))[rank] * period / (2 * np.pi)


def _pattern_cost(seen: Sightings, entry: IntArray, direction: FloatArray, shifts: FloatArray) -> FloatArray:
    """How badly each shift of direction explains the ship's power by the antenna's pattern, in nats."""
    if np.isnan(seen.beamwidth).all():
        return np.where(shifts == shifts[0], 0.0, 4.0)
    order = np.lexsort((-seen.power_db, entry))
    strongest = order[np.unique(entry[order], return_index=True)[1]]
    angles = (direction - seen.beam_direction)[strongest] + shifts[:, None]
    pattern_db = 10 * np.log10(np.sinc(0.886 * angles / np.nanmean(seen.beamwidth)) ** 4 + 3e-4)
    echo_db = seen.power_db[strongest] - pattern_db
    # A ship's echo should be steady, and ships ten times as bright are about a third as common.
    looks = min(len(strongest) / 4, 12.0)
    return looks / 2 * np.log(echo_db.var(axis=1) + 2.0) + echo_db.mean(axis=1) / 8
