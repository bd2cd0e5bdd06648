"""Bodies on land: the ground itself, and convoys, whose vehicles move together like the parts of a hull."""

from collections.abc import Callable

import numpy as np

from sarmti.core import FloatArray
from sarmti.geocoding.fit.voyage import Voyage
from sarmti.geocoding.sightings import Flight, Sightings

_CAR, LORRY = 4.5, 18.75  # m: a car's length, and the most that a road train may have in Europe
_WALKING = 2.0  # m/s: what is slower has no lane to measure along
_VALLEY = 0.4  # of the lower of two peaks, under which the density between them parts two vehicles
_STILL = 0.5  # m/s of radial velocity within which a body may be the ground itself
_FEWEST = 8  # sightings of one vehicle


def by_ground(
    bodies: list[Voyage], on_land: Callable[[float, FloatArray], bool] | None
) -> list[list[Voyage]]:
    """The bodies that are not bright ground, and those that are. A boat is no part or ghost of the shore."""
    groups: list[list[Voyage]] = [[], []]
    for body in bodies:
        time, place = np.median(body.points.time), np.median(body.points.position, axis=0)
        is_still = abs(np.median(body.points.radial)) < _STILL
        groups[bool(on_land is not None and is_still and on_land(float(time), place))].append(body)
    return groups


def split_convoy(
    body: Voyage, sightings: Sightings, flight: Flight, on_land: Callable[[float, FloatArray], bool]
) -> list[Voyage]:
    """A body that moves on land, cut wherever its sightings thin out along the lane; any other body whole."""
    from scipy import ndimage, signal

    states = body.states(body.points.time)
    middle, velocity = len(states) // 2, states[:, 1::3]
    speed = np.hypot(*velocity.T)
    if body.hull.size[0] < LORRY or speed.min() < _WALKING:
        return [body]
    if not on_land(float(body.points.time[middle]), states[middle, ::3]):
        return [body]
    along = np.vecdot(body.points.position - states[:, ::3], velocity) / speed
    metre = (along - along.min() + 4 * _CAR).astype(int)
    counts = np.bincount(metre, minlength=metre.max() + int(4 * _CAR)).astype(float)
    density = ndimage.gaussian_filter1d(counts, _CAR)
    peaks, shape = signal.find_peaks(density, height=_FEWEST / (_CAR * np.sqrt(2 * np.pi)), prominence=0)
    peaks = peaks[shape["prominences"] > (1 - _VALLEY) * density[peaks]]
    if len(peaks) < 2:
        return [body]
    nearest = np.abs(metre[:, None] - peaks).argmin(axis=1)
    return [Voyage.fit(sightings, body.rows[nearest == peak], flight) for peak in range(len(peaks))]
