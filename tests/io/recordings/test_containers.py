import pickle
import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from sarmti import InputError, io
from sarmti.cli import main
from tests.io.made import ramp, save_mat73

CUBE = ramp(2, 20, 6)


def cells(arrays, kind=object):
    held = np.empty(len(arrays), kind)
    for i, array in enumerate(arrays):
        held[i] = array if kind is object else (array,)
    return held


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(("kind", "second"), [(object, "run{2}"), ([("iq", object)], "run(2).iq")])
def test_cells_and_struct_arrays_are_stacked_or_picked(kind, second, packed, tmp_path):
    savemat(
        path := tmp_path / "a.mat", {"run": cells(CUBE, kind), "replica": CUBE[0, :2]}, do_compression=packed
    )
    np.testing.assert_array_equal(io.read_samples(path), CUBE)
    np.testing.assert_array_equal(io.read_samples(path, variable=second)[0], CUBE[1])


def test_one_pulse_a_cell(tmp_path):
    savemat(tmp_path / "a.mat", {"pulses": cells(CUBE[0])})
    np.testing.assert_array_equal(io.read_samples(tmp_path / "a.mat")[0, 3:9, 1:4], CUBE[0, 3:9, 1:4])


@pytest.mark.parametrize("lost", [1, 15])
def test_unlike_cells_are_listed_and_not_guessed_at(lost, tmp_path, capsys):
    savemat(tmp_path / "a.mat", {"run": cells([CUBE[0], CUBE[1, lost:]])})
    assert main(["info", str(tmp_path / "a.mat")]) == 0
    assert "say which variable holds the samples: 'run{1}', 'run{2}'" in capsys.readouterr().out


def test_cells_of_version_7_3(tmp_path):
    save_mat73(path := tmp_path / "a.mat", **{"#refs#/a": CUBE[0], "#refs#/b": CUBE[1]})
    with h5py.File(path, "r+") as file:
        file.create_dataset(
            "frames", data=[[item.ref for item in file["#refs#"].values()]], dtype=h5py.ref_dtype
        )
    np.testing.assert_array_equal(io.read_samples(path, variable="frames"), CUBE)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("order", "CF")
def test_npz(save, order, tmp_path):
    save(tmp_path / "a.npz", note=np.array([None]), prf=3000, echoes=np.asarray(CUBE, order=order))
    samples = io.read_samples(tmp_path / "a.npz")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(samples))[:, 3:9], CUBE[:, 3:9])


def test_a_filter_of_hdf5plugin_is_read_and_a_missing_one_is_named(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("good", data=CUBE, **pytest.importorskip("hdf5plugin").Blosc())
        odd = file.create_dataset(
            "odd", (6, 8), "c8", chunks=(6, 8), compression=399, allow_unknown_filter=True
        )
        odd.id.write_direct_chunk((0, 0), bytes(100))
    np.testing.assert_array_equal(io.read_samples(path, variable="good"), CUBE)
    with pytest.raises(InputError, match=r"needs the HDF5 filter .*399"):
        io.read_samples(path, variable="odd")[...]


def test_a_blosc_chunk_without_its_settings_is_refused_and_never_decoded(tmp_path):
    program = (
        "import h5py, sys; data = h5py.File(sys.argv[1], 'w').create_dataset('echoes', (6, 8), 'c8', "
        "chunks=(6, 8), compression=32001, allow_unknown_filter=True); "
        "data.id.write_direct_chunk((0, 0), bytes(100)); data.file.close()"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path / "a.h5"], check=True)  # where Blosc is unknown
    with pytest.raises(InputError, match="32001"):
        io.read_samples(tmp_path / "a.h5")[...]
