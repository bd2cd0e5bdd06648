import numpy as np
import pytest

from sarmti import Grid, imaging, plot, refocus
from tests.refocus import plain
from tests.refocus.experiments import MOTIONS, THESIS, smear_three_ways


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize(("across", "along"), MOTIONS)
def test_impulse_response_agrees_with_exact_echoes(across, along, published):
    exact, model, closed = smear_three_ways(across, along, published=published)
    assert model == pytest.approx(exact, rel=0.02, abs=0.2)
    assert closed[0] == pytest.approx(exact[0], abs=0.5)
    long = closed[1:] > 2  # a shorter smear drowns in the sidelobes of the point
    if across * along == 0:
        assert closed[1:][long] == pytest.approx(exact[1:][long], rel=0.05, abs=0.5)
    else:  # the smear tapers, so 90% of it is shorter than the whole
        assert np.all((closed[1:] / exact[1:] > 0.9) & (closed[1:] / exact[1:] < 1.35) | ~long)


def test_figures_of_section_3_5():
    smear = THESIS.smear(cross_range_velocity=[0, 0.2], range_velocity=[0.2, 0])
    assert smear.displacement == pytest.approx([-100, 0], abs=0.1)
    assert smear.cross_range_length[0] == pytest.approx(3.16, abs=0.01)
    assert smear.range_length == pytest.approx([3.16, 0.025], abs=0.001)
    assert THESIS.resolution == pytest.approx((0.5, 0.5), abs=0.001)
    assert np.abs(THESIS.impulse_response(oversampling=2).values).max() == pytest.approx(1)
    assert plot.smear_lengths(THESIS).lines[0].get_ydata()[-1] == pytest.approx(2 * 8 * 15.8)


def test_both_restorations_focus_a_point_where_it_is():
    history = plain.Pass(height=0.0, pulses=128, frequencies=64).record(np.zeros((1, 3)), [1j], (2, 3, 0))
    model, grid = refocus.SmearModel.of(history), Grid(x=[0.0], y=[0.0])
    for restored in (
        model.restore(history, cross_range_velocity=3, range_velocity=2),
        refocus.compensate(history, (2, 3)),
        refocus.compensate(history, (2, 3), size=20),
    ):
        assert imaging.backproject(restored, grid).values.item() == pytest.approx(1j, abs=0.1)
    assert restored.samples.size < history.samples.size / 4
