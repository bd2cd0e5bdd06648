"""The survey with track before detect, beside the plain survey of the same echoes."""

from functools import partial

import sarmti
from tests.benchmarks.harness import compare
from tests.benchmarks.survey import scene
from tests.geocoding.scenes import fleet_scene


def check(summed, plain):
    assert len(summed.tracks) >= len(plain.tracks) > 0
    return f"{len(summed.tracks)} tracks, against {len(plain.tracks)}"


def main():
    sarmti.set_threads(2)
    for make in (
        lambda: scene(32_768, 2048, ships=5),
        lambda: fleet_scene(2, seed=0, bandwidth=75e6, duration=16_384 / 3004.8, swath=(3300, 5346.6)).echoes,
    ):
        echoes = make()
        print(
            compare(
                "survey over 2 s, {} x {:,} x {}".format(*echoes.shape),
                "the plain survey",
                ours=partial(sarmti.survey, echoes, integration_time=2.0),
                theirs=partial(sarmti.survey, echoes),
                check=check,
            )
        )


if __name__ == "__main__":
    main()
