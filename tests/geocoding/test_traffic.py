"""Ships in company, small, sparse, turning, fast or cut off: right within their deviations, or flagged."""

from dataclasses import replace

import numpy as np
import pytest

import sarmti
from sarmti import detection, geocoding, multichannel, tracking
from sarmti import simulation as sim
from sarmti.evaluation import score_tracks
from tests.geocoding.plain import SETUPS, Boat, Plain, flotilla

RADAR = sarmti.Radar(
    carrier_frequency=9.6e9, bandwidth=40e6, prf=2000, antenna_length=0.4, channel_offsets=(-0.2, 0, 0.2)
)
SEA = sim.Sea(cnr_db=8, shape=3)


def surveyed(ships, *, radar=RADAR, duration=3.0, samples=64, near_range=4280, sea=SEA):
    """Tracks and score of ships whose positions count from where the beam is at mid-flight and 4,400 m."""
    flight = sim.straight_flight(radar, duration=duration, origin=(53.9, 8.7, 40))
    middle = sim.beam_centre(radar, flight, time=duration / 2, range=4400)[:2]
    ships = [replace(ship, position=middle + ship.position, time=duration / 2) for ship in ships]
    scene = sim.simulate_stripmap(
        radar, flight, ships, near_range=near_range, samples=samples, sea=sea, rng=1
    )
    tracks = sarmti.survey(scene.echoes).tracks
    return tracks, score_tracks(tracks, scene.truth)


def boat(east=0.0, north=0.0, course=90.0, **traits):
    traits = {"speed": 8.0, "length": 12.0, "beam": 3.0} | traits
    return sim.Ship(position=(east, north), heading=np.radians(course), **traits)


@pytest.mark.parametrize(
    "ships",
    [
        [boat(north=-50), boat(north=50)],
        [boat(north=-70), boat(20, 70, speed=11.6)],
        [boat(course=20, speed=7, length=80, beam=13, turn_rate=np.radians(2), snr_db=28)],
        [boat(course=60, length=160, beam=20, scatterers=sim.random_hull(160, 20, count=5, rng=1))],
    ],
    ids=["in company", "at one Doppler", "turning", "five bright spots"],
)
def test_each_ship_is_one_right_track(ships):
    tracks, score = surveyed(ships)
    assert score.outcome.tolist() == ["right"] * len(tracks) == ["right"] * len(ships), score
    assert len({track.id for track in tracks}) == len(tracks)
    assert abs(score.errors[:, 1]).max() < 0.7
    assert abs(score.errors[-1, 2]) < np.radians(6)
    assert abs(score.normalised_errors[:, :3]).max() < 3


def test_a_small_fast_boat_gets_its_length_or_none_and_a_doppler_that_fits_its_radial_velocity():
    radar = replace(RADAR, prf=1000, channel_offsets=(0, 0.2, 0.7))
    (track,), score = surveyed([boat(course=100, speed=22, length=8, beam=1.6, snr_db=22)], radar=radar)
    assert score.outcome == "right"
    assert not track.length > 14
    assert track.doppler_resolved
    at_broadside = abs(track.time - 1.5).argmin()
    assert track.radial_velocity[at_broadside] == pytest.approx(17.9, abs=0.7)
    assert track.doppler[at_broadside] == pytest.approx(-2 * 17.9 / radar.wavelength, abs=60)


def test_a_turning_hull_whose_stern_is_cancelled_with_the_sea_states_what_may_be_missing():
    radar = replace(RADAR, channel_offsets=(-0.6, -0.4, -0.2, 0, 0.2, 0.4, 0.6))
    ship = boat(course=18, speed=4, length=100, beam=14, turn_rate=np.radians(1.8), snr_db=25)
    sea = sim.Sea(cnr_db=18, velocity_spread=0.4)
    _, score = surveyed([ship], radar=radar, duration=1.5, sea=sea)
    assert score.errors[0, 0] > 15
    assert abs(score.normalised_errors[0]).max() < 3, score


def test_two_boats_that_share_their_cells_do_not_pass_for_one_long_ship():
    radar = replace(RADAR, carrier_frequency=1.3e9, prf=330, antenna_length=3.0, channel_offsets=(-1, 1))
    _, score = surveyed([boat(north=-70, speed=5), boat(north=70, speed=8.4)], radar=radar, duration=5.0)
    assert not score.silently_wrong, score


def test_a_speed_that_no_ship_has_is_flagged():
    (track,), _ = surveyed([boat(course=45, speed=40, length=8)], duration=2.0)
    assert "speed" in track.flags
    assert np.median(track.speed) == pytest.approx(40, abs=2)


@pytest.mark.parametrize(
    "ship",
    [boat(150, length=120, beam=18), boat(north=330, course=30, length=300, beam=40, snr_db=28)],
    ids=["by the swath", "by the recording"],
)
def test_a_hull_that_is_cut_off_is_flagged(ship):
    (track,), _ = surveyed([ship], duration=1.5, samples=64 if ship.length < 200 else 96)
    assert "partial" in track.flags


@pytest.mark.parametrize("speed", [110.0, 0.0])
def test_a_track_with_few_sightings_still_gets_finite_deviations(speed):
    setup = Plain(samples=64, duration=1.5, speed=speed, attitudes=True)
    echoes = setup.scene([Boat(time=0.75, range=4050.0, speed=6.0, heading_deg=60, length=20)], 0).echoes
    beams = multichannel.form_beams(echoes, cpi_length=64)
    cells, maps = beams.detect(detection.adaptive_cfar, pfa=1e-6)
    found = detection.cluster_cells(cells, maps)
    tracks = tracking.track_clusters(found.clusters, echoes.radar, cpi_length=64, platform_speed=speed)
    sightings, rng = beams.sightings(cells, found.labels), np.random.default_rng(0)
    own = np.flatnonzero(np.isin(sightings.cluster, tracks[0].cluster))
    for count in (1, 2, 3, 8, 30):
        some = sightings[np.sort(rng.choice(own, count, replace=False))]
        track, *_ = geocoding.ground_tracks(tracks[:1], some, echoes.trajectory, echoes.radar)
        assert np.isfinite([track.latitude, track.speed_deviation, track.course_deviation]).all()
        assert (track.speed_deviation > 0).all()


def test_a_sidelobe_of_the_array_that_phase_errors_raise_gives_no_ghost():
    setup = SETUPS["three uneven channels, no clutter, phase errors"]
    assert len(sarmti.survey(setup.scene(flotilla(setup, 1), 1).echoes).tracks) == 4
