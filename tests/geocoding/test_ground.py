from dataclasses import replace

import numpy as np
import pytest

import sarmti
from sarmti import geocoding, multichannel
from sarmti import simulation as sim
from tests.geocoding import boats
from tests.geocoding.plain import SETUPS, Boat, Plain, flotilla
from tests.geocoding.scenes import fleet_scene, misses, score


@pytest.mark.parametrize("data_set", [1, 3], ids=["straight", "circular"])
def test_the_fleet_is_put_on_the_map(data_set):
    scene = fleet_scene(data_set, seed=0, bandwidth=75e6, duration=5.0, swath=(3300, 3700 + 150 * data_set))
    tracks = sarmti.survey(scene.echoes).tracks
    scores = score(scene, tracks)
    assert len(tracks) == len(scores)
    for own in scores:
        assert own.distance < 7
        assert own.radial_velocity < 0.3
        assert own.course_deg < 10 or own.ship.speed < 3
        assert own.length == pytest.approx(own.ship.length, rel=0.25) or own.ship.length < 60
    assert np.mean([own.speed for own in scores]) < 0.5
    assert np.mean([own.inside[1] for own in scores]) > 0.7


@pytest.mark.parametrize(
    "name",
    [
        "three uneven channels, no clutter",
        "six channels, circling, crab, phase errors",
        "C band, four uneven channels, at 180 degrees",
        "Ku band, three channels, low PRF",
    ],
)
def test_other_radars_from_another_simulator(name):
    scene = SETUPS[name].scene(flotilla(SETUPS[name], 0, lengths=(0, 15, 40)), 0)
    tracks = sarmti.survey(scene.echoes).tracks
    assert len(tracks) == 3
    for own in score(scene, tracks):
        assert own.distance < 10
        assert own.radial_velocity < 0.3
        assert own.speed < 0.5


def test_a_radial_velocity_beyond_the_prf_is_unfolded():
    setup = Plain(prf=750.0, speed=70.0, samples=96, duration=3.0)
    scene = setup.scene([Boat(time=1.5, range=4080.0, speed=14.0, heading_deg=-90)], seed=0)
    (track,) = sarmti.survey(scene.echoes).tracks
    true = scene.truth[0].at(track.time).radial_velocity
    assert true.min() > setup.wavelength * setup.prf / 2
    np.testing.assert_allclose(track.radial_velocity, true, atol=0.3)


def test_a_published_estimator_can_take_the_place_of_the_default():
    scene = Plain(samples=96).scene([Boat(time=2.0, range=4080.0, speed=6.0, heading_deg=40, length=30)], 0)
    tracks = sarmti.survey(scene.echoes, direction=multichannel.mean_angle_direction).tracks
    assert score(scene, tracks)[0].distance < 8
    shifted = sarmti.survey(
        scene.echoes, direction=lambda c, a: multichannel.estimate_direction(c, a) + 0.01
    ).tracks
    assert score(scene, shifted)[0].distance == pytest.approx(41, abs=8)


def test_an_own_estimator_runs_for_each_scatterer_like_the_default():
    def wrapped(cells, array):
        return multichannel.point_direction(
            cells.samples[0], array, covariance=cells.covariance, centre=cells.centre
        ).item()

    boat = Boat(time=1.0, range=4080.0, speed=8.0, heading_deg=10, length=60)
    echoes = Plain(samples=96, duration=2.0).scene([boat], 0).echoes
    (own,), (default,) = (sarmti.survey(echoes, direction=way).tracks for way in (wrapped, None))
    np.testing.assert_allclose(own.position, default.position, atol=1e-6)
    assert own.length == pytest.approx(default.length)


def test_the_ellipse_allows_for_one_direction_that_wanders_along_a_long_hull():
    scene = Plain(samples=160).scene([Boat(time=2.0, range=4120.0, speed=4.0, heading_deg=20, length=120)], 0)
    (own,) = score(
        scene, sarmti.survey(scene.echoes, direction=multichannel.maximum_amplitude_direction).tracks
    )
    assert own.inside[1] > 0.9
    assert np.isnan(own.length)


def test_one_channel_gives_the_beam_centre_and_an_ellipse_that_holds_the_ship():
    setup = Plain(offsets=(0.0,), samples=96, origin=(-17.0, 179.97, 0.0), course_deg=355, look="right")
    scene = setup.scene([Boat(time=2.0, range=4080.0, speed=8.0, heading_deg=70)], seed=0)
    (track,) = sarmti.survey(scene.echoes).tracks
    assert np.hypot(*misses(track, scene.truth[0], setup.origin).T).min() < 15
    assert score(scene, [track])[0].inside[1] == 1
    assert (geocoding.error_ellipse(track.position_covariance).semi_major > 200).all()
    assert np.isnan([track.speed, track.radial_velocity]).all()


def test_without_an_origin_there_is_motion_but_no_position():
    scene = Plain(samples=96, origin=None).scene([Boat(time=2.0, range=4080.0, speed=6.0, heading_deg=40)], 0)
    (track,) = sarmti.survey(scene.echoes).tracks
    assert np.isnan(track.latitude).all()
    np.testing.assert_allclose(track.speed, 6.0, atol=0.5)


@pytest.mark.parametrize("shape", [None, 0.5])
def test_a_slow_boat_under_the_clutter_is_tracked_by_stap_and_missed_by_the_sum(shape):
    scene = boats.slow_boat(sim.Sea(cnr_db=25, shape=shape), seed=0, duration=2.5, samples=128)
    assert boats.is_tracked(scene, "stap")
    assert not boats.is_tracked(scene, "sum")


def test_stap_keeps_the_faintest_ship_at_zero_radial_velocity_that_the_sum_finds():
    options = {"seed": 0, "radial_velocity": 0.0, "duration": 2.5, "samples": 128}
    scenes = (
        boats.slow_boat(sim.Sea(cnr_db=20), scr_db=scr_db, **options) for scr_db in (11, 12, 13, 14, 16)
    )
    assert boats.is_tracked(next(scene for scene in scenes if boats.is_tracked(scene, "sum")), "stap")


def test_the_false_alarm_rate_holds_after_each_suppression():
    echoes = boats.sea_scene(2.0, 256, sim.Sea(cnr_db=20, shape=1), seed=0).echoes
    for method in boats.METHODS:
        ratio, tracks = boats.false_alarm_ratio(echoes, method, 1e-4)
        assert 0.6 < ratio < 1.7, method
        assert tracks == 0


def test_positions_do_not_depend_on_blocks_or_resuming(tmp_path):
    setup = replace(SETUPS["three uneven channels, clutter, phase errors"], samples=64, duration=4.5)
    echoes = setup.scene([Boat(time=2.2, range=4050.0, speed=6.0, heading_deg=60, snr_db=20)], 0).echoes
    options = {"cpi_length": 32, "database": tmp_path / "tracks.db"}
    (whole,) = sarmti.survey(echoes, **options).tracks
    (streamed,) = sarmti.survey((echoes[i : i + 999] for i in range(0, 6750, 999)), cpi_length=32).tracks
    (resumed,) = sarmti.survey(echoes, resume=True, **options).tracks
    np.testing.assert_array_equal([streamed.latitude, resumed.latitude], [whole.latitude] * 2)
