"""Clusters made straight from exact geometry, with no echoes and no detector, and their scoring."""

from dataclasses import dataclass, field, fields

import numpy as np

from sarmti.core import SPEED_OF_LIGHT, Clusters, Radar
from sarmti.tracking import track_clusters


@dataclass(frozen=True)
class Flight:
    radar: Radar
    cpi_length: int
    speed: float
    height: float
    near_range: float
    range_cells: int = 2048

    @property
    def cell(self):
        """Size of a cell in Doppler and range."""
        return np.array([self.radar.prf / self.cpi_length, self.radar.range_resolution])

    def times(self, duration):
        return (np.arange(int(duration * self.cell[0])) + 0.5) / self.cell[0]


def x_band(bandwidth, prf):
    return Radar(carrier_frequency=SPEED_OF_LIGHT / 0.0306, bandwidth=bandwidth, prf=prf, antenna_length=0.3)


AIRBORNE = Flight(x_band(150e6, 3004.8), 128, 91.0, 2400.0, 3300.0)
FSAR = Flight(x_band(384e6, 2403.85), 128, 83.55, 5637.0, 7300.0)  # Joshi (2022), Table B.1
TABLE_5_1 = Flight(x_band(100e6, 1500.0), 128, 91.0, 5000.0, 6000.0)
SATELLITE = Flight(
    Radar(carrier_frequency=5.3e9, bandwidth=30e6, prf=1257.0), 32, 7062.0, 793e3, 993.5e3, 700
)


@dataclass(frozen=True)
class Target:
    """A ship that lies `squint` ahead of broadside at `slant_range` at the time `at`."""

    slant_range: float
    at: float
    seen: tuple = ((-np.inf, np.inf),)
    speed: float = 0.0
    direction_deg: float = 0.0
    squint: float = 0.0
    detection_probability: float = 0.95
    length: float = 0.0  # in range
    split: float = 0.0  # chance that the ship falls into parts in a CPI
    heave: float = 0.0  # peak speed along the line of sight, at a period of 5 s
    noise: tuple = (0.3, 0.3)  # in cells
    extent: tuple = (2.0, 2.0)  # of its clusters in cells, if it has no length

    def history(self, flight, time):
        """(time, 2) true Doppler and range."""

        def distance(t):
            ahead, course = self.slant_range * np.sin(self.squint), np.radians(self.direction_deg)
            across = np.sqrt(self.slant_range**2 - ahead**2 - flight.height**2)
            x = ahead + (self.speed * np.cos(course) - flight.speed) * t
            y = across + self.speed * np.sin(course) * t
            return np.sqrt(x**2 + y**2 + flight.height**2) + self.heave * np.sin(0.4 * np.pi * t) / (
                0.4 * np.pi
            )

        t = time - self.at
        doppler = -2 / flight.radar.wavelength * (distance(t + 1e-3) - distance(t - 1e-3)) / 2e-3
        return np.column_stack([doppler, distance(t)])

    def visible(self, time):
        return np.any([(start <= time) & (time < stop) for start, stop in self.seen], axis=0)


@dataclass(frozen=True)
class Scene:
    flight: Flight
    time: np.ndarray
    targets: list
    pfa: float
    clusters: Clusters
    source: np.ndarray = field(repr=False)  # index of the target behind each cluster, or -1

    @property
    def settings(self):
        return {"cpi_length": self.flight.cpi_length, "pfa": self.pfa, "platform_speed": self.flight.speed}

    def track(self, **settings):
        return track_clusters(self.clusters, self.flight.radar, **(self.settings | settings))

    def owner(self, track):
        """The target that gave most of a track's clusters, or -1."""
        return int(np.bincount(self.source[track.cluster[~track.predicted]] + 1).argmax()) - 1

    def owners(self, tracks):
        return sorted(map(self.owner, tracks))

    def errors(self, track):
        """(entry, 2) errors of Doppler, folded, and of range."""
        error = np.column_stack([track.doppler, track.range])
        error -= self.targets[self.owner(track)].history(self.flight, track.time)
        error[:, 0] = fold(error[:, 0], self.flight.radar.prf)
        return error


def fold(doppler, prf):
    return (doppler + prf / 2) % prf - prf / 2


