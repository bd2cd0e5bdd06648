"""Follows one line through a whole signal: from its ridge, over its steps, to its phase."""

from itertools import pairwise

import numpy as np

from sarmti.core import ComplexArray, FloatArray, IntArray
from sarmti.timefreq.locking import FEWEST_BLOCKS, Line, lock
from sarmti.timefreq.ridge import Ridge
from sarmti.timefreq.steps import changeover, find_steps

_LEAP = 0.25  # cycles a sample: a longer step stays in its Nyquist zone, a shorter one takes the short way


def follow(samples: ComplexArray, ridge: Ridge) -> Line:
    """The line under a ridge. Between its steps, each stretch is fitted on its own."""
    frequency, edges = _coarse(samples, ridge)
    line = _locked(samples, frequency, edges, ridge.window)
    if steps := find_steps(samples, line):
        frequency = line.frequency.copy()
        for step in steps:
            frequency[step.near] = step.frequency
            edges = [edge for edge in edges if not step.near[0] < edge <= step.near[-1]]
        line = _locked(samples, frequency, sorted([*edges, *(step.edge for step in steps)]), ridge.window)
    return line


def _coarse(samples: ComplexArray, ridge: Ridge) -> tuple[FloatArray, list[int]]:
    """The frequency along a ridge, and the first sample after each of its jumps."""
    runs, hop, edges = _runs(ridge), ridge.window // 4, [0]
    for before, after in pairwise(runs):
        near = np.arange(max((before[-1] - 2) * hop, edges[-1]), min((after[0] + 2) * hop, len(samples)))
        phases = (2 * np.pi * np.cumsum(ridge.law(run, near)) for run in (before, after))
        edges.append(int(near[0]) + changeover(samples[near], *phases))
    stretches = pairwise([*edges, len(samples)])
    laws = [ridge.law(run, np.arange(*stretch)) for run, stretch in zip(runs, stretches, strict=True)]
    laws[0] -= np.round(laws[0][0])
    for earlier, law in pairwise(laws):
        law -= _zones_astray(earlier[-1], law[0])
    return np.concatenate(laws), edges[1:]


def _zones_astray(before: float, after: float) -> float:
    """The whole cycles a sample to take off the frequency after a step."""
    nearest = round(after - before)
    return round(after - round(before)) if abs(after - nearest - before) > _LEAP else nearest


def _runs(ridge: Ridge) -> list[IntArray]:
    """The usable frames between jumps. Those at a jump see both sides, and a jump in a gap is no step."""
    lost = ridge.lost
    in_gap = np.convolve(lost, np.ones(5))[2:-2] > 2
    cuts = [0, *np.flatnonzero(ridge.jumps & ~in_gap), len(lost)]
    runs = [np.arange(start + (start > 0), stop - (stop < len(lost))) for start, stop in pairwise(cuts)]
    return [kept for run in runs if len(kept := run[~lost[run]]) > 2] or [np.arange(len(lost))]


def _locked(samples: ComplexArray, frequency: FloatArray, edges: list[int], window: int) -> Line:
    bounds = [0]
    for edge in edges:
        if bounds[-1] + FEWEST_BLOCKS <= edge <= len(samples) - FEWEST_BLOCKS:
            bounds.append(edge)
    lines = [lock(samples[a:b], frequency[a:b], window) for a, b in pairwise([*bounds, len(samples)])]
    for earlier, line in pairwise(lines):
        zones = _zones_astray(earlier.frequency[-1], line.frequency[0])
        line.frequency[:] -= zones
        line.phase[:] -= 2 * np.pi * zones * np.arange(len(line.phase))
        expected = earlier.phase[-1] + np.pi * (earlier.frequency[-1] + line.frequency[0])
        line.phase[:] += 2 * np.pi * np.round((expected - line.phase[0]) / (2 * np.pi))
    return Line(**{name: np.concatenate([vars(line)[name] for line in lines]) for name in vars(lines[0])})
