"""The survey of six channels, with STAP and geolocation, beside the FFT of all channels alone."""

import sarmti
from tests.benchmarks.harness import compare
from tests.benchmarks.survey import CPI, fft_alone
from tests.geocoding.scenes import fleet_scene, score


def main():
    sarmti.set_threads(2)
    scene = fleet_scene(2, seed=0, bandwidth=150e6, duration=16_384 / 3004.8, swath=(3300, 5346.6))

    def check(result, _):
        scores = score(scene, result.tracks)
        assert result.cpi_length == CPI
        assert len(result.tracks) == 9, result
        assert max(own.distance for own in scores) < 10
        return "nine ships gave nine tracks, each within 10 m"

    print(
        compare(
            "survey, {} x {:,} x {}, nine ships".format(*scene.echoes.shape),
            "scipy.fft alone",
            ours=lambda: sarmti.survey(scene.echoes),
            theirs=lambda: fft_alone(scene.echoes),
            check=check,
            repeats=9,
        )
    )


if __name__ == "__main__":
    main()
