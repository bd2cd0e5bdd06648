"""Every reader answers a bad file with an InputError that names it."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sarmti import InputError, ResultWarning
from tests.io import readers

NAMES = """ours.h5 array.npy 4.mat 5.mat 7.mat 73.mat other.h5 raw.iq gotcha.mat radar.toml flight.csv
ais.csv ais.gz ais.zip ais.nmea""".split()  # noqa: SIM905
MORE = "plain.npz packed.npz cells.mat ais.zst flight.pos beat.wav ti.cfg imu.csv imu.ulg".split()  # noqa: SIM905
PICTURE = b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 3 + b"\0"


@pytest.fixture(scope="module")
def valid(tmp_path_factory):
    pytest.importorskip("pyais")
    return readers.valid_files(tmp_path_factory.mktemp("valid"))


def refusal(reader, path):
    with pytest.raises(InputError) as caught:
        reader(path)
    assert str(path) in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("name", NAMES)
def test_missing_empty_and_wrong_files_are_named(valid, tmp_path, name):
    reader, path = valid[name][0], tmp_path / name
    assert "no such file" in refusal(reader, path)
    path.write_bytes(b"")
    assert "empty" in refusal(reader, path)
    path.write_bytes(PICTURE)
    assert name == "raw.iq" or "PNG" in refusal(reader, path)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("radar.toml", "ais.nmea")])
def test_a_truncated_file_is_called_so(valid, tmp_path, name):
    reader, whole = valid[name]
    content = whole.read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 4 // 5])
    assert "truncated" in refusal(reader, tmp_path / name).removeprefix(str(tmp_path))


def test_a_header_that_claims_a_petabyte_is_refused(tmp_path):
    with (tmp_path / "big.npy").open("wb") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": (2**30, 2**17)}
        np.lib.format.write_array_header_1_0(file, header)
        file.write(bytes(64))
    assert "truncated" in refusal(readers.samples, tmp_path / "big.npy").removeprefix(str(tmp_path))


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    np.save(tmp_path / "objects.npy", np.array([[{}, 1], [2, 3]], object))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("the file was unpickled"))
    refusal(readers.samples, tmp_path / "objects.npy")


@pytest.mark.parametrize("name", [name for name in NAMES + MORE if not name.endswith((".h5", "73.mat"))])
@given(damage=st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 255)), min_size=1, max_size=4))
def test_damaged_bytes_give_a_result_or_an_input_error(valid, name, damage):
    reader, whole = valid[name]
    content = bytearray(whole.read_bytes())
    for place, value in damage:
        content[int(place * len(content))] = value
    path = whole.with_name(f"damaged-{name}")
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        try:
            outcome = reader(path)
        except InputError as error:
            outcome = None if str(path) in str(error) else error
    assert not isinstance(outcome, Exception), "the error does not name the file"
