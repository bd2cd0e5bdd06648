from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import sarmti
from sarmti import InputError
from sarmti.imaging import entropy, point_response
from sarmti.imaging.isar.alignment import align_range
from sarmti.imaging.isar.range_doppler import choose_interval, isar_image
from sarmti.imaging.isar.rotation import dominant_scatterer
from sarmti.imaging.isar.sequence import ship_images
from sarmti.imaging.phase_correction.estimators import maximise_sharpness, phase_gradient
from tests.imaging.scenes import noise
from tests.imaging.targets import PRF, SPACING, WAVELENGTH, rolling_ship, shaken, turntable, yak42

POINTS = np.array([(0, 0), (5, 8), (-7, 3), (2, -9), (-3, -4.5)])
RATE = 0.04
ANGLES = RATE * (np.arange(128) - 64) / PRF
SAMPLING = {"range_spacing": SPACING, "prf": PRF}


@pytest.mark.parametrize("order", [None, 4])
def test_alignment_finds_the_walk(order):
    profiles, walk = shaken(turntable(POINTS, ANGLES / 4), np.random.default_rng(0))
    profiles += 0.05 * noise(profiles.shape, np.random.default_rng(1))
    assert np.std(align_range(profiles, order=order).shifts - walk) < 0.1


@pytest.mark.parametrize("estimator", [maximise_sharpness, phase_gradient, dominant_scatterer])
def test_a_turntable_shows_its_points_in_metres_and_unmirrored(estimator):
    profiles, _ = shaken(turntable(POINTS, ANGLES), np.random.default_rng(2))
    options = {"wavelength": WAVELENGTH, "phase_estimator": estimator, "window": "hamming", "oversampling": 2}
    result = isar_image(profiles, **SAMPLING, **options)
    image = result.to_image(RATE)
    rows, columns = np.nonzero(np.abs(image.values) > 0.7)
    shift = np.array([image.grid.x[columns].min(), image.grid.y[rows].min()]) - POINTS.min(axis=0)
    peaks = [point_response(image, near=point + shift, radius=1.0) for point in POINTS]
    assert np.ptp([(peak.x, peak.y) for peak in peaks] - POINTS, axis=0).max() < 0.15
    assert min(peak.amplitude for peak in peaks) > 0.9
    assert result.length(RATE) == pytest.approx(17.0, abs=1)


def test_the_interval_is_where_the_turn_is_steady():
    time = np.arange(512) / PRF
    rates = RATE * (1 + 3 * np.sin(9 * time) * (np.abs(time - 3.5) > 0.7))
    chosen = choose_interval(turntable(POINTS, np.cumsum(rates) / PRF - 0.14))
    assert 255 < chosen.start < chosen.stop - 80 < 365


@pytest.mark.parametrize("jitter", [0.0, 1.0])
def test_the_yak_42_comes_back(data_dir, jitter):
    aligned = yak42(data_dir)
    image = isar_image(
        shaken(aligned, np.random.default_rng(3), jitter=jitter)[0], range_spacing=0.375, prf=100
    )
    assert entropy(image.values) < 1.01 * entropy(np.fft.fft(aligned, axis=0))


def test_the_mig_25_is_imaged_over_a_part_of_its_bursts(data_dir):
    profiles = np.fft.ifft(scipy.io.loadmat(data_dir / "isar" / "mig25.mat")["X"].T)
    chosen = choose_interval(profiles, phase_estimator=lambda lines: np.zeros(len(lines)))
    assert 32 <= chosen.stop - chosen.start <= 256


@pytest.fixture(scope="module")
def tracked():
    echoes = rolling_ship(np.radians(50))
    return echoes, max(sarmti.survey(echoes).tracks, key=len)


def test_a_rolling_ship_shows_its_length_and_heading(tracked):
    images = ship_images(*tracked)
    assert [image.time for image in images] == pytest.approx([0.8, 2.5, 4.1], abs=0.5)
    assert [image.length() for image in images] == pytest.approx([60] * 3, rel=0.08)
    picture = images[1].to_image()
    places = picture.grid.points()[..., :2].reshape(-1, 2)
    right, away = np.linalg.eigh(np.cov(places.T, aweights=picture.intensity.ravel()))[1][:, -1]
    assert np.degrees(np.arctan(away / -right)) == pytest.approx(50, abs=8)  # north is to the left


def test_a_known_velocity_corrects_the_cross_range_scale(tracked):
    echoes, track = tracked
    north = replace(track, speed=np.full(len(track), 9.0), course=np.zeros(len(track)))
    rates = [ship_images(echoes[3000:4000], known)[0].rotation_rate for known in (track, north)]
    assert rates == pytest.approx([-90 / 4065, -81 / 4065], rel=0.01)


def test_bad_input_is_named(tracked):
    for call, cause in [
        (lambda: isar_image(np.zeros((16, 16), complex), **SAMPLING), "zero everywhere"),
        (lambda: isar_image(np.ones((4, 16), complex), **SAMPLING), "at least 8 pulses"),
        (lambda: isar_image(turntable(POINTS, ANGLES[:16]), **SAMPLING).to_image(), "needs a wavelength"),
        (lambda: ship_images(*tracked, period=0.01), "must each span 32 pulses"),
        (lambda: ship_images(*tracked, channel=1), "channel"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
