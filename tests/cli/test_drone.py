from dataclasses import replace

import numpy as np

import sarmti
from sarmti.cli import main
from sarmti.core import enu_to_geodetic
from tests.navigation.drones import drone

ORIGIN = (52.0, 5.0, 40.0)


def test_a_radar_file_and_a_log_give_the_image_and_the_path(tmp_path, capsys):
    case = drone(
        103, duration=1.5, size=(16.0, 24.0), stand_off=(30.0, 15.0), count=6, margin=1.5, bandwidth=3e8
    )
    sarmti.io.write(tmp_path / "radar.h5", replace(case.history, origin=ORIGIN))
    held = np.searchsorted(case.fixes.times, case.imu.times + 1e-3) - 1
    times = np.where(np.diff(held, prepend=-1), case.fixes.times[held], case.imu.times)
    rows = np.c_[
        100 + times,
        case.imu.specific_force,
        case.imu.angular_rate,
        enu_to_geodetic(case.fixes.points[held], ORIGIN),
    ]
    np.savetxt(
        tmp_path / "log.csv", rows, "%.10f", ",", header="time,ax,ay,az,gx,gy,gz,lat,lon,height", comments=""
    )
    command = [
        "image",
        str(tmp_path / "radar.h5"),
        "--log",
        str(tmp_path / "log.csv"),
        "-o",
        str(tmp_path / "image.h5"),
    ]
    command += ["--size", "16,24", "--spacing", "0.1,0.025", "--centre", "0,0", "--lever-arm", "0.1,0.2,0.15"]

    assert main(command) != 0
    assert "--log-time" in capsys.readouterr().err
    assert main([*command, "--log-time", "100", "--fix-deviation", "0.03"]) == 0
    path = np.loadtxt(tmp_path / "image_path.csv", delimiter=",", skiprows=1)
    assert np.abs(path[:, 1:4] - case.truth.positions).max() < 0.04
    best = sarmti.imaging.backproject(
        replace(case.history, positions=case.truth.positions),
        (image := sarmti.io.read(tmp_path / "image.h5")).grid,
        window="hamming",
    )
    assert sarmti.imaging.sharpness(image) > 0.9 * sarmti.imaging.sharpness(best)
