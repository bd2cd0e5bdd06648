from dataclasses import replace

import numpy as np
import pyproj
import pytest
from matplotlib.figure import Figure

import sarmti
from sarmti import InputError
from sarmti.core import AisReports
from sarmti.geocoding import interpolate_ais, join_passes, match_ais, ship_table

GEOD, START = pyproj.Geod(ellps="WGS84"), np.datetime64("2019-11-20T10:30:00", "us")


def voyage(times, north, course_deg, speed):
    """Latitude and longitude of a ship that crosses the 180th meridian at time 0, `north` m from 17 S."""
    start, ones = GEOD.fwd(180.0, -17.0, 0.0, north), np.ones(len(times))
    longitude, latitude, _ = GEOD.fwd(
        start[0] * ones, start[1] * ones, course_deg * ones, speed * np.array(times)
    )
    return {
        "latitude": latitude,
        "longitude": longitude,
        "speed": speed * ones,
        "course": np.radians(course_deg) * ones,
    }


def track(number, north, *, start=-2.0, course_deg=90.0, speed=5.0, length=np.nan):
    time = start + np.arange(5.0)
    return sarmti.Track(
        id=number,
        time=time,
        range=[4000] * 5,
        doppler=[0] * 5,
        position_covariance=[9 * np.eye(2)] * 5,
        length=length,
        **voyage(time, north, course_deg, speed),
    )


def reports(*ships, times=(-20, 10), **fields):
    """Ships are (MMSI, north)."""
    parts = [voyage(times, north, 90.0, 5.0) for _, north in ships]
    return AisReports(
        mmsi=np.repeat([mmsi for mmsi, _ in ships], len(times)),
        time=np.tile(START + np.array(times) * np.timedelta64(1, "s"), len(ships)),
        **{name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
        **{name: np.full(len(ships) * len(times), value) for name, value in fields.items()},
    )


@pytest.mark.parametrize("seconds", [-5, 40], ids=["between reports", "by dead reckoning"])
def test_ais_is_brought_to_radar_time_and_to_the_middle_of_the_hull(seconds):
    ais = reports((7, 0.0), length=100.0, to_bow=90.0, heading=np.pi / 2)
    ship = interpolate_ais(ais, START + np.timedelta64(seconds, "s"))
    true = voyage([seconds + 40 / 5], 0.0, 90.0, 5.0)
    assert GEOD.inv(ship.longitude, ship.latitude, true["longitude"], true["latitude"])[2] < 0.05


def test_ships_are_matched_one_to_one_and_the_dark_one_is_listed():
    tracks = [track(0, 14.0), track(1, 38.0), track(2, 900.0)]
    matches = match_ais(tracks, reports((7, 0.0), (8, 22.0), (9, 5000.0)), start_time=START)
    assert matches.mmsi.tolist() == [7, 8, 0]  # though 8 is the nearest to both
    np.testing.assert_allclose(matches.distance, [14, 16, np.nan], atol=0.05)
    assert matches.without_ais.tolist() == [2]
    assert ship_table(tracks, matches)["mmsi"].tolist() == [7, 8, 0]
    assert len(match_ais([], reports((7, 0.0)))) == 0


def test_ais_of_another_time_or_without_times_is_refused():
    ais = reports((7, 0.0))
    with pytest.raises(InputError, match=r"overlap the flight in time.*2019-11-20.*2019-11-21"):
        match_ais([track(0, 0.0)], ais, start_time="2019-11-21T10:30:00")
    with pytest.raises(InputError, match="give start_time"):
        match_ais([track(0, 0.0)], ais)
    with pytest.raises(InputError, match="no times"):
        match_ais([track(0, 0.0)], replace(ais, time=np.full(2, np.datetime64("NaT", "us"))))


def test_passes_over_one_ship_are_joined_and_others_are_not():
    tracks = [
        track(0, 0.0, length=50.0),
        track(1, 150.0, course_deg=270.0),
        track(2, 150.0, course_deg=270.0, start=300.0),
        track(3, 0.0, start=300.0, length=150.0),
        track(4, 20.0, start=310.0, length=55.0),
        track(5, 9000.0, start=320.0),
        track(6, 0.0, start=600.0),
    ]
    joined = join_passes(tracks)
    assert [t.ship for t in joined[:6]] == [0, 1, 1, 3, 0, 5]
    assert joined[6].ship in (0, 3)
    assert ship_table(joined)["passes"].sum() == 7


def test_the_map_crosses_180_degrees_and_draws_names_as_text():
    tracks = [track(0, 0.0), track(1, 400.0)]
    matches = match_ais(tracks, reports((7, 0.0), name=r"$\bad{ $ <b>"), start_time=START)
    ax = sarmti.plot.ship_map(tracks, matches=matches, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert np.ptp(ax.get_xlim()) < 0.1
    assert [text.get_text() for text in ax.texts] == [r"0 $\bad{ $ <b>", "1"]
    assert {text.get_text() for text in ax.get_legend().texts} == {"track", "track without AIS", "AIS"}
