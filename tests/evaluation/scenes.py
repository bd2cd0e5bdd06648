"""Random radars, flights and traffic. A scene says what is there, and leaves the echoes to a simulator."""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

LIGHT, EARTH_RADIUS = 299_792_458.0, 6.371e6
BANDS = {"L": 1.3e9, "S": 3.2e9, "C": 5.4e9, "X": 9.6e9, "Ku": 16e9}


def bearing(angle):
    return np.stack([np.sin(angle), np.cos(angle), np.zeros_like(angle)], axis=-1)


@dataclass(frozen=True)
class Vessel:
    """A ship as it is at time 0, which is the middle of the scene."""

    position: np.ndarray  # east and north
    speed: float
    course: float
    length: float
    snr_db: float  # of the whole ship, in one pulse and channel
    turn_rate: float = 0.0

    @property
    def beam(self):
        return 0.6 * self.length**0.75

    def centre(self, times):
        turned = self.turn_rate * times
        chord = (self.speed * times * np.sinc(turned / (2 * np.pi)))[:, None] * bearing(
            self.course + turned / 2
        )
        centre = chord + np.append(self.position, 0.0)
        centre[:, 2] = -np.sum(centre[:, :2] ** 2, axis=1) / (2 * EARTH_RADIUS)
        return centre


@dataclass(frozen=True)
class Scene:
    """At time 0 the centre of the beam lies on the origin, at the slant range `reach`."""

    band: str
    carrier: float
    bandwidth: float
    prf: float
    beamwidth: float  # one way, at half power, in direction cosine
    offsets: tuple
    side: int  # 1 looks right
    squint: float
    squint_stated: bool
    speed: float
    course: float
    crab: float
    reach: float
    grazing: float
    origin: tuple
    cnr_db: float | None
    sea_shape: float
    sea_spread: float  # m/s
    wave_height: float
    phase_errors: np.ndarray
    ships: tuple = ()
    stagger: tuple = (1.0,)  # the cycle of pulse intervals, with a mean of 1
    drift: float = 0.0  # m/s at which the sea moves away
    missing: float = 0.0  # share of the pulses

    @property
    def wavelength(self):
        return LIGHT / self.carrier

    @property
    def in_orbit(self):
        return self.speed > 1000

    @property
    def spacing(self):
        return LIGHT / (2.4 * self.bandwidth)

    @cached_property
    def sight(self):
        ahead = np.arcsin(np.sin(self.squint) / np.cos(self.grazing))
        level = bearing(self.course + self.crab + self.side * (np.pi / 2 - ahead))
        return level * np.cos(self.grazing) - [0, 0, np.sin(self.grazing)]

    def antenna(self, times):
        """Position and nose axis. An orbit falls towards the Earth's centre."""
        start, velocity = -self.reach * self.sight, self.speed * bearing(self.course)
        radius = start + np.array([0, 0, EARTH_RADIUS])
        fall = -radius * self.speed**2 / (radius @ radius) * self.in_orbit
        nose = self.speed * bearing(self.course + self.crab) + np.outer(times, fall)
        position = start + np.outer(times, velocity) + np.outer(times**2 / 2, fall)
        return position, nose / np.linalg.norm(nose, axis=1, keepdims=True)

    def view(self, ship, times):
        """Range and direction cosine of a ship's centre."""
        position, nose = self.antenna(times)
        ray = ship.centre(times) - position
        reach = np.linalg.norm(ray, axis=1)
        return reach, np.sum(ray * nose, axis=1) / reach

    @cached_property
    def span(self):
        """First and last time: every ship crosses the whole beam."""
        dwell = self.beamwidth * self.reach / self.speed
        times = np.linspace(-1, 1, 801) * (3 * dwell + 1500 / self.speed)
        lit = [
            abs(self.view(ship, times)[1] - np.sin(self.squint)) < 0.5 * self.beamwidth for ship in self.ships
        ]
        return times[np.any(lit, axis=0)][[0, -1]]

    @cached_property
    def times(self):
        """Of all pulses, the missing ones too."""
        steps = np.resize(self.stagger, round(np.ptp(self.span) * self.prf))
        return self.span[0] + (np.cumsum(steps) - steps) / self.prf

    @cached_property
    def swath(self):
        """Near range and number of samples, with open water on both sides of the ships."""
        times = np.linspace(*self.span, 9)
        ends = [self.view(ship, times)[0] + end * ship.length for ship in self.ships for end in (-0.5, 0.5)]
        samples = 32 * int(max((np.ptp(ends) + 150) / self.spacing / 32 + 1, 5))
        return (np.min(ends) + np.max(ends) - samples * self.spacing) / 2, samples

    def __str__(self):
        sea = "no clutter" if self.cnr_db is None else f"CNR {self.cnr_db:.0f} dB, drift {self.drift:.1f}"
        return (
            f"{self.band} band, {self.bandwidth / 1e6:.0f} MHz, PRF {self.prf:.0f} "
            f"(blind {self.wavelength * self.prf / 2:.0f} m/s), {len(self.offsets)} channels"
            f"{' with phase errors' * bool(self.phase_errors.any())}, beam {np.degrees(self.beamwidth):.1f}, "
            f"squint {np.degrees(self.squint):.1f}{' stated' * self.squint_stated}, "
            f"crab {np.degrees(self.crab):.0f}, {self.speed:.0f} m/s, {self.reach / 1e3:.1f} km, {sea}, "
            f"waves {self.wave_height:.1f} m, {np.ptp(self.span):.1f} s"
        )


