import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import sarmti
from sarmti import InputError
from sarmti.core import Table
from sarmti.core.errors import import_extra
from sarmti.core.files import atomic_write
from tests.io.made import ramp, records

RECORDS = records()
RECORDS |= {"radar": RECORDS["echoes"].radar, "grid": RECORDS["image"].grid}


def spoilt(value, pulses):
    samples = ramp(2, 6, 5)
    samples[:, pulses] = value
    return samples


def test_a_few_nan_are_zeroed_in_a_copy_with_a_warning():
    samples = spoilt(np.nan, 3)
    with pytest.warns(sarmti.ResultWarning, match="10 NaN"):
        echoes = replace(RECORDS["echoes"], samples=samples)
    np.testing.assert_array_equal(echoes.samples, spoilt(0, 3))
    assert np.isnan(samples).any()


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("echoes", {"samples": spoilt(np.nan, slice(1, None))}, "samples.*NaN"),
        ("echoes", {"samples": spoilt(np.inf, slice(1, None))}, "samples.*infinit"),
        ("echoes", {"samples": ramp(2, 6, 5).real}, "samples must be complex"),
        ("echoes", {"samples": ramp(6)}, r"shape \(channel, pulse, sample\)"),
        ("echoes", {"samples": ramp(2, 5, 6)}, "one position for each of the 5 pulses, got 6"),
        ("echoes", {"samples": ramp(3, 6, 5)}, "one offset for each of the 3 channels"),
        ("echoes", {"range_spacing": 0}, "range_spacing"),
        ("echoes", {"radar": None}, "radar must be of type Radar"),
        ("radar", {"carrier_frequency": 9.7}, "both in Hz"),
        ("radar", {"prf": -1}, "prf"),
        ("radar", {"look": "up"}, "look"),
        ("trajectory", {"times": np.zeros(6)}, "times"),
        ("trajectory", {"positions": np.zeros((3, 6))}, "positions"),
        ("trajectory", {"attitudes": np.full((6, 3), 3.0)}, "radians"),
        ("trajectory", {"origin": (120.0, 30.0, 0.0)}, "origin"),
        ("history", {"frequencies": [-1e6, 0, 1e6]}, "radio frequencies"),
        ("history", {"reference_range": np.ones(5)}, "reference_range"),
        ("grid", {"x": [0, 2, 1]}, "rise or fall"),
        ("image", {"values": ramp(3, 2)}, "values"),
    ],
)
def test_bad_input_is_named(name, change, cause):
    with pytest.raises(InputError, match=cause):
        replace(RECORDS[name], **change)


@pytest.mark.parametrize("dtype", [">c8", ">c16", "<c16"])
def test_samples_become_native_complex64(dtype):
    samples = replace(RECORDS["echoes"], samples=ramp(2, 6, 5).astype(dtype)).samples
    np.testing.assert_array_equal(samples, ramp(2, 6, 5), strict=True)


def test_slicing_echoes_keeps_pulses_times_and_rate_together():
    part = RECORDS["echoes"][1::2]
    np.testing.assert_array_equal(part.samples, ramp(2, 6, 5)[:, 1::2])
    np.testing.assert_allclose(np.diff(part.trajectory.times), 1 / part.radar.prf)


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_prints_briefly_and_as_a_table(name):
    record = RECORDS[name]
    assert repr(record).startswith(f"{type(record).__name__}(")
    assert len(repr(record)) < 600
    assert "<table>" in record._repr_html_()
    pytest.importorskip("pandas")
    assert len(record.to_pandas()) == len(record.table())


def test_a_table_shows_text_as_text_and_shortens_itself():
    assert "&lt;b&gt;" in Table({"name": ["<b>"]})._repr_html_()
    long = Table({"number": np.arange(100)})
    assert (len(repr(long).splitlines()), len(str(long).splitlines())) == (22, 101)


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    def write():
        with atomic_write(tmp_path / "file", overwrite=True) as temporary:
            temporary.write_text("half")
            raise OSError("no space left")

    (tmp_path / "file").write_text("old")
    with pytest.raises(OSError, match="no space"):
        write()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_missing_extra_comes_with_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyais", None)
    with pytest.raises(ImportError, match=r"pip install.*\[formats\]"):
        import_extra("pyais", extra="formats")


def test_importing_the_package_loads_no_slow_library():
    code = "import sys, sarmti; print({'numba', 'scipy', 'matplotlib', 'h5py', 'pyproj'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert all(getattr(sarmti, name) is not None for name in sarmti.__all__)
