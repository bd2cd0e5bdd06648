import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import sarmti
from sarmti import InputError, simulation
from sarmti.core import Clusters
from sarmti.tracking import CoupledModel, ScoreManagement, Tracker, nearest_neighbour, track_clusters
from tests.tracking.scenes import (
    AIRBORNE,
    SATELLITE,
    Target,
    assert_same_tracks,
    english_bay,
    fleet,
    make_scene,
)

BUSY = make_scene(AIRBORNE, 30.0, fleet(0, 12, 30.0, length=60.0, split=0.3), pfa=1e-5, rng=1)


def fed(scene, edges, skipped=None):
    tracker, tracks, cpi = Tracker(scene.flight.radar, **scene.settings), [], np.arange(len(scene.time))
    for start, stop in itertools.pairwise([0, *edges, len(cpi)]):
        block = scene.clusters[(scene.clusters.cpi >= start) & (scene.clusters.cpi < stop)]
        idle = None if skipped is None else skipped[start:stop]
        tracks += tracker.feed(block, cpi=cpi[start:stop], time=scene.time[start:stop], skipped=idle)
        tracker.live()
    return tracks + tracker.finish()


@pytest.mark.parametrize(
    "traits",
    [{}, {"detection_probability": 0.6}, {"heave": 1.0}, {"length": 120.0, "split": 0.5}, {"squint": 0.6}],
    ids=str,
)
def test_each_ship_is_one_track_among_false_alarms(traits):
    scene = make_scene(AIRBORNE, 15.0, fleet(2, 8, 15.0, **traits), pfa=1e-5, rng=3)
    tracks = scene.track()
    assert scene.owners(tracks) == list(range(8))
    for track in tracks:
        truth = scene.targets[scene.owner(track)].history(AIRBORNE, track.time)
        assert track.duration > 4.3
        assert track.doppler_resolved
        assert np.std(track.doppler - truth[:, 0]) < 10
        assert abs(np.mean(track.doppler - truth[:, 0])) < 10
        assert np.sqrt(np.mean((track.range - truth[:, 1]) ** 2)) < 0.4 + 0.1 * traits.get("length", 0)


@pytest.mark.parametrize(("pfa", "spikes"), [(1e-4, 0.0), (1e-6, 1.0)])
def test_false_alarms_and_sea_spikes_give_no_track(pfa, spikes):
    assert make_scene(AIRBORNE, 30.0, pfa=pfa, spikes=spikes).track() == []


@settings(max_examples=4)
@given(st.lists(st.integers(0, len(BUSY.time)), max_size=6).map(sorted))
def test_tracks_do_not_depend_on_the_blocks(edges):
    assert_same_tracks(fed(BUSY, edges), fed(BUSY, []))


def test_ships_that_cross_in_range_keep_their_tracks():
    ships = [Target(4000.0, 3.0, speed=3.0, direction_deg=angle) for angle in (90, -90)]
    scene = make_scene(AIRBORNE, 6.0, ships)
    for association in ({}, {"association": nearest_neighbour}):
        tracks = scene.track(**association)
        assert scene.owners(tracks) == [0, 1]
        assert max(abs(scene.errors(track)[:, 0]).max() for track in tracks) < 15


def test_a_track_coasts_through_a_fade_but_takes_no_other_ship():
    fading = Target(4000.0, 5.0, seen=((0, 3), (7, 10)), speed=6.0, direction_deg=40)
    (track,) = (scene := make_scene(AIRBORNE, 10.0, [fading])).track()
    assert track.predicted[(track.time > 3) & (track.time < 7)].all()
    assert np.isnan(track.scnr_db[track.predicted]).all()
    assert (abs(scene.errors(track)).max(axis=0) < (15, 1)).all()
    assert len(scene.track(management=ScoreManagement(max_gap=2.0))) == 2

    first = replace(fading, seen=((0, 4),))
    for change in ({"slant_range": 4120.0}, {"direction_deg": -40}):
        second = replace(fading, seen=((6, 10),), **change)
        assert len(make_scene(AIRBORNE, 10.0, [first, second]).track()) == 2


def test_skipped_cpis_are_no_misses():
    ship = Target(4000.0, 3.0, seen=((0, 2), (4, 6)))
    scene = make_scene(AIRBORNE, 6.0, [ship], pfa=1e-12)
    tracker = Tracker(AIRBORNE.radar, **scene.settings, management=ScoreManagement(max_gap=0.0))
    cpi = np.arange(len(scene.time))
    tracks = tracker.feed(scene.clusters, cpi=cpi, time=scene.time, skipped=~ship.visible(scene.time))
    assert len(tracks + tracker.finish()) == 1
    assert len(scene.track(management=ScoreManagement(max_gap=0.0))) == 2


