"""Boats of a known SCNR, added to echoes without targets."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sarmti.core import Echoes, FloatArray, InputError, IntArray, Radar, checks
from sarmti.core.geometry import doppler_of
from sarmti.detection import Cells, Detector, RangeDopplerMaps, doppler_centroid, range_doppler
from sarmti.multichannel import form_beams
from sarmti.multichannel.internal import Suppression

#: Range resolution cells between boats, which keeps each out of the training cells of the sliding detectors.
_SPACING = 64
#: Resolution cells on each side of a boat that get its range response. Beyond them it is under -28 dB.
_RESPONSE = 8
#: Degree of the polynomial over range that stands for the logarithm of the mean power.
_TREND_DEGREE = 3


@dataclass(frozen=True)
class Scene:
    """Where the echoes of a run come from, and how they are searched."""

    source: Callable[[np.random.Generator], Echoes] | Echoes
    cpi_length: int | None
    suppression: Suppression

    def __post_init__(self) -> None:
        if not (callable(self.source) or isinstance(self.source, Echoes)):
            raise InputError(
                f"scene must be Echoes, or a function of a random generator, got {type(self.source).__name__}"
            )

    def draw(self, rng: np.random.Generator) -> Echoes:
        """The echoes of one run, in memory."""
        echoes = self.source if isinstance(self.source, Echoes) else self.source(rng)
        return checks.instance("the result of scene", echoes, Echoes)[:]

    def searcher(self, echoes: Echoes) -> Callable[[Detector, float], tuple[Cells, RangeDopplerMaps]]:
        """A function that runs a detector at a false-alarm probability on the echoes' maps."""
        if echoes.shape[0] == 1:
            maps = range_doppler(echoes, cpi_length=self.cpi_length)
            return lambda detector, pfa: (detector(maps, pfa=pfa), maps)
        beams = form_beams(echoes, suppression=self.suppression, cpi_length=self.cpi_length)
        return lambda detector, pfa: beams.detect(detector, pfa=pfa)


def clutter_profile(scene: Scene, rng: np.random.Generator) -> tuple[FloatArray, Radar]:
    """(doppler, range) mean power of one scene's first channel, as that of a tone that would equal it."""
    maps = range_doppler(scene.draw(rng), cpi_length=scene.cpi_length)
    if not (maps.cells and maps.recorded.all()):
        raise InputError("scene must have no zero-filled range bins: cut the echoes to what was recorded")
    return (maps.power.mean(axis=0, dtype=float) / (maps.gain * float(maps.window.sum()) ** 2)), maps.radar


@dataclass(frozen=True, eq=False)
class Boats:
    """Boats in one Doppler bin, the (range,) power that is an SCNR of 0 dB, and its relative deviation."""

    doppler_bin: int
    cpi_length: int
    power: FloatArray
    deviation: float
    swerling: int

    @classmethod
    def in_clutter(
        cls, profiles: list[tuple[FloatArray, Radar]], radial_velocity: float, swerling: int
    ) -> Self:
        """Boats with a radial velocity against the clutter of some :func:`clutter_profile` results."""
        if len(shapes := {profile.shape for profile, _ in profiles}) > 1:
            raise InputError(
                f"scene must always give maps of one size, got (doppler, range) {sorted(shapes)}"
            )
        mean, radar = sum(profile for profile, _ in profiles) / len(profiles), profiles[0][1]
        length, ranges = profiles[0][0].shape
        doppler = doppler_centroid(np.mean(mean, axis=1), prf=radar.prf)
        doppler += doppler_of(radial_velocity, radar.wavelength)
        row = (round(doppler / radar.prf * length) + length // 2) % length

        # Fisher scoring of a gamma likelihood: unlike a fit to the logarithms, it has the right mean.
        observed = np.asarray(mean)[row]
        basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, ranges), _TREND_DEGREE)
        project = np.linalg.pinv(basis)
        logs = basis @ (project @ np.log(np.maximum(observed, 1e-12 * observed.max())))
        for _ in range(30):
            logs += np.clip(basis @ (project @ (observed * np.exp(-logs) - 1)), -1, 1)
        levels = [np.mean(profile[row] * np.exp(-logs)) for profile, _ in profiles]
        return cls(row, length, np.exp(logs), float(np.std(levels, ddof=1) / len(levels) ** 0.5), swerling)

    def placed(self, echoes: Echoes, rng: np.random.Generator) -> tuple[IntArray, Callable[[float], Echoes]]:
        """Random range bins for the boats, and a function from an SCNR in dB to the echoes with them."""
        radar, (_, pulses, ranges) = echoes.radar, echoes.shape
        cell = max(radar.range_resolution / echoes.range_spacing, 1.0)
        spacing, reach = round(_SPACING * cell), round(_RESPONSE * cell)
        if ranges < 2 * spacing:
            raise InputError(f"scene must hold at least {2 * spacing} range bins, got {ranges}")
        columns = spacing // 2 + rng.integers(spacing) + spacing * np.arange(ranges // spacing - 1)

        shape = -(-pulses // self.cpi_length), len(columns)
        order = (self.swerling + 1) // 2
        power = self.power[columns] * (rng.gamma(order, 1 / order, shape) if order else 1.0)
        amplitudes = np.repeat(
            np.sqrt(power) * np.exp(2j * np.pi * rng.random(shape)), self.cpi_length, axis=0
        )
        cycles = (self.doppler_bin - self.cpi_length // 2) / self.cpi_length * np.arange(pulses)
        offsets = np.arange(-reach, reach + 1) if cell > 1.001 else np.zeros(1, int)
        paths = math.sin(radar.squint or 0.0) / radar.wavelength * np.array(radar.channel_offsets)
        tones = np.exp(2j * np.pi * (paths[:, None] + cycles))[..., None] * amplitudes[:pulses]
        boats = (tones[..., None] * np.sinc(offsets / cell)).astype(np.complex64)

        def with_boats(scnr_db: float) -> Echoes:
            samples = np.array(echoes.read())
            samples[:, :, columns[:, None] + offsets] += np.float32(10 ** (scnr_db / 20)) * boats
            return replace(echoes, samples=samples)

        return columns, with_boats
