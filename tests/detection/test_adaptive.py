import numpy as np
import pytest

from sarmti import detection
from tests.surveillance.scenes import as_echoes, noise, sea


@pytest.mark.parametrize(("ranges", "start"), [(256, 0), (256, 15), (256, 100), (256, 190), (1024, 960)])
def test_a_long_ship_does_not_mask_itself_anywhere_in_the_swath(ranges, start):
    maps = detection.range_doppler(as_echoes(sea(2048, ranges, np.random.default_rng(0), shape=2)))
    hull = slice(start, start + 60)
    maps.power[:, 20:23, hull] *= 3000
    cells = detection.adaptive_cfar(maps, pfa=1e-6)
    on_hull = (
        (abs(cells.doppler_bin - 21) <= 1) & (cells.range_bin >= hull.start) & (cells.range_bin < hull.stop)
    )
    assert on_hull.sum() > 0.98 * maps.power[:, 20:23, hull].size
    assert (~on_hull).sum() < 8


def test_a_coast_masks_no_boat_beside_it_and_raises_no_alarms():
    maps = detection.range_doppler(as_echoes(noise(2048, 1024, np.random.default_rng(1))))
    maps.power[..., 640:] *= 1000
    maps.power[:, 40, 560] = 48 * 40  # 16 dB over the noise, after the window's gain
    cells = detection.adaptive_cfar(maps, pfa=1e-6)
    assert np.sum((cells.doppler_bin == 40) & (cells.range_bin == 560)) == len(maps.cpi)
    assert np.sum((cells.range_bin != 560) & (abs(cells.range_bin - 640) > 64)) < 8


def speckle(seed, *, maps=32, ranges=512):
    """Maps of independent unit exponentials."""
    blank = detection.range_doppler(as_echoes(np.ones((128 * maps, ranges), np.complex64)), cpi_length=128)
    blank.power[...] = np.random.default_rng(seed).standard_exponential(blank.power.shape, np.float32)
    return blank


@pytest.mark.parametrize(
    ("edge", "step_db"), [(70, 20), (203, -30), (256, 6), (300, -4), (331, 10), (480, 20), (25, -20)]
)
def test_a_step_of_gain_costs_no_alarms_and_no_sensitivity(edge, step_db):
    maps = speckle(edge)
    beside = edge - 4 * np.sign(step_db)
    maps.power[::4, 40, beside] = 14
    maps.power[..., edge:] *= 10 ** (step_db / 10)
    cells = detection.adaptive_cfar(maps, pfa=1e-3)
    assert np.sum((cells.doppler_bin == 40) & (cells.range_bin == beside) & (cells.map % 4 == 0)) == 8
    near = np.sum(abs(cells.range_bin - edge + 0.5) < 20) - 8
    assert near / (1e-3 * 40 * 32 * 128) == pytest.approx(1, abs=0.4)


def test_spiky_land_does_not_lift_the_threshold_of_the_sea():
    maps, rng = speckle(1), np.random.default_rng(2)
    band = 1 + 100 * np.exp(-0.5 * ((np.arange(128)[:, None] - 64) / 10) ** 2)
    land = 30 * rng.lognormal(0, 1.5, (32, 1, 512)) * (np.arange(512) > 300)
    maps.power[...] *= 1 + (band - 1) * (1 + land)
    maps.power[:, 64, 280] = 20 * 101
    cells = detection.adaptive_cfar(maps, pfa=1e-6)
    assert np.sum((cells.doppler_bin == 64) & (cells.range_bin == 280)) == 32


@pytest.mark.parametrize("spread", [0, 8])
def test_many_weak_boats_do_not_mask_each_other(spread):
    rng = np.random.default_rng(3)
    maps = detection.range_doppler(as_echoes(sea(2560, 1024, rng, shape=1, cnr_db=25, fall_db=0)))
    columns = np.arange(40, 1000, 40)
    rows = 79 + rng.integers(-spread, spread + 1, len(columns))
    mean = maps.power.mean(axis=(0, 2))
    for offset, share in ((-1, 0.25), (0, 1), (1, 0.25)):
        maps.power[:, rows + offset, columns] = 42 * share * mean[rows]  # a K law of shape 1 has 1e-4 at 31
    cells = detection.adaptive_cfar(maps, pfa=1e-4)
    found = np.isin(cells.doppler_bin * 1024 + cells.range_bin, rows * 1024 + columns)
    assert found.sum() > 0.9 * 20 * len(columns)


def test_a_pareto_sea_holds_the_rate():
    alarms = 0
    for seed in range(8):
        maps = speckle(seed, ranges=1024)
        maps.power[:, 32:96] *= 1 + 60 / np.random.default_rng(seed + 50).gamma(3.0, size=(32, 1, 1024))
        alarms += len(detection.adaptive_cfar(maps, pfa=3e-6))
    assert 0.7 < alarms / (8 * 3e-6 * maps.cells) < 1.4


@pytest.mark.parametrize("way", [1, -1])
def test_a_sea_that_sinks_into_the_noise_keeps_the_rate_to_the_ends_of_the_swath(way):
    maps = speckle(7, maps=64, ranges=400)
    maps.power[:, 40:90] *= (1 + 10 ** np.linspace(3, -1, 400, dtype=np.float32))[::way]
    cells = detection.adaptive_cfar(maps, pfa=1e-3)
    in_band = (cells.doppler_bin >= 40) & (cells.doppler_bin < 90)
    at_ends = np.sum(in_band & (abs(cells.range_bin - 199.5) > 160))
    assert at_ends / (1e-3 * 80 * 50 * 64) == pytest.approx(1, abs=0.5)