def between(rng, low, high):
    """A draw that is even on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def aircraft(rng, *, blind=(30, 50), squint_deg=0.0, channels=(2, 8)):
    band, speed = str(rng.choice(list(BANDS))), rng.uniform(80, 150)
    carrier, blind_speed = BANDS[band] * rng.uniform(0.96, 1.04), rng.uniform(*blind)
    wavelength, count = LIGHT / carrier, rng.integers(channels[0], channels[1] + 1)
    beamwidth = min(np.radians(rng.uniform(2.5, 5)), 0.7 * blind_speed / speed)
    gaps = np.ones(count) if rng.random() < 0.5 else rng.uniform(0.6, 1.4, count)
    offsets = np.cumsum(gaps) * rng.uniform(0.35, 0.7) * 0.886 * wavelength / beamwidth
    cnr_db = rng.uniform(3, 18) if rng.random() < 0.85 else None
    uncalibrated = cnr_db is not None and rng.random() < 0.3
    return Scene(
        band=band,
        carrier=carrier,
        bandwidth=between(rng, 35e6, 100e6),
        prf=2 * blind_speed / wavelength,
        beamwidth=beamwidth,
        offsets=tuple(offsets - offsets.mean()),
        side=int(rng.choice([-1, 1])),
        squint=np.radians(rng.uniform(-squint_deg, squint_deg)),
        squint_stated=bool(squint_deg and rng.random() < 0.5),
        speed=speed,
        course=rng.uniform(0, 2 * np.pi),
        crab=np.radians(rng.uniform(-8, 8)) * (rng.random() < 0.6),
        reach=rng.uniform(2500, 4000 if carrier > 8e9 else 7000),
        grazing=np.radians(rng.uniform(15, 40)),
        origin=(rng.uniform(-65, 65), rng.uniform(-180, 180), rng.uniform(-30, 50)),
        cnr_db=cnr_db,
        sea_shape=between(rng, 1.5, 10),
        sea_spread=rng.uniform(0.1, 0.5),
        wave_height=rng.uniform(0, 0.5),
        phase_errors=np.radians(rng.uniform(-20, 20, count)) * uncalibrated,
    )


def satellite(rng):
    scene = aircraft(rng, squint_deg=2.0, channels=(2, 4))
    speed, length, count = rng.uniform(7400, 7650), rng.uniform(5, 12), len(scene.offsets)
    return replace(
        scene,
        bandwidth=between(rng, 20e6, 60e6),
        prf=rng.uniform(1.1, 1.5) * 2 * speed / length,
        beamwidth=0.886 * scene.wavelength / length,
        offsets=tuple((np.arange(count) - (count - 1) / 2) * length / count),
        speed=speed,
        crab=0.0,
        reach=rng.uniform(650e3, 900e3),
        grazing=np.radians(rng.uniform(45, 62)),
        cnr_db=rng.uniform(0, 8),
    )


def vessel(rng, scene, out, across, *, lengths=(6, 300), **given):
    """A ship `out` metres beyond the origin as the radar looks, and `across` metres to the side."""
    outward = scene.sight[:2] / np.cos(scene.grazing)
    length = between(rng, *lengths)
    drawn = {
        "speed": rng.uniform(2, 12),
        "course": rng.uniform(0, 2 * np.pi),
        "snr_db": rng.uniform(14, 26) + 5 * np.log10(length / 50) - 3 * scene.in_orbit,
    }
    position = out * outward + across * np.array([outward[1], -outward[0]])
    return Vessel(position=position, length=length, **drawn | given)


def apart(rng, scene, count=3, **given):
    """Ships at ranges of their own."""
    ships, out = [], -250.0
    for _ in range(count):
        ship = vessel(rng, scene, 0, rng.uniform(-40, 40) * (1 + 10 * scene.in_orbit), **given)
        out += ship.length / 2
        ships.append(replace(ship, position=ship.position + out * scene.sight[:2] / np.cos(scene.grazing)))
        out += ship.length / 2 + rng.uniform(130, 200)
    return ships


def pairs(rng, scene):
    """Two pairs, each at nearly one range with 100 to 200 m of water between. Half sail in company."""
    ships = []
    for out in (-160, 160):
        first = vessel(rng, scene, out, -80, lengths=(6, 80))
        company = {"speed": first.speed, "course": first.course} if rng.random() < 0.5 else {}
        across = first.length / 2 + 40 + rng.uniform(100, 200) - 80
        ships += [first, vessel(rng, scene, out + rng.uniform(-20, 20), across, lengths=(6, 80), **company)]
    return ships


def in_line(rng, scene, count, course, *, aside=0.0, first_at=None, lengths=(15, 120), speed=None):
    """Ships one behind the other, with 80 to 160 m of water between."""
    ships, along = [], 0.0
    for _ in range(count):
        own = {"course": course + np.radians(rng.normal(0, 2)), "speed": speed or rng.uniform(5, 9)}
        ships.append(ship := vessel(rng, scene, 0, 0, lengths=lengths, **own))
        along += ship.length / 2
        ships[-1] = replace(
            ship, position=(aside * bearing(course + np.pi / 2) - along * bearing(course))[:2]
        )
        along += ship.length / 2 + rng.uniform(80, 160)
    shift = (along / 2 - 60 if first_at is None else first_at) * bearing(course)[:2]
    return [replace(ship, position=ship.position + shift) for ship in ships]


def lanes(rng, scene):
    course, aside = rng.uniform(0, 2 * np.pi), rng.uniform(70, 130)
    return [
        s for way in (0, np.pi) for s in in_line(rng, scene, rng.integers(2, 4), course + way, aside=aside)
    ]


def convoy(rng, scene):
    course, speed = rng.uniform(0, 2 * np.pi), rng.uniform(4, 12)
    return in_line(rng, scene, rng.integers(3, 6), course, lengths=(10, 80), speed=speed)


def crossing(rng, scene):
    """One line has just passed the point where the other is about to cross it."""
    course, angle = rng.uniform(0, 2 * np.pi), rng.choice([-1, 1]) * np.radians(rng.uniform(50, 130))
    passed = in_line(rng, scene, 2, course + np.pi, first_at=-70, lengths=(10, 60))
    leaving = [replace(ship, course=ship.course + np.pi) for ship in passed]
    return leaving + in_line(rng, scene, 2, course + angle, first_at=-70, lengths=(10, 60))


def crowd(rng, scene):
    """Ten to thirty boats, with 80 m or more between their centres."""
    boats, count = [], rng.integers(10, 31)
    while len(boats) < count:
        place = rng.uniform(-1, 1, 2) * [22 * count, 150]
        boat = vessel(rng, scene, *place, lengths=(6, 25), speed=rng.uniform(1, 8))
        boats += [boat] * all(np.hypot(*(boat.position - other.position)) > 80 for other in boats)
    return boats


def turning(rng, scene):
    rates = np.radians(rng.uniform(-2, 2, 3))
    ships = apart(rng, scene, lengths=(10, 150))
    return [replace(ship, turn_rate=rate) for ship, rate in zip(ships, rates, strict=True)]


def rough(rng):
    return replace(aircraft(rng), wave_height=rng.uniform(1, 2.5), sea_shape=between(rng, 0.7, 3))


def current(rng):
    return replace(aircraft(rng, squint_deg=10), drift=rng.uniform(-1, 1))


def uneven(rng):
    """Half with up to 15% of the pulses missing, half with a cycle of intervals that differ by up to 20%."""
    if rng.random() < 0.5:
        return replace(aircraft(rng, channels=(2, 4)), missing=rng.uniform(0.02, 0.15))
    cycle = 1 + between(rng, 0.01, 0.2) * rng.permutation(np.linspace(-1, 1, rng.integers(2, 6)))
    return replace(aircraft(rng, channels=(2, 4)), stagger=tuple(cycle))


#: The radar and the traffic of each kind of scene.
KINDS = {
    "apart": (aircraft, lambda rng, scene: apart(rng, scene, rng.integers(1, 5))),
    "pairs": (aircraft, pairs),
    "lanes": (aircraft, lanes),
    "convoy": (aircraft, convoy),
    "crossing": (aircraft, crossing),
    "crowd": (lambda rng: replace(aircraft(rng, channels=(2, 5)), bandwidth=40e6), crowd),
    "turns": (aircraft, turning),
    "waves": (rough, apart),
    "squint": (lambda rng: aircraft(rng, blind=(12, 30), squint_deg=25), apart),
    "current": (current, apart),
    "one_channel": (lambda rng: aircraft(rng, blind=(12, 50), squint_deg=25, channels=(1, 1)), apart),
    "uneven": (uneven, lambda rng, scene: apart(rng, scene, lengths=(6, 100))),
    "orbit": (satellite, lambda rng, scene: apart(rng, scene, lengths=(20, 300))),
}


def draw(kind, seed):
    rng = np.random.default_rng([seed, zlib.crc32(kind.encode())])
    radar, traffic = KINDS[kind]
    scene = radar(rng)
    return replace(scene, ships=tuple(traffic(rng, scene)))
