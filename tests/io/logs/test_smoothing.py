from dataclasses import replace

import numpy as np
import pytest

import sarmti
from sarmti.core import enu_to_geodetic
from sarmti.surveillance.path_errors import with_path_errors
from tests.io.made import ORIGIN

PULSES = np.linspace(10, 30, 201)


def path(times):
    """A flight in light turbulence."""
    sway = np.sin(np.outer(times, [0.5, 0.7, 0.9]) + np.array([0, 1, 2])) * [1.0, 0.6, 0.4]
    return np.outer(times, [64, -63, 0]) + sway + [0, 0, 2500]


def logged(folder, spoil=lambda fixes: fixes, rate=10, digits=10):
    times = np.arange(0, 40, 1 / rate)
    fixes = enu_to_geodetic(spoil(path(times)), ORIGIN)
    rows = [
        f"{t:.3f},{a:.{digits}f},{b:.{digits}f},{h:.5f}\n" for t, (a, b, h) in zip(times, fixes, strict=True)
    ]
    (folder / "log.csv").write_text("time,lat,lon,height\n" + "".join(rows))
    return sarmti.io.read_flight_log(folder / "log.csv", times=PULSES, origin=ORIGIN)


def test_a_clean_log_stays_exact(tmp_path):
    flight = logged(tmp_path)
    assert flight.deviations is None
    np.testing.assert_allclose(flight.positions, path(PULSES), atol=1e-4)


@pytest.mark.parametrize(("noise", "digits"), [(0.5, 10), (0.02, 10), (0.0, 5)])
def test_noise_is_smoothed_and_what_is_left_is_stated(noise, digits, tmp_path):
    flight = logged(tmp_path, lambda fixes: np.random.default_rng(0).normal(fixes, noise), digits=digits)
    error = (flight.positions - path(PULSES)).std(axis=0).max()
    assert error < 0.5 * max(noise, 0.32 * (digits == 5))
    assert error / 2 < np.median(flight.deviations[:, 0]) < 0.7 * max(noise, 0.32 * (digits == 5))


@pytest.mark.parametrize("leap", [5.0, 30.0, 1e6])
def test_wild_fixes_are_dropped_aloud(leap, tmp_path):
    with pytest.warns(sarmti.ResultWarning, match="3 wild fix.* line 152"):
        flight = logged(
            tmp_path, lambda fixes: fixes + leap * np.isin(np.arange(400), [150, 200, 201])[:, None]
        )
    np.testing.assert_allclose(flight.positions, path(PULSES), atol=2e-3)


def test_a_fix_that_is_written_in_many_rows_counts_once(tmp_path):
    flight = logged(tmp_path, lambda fixes: fixes[np.arange(len(fixes)) // 25 * 25], rate=50)
    np.testing.assert_allclose(flight.positions, path(PULSES), atol=2e-3)


def test_what_is_left_widens_a_ships_errors_and_is_stored(tmp_path):
    flight = sarmti.Trajectory.straight([0, 1, 2], start=(0, 0, 2000), velocity=(0, 100, 0))
    flight = replace(flight, deviations=np.tile([0.3, 0.1, 0.02], (3, 1)))
    sarmti.io.write(tmp_path / "flight.h5", flight)
    known = {"speed": [5.0], "speed_deviation": [0.0], "position_covariance": np.zeros((1, 2, 2))}
    track = sarmti.Track(time=[1.0], range=[4000.0], doppler=[0.0], **known)
    track = with_path_errors(track, sarmti.io.read(tmp_path / "flight.h5"))
    np.testing.assert_allclose(track.position_covariance[0], np.diag([0.09, 0.09 + 4**2]), atol=1e-9)
    assert track.speed_deviation[0] == pytest.approx(np.hypot(0.1, 0.4))
