import numpy as np
import pytest
from matplotlib.figure import Figure

from sarmti import Grid, Image, InputError, plot
from sarmti.imaging import backproject, point_response
from tests.imaging.scenes import history_of


def test_an_image_is_in_decibels_on_rising_axes_in_metres():
    image = Image(values=[[10j, 1], [0, 1]], grid=Grid(x=[4.0, 2.0], y=[10.0, 13.0]))
    ax = plot.image(image, dynamic_range_db=30, ax=Figure().subplots())
    np.testing.assert_allclose(ax.images[0].get_array(), [[0, -20], [-30, -20]], atol=1e-5)
    assert list(ax.images[0].get_extent()) == [5, 1, 8.5, 14.5]
    assert (ax.get_xlim(), ax.get_xlabel()) == ((1, 5), "x (m)")
    with pytest.raises(InputError, match="needs a Grid"):
        plot.image(image.intensity)


def test_the_cuts_of_a_point_carry_their_sidelobes():
    response = point_response(backproject(history_of((0, 0, 0)), Grid.centred(16.0, 0.25)))
    lines = plot.point_response(response, ax=Figure().subplots()).lines
    assert ["-13.3 dB" in line.get_label() for line in lines] == [True, True]
