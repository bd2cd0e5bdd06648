from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sarmti
from sarmti import imaging


def history_about(centre, start, course, look=None, turn=0.0):
    times = np.linspace(-1, 1, 64)
    ahead, right = np.array([[np.sin(course), np.cos(course), 0], [np.cos(course), -np.sin(course), 0]])
    antenna = start + np.outer(100 * times, ahead) + np.outer(turn * times**2, right)
    return sarmti.PhaseHistory(
        samples=np.ones((64, 16), complex),
        frequencies=9.6e9 + 1e6 * np.arange(16),
        positions=antenna,
        reference_range=np.linalg.norm(antenna - centre, axis=1),
        times=times,
        look=look,
    )


@given(
    st.floats(0, 6.28), st.floats(-0.6, 0.6), st.sampled_from([-1, 1]), st.floats(-5e3, 5e3), st.booleans()
)
def test_the_centre_lies_on_the_side_that_is_stated_or_that_a_turn_shows(course, squint, side, east, stated):
    start, bearing = np.array([east, 0, 2000]), course + side * (np.pi / 2 - squint)
    centre = np.array([east + 3000 * np.sin(bearing), 3000 * np.cos(bearing), 0])
    look = "right" if side > 0 else "left"
    history = history_about(centre, start, course, *((look, 0.0) if stated else (None, 3.0)))
    assert imaging.scene_centre(history) == pytest.approx(centre, abs=0.5)
    assert imaging.to_echoes(history).radar.look == look


@pytest.mark.parametrize("east", [-5.0, 0.0, 5.0])
def test_a_side_that_nothing_tells_is_called_a_guess(east):
    with pytest.warns(sarmti.ResultWarning, match="either side"):
        centre = imaging.scene_centre(history_about((3000, 100, 0), (east, 100, 2000), 0.0))
    assert abs(centre[0]) == pytest.approx(3000, abs=11)


def test_a_frame_about_the_scene_tells_the_side():
    history = history_about((200, 100, 0), (3000, 100, 2000), 0.0)
    assert imaging.scene_centre(history) == pytest.approx([200, 100, 0], abs=0.1)


def test_the_side_is_stored(tmp_path):
    history = history_about((3000, 100, 0), (5, 100, 2000), 0.0, "right")
    sarmti.io.write(tmp_path / "patch.h5", history)
    assert sarmti.io.read(tmp_path / "patch.h5").look == "right"
    with pytest.raises(sarmti.InputError, match="look"):
        replace(history, look="up")
