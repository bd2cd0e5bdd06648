from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from pyproj import Geod

from sarmti import simulation as sim
from sarmti.core import InputError, enu_to_geodetic

stream = pytest.importorskip("pyais.stream")

RADAR = replace(sim.north_sea_radar(), prf=10.0)
FLIGHT = sim.north_sea_flight(RADAR, duration=20.0)
FLEET = sim.north_sea_fleet(RADAR, FLIGHT, ranges=(3000, 5000), rng=0)
START, UNIX = "2019-11-12T10:00:00.25", 1573552800.25


def decode(path):
    with stream.FileReaderStream(str(path)) as sentences:
        for sentence in sentences:
            sentence.tag_block.init()
            assert sentence.is_valid
            assert sentence.tag_block.is_valid
            yield int(sentence.tag_block.receiver_timestamp) - UNIX, sentence.decode()


@pytest.mark.parametrize("antenna_position", [0.0, -0.3])
def test_the_log_holds_the_truth(tmp_path, antenna_position):
    ships = [*FLEET, sim.Ship(position=(0, 0))]
    sim.write_ais(
        tmp_path / "log", sim.ais_messages(ships, FLIGHT, start_time=START, antenna_position=antenna_position)
    )
    log = list(decode(tmp_path / "log"))
    assert np.all(np.diff([time for time, _ in log]) >= 0)
    assert {message.mmsi for _, message in log} == {ship.mmsi for ship in FLEET}
    for ship in FLEET:
        (_, static), *reports = [entry for entry in log if entry[1].mmsi == ship.mmsi]
        assert static.shipname == ship.name
        assert (static.to_bow + static.to_stern, static.to_port + static.to_starboard) == (
            ship.length,
            ship.beam,
        )
        assert reports[0][0] <= -30
        assert reports[-1][0] >= 49.9
        for time, report in reports:
            back = (static.to_bow - static.to_stern) / 2
            longitude, latitude, _ = Geod(ellps="WGS84").fwd(report.lon, report.lat, report.course, back)
            centre = enu_to_geodetic(ship.centre(np.array([time]), FLIGHT.origin), FLIGHT.origin)[0]
            assert Geod(ellps="WGS84").inv(longitude, latitude, centre[1], centre[0])[2] < 0.7
            assert report.speed == pytest.approx(ship.speed * 3600 / 1852, abs=0.05)
            assert report.course == pytest.approx(np.degrees(ship.heading), abs=0.12)
            assert report.second == (time + UNIX) % 60


def test_a_time_zone_is_honoured():
    local = datetime(2019, 11, 12, 11, 0, 0, 250_000, timezone(timedelta(hours=1)))
    assert sim.ais_messages(FLEET, FLIGHT, start_time=local) == sim.ais_messages(
        FLEET, FLIGHT, start_time=START
    )


def test_bad_input_is_named(tmp_path):
    (tmp_path / "log").write_text("kept")
    for message, call in {
        "origin": lambda: sim.ais_messages(FLEET, replace(FLIGHT, origin=None), start_time=START),
        "UTC instant": lambda: sim.ais_messages(FLEET, FLIGHT, start_time=12.5),
        "ASCII": lambda: sim.ais_messages([replace(FLEET[0], name="Möwe")], FLIGHT, start_time=START),
        "already exists": lambda: sim.write_ais(tmp_path / "log", []),
    }.items():
        with pytest.raises(InputError, match=message):
            call()
    assert (tmp_path / "log").read_text() == "kept"
