import numpy as np
import pytest

import sarmti

#: Time and range at which each large ship is brightest, read from the echoes.
SHIPS = [(0.437, 995257), (0.464, 995781), (0.562, 994635), (0.666, 994176), (0.961, 994158), (1.115, 994464)]

pytestmark = pytest.mark.filterwarnings("ignore:the clutter looks like land")


@pytest.fixture(scope="module")
def echoes(data_dir):
    return sarmti.io.read_radarsat1(data_dir / "radarsat1")


@pytest.mark.parametrize("pfa", [1e-4, 1e-6, 1e-8])
def test_each_ship_in_english_bay_is_one_track(echoes, pfa):
    tracks, found = sarmti.survey(echoes, pfa=pfa).tracks, set()
    for time, slant_range in SHIPS:
        # Two ships overlap in range. The one in the middle of the beam has the Doppler of the centroid.
        (track,) = (
            t
            for t in tracks
            if t.time[0] < time < t.time[-1]
            and abs(np.interp(time, t.time, t.range) - slant_range) < 100
            and abs(np.interp(time, t.time, t.doppler) + 7010) < 250
        )
        assert track.duration > 0.45
        assert np.polyfit(track.time, track.doppler, 1)[0] == pytest.approx(-1770, rel=0.03)
        found.add(track.id)
    assert len(found) == 6


def test_every_track_lies_on_a_streak_of_the_picture(echoes):
    power = abs(echoes.samples[0]) ** 2
    for track in sarmti.survey(echoes).tracks:
        times = np.linspace(track.time[0], track.time[-1], 500)
        pulses = np.searchsorted(echoes.trajectory.times, times)
        walk = track.range.mean() + 198 * (times - times.mean())
        bins = (np.searchsorted(echoes.ranges, walk)[:, None] + np.arange(-40, 41)).clip(max=699)
        profile = power[pulses[:, None], bins].mean(axis=0)
        assert profile[20:-20].max() > 1.5 * np.median(profile)  # speckle alone gives 1.1
