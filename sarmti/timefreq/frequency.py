"""Instantaneous frequency with nothing to tune, for one component or several."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sarmti.core import (
    BoolArray,
    ComplexArray,
    FloatArray,
    InputError,
    Record,
    ResultWarning,
    Table,
    checks,
    wrap,
)
from sarmti.timefreq.following import follow
from sarmti.timefreq.locking import FEWEST_BLOCKS, Line
from sarmti.timefreq.ridge import SHORTEST_WINDOW, find_ridge
from sarmti.timefreq.signals import Samples, analytic, as_signal, normalised

_CLEAR = 19.0  # SNR in a window that the best path through noise seldom keeps up
_MOST_COMPONENTS = 8
_FAINTEST = 1e-3  # share of the power under which a line may be what the others left behind
_ROUNDS = 2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Component(Record):
    """One line of a signal. Each array has one entry a sample.

    Attributes
    ----------
    time
        In s from the first sample.
    frequency
        In Hz. It starts within half the sample rate of zero, and does not fold after that.
    phase
        Unwrapped, in radians. It is the integral of the frequency, but for slips where the line fades.
    amplitude
        In the unit of the signal.
    present
        False in a fade or a dropout, where the frequency is bridged from both sides.
    """

    time: FloatArray
    frequency: FloatArray
    phase: FloatArray
    amplitude: FloatArray
    present: BoolArray

    @property
    def signal(self) -> ComplexArray:
        """The line alone. Take the real part for that of a real signal."""
        return self.amplitude * np.exp(1j * self.phase)

    def table(self) -> Table:
        """One row a sample."""
        columns = {"time_s": self.time, "frequency_hz": self.frequency, "phase_rad": self.phase}
        return Table({**columns, "amplitude": self.amplitude, "present": self.present})


def instantaneous_frequency(signal: ArrayLike, *, sample_rate: float, fold: bool = False) -> FloatArray:
    """The frequency of a signal's strongest line at every sample, in Hz.

    A Viterbi search finds the line in short-time spectra of many chirp rates. A Kalman smoother then locks on
    to its phase, with the order and the process noise that are most likely. Steps are placed to the sample,
    and fades and dropouts are bridged. Where no line stands out of the noise, there is a
    :class:`~sarmti.ResultWarning`.

    Parameters
    ----------
    signal
        (sample,) at least 16 complex or real values. Zeros count as missing. A real signal loses its mean.
    sample_rate
        In Hz.
    fold
        Whether to fold the result into the sampled band. By default it starts there, and follows the line
        through the Nyquist frequency without a jump.

    See Also
    --------
    strongest_component : the same line with its phase and amplitude.
    separate_components : several lines at once.

    Examples
    --------
    >>> time = np.arange(1000) / 500.0
    >>> chirp = np.exp(2j * np.pi * (100.0 * time + 50.0 * time**2))
    >>> instantaneous_frequency(chirp, sample_rate=500.0)[[0, 500, 900]].round(2).tolist()
    [100.0, 200.0, 280.0]
    """
    frequency = _strongest(signal, sample_rate).frequency
    return wrap(frequency, sample_rate) if fold else frequency


def strongest_component(signal: ArrayLike, *, sample_rate: float) -> Component:
    """The line of :func:`instantaneous_frequency`, with its phase, its amplitude and its fades."""
    return _strongest(signal, sample_rate)


def separate_components(
    signal: ArrayLike, *, sample_rate: float, count: int | None = None
) -> list[Component]:
    """The lines of a signal, strongest first. They may cross.

    Each is found as by :func:`instantaneous_frequency` in what the earlier ones leave, and then fitted again
    with all the others taken out. Lines that touch and part again at equal chirp rates may be swapped.

    Parameters
    ----------
    signal, sample_rate
        As for :func:`instantaneous_frequency`.
    count
        How many lines there are. By default all are taken that stand out of the noise and hold a thousandth
        of the power, up to 8; that may be none.

    Examples
    --------
    >>> time = np.arange(500) / 500.0
    >>> pair = np.exp(2j * np.pi * 50.0 * time) + 0.5 * np.exp(2j * np.pi * 60.0 * time**2)
    >>> [float(line.frequency[250].round()) for line in separate_components(pair, sample_rate=500.0)]
    [50.0, 60.0]
    """
    samples, rate = as_signal(signal, minimum=SHORTEST_WINDOW), checks.positive("sample_rate", sample_rate)
    wanted = _MOST_COMPONENTS if count is None else checks.count("count", count)
    rest, scale = _prepared(samples)
    lines: list[Line] = []
    while len(lines) < wanted:
        line = follow(rest, ridge := find_ridge(rest, alone=False))
        likely = _stands_out(line) or np.median(ridge.snr) > 2 * _CLEAR  # a close neighbour passes for noise
        if count is None and not (likely and np.mean(line.amplitude**2) > _FAINTEST):
            break
        lines.append(line)
        rest = rest - line.signal
        for _ in range(_ROUNDS):
            for i, line in enumerate(lines):
                rest = rest + line.signal
                lines[i] = follow(rest, find_ridge(rest, alone=False))
                rest = rest - lines[i].signal
    if count is None:
        lines = [line for line in lines if _stands_out(line)]
    elif faint := sum(not _stands_out(line) for line in lines):
        message = f"{faint} of the {count} components do not stand out of the noise: lower count"
        warnings.warn(message, ResultWarning, stacklevel=2)
    lines.sort(key=lambda line: -line.amplitude @ line.amplitude)
    return [_component(line, samples, rate, scale) for line in lines]


def find_strongest(signal: ArrayLike, sample_rate: float) -> tuple[Component, bool]:
    """The strongest line, and whether it stands out of the noise."""
    samples, rate = as_signal(signal, minimum=SHORTEST_WINDOW), checks.positive("sample_rate", sample_rate)
    unit, scale = _prepared(samples)
    line = follow(unit, find_ridge(unit))
    return _component(line, samples, rate, scale), _stands_out(line)


def _strongest(signal: ArrayLike, sample_rate: float) -> Component:
    component, stands_out = find_strongest(signal, sample_rate)
    if not stands_out:
        message = "no line stands out of the noise in signal, so its frequency may be that of the noise"
        warnings.warn(message, ResultWarning, stacklevel=3)
    return component


def _prepared(samples: Samples) -> tuple[ComplexArray, float]:
    """The complex signal at unit power, with its runs of zeros kept, and the scale that undoes that."""
    unit, scale = normalised(samples)
    if (held := np.count_nonzero(samples)) < FEWEST_BLOCKS:
        raise InputError(f"signal must have at least {FEWEST_BLOCKS} samples other than zero, got {held}")
    if np.iscomplexobj(unit) or np.ptp(unit) == 0:
        return unit.astype(complex), scale.item()
    heard = np.convolve(unit != 0, np.ones(3), "same") > 0
    unit, further = normalised(analytic((unit - unit[heard].mean()) * heard) * heard)
    return unit, scale.item() * further.item()


def _stands_out(line: Line) -> bool:
    return bool(np.mean(line.present & (line.snr > _CLEAR)) > 0.15 * np.mean(line.snr > 0))


def _component(line: Line, samples: Samples, rate: float, scale: float) -> Component:
    indices = np.arange(len(samples))
    zone = np.round(line.frequency[line.present.argmax()])
    frequency = line.frequency - zone if np.iscomplexobj(samples) else np.abs(wrap(line.frequency, 1.0))
    return Component(
        time=indices / rate,
        frequency=frequency * rate,
        phase=line.phase - 2 * np.pi * zone * indices,
        amplitude=line.amplitude * scale,
        present=line.present,
    )
