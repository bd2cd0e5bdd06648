import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from sarmti import InputError, Radar, clutter
from sarmti.core import body_to_enu
from sarmti.detection.maps import range_doppler
from sarmti.detection.predetection import amplitude_profile, predetection_threshold, range_trend
from sarmti.detection.regions import RegionCfar
from sarmti.detection.sliding import CellAveragingCfar, OrderedStatisticCfar
from sarmti.detection.spectrum import doppler_centroid, normalise_doppler, predicted_doppler_centroid
from tests.clutter.scenes import PRF, echoes_of, sea, with_tone

DETECTORS = [RegionCfar(), RegionCfar(altitude=1000.0), CellAveragingCfar(), OrderedStatisticCfar()]
each_detector = pytest.mark.parametrize("detector", DETECTORS, ids=["region", "3md", "ca", "os"])


def maps_of(samples, **geometry):
    return range_doppler(echoes_of(samples, **geometry), cpi_length=128)


def hits(cells, maps, *, range_bin, doppler):
    return np.sum((cells.range_bin == range_bin) & (maps.doppler[cells.doppler_bin] == doppler))


@pytest.fixture(scope="module")
def calm():
    return sea()


@each_detector
def test_rate_holds_on_a_gaussian_sea(calm, detector):
    maps = maps_of(calm)
    cells = pickle.loads(pickle.dumps(detector))(maps, pfa=1e-3)
    assert cells.tested == maps.power.size
    assert len(cells) / cells.tested == pytest.approx(1e-3, rel=0.25)


@each_detector
def test_a_target_is_found_whatever_the_scale_and_the_gaps(calm, detector):
    samples = with_tone(calm[:512], bins=[2], doppler=-500.0, amplitude=8.0)
    samples[:, 200:330] = 0
    samples[128:256] = 0
    for scale in (1e-15, 1e15):
        maps = maps_of(samples * np.float32(scale))
        cells = detector(maps, pfa=1e-6)
        assert hits(cells, maps, range_bin=2, doppler=-500.0) == 3
        assert np.sum(cells.range_bin != 2) <= 2
        assert cells.tested == 3 * 128 * 382
        assert 10 * np.log10(cells.scnr.max()) == pytest.approx(10 * np.log10(64 * 128 / 1.5), abs=2)


@each_detector
def test_nothing_recorded_gives_nothing(detector):
    cells = detector(maps_of(np.zeros((256, 128), np.complex64)), pfa=1e-3)
    assert (len(cells), cells.tested) == (0, 0)


@pytest.mark.parametrize("pfa", [1e-2, 1e-8])
def test_factors_match_integrals_over_the_training_statistic(pfa):
    averaging, ordered = CellAveragingCfar(training=12), OrderedStatisticCfar(training=12, rank=7)
    level = np.linspace(0, 6, 6001)
    of_mean = stats.gamma.pdf(level, 12, scale=1 / 12)
    of_rank = stats.beta.pdf(-np.expm1(-level), 7, 6) * np.exp(-level)
    for density, detector in ((of_mean, averaging), (of_rank, ordered)):
        rate = integrate.simpson(density * np.exp(-detector.factor(pfa) * level), x=level)
        assert rate == pytest.approx(pfa, rel=1e-5)


def test_default_stride_holds_the_rate_on_oversampled_echoes(calm):
    smooth = np.fft.ifft(np.fft.fft(calm, axis=1) * (np.abs(np.fft.fftfreq(512)) < 1 / 8), axis=1)
    maps = maps_of(smooth, range_spacing=1.5 / 4)
    assert len(CellAveragingCfar()(maps, pfa=1e-3)) / maps.cells == pytest.approx(1e-3, rel=0.3)
    assert len(CellAveragingCfar(stride=1)(maps, pfa=1e-3)) / maps.cells > 3e-3


def test_a_bright_neighbour_masks_only_the_cell_average(calm):
    samples = with_tone(calm[:256], bins=[100], doppler=-500.0, amplitude=2.0)
    maps = maps_of(with_tone(samples, bins=[120], doppler=-500.0, amplitude=30.0))
    for detector, found in ((CellAveragingCfar(), 0), (OrderedStatisticCfar(), 2)):
        assert hits(detector(maps, pfa=1e-6), maps, range_bin=100, doppler=-500.0) == found


def test_predetection_finds_the_ship_and_the_trend_ignores_it(calm):
    profile = amplitude_profile(with_tone(calm, bins=slice(300, 320), doppler=0.0, amplitude=10.0))
    rayleigh_mean = np.sqrt(np.pi / 4 * (1 + 30 * (1 + np.arange(512) / 2000) ** -3))
    np.testing.assert_allclose(range_trend(profile, span=125), rayleigh_mean, rtol=0.04)
    flagged = profile > predetection_threshold(profile, span=125)
    assert flagged[300:320].all()
    assert flagged.sum() <= 23


