import numpy as np
import pytest

from sarmti import Grid, Image, InputError
from sarmti.imaging.quality import contrast, entropy, sharpness
from sarmti.imaging.response import point_response
from tests.imaging.scenes import noise


def sinc_image(spacing, angle=0.0):
    grid = Grid(x=np.arange(-20, 25, spacing), y=np.arange(22, -24, -spacing))
    x, y = grid.x - 1.23, grid.y[:, None] + 0.77
    u, v = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    return Image(values=3 * np.sinc(u) * np.sinc(v / 1.5) * np.exp(40j * x - 7j * y), grid=grid)


@pytest.mark.parametrize(("spacing", "angle"), [(0.8, 0.0), (0.1, 0.0), (0.5, 0.6)])
def test_a_sinc_has_the_textbook_figures(spacing, angle):
    response = point_response(sinc_image(spacing, angle), directions=(angle, angle + np.pi / 2))
    assert (response.x, response.y, response.amplitude) == pytest.approx((1.23, -0.77, 3), abs=0.005)
    assert response.resolution == pytest.approx([0.8859, 0.8859 * 1.5], rel=0.003)
    assert response.peak_sidelobe_db == pytest.approx([-13.26] * 2, abs=0.05)
    assert response.integrated_sidelobe_db == pytest.approx([-10.16] * 2, abs=0.05)
    assert len(response.table()) == 2


def test_focus_measures_have_their_closed_forms():
    assert (sharpness(np.ones(50)), entropy(np.ones(50))) == pytest.approx((0.02, np.log(50)))
    speckle = 1e-20 * noise(200_000, np.random.default_rng(0))
    assert contrast(speckle) == pytest.approx(1, abs=0.01)
    assert sharpness(speckle) * speckle.size == pytest.approx(2, abs=0.02)
    assert entropy(speckle) == pytest.approx(np.log(speckle.size) - 1 + np.euler_gamma, abs=0.01)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: entropy(np.zeros(4)), "zero everywhere"),
        (lambda: contrast([-1.0, 2.0]), "negative"),
        (lambda: point_response(sinc_image(0.5), near=(90, 0)), "no target"),
        (lambda: point_response(Image(values=np.ones((9, 9), complex), grid=Grid.centred(9, 1))), "runs off"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
