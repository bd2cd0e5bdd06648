"""Second images of one thing: azimuth ambiguities, and the overlap of two bursts."""

import numpy as np

from sarmti.core import FloatArray, Product
from sarmti.core.geometry import dot, unit
from sarmti.ships.blobs import Blob
from sarmti.ships.cells import Cells

_ORDERS = (-2, -1, 1, 2)  # multiples of the PRF; later ambiguities lie under the antenna's far sidelobes
_STILL = 30.0  # times the ghost, that a still source is at least: radars are built for 17 dB or more
_MOVER = 4.0  # the same for a ship, whose Doppler shift takes it towards the edge of the band
_ASTRAY = 0.005  # of its offset, by which a ghost may miss its place: the Doppler rate of a mover differs


def without_ghosts(ships: list[Blob], product: Product, cells: Cells) -> list[Blob]:
    r"""Drop what lies a whole number n of PRFs from something far brighter.

    For the Doppler rate :math:`K` and the centroid :math:`f`, a point's ghost shows :math:`n F / K` later
    and :math:`\lambda n F (2 f + n F) / 4 |K|` farther off, :math:`F` being the PRF (Cumming and Wong, 2005).
    """
    if not ships:
        return ships
    radar, centres = product.radar, np.array([ship.centre for ship in ships])
    view = product.view(*centres.T)
    centroid = product.centroid(*centres.T) if product.is_complex or product.doppler_centroid else 0.0
    ground_speed = (
        -view.doppler_rate * radar.wavelength * view.range / (2 * np.sqrt(dot(view.velocity, view.velocity)))
    )
    forward = unit(view.velocity - dot(view.velocity, view.normal)[:, None] * view.normal)
    outward = view.column_step / dot(view.column_step, unit(view.point - view.antenna))[:, None]
    halves = np.array([np.ptp(ship.pixels, axis=0) / 2 + 2 * ship.resolution for ship in ships])
    energies = np.array([ship.energy for ship in ships])
    ghost = np.zeros(len(ships), bool)
    for order in _ORDERS:
        delay = order * radar.prf / view.doppler_rate
        farther = -radar.wavelength / 4 * delay * (2 * centroid + order * radar.prf)
        points = view.point - (delay * ground_speed)[:, None] * forward - farther[:, None] * outward
        sources = np.column_stack(product.grid.pixel(product.orbit, points))
        # Its range migration is corrected for the wrong Doppler, which draws a ghost out in range.
        drawn = (
            radar.wavelength / 4 * (product.doppler_bandwidth or radar.prf) * np.sqrt(dot(outward, outward))
        )
        slack = np.abs(delay[:, None]) * np.c_[_ASTRAY * ground_speed, drawn] / ships[0].steps + halves
        for number in np.flatnonzero(np.isfinite(sources).all(axis=1)):
            near = np.all(np.abs(centres - sources[number]) < slack[number] + halves / 2, axis=1)
            ghost[number] |= np.any(energies[near] > _MOVER * energies[number]) or _outshone(
                ships[number], cells, sources[number] - slack[number], sources[number] + slack[number]
            )
    return [ship for ship, is_ghost in zip(ships, ghost, strict=True) if not is_ghost]


def _outshone(ship: Blob, cells: Cells, first: FloatArray, last: FloatArray) -> bool:
    """Whether the pixels between two corners are far brighter than a ship, both at their peak and in sum."""
    box = tuple(map(slice, *np.maximum([first // cells.span, last // cells.span + 1], 0).astype(int)))
    energy = np.sum(cells.mean[box] - ship.level) * np.prod(cells.span)
    return bool(energy > _STILL * ship.energy and cells.peak[box].max() > _STILL * ship.power.max())


def without_doubles(ships: list[Blob], product: Product) -> list[Blob]:
    """Of a ship that two bursts show, keep the sighting farther from the edge of its burst."""
    if len(product.bursts) < 2 or not ships:
        return ships
    rows, columns = np.array([ship.centre for ship in ships]).T
    edges = np.array([0, *(burst.stop for burst in product.bursts)])
    burst = np.searchsorted(edges, rows + 0.5, side="right") - 1
    depth = np.minimum(rows - edges[burst], edges[burst + 1] - rows)
    places = np.c_[product.view(rows, columns).time / product.row_interval, columns]
    halves = np.array([np.ptp(ship.pixels, axis=0) / 2 + ship.resolution for ship in ships])
    kept = []
    for number, ship in enumerate(ships):
        same = np.all(np.abs(places - places[number]) < halves + halves[number], axis=1)
        if not np.any(
            same & (burst != burst[number]) & (depth + 1e-6 * burst > depth[number] + 1e-6 * burst[number])
        ):
            kept.append(ship)
    return kept