def test_ships_seen_briefly_settle_their_doppler_ambiguity_together():
    scene = make_scene(SATELLITE, 2.4, english_bay(length=60.0, split=0.0), rng=4)
    tracks = scene.track()
    assert scene.owners(tracks) == list(range(6))
    for track in tracks:
        truth = scene.targets[scene.owner(track)].history(SATELLITE, track.time)
        assert abs(track.doppler - truth[:, 0]).max() < 100


def test_long_ships_stay_one_track_through_the_nulls_of_the_antenna():
    radar = sarmti.Radar(carrier_frequency=9.7e9, bandwidth=75e6, prf=2000.0, antenna_length=0.3)
    flight = simulation.straight_flight(radar, duration=16.0)
    ships = [
        simulation.Ship(
            position=simulation.beam_centre(radar, flight, time=8.0, range=distance),
            time=8.0,
            speed=6.0,
            heading=heading,
            length=115.0,
            beam=18.0,
            snr_db=35.0,
        )
        for distance, heading in ((3420.0, 0.8), (3680.0, 2.4))
    ]
    scene = simulation.simulate_stripmap(radar, flight, ships, near_range=3300.0, samples=256, rng=0)
    tracks = sorted(sarmti.survey(scene.echoes).tracks, key=lambda track: track.range.mean())
    for track, truth in zip(tracks, scene.truth, strict=True):
        assert track.duration > 13
        assert abs(track.doppler - truth.at(track.time).doppler).max() < 120


def test_the_coupled_model_integrates_its_differential_equation():
    motion = CoupledModel(radar=AIRBORNE.radar, cpi_length=128, jerk_density=0.7, drift_density=0.3).motion
    half_wave, drift = AIRBORNE.radar.wavelength / 2, np.zeros((4, 4))
    drift[0, 1], drift[2, 3], drift[3, 1] = 1.0, 1.0, -half_wave
    density = np.diag([0, 0.7 / half_wave**2, 0, 0.3])
    blocks = linalg.expm(1.7 * np.block([[-drift, density], [np.zeros((4, 4)), drift.T]]))  # Van Loan (1978)
    np.testing.assert_allclose(motion.transition(1.7), blocks[4:, 4:].T, atol=1e-12)
    np.testing.assert_allclose(motion.process_noise(1.7), blocks[4:, 4:].T @ blocks[:4, 4:], rtol=1e-8)


def test_no_clusters_give_no_tracks():
    assert track_clusters(Clusters.concatenate([]), AIRBORNE.radar, cpi_length=128) == []


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pfa": 0.0}, "pfa"),
        ({"model": "cv"}, "model"),
        ({"gate": 3.0}, "gate"),
        ({"association": lambda cost, miss_cost: np.zeros(len(cost), int)}, "no cluster twice"),
    ],
)
def test_bad_settings_are_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        BUSY.track(**changes)


def test_blocks_out_of_order_are_refused():
    tracker, none = Tracker(AIRBORNE.radar, cpi_length=128), Clusters.concatenate([])
    tracker.feed(none, cpi=[5], time=[1.0])
    with pytest.raises(InputError, match="increase from block to block"):
        tracker.feed(none, cpi=[4], time=[2.0])
    with pytest.raises(InputError, match="does not list"):
        tracker.feed(BUSY.clusters, cpi=[6], time=[2.0])
    tracker.finish()
    with pytest.raises(InputError, match="finished"):
        tracker.feed(none, cpi=[7], time=[3.0])


def test_breaking_waves_give_no_track_and_hide_no_boat():
    radar = sarmti.Radar(carrier_frequency=9.7e9, bandwidth=150e6, prf=3004.8, antenna_length=0.3)
    flight = simulation.straight_flight(radar, duration=8.0)
    place = simulation.beam_centre(radar, flight, time=4.0, range=3450.0)
    boat = simulation.Ship(position=place, time=4.0, speed=9.0, heading=1.5, length=10.0, beam=3.0, snr_db=10)
    sea = simulation.Sea(cnr_db=15, shape=2, spikes=simulation.Spikes(level_db=14))
    scene = simulation.simulate_stripmap(radar, flight, [boat], near_range=3300, samples=320, sea=sea, rng=0)
    result = sarmti.survey(scene.echoes)
    (track,) = result.tracks
    assert len(result.clusters) > len(track) + 100
    assert np.median(abs(track.range - scene.truth[0].at(track.time).range)) < 3
