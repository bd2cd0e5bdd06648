"""Two channels with two vibrating targets and a still one in clutter, and how well they are found."""

import numpy as np

from sarmti import PhaseHistory
from sarmti.simulation import ku_band_dpca, simulate_dpca
from tests.vibrometry.signals import any_pair, error_mm2, noise, phase, tones

C = 299792458.0


def simulated(rng, clutter_db=20.0, delay_pulses=10.4, **options):
    """The channels, and the places and laws of what vibrates. The still target is 20 dB brighter."""
    rng, system = np.random.default_rng(rng), ku_band_dpca(delay_pulses=delay_pulses)
    places = np.column_stack(
        [rng.uniform(-60, 60, 3), rng.permutation([-2.5, 0, 2.5]) + rng.uniform(-0.5, 0.5, 3)]
    )
    laws = [tones((1e-3, rng.uniform(4, 18), phase(rng))), any_pair(rng)]
    targets = [
        system.point(*p, law, reflectance=np.exp(1j * phase(rng)))
        for p, law in zip(places, laws, strict=False)
    ]
    targets.append(system.point(*places[2], reflectance=10))
    options = {"imbalance": rng.uniform(0.8, 1.25) * np.exp(1j * phase(rng))} | options
    return (
        simulate_dpca(system, targets, clutter_db=clutter_db, rng=rng, **options).channels,
        places[:2],
        laws,
    )


def closed_form(rng):
    """The same from an X-band radar that flies north-west with alternating pulses, in plain numpy."""
    rng, prf = np.random.default_rng(rng), 400.0
    ahead, side = np.array([[-0.6, 0.8, 0], [0.8, 0.6, 0]])
    centre, frequencies = np.array([500.0, -200.0, 0.0]), 9.6e9 + 300e6 * np.linspace(0.5, -0.5, 24)
    offsets = np.vstack([[[-25, 2], [30, -2], [8, 0]], rng.uniform(-1, 1, (150, 2)) * (100, 7)])
    points = centre + offsets @ [ahead, side]
    amplitudes = np.r_[1, 1j, 10, noise((150,), 24 * 100 / 150, rng)]
    laws = [tones((1.5e-3, 7, phase(rng))), tones((1e-3, 13, phase(rng)))]

    def channel(start, trailing, gain):
        times = 100.0 + start + np.arange(600) / prf
        positions = centre + np.outer(120 * (times - 100.75) - trailing, ahead) - 5000 * side + (0, 0, 3000)
        ranges = np.linalg.norm(positions[:, None] - points, axis=-1)
        ranges[:, :2] += np.column_stack([law(times) for law in laws])
        reference = np.linalg.norm(positions - centre, axis=1)
        echoes = np.exp(-4j * np.pi / C * frequencies[:, None] * (ranges - reference[:, None])[:, None])
        samples = gain * (echoes @ amplitudes) + noise((600, 24), 12 * 10**-1.5, rng)
        return PhaseHistory(
            samples=samples,
            frequencies=frequencies,
            positions=positions,
            reference_range=reference,
            times=times,
        )

    return (channel(0.0, 0.0, 1.0), channel(0.5 / prf, 2.0, 0.9 * np.exp(2j))), points[:2, :2], laws


def errors(targets, places, laws):
    """For each true target: the distance of the nearest one found, in m, and its error in mm^2."""
    rows = []
    for place, law in zip(places, laws, strict=True):
        nearest = min(targets, key=lambda target: np.linalg.norm(target.position[:2] - place))
        truth = law(nearest.start_time + nearest.vibration.times)
        rows.append(
            (np.linalg.norm(nearest.position[:2] - place), error_mm2(nearest.vibration.displacement, truth))
        )
    return np.array(rows).T
