import pickle

import numpy as np
import pytest

import sarmti
from sarmti import InputError, detection, multichannel, simulation
from tests.geocoding import boats
from tests.tracking.scenes import assert_same_tracks


@pytest.fixture(scope="module")
def echoes():
    return boats.sea_scene(0.6, 96, simulation.Sea(), 1, [(3870.0, 4.0, 0.0)]).echoes


def solved(covariance, steering):
    return np.linalg.solve(covariance, steering[..., None])[..., 0]


@pytest.mark.parametrize("rule", [solved, multichannel.stap_weights])
def test_the_default_weights_passed_as_a_function_give_the_same_survey(echoes, rule):
    default, own = sarmti.survey(echoes), sarmti.survey(echoes, suppression=rule)
    assert len(default.tracks) == 1
    assert len(own.detections) == len(default.detections)
    assert_same_tracks(own.tracks, default.tracks)


def test_the_beams_show_the_weights_and_snapshots_that_make_their_power():
    calm = boats.sea_scene(0.4, 64, simulation.Sea(shape=1e4), 2).echoes
    beams = multichannel.form_beams(calm, cpi_length=64)
    assert beams.weights[:, 1, 0].any()
    for number, maps in enumerate(beams.maps):
        adjacent = [np.roll(maps.snapshots(), -offset, axis=1) for offset in (-1, 0, 1)]
        power = abs(np.einsum("dkc,kmdrc->mdr", beams.weights[:, number].conj(), adjacent)) ** 2
        np.testing.assert_allclose(maps.power, power, rtol=1e-3, atol=1e-4 * power.mean())
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(maps)).snapshots(), maps.snapshots())


def test_weights_that_do_not_adapt_give_the_plain_beam(echoes):
    beams = multichannel.form_beams(echoes, suppression=lambda covariance, steering: steering)
    steering = beams.maps[1].steering / np.linalg.norm(beams.maps[1].steering, axis=1, keepdims=True)
    np.testing.assert_allclose(beams.weights[:, 1], steering[:, None] * [[0], [1], [0]], atol=1e-5)


def test_a_detector_gets_the_covariance_of_the_snapshots(echoes):
    whitened = []

    def detector(maps, *, pfa):
        snapshots = maps.snapshots()
        whitened.append(np.median(np.sum(snapshots.conj() * solved(maps.covariance[:, None], snapshots), -1)))
        return detection.adaptive_cfar(maps, pfa=pfa)

    assert_same_tracks(
        sarmti.survey(echoes[:800], detector=detector).tracks, sarmti.survey(echoes[:800]).tracks
    )
    np.testing.assert_allclose(np.real(whitened), 5.67, rtol=0.05)  # the median of a gamma law of shape 6


@pytest.mark.parametrize("factor", [0.0, np.nan, np.ones((2, 1, 1, 1))])
def test_bad_weights_are_named(echoes, factor):
    with pytest.raises(InputError, match="weights of suppression"):
        multichannel.form_beams(echoes, suppression=lambda covariance, steering: factor * steering)


def test_a_detector_that_returns_a_mask_is_told_so(echoes):
    with pytest.raises(InputError, match="what the detector returns must be of type Cells"):
        sarmti.survey(echoes, detector=lambda maps, pfa: maps.power > 1)
