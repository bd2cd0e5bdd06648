"""Tracks of spikes and waves are flagged or dropped, and those of boats are not."""

from dataclasses import replace

import numpy as np
import pytest

import sarmti
from sarmti import simulation
from sarmti.geocoding.internal import Flight
from sarmti.surveillance.steadiness import without_clutter

RADAR = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=100e6, prf=3000.0, antenna_length=0.3)
TIMES = (np.arange(240) + 0.5) * 128 / RADAR.prf
PATH = sarmti.Trajectory.straight(np.linspace(0, 10.3, 100), start=(0, 0, 2400), velocity=(0, 90, 0))
RATE, DWELL = -2 * 90**2 / (RADAR.wavelength * 4000), RADAR.azimuth_beamwidth * 4000 / 90


def track(peak_db, width, middle=5.0, rate=RATE):
    """What lies over 12 dB of a bell that is `width` s wide at half power."""
    levels = peak_db - 12 * ((TIMES - middle) / width) ** 2
    rows = np.flatnonzero(levels > 12)
    return sarmti.Track(
        time=TIMES[rows],
        range=np.full(len(rows), 4000.0),
        doppler=rate * (TIMES[rows] - middle),
        scnr_db=levels[rows],
        cluster=rows,
    )


def review(placed, parents=None, swath=(3000, 5000)):
    flight = Flight(PATH, RADAR, None)
    tracks = without_clutter(
        placed, parents or placed, flight, searched=TIMES, swath=swath, cpi_length=128, pfa=1e-6
    )
    return [own.flags for own in tracks]


@pytest.mark.parametrize("peak_db", [13, 20, 50])
def test_a_spike_is_flagged_and_a_boat_is_not(peak_db):
    assert review([track(peak_db, 0.3)]) == [("clutter",)]
    assert review([track(peak_db, DWELL / np.sqrt(2))]) == [()]


def test_faint_cells_about_a_spike_do_not_make_it_a_boat():
    long = track(30, 1.0)
    padded = np.maximum(30 - 12 * ((long.time - 5) / 0.3) ** 2, 5)
    assert review([replace(long, scnr_db=padded)]) == [("clutter",)]
    assert review([replace(long, scnr_db=np.full(len(long), 5.0))]) == [()]


def test_only_a_faint_track_must_sweep_in_doppler():
    assert review([track(14, 5.0, rate=0.0)]) == [("clutter",)]
    assert review([track(30, 3.0, rate=0.0)]) == [()]


def test_a_track_that_is_cut_short_is_not_judged():
    short = track(30, 0.3)
    assert review([track(30, 0.3, middle=0.0)]) == [()]
    assert review([short], swath=(3999, 5000)) == [()]


def test_a_chain_of_spikes_is_dropped_but_not_a_flash_beside_a_boat():
    first, second, boat = track(30, 0.3, middle=4.0), track(30, 0.3, middle=6.0), track(30, 3.0)
    assert review([first, second], [boat]) == []
    assert review([first, replace(boat, id=1)], [boat]) == [("clutter",), ()]


def test_an_empty_breaking_sea_gives_no_ship_without_a_flag():
    radar = simulation.north_sea_radar(bandwidth=100e6, channels=4)
    flight = simulation.straight_flight(radar, duration=3.0)
    sea = simulation.Sea(cnr_db=15, shape=2, spikes=simulation.Spikes(rate=0.02, level_db=15, duration=0.4))
    echoes = simulation.simulate_stripmap(radar, flight, near_range=3300, samples=192, sea=sea, rng=3).echoes
    result = sarmti.survey(echoes)
    assert len(result.detections) > 1000
    assert all(own.flags for own in result.tracks)
