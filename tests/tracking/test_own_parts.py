"""A gate, a management and a model of the user's own get all that the defaults get."""

from types import SimpleNamespace

import numpy as np
import pytest

from sarmti import InputError
from sarmti.tracking import CoupledModel, EllipticalGate, ScoreManagement
from tests.tracking.scenes import AIRBORNE, Target, assert_same_tracks, fleet, make_scene

SCENE = make_scene(AIRBORNE, 6.0, fleet(0, 8, 6.0, length=60.0, split=0.3, squint=0.5), pfa=2e-5, rng=1)
MODEL = CoupledModel(radar=AIRBORNE.radar, cpi_length=128, platform_speed=AIRBORNE.speed)


def model_with(motion):
    names = ("variances", "extent_weight", "start", "unfold")
    return SimpleNamespace(motion=motion, **{name: getattr(MODEL, name) for name in names})


@pytest.mark.parametrize(
    "part",
    [
        {"gate": lambda innovations, covariances: EllipticalGate()(innovations, covariances)},
        {"management": lambda status: ScoreManagement()(status)},
        {"model": model_with(MODEL.motion)},
    ],
    ids=lambda part: next(iter(part)),
)
def test_a_wrapped_default_gives_the_same_tracks(part):
    assert_same_tracks(SCENE.track(**part), SCENE.track())


def test_the_default_motion_through_the_extended_filter_gives_the_same_tracks():
    def linearised(matrix, states):
        return states @ matrix.T, np.tile(matrix, (len(states), 1, 1))

    motion = SimpleNamespace(
        advance=lambda states, interval: linearised(MODEL.motion.transition(interval), states),
        observe=lambda states: linearised(MODEL.motion.observation, states),
        process_noise=MODEL.motion.process_noise,
    )
    for track, expected in zip(SCENE.track(model=model_with(motion)), SCENE.track(), strict=True):
        np.testing.assert_array_equal(track.cluster, expected.cluster)
        np.testing.assert_allclose(
            [track.doppler, track.range], [expected.doppler, expected.range], atol=1e-5
        )


def test_an_own_gate_and_management_decide():
    scene = make_scene(AIRBORNE, 3.0, [Target(4000.0, 1.5, detection_probability=0.7)])
    assert len(scene.track(management=lambda s: (s.hits >= 5, s.misses > 8))) == 1
    assert scene.track(management=lambda s: (s.hits >= 30, s.misses > 0)) == []
    assert scene.track(gate=lambda innovations, covariances: abs(innovations[:, 0]) < 0.01) == []
    with pytest.raises(InputError, match="management must return booleans"):
        scene.track(management=lambda status: status.score)
