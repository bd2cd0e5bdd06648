"""The whole one-channel survey beside the FFT alone, and how its time grows."""

import numpy as np
import scipy.fft

import sarmti
from sarmti import simulation
from tests.benchmarks.harness import compare, timed

RADAR = sarmti.Radar(carrier_frequency=9.7e9, bandwidth=150e6, prf=3004.8, antenna_length=0.3)
NEAR_RANGE, CPI = 3300.0, 128


def scene(pulses, ranges, ships, seed=0):
    """A K-distributed sea with ships of 20 to 120 m, spread over the swath and the flight."""
    rng = np.random.default_rng(seed)
    duration = pulses / RADAR.prf
    flight = simulation.straight_flight(RADAR, duration=duration, origin=(53.9, 8.7, 40.0))
    fleet = []
    for time, place in zip(
        np.linspace(0.1, 0.9, ships), rng.permutation(np.linspace(0.1, 0.9, ships)), strict=True
    ):
        at = simulation.beam_centre(RADAR, flight, time=time * duration, range=NEAR_RANGE + place * ranges)
        length = rng.uniform(20, 120)
        fleet.append(
            simulation.Ship(
                position=at[:2],
                time=time * duration,
                speed=rng.uniform(2, 10),
                heading=rng.uniform(0, 2 * np.pi),
                length=length,
                beam=length / 6,
                snr_db=35,
            )
        )
    sea = simulation.Sea(cnr_db=15, shape=2)
    return simulation.simulate_stripmap(
        RADAR, flight, fleet, near_range=NEAR_RANGE, samples=ranges, sea=sea, rng=rng
    ).echoes


def fft_alone(echoes):
    """scipy at its best: a few CPIs a call, so that it never waits for fresh memory."""
    cpis = echoes.samples.reshape(-1, CPI, echoes.shape[2])
    for start in range(0, len(cpis), 8):
        scipy.fft.fft(cpis[start : start + 8], axis=1, workers=2)


def growth(what, small, large):
    seconds = np.array([[timed(lambda e=e: sarmti.survey(e)) for e in (small, large)] for _ in range(6)])[1:]
    low, middle, high = np.percentile(seconds[:, 1] / seconds[:, 0], [0, 50, 100])
    print(f"survey, ten times the {what}: {middle:.1f} times as long ({low:.1f} to {high:.1f})")


def main():
    sarmti.set_threads(2)
    echoes = scene(65_536, 2048, ships=10)

    def check(result, _):
        assert result.cpi_length == CPI
        assert len(result.tracks) == 10, result
        return "ten ships gave ten tracks"

    work = "survey, one channel, 65,536 x 2048, ten ships"
    print(
        compare(
            work,
            "scipy.fft alone",
            ours=lambda: sarmti.survey(echoes),
            theirs=lambda: fft_alone(echoes),
            check=check,
            repeats=9,
        )
    )
    growth("pulses", echoes[:6_554], echoes)
    growth("ships", scene(32_768, 2048, ships=3), scene(32_768, 2048, ships=30))


if __name__ == "__main__":
    main()
