"""Blobs joined into ships, and the outline of each."""

from dataclasses import dataclass, replace

import numpy as np

from sarmti.core import FloatArray
from sarmti.ships.blobs import HIDDEN, LONGEST, SLENDER, Blob, sidelobes

_TOUCHING = 2.0  # resolution cells, within which two things cannot be told apart
_HOLD = 30.0  # m between echoes, within which they are of one ship whatever their shape: the length of a hold
_REACH = 24.0  # resolution cells between the parts of a ship, at most, if the size of a pixel is unknown
_USUAL = 6.5  # length over beam of a merchant ship
_GAP = 0.4  # of a ship's length, that may be dark
_SKEW = 0.05  # radians by which squint may turn the sidelobes from the rows and columns
_END = 0.03  # of the nearest echo, where a hull ends: 15 dB down lies about the first sidelobe
_BLUR = 0.85  # resolution cells by which ships then measure too long (half of OpenSARShip)
_ASIDE = 3.0  # mean distances from the axis; the side of an evenly bright hull lies at 2
_OUTLINE = 256  # pixels of a blob from which gaps are measured


def without_sidelobes(blobs: list[Blob]) -> list[Blob]:
    """Drop the blobs that a brighter one explains: those under its sidelobes and the clutter together."""
    if not blobs:
        return blobs
    peaks = np.array([blob.power.max() for blob in blobs])
    places = np.array([blob.pixels[blob.power.argmax()] for blob in blobs])
    low, high = (np.array([end(blob.pixels, axis=0) for blob in blobs]) for end in (np.min, np.max))
    strengths = peaks * np.where([blob.clipped for blob in blobs], HIDDEN, 1)
    energies = np.array([blob.energy for blob in blobs])
    kept = []
    for blob, peak, place in zip(blobs, peaks, places, strict=True):
        apart = np.maximum(np.maximum(low - place, place - high), 0)
        cells = np.maximum(apart - _SKEW * apart[:, ::-1], 0) / blob.resolution
        others = (energies > 4 * blob.energy) & (cells.max(axis=1) > _TOUCHING)
        leak = (strengths * sidelobes(cells).prod(axis=1))[others].max(initial=0)
        if blob.clipped or np.sqrt(peak) > np.sqrt(blob.threshold) + np.sqrt(leak):
            kept.append(blob)
    return kept


def join(blobs: list[Blob], *, metric: bool) -> list[Blob]:
    """Join blobs nearest first, and keep the largest groups that have the shape of one ship.

    With `metric` the blobs' steps are in m.
    """
    owner = list(range(len(blobs)))
    groups = {number: ([blob], [blob]) for number, blob in enumerate(blobs)}  # all its blobs, and its ships

    def root(number: int) -> int:
        while owner[number] != number:
            owner[number] = number = owner[owner[number]]
        return number

    for gap, first, second in _gaps(blobs, metric):
        first, second = root(first), root(second)
        if first != second:
            (parts, ships), (more_parts, more_ships) = groups[first], groups.pop(second)
            parts, ships, owner[second] = parts + more_parts, ships + more_ships, first
            if len(ships) < _OUTLINE and _is_one(whole := _union(parts), ships, gap, metric):
                ships = [whole]
            groups[first] = parts, ships
    return [ship for _, ships in groups.values() for ship in ships]


def maybe_parts(ships: list[Blob], *, metric: bool) -> set[int]:
    """The numbers of the ships that lie in line with another, so that both may be the ends of a dark hull."""
    numbers: set[int] = set()
    for gap, first, second in _gaps(ships, metric):
        whole = _union([ships[first], ships[second]])
        if whole.is_slender and gap < 2 * _GAP * whole.sides[0] and (not metric or whole.sides[0] < LONGEST):
            numbers |= {first, second}
    return numbers


def _cell(blob: Blob) -> float:
    return float(np.max(blob.resolution * blob.steps))


