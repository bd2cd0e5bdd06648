from dataclasses import replace
from datetime import datetime

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sarmti
from sarmti import InputError, simulation
from sarmti.evaluation import gospa, score_tracks


def points(seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 100, (rng.integers(0, 7), 2))


@pytest.mark.parametrize("order", [1, 2])
def test_gospa_agrees_with_stone_soup(order):
    metrics = pytest.importorskip("stonesoup.metricgenerator.ospametric")
    from stonesoup.types.state import State

    for seed in range(20):
        sets = [np.vstack([points([seed, part]), [50 * part, 0]]) for part in (0, 1)]
        states = [[State(point, timestamp=datetime(2020, 1, 1)) for point in one] for one in sets]
        theirs = metrics.GOSPAMetric(c=30, p=order).compute_gospa_metric(*states)[0].value
        ours = gospa(*sets, cutoff=30, order=order)
        parts = np.array([ours.missed, ours.false]) * 30**order / 2
        assert [ours.distance, ours.localisation, *parts] == pytest.approx(
            [theirs[name] for name in ("distance", "localisation", "missed", "false")]
        )


@given(st.integers(0, 10**6))
def test_gospa_is_a_metric(seed):
    a, b, c = (points([seed, part]) for part in range(3))
    ab, ba, bc, ac, aa = (gospa(*two, cutoff=40).distance for two in [(a, b), (b, a), (b, c), (a, c), (a, a)])
    assert (aa, ab) == pytest.approx((0, ba))
    assert ac <= ab + bc + 1e-9


def ship(east=0.0, *, slant=4000.0, entries=9, deviation=2.0, **fields):
    """A track astride the date line, `east` metres from its place."""
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(179.9999, 60.0, 90.0, east)
    columns = {"range": slant, "doppler": 0.0, "latitude": latitude, "longitude": longitude, "speed": 8.0}
    columns |= {"course": 0.01, "speed_deviation": 0.2, "course_deviation": 0.02}
    columns |= {name: fields.pop(name) for name in columns if name in fields}
    return sarmti.Track(
        time=np.linspace(0, 2, entries),
        position_covariance=np.tile(deviation**2 * np.eye(2), (entries, 1, 1)),
        **{name: np.full(entries, value) for name, value in columns.items()},
        **{"length": 80.0, "length_deviation": 3.0} | fields,
    )


@pytest.mark.parametrize(
    ("tracks", "outcome", "false", "silent"),
    [
        ([ship(14)], "right", 0, 0),
        ([ship(course=6.27, speed=8.9, length=99.0)], "right", 0, 0),
        ([ship(speed=np.nan, course=np.nan, length=np.nan)], "right", 0, 0),
        ([ship(16)], "wrong", 0, 1),
        ([ship(2000)], "wrong", 0, 1),
        ([ship(speed=9.1)], "wrong", 0, 1),
        ([ship(speed=9.1, speed_deviation=np.nan)], "wrong", 0, 1),
        ([ship(speed=9.1, speed_deviation=0.5)], "right", 0, 0),
        ([ship(course=0.2)], "wrong", 0, 1),
        ([ship(length=101.0)], "wrong", 0, 1),
        ([ship(200, deviation=100)], "coarse", 0, 0),
        ([ship(2000, flags=("squint",))], "flagged", 0, 0),
        ([ship(3), ship(5, entries=3)], "broken", 0, 0),
        ([ship(3), ship(500)], "right", 1, 1),
        ([ship(500, slant=4500.0)], "missed", 1, 1),
        ([ship(500, slant=4500.0, flags=("squint",))], "missed", 1, 0),
        ([], "missed", 0, 0),
    ],
)
def test_each_outcome(tracks, outcome, false, silent):
    score = score_tracks(tracks, [ship()])
    assert (score.outcome[0], len(score.false_tracks), score.silently_wrong) == (outcome, false, silent)


def test_errors_and_their_deviations():
    tracks = [
        ship(303, entries=3),
        ship(6, speed=7.7, course=6.2, length=90.0),
        ship(299),
        ship(900, slant=5e3),
    ]
    score = score_tracks(tracks, [ship(), ship(300)])
    assert (score.track.tolist(), score.target.tolist()) == ([1, 2], [1, 0, 1, -1])
    np.testing.assert_allclose(score.errors[0], [6, -0.3, 6.19 - 2 * np.pi, 10], atol=1e-3)
    np.testing.assert_allclose(score.normalised_errors[0], [3, -1.5, -4.659, 3.333], atol=1e-3)
    assert score.covered.tolist() == [[0, 1, 0, 0], [1, 1, 1, 1]]
    assert score.gospa == pytest.approx(np.sqrt(36 + 1 + 50**2), abs=0.01)
    assert "1 of 2 targets right, 1 silently wrong, 1 false" in repr(score)
    assert score_tracks(tracks, []).silently_wrong == 4


def test_the_truth_of_a_simulation_scores_its_own_track_as_exact():
    radar = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=50e6, prf=100.0)
    flight = simulation.straight_flight(radar, duration=5, origin=(50, 0, 0))
    boat = simulation.Ship(position=(3000, 0), speed=9, heading=6.2, turn_rate=0.04, length=10)
    truth = simulation.simulate_stripmap(radar, flight, boat, near_range=3900, samples=8).truth
    at, names = (
        truth[0].at([2.0, 2.08, 2.2]),
        ("time", "range", "doppler", "latitude", "longitude", "speed", "course"),
    )
    track = sarmti.Track(**{name: getattr(at, name) for name in names}, length=10.0)
    np.testing.assert_allclose(score_tracks([track], truth).errors, 0, atol=0.01)
    assert score_tracks([replace(track, length=21.0)], truth).outcome[0] == "wrong"


def test_bad_input_is_named():
    with pytest.raises(InputError, match="truth must hold a TargetTruth or a Track"):
        score_tracks([], [(1.0, 2.0)])
    with pytest.raises(InputError, match="truth"):
        gospa([[0, 0]], [[0, 0, 0]], cutoff=1)
    with pytest.raises(InputError, match="order"):
        gospa([], [], cutoff=1, order=0.5)
