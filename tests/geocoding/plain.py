"""Multichannel echoes in plain numpy, which share no code and no model with sarmti.simulation."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import scipy.fft

import sarmti

EARTH_RADIUS = 6.38e6


@dataclass(frozen=True)
class Boat:
    """Where the beam's centre crosses it, and its motion, with the heading from the aircraft's course."""

    time: float
    range: float
    speed: float
    heading_deg: float
    length: float = 0.0
    snr_db: float = 10.0  # of each scatterer, in one pulse
    name: str = ""


@dataclass(frozen=True)
class Plain:
    """A radar with a Gaussian beam, on a level flight that may turn, over a sea that does not move."""

    offsets: tuple = (-0.3, -0.05, 0.35)
    look: str = "left"
    carrier: float = 9.4e9
    bandwidth: float = 75e6
    prf: float = 1500.0
    beamwidth: float = 0.06  # one way, at half power
    speed: float = 110.0
    altitude: float = 2000.0
    course_deg: float = 200.0
    turn_rate: float = 0.0
    crab_deg: float = 0.0
    attitudes: bool = False  # whether the echoes tell them
    origin: tuple = (-36.5, 174.9, 30.0)
    near_range: float = 4000.0
    samples: int = 256
    duration: float = 4.0
    cnr_db: float = -np.inf
    phase_deg: float = 0.0

    @property
    def wavelength(self):
        return 299_792_458.0 / self.carrier

    @property
    def spacing(self):
        return 299_792_458.0 / (2.4 * self.bandwidth)

    @property
    def side(self):
        return 1 if self.look == "right" else -1

    def course(self, times):
        return np.radians(self.course_deg) + self.turn_rate * np.asarray(times)

    def antenna(self, times):
        chord = self.speed * times * np.sinc(self.turn_rate * times / (2 * np.pi))
        return chord[:, None] * bearing(self.course(times / 2)) + [0, 0, self.altitude]

    def nose(self, times):
        return bearing(self.course(times) + np.radians(self.crab_deg))

    def pattern(self, cosine):
        """Two-way amplitude."""
        return np.exp(-4 * np.log(2) * (cosine / self.beamwidth) ** 2)

    def scene(self, boats, seed):
        rng = np.random.default_rng(seed)
        times = np.arange(round(self.duration * self.prf)) / self.prf
        truth = [Truth(self, boat) for boat in boats]
        cube = self._sea(len(times), rng)
        for ship in truth:
            self._add(cube, times, ship, rng)
        errors = np.radians(self.phase_deg) * rng.uniform(-1, 1, len(self.offsets))
        cube *= np.exp(1j * errors)[:, None, None].astype(np.complex64)
        cube += gaussian(cube.shape, rng)
        heading = self.course(times) + np.radians(self.crab_deg)
        flight = sarmti.Trajectory(
            times=times,
            positions=self.antenna(times),
            attitudes=np.outer(heading, [0, 0, 1]) if self.attitudes else None,
            origin=self.origin,
        )
        radar = sarmti.Radar(
            carrier_frequency=self.carrier,
            bandwidth=self.bandwidth,
            prf=self.prf,
            channel_offsets=self.offsets,
            look=self.look,
        )
        echoes = sarmti.Echoes(
            samples=cube,
            radar=radar,
            near_range=self.near_range,
            range_spacing=self.spacing,
            trajectory=flight,
        )
        return SimpleNamespace(echoes=echoes, truth=truth, phase_errors=errors)

    def _add(self, cube, times, ship, rng):
        boat, antenna, nose = ship.target, self.antenna(times), self.nose(times)
        count = 1 + round(boat.length / 6)
        along = np.linspace(-0.5, 0.5, count) * boat.length
        across = rng.uniform(-1, 1, count) * boat.length / 14
        keel, abeam = bearing(ship.heading), bearing(ship.heading + np.pi / 2)
        centre, pulses = ship.at(times).position, np.arange(len(times))[:, None]
        for forward, aside in zip(along, across, strict=True):
            ray = centre + forward * keel + aside * abeam - antenna
            out = np.linalg.norm(ray, axis=1)
            level = 10 ** ((boat.snr_db + (count > 1) * rng.normal(0, 3)) / 20) * np.exp(
                2j * np.pi * rng.random()
            )
            place = (out[:, None] - self.near_range) / self.spacing
            bins = np.round(place).astype(int) + np.arange(-12, 13)
            response = np.sinc((bins - place) / 1.2) * np.cos(np.pi * (bins - place) / 25) ** 2
            response *= self.pattern(np.sum(ray * nose, axis=1) / out)[:, None] * (
                bins % self.samples == bins
            )
            for channel, offset in zip(cube, self.offsets, strict=True):
                path = out + np.linalg.norm(ray - offset * nose, axis=1)
                phase = np.exp(-2j * np.pi * path / self.wavelength)
                channel[pulses, bins % self.samples] += level * phase[:, None] * response

    def _sea(self, pulses, rng):
        """Each Doppler frequency is a patch of water of its own, in the direction that geometry gives it."""
        cube = np.zeros((len(self.offsets), pulses, self.samples), np.complex64)
        if not np.isfinite(self.cnr_db):
            return cube
        ranges, crab = self.near_range + self.spacing * np.arange(self.samples), np.radians(self.crab_deg)
        for fold in (-1, 0, 1):
            doppler = scipy.fft.fftfreq(pulses, 1 / self.prf)[:, None] + fold * self.prf
            ahead = self.wavelength * doppler / (2 * self.speed)
            abeam = self.side * np.sqrt(np.maximum(1 - ahead**2 - (self.altitude / ranges) ** 2, 0))
            cosine = (ahead * np.cos(crab) + abeam * np.sin(crab)).astype(np.float32)
            if (pattern := self.pattern(cosine)).max() > 1e-3:
                patches = gaussian(cosine.shape, rng) * pattern
                for channel, offset in zip(cube, self.offsets, strict=True):
                    channel += patches * np.exp(np.complex64(2j * np.pi * offset / self.wavelength) * cosine)
        cube = scipy.fft.ifft(cube, axis=1, overwrite_x=True)
        cube *= 10 ** (self.cnr_db / 20) / np.sqrt(np.mean(abs(cube[0]) ** 2))
        return cube


class Truth:
    """The centre of a boat."""

    def __init__(self, setup, boat):
        self.setup, self.target = setup, boat
        instant = np.array([boat.time])
        abeam = bearing(setup.course(instant) + np.radians(setup.crab_deg + 90 * setup.side))
        self.crossing = setup.antenna(instant) + np.sqrt(boat.range**2 - setup.altitude**2) * abeam
        self.heading = setup.course(boat.time) + np.radians(boat.heading_deg)

    def at(self, times):
        velocity = self.target.speed * bearing(self.heading)
        position = self.crossing + np.outer(times - self.target.time, velocity)
        position[:, 2] = -np.sum(position[:, :2] ** 2, axis=1) / (2 * EARTH_RADIUS)
        ray = position - self.setup.antenna(times)
        distance = np.linalg.norm(ray, axis=1)
        return SimpleNamespace(
            position=position,
            range=distance,
            radial_velocity=ray @ velocity / distance,
            speed=self.target.speed,
            course=self.heading,
        )


def bearing(angle):
    return np.stack([np.sin(angle), np.cos(angle), np.zeros_like(angle)], axis=-1)


def gaussian(shape, rng):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def flotilla(setup, seed, *, snr_db=10.0, lengths=(0, 15, 40, 90)):
    """Boats of random speed and heading, spread over the swath, that cross the beam near mid-flight."""
    rng = np.random.default_rng([seed, 1])
    places = (np.arange(len(lengths)) + 0.5) / len(lengths) * setup.samples * setup.spacing
    return [
        Boat(
            time=rng.uniform(0.42, 0.58) * setup.duration,
            range=setup.near_range + place,
            speed=rng.uniform(1, 10),
            heading_deg=rng.uniform(0, 360),
            length=length,
            snr_db=snr_db,
            name=f"{length} m",
        )
        for place, length in zip(places, rng.permutation(lengths), strict=True)
    ]


SIX = (-0.5, -0.3, -0.1, 0.1, 0.3, 0.5)
#: Radars and seas that differ from the thesis's in every way that a user's might.
SETUPS = {
    "three uneven channels, no clutter": Plain(),
    "three uneven channels, no clutter, phase errors": Plain(phase_deg=20),
    "three uneven channels, clutter, phase errors": Plain(cnr_db=15, phase_deg=20),
    "two channels, no clutter": Plain(offsets=(0.0, -0.25)),
    "two channels, no clutter, phase errors": Plain(offsets=(0.0, -0.25), phase_deg=20),
    "two channels, clutter, phase errors": Plain(offsets=(0.0, -0.25), cnr_db=10, phase_deg=20),
    "three channels, faint clutter, phase errors": Plain(offsets=(0, 0.2, 0.4), cnr_db=-8, phase_deg=20),
    "six channels, circling, crab, phase errors": Plain(
        offsets=SIX, turn_rate=-0.02, crab_deg=5, attitudes=True, cnr_db=15, phase_deg=20
    ),
    "four channels, crab that the log lacks": Plain(
        offsets=(-0.3, -0.1, 0.1, 0.3), crab_deg=5, cnr_db=15, phase_deg=20
    ),
    "C band, four uneven channels, at 180 degrees": Plain(
        offsets=(-0.9, -0.2, 0.25, 0.8),
        look="right",
        carrier=5.3e9,
        bandwidth=50e6,
        prf=900.0,
        beamwidth=0.07,
        speed=140.0,
        altitude=4000.0,
        course_deg=10.0,
        origin=(62.0, 179.9, 5.0),
        near_range=8000.0,
        duration=7.0,
        cnr_db=10,
        phase_deg=20,
    ),
    "Ku band, three channels, low PRF": Plain(
        offsets=(0.12, 0.0, -0.15),
        carrier=16.5e9,
        bandwidth=120e6,
        prf=1000.0,
        beamwidth=0.05,
        speed=70.0,
        altitude=1500.0,
        near_range=3000.0,
        samples=400,
        cnr_db=5,
        phase_deg=20,
    ),
}
