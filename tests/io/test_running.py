"""Files under workers, signals and full disks."""

import os
import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.io

import sarmti
from sarmti import io

SAMPLES = (np.random.default_rng(0).normal(size=(300, 64, 2)) @ [1, 1j]).astype(np.complex64)
FLAGS = "--carrier-frequency=9e9 --bandwidth=5e7 --prf=1000 --near-range=3000 --range-spacing=2 --speed=90"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def test_a_worker_unpacks_a_compressed_mat_file_itself_once_the_senders_copy_is_gone(tmp_path):
    scipy.io.savemat(tmp_path / "run.mat", {"echoes": SAMPLES}, do_compression=True)
    samples = io.read_samples(tmp_path / "run.mat")
    sent = pickle.dumps(samples)
    np.testing.assert_array_equal(pickle.loads(sent)[0], SAMPLES)
    del samples
    np.testing.assert_array_equal(pickle.loads(sent)[0], SAMPLES)


def test_a_worker_takes_a_copy_of_another_date_but_no_other_file(tmp_path):
    np.save(path := tmp_path / "run.npy", SAMPLES)
    sent = pickle.dumps(io.read_samples(path))
    os.utime(path, (1e9, 1e9))
    np.testing.assert_array_equal(pickle.loads(sent)[0], SAMPLES)
    np.save(path, -SAMPLES)
    with pytest.raises(sarmti.InputError, match="changed"):
        pickle.loads(sent)[0]


def test_a_block_of_nan_in_a_good_file_is_zeroed(tmp_path):
    np.save(path := tmp_path / "run.npy", np.where(np.arange(300)[:, None] // 20 == 3, np.nan, SAMPLES))
    with pytest.warns(sarmti.ResultWarning, match="pulses 60 to 79"):
        assert not io.read_samples(path)[0, 60:80].any()


@posix
def test_a_terminated_write_leaves_nothing(tmp_path):
    program = (
        "import signal; from sarmti.core.files import atomic_write\n"
        "with atomic_write('a.txt', overwrite=False) as a, atomic_write('b.txt', overwrite=False) as b:\n"
        "    a.touch(); b.touch(); signal.raise_signal(signal.SIGTERM)"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == -signal.SIGTERM
    assert not list(tmp_path.iterdir())


@posix
def test_convert_without_room_says_so_in_one_line(tmp_path):
    import resource

    np.save(tmp_path / "run.npy", SAMPLES)
    run = subprocess.run(
        [
            sys.executable,
            "-m",
            "sarmti",
            "convert",
            "run.npy",
            *FLAGS.split(),
            "--height=2000",
            "-o",
            "run.h5",
        ],
        cwd=tmp_path,
        text=True,
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
    )
    assert run.stderr.count("\n") == 1
    assert "no room for run.h5" in run.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["run.npy"]
