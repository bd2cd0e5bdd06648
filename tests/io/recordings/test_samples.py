import gc
import itertools
import tempfile

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from sarmti import InputError, ResultWarning, io
from tests.io.made import SETTINGS_TEXT, assert_same, echoes_of, ramp, save_mat73

CUBE = ramp(3, 10, 7)
PLANE = CUBE[0]
AXES = ("channel", "pulse", "sample", "iq")


def pairs(values, dtype="i2"):
    return np.stack([values.real, values.imag], axis=-1).astype(dtype)


def save_npy(path, values):
    with path.open("wb") as file:
        np.save(file, values)


def save_hdf5(path, values, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("radar/iq", data=values, **options)
        file["radar/prf"] = 3000.0


SAVERS = {
    "npy": save_npy,
    "npy in column order": lambda path, values: save_npy(path, np.asfortranarray(values)),
    "mat 5": lambda path, values: savemat(path, {"note": "text", "prf": 3e3, "x": values}),
    "mat 7": lambda path, values: savemat(
        path, {"x": values, "cells": np.array(["a", 1], object)}, do_compression=True
    ),
    "mat structure": lambda path, values: savemat(
        path, {"run": {"id": "a", "x": values}}, do_compression=True
    ),
    "mat 7.3": lambda path, values: save_mat73(path, x=values),
    "hdf5": save_hdf5,
    "hdf5 in chunks": lambda path, values: save_hdf5(path, values, compression="gzip"),
}


@pytest.mark.parametrize("form", SAVERS)
@pytest.mark.parametrize("dtype", ["<c8", ">c16", "i1", ">i2", "<i4", ">f4", "<f8"])
def test_every_container_and_type_gives_the_same_samples(tmp_path, form, dtype):
    SAVERS[form](tmp_path / "file", CUBE.astype(dtype) if "c" in dtype else pairs(CUBE, dtype))
    samples = io.read_samples(tmp_path / "file")
    np.testing.assert_array_equal(np.asarray(samples), CUBE, strict=True)
    np.testing.assert_array_equal(samples[1:, 3:8, 2:5], CUBE[1:, 3:8, 2:5])


@given(
    order=st.permutations(range(4)),
    dtype=st.sampled_from(["i1", "<i2", ">i2", "<f4", ">f8"]),
    form=st.sampled_from(["raw", "npy", "mat 7", "mat 7.3"]),
)
def test_any_axis_order_gives_the_same_samples(tmp_path_factory, order, dtype, form):
    path, axes = tmp_path_factory.mktemp("axes") / "file", [AXES[axis] for axis in order]
    stored, layout = pairs(CUBE, dtype).transpose(order), {}
    if form == "raw":
        path.write_bytes(b"head" + stored.tobytes())
        shape = [-1 if axis == 1 else CUBE.shape[axis] for axis in order if axis != 3]
        layout = {"dtype": dtype, "shape": shape, "header_bytes": 4}
    else:
        SAVERS[form](path, stored)
    np.testing.assert_array_equal(io.read_samples(path, axes=axes, **layout)[:, 2:, :5], CUBE[:, 2:, :5])


def test_the_other_ways_of_holding_i_and_q(tmp_path):
    names = (tmp_path / f"{number}" for number in itertools.count())

    def read(save, values, **layout):
        save(path := next(names), values)
        return io.read_samples(path, **layout)[0, :, 1:]

    for samples in [
        read(save_npy, pairs(PLANE).reshape(10, 14), axes=("pulse", "sample", "iq")),
        read(save_npy, pairs(PLANE).reshape(10, 14).T, axes=("sample", "iq", "pulse")),
        read(save_npy, (pairs(PLANE) + 128).astype("u1")),
        read(save_npy, (pairs(PLANE) + 2048).astype("u2"), zero_level=2048),
        read(save_npy, PLANE.conj(), conjugate=True),
        read(save_npy, np.rec.fromarrays([PLANE.imag, PLANE.real], names="Q,I")),
        read(save_hdf5, np.rec.fromarrays([PLANE.real.astype(">i2"), PLANE.imag.astype(">i2")], names="r,i")),
        read(savemat, {"I": PLANE.real, "Q": PLANE.imag}, variable=("I", "Q")),
        read(lambda path, values: savemat(path, values, format="4"), {"x": PLANE}),
    ]:
        np.testing.assert_array_equal(samples, PLANE[:, 1:])


def test_files_follow_each_other(tmp_path):
    paths = [tmp_path / name for name in "abc"]
    for path, part in zip(paths, np.split(CUBE, [2, 7], axis=1), strict=True):
        save_npy(path, part)
    for pulses in (slice(None), slice(1, 8), slice(3, 5)):
        np.testing.assert_array_equal(io.read_samples(paths)[:, pulses], CUBE[:, pulses])
    save_npy(paths[2], CUBE[..., :5])
    with pytest.raises(InputError, match=r"c: .*does not continue"):
        io.read_samples(paths)


def test_an_unpacked_variable_leaves_no_file_behind(tmp_path, monkeypatch):
    SAVERS["mat 7"](tmp_path / "a.mat", CUBE)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    samples = io.read_samples(tmp_path / "a.mat")
    assert samples[0, 0, 0] == CUBE[0, 0, 0]
    assert len(list(tmp_path.iterdir())) == 2
    del samples
    gc.collect()
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    ("save", "values", "layout", "cause"),
    [
        (save_npy, PLANE.real, {}, "must be complex"),
        (save_npy, PLANE[0], {}, "do not fit"),
        (save_npy, PLANE, {"axes": ("pulse", "range")}, "axes must name"),
        (save_npy, PLANE.real, {"axes": ("pulse", "sample", "iq")}, "do not fit"),
        (save_npy, np.array([{}]), {}, "pickled"),
        (save_npy, (pairs(PLANE) + 2048).astype("u2"), {}, "zero_level"),
        (save_npy, PLANE * np.nan, {}, "finite"),
        (save_npy, PLANE, {"dtype": "i2", "shape": (-1, 7)}, "not raw"),
        (savemat, {"a": PLANE, "b": PLANE}, {}, "which variable.*'a', 'b'"),
        (savemat, {"a": PLANE}, {"variable": "b"}, "named 'b'; the file has 'a'"),
        (
            lambda path, values: values.tofile(path),
            pairs(PLANE),
            {"dtype": "i2", "shape": (-1, 8)},
            "multiple of 32",
        ),
        (lambda path, values: values.tofile(path), pairs(PLANE), {}, "give its dtype and shape"),
    ],
)
def test_what_cannot_be_read_as_samples_is_named(tmp_path, save, values, layout, cause):
    save(tmp_path / "file", values)
    with pytest.raises(InputError, match=f"file: .*{cause}"):
        np.asarray(io.read_samples(tmp_path / "file", **layout))


