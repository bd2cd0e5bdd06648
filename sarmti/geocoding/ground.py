"""Ground tracks: tracks in range and Doppler put on the map, one for each pass over a ship."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sarmti.core import FloatArray, IntArray, Radar, Track, Trajectory, checks, wrap
from sarmti.core.geometry import Platform, dot
from sarmti.geocoding.beam_centre import at_beam_centre
from sarmti.geocoding.location import Locations, convergence
from sarmti.geocoding.sightings import Sightings, Unfolded, unfold
from sarmti.geocoding.voyage import Voyage, fit_voyage
from sarmti.kernels.threads import parallel_map

_LONGEST_HULL = 400.0  # m


def ground_tracks(
    tracks: Sequence[Track],
    sightings: Sightings | None,
    trajectory: Trajectory,
    radar: Radar,
    *,
    sea_height: float | None = None,
) -> list[Track]:
    """Give tracks their position, its covariance, radial velocity, speed, course and length.

    Tracks that turn out to be one ship on one pass become one track: the bow and the stern of a long ship,
    or a bright ship before and after a null of the antenna. A track without sightings, as from one channel,
    is put at the centre of the beam with the beam's width as its uncertainty, and gets no velocity.

    Parameters
    ----------
    tracks
        Their `cluster` entries point at the `cluster` column of the sightings.
    sightings
        The scatterers of the clusters, or None.
    trajectory, radar
        Without an origin, latitude and longitude stay NaN.
    sea_height
        Ellipsoidal height of the sea in m, by default the origin's.

    References
    ----------
    Joshi (2022), sections 6.5 and 6.7.7, and items 3 and 4 of section 7.2.
    """
    scene = _Scene(sightings, trajectory, checks.instance("radar", radar, Radar), sea_height)
    owned = [(track, *scene.rows_of(checks.instance("a track", track, Track))) for track in tracks]
    ships = parallel_map(lambda own: scene.fit(*own), [own for own in owned if len(own[1])])
    placed = at_beam_centre([own[0] for own in owned if not len(own[1])], trajectory, radar, sea_height)
    placed += [scene.on_map(ship) for ship in _merge(ships, scene)]
    order = {track.id: i for i, track in enumerate(tracks)}
    return sorted(placed, key=lambda track: order[track.id])


@dataclass(frozen=True)
class _Ship:
    track: Track
    rows: IntArray  # of the sightings
    entry: IntArray  # of the track, for each of those rows
    platform: Platform
    seen: Unfolded
    voyage: Voyage
    power_db: float

    def at(self, times: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Position and velocity at any times, and how far outside the track those lie."""
        nearest = np.minimum(np.searchsorted(self.track.time, times), len(self.track) - 1)
        elapsed, velocity = times - self.track.time[nearest], self.voyage.velocity[nearest]
        return self.voyage.position[nearest] + elapsed[:, None] * velocity, velocity, np.abs(elapsed)


@dataclass(frozen=True)
class _Scene:
    sightings: Sightings | None
    trajectory: Trajectory
    radar: Radar
    sea_height: float | None

    def platform(self, track: Track) -> Platform:
        return Platform.at(self.trajectory, track.time, self.radar.look, self.sea_height)

    def rows_of(self, track: Track) -> tuple[IntArray, IntArray]:
        """The sightings of a track, and the entry to which each belongs."""
        owners = np.empty(0, int) if self.sightings is None else self.sightings.cluster
        first, last = (np.searchsorted(owners, track.cluster, side) for side in ("left", "right"))
        entry = np.repeat(np.arange(len(track)), last - first)
        return first[entry] + np.arange(len(entry)) - np.searchsorted(entry, entry), entry

    def fit(self, track: Track, rows: IntArray, entry: IntArray) -> _Ship:
        platform, own = self.platform(track), self.sightings[rows]  # type: ignore[index]
        seen = unfold(track, own, entry, platform, self.radar)
        voyage = fit_voyage(track, seen, platform, self.radar)
        return _Ship(track, rows, entry, platform, seen, voyage, float(np.quantile(own.power_db, 0.99)))

    def on_map(self, ship: _Ship) -> Track:
        voyage, origin = ship.voyage, self.trajectory.origin
        points = ship.platform.sea.lift(voyage.position)
        where = Locations.on_map(points, voyage.covariance, origin)
        course = np.arctan2(*voyage.velocity.T) + convergence(where.latitude, where.longitude, origin)
        return replace(
            ship.track,
            position=points,
            latitude=where.latitude,
            longitude=where.longitude,
            position_covariance=where.covariance,
            radial_velocity=dot(voyage.velocity, ship.platform.observe(points)[1][:, :2]),
            speed=np.hypot(*voyage.velocity.T),
            course=course % (2 * np.pi),
            length=float(voyage.hull.size[0]) if voyage.hull.resolved else np.nan,
        )