def _gaps(blobs: list[Blob], metric: bool) -> list[tuple[float, int, int]]:
    """The distances between blobs that could be of one ship, rising, with their numbers."""
    from scipy.spatial import KDTree, distance

    if not blobs:
        return []
    points = [blob.pixels[:: 1 + len(blob.pixels) // _OUTLINE] * blob.steps for blob in blobs]
    centres = np.array([blob.centre * blob.steps for blob in blobs])
    tree, gaps = KDTree(centres), []
    for first, blob in enumerate(blobs):
        reach = _GAP * LONGEST if metric else _REACH * _cell(blob)
        for second in tree.query_ball_point(centres[first], reach + 2 * blob.sides[0]):
            if (blobs[second].sides[0], second) < (blob.sides[0], first):
                gap = distance.cdist(points[first], points[second]).min()
                gaps += [(gap, first, second)] if gap < reach else []
    return sorted(gaps)


def _union(blobs: list[Blob]) -> Blob:
    pixels, index = np.unique(np.concatenate([blob.pixels for blob in blobs]), axis=0, return_index=True)
    brightest = max(blobs, key=lambda blob: blob.energy)
    return replace(brightest, pixels=pixels, power=np.concatenate([blob.power for blob in blobs])[index])


def _is_one(whole: Blob, ships: list[Blob], gap: float, metric: bool) -> bool:
    """Whether ships found so far are parts of the `whole`, which has a largest `gap`."""
    length, width = whole.sides
    if metric and length > LONGEST:
        return False
    main, cell = max(ships, key=lambda ship: len(ship.pixels)), _cell(whole)
    share = len(main.pixels) / len(whole.pixels)
    if share > 0.8 and gap < np.clip(main.sides[1], _TOUCHING * cell, _REACH / 4 * cell):
        return True  # a scrap beside a hull
    if metric and len(ships) == 2 and gap < _HOLD:
        return True
    if not SLENDER[0] * width < length < SLENDER[1] * max(width, cell):
        return False
    if max(ship.sides[0] for ship in ships) < length / 3:  # single scatterers in a line
        return gap < _GAP * length and (metric or width < _REACH / 4 * cell)
    solid = metric or len(whole.pixels) * whole.steps.prod() > 0.4 * length * width
    alike = share < 0.7 and not metric  # two ships in a lane look like the halves of one, but for the gap
    return solid and width < 1.25 * main.sides[1] and gap < _GAP * length / (4 if alike else 1)


@dataclass(frozen=True)
class Outline:
    """The (2,) row and column of a hull's middle, its (2,) unit axis in the blob's steps, and its size."""

    centre: FloatArray
    axis: FloatArray
    length: float
    width: float
    axis_deviation: float


def outline(blob: Blob, basis: FloatArray) -> Outline:
    """The rectangle about a ship's echoes; `basis` takes (row, column) to a plane with square coordinates.

    Each end lies where the intensity has fallen 15 dB under the nearest echo, so that a bright ship
    measures no longer than a faint one. The blur is then taken off.
    """
    points = (blob.pixels - blob.centre) @ basis
    excess = np.maximum(blob.power / blob.level, 1.0)
    weights = np.log(excess) ** 2 + 1e-9
    blur, power = basis.T * blob.resolution**2 @ basis, blob.power
    for _ in range(2):  # what lies far beside the axis is a smear or a sidelobe, and is left out
        offsets = points - np.average(points, axis=0, weights=weights)
        axes = np.linalg.eigh((offsets.T * weights) @ offsets / weights.sum() - blur / 4)[1][:, ::-1]
        cells, aside = np.sqrt(np.diag(axes.T @ blur @ axes)), np.abs(offsets @ axes[:, 1])
        near = aside < max(_ASIDE * np.average(aside, weights=weights), 1.5 * cells[1])
        points, weights, power = points[near], weights[near], power[near]
    ends = np.array(
        [
            [sign * _end(sign * places, power, cell) for sign in (-1, 1)]
            for places, cell in zip((points @ axes).T, cells, strict=True)
        ]
    )
    length, width = np.maximum(np.diff(ends)[:, 0] - _BLUR * cells, 0.7 * cells)
    centre = blob.centre + axes @ ends.mean(axis=1) @ np.linalg.inv(basis)
    width = min(width, length)
    beam = max(width, cells[1], length / _USUAL)  # a few echoes may lie in a line across the deck
    return Outline(centre, axes[:, 0], length, width, float(np.arctan2(beam / 2, length)))


def _end(places: FloatArray, power: FloatArray, cell: float) -> float:
    """The farthest place that is not far under the highest intensity within a cell and a half behind it."""
    order = np.argsort(-places)
    places, power = places[order], power[order]
    highest = np.maximum.accumulate(power)[np.searchsorted(-places, 1.5 * cell - places, side="right") - 1]
    return float(places[np.argmax(power >= _END * highest)])
