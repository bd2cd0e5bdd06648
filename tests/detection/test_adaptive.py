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