def test_predetection_keeps_a_ship_from_dimming_itself(calm):
    maps = maps_of(with_tone(calm, bins=slice(300, 320), doppler=-500.0, amplitude=10.0))
    peak = 100 * 128 / 1.5
    assert RegionCfar()(maps, pfa=1e-6).scnr.max() == pytest.approx(peak, rel=0.2)
    assert normalise_doppler(maps.power)[:, :, 300:320].max() < peak / 100
    assert normalise_doppler(maps.power, exclude=np.arange(512) // 20 == 15).max() == pytest.approx(
        peak, rel=0.2
    )


def test_training_data_follow_the_flight():
    maps = maps_of(np.r_[sea(centroid=-950.0, cnr=100.0), sea(centroid=420.0, shape=0.5, seed=1)])
    detector = RegionCfar(samples=256, predetection_factor=None)
    regions = list(detector.regions(maps))
    centroids = [doppler_centroid(region.spectrum, prf=PRF) for region in regions]
    assert centroids == pytest.approx([-950, -950, 420, 420], abs=4)
    assert [region.training.mean() for region in regions] == pytest.approx([1] * 4)
    assert [detector.model(region).threshold(1e-6) > 30 for region in regions] == [False, False, True, True]


def test_altitude_and_fit_choose_the_model(calm):
    maps = maps_of(calm[:256])
    detector = RegionCfar(altitude=2170.0, samples=256)  # 47 and 53 degrees
    assert [type(detector.model(r)) for r in detector.regions(maps)] == [clutter.KRayleigh, clutter.TriModal]
    own = RegionCfar(fit=lambda training: clutter.Exponential(mean=0.5))
    assert len(own(maps, pfa=1e-4)) / maps.cells == pytest.approx(1e-2, rel=0.2)


@given(centre=st.floats(-0.5, 0.5), bins=st.integers(24, 130), noise=st.floats(0, 100))
def test_centroid_is_unmoved_by_noise_and_the_wrap(centre, bins, noise):
    frequencies = np.fft.fftshift(np.fft.fftfreq(bins))
    found = doppler_centroid(noise + np.exp(4 * np.cos(2 * np.pi * (frequencies - centre))), prf=1.0)
    assert -0.5 <= found <= 0.5
    assert abs((found - centre + 0.5) % 1 - 0.5) < 0.02 / bins


@pytest.mark.parametrize(("look", "side"), [("right", 1), ("left", -1)])
def test_predicted_centroid_matches_the_rotated_beam(look, side):
    radar = Radar(carrier_frequency=9.6e9, bandwidth=1e8, prf=PRF, look=look)
    roll, pitch, crab = 0.2, 0.03, -0.05
    beam = body_to_enu(np.array([roll, pitch, crab])) @ [0, side * np.sin(0.8), np.cos(0.8)]
    found = predicted_doppler_centroid(
        radar, platform_speed=90, incidence=0.8, roll=roll, pitch=pitch, crab=crab
    )
    assert found == pytest.approx(2 * 90 * beam[1] / radar.wavelength, abs=1.0)


def test_bad_input_is_named(calm):
    maps = maps_of(calm[:128, :40])
    for call, message in [
        (lambda: CellAveragingCfar()(maps, pfa=1e-3), "range bins"),
        (lambda: OrderedStatisticCfar(training=8, rank=9), "rank"),
        (lambda: RegionCfar()(maps, pfa=0), "pfa"),
        (lambda: RegionCfar()(maps.power, pfa=0.1), "RangeDopplerMaps"),
        (lambda: replace(RegionCfar(altitude=1e3), fit=clutter.fit_k), "either"),
        (lambda: RegionCfar(fit=clutter.Exponential()), "function"),
        (lambda: doppler_centroid(np.ones(8), prf=PRF), "flat"),
        (lambda: normalise_doppler(maps.power, exclude=np.ones(40, bool)), "excluded"),
        (lambda: range_trend([], span=3), "empty"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_boats_that_the_waves_outshine_before_the_fft_do_not_mask_themselves():
    bins = np.arange(30, 512, 60)
    samples = with_tone(sea(shape=4, cnr=30, exponent=0), bins=bins, doppler=-500.0, amplitude=0.9)
    maps = range_doppler(echoes_of(samples), cpi_length=128)
    published, mended = (RegionCfar(doppler_predetection=second)(maps, pfa=1e-6) for second in (False, True))
    assert np.sum(published.doppler_bin == 32) < 10
    assert np.sum(mended.doppler_bin == 32) > 80
