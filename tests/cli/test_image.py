from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from sarmti import io
from sarmti.cli import main
from sarmti.imaging import point_response
from tests.imaging.gotcha import REFLECTORS, smooth_error, spoilt
from tests.imaging.points import strip_of
from tests.imaging.scenes import flight, history_of

HISTORY = replace(history_of((5, -3, 0), positions=flight(bearing=0.8)), times=None)


@pytest.fixture(autouse=True)
def _folder(tmp_path):
    with chdir(tmp_path):
        io.write("spot.h5", HISTORY)
        yield


def peak(line):
    assert main(f"image {line} -o out.h5 --overwrite".split()) == 0
    response = point_response(io.read("out.h5"))
    return response.x, response.y, response.amplitude


def test_a_file_alone_gives_a_picture_and_an_image_is_only_saved():
    assert main(["image", "spot.h5"]) == 0
    assert Path("spot.png").read_bytes().startswith(b"\x89PNG")
    formed = peak("spot.h5")
    Path("out.h5").rename("formed.h5")
    assert peak("formed.h5") == formed


@pytest.mark.parametrize(
    "flags", ["", "--former polar --window none", "--former exact --size 9,8 --centre 4,-2"]
)
def test_each_former_finds_the_point(flags):
    assert peak(f"spot.h5 {flags}") == pytest.approx((5, -3, 1), abs=0.02)


def test_autofocus_and_echoes():
    io.write("blurred.h5", spoilt(HISTORY, smooth_error(96, np.random.default_rng(0))))
    assert peak("blurred.h5 --autofocus")[2] > 0.97
    io.write("strip.h5", strip_of([(6, -4, 0)], 0.1, beam=0.02))
    assert peak("strip.h5 --size 60")[:2] == pytest.approx((6, -4), abs=0.1)


def test_standard_formats():
    pytest.importorskip("rasterio")
    pytest.importorskip("sarkit")
    from tests.io.products.cphd_files import write_cphd

    place = peak("spot.h5 --origin -33.9,151.2,20 --speed 90 -o spot.nitf -o spot.tif")
    assert peak("spot.nitf") == pytest.approx(place, abs=0.01)
    assert Path("spot.tif").read_bytes().startswith(b"II*")
    assert peak(f"{write_cphd(Path('point.cphd'))} -o point.nitf")[2] == pytest.approx(1, abs=0.02)
    assert b"<CollectStart>2024-05-06T07:08:10" in Path("point.nitf").read_bytes()


def test_the_gotcha_folder(data_dir):
    assert peak(f"{data_dir}/gotcha --size 60")[:2] == pytest.approx(REFLECTORS[0], abs=0.1)


def test_the_radarsat_folder(data_dir, capsys):
    assert main(f"image {data_dir}/radarsat1 --size 500 -o out.h5".split()) == 0
    assert float(capsys.readouterr().out.split()[2]) == pytest.approx(-7010, abs=100)  # the Doppler centroid
    assert io.read("out.h5").values.all()


def test_another_mat_file_is_named_as_no_gotcha_file(capsys):
    scipy.io.savemat("other.mat", {"y": np.ones((4, 4))})
    assert main(["image", "other.mat"]) == 1
    assert "not a Gotcha file" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-o out.tif", "give --origin"),
        ("-o out.nitf --origin 50,8,0", "give --speed"),
        ("-o out.xyz", "suffix"),
        ("-o spot.h5 --overwrite", "one of the files to read"),
        ("--former omega-k", "cannot image PhaseHistory"),
        ("--former polar --autofocus", "exact former"),
        ("--size 1e12 --spacing 0.1", "too large for memory"),
        ("--spacing 0", "--spacing must be above zero"),
        ("--height nan", "--height"),
        ("--channel 1", "--channel"),
    ],
)
def test_bad_flags_are_named_and_nothing_is_written(capsys, flags, cause):
    assert main(f"image spot.h5 {flags}".split()) == 1
    assert cause in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["spot.h5"]
