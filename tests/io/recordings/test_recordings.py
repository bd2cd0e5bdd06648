import numpy as np
import pytest
from scipy.io import loadmat, savemat

from sarmti import InputError, io
from sarmti.core import SPEED_OF_LIGHT
from sarmti.io.arrays.containers import Container
from tests.io.made import ramp


def brightness(history, x, y):
    offsets = np.linalg.norm(history.positions - (x, y, 0), axis=1) - history.reference_range
    return abs(
        np.sum(history.samples * np.exp(4j * np.pi * np.outer(offsets, history.frequencies) / SPEED_OF_LIGHT))
    )


def test_gotcha_focuses_its_reflector_where_it_stands(data_dir):
    history = io.read_gotcha(data_dir / "gotcha")
    assert history.samples.shape == (469, 424)
    assert np.ptp(np.diff(history.frequencies)) < 1e-3
    assert brightness(history, -15.6, 21.6) > 30 * brightness(history, 15.6, -21.6)


@pytest.mark.parametrize("offset", [0.0, 0.5])
def test_gotcha_mends_rounding_but_keeps_a_real_offset(tmp_path, offset):
    positions = 7000.123456 + np.arange(15.0).reshape(3, 5) / 7
    fields = dict(
        zip("xyz", positions, strict=True), r0=np.linalg.norm(positions, axis=0) + offset, freq=[9e9, 9.1e9]
    )
    savemat(tmp_path / "a.mat", {"data": {"fp": ramp(2, 5)} | {k: np.float32(v) for k, v in fields.items()}})
    history = io.read_gotcha(tmp_path / "a.mat")
    excess = history.reference_range - np.linalg.norm(history.positions, axis=1)
    np.testing.assert_allclose(excess, offset, rtol=0.01, atol=1e-9)
    np.testing.assert_array_equal(history.samples, ramp(2, 5).T)


def test_radarsat1_shows_its_ships_at_their_ranges(data_dir):
    echoes = io.read_radarsat1(data_dir / "radarsat1")
    assert echoes.shape == (1, 3072, 700)
    np.testing.assert_allclose(echoes.ranges[[0, -1]], [993513, 996755], atol=0.5)
    for time, distance in [(0.437, 995257), (0.464, 995781), (0.666, 994176)]:
        power = np.mean(np.abs(echoes.samples[0, abs(echoes.trajectory.times - time) < 0.013]) ** 2, axis=0)
        assert power[abs(echoes.ranges - distance) < 10].max() > 30 * np.median(power)


@pytest.mark.parametrize("name", ["isar/Yak42.mat", "isar/mig25.mat", "radarsat1/CD_run_params.mat"])
def test_files_that_matlab_wrote_read_as_in_scipy(data_dir, name):
    container, expected = Container(data_dir / name), loadmat(data_dir / name)
    numeric = {
        key for key, value in expected.items() if np.asarray(value).dtype.kind in "iufc" and key[0] != "_"
    }
    assert set(container.arrays) == numeric
    for key in numeric:
        np.testing.assert_array_equal(container[key], expected[key])


def test_a_foreign_recording_can_state_its_squint(tmp_path):
    np.save(path := tmp_path / "run.npy", ramp(8, 5))
    usual = {
        "carrier_frequency": 9e9,
        "bandwidth": 5e7,
        "prf": 1e3,
        "near_range": 3e3,
        "sample_rate": 6e7,
        "speed": 90,
    }
    given = ({}, {"squint": 0.3}, {"squint_deg": "-90e-1"})
    found = [io.read_echoes(path, **usual, **one).radar.squint for one in given]
    assert found == [None, 0.3, pytest.approx(-np.pi / 20)]
    with pytest.raises(InputError, match="squint must be in radians"):
        io.read_echoes(path, **usual, squint=20)