def _merge(ships: list[_Ship], scene: _Scene) -> list[_Ship]:
    """Let each ship, from the best seen down, take in the tracks that are parts or ghosts of it."""
    waiting, done = sorted(ships, key=lambda ship: -len(ship.rows)), []
    while waiting:
        ship = waiting.pop(0)
        while parts := [other for other in _near(ship, waiting) if _is_part(other, ship, scene)]:
            waiting = [other for other in waiting if not any(other is part for part in parts)]
            ship = _joined([ship, *parts], scene)
        done.append(ship)
    return done


def _near(ship: _Ship, others: list[_Ship]) -> list[_Ship]:
    """Those others that could belong to the same pass over the ship, by time and range alone."""
    if not others:
        return []
    times, ranges = np.array([(other.track.time[0], other.track.range[0]) for other in others]).T
    durations = np.array([other.track.duration for other in others])
    antennas = np.array([other.platform.position[0] for other in others])
    position, _, outside = ship.at(times)
    miss = np.abs(np.linalg.norm(ship.platform.sea.lift(position) - antennas, axis=1) - ranges)
    close = (miss < _LONGEST_HULL) & (outside < 3 * ship.track.duration + durations + 2)
    return [others[i] for i in np.flatnonzero(close)]


def _is_part(other: _Ship, ship: _Ship, scene: _Scene) -> bool:
    """Whether the other's sightings touch the ship's hull and move with it, in whichever lobe they lie."""
    seen, radar, hull = other.seen, scene.radar, ship.voyage.hull
    antenna = other.platform[seen.entry]
    position, velocity, outside = ship.at(other.track.time[seen.entry])
    expected = dot(antenna.observe(antenna.sea.lift(position))[1], antenna.nose)
    period = scene.sightings.ambiguity[other.rows[0]]  # type: ignore[union-attr]
    sight = antenna.sight(seen.range, expected + wrap(seen.direction - expected, period))
    offsets = (antenna.position + seen.range[:, None] * sight)[:, :2] - position
    radial = dot(antenna.velocity, sight) - radar.wavelength / 2 * seen.doppler - dot(velocity, sight[:, :2])

    error = np.median(seen.direction_error) / min(np.sqrt(len(offsets)), 3)
    doubt = np.hypot(error * np.median(seen.range), np.median(outside) * ship.voyage.speed_error)
    speed = float(np.linalg.norm(antenna.velocity[0]))
    if (
        abs(np.median(wrap(radial, radar.wavelength * radar.prf / 2)))
        > 1.0 + 3 * doubt / seen.range[0] * speed
    ):
        return False
    extents = hull.size + np.abs(hull.axes @ other.voyage.hull.axes.T) @ other.voyage.hull.size
    gap = np.abs(np.median(offsets, axis=0) @ hull.axes.T) - extents / 2
    slack = 3 * doubt * np.abs(hull.axes @ antenna.nose[0, :2]) + 0.5 * np.median(outside)
    return bool(np.all(gap < 4 + 2 * radar.range_resolution + np.array([0.25, 0.08]) * extents[0] + slack))


def _joined(ships: list[_Ship], scene: _Scene) -> _Ship:
    """One ship from several. Where they overlap the first gives the entry, and gaps are interpolated."""
    main, radar = ships[0], scene.radar
    columns = (
        "time",
        "range",
        "doppler",
        "predicted",
        "cluster",
        "scnr_db",
        "range_extent",
        "doppler_extent",
    )
    values = {name: np.concatenate([getattr(ship.track, name) for ship in ships]) for name in columns}
    values["doppler"] = np.concatenate([_doppler_like(ship, main, radar) for ship in ships])
    steps = np.concatenate([np.diff(ship.track.time) for ship in ships])
    step = np.median(steps) if steps.size else np.inf
    slots = np.round((values["time"] - values["time"].min()) / step).astype(int)
    order = np.lexsort((values["predicted"], slots))
    filled, first = np.unique(slots[order], return_index=True)

    every = np.arange(filled[-1] + 1)
    entries = {name: np.interp(every, filled, values[name][order[first]]) for name in columns[:3]}
    for name, blank in zip(columns[3:], (True, -1, np.nan, np.nan, np.nan), strict=True):
        entries[name] = np.full(len(every), blank)
        entries[name][filled] = values[name][order[first]]
    starts = np.cumsum([0, *(len(ship.track) for ship in ships)])
    entry = np.concatenate([slots[start + ship.entry] for start, ship in zip(starts, ships, strict=False)])
    track = Track(id=main.track.id, doppler_resolved=main.track.doppler_resolved, **entries)  # type: ignore[arg-type]
    return scene.fit(track, np.concatenate([ship.rows for ship in ships]), entry)


def _doppler_like(part: _Ship, main: _Ship, radar: Radar) -> FloatArray:
    """The part's Doppler, with the multiple of the PRF that continues the main track's."""

    def surplus(ship: _Ship) -> float:
        position, velocity, _ = main.at(ship.track.time)
        sight = ship.platform.observe(ship.platform.sea.lift(position))[1]
        closing = dot(ship.platform.velocity, sight) - dot(velocity, sight[:, :2])
        return float(np.median(ship.track.doppler - 2 * closing / radar.wavelength))

    return part.track.doppler - radar.prf * np.round((surplus(part) - surplus(main)) / radar.prf)