@pytest.mark.parametrize("variable", [None, "outside", "roundabout"])
def test_links_to_other_files_are_not_followed(tmp_path, variable):
    save_hdf5(tmp_path / "secret.h5", PLANE)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["outside"] = h5py.ExternalLink(tmp_path / "secret.h5", "radar/iq")
        file["roundabout"] = h5py.SoftLink("/outside")
    with pytest.raises(InputError, match=r"links.* not followed"):
        io.read_samples(tmp_path / "a.h5", variable=variable)


def test_the_wrong_byte_order_is_noticed(tmp_path):
    pairs(PLANE, ">i2").tofile(tmp_path / "raw")
    with pytest.warns(ResultWarning, match="byte order.*>i2"):
        io.read_samples(tmp_path / "raw", dtype="<i2", shape=(-1, 7))


def test_settings_come_from_toml_and_keywords_override_them(tmp_path):
    np.save(tmp_path / "a.npy", PLANE)
    (tmp_path / "radar.toml").write_text(SETTINGS_TEXT.replace("3300", "1"), encoding="utf-16")
    assert_same(
        io.read_echoes(tmp_path / "a.npy", settings=tmp_path / "radar.toml", near_range=3300),
        echoes_of(PLANE),
    )


def test_raw_echoes_are_compressed_to_their_range_with_their_gain_undone(tmp_path):
    rate, duration, chirp_rate = 20e6, 5e-6, -3e12
    time = np.arange(200) / rate - 40 / rate
    pulse = np.exp(1j * np.pi * chirp_rate * (time - duration / 2) ** 2) * ((time >= 0) & (time < duration))
    np.save(tmp_path / "raw.npy", np.outer([1, 0.1, 0.01], pulse))
    savemat(tmp_path / "gains.mat", {"agc": [[99.0], [0.0], [20.0], [40.0], [99.0]], "other": np.zeros(5)})
    (tmp_path / "radar.toml").write_text('gain_db = "gains.mat:agc"\ngain_start = 1\nspeed = 90\nprf = 1e3')
    echoes = io.read_echoes(
        tmp_path / "raw.npy",
        settings=tmp_path / "radar.toml",
        carrier_frequency=5e9,
        near_range=1000,
        sample_rate=rate,
        chirp_rate=chirp_rate,
        pulse_duration=duration,
    )
    assert echoes.radar.bandwidth == pytest.approx(15e6)
    assert echoes.ranges[np.abs(echoes.read()[0, 0]).argmax()] == pytest.approx(1000 + 40 * 7.4948, abs=0.01)
    np.testing.assert_allclose(echoes.read(samples=slice(40, 41)), 1, atol=0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"carier_frequency": 1e9}, "is it 'carrier_frequency'"),
        ({"prf": "3 kHz"}, "prf must be a number"),
        ({"chirp_rate": 1e12}, "missing: pulse_duration"),
        ({"sample_rate": 1e6}, "range_spacing is 0.8 m, but"),
        ({"gain_db": np.zeros(11)}, "set gain_start"),
        ({"gain_db": np.zeros(11), "gain_start": 2}, "too few"),
        ({"origin": (54, 8, 0)}, "missing: heading_deg"),
        ({"flight_log": "log.csv", "start_time": 0}, "speed and height cannot be used with flight_log"),
    ],
)
def test_settings_that_do_not_fit_are_named(tmp_path, options, cause):
    np.save(tmp_path / "a.npy", PLANE)
    (tmp_path / "radar.toml").write_text(SETTINGS_TEXT)
    with pytest.raises(InputError, match=cause):
        io.read_echoes(tmp_path / "a.npy", settings=tmp_path / "radar.toml", **options)
