import numpy as np
import pytest

from tests.surveillance.rates import false_alarms, sensitivity_loss_db
from tests.surveillance.scenes import NEAR_RANGE, add_ship, as_echoes, sea


@pytest.mark.parametrize("shape", [None, 0.5, 2, 10])
def test_the_false_alarm_rate_holds_with_and_without_ships(shape):
    rng = np.random.default_rng(1)
    samples = sea(4096, 1024, rng, shape=shape)
    found, expected = false_alarms(as_echoes(samples), 1e-4)
    assert 0.7 < found / expected < 1.5

    places = np.array([200, 520, 830])
    for place, doppler in zip(places, (-700, 400, 1200), strict=True):
        add_ship(samples, rng, range_bin=place, doppler=doppler, snr_db=0)
    found, expected = false_alarms(
        as_echoes(samples), 1e-4, lambda ranges: np.abs(ranges[:, None] - NEAR_RANGE - places).min(1) < 90
    )
    assert 0.6 < found / expected < 1.6


@pytest.mark.parametrize("shape", [None, 0.5])
def test_a_spiky_clutter_band_costs_no_sensitivity_beside_it(shape):
    assert abs(sensitivity_loss_db(shape, np.random.default_rng(2), pulses=4096)) < 0.5
