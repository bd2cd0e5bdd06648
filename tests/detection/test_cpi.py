import math

import numpy as np
import pytest

from sarmti import InputError, Radar
from sarmti.core import SPEED_OF_LIGHT
from sarmti.detection.cpi import cpi_limits, minimum_detectable_velocity, select_cpi_length
from tests.clutter.scenes import echoes_of

FSAR = Radar(carrier_frequency=SPEED_OF_LIGHT / 0.0306, bandwidth=384e6, prf=3000.0, antenna_length=0.3)
GEOMETRY = {"platform_speed": 91.0, "slant_range": 3000.0, "range_spacing": SPEED_OF_LIGHT / (2 * 500e6)}


def test_the_thesis_lengths():
    limits = cpi_limits(FSAR, **GEOMETRY)
    assert (math.ceil(limits.range_migration), math.ceil(limits.doppler_spread)) == (2797, 224)
    assert 2 ** int(math.log2(limits.pulses)) == 128
    assert minimum_detectable_velocity(FSAR, platform_speed=91.0) == pytest.approx(4.1, abs=0.05)


def test_limits_match_the_exact_range_history():
    limits = cpi_limits(FSAR, **GEOMETRY)
    along = 91.0 * limits.range_migration / FSAR.prf / 2
    assert math.hypot(3000, along) - 3000 == pytest.approx(GEOMETRY["range_spacing"], rel=1e-3)
    along = 91.0 * limits.doppler_spread / FSAR.prf / 2
    sweep = 2 * (2 * 91.0 / 0.0306) * along / math.hypot(3000, along)
    assert sweep == pytest.approx(FSAR.prf / limits.doppler_spread, rel=1e-3)


@pytest.mark.parametrize(
    ("speed", "length"), [(90.0, 128), (125.0, 64), (500.0, 32), (7000.0, 16), (0.0, 512)]
)
def test_selection_follows_the_speed_not_the_pulse_count(speed, length):
    for pulses in (2, 1000):
        assert select_cpi_length(echoes_of(np.ones((pulses, 4), np.complex64), speed=speed)) == length


def test_bad_input_is_named():
    with pytest.raises(InputError, match="slant_range"):
        cpi_limits(FSAR, **GEOMETRY | {"slant_range": -1})
    with pytest.raises(InputError, match="antenna_length"):
        minimum_detectable_velocity(Radar(carrier_frequency=1e10, bandwidth=1e8, prf=1e3), platform_speed=90)
