import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import convolve

from sarmti import InputError, refocus
from tests.refocus.experiments import THESIS, subaperture_ship


def direct_sum(mean, response, spacing):
    """Equations 4.4 and 4.24 to 4.28, from the covariance of every pair of smeared pixels."""
    points = np.eye(mean.size).reshape(-1, *mean.shape)
    smeared = np.array([convolve(point, response, method="direct") for point in points])
    spread = smeared.reshape(mean.size, -1)
    field = spread.T * mean.ravel() @ spread.conj()
    intensities, covariance = field.diagonal().real, np.abs(field) ** 2
    variances = []
    for index, step in zip(np.indices(smeared.shape[1:]), spacing, strict=True):
        x = index.ravel() * step
        moment, total = x @ intensities, intensities.sum()
        variances.append(
            x @ covariance @ x / total**2
            - 2 * moment / total**3 * np.sum(x @ covariance)
            + moment**2 / total**4 * covariance.sum()
        )
    return variances


@given(st.tuples(*[st.integers(1, 7)] * 4), st.integers(0, 99))
def test_equals_the_direct_sum(sizes, seed):
    rng = np.random.default_rng(seed)
    mean, response = rng.exponential(size=sizes[:2]), rng.normal(size=(*sizes[2:], 2)) @ [1, 1j]
    fast = refocus.centroid_variance(mean, response, spacing=(0.5, 5.26))
    assert fast == pytest.approx(direct_sum(mean, response, (0.5, 5.26)), rel=1e-9, abs=1e-10)


def test_an_even_line_has_the_closed_form():
    assert refocus.centroid_variance(np.ones(50), spacing=2.0) == pytest.approx(4 * (50**2 - 1) / 12 / 50)


@pytest.mark.parametrize("case", [(0.3, 45, 4), (1.5, 90, 8)])
def test_agrees_with_monte_carlo(case):
    mean, response, cells = subaperture_ship(*case)
    drawn = refocus.speckled_centroids(mean, response, spacing=cells, runs=1500, rng=1).var(axis=0)
    assert refocus.centroid_variance(mean, response, spacing=cells) == pytest.approx(drawn, rel=0.1)


def test_trends_of_the_thesis():
    def budget(*case):
        mean, response, cells = subaperture_ship(*case)
        return refocus.centroid_budget(mean, response, spacing=cells)

    along, across = np.transpose([budget(1.5, heading, 0).speckle for heading in (0, 45, 90)])
    assert np.all(np.diff(along) > 0)
    assert np.all(np.diff(across) < 0)
    assert np.all(budget(1.5, 45, 0).speckle < budget(0.3, 45, 0).speckle / 2)
    assert budget(0.3, 90, 8).smear[1] > budget(1.5, 90, 8).smear[1] > budget(1.5, 90, 4).smear[1] > 0
    assert budget(1.5, 0, 0).quantisation == pytest.approx([0.0208, 2.30], rel=0.01)
    assert budget(1.5, 0, 0).table()["total_m2"] == pytest.approx(budget(1.5, 0, 0).total)


def test_study_prefers_a_middling_duration():
    study = refocus.subaperture_study(
        THESIS, np.ones((100, 100)), spacing=(0.5, 0.5), cross_range_velocity=6.0, range_velocity=6.0
    )
    assert study.durations.min() < study.best <= study.durations.max()
    looks, step = study.looks[4], study.durations[4]
    variance = study.centroid_variances[4, 1] + 0.5**2 / 12
    line_fit = np.sqrt(12 * variance / (looks**3 - looks)) / step
    assert study.table()["range_m_s"][4] == pytest.approx(line_fit, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "spacing", "cause"),
    [
        ((np.zeros((3, 3)),), 1, "not all zero"),
        ((-np.ones((3, 3)),), 1, "none negative"),
        ((np.ones((3, 3)), np.ones(3)), 1, "2 axes"),
        ((np.ones((3, 3)), np.full((2, 2), np.nan)), 1, "finite"),
        ((np.ones((3, 3)),), (1, 2, 3), "spacing"),
    ],
)
def test_bad_input(arguments, spacing, cause):
    with pytest.raises(InputError, match=cause):
        refocus.centroid_variance(*arguments, spacing=spacing)
