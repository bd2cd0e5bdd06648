import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sarmti.kernels.peaks import vertex
from sarmti.numerics.focus import entropy_cost
from sarmti.numerics.spectra import chirp_scan, chirps, phasors


@given(st.floats(-2, 2), st.floats(1e-20, 1e20))
def test_the_vertex_of_a_parabola_is_exact_at_any_scale(top, scale):
    assert vertex(*(-scale * (np.arange(-1, 2) - top) ** 2)) == pytest.approx(top, abs=1e-9)


def test_away_from_a_peak_the_vertex_goes_uphill_or_nowhere():
    below, at, above = np.float32([[0, 4, 1], [1, 1, 1], [4, 0, 1]])
    assert vertex(below, at, above).tolist() == [2, -2, 0]


def test_phasors_keep_a_large_phase():
    phase = 1e8 + np.arange(5.0)
    np.testing.assert_allclose(phasors(phase), np.exp(1j * phase), atol=1e-6)


def test_a_chirp_peaks_at_its_rate_and_frequency():
    times = np.arange(-64, 64) / 128
    signal = np.exp(2j * np.pi * (10 * times + 30 * times**2 / 2))
    spectra = chirp_scan(signal, chirps(10.0 * np.arange(6), times), 128)
    assert np.unravel_index(spectra.argmax(), spectra.shape) == (3, 10)


def test_the_gradient_of_the_entropy_cost_matches_differences():
    rng = np.random.default_rng(0)
    signals, step = rng.normal(size=(3, 16, 2)) @ [1, 1j] / 4, 1e-6 * rng.normal(size=(3, 16))
    after, before = (entropy_cost(signals * np.exp(-1j * sign * step))[0] for sign in (1, -1))
    assert np.sum(entropy_cost(signals)[1] * step) == pytest.approx((after - before) / 2, rel=1e-5)
