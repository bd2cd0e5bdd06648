"""DPCA signals in plain numpy, from the project's conventions alone: no code of sarmti is used."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Setup:
    """By default, the radar behind the results of Campbell (2016)."""

    prf: float = 486.6
    wavelength: float = 0.01875
    delay: float = 10 / 486.6
    pulses: int = 1000

    @property
    def times(self):
        return np.arange(self.pulses) / self.prf

    @property
    def duration(self):
        return self.pulses / self.prf

    @property
    def keywords(self):
        return {"prf": self.prf, "wavelength": self.wavelength, "delay": self.delay}

    def echo(self, displacement):
        return np.exp(-4j * np.pi / self.wavelength * displacement)

    def signal(self, law, snr_db=np.inf, rng=None, reflectance=1.0, runs=()):
        """aft(t + delay) - fore(t), with noise `snr_db` under the power of the reflectance."""
        clean = reflectance * (self.echo(law(self.times + self.delay)) - self.echo(law(self.times)))
        power = np.mean(np.abs(reflectance) ** 2) * 10 ** (-snr_db / 10)
        return clean + noise((*runs, self.pulses), power, rng)


THESIS = Setup()


def noise(shape, power, rng):
    return np.sqrt(power / 2) * (np.random.default_rng(rng).standard_normal((*shape, 2)) @ [1, 1j])


def tones(*components):
    """The sum of sines, each (amplitude, frequency, phase)."""
    return lambda t: sum(a * np.sin(2 * np.pi * f * t + phase) for a, f, phase in components)


def sweep(amplitude, start, end, phase=0.0, duration=THESIS.duration):
    return lambda t: amplitude * np.sin(2 * np.pi * (start + (end - start) * t / (2 * duration)) * t + phase)


def error_mm2(estimate, truth):
    return 1e6 * np.mean((estimate - truth) ** 2, axis=-1)


def phase(rng):
    return rng.uniform(0, 2 * np.pi)


def any_pair(rng):
    low = rng.uniform(3, 17)
    pair = rng.permutation([low, rng.uniform(low + 1, 19)])
    return tones((1e-3, pair[0], phase(rng)), (0.75e-3, pair[1], phase(rng)))


# Each case draws a law, and has the highest median errors allowed at 15, 8 and 0 dB, in mm^2.
_ONE, _TWO, _SWEEP = (0.0015, 0.005, 0.05), (0.003, 0.015, 0.05), (0.003, 0.015, 0.08)
CASES = {
    "8 Hz": (lambda rng: tones((1e-3, 8, phase(rng))), _ONE),
    "5 and 12 Hz": (lambda rng: tones((1e-3, 5, phase(rng)), (0.75e-3, 12, phase(rng))), _TWO),
    "10 to 17 Hz": (lambda rng: sweep(1e-3, 10, 17, phase(rng)), _SWEEP),
    "16 to 8 Hz": (lambda rng: sweep(1e-3, 16, 8, phase(rng)), _SWEEP),
    "any tone": (lambda rng: tones((1e-3, rng.uniform(3, 19), phase(rng))), _ONE),
    "any two tones": (any_pair, _TWO),
    "any sweep": (lambda rng: sweep(1e-3, *rng.uniform(3, 19, 2), phase(rng)), _SWEEP),
}