def make_scene(flight, duration, targets=(), *, pfa=1e-6, spikes=0.0, spike_cpis=5, rng=0):
    """`spikes` start in each CPI, near zero Doppler, and last up to `spike_cpis`."""
    rng, time, cell = np.random.default_rng(rng), flight.times(duration), flight.cell
    parts = [_ship_rows(flight, time, target, index, rng) for index, target in enumerate(targets)]
    span = cell * (flight.cpi_length, flight.range_cells)
    count = rng.poisson(pfa * flight.cpi_length * flight.range_cells * len(time))
    centres = rng.random((count, 2)) * span + (0, flight.near_range)
    parts.append(_rows(rng.integers(len(time), size=count), centres, cell, 11.0, -1))
    for _ in range(rng.poisson(spikes * len(time))):
        cpi = rng.integers(len(time)) + np.arange(rng.integers(2, spike_cpis + 1))
        centre = (rng.normal(0, span[0] / 15), flight.near_range + rng.random() * span[1])
        centres = centre + rng.normal(0, 0.4, (len(cpi), 2)) * cell
        parts.append(_rows(cpi, centres, 2 * cell, 20.0, -1)[cpi < len(time)])
    rows = np.concatenate(parts)
    cpi, doppler, slant_range, doppler_extent, range_extent, scnr_db, source = rows[
        np.argsort(rows[:, 0], kind="stable")
    ].T
    clusters = Clusters(
        cpi=cpi,
        time=time[cpi.astype(int)],
        range=slant_range,
        doppler=fold(doppler, flight.radar.prf),
        scnr_db=scnr_db,
        range_extent=range_extent,
        doppler_extent=doppler_extent,
        cells=np.ceil(0.6 * range_extent * doppler_extent / cell.prod()),
    )
    return Scene(flight, time, list(targets), pfa, clusters, source.astype(int))


def _rows(cpi, centres, extents, scnr_db, source):
    columns = [cpi, centres, np.broadcast_to(extents, centres.shape)]
    return np.column_stack([*columns, np.broadcast_to(scnr_db, len(cpi)), np.full(len(cpi), source)])


def _ship_rows(flight, time, target, index, rng):
    cpi = np.flatnonzero(target.visible(time) & (rng.random(len(time)) < target.detection_probability))
    centres = target.history(flight, time[cpi]) + rng.normal(size=(len(cpi), 2)) * target.noise * flight.cell
    if not target.length:
        return _rows(cpi, centres, target.extent * flight.cell, 20.0, index)
    size, split = np.array([3 * flight.cell[0], target.length]), rng.random(len(cpi)) < target.split
    whole = centres[~split] + rng.normal(0, 0.15, ((~split).sum(), 2)) * size
    parts = [_rows(cpi[~split], whole, size * rng.uniform(0.5, 1, whole.shape), 30.0, index)]
    for place in (-0.4, 0.0, 0.4):
        shown = split & (rng.random(len(cpi)) < 0.7)
        fragments = centres[shown] + (place + rng.normal(0, 0.03, (shown.sum(), 2))) * size
        extents = np.maximum(size * rng.uniform(0.05, 0.25, fragments.shape), flight.cell)
        parts.append(_rows(cpi[shown], fragments, extents, rng.normal(24, 3, shown.sum()), index))
    return np.concatenate(parts)


def fleet(rng, count, duration, flight=AIRBORNE, **traits):
    """Ships spread over the swath, each seen for five seconds or the whole of a shorter flight."""
    rng, swath = np.random.default_rng(rng), flight.range_cells * flight.cell[1]
    return [
        Target(
            slant_range=flight.near_range + swath * (index + 0.5) / count,
            at=(at := rng.uniform(2.5, duration - 2.5) if duration > 5 else duration / 2),
            seen=((at - 2.5, at + 2.5),),
            speed=rng.uniform(0, 15),
            direction_deg=rng.uniform(0, 360),
            **traits,
        )
        for index in range(count)
    ]


def english_bay(**traits):
    """Six long ships at the times and ranges of those that RADARSAT-1 saw there."""
    places = zip(
        (0.437, 0.464, 0.562, 0.666, 0.961, 1.115),
        (995257, 995781, 994635, 994176, 994158, 994464),
        strict=True,
    )
    traits = {"length": 150.0, "split": 0.3, "squint": -0.028} | traits
    return [Target(slant_range, at, ((at - 0.25, at + 0.25),), **traits) for at, slant_range in places]


def assert_same_tracks(tracks, expected):
    assert len(tracks) == len(expected) > 0
    for track, other in zip(tracks, expected, strict=True):
        for item in fields(track):
            np.testing.assert_array_equal(getattr(track, item.name), getattr(other, item.name), item.name)
