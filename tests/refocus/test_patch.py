import numpy as np
import pytest

import sarmti
from sarmti import simulation


@pytest.mark.parametrize(("look", "heading"), [("right", 1.0), ("left", 2.6)])
def test_a_track_leads_to_a_sharp_ship_on_the_map_in_two_calls(look, heading):
    radar = sarmti.Radar(
        carrier_frequency=9.6e9,
        bandwidth=150e6,
        prf=1500.0,
        antenna_length=0.6,
        channel_offsets=(0.0, 0.2, 0.4),
        look=look,
    )
    flight = simulation.straight_flight(radar, duration=2.0, origin=(54.0, 8.0, 40.0))
    place = np.array([3200 if look == "right" else -3200, 90, 0])
    ship = simulation.Ship(position=place[:2], speed=5.0, heading=heading, length=30, snr_db=15)
    sea = simulation.Sea(cnr_db=0)
    echoes = simulation.simulate_stripmap(
        radar, flight, ship, near_range=3950, samples=256, sea=sea, rng=1
    ).echoes
    track = max(sarmti.survey(echoes).tracks, key=len)

    found = sarmti.refocus.refocus_ship(sarmti.imaging.extract_patch(echoes, track))
    velocity = 5 * np.array([np.sin(heading), np.cos(heading), 0])
    assert found.velocity == pytest.approx(velocity, abs=0.4)
    assert found.position == pytest.approx(place + velocity * found.time, abs=15)
    assert found.image.origin == flight.origin
