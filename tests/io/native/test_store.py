import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import basic_indices

import sarmti
from sarmti import InputError, io
from sarmti.io.arrays import lazy
from tests.io.made import assert_same, echoes_of, ramp, records

CUBE = ramp(3, 40, 17)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "cube.h5"
    io.write(path, echoes_of(CUBE))
    return path


@pytest.mark.parametrize("name", records())
def test_a_record_comes_back_whole(tmp_path, name):
    io.write(tmp_path / "a.h5", records()[name])
    assert_same(io.read(tmp_path / "a.h5"), records()[name])


@pytest.mark.parametrize("name", records())
def test_files_of_format_version_1_open_whole(name):
    assert_same(io.read(Path(__file__).parent / "version_1" / f"{name}.h5"), records()[name])


def squinted():
    echoes = records()["echoes"]
    return replace(echoes, radar=replace(echoes.radar, squint=-0.25))


def test_a_file_of_format_version_2_opens_whole():
    assert_same(io.read(Path(__file__).parent / "version_2" / "echoes.h5"), squinted())


@pytest.mark.parametrize("squint", [None, 0.0, 0.3])
def test_a_squint_of_zero_is_kept_apart_from_none(tmp_path, squint):
    echoes = records()["echoes"]
    io.write(tmp_path / "a.h5", replace(echoes, radar=replace(echoes.radar, squint=squint)))
    assert io.read(tmp_path / "a.h5").radar.squint == squint


def test_fields_that_are_left_out_stay_so(tmp_path, stored):
    assert_same(io.read(stored), echoes_of(CUBE))
    image = sarmti.Image(values=ramp(1, 2), grid=sarmti.Grid(x=[0, 1], y=[0], z=3.0))
    io.write(tmp_path / "image.h5", image)
    assert_same(io.read(tmp_path / "image.h5"), image)


def test_other_programs_see_plain_hdf5(stored):
    with h5py.File(stored) as file:
        np.testing.assert_array_equal(file["samples"], CUBE)
        assert file["radar"].attrs["prf"] == 3000


@settings(max_examples=150)
@given(key=basic_indices(CUBE.shape, allow_newaxis=True))
def test_lazy_samples_index_as_an_array_does(stored, key):
    np.testing.assert_array_equal(io.read(stored).samples[key], CUBE[key], strict=True)


@pytest.mark.parametrize("seek_bytes", [0, 10**6])
@pytest.mark.parametrize(
    "key",
    [np.s_[:, [30, 2, 2], 3:9], np.s_[0, :, [-1, 4]], np.s_[[True, False, True], ::7, ::-3], CUBE.real > 0],
)
def test_scattered_values_are_read_piece_by_piece(stored, monkeypatch, key, seek_bytes):
    monkeypatch.setattr(lazy, "BLOCK_BYTES", 512)
    monkeypatch.setattr(lazy, "_SEEK_BYTES", seek_bytes)
    np.testing.assert_array_equal(io.read(stored).samples[key], CUBE[key], strict=True)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_threads_and_processes_read_their_own_blocks(stored):
    echoes, blocks = io.read(stored), [slice(start, start + 5) for start in range(0, 40, 5)]
    assert len(pickle.dumps(echoes.samples)) < 1000
    for pool in (ThreadPoolExecutor(4), ProcessPoolExecutor(2, multiprocessing.get_context("fork"))):
        with pool:
            np.testing.assert_array_equal(np.concatenate(list(pool.map(echoes.read, blocks)), axis=1), CUBE)


def test_copying_a_file_holds_one_block_at_a_time(tmp_path, monkeypatch):
    io.write(tmp_path / "a.h5", echoes_of(np.ones((256, 4096), np.complex64)))
    monkeypatch.setattr("sarmti.io.native.store.BLOCK_BYTES", 2**18)
    tracemalloc.start()
    io.write(tmp_path / "b.h5", io.read(tmp_path / "a.h5"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "b.h5").stat().st_size / 4


def test_a_file_is_replaced_only_when_asked_and_stale_samples_say_so(tmp_path):
    io.write(path := tmp_path / "a.h5", echoes_of(CUBE))
    old = io.read(path)
    with pytest.raises(InputError, match="already exists"):
        io.write(path, old)
    io.write(path, old, overwrite=True)
    np.testing.assert_array_equal(io.read(path).samples, CUBE)
    with pytest.raises(InputError, match=r"a\.h5: the file has changed"):
        old.read()


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    io.write(path := tmp_path / "a.h5", echoes_of(CUBE))
    np.save(tmp_path / "bad.npy", np.where(CUBE.real != 50, np.nan, CUBE))
    with pytest.raises(InputError, match="finite"):
        io.write(path, echoes_of(np.load(tmp_path / "bad.npy", mmap_mode="r")), overwrite=True)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.h5", "bad.npy"]
    np.testing.assert_array_equal(io.read(path).samples, CUBE)


def replace_samples(file, **dataset):
    del file["samples"]
    file.create_dataset("samples", **dataset)


def test_a_file_that_was_repacked_with_compression_still_opens(tmp_path):
    io.write(path := tmp_path / "a.h5", echoes_of(CUBE))
    with h5py.File(path, "r+") as file:
        replace_samples(file, data=CUBE, compression="gzip")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(io.read(path))).read(slice(3, 9)), CUBE[:, 3:9])


def link_out(file):
    del file["trajectory"]
    file["trajectory"] = h5py.ExternalLink("other.h5", "/")


def view_of_another_file(file):
    layout = h5py.VirtualLayout(CUBE.shape, "c8")
    layout[:] = h5py.VirtualSource("other.h5", "samples", CUBE.shape)
    del file["samples"]
    file.create_virtual_dataset("samples", layout)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda file: file.attrs.modify("format_version", 3), "format version 3.*newer"),
        (lambda file: file.attrs.pop("format"), "did not write"),
        (lambda file: file.pop("radar"), "'radar' is missing"),
        (lambda file: file["radar"].attrs.modify("prf", -1), "prf must be above zero"),
        (lambda file: replace_samples(file, shape=(3, 40, 10**9), dtype="c8"), "truncated"),
        (lambda file: replace_samples(file, shape=(3, 40, 10**9), dtype="c8", chunks=True), "holds 0 of"),
        (
            lambda file: replace_samples(file, shape=CUBE.shape, dtype="c8", external="other.bin"),
            "other files",
        ),
        (view_of_another_file, "other files"),
        (link_out, "links are not followed"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_by_name(tmp_path, change, cause):
    io.write(path := tmp_path / "a.h5", echoes_of(CUBE))
    with h5py.File(path, "r+") as file:
        change(file)
    with pytest.raises(InputError, match=rf"a\.h5: .*{cause}"):
        io.read(path)


def test_only_records_are_written(tmp_path):
    with pytest.raises(InputError, match=r"Echoes.*got ndarray"):
        io.write(tmp_path / "a.h5", CUBE)
